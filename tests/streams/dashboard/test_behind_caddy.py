"""The dashboard through the manual's Caddy configuration, with compression and a path prefix."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect

from tests.streams.dashboard.pages import region
from tests.support.servers import api
from tests.support.servers.ports import free_port
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT

TOKEN = "a-token-for-the-test-behind-caddy"
ONLY_LOOPBACK = "{\n\tadmin off\n\tauto_https off\n\tdefault_bind 127.0.0.1\n}\n"


@contextmanager
def caddy(directory, worker):
    """Run Caddy in front of the worker, and give its address."""
    if not shutil.which("caddy"):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs Caddy on PATH")
    manual = (ROOT / "docs/deployment.md").read_text()
    (config,) = re.findall(r"```caddyfile\n(.*?)```", manual, re.DOTALL)
    origin = f"http://127.0.0.1:{free_port()}"
    for shown, used in {
        "example.com": origin,
        "worker-1:6066 worker-2:6066": f"127.0.0.1:{worker.settings.port}",
    }.items():
        assert shown in config
        config = config.replace(shown, used)
    (directory / "Caddyfile").write_text(ONLY_LOOPBACK + config)
    homes = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(directory))
    with subprocess.Popen(["caddy", "run"], cwd=directory, env=os.environ | homes) as process:
        try:
            eventually(lambda: httpx.get(f"{origin}/duos/readyz").is_success)
            yield origin
        finally:
            process.kill()


def test_a_site_is_shown_and_edited_under_a_prefix_with_compression(visit, broker, tmp_path):
    with (
        api.service(broker, tmp_path, 1, api_token=TOKEN) as (worker,),
        caddy(tmp_path, worker) as origin,
    ):
        mpan = api.mpan(1)
        path = f"/v1/sites/{mpan}"
        # Caddy leaves a reply of under 512 bytes as it is, so the site has several terms.
        years = [{"from": f"{n}-04-01", "to": f"{n + 1}-03-31"} for n in range(2019, 2023)]
        terms = [{"llfc": "500", "mic_kva": 80, **dates} for dates in years]
        worker.http.put(path, json={"mpan": mpan, "name": "Mill", "terms": terms})
        worker.http.post("/v1/reads", json=api.read(1, 10)).raise_for_status()
        total = eventually(lambda: worker.accrual(mpan, "2021-11"))["total_gbp"]

        page = visit(f"{origin}/duos#/sites/{mpan}?month=2021-11", TOKEN)
        replies = []
        page.on("response", lambda reply: replies.append(reply))
        expect(page.get_by_role("heading", name="Mill")).to_be_visible()
        expect(page.locator("main")).to_contain_text(f"£{total}")

        page.get_by_role("button", name="Budget and alerts").click()
        budget = page.get_by_role("dialog").get_by_label("Monthly budget")
        budget.fill("400")
        budget.press("Enter")
        expect(region(page, "Site history")).to_contain_text("400")
        assert worker.http.get(path).json()["budget_gbp"] == "400"

        assert all(reply.url.startswith(f"{origin}/duos/") for reply in replies)
        assert 412 not in {reply.status for reply in replies}
        compressed = httpx.get(f"{origin}/duos{path}", headers=api.bearer(TOKEN))
        assert compressed.headers["Content-Encoding"] in ("gzip", "zstd")

        # Newer versions of Caddy add the compression to the tag. A stale one is still refused.
        tag = worker.http.get(path).headers["ETag"].removesuffix('"') + '-gzip"'
        conditional = api.bearer(TOKEN) | {"If-Match": tag}
        statuses = [
            httpx.patch(
                f"{origin}/duos{path}", json={"name": name}, headers=conditional
            ).status_code
            for name in ("The Mill", "The Old Mill")
        ]
        assert statuses == [200, 412]
