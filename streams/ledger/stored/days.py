"""Encodes and decodes a day's record, which has its rows sorted as `latest` leaves them.

A day has one of two layouts, and its first byte says which. The plain layout, from format 1, has
each row in full. The packed layout, from format 2, has a head and then for each row only the bytes
that it needs of four numbers: its cell, its energy, its quality and when it was recorded. A whole
day that came in one message needs just the energy.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from types import EllipsisType

import numpy as np

from models.columns import Mask, run_lengths
from models.reads import ROW, Reads
from models.settlement import MAX_PERIODS, Ints
from streams.runtime.state import FIRST_FORMAT, FORMAT, UnknownFormat
from tariffs.pricing.account import concat_reads

CELL = np.dtype([("half_hour", "<i4"), ("channel", "u1"), ("energy", "<i8"), ("rank", "<i8")])
_HEAD = np.dtype(
    [
        ("format", "u1"),
        ("first", "<i4"),  # half hour
        ("channels", "u1"),  # a bit for each
        ("widths", "u1", 4),
        ("energy_unit", "u1"),
        ("time_unit", "<u2"),
        ("paced", "u1"),  # each half hour was recorded about that long after the last
        ("rank", "<i8"),
    ]
)
_PACKED_FORMAT = 2
_CHANNELS = 5
_HALF_HOUR_US = 1800 * 10**6
_LIMITS = 256 ** np.arange(8)


def plain_rows(reads: Reads) -> bytes:
    """Return the rows in full, less their MPAN."""
    cells = np.empty(len(reads), CELL)
    for name in CELL.names or ():
        cells[name] = reads[name]
    return cells.tobytes()


def parse_plain_rows(texts: Sequence[bytes]) -> tuple[Reads, Ints]:
    """Return the rows of all the texts together, with no MPAN, and how many each text has."""
    cells = np.frombuffer(b"".join(texts), CELL)
    rows = np.zeros(len(cells), ROW)
    for name in CELL.names or ():
        rows[name] = cells[name]
    return rows, np.fromiter(map(len, texts), np.int64, len(texts)) // CELL.itemsize


def day_record(reads: Reads) -> bytes:
    """Return one day in the plain layout, which is how linked MPANs send each other their days."""
    return FORMAT + plain_rows(reads)


def day_records(reads: Reads, starts: Ints) -> list[bytes]:
    """Return the packed records of the days that begin at the rows `starts`."""
    if not len(starts):
        return []
    counts = run_lengths(starts, len(reads))
    heads, numbers = _split(reads, starts, counts)
    heads["widths"] = widths = np.stack([_width(each, starts) for each in numbers], axis=1)
    heads["widths"][:, 1] = widths[:, 1] = np.maximum(widths[:, 1], 1)
    parts = (_bytes_of(each)[:, :most] for each, most in zip(numbers, widths.max(0), strict=True))
    data = np.concatenate(list(parts), axis=1)[_needed(widths, counts)]
    bodies = cut(data.tobytes(), counts * widths.sum(axis=1))
    return list(map(bytes.__add__, heads.view(f"V{_HEAD.itemsize}").tolist(), bodies))


def parse_days(records: Sequence[bytes | None], mpans: Ints | list[int]) -> tuple[Reads, Ints]:
    """Return the rows of all the records together, and how many each record has."""
    formats = np.array([record[0] if record else 0 for record in records], np.int64)
    if len(records) and formats.max() > _PACKED_FORMAT:
        raise UnknownFormat(records[int(formats.argmax())] or b"")
    counts = np.zeros(len(records), np.int64)
    parts = []
    days = []
    for version, parse in ((FIRST_FORMAT, _parse_plain), (_PACKED_FORMAT, _parse_packed)):
        if len(some := np.flatnonzero(formats == version)):
            rows, counts[some] = parse([records[n] or b"" for n in some.tolist()])
            parts.append(rows)
            days.append(some.repeat(counts[some]))
    if len(parts) == 2:
        rows = concat_reads(parts).take(np.concatenate(days).argsort(kind="stable"))
    elif not parts:
        rows = np.empty(0, ROW)
    rows["mpan"] = np.repeat(mpans, counts)
    return rows, counts


def cut(data: bytes, sizes: Ints) -> list[bytes]:
    """Split `data` into pieces of the given sizes."""
    return [data[start:stop] for start, stop in pairwise([0, *sizes.cumsum().tolist()])]


def _parse_plain(records: list[bytes]) -> tuple[Reads, Ints]:
    return parse_plain_rows([record[1:] for record in records])


def _split(reads: Reads, starts: Ints, counts: Ints) -> tuple[Reads, list[Ints]]:
    """Return a head with what each day's rows have in common, and what is left of each row.

    What is left is four arrays of numbers, each made as small as it can be: how the row's cell
    differs from the usual one, its energy in the day's unit, whether its quality differs from the
    first row's, and when it was recorded, counted from the day's earliest.
    """
    heads = np.zeros(len(starts), _HEAD)
    heads["format"] = _PACKED_FORMAT
    heads["first"] = reads["half_hour"][starts]
    channel = reads["channel"].astype(np.int64)
    rank = reads["rank"].copy()
    period = reads["half_hour"] - heads["first"].repeat(counts)
    heads["channels"] = np.bitwise_or.reduceat(1 << channel, starts)
    cell = (period * _CHANNELS + channel) ^ _usual_cells(heads, counts)
    heads["energy_unit"], energy = _in_units(reads["energy"].copy(), starts, counts, (10, 100))

    heads["time_unit"] = 1000
    heads["rank"] = rank[starts]
    if (rank == rank[starts].repeat(counts)).all():
        return heads, [cell, energy, *np.zeros((2, len(reads)), np.int64)]
    # A rank is twice the microsecond at which a value was recorded, plus 1 for an actual read.
    time = rank >> 1
    # A live feed records each half hour 30 minutes after the last. Taking that out leaves less.
    paced = time - period * _HALF_HOUR_US
    spans = [np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts) for x in (time, paced)]
    heads["paced"] = is_paced = spans[1] < spans[0]
    time = np.where(is_paced.repeat(counts), paced, time)
    earliest = np.minimum.reduceat(time, starts)
    quality = rank[starts] & 1
    heads["rank"] = earliest << 1 | quality
    heads["time_unit"], time = _in_units(time - earliest.repeat(counts), starts, counts, (1000,))
    return heads, [cell, energy, rank & 1 ^ quality.repeat(counts), time]


def _parse_packed(records: list[bytes]) -> tuple[Reads, Ints]:
    """Return the rows of packed records, with no MPAN, and how many each record has.

    This undoes `_split` and the packing in `day_records`.
    """
    size = _HEAD.itemsize
    heads = np.frombuffer(b"".join([record[:size] for record in records]), _HEAD)
    widths = heads["widths"].astype(np.int64)
    counts = (np.fromiter(map(len, records), np.int64, len(records)) - size) // widths.sum(axis=1)
    most = widths.max(axis=0)
    total = counts.sum()
    data = np.zeros((total, most.sum()), np.uint8)
    numbers = np.zeros((4, total), np.int64)
    needed = _needed(widths, counts)
    values = np.frombuffer(b"".join([record[size:] for record in records]), np.uint8)
    data[needed] = values.reshape(data.shape) if needed is ... else values
    for number, part in zip(numbers, np.split(data, most.cumsum()[:-1], axis=1), strict=True):
        _bytes_of(number)[:, : part.shape[1]] = part

    def each(name: str) -> Ints:
        return heads[name].astype(np.int64).repeat(counts)

    cell, energy, quality, time = numbers
    cell ^= _usual_cells(heads, counts)
    period = cell // _CHANNELS
    rows = np.empty(total, ROW)
    rows["half_hour"] = each("first") + period
    rows["channel"] = cell - period * _CHANNELS
    rows["energy"] = energy * each("energy_unit")
    time = time * each("time_unit") + period * each("paced") * _HALF_HOUR_US
    rows["rank"] = each("rank") + 2 * time ^ quality
    return rows, counts


def _usual_cells(heads: Reads, counts: Ints) -> Ints:
    """Return the cell that each row would have if none of its day's values were missing.

    A cell is a period times `_CHANNELS`, plus a channel.
    """
    grids = _grids()
    offsets = heads["channels"].astype(np.int64) * grids.shape[1] - counts.cumsum() + counts
    cells: Ints = grids.reshape(-1).take(offsets.repeat(counts) + np.arange(counts.sum()))
    return cells


@cache
def _grids() -> Ints:
    """Return a table with a row for each set of channels, listing a full day's cells in order.

    A row has room for each cell twice, as a cell may also hold an error code.
    """
    cells = np.arange(MAX_PERIODS * _CHANNELS)
    grids = np.zeros((1 << _CHANNELS, 2 * len(cells)), np.int64)
    for channels, grid in enumerate(grids):
        used = cells[channels >> cells % _CHANNELS & 1 == 1]
        grid[: len(used)] = used
    return grids


def _in_units(values: Ints, starts: Ints, counts: Ints, units: Sequence[int]) -> tuple[Ints, Ints]:
    """Return the largest unit that divides all of each day's values, and the values in it.

    The unit is 1 if none of `units` does.
    """
    chosen = np.ones(len(starts), np.int64)
    scaled = values
    for unit in units:
        smaller = values // unit
        if not (divides := np.logical_and.reduceat(smaller * unit == values, starts)).any():
            break
        chosen[divides] = unit
        scaled = np.where(divides.repeat(counts), smaller, scaled)
    return chosen, scaled


def _width(values: Ints, starts: Ints) -> Ints:
    """Return how many bytes each day needs for the largest of its values."""
    return _LIMITS.searchsorted(np.maximum.reduceat(values, starts), side="right")


def _bytes_of(values: Ints) -> np.typing.NDArray[np.uint8]:
    return values.view(np.uint8).reshape(-1, 8)


def _needed(widths: Ints, counts: Ints) -> Mask | EllipsisType:
    """Return a mask of the bytes that each row stores, among as many as the widest row has.

    If every row stores them all, return `...`, which is quicker to index with.
    """
    needed = np.concatenate([np.arange(each.max()) < each[:, None] for each in widths.T], axis=1)
    return ... if needed.all() else needed.repeat(counts, axis=0)
