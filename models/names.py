"""What people read in place of the API's codes, in messages, on terminals and in the dashboard.

After changing a name, run `python -m streams.web.names` to rewrite the dashboard's copy.
"""

from typing import cast

from models.accrual import Charge
from models.settlement import Month
from models.site import AlertKind

CHARGE_NAMES: dict[Charge, str] = {
    "red": "Red",
    "amber": "Amber",
    "green": "Green",
    "black": "Black",
    "yellow": "Yellow",
    "super_red": "Super-red",
    "day": "Day",
    "night": "Night",
    "unit": "Single-rate",
    "fixed": "Fixed",
    "capacity": "Capacity",
    "exceeded_capacity": "Exceeded capacity",
    "reactive": "Reactive",
}

ALERT_NAMES: dict[AlertKind, str] = {
    "capacity_exceeded": "Capacity exceeded",
    "capacity_near": "Near capacity",
    "budget": "Budget threshold reached",
    "budget_forecast": "Forecast over budget",
    "reactive": "Poor power factor",
    "peak_band": "High peak-band use",
    "data_gap": "Missing reads",
    "restated": "Month restated",
    "test": "Test alert",
}

AREA_NAMES = {
    "_A": "Eastern England",
    "_B": "the East Midlands",
    "_C": "London",
    "_D": "Merseyside and North Wales",
    "_E": "the West Midlands",
    "_F": "North East England",
    "_G": "North West England",
    "_H": "Southern England",
    "_J": "South East England",
    "_K": "South Wales",
    "_L": "South West England",
    "_M": "Yorkshire",
    "_N": "Southern Scotland",
    "_P": "Northern Scotland",
}
"""Each GSP group's area, as it would stand in a sentence."""

DISTRIBUTOR_NAMES = {
    "10": "Eastern Power Networks",
    "11": "National Grid, East Midlands",
    "12": "London Power Networks",
    "13": "SP Manweb",
    "14": "National Grid, West Midlands",
    "15": "Northern Powergrid, Northeast",
    "16": "Electricity North West",
    "17": "Scottish Hydro Electric Power Distribution",
    "18": "SP Distribution",
    "19": "South Eastern Power Networks",
    "20": "Southern Electric Power Distribution",
    "21": "National Grid, South Wales",
    "22": "National Grid, South West",
    "23": "Northern Powergrid, Yorkshire",
    "24": "Independent Power Networks",
    "25": "ESP Electricity",
    "26": "Last Mile Electricity",
    "27": "The Electricity Network Company",
}
"""The distributors that have bundled rates, by the two digits that begin their MPANs."""


def charge_in_a_sentence(charge: str) -> str:
    """Return a charge's name in lower case, such as "super-red"."""
    return CHARGE_NAMES[cast(Charge, charge)].lower()


def month_name(month: Month | str) -> str:
    """Return a month as "October 2026"."""
    parsed = Month.parse(month) if isinstance(month, str) else month
    return f"{parsed.days[0]:%B %Y}"
