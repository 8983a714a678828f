"""How a site is charged in one month, worked out once and shared by sites on the same terms."""

from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from hashlib import blake2b
from itertools import groupby

from models.errors import InputError
from models.settlement import Month
from models.site import Term
from tariffs.catalogue import Catalogue
from tariffs.day_table import UNRATED, DayTable, DayTables
from tariffs.lookup import Match
from tariffs.plausibility import UNKNOWN_SITE, Limits, limits_for

METHOD = 1
"""Raise this when a change to the code changes any figure: stored months are then repriced."""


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


class Planner:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.in_use: set[tuple[str, str]] = set()
        """The distributor and GSP group of every schedule that a plan has used."""
        self._tables = DayTables()
        self._plan = lru_cache(maxsize=8192)(self._build)

    def plan(self, mpan: str, terms: tuple[Term, ...], month: Month) -> Plan:
        last = month.days[-1]
        for term in terms:
            if self.catalogue.is_listed(mpan, term, last):
                return self._plan(mpan, terms, month)
        # Only the distributor's two digits matter, so every such site can share one plan.
        return self._plan(mpan[:2].ljust(13, "0"), terms, month)

    def refresh(self) -> bool:
        """Pick up newly imported schedules. True if there were any."""
        changed = self.catalogue.refresh()
        if changed:
            self._plan.cache_clear()
        return changed

    def _build(self, mpan: str, terms: tuple[Term, ...], month: Month) -> Plan:
        plan = Plan(month)

        def charged(day: date) -> tuple[Term | None, Match | None]:
            term = next((term for term in terms if term.covers(day)), None)
            try:
                if term and not term.billed_with:
                    return term, self.catalogue.find(mpan, term, day)
            except InputError as error:
                plan.problem = plan.problem or error
            return term, None

        for (term, match), run in groupby(month.days, charged):
            days = tuple(run)
            try:
                if term and match:
                    self.in_use.add((match.schedule.distributor, match.schedule.gsp_group))
                    plan.add(_segment(days, term, match), self._tables.over(match, term, days))
                    continue
            except InputError as error:
                plan.problem = plan.problem or error
            plan.add(Segment(days, term), [UNRATED] * len(days))
        if not plan.registered:
            plan.problem = InputError(
                f"no term of the site covers {month}; register one with the right 'from' and 'to'",
                "no_site",
            )
        plan.fingerprint = _fingerprint(plan)
        return plan


def _segment(days: tuple[date, ...], term: Term, match: Match) -> Segment:
    tariff = match.tariff
    name = "mic_kva" if tariff.flow == "import" else "mec_kva"
    capacity_kva = getattr(term, name)
    if capacity_kva is None and (tariff.capacity_p or tariff.exceeded_capacity_p):
        raise InputError(
            f"{tariff.name} has a capacity charge, but the site has no {name}; "
            "copy it from the connection agreement or a bill",
            "incomplete_site",
        )
    capacity_va = None if capacity_kva is None else int(capacity_kva * 1000)
    return Segment(days, term, match, capacity_va, limits_for(tariff, capacity_va))


def _fingerprint(plan: Plan) -> bytes:
    digest = blake2b(f"{METHOD} {plan.problem}".encode(), digest_size=8)
    for segment in plan.segments:
        term, match = segment.term, segment.match
        digest.update(f"{len(segment.days)} {term and (term.billed_with,)}".encode())
        if match:
            digest.update(match.tariff.model_dump_json().encode())
            digest.update(match.schedule.rules.model_dump_json().encode())
            digest.update(f"{match.schedule.label} {match.warnings} {segment.capacity_va}".encode())
    for table in plan.tables:
        digest.update(table.bands.data)
        digest.update(table.loss_factors.data)
    return digest.digest()
