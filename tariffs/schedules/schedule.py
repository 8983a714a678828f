"""Defines a schedule of charges and its parts, as they are stored in a schedule's file."""

from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, ConfigDict

from models.accrual import Band
from models.settlement import charging_year

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEK: tuple[Weekday, ...] = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class _Data(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Window(_Data):
    """Some times of day, on some days of the week, in some seasons.

    Times are UK clock time, unless `gmt` is set.
    """

    times: tuple[str, ...]
    """Ranges such as "16:00-19:00". One that wraps, "23:30-07:30", is both ends of one day."""
    days: tuple[Weekday, ...] = WEEK
    seasons: tuple[str, ...] = ()
    """Inclusive "MM-DD/MM-DD" ranges, which may wrap the new year. Empty means all year."""
    gmt: bool = False


class Timetable(_Data):
    """Puts each half hour of the year in at most one named band or period.

    Half hours that are in none of the `windows` take the name `otherwise`.
    """

    windows: dict[str, tuple[Window, ...]]
    otherwise: str | None = None


class Tariff(_Data):
    """One row of a schedule's annex, for one direction of flow.

    Rates are in pence, and a rate of None is not charged.
    """

    name: str
    annex: str
    """Such as "1" for LV and HV, "2" for EHV, "4" for LDNO and "6" for amended EHV."""
    flow: Literal["import", "export"] = "import"
    llfcs: tuple[str, ...] = ()
    closed_llfcs: tuple[str, ...] = ()
    mpans: tuple[str, ...] = ()
    """The MPANs and MSIDs of an extra-high-voltage (EHV) site."""
    first_day: date | None = None
    last_day: date | None = None
    timetable: str | None = None
    """A key of `Schedule.timetables`. None for one `unit` rate, or a meter's own night hours."""
    unit_p: dict[Band, Decimal] = {}
    fixed_p: Decimal | None = None
    capacity_p: Decimal | None = None
    exceeded_capacity_p: Decimal | None = None
    reactive_p: Decimal | None = None
    adders_p: dict[str, Decimal] = {}
    """The amounts in Annex 7, which are already included in `fixed_p`."""
    warnings: tuple[str, ...] = ()
    """Repeated on every accrual that uses the tariff."""


class LossFactors(_Data):
    """Line loss factors, by period of the schedule's "losses" timetable."""

    name: str
    factors: dict[str, Decimal]
    flow: Literal["import", "export"] | None = None
    llfcs: tuple[str, ...] = ()
    mpans: tuple[str, ...] = ()


class Rules(_Data):
    """The charging rules on which distributors' statements differ."""

    missing_reactive_power_factor: Decimal = Decimal("0.95")
    both_ways: Literal["charge", "no_reactive", "skip"] = "charge"
    """How to treat a half hour that has both import and export.

    "charge" treats it as any other, "no_reactive" takes its reactive energy as zero, and "skip"
    counts it for neither demand nor reactive.
    """
    reactive: Literal["greater", "net", "import"] = "greater"
    """How reactive import (RI) and export (RE) combine: max(RI, RE), RI - RE, or RI alone."""
    reactive_floor: Literal["half_hour", "month"] = "half_hour"
    """Whether excess reactive energy is floored at zero in each half hour, or over the month."""
    default_tariff: str | None = None
    """The name of the tariff for unknown codes, used only if the operator turns that on."""
    generation_llfcs: tuple[str, ...] = ()
    """The LLFCs of the import tariffs for sites that also generate.

    If there are any, `both_ways` and `reactive` apply only to these and to export tariffs. A site
    on any other has no generation, and is charged on RI.
    """

    def of(self, tariff: Tariff) -> "Rules":
        """Return the rules as they apply to one tariff, given `generation_llfcs`."""
        codes = self.generation_llfcs
        if not codes or tariff.flow == "export" or set(codes) & set(tariff.llfcs):
            return self
        return self.model_copy(update={"both_ways": "charge", "reactive": "import"})


class Omission(_Data):
    """Something the source has that could not be read with certainty."""

    what: str
    why: str
    llfcs: tuple[str, ...] = ()
    mpans: tuple[str, ...] = ()


class CodeSource(_Data):
    """Where some of a mirrored schedule's LLFCs came from."""

    source: str
    llfcs: tuple[str, ...]


class Schedule(_Data):
    """One distributor's charges in one GSP group, for at most one charging year."""

    format: Literal[1] = 1
    distributor: str
    """The first two digits of its MPANs."""
    distributor_name: str
    gsp_group: str
    first_day: date
    last_day: date
    source: str
    status: Literal["final", "indicative", "mirrored"] = "final"
    warnings: tuple[str, ...] = ()
    """Repeated on every accrual that uses the schedule."""
    rules: Rules = Rules()
    timetables: dict[str, Timetable]
    tariffs: tuple[Tariff, ...]
    losses: tuple[LossFactors, ...] = ()
    omissions: tuple[Omission, ...] = ()
    code_sources: tuple[CodeSource, ...] = ()

    @property
    def has_llfcs(self) -> bool:
        """Whether any tariff lists an LLFC. If none does, each site must name its tariff."""
        return any(row.llfcs or row.closed_llfcs for row in self.tariffs)

    @property
    def label(self) -> str:
        """The name that users see, such as "12_C 2026/27": distributor, GSP group and year."""
        year = charging_year(self.first_day)
        return f"{self.distributor}{self.gsp_group} {year}/{(year + 1) % 100:02d}"
