"""The time of day, where it has columns of its own beside the date."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from seriesdata.calendars import DAY, TICKS_PER_SECOND
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.table import Column, by_row
from seriesdata.reading.times.parts import (
    MOSTLY,
    NONE,
    is_evenly_used,
    is_named_otherwise,
    named_parts,
    neighbours,
)
from seriesdata.reading.times.spellings import parse_clock
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.vocabulary import PARTS, TIME_NAMES, TIME_WORDS
from seriesdata.reading.wording import quoted

PERIODS_OF_DAY = {24: "hour", 48: "half hour", 96: "quarter hour"}


def add_clock(
    stamps: Timestamps,
    dates: Sequence[Column],
    columns: list[Column],
    numbers: NumberParser,
    always: bool = False,
) -> tuple[tuple[Column, ...], Timestamps]:
    """The columns that give a time of day, and the times with it, if days have several rows.

    `stamps` come from `dates`, which are among `columns`. With `always`, the user named them all.
    """
    once = len(stamps.ticks) == np.count_nonzero(stamps.codes >= 0)
    always = always and len(stamps.ticks) > 0
    if stamps.kind != "date" or (once and not always) or np.any(stamps.wall % stamps.day):
        return (), stamps
    others = [column for column in columns if column not in dates]
    used, millis = _clock(others, numbers)
    if millis is None:
        candidates = others if always else neighbours(columns, dates)
        return _with_numbered_periods(stamps, candidates, numbers, always)
    timed = _with_millis(stamps, millis)
    if len(timed.ticks) <= len(stamps.ticks) and not always:
        return (), stamps
    return used, timed


def _with_millis(stamps: Timestamps, millis: np.ndarray) -> Timestamps:
    if stamps.resolution == "s" and np.any(millis[millis != NONE] % 1000):
        stamps = replace(stamps, ticks=stamps.ticks * 1000, resolution="ms", offsets=None)
    ticks = stamps.ticks[stamps.codes] + millis * TICKS_PER_SECOND[stamps.resolution] // 1000
    timed = Timestamps.of(np.arange(len(ticks)), ticks, (stamps.codes >= 0) & (millis != NONE))
    return replace(stamps, codes=timed.codes, ticks=timed.ticks, offsets=None)


def _with_numbered_periods(
    stamps: Timestamps, candidates: list[Column], numbers: NumberParser, given: bool
) -> tuple[tuple[Column, ...], Timestamps]:
    """Hours, known by their values: 0 to 23 or 1 to 24. Shorter periods need a telling name."""
    if len(stamps.ticks) > 1 and np.diff(stamps.ticks).min() != stamps.day:
        return (), stamps
    for column in candidates:
        first = column.cells[:20].to_pylist()
        small = all(re.fullmatch(r"\d\d?(\.0)?", str(cell)) for cell in first)
        if not small or (is_named_otherwise(column) and not given):
            continue
        count, values = len(column.distinct), numbers(column).values
        timely = given or {*TIME_WORDS, "interval", "slot"}.intersection(column.words)
        if count not in PERIODS_OF_DAY or not numbers(column).whole or (count > 24 and not timely):
            continue
        low = np.nanmin(values)
        if low > 1 or np.nanmax(values) - low != count - 1:
            continue
        millis = np.nan_to_num((values - low) * (1000 * DAY // count), nan=NONE).astype(np.int64)
        timed = _with_millis(stamps, millis)
        if given:
            return (column,), timed
        if is_evenly_used(timed) and len(timed.ticks) >= MOSTLY * count * len(stamps.ticks):
            name = quoted(column.name)
            text = (
                f"By its values, {name} is read as the {PERIODS_OF_DAY[count]} of the day. "
                f"{flag('id', name)} makes a series of each number instead."
            )
            return (column,), timed.with_notes(Note("time-column", text))
    return (), stamps


def _clock(
    columns: list[Column], numbers: NumberParser
) -> tuple[tuple[Column, ...], np.ndarray | None]:
    """The columns that give a time of day, and that time in milliseconds."""
    for column in sorted(columns[:50], key=lambda c: not TIME_WORDS.intersection(c.words)):
        if (millis := clock_cells(column)) is not None:
            return (column,), by_row(millis, column.codes, NONE)
    found = named_parts(columns, ("hour", "minute", "second"))
    if "hour" in found:
        sizes = {"hour": 3_600_000, "minute": 60_000, "second": 1000}
        hour = found["hour"][1]
        # Hours 1 to 24 belong to their date; the hour 24 is not the next day's first.
        shift = sizes["hour"] if hour.max() == 24 and not np.any(hour == 0) else 0
        total = np.sum([seen * sizes[part] for part, (_, seen) in found.items()], axis=0) - shift
        missing = np.any([seen == NONE for _, seen in found.values()], axis=0)
        return tuple(column for column, _ in found.values()), np.where(missing, NONE, total)
    for column in (c for c in columns if c.key in TIME_NAMES | PARTS["hour"] | {"hhmm"}):
        packed = np.nan_to_num(numbers(column).values, nan=NONE, posinf=NONE, neginf=NONE)
        if numbers(column).whole and 100 <= packed.max() <= 2400:  # 930 for 09:30
            millis = (packed // 100 * 60 + packed % 100).astype(np.int64) * 60_000
            if np.all(packed[packed >= 0] % 100 < 60):
                return (column,), np.where(packed < 0, NONE, millis)
    return (), None


def clock_cells(column: Column) -> np.ndarray | None:
    """Milliseconds after midnight for each distinct cell, if the column holds times of day."""
    if not (column.is_text or pa.types.is_time(column.type)):
        return None

    def millis(cell: object) -> int:
        text = str(cell).lower().strip()
        looks_right = re.match(r"\d\d?([:h]\d\d|\.\d\d\.\d\d$| ?[ap]m)", text)
        start = re.sub(r" ?[-–] ?\d\d?:\d\d$", "", text) if text.count(":") == 2 else text
        clock = parse_clock(start) if looks_right else None
        return clock.seconds * 1000 + clock.nanoseconds // 10**6 if clock else NONE

    if all(millis(cell) == NONE for cell in column.cells[:5].to_pylist()):
        return None
    found = np.array([millis(cell) for cell in column.distinct.to_pylist()])
    return found if np.mean(by_row(found, column.codes, 0) != NONE) >= MOSTLY else None
