"""A regular grid of times, on which a series is just a start position and an array."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd

Unit = Literal["step", "year", "month", "business", "day", "time"]

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365.25 * DAY
LAST_DAY = 31
ONE_DAY = np.timedelta64(1, "D")
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
WEEKDAYS_FROM_EPOCH = ("THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED")


@dataclass(frozen=True)
class Calendar:
    """Maps integer positions to times: position p lies `origin + p * stride` units from zero.

    `step` and `year` are plain integers. `month`, `business` and `day` count wall-clock dates
    from 1970-01-01. `time` counts ticks of `resolution` from then, in UTC if there is a zone.

    Attributes:
        unit: What is counted.
        stride: The units in one step.
        origin: The units from zero to position 0.
        day: The day of the month, for `month`. A month that is too short uses its last.
        clock: Ticks after midnight, for the units that count dates.
        zone: The time zone, or None for times without one.
        resolution: The length of a tick: `s`, `ms`, `us` or `ns`.
    """

    unit: Unit = "step"
    stride: int = 1
    origin: int = 0
    day: int = 1
    clock: int = 0
    zone: tzinfo | None = None
    resolution: str = "s"

    @property
    def dated(self) -> bool:
        """Whether times are dates rather than integers."""
        return self.unit not in ("step", "year")

    @property
    def seconds(self) -> float | None:
        """The average length of a period; plain steps have none."""
        if self.unit == "step":
            return None
        tick = 1 / TICKS_PER_SECOND[self.resolution]
        lengths = {"year": YEAR, "month": YEAR / 12, "business": WEEK / 5, "day": DAY, "time": tick}
        return lengths[self.unit] * self.stride

    @property
    def freq(self) -> str:
        """The pandas alias, or `step` for plain steps."""
        count, alias = self._alias()
        return alias if count == 1 else f"{count}{alias}"

    def _alias(self) -> tuple[int, str]:
        if self.unit == "month":
            edge = "E" if self.day == LAST_DAY else "S"
            months, letter = next(
                pair for pair in ((12, "Y"), (3, "Q"), (1, "M")) if self.stride % pair[0] == 0
            )
            return self.stride // months, letter + edge
        if self.unit == "day" and self.stride % 7 == 0:
            return self.stride // 7, f"W-{WEEKDAYS_FROM_EPOCH[self.origin % 7]}"
        if self.unit == "time":
            nanoseconds = self.stride * 10**9 // TICKS_PER_SECOND[self.resolution]
            sizes = {"h": HOUR * 10**9, "min": 60 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3}
            alias = next((name for name, size in sizes.items() if nanoseconds % size == 0), "ns")
            return nanoseconds // sizes.get(alias, 1), alias
        return self.stride, {"step": "step", "year": "Y", "business": "B", "day": "D"}[self.unit]

    @property
    def cycles(self) -> tuple[int, ...]:
        """The seasons that the calendar suggests, in steps, shortest first."""
        if self.seconds is None:
            return ()
        spans: tuple[float, ...] = (WEEK, YEAR)
        if self.seconds < DAY:
            spans = (DAY, WEEK) if self.seconds >= 300 else (HOUR, DAY)
        steps = [span / self.seconds for span in spans]
        whole = [n for n, span in zip(steps, spans, strict=True) if span == YEAR or _is_whole(n)]
        return tuple(round(n) for n in whole if n >= 1.9)

    @property
    def default_horizon(self) -> int:
        """How far ahead people usually forecast at this frequency."""
        if self.seconds is None:
            return 12
        if self.unit == "business":
            return 10
        by_period = ((HOUR, 48), (DAY, 24), (WEEK, 14), (4 * WEEK, 13), (YEAR / 4, 12), (YEAR, 8))
        return next((steps for below, steps in by_period if self.seconds < below), 5)

    def times(self, positions: np.ndarray) -> pd.Index:
        """The times at these positions, with the input's anchor, resolution and zone."""
        if not self.dated:
            return pd.Index(self.origin + np.asarray(positions, np.int64) * self.stride)
        stamps = pd.DatetimeIndex(self._stamps(positions))
        if self.zone is None:
            return stamps
        if self.unit == "time":
            return stamps.tz_localize("UTC").tz_convert(self.zone)
        first = np.ones(len(stamps), bool)
        return stamps.tz_localize(self.zone, ambiguous=first, nonexistent="shift_forward")

    def wall_clock(self, positions: np.ndarray) -> np.ndarray:
        """What a local clock shows at these positions, in seconds. Only for dated calendars."""
        stamps = self._stamps(positions)
        if self.unit == "time" and self.zone is not None:
            local = self.times(np.ravel(positions)).tz_localize(None)
            stamps = local.to_numpy().reshape(np.shape(positions))
        return stamps.astype("datetime64[s]")

    def _stamps(self, positions: np.ndarray) -> np.ndarray:
        units = self.origin + np.asarray(positions, np.int64) * self.stride
        precision = f"datetime64[{self.resolution}]"
        if self.unit == "time":
            return units.astype(precision)
        if self.unit == "month":
            first = units.astype("datetime64[M]").astype("datetime64[D]")
            last = (units + 1).astype("datetime64[M]").astype("datetime64[D]") - ONE_DAY
            dates = np.minimum(first + (self.day - 1) * ONE_DAY, last)
        elif self.unit == "business":
            dates = np.busday_offset(np.datetime64("1970-01-01"), units)
        else:
            dates = units.astype("datetime64[D]")
        return dates.astype(precision) + np.array(self.clock, f"timedelta64[{self.resolution}]")


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-6


def months_of(days: np.ndarray) -> np.ndarray:
    """Months since January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
