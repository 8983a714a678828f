"""Line loss factors: Annex 5's, generic and by site, and Annex 6's amendments."""

from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from tariffs.importer.cells.sheet import Cell
from tariffs.importer.draft import Draft
from tariffs.importer.sheets.tables import FLOWS, Flow, Row, Table
from tariffs.schedules.schedule import LossFactors

_CAPTIONS: dict[str, Flow] = {"demand": "import", "generation": "export"}
_LEAST, _MOST = Decimal("0.5"), Decimal(2)


class _Found(NamedTuple):
    losses: LossFactors
    cell: Cell
    rank: int
    """Generic rows list whole ranges of codes, so a site's row beats them; Annex 6 beats both."""


def read_losses(draft: Draft, annex_5: list[Table], annex_6: list[Table]) -> None:
    found = [
        each
        for annex, tables in (("5", annex_5), ("6", annex_6))
        for row in draft.read_rows(annex, tables, lambda row: _read(draft, row), priced=False)
        for each in row
    ]
    claims: dict[str, list[_Found]] = defaultdict(list)
    for each in found:
        for code in each.losses.llfcs + each.losses.mpans:
            claims[code].append(each)
    for each in found:
        llfcs, mpans = (
            tuple(code for code in codes if _keeps(draft, each, code, claims[code]))
            for codes in (each.losses.llfcs, each.losses.mpans)
        )
        draft.losses.append(each.losses.model_copy(update={"llfcs": llfcs, "mpans": mpans}))


def _read(draft: Draft, row: Row) -> list[_Found]:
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
            if factor is None or not _LEAST <= factor <= _MOST:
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
        found.append(_Found(losses, row.cell("name"), 2 if side else int(not generic)))
    return found


def _keeps(draft: Draft, own: _Found, code: str, claims: list[_Found]) -> bool:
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
