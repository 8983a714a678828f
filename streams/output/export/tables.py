"""Defines the columns of each kind of export, and builds their values.

An export is made from site months, each of which is one MPAN's priced month. It has a row for each
site month, for each line of its bill, or for each of its half hours.
"""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import islice
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import numpy as np

from models.reads import CHANNEL_FIELDS
from models.reports.export import HALF_HOUR_ROW, QUALITIES, Rate, SiteMonth, What
from models.settlement import Ints, locate, start_of

Kind = Literal[
    "text", "count", "flag", "date", "instant", "money", "energy", "wh", "quantity", "rate"
]
"""The type of a column, which each file format maps to a type of its own.

"wh" is written just as "energy" is. Its values are an array of whole Wh, or NO_VALUE where there is
none, which saves making a Decimal of each.
"""


class Column(NamedTuple):
    """The values of one column, for a batch of rows.

    A value that many rows share can be given just once, so that it is converted only once.
    """

    values: Sequence[Any] | Ints
    indexes: Ints | None = None
    """For each row, the index of its value. If this is None, `values` has one item for each row."""


Batch = dict[str, Column]


class ExportTable(NamedTuple):
    """One kind of export: its columns, and how to build them."""

    kinds: dict[str, Kind]
    """The name and type of each column, in order."""
    batch: Callable[[list[SiteMonth]], Batch]
    """Builds the columns for some site months."""
    months_at_once: int
    """How many site months go in a batch."""

    def batches(self, site_months: Iterable[SiteMonth]) -> Iterator[list[Column]]:
        """Yield the table a batch of rows at a time, each as a list of its columns in order."""
        remaining = iter(site_months)
        while group := list(islice(remaining, self.months_at_once)):
            batch = self.batch(group)
            yield [batch[name] for name in self.kinds]


_Fields = dict[str, tuple[Kind, Callable[[SiteMonth], object]]]
_SITE: _Fields = {
    "mpan": ("text", attrgetter("accrual.mpan")),
    "month": ("text", attrgetter("accrual.month")),
    **{
        name: ("text", attrgetter(name))
        for name in ("name", "customer", "distributor", "gsp_group", "tariff")
    },
    "billed_with": ("text", attrgetter("accrual.billed_with")),
    "status": ("text", attrgetter("accrual.status")),
}
_ACCRUAL: _Fields = {
    **_SITE,
    "as_of": ("date", attrgetter("accrual.as_of")),
    "total_gbp": ("money", attrgetter("accrual.total_gbp")),
    "estimated_gbp": ("money", attrgetter("accrual.estimated_gbp")),
    "estimate_basis": ("text", attrgetter("accrual.estimate_basis")),
    "forecast_gbp": ("money", attrgetter("accrual.forecast_gbp")),
    "import_kwh": ("energy", attrgetter("accrual.energy.import_kwh")),
    "export_kwh": ("energy", attrgetter("accrual.energy.export_kwh")),
    "max_demand_kva": (
        "energy",
        lambda each: each.accrual.max_demand and each.accrual.max_demand.kva,
    ),
    **{
        f"half_hours_{name}": ("count", attrgetter(f"accrual.half_hours.{name}"))
        for name in ("expected", "received", "estimated", "missing", "held")
    },
    "warnings": ("text", lambda each: " | ".join(each.accrual.warnings) or None),
}
_LINE: dict[str, Kind] = {
    "schedule": "text",
    "charge": "text",
    "quantity": "quantity",
    "unit": "text",
    "rate_p": "rate",
    "amount_gbp": "money",
}
_HALF_HOUR: dict[str, Kind] = {
    "start": "instant",
    "settlement_date": "date",
    "settlement_period": "count",
    "band": "text",
    **dict.fromkeys(CHANNEL_FIELDS, "wh"),
    "quality": "text",
    "held": "flag",
}


def _columns(
    fields: _Fields, site_months: list[SiteMonth], rows_each: list[int] | None = None
) -> Batch:
    """Build columns that have one value for each site month, repeated on `rows_each` rows."""
    indexes = None if rows_each is None else np.arange(len(site_months)).repeat(rows_each)
    return {name: Column(list(map(get, site_months)), indexes) for name, (_, get) in fields.items()}


def _lines(site_months: list[SiteMonth]) -> Batch:
    """Build a row for each line of each bill. A month with no lines still gets one row."""
    names = ("tariff", *_LINE)
    cells_of = attrgetter(*names)
    rows: list[tuple[object, ...]] = []
    for each in site_months:
        rows += map(cells_of, each.accrual.lines)
        if not each.accrual.lines:
            rows.append((each.tariff, None, None, None, None, None, each.accrual.total_gbp))
    batch = _columns(_SITE, site_months, [len(each.accrual.lines) or 1 for each in site_months])
    return batch | dict(zip(names, map(Column, zip(*rows, strict=True)), strict=True))


def _half_hours(site_months: list[SiteMonth]) -> Batch:
    """Build a row for each half hour of each site month."""
    parts = [base64.b64decode(each.reads.rows) if each.reads else b"" for each in site_months]
    counts = [len(part) // HALF_HOUR_ROW.itemsize for part in parts]
    rows = np.frombuffer(b"".join(parts), HALF_HOUR_ROW)
    # A row's rate is an index into its own month's rates. Join those lists, and shift each index.
    rates: list[Rate] = []
    firsts = []
    for each in site_months:
        firsts.append(len(rates))
        rates += each.reads.rates if each.reads else ()
    rate = np.repeat(firsts, counts) + rows["rate"]
    half_hours, when = np.unique(rows["half_hour"].astype(np.int64), return_inverse=True)
    ordinals, periods = locate(half_hours)
    return _columns(_SITE, site_months, counts) | {
        "tariff": Column([tariff for tariff, _ in rates], rate),
        "band": Column([band for _, band in rates], rate),
        "start": Column(list(map(start_of, half_hours.tolist())), when),
        "settlement_date": Column(list(map(date.fromordinal, ordinals.tolist())), when),
        "settlement_period": Column((periods + 1).tolist(), when),
        "quality": Column(QUALITIES, rows["quality"].astype(np.int64)),
        "held": Column((False, True), rows["held"].astype(np.int64)),
        **dict(zip(CHANNEL_FIELDS, map(Column, rows["energy"].T), strict=True)),
    }


def _kinds(fields: _Fields) -> dict[str, Kind]:
    return {name: kind for name, (kind, _) in fields.items()}


TABLES: dict[What, ExportTable] = {
    "accruals": ExportTable(
        _kinds(_ACCRUAL), lambda site_months: _columns(_ACCRUAL, site_months), months_at_once=2000
    ),
    "lines": ExportTable(_kinds(_SITE) | _LINE, _lines, months_at_once=2000),
    "half-hours": ExportTable(_kinds(_SITE) | _HALF_HOUR, _half_hours, months_at_once=64),
}
