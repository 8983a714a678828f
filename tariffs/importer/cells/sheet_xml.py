"""Rewrites a workbook's XML so that calamine, the library that reads it, can do so safely.

Calamine allocates every cell between a sheet's first value and its last, so one space typed in
XFD1048576 would abort the process. It also reads an error, or a formula that was saved without its
result, as an empty cell, and an empty rate means "no charge".
"""

import io
import re
from itertools import islice
from zipfile import ZipFile

from tariffs.importer.cells.archive import MB, too_large, xml_parts

LAST_ROW = 9999
MAX_KEPT_BYTES = 40 * MB
NO_RESULT = "#NO RESULT"
_MAX_CELLS_IN_ROW = 200
_MAX_TEXT_BYTES = 1000 * MB

_TAG = rb"<(?:\w+:)?"
_SHEET = re.compile(_TAG + rb"sheetData[\s>]")
_ROW_END = re.compile(rb"</(?:\w+:)?row\s*>")
_ROW = re.compile(_TAG + rb"row[\s>/]")
_CELL = re.compile(_TAG + rb"c[\s>/]")
_FAR_ROW = re.compile(_TAG + rb"""row\s[^<>]*?\br\s*=\s*["']\d{5}""")
_FAR_CELL = re.compile(
    _TAG + rb"""c\s[^<>]*?\br\s*=\s*["'](?i:[A-Z]{3}|[C-Z][A-Z]|[A-Z]*\d{5})"""  # Past BZ9999.
)
_UNUSUAL_CELL = re.compile(rb'<c(?! r="[AB]?[A-Z]\d{1,4}"(?: s="\d+")?(?: t="\w+")?/?>)[\s>/]')
_PREFIXED = re.compile(rb":(?:c|row)[\s>/]")
_BARE_FORMULA = re.compile(rb"<f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")
_UNCALCULATED = re.compile(rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*>' + _BARE_FORMULA.pattern)


def sanitise_workbook(content: bytes) -> bytes:
    """Return a copy of the workbook in which each sheet is cut down to A1:BZ9999.

    Errors, and formulas with no result, are turned into text. Raise `InputError` if what is left
    would still take too much memory.
    """
    packed = io.BytesIO()
    kept_bytes = text_cells = longest_text = 0
    with ZipFile(packed, "w") as archive:
        for name, xml in xml_parts(content):
            if b"sheetData" in xml and _SHEET.search(xml) and not _is_ordinary(xml):
                xml = _trimmed(xml)
            kept_bytes += len(xml)
            if kept_bytes > MAX_KEPT_BYTES:
                raise too_large(f"its cells take over {MAX_KEPT_BYTES // MB} MB")
            if name.lower().endswith("sharedstrings.xml"):
                longest_text = max(longest_text, *map(len, xml.split(b"si>")))
            text_cells = max(text_cells, xml.count(b't="s"'))
            if _BARE_FORMULA.search(xml):
                xml = _UNCALCULATED.sub(rb'<c \1 t="str"><v>%s</v></c>' % NO_RESULT.encode(), xml)
            archive.writestr(name, xml.replace(b' t="e"', b' t="str"'))
    # Calamine copies a shared string into each cell that uses it.
    if text_cells * longest_text > _MAX_TEXT_BYTES:
        raise too_large("it repeats a very long text in a great many cells")
    return packed.getvalue()


def _is_ordinary(xml: bytes) -> bool:
    """Return whether a sheet needs no trimming.

    That is so if it is small, and every cell is written as Excel writes one within A1:BZ9999.
    """
    return (
        len(xml) < MB
        and xml.count(b"<row") <= LAST_ROW
        and not (_UNUSUAL_CELL.search(xml) or _PREFIXED.search(xml))
    )


def _trimmed(xml: bytes) -> bytes:
    """Return a sheet's XML without the cells beyond BZ9999, or those of rows with no values.

    It works a row at a time with `find`, which passes over padding far faster than a pattern does.
    """
    rows: list[bytes] = []
    start = 0
    row_end = _ROW_END.search(xml)
    while row_end and (end := xml.find(row_end[0], start)) >= 0:
        has_values = xml.find(b"</", start, end) >= 0
        cut = (_FAR_CELL if has_values else _CELL).search(xml, start, end)
        row = xml[start : cut.start() if cut else end]
        if _FAR_ROW.search(row):
            break
        if len(rows) == LAST_ROW or _exceeds(_CELL, row, _MAX_CELLS_IN_ROW):
            raise too_large("a sheet has far more cells than a schedule needs")
        rows.append(row + row_end[0])
        start = end + len(row_end[0])
    rest = xml[start:]
    if far := _FAR_ROW.search(rest):
        closing = rest.rfind(b"</", 0, rest.rfind(b"sheetData"))
        rest = rest[: far.start()] + rest[max(closing, far.start()) :]
    xml = b"".join(rows) + rest
    if _exceeds(_CELL, rest, 0) or _exceeds(_ROW, xml, LAST_ROW):
        raise too_large("a sheet has far more rows than a schedule needs")
    return xml


def _exceeds(tag: re.Pattern[bytes], xml: bytes, most: int) -> bool:
    """Return whether the XML has more than `most` of a tag.

    Rows and cells need not state their addresses, and then only a count shows how far they reach.
    """
    return next(islice(tag.finditer(xml), most, None), None) is not None
