"""Checks that everything a release offered to programs is still there.

Each JSON file in this folder is the record of one release, made by `surface.py`.
"""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from models._moved import MODULES, NAMES
from tests.release import surface
from tests.support.shared import ROOT


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def split(parameters):
    """Split a record's parameter list into those allowed by position, by keyword, and required.

    `*args` and `**kwargs` are put among the keywords, as "*" and "**".
    """
    positional = []
    keyword = set()
    needed = set()
    starred = False
    for each in filter(None, parameters.split(", ")):
        name = each.removesuffix("=")
        if each == "/":
            keyword.clear()
        elif each.startswith("*"):
            starred = True
            keyword |= {"*" * each.count("*")} if each != "*" else set()
        else:
            positional += [] if starred else [name]
            keyword.add(name)
            needed |= {name} if name == each else set()
    return positional, keyword, needed


def accepts_the_same_calls(old, new):
    """Return whether every call that suited the `old` parameters also suits the `new` ones.

    None stands for a name that has no parameters recorded, such as a constant.
    """
    if old is None or new is None:
        return old is None
    old_positional, old_keyword, old_needed = split(old)
    positional, keyword, needed = split(new)
    return (
        positional[: len(old_positional)] == old_positional
        and keyword >= old_keyword
        and needed <= old_needed
    )


@pytest.mark.parametrize(
    ("new", "same"),
    [
        ("a, b=, *, c=", True),
        ("a=, b=, d=, *, c=, e=", True),
        ("a, b=, c=", True),
        ("b, a=, *, c=", False),
        ("a, b, *, c=", False),
        ("a, d=, b=, *, c=", False),
        ("a, *, b=, c=", False),
        ("a, /, b=, *, c=", False),
        ("a, b=, *, c=, d", False),
        ("a, b=", False),
        (None, False),
    ],
)
def test_what_counts_as_the_same_calls(new, same):
    assert accepts_the_same_calls("a, b=, *, c=", new) is same


@pytest.mark.parametrize(
    ("path", "offered"),
    [
        ("models", True),
        ("tariffs.pricing.bill", True),
        ("streams.feeds.dates", True),
        ("streams.settings", True),
        ("streams.ledger.commit", False),
        ("streams.cli.main", False),
        ("streams.services", False),
    ],
)
def test_which_modules_are_offered(path, offered):
    assert surface.is_offered(path) is offered


def test_every_offered_module_imports(release):
    for path in filter(surface.is_offered, release["modules"]):
        assert import_module(path).__name__ == MODULES.get(path, path)


def test_every_python_name_takes_the_same_arguments(release):
    changed = {
        name: (old, new)
        for name, old in release["python"].items()
        if not accepts_the_same_calls(old, new := surface.parameters(name))
    }
    assert changed == {}


def test_no_flag_setting_route_or_field_is_lost_or_newly_required(release):
    old = release["interfaces"]
    new = surface.interfaces()
    assert sorted(old.keys() - new.keys()) == []
    # A required part is a break only if it belongs to something that the release already had.
    parents = {path.rpartition(" > ")[0] for path in old} | old.keys()
    assert [
        path
        for path, required in new.items()
        if required and not old.get(path) and path.rpartition(" > ")[0] in parents
    ] == []


def test_renamed_classes_in_offered_modules_keep_their_old_names():
    for path in filter(surface.is_offered, NAMES):
        for old, new in NAMES[path].items():
            assert getattr(import_module(path), old).__name__ == new.rpartition(":")[2]


def test_an_old_path_works_as_a_programs_first_import():
    program = (
        "import tariffs.bill, tariffs.pricing.bill\n"
        "from streams.feeds import dates\n"
        "assert tariffs.bill is tariffs.pricing.bill\n"
        "print(dates.parse_date('3 Feb 2026', 'dmy'))"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "2026-02-03\n", done.stderr
