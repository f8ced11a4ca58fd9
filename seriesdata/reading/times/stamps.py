"""The time of each row, held as the distinct times and each row's place among them."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from seriesdata.calendars import DAY, TICKS_PER_SECOND, first_days
from seriesdata.notes import Note
from seriesdata.reading.table import by_row


@dataclass(frozen=True)
class WrittenClock:
    """The clock in which the user wrote times that were moved to the local one."""

    zone: tzinfo | None  # None is UTC, written without saying so


@dataclass(frozen=True, eq=False)
class Timestamps:
    """The times of a table's rows: dates, years or plain steps."""

    codes: np.ndarray  # for each row, a place in `ticks`, or -1 if it has no time
    ticks: np.ndarray  # ascending; for dates, since 1970 and in UTC if there is a zone
    kind: Literal["step", "year", "date"] = "date"
    resolution: str = "s"
    zone: tzinfo | None = None
    offsets: np.ndarray | None = None  # ticks east of UTC, where the source gives them
    scale: int = 1  # steps in one unit of the source, if that has fractions
    dayfirst: bool | None = None
    written: WrittenClock | None = None  # if `zone` comes from --timezone
    unix: bool = False  # whether they were Unix time, and so are in UTC
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(
        cls,
        codes: np.ndarray,
        ticks: np.ndarray,
        valid: np.ndarray | None = None,
        offsets: np.ndarray | None = None,
    ) -> "Timestamps":
        """From the time of each distinct cell, in any order, and whether it has one."""
        valid = np.ones(len(ticks), bool) if valid is None else valid
        if valid.all() and np.all(ticks[1:] > ticks[:-1]):
            return cls(codes, ticks, offsets=offsets)
        ordered, first, ranks = np.unique(ticks[valid], return_index=True, return_inverse=True)
        places = np.full(len(ticks), -1, np.int32)
        places[valid] = ranks
        offsets = None if offsets is None else offsets[valid][first]
        return cls(by_row(places, codes, -1), ordered, offsets=offsets)

    @property
    def second(self) -> int:
        return TICKS_PER_SECOND[self.resolution]

    @property
    def day(self) -> int:
        return DAY * self.second

    @cached_property
    def wall(self) -> np.ndarray:
        """The ticks as a local clock shows them."""
        if self.offsets is not None:
            return self.ticks + self.offsets
        if self.zone is None:
            return self.ticks
        return self._index(self.ticks).tz_localize(None).asi8

    def shown(self, code: int) -> str:
        if self.kind != "date":
            return str(self.ticks[code] if self.scale == 1 else self.ticks[code] / self.scale)
        text = str(np.datetime64(int(self.wall[code]), self.resolution))  # type: ignore[call-overload]
        date, _, clock = text.partition("T")
        clock = clock.rstrip("0").rstrip(".") if "." in clock else clock
        return date if clock == "00:00:00" else f"{date} {clock}"

    def take(self, rows: np.ndarray) -> "Timestamps":
        codes = self.codes[rows]
        used = np.zeros(len(self.ticks) + 1, bool)
        used[codes] = True
        kept = Timestamps.of(codes, self.ticks, used[:-1], self.offsets)
        return replace(self, codes=kept.codes, ticks=kept.ticks, offsets=kept.offsets)

    def with_notes(self, *notes: Note) -> "Timestamps":
        return replace(self, notes=(*self.notes, *notes))

    def _index(self, ticks: np.ndarray) -> pd.DatetimeIndex:
        index = pd.DatetimeIndex(ticks.view(f"datetime64[{self.resolution}]"))
        return index.tz_localize("UTC").tz_convert(self.zone)


def civil_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, ...]:
    """Days since 1970, and whether each date exists."""
    months = (year - 1970) * 12 + month - 1
    first = first_days(months)
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= first_days(months + 1) - first)
    return first + day - 1, exists & (year >= 1) & (year <= 9999)


def week_days(year: np.ndarray, week: np.ndarray) -> tuple[np.ndarray, ...]:
    """The first days of numbered weeks: ISO weeks, unless the numbers show another system."""
    one = np.ones_like(year)
    january, exists = civil_days(year, one, one)
    following, _ = civil_days(year + 1, one, one)
    # (the day of January that week 1 holds, the weekday on which it starts)
    iso, epidemiological, strftime = (4, 0), (4, 6), (7, 0)
    for held, weekday in (strftime,) if np.any(week == 0) else (iso, epidemiological, iso):
        first, end = (d + held - 1 - (d + held + 2 - weekday) % 7 for d in (january, following))
        days = first + 7 * (week - 1)
        if np.all((days < end)[exists]):
            break
    return days, exists & (week >= 0) & (week <= 53)


def mode_of(values: np.ndarray) -> tuple[int, float]:
    """The most frequent value (the least, if several are) and its share."""
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()]), counts.max() / len(values)
