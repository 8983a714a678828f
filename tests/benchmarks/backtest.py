"""Replays real sites' loads, to measure how good the alerts, forecasts and estimates are.

The loads are not in the repository, and the section is skipped without them.
"""

from collections import Counter, defaultdict
from datetime import timedelta
from statistics import mean

from models.reads import Channel
from models.settlement import Month
from streams.feeds import FeedOptions, Report, read_feed
from streams.feeds.sites import read_sites
from streams.ledger.context import LedgerSettings
from streams.offline.preview import Preview
from tariffs.pricing.account import Account, concat_reads, measure_accounts
from tariffs.pricing.bill import Unbilled, bill_months
from tariffs.pricing.history import history_of
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import split_days
from tariffs.pricing.revisions import latest
from tariffs.pricing.usage import add_day, no_usage
from tariffs.schedules.catalogue import Catalogue
from tests.benchmarks.bench import report
from tests.support.shared import SHARED

DAYS = (1, 3, 7, 14, 21)


def run(*_):
    folders = sorted(path.parent for path in SHARED.glob("loads/*/sites.csv"))
    print(f"Backtest on {len(folders)} real loads", flush=True)
    if not folders:
        report("skipped", "the loads are not in the repository")
        return
    planner = Planner(Catalogue())
    loads = list(map(_load, folders))
    months = [month for site, reads in loads for month in _months(planner, site, reads)]
    for delay_days in (1, 2):
        _alerts(planner, loads, months, delay_days)
    _channels_apart(planner, loads)
    _forecasts([month for month in months if month.final.status == "complete"])


def _load(folder):
    """Return the site in `folder`, and the latest value of each of its reads."""
    with (folder / "sites.csv").open("rb") as file:
        (site,) = read_sites(file, "", FeedOptions(), Report())
    with (folder / "reads.csv.gz").open("rb") as file:
        return site, latest(concat_reads(list(read_feed(file, "", FeedOptions(), Report()))))


class _SiteMonth:
    """One month of one site, which can be priced as it stood after any number of days.

    `final` is the accrual with all of the month's reads.
    """

    def __init__(self, site, plan, usage, history):
        self.site = site
        self.plan = plan
        self.history = history
        self._by_day = usage.by_day
        self.final = self.on(len(plan.month.days))

    def on(self, days_read, *, today=None, with_history=True):
        """Return the accrual from the reads of the month's first `days_read` days.

        A negative number leaves out that many days at the end. The month is priced as of `today`,
        or else as of the last day read. `with_history` lets it draw on the month before.
        """
        usage = [no_usage() for _ in self.plan.segments]
        days = self.plan.month.days[:days_read]
        for day in set(days) & self._by_day.keys():
            add_day(usage[self.plan.segment_of_day[day.day - 1]], self._by_day[day])
        history = self.history if with_history else None
        month = Unbilled(self.site.mpan, self.plan, usage, history=history)
        return bill_months([month], today or days[-1])[0].accrual(month.mpan)


def _months(planner, site, reads):
    """Yield each month for which a site has reads, with the month before as its history."""
    by_month = defaultdict(list)
    history = None
    for _, day, rows in split_days(reads):
        by_month[Month.of(day)].append((day, rows))
    for month, days in by_month.items():
        plan = planner.plan(site.mpan, site.terms, month)
        (usage,) = measure_accounts([Account(site.mpan, plan, days)])
        yield _SiteMonth(site, plan, usage, history)
        history = history_of(plan, usage.by_segment)


def _alerts(planner, loads, months, delay_days):
    """Report the alerts that are sent when reads come `delay_days` late.

    They are compared with each month's final accrual, to count the breaches and overruns that
    raised no alert, and the budget forecasts that proved false.
    """
    preview = Preview(planner, LedgerSettings(), delay_days)
    sites, chunks = zip(*loads, strict=True)
    sent = [alert for alert in preview.alerts(sites, chunks) if not alert.late]
    raised = {(a.mpan, a.month, a.kind) for a in sent if a.status == "raised"}
    missed = 0
    false_breaches = 0
    forecasts = []
    for month in months:
        final = month.final
        budget = month.site.budget_gbp
        kinds = {kind for *key, kind in raised if key == [final.mpan, final.month]}
        demand = final.tightest_demand
        is_breached = bool(demand and demand.kva > demand.capacity_kva)
        missed += is_breached and "capacity_exceeded" not in kinds
        missed += final.total_gbp * 100 > budget * 105 and "budget" not in kinds
        false_breaches += "capacity_exceeded" in kinds and not is_breached
        forecasts += [final.total_gbp <= budget] * ("budget_forecast" in kinds)
    worst = max(Counter((a.mpan, a.month) for a in sent).values())
    print(f"Reads {delay_days} day(s) late, over {len(months)} site-months")
    report("messages a site-month: mean, worst", f"{len(sent) / len(months):.2f}, {worst}")
    report("breaches and overruns with no alert", str(missed))
    report("false breaches", str(false_breaches))
    report("false budget forecasts", f"{sum(forecasts)} of {len(forecasts)}")
    for (kind, status), count in sorted(Counter((a.kind, a.status) for a in sent).items()):
        report(f"  {kind}, {status}", str(count))


def _channels_apart(planner, loads):
    """Compare the alerts when a day's channels arrive together and when they arrive apart.

    This is done at each site's own maximum import capacity (MIC), and at 88% of it. Only one load
    has metered reactive power, so the others are given a power factor of 0.98.
    """
    print("Channels together, then apart: messages; withdrawals; months with a breach")
    chunks = [_with_reactive(reads) for _, reads in loads]
    for mic_percent in (100, 88):
        sites = [_with_mic_percent(site, mic_percent) for site, _ in loads]
        breaches_together = None
        for minutes in (None, 5, 120):
            gap = minutes and timedelta(minutes=minutes)
            sent = list(Preview(planner, LedgerSettings(), 1, gap).alerts(sites, chunks))
            withdrawals = sum(alert.status == "resolved" for alert in sent)
            breaches = {(a.mpan, a.month) for a in sent if a.kind == "capacity_exceeded"}
            breaches_together = breaches_together or breaches
            same = "" if breaches == breaches_together else ", NOT THE SAME"
            apart = f"{minutes} minutes apart" if minutes else "together"
            figures = f"{len(sent)}; {withdrawals}; {len(breaches)}{same}"
            report(f"MIC at {mic_percent}%, {apart}", figures)


def _with_reactive(reads):
    """Return the reads with a reactive import of a fifth of the active, if they have none."""
    if (reads["channel"] == Channel.RI).any():
        return reads
    reactive = reads[reads["channel"] == Channel.AI]
    reactive["channel"] = Channel.RI
    reactive["energy"] //= 5
    return latest(concat_reads([reads, reactive]))


def _with_mic_percent(site, percent):
    terms = [
        term.model_copy(update={"mic_kva": term.mic_kva and term.mic_kva * percent // 100})
        for term in site.terms
    ]
    return site.model_copy(update={"terms": tuple(terms)})


def _error(pairs):
    """Return the mean absolute error of (guess, final) pairs, as a percentage."""
    return f"{mean(abs(guess / final - 1) for guess, final in pairs):.1%}"


def _forecasts(months):
    """Report how far forecasts and estimates made during each month were from its final total."""
    print(f"Forecasts of {len(months)} complete months: error with and without last month; range")
    finals = [month.final.total_gbp for month in months]
    for day in DAYS:
        made = [month.on(day) for month in months]
        alone = [month.on(day, with_history=False).forecast_gbp for month in months]
        inside = mean(
            each.forecast_low_gbp <= final <= each.forecast_high_gbp
            for each, final in zip(made, finals, strict=True)
        )
        width = mean(each.forecast_high_gbp / each.forecast_gbp - 1 for each in made)
        errors = [
            _error(zip(f, finals, strict=True)) for f in ([m.forecast_gbp for m in made], alone)
        ]
        report(f"day {day}", f"{errors[0]}, {errors[1]}; ±{width:.0%} held {inside:.0%}")
    short = [m.on(-2, today=m.plan.month.days[-1] + timedelta(days=1)) for m in months]
    for name in ("estimated_gbp", "total_gbp"):
        guesses = (getattr(each, name) for each in short)
        report(f"{name}, the last two days missing", _error(zip(guesses, finals, strict=True)))
