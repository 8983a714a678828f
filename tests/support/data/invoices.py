"""Made-up REP-900 messages. The defaults suit a site on the round-number schedule."""

import base64
import json
import zlib
from decimal import Decimal


def invoice(mpans, *lines, number="A1", kind="New", month="2040-06", days=30, **fields):
    """Each line is a code, a quantity, a price and an amount. `fields` replace any others."""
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
    """One message, in which each invoice has a site of its own."""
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
    """The text of a file of one message."""
    return json.dumps([message(*invoices, **options)])
