"""Describes where a table keeps each part of a read. Columns are counted from zero."""

from dataclasses import dataclass, field
from typing import Literal

from streams.feeds.cells.labels import Label
from streams.feeds.options import DateOrder, Stamps, TimeZone

Describes = Literal["channel", "direction", "unit", "fuel", "place", "quality", "anything"]
"""What a column says about its row's values.

"place" is whether they were measured at the meter or at the grid supply point. "anything" is for a
column with a vague heading, such as "Type", whose cells must speak for themselves.
"""


@dataclass
class Series:
    """The columns of one channel's values: a single column, or a run of a day's half hours."""

    columns: list[int]
    label: Label = field(default_factory=Label)
    flags: list[int | None] = field(default_factory=list)
    """The column of each value's quality flag, or None. The list is empty if no value has one."""
    mpan: str | None = None
    """The MPAN in the heading, in a table that has a column for each meter."""


@dataclass(kw_only=True)
class Layout:
    """What each column of a table holds, and what its titles and footer say about the values.

    `date`, `mpan`, `time`, `period`, `end_date`, `end_time`, `utc_offset`, `recorded_at` and
    `version` are column numbers. Only `date` is required; the others are None if there is no such
    column.
    """

    width: int
    date: int
    series: list[Series]
    names: list[str] = field(default_factory=list)
    """The headings as they were written. It is empty for a format that has no header."""
    header_line: int = 0
    mpan: int | None = None
    time: int | None = None
    period: int | None = None
    first_period: int = 1
    """The number of a day's first half hour in the `period` column, which is 0 or 1."""
    end_date: int | None = None
    end_time: int | None = None
    utc_offset: int | None = None
    recorded_at: int | None = None
    version: int | None = None
    version_times: list[int] = field(default_factory=list)
    """Columns such as "Loaded", which order a half hour's values but are not sent with them."""
    descriptors: dict[int, Describes] = field(default_factory=dict)
    """Columns that say what the whole row holds."""
    stamps: Stamps | None = None
    """Whether the times are the starts or the ends of half hours, if the table says."""
    time_zone: TimeZone | None = None
    summer_midnights: bool = False
    """Whether days are stamped with the instant at which a British Summer Time day starts."""
    headed_by_times: bool = False
    """Whether a day's columns are headed by times of day, rather than by numbers."""
    title_mpan: str | None = None
    title_label: Label = field(default_factory=Label)
    other_measure: str = ""
    """A title which says that the values are money, kVA or the like."""
    surely_half_hourly: bool = False
    """Whether the format or its headings define each value as one half hour's energy."""
    foreign_zone: str = ""
    """A remark that names some other time zone."""
    date_order: DateOrder | None = None
    repeat_at: int | None = None
    """The index within the day at which its last two columns go, if they are the repeated hour.

    That is the hour that comes twice on the day when the clocks go back.
    """
    totals: dict[int, Label] = field(default_factory=dict)
    """Columns that hold a day's total."""
    footer: list[list[str]] = field(default_factory=list)
    """The filled cells of each line of text under the last row."""
    summaries: list[list[str]] = field(default_factory=list)
    """The filled cells of each row of figures that comes after the last dated row."""

    @property
    def by_day(self) -> bool:
        """Whether each row holds a whole day, with a column for each half hour."""
        return len(self.series[0].columns) > 1

    @property
    def value_columns(self) -> list[int]:
        return [column for series in self.series for column in series.columns]

    @property
    def unused_columns(self) -> list[int]:
        times = self.date, self.time, self.period, self.end_date, self.end_time, self.utc_offset
        flags = (flag for series in self.series for flag in series.flags)
        used = {self.mpan, self.recorded_at, *times, *flags, *self.value_columns}
        used |= self.descriptors.keys() | self.totals.keys() | {self.version, *self.version_times}
        return [column for column in range(self.width) if column not in used]

    def name_of(self, column: int) -> str:
        """Return a column's heading, or an empty string if it has none."""
        return "".join(self.names[column : column + 1])
