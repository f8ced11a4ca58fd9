"""The days that each step of a calendar covers. Days are integers that count from 1970-01-01."""

from dataclasses import dataclass

import numpy as np

from seriesdata.calendars import DAY, LAST_DAY, Calendar, first_days, months_of

FRIDAY = 4


@dataclass(frozen=True, eq=False)
class Periods:
    """Steps in order of time. Each covers the days from its `begin` to just before its `end`."""

    begin: np.ndarray  # (steps,)
    end: np.ndarray  # (steps,)

    @classmethod
    def at(cls, calendar: Calendar, positions: np.ndarray) -> "Periods":
        """The periods at these ascending positions of a dated calendar."""
        # A clock that is put back across midnight must not undo the order.
        days = np.maximum.accumulate(local_days(calendar, positions))
        if calendar.unit == "month":
            return cls._of_months(calendar, months_of(days))
        length = days_per_step(calendar)
        if length % 7 == 0:
            # A week dated by a Friday, Saturday or Sunday usually ends on that day.
            days = days - (length - 1) * (weekdays_of(days) >= FRIDAY)
        return cls(days, days + length)

    @classmethod
    def _of_months(cls, calendar: Calendar, months: np.ndarray) -> "Periods":
        dated_by_last = calendar.day == LAST_DAY or calendar.origin % 3 == 2
        if dated_by_last:
            months = months - (calendar.stride - 1)
        return cls(first_days(months), first_days(months + calendar.stride))

    def covering(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pair of a step and a day that it covers, as indices into the steps and `days`."""
        first = np.searchsorted(self.end, days, "right")
        counts = np.maximum(np.searchsorted(self.begin, days, "right") - first, 0)
        return ranges(first, counts), np.repeat(np.arange(len(days)), counts)


def days_per_step(calendar: Calendar) -> int:
    """How many days a step of a dated calendar covers, rounded, and at least one."""
    return max(round((calendar.seconds or 0) / DAY), 1)


def local_days(calendar: Calendar, positions: np.ndarray) -> np.ndarray:
    return calendar.wall_clock(positions).astype(np.int64) // DAY


def weekdays_of(days: np.ndarray) -> np.ndarray:
    """Monday is zero."""
    return (days + 3) % 7


def ranges(first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`arange(first[i], first[i] + counts[i])` for each i, joined."""
    return np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
