"""Opens the files that a command names, and tells the user how reading them went."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TypeVar

import typer

from models.accrual import Accrual
from models.errors import DuosError, InputError
from models.reads import Reads
from models.site import Site
from streams.cli.progress import Progress
from streams.feeds import FeedOptions, Report
from streams.feeds.detect import read_unmerged
from streams.feeds.repeats.merge import merge_reads
from streams.feeds.sites import read_sites
from streams.offline.peaks import Peaks
from streams.offline.sources import opened
from streams.output.console import err, fail, warn
from streams.output.repeats import Repeats

T = TypeVar("T")


class Files:
    """Reads a command's input files, and collects the notes, warnings and errors that arise.

    Use it as a context manager. On exit it prints whatever it has not yet printed, and ends the
    command with status 1 if anything failed. The file name `-` means standard input.
    """

    def __init__(self, options: FeedOptions) -> None:
        self._options = options
        self._report = Report()
        self._used_stdin = False
        self._notes = Repeats(any_figures=False)
        self._problems: list[str] = []
        self._peaks: Peaks | None = None
        # Commands add their messages about sites and months to these two. They are printed on
        # exit, with similar ones grouped and the errors last.
        self.warnings = Repeats()
        self.errors = Repeats()
        self.failed = False

    def __enter__(self) -> "Files":
        return self

    def __exit__(self, kind: object, error: object, _: object) -> None:
        for message in self.warnings.take():
            warn(message)
        self.print_report()
        for message in self.errors.take():
            self.fail(message)
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise DuosError(
                f"{error.strerror or error}; large files need room in the directory TMPDIR names"
            ) from None
        if self.failed and kind is None:
            raise typer.Exit(1)

    def print_report(self) -> None:
        """Print the notes and the refused rows that have built up since the last call."""
        self._collect_report()
        for text in self._notes.take():
            err.print(f"note: {text}", style="dim")
        problems = self._problems
        self._problems = []
        for problem in problems:
            self.fail(problem)

    def _collect_report(self) -> None:
        """Queue the readers' notes and problems for printing, and start a new report.

        Problems are put in order of line within each file.
        """
        report = self._report
        self._report = Report()
        for text in report.notes:
            file, colon, rest = text.partition(": ")
            self._notes.add(*((file, colon + rest) if colon else ("", text)))
        files = {problem.file: None for problem in report.problems}
        for file in files:
            own = (problem for problem in report.problems if problem.file == file)
            for problem in sorted(own, key=lambda problem: problem.line or sys.maxsize):
                self._problems.append(str(problem))
        if unlisted := report.problem_count - len(report.problems):
            self._problems.append(f"{unlisted:,} more rows were left out")

    def fail(self, message: str) -> None:
        """Print an error, and make the command exit with status 1 when it has finished."""
        self.failed = True
        fail(message)

    def read(
        self, name: str, reader: Callable[[IO[bytes], str, FeedOptions, Report], Iterable[T]]
    ) -> Iterator[T]:
        """Open a file, and yield whatever `reader` parses from it."""
        with self._open(name) as source:
            label = "standard input" if name == "-" else name
            yield from reader(source, label, self._options, self._report)

    def sites(self, name: str) -> list[Site]:
        """Read a sites file and print its problems. Exit with status 1 if it gave no site."""
        sites = list(self.read(name, read_sites))
        self.print_report()
        if not sites:
            raise typer.Exit(1)
        self._peaks = Peaks(sites) if self._options.unit != "wh" else None
        return sites

    def reads(self, names: Iterable[str]) -> Iterator[Reads]:
        """Yield the files' reads in chunks, having chosen between values that repeat a half hour.

        A file that cannot be opened is an error, but the others are still read.
        """
        merge_report = Report()
        for reads in merge_reads(self._unmerged(names), self._options, merge_report):
            if self._peaks:
                self._peaks.add(reads)
            yield reads
        self._report = merge_report
        self.print_report()

    def _unmerged(self, names: Iterable[str]) -> Iterator[Reads]:
        """Yield each file's reads as they stand, with any repeats, and show the progress."""
        with Progress("Read") as progress:
            for name in names:
                try:
                    for reads in self.read(name, read_unmerged):
                        progress.add(len(reads))
                        yield reads
                except InputError as error:
                    self._problems.append(str(error))
                self._collect_report()
            progress.clear()

    def may_be_in_wh(self, accrual: Accrual) -> bool:
        """Return whether the values held back as too large would be believable if read as Wh."""
        return self._peaks is not None and self._peaks.would_fit_as_wh(accrual)

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        if name == "-":
            if self._used_stdin:
                raise InputError("standard input can be read only once; save one input to a file")
            if sys.stdin.isatty():
                warn("reading from the terminal; end with Ctrl-D")
            self._used_stdin = True
            yield sys.stdin.buffer
            return
        with opened(name, name) as (file, _):
            yield file


def tell_warnings(accrual: Accrual, files: Files) -> None:
    """Queue an accrual's warnings on `files`, or an error if its month could not be priced."""
    about = f"{accrual.mpan} {accrual.month}"
    if accrual.status == "unpriced":
        files.errors.add(about, f" is unpriced: {'; '.join(accrual.warnings)}")
        return
    for warning in accrual.warnings:
        files.warnings.add(about, f": {warning}")
    suggest_wh(accrual, files)


def suggest_wh(accrual: Accrual, files: Files) -> None:
    """Queue a warning on `files` if the reads that an accrual held back look like Wh."""
    if files.may_be_in_wh(accrual):
        hint = "a thousandth of the values held back would fit; if they are in Wh, add --unit wh"
        files.warnings.add(f"{accrual.mpan} {accrual.month}", f": {hint}")
