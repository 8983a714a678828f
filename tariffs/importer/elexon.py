"""Packs Elexon's table of Line Loss Factor Classes (LLFCs) into the list that is bundled.

Only each code's description and end date are kept. `tariffs.schedules.llfc_list` reads the result.
"""

import csv
import gzip
import lzma
import re
from datetime import date
from pathlib import Path

from models.errors import DuosError
from models.mpan import parse_llfc
from tariffs.importer.cells.archive import printable

# Elexon's names for the distributors, in the order of their two-digit identifiers, from 10. Newer
# networks are left out, because their identifiers are not known.
_PARTICIPANTS = (
    "EELC EMEB LOND MANW MIDE NEEB NORW HYDE SPOW SEEB SOUT SWAE SWEB YELG "
    "IPNL LENG GUCL ETCL EDFI HARL PENL UKPD UDNL GGEN MPDL FEAL VATT FORB INDI"
)
_DISTRIBUTORS = {name: str(number) for number, name in enumerate(_PARTICIPANTS.split(), 10)}
_CREDIT = "Line Loss Factor Classes, from Elexon's Market Domain Data"


def packed_names(path: Path) -> bytes:
    """Return the contents of the bundled list, as tab-separated lines compressed with xz.

    `path` is Elexon's table as a gzipped CSV file. Its name must include the edition's number, as
    in elexon-mdd-377-llfcs.csv.gz.
    """
    if not (edition := re.search(r"\d+", path.name)):
        raise DuosError(f"{path.name} has no version in its name; name it like mdd-377.csv.gz")
    with gzip.open(path, "rt", encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if _distributor(row)]
    lines = {}
    # A code that has been reused has a row for each meaning, and the latest stands.
    for row in sorted(rows, key=lambda row: _day(row["Effective From Settlement Date (LLFC)"])):
        key = _distributor(row) + parse_llfc(row["Line Loss Factor Class ID"])
        lines[key] = f"{key}\t{printable(row['Line Loss Factor Class Description'])}"
        if ended := row["Effective To Settlement Date (LLFC)"]:
            lines[key] += f"\t{_day(ended)}"
    text = "\n".join([f"MDD {edition[0]}\t{_CREDIT}", *sorted(lines.values()), ""])
    return lzma.compress(text.encode())


def _distributor(row: dict[str, str]) -> str:
    """Return the two-digit identifier of the row's distributor, or "" if it is not known."""
    return _DISTRIBUTORS.get(row["Market Participant ID"], "")


def _day(text: str) -> date:
    day, month, year = map(int, text.split("/"))
    return date(year, month, day)
