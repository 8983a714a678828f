"""Routes for one MPAN's accruals, breakdowns, budgets, alerts and advice."""

from datetime import date
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response

from models.accrual import Accrual, Restatement
from models.api.replies import AlertEntry, Breakdown, Items, MonthBudget
from models.errors import InputError, shown
from models.reports.advice import Advice
from models.reports.breakdown import Day, HalfHour
from models.settlement import Month
from streams.runtime.shard import Unavailable
from streams.web.acknowledging import BEHIND_A_BACKLOG, send_acknowledgements
from streams.web.analysis.questions import AdviceFor, DaysOf, HalfHoursOf
from streams.web.audit.recording import audited
from streams.web.context import Caller, Manager, MonthPath, MpanPath, Reader
from streams.web.orders import poll
from streams.web.queries.budgets import BudgetOf
from streams.web.queries.meters import AccrualOf, AccrualsOf, AlertsOf, RestatementsOf

router = APIRouter(prefix="/mpans/{mpan}", tags=["MPANs"])


@router.get("/accruals", response_model=Items[Accrual])
async def list_accruals(caller: Reader, mpan: MpanPath) -> Response:
    """List the MPAN's accrual for every month, oldest first."""
    texts = await caller.ask(AccrualsOf(mpan=mpan))
    return Response(f'{{"items":[{",".join(texts)}]}}', media_type="application/json")


@router.get("/accruals/{month}", response_model=Accrual)
async def get_accrual(caller: Reader, mpan: MpanPath, month: MonthPath) -> Response:
    """Get one month's accrual. It is the last record on the accruals topic, byte for byte."""
    text = await caller.ask(AccrualOf(mpan=mpan, month=month))
    return Response(text, media_type="application/json")


@router.get("/accruals/{month}/days", response_model=Breakdown[Day])
async def list_days(caller: Reader, mpan: MpanPath, month: MonthPath) -> Response:
    """Break the month so far down by day.

    The status is 410 once the month's half hours are no longer kept.
    """
    return await _breakdown(caller, DaysOf(mpan=mpan, month=month))


@router.get("/accruals/{month}/half-hours", response_model=Breakdown[HalfHour])
async def list_half_hours(
    caller: Reader, mpan: MpanPath, month: MonthPath, day: date | None = None
) -> Response:
    """List each half hour of the month so far, or of one clock day.

    The status is 410 once the month's half hours are no longer kept.
    """
    if day and Month.of(day) != month:
        raise InputError(f"day {day} is not in {month}; ask for it under its own month")
    return await _breakdown(caller, HalfHoursOf(mpan=mpan, month=month, day=day))


class _Members(msgspec.Struct):
    """The one field of a breakdown that is needed to check who may see it."""

    members: list[str]


async def _breakdown(caller: Caller, question: DaysOf | HalfHoursOf) -> Response:
    """Reply with a breakdown, unless it includes the reads of another customer's meter.

    A customer could subtract their own reads from the sum, and so learn the other meter's.
    """
    text = await caller.ask(question)
    members = msgspec.json.decode(text, type=_Members).members
    first_days = await caller.theirs_from(members)
    if any(first_days.get(each, date.max) > question.month.days[0] for each in members):
        raise HTTPException(
            403,
            f"MPAN {question.mpan} is billed with a meter that is not yours, so only the "
            "operator may see its days and half hours",
        )
    return Response(text, media_type="application/json")


@router.get("/accruals/{month}/restatements")
async def list_restatements(caller: Reader, mpan: MpanPath, month: MonthPath) -> Items[Restatement]:
    """List the changes to the month's total since the month ended, oldest first."""
    return Items(items=await caller.ask(RestatementsOf(mpan=mpan, month=month)))


@router.get("/budgets/{month}")
async def get_budget(caller: Reader, mpan: MpanPath, month: MonthPath) -> MonthBudget:
    """Get a month's budget. A month that has ended keeps the budget that it had then."""
    return await caller.ask(BudgetOf(mpan=mpan, month=month))


@router.get("/alerts")
async def list_mpan_alerts(
    caller: Reader,
    mpan: MpanPath,
    month: Annotated[str | None, Query(description="YYYY-MM. Defaults to all.")] = None,
) -> Items[AlertEntry]:
    """List the MPAN's alerts and their resolutions, newest first."""
    question = AlertsOf(mpan=mpan, month=Month.parse(month) if month else None)
    return Items(items=await caller.ask(question))


@router.post("/alerts/{id}/acknowledge")
async def acknowledge_alert(caller: Manager, mpan: MpanPath, id: str) -> AlertEntry:
    """Record that someone has seen to an alert. It stays open for as long as its cause stands."""

    async def find() -> AlertEntry:
        for alert in await caller.ask(AlertsOf(mpan=mpan)):
            if alert.id == id and alert.status == "raised":
                return alert
        raise HTTPException(404, f"MPAN {mpan} has raised no alert {shown(id)}; check the id")

    alert = await find()
    async with audited(caller, "alert.acknowledge", mpan, customer=alert.customer, detail=id):
        await send_acknowledgements(caller, [alert])
    async for _ in poll():
        if (alert := await find()).acknowledged_at:
            return alert
    raise Unavailable(BEHIND_A_BACKLOG)


@router.get("/advice", response_model=Advice)
async def get_advice(caller: Reader, mpan: MpanPath) -> Response:
    """Get advice on how the site could have paid less.

    It shows what another Maximum Import Capacity (MIC), a better power factor and less use at peak
    times would have saved.
    """
    return Response(await caller.ask(AdviceFor(mpan=mpan)), media_type="application/json")
