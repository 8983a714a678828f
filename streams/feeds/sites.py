"""Reads a sites file, which is either JSON or a table with a row for each term.

A term is a period in which a site's tariff and capacity stay the same. A site whose terms have
changed has several rows with the same MPAN.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from typing import IO, Any

from pydantic import ValidationError

from models.errors import InputError, explain, shown
from models.mpan import Supply, parse_mpan, parse_supply
from models.site import Site, Term, Thresholds
from streams.feeds.cells.dates import date_order, parse_date
from streams.feeds.cells.labels import squashed
from streams.feeds.cells.mpans import llfc_of_top_line, mpan_or_none, unmangled
from streams.feeds.cells.numbers import decimal_mark, parse_number
from streams.feeds.cells.text import Text
from streams.feeds.formats import json_text
from streams.feeds.formats.containers import read_parts
from streams.feeds.options import DateOrder, DecimalMark, FeedOptions
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.columns.footer import TOTAL, names_a_summary
from streams.feeds.tables.record_dates import check_for_swaps
from streams.feeds.tables.records import Record, Records, read_records
from streams.feeds.tables.site_columns import (
    MONTH_BUDGETS,
    USUAL_HEADINGS,
    settle_vague_columns,
    unread_terms,
)
from streams.feeds.tables.table import InputTable, Sheet
from streams.output.spreadsheet import safe_cell

_SITE_FIELDS = tuple(
    name for name in Site.model_fields if name not in ("mpan", "terms", "thresholds")
)
_TERM_FIELDS = tuple(field.alias or name for name, field in Term.model_fields.items())
_THRESHOLD_FIELDS = tuple(Thresholds.model_fields)
COLUMNS = (*_SITE_FIELDS, *_TERM_FIELDS, *_THRESHOLD_FIELDS)
"""Every column of a sites file but the MPAN."""
EMPTY_LIST = "none"
"""How a cell says that a list is empty. A blank cell would leave the list at its default."""
_BLANKS = ("n/a", "null", "-")
_FAR_OFF_YEARS = r"\b(9999|2999)\b"
_FOLDED_INTO_A_TERM = ("top_line", "supply_start", "supply_end")
"""Columns that are not fields of a term, but from which its LLFC and its dates are worked out."""
_DATES = ("from", "to", "customer_from", "supply_start", "supply_end")
_LISTS = ("budget_percents", "muted")
_FLAGS = ("energised", "budget_always")
_NUMBERS = (
    "mic_kva",
    "mec_kva",
    "budget_gbp",
    *MONTH_BUDGETS,
    *(set(_THRESHOLD_FIELDS) - {*_LISTS, *_FLAGS}),
)
_HEADINGS = {name: squashed(name) for name in COLUMNS} | USUAL_HEADINGS


def read_sites(source: IO[bytes], name: str, options: FeedOptions, report: Report) -> list[Site]:
    """Return the sites in a file. If an MPAN is registered twice, the later site is kept.

    Bad input raises nothing, and is counted in `report`. A site with any bad row is left out whole,
    since part of one would be priced wrongly. Of `options`, only `encoding`, `date_order`,
    `decimal` and `max_bytes` apply.
    """
    sites: dict[str, Site] = {}
    for site in read_parts(source, name, options, report, partial(_read, options=options)):
        if sites.get(site.mpan, site) != site:
            report.about(name).note(f"MPAN {site.mpan} is registered again, and the later stands")
        sites[site.mpan] = site
    return list(sites.values())


def _read(part: Text | InputTable, report: FileReport, options: FeedOptions) -> Iterator[Site]:
    if isinstance(part, Text) and json_text.START.match(part.head):
        return _from_json(part, report)
    return _from_table(part, options, report)


def _from_json(text: Text, report: FileReport) -> Iterator[Site]:
    """Yield the sites in JSON Lines or in a JSON document, and report those that are invalid."""
    if json_text.first_lines(text):
        payloads = [
            (line, each.encode(errors="replace")) for line, each in text.lines() if each.strip()
        ]
    else:
        found = json_text.documents(text.whole(json_text.MAX_DOCUMENT_CHARS))
        payloads = list(enumerate(map(json_text.encoded, found), 1))
        report = replace(report, counted_in="item")
    if not payloads:
        raise InputError("the file has no sites; export it again", "empty")
    for line, payload in payloads:
        try:
            yield Site.model_validate_json(payload)
        except ValidationError as error:
            report.refuse(line, explain(error))


def _from_table(
    part: Text | InputTable, options: FeedOptions, report: FileReport
) -> Iterator[Site]:
    """Yield a site for each MPAN in a table, and report the first bad row of any that fails."""

    def missing_columns(fields: set[str]) -> list[str]:
        if "mpan" not in fields:
            return ["mpan"]
        return [] if len(fields) > 1 or lone_column else ["llfc"]

    lone_column = isinstance(part, Text) and not re.search(r"[,;|\t]", part.head)
    example = "mpan,llfc,mic_kva,from,to"
    records = read_records(part, _HEADINGS, missing_columns, example, report, keep_others=True)
    settle_vague_columns(records, report)
    order = options.date_order or date_order(records.texts(*_DATES), report)
    mark = options.decimal or decimal_mark(records.texts(*_NUMBERS), commas_group=True) or "point"
    if not options.date_order:
        check_for_swaps(records, _DATES, order, report, is_sheet=isinstance(part, Sheet))
    by_mpan = _rows_by_mpan(records, report)
    for mpan in unread_terms(by_mpan, records.headings, report):
        del by_mpan[mpan]
    for mpan, rows in by_mpan.items():
        registration: dict[str, Any] = {"mpan": mpan, "terms": [], "thresholds": {}}
        row = rows[0]
        try:
            for row in rows:
                if "mpan" in row.cells:
                    supply = _supply(row)
                _add_row(registration, row, supply, order, mark)
                site = _validated(registration) if registration["terms"] else None
            if not site:
                raise InputError("no term falls between the supply's start and end; correct them")
        except InputError as error:
            cause = f"{error} (MPAN {mpan} is left out, with all its terms)"
            report.refuse(row.line, InputError(cause, error.reason))
        else:
            yield site


def _rows_by_mpan(records: Records, report: FileReport) -> dict[str, list[Record]]:
    """Group the rows by MPAN, leaving out totals and other summaries.

    A row with no MPAN is taken as another term of the site above it.
    """
    by_mpan: dict[str, list[Record]] = {}
    above: list[Record] = []
    for row in records.rows:
        if _is_a_summary(row, is_last=row is records.rows[-1]):
            report.tally("left out rows of totals and other summaries", 1)
        elif not (row.cells or row.error):
            report.tally("left out rows with nothing in the columns that are read", 1)
        elif above and "mpan" not in row.cells:
            above.append(row)
            report.tally("rows with no MPAN, which took that of the row above", 1)
        else:
            try:
                above = by_mpan.setdefault(_supply(row).mpan, [])
                above.append(row)
            except InputError as error:
                above = []
                report.refuse(row.line, row.error or error)
    return by_mpan


def _is_a_summary(row: Record, *, is_last: bool) -> bool:
    """Return whether a row holds totals or another summary, and so is not a site's term."""
    if mpan := row.cells.get("mpan"):
        # A spreadsheet's row of totals may have added up the MPANs too.
        is_total = is_last and row.cells.get("name", "").lower() == "total" and len(mpan) > 4
        return bool(
            TOTAL.match(mpan) or names_a_summary(mpan) or (is_total and not mpan_or_none(mpan))
        )
    if row.cells.keys() & {"llfc", "tariff", *_DATES}:
        return False
    is_only_sums = is_last and bool(row.cells) and row.cells.keys() <= {*_NUMBERS}
    labels = [*row.cells.values(), *row.others.values()]
    return is_only_sums or any(TOTAL.match(each) or names_a_summary(each) for each in labels)


def _supply(row: Record) -> Supply:
    """Parse a row's MPAN cell. A full MPAN also gives the line loss factor class (LLFC)."""
    if "mpan" not in row.cells:
        raise InputError("the MPAN is empty; give it on the first row of each site", "bad_mpan")
    return parse_supply(unmangled(row.cells["mpan"]))


def _validated(registration: dict[str, Any]) -> Site:
    """Build the site. Errors name the bare field, as the file's heading does, and not its path."""
    try:
        return Site.model_validate(registration)
    except ValidationError as error:
        cause = explain(error)
        raise InputError(
            re.sub(r"^(terms\.\d+|thresholds)\.", "", str(cause)), cause.reason
        ) from None


def _add_row(
    registration: dict[str, Any], row: Record, supply: Supply, order: DateOrder, mark: DecimalMark
) -> None:
    """Add one row's term to `registration`, along with any fields of the site that the row gives.

    Raise InputError if a cell is bad, or if a field of the site differs from an earlier row's.
    """
    if row.error:
        raise row.error
    term: dict[str, Any] = {}
    for name, text in _with_budgets_joined(row.cells).items():
        if name == "mpan" or text.lower() in _BLANKS:
            continue
        try:
            value = _parse_cell(name, text, order, mark)
        except InputError as error:
            raise InputError(f"{name}: {error}", error.reason) from None
        if name in _TERM_FIELDS or name in _FOLDED_INTO_A_TERM:
            term[name] = value
            continue
        holder = registration if name in _SITE_FIELDS else registration["thresholds"]
        if holder.setdefault(name, value) != value:
            raise InputError(
                f"{name} is {shown(text)} here but {shown(str(holder[name]))} on an earlier row; "
                "make them agree, or give it once"
            )
    term.setdefault("llfc", term.pop("top_line", supply.llfc))
    if _cut_to_supply(term) and term not in registration["terms"]:
        registration["terms"].append(term)


def _with_budgets_joined(cells: dict[str, str]) -> dict[str, str]:
    """Return a row's cells, with any columns of single months' budgets made into `budgets_gbp`."""
    months = [cells.get(name, "-") for name in MONTH_BUDGETS]
    empty = [n for n, text in zip(MONTH_BUDGETS, months, strict=True) if text.lower() in _BLANKS]
    others = {name: text for name, text in cells.items() if name not in MONTH_BUDGETS}
    if len(empty) == len(months):
        return others
    if empty or "budgets_gbp" in cells:
        fault = f"{empty[0]} is empty" if empty else "budgets_gbp is given too"
        raise InputError(f"{fault}; give each of the twelve months' budgets once, with 0 for none")
    return others | {"budgets_gbp": ";".join(months)}


def _budgets(text: str, mark: DecimalMark) -> list[object]:
    """Read twelve amounts from one cell. Commas separate them only if nothing else does."""
    text = re.sub(r"(£|gbp)\s*", "", text, flags=re.IGNORECASE).strip("[] ")
    separator = next((each for each in (r"[;|]", r",?\s+") if re.search(each, text)), ",")
    amounts = [each.strip() for each in re.split(separator, text) if each.strip()]
    return [_parse_cell("budget_gbp", each, "dmy", mark) for each in amounts]


def _cut_to_supply(term: dict[str, Any]) -> bool:
    """Trim a term, in place, to the supply's start and end. Return whether any of it is left."""
    start = term.pop("supply_start", None) or date.min
    end = term.pop("supply_end", None) or date.max
    first = term.get("from") or date.min
    last = term.get("to") or date.max
    if start > first:
        term["from"] = start
    if end < last:
        term["to"] = end
    # A term whose dates are back to front is kept, so that validation reports it.
    return first > last or start > end or (start <= last and first <= end)


def _parse_cell(name: str, text: str, order: DateOrder, mark: DecimalMark) -> object:
    """Convert a cell's text to the value that the field called `name` takes."""
    if text.startswith("'") and needs_apostrophe(text[1:]):
        return _exact_date(text[1:]) if name in _DATES else text[1:]
    if name in _DATES:
        if name in ("to", "supply_end") and re.fullmatch(
            r"on.?going|open|current|present", text, re.IGNORECASE
        ):
            return None
        # Databases write an open end as a date that is far away.
        return None if re.search(_FAR_OFF_YEARS, text) else parse_date(text, order)
    if name in ("billed_with", "import_mpan"):
        return parse_mpan(unmangled(text))
    if name in _FLAGS:
        return _yes_or_no(text)
    if name == "budgets_gbp":
        return _budgets(text, mark)
    if name in _LISTS:
        return [
            each for each in re.split(r"[\s,;|%]+", text.lower()) if each not in ("", EMPTY_LIST)
        ]
    if name in _NUMBERS:
        # A cell may repeat the unit that ends its field's name. "$^" is for fields with no unit.
        unit = {"kva": "kva", "gbp": "£|gbp", "percent": "%"}.get(name.rpartition("_")[2], "$^")
        number = parse_number(re.sub(unit, "", text, flags=re.IGNORECASE), mark)
        return int(number) if number == number.to_integral_value() else number
    if name == "charges":
        return re.sub(r"^units?( charges)?( only)?$", "units", _tidied(text).lower())
    if name == "top_line":
        return llfc_of_top_line(text)
    if name == "llfc":
        return unmangled(text)
    return _tidied(text)


def _exact_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{shown(text)} is not a date; write it like 2026-10-28") from None


def _tidied(text: str) -> str:
    """Normalise the Unicode, drop NUL characters, and reduce each run of spaces to one."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\0", "").split())


def needs_apostrophe(text: str) -> bool:
    """Return whether a cell with this text would be read as something else, here or by Excel.

    A sites file writes such text after an apostrophe, which the reader drops before it takes the
    rest exactly as it is. An apostrophe before any other text is part of that text.
    """
    text = text.lstrip("'")
    return bool(
        text.lower() in _BLANKS
        or text != _tidied(text)
        or safe_cell(text) != text
        or re.match(f"{_FAR_OFF_YEARS}-", text)
    )


def _yes_or_no(text: str) -> bool:
    """Parse a flag. It accepts E and D, the industry's codes for energised and de-energised."""
    # Squashing drops punctuation, so a spreadsheet's 1.0 arrives as "10".
    if re.fullmatch(r"y(es)?|t(rue)?|10*|e(nergi[sz]ed)?", word := squashed(text)):
        return True
    if re.fullmatch(r"no?|f(alse)?|0+|d(eenergi[sz]ed)?", word):
        return False
    raise InputError(f"{shown(text)} is neither yes nor no; write one of those")
