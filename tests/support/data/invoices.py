"""Builds REP-900 invoice messages. The defaults suit a site on the schedule in `pricing.py`."""

import base64
import json
import zlib
from decimal import Decimal


def invoice(mpans, *lines, number="A1", kind="New", month="2040-06", days=30, **fields):
    """Build one invoice of a REP-900 report.

    Each of `lines` is a charge code, a quantity, a price and an amount. `fields` add to the
    invoice's fields, or replace them.
    """
    total = sum(Decimal(str(amount)) for *_, amount in lines)
    return {
        "DUoSTariffID": "2",
        "listOfMPANSonSite": mpans,
        "misalignedMultiMPANSite": False,
        "LDSOBillingSiteCapacity": 100,
        "LDSOBillingInvoiceType": "Site Specifc DUoS",
        "LDSOBilingInvoiceNumber": number,
        "siteSpecificDUoSInvoiceType": kind,
        "LDSOBillingCancelledInvoiceNumber": None,
        "chargePeriodStartDate": f"{month}-01",
        "chargePeriodEndDate": f"{month}-{days}",
        "maximumDemandInTheInvoicePeriod": None,
        "totalInvoiceAmountExVAT": f"{total:.2f}",
        "R900-05": [
            {
                "chargeType": code,
                "numberOfDaysBilled": days,
                "quantity": f"{Decimal(str(quantity)):.3f}",
                "price": f"{Decimal(str(price)):.5f}",
                "totalChargeForChargeTypeExVAT": f"{Decimal(str(amount)):.2f}",
                "VATRateCode": "S",
                "VATRate": "20.00",
            }
            for code, quantity, price, amount in lines
        ],
    } | fields


def message(*invoices, interface="REP-900", environment="PRD", compress=zlib.compress):
    """Build a REP-900 message, in which each invoice has a site of its own."""
    report = {
        "R900-01": {"distributorID": "TEST"},
        "R900-03": [{"GSPGroupID": "_J", "R900-04": [each]} for each in invoices],
    }
    packed = base64.b64encode(compress(json.dumps(report).encode())).decode()
    common = {"S0": {"interfaceID": interface}, "S1": {"environmentTag": environment}}
    return {
        "payload": {"CommonBlock": common, "CustomBlock": {"P03": {"compressedReport": packed}}}
    }


def rep900(*invoices, **options):
    """Return the text of a file that holds one message with these invoices."""
    return json.dumps([message(*invoices, **options)])
