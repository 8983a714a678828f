"""Works out each plan once, for all the sites that are on the same terms in a month."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from hashlib import blake2b
from itertools import groupby
from typing import NamedTuple, cast

from models.errors import InputError
from models.mpan import is_msid
from models.settlement import Month
from models.site import Term
from tariffs.pricing.day_table import UNRATED, DayTable, DayTables
from tariffs.pricing.plan import Plan, Segment
from tariffs.pricing.plausibility import limits_for
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.lookup import Match

METHOD = 1
"""Raise this when a change to the code changes any figure: stored months are then repriced."""


class _Stretch(NamedTuple):
    """A term as one month sees it. Sites that began on different dates long ago are then alike."""

    first_day: date
    last_day: date
    llfc: str | None
    tariff: str | None
    gsp_group: str | None
    night_window: str | None
    billed_with: str | None
    mic_kva: Decimal | None
    mec_kva: Decimal | None

    def term(self) -> Term:
        return Term.model_construct(**self._asdict())


class _Run(NamedTuple):
    """Days on one tariff, which do not depend on the size of the capacity."""

    days: tuple[date, ...]
    match: Match | InputError
    tables: list[DayTable]
    digest: bytes


class Planner:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.in_use: set[tuple[str, str]] = set()
        """The distributor and GSP group of every schedule that a plan has used."""
        self._tables = DayTables()
        self._plan = lru_cache(maxsize=16384)(self._build)
        self._runs = lru_cache(maxsize=8192)(self._find_runs)
        self._listed = lru_cache(maxsize=4096)(catalogue.listed)

    def plan(self, mpan: str, terms: tuple[Term, ...], month: Month) -> Plan:
        days, distributor = month.days, mpan[:2]
        first, last = days[0], days[-1]
        stretches, listed = [], is_msid(mpan)
        for t in terms:
            start, end = max(t.first_day or first, first), min(t.last_day or last, last)
            if start <= end:
                codes = t.llfc, t.tariff, t.gsp_group, t.night_window, t.billed_with
                stretches.append(_Stretch(start, end, *codes, t.mic_kva, t.mec_kva))
                listed = listed or mpan in self._listed(distributor, t.gsp_group, first)
        # Unless a schedule names the MPAN, only the distributor's two digits matter.
        return self._plan(mpan if listed else distributor + "0" * 11, tuple(stretches), month)

    def refresh(self) -> bool:
        """Pick up newly imported schedules. True if there were any."""
        changed = self.catalogue.refresh()
        if changed:
            for cache in (self._plan, self._runs, self._listed):
                cache.cache_clear()
        return changed

    def _build(self, mpan: str, stretches: tuple[_Stretch, ...], month: Month) -> Plan:
        plan, digest = Plan(month), blake2b(digest_size=8)
        by_day: list[_Stretch | None] = [None] * len(month.days)
        for each in stretches:
            first, last = each.first_day.day, each.last_day.day
            by_day[first - 1 : last] = [each] * (last - first + 1)
        for stretch, same in groupby(zip(by_day, month.days, strict=True), lambda pair: pair[0]):
            days = tuple(day for _, day in same)
            if not stretch or stretch.billed_with:
                plan.add(Segment(days, stretch.term() if stretch else None), [UNRATED] * len(days))
                digest.update(f"{len(days)} {stretch and stretch.billed_with}".encode())
                continue
            # Which capacities are given can choose between rows, but their sizes cannot.
            mic, mec = (size and Decimal(1) for size in (stretch.mic_kva, stretch.mec_kva))
            for run in self._runs(mpan, stretch._replace(mic_kva=mic, mec_kva=mec), days):
                _add(plan, run, stretch.term())
                digest.update(b"%b %r" % (run.digest, plan.segments[-1].capacity_va))
        if not stretches:
            plan.problem = InputError(
                f"no term of the site covers {month}; register one with the right 'from' and 'to'",
                "no_site",
            )
        digest.update(f"{METHOD} {plan.problem}".encode())
        plan.fingerprint = digest.digest()
        return plan

    def _find_runs(self, mpan: str, stretch: _Stretch, days: tuple[date, ...]) -> list[_Run]:
        term, errors = stretch.term(), dict[str, InputError]()

        def find(day: date) -> Match | InputError:
            try:
                return self.catalogue.find(mpan, term, day)
            except InputError as error:
                return errors.setdefault(str(error), error.with_traceback(None))

        return [self._run(term, match, tuple(same)) for match, same in groupby(days, find)]

    def _run(self, term: Term, match: Match | InputError, days: tuple[date, ...]) -> _Run:
        if isinstance(match, Match):
            try:
                tables = self._tables.over(match, term, days)
            except InputError as error:
                return self._run(term, error, days)
            self.in_use.add((match.schedule.distributor, match.schedule.gsp_group))
            return _Run(days, match, tables, _digest(match, tables))
        return _Run(days, match, [UNRATED] * len(days), bytes(len(days)))


def _add(plan: Plan, run: _Run, term: Term) -> None:
    problem = run.match
    if isinstance(run.match, Match):
        tariff = run.match.tariff
        name = "mic_kva" if tariff.flow == "import" else "mec_kva"
        capacity_kva = getattr(term, name)
        if capacity_kva is not None or not (tariff.capacity_p or tariff.exceeded_capacity_p):
            capacity_va = None if capacity_kva is None else int(capacity_kva * 1000)
            limits = limits_for(tariff, capacity_va)
            plan.add(Segment(run.days, term, run.match, capacity_va, limits), run.tables)
            return
        problem = InputError(
            f"{tariff.name} has a capacity charge, but the site has no {name}; "
            "copy it from the connection agreement or a bill",
            "incomplete_site",
        )
    plan.problem = plan.problem or cast(InputError, problem)
    plan.add(Segment(run.days, term), [UNRATED] * len(run.days))


def _digest(match: Match, tables: list[DayTable]) -> bytes:
    digest = blake2b(f"{match.schedule.label} {match.warnings}".encode(), digest_size=16)
    digest.update(match.tariff.model_dump_json(exclude_defaults=True).encode())
    digest.update(match.schedule.rules.model_dump_json(exclude_defaults=True).encode())
    for table in tables:
        digest.update(table.bands.data)
        digest.update(table.loss_factors.data)
    return digest.digest()
