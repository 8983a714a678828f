"""What must hold for every schedule that ships, however it was made."""

import re
from collections import Counter

import pytest

from models.errors import InputError
from models.mpan import parse_llfc, parse_mpan
from models.settlement import charging_year
from models.site import GSP_GROUPS, Term
from tariffs.schedules.index import ScheduleIndex, codes_of
from tariffs.schedules.lookup import look_up
from tariffs.schedules.storage import BUNDLED, path_for, read_schedule, schedule_text
from tariffs.schedules.timetable import check_covers

PATHS = sorted(BUNDLED.glob("*/*.json"))
EHV = ("2", "6")


@pytest.mark.parametrize("path", PATHS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_schedule(path):
    schedule = read_schedule(path)
    assert path_for(BUNDLED, schedule) == path
    assert schedule_text(schedule) == path.read_text(encoding="utf-8")
    assert schedule.gsp_group in GSP_GROUPS
    assert schedule.status == "final" or schedule.warnings
    assert schedule.rules.default_tariff in (None, *(row.name for row in schedule.tariffs))
    check_dates(schedule)
    check_bands(schedule)
    check_identifiers(schedule)
    check_codes_find_their_rows(schedule)
    check_warnings_say_what_to_do(schedule)
    if schedule.status == "mirrored":
        sourced = [code for each in schedule.code_sources for code in each.llfcs]
        assert sorted(sourced) == sorted(c for row in schedule.tariffs for c in codes_of(row))


def check_warnings_say_what_to_do(schedule):
    for warning in {w for row in (schedule, *schedule.tariffs) for w in row.warnings}:
        assert re.search(r"; .*\b(check|import) ", warning), warning


def check_dates(schedule):
    assert schedule.first_day <= schedule.last_day
    assert charging_year(schedule.first_day) == charging_year(schedule.last_day)
    for row in schedule.tariffs:
        assert (row.first_day or schedule.first_day) <= (row.last_day or schedule.last_day), row
        assert row.annex != "6" or row.first_day, row


def check_bands(schedule):
    names = {}
    for key, timetable in schedule.timetables.items():
        names[key] = {*timetable.windows, timetable.otherwise} - {None}
        gaps = names[key] == {"super_red"}
        check_covers(timetable, schedule.first_day, schedule.last_day, gaps=gaps)
    for row in schedule.tariffs:
        if row.timetable:
            assert set(row.unit_p) == names[row.timetable] or not row.unit_p, row
        else:
            assert set(row.unit_p) in (set(), {"unit"}, {"day", "night"}), row
    for row in schedule.losses:
        assert set(row.factors) >= names["losses"], row


def check_identifiers(schedule):
    for row in (*schedule.tariffs, *schedule.losses, *schedule.omissions):
        assert all(parse_mpan(mpan) == mpan for mpan in row.mpans), row
        codes = row.llfcs + getattr(row, "closed_llfcs", ())
        assert all(parse_llfc(code) == code for code in codes), row


def check_codes_find_their_rows(schedule):
    index = ScheduleIndex(schedule)
    anyone = schedule.distributor.ljust(13, "0")
    general = [row for row in schedule.tariffs if row.annex not in EHV]
    uses = Counter(code for row in general for code in set(codes_of(row)))
    assert [code for code, count in uses.items() if count > 1] == []
    for row in general:
        named = [Term(tariff=row.name)] if schedule.status == "mirrored" else []
        for term in named + [Term(llfc=code) for code in codes_of(row)]:
            assert look_up(index, anyone, term, schedule.last_day).tariff is row
    for row in schedule.tariffs:
        for mpan in row.mpans:
            term = Term(tariff=f"{row.name} ({row.flow})", llfc=next(iter(codes_of(row)), None))
            try:
                found = look_up(index, mpan, term, row.last_day or schedule.last_day).tariff
            except InputError as error:
                # The publisher may print a site twice, at different rates.
                assert "ask the distributor which applies" in str(error)
            else:
                assert found == row or found.annex == "6", row
