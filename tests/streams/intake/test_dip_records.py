"""The DIP's messages on the reads topic, among our own."""

from prometheus_client import REGISTRY

from streams.intake.metrics import MAX_INTERFACE_LABELS, PASSED_OVER
from streams.kafka.clients import MAX_RECORD_BYTES
from tests.streams.intake.rig import Intake
from tests.support.data.dip import encode, if021, other_message
from tests.support.data.feeds import MPAN


def own(kwh):
    return encode({"mpan": MPAN, "start": "2021-07-01T15:00:00Z", "active_import_kwh": kwh})


async def test_rows_keep_the_order_of_their_records_whatever_the_format():
    array = encode([if021("2.000", "-1.000", "3.0004"), if021("4.000")])
    framed = b"\0\0\0\0\7" + encode(if021("6.000"))
    taken = await Intake().take("reads", own(1), array, own(5), b"junk", framed, own(7))
    assert taken.wh == [1000, 2000, 3000, 4000, 5000, 6000, 7000]
    assert {(each.offset, each.item, each.code) for each in taken.rejects} == {
        (1, 1, "bad_value"),
        (3, None, "not_json"),
    }


async def test_a_message_with_bad_half_hours_gives_one_reject_that_holds_it_whole():
    message = encode(if021("-1.000", "2.000", "-3.000"))
    (reject,) = (await Intake().take("reads", message)).rejects
    assert reject.value == message
    assert reject.reason.startswith(f"2 half hours were left out, and the first is MPAN {MPAN} AI")


async def test_the_densest_record_that_is_taken_fits_in_a_batch():
    message = if021("1", start="2021-07-01T00:00")
    (day,) = message["payload"]["CustomBlock"]["B900"]["settlementDayConsumptionPeriods"]
    day["consumptionPeriods"] = [{"sp": "20210701T01Z", "v": 1, "q": "A"}] * 116_000
    largest = encode(message).replace(b" ", b"")
    # This one falls just short of filling a run, so the two are decoded together.
    del day["consumptionPeriods"][29_000:]
    taken = await Intake().take("reads", encode(message).replace(b" ", b""), largest)
    assert len(taken.rows) == 145_000
    assert max(taken.record_sizes) < MAX_RECORD_BYTES


async def test_other_interfaces_give_no_rejects_and_a_bounded_set_of_labels(monkeypatch):
    monkeypatch.setattr("streams.intake.metrics._labelled", {"other"})
    other = ("duos_dip_messages_passed_over_total", {"interface": "other"})
    before = REGISTRY.get_sample_value(*other)
    names = ["made up", *(f"IF-{number}" for number in range(100, 400))]
    taken = await Intake().take("reads", *(encode(other_message(name)) for name in names))

    assert (taken.rows, taken.rejects) == ([], [])
    named = MAX_INTERFACE_LABELS - 1
    assert REGISTRY.get_sample_value(*other) - before == len(names) - named
    assert "made up" not in str(PASSED_OVER.collect())
