"""The decoder of the DIP's messages."""

import random

import pytest

from models.dip.bulk import ordinary_rows
from models.dip.decoder import decode_dip
from models.dip.envelope import interface_of, is_dip, parse_message
from models.dip.if021 import read_if021
from tests.support.data.dip import encode, if021, other_message
from tests.support.data.feeds import MPAN, utc

HORIZON = utc("2021-11-02T00:00")
GOOD = encode(if021("1.000", "2.000"))


def decode(*payloads, **options):
    return decode_dip(list(payloads), horizon=HORIZON, **options)


def half_hour(start):
    return int(utc(start).timestamp()) // 1800


def errors_of(decoded):
    return [error for refusal in decoded.refusals for error in refusal.errors]


def test_a_time_is_an_end_and_each_half_hour_has_its_own_quality():
    message = if021("1.500", ("0.001", "EA1"), start="2021-07-01T23:30", channel="RI")
    sent_us = int(utc("2021-07-02T06:00").timestamp()) * 10**6
    assert b'"sp": "2021-07-02T00:00:00+00:00", "v": "1.500"' in encode(message)
    for shape in (message, message["payload"], [message], [message["payload"]]):
        for prefix in (b"", b"\xef\xbb\xbf", b" \n"):
            assert is_dip(prefix + encode(shape))
            assert decode(prefix + encode(shape)).rows.tolist() == [
                (int(MPAN), half_hour("2021-07-01T23:30"), 2, 1500, sent_us * 2 + 1),
                (int(MPAN), half_hour("2021-07-02T00:00"), 2, 1, sent_us * 2),
            ]


def test_the_flags_that_are_actual_and_those_that_are_estimates():
    actual = ["A", "A1", "A2", "A3", "AAE1", "AAE2", "AAE3"]
    estimated = ["E", "E0", "E9", "ZE", "ZE3", "EAE1", "EA13"]
    rows = decode(encode(if021(*(("1.000", flag) for flag in actual + estimated)))).rows
    assert (rows["rank"] & 1).tolist() == [1] * 7 + [0] * 7


@pytest.mark.parametrize(
    "day", ["2021-07-01", "2021-07-01T00:00:00+01:00", "2021-06-30T20:00:00-04:00"]
)
def test_a_day_may_be_written_as_a_date_or_in_another_zone(day):
    rewritten = GOOD.replace(b"2021-07-01T00:00:00+00:00", day.encode())
    assert rewritten != GOOD
    assert decode(rewritten).rows.tolist() == decode(GOOD).rows.tolist() != []


def test_200_days_across_a_clock_change_are_consecutive_half_hours():
    rows = decode(encode(if021(*["0.250"] * 9600, start="2021-04-16T00:00"))).rows
    first = half_hour("2021-04-16T00:00")
    assert rows["half_hour"].tolist() == list(range(first, first + 9600))


@pytest.mark.parametrize(
    ("good", "bad", "code", "words"),
    [
        (b'"2.000"', b'"-2.000"', "bad_value", "is negative"),
        (b'"2.000"', b'"two"', "bad_value", "'two' is not a number"),
        (b'"2.000"', b'"nan"', "bad_value", "'nan' is not a number"),
        (b'"2.000"', b'"1e400"', "bad_value", "over the limit"),
        (b'"2.000"', b"true", "bad_value", "is not a number"),
        (b'"2.000"', b"null", "invalid", "v is missing"),
        (b'"2.000", "q": "A"', b'"2.000", "q": "X"', "bad_value", "not a known quality"),
        (b"T16:00:00+00:00", b"T16:00:00", "no_offset", "has no UTC offset"),
        (b"T16:00:00", b"T16:10:00", "off_grid", "off the half-hour grid"),
        (b"2021-07-01T16:00", b"2021-07-03T16:00", "bad_time", "not in the UTC day"),
        (b"2021-07-01T16:00", b"teatime", "bad_time", "is not a time"),
    ],
)
def test_a_bad_half_hour_costs_only_itself(good, bad, code, words):
    decoded = decode(encode(if021("1.000", "2.000", "3.000")).replace(good, bad))
    (error,) = errors_of(decoded)
    assert decoded.rows["energy"].tolist() == [1000, 3000]
    assert error.reason == code
    assert words in str(error) and MPAN in str(error)


def test_half_hours_after_the_horizon_are_left_out():
    decoded = decode(encode(if021("1.000", "2.000", "3.000", start="2021-11-01T23:30")))
    assert decoded.rows["energy"].tolist() == [1000, 2000]
    assert [error.reason for error in errors_of(decoded)] == ["future"]


@pytest.mark.parametrize(
    ("good", "bad", "code", "words"),
    [
        (MPAN.encode(), b"1790000000012", "bad_mpan", "check digit"),
        (b'"PRD"', b'"SIT"', "test_data", "DUOS_PRICE_TEST_DATA"),
        (b'"environmentTag"', b'"tag"', "invalid", "environmentTag is missing"),
        (b'"senderTimestamp"', b'"sent"', "invalid", "senderTimestamp is missing"),
        (b"06:00:00+00:00", b"06:00:00", "no_offset", "senderTimestamp"),
        (b"2021-07-02T06", b"2031-07-02T06", "future", "senderTimestamp"),
        (b'"AI"', b'"XX"', "invalid", "use AI, AE, RI or RE"),
        (b'"periodDuration": 30', b'"periodDuration": 15', "invalid", "30 minutes"),
        (b'"IF-021"', b'"if021"', "invalid", "write it as IF-021"),
        (b'"interfaceID"', b'"interfaceId"', "older_layout", "older example"),
        (b'"B900"', b'"B900List"', "older_layout", "B900List"),
        (b"T15:30:00", b"T00:00:00", "older_layout", "first sp is 00:00"),
    ],
)
def test_a_bad_message_costs_only_itself(good, bad, code, words):
    damaged = GOOD.replace(good, bad)
    decoded = decode(GOOD, b"[" + b", ".join([GOOD, damaged, GOOD]) + b"]")
    ((tag, item, message, (error,)),) = decoded.refusals
    assert decoded.tags.tolist() == [0, 0, 1, 1, 1, 1]
    assert (tag, item, message, error.reason) == (1, 2, damaged, code)
    assert words in str(error)


@pytest.mark.parametrize(
    ("payload", "code"),
    [
        (GOOD[:-1], "not_json"),
        (b"[" + GOOD, "not_json"),
        (GOOD + b" " * 4 * 1024 * 1024, "oversized"),
        (b"[" + GOOD + b",1" * 10_000 + b"]", "invalid"),
        (b'{"CommonBlock": ' + b"[" * 100_000, "not_json"),
    ],
    ids=["cut message", "cut array", "too large", "mostly junk", "deep"],
)
def test_a_payload_that_cannot_be_taken_apart_is_refused_once(payload, code):
    decoded = decode(payload)
    assert (len(decoded.rows), [error.reason for error in errors_of(decoded)]) == (0, [code])


def test_a_value_nested_to_any_depth_raises_nothing():
    payloads = [GOOD.replace(b'"PRD"', b"[" * n + b"]" * n) for n in range(800, 1100)]
    assert len(decode(*payloads).refusals) == len(payloads)


def test_test_data_is_read_only_when_asked_for():
    decoded = decode(encode(if021("1.000", environment="UIT")), GOOD, price_test_data=True)
    assert (len(decoded.rows), decoded.test_messages, decoded.refusals) == (3, 1, [])


def test_other_interfaces_are_counted_and_never_read():
    rejected_consumption = if021("1.000", interface="IF-014")
    others = [rejected_consumption, other_message("REP-900"), rejected_consumption]
    decoded = decode(encode(others), price_test_data=True)
    assert decoded.passed_over == {"IF-014": 2, "REP-900": 1}
    assert (len(decoded.rows), decoded.refusals) == (0, [])


def test_our_own_message_may_carry_its_source_along():
    own = {"mpan": MPAN, "start": "2021-07-01T15:00:00Z", "source": if021("1.000")}
    assert not is_dip(encode(own))


@pytest.mark.parametrize("seed", range(3))
def test_the_fast_path_takes_only_what_the_careful_reader_would_and_agrees_with_it(seed):
    rng = random.Random(seed)
    whole = encode(if021("1.500", ("20.001", "E1"), "0.000", start="2021-11-01T23:00"))
    messages = []
    for _ in range(4000):
        message = bytearray(whole)
        for _ in range(rng.choice([1, 1, 2])):
            at = rng.randrange(len(message))
            message[at : at + rng.randrange(2)] = rng.choices(b'00123456789-+eEZ.:," \xff')
        messages.append(bytes(message))

    rows, owners, _ = ordinary_rows(messages, horizon=HORIZON, price_test_data=False)
    taken = set(owners.tolist())
    assert 200 < len(taken) < 3000
    for n in taken:
        # The fast path skips the fields that it has no use for, without checking their encoding.
        message = parse_message(messages[n].replace(b"\xff", b"?"))
        careful = read_if021(message, horizon=HORIZON, price_test_data=False)
        assert interface_of(message) == "IF-021"
        assert (careful.rows, careful.errors) == (rows[owners == n].tolist(), [])
    # Whatever the damage, nothing is raised and no message goes missing.
    decoded = decode(*messages)
    accounted = set(decoded.tags.tolist()) | {refusal.tag for refusal in decoded.refusals}
    assert len(accounted) + decoded.passed_over.total() == len(messages)
