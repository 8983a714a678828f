"""Detects files whose values are in Wh but were read as kWh.

Such values are 1,000 times too large, so pricing holds them back as implausible. The user can then
be told to state the unit.
"""

from collections.abc import Iterable

import numpy as np

from models.accrual import Accrual
from models.reads import Reads, run_ends
from models.site import Site
from tariffs.pricing.plausibility import ERROR_CODES_WH, HOME_WH, limits_for
from tariffs.schedules.schedule import Tariff


class Peaks:
    """Tracks each MPAN's largest value, if that is more than a home could use in a half hour."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self._sites = {site.mpan: site for site in sites}
        self._wh: dict[int, int] = {}

    def add(self, reads: Reads) -> None:
        """Update the peaks from a chunk of reads, ignoring faulty meters' error codes."""
        large = np.flatnonzero(reads["energy"] > HOME_WH)
        if not len(large):
            return
        mpan = reads["mpan"][large]
        energy = reads["energy"][large]
        if energy.max() >= ERROR_CODES_WH[0]:
            energy[np.isin(energy, ERROR_CODES_WH)] = 0
        firsts = np.flatnonzero(np.roll(run_ends(mpan), 1))
        mpans, mpan_index = np.unique(mpan[firsts], return_inverse=True)
        peaks = np.zeros(len(mpans), np.int64)
        np.maximum.at(peaks, mpan_index, np.maximum.reduceat(energy, firsts))
        for each, wh in zip(mpans.tolist(), peaks.tolist(), strict=True):
            self._wh[each] = max(self._wh.get(each, 0), wh)

    def would_fit_as_wh(self, accrual: Accrual) -> bool:
        """Return whether values were held back, and the MPAN's peak is plausible only as Wh."""
        if not accrual.half_hours.held:
            return False
        # An accrual has only its tariff's name, so this may be below the limit of an EHV site.
        tariff = Tariff(name=accrual.lines[0].tariff if accrual.lines else "", annex="1")
        terms = self._sites[accrual.mpan].terms if accrual.mpan in self._sites else ()
        capacity_kva = max((kva or 0 for t in terms for kva in (t.mic_kva, t.mec_kva)), default=0)
        limit_wh = limits_for(tariff, int(capacity_kva * 1000)).value_wh
        return limit_wh < self._wh.get(int(accrual.mpan), 0) <= limit_wh * 1000
