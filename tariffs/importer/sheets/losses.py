"""Reads the line loss factors of Annex 5, both generic and by site, and Annex 6's amendments."""

from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from tariffs.importer.cells.sheet import Cell
from tariffs.importer.draft import Draft
from tariffs.importer.sheets.tables import FLOWS, ChargesTable, Flow, Row
from tariffs.schedules.schedule import LossFactors

_CAPTIONS: dict[str, Flow] = {"demand": "import", "generation": "export"}
# A figure outside this range cannot be a loss factor.
_MIN_FACTOR = Decimal("0.5")
_MAX_FACTOR = Decimal(2)


class _LossRow(NamedTuple):
    """One set of loss factors, and the cell that names its row."""

    losses: LossFactors
    cell: Cell
    rank: int
    """Decides which row keeps a code that several list. The highest wins.

    Generic rows (0) list whole ranges of codes, so a site's own row (1) beats them. A row with
    import and export sides (2), as in Annex 6, beats both.
    """


def read_losses(draft: Draft, annex_5: list[ChargesTable], annex_6: list[ChargesTable]) -> None:
    """Add the loss factors to the draft, leaving each code on only the row that applies to it."""
    found = [
        each
        for annex, tables in (("5", annex_5), ("6", annex_6))
        for row in draft.read_rows(annex, tables, lambda row: _read(draft, row), priced=False)
        for each in row
    ]
    claims: dict[str, list[_LossRow]] = defaultdict(list)
    for each in found:
        for code in each.losses.llfcs + each.losses.mpans:
            claims[code].append(each)
    for each in found:
        llfcs, mpans = (
            tuple(code for code in codes if _keeps(draft, each, code, claims[code]))
            for codes in (each.losses.llfcs, each.losses.mpans)
        )
        draft.losses.append(each.losses.model_copy(update={"llfcs": llfcs, "mpans": mpans}))


def _read(draft: Draft, row: Row) -> list[_LossRow]:
    """Return a row's loss factors, with a set for each direction that has any."""
    found = []
    for side in (None, *FLOWS):
        cells = row.figures(side)
        factors = {period: draft.figure(cell, 3) for period, cell in cells.items()}
        if not any(factors.values()):
            continue
        timetable = draft.timetables[draft.timetable_key("losses", row.cell("name"))]
        usable = {}
        for period in sorted({*timetable.windows, *filter(None, [timetable.otherwise])}):
            factor = factors.get(f"period_{period}")
            if factor is None or not _MIN_FACTOR <= factor <= _MAX_FACTOR:
                raise row.cell(f"period_{period}", side).error(f"is no factor for period {period}")
            usable[period] = factor
        codes = draft.codes(row, side, "llfcs", "mpans")
        losses = LossFactors(
            name=row.name,
            factors=usable,
            flow=side or _CAPTIONS.get(row.table.caption),
            llfcs=codes.llfcs,
            mpans=codes.mpans,
        )
        generic = "voltage" in row.table.corner.text.lower()
        found.append(_LossRow(losses, row.cell("name"), 2 if side else int(not generic)))
    return found


def _keeps(draft: Draft, own: _LossRow, code: str, claims: list[_LossRow]) -> bool:
    """Return whether `own` keeps a code, given all the rows that list it.

    The first row of the highest rank keeps it. If rows of that rank disagree, none does, and an
    omission is recorded.
    """
    flow = own.losses.flow
    rivals = [each for each in claims if not flow or each.losses.flow in (None, flow)]
    if any(each.rank > own.rank for each in rivals):
        return False
    peers = [each for each in rivals if each.rank == own.rank]
    if all(each.losses.factors == own.losses.factors for each in peers):
        return own is peers[0]
    if own is peers[0]:
        cells = " and ".join(each.cell.address for each in peers[:5])
        draft.omit(f"the loss factors for {code}", f"{cells} give it different factors")
    return False
