"""Writes sites as the rows of a sites file, which `read_sites` takes back without loss."""

from collections.abc import Iterator
from decimal import Decimal

from models.errors import InputError
from models.site import Site
from streams.feeds.sites import COLUMNS, EMPTY_LIST, needs_apostrophe

SITE_COLUMNS = ("mpan", *COLUMNS)


def site_rows(site: Site) -> Iterator[list[str]]:
    """Yield a row of SITE_COLUMNS for each of a site's terms, repeating the site's own fields."""
    site_fields = site.model_dump(exclude_defaults=True, exclude={"terms", "thresholds"})
    site_fields |= site.thresholds.given()
    for term in site.terms:
        fields = site_fields | term.model_dump(exclude_defaults=True)
        if unwritten := fields.keys() - {*SITE_COLUMNS}:
            raise InputError(
                f"a sites file has no column for {', '.join(sorted(unwritten))}, which MPAN "
                f"{site.mpan} has; export the sites as JSON"
            )
        yield [_cell(fields.get(column)) for column in SITE_COLUMNS]


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case list() | tuple():
            return " ".join(map(_cell, value)) or EMPTY_LIST
        case Decimal():
            return f"{value:f}"
    text = str(value)
    return f"'{text}" if needs_apostrophe(text) else text
