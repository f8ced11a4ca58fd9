"""Giving each row a position on a regular calendar."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.calendars import HOUR, LAST_DAY, Calendar, first_days, months_of
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.times import frequency
from seriesdata.reading.times.stamps import Timestamps

SAMPLED_STEPS = 200_000
PUNCTUAL = 0.002  # of the mean distance between times: a jitter that halves the punctuality
STEADY_PHASE = 0.9  # the mean resultant length of times that keep their moment in the period


class IrregularTimes(InputError):
    """The times keep no calendar, perhaps because they belong to several series."""


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """A calendar, and the rule by which each row gets its position on it."""

    calendar: Calendar
    binned: bool = False  # rows fall into the period that holds them, not the nearest one
    # Series that keep another weekday, or day of the month, than the rest: (series,) each.
    origins: np.ndarray | None = None
    days: np.ndarray | None = None
    density: float = 1.0  # the share of steps within a series that are one period long
    punctuality: float = 1.0  # how exactly those steps are, from 0 to 1
    notes: tuple[Note, ...] = ()

    @property
    def regularity(self) -> float:
        """How far each row follows the one before by exactly one period."""
        return self.density * self.punctuality

    def locate(
        self, stamps: Timestamps, owners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's position, and how far it lies from that in periods (None: all are exact).

        When binned, that distance is from the start of the period.
        """
        calendar = self.calendar
        units = _units(calendar, stamps, self.binned)
        if self.binned:
            positions, distances = _binned(calendar, stamps, units)
            return positions[stamps.codes], distances[stamps.codes]
        if self.origins is not None:
            offsets = units[stamps.codes] - self.origins[owners]
            return (offsets + calendar.stride // 2) // calendar.stride, None
        positions = (units - calendar.origin + calendar.stride // 2) // calendar.stride
        distances = _distances(calendar, stamps, positions)
        return positions[stamps.codes], distances[stamps.codes] if distances.any() else None


def find_grid(stamps: Timestamps, owners: np.ndarray, options: ReadOptions) -> TimeGrid:
    earlier, later = _successive(stamps, owners)
    inferred = frequency.infer_calendar(stamps, earlier, later) if len(earlier) else None
    density, punctuality = _fit(inferred, stamps, earlier, later) if inferred else (0.0, 0.0)
    if options.freq and stamps.kind == "date":
        named = frequency.named_calendar(options.freq, stamps)
        if named.unit == "step":
            raise InputError(
                f"{flag('freq', 'step')} needs numbers, but the times are dates. Leave it out."
            )
        agrees = inferred and (inferred.unit, inferred.stride) == (named.unit, named.stride)
        if inferred is None or not agrees:
            return TimeGrid(named, binned=True, density=1.0 if options.aggregate else 0.5)
        if moved := _with_given_anchor(inferred, named, options.freq):
            text = f"The times are moved to the days that {flag('freq', options.freq)} names."
            return TimeGrid(moved, binned=True, notes=(Note("times-moved", text),))
    elif options.aggregate and len(earlier) and _is_log(inferred, density):
        calendar = frequency.log_calendar(stamps)
        text = f"The rows are gathered at frequency {calendar.freq}. {flag('freq')} changes that."
        return TimeGrid(calendar, binned=True, notes=(Note("frequency", text),))
    if not len(earlier):
        raise InputError(
            "No series has more than one time, so there is no history to forecast from. Check "
            f"{flag('time')} and {flag('id')}, or give more rows."
        )
    if inferred is None:
        steps = stamps.ticks[later] - stamps.ticks[earlier]
        short, long = (_duration(stamps, step) for step in np.quantile(steps, [0.1, 0.9]))
        raise IrregularTimes(
            f"The times are irregular: most steps are between {short} and {long}. To gather the "
            f"rows into periods, give {flag('aggregate')} (sum for sales or events, mean for "
            f"readings) and {flag('freq')} (such as h, D, W or M). If they belong to several "
            f"series, give {flag('id')}."
        )
    if options.freq and stamps.kind == "year":
        named = frequency.named_calendar(options.freq, stamps)
        if (named.unit, named.stride) != ("month", 12 * inferred.stride):
            raise InputError(
                f"The times are years, at frequency {inferred.freq}, so "
                f"{flag('freq', options.freq)} does not fit. If another column divides the year, "
                f"name both: {flag('time', 'year,month')}. If they are plain steps, give "
                f"{flag('freq', 'step')} and {flag('season')}."
            )
    grid = TimeGrid(inferred, density=density, punctuality=punctuality)
    return with_own_anchors(grid, stamps, owners)


def _with_given_anchor(inferred: Calendar, named: Calendar, freq: str) -> Calendar | None:
    """The calendar on the day that W-MON or ME names, if the times keep another."""
    alias = frequency.parse_alias(freq)
    if not alias.anchored:
        return None
    if named.unit == "day":
        shift = (named.origin - inferred.origin) % 7
        return replace(named, origin=inferred.origin + shift) if shift else None
    if not alias.name.endswith(("s", "e")) and alias.name != "m":
        # Q-DEC names the periods, and leaves open which of their days stands for them.
        return (
            None if inferred.origin in (named.origin, (named.origin - 1) % named.stride) else named
        )
    same_month = inferred.origin == named.origin or not alias.anchor
    return None if inferred.day == named.day and same_month else named


def _successive(stamps: Timestamps, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of successive distinct times in one series, drawn evenly from all series."""
    span = len(stamps.ticks)
    integer = np.int32 if (int(owners.max()) + 1) * span < 2**31 else np.int64
    keys = owners * integer(span)
    keys += stamps.codes
    if np.any(keys[1:] < keys[:-1]):
        keys.sort()
    moves = keys[1:] != keys[:-1]
    if not moves.all():
        keys = keys[np.append(True, moves)]
    rows = np.arange(min(len(keys) - 1, SAMPLED_STEPS))
    if len(keys) - 1 > SAMPLED_STEPS:  # at random, since a fixed stride could hit only Fridays
        rows = np.sort(np.random.default_rng(0).integers(len(keys) - 1, size=SAMPLED_STEPS))
    rows = rows[keys[rows] // span == keys[rows + 1] // span]
    return keys[rows] % span, keys[rows + 1] % span


def _fit(
    calendar: Calendar, stamps: Timestamps, earlier: np.ndarray, later: np.ndarray
) -> tuple[float, float]:
    """The share of these steps that are about one period long, and how exactly those are."""
    units = _units(calendar, stamps, False)
    periods = (units[later] - units[earlier]) / calendar.stride
    errors = np.abs(periods[np.round(periods) == 1] - 1)
    jitter = errors.sum() / max(len(errors), 1) * calendar.stride
    # On a scale that is the same under any ids, so that only ids which explain the jitter gain.
    spacing = max((float(units[-1]) - float(units[0])) / len(units), 1.0)
    return len(errors) / len(periods), float(1 / (1 + jitter / (PUNCTUAL * spacing)))


def _is_log(calendar: Calendar | None, density: float) -> bool:
    """Whether the times keep no calendar, or only the precision of the clock that logged them."""
    if calendar is None:
        return True
    return calendar.unit == "time" and density < 0.8 and (calendar.seconds or 0) < HOUR


def with_own_anchors(grid: TimeGrid, stamps: Timestamps, owners: np.ndarray) -> TimeGrid:
    """If one store reports on Mondays and another on Fridays, each keeps its own day."""
    calendar = grid.calendar
    if calendar.unit == "time" and not owners.any():  # spares several passes over a long series
        return grid
    units = _units(calendar, stamps, False)
    phases = units % calendar.stride
    days = np.full(len(units), calendar.day)
    if calendar.unit == "month":
        dates = frequency.nearest_days(stamps, calendar.clock)
        ends = first_days(units + 1) - 1
        usual = dates == np.minimum(first_days(units) + calendar.day - 1, ends)
        own = np.where(dates == ends, LAST_DAY, dates - first_days(units) + 1)
        days = np.where(usual, days, own)
    if np.all(phases == calendar.origin) and np.all(days == calendar.day):
        return grid
    origins, own_days = np.zeros((2, owners.max() + 1), np.int64)
    origins[owners], own_days[owners] = phases[stamps.codes], days[stamps.codes]
    steady = np.array_equal(origins[owners], phases[stamps.codes])
    if not steady and calendar.unit == "time" and len(origins) > 1:
        origins, steady = _mean_phases(calendar, stamps, owners)
    if not steady or not np.array_equal(own_days[owners], days[stamps.codes]):
        return grid
    text = "The series have the same frequency but not the same dates. Each keeps its own."
    return replace(grid, origins=origins, days=own_days, notes=(Note("frequency", text),))


def _mean_phases(
    calendar: Calendar, stamps: Timestamps, owners: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The moment in the period around which each series' times scatter, (series,).

    Also whether the series need their own: each keeps its moment, and some lie far from the rest.
    """
    stride = calendar.stride
    angles = 2 * np.pi * ((stamps.ticks - calendar.origin) % stride) / stride
    sums = [np.bincount(owners, wave(angles)[stamps.codes]) for wave in (np.cos, np.sin)]
    means = (sums[0] + 1j * sums[1]) / np.bincount(owners)
    turns = np.angle(means) / (2 * np.pi)
    needed = np.abs(means).min() >= STEADY_PHASE and np.abs(turns).max() > frequency.JITTER
    unit = stamps.second if stride >= 10 * stamps.second else 1
    moments = np.round((calendar.origin + turns * stride) / unit).astype(np.int64) * unit
    return moments % stride, bool(needed)


def _units(calendar: Calendar, stamps: Timestamps, binned: bool) -> np.ndarray:
    if calendar.unit in ("step", "year", "time"):
        return stamps.ticks
    days = stamps.wall // stamps.day if binned else frequency.nearest_days(stamps, calendar.clock)
    if calendar.unit == "month":
        return months_of(days)
    if calendar.unit == "business":  # a weekend goes with the Friday before it
        fridays = np.busday_offset(days.astype("datetime64[D]"), 0, roll="backward")
        return np.busday_count(np.datetime64("1970-01-01"), fridays)
    return days


def _ticks(calendar: Calendar, positions: np.ndarray) -> np.ndarray:
    """The times at these positions: on the wall clock if the calendar counts dates."""
    if calendar.unit in ("step", "year", "time"):
        return calendar.origin + positions * calendar.stride
    return replace(calendar, zone=None).times(positions).asi8


def _distances(calendar: Calendar, stamps: Timestamps, positions: np.ndarray) -> np.ndarray:
    counts_dates = calendar.unit in ("month", "business", "day")
    period = (calendar.seconds or 0) * stamps.second if counts_dates else calendar.stride
    ticks = stamps.wall if counts_dates else stamps.ticks
    return np.abs(ticks - _ticks(calendar, positions)) / period


def _binned(calendar: Calendar, stamps: Timestamps, units: np.ndarray) -> tuple[np.ndarray, ...]:
    # As in pandas, a week and a period such as QE are named after their last day.
    named_by_end = calendar.day == LAST_DAY or (calendar.unit == "day" and calendar.stride % 7 == 0)
    first = calendar.origin - (calendar.stride - 1) * named_by_end
    starts = replace(calendar, origin=first, day=1)
    positions = (units - first) // calendar.stride
    begin, end = _ticks(starts, positions), _ticks(starts, positions + 1)
    ticks = stamps.wall if calendar.unit in ("month", "business", "day") else stamps.ticks
    return positions, (ticks - begin) / (end - begin)


def _duration(stamps: Timestamps, ticks: float) -> str:
    if stamps.kind != "date":
        return f"{ticks / stamps.scale:,.6g}"
    seconds = ticks / stamps.second
    units = (("days", 86_400), ("hours", 3600), ("minutes", 60))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{seconds / size:,.3g} {name}"
