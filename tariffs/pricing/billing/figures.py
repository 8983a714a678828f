"""Names the positions in a bill's array of figures. Stored months depend on these positions."""

from typing import Final, Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Figure:
    """The position of each of a month's figures.

    Money is in pence, energy in Wh or varh, demand in VA and times in half hours.
    """

    MONTH: Final = 0  # as YYYYMM
    AS_OF: Final = 1  # a date's ordinal
    HISTORY_MONTH: Final = 2
    DAYS_TO_COME: Final = 3
    TOTAL: Final = 4
    ESTIMATED: Final = 5
    FORECAST: Final = 6
    FORECAST_LOW: Final = 7
    FORECAST_HIGH: Final = 8
    PEAK: Final = 9  # three of each: the demand, its half hour and the capacity
    TIGHTEST: Final = 12
    ENERGY: Final = 15  # one for each channel
    LOSS_ADJUSTED: Final = 19
    CHARGEABLE: Final = 20
    RI_ESTIMATED: Final = 21
    EXPECTED: Final = 22
    RECEIVED: Final = 23
    ESTIMATES: Final = 24
    MISSING: Final = 25
    HELD: Final = 26
    LINES: Final = 27  # by part, then by slot, then by segment
    # These two are added as an accrual is written.
    REVISION: Final = -2
    MPAN: Final = -1


class Slot:
    """The position of each line that a segment can have.

    The first four are metered, and so are forecast from averages.
    """

    BANDS: Final = 0  # three, in the order of the tariff's unit rates
    REACTIVE: Final = 3
    EXCEEDED: Final = 4
    FIXED: Final = 5
    CAPACITY: Final = 6


class LinePart:
    """The four figures that each line has. All but the quantity are in pence."""

    QUANTITY: Final = 0
    TOTAL: Final = 1
    ESTIMATE: Final = 2
    FORECAST: Final = 3


METERED = Slot.EXCEEDED
SLOTS = Slot.CAPACITY + 1
PARTS = LinePart.FORECAST + 1


def line_figure(part: int, line: int, segments: int) -> int:
    """Return the position among a month's figures of one `LinePart` of a line.

    A line's number is its slot times the number of segments, plus its segment.
    """
    return Figure.LINES + part * SLOTS * segments + line


class Variant(NamedTuple, Generic[T]):
    """The flags that decide which fields and warnings an accrual has.

    Two months on one tariff with the same flags and lines differ only in their numbers. A field is
    a bool for one month, or a mask for many.
    """

    complete: T
    unpriced: T
    has_peak: T
    peak_has_capacity: T
    has_tightest: T
    has_range: T
    is_estimated: T
    estimated_from_reads: T
    estimated_from_history: T
    reactive_estimated: T
    held: T
    lacks_export: T
    lacks_import: T
    days_left_out: T
