"""A date from several columns, which are known by their names or else by their values."""

from dataclasses import dataclass

import numpy as np

from seriesdata.calendars import DAY
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import Column
from seriesdata.reading.times.clocks import add_clock
from seriesdata.reading.times.frequency import period_of
from seriesdata.reading.times.parts import (
    FOOTNOTES,
    NONE,
    RANGES,
    Parts,
    dates_of,
    is_evenly_used,
    is_longer_period,
    is_month_name,
    is_named_otherwise,
    named_parts,
    neighbours,
    part_number,
    part_values,
)
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.vocabulary import TIME_WORDS
from seriesdata.reading.wording import quoted

# What may divide a year, the finest first.
DIVISIONS = [["month", "day"], ["yearday"], ["week"], ["month"], ["quarter"]]
PERIOD_DAYS = {"quarter": 91.3, "month": 30.4, "week": 7, "yearday": 1, "day": 1}
PART_OF_PERIOD: dict[tuple[str, float], str] = {("step", 1): "step"}
PART_OF_PERIOD |= {("month", 12): "year", ("month", 3): "quarter", ("month", 1): "month"}
PART_OF_PERIOD |= {("day", 7): "week", ("day", 1): "day", ("business", 1): "day"}
PART_WORDS = {"yearday": "day of the year"}
YEARS = range(1500, 2201)
MIN_FILLED = 0.6  # of the periods from the first to the last; business days fill 0.7
MAX_SEARCHED = 12


@dataclass(frozen=True)
class CombinedTime:
    """The times that several columns give together."""

    columns: tuple[Column, ...]
    stamps: Timestamps
    guessed: bool  # whether some column is known only by its values


def from_parts(
    columns: list[Column], options: ReadOptions, numbers: NumberParser
) -> CombinedTime | None:
    """A year with a month, quarter, week or day, if these columns hold them."""
    named = named_parts(columns, ("year", "month", "day", "yearday", "week", "quarter"))
    found = _with_unnamed(columns, named, options)
    if options.time and "year" not in named and not _finest(found):
        pairs = zip(("year", "month", "day"), columns, strict=False)
        candidates = {part: (column, part_values(column, part)) for part, column in pairs}
        found = {part: (c, seen) for part, (c, seen) in candidates.items() if seen is not None}
    parts = _finest(found)
    if not parts:
        return None
    stamps = dates_of(parts)
    if not len(stamps.ticks):
        return None
    guessed = [part for part in parts if part not in named]
    if guessed and not options.time:
        stamps = stamps.with_notes(_guess_note(parts, guessed[-1]))
    used = tuple(column for column, _ in parts.values())
    clocks, stamps = add_clock(stamps, used, columns, numbers, always=bool(options.time))
    return CombinedTime((*used, *clocks), stamps, bool(guessed))


def _finest(found: Parts) -> Parts:
    """The year and its finest division; nothing if either is lacking."""
    for names in DIVISIONS:
        if {"year", *names} <= set(found):
            return {part: found[part] for part in ("year", *names)}
    return {}


def _guess_note(parts: Parts, last_guessed: str) -> Note:
    meanings = ", ".join(
        f"{quoted(column.name)} as the {PART_WORDS.get(part, part)}"
        for part, (column, _) in parts.items()
    )
    step = f"{flag('time')} names other columns."
    if last_guessed != "year":
        step = f"{flag('id', quoted(parts[last_guessed][0].name))} makes a series of each instead."
    return Note("time-column", f"By their values, read {meanings}. {step}")


def _with_unnamed(columns: list[Column], named: Parts, options: ReadOptions) -> Parts:
    """`named`, and the parts that only their values show."""
    wanted = PART_OF_PERIOD.get(period_of(options.freq)) if options.freq else None
    if wanted == "step" or (wanted == "year" and not options.aggregate and not options.time):
        return named
    found = dict(named)
    if "year" not in found:
        year = _unnamed_year(_free(columns, found))
        if year is None:
            return named
        found["year"] = year
    for names in reversed(DIVISIONS):
        *coarser, part = ("year", *names)
        divided = {"month", "week", "yearday"} & set(found)
        if part in found or not set(coarser) <= set(found) or (divided and part != "day"):
            continue
        beside = neighbours(columns, [column for column, _ in found.values()])
        asked = bool(options.time) or wanted == part.removeprefix("year")
        for column in sorted(_free(columns, found), key=lambda column: column not in beside):
            if not _starts_like(column, part) or (seen := part_values(column, part)) is None:
                continue
            trial = {name: found[name] for name in coarser} | {part: (column, seen)}
            called_for = asked or (part == "month" and _has_days(columns, trial))
            if _is_part(trial, called_for, column in beside, bool(options.time)):
                found[part] = (column, seen)
                break
    parts = _finest(found)
    if "year" not in named and not (parts and _fills_calendar(parts)):
        return named  # they were measurements near 2000
    return found


def _has_days(columns: list[Column], months: Parts) -> bool:
    """Whether a column beside these counts the days of such months, which bears them out."""
    for column in neighbours(columns, [column for column, _ in months.values()]):
        seen = part_values(column, "day") if _starts_like(column, "day") else None
        if seen is not None and _is_part(months | {"day": (column, seen)}, False, True, False):
            return True
    return False


def _free(columns: list[Column], found: Parts) -> list[Column]:
    taken = [column for column, _ in found.values()]
    return [column for column in columns if column not in taken][:MAX_SEARCHED]


def _unnamed_year(columns: list[Column]) -> tuple[Column, np.ndarray] | None:
    for column in columns:
        if is_named_otherwise(column) or not _starts_like(column, "year"):
            continue
        seen = part_values(column, "year")
        if seen is None or len(column.distinct) > len(seen) / 2:
            continue
        if seen[seen != NONE].min() in YEARS and seen.max() in YEARS:
            return column, seen
    return None


def _starts_like(column: Column, part: str) -> bool:
    """A first look, which spares a pass over each long column of measurements."""
    rows = np.linspace(0, len(column.cells) - 1, 40).astype(int)
    cells = column.cells.take(rows).to_pylist() if len(column.cells) else []
    found = [part_number(str(cell), part) for cell in cells if cell is not None]
    fitting = [n for n in found if n != NONE and (part != "year" or n in YEARS)]
    return len(fitting) > len(found) / 4


def _is_part(parts: Parts, asked: bool, beside: bool, given: bool) -> bool:
    """Whether the last of these counts through the calendar, as an id or a count would not.

    Args:
        parts: The coarser parts, and then the one in question.
        asked: Whether --time or --freq calls for such a part.
        beside: Whether its column stands next to another part's.
        given: Whether --time names its column.
    """
    part, (column, seen) = list(parts.items())[-1]
    last = str(column.cell(int(np.argmax(seen))))
    if part == "month" and is_month_name(last):
        return True
    if is_named_otherwise(column) and not given:
        return False
    texts = [str(cell) for cell in column.distinct.to_pylist()]
    strangers = [t for t in texts if part_number(t, part) == NONE and not is_longer_period(t)]
    if len(strangers) > FOOTNOTES or any(text[0].isdecimal() for text in strangers):
        return False
    if given and part in ("month", "day") and seen.max() > RANGES["quarter"][1]:
        return True
    if not _fills_calendar(parts):
        return False
    if asked or last[0].isalpha() or TIME_WORDS.intersection(column.words):
        return True
    reaches_end = seen.max() >= RANGES[part][1] - (part in ("week", "yearday"))
    return reaches_end and (beside or part == "month") and is_evenly_used(dates_of(parts))


def _fills_calendar(parts: Parts) -> bool:
    """Whether the dates all exist, and most periods between the first and the last have one."""
    stamps = dates_of(parts)
    numbered = np.all([seen != NONE for _, seen in parts.values()], axis=0)
    if len(stamps.ticks) < 2 or np.any(numbered & (stamps.codes < 0)):
        return False
    periods = np.ptp(stamps.ticks) / DAY / PERIOD_DAYS[list(parts)[-1]] + 1
    return bool(len(stamps.ticks) >= MIN_FILLED * periods)
