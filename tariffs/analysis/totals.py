"""Adds up sites' months by any of customer, distributor, GSP group, tariff and charge.

A `Tally` turns sites' contributions into rows, of which there is one for each `Key`. The ledger
stores such rows as running totals. `Groups` then adds rows up in the way that a user asks for.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import add
from typing import Any

from models.accrual import gbp
from models.reports.totals import DIMENSIONS, Dimension, Group, Sum, Totals
from tariffs.pricing.share import TotalsContribution

Cell = list[int]
"""The nine sums for one charge in one row.

- 0 to 2 are the total, the estimate and the forecast, in pence.
- 3 to 5 count the sites that are complete, provisional and unpriced.
- 6 to 8 count them again, but each under only one of its tariffs, so that these counts can be added
  across tariffs.
"""
Row = dict[str, Cell]
"""A cell for each charge, and one under `ALL` for all the charges together."""
Key = tuple[str, str, str, str]
"""What a row is for: a customer, a distributor, a GSP group and a tariff."""
ALL = ""
WIDTH = 9
_STATUS = {"complete": 3, "provisional": 4, "unpriced": 5}
"""Where in a cell the sites of each status are counted."""
_ONCE = 3
"""The distance in a cell from each of the counts 3 to 5 to its counterpart in 6 to 8."""
_NOTHING = (0,) * WIDTH


def _cell() -> Cell:
    return [0] * WIDTH


class Tally:
    """Collects the changes that sites' contributions make to the rows of the totals."""

    def __init__(self) -> None:
        self._rows: defaultdict[Key, Row] = defaultdict(lambda: defaultdict(_cell))

    def add(self, share: TotalsContribution, sign: int = 1, sites: int = 1) -> None:
        """Add a contribution, or with a `sign` of -1 take it out.

        It may be the sum of several `sites` that have the same charges.
        """
        place = share[:3]  # The customer, the distributor and the GSP group.
        status = _STATUS[share.status]
        counted = set[tuple[str, str]]()
        charges = set[str]()
        # A site with no amounts is still counted, under its tariff.
        for amount in share.amounts or [(share.tariff, ALL, 0, 0, 0)]:
            tariff, charge = amount[:2]
            row = self._rows[*place, tariff]
            for n, pence in enumerate(amount[2:]):
                row[charge][n] += sign * pence
                row[ALL][n] += sign * pence
            for name in (charge, ALL):
                row[name][status] += sign * sites * ((tariff, name) not in counted)
                row[name][status + _ONCE] += sign * sites * (name not in charges)
                counted.add((tariff, name))
                charges.add(name)

    def swap(self, old: TotalsContribution, new: TotalsContribution, sites: int = 1) -> None:
        """Replace one contribution with another.

        Usually only the amounts differ, and then the counts of sites are left alone.
        """
        # A contribution's first five fields are its labels and its status. An amount is a tariff
        # and a charge, followed by its total, estimate and forecast.
        if old[:5] != new[:5] or [x[:2] for x in old.amounts] != [x[:2] for x in new.amounts]:
            self.add(old, -1, sites)
            self.add(new, 1, sites)
            return
        for was, now in zip(old.amounts, new.amounts, strict=True):
            if was != now:
                row = self._rows[new[0], new[1], new[2], now[0]]
                for cell in (row[now[1]], row[ALL]):
                    cell[0] += now[2] - was[2]
                    cell[1] += now[3] - was[3]
                    cell[2] += now[4] - was[4]

    def rows(self) -> Iterable[tuple[Key, Row]]:
        return self._rows.items()


def add_row(total: Row, row: Row) -> None:
    """Add `row` to `total` in place, and drop any cell that comes to all zeros."""
    for charge, cell in row.items():
        if any(summed := list(map(add, total.get(charge, _NOTHING), cell))):
            total[charge] = summed
        else:
            total.pop(charge, None)


def once(row: Row) -> list[int]:
    """Return a row's three amounts, and its sites by status that no other row counts."""
    cell = row.get(ALL) or _cell()
    return cell[:3] + cell[6:]


class Groups:
    """Adds rows up into a group for each combination of the dimensions in `by`.

    `sums` has each group's figures, and `whole` has the grand total. Each is six numbers, laid out
    like the first six of a `Cell`.
    """

    def __init__(self, by: Sequence[Dimension]) -> None:
        self.by = list(by)
        self.whole = [0] * 6
        self.sums: dict[tuple[str, ...], list[int]] = {}
        self._positions = [DIMENSIONS.index(name) for name in by]

    def add_row(self, key: Key, row: Row) -> None:
        """Add a row to the grand total, and to each group that it falls in."""
        self.whole[:] = map(add, self.whole, once(row))
        for charge in [name for name in row if name != ALL] if "charge" in self.by else [ALL]:
            cell = row[charge]
            names = (*key, charge)
            # Unless tariffs are kept apart, a site with two of them must be counted only once.
            sums = cell[:6] if "tariff" in self.by else cell[:3] + cell[6:]
            self.add(tuple([names[n] for n in self._positions]), sums)

    def add_sums(self, names: tuple[str, ...], sums: list[int]) -> None:
        """Add sums to a group and to the grand total. Their sites must be in no other group."""
        self.whole[:] = map(add, self.whole, sums)
        self.add(names, sums)

    def add(self, names: tuple[str, ...], sums: Iterable[int]) -> None:
        """Add sums to a group, but not to the grand total."""
        known = self.sums.get(names)
        self.sums[names] = list(map(add, known, sums)) if known else list(sums)

    def totals(
        self,
        month: str,
        unregistered: int,
        unestimated: int,
        *,
        partial: bool = False,
        de_energised: int = 0,
    ) -> Totals:
        """Return the report, with notes on what its amounts leave out.

        `unregistered` counts MPANs that have reads but no site, and `unestimated` counts sites with
        no reads to estimate from. `de_energised` counts de-energised sites that use energy.
        """
        whole = Sum(**_figures(self.whole))
        notes = {
            "the totals are being built after an upgrade, and leave some sites out; "
            "ask again when `partial` is false": partial,
            **caveats(month, whole.sites, whole.unpriced_sites, unestimated),
            f"MPANs that have reads but no site are left out ({unregistered:,})": unregistered,
            f"de-energised sites that consume are not charged for it here ({de_energised:,}); "
            "register them as energised": de_energised,
        }
        items = [
            Group(
                **{d: name or None for d, name in zip(self.by, names, strict=True)},
                **_figures(sums),
            )
            for names, sums in sorted(self.sums.items())
            if self.by and any(sums)
        ]
        return Totals(
            **dict(whole),
            month=month,
            by=self.by,
            items=items,
            unregistered_mpans=unregistered,
            attention=None,
            partial=partial,
            notes=[note for note, applies in notes.items() if applies],
        )


def caveats(month: str, sites: int, unpriced: int, unestimated: int) -> dict[str, int]:
    """Map each warning about what a total leaves out to a value that is true if it applies."""
    return {
        f"no site has an accrual for {month}; check the month, and any customer's name": not sites,
        f"sites that cannot be priced add nothing ({unpriced:,}); see `duos waiting`": unpriced,
        f"sites with no reads to estimate from add only their daily charges ({unestimated:,}); "
        "send their reads, or allow for them": unestimated,
    }


def _figures(sums: list[int]) -> dict[str, Any]:
    total, estimated, forecast, complete, provisional, unpriced = sums
    return {
        "sites": complete + provisional + unpriced,
        "complete_sites": complete,
        "provisional_sites": provisional,
        "unpriced_sites": unpriced,
        "total_gbp": gbp(total),
        "estimated_gbp": gbp(estimated),
        "forecast_gbp": gbp(forecast),
    }
