from datetime import date

import pytest

from models.errors import InputError
from models.site import Term
from tariffs.importer.host_codes import Code, with_codes
from tariffs.schedules.index import ScheduleIndex
from tariffs.schedules.lookup import look_up
from tariffs.schedules.schedule import Omission
from tests.support.data.made_up_schedules import DAY, row, schedule

MILL = "1790000000020"
MIRROR = schedule(row("Domestic or CT"), row("LV"), status="mirrored")


def extracted(llfc, tariff, distributor="17"):
    return Code(distributor, llfc, tariff, "an extract", "someone")


def codes(mirror):
    return {each.name: each.llfcs + each.closed_llfcs for each in mirror.tariffs}


def refusal(mirror, llfc, mpan="1790000000011"):
    with pytest.raises(InputError) as caught:
        look_up(ScheduleIndex(mirror), mpan, Term(llfc=llfc), DAY)
    return str(caught.value)


def test_the_nearest_workbook_comes_first_and_the_extract_adds_to_it():
    published = [
        schedule(row("LV", llfcs=("900",)), year=2037),
        schedule(row("Domestic", llfcs=("001",), closed_llfcs=("002",)), year=2039),
        schedule(row("LV", llfcs=("901",)), distributor="25"),
        schedule(row("LV", llfcs=("902",)), gsp_group="_N"),
    ]
    extract = [extracted("001", "Domestic"), extracted("500", "LV"), extracted("903", "LV", "18")]
    mirror, origins = with_codes(MIRROR, published, extract)
    assert codes(mirror) == {"Domestic or CT": ("001", "002"), "LV": ("500",)}
    assert mirror.tariffs[0].closed_llfcs == ("002",)
    assert origins == ["its 2039/40 workbook", "an extract"]
    assert [each.llfcs for each in mirror.code_sources] == [("001", "002"), ("500",)]


@pytest.mark.parametrize(("own", "mirrored"), [(2021, 2022), (2022, 2021)])
def test_no_code_crosses_april_2022(own, mirrored):
    mirror = MIRROR.model_copy(update={"first_day": date(mirrored, 4, 1)})
    assert not with_codes(mirror, [schedule(year=own)], [])[0].has_llfcs


def test_a_code_in_any_doubt_is_left_out():
    clash = Omission(what="LLFC 003", why="it is given to two", llfcs=("003",))
    published = [schedule(row("LV", llfcs=("001",)), year=2039, omissions=(clash,))]
    extract = [
        extracted("001", "Domestic"),
        extracted("002", "Domestic"),
        extracted("002", "LV"),
        extracted("003", "LV"),
        extracted("004", "HV"),
    ]
    mirror, _ = with_codes(MIRROR, published, extract)
    assert not mirror.has_llfcs
    assert "given to LV and Domestic" in refusal(mirror, "001")
    assert "given to Domestic and LV" in refusal(mirror, "002")
    assert "name the site's tariff" in refusal(mirror, "003")
    assert "HV, whose rates are not mirrored" in refusal(mirror, "004")


def test_an_ehv_site_is_not_priced_on_an_lv_code_that_it_shares():
    rows = row("LV", llfcs=("500",)), row("Mill", "2", llfcs=("700",), mpans=(MILL,))
    mirror, _ = with_codes(MIRROR, [schedule(*rows, year=2039)], [])
    assert "rates of their own" in refusal(mirror, "500", MILL)
    assert "rates of their own" in refusal(mirror, "700")
