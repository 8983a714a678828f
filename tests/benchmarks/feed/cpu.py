"""Measures the CPU time that another process spends on a piece of work."""

import time
from contextlib import contextmanager
from dataclasses import dataclass

import psutil

_IDLE_SAMPLE_S = 5
_QUIET_S = 0.4
_QUIET_SHARE = 0.1
"""A process that uses less than this share of a core, beyond its idling, is only waiting."""


@dataclass
class Work:
    cpu_s: float = 0


class CpuMeter:
    """Times a process from outside, with all its threads.

    What it would have used anyway, polling and sending heartbeats, is taken off. Otherwise cheap
    work would be charged for the benchmark's own waits, and every ratio would be pulled towards 1.
    """

    def __init__(self, pid):
        self._process = psutil.Process(pid)
        self.idle_share = 0

    def measure_idling(self):
        """Learn what share of a core the process uses with nothing to do."""
        self.idle_share = self._share_over(_IDLE_SAMPLE_S)

    def wait_until_quiet(self):
        """Wait until the process is using little more CPU than it does when idle."""
        while self._share_over(_QUIET_S) > self.idle_share + _QUIET_SHARE:
            pass

    @contextmanager
    def timing(self):
        """Yield a `Work`, which is filled in when the block ends."""
        work = Work()
        cpu_before_s = self._cpu_s()
        began = time.monotonic()
        yield work
        idling_s = self.idle_share * (time.monotonic() - began)
        work.cpu_s = self._cpu_s() - cpu_before_s - idling_s

    def _share_over(self, seconds):
        before_s = self._cpu_s()
        time.sleep(seconds)
        return (self._cpu_s() - before_s) / seconds

    def _cpu_s(self):
        times = self._process.cpu_times()
        return times.user + times.system
