"""The child process that parses uploaded files. Its standard input is a socket to the worker.

`streams.web.uploads.protocol` describes what the two send each other.
"""

import ctypes
import os
import resource
import signal
import socket
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from models.errors import InputError
from models.messages import read_messages, site_message
from models.mpan import mpan_text
from models.read_message import MAX_MESSAGE_BYTES
from models.reads import Reads
from models.settlement import locate
from streams.feeds import FeedOptions, Report, read_feed
from streams.feeds.sites import read_sites
from streams.invoices.bills import Bill, bills_of
from streams.invoices.options import InvoiceOptions
from streams.invoices.reader import read_invoice
from streams.offline.spool import Spool
from streams.web.uploads.protocol import (
    BODY_NAME,
    Chunk,
    Outcome,
    SiteOptions,
    dumps,
    framed,
    loads,
    read_frame,
)

_CHUNK_DAYS = 100
"""About how many meter-days go in a chunk. The cost of pricing follows these, not the messages."""
_CHUNK_MESSAGES = 500
_CHUNK_SITES = 50
_CHUNK_BILLS = 100
_MOST_LINES_IN_A_BILL = 10_000
"""The worker compares a bill without pausing, so a far longer one would hold up its alerts."""
_MIB = 1024 * 1024
_PR_SET_PDEATHSIG = 1
"""The option of Linux's `prctl` that sends a process a signal when its parent dies."""
_SPARE_S = 5
_LONGEST_TIMER_S = 10**8
_NICENESS = 5


def main(memory_mb: int, timeout_s: float) -> None:
    """Parse one body after another, until the worker closes the socket."""
    _limit_resources(memory_mb)
    with suppress(EOFError, ConnectionError), socket.socket(fileno=0) as worker:
        incoming = worker.makefile("rb")
        worker.sendall(framed())
        while True:
            options = read_frame(incoming)
            # The worker enforces the time limit. This timer is in case it has frozen or died.
            signal.setitimer(signal.ITIMER_REAL, min(timeout_s + _SPARE_S, _LONGEST_TIMER_S))
            with SpooledTemporaryFile(_MIB) as body:
                while piece := read_frame(incoming):
                    body.write(piece)
                body.seek(0)
                outcome = _parse(body, options, worker)
            worker.sendall(framed() + framed(dumps(outcome)))
            signal.setitimer(signal.ITIMER_REAL, 0)


def _limit_resources(memory_mb: int) -> None:
    """Cap this process's memory, and make it give way to the worker when resources are short."""
    os.nice(_NICENESS)
    # A library that runs out of memory prints a backtrace, which would spoil a log of JSON lines.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # a lower limit is already in force
        resource.setrlimit(resource.RLIMIT_DATA, (memory_mb * _MIB, memory_mb * _MIB))
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _parse(body: IO[bytes], options: bytes, worker: socket.socket) -> Outcome:
    """Parse one body, send its chunks to the worker, and return how it ended."""
    report = Report()
    try:
        for chunk in _chunks_of(body, loads(options), report):
            worker.sendall(framed(dumps(chunk)))
    except MemoryError:
        return MemoryError()
    except Exception:
        return traceback.format_exc()
    return report


def _chunks_of(
    body: IO[bytes], options: FeedOptions, report: Report
) -> Iterable[Chunk | list[Bill]]:
    """Parse the body as an invoice, sites or reads, according to the type of the options."""
    if isinstance(options, InvoiceOptions):
        return _invoice_chunks(body, options, report)
    if isinstance(options, SiteOptions):
        return _site_chunks(body, options, report)
    return _read_chunks(body, options, report)


def _invoice_chunks(body: IO[bytes], options: FeedOptions, report: Report) -> Iterator[list[Bill]]:
    bills = []
    for bill in bills_of(read_invoice(body, BODY_NAME, options, report)):
        if len(bill.lines) <= _MOST_LINES_IN_A_BILL:
            bills.append(bill)
        else:
            cause = (
                f"MPAN {bill.mpans[0]} has over {_MOST_LINES_IN_A_BILL:,} lines for {bill.period}; "
                "check it with `duos check`"
            )
            report.about(BODY_NAME).refuse(None, InputError(cause))
    for start in range(0, len(bills), _CHUNK_BILLS):
        yield bills[start : start + _CHUNK_BILLS]


def _site_chunks(body: IO[bytes], options: FeedOptions, report: Report) -> Iterator[Chunk]:
    messages = []
    for site in read_sites(body, BODY_NAME, options, report):
        if len((message := site_message(site)).value) <= MAX_MESSAGE_BYTES:
            messages.append(message)
        else:
            cause = f"MPAN {site.mpan} is over {MAX_MESSAGE_BYTES:,} bytes; leave out old terms"
            report.about(BODY_NAME).refuse(None, InputError(cause))
    for start in range(0, len(messages), _CHUNK_SITES):
        yield Chunk(messages[start : start + _CHUNK_SITES], {})


def _read_chunks(body: IO[bytes], options: FeedOptions, report: Report) -> Iterator[Chunk]:
    with Spool() as spool:
        for reads in read_feed(body, BODY_NAME, options, report):
            spool.add(reads)
        for _, reads in spool.batches():
            yield from _split_reads(reads)


def _split_reads(reads: Reads) -> Iterator[Chunk]:
    """Turn reads into messages, in chunks that each take about the same work to price."""
    numbers, counts = np.unique(reads["mpan"], return_counts=True)
    values = dict(zip(map(mpan_text, numbers.tolist()), counts.tolist(), strict=True))
    messages = list(read_messages(reads))
    # Count the meter-days, by packing each MPAN and the last five digits of its day into a number.
    days = len(np.unique(reads["mpan"] * 10**5 + locate(reads["half_hour"])[0] % 10**5))
    size = min(_CHUNK_DAYS * len(messages) // days, _CHUNK_MESSAGES)
    for start in range(0, len(messages), size):
        some = messages[start : start + size]
        mpans = dict.fromkeys(message.key.decode() for message in some)
        yield Chunk(some, {mpan: values.pop(mpan, 0) for mpan in mpans})


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
