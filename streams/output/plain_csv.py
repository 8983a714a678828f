"""Writes reads as plain CSV, with a row for each MPAN and half hour, in UTC."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from models.mpan import mpan_text
from models.reads import CHANNEL_FIELDS, Reads, run_ends
from models.settlement import Ints
from tariffs.pricing.revisions import winning_revisions

_HALF_HOUR_S = 1800


def csv_header(channels: int, *, quality: bool) -> str:
    """Return the header line, with columns for the first `channels` channels."""
    return ",".join(["mpan", "start", *CHANNEL_FIELDS[:channels], *["quality"] * quality]) + "\n"


def csv_rows(reads: Reads, channels: int, *, quality: bool) -> str:
    """Return the lines that go below `csv_header`, sorted by MPAN and time.

    Only the winning revision of each value is written. A row is marked as estimated if any of its
    values is.
    """
    arrival = winning_revisions(reads)
    reads = reads.take(arrival)
    # A half hour can keep both an error code and an ordinary value for one channel. It then needs
    # two rows, and the older value goes in the first.
    newer = np.ones(len(reads), np.int64)
    first = np.flatnonzero(~run_ends(reads["mpan"], reads["half_hour"], reads["channel"]))
    if len(first):
        gap = reads["rank"][first] - reads["rank"][first + 1]
        newer[first + (np.where(gap, gap, arrival[first] - arrival[first + 1]) > 0)] = 0
        order = np.lexsort((newer, reads["half_hour"], reads["mpan"]))
        reads = reads.take(order)
        newer = newer[order]
    is_last = run_ends(reads["mpan"], reads["half_hour"], newer)
    row = is_last.cumsum() - is_last
    energy = np.full((channels, int(is_last.sum())), -1)  # -1 is written as an empty cell.
    energy[reads["channel"], row] = reads["energy"]

    # For speed, each distinct MPAN, time and value is formatted only once.
    mpans, indexes = np.unique(reads["mpan"][is_last], return_inverse=True)
    columns = [_pick(map(mpan_text, mpans.tolist()), indexes)]
    half_hours, indexes = np.unique(reads["half_hour"][is_last], return_inverse=True)
    starts = (half_hours * _HALF_HOUR_S).astype("datetime64[s]")
    columns.append(_pick(np.datetime_as_string(starts, timezone="UTC").tolist(), indexes))
    values, indexes = np.unique(energy.ravel(), return_inverse=True)
    texts = ("" if wh < 0 else f"{wh // 1000}.{wh % 1000:03d}" for wh in values.tolist())
    columns += _pick(texts, indexes.reshape(energy.shape))
    if quality:
        # The lowest bit of a rank is set for an actual read.
        estimated = np.bincount(row, reads["rank"] & 1 == 0) > 0
        columns.append(_pick(("actual", "estimated"), estimated.astype(np.int64)))
    return "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _pick(texts: Iterable[str], indexes: Ints) -> list[Any]:
    """Return the text at each of the indexes, as lists in the shape of `indexes`."""
    picked: list[Any] = np.array(list(texts), dtype=object)[indexes].tolist()
    return picked
