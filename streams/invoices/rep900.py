"""Reads REP-900, the message in which a distributor sends its site-specific invoices.

It comes as JSON from Elexon's Data Integration Platform (DIP), and holds a compressed report. The
report lists sites (R900-03), each site's invoices (R900-04) and each invoice's lines (R900-05). An
invoice may cancel or rebill an earlier one.
"""

import base64
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import msgspec

from models.dip.envelope import find, interface_of, required_text
from models.errors import InputError, shown
from models.mpan import parse_llfc, parse_mpan
from models.reports.billing_period import Period
from streams.feeds.cells.text import Text
from streams.feeds.formats.json_text import documents
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport
from streams.invoices.figures import day_counts, in_our_units, read_figure
from streams.invoices.lines import InvoiceDetails, InvoiceLine
from streams.invoices.names import Billed
from streams.invoices.periods import days_billed, parse_period

MAX_REPORT_BYTES = 512 * 1024 * 1024
"""The most that a file's reports may unpack to in all, which is about 200,000 invoices."""
_CHARGES: dict[str, Billed] = {
    "FIXED": "fixed",
    "CAPAC": "capacity",
    "XSCAP": "exceeded_capacity",
    "REACT": "reactive",
    "RED": "red",
    "AMBER": "amber",
    "GREEN": "green",
    "YELLO": "yellow",
    "BLACK": "black",
    "SUPER": "super_red",
    "ZERO": "unit",
}
_ASK_AGAIN = "ask the distributor to send it again"
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32


class _Report(msgspec.Struct):
    """A message's report. Its sites are parsed one at a time, to save memory."""

    sites: list[msgspec.Raw] = msgspec.field(name="R900-03")
    distributor: Any = msgspec.field(name="R900-01", default=None)


_decode_site = msgspec.json.Decoder(float_hook=Decimal).decode


@dataclass
class _Invoice:
    """One invoice, cancellation or rebill. `replaces` is the number of the one it cancels."""

    distributor: str
    number: str
    kind: str
    """New, Can (a cancellation) or Reb (a rebill)."""
    replaces: str | None
    total_gbp: Decimal
    lines: list[InvoiceLine]
    """The invoice's charges, followed by a line for its own total."""
    report: FileReport = field(compare=False)

    @property
    def subject(self) -> tuple[str, Period]:
        """The MPAN and the billing period that the invoice is for."""
        return self.lines[-1].mpan, self.lines[-1].days


class Rep900Reader:
    """Collects the invoices in any number of messages, and then applies their cancellations.

    Call `read` for each file, and then `uncancelled_lines` once.
    """

    def __init__(self, options: FeedOptions) -> None:
        self._price_test_data = options.price_test_data
        self._limit = options.max_bytes or MAX_REPORT_BYTES
        self._bytes_left = self._limit
        self._invoices: dict[tuple[str, str, tuple[str, Period]], _Invoice] = {}

    def read(self, text: Text, report: FileReport) -> None:
        """Collect the invoices in a file. A bad message is refused, and the others are read."""
        messages = replace(report, counted_in="item")
        passed_over = Counter[str]()
        has_invoices = False
        for item, document in enumerate(documents(text.whole(self._limit)), 1):
            try:
                if other := self._read_message(document, report):
                    passed_over[other] += 1
                    continue
            except InputError as error:
                if error.reason == "oversized":
                    raise
                messages.refuse(item, error)
            has_invoices = True
        counts = ", ".join(f"{n:,} of {shown(name, 20)}" for name, n in passed_over.most_common(10))
        if not has_invoices:
            held = f"holds other DIP messages ({counts})" if counts else "is empty"
            raise InputError(f"the file {held}; give the REP-900 messages", "unknown_format")
        if counts:
            report.note(f"passed over DIP messages that are not invoices ({counts})")

    def uncancelled_lines(self) -> list[InvoiceLine]:
        """Return the lines of every invoice that is not a cancellation, cancelled or rebilled."""
        by_number: dict[tuple[str, str], list[_Invoice]] = {}
        for each in self._invoices.values():
            by_number.setdefault((each.distributor, each.number), []).append(each)
        rebills: dict[str, list[Period]] = {}
        for each in self._invoices.values():
            if each.kind == "Reb":
                mpan, period = each.subject
                rebills.setdefault(mpan, []).append(period)
        replaced = set()
        for each in self._invoices.values():
            if each.replaces and each.replaces != each.number:
                replaced.add((each.distributor, each.replaces))
            if each.kind == "Can":
                originals = by_number.get((each.distributor, each.replaces or ""), [])
                mpan, period = each.subject
                is_rebilled = any(_overlap(period, other) for other in rebills.get(mpan, []))
                _report_cancellation(each, originals, is_rebilled=is_rebilled)
        lines = []
        for each in self._invoices.values():
            if each.kind != "Can" and (each.distributor, each.number) in replaced:
                each.report.tally("left out invoices that are cancelled or rebilled", 1)
            elif each.kind != "Can":
                lines += each.lines
        return lines

    def _read_message(self, document: Any, report: FileReport) -> str | None:
        """Take in one message, or return its interface if it is of some other kind."""
        message = document.get("payload", document) if isinstance(document, dict) else None
        if find(message, "R900-03") is not None:
            self._read_report(msgspec.json.encode(message), report)
            return None
        if find(message, "CommonBlock") is None:
            raise InputError(
                "it is JSON, but not a DIP message; give the invoice as REP-900, CSV or .xlsx",
                "unknown_format",
            )
        interface = interface_of(message)
        if interface == "REP-901":
            raise InputError(
                "it is REP-901, aggregated billing, which has no MPANs to check; "
                "give the REP-900 messages",
                "unknown_format",
            )
        if interface != "REP-900":
            return interface
        environment = required_text(message, "CommonBlock.S1.environmentTag")
        if environment != "PRD" and not self._price_test_data:
            raise InputError(
                f"its environmentTag is {shown(environment)}, so it is test data; "
                "add --price-test-data to check it all the same"
            )
        packed = required_text(message, "CustomBlock.P03.compressedReport")
        self._read_report(self._unpacked(packed), report)
        return None

    def _unpacked(self, packed: str) -> bytes:
        """Decode and decompress a report, counting its size against the limit for the file."""
        inflater = zlib.decompressobj(_ZLIB_OR_GZIP)
        try:
            content = inflater.decompress(base64.b64decode(packed), self._bytes_left + 1)
        except (ValueError, zlib.error):
            content = b""
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise InputError(
                f"its reports unpack to over the limit of {self._limit:,} bytes; split the file",
                "oversized",
            )
        if not inflater.eof:
            raise InputError(
                f"its compressedReport is damaged, or is not base64 of zlib or gzip; {_ASK_AGAIN}",
                "damaged",
            )
        return content.removeprefix(b"\xef\xbb\xbf")

    def _read_report(self, content: bytes, report: FileReport) -> None:
        try:
            parsed = msgspec.json.decode(content, type=_Report)
            distributor = str(find(parsed.distributor, "distributorID"))
            for site in map(_decode_site, parsed.sites):
                for fields in _required_list(site, "R900-04"):
                    self._add(fields, distributor, report)
        except InputError:
            raise
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise InputError(
                f"its report is not laid out as REP-900 ({str(error)[:100]}); {_ASK_AGAIN}"
            ) from None

    def _add(self, fields: Any, distributor: str, report: FileReport) -> None:
        """Keep one invoice. A repeat is dropped, and a bad invoice is refused in `report`."""
        try:
            invoice = _invoice(fields, distributor, report)
            key = distributor, f"{invoice.kind} {invoice.number}", invoice.subject
            known = self._invoices.setdefault(key, invoice)
            if known != invoice:
                raise InputError(f"it came twice with different figures; {_ASK_AGAIN}")
            report.tally("left out invoices that came more than once", known is not invoice)
        except InputError as error:
            number = shown(find(fields, "LDSOBilingInvoiceNumber"), 40)
            report.refuse(None, InputError(f"invoice {number}: {error}", error.reason))


def _overlap(one: Period, other: Period) -> bool:
    return one.first_day <= other.last_day and other.first_day <= one.last_day


def _report_cancellation(
    cancellation: _Invoice, originals: list[_Invoice], *, is_rebilled: bool
) -> None:
    """Report a cancellation that has the wrong amount, no rebill or no original in the file.

    A cancellation itself is never compared with an accrual.
    """
    report = cancellation.report
    amount_gbp = abs(cancellation.total_gbp)
    mpan, period = cancellation.subject
    about = f"{shown(cancellation.number)} for {mpan} {period}"
    if originals and all(abs(each.total_gbp) != amount_gbp for each in originals):
        cause = (
            f"cancellation {about} gives back £{amount_gbp:,}, but the invoice that it cancels "
            f"was for £{abs(originals[0].total_gbp):,}; ask the distributor why"
        )
        report.refuse(None, InputError(cause))
    elif not is_rebilled:
        report.note(f"left out cancellation {about} (£{amount_gbp:,}), which has no rebill here")
    elif not originals:
        report.tally("left out cancellations of invoices in earlier files, for their rebills", 1)


def _invoice(fields: Any, distributor: str, report: FileReport) -> _Invoice:
    """Parse one R900-04 record, or raise `InputError`."""
    kind = required_text(fields, "siteSpecificDUoSInvoiceType").capitalize()
    if kind not in ("New", "Can", "Reb"):
        raise InputError(f"its type is {shown(kind)}, and not New, Can or Reb; {_ASK_AGAIN}")
    replaces = None
    if kind == "Can" or (kind == "Reb" and fields.get("LDSOBillingCancelledInvoiceNumber")):
        replaces = required_text(fields, "LDSOBillingCancelledInvoiceNumber")
    listed = re.findall(r"[^\s,;]+", required_text(fields, "listOfMPANSonSite")) or [""]
    mpans = tuple(sorted(set(map(parse_mpan, listed))))
    first_day = required_text(fields, "chargePeriodStartDate")
    last_day = required_text(fields, "chargePeriodEndDate")
    period = days_billed(parse_period(first_day, last_day, "dmy"), report)
    tariff_id = fields.get("DUoSTariffID")
    details = InvoiceDetails(
        number=required_text(fields, "LDSOBilingInvoiceNumber")[:40],
        mpans=mpans if len(mpans) > 1 else (),
        tariff_id=parse_llfc(tariff_id) if tariff_id else None,
        capacity_kva=_optional_number(fields, "LDSOBillingSiteCapacity"),
        max_demand_kva=_optional_number(fields, "maximumDemandInTheInvoicePeriod"),
    )
    total = InvoiceLine(
        mpan=mpans[0],
        month=period.month,
        charges=["total"],
        quantity=None,
        rate_p=None,
        amount_gbp=_required_number(fields, "totalInvoiceAmountExVAT"),
        period=None if period.is_month else period,
        details=details,
    )
    return _Invoice(
        distributor=distributor,
        number=details.number or "",
        kind=kind,
        replaces=replaces,
        total_gbp=total.amount_gbp,
        lines=[*_lines(_required_list(fields, "R900-05"), total, report), total],
        report=report,
    )


def _lines(items: list[Any], total: InvoiceLine, report: FileReport) -> Iterator[InvoiceLine]:
    """Yield an invoice's R900-05 records as lines, with the site and period of `total`.

    The schema gives no units, so they are inferred from each line's own arithmetic.
    """
    period_days = total.days.day_count
    for fields in items:
        code = required_text(fields, "chargeType").upper()
        if code not in _CHARGES:
            raise InputError(f"chargeType {shown(code)} is not one of {', '.join(_CHARGES)}")
        amount_gbp = _required_number(fields, "totalChargeForChargeTypeExVAT")
        if code == "ZERO" and not amount_gbp:
            continue
        counts = day_counts(
            _CHARGES[code], _optional_number(fields, "numberOfDaysBilled"), period_days
        )
        quantity, rate_p = in_our_units(
            quantity=_required_number(fields, "quantity"),
            rate=_required_number(fields, "price"),
            amount_gbp=amount_gbp,
            currency=None,
            counts=counts,
            report=report,
        )
        yield InvoiceLine(
            mpan=total.mpan,
            month=total.month,
            charges=[_CHARGES[code]],
            quantity=quantity,
            rate_p=rate_p,
            amount_gbp=amount_gbp,
            period=total.period,
            details=total.details,
        )


def _required_list(fields: Any, name: str) -> list[Any]:
    if not isinstance(items := find(fields, name), list):
        raise InputError(f"{name} is missing, or is not a list; {_ASK_AGAIN}")
    return items


def _optional_number(fields: dict[str, Any], name: str) -> Decimal | None:
    value = fields.get(name)
    return None if value is None else read_figure(name, str(value), "point")


def _required_number(fields: dict[str, Any], name: str) -> Decimal:
    if (number := _optional_number(fields, name)) is None:
        raise InputError(f"{name} is missing; {_ASK_AGAIN}")
    return number
