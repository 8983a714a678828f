"""A small schedule with round numbers, so that a test can show its working, and messages for it.

Units cost 10p in the red band, 2p in amber and 1p in green. A weekday has 6 red, 21 amber and 21
green half hours, so 1 kWh in each costs 123p. A weekend day is all green, and costs 48p. Tests know
a site by a small number, from which `mpan` makes its MPAN.
"""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import msgspec

from models.accrual import accrual_json
from models.mpan import check_digit
from models.read_decoder import ReadDecoder
from models.settlement import UK
from models.site import Site
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import price_portfolio
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.schedule import WEEK, LossFactors, Rules, Schedule, Tariff, Timetable, Window
from tariffs.schedules.storage import path_for, schedule_text

BANDS = Timetable(
    windows={
        "red": (Window(times=("16:00-19:00",), days=WEEK[:5]),),
        "amber": (Window(times=("07:30-16:00", "19:00-21:00"), days=WEEK[:5]),),
    },
    otherwise="green",
)
LOSSES = Timetable(windows={"night": (Window(times=("00:00-07:00",)),)}, otherwise="other")
UNITS = {"red": 10, "amber": 2, "green": 1}
SITE = {"timetable": "metered", "capacity_p": 5, "exceeded_capacity_p": 8, "reactive_p": 3}
TARIFFS = [
    {"name": "Home", "llfcs": ["001"], "timetable": "metered", "unit_p": UNITS, "fixed_p": 20},
    {"name": "Site", "llfcs": ["002"], "unit_p": UNITS, "fixed_p": 100, **SITE},
    {
        "name": "Dear site",
        "llfcs": ["003"],
        "unit_p": UNITS | {"red": 20},
        "fixed_p": 300,
        "adders_p": {"supplier of last resort": 7},
        **SITE | {"exceeded_capacity_p": 9},
    },
    {
        "name": "Generator",
        "llfcs": ["004"],
        "flow": "export",
        "timetable": "metered",
        "unit_p": {band: -rate for band, rate in UNITS.items()},
        "reactive_p": 3,
    },
    {"name": "Two rate", "llfcs": ["005"], "unit_p": {"day": 4, "night": 1}},
]


def write_schedule(directory, year=2040, tariffs=TARIFFS, **rules):
    """Write the schedule for a charging year into `directory`, and return the directory.

    It is distributor 19's, as the numbers from `mpan` are by default. `rules` sets fields of its
    `Rules`.
    """
    schedule = Schedule(
        distributor="19",
        distributor_name="Test rates",
        gsp_group="_J",
        first_day=date(year, 4, 1),
        last_day=date(year + 1, 3, 31),
        source="Made up for the tests",
        rules=Rules(**rules),
        timetables={"metered": BANDS, "losses": LOSSES},
        tariffs=[Tariff(annex="1", **tariff) for tariff in tariffs],
        losses=[LossFactors(name="LV", factors={"night": "1.05", "other": "1.1"}, llfcs=["001"])],
    )
    path = path_for(directory, schedule)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".new").write_text(schedule_text(schedule))
    path.with_suffix(".new").replace(path)
    return directory


def mpan(number, distributor=19):
    """Return a valid MPAN for the site with this number."""
    twelve = f"{distributor}9{number:09d}"
    return twelve + check_digit(twelve)


def at(text):
    """Turn a UK clock time in 2040, such as "06-04 16:00", into UTC. 4 June is a Monday."""
    return datetime.fromisoformat(f"2040-{text}").replace(tzinfo=UK).astimezone(UTC)


def site(number, llfc="002", mic_kva=100, **fields):
    """Build a site message. By default the site is on the "Site" tariff, with a MIC of 100 kVA."""
    terms = fields.pop("terms", None) or [{"llfc": llfc, "mic_kva": mic_kva}]
    return {"mpan": mpan(number), "terms": terms, **fields}


def dated(number, llfc="2", mic_kva=100, **fields):
    """Build a message for a site whose supply starts on 1 May 2040."""
    return site(number, terms=[{"llfc": llfc, "mic_kva": mic_kva, "from": "2040-05-01"}], **fields)


def read(number, start, ai=None, *, ae=None, ri=None, re=None, **fields):
    """Build a read message. `start` is a datetime, or text for `at`.

    `ai` and `ae` are active import and export in kWh, and `ri` and `re` are reactive import and
    export in kVArh. Each is one value, or a list for consecutive half hours.
    """
    start = at(start) if isinstance(start, str) else start
    channels = {
        "active_import_kwh": ai,
        "active_export_kwh": ae,
        "reactive_import_kvarh": ri,
        "reactive_export_kvarh": re,
    }
    given = {name: value for name, value in channels.items() if value is not None}
    return {"mpan": mpan(number), "start": start.isoformat(), **given, **fields}


def days_of(number, first, days, kwh, **fields):
    """Build a message for each of `days` days from `first`, which is written like "06-01".

    Every half hour has `kwh` of active import, and a reactive import of zero.
    """
    starts = (at(f"{first} 00:00") + timedelta(days=n) for n in range(days))
    return [read(number, start, [kwh] * 48, ri=[0] * 48, **fields) for start in starts]


def price(directory, sites, reads, as_of=date(2041, 4, 1), months=()):
    """Price messages as `duos price` does. Return each accrual's parsed JSON by "MPAN/month"."""
    decoder = ReadDecoder()
    for message in reads:
        decoder.add(msgspec.json.encode(message), 1)
    registered = [Site.model_validate(each) for each in sites]
    planner = Planner(Catalogue(directory))
    priced = price_portfolio(registered, decoder.take()[0], planner, as_of, months=months)
    return {f"{a.mpan}/{a.month}": msgspec.json.decode(accrual_json(a)) for a in priced.accruals}


def amounts(accrual):
    """Return the sum of an accrual's lines for each charge, in pounds, as text."""
    charges = {}
    for line in accrual["lines"]:
        charges[line["charge"]] = charges.get(line["charge"], 0) + Decimal(line["amount_gbp"])
    return {charge: str(amount) for charge, amount in charges.items()}
