"""One look at one month: the evidence, and the alerts raised and resolved on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from math import ceil, floor

from models.accrual import Accrual
from models.alert import Alert, Figures, alert_id
from models.site import AlertKind, Thresholds
from streams.alerts.memory import Fired, Told
from streams.alerts.quiet import Quiet, Watched
from tariffs.pricing.plan import Plan
from tariffs.pricing.share import Amount
from tariffs.pricing.usage import Usage


@dataclass(slots=True)
class Review:
    accrual: Accrual
    plan: Plan
    usage: list[Usage]
    days: dict[date, Usage | None]
    """The days that have just changed."""
    last_month: Callable[[], tuple[Plan, list[Usage]] | None]
    budget_gbp: Decimal | None
    thresholds: Thresholds
    name: str | None
    customer: str | None
    now: datetime
    backfill_before: int
    """An alert about a half hour before this one is late."""
    newest: int
    """The half hour that the month's running figures speak for."""
    corrected: bool
    """Past figures have changed, rather than merely been added to."""
    fired: dict[str, Fired]
    alerts: list[Alert] = field(default_factory=list)
    told: dict[AlertKind, Told] = field(default_factory=dict)
    amounts: list[Amount] = field(default_factory=list)
    last_amounts: Callable[[], list[Amount]] = list
    figures: list[int] = field(default_factory=list)
    """By `Watched`. A rule must judge them only through the next few methods."""
    quiet: Quiet = field(default_factory=Quiet)

    def at_least(self, figure: Watched, level: int) -> bool:
        self.quiet.note(figure, self.figures[figure], level)
        return self.figures[figure] >= level

    def reaches(self, figure: Watched, amount_gbp: Decimal) -> bool:
        return self.at_least(figure, ceil(amount_gbp * 100))

    def exceeds(self, figure: Watched, amount_gbp: Decimal) -> bool:
        return self.at_least(figure, floor(amount_gbp * 100) + 1)

    def equals(self, figure: Watched, amount_gbp: Decimal) -> bool:
        return self.reaches(figure, amount_gbp) and not self.exceeds(figure, amount_gbp)

    def rounded_up(self, figure: Watched, step: int) -> int:
        """The next multiple of `step` above it."""
        above = self.figures[figure] // step * step + step
        for level in (above - step, above):
            self.at_least(figure, level)
        return above

    def id_of(self, kind: AlertKind, subject: int, level: int) -> str:
        return alert_id(self.accrual.mpan, self.accrual.month, kind, subject, level)

    def open_alerts(self, kind: AlertKind) -> dict[str, Fired]:
        return {key: each for key, each in self.fired.items() if each.kind == kind and each.open}

    def is_new(self, kind: AlertKind, subject: int, level: int = 0) -> bool:
        """False if it has fired before. If it was resolved it then reopens, but quietly."""
        if self.fired and (fired := self.fired.get(self.id_of(kind, subject, level))):
            fired.open, fired.level = True, level
            return False
        return kind not in self.thresholds.muted

    def told_lately(self, kind: AlertKind, about: int, days: int) -> Told | None:
        told = self.told.get(kind)
        return told if told and abs(about - told.about) < days * 48 else None

    def remember(self, kind: AlertKind, told: Told) -> None:
        """Unless the alert was never delivered, or has been withdrawn."""
        if (fired := self.fired.get(told.id)) and not (fired.late or fired.resolved):
            self.told[kind] = told

    def fire(
        self, kind: AlertKind, subject: int, level: int, about: int, message: str, figures: Figures
    ) -> str:
        """`about` is the half hour in which the cause arose. Returns the alert's id."""
        key, late = self.id_of(kind, subject, level), about < self.backfill_before
        self.fired[key] = Fired(kind, subject, level, late)
        self._publish(key, kind, message, figures, late)
        return key

    def resolve(self, key: str, why: str) -> None:
        fired = self.fired[key]
        fired.open = False
        for kind in [kind for kind, told in self.told.items() if told.id == key]:
            del self.told[kind]
        if not fired.resolved:
            fired.resolved = True
            message = f"The {fired.kind.replace('_', ' ')} alert is withdrawn: {why}."
            self._publish(alert_id(key), fired.kind, message, Figures(), fired.late, key)

    def _publish(
        self,
        key: str,
        kind: AlertKind,
        message: str,
        figures: Figures,
        late: bool,
        resolves: str | None = None,
    ) -> None:
        figures.total_gbp = self.accrual.total_gbp
        self.alerts.append(
            Alert(
                id=key,
                kind=kind,
                status="resolved" if resolves else "raised",
                resolves=resolves,
                mpan=self.accrual.mpan,
                month=self.accrual.month,
                customer=self.customer,
                site_name=self.name,
                message=message,
                figures=figures,
                at=self.now,
                late=late,
            )
        )


def pounds(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}£{abs(amount):,.2f}"


def month_name(plan: Plan) -> str:
    return f"{plan.month.days[0]:%B %Y}"
