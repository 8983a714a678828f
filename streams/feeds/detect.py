"""Reads a file of meter data, by recognising its format and calling that format's reader."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import IO

from models.errors import InputError
from models.reads import Reads, arrived_by, rank_of
from streams.feeds.cells.text import Text
from streams.feeds.formats import dcc, flows, json_text, stark
from streams.feeds.formats.containers import read_parts
from streams.feeds.formats.json_reader import read_json
from streams.feeds.options import FeedOptions
from streams.feeds.repeats.merge import merge_reads
from streams.feeds.repeats.origin import origin_of, traced
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.reader import read_table
from streams.feeds.tables.table import DelimitedTable, InputTable


def read_feed(
    source: IO[bytes], name: str, options: FeedOptions, report: Report
) -> Iterator[Reads]:
    """Yield a file's reads in chunks that are never empty, choosing between any repeated values.

    Bad input raises nothing: rows and whole files that cannot be used are counted in `report`,
    under `name`. Implausible values are passed on, because it is pricing that holds them back.
    """
    return merge_reads(read_unmerged(source, name, options, report), options, report)


def read_unmerged(
    source: IO[bytes], name: str, options: FeedOptions, report: Report
) -> Iterator[Reads]:
    """Yield every value in a file, for a caller that passes several files to `merge_reads`."""
    return read_parts(source, name, options, report, partial(_read, options=options))


def _read(part: Text | InputTable, report: FileReport, options: FeedOptions) -> Iterator[Reads]:
    """Yield the reads of one text file or sheet, each chunk marked with the name of its file."""
    problems_before = report.whole.problem_count
    found = False
    for reads in _by_format(part, options, report):
        if len(reads):
            found = True
            _cap_ranks(reads, options.arrived_at, report)
            yield traced(reads, origin_of(reads)._replace(file=report.file))
    if not found and report.whole.problem_count == problems_before:
        raise InputError("the file has no electricity reads; export it again", "empty")


def _cap_ranks(reads: Reads, arrival: datetime, report: FileReport) -> None:
    """Change in place any read that claims to be recorded after `arrival`, and note how many.

    A read's rank holds the time at which it was recorded, and the highest rank wins. No correction
    could replace a read whose time was in the future.
    """
    if reads["rank"].max() > rank_of(arrival):
        later = (reads["rank"] > rank_of(arrival)).sum()
        report.tally("values recorded in the future, which count as recorded now", later)
        reads["rank"] = arrived_by(reads["rank"], arrival)


def _by_format(
    part: Text | InputTable, options: FeedOptions, report: FileReport
) -> Iterator[Reads]:
    """Pick a reader by how the text starts. Text that matches no format is read as a table."""
    if isinstance(part, InputTable):
        return read_table(part, options, report)
    if flows.START.match(part.head):
        return flows.read_flow(part, options, report)
    if stark.START.match(part.head):
        return stark.read_df2(part, options, report)
    if json_text.START.match(part.head):
        return read_json(part, options, report)
    if dcc.START.match(part.head):
        return dcc.read_dcc(part, options, report)
    return read_table(DelimitedTable(part), options, report)
