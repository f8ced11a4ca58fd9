"""Signs that a table was read otherwise than it was meant, and series that ended long ago."""

import re

import numpy as np

from seriesdata.calendars import YEAR
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.result import Reading
from seriesdata.reading.table import Column
from seriesdata.reading.times.parts import (
    NONE,
    is_longer_period,
    is_month_name,
    is_named_otherwise,
    part_number,
)
from seriesdata.reading.vocabulary import TIME_WORDS
from seriesdata.reading.wording import counted, listed, quoted

# A part of the time: the fewest distinct numbers that suggest it, and the period that it divides.
DIVISIONS = {"quarter": (4, YEAR), "month": (10, YEAR), "week": (52, YEAR), "yearday": (365, YEAR)}
DIVISIONS |= {"day": (31, YEAR / 12), "hour": (24, 86_400)}
CYCLES = (3, 4, 5, 6, 7, 12, 13, 24, 52)  # how many values a total may follow or lead
MIN_TOTALS = 3
COMPARED_TIMES = 12
COMPARED_SERIES = 3
TOLERANCE = 0.005
MIN_STALE_STEPS = 3


def unlikely_notes(reading: Reading, options: ReadOptions) -> list[Note]:
    """Warnings about ids that look like times, and about totals among the values."""
    panel, ids = reading.panel, reading.layout.ids
    notes = [] if options.id else [_ids_like_times(column, panel) for column in ids]
    with np.errstate(over="ignore", invalid="ignore"):
        notes += [_total_series(column, panel) for column in ids]
        notes.append(_periodic_totals(panel))
    return [note for note in notes if note]


def stale_notes(reading: Reading) -> list[Note]:
    """A note on the series that ended so long before the others that their forecasts are past."""
    panel = reading.panel
    if panel.calendar.unit == "step" and np.ptp(panel.starts) == 0:
        return []  # steps counted from each series' own start say nothing about when it ended
    behind = panel.ends.max() - panel.ends
    stale = behind >= max(min(reading.horizon, panel.calendar.default_horizon), MIN_STALE_STEPS)
    if not stale.any():
        return []
    order = np.flatnonzero(stale)[np.argsort(-behind[stale], kind="stable")]
    earliest, latest = (reading.last_time(i) for i in (order[0], int(behind.argmin())))
    text = (
        f"The data runs to {latest}, but {counted(len(order), 'series')} ended long before: "
        f"{listed(panel.ids[order], 3)}, the first at {earliest}. A forecast starts where its "
        f"series ends. If nothing happened since, give {flag('absent', 'zero')}."
    )
    return [Note("stale-series", text, panel.ids[order])]


def _ids_like_times(column: Column, panel: Panel) -> Note | None:
    if len(column.distinct) > 400 or len(column.distinct) < 2:
        return None
    texts = [str(cell) for cell in column.distinct.to_pylist()]
    bare = texts
    if not is_named_otherwise(column):  # P1 to P12
        bare = [re.sub(r"^[^\W\d]+[ _]?(?=\d)", "", text) for text in texts]
    meaning = None
    for part, (fewest, period) in DIVISIONS.items():
        numbers = np.array(
            [part_number(text, part) for text in (bare if part == "month" else texts)]
        )
        strangers = [t for t, n in zip(texts, numbers, strict=True) if n == NONE]
        divides = panel.calendar.seconds in (None, period)
        numbered = len(set(numbers) - {NONE}) >= fewest and all(map(is_longer_period, strangers))
        # Twelve numbered shops are rare enough to mention; four are not.
        unexplained = not is_named_otherwise(column) or part == "month"
        named_months = part == "month" and numbered and is_month_name(texts[numbers.argmax()])
        if named_months or (numbered and divides and unexplained and panel.calendar.seconds):
            meaning = meaning or f"{part.removeprefix('year')}s"
    if meaning is None and column.key in TIME_WORDS and not column.unnamed:
        meaning = "times"
    if meaning is None:
        return None
    name = quoted(column.name)
    step = (
        f"If they are, name all parts of the time with {flag('time')}; if not, give "
        f"{flag('id', name)}."
    )
    if column.unnamed:  # the names of several value columns
        name, step = "the header", "If they are, save the table with a row for each time."
    text = f"The ids in {name} look like {meaning} ({listed(texts, 3)}), yet each became a series."
    return Note("unlikely-reading", f"{text} {step}")


def _total_series(column: Column, panel: Panel) -> Note | None:
    """An id whose values are the sum of the other ids' at the same times."""
    count = len(column.distinct)
    if count < 3:
        return None
    last = int(np.median(panel.ends)) - 1
    first = max(int(np.median(panel.starts)), last - 50 * COMPARED_TIMES)
    hits, compared = np.zeros(count + 1, np.int64), 0
    for position in np.unique(np.linspace(first, last, COMPARED_TIMES).astype(np.int64)):
        present = np.flatnonzero((panel.starts <= position) & (position < panel.ends))
        values = panel.values[panel.offsets[present] + position - panel.starts[present]]
        sums = np.bincount(column.codes[present] + 1, np.nan_to_num(values), count + 1)
        if np.count_nonzero(sums) >= 3:
            compared += 1
            hits += (sums != 0) & _are_close(sums, sums.sum() - sums)
    if compared < MIN_TOTALS or hits[1:].max() < 0.9 * compared:
        return None
    total = int(hits[1:].argmax())
    text = (
        f"{quoted(column.distinct[total].as_py())} is the sum of the others at each time, yet it "
        "is read as one more series. Remove it, unless you want it forecast and scored too."
    )
    return Note("unlikely-reading", text, panel.ids[column.codes == total])


def _periodic_totals(panel: Panel) -> Note | None:
    """A value that, cycle after cycle, is the sum of those just before or after it."""
    for i in np.unique(np.linspace(0, len(panel) - 1, COMPARED_SERIES).astype(int)):
        values = panel.series(i)[-COMPARED_TIMES * (max(CYCLES) + 1) :]
        for cycle in CYCLES:
            if _has_totals(values, cycle) or _has_totals(values[::-1], cycle):
                text = (
                    f"In {quoted(panel.ids[i])}, one value in every {cycle + 1} is the sum of the "
                    f"{cycle} beside it. If those rows are totals, remove them."
                )
                return Note("unlikely-reading", text, [panel.ids[i]])
    return None


def _has_totals(values: np.ndarray, cycle: int) -> bool:
    if len(values) < MIN_TOTALS * (cycle + 1):
        return False
    first = cycle + int(np.fmax(np.abs(values[cycle : 2 * cycle + 1]), 0).argmax())
    rows = np.arange(first, len(values), cycle + 1)
    if not any(_are_close(values[row], values[row - cycle : row].sum()) for row in rows[:2]):
        return False
    parts = values[rows[:, None] - np.arange(1, cycle + 1)]
    telling = (np.count_nonzero(parts, axis=1) > cycle / 2) & (values[rows] != 0)
    hits = telling & _are_close(values[rows], parts.sum(axis=1))
    varied = len(np.unique(values[rows])) > 1
    return varied and hits.sum() >= max(0.9 * len(rows), MIN_TOTALS)


def _are_close(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) <= TOLERANCE * np.abs(first)
