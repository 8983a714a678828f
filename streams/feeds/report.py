"""Collects what went wrong in reading files, and what was inferred or assumed about them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from models.errors import InputError
from models.settlement import Ints

MAX_LISTED = 100


def printable(text: str) -> str:
    """Make a file or sheet name safe to print, by shortening it and masking control characters."""
    return "".join(each if each.isprintable() else "?" for each in text[:300])


@dataclass(frozen=True)
class Problem:
    """Why a row was left out. If `line` is None, the problem is with a whole file or sheet."""

    file: str
    line: int | None
    cause: str
    reason: str
    counted_in: str = "line"
    """What `line` counts. It is "item" for a JSON document, which may be all on one line."""

    def __str__(self) -> str:
        place = f" {self.counted_in} {self.line}" if self.line else ""
        return f"{self.file}{place}: {self.cause}"


@dataclass
class Report:
    """The problems and notes from reading any number of files.

    A problem is something that was left out, and a note is something that was inferred or assumed.
    Every problem is counted, but bad rows stop being listed once there are MAX_LISTED problems.
    Problems with whole files are listed up to twice that, so that bad rows cannot hide them.
    """

    problems: list[Problem] = field(default_factory=list)
    problem_count: int = 0
    _notes: dict[str, int] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        return [f"{note} ({count:,})" if count else note for note, count in self._notes.items()]

    def about(self, file: str) -> "FileReport":
        """Return a view of this report that puts a file's name on whatever is added through it."""
        return FileReport(self, printable(file))

    def add_problem(self, problem: Problem) -> None:
        self.problem_count += 1
        if len(self.problems) < MAX_LISTED * (1 if problem.line else 2):
            self.problems.append(problem)

    def add_note(self, note: str, count: int = 0) -> None:
        """Add a note. If the same note is already there, add `count` to its count instead."""
        if note not in self._notes and len(self._notes) >= MAX_LISTED:
            note = "further notes are not listed"
            count = 1
        self._notes[note] = self._notes.get(note, 0) + count


@dataclass(frozen=True)
class FileReport:
    """Adds problems and notes about one file or sheet to the `whole` report."""

    whole: Report
    file: str
    counted_in: str = "line"

    def note(self, text: str) -> None:
        self.whole.add_note(f"{self.file}: {text}")

    def tally(self, text: str, count: int | np.integer) -> None:
        """Add `count` to a note that ends with a running count. A count of zero adds no note."""
        if count:
            self.whole.add_note(f"{self.file}: {text}", int(count))

    def refuse(self, line: int | None, error: InputError) -> None:
        """Record that a line was left out or, if `line` is None, that the whole file was."""
        self.whole.add_problem(Problem(self.file, line, str(error), error.reason, self.counted_in))

    def refuse_lines(self, lines: Ints, error_at: Callable[[int], InputError]) -> None:
        """Record that many lines were left out.

        `error_at` takes an index into `lines` and returns that line's error. It is called only for
        the lines that will be listed.
        """
        listed = min(len(lines), max(MAX_LISTED - len(self.whole.problems), 0))
        for index in range(listed):
            self.refuse(int(lines[index]), error_at(index))
        self.whole.problem_count += len(lines) - listed
