from datetime import UTC, datetime

import pytest

from models.settlement import charging_year, uk_date
from streams.cli.main import main
from tests.support.data.made_up_schedules import install, row, schedule


@pytest.fixture
def duos(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(tmp_path))

    def run(*words, status=0):
        monkeypatch.setattr("sys.argv", ["duos", "tariffs", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_list_filters_and_compacts_groups(duos):
    assert squeezed(duos("list", "--year", "2022/23").out)[1:] == [
        "20 Southern Electric Power Distribution _A-_G _J-_M 2022/23"
    ]
    listed = duos("list", "--distributor", "18", "--gsp-group", "n").out
    assert "2013/14 (indicative)" in listed
    assert "2021/22" not in listed


def test_list_marks_imports_and_reports_a_corrupt_one(duos, tmp_path):
    install(tmp_path, schedule(status="mirrored"))
    install(tmp_path, schedule(gsp_group="_A")).write_text("{")
    printed = duos("list", "--year", "2040")
    assert "17 Made-up Networks _P 2040/41 (imported, mirrored)" in squeezed(printed.out)
    assert "17_A.json is not a valid schedule" in printed.err


def test_show_prints_rates_adders_bands_losses_and_source(duos):
    text = duos("show", "008455001790000000011", "--date", "2021-10-28").out
    lines = squeezed(text)
    assert lines[0] == "LV Site Specific (import)"
    assert {"red 9.075 p/kWh", "includes eligible_bad_debt 0.45 p/day"} <= set(lines)
    # Green to 07:00, amber to 16:00, red to 19:00, amber to 21:00, then green.
    assert "Fri " + "." * 14 + "=" * 18 + "#" * 6 + "=" * 4 + "." * 6 in lines
    assert "Sat " + "." * 24 + "=" * 16 + "." * 8 in lines
    assert "# red Mon-Fri 16:00-19:00" in lines
    assert "4 1.109 00:30-07:30" in lines
    assert "version 1.4" in text


def test_show_draws_each_season(duos):
    text = duos("show", "20_K", "--llfc", "K06", "--year", "2022").out
    mild, winter = text.split("1 Nov to 21 Dec, 5 Jan to 28 Feb")
    assert "1 Mar to 31 Oct, 22 Dec to 4 Jan" in mild
    assert "#" not in mild
    assert "# black Mon-Fri 17:00-19:30" in squeezed(winter)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["1300035352942"], "Jaguar & Land Rover (import)"),
        (["0030"], "Risley (import)"),
        (["13", "--tariff", "domestic two rate"], "night_window"),
        (["13", "--llfc", "786"], "at all hours"),
    ],
)
def test_show_finds_a_tariff_by_meter_name_or_code(duos, words, expected):
    assert expected in duos("show", *words, "--year", "2019").out


def test_show_with_no_tariff_lists_rows_and_omissions(duos):
    printed = duos("show", "18", "--year", "2013")
    row_500 = "LV HH Metered import 9.218 0.772 0.159 22.04 2.25 2.25 0.273 500 504"
    assert row_500 in squeezed(printed.out)
    assert "Wetherhill (Annex 2)" in printed.out.split("Left out")[1]
    assert "indicative" in printed.err


def test_show_says_where_a_mirrored_code_came_from(duos):
    printed = duos("show", "10", "--llfc", "71", "--year", "2026")
    assert "Source of LLFCs 071 from its 2025/26 workbook (eastern" in " ".join(
        squeezed(printed.out)
    )
    assert "of them from a third party's extract" in duos("show", "19", "--year", "2026").out


def test_show_prices_another_network_as_pricing_does(duos):
    printed = duos("show", "31_C", "--tariff", "LV Site Specific Band 1", "--year", "2026")
    assert "12_C 2026/27" in printed.out
    assert "rates of its host" in printed.err


def test_show_defaults_to_today(duos, tmp_path):
    year = charging_year(uk_date(datetime.now(UTC)))
    for each in (year, year + 1):
        install(tmp_path, schedule(row("Current", llfcs=("001",)), year=each))
    assert duos("show", "17", "--llfc", "1").out.startswith("Current")


def test_imported_names_stay_text(duos, tmp_path):
    install(tmp_path, schedule(row("[bold]Mill\x1b[2J")))
    text = duos("show", "17", "--year", "2040").out
    assert "[bold]Mill" in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["list", "--year", "2026/28"], "not a charging year"),
        (["list", "--year", "1995"], "no schedule matches"),
        (["list", "--distributor", "SHEPD"], "not two digits"),
        (["show", "1790000000012"], "check digit"),
        (["show", "17", "--llfc", "5000"], "one to three"),
        (["show", "20_Z"], "GSP group 'Z' is unknown"),
        (["show", "25"], "gsp_group"),
        (["show", "17", "--year", "2021", "--date", "2021-03-31"], "not in 2021/22"),
    ],
)
def test_mistakes_get_one_line(duos, words, expected):
    printed = duos(*words, status=1)
    assert not printed.out
    assert expected in printed.err
