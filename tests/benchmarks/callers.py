"""Puts load on the API from a separate process, as a busy customer or as many open dashboards."""

import asyncio
import json
import os
import random
import signal
import statistics
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager

import aiohttp
import uvloop

from tests.support.shared import ROOT

TURN_S = 2
ADVICE_LASTS_S = 60


@contextmanager
def calling(kind, url, **arguments):
    """Run callers in a child process for the length of the block.

    `kind` is "busy_customer" or "dashboards", and `arguments` go to the function of that name. The
    dict that is yielded stays empty until the block ends, and then holds `Api.tally()`.
    """
    command = [sys.executable, "-m", __spec__.name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as process:
        tally = {}
        try:
            print(json.dumps([kind, url, arguments]), file=process.stdin, flush=True)
            assert process.stdout.readline() == "ready\n"
            yield tally
        finally:
            process.terminate()
        tally |= json.loads(process.stdout.read())


class Api:
    """An HTTP client that counts the statuses of its answers, and times them."""

    def __init__(self, session):
        self._session = session
        self.restart_tally()

    def restart_tally(self):
        self._statuses = Counter()
        self._times_s = []
        self._began = time.monotonic()

    async def get(self, token, path, **params):
        """Return the answer's body, whatever its status, or None if there was no answer."""
        began = time.monotonic()
        headers = {"Authorization": f"Bearer {token}"}
        try:
            async with self._session.get(f"/v1/{path}", params=params, headers=headers) as reply:
                body = await reply.read()
        except aiohttp.ClientError:
            self._statuses["no answer"] += 1
            return None
        self._statuses[reply.status] += 1
        self._times_s.append(time.monotonic() - began)
        return body

    def tally(self):
        """Return the count of each status, the 200s a second, and the median time of any answer."""
        return {
            "statuses": self._statuses,
            "per_s": self._statuses[200] / (time.monotonic() - self._began),
            "median_s": statistics.median(self._times_s),
        }


def busy_customer(api, token, paths, open_requests):
    """Return coroutines that keep `open_requests` requests open, taking the paths in turn.

    They ignore any `Retry-After`.
    """

    async def keep_asking(first):
        for n in range(first, sys.maxsize, open_requests):
            await api.get(token, paths[n % len(paths)])

    return map(keep_asking, range(open_requests))


def dashboards(api, pages, month):
    """Return a coroutine for each open page, which makes the requests that a dashboard would.

    `pages` has (token, MPAN) pairs, and one with no MPAN shows a portfolio. Each page polls
    `/v1/version`, and loads its figures again when the answer changes.
    """

    async def keep_open(token, mpan):
        await asyncio.sleep(random.uniform(0, TURN_S))
        seen = None
        advice_due = 0
        while True:
            began = time.monotonic()
            version = await api.get(token, "version", **{"mpan": mpan} if mpan else {})
            if version != seen:
                await api.get(token, "me")
                for paths in _site_page(mpan, month) if mpan else _portfolio_page(month):
                    await asyncio.gather(*(api.get(token, path) for path in paths))
                if mpan and began >= advice_due:
                    await api.get(token, f"mpans/{mpan}/advice")
                    advice_due = time.monotonic() + ADVICE_LASTS_S
            seen = version
            await asyncio.sleep(max(TURN_S, 3 * (time.monotonic() - began)))

    return (keep_open(token, mpan) for token, mpan in pages)


def _site_page(mpan, month):
    """Yield the requests of a site's page, in groups that are each sent at once."""
    own = ["accruals", f"alerts?month={month}", f"budgets/{month}"]
    details = ["days", "half-hours", "restatements"]
    yield [f"sites/{mpan}", f"sites/{mpan}/history", *(f"mpans/{mpan}/{each}" for each in own)]
    yield [f"mpans/{mpan}/accruals/{month}/{each}" for each in details]


def _portfolio_page(month):
    lists = ["totals?by=charge", "portfolio?limit=50", "alerts?open=true&limit=6"]
    yield [f"{each}&month={month}" for each in lists]


async def _run(kind, url, arguments):
    """Run the callers in the child process, and print their tally on SIGTERM.

    It prints "ready" after a warm-up, which is left out of the tally.
    """
    stop = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    async with aiohttp.ClientSession(url, connector=aiohttp.TCPConnector(limit=0)) as session:
        api = Api(session)
        make = {"busy_customer": busy_customer, "dashboards": dashboards}[kind]
        callers = asyncio.gather(*make(api, **arguments))
        await asyncio.sleep(TURN_S)
        api.restart_tally()
        print("ready", flush=True)
        await stop.wait()
        if callers.done():
            callers.result()
        print(json.dumps(api.tally()), flush=True)
        os._exit(0)  # without waiting for the requests that are open


if __name__ == "__main__":
    uvloop.run(_run(*json.loads(sys.stdin.readline())))
