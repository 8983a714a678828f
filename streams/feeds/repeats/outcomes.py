"""Tells the user which repeated values were chosen, and refuses meters with many conflicts."""

from collections.abc import Sequence

import numpy as np

from models.columns import Mask, run_lengths, run_starts
from models.errors import InputError
from models.mpan import mpan_text
from streams.feeds.cells.clock import series_of
from streams.feeds.options import CHANNEL_NAMES
from streams.feeds.repeats.origin import Origin
from streams.feeds.repeats.rule import Candidates, Choice, Outcome
from streams.feeds.report import FileReport, Report

_TOLERATED_CONFLICTS = 3
_NOTES = {
    Outcome.CORRECTED: "values that a correction replaces, for the same MPAN and half hour",
    Outcome.ZERO_GAVE_WAY: "zeros that a read for the same half hour replaces, as at a meter "
    "exchange",
}


class OutcomeReporter:
    """Adds notes and problems to a report, for the choices made between repeated values.

    A candidate's `chunk` field is an index into `origins`, which says what file it came from.
    """

    def __init__(self, origins: Sequence[Origin], report: Report) -> None:
        self._origins = origins
        self._report = report
        self._conflict_notes: dict[str, str] = {}

    def accepted(self, values: Candidates, choice: Choice) -> Mask:
        """Report on the choice, and return a mask of the winners that may be used.

        A series is refused whole if a third or more of its half hours have conflicts, unless there
        are only a few. So many conflicts mean that two meters or channels have been taken for one.
        """
        winners = values.take(choice.winner)
        losers = values.take(choice.loser)
        conflict = choice.outcome == Outcome.CONFLICT
        starts = run_starts(series_of(winners))
        lengths = run_lengths(starts, len(winners))
        counts = np.add.reduceat(conflict.astype(np.int64), starts)
        too_many = (counts > _TOLERATED_CONFLICTS) & (counts * 3 >= lengths)
        for start, count in zip(starts[too_many].tolist(), counts[too_many].tolist(), strict=True):
            first = start + int(conflict[start:].argmax())
            self._refuse(winners[first], losers[first], count)

        accepted: Mask = ~too_many.repeat(lengths)
        for outcome in (Outcome.CORRECTED, Outcome.ZERO_GAVE_WAY, Outcome.CONFLICT):
            slots = np.flatnonzero(accepted & (choice.outcome == outcome))
            _, firsts, sizes = np.unique(
                losers["chunk"][slots], return_index=True, return_counts=True
            )
            for slot, size in zip(slots[firsts].tolist(), sizes.tolist(), strict=True):
                note = _NOTES.get(outcome) or self._conflict_note(winners[slot], losers[slot])
                self._about(losers[slot]).tally(note, size)
        return accepted

    def _about(self, value: np.void) -> FileReport:
        """Return the report for the file that a value came from."""
        origin = self._origins[value["chunk"]]
        return FileReport(self._report, origin.file, origin.counted_in)

    def _place(self, value: np.void, seen_from: np.void) -> str:
        """Describe where a value is: its line, and its file too if `seen_from` is in another."""
        about = self._about(value)
        file = about.file if about.file != self._about(seen_from).file else ""
        line = f"{about.counted_in} {value['line']}" if value["line"] else ""
        return f"{file} {line}".strip() or "a message"

    def _conflict_note(self, winner: np.void, loser: np.void) -> str:
        """Return the note about conflicts in the loser's file.

        The note gives the file's first conflict as an example. Later conflicts get the same words,
        so that they add to its count.
        """
        return self._conflict_notes.setdefault(
            self._about(loser).file,
            "values that conflict with a later one for the same MPAN and half hour, which replaces "
            f"them; check that {self._place(winner, loser)} corrects {self._place(loser, loser)}",
        )

    def _refuse(self, winner: np.void, loser: np.void, count: int) -> None:
        """Report that a series is left out, with one of its `count` conflicts as an example."""
        about = self._about(winner)
        columns = self._origins[winner["chunk"]].other_columns
        if about.file != self._about(loser).file:
            fix = "give each its own MPAN or channel"
        elif columns:
            fix = f"split the file by a column such as {' or '.join(columns[:3])}"
        else:
            fix = "split the file by meter"
        cause = (
            f"this row and {self._place(loser, winner)} are one of {count:,} conflicting pairs for "
            "the same half hours, as if of two meters or channels, so the "
            f"{CHANNEL_NAMES[winner['channel']]} of MPAN {mpan_text(int(winner['mpan']))} is left "
            f"out; {fix} or, if the later rows are corrections, add --later-rows-win"
        )
        about.refuse(int(winner["line"]) or None, InputError(cause, "ambiguous"))
