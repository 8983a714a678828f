"""The input from which release 2d1bd4b's ledger wrote `tests/fixtures/format-2-ledger`.

The fixture never changes, so neither may this. It ends at midday on 20 June 2040. Unless stated,
each MPAN reads 1 kWh in every half hour of 1 to 19 June, a day at a time.
"""

from datetime import timedelta

from tests.support.data.pricing import at, days_of, mpan, read, site

BEGINS = at("04-30 12:00")
RETENTION_MONTHS = 1

LIVE = 1
"""It read all of May, which was booked and then corrected. Today it breached, and reads live."""
LEAD = 2
MEMBER = 5
"""It is billed with `LEAD`, which is in the other partition."""
TWO_TERMS = 4
"""A home until 10 June, and then a site."""
HOLED = 3
"""A home that missed 13 to 15 June."""
NO_TARIFF = 6
CLOSED = 7
"""A home that left at the end of April, whose half-hour detail has been dropped."""
UNKNOWN = 8
"""It has no site."""
LARGE = 9
"""It reads 20,000 kWh in each half hour, which is too much for a row of format 2."""
SILENT = 10
"""A home that has not read since 15 June."""


def term(llfc, first="06-01", **fields):
    return {"llfc": llfc, "mic_kva": 100, "from": f"2040-{first}", **fields}


def play(rig):
    """Give the history to a rig whose clock stands at `BEGINS`."""
    rig.register(site(CLOSED, terms=[term("1", "04-01", to="2040-04-30")], customer="bolt"))
    rig.read(*days_of(CLOSED, "04-01", 30, 0), read(CLOSED, "04-02 16:00", 5))
    rig.advance(at("05-01 06:00"))
    rig.advance(at("06-01 06:00"))
    rig.register(
        site(LIVE, terms=[term("2", "05-01")], customer="acme"),
        site(LEAD, terms=[term("2")], customer="acme"),
        site(MEMBER, terms=[term("2", billed_with=mpan(LEAD))], customer="acme"),
        site(TWO_TERMS, terms=[term("1", to="2040-06-10"), term("2", "06-11")], customer="bolt"),
        site(HOLED, terms=[term("1")], customer="bolt", budget_gbp=15),
        site(NO_TARIFF, terms=[term("999")]),
        site(LARGE, terms=[term("2", mic_kva=50_000)]),
        site(SILENT, terms=[term("1")]),
    )
    rig.read(*days_of(LIVE, "05-01", 31, 1))

    for day in range(1, 20):
        rig.advance(at(f"06-{day + 1:02} 06:00"))
        numbers = [LIVE, LEAD, MEMBER, TWO_TERMS, NO_TARIFF, UNKNOWN]
        numbers += [] if 13 <= day <= 15 else [HOLED]
        numbers += [] if day > 15 else [SILENT]
        messages = [each for number in numbers for each in days_of(number, f"06-{day:02}", 1, 1)]
        rig.read(*messages, *days_of(LARGE, f"06-{day:02}", 1, 20_000))
        if day == 4:
            rig.book("2040-05")
        if day == 5:
            rig.read(read(LIVE, "05-07 16:00", 31))

    rig.read(read(LIVE, "06-20 00:00", [1] * 12, ri=[0] * 12))
    for n in range(11):
        start = at("06-20 06:00") + timedelta(minutes=30 * n)
        rig.advance(start + timedelta(minutes=35))
        rig.read(read(LIVE, start, 60 if start == at("06-20 08:30") else 1, ri=0))
    rig.advance(at("06-20 12:00"))
