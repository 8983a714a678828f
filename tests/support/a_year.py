"""A ledger in mid-April 2041 that holds two sites' reads since March 2040.

Each site uses 10 kWh at 03:00 on the 10th of each month, which is green, and none at other times.
The mill breaches its 100 kVA on 15 April 2041. The rates run a year ahead, for projections.

| Year    | Green | Fixed | Capacity |
| 2039/40 | 1p    | £1    | 5p       |
| 2040/41 | 1p    | £1    | 5p       |
| 2041/42 | 1p    | £2    | 5p       |
| 2042/43 | 3p    | £2    | 6p       |
"""

from datetime import datetime

from models.settlement import UK, Month, half_hours_of, start_of
from tests.support.data.pricing import TARIFFS, UNITS, read, site, write_schedule
from tests.support.ledger import Rig

MILL = 1
SHOP = 2
BUDGETS = [str(200 + month) for month in range(1, 13)]
"""The mill's monthly budgets, from £201 in January to £212 in December."""


def month_of_reads(number, month, days=31):
    """Yield a read message for each of the month's first `days` days."""
    for day in month.days[:days]:
        half_hours = half_hours_of(day)
        kwh = [10 * (day.day == 10 and n == 6) for n in range(len(half_hours))]
        yield read(number, start_of(half_hours.start), kwh, ri=[0] * len(kwh))


def a_year(directory):
    """Write the schedules to `directory`, and return a `Rig` with the two sites and their reads."""
    tariff = TARIFFS[1]
    later = tariff | {"fixed_p": 200}
    last = later | {"capacity_p": 6, "unit_p": UNITS | {"green": 3}}
    for year, each in {2039: tariff, 2040: tariff, 2041: later, 2042: last}.items():
        write_schedule(directory, year, [each])
    rig = Rig(directory, datetime(2041, 4, 16, 0, 5, tzinfo=UK))
    rig.register(
        site(MILL, name="Mill", customer="acme", budgets_gbp=BUDGETS),
        site(SHOP, mic_kva=20, name="Shop", customer="acme", customer_from="2041-03-01"),
    )
    for month in map(Month(2040, 3).plus, range(14)):
        days = 15 if month == Month(2041, 4) else 31
        rig.read(*month_of_reads(MILL, month, days), *month_of_reads(SHOP, month, days))
    rig.advance(seconds=1)
    rig.read(read(MILL, datetime(2041, 4, 15, 23, tzinfo=UK), 60, ri=0))
    return rig
