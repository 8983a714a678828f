"""Prints what has moved since a month was booked, as a table, JSON or CSV.

The totals are added up from the rows, so they agree even if reads arrive during a long listing.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from models.accrual import gbp, pounds
from models.reports.totals import MOVEMENT_CAUSES, Booking, Movement
from models.settlement import UK
from streams.feeds.report import printable
from streams.output.month_end import MOVEMENT_COLUMNS, movement_row
from streams.output.spreadsheet import csv_text
from streams.output.text import aligned, counted, figure, print_lines


def describe(booking: Booking) -> str:
    """Return one line that gives a booking's amount and sites, and who made it and when."""
    return (
        f"Booking {booking.number} of {booking.month}: {pounds(booking.booked_gbp)} for "
        f"{counted(booking.sites, 'site')} ({booking.provisional_sites:,} provisional), by "
        f"{printable(booking.booked_by)} at {booking.booked_at.astimezone(UK):%Y-%m-%d %H:%M %Z}"
    )


def _write_table(booking: Booking, movements: Iterable[Movement]) -> None:
    """Print a row for each MPAN as it arrives, and then the total movement by cause."""

    def line(mpan: str, *amounts: str, causes: str) -> list[str]:
        return [f"{mpan:13}{''.join(f'{each:>15}' for each in amounts)}  {causes}"]

    print_lines([describe(booking)], "bold")
    by_cause: defaultdict[str, Decimal] = defaultdict(Decimal)
    for each in movements:
        if not by_cause:
            print_lines(
                line("MPAN", "Booked (£)", "Now (£)", "Movement (£)", causes="Cause"), "dim"
            )
        causes = ", ".join(
            f"{_cause_in_words(cause)} {amount:+,f}" for cause, amount in each.causes.items()
        )
        amounts = figure(each.booked_gbp), figure(each.now_gbp), f"{each.movement_gbp:+,f}"
        print_lines(line(each.mpan, *amounts, causes=causes))
        for cause, amount in each.causes.items():
            by_cause[cause] += amount
    if not by_cause:
        print_lines(["Nothing has moved."])
        return
    moved = sum(by_cause.values(), gbp(0))
    rows = [
        ("Booked", figure(booking.booked_gbp)),
        *(
            (f"  {_cause_in_words(c)}", f"{by_cause[c]:+,f}")
            for c in MOVEMENT_CAUSES
            if c in by_cause
        ),
        ("Movement", f"{moved:+,f}"),
        ("Now", figure(booking.booked_gbp + moved)),
    ]
    print_lines(["", *aligned(rows, right=[1])])


def _cause_in_words(cause: str) -> str:
    return "days passing" if cause == "time" else cause.replace("_", " ")


def _write_json(booking: Booking, movements: Iterable[Movement]) -> None:
    """Print one JSON object piece by piece, so that the movements are never all in memory."""
    booking_json = booking.model_dump_json(ensure_ascii=True)
    moved = gbp(0)
    separator = ""
    print(f'{{"month": "{booking.month}", "booking": {booking_json},\n"items": [', end="")
    for each in movements:
        print(separator, each.model_dump_json(ensure_ascii=True), sep="\n", end="")
        moved += each.movement_gbp
        separator = ","
    booked = booking.booked_gbp
    sums = {"booked_gbp": booked, "now_gbp": booked + moved, "movement_gbp": moved}
    print("\n],", json.dumps(sums, default=str).removeprefix("{"), sep="\n")


def _write_csv(booking: Booking, movements: Iterable[Movement]) -> None:
    sys.stdout.buffer.write(csv_text([MOVEMENT_COLUMNS]).encode())
    for each in movements:
        sys.stdout.buffer.write(csv_text([movement_row(booking.month, each)]).encode())


WRITERS = {"table": _write_table, "json": _write_json, "csv": _write_csv}
