import pytest
from typer.testing import CliRunner

from streams.cli.main import build_app
from tariffs.schedules.storage import read_schedule
from tests.support.data.workbooks import ANNEX_1, ANNEX_2, sheets, xlsx, zipped


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(tmp_path / "tariffs"))

    def run(content, *flags):
        path = tmp_path / "download"
        path.write_bytes(content)
        return CliRunner().invoke(build_app("tariffs"), ["tariffs", "import", str(path), *flags])

    return run


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "tariffs/2024/17_P.json"


def test_counts_go_to_stdout_and_omissions_to_stderr(run, saved):
    result = run(xlsx(cells={(ANNEX_2, "G6"): "\x9b31m[red]TBC"}))
    assert result.exit_code == 0
    assert "Annex 1: 4 of 4 rows read\n  Annex 2: 1 of 2 rows read" in result.stdout
    assert f"'{ANNEX_2}'!G6: '31m[red]TBC' is not a number" in result.stderr
    assert read_schedule(saved).label == "17_P 2024/25"


def test_a_refused_workbook_leaves_the_last_one_in_place(run, saved):
    run(xlsx())
    before = saved.read_bytes()
    result = run(xlsx(cells={(ANNEX_1, "D11"): "?"}))
    assert (result.exit_code, result.stdout) == (1, "")
    assert (list(saved.parent.iterdir()), saved.read_bytes()) == ([saved], before)


def test_a_file_is_replaced_whole_and_only_if_it_changed(run, saved):
    run(xlsx())
    before = saved.read_bytes()
    inode = saved.stat().st_ino
    run(xlsx())
    assert saved.stat().st_ino == inode
    with saved.open("rb") as reader:
        run(xlsx(cells={(ANNEX_1, "G10"): 15}))
        assert reader.read() == before
    assert read_schedule(saved).tariffs[0].fixed_p == 15
    assert list(saved.parent.iterdir()) == [saved]


def test_a_zip_imports_what_it_can(run, saved):
    members = {"../up/a.xlsx": xlsx(), "b.xlsx": b"?", "c.pdf": b"", "__MACOSX/._a.xlsx": b""}
    result = run(zipped(members))
    assert (result.exit_code, saved.exists()) == (1, True)
    assert "b.xlsx was not imported" in result.stderr
    assert "skipped c.pdf" in result.stderr
    assert "._a" not in result.stderr


def test_two_versions_in_one_zip_are_both_refused(run, saved):
    result = run(zipped({"v1.xlsx": xlsx(), "v2.xlsx": xlsx(cells={(ANNEX_1, "G10"): 15})}))
    assert (result.exit_code, saved.exists()) == (1, False)
    assert "v2.xlsx is a different schedule for 17_P 2024/25" in result.stderr


def test_flags(run, saved):
    result = run(xlsx(sheets("New Wires")), "--distributor", "44", "--gsp-group", "k")
    assert result.stdout.startswith("44_K 2024/25  New Wires (final)")
    assert "--distributor is '../x'" in str(run(xlsx(), "--distributor", "../x").exception)


def test_a_directory_that_cannot_be_written(run, tmp_path):
    (tmp_path / "tariffs").touch()
    assert "set DUOS_TARIFF_DIR" in str(run(xlsx()).exception)
