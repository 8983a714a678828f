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
from streams.feeds import FeedOptions, Report, read_feed
from streams.feeds.report import printable
from streams.feeds.sites import read_sites
from streams.output.console import err, fail, warn

T = TypeVar("T")


class Files:
    """Use as a context manager: on leaving, it reports, and exits with 1 if anything failed."""

    def __init__(self, options: FeedOptions) -> None:
        self._options = options
        self._report = Report()
        self._used_stdin = False
        self.failed = False

    def __enter__(self) -> "Files":
        return self

    def __exit__(self, kind: object, error: object, _: object) -> None:
        self.tell()
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise DuosError(
                f"{error.strerror or error}; large files need room in the directory TMPDIR names"
            ) from None
        if self.failed and kind is None:
            raise typer.Exit(1)

    def tell(self) -> None:
        """Print what has been noted and refused since the last time."""
        report, self._report = self._report, Report()
        for text in report.notes:
            err.print(f"note: {text}", style="dim")
        files = {problem.file: None for problem in report.problems}
        for file in files:
            own = (problem for problem in report.problems if problem.file == file)
            for problem in sorted(own, key=lambda problem: problem.line or sys.maxsize):
                self.fail(str(problem))
        if unlisted := report.problem_count - len(report.problems):
            self.fail(f"{unlisted:,} more rows were left out")

    def fail(self, message: str) -> None:
        self.failed = True
        fail(message)

    def read(
        self, name: str, reader: Callable[[IO[bytes], str, FeedOptions, Report], Iterable[T]]
    ) -> Iterator[T]:
        with self._open(name) as source:
            label = "standard input" if name == "-" else name
            yield from reader(source, label, self._options, self._report)

    def sites(self, name: str) -> list[Site]:
        sites = list(self.read(name, read_sites))
        self.tell()
        if not sites:
            raise typer.Exit(1)
        return sites

    def reads(self, names: Iterable[str]) -> Iterator[Reads]:
        """A file that cannot be opened is an error, but the others are still read."""
        with Progress("Read") as progress:
            for name in names:
                try:
                    for reads in self.read(name, read_feed):
                        progress.add(len(reads))
                        yield reads
                except InputError as error:
                    progress.clear()
                    self.fail(str(error))
                progress.clear()
                self.tell()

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
        try:
            file = open(name, "rb")  # noqa: PTH123, SIM115
        except OSError as error:
            raise InputError(
                f"{printable(name)} cannot be read ({error.strerror}); check the path"
            ) from None
        with file:
            yield file


def tell_warnings(accrual: Accrual, files: Files) -> None:
    """A month that could not be priced is an error."""
    about = f"{accrual.mpan} {accrual.month}"
    if accrual.status == "unpriced":
        files.fail(f"{about} is unpriced: {'; '.join(accrual.warnings)}")
        return
    for warning in accrual.warnings:
        warn(f"{about}: {warning}")
