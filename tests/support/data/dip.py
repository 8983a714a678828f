"""Builds messages of Elexon's Data Integration Platform (DIP), and loads the samples."""

import json
from datetime import timedelta

from tests.support.data.feeds import MPAN, utc
from tests.support.shared import ROOT

SAMPLES = ROOT / "tests/fixtures/if-021"
SAMPLE_NAMES = ("lpn-2026-lv", "shepd-2021-generation", "spd-2026-one-connection")


def sample_messages(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


def if021(
    *values,
    start="2021-07-01T15:00",
    mpan=MPAN,
    channel="AI",
    sent="2021-07-02T06:00:00+00:00",
    interface="IF-021",
    environment="PRD",
):
    """Build an IF-021 message of consecutive half hours from `start`, which is in UTC.

    Each of `values` is an actual read's energy, or a pair of an energy and its quality code.
    """
    days = {}
    for n, value in enumerate(values):
        energy, quality = value if isinstance(value, tuple) else (value, "A")
        begins = utc(start) + timedelta(minutes=30 * n)
        end = (begins + timedelta(minutes=30)).isoformat()
        days.setdefault(begins.date(), []).append({"sp": end, "v": energy, "q": quality, "e": None})
    common = {
        "S0": {"interfaceID": interface, "schemaVersion": "011"},
        "S1": {"environmentTag": environment, "senderTimestamp": sent},
        "M0": {"MPANCore": mpan},
    }
    consumption = {
        "MQID": {"measurementQuantityID": channel},
        "settlementDayConsumptionPeriods": [
            {
                "settlementDay": {
                    "settlementDayDate": f"{day}T00:00:00+00:00",
                    "periodDuration": 30,
                },
                "consumptionPeriods": periods,
            }
            for day, periods in days.items()
        ],
    }
    return {"payload": {"CommonBlock": common, "CustomBlock": {"B900": consumption}}}


def other_message(interface):
    """Build a DIP message that holds no consumption."""
    return {"payload": {"CommonBlock": {"S0": {"interfaceID": interface}}, "CustomBlock": {}}}


def encode(message):
    return json.dumps(message).encode()
