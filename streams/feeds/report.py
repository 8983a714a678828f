"""What went wrong in a file, and what was inferred or assumed about it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from models.errors import InputError
from models.settlement import Ints

MAX_LISTED = 100


def printable(text: str) -> str:
    """A file or sheet name, safe to put on a terminal."""
    return "".join(each if each.isprintable() else "?" for each in text[:300])


@dataclass(frozen=True)
class Problem:
    """A row that was left out or, with no `line`, a file that was."""

    file: str
    line: int | None
    cause: str
    reason: str
    counted_in: str = "line"
    """Or "item" in a JSON document, which may be all on one line."""

    def __str__(self) -> str:
        place = f" {self.counted_in} {self.line}" if self.line else ""
        return f"{self.file}{place}: {self.cause}"


@dataclass
class Report:
    """Counts every problem, and lists the first MAX_LISTED rows and as many whole files."""

    problems: list[Problem] = field(default_factory=list)
    problem_count: int = 0
    _notes: dict[str, int] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        return [f"{note} ({count:,})" if count else note for note, count in self._notes.items()]

    def about(self, file: str) -> "FileReport":
        return FileReport(self, printable(file))

    def add_problem(self, problem: Problem) -> None:
        self.problem_count += 1
        if len(self.problems) < MAX_LISTED * (1 if problem.line else 2):
            self.problems.append(problem)

    def add_note(self, note: str, count: int = 0) -> None:
        if note not in self._notes and len(self._notes) >= MAX_LISTED:
            note, count = "further notes are not listed", 1
        self._notes[note] = self._notes.get(note, 0) + count


@dataclass(frozen=True)
class FileReport:
    """The part of a report that concerns one file or sheet."""

    whole: Report
    file: str
    counted_in: str = "line"

    def note(self, text: str) -> None:
        self.whole.add_note(f"{self.file}: {text}")

    def tally(self, text: str, count: int | np.integer) -> None:
        """A note that ends with a running count, unless that is zero."""
        if count:
            self.whole.add_note(f"{self.file}: {text}", int(count))

    def refuse(self, line: int | None, error: InputError) -> None:
        self.whole.add_problem(Problem(self.file, line, str(error), error.reason, self.counted_in))

    def refuse_lines(self, lines: Ints, error_at: Callable[[int], InputError]) -> None:
        """`error_at` takes an index into `lines`, and is called only for those that are listed."""
        listed = min(len(lines), max(MAX_LISTED - len(self.whole.problems), 0))
        for index in range(listed):
            self.refuse(int(lines[index]), error_at(index))
        self.whole.problem_count += len(lines) - listed
