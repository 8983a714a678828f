"""Reads saved JSON replies from the metering APIs of Octopus, n3rgy and Hildebrand Glow."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from models.errors import InputError, shown
from models.reads import Reads
from streams.feeds.cells.labels import UNKNOWN, label_of, squashed
from streams.feeds.cells.mpans import mpan_or_none
from streams.feeds.formats.fixed_rows import fixed_row, read_fixed_rows
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport
from streams.feeds.tables.table import Row

Reply = dict[str, Any]


def _api_of(reply: object) -> str | None:
    """Name the API that a JSON document came from. Return None for any other, such as our own."""
    if not isinstance(reply, dict) or ("mpan" in reply and "start" in reply):
        return None
    if "interval_start" in reply or _has_array(reply, "results", {"consumption", "interval_start"}):
        return "Octopus"
    if _has_array(reply, "values", {"timestamp", "primaryValue"}) or _has_array(
        reply, "devices", {"values"}
    ):
        return "n3rgy"
    return "Glow" if _has_array(reply, "data", None) else None


def _has_array(reply: Reply, name: str, keys: set[str] | None) -> bool:
    """Return whether the field `name` looks like an API's array of values.

    Other APIs use the same field names, so the first items are checked too. One of them must be an
    object with any of `keys` or, if `keys` is None, a pair. A field that is empty or not an array
    passes unless it is an object, so that the API's reader can say what is wrong with it.
    """
    if not isinstance(items := reply.get(name), list) or not items:
        return name in reply and not isinstance(items, dict)
    if keys is None:
        return any(isinstance(item, list) and len(item) == 2 for item in items[:20])
    return any(isinstance(item, dict) and keys & item.keys() for item in items[:20])


def is_reply(document: object) -> bool:
    """Return whether a JSON document is a reply from one of the APIs that this module reads."""
    return _api_of(document) is not None


def read_replies(replies: list[Any], options: FeedOptions, report: FileReport) -> Iterator[Reads]:
    """Yield the reads in one or more replies, such as pages. They must all be from one API."""
    api = _api_of(replies[0])
    if any(_api_of(reply) != api for reply in replies):
        raise InputError(f"the file mixes {api} replies with other JSON; split it")
    options = replace(options, decimal="point")
    if api == "Octopus":
        if replies[-1].get("next"):
            report.note("the reply has a next page, which is not in the file")
        pages = partial(_octopus_rows, replies)
        return read_fixed_rows(pages, options, report, has_mpan=False, has_end=True)
    if api == "n3rgy":
        rows = list(_n3rgy_rows(replies, options, report))
        report.note("recognised an n3rgy reply, whose times are the ends of half hours in UTC")
        return read_fixed_rows(rows.__iter__, options, report, stamps="end")
    rows = list(_glow_rows(replies, report))
    if not options.stamps:
        report.note("assumed that Glow's times are starts; --stamps end changes that")
    return read_fixed_rows(rows.__iter__, options, report, has_mpan=False)


def _items(holder: object, name: str) -> list[Any]:
    """Return the array in the field `name`, or raise InputError if there is none."""
    items = holder.get(name) if isinstance(holder, dict) else None
    if not isinstance(items, list):
        raise InputError(f"{name} is {shown(items)}, not an array; save the API's reply as it is")
    return items


def _text(value: object) -> str:
    return "" if value is None else value if isinstance(value, str) else shown(value)


def _malformed(number: int, item: object, wanted: str) -> Row:
    return Row(number, [], InputError(f"{shown(item)} is not {wanted}; correct or remove it"))


def _label(reply: Reply, unit_field: str, about: str) -> str:
    """Return the channel and unit of a reply's values, such as "export kWh".

    `about` is the reply's own description of what it measures. Raise InputError if that is gas, or
    if the unit is not one of electrical energy.
    """
    unit = _text(reply.get(unit_field))
    if "gas" in about.lower() or (unit and label_of(unit).divisor == UNKNOWN):
        raise InputError(
            f"the reply is for {shown(about or 'a resource')} in {shown(unit)}, not electrical "
            "energy; ask the API for electricity in kWh",
            "not_electricity",
        )
    return f"export {unit}" if re.search("production|export", about.lower()) else unit


def _check_period(period: object, wanted: str) -> None:
    """Refuse a reply that says its values are for periods other than half hours."""
    if period and squashed(_text(period)) != squashed(wanted):
        raise InputError(f"the reply is by {shown(period)}; ask the API for {wanted}", "off_grid")


def _octopus_rows(replies: list[Reply]) -> Iterator[Row]:
    items = (_items(each, "results") if "results" in each else [each] for each in replies)
    for number, item in enumerate((item for page in items for item in page), 1):
        if not isinstance(item, dict) or "consumption" not in item:
            yield _malformed(number, item, "an object with a consumption")
            continue
        start, end = (_text(item.get(f"interval_{edge}")) for edge in ("start", "end"))
        yield fixed_row(number, time=start, end=end, value=_text(item["consumption"]), label="kWh")


def _n3rgy_rows(replies: list[Reply], options: FeedOptions, report: FileReport) -> Iterator[Row]:
    number = 0
    for reply in replies:
        resource = _text(reply.get("resource")).partition("?")[0]
        label = _label(reply, "unit", resource)
        _check_period(reply.get("granularity"), "halfhour")
        mpan = "".join(re.findall(r"(?<!\d)\d{13}(?!\d)", resource)[:1])
        if not options.mpan and not mpan_or_none(mpan):
            cause = f"MPAN {mpan} fails its check digit" if mpan else "the reply has no MPAN"
            raise InputError(f"{cause}; give the real one with --mpan", "bad_mpan")
        devices = _items(reply, "devices") if "devices" in reply else [reply]
        for item in (item for device in devices for item in _items(device, "values")):
            number += 1
            if not isinstance(item, dict) or not item.keys() & {"value", "primaryValue"}:
                yield _malformed(number, item, "an object with a value")
                continue
            report.tally(
                "left out a second element's values", item.get("secondaryValue") is not None
            )
            value = _text(item.get("primaryValue", item.get("value")))
            time = _text(item.get("timestamp"))
            yield fixed_row(number, mpan=mpan, time=time, value=value, label=label)


def _glow_rows(replies: list[Reply], report: FileReport) -> Iterator[Row]:
    number = 0
    for reply in replies:
        label = _label(reply, "units", _text(reply.get("classifier")))
        query = reply.get("query")
        _check_period(query.get("period") if isinstance(query, dict) else None, "PT30M")
        for item in _items(reply, "data"):
            number += 1
            if not isinstance(item, list) or len(item) != 2:
                yield _malformed(number, item, "[time, value]")
                continue
            report.tally(
                "zeros, which Glow also gives for reads that it does not have yet",
                item[1] in ("0", "0.0"),
            )
            yield fixed_row(number, time=_text(item[0]), value=_text(item[1]), label=label)
