"""Builds the template for an accrual: its lines, its warnings and where its figures go.

It makes an `Accrual` that has a marker in place of each number, encodes that as JSON, and splits
the JSON at the markers.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, cast
from uuid import uuid4

import msgspec

from models.accrual import Accrual, Demand, Energy, HalfHours, Line, Reactive, accrual_json
from tariffs.pricing import warnings
from tariffs.pricing.billing.figures import SLOTS, Figure, LinePart, Variant, line_figure
from tariffs.pricing.billing.form import AccrualTemplate, Style
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import PLACES, Rate, RateCard
from tariffs.pricing.share import place_of

NOTHING_TO_GO_BY = "nothing to go by"
_MARK = uuid4().hex
"""Begins each marker. It is random, so no tariff's name or user's text can be taken for one."""
_BLANK = re.compile(rf"{_MARK}(-?\d+):(\w+);".encode())


class _LineWords(NamedTuple):
    """The parts of an accrual's line that do not depend on reads."""

    number: int
    charge: Any
    tariff: str
    schedule: str
    unit: Any
    rate_p: str
    includes_p: bytes


@dataclass(frozen=True, eq=False, slots=True)
class Wording:
    """The text of a rate card. Sites that differ only in their capacity or day share one."""

    lines: tuple[_LineWords, ...]
    segments: int
    has_losses: bool
    billed_with: str | None
    warnings: tuple[str, ...]
    place: tuple[str, str, str]
    is_common: bool


_shared = lru_cache(maxsize=8192)(Wording)


def wording_of(plan: Plan, card: RateCard, lines: Sequence[tuple[int, Rate]]) -> Wording:
    """Return the text of a rate card, given each line's number and rate.

    Equal wordings are normally the same object, which lets `form_of` cache its templates.
    """
    words = tuple(
        _LineWords(
            number=n,
            charge=r.charge,
            tariff=r.tariff,
            schedule=r.schedule,
            unit=r.unit,
            rate_p=str(r.rate_p),
            includes_p=accrual_json(r.includes_p),
        )
        for n, r in lines
    )
    segments = len(plan.segments)
    common = not (plan.problem or plan.warns_of_mpans or card.billed_with)
    return _shared(
        lines=words,
        segments=segments,
        has_losses=card.has_losses,
        billed_with=card.billed_with,
        warnings=tuple(card.warnings),
        place=place_of(plan),
        is_common=common,
    )


@lru_cache(maxsize=8192)
def form_of(wording: Wording, flags: tuple[bool, ...], notes: tuple[str, ...]) -> AccrualTemplate:
    """Build the template for accruals that have this wording, these flags and these extra warnings.

    `flags` has the fields of a `Variant`, then whether each line is shown in the accrual, then
    whether each line is counted in the totals.
    """
    variant = Variant(*flags[: len(Variant._fields)])
    shown = flags[len(variant) :]
    counted = shown[SLOTS * wording.segments :]
    accrual = _accrual(wording, variant, [each for each in wording.lines if shown[each.number]])
    accrual.warnings += notes
    parts = _BLANK.split(accrual_json(accrual).replace(b"%", b"%%"))
    # The split gives text, a figure, a style, more text, and so on.
    blanks = zip(parts[1::3], parts[2::3], strict=True)
    money = LinePart.TOTAL, LinePart.ESTIMATE, LinePart.FORECAST
    amounts: list[Any] = [
        (each.tariff, each.charge, *(line_figure(p, each.number, wording.segments) for p in money))
        for each in wording.lines
        if counted[each.number]
    ]
    return AccrualTemplate(
        pieces=parts[::3],
        blanks=[(int(figure), cast(Style, style.decode())) for figure, style in blanks],
        place=wording.place,
        status=accrual.status,
        amounts=amounts,
        is_common=wording.is_common and not notes,
    )


def _basis(*, from_reads: bool, history_month: str | None) -> str:
    """Say what the estimate for missing half hours rests on."""
    if history_month:
        return f"the site's band averages in {'this month and ' * from_reads}{history_month}"
    return "the site's band averages this month" if from_reads else NOTHING_TO_GO_BY


def _accrual(wording: Wording, has: Variant[bool], lines: list[_LineWords]) -> Accrual:
    """Return an accrual that has a marker in place of each figure."""

    def money(figure: int, given: bool = True) -> Any:
        return _blank(figure, "2") if given and not has.unpriced else None

    history_month = _blank(Figure.HISTORY_MONTH, "month") if has.estimated_from_history else None
    estimate_basis = _basis(from_reads=has.estimated_from_reads, history_month=history_month)
    as_of = _blank(Figure.AS_OF, "day")
    ai, ae, ri, re = (_blank(Figure.ENERGY + channel, "3") for channel in range(4))
    counts = Figure.EXPECTED, Figure.RECEIVED, Figure.ESTIMATES, Figure.MISSING, Figure.HELD
    about_reads = warnings.about_reads(
        has,
        reactive_estimates=_blank(Figure.RI_ESTIMATED, "whole"),
        held=_blank(Figure.HELD, "whole"),
        days_to_come=_blank(Figure.DAYS_TO_COME, "whole"),
        as_of=as_of,
    )
    return Accrual(
        mpan=_blank(Figure.MPAN, "mpan"),
        month=_blank(Figure.MONTH, "month"),
        as_of=as_of,
        revision=_number(Figure.REVISION),
        status="unpriced" if has.unpriced else "complete" if has.complete else "provisional",
        total_gbp=money(Figure.TOTAL),
        forecast_gbp=money(Figure.FORECAST),
        lines=[_line(each, wording.segments) for each in lines],
        max_demand=_demand(Figure.PEAK, has.peak_has_capacity) if has.has_peak else None,
        tightest_demand=_demand(Figure.TIGHTEST, True) if has.has_tightest else None,
        energy=Energy(ai, ae, _blank(Figure.LOSS_ADJUSTED, "3") if wording.has_losses else None),
        reactive=Reactive(ri, re, _blank(Figure.CHARGEABLE, "3"), _number(Figure.RI_ESTIMATED)),
        half_hours=HalfHours(*map(_number, counts)),
        billed_with=wording.billed_with,
        warnings=[*wording.warnings, *about_reads],
        estimated_gbp=money(Figure.ESTIMATED),
        estimate_basis=estimate_basis if has.is_estimated else None,
        forecast_low_gbp=money(Figure.FORECAST_LOW, has.has_range),
        forecast_high_gbp=money(Figure.FORECAST_HIGH, has.has_range),
    )


def _line(words: _LineWords, segments: int) -> Line:
    style = cast(Style, str(PLACES[words.unit] or "whole"))
    return Line(
        charge=words.charge,
        tariff=words.tariff,
        schedule=words.schedule,
        quantity=_blank(line_figure(LinePart.QUANTITY, words.number, segments), style),
        unit=words.unit,
        rate_p=cast(Any, words.rate_p),
        amount_gbp=_blank(line_figure(LinePart.TOTAL, words.number, segments), "2"),
        includes_p=cast(Any, msgspec.Raw(words.includes_p)),
    )


def _demand(figure: int, has_capacity: bool) -> Demand:
    capacity_kva = _blank(figure + 2, "3") if has_capacity else None
    return Demand(_blank(figure, "3"), _blank(figure + 1, "instant"), capacity_kva)


def _blank(figure: int, style: Style) -> Any:
    """Return the marker for a figure that JSON has as a string, or as part of one."""
    return f"{_MARK}{figure}:{style};"


def _number(figure: int) -> Any:
    """Return the marker for a figure that JSON has as a bare integer."""
    return msgspec.Raw(_blank(figure, "whole"))
