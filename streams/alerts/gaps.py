"""The `data_gap` alert: reads that have not come. A gap may run across a meter's months."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from models.alert import Figures
from models.settlement import UK, Month, half_hours_of, start_of, uk_date
from streams.alerts.log import AlertLog, Description
from streams.alerts.memory import Gap

_DAY_S = 24 * 3600
_WAITS_KEPT = 4
_FORGOTTEN_AFTER = 5
"""A wait is forgotten after this many times its own length."""
Holes = dict[date, int]
"""How many half hours each day lacks, in order of day."""


@dataclass(kw_only=True, slots=True)
class Feed:
    """What a meter has sent."""

    holes_before: Callable[[int], Holes]
    """Gives the holes that come before a half hour."""
    next_due: int
    """The half hour after the newest read."""
    overdue: int
    """How many half hours the feed has been silent for, if that is unusual."""
    log_of: Callable[[Month], AlertLog | None]
    """Gives the alerts of a month, if it has an accrual and its detail is still kept."""
    received: dict[Month, int]
    """How many half hours each of those months has."""
    threshold: int
    """The least number of missing half hours that raises an alert."""
    current_month: Month


def after_wait(waits: list[tuple[int, int]], now_s: int, wait_s: int) -> list[tuple[int, int]]:
    """Return the feed's last few long waits, with one that has just ended."""
    return [*waits, (now_s, wait_s)][-_WAITS_KEPT:]


def is_overdue(silent_s: int, threshold: int, waits: list[tuple[int, int]], now_s: int) -> bool:
    """Return whether a feed has been silent for longer than is usual for it.

    Silence is timed from the last arrival, so a feed that is always days late has none. A feed that
    comes in batches, say weekly, is allowed any wait that it has had twice lately.
    """
    least_s = threshold * 1800
    lately = sorted(wait for at, wait in waits if now_s - at < _FORGOTTEN_AFTER * wait)
    return silent_s >= (lately[-2] + min(least_s, _DAY_S) if len(lately) > 1 else least_s)


def check_gaps(feed: Feed, gaps: list[Gap]) -> None:
    """Raise and withdraw a meter's gap alerts, and change `gaps` to the ones that are now open."""
    for gap in list(gaps):
        holes = feed.holes_before(max(feed.next_due, gap.stop))
        log = feed.log_of(gap.month)
        if not (log and gap.id in log.fired):
            gaps.remove(gap)
        elif not any(gap.touches(half_hours_of(day)) for day in holes):
            gaps.remove(gap)
            log.resolve(gap.id, f"no read is now missing {_when(gap.first, gap.stop)}")

    horizon = feed.next_due + feed.overdue
    scattered: defaultdict[Month, Holes] = defaultdict(dict)
    for run in _runs(feed.holes_before(horizon)):
        span = _span(run, horizon)
        if known := _continued(feed, gaps, span):
            known.first = min(known.first, span.start)
            known.stop = max(known.stop, span.stop)
        elif sum(run.values()) >= feed.threshold:
            _raise(feed, gaps, run, horizon)
        else:
            scattered[Month.of(max(run))] |= run
    for holes in scattered.values():
        if sum(holes.values()) >= feed.threshold:
            _raise(feed, gaps, holes, horizon)


def _runs(holes: Holes) -> Iterator[Holes]:
    """Split holes into runs of consecutive days."""
    run: Holes = {}
    for day, count in holes.items():
        if run and day - timedelta(days=1) not in run:
            yield run
            run = {}
        run[day] = count
    if run:
        yield run


def _span(holes: Holes, horizon: int) -> range:
    """Return the half hours of the days from the first hole to the last, up to `horizon`."""
    return range(half_hours_of(min(holes)).start, min(half_hours_of(max(holes)).stop, horizon))


def _continued(feed: Feed, gaps: list[Gap], span: range) -> Gap | None:
    """Return the open gap that a run of holes is part of, if there is one.

    An alert that was never delivered does not cover what has gone missing since.
    """
    log = feed.log_of(Month.of(uk_date(start_of(span.stop - 1))))
    recent = log is not None and not log.is_history
    return next(
        (g for g in gaps if g.touches(span) and not (g.late and recent and span.stop > g.stop)),
        None,
    )


def _raise(feed: Feed, gaps: list[Gap], holes: Holes, horizon: int) -> None:
    """Raise an alert for some holes, and add its gap to `gaps`.

    A silence that is still going on is put in the running month, and any other gap in the month
    where it ends.
    """
    span = _span(holes, horizon)
    missing = sum(holes.values())
    ongoing = span.stop > feed.next_due
    month = Month.of(max(holes))
    if ongoing and span.stop == horizon and feed.log_of(feed.current_month):
        month = feed.current_month
    if not (log := feed.log_of(month)):
        return
    what = f"{missing:,} half hours {_when(span.start, span.stop)} have no read"
    if ongoing and span.start <= feed.next_due:
        since = start_of(feed.next_due).astimezone(UK)
        what = f"There are no reads from {since:%H:%M} on {since.day} {since:%B} onwards"
    message = (
        f"{what}, so the accrual is too low and a breach could go unseen. "
        "Ask the data collector for them."
    )
    figures = Figures(start=start_of(span.start), missing_half_hours=missing)
    key = log.fire(
        "data_gap",
        subject=span.start,
        # The count of reads tells a second outage on one day from the first.
        level=feed.received[month],
        describe=lambda _: Description(message, figures),
    )
    if key:
        gaps.append(Gap(key, month, span.start, span.stop, log.fired[key].late))


def _when(first: int, stop: int) -> str:
    begins, ends = (uk_date(start_of(each)) for each in (first, stop - 1))
    if begins == ends:
        return f"on {begins.day} {begins:%B}"
    return f"between {begins.day} {begins:%B} and {ends.day} {ends:%B}"
