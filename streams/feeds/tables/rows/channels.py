"""Works out the channel, the unit and the quality of each row's values."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from models.errors import InputError, shown
from models.settlement import Ints
from streams.feeds.cells.block import Block, Flags
from streams.feeds.cells.labels import (
    ACTUAL,
    DIVISORS,
    ESTIMATED,
    MISSING,
    UNCLEAR,
    UNKNOWN,
    Label,
    is_only_a_label,
    label_of,
    quality_named,
    quality_of,
    squashed,
    words,
)
from streams.feeds.options import CHANNEL_NAMES, FeedOptions
from streams.feeds.tables.layout import Describes, Layout


class Meaning(NamedTuple):
    """The channel, unit and quality of a block's values.

    Each array broadcasts to a row for each of the block's rows, and a column for each series.
    """

    channel: Ints
    divisor: Ints
    quality: Ints


def _parse_descriptor(text: str, kind: Describes, options: FeedOptions) -> list[int]:
    """Return what a cell says about its row, as the four fields of a Label and then the quality.

    An unknown unit or channel raises InputError, unless the user's options supply one.
    """
    key = squashed(text)
    label = Label(export=1) if key == "generation" else label_of(text)
    if kind == "place":
        # Energy at the grid supply point has had losses added, and DUoS is charged without them.
        return [*Label(foreign=1 if "gsp" in key or "nbp" in key else UNKNOWN), ACTUAL]
    if kind == "anything":
        if "ported" in key or not (is_only_a_label(text) or key == "generation"):
            # "Exported" is a status, and "Re-estimated" is not RE.
            loose = re.sub(r"\b[ar][ie]\b|\w*ported", "", words(text))
            label = label_of(loose)._replace(foreign=UNKNOWN)
        quality = quality_of(text)
        return [*label, ACTUAL if quality == UNCLEAR else quality]
    if kind == "fuel":
        return [*Label(foreign=1 if key == "g" else label.foreign), ACTUAL]
    if kind == "direction" and key in ("i", "e"):
        label = Label(export=int(key == "e"))
    if kind == "channel" and (quality := quality_of(text)) != UNCLEAR:
        return [*label, quality]
    if key and label == Label() and not is_only_a_label(text):
        if kind == "unit" and not options.unit:
            raise InputError(f"{shown(text)} is not Wh, kWh, MWh or kW; correct it, or add --unit")
        if kind != "unit" and not options.channel:
            raise InputError(
                f"{shown(text)} is not a known channel; write AI, AE, RI or RE, or add --channel"
            )
    return [*label, ACTUAL]


def _first_known(*choices: Ints) -> Ints:
    """Return, for each element, the first of the choices that is not UNKNOWN."""
    result = choices[0]
    for choice in choices[1:]:
        result = np.where(result == UNKNOWN, choice, result)
    return result


def meaning(block: Block, layout: Layout, titles: Ints, options: FeedOptions) -> Meaning:
    """Work out what a block's values measure, and leave out the rows that are not energy.

    It combines the rows' own cells, the headings, the titles and the user's options. `titles` has a
    row for each field of a Label, and a column for each of the block's rows or one for all.
    """
    by_row = np.full((4, 1), UNKNOWN)
    quality = np.full(1, ACTUAL)
    for column, kind in layout.descriptors.items():
        if kind == "quality":
            quality = np.maximum(quality, _flag_qualities(block, layout, [column])[:, 0])
            continue
        if kind == "anything":
            _note_unknown_flags(block, layout, column)
        parser = partial(_parse_descriptor, kind=kind, options=options)
        fields = block.parse(column, parser, [*Label(), ACTUAL]).checked()
        by_row = _first_known(by_row, fields[:4])
        quality = np.maximum(quality, fields[4])
    by_column = np.array([series.label for series in layout.series]).T[:, None, :]
    # With one series, the row outranks the heading, so a row marked RI under "Consumption (kWh)" is
    # reactive. With several, each one's heading outranks the row.
    order = [by_row[:, :, None], by_column][:: 1 if len(layout.series) == 1 else -1]
    export, reactive, divisor, foreign = _first_known(*order, titles[:, :, None])
    block.skip(
        np.broadcast_to((foreign == 1).all(axis=1), block.good.shape),
        "rows that are not metered electrical energy, such as gas",
    )
    if not block.good.any():
        # No value will be used, so there is no assumption to note.
        unused = np.full((1, len(layout.series)), DIVISORS["kwh"])
        return Meaning(np.zeros_like(unused), unused, quality[:, None])
    if options.unit:
        divisor = np.full_like(divisor, DIVISORS[options.unit])
    elif (divisor == UNKNOWN).any():
        block.report.note("assumed kWh; --unit changes that")
    if options.channel and len(layout.series) == 1 and (by_row[0] == UNKNOWN).all():
        # With one series, and no direction in the rows, the user's option outranks the heading.
        export = np.where(titles[0, :, None] == UNKNOWN, UNKNOWN, export)
    channel = _channels(block, layout, export=export, reactive=reactive == 1, options=options)
    return Meaning(
        channel, np.where(divisor == UNKNOWN, DIVISORS["kwh"], divisor), quality[:, None]
    )


def _channels(
    block: Block, layout: Layout, export: Ints, reactive: Flags, options: FeedOptions
) -> Ints:
    """Return the channels' numbers, using `--channel` or else import where the file names none."""
    channel: Ints = (export == 1) + 2 * reactive
    unlabelled = (export == UNKNOWN) & ~reactive
    if ((export == UNKNOWN) & reactive).any():
        block.report.note("assumed that kVArh is reactive import; --column changes that")
    if not options.channel:
        if unlabelled.any():
            block.report.note("assumed that the values are import; --channel export changes that")
        return channel
    wanted = CHANNEL_NAMES.index(options.channel)
    if len(layout.series) == 1:
        # Channels 2 and 3 are the reactive ones.
        unlabelled |= (export == UNKNOWN) & (wanted >= 2)
    elif (channel == wanted).any():
        unlabelled &= False
    if not unlabelled.any():
        block.report.note("--channel changed nothing, because the file names its own channels")
    return np.where(unlabelled, wanted, channel)


def value_qualities(block: Block, layout: Layout, by_row: Ints) -> Ints:
    """Return the quality of each value, from its own flag or else from its row's."""
    flags = [flag for each in layout.series for flag in each.flags or [None] * len(each.columns)]
    flagged = [at for at, column in enumerate(flags) if column is not None]
    if not flagged:
        return by_row
    columns = [column for column in flags if column is not None]
    qualities = np.broadcast_to(by_row, (len(block.lines), len(flags))).copy()
    qualities[:, flagged] = _first_known(_flag_qualities(block, layout, columns), by_row)
    return qualities


def _flag_qualities(block: Block, layout: Layout, columns: list[int]) -> Ints:
    """Return the quality in each cell of some flag columns.

    An empty cell is UNKNOWN. A flag that is not understood is taken as an estimate, with a note.
    """
    lengths = block.lengths[:, columns] * block.good[:, None]
    texts, which = block.distinct(block.starts[:, columns].ravel(), lengths.ravel())
    asked = quality_named(layout.name_of(columns[0]))
    own = np.array([quality_of(text, asked) if text else UNKNOWN for text in texts])
    for text in [text for text, each in zip(texts, own, strict=True) if each == UNCLEAR][:3]:
        block.report.note(f"took values with the unknown flag {shown(text)} as estimates")
    return np.where(own == UNCLEAR, ESTIMATED, own)[which].reshape(-1, len(columns))


def _note_unknown_flags(block: Block, layout: Layout, column: int) -> None:
    """Add a note if a column that is headed like flags has some that are not understood."""
    name = layout.name_of(column)
    if re.search(r"flag|status|quality|estimat|marker|indicator|read(ing)? type", words(name)):
        texts = block.distinct(block.starts[block.good, column], block.lengths[block.good, column])
        unknown = [t for t in texts[0] if quality_of(t) == UNCLEAR and not is_only_a_label(t)]
        if unknown:
            block.report.note(
                f"{shown(name)} has flags that are not known, such as {shown(min(unknown))}, and "
                "those rows were taken as actual; write E for an estimate"
            )


def is_placeholder(quality: Ints, energy: Ints) -> Flags:
    """Mark the zeros that are flagged as missing, which are not reads."""
    placeholder: Flags = (quality == MISSING) & (energy == 0)
    return placeholder
