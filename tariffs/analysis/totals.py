"""Adds sites' months up, by any of customer, place, tariff and charge."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import add
from typing import Any

from models.accrual import gbp
from models.reports.totals import DIMENSIONS, Dimension, Group, Sum, Totals
from tariffs.pricing.share import TotalsContribution

Cell = list[int]
"""Pence of total, estimate and forecast; sites by status; and the same, counting each site under
only one of its tariffs."""
Row = dict[str, Cell]
"""By charge. ALL has every charge together."""
Key = tuple[str, str, str, str]
"""Customer, distributor, GSP group and tariff."""
ALL = ""
WIDTH = 9
_STATUS = {"complete": 3, "provisional": 4, "unpriced": 5}
_ONCE = 3
_NOTHING = (0,) * WIDTH


def _cell() -> Cell:
    return [0] * WIDTH


class Tally:
    """Changes to some rows."""

    def __init__(self) -> None:
        self._rows: defaultdict[Key, Row] = defaultdict(lambda: defaultdict(_cell))

    def add(self, share: TotalsContribution, sign: int = 1, sites: int = 1) -> None:
        """The share may be the sum of several `sites` that have the same charges."""
        place, status = share[:3], _STATUS[share.status]
        counted, charges = set[tuple[str, str]](), set[str]()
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
        """Most often only the amounts differ, and then no site need be counted again."""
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
    """Cells that come to nothing are dropped."""
    for charge, cell in row.items():
        if any(summed := list(map(add, total.get(charge, _NOTHING), cell))):
            total[charge] = summed
        else:
            total.pop(charge, None)


def once(row: Row) -> list[int]:
    """A row's amounts, and the sites by status that no other row counts."""
    cell = row.get(ALL) or _cell()
    return cell[:3] + cell[6:]


class Groups:
    """Sums of amounts and of sites by status, for each combination of `by`, and for them all."""

    def __init__(self, by: Sequence[Dimension]) -> None:
        self.by = list(by)
        self.whole = [0] * 6
        self.sums: dict[tuple[str, ...], list[int]] = {}
        self._positions = [DIMENSIONS.index(name) for name in by]

    def add_row(self, key: Key, row: Row) -> None:
        self.whole[:] = map(add, self.whole, once(row))
        for charge in [name for name in row if name != ALL] if "charge" in self.by else [ALL]:
            cell, names = row[charge], (*key, charge)
            sums = cell[:6] if "tariff" in self.by else cell[:3] + cell[6:]
            self.add(tuple([names[n] for n in self._positions]), sums)

    def add_sums(self, names: tuple[str, ...], sums: list[int]) -> None:
        """Of sites that no other group has."""
        self.whole[:] = map(add, self.whole, sums)
        self.add(names, sums)

    def add(self, names: tuple[str, ...], sums: Iterable[int]) -> None:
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
    """Each thing that a total may leave out, and whether this one does."""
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
