"""How a site is charged in one month."""

from dataclasses import dataclass, field
from datetime import date

from models.errors import InputError
from models.settlement import Month
from models.site import Term
from tariffs.pricing.day_table import DayTable
from tariffs.pricing.plausibility import UNKNOWN_SITE, Limits
from tariffs.schedules.lookup import Match


@dataclass(frozen=True, slots=True)
class Segment:
    """A run of days on one term and tariff. It has no `match` if it is not charged here."""

    days: tuple[date, ...]
    term: Term | None
    match: Match | None = None
    capacity_va: int | None = None
    limits: Limits = UNKNOWN_SITE


@dataclass(eq=False, slots=True)
class Plan:
    """`problem` says why the month cannot be priced. Equal fingerprints mean equal prices."""

    month: Month
    segments: list[Segment] = field(default_factory=list)
    segment_of_day: list[int] = field(default_factory=list)
    tables: list[DayTable] = field(default_factory=list)
    problem: InputError | None = None
    fingerprint: bytes = b""

    @property
    def registered(self) -> bool:
        return any(segment.term for segment in self.segments)

    def add(self, segment: Segment, tables: list[DayTable]) -> None:
        self.segment_of_day += [len(self.segments)] * len(segment.days)
        self.segments.append(segment)
        self.tables += tables
