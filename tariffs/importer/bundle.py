"""Rebuilds the bundled schedules: python -m tariffs.importer.bundle WORKBOOKS [--into DIR]"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from models.errors import DuosError
from tariffs.importer.files import install, read_files
from tariffs.importer.identity import Stated
from tariffs.importer.mirror import Evidence, evidence, is_host, mirrors
from tariffs.importer.workbook import Imported, Refused
from tariffs.schedules.storage import BUNDLED


def rebuild(folder: Path, into: Path) -> list[str]:
    """Write nothing unless every workbook imports. Returns the evidence for mirroring."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".xlsx", ".zip"))
    if not paths:
        raise DuosError(f"{folder} holds no .xlsx or .zip; give the folder of published workbooks")
    results, _ = read_files(paths, Stated())
    if refused := [each for each in results if isinstance(each, Refused)]:
        raise DuosError("\n".join(f"{each.file_name}: {each.why}" for each in refused))
    published = [each.schedule for each in results if isinstance(each, Imported)]
    mirrored = mirrors(published)
    for schedule in published + mirrored:
        install(into, schedule)
    return [
        *_summary(evidence(published)),
        f"{len(published)} published and {len(mirrored)} mirrored schedules are in {into}",
    ]


def _summary(found: list[Evidence]) -> list[str]:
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
    parser.add_argument("workbooks", type=Path, help="a folder, searched for .xlsx and .zip files")
    parser.add_argument("--into", type=Path, default=BUNDLED, help="default: tariffs/data")
    arguments = parser.parse_args()
    try:
        print(*rebuild(arguments.workbooks, arguments.into), sep="\n")
    except DuosError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
