"""A column of dates written as text."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, timedelta, timezone
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.calendars import DAY, TICKS_PER_SECOND, months_of
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.sense import Sense, most_sensible
from seriesdata.reading.table import Column
from seriesdata.reading.times.spellings import (
    REWRITES,
    SPLIT,
    ParsedDate,
    TimeOfDay,
    parse_clock,
    parse_date,
)
from seriesdata.reading.times.stamps import Timestamps, civil_days, mode_of
from seriesdata.reading.wording import quoted

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
LATEST_SHORT_YEAR = 45
CLEARLY_DENSER = 1.5
LONG_SPAN = 2.5  # times the median span
# One zone for each common set of clock-change rules, to name the offsets that a file shows.
CHANGING_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Halifax", "America/Anchorage"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "America/Santiago"),
)


def text_stamps(column: Column, dayfirst: bool | None) -> Timestamps:
    """Cells that are no date get no time; the caller decides what that means."""
    texts = pc.utf8_trim_whitespace(column.distinct)
    if (ticks := _iso_seconds(texts)) is not None:
        return Timestamps.of(column.codes, ticks)
    texts = pc.replace_substring_regex(pc.utf8_lower(texts), "[\\s\u00a0\u202f]+", " ")
    for pattern, replacement in REWRITES:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    dates, clocks, dotted = pc.extract_regex(texts, SPLIT).flatten()
    dates = dates.dictionary_encode()
    clocks = pc.if_else(pc.equal(clocks, ""), dotted, clocks).dictionary_encode()

    spelled, clocked = dates.dictionary.to_pylist(), len(clocks.dictionary) > 2
    days, valid, order, notes = _days(column.name, spelled, dayfirst, clocked)
    date_codes, clock_codes = dates.indices.to_numpy(), clocks.indices.to_numpy()
    read = [parse_clock(text or "0") for text in clocks.dictionary.to_pylist()]
    valid = valid[date_codes] & np.array([clock is not None for clock in read])[clock_codes]
    known = [clock or TimeOfDay(0, 0, None) for clock in read]
    seconds = days[date_codes] * DAY + np.array([clock.seconds for clock in known])[clock_codes]
    fractions = np.array([clock.nanoseconds for clock in known])
    resolution = _resolution(fractions, seconds[valid])
    second = TICKS_PER_SECOND[resolution]
    ticks = seconds * second + (fractions // (10**9 // second))[clock_codes]

    zoned = np.array([clock.offset is not None for clock in known])[clock_codes]
    offsets = None
    if zoned[valid].any():
        offsets = np.array([clock.offset or 0 for clock in known])[clock_codes] * second
        if not zoned[valid].all():
            of_start = zoned & ~np.array([clock.offset_of_end for clock in known])[clock_codes]
            marked = (of_start if of_start[valid].any() else zoned)[valid]
            offsets[valid], note = _all_offsets(ticks[valid], offsets[valid], marked, resolution)
            notes.append(note)
        ticks = ticks - offsets
    stamps = Timestamps.of(column.codes, ticks, valid, offsets)
    first = {"dmy": True, "mdy": False}.get(order)
    stamps = replace(stamps, resolution=resolution, dayfirst=first, notes=tuple(notes))
    return stamps if offsets is None else _with_zone(stamps)


def _iso_seconds(texts: pa.Array) -> np.ndarray | None:
    try:
        texts[:8].cast(pa.timestamp("s"))
        return texts.cast(pa.timestamp("s")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _resolution(fractions: np.ndarray, seconds: np.ndarray) -> str:
    needed = next(r for r, n in TICKS_PER_SECOND.items() if not np.any(fractions % (10**9 // n)))
    return "us" if needed == "ns" and np.any(np.abs(seconds) > 9e9) else needed


def _all_offsets(
    wall: np.ndarray, offsets: np.ndarray, marked: np.ndarray, resolution: str
) -> tuple[np.ndarray, Note]:
    """An offset for each time, where only the `marked` give theirs: by the most regular clock."""
    fixed = np.where(marked, offsets, mode_of(offsets[marked])[0])
    readings = {"the commonest one in their column": fixed}
    times = pd.DatetimeIndex(wall.view(f"datetime64[{resolution}]"))
    for name in CHANGING_ZONES:
        with suppress(ZoneInfoNotFoundError, ValueError, OverflowError):
            flags = (np.full(len(wall), summer) for summer in (True, False))
            moments = (times.tz_localize(name, summer, "shift_forward") for summer in flags)
            early, late = (wall - found.asi8 for found in moments)
            if np.all(((offsets == early) | (offsets == late))[marked]):
                readings[f"those of {name}"] = np.where(marked, offsets, early)

    def judge(reading: str) -> Sense:
        steps = np.diff(np.sort(wall - readings[reading]))
        return Sense(regularity=mode_of(steps)[1] if len(steps) else 1.0)

    # Offsets that vary are likelier to follow a zone than to be one offset with exceptions.
    names = sorted(readings, key=lambda name: (readings[name] is fixed) == (np.ptp(fixed) > 0))
    chosen = most_sensible(names, judge, enough=1.0)
    return readings[chosen], Note("time-zone", f"Times without a UTC offset are given {chosen}.")


def _with_zone(stamps: Timestamps) -> Timestamps:
    latest = int(stamps.wall[-1] - stamps.ticks[-1]) // stamps.second
    fixed = timezone(timedelta(seconds=latest)) if latest else UTC
    if np.ptp(stamps.wall - stamps.ticks) == 0:
        return replace(stamps, zone=fixed)
    for name in CHANGING_ZONES:
        try:
            zoned = replace(stamps, zone=ZoneInfo(name), offsets=None)
            if np.array_equal(zoned.wall, stamps.wall):
                text = f"The UTC offsets change as in {name}, so forecasts follow it."
                return zoned.with_notes(Note("time-zone-guessed", text))
        except (ZoneInfoNotFoundError, ValueError, OverflowError):
            continue
    note = Note("time-zone-guessed", f"The UTC offsets vary. Forecasts are in the latest, {fixed}.")
    return replace(stamps, zone=fixed).with_notes(note)


def _days(
    name: str, texts: list[str], dayfirst: bool | None, clocked: bool
) -> tuple[np.ndarray, np.ndarray, str, list[Note]]:
    """The day of each text, whether it has one, the order of its parts, and notes."""
    spelled = _finest([parse_date(text) for text in _with_dutch_quarters(texts)])
    open_texts = [t for t, s in zip(texts, spelled, strict=True) if s and "any" not in s.readings]
    orders = list(ORDERS) if open_texts else ["any"]
    if open_texts and dayfirst is not None:
        orders = ["dmy" if dayfirst else "mdy"]
    readings = {order: _in_order(spelled, order) for order in orders}
    most = max(valid.sum() for _, valid in readings.values())
    readings = {order: found for order, found in readings.items() if found[1].sum() == most}
    order, notes = next(iter(readings)), []
    days, valid = readings[order]
    if any(not np.array_equal(days[valid], other[ok]) for other, ok in readings.values()):
        order = _most_regular(name, min(open_texts), readings, clocked)
        days, valid = readings[order]
        other = flag("monthfirst") if order == "dmy" else flag("dayfirst")
        text = (
            f"The dates in {quoted(name)} are read {ORDERS[order]}, which fits them best. "
            f"{other} changes that."
        )
        notes.append(Note("time-format", text))
    if any(found and found.span for found in spelled):
        text = f"The times in {quoted(name)} are spans. Each is known by its first day."
        notes.append(Note("time-format", text))
    if valid.any() and any(found and found.short_year for found in spelled):
        first, last = months_of(np.array([days[valid].min(), days[valid].max()])) // 12 + 1970
        if 2001 <= first <= last <= 2031 and _lacks_years(texts, days[valid], last, clocked):
            raise InputError(
                f"Dates such as {quoted(texts[np.argmax(valid)])} in {quoted(name)} have no year. "
                f"Add it, or give {flag('time', 'rows')} if the rows are steps in order. If the "
                f"number is the year, give {flag('time_format')}, such as '%b %y'."
            )
        years = f"{first} to {last}" if first < last else first
        notes.append(Note("time-format", f"Two-digit years are read as {years}."))
    return days, valid, order, notes


def _with_dutch_quarters(texts: list[str]) -> list[str]:
    """2024KW01 is a week in German, but a quarter in Dutch: there it never passes KW04."""
    marked = [text for text in texts if "kw" in text]
    if len(marked) > 4 and all(re.fullmatch(r"\d{4} ?kw ?0?[1-4]", text) for text in marked):
        return [text.replace("kw", "q") for text in texts]
    return texts


def _finest(spelled: list[ParsedDate | None]) -> list[ParsedDate | None]:
    """Without the periods that sum up shorter ones, such as quarters among months."""
    found = [date for date in spelled if date]
    lengths = {date.months for date in found}
    shortest = min(lengths, default=0)
    if shortest == 0 and 1 in lengths:
        # A spreadsheet turns some months into their first days; those are months still.
        days = [next(iter(date.readings.values())) for date in found if not date.months]
        if sum(1 not in parts[1:] for parts in days) <= max(len(days) / 2, 2):
            shortest = 1
    spans = [date.span for date in found if date.span]
    longest_span = LONG_SPAN * np.median(spans) if spans else 0
    return [
        date if date and date.months <= shortest and date.span <= longest_span else None
        for date in spelled
    ]


def _lacks_years(texts: list[str], days: np.ndarray, last_year: int, clocked: bool) -> bool:
    """Whether Jan 24 is a day of January, rather than January 2024."""
    if any(len(re.findall("[0-9]+", text)) > 1 for text in texts if parse_date(text)):
        return False
    distinct = np.unique(days)
    month_long = last_year >= 2030 and len(distinct) > 25
    return clocked or month_long or _density(distinct) < 0.6


def _in_order(spelled: list[ParsedDate | None], order: str) -> tuple[np.ndarray, ...]:
    readings = (found.readings if found else {} for found in spelled)
    parts = [found.get("any") or found.get(order) or (0, 0, 0) for found in readings]
    year, month, day = np.array(parts, np.int64).reshape(-1, 3).T
    short = np.array([bool(found and found.short_year) for found in spelled], bool) & (month > 0)
    if short.any():
        year[short] = full_years(year[short])
    return civil_days(year, month, day)


def full_years(short: np.ndarray) -> np.ndarray:
    """Two-digit years as one unbroken stretch, which ends where the longest gap begins."""
    seen = np.unique(short)
    gaps = np.diff(seen, append=seen[0] + 100)
    last = seen[gaps.argmax()] if gaps.max() > 1 else LATEST_SHORT_YEAR
    end = last + (2000 if last <= LATEST_SHORT_YEAR else 1900)
    return end - (last - short) % 100


def _most_regular(
    name: str, example: str, readings: dict[str, tuple[np.ndarray, ...]], clocked: bool
) -> str:
    dates = {order: np.unique(days[valid]) for order, (days, valid) in readings.items()}
    density = {order: _density(days) for order, days in dates.items()}
    best = [order for order in dates if density[order] * CLEARLY_DENSER > max(density.values())]
    if "ymd" in best and len(best) > 1:
        # 21-03-01 to 21-03-28 is a month of days, not 28 years that share a birthday.
        shortest = all(np.ptp(dates["ymd"]) * 10 < np.ptp(dates[order]) for order in best[:-1])
        best = ["ymd"] if shortest and "-" in example else best[:-1]
    if clocked:  # times of day run on into the next day, not the next month
        best = [order for order in best if np.all(np.diff(dates[order]) == 1)] or best
    if len(best) == 1:
        return best[0]
    if "." in example:  # nobody writes the month first with points
        return "dmy"
    spans = {o: " to ".join(map(str, dates[o][[0, -1]].astype("datetime64[D]"))) for o in best}
    raise InputError(
        f"Dates such as {quoted(example)} in {quoted(name)} can be read two ways. Give "
        f"{flag('dayfirst')} for {spans['dmy']}, or {flag('monthfirst')} for {spans['mdy']}."
    )


def _density(days: np.ndarray) -> float:
    """The share of their own grid that these distinct days fill."""
    if len(days) < 2:
        return 1.0
    months = months_of(days)
    units = months if np.all(np.diff(months) > 0) else days
    stride, _ = mode_of(np.diff(units))
    on_grid = np.mean(np.diff(units) % stride == 0)
    return float(min(len(units) / (np.ptp(units) / stride + 1), 1) * on_grid)
