"""Holds a table's header, with enough rows under it to tell what each column holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from models.errors import InputError, shown
from streams.feeds.cells.labels import squashed
from streams.feeds.tables.table import Row


@dataclass
class Heading:
    """A table's column names, and a sample of its first rows."""

    names: list[str]
    sample: list[Row]
    chosen: Mapping[str, str]
    """The user's `--column` options."""

    def cells(self, column: int) -> list[str]:
        """Return a column's sampled cells that are not empty."""
        return [
            cell for row in self.sample if column < len(row.cells) and (cell := row.cells[column])
        ]

    def share(self, column: int, test: Callable[[str], object]) -> float:
        """Return the fraction of a column's sampled, non-empty cells that pass `test`."""
        cells = self.cells(column)
        passing = {cell for cell in set(cells) if passes(test, cell)}
        return sum(cell in passing for cell in cells) / len(cells) if cells else 0.0

    def chosen_for(self, role: str) -> int | None:
        """Return the column that the user named for a role with `--column`, if they named one."""
        if (wanted := self.chosen.get(role)) is None:
            return None
        if (column := find_column(self.names, wanted)) is None:
            raise InputError(
                f"no column is headed {shown(wanted)}; "
                f"give --column {role}= a heading, or a number from 1 to {len(self.names)}"
            )
        return column

    def only(self, role: str, columns: list[int]) -> int:
        """Return the one candidate for a role, or raise InputError to ask the user to choose.

        Columns with the same cells count as one.
        """
        rivals = [each for each in columns if self.cells(each) != self.cells(columns[0])]
        if rivals:
            first, second = (self.names[each] for each in (columns[0], rivals[0]))
            raise InputError(
                f"both {shown(first)} and {shown(second)} could be the {role} column; choose one "
                f"with --column {role}={columns[0] + 1} or --column {role}={rivals[0] + 1}",
                "ambiguous",
            )
        return columns[0]


def passes(test: Callable[[str], object], cell: str) -> bool:
    """Tell whether `test` returns something true for a cell, rather than raising InputError."""
    try:
        return bool(test(cell))
    except InputError:
        return False


def find_column(names: list[str], wanted: str) -> int | None:
    """Return the index of the column that has this heading, or this number counting from 1."""
    if wanted.isascii() and wanted.isdigit():
        return int(wanted) - 1 if len(wanted) < 5 and 1 <= int(wanted) <= len(names) else None
    keys = [squashed(name) for name in names]
    return keys.index(squashed(wanted)) if squashed(wanted) in keys else None
