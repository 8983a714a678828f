"""Routes that check an invoice against the accruals. Neither of them changes anything."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated, Literal, cast

import msgspec
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from models.errors import InputError
from models.mpan import parse_llfc, parse_mpan
from models.reports.billing_period import MAX_PERIODS_ASKED, BillingPeriod, Period, PeriodCharges
from streams.feeds.options import DateOrder, DecimalMark, parse_columns
from streams.invoices.bills import Bill
from streams.invoices.checking import InvoiceCheck
from streams.invoices.comparison import Comparison
from streams.invoices.options import ROLES_HELP, InvoiceOptions
from streams.invoices.summary import InvoiceSummary, largest_differences, summary_of
from streams.invoices.wording import COMPARISON_COLUMNS, comparison_row
from streams.web.context import Reader
from streams.web.month_end.billing_periods import charges_of_periods
from streams.web.protocol.downloads import Rows, whole_csv
from streams.web.uploads.exchange import MAX_UNPACKED_BYTES, file_body, left_out, parsed

_BILLS_AT_ONCE = 25
_ROWS_AT_ONCE = 500

router = APIRouter()


class CheckOptions(BaseModel):
    """The options for checking an invoice.

    An unknown option is refused, since ignoring a misspelt one could misread the file.
    """

    model_config = ConfigDict(extra="forbid")

    format: Literal["json", "csv"] = Field(
        default="json", description="Choose csv to get every difference."
    )
    limit: int = Field(
        default=1000, ge=1, le=10_000, description="The most differences to list in JSON."
    )
    mpan: str | None = Field(default=None, description="The MPAN, if the table names none.")
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    column: list[str] = Field(default=[], description=f"ROLE=HEADING, for {ROLES_HELP}.")


class PeriodsWanted(BaseModel):
    """The MPANs and billing periods to price."""

    items: list[BillingPeriod] = Field(min_length=1, max_length=MAX_PERIODS_ASKED)


@dataclass
class PeriodsFound:
    """The charges for each period, in the order asked. An item is null if it has no accrual."""

    items: list[PeriodCharges | None]


@router.post(
    "/invoices/check",
    response_model=InvoiceSummary,
    responses={200: {"content": {"text/csv": {}}}},
    openapi_extra=file_body("An invoice: REP-900 messages, CSV or .xlsx, alone or in a zip."),
)
async def check_invoice(
    caller: Reader, given: Annotated[CheckOptions, Query()], request: Request
) -> Response:
    """Compare an invoice with the accruals, and list the differences, largest first.

    The reply is 422 if the file has no DUoS line that can be read.
    """
    options = InvoiceOptions(
        **given.model_dump(exclude={"format", "limit", "column"}),
        invoice_columns=parse_columns(given.column),
        max_bytes=MAX_UNPACKED_BYTES,
        price_test_data=caller.worker.settings.price_test_data,
    )
    check = InvoiceCheck()
    async with parsed(request, caller.customer, options) as (report, chunks):
        async for bills in cast(AsyncIterator[list[Bill]], chunks):
            wanted = [each for bill in bills for each in bill.wanted]
            charges = await charges_of_periods(caller, wanted)
            found = dict(zip(wanted, charges, strict=True))
            for count, bill in enumerate(bills, 1):
                check.add(bill, found)
                if count % _BILLS_AT_ONCE == 0:
                    await asyncio.sleep(0)
    if not check.bill_count:
        if report.problems:
            raise InputError(str(report.problems[0]))
        raise InputError("; ".join(["the invoice has no line for a DUoS charge", *report.notes]))
    # Sorting and adding up a large result takes long enough to hold up alerts, hence the threads.
    if given.format == "csv":
        differences = await asyncio.to_thread(largest_differences, check.comparisons, None)
        return await whole_csv("invoice-differences", COMPARISON_COLUMNS, _rows(differences))
    summary = await asyncio.to_thread(
        summary_of,
        check,
        limit=given.limit,
        problem_count=report.problem_count,
        problems=left_out(report),
        notes=report.notes,
    )
    encoded = msgspec.json.encode(summary, enc_hook=BaseModel.model_dump)
    return Response(encoded, media_type="application/json")


@router.post("/invoices/periods", response_model=PeriodsFound)
async def price_billing_periods(caller: Reader, wanted: PeriodsWanted) -> Response:
    """Get the charges for some MPANs over billing periods, which need not be calendar months.

    `duos check` compares an invoice with these.
    """
    periods = [
        BillingPeriod(
            parse_mpan(each.mpan),
            *Period.checked(each.first_day, each.last_day),
            tariff_id=parse_llfc(each.tariff_id) if each.tariff_id else None,
        )
        for each in wanted.items
    ]
    found = await charges_of_periods(caller, periods)
    return Response(msgspec.json.encode(PeriodsFound(found)), media_type="application/json")


async def _rows(comparisons: list[Comparison]) -> AsyncIterator[Rows]:
    """Yield the comparisons as CSV rows, in batches, letting other work run between them."""
    for start in range(0, len(comparisons), _ROWS_AT_ONCE):
        yield map(comparison_row, comparisons[start : start + _ROWS_AT_ONCE])
        await asyncio.sleep(0)
