"""Recognises distributors, and their areas, by the names that they have published under.

A host is one of the 14 regional distributors, which are numbered 10 to 23. The others are
independents, which run small networks within the hosts' areas.
"""

import re
from typing import NamedTuple


class HostNames(NamedTuple):
    """A host's present name, and regular expressions that recognise it in lower-case text."""

    name: str
    area: str
    """A pattern for its area, as it or an independent would write it."""
    company: str
    """A pattern for how its own name, or its owner's, starts."""


_NGED = r"(?:national grid|nged|western power|wpd)"
_UKPN = r"(?:uk power networks|ukpn|eastern power|london power|south.?eastern power|[els]pn\b)"
_NPG = r"(?:northern power ?grid|npg)"
_SPEN = r"(?:sp ?(?:energy|manweb|distribution)|sp[dm]\b|scottish ?power)"
_SSEN = r"(?:scottish (?:hydro|(?:and|&) southern)|southern electric|ssen?\b|sh?epd)"
_NGED_NAME = "National Grid Electricity Distribution"

HOST_NAMES = {
    "10": HostNames(
        "Eastern Power Networks", r"(?<!south.)eastern|east(?: of)? england|epn", _UKPN
    ),
    "11": HostNames(f"{_NGED_NAME} (East Midlands)", r"east midlands|emeb", _NGED),
    "12": HostNames("London Power Networks", r"london|lpn", _UKPN),
    "13": HostNames("SP Manweb", r"manweb|merseyside|spm", _SPEN),
    "14": HostNames(f"{_NGED_NAME} (West Midlands)", r"west midlands|mide", _NGED),
    "15": HostNames("Northern Powergrid (Northeast)", r"north.?east", _NPG),
    "16": HostNames(
        "Electricity North West",
        r"north.?west(?:ern)?|enwl?",
        r"(?:sp )?(?:electricity north.?west|enwl?\b)",
    ),
    "17": HostNames(
        "Scottish Hydro Electric Power Distribution",
        r"hydro|north(?:ern| of)? scotland|shepd",
        _SSEN,
    ),
    "18": HostNames("SP Distribution", r"sp distribution|south(?:ern| of)? scotland|spd", _SPEN),
    "19": HostNames("South Eastern Power Networks", r"south.?east(?:ern)?(?: england)?|spn", _UKPN),
    "20": HostNames(
        "Southern Electric Power Distribution", r"(?<!and )(?<!& )southern(?! scotland)|sepd", _SSEN
    ),
    "21": HostNames(f"{_NGED_NAME} (South Wales)", r"south wales|swae", _NGED),
    "22": HostNames(f"{_NGED_NAME} (South West)", r"south.?west(?:ern)?|sweb", _NGED),
    "23": HostNames("Northern Powergrid (Yorkshire)", r"yorkshire", _NPG),
}
# The identifiers are those in the glossaries of the distributors' charging statements.
_INDEPENDENTS = {
    "24": r"independent power networks|ipnl",
    "25": r"esp\b|espe\b",
    "26": r"last mile|energetics",
    "27": r"electricity network company|etcl|enc\b",
    "29": r"harlaxton",
    "30": r"leep|peel electricity",
    "31": r"uk power distribution|ukpd",
    "32": r"energy assets|utility distribution networks",
    "33": r"eclipse",
    "34": r"murphy",
    "35": r"fulcrum",
    "36": r"vattenfall",
    "37": r"forbury|optimal power",
    "38": r"indigo",
}


def distributors_named(name: str) -> set[str]:
    """Return the two-digit identifiers of the distributors that a publisher's name could mean.

    The company must be at the start of the name, because an independent may go on to name its host.
    """
    text = re.sub(r"^(?:gtc\W+)?(?:the )?", "", name.lower())  # GTC trades as both 24 and 27.
    if found := {each for each, pattern in _INDEPENDENTS.items() if re.match(pattern, text)}:
        return found
    return {each for each in hosts_of_areas(text) if re.match(HOST_NAMES[each].company, text)}


def hosts_of_areas(text: str) -> set[str]:
    """Return the identifiers of the hosts whose areas `text` mentions."""
    areas = "|".join(f"(?P<host{each}>{host.area})" for each, host in HOST_NAMES.items())
    return {
        str(match.lastgroup).removeprefix("host")
        for match in re.finditer(rf"\b(?:{areas})\b", text.lower())
    }
