"""The columns of each kind of export, and their values for some site months."""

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
"""`wh` is energy too, as an array of whole Wh or NO_VALUE, to save making a Decimal of each."""


class Column(NamedTuple):
    """A value that many rows share is given once, and so converted once."""

    values: Sequence[Any] | Ints
    which: Ints | None = None
    """For each row, its place in `values`. None is one value for each row."""


Batch = dict[str, Column]


class Table(NamedTuple):
    kinds: dict[str, Kind]
    batch: Callable[[list[SiteMonth]], Batch]
    months_at_once: int

    def batches(self, site_months: Iterable[SiteMonth]) -> Iterator[list[Column]]:
        remaining = iter(site_months)
        while some := list(islice(remaining, self.months_at_once)):
            batch = self.batch(some)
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
    "max_demand_kva": ("energy", lambda x: x.accrual.max_demand and x.accrual.max_demand.kva),
    **{
        f"half_hours_{name}": ("count", attrgetter(f"accrual.half_hours.{name}"))
        for name in ("expected", "received", "estimated", "missing", "held")
    },
    "warnings": ("text", lambda x: " | ".join(x.accrual.warnings) or None),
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


def _columns(fields: _Fields, some: list[SiteMonth], rows_each: list[int] | None = None) -> Batch:
    which = None if rows_each is None else np.arange(len(some)).repeat(rows_each)
    return {name: Column(list(map(get, some)), which) for name, (_, get) in fields.items()}


def _lines(some: list[SiteMonth]) -> Batch:
    """A month with no lines has one row, so that it is not lost."""
    names = ("tariff", *_LINE)
    cells_of, rows = attrgetter(*names), list[tuple[object, ...]]()
    for each in some:
        rows += map(cells_of, each.accrual.lines)
        if not each.accrual.lines:
            rows.append((each.tariff, None, None, None, None, None, each.accrual.total_gbp))
    batch = _columns(_SITE, some, [len(each.accrual.lines) or 1 for each in some])
    return batch | dict(zip(names, map(Column, zip(*rows, strict=True)), strict=True))


def _half_hours(some: list[SiteMonth]) -> Batch:
    parts = [base64.b64decode(each.reads.rows) if each.reads else b"" for each in some]
    counts = [len(part) // HALF_HOUR_ROW.itemsize for part in parts]
    rows = np.frombuffer(b"".join(parts), HALF_HOUR_ROW)
    rates, firsts = list[Rate](), []
    for each in some:
        firsts.append(len(rates))
        rates += each.reads.rates if each.reads else ()
    rate = np.repeat(firsts, counts) + rows["rate"]
    half_hours, when = np.unique(rows["half_hour"].astype(np.int64), return_inverse=True)
    ordinals, periods = locate(half_hours)
    return _columns(_SITE, some, counts) | {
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


TABLES: dict[What, Table] = {
    "accruals": Table(_kinds(_ACCRUAL), lambda some: _columns(_ACCRUAL, some), 2000),
    "lines": Table(_kinds(_SITE) | _LINE, _lines, 2000),
    "half-hours": Table(_kinds(_SITE) | _HALF_HOUR, _half_hours, 64),
}
