"""Parses the phrases that give a band's times of day, such as "07:00 - 16:00, 19.00 to 23.00".

The grammar is:

phrase = "all day" | span+
span   = time ("-" | "to") time
time   = HOUR (":" | ".") MINUTE ["am" | "pm"] | HHMM | HOUR ("am" | "pm") | "midnight" | "noon"
"""

import re

from models.errors import InputError, shown

_TIME = r"\d\d?[:.]\d\d(?::00)?(?: ?[ap]m)?|\d{4}|\d\d? ?[ap]m|midnight|noon|midday"
_HOURS = r"(?: ?h(?:ou)?rs)?"
_SPAN = re.compile(rf"(?:from )?({_TIME}){_HOURS} ?(?:-|to|until) ?({_TIME}){_HOURS}(?!\d)")
_JOINERS = re.compile(r"(?:[\s,;&/*]|and)*")
_PARTS = re.compile(r"(\d\d?)[:.]?(\d\d)?(?::00)? ?([ap]m)?")
_NAMED = {"midnight": "00:00", "noon": "12:00", "midday": "12:00"}
_DAY_MINUTES = 24 * 60


def parse_times(phrase: str) -> tuple[str, ...]:
    """Parse a phrase into spans of time, each written like "16:00-19:00"."""
    text = phrase.lower()
    if re.fullmatch(r"all day|(?:at )?all times|24 hours", text):
        return ("00:00-24:00",)
    spans = _SPAN.findall(text)
    if not spans or not _JOINERS.fullmatch(_SPAN.sub(" ", text)):
        raise InputError("it is not a list of times such as 16:00 - 19:00")
    return tuple(_span(start, end) for start, end in spans)


def days_and_times(phrase: str) -> list[tuple[str, str]]:
    """Split a phrase that mixes days and times into (days, times) pairs.

    For example, "Weekdays 07:00-16:00, 19:00-23:00 Weekends 12:00-20:00" gives two pairs. The list
    is empty unless the phrase starts with something other than times, and ends with times.
    """
    text = phrase.lower()
    end = 0
    parts: list[tuple[str, str]] = []
    for span in _SPAN.finditer(text):
        if not _JOINERS.fullmatch(before := text[end : span.start()]):
            parts.append((before.strip(" -:"), span[0]))
        elif parts:
            parts[-1] = (parts[-1][0], f"{parts[-1][1]} {span[0]}")
        else:
            return []
        end = span.end()
    return parts if _JOINERS.fullmatch(text[end:]) else []


def _span(start: str, end: str) -> str:
    """Write two times as "HH:MM-HH:MM", and raise unless both are on the half hour."""
    first = _minutes(start)
    last = _minutes(end)
    # Some publishers keep spans apart by a minute: 16:00-18:59, or 16:01-19:00.
    first -= first % 30 == 1
    last += last % 30 == 29
    if first % 30 or last % 30:
        raise InputError(f"{shown(start if first % 30 else end)} is not on the half hour")
    # Midnight is 00:00 at the start of a span, and 24:00 at its end.
    first %= _DAY_MINUTES
    last = last or _DAY_MINUTES
    if first == last:
        raise InputError(f"{shown(start)} to {shown(end)} has no length")
    return "-".join(f"{minutes // 60:02d}:{minutes % 60:02d}" for minutes in (first, last))


def _minutes(time: str) -> int:
    """Return a time of day as minutes after midnight."""
    parts = _PARTS.fullmatch(_NAMED.get(time, time))
    if parts:
        hour = int(parts[1])
        minute = int(parts[2] or 0)
        am_pm = parts[3]
        if minute < 60 and am_pm and 1 <= hour <= 12:
            return (hour % 12 + 12 * (am_pm == "pm")) * 60 + minute
        if minute < 60 and not am_pm and hour * 60 + minute <= _DAY_MINUTES:
            return hour * 60 + minute
    raise InputError(f"{shown(time)} is not a time of day")
