"""The routes that explain a month, and that give next year's cost."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from models.reports.explanation import Explanation
from models.reports.outlook import Outlook
from models.settlement import Month
from streams.web.comparisons.explanations import ExplanationOf, explain_portfolio
from streams.web.comparisons.outlooks import OutlookOf, portfolio_outlook
from streams.web.context import CustomerQuery, MonthPath, MonthQuery, MpanPath, Reader

router = APIRouter(tags=["Comparisons"])
_AGAINST = "YYYY-MM. Defaults to the month before, with the same month last year in `year_before`."


async def _against(
    against: Annotated[str | None, Query(description=_AGAINST)] = None,
) -> Month | None:
    return Month.parse(against) if against else None


Against = Annotated[Month | None, Depends(_against)]


@router.get("/mpans/{mpan}/accruals/{month}/explanation")
async def get_explanation(
    caller: Reader, mpan: MpanPath, month: MonthPath, against: Against
) -> Explanation:
    """Explain why the month's total differs from another month's, to the penny.

    The status is 409 if either month is not priced.
    """
    return await caller.ask(ExplanationOf(mpan=mpan, month=month, against=against))


@router.get("/portfolio/explanation")
async def get_portfolio_explanation(
    caller: Reader, month: MonthQuery, against: Against, customer: CustomerQuery = None
) -> Explanation:
    """Explain why a portfolio's total differs from another month's, and which sites moved most."""
    return await explain_portfolio(caller.cluster, caller.narrowed_to(customer), month, against)


@router.get("/mpans/{mpan}/outlook")
async def get_outlook(caller: Reader, mpan: MpanPath) -> Outlook:
    """Price the site's last twelve months' load at this charging year's rates and the next's."""
    return await caller.ask(OutlookOf(mpan=mpan))


@router.get("/portfolio/outlook")
async def get_portfolio_outlook(caller: Reader, customer: CustomerQuery = None) -> Outlook:
    """Price a portfolio's last twelve months' load at this charging year's rates and the next's."""
    return await portfolio_outlook(caller.cluster, caller.narrowed_to(customer))
