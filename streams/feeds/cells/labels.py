"""Reads what a heading, or a cell such as "AE" or "kVArh", says about the values it describes.

That may be their channel, their unit, their time zone, or whether they are actual or estimated.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from streams.feeds.options import TimeZone

UNKNOWN = -1
DIVISORS = {"wh": 10**7, "kwh": 10**4, "mwh": 10, "w": 2 * 10**7, "kw": 2 * 10**4, "mw": 20}
"""For each unit, what to divide a scaled reading by to get Wh.

A scaled reading is its value times 10**7 (`numbers.PLACES`). An average kW over half an hour is
half as many kWh.
"""

_UNIT = re.compile(r"[km]?varh|[km]var|[km]wh|\bwh\b|\b[km]w\b|\bw$")
_SPREAD_UNIT = re.compile(r"\b(?:(kilo|mega|k|m) ?)?(watts?|w|v ?a ?r)( ?(?:hours?|hrs?|h))?\b")
_CHANNEL_CODES = {"ai": (0, 0), "ae": (1, 0), "ri": (0, 1), "re": (1, 1)}
"""The `export` and `reactive` fields of a `Label`, for each channel's code."""
_FOREIGN = re.compile(
    r"\b(gas|water|heat|m3|ft3|hcf|therms?|cubic|litres?|pence|gbp|kvah?|apparent|pf"
    r"|mvah?|costs?|spend|pounds|sterling|co2e?|(p|per) [km]wh|power ?factor)\b"
)
_FILLER = re.compile(
    r"(re)?active|(im|ex)port(ed)?|consumption|energy|power|usage|demand|elec(tricity|tric)?|data"
    r"|lag(ging)?|lead(ing)?|average|avg|half|hour(ly)?|hh|units?|total|in|\b[ar][ie]\b| "
)
_SUMMER_TIME = r"(local|\bclock|\b[bd]st\b|daylight sav|summer time)"
_NO_SUMMER_TIME = re.compile(
    rf"\b(no|not|never|without|ignor\w+|unadjusted)( (?!utc|gmt)\w+){{0,3}} ?{_SUMMER_TIME}"
    r"|([bd]st|savings?( time)?|summer time) (is )?(not|off|ignored|no$)|(gmt|utc) all year"
)


class Label(NamedTuple):
    """What a text says about some values. Each field is UNKNOWN where the text does not say."""

    export: int = UNKNOWN
    """1 for export, and 0 for import."""
    reactive: int = UNKNOWN
    """1 for reactive energy, and 0 for active."""
    divisor: int = UNKNOWN
    """The unit, as one of the values of DIVISORS."""
    foreign: int = UNKNOWN
    """1 for gas, money or anything else that is not electrical energy."""

    @property
    def channel(self) -> int:
        """The number of the channel, taking what is not said to be active and import."""
        return (self.export == 1) + 2 * (self.reactive == 1)

    def otherwise(self, other: "Label") -> "Label":
        """Return this label, with its unknown fields filled in from `other`."""
        return Label(*(b if a == UNKNOWN else a for a, b in zip(self, other, strict=True)))


def channel_label(channel: int, divisor: int) -> Label:
    """Return the label of a channel's number. This is the inverse of `Label.channel`."""
    reactive, export = divmod(channel, 2)
    return Label(export=export, reactive=reactive, divisor=divisor)


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Return a text as lower-case words with one space between, however they were joined.

    For example, "ActiveImport_kWh" becomes "active import kwh".
    """
    plain = unicodedata.normalize("NFKC", text[:200]).replace("£", " gbp ").replace("%", " pct ")
    # Set units apart, and then split camelCase everywhere but inside a unit.
    plain = re.sub(r"(?i)([km]wh|[km]varh?|kvah?)|(?-i:(kW))", r" \1\2 ", plain)
    plain = re.sub(
        r"(?i:[km]wh|[km]varh?|kvah?|varh)|kW|([a-z])(?=[A-Z])",
        lambda match: match[0] + " " if match[1] else match[0],
        plain,
    )
    plain = " ".join(re.findall(r"[^\W_]+", plain.lower()))
    return _SPREAD_UNIT.sub(_unit_symbol, plain)


def _unit_symbol(unit: re.Match[str]) -> str:
    """Turn "K Wh", "kW/h" or "kilowatt hours" into kwh, lest it pass for Wh, kW or no unit."""
    prefix, quantity, hours = unit.groups()
    return (prefix or "")[:1] + ("w" if quantity[0] == "w" else "var") + ("h" if hours else "")


def squashed(text: str) -> str:
    """Return only the letters and digits of a text's `words`, for comparing headings."""
    return words(text).replace(" ", "")


@lru_cache(maxsize=4096)
def label_of(text: str) -> Label:
    """Return the direction, kind of energy and unit that a heading or a cell names.

    The word "consumption" gives no direction, because suppliers head export with it too.
    """
    plain = words(text)
    export = reactive = divisor = UNKNOWN
    if unit := _UNIT.search(plain):
        reactive = int("var" in unit[0])
        divisor = DIVISORS[unit[0].replace("var", "w")]
    if "active" in plain:
        reactive = int("reactive" in plain or reactive == 1)
    imports = re.search(r"import|\bimp\b|\blag", plain)
    exports = re.search(r"export|production|\bexp\b|\blead", plain)
    if bool(imports) != bool(exports):
        export = int(bool(exports))
        reactive = 1 if re.search(r"\blag|\blead", plain) else reactive
    elif code := re.search(r"\b[ar][ie]\b(?! ?active)", plain):
        export, reactive = _CHANNEL_CODES[code[0]]
    return Label(export, reactive, divisor, 1 if _FOREIGN.search(plain) else UNKNOWN)


def is_only_a_label(text: str) -> bool:
    """Tell whether a text does nothing but describe values.

    That is true of "Active Export (kWh)", but not of "Export House".
    """
    plain = words(text)
    return bool(plain) and not _FILLER.sub("", _FOREIGN.sub("", _UNIT.sub("", plain)))


def zone_of(text: str) -> TimeZone | None:
    """Return whether a text names UTC or UK clock time, or None if it names neither."""
    plain = words(text)
    if _NO_SUMMER_TIME.search(plain):
        return "utc"
    # Windows calls London's clock "GMT Standard Time".
    if re.search(rf"{_SUMMER_TIME}|london|\buk time|\btime uk|gmt standard time", plain):
        return "clock"
    return "utc" if re.search(r"utc\b|gmt\b|greenwich|universal time", plain) else None


# The qualities that a flag can give a value.
ACTUAL, ESTIMATED, MISSING, UNCLEAR = range(4)

_ACTUAL = r"act(uals?)?|ok|valid|good|measured|metered|real"
_ESTIMATED = (
    r"(re)?est(d|im|imat(es?|ed|ion))?|sub(st|stitut(ed?|ion))?|interp(olat(ed|ion))?|extrapolated"
    r"|imputed|(in|gap)?filled|infill|deemed|derived|profiled|synthetic|synthesi[sz]ed"
)
_ABOUT_A_FLAG = re.compile(
    r"\b(is|was|has|read(ing)?s?|data|values?|flag(ged)?|ind(icator)?|marker|status|hh|period"
    r"|interval|kwh|system|manual(ly)?|auto|part(ly|ial|ially)?|y|n|yn|[ap]m|hr?|s?p|t)\b"
)
_YES = r"true|t|yes|y|x|10?"
_NO = r"false|f|no|n|00?"
"""These two match squashed text, in which 1.0 has become 10 and 0.0 has become 00."""


def quality_named(text: str) -> int:
    """Return the quality that a text names in words, such as "Is Actual?" or "E - estimated read".

    The result is ACTUAL, ESTIMATED or UNCLEAR.
    """
    plain = re.sub(
        r"^[ae] | [ae]$", "", _ABOUT_A_FLAG.sub("", re.sub(r"\d", "", words(text))).strip()
    )
    core = re.sub(r" |(read(ing)?|flag)$|^is", "", plain)
    for pattern, quality, opposite in (_ACTUAL, ACTUAL, ESTIMATED), (_ESTIMATED, ESTIMATED, ACTUAL):
        if match := re.fullmatch(rf"(not|non)?({pattern})", core):
            return opposite if match[1] else quality
    return UNCLEAR


@lru_cache(maxsize=4096)
def quality_of(flag: str, asked: int = UNCLEAR) -> int:
    """Return the quality that a flag gives its value. An empty flag means ACTUAL.

    `asked` is the quality that the flag's heading names, as in "Estimated?", and so is what "yes"
    means.
    """
    plain = squashed(flag)
    if asked != UNCLEAR:
        if re.fullmatch(_YES, plain) or flag in ("*", "✓", "✔"):
            return asked
        if re.fullmatch(_NO, plain):
            return ESTIMATED if asked == ACTUAL else ACTUAL
    if re.fullmatch(r"|a\d?", plain):
        return ACTUAL
    # With more digits, such as E1004417, it is a meter's serial number.
    if re.fullmatch(r"z?ea?\d{0,2}|s", plain):
        return ESTIMATED
    if plain in ("m", "missing", "nodata"):
        return MISSING
    return UNCLEAR if re.search(r"\d{3}", plain) else quality_named(flag)
