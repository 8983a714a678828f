"""Which months are ordinary enough to be stored as rows."""

from models.settlement import half_hours_of, start_of, uk_date
from models.site import named_in
from streams.alerts.quiet import Quiet
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.records import Profile
from streams.ledger.stored.months import Ordinary
from streams.ledger.stored.row import Setting
from tariffs.pricing.billing.forecast import lined_up
from tariffs.pricing.rate_card import rate_card


def as_ordinary(
    commit: Commit, update: MonthUpdate, profile: Profile, quiet: Quiet
) -> Ordinary | None:
    """For a month that has just been priced and reviewed."""
    meter, record, plan = update.meter, update.record, commit.plan(update)
    if (
        not (record.form and plan.segments[0].match)
        or not update.month == commit.month == meter.months[-1]
        or record.copies
        or record.shown
        or meter.linked
        or named_in(meter.terms)
    ):
        return None
    gaps_end = (half_hours_of(uk_date(start_of(gap.stop - 1))).stop for gap in meter.gaps)
    setting = Setting(
        plan_key=plan.key,
        heard_s=max(meter.since_s, _advanced_before(commit, update)),
        open_after=max(gaps_end, default=0) - 1,
        first_due=meter.began_s // 1800 if len(meter.months) == 1 else -1,
        gap_half_hours=profile.thresholds.data_gap_half_hours,
        budget_pence=profile.budget_pence,
    )
    history = lined_up(record.history, rate_card(plan, commit.today))
    return Ordinary(history, list(setting), quiet.numbers())


def _advanced_before(commit: Commit, update: MonthUpdate) -> int:
    """A feed that runs a day or two late is not silent just because the month has turned."""
    if update.record.newest >= 0 or len(update.meter.months) < 2:
        return 0
    before = commit.reader.month(update.mpan, update.meter.months[-2], worded=False)
    return before.advanced_at if before else 0
