"""What a heading, or a cell such as "AE" or "kVArh", says about the values it describes."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from streams.feeds.options import TimeZone

UNKNOWN = -1
DIVISORS = {"wh": 10**7, "kwh": 10**4, "mwh": 10, "w": 2 * 10**7, "kw": 2 * 10**4, "mw": 20}
"""From a reading times 10**PLACES to Wh. An average kW over half an hour is half as many kWh."""

_UNIT = re.compile(r"[km]?varh|[km]var|[km]wh|\bwh\b|\b[km]w\b|\bw$")
_SPREAD_UNIT = re.compile(r"\b(?:(kilo|mega|k|m) ?)?(watts?|w|v ?a ?r)( ?(?:hours?|hrs?|h))?\b")
_CODES = {"ai": (0, 0), "ae": (1, 0), "ri": (0, 1), "re": (1, 1)}
_FOREIGN = re.compile(
    r"\b(gas|water|heat|m3|ft3|hcf|therms?|cubic|litres?|pence|gbp|kvah?|apparent|pf)\b"
    r"|power ?factor"
)
_FILLER = re.compile(
    r"(re)?active|(im|ex)port(ed)?|consumption|energy|power|usage|demand|elec(tricity|tric)?|data"
    r"|lag(ging)?|lead(ing)?|average|avg|half|hour(ly)?|hh|units?|total|in|\b[ar][ie]\b| "
)


class Label(NamedTuple):
    """Each field is UNKNOWN where the text does not say."""

    export: int = UNKNOWN
    reactive: int = UNKNOWN
    divisor: int = UNKNOWN
    foreign: int = UNKNOWN
    """1 for gas, money or anything else that is not electrical energy."""

    def otherwise(self, other: "Label") -> "Label":
        return Label(*(b if a == UNKNOWN else a for a, b in zip(self, other, strict=True)))


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words with one space between, however they were joined."""
    plain = unicodedata.normalize("NFKC", text[:200]).replace("£", " gbp ").replace("%", " pct ")
    plain = re.sub(r"(?i)([km]wh|[km]varh?|kvah?)|(?-i:(kW))", r" \1\2 ", plain)
    plain = re.sub(
        r"(?i:[km]wh|[km]varh?|kvah?|varh)|kW|([a-z])(?=[A-Z])",
        lambda match: match[0] + " " if match[1] else match[0],
        plain,
    )
    plain = " ".join(re.findall(r"[^\W_]+", plain.lower()))
    return _SPREAD_UNIT.sub(_closed_up, plain)


def _closed_up(unit: re.Match[str]) -> str:
    """Makes kwh of "K Wh", "kW/h" and "kilowatt hours", which could pass for Wh, kW or nothing."""
    prefix, quantity, hours = unit.groups()
    return (prefix or "")[:1] + ("w" if quantity[0] == "w" else "var") + ("h" if hours else "")


def squashed(text: str) -> str:
    return words(text).replace(" ", "")


@lru_cache(maxsize=4096)
def label_of(text: str) -> Label:
    """The word "consumption" gives no direction, because suppliers head export with it too."""
    plain = words(text)
    export = reactive = divisor = UNKNOWN
    if unit := _UNIT.search(plain):
        reactive, divisor = int("var" in unit[0]), DIVISORS[unit[0].replace("var", "w")]
    if "active" in plain:
        reactive = int("reactive" in plain or reactive == 1)
    imports = re.search(r"import|\bimp\b|\blag", plain)
    exports = re.search(r"export|production|\bexp\b|\blead", plain)
    if bool(imports) != bool(exports):
        export = int(bool(exports))
        reactive = 1 if re.search(r"\blag|\blead", plain) else reactive
    elif code := re.search(r"\b[ar][ie]\b(?! ?active)", plain):
        export, reactive = _CODES[code[0]]
    return Label(export, reactive, divisor, 1 if _FOREIGN.search(plain) else UNKNOWN)


def is_only_a_label(text: str) -> bool:
    """True of "Active Export (kWh)", but not of "Export House"."""
    plain = words(text)
    return bool(plain) and not _FILLER.sub("", _FOREIGN.sub("", _UNIT.sub("", plain)))


def zone_of(text: str) -> TimeZone | None:
    plain = words(text)
    if re.search(r"local|\bclock|\bbst\b|london|\buk time|\btime uk", plain):
        return "clock"
    return "utc" if re.search(r"utc\b|gmt\b", plain) else None


ACTUAL, ESTIMATED, MISSING, UNCLEAR = range(4)


def quality_of(flag: str) -> int:
    plain = squashed(flag)
    if re.fullmatch(r"|a\d?|act(ual)?(read(ing)?)?|ok|valid|good|measured|real", plain):
        return ACTUAL
    # With more digits, such as E1004417, it is a meter's serial number.
    if re.fullmatch(
        r"z?ea?\d{0,2}|est(imated?)?(read(ing)?)?|s|sub(stituted?)?|interpolated", plain
    ):
        return ESTIMATED
    return MISSING if plain in ("m", "missing", "nodata") else UNCLEAR
