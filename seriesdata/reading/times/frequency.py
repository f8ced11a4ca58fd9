"""The calendar that a set of times keeps, judged by the steps within each series."""

import re
from dataclasses import dataclass, replace

import numpy as np

from seriesdata.calendars import (
    DAY,
    HOUR,
    LAST_DAY,
    WEEKDAYS_FROM_EPOCH,
    Calendar,
    Unit,
    first_days,
    months_of,
)
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.reading.times.stamps import Timestamps, mode_of
from seriesdata.reading.vocabulary import MONTH_NUMBERS
from seriesdata.reading.wording import quoted

NEARLY_ALL = 0.9
JITTER = 0.25  # of a period
MAX_MEDIAN_STEP = 10  # the median step may be this many periods
RECENT = 200
ROUND_SECONDS = np.array(
    [milliseconds / 1000 for milliseconds in (1, 2, 5, 10, 20, 50, 100, 200, 250, 500)]
    + [unit * count for unit in (1, 60) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [HOUR * hours for hours in (1, 2, 3, 4, 6, 8, 12)]
)
_PERIODS: dict[str, tuple[Unit, float]] = {
    "step": ("step", 1),
    "y ys ye a as yearly annual year": ("month", 12),
    "q qs qe bq bqs bqe quarterly quarter": ("month", 3),
    "m mo me bm bms bme monthly month": ("month", 1),
    "w weekly week": ("day", 7),
    "d daily day": ("day", 1),
    "b c business": ("business", 1),
    "h hourly hour": ("time", HOUR),
    "min t minutely minute": ("time", 60),
    "s sec second": ("time", 1),
    "ms l": ("time", 1e-3),
    "us u": ("time", 1e-6),
    "ns": ("time", 1e-9),
}
ALIASES = {alias: period for aliases, period in _PERIODS.items() for alias in aliases.split()}


def infer_calendar(stamps: Timestamps, earlier: np.ndarray, later: np.ndarray) -> Calendar | None:
    """From pairs of successive times in a series, as places in `stamps`. None if irregular."""
    steps = stamps.ticks[later] - stamps.ticks[earlier]
    if stamps.kind != "date":
        stride = _stride(steps) or _jittered_stride(steps, round(np.median(steps)))
        if stride is None:
            return None
        return Calendar(stamps.kind, stride, _phase(stamps.ticks, stride))
    base = Calendar(zone=stamps.zone, resolution=stamps.resolution)
    wall_steps = stamps.wall[later] - stamps.wall[earlier]
    keeps_utc = not np.any(steps % stamps.day) and np.any(wall_steps % stamps.day)
    if np.mean(steps >= 0.6 * stamps.day) >= NEARLY_ALL and not (keeps_utc and _is_even(steps)):
        return _by_date(stamps, earlier, later, base)
    usual = np.median(steps) / stamps.second
    nearest = ROUND_SECONDS[np.abs(np.log(ROUND_SECONDS / usual)).argmin()]
    rounded = round(nearest * stamps.second)
    stride = (
        _stride(steps, sparse=False)
        or _jittered_stride(steps, rounded)
        or _jittered_stride(steps, round(float(f"{usual:.2g}") * stamps.second))
        or _stride(steps)
    )
    if stride is None:
        return None
    return replace(base, unit="time", stride=stride, origin=_phase(stamps.ticks, stride))


@dataclass(frozen=True)
class Alias:
    """A frequency as the user wrote it, taken apart."""

    name: str  # in small letters, without its count or anchor
    anchor: str  # a weekday or a month, or nothing
    unit: Unit
    length: float  # in units; in seconds for `time`
    anchored: bool  # whether it says on which day a period is dated, as ME and W-MON do


def parse_alias(freq: str) -> Alias:
    """A pandas alias such as 15min, W-MON or QE, or a word such as daily."""
    found = re.fullmatch(r"([1-9]\d{0,5})?\s*([A-Za-z]+)(?:-([A-Za-z]{3}))?", freq.strip())
    count, written, anchor = found.groups("") if found else ("", "", "")
    name = "m" if written == "MS" else written.lower()
    name = name if name in ALIASES else name.removesuffix("s")
    unit, length = ALIASES.get(name, ("step", 0))
    length *= int(count or 1)
    weekly = unit == "day" and length % 7 == 0 and anchor.upper() in WEEKDAYS_FROM_EPOCH
    monthly = unit == "month" and anchor.lower() in MONTH_NUMBERS
    if name not in ALIASES or (anchor and not weekly and not monthly):
        raise InputError(
            f"Unknown frequency {quoted(freq)}. Choose from Y, Q, M, W, B, D, h, min, s and step, "
            "with a count or an anchor if needed: 15min, W-MON, ME."
        )
    edge = written.upper() in ("MS", "ME", "QS", "QE", "YS", "YE", "AS") and unit == "month"
    return Alias(name, anchor, unit, length, edge or bool(anchor))


def period_of(freq: str) -> tuple[str, float]:
    """The unit of a frequency, and how many of them make a period."""
    alias = parse_alias(freq)
    return alias.unit, alias.length


def named_calendar(freq: str, stamps: Timestamps) -> Calendar:
    """The calendar of a frequency that the user names, in the zone and resolution of `stamps`."""
    parsed = parse_alias(freq)
    alias, anchor, unit, length = parsed.name, parsed.anchor, parsed.unit, parsed.length
    base = Calendar(unit, round(length), zone=stamps.zone, resolution=stamps.resolution)
    if unit == "time":
        if length * stamps.second < 1 or length * stamps.second > 2**62:
            raise InputError(
                f"The times cannot have a frequency of {freq}. Choose another {flag('freq')}."
            )
        stride = round(length * stamps.second)
        origin = int(stamps.ticks[-1] - stamps.wall[-1]) % stride
        return replace(base, stride=stride, origin=origin)
    if unit == "month":
        at_end = alias in ("me", "qe", "ye", "bme", "bqe")
        month = MONTH_NUMBERS.get(anchor.lower(), 12 if at_end else 1)
        # In Q-DEC and Y-DEC the anchor is the last month, though the label is the first.
        origin = month if anchor and not at_end and not alias.endswith("s") else month - 1
        return replace(base, origin=origin % base.stride, day=LAST_DAY if at_end else 1)
    if unit == "day" and base.stride % 7 == 0:
        weekday = anchor.upper() if anchor.upper() in WEEKDAYS_FROM_EPOCH else "SUN"
        return replace(base, origin=WEEKDAYS_FROM_EPOCH.index(weekday))
    return base


def log_calendar(stamps: Timestamps) -> Calendar:
    """Periods in which to gather irregular times: the longest that gives a useful history."""
    if stamps.kind != "date":
        return Calendar(stamps.kind, max(round(np.median(np.diff(stamps.ticks))), 1))
    seconds = np.ptp(stamps.ticks) / stamps.second
    spans = (("D", 14 * DAY), ("h", 24 * HOUR), ("min", 1800))
    return named_calendar(next((freq for freq, least in spans if seconds >= least), "s"), stamps)


def _by_date(
    stamps: Timestamps, earlier: np.ndarray, later: np.ndarray, base: Calendar
) -> Calendar | None:
    base = replace(base, clock=_phase(stamps.wall, stamps.day))
    days = nearest_days(stamps, base.clock)
    steps = days[later] - days[earlier]
    if not steps.any():
        return None
    months = months_of(days)
    month_steps = months[later] - months[earlier]
    if np.mean((steps >= 20) & (month_steps > 0)) >= NEARLY_ALL:
        day, share = day_of_month(days)
        in_month = days - first_days(months)
        same_day = share >= NEARLY_ALL or np.all(in_month[later] == in_month[earlier])
        stride = _stride(month_steps[month_steps > 0])
        if stride and (same_day or not _is_even(steps)):
            origin = mode_of(months[-RECENT:] % stride)[0]
            return replace(base, unit="month", stride=stride, origin=origin, day=day)
    steps = steps[steps > 0]
    weeks = 7 * round(np.median(steps) / 7)
    stride = _stride(steps, sparse=False) or _jittered_stride(steps, weeks) or _stride(steps)
    if stride is None:
        return None
    weekend = np.mean((days + 3) % 7 >= 5)
    # Sparse days may miss a weekend or two by chance; then the other days have gaps as well.
    skips = np.count_nonzero((days[earlier] + 3) % 7 > (days[later] + 3) % 7)
    if stride == 1 and weekend <= 0.01 and (skips >= 3 or (skips and steps.max() == 3)):
        return replace(base, unit="business")
    return replace(base, unit="day", stride=stride, origin=mode_of(days[-RECENT:] % stride)[0])


def nearest_days(stamps: Timestamps, clock: int) -> np.ndarray:
    """The date of each time. Near midnight, 23:59:58 belongs with the next day's 00:00."""
    margin = stamps.day // 8
    shift = margin if clock < margin else -margin if clock > stamps.day - margin else 0
    return (stamps.wall + shift) // stamps.day


def day_of_month(days: np.ndarray) -> tuple[int, float]:
    """The day of the month that most of these dates keep, and the share that keep it."""
    months = months_of(days)
    first = first_days(months)
    day, length = days - first + 1, first_days(months + 1) - first
    if np.all(length - day <= 3) and len(np.unique(day)) > 2:  # the last trading day
        at_end = float(np.mean(day == length))
        if not any(np.all(day == np.minimum(fixed, length)) for fixed in (29, 30)):
            return LAST_DAY, at_end
    shares = {d: np.mean(day == np.minimum(d, length)) for d in (LAST_DAY, *np.unique(day))}
    best = max(shares, key=lambda d: shares[d])
    return int(best), float(shares[best])


def _is_even(steps: np.ndarray) -> bool:
    return bool(np.mean(steps % max(mode_of(steps)[0], 1) == 0) >= NEARLY_ALL)


def _stride(steps: np.ndarray, sparse: bool = True) -> int | None:
    """The usual step if the others are its multiples; or, if `sparse`, their common divisor."""
    usual, share = mode_of(steps)
    if _is_even(steps) and (share >= 0.25 or np.median(steps) <= MAX_MEDIAN_STEP * usual):
        return usual
    divisor = int(np.gcd.reduce(steps))
    occurs = np.mean(steps == divisor) >= 0.03 or len(steps) < 30
    return divisor if sparse and occurs and np.median(steps) <= MAX_MEDIAN_STEP * divisor else None


def _jittered_stride(steps: np.ndarray, stride: int) -> int | None:
    if stride < 1:
        return None
    periods = steps / stride
    near = np.abs(periods - np.maximum(np.round(periods), 1)) <= JITTER + 0.04
    single = periods[np.round(periods) == 1]
    steady = len(single) >= len(steps) / 2 and abs(single.mean() - 1) < 0.03
    return stride if steady and near.mean() >= 0.85 else None


def _phase(ticks: np.ndarray, stride: int) -> int:
    """Where in a period the recent times lie; at its start, if they scatter around that."""
    phases = ticks[-RECENT:] % stride
    phase, share = mode_of(phases)
    if share >= NEARLY_ALL:
        return phase
    turn = np.angle(np.exp(2j * np.pi * phases / stride).mean()) / (2 * np.pi)
    if abs(turn) < 0.1 and (share < 0.5 or min(phase, stride - phase) < 0.02 * stride):
        return 0
    return phase if share >= 0.2 else round(turn * stride) % stride
