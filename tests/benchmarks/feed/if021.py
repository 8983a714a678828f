"""Writes reads as IF-021, the message in which Elexon's Data Integration Platform sends them.

A message holds one channel of one MPAN, in UTC days. Each value is stamped with the end of its
half hour and has its own quality.
"""

from itertools import groupby

import msgspec

from models.settlement import start_of
from tests.benchmarks.feed.portfolio import PROFILES
from tests.benchmarks.feed.reads import ACTIVE_IMPORT, Version

_SENDER = "1000000001"
_CONNECTION = {
    "connectionTypeIndicator": "L",
    "connectionTypeEffectiveFromDate": "2020-04-01T00:00:00+00:00",
}


def if021_messages(portfolio, reads, *, numbers=None, recorded_at):
    """Return an (MPAN, message) pair for each meter, or for those with the given `numbers`."""
    (channel,) = reads.channels
    values_wh = reads.values_wh(channel)[: portfolio.meters] * portfolio.scale
    ends = {each: start_of(each + 1).isoformat() for each in reads.half_hours}
    custom_blocks = [
        msgspec.Raw(msgspec.json.encode(_custom_block(reads, ends, run)))
        for run in values_wh.tolist()
    ]
    messages = []
    for number in range(portfolio.meters) if numbers is None else numbers:
        mpan = portfolio.mpans[number]
        payload = {
            "CommonBlock": _common_block(mpan, channel, recorded_at),
            "CustomBlock": custom_blocks[number % PROFILES],
        }
        messages.append((mpan, msgspec.json.encode({"payload": payload})))
    return messages


def _common_block(mpan, channel, sent_at):
    """Return the part of a message that says who sent it, when, and for which MPAN."""
    reference = f"IF-021-{_SENDER}-ADS-{sent_at:%Y%m%d-%H%M%S}{channel}{mpan}"
    return {
        "S0": {
            "interfaceID": "IF-021",
            "schemaVersion": "011",
            "eventCode": "[ActivePower]" if channel == ACTIVE_IMPORT else "[ReactivePower]",
        },
        "S1": {
            "environmentTag": "PRD",
            "subText": None,
            "senderUniqueReference": f"S-{reference}",
            "senderTimestamp": sent_at.isoformat(),
            "senderDIPID": _SENDER,
            "senderRoleID": "ADS",
            "senderCorrelationID": None,
            "DIPConnectionProviderID": None,
        },
        "D0": {
            "transactionID": f"T-{reference}",
            "transactionTimestamp": sent_at.isoformat(),
            "publicationID": "PUB-021",
            "initialCorrelationID": None,
            "replayIndicator": False,
            "serviceTicketURL": None,
        },
        "M0": {"MPANCore": mpan, "distributorDIPID": "1000000002", "GSPGroupID": "_E"},
    }


def _custom_block(reads, ends, run_wh):
    """Return the part of a message that holds one channel's values, grouped by UTC day."""
    estimated = reads.version == Version.ESTIMATE
    quality = {"q": "EA1" if estimated else "A", "e": "2" if estimated else None, "arc": None}
    values = zip(reads.half_hours, run_wh, strict=True)
    days = [
        {
            "settlementDay": {
                "settlementDayDate": start_of(day_number * 48).isoformat(),
                "periodDuration": 30,
            },
            "consumptionPeriods": [
                {"sp": ends[half_hour], "v": f"{wh / 1000:.3f}", **quality} for half_hour, wh in day
            ],
        }
        for day_number, day in groupby(values, lambda value: value[0] // 48)
    ]
    return {
        "B044": {"issuingDataServiceDIPID": _SENDER},
        "B067": _CONNECTION,
        "B900": {
            "MQID": {"measurementQuantityID": reads.channels[0]},
            "settlementDayConsumptionPeriods": days,
        },
    }
