"""What Elexon's list calls an LLFC. It explains a refusal, and never chooses a tariff.

The file is xz-compressed text: the edition on the first line, then a line for each code with the
distributor's two digits and the LLFC, its description, and its last day if it has ended.
"""

import lzma
from functools import cache, lru_cache

from tariffs.schedules.storage import BUNDLED

FILE_NAME = "llfc-names.tsv.xz"
FIRST_YEAR = 2022
"""Codes were given new meanings that April, and the list has only the latest."""


def what_elexon_calls(distributor: str, llfc: str | None, year: int) -> str:
    """A clause that ends in "; ", or nothing where the list cannot speak for the code."""
    return _clause(distributor, llfc) if llfc and year >= FIRST_YEAR else ""


@lru_cache(maxsize=4096)
def _clause(distributor: str, llfc: str) -> str:
    text = _text()
    if f"\n{distributor}" not in text:
        return ""
    name = f"Elexon's list ({text[: text.index(chr(9))]})"
    if (start := text.find(f"\n{distributor}{llfc}\t")) < 0:
        return f"{name} has no LLFC {llfc} for distributor {distributor}; "
    _, description, *ended = text[start + 1 : text.index("\n", start + 1)].split("\t")
    return f"{name} calls LLFC {llfc} {description!r}{''.join(f', ended {d}' for d in ended)}; "


@cache
def _text() -> str:
    return lzma.decompress((BUNDLED / FILE_NAME).read_bytes()).decode()
