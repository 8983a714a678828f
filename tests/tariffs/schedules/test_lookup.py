import random
from datetime import date

import pytest

from models.errors import InputError
from models.settlement import Month
from models.site import Term
from tariffs.schedules.index import ScheduleIndex
from tariffs.schedules.lookup import look_up
from tariffs.schedules.schedule import LossFactors, Omission, Rules
from tests.support.data.made_up_schedules import DAY, row, schedule

UNLISTED, MILL, FARM, PORT, LOST = (f"17900000000{end}" for end in (11, 20, 30, 49, 58))
AMENDED = date(2040, 10, 10)
BEFORE = date(2040, 10, 9)
ROWS = (
    row("Domestic", llfcs=("100",)),
    row("LV Site Specific Band 2", llfcs=("005", "P80"), closed_llfcs=("501",), warnings=("own",)),
    row("LDNO LV: Domestic", "4"),
    row("Mill", "2", llfcs=("700",), mpans=(MILL,)),
    row("Mill", "2", flow="export", llfcs=("900",)),
    row("Farm", "2", llfcs=("799",), mpans=(FARM,)),
    row("Quarry", "2", llfcs=("799",)),
    row("Dam", "2", mpans=("8707",)),
    row("Dam", "2", flow="export", mpans=("8707",)),
    row("Mill", "6", llfcs=("700",), mpans=(MILL,), first_day=AMENDED, fixed_p="20"),
    row("Port", "6", llfcs=("799",), mpans=(PORT,), first_day=AMENDED),
)
OMISSIONS = (
    Omission(what="Smelter (Annex 2)", why="it is smudged", llfcs=("750",), mpans=(LOST,)),
    Omission(what="LDNO 0000: every tariff (Annex 4)", why="it is blank"),
)


def find(mpan=UNLISTED, day=DAY, *, rows=ROWS, default_tariff=False, fields=None, **term):
    defaults = {"omissions": OMISSIONS, "rules": Rules(default_tariff="Domestic")}
    index = ScheduleIndex(schedule(*rows, **defaults | (fields or {})))
    return look_up(index, mpan, Term(**term), day, default_tariff=default_tariff)


def refusal(*args, **term):
    with pytest.raises(InputError) as caught:
        find(*args, **term)
    assert caught.value.reason == "no_tariff"
    return str(caught.value)


@pytest.mark.parametrize("llfc", ["5", "05", "005", "p80", "501"])
def test_open_and_closed_codes_give_the_row(llfc):
    assert find(llfc=llfc).tariff.name == "LV Site Specific Band 2"


def test_warnings_are_the_schedules_then_the_tariffs():
    assert find(llfc="5", fields={"warnings": ("whole",)}).warnings == ("whole", "own")


def test_a_listed_mpan_beats_its_llfc():
    assert find(FARM, llfc="799").tariff.name == "Farm"
    assert find(FARM, llfc="799").warnings == ()
    match = find(FARM, llfc="100")
    assert match.tariff.name == "Farm"
    assert match.warnings == (
        "priced on 'Farm', although LLFC 100 is 'Domestic (import)'; "
        "check which is on the bill, and correct the site",
    )


def test_an_unlisted_mpan_takes_the_only_ehv_row_with_its_code():
    match = find(llfc="700")
    assert match.tariff.name == "Mill"
    assert "lists other meters" in match.warnings[0]


def test_a_shared_code_lists_every_candidate():
    message = refusal(llfc="799")
    assert "3 tariffs" in message
    assert all(name in message for name in ("Farm", "Quarry", "Port"))


@pytest.mark.parametrize(
    "site", [{"mpan": MILL, "llfc": "700"}, {"llfc": "700"}, {"tariff": "Mill (import)"}]
)
def test_annex_6_applies_from_its_date(site):
    assert find(day=BEFORE, **site).tariff.fixed_p == 10
    assert find(day=AMENDED, **site).tariff.fixed_p == 20


def test_a_row_printed_twice_must_agree_with_itself():
    mill = row("Mill", "2", llfcs=("700",))
    assert find(llfc="700", rows=(mill, row("Mill", "2", llfcs=("700",)))).tariff == mill
    rows = (mill, row("Mill", "2", llfcs=("700",), fixed_p="11"))
    assert "ask the distributor which applies" in refusal(llfc="700", rows=rows)


def test_an_amendment_of_the_import_leaves_the_export():
    assert find(llfc="900").tariff.annex == "2"


def test_the_latest_amendment_applies_even_if_it_lists_no_meter():
    rows = (*ROWS, row("Mill", "6", llfcs=("700",), first_day=DAY, fixed_p="30"))
    rates = [
        find(MILL, day, rows=rows, llfc="700").tariff.fixed_p for day in (BEFORE, AMENDED, DAY)
    ]
    assert rates == [10, 20, 30]


def test_an_amendment_may_move_one_meter_of_a_site():
    rows = (
        row("Works", "2", llfcs=("700",), mpans=(MILL, FARM)),
        row("Annexe", "6", llfcs=("701",), mpans=(FARM,), first_day=AMENDED),
    )
    assert find(MILL, rows=rows, llfc="700").tariff.name == "Works"
    assert find(FARM, rows=rows, llfc="701").tariff.name == "Annexe"


def test_a_new_site_is_not_priced_on_a_neighbours_row_before_it_starts():
    assert "only from 2040-10-10" in refusal(PORT, BEFORE, llfc="799")
    assert "only from 2040-10-10" in refusal(PORT, BEFORE, rows=(ROWS[5], ROWS[-1]), llfc="799")
    assert find(PORT, BEFORE, llfc="5").tariff.annex == "1"


def test_a_meter_first_listed_in_annex_6_has_its_sites_row_until_then():
    rows = (*ROWS[:7], row("Quarry", "6", llfcs=("799",), mpans=(PORT,), first_day=AMENDED))
    before, after = (find(PORT, day, rows=rows, llfc="799").tariff for day in (BEFORE, AMENDED))
    assert (before.name, before.annex, after.annex) == ("Quarry", "2", "6")


def test_an_msid_in_both_directions_follows_its_capacity():
    assert find("8707", mic_kva=10).tariff.flow == "import"
    match = find("8707", mec_kva=10)
    assert match.tariff.flow == "export"
    assert "'Dam (import)', which is not priced here" in match.warnings[0]
    assert "give the site both mic_kva and mec_kva" in match.warnings[0]
    both = find("8707", mic_kva=10, mec_kva=10)
    assert (both.tariff.flow, both.export.tariff.flow, both.warnings) == ("import", "export", ())
    assert find("8707", tariff="Dam (export)", mic_kva=1, mec_kva=1).tariff.flow == "export"


def test_names_ignore_case_and_spacing():
    assert find(tariff="ldno  lv:domestic").tariff.annex == "4"


def test_a_near_name_is_suggested_but_not_used():
    assert "did you mean 'LV Site Specific Band 2'?" in refusal(tariff="LV Site Specfic Band 2")


def test_a_name_beats_a_code_and_says_so():
    match = find(tariff="Domestic", llfc="5")
    assert match.tariff.name == "Domestic"
    assert "LLFC 005 is 'LV Site Specific Band 2 (import)'" in match.warnings[0]
    assert find(tariff="Domestic", llfc="100").warnings == ()


def test_a_mirrored_schedule_takes_a_name_or_a_code_that_it_has():
    mirrored = {"status": "mirrored", "warnings": ("mirrored",)}
    assert find(tariff="Domestic", llfc="999", fields=mirrored).warnings == ("mirrored",)
    assert find(llfc="100", fields=mirrored).tariff.name == "Domestic"
    message = refusal(llfc="999", fields=mirrored)
    assert "name the site's tariff" in message
    assert "import its own workbook" in message


def test_a_name_holds_in_a_year_that_spells_it_another_way():
    old = "Domestic Aggregated with Residual"
    new = "Domestic Aggregated or CT with Residual"
    assert find(tariff=old, rows=(row(new),)).tariff.name == new
    assert find(tariff=new, rows=(row(old),)).tariff.name == old
    assert "is not in schedule" in refusal(tariff=old, rows=(row(f"Non-{old}"),))


@pytest.mark.parametrize(
    "site", [{"llfc": "750"}, {"mpan": LOST, "llfc": "700"}, {"tariff": "smelter"}]
)
def test_an_omission_says_why_even_with_the_default_on(site):
    assert "Smelter (Annex 2): it is smudged" in refusal(default_tariff=True, **site)


def test_an_unread_amendment_is_a_warning_and_unread_losses_are_not():
    amendment = Omission(what="Farm (Annex 6)", why="no date", mpans=(FARM,))
    losses = Omission(what="Mill (Annex 5)", why="no factor", llfcs=("700",), mpans=(MILL,))
    fields = {"omissions": (amendment, losses)}
    assert "Farm (Annex 6)" in find(FARM, llfc="799", fields=fields).warnings[0]
    assert find(MILL, llfc="700", fields=fields).warnings == ()
    assert find(llfc="700", fields=fields).tariff.name == "Mill"


def test_a_family_of_names_can_be_left_out():
    assert "it is blank" in refusal(tariff="LDNO 0000: Domestic")


def test_the_default_tariff_is_used_only_when_turned_on():
    assert "LLFC 999 is not in schedule 17_P 2040/41" in refusal(llfc="999")
    match = find(llfc="999", default_tariff=True)
    assert match.tariff.name == "Domestic"
    assert "default tariff" in match.warnings[0]
    assert "not in schedule" in refusal(llfc="999", default_tariff=True, fields={"rules": Rules()})
    assert "3 tariffs" in refusal(llfc="799", default_tariff=True)


def test_losses_follow_the_meter_then_the_code_in_the_tariffs_direction():
    def factors(name, factor, **fields):
        return LossFactors(name=name, factors={"1": factor}, **fields)

    losses = (
        factors("generic", "1.1", llfcs=("005", "799")),
        factors("other", "1.2", llfcs=("P80",)),
        factors("farm", "1.3", mpans=(FARM,)),
        factors("dam in", "1.4", flow="import", mpans=("8707",)),
        factors("dam out", "1.5", flow="export", mpans=("8707",)),
    )
    fields = {"losses": losses}
    assert find(llfc="5", fields=fields).losses.name == "generic"
    assert find(FARM, llfc="799", fields=fields).losses.name == "farm"
    assert find("8707", mec_kva=1, fields=fields).losses.name == "dam out"
    assert find(tariff="Quarry", fields=fields).losses.name == "generic"
    assert find(llfc="100", fields=fields).losses is None
    assert find(tariff="LV Site Specific Band 2", fields=fields).losses is None


def test_a_refusal_reads_the_same_all_month_and_never_gives_the_mpan():
    chance = random.Random(3)
    for _ in range(60):
        mpan = chance.choice([UNLISTED, LOST])
        term = chance.choice([{"llfc": "750"}, {"llfc": "999"}, {"tariff": "Nope"}, {}])
        days = chance.sample(Month(2040, 10).days, 3)
        (message,) = {refusal(mpan, day, **term) for day in days}
        assert mpan not in message
