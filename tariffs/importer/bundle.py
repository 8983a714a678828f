"""Rebuilds the schedules that ship with the package, from distributors' published workbooks.

Run it as `python -m tariffs.importer.bundle WORKBOOKS... --codes DIR`.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from models.errors import DuosError
from tariffs.importer.elexon import packed_names
from tariffs.importer.files import install, read_files
from tariffs.importer.host_codes import read_extract
from tariffs.importer.mirror import Evidence, evidence, is_host, mirrors
from tariffs.importer.sheets.identity import Stated
from tariffs.importer.workbook import Imported, Refused
from tariffs.schedules.llfc_list import FILE_NAME
from tariffs.schedules.storage import BUNDLED

_KNOWN_FAULTY = ("LMEL_D_April2025.xlsx", "LMEL_N_April2025.xlsx")
"""These were published with red and amber bands that overlap, so they are expected to be refused.
"""


def rebuild(folder: Path, into: Path, *more: Path, codes: Path | None = None) -> list[str]:
    """Import the workbooks in `folder` and `more`, and write their schedules to `into`.

    Mirrored schedules are added for the hosts that have no workbook. `codes` is a folder with lists
    of Line Loss Factor Classes (LLFCs), from which those schedules get some of their codes. Nothing
    is written if any workbook is refused, other than those known to be faulty.

    Return the lines of a report, which starts with the evidence that mirroring is sound.
    """
    extract = read_extract(_only_file(codes, "llfc-to-tariff.csv")) if codes else []
    names = packed_names(_only_file(codes, "elexon*.csv.gz")) if codes else None
    paths = [path for each in (folder, *more) for path in _workbooks(each)]
    results, _ = read_files(paths, Stated())
    refused = {each: f"{each.file_name}: {each.why}" for each in results if type(each) is Refused}
    if faults := [why for each, why in refused.items() if each.file_name not in _KNOWN_FAULTY]:
        raise DuosError("\n".join(faults))
    # One year's zip may hold a copy of the next year's workbook.
    unique = {each.schedule.label: each.schedule for each in results if isinstance(each, Imported)}
    published = list(unique.values())
    mirrored = mirrors(published, extract)
    for schedule in published + mirrored:
        install(into, schedule)
    if names:
        (into / FILE_NAME).write_bytes(names)
    return [
        *_summary(evidence(published)),
        *(f"left out {why}" for why in refused.values()),
        *(f"{each.label} has no LLFCs; give --codes" for each in mirrored if not each.has_llfcs),
        f"{len(published)} published and {len(mirrored)} mirrored schedules are in {into}",
    ]


def _workbooks(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".xlsx", ".zip"))
    if not paths:
        raise DuosError(f"{folder} holds no .xlsx or .zip; give the folder of published workbooks")
    return paths


def _only_file(folder: Path, pattern: str) -> Path:
    """Return the file in `folder` that matches `pattern`, and raise unless there is exactly one."""
    if len(paths := list(folder.glob(pattern))) != 1:
        raise DuosError(f"{folder} has {len(paths)} files named {pattern}; --codes needs one")
    return paths[0]


def _summary(found: list[Evidence]) -> list[str]:
    """Return lines that say, for each year, how many of the compared tariffs differ."""
    groups: dict[str, list[Evidence]] = defaultdict(list)
    for each in found:
        against = "its host" if is_host(each.reference) else "another"
        groups[f"{each.reference.label[-7:]}, an independent against {against}"].append(each)
    return [
        f"{title}: {len(group)} pairs, {sum(each.tariffs for each in group)} tariffs, "
        f"{sum(len(each.differing) for each in group)} differ in rates or time bands"
        for title, group in sorted(groups.items())
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Rebuild the bundled schedules.")
    parser.add_argument("workbooks", type=Path, nargs="+", help="folders of .xlsx and .zip files")
    parser.add_argument(
        "--codes", type=Path, help="a folder with llfc-to-tariff.csv and elexon*.csv.gz"
    )
    parser.add_argument("--into", type=Path, default=BUNDLED, help="default: tariffs/data")
    arguments = parser.parse_args()
    first, *more = arguments.workbooks
    try:
        print(*rebuild(first, arguments.into, *more, codes=arguments.codes), sep="\n")
    except DuosError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
