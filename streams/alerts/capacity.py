"""Demand near to, or over, the agreed capacity."""

from models.accrual import Demand
from models.alert import Figures
from models.settlement import UK, half_hour_of
from models.site import AlertKind
from streams.alerts.review import Review, month_name, pounds


def check_capacity(review: Review) -> None:
    demand = review.accrual.tightest_demand
    over = near = False
    if demand and demand.capacity_kva is not None:
        over = demand.kva > demand.capacity_kva
        near = demand.kva * 100 >= demand.capacity_kva * review.thresholds.capacity_near_percent
    if review.fired:
        _withdraw(review, "capacity_exceeded", demand if over else None)
        _withdraw(review, "capacity_near", demand if over or near else None)
    if demand and (over or near):
        _raise(review, "capacity_exceeded" if over else "capacity_near", demand)


def _withdraw(review: Review, kind: AlertKind, standing: Demand | None) -> None:
    for key, fired in review.open_alerts(kind).items():
        if not standing:
            review.resolve(key, "after a correction, demand is within its limit")
        elif fired.level > standing.kva * 1000 and review.corrected:
            if fired.subject == half_hour_of(standing.start):
                # Still the peak, but lower: a later one must be judged against what it is now.
                fired.level = int(standing.kva * 1000)
            else:
                review.resolve(key, "that half hour's peak was corrected")


def _raise(review: Review, kind: AlertKind, demand: Demand) -> None:
    half_hour, va = half_hour_of(demand.start), int(demand.kva * 1000)
    material = 100 + review.thresholds.higher_peak_percent
    known = [
        fired
        for fired in review.fired.values()
        if fired.kind == kind and va * 100 < fired.level * material
    ]
    # A late alert paged no one, so it does not excuse silence about a peak that is news.
    if any(f.open and (not f.late or half_hour < review.backfill_before) for f in known):
        return
    for fired in known:
        if fired.subject == half_hour:
            fired.open = True
            return
    if not review.is_new(kind, half_hour, va):
        return
    capacity = demand.capacity_kva or 0
    cost = review.accrual.amount_gbp("exceeded_capacity")
    percent = int(demand.kva * 100 / capacity) if capacity else None
    local = demand.start.astimezone(UK)
    message = f"Demand reached {demand.kva:,.1f} kVA at {local:%H:%M} on {local.day} {local:%B}, "
    if kind == "capacity_near":
        message += (
            f"{percent}% of the agreed {capacity:,.0f} kVA. One half hour over it is charged for "
            "the whole month, so stagger large loads."
        )
    elif cost:
        message += (
            f"over the agreed {capacity:,.0f} kVA. That adds {pounds(cost)} to "
            f"{month_name(review.plan)}. Stay below this peak to stop the charge rising, and ask "
            "the distributor for more capacity if it will recur."
        )
    else:
        message += (
            f"over the agreed {capacity:,.0f} kVA. This tariff makes no charge for that, but it "
            "breaks the connection agreement; cut the peak, or ask the distributor for more."
        )
    figures = Figures(
        start=demand.start,
        demand_kva=demand.kva,
        capacity_kva=demand.capacity_kva,
        percent=percent,
        cost_gbp=cost,
    )
    review.fire(kind, half_hour, va, half_hour, message, figures)
