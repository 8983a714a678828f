"""Works out advice in a child process, at a low priority.

Advice reprices a year of reads many times. A thread would not do, as it would hold Python's global
lock against the ledger. The child starts when it is first needed. It ends when the worker does, or
when it has had no work for a while.
"""

import asyncio
import os
import pickle
import select
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal

from streams.web.children import child_environment
from tariffs.analysis.advice import advise
from tariffs.pricing.account import Account

_IDLE_S = 600
_NICENESS = 5


class Adviser:
    """Sends jobs to the child process, one at a time and in order of arrival."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "adviser")
        self._child: subprocess.Popen[bytes] | None = None

    async def advise(self, mpan: str, accounts: list[Account], mic_kva: Decimal | None) -> bytes:
        """Return the JSON of `tariffs.analysis.advice.advise` for these arguments."""
        job = pickle.dumps((mpan, accounts, mic_kva), pickle.HIGHEST_PROTOCOL)
        outcome = await asyncio.wrap_future(self._thread.submit(self._run, job))
        if isinstance(outcome, str):
            raise RuntimeError(f"advice for MPAN {mpan} failed:\n{outcome}")
        return outcome

    def _run(self, job: bytes) -> bytes | str:
        """Run one job. If the child has ended, start another and try once more."""
        with suppress(OSError, EOFError):  # the last child has ended
            return self._exchange(job)
        if self._child:
            self._child.kill()
            self._child.communicate()
            self._child = None
        return self._exchange(job)

    def _exchange(self, job: bytes) -> bytes | str:
        """Send a job to the child, starting one if need be, and wait for its answer."""
        self._child = self._child or subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=child_environment(),
            process_group=0,
        )
        assert self._child.stdin and self._child.stdout
        self._child.stdin.write(job)
        self._child.stdin.flush()
        outcome: bytes | str = pickle.load(self._child.stdout)
        return outcome


def _serve() -> None:
    """Answer each job on standard input with the advice's JSON, or with a traceback as text."""
    os.nice(_NICENESS)
    jobs = sys.stdin.buffer
    while select.select([jobs], [], [], _IDLE_S)[0]:
        try:
            arguments = pickle.load(jobs)
        except EOFError:
            return
        try:
            outcome: bytes | str = advise(*arguments).model_dump_json().encode()
        except Exception:
            outcome = traceback.format_exc()
        pickle.dump(outcome, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
