"""Cuts Elexon's Line Loss Factor Class table down to what `tariffs.schedules.llfc_list` reads."""

import csv
import gzip
import lzma
import re
from datetime import date
from pathlib import Path

from models.errors import DuosError
from models.mpan import parse_llfc
from tariffs.importer.cells.archive import printable

# In the order of their MPANs' first two digits, from 10. Newer networks' digits are not known.
_PARTICIPANTS = (
    "EELC EMEB LOND MANW MIDE NEEB NORW HYDE SPOW SEEB SOUT SWAE SWEB YELG "
    "IPNL LENG GUCL ETCL EDFI HARL PENL UKPD UDNL GGEN MPDL FEAL VATT FORB INDI"
)
_DISTRIBUTORS = {name: str(number) for number, name in enumerate(_PARTICIPANTS.split(), 10)}
_CREDIT = "Line Loss Factor Classes, from Elexon's Market Domain Data"


def packed_names(path: Path) -> bytes:
    """`path` is the gzipped CSV, with the edition in its name: elexon-mdd-377-llfcs.csv.gz."""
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
    return _DISTRIBUTORS.get(row["Market Participant ID"], "")


def _day(text: str) -> date:
    day, month, year = map(int, text.split("/"))
    return date(year, month, day)
