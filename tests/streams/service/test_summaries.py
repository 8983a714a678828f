"""Monthly summaries, and editing a destination, through a real worker and mail server."""

from datetime import datetime, time

import pytest

from models.settlement import UK, Month
from streams.web.comparisons.summaries import month_due
from tests.chaos.service import FaultyWorker
from tests.support.servers.api import all_pages, mpan, read, site
from tests.support.servers.mailboxes import mail_server
from tests.support.servers.receivers import Receiver
from tests.support.servers.workers import eventually
from tests.support.settings import new_settings

DESTINATIONS = "/v1/customers/acme/destinations"


@pytest.mark.parametrize(
    ("now", "month"),
    [("2027-01-04 07:59", None), ("2027-01-04 08:00", "2026-12"), ("2027-01-31 23:59", "2026-12")],
)
def test_a_summary_is_due_from_the_fourth(now, month):
    due = month_due(datetime.fromisoformat(now).replace(tzinfo=UK), time(8))
    assert due == (month and Month.parse(month))


def test_an_edited_destination_gets_one_summary_even_across_a_restart(broker, tmp_path):
    with mail_server() as smtp, Receiver() as hook:
        settings = new_settings(
            broker,
            tmp_path,
            allowed_networks="127.0.0.1",
            smtp_host="127.0.0.1",
            smtp_port=smtp.port,
            smtp_security="none",
            smtp_from="alerts@duos.test",
            public_url="https://duos.test",
            secrets_key="k" * 43 + "=",
        )
        worker = FaultyWorker(settings)
        worker.arm({"clock": "2021-12-04T09:00:00+00:00"})
        with worker:
            http = worker.http
            http.put(f"/v1/sites/{mpan(1)}", json=site(1, customer="acme", budget_gbp="10"))
            http.post("/v1/reads", json=[read(1, 10, "2021-10-04T16:00:00Z"), read(1, 30)])
            eventually(lambda: (worker.accrual(mpan(1), "2021-11") or {}).get("max_demand"))
            total = worker.accrual(mpan(1), "2021-11")["total_gbp"]
            for new, changes in [
                (
                    {"channel": "email", "address": "old@acme.test"},
                    {"address": "facilities@acme.test"},
                ),
                (hook.as_destination(), {}),
            ]:
                added = http.post(DESTINATIONS, json=new | {"kinds": ["test"]}).json()
                path = f"{DESTINATIONS}/{added['id']}"
                assert http.patch(path, json={"url": "not a URL"}).status_code == 422
                edited = http.patch(path, json=changes | {"monthly_summary": True}).json()
                assert (edited["kinds"], edited["id"] == added["id"]) == (["test"], not changes)
            assert len(http.get(DESTINATIONS).json()["items"]) == 2
            assert http.patch(f"{DESTINATIONS}/none", json={}).status_code == 404

            payload = hook.wait_for(type="summary.monthly")[0].verified()
            assert (payload["month"], payload["total_gbp"]) == ("2021-11", total)
            assert (payload["budget"]["budget_gbp"], payload["budget"]["sites_over"]) == (
                "10.00",
                1,
            )
            ((to, mail),) = eventually(lambda: list(smtp.handler))
            assert to == ["facilities@acme.test"]
            assert mail["Subject"] == f"Distribution charges for November 2021: £{total}"
            text = mail.get_body("plain").get_content()
            for words in (
                "over their budget of £10.00",
                "Against October 2021",
                "red units added £1.81",  # 30 kWh at 9.075p is £2.72, and 10 kWh is £0.91
                "about electricity distribution (DUoS) charges",
                "https://duos.test/#/destinations?customer=acme",
            ):
                assert words.lower() in text.lower()

            eventually(lambda: len(all_pages(http, "/v1/deliveries", state="delivered")) == 2)
            worker.stop()
            worker.start()
            late = {"channel": "email", "address": "new@acme.test", "monthly_summary": True}
            http.post(DESTINATIONS, json=late | {"kinds": ["test"]})
            eventually(lambda: len(smtp.handler) >= 2)
            assert len(all_pages(http, "/v1/deliveries")) == 3
