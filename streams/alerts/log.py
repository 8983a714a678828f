"""Raises and withdraws the alerts of one MPAN's month, so that each is published only once."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from models.accrual import Accrual
from models.alert import Alert, Figures, alert_id
from models.names import ALERT_NAMES
from models.settlement import Month, uk_date
from models.site import AlertKind, Thresholds
from streams.alerts.memory import Fired, LastNotified


class Description(NamedTuple):
    """An alert's message, and the figures behind it."""

    message: str
    figures: Figures
    caveat: str = ""
    """A sentence that says which estimates the alert rests on, if it does."""


class AlertLog:
    """The alerts that a month has fired, and those that are raised or withdrawn now.

    The month's accrual is given only to the function that describes an alert, once a rule has
    decided to raise it. A rule that decided by the accrual would miss most reads: see `bounds.py`.
    """

    def __init__(
        self,
        *,
        mpan: str,
        month: Month,
        site_name: str | None,
        customer: str | None,
        thresholds: Thresholds,
        now: datetime,
        is_history: bool,
        fired: dict[str, Fired],
        last_notified: dict[AlertKind, LastNotified],
        load_accrual: Callable[[], Accrual],
    ) -> None:
        self.month = month
        self.thresholds = thresholds
        self.is_history = is_history
        """New alerts are about a load of history, so they are marked late and sent to no one."""
        self.fired = fired
        self.last_notified = last_notified
        self.new_alerts: list[Alert] = []
        self._mpan = mpan
        self._site_name = site_name
        self._customer = customer
        self._now = now
        self._load_accrual = load_accrual

    @property
    def month_name(self) -> str:
        return f"{self.month.days[0]:%B %Y}"

    @property
    def month_has_ended(self) -> bool:
        return self.month < Month.of(uk_date(self._now))

    def id_of(self, kind: AlertKind, subject: int, level: int) -> str:
        return alert_id(self._mpan, self.month, kind, subject, level)

    def open_alerts(self, kind: AlertKind) -> dict[str, Fired]:
        return {key: each for key, each in self.fired.items() if each.kind == kind and each.open}

    def notified_lately(self, kind: AlertKind, about: int, days: int) -> LastNotified | None:
        """Return the last alert of a kind, if it was within `days` of the half hour `about`."""
        last = self.last_notified.get(kind)
        return last if last and abs(about - last.about) < days * 48 else None

    def remember(self, kind: AlertKind, notified: LastNotified) -> None:
        """Keep an alert as the last of its kind, unless it is withdrawn.

        History has its own memory, so that an alert which was sent to no one holds back no news.
        """
        fired = self.fired.get(notified.id)
        if fired and fired.late == self.is_history and not fired.resolved:
            self.last_notified[kind] = notified

    def fire(
        self,
        kind: AlertKind,
        *,
        subject: int,
        level: int = 0,
        describe: Callable[[Accrual], Description],
    ) -> str | None:
        """Raise an alert. Return its id, or None if nothing is sent.

        The kind, the subject and the level make up its id. If that alert has fired before, it is
        opened again without a message. A kind that the site has muted is not raised.
        """
        key = self.id_of(kind, subject, level)
        if fired := self.fired.get(key):
            fired.open = True
            fired.level = level
            return None
        if kind in self.thresholds.muted:
            return None
        self.fired[key] = Fired(kind, subject, level, late=self.is_history)
        accrual = self._load_accrual()
        self._publish(key, kind, describe(accrual), accrual, late=self.is_history)
        return key

    def resolve(self, key: str, why: str) -> None:
        """Withdraw an alert. Its withdrawal is published only the first time."""
        fired = self.fired[key]
        fired.open = False
        for kind in [kind for kind, last in self.last_notified.items() if last.id == key]:
            del self.last_notified[kind]
        if not fired.resolved:
            fired.resolved = True
            message = f"The {ALERT_NAMES[fired.kind].lower()} alert is withdrawn: {why}."
            description = Description(message, Figures())
            accrual = self._load_accrual()
            self._publish(
                alert_id(key), fired.kind, description, accrual, late=fired.late, resolves=key
            )

    def _publish(
        self,
        key: str,
        kind: AlertKind,
        description: Description,
        accrual: Accrual,
        *,
        late: bool,
        resolves: str | None = None,
    ) -> None:
        """Add a message to `new_alerts`. With `resolves`, it withdraws the alert of that id."""
        message, figures, caveat = description
        figures.total_gbp = accrual.total_gbp
        self.new_alerts.append(
            Alert(
                id=key,
                kind=kind,
                status="resolved" if resolves else "raised",
                resolves=resolves,
                mpan=self._mpan,
                month=str(self.month),
                customer=self._customer,
                site_name=self._site_name,
                message=f"{message} {caveat}".rstrip(),
                figures=figures,
                at=self._now,
                late=late,
                estimated=True if caveat else None,
            )
        )


def caveat_of(accrual: Accrual) -> str:
    """Return a sentence on the estimates that a month's charges include, or nothing."""
    estimates = []
    if count := accrual.half_hours.estimated:
        estimates.append(f"estimated reads for {_half_hours(count)}")
    count = accrual.reactive.estimated_half_hours
    if count and (accrual.amount_gbp("reactive") or accrual.amount_gbp("exceeded_capacity")):
        estimates.append(f"our estimate of reactive power for {_half_hours(count)}")
    return f"This includes {' and '.join(estimates)}, so it may change." if estimates else ""


def _half_hours(count: int) -> str:
    return "1 half hour" if count == 1 else f"{count:,} half hours"
