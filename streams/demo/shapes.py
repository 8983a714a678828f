"""Load shapes, which say how busy each kind of site is at a UK clock time, from 0 to about 1."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime

import numpy as np

Shape = Callable[[datetime], float]
Day = Mapping[float, float]
"""Levels by hour of the day, joined by straight lines."""


def _hour(when: datetime) -> float:
    """Return the middle of the half hour that starts at `when`, in hours since midnight."""
    return when.hour + when.minute / 60 + 0.25


def _winter(when: datetime) -> float:
    """Return how wintry a date is, on a curve from 0 at midsummer to 1 at midwinter."""
    # The shortest day is 10 days before the new year.
    return (1 + math.cos((when.timetuple().tm_yday + 10) / 365.25 * math.tau)) / 2


def _weekly(weekday: Day, weekend: Day, summer: float) -> Shape:
    """Build a shape from a weekday's and a weekend's levels, scaled by `summer` at midsummer."""

    def level(when: datetime) -> float:
        day = weekend if when.weekday() >= 5 else weekday
        season = summer + (1 - summer) * _winter(when)
        return season * float(np.interp(_hour(when), list(day), list(day.values())))

    return level


factory = _weekly(
    {5: 0.2, 7: 0.85, 10: 1, 12: 0.95, 12.5: 0.7, 14: 0.98, 17: 0.9, 19: 0.55, 22: 0.2},
    {6: 0.18, 8: 0.55, 12: 0.6, 14: 0.18},
    summer=0.95,
)
office = _weekly({6: 0.25, 9: 0.9, 13: 1, 17: 0.85, 20: 0.25}, {0: 0.22, 13: 0.3, 24: 0.22}, 0.9)
school = _weekly({6: 0.15, 8.5: 0.85, 12: 1, 15: 0.7, 18: 0.3, 21: 0.15}, {0: 0.14}, summer=0.6)
home = _weekly(
    {0: 0.2, 5: 0.13, 7.5: 0.6, 9.5: 0.28, 15: 0.3, 18: 1, 21: 0.65, 24: 0.2},
    {0: 0.25, 6: 0.13, 10: 0.6, 15: 0.5, 18: 0.95, 22: 0.55, 24: 0.25},
    summer=0.65,
)


def street_lights(when: datetime) -> float:
    """Return 1 in the dark and 0 in daylight, with half an hour of change at dusk and dawn."""
    half_day_hours = 8.3 - 4.4 * _winter(when)
    noon = 13 if when.dst() else 12
    return min(1, max(0, 0.5 + 2 * (abs(_hour(when) - noon) - half_day_hours)))


def wind(when: datetime) -> float:
    """Return a wind turbine's output, which is the cube of the wind speed up to its limit.

    The speed is a sum of waves of unrelated lengths, so that it does not seem to repeat.
    """
    hours = when.timestamp() / 3600
    speed = 0.62 + sum(
        size * math.sin(hours / length * math.tau)
        for size, length in ((0.2, 113), (0.13, 41), (0.07, 9.7))
    )
    return min(1, speed**3)
