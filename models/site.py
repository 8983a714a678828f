"""Defines a site's registration: whose it is, the terms that it is charged on, and its alerts."""

import re
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from models.errors import InputError, shown
from models.mpan import Llfc, Mpan, is_msid, parse_supply

MAX_TERMS = 200
_DEFAULT_BUDGET_PERCENTS = (80, 100)
GSP_GROUPS = tuple(f"_{letter}" for letter in "ABCDEFGHJKLMNP")


def parse_gsp_group(value: object) -> str:
    """Return a grid supply point (GSP) group in the form "_A", or raise InputError."""
    group = "_" + str(value).strip().upper().removeprefix("_")
    if group not in GSP_GROUPS:
        raise InputError(f"GSP group {shown(value)} is unknown; use one of {' '.join(GSP_GROUPS)}")
    return group


def _night_window(value: object) -> str:
    """Check a night window, and write it in the standard form, such as "00:30-07:30 GMT"."""
    clock = r"([01]?\d|2[0-4]):([03]0)"
    match = re.fullmatch(rf"{clock}\s*[-–]\s*{clock}\s+(GMT|UTC|CLOCK)", str(value).strip().upper())
    if not match or (int(match[1]) % 24, match[2]) == (int(match[3]) % 24, match[4]):
        raise InputError(
            f"night window {shown(value)} needs two times on the half hour and their clock; "
            "write it like '00:30-07:30 GMT' or '23:00-06:00 clock'"
        )
    zone = "clock" if match[5] == "CLOCK" else "GMT"
    return f"{int(match[1]) % 24:02d}:{match[2]}-{int(match[3]) % 24:02d}:{match[4]} {zone}"


def _charges(value: object) -> str:
    charges = str(value).strip().lower()
    if charges not in get_args(Charges):
        raise InputError(f"charges is {shown(value)}; use all, units or none")
    return charges


def _twelve(amounts: object) -> object:
    if isinstance(amounts, list | tuple) and len(amounts) != 12:
        raise InputError(f"budgets_gbp has {len(amounts):,} amounts; give twelve, January first")
    return amounts


Charges = Literal["all", "units", "none"]
GspGroup = Annotated[str, BeforeValidator(parse_gsp_group)]
Kva = Annotated[Decimal, Field(ge=0, le=5_000_000, decimal_places=3)]
Pounds = Annotated[Decimal, Field(ge=0, le=10**10, decimal_places=2)]
Percent = Annotated[int, Field(ge=1, le=10_000)]
Label = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
AlertKind = Literal[
    "capacity_near",
    "capacity_exceeded",
    "budget",
    "budget_forecast",
    "reactive",
    "peak_band",
    "data_gap",
    "restated",
    "test",
]


class _Registration(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        validate_by_name=True,
        serialize_by_alias=True,
        str_strip_whitespace=True,
    )


class Term(_Registration):
    """How the site is charged between two inclusive clock dates."""

    llfc: Llfc | None = Field(default=None, description="LLFC or DUoS Tariff ID.")
    tariff: Label | None = Field(default=None, description="The tariff's name, in place of a code.")
    gsp_group: GspGroup | None = Field(default=None, description="Defaults to a host's own area.")
    mic_kva: Kva | None = Field(default=None, description="Maximum import capacity.")
    mec_kva: Kva | None = Field(default=None, description="Maximum export capacity.")
    night_window: Annotated[str, BeforeValidator(_night_window)] | None = Field(
        default=None, description="A two-rate meter's night hours, such as '00:30-07:30 GMT'."
    )
    billed_with: Mpan | None = Field(
        default=None, description="The lead MPAN at the same point of connection, which pays."
    )
    import_mpan: Mpan | None = Field(
        default=None, description="On an export MPAN: the import MPAN whose rules see its reads."
    )
    first_day: date | None = Field(default=None, alias="from")
    last_day: date | None = Field(default=None, alias="to")
    energised: bool = Field(default=True, description="A de-energised MPAN pays nothing.")
    charges: Annotated[Charges, BeforeValidator(_charges)] = Field(
        default="all",
        description="An MPAN embedded in a private network pays `units` only, or `none`.",
    )

    def covers(self, day: date) -> bool:
        return (self.first_day or date.min) <= day <= (self.last_day or date.max)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise InputError(
                f"a term runs from {self.first_day} back to {self.last_day}; swap or correct them"
            )
        return self


def term_on(terms: tuple[Term, ...], day: date) -> Term | None:
    """Return the term that covers a day, or None if the site is not registered on that day."""
    return next((term for term in terms if term.covers(day)), None)


def named_in(terms: tuple[Term, ...]) -> set[str]:
    """Return the other MPANs that the terms link to."""
    return {other for term in terms for other in (term.billed_with, term.import_mpan) if other}


class Thresholds(_Registration):
    """When the site's alerts fire."""

    capacity_near_percent: Percent = Field(default=90, description="Of the MIC or MEC.")
    higher_peak_percent: Percent = Field(default=5, description="Rise that repeats a peak's alert.")
    budget_percents: tuple[Percent, ...] = Field(default=_DEFAULT_BUDGET_PERCENTS, max_length=10)
    budget_forecast_percent: Percent = 100
    reactive_gbp: Pounds = Decimal(10)
    peak_band_percent: Percent = Field(default=150, description="Of the site's own norm.")
    peak_band_gbp: Pounds = Field(default=Decimal(5), description="Least extra cost in a day.")
    data_gap_half_hours: int = Field(default=96, ge=1, le=1500)
    restated_gbp: Pounds = Decimal(10)
    muted: tuple[AlertKind, ...] = Field(default=(), max_length=20)
    budget_always: bool = Field(
        default=False,
        description="Send the 80% alert even if the month is forecast within budget. Giving "
        "budget_percents does the same.",
    )

    @property
    def tells_every_share(self) -> bool:
        """Whether budget alerts under 100% are sent even if the month is forecast within budget."""
        return self.budget_always or self.budget_percents != _DEFAULT_BUDGET_PERCENTS

    def given(self) -> dict[str, Any]:
        """Return the thresholds that differ from the defaults, ready to encode as JSON.

        `budget_always` is written as an explicit `budget_percents`, which means the same, because
        workers of earlier releases would refuse a field that they do not know.
        """
        fields = self.model_dump(mode="json", exclude_defaults=True, exclude={"budget_always"})
        if self.tells_every_share:
            fields["budget_percents"] = list(self.budget_percents)
        return fields

    @model_validator(mode="after")
    def _note_explicit_percents(self) -> Self:
        """Set `budget_always` if the site gave `budget_percents` that equal the defaults.

        Giving them asks for an alert at each one, which could not be told from the values alone.
        """
        given = self.model_fields_set & {"budget_percents", "budget_always"}
        if given == {"budget_percents"} and self.budget_percents == _DEFAULT_BUDGET_PERCENTS:
            vars(self)["budget_always"] = True  # The model is frozen.
        return self


class Site(_Registration):
    """The message on the sites topic: a whole registration, which replaces the last."""

    mpan: Mpan
    name: Label | None = None
    customer: Label | None = None
    customer_from: date | None = Field(
        default=None, description="The day from which the site has been this customer's."
    )
    budget_gbp: Pounds | None = Field(default=None, description="For each month.")
    budgets_gbp: Annotated[tuple[Pounds, ...], BeforeValidator(_twelve)] | None = Field(
        default=None, description="Twelve amounts, January first, in place of budget_gbp."
    )
    terms: tuple[Term, ...] = Field(min_length=1, max_length=MAX_TERMS)
    thresholds: Thresholds = Thresholds()

    def term_on(self, day: date) -> Term | None:
        return term_on(self.terms, day)

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, data: Any) -> Any:
        """Give every term the LLFC of a full MPAN, and links stated once for the whole site."""
        if not isinstance(data, dict) or "mpan" not in data:
            return data
        data = dict(data)
        shared = {name: data.pop(name, None) for name in ("billed_with", "import_mpan")}
        shared["llfc"] = parse_supply(data["mpan"]).llfc
        shared = {name: value for name, value in shared.items() if value}
        terms = data.get("terms") or [{}]
        if isinstance(terms, list | tuple) and len(terms) > MAX_TERMS:
            raise InputError(
                f"there are {len(terms):,} terms, over the limit of {MAX_TERMS}; "
                "leave out those that ended long ago"
            )
        if shared and isinstance(terms, list | tuple):
            data["terms"] = [
                term | {name: value for name, value in shared.items() if term.get(name) is None}
                if isinstance(term, dict)
                else term
                for term in terms
            ]
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Check the rules that span several fields or terms."""
        if self.budget_gbp is not None and self.budgets_gbp:
            raise InputError(
                f"MPAN {self.mpan} has both budget_gbp and budgets_gbp; keep one of them",
                field="budget_gbp",
            )
        for term in self.terms:
            coded = term.llfc or term.tariff or term.billed_with or is_msid(self.mpan)
            if term.energised and term.charges != "none" and not coded:
                raise InputError(
                    f"MPAN {self.mpan} has a term with no llfc; give it, or the full MPAN, "
                    "or the tariff's name"
                )
            if self.mpan in (term.billed_with, term.import_mpan):
                raise InputError(
                    f"MPAN {self.mpan} is linked to itself; leave billed_with empty on the lead "
                    "MPAN, and import_mpan empty on the import MPAN"
                )
        ordered = sorted(self.terms, key=lambda term: term.first_day or date.min)
        for earlier, later in pairwise(ordered):
            if (earlier.last_day or date.max) >= (later.first_day or date.min):
                raise InputError(
                    f"MPAN {self.mpan} has terms that overlap from {later.first_day or 'the start'}"
                    "; give the earlier one a 'to' date before the later one's 'from'"
                )
        return self
