"""An import that replaces a schedule: what it says has changed, `--dry-run`, and undoing it."""

from decimal import Decimal

import pytest
from typer.testing import CliRunner

from streams.cli.main import build_app
from tariffs.importer.comparison import RateChange, compare
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.schedule import Timetable, Window
from tariffs.schedules.storage import read_schedule, schedule_files
from tests.support.data.pricing import write_schedule
from tests.support.data.workbooks import ANNEX_1, sheets, xlsx, zipped


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(tmp_path / "tariffs"))
    return tmp_path / "tariffs"


def tariffs(*arguments):
    return CliRunner().invoke(build_app("tariffs"), ["tariffs", *arguments])


def imported(root, content, *flags):
    (path := root.with_name("download")).write_bytes(content)
    result = tariffs("import", str(path), *flags)
    assert result.exit_code == 0, result.output
    return result


def with_fixed(pence):
    return xlsx(cells={(ANNEX_1, "G10"): pence})


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_a_mistyped_rate_is_listed_and_pointed_out(root):
    imported(root, with_fixed(15))
    before = contents(root)
    tried = imported(root, with_fixed(150), "--dry-run")
    assert contents(root) == before
    assert "Nothing was saved" in tried.stdout
    done = imported(root, with_fixed(150))
    for result in (tried, done):
        (line,) = (each for each in result.stdout.splitlines() if "fixed, p/day" in each)
        assert line.split()[-4:] == ["15.00", "150.00", "+900.0%", "large"]
        assert "large moves" in result.stderr and "from 15.00 to 150.00" in result.stderr
    small = imported(root, with_fixed(153))
    assert "+2.0%" in small.stdout and "large" not in small.output
    again = imported(root, with_fixed(153))
    assert "no rate, code or time band changes" in again.stdout and "undo" not in again.stdout


def test_a_dry_run_against_the_bundled_schedule_makes_no_directory(root):
    result = imported(root, xlsx(), "--dry-run")
    assert "would replace the bundled schedule" in result.stdout
    assert "it is final, not mirrored" in result.stdout
    assert not root.exists()


def test_imports_are_undone_last_first_down_to_the_bundled_schedules(root):
    imported(root, with_fixed(15))
    first = (root / "2024/17_P.json").read_bytes()
    later = xlsx(sheets(start="1 April 2035"))
    both = zipped({"a.xlsx": with_fixed(150), "b.xlsx": later})
    imported(root, both)
    imported(root, both)  # This changes nothing, so it is no step to undo.
    before = contents(root)
    assert "-90.0%" in tariffs("undo", "--dry-run").stdout
    assert contents(root) == before

    assert "17_P 2035/36 goes, and its sites will wait" in tariffs("undo").stdout
    assert [path.read_bytes() for path in schedule_files(root)] == [first]
    assert "17_P 2024/25 goes back to the bundled schedule" in tariffs("undo").stdout
    assert Catalogue(root).fingerprint == Catalogue().fingerprint
    assert "there is no import to undo" in str(tariffs("undo").exception)


@pytest.mark.parametrize(
    ("old", "new", "is_large"),
    [
        ("8", "9.99", False),
        ("8", "10", True),
        ("8", "6", True),
        ("-8", "8", True),
        ("0.002", "0.004", False),
        ("0.011", "0.11", True),
        (None, "5", True),
        ("5", None, True),
    ],
)
def test_what_counts_as_a_large_move(old, new, is_large):
    rates = (each and Decimal(each) for each in (old, new))
    assert RateChange("Home", "red", *rates).is_large is is_large


def test_a_renamed_row_cannot_hide_a_rate_and_other_changes_are_told(tmp_path):
    old = read_schedule(write_schedule(tmp_path) / "2040/19_J.json")
    home, site, _, *others = old.tariffs
    rows = [
        site.model_copy(update={"llfcs": ("002", "012")}),
        home.model_copy(update={"name": "House", "fixed_p": Decimal(200)}),
        *others,
    ]
    windows = old.timetables["metered"].windows | {"red": (Window(times=("16:00-19:00",)),)}
    bands = old.timetables | {"metered": Timetable(windows=windows, otherwise="green")}
    found = compare(old, old.model_copy(update={"tariffs": rows, "timetables": bands}))
    assert found.rates == [RateChange("House", "fixed, p/day", 20, 200)]
    assert (found.added, found.removed) == ([], ["Dear site"])
    assert found.others == [
        "the metered red band is 16:00-19:00 Mon Tue Wed Thu Fri Sat Sun, not "
        "16:00-19:00 Mon Tue Wed Thu Fri",
        "Site: it gains LLFC 012",
        "House: it was called Home",
    ]
