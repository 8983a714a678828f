"""Reads the DF2 files of Stark, a data collector.

After the #F2 line that marks the format, an #O line gives an MPAN, and an #S line gives a sensor,
which is a channel numbered from 1. The lines below them are date,time,value,flag.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from models.errors import InputError, shown
from models.reads import Channel, Reads
from streams.feeds.cells.text import Text
from streams.feeds.formats.fixed_rows import fixed_row, read_fixed_rows
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport
from streams.feeds.tables.table import DelimitedTable, Row

START = re.compile(r'(.*\n){0,9}\s*"?#F2\b')
_SENSORS = {str(channel + 1): f"{channel.name} kWh" for channel in Channel}


def read_df2(text: Text, options: FeedOptions, report: FileReport) -> Iterator[Reads]:
    """Yield the reads in a DF2 file, whose times are the ends of half hours in UTC."""
    report.note("recognised Stark DF2, whose times are the ends of half hours in UTC")
    row_options = replace(options, date_order=options.date_order or "dmy")
    return read_fixed_rows(lambda: _rows(text), row_options, report, stamps="end")


def _rows(text: Text) -> Iterator[Row]:
    mpan = sensor = ""
    for line, cells, error in DelimitedTable(text).rows():
        while cells and not cells[-1]:
            cells.pop()
        if error:
            yield Row(line, [], error)
        elif cells[0].startswith("#O"):
            mpan = "".join(cells)[2:]
            sensor = ""
        elif cells[0].startswith("#S"):
            sensor = "".join(cells)[2:].strip()
        elif cells[0].startswith("#F2") or not (mpan or cells[0][:1].isdigit()):
            continue
        elif len(cells) not in (3, 4) or "".join(cells[3:]).isdigit():
            yield Row(line, [], InputError("the line is not date,time,value,flag; correct it"))
        elif sensor not in _SENSORS:
            cause = f"the #S line above gives {shown(sensor)}, not 1, 2, 3 or 4; correct it"
            yield Row(line, [], InputError(cause))
        else:
            time = f"{cells[0]} {cells[1]}"
            flag = "".join(cells[3:])
            label = _SENSORS[sensor]
            yield fixed_row(line, mpan=mpan, time=time, value=cells[2], label=label, flag=flag)
