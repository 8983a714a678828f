"""Read messages and the replies of APIs."""

import json

import pytest

from tests.support.data.feeds import MPAN, feed, lines, run_of

WANTED = run_of("2026-07-01T15:00", [1, 2500])
MESSAGES = [
    {"mpan": MPAN, "start": "2026-07-01T15:00:00Z", "active_import_kwh": 0.0005},
    {"mpan": int(MPAN), "start": "2026-07-01T16:30:00+01:00", "active_import_kwh": [2.5, None]},
]
OCTOPUS = [
    {
        "consumption": 2.5,
        "interval_start": "2026-07-01T16:30:00+01:00",
        "interval_end": "2026-07-01T16:00:00Z",
    },
    {
        "consumption": 0.0005,
        "interval_start": "2026-07-01T15:00:00Z",
        "interval_end": "2026-07-01T15:30:00Z",
    },
]
STAMPED = [("2026-07-01 15:30", 0.0005), ("2026-07-01 16:00", 2.5)]
N3RGY = {
    "resource": f"/{MPAN}/electricity/consumption/1",
    "unit": "kWh",
    "granularity": "halfhour",
    "values": [{"timestamp": at, "value": kwh} for at, kwh in STAMPED],
}
GLOW = {"units": "kWh", "data": [[1782918000, 0.0005], [1782919800, 2.5], [1782921600, None]]}


@pytest.mark.parametrize(
    "content",
    [
        lines(*map(json.dumps, MESSAGES)),
        json.dumps(MESSAGES),
        json.dumps(MESSAGES, indent=2),
        lines(*(json.dumps(each, indent=2) for each in MESSAGES)),
        json.dumps(MESSAGES[0] | {"active_import_kwh": [0.0005, "2.5"]}, indent=1),
        json.dumps(N3RGY),
        json.dumps(
            {
                "resource": f"/mpxn/{MPAN}/utility/electricity/readingtype/consumption?end=1",
                "unit": "kWh",
                "devices": [
                    {"values": [{"timestamp": at, "primaryValue": n}]} for at, n in STAMPED
                ],
            }
        ),
    ],
)
def test_with_an_mpan(content):
    assert feed(content).clean == WANTED


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"count": 2, "results": OCTOPUS}),
        lines(*(json.dumps({"results": [each]}) for each in OCTOPUS)),
        json.dumps(OCTOPUS),
        json.dumps(GLOW),
        lines(*(json.dumps({k: v for k, v in each.items() if k != "mpan"}) for each in MESSAGES)),
    ],
)
def test_without_an_mpan(content):
    assert "mpan" in feed(content).refusal
    assert feed(content, mpan=MPAN).clean == WANTED


def test_bad_messages_are_named_by_line_or_item():
    fed = feed(lines('{"mpan": oops', *map(json.dumps, MESSAGES), "", "{}"))
    assert fed.values == WANTED
    assert [each.split(":")[0] for each in fed.problems] == ["f line 1", "f line 5"]
    fed = feed(json.dumps([*MESSAGES, 7]))
    assert fed.values == WANTED
    assert fed.problems[0].startswith("f item 3:")


def test_n3rgy_production_is_export():
    reply = N3RGY | {"resource": f"/{MPAN}/electricity/production/1"}
    assert feed(json.dumps(reply)).clean == run_of("2026-07-01T15:00", [1, 2500], "AE")


def test_glow_stamps_are_an_option():
    fed = feed(json.dumps(GLOW), mpan=MPAN, stamps="end")
    assert fed.clean == run_of("2026-07-01T14:30", [1, 2500])


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (GLOW | {"units": "pence"}, "'pence', not electrical energy"),
        (GLOW | {"classifier": "gas.consumption"}, "not electrical energy"),
        (GLOW | {"query": {"period": "P1D"}}, "PT30M"),
        (GLOW | {"data": 3}, "not an array"),
        (N3RGY | {"granularity": "day"}, "halfhour"),
        (N3RGY | {"resource": f"/{MPAN}/gas/consumption/1"}, "not electrical energy"),
        ({"results": [OCTOPUS[1] | {"interval_end": "2026-07-02T15:00:00Z"}]}, "1440 minutes"),
        ({"results": []}, "no electricity reads"),
    ],
)
def test_replies_that_are_not_half_hourly_electricity(reply, cause):
    assert cause in feed(json.dumps(reply), mpan=MPAN).refusal


@pytest.mark.parametrize(
    "content", ['{"a":' * 100_000, json.dumps(MESSAGES, indent=1)[:-9]], ids=range(2)
)
def test_broken_json(content):
    assert "JSON" in feed(content).refusal
