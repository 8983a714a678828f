"""Checks that the API's totals equal the sums of the accruals that were published."""

from collections import Counter, defaultdict
from decimal import Decimal

AMOUNTS = ("total_gbp", "estimated_gbp", "forecast_gbp")


def summed(accruals):
    """Return the counts and amounts that `/v1/totals` should give for these accruals."""
    statuses = Counter(each["status"] for each in accruals)
    amounts = {
        name: str(sum((Decimal(each[name] or 0) for each in accruals), Decimal("0.00")))
        for name in AMOUNTS
    }
    counts = {f"{name}_sites": statuses[name] for name in ("complete", "provisional", "unpriced")}
    return {"sites": len(accruals), **counts, **amounts}


def assert_totals_right(rig, http):
    """Check each month's totals: as a whole, by tariff and charge, and by customer."""
    months = defaultdict(list)
    for accrual in rig.accruals().values():
        months[accrual["month"]].append(accrual)
    for month, accruals in months.items():

        def totals(month=month, **params):
            return http.get("/v1/totals", params={"month": month, **params}).json()

        whole = totals(by="tariff,charge")
        assert not whole["partial"]
        assert summed(accruals).items() <= whole.items()
        lines = defaultdict(Decimal)
        for line in (line for accrual in accruals for line in accrual["lines"]):
            lines[line["tariff"], line["charge"]] += Decimal(line["amount_gbp"])
        rows = {(row["tariff"], row["charge"]): Decimal(row["total_gbp"]) for row in whole["items"]}
        assert {k: v for k, v in rows.items() if v} == {k: v for k, v in lines.items() if v}

        customers = defaultdict(list)
        for accrual in accruals:
            customers[rig.reader_of(accrual["mpan"]).site(accrual["mpan"]).customer].append(accrual)
        wanted = [
            {"customer": name, **summed(customers[name])}
            for name in sorted(customers, key=lambda n: n or "")
        ]
        assert totals(by="customer")["items"] == wanted
        for name in filter(None, customers):
            assert summed(customers[name]).items() <= totals(customer=name, by="gsp_group").items()
