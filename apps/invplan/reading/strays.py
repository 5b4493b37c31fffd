"""Dates that lie so far from all others that they must be mistyped."""

import numpy as np

from invplan.reading.cells import IntArray
from invplan.reading.periods import Calendar

FAR = "lies far from every other date"
# These are judgements: a wrong year moves a date by twelve months or more.
FAR_PERIODS, FAR_DAYS = 12, 90  # a stray lies further than both from the rest
FAR_PAUSES = 3  # and further than this many times the longest pause among the rest
MOST_STRAYS = 2  # periods in a row
FEWEST_OTHERS = 5


def lone_periods(periods: IntArray, calendar: Calendar) -> IntArray:
    """The periods that lie alone, far before or after the many others."""
    seen = np.unique(periods)
    far = max(FAR_PERIODS, FAR_DAYS / (calendar.days or FAR_DAYS))
    groups = np.split(seen, np.flatnonzero(np.diff(seen) > far) + 1)
    if max(map(len, groups)) < FEWEST_OTHERS:
        return seen[:0]
    rest = np.concatenate([group for group in groups if len(group) > MOST_STRAYS])
    longest = max(np.diff(group).max() for group in groups if len(group) > MOST_STRAYS)
    return seen[(seen < rest[0] - FAR_PAUSES * longest) | (seen > rest[-1] + FAR_PAUSES * longest)]
