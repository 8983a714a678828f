"""A restore to another number of partitions, in memory. The ledger that was saved is the oracle."""

import ast
import json
import random
import re
from types import SimpleNamespace

import pytest

from models.errors import DuosError
from models.settlement import Month
from streams.backup import contents
from streams.backup.files import runs_of
from streams.backup.restoring.records import KINDS
from streams.kafka.creation import TOPICS
from streams.ledger.batches import BookingOrder, Part, partition_of
from streams.ledger.reader import LedgerReader
from streams.ledger.totals import records as totals
from streams.runtime.state import FORMAT, pack
from tests.streams.web.test_journal import expenses
from tests.streams.web.test_site_export import SITES, as_stored
from tests.support.backups import backup_of, every_answer, restored_rig, restored_topics
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig, figures
from tests.support.seeds import seeds
from tests.support.servers.api import served
from tests.support.shared import ROOT
from tests.support.totals import assert_totals_right

NUMBERS = range(1, 17)
MONTHS = ("2040-05", "2040-06")


@pytest.fixture
def rates(tmp_path):
    return write_schedule(tmp_path / "tariffs", both_ways="no_reactive")


def random_site(rng, number):
    term = {"llfc": rng.choice(["001", "002", "002", "003", "999"]), "mic_kva": rng.randint(20, 99)}
    if number % 4 == 2 and rng.random() < 0.7:
        term["billed_with"] = mpan(number - 1)
    if number % 8 == 0 and rng.random() < 0.7:
        term = {"llfc": "004", "import_mpan": mpan(number - 1)}
    return site(number, terms=[term], customer=rng.choice(["acme", "bolt", None]), budget_gbp="90")


def live(rig, rng, steps):
    """Register, correct, delete and book at random. MPAN 16 never has a site."""
    for _ in range(steps):
        rig.advance(minutes=7)
        number = rng.choice(NUMBERS)
        choice = rng.random()
        if choice < 0.25 and number != 16:
            rig.register(random_site(rng, number))
        elif choice < 0.3:
            rig.delete(number)
        elif choice < 0.35:
            rig.book(rng.choice(MONTHS))
        else:
            start = f"{rng.choice(['05', '06'])}-0{rng.randint(1, 4)} 16:00"
            rig.read(read(number, start, rng.randint(0, 60), ae=rng.randint(0, 1), ri=9))


def busy_rig(rates, seed, partitions, version=3):
    rng = random.Random(seed)
    rig = Rig(rates, at("06-20 12:00"), partitions, version)
    rig.register(*(random_site(rng, number) for number in NUMBERS[:-1]))
    rig.read(*(each for number in NUMBERS for each in days_of(number, "05-30", 3, 2)))
    rig.book("2040-05")
    live(rig, rng, 40)
    rig.advance(seconds=1)
    return rig


def answers(rig):
    with served(rig) as http:
        assert_totals_right(rig, http)
        return every_answer(http, map(mpan, NUMBERS), MONTHS, ["acme"])


def all_figures(rig):
    return {key: figures(accrual) for key, accrual in rig.accruals().items()}


@pytest.mark.parametrize(("seed", "old", "new", "version"), [(1, 2, 5, 3), (2, 5, 1, 2)])
def test_every_route_is_as_it_was_and_both_go_on_alike(rates, tmp_path, seed, old, new, version):
    rig = busy_rig(rates, seed, old, version)
    backup = backup_of(rig, tmp_path / "backup")
    assert not any(restored_topics(backup, new)["links"].values())
    restored = restored_rig(backup, rates, new)
    assert restored.accruals() == rig.accruals()
    before = answers(rig)
    assert before["bookings/2040-05/movements"][1]["items"]
    assert before["waiting"][1]["items"]
    assert answers(restored) == before
    waiting = [
        sum(LedgerReader(s).waiting_mpans() for s in each.stores) for each in (rig, restored)
    ]
    assert waiting[0] == waiting[1] > 0

    raised = len(rig.published("alerts"))
    highest = {key: accrual["revision"] for key, accrual in rig.accruals().items()}
    for each in (rig, restored):
        live(each, random.Random(seed), 30)
    assert all_figures(restored) == all_figures(rig)
    assert sorted(a["id"] for a in restored.published("alerts")) == sorted(
        a["id"] for a in rig.published("alerts")[raised:]
    )
    assert all(a["revision"] >= highest.get(key, 0) for key, a in restored.accruals().items())
    after = answers(rig)
    for path, answer in answers(restored).items():
        if path.startswith(("totals", "bookings")):
            assert answer == after[path], path


@pytest.mark.parametrize("seed", seeds(3))
def test_links_come_right_though_their_messages_were_lost(rates, tmp_path, seed):
    rig, cut_off = (busy_rig(rates, seed, 3) for _ in range(2))
    send = cut_off.send
    cut_off.send = lambda topic, *args: topic == "links" or send(topic, *args)
    for each in (rig, cut_off):
        rng = random.Random(seed)
        each.register(*(random_site(rng, number) for number in (2, 6, 8, 10, 14)))
        live(each, rng, 25)
    assert all_figures(cut_off) != all_figures(rig)
    restored = restored_rig(backup_of(cut_off, tmp_path / "backup"), rates, 4)
    assert all_figures(restored) == all_figures(rig)


def test_batches_that_the_ledger_had_yet_to_take_keep_their_order(rates, tmp_path):
    rig = Rig(rates, at("06-20 12:00"), 2)
    rig.register(site(1, "1"), site(2, "1"))
    rig.read(read(1, "06-04 16:00", 50))
    rig.batches.clear()
    rig.apply = lambda *_: None
    rig.delete(1)
    rig.register(site(1, "1"))
    rig.read(read(1, "06-05 16:00", 10), read(2, "06-05 16:00", 20))
    waiting = {0: [], 1: []}
    for n, values in rig.batches:
        waiting[n] += [fetched(value) for value in values]
    restored = restored_rig(backup_of(rig, tmp_path / "backup", batches=waiting), rates, 3)
    # 20 days at 20p, and red units at 10p. The 50 kWh went with the site that was deleted.
    assert [restored.accrual(number)["total_gbp"] for number in (1, 2)] == ["5.00", "6.00"]


def fetched(value, key=None, offset=0, timestamp=0):
    return SimpleNamespace(offset=offset, timestamp=timestamp, key=key, value=value, headers=())


def test_sites_that_were_taken_are_not_taken_again_if_the_groups_offsets_had_expired(
    rates, tmp_path
):
    rig = Rig(rates, at("06-20 12:00"), 2)
    rig.register(site(1, mic_kva=50), site(1, mic_kva=60))
    now_ms = int(rig.now.timestamp() * 1000)
    sites = [fetched(b"%d" % n, mpan(1).encode(), n, now_ms) for n in range(3)]
    topics = restored_topics(backup_of(rig, tmp_path / "backup", sites={0: sites}), 1)
    in_force, untaken = topics["sites"][0]
    assert b'"mic_kva":"60"' in in_force.value
    assert untaken.value == b"2"


def test_the_sites_topic_has_every_field_of_each_site(rates, tmp_path):
    rig = Rig(rates, at("06-20 12:00"), 2)
    rig.register(*SITES)
    (sent,) = restored_topics(backup_of(rig, tmp_path / "backup"), 3)["sites"].values()
    found = {each.key.decode(): as_stored(json.loads(each.value)) for each in sent}
    assert found == {each["mpan"]: as_stored(each) for each in SITES}


def test_an_msids_days_are_not_moved_with_those_of_an_mpan_that_begins_alike():
    keys = [b"#a", b"#b", b"d/1990/7", b"d/1990/7/1991", b"d/1990000000010/7", b"d/1991/7"]
    runs = runs_of([(key, b"") for key in keys], slashes=2)
    assert [len(run) for run in runs] == [1, 1, 2, 1, 1]


def test_a_booking_that_only_some_partitions_made_is_left_out(rates, tmp_path):
    rig = busy_rig(rates, 3, 2)
    number = len(totals.bookings_of(rig.stores[0], Month(2040, 5)))
    order = BookingOrder(Month(2040, 5), number + 1, "halfway", rig.now, "Finance")
    rig.apply(0, [pack([Part("bookings", 0, 0, b"", booking=order)])])
    warnings = []
    restored = restored_rig(backup_of(rig, tmp_path / "backup"), rates, 1, warnings.append)
    assert "make it again with `duos book 2040-05`" in warnings[0]
    assert len(totals.bookings_of(restored.stores[0], Month(2040, 5))) == number
    with served(restored) as http:
        assert http.get("/v1/bookings/2040-05/movements").status_code == 409


def test_the_adjustment_between_two_bookings_is_restored(rates, tmp_path):
    def in_may(number, mic_kva, customer):
        terms = [{"llfc": "2", "mic_kva": mic_kva, "from": "2040-05-01"}]
        return site(number, terms=terms, customer=customer)

    rig = Rig(rates, at("06-20 12:00"), 3)
    rig.register(in_may(1, 100, "acme"), in_may(2, 100, "bolt"))
    rig.book("2040-05")
    rig.register(in_may(1, 120, "acme"))  # 20 kVA more for 31 days at 5p is £31
    rig.book("2040-05")
    rig.register(in_may(2, 200, "bolt"))  # this comes after both bookings, so is no adjustment
    with served(restored_rig(backup_of(rig, tmp_path / "backup"), rates, 2)) as http:
        assert expenses(http, by="customer", adjustment=True) == {"acme": 31}


def test_partitions_whose_totals_are_of_different_epochs(rates, tmp_path):
    rig = Rig(rates, at("06-20 12:00"), 2)
    rig.stores[1][totals.STATE] = pack(totals.State(epoch=4, whole=True))
    rig.register(*(site(number, "1") for number in NUMBERS))
    restored = restored_rig(backup_of(rig, tmp_path / "backup"), rates, 3)
    restored.read(*(read(number, "06-04 16:00", 10) for number in NUMBERS))
    with served(restored) as http:
        # Each has 20 days at 20p, and 10 red units at 10p.
        assert http.get("/v1/totals").json()["total_gbp"] == "80.00"


def test_a_waiting_alert_goes_with_its_mpan(rates, tmp_path):
    rig = Rig(rates, at("06-20 12:00"), 1)
    keys = {mpan(n): f"q/2223802800/{mpan(n)}/2040-06".encode() for n in NUMBERS}
    rig.stores[0].update(dict.fromkeys(keys.values(), FORMAT))
    changelog = restored_topics(backup_of(rig, tmp_path / "backup"), 5)["ledger-changelog"]
    assert all((key, FORMAT) in changelog[partition_of(each, 5)] for each, key in keys.items())


@pytest.mark.parametrize("key", [b"z/1990000000010", b"#novel"])
def test_an_unknown_kind_of_key_is_refused(rates, tmp_path, key):
    rig = Rig(rates, at("06-20 12:00"), 1)
    rig.stores[0][key] = FORMAT
    with pytest.raises(DuosError, match=rf"cannot restore \({key[:2].decode()}"):
        restored_topics(backup_of(rig, tmp_path / "backup"), 1)


@pytest.mark.parametrize(("table", "package"), [("ledger", "ledger"), ("outbox", "delivery")])
def test_restore_knows_every_kind_of_key_that_the_source_names(table, package):
    """If this fails, teach streams/backup/restoring what to do with the new key."""
    named = set()
    for path in (ROOT / "streams" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            is_template = isinstance(node, ast.JoinedStr) and node.values
            first = node.values[0] if is_template else node
            text = first.value if isinstance(first, ast.Constant) else None
            if is_template and isinstance(text, str):
                text = text.encode()
            if isinstance(text, bytes) and (kind := re.match(rb"#\w+|\w+/", text)):
                named.add(kind[0])
    assert len(named) > 5
    assert named - KINDS[table] == set()


def test_a_backup_accounts_for_every_topic():
    """If this fails, add the new topic to streams/backup/contents.py."""
    changelogs = [f"{table}-changelog" for table in contents.TABLES]
    named = [*changelogs, *contents.TABLES.values(), *contents.RELAYED, *contents.STORED]
    assert sorted([*named, *contents.REMADE]) == sorted(TOPICS)
