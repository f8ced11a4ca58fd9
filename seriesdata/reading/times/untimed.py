"""Rows without a time like the others: blank rows, footnotes and the totals of longer periods."""

import re
from dataclasses import replace

import numpy as np

from seriesdata.calendars import months_of
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.times.axis import TimeAxis
from seriesdata.reading.times.patterns import format_hint
from seriesdata.reading.times.spellings import is_date, is_long_period, ungrouped
from seriesdata.reading.wording import counted, left_out_note, listed, quoted

MAX_UNTIMED = 0.25
MAX_SPELLINGS = 10_000
MAX_COMPARED = 20  # columns
TOTAL_TOLERANCE = 0.02
_THIRTEENTH = re.compile(r"([12]\d{3})(?:\.0)?[ /-]*[mp]{0,2} ?13(?:\.0)?", re.IGNORECASE)


def timed_rows(table: RawTable, axis: TimeAxis, numbers: NumberParser) -> tuple[RawTable, TimeAxis]:
    """The table and its axis without such rows. A date that cannot be read is an error."""
    untimed = np.flatnonzero(axis.stamps.codes < 0)
    if not len(untimed):
        return table, axis
    filled = np.sum([column.codes[untimed] >= 0 for column in table.columns], axis=0)
    figures = untimed[filled > 1]
    totals = _total_rows(table, axis, figures)
    lost = np.setdiff1d(figures, totals)
    if len(lost) > max(MAX_UNTIMED * len(table), 5) or not len(axis.stamps.ticks):
        first = lost[0] if len(lost) else untimed[0]
        raise InputError(
            f"Many rows have no time in {listed(c.name for c in axis.columns)}, the first in "
            f"{table.place(first)}. Fill them in, or name another column with {flag('time')}. If "
            f"they are times, {format_hint()}"
        )
    if len(totals):
        table = table.with_notes(_totals_note(table, axis, totals, numbers))
    if len(written := np.setdiff1d(untimed[filled > 0], totals)):
        first = next(c.cell(written[0]) for c in table.columns if c.codes[written[0]] >= 0)
        text = (
            f"Left out {counted(len(written), 'row')} without a time like the others, the first in "
            f"{table.place(written[0])}: {quoted(first)}."
        )
        table = table.with_notes(left_out_note(text, len(lost), len(table)))
    rows = np.flatnonzero(axis.stamps.codes >= 0)
    kept = table.take(rows)
    twins = dict(zip([*table.columns, table.index], [*kept.columns, kept.index], strict=True))
    columns = tuple(twin for column in axis.columns if (twin := twins[column]))
    return kept, TimeAxis(columns, replace(axis.stamps, codes=axis.stamps.codes[rows]))


def _spellings(axis: TimeAxis, rows: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct ways in which these rows write their time, and (rows,) which is each one's."""
    codes = np.stack([column.codes[rows] for column in axis.columns], axis=1)
    _, first, which = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    texts = [_written(axis, row) for row in rows[first[:MAX_SPELLINGS]]]
    return texts + [""] * (len(first) - len(texts)), which.ravel()


def _written(axis: TimeAxis, row: int) -> str:
    return " ".join(str(column.cell(row)) for column in axis.columns if column.codes[row] >= 0)


def _total_rows(table: RawTable, axis: TimeAxis, rows: np.ndarray) -> np.ndarray:
    """Which of these untimed rows are for longer periods. A faulty date is refused."""
    if not len(rows):
        return rows
    texts, which = _spellings(axis, rows)
    dated = axis.stamps.kind == "date" and len(axis.stamps.ticks) > 0
    longer = np.array([dated and is_long_period(text) for text in texts])
    usual = _shape(_written(axis, int(axis.stamps.codes.argmax())))
    faulty = ~longer & np.array([_looks_like_time(text, usual) for text in texts])
    for row in rows[faulty[which]][:1]:
        text = _written(axis, row)
        ordered = re.match(r"\d\d?[-/.]\d\d?[-/.]", text)
        raise InputError(
            f"{quoted(text)} in {table.place(row)} is not a time like the others in "
            f"{listed(column.name for column in axis.columns)}. Correct or remove that row"
            + (f", or check {flag('dayfirst')} and {flag('monthfirst')}." if ordered else ".")
            + f" If the column is in a spelling of its own, {format_hint()}"
        )
    return rows[longer[which]]


def _looks_like_time(text: str, usual_shape: str) -> bool:
    if sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)) or is_date(text):
        return True
    return "9" in usual_shape and _shape(text) == usual_shape


def _shape(text: str) -> str:
    """FY24 Q1 as aa99 a9."""
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", text))


def _totals_note(table: RawTable, axis: TimeAxis, rows: np.ndarray, numbers: NumberParser) -> Note:
    text = (
        f"Read the shortest periods, and left out {counted(len(rows), 'row')} for longer ones, "
        f"such as {quoted(_written(axis, rows[0]))} in {table.place(rows[0])}."
    )
    others = [column for column in table.columns if column not in axis.columns][:MAX_COMPARED]
    timed = axis.stamps.codes >= 0
    for column in (column for column in others if not numbers(column).numeric):
        lost = np.setdiff1d(column.codes[rows], np.append(column.codes[timed], -1))
        # A column that names the period, such as Annual beside January, is no id.
        if len(lost) and not _names_periods(column, axis):
            names = listed(column.distinct.take(lost).to_pylist(), 3)
            doubt = f"No rows are left for {names}. Save each frequency in a file of its own."
            return Note("unlikely-reading", f"{text} {doubt}")
    if len(rows) > np.count_nonzero(timed):
        doubt = "That is most of the table. To read those instead, remove the others."
        return Note("unlikely-reading", f"{text} {doubt}")
    measures = [numbers(column).values for column in others if numbers(column).numeric]
    if not _thirteenth_is_total(axis, rows, measures):
        doubt = (
            "But period 13 is neither the sum nor the mean of its year. If the year has 13 "
            f"periods, give {flag('time', 'rows')} and {flag('season', 13)}."
        )
        return Note("unlikely-reading", f"{text} {doubt}")
    return Note("totals-left-out", text)


def _names_periods(column: Column, axis: TimeAxis) -> bool:
    stamps = axis.stamps
    timed = stamps.codes >= 0
    pairs = stamps.codes[timed].astype(np.int64) * (len(column.distinct) + 1) + column.codes[timed]
    one_at_a_time = len(np.unique(pairs)) == len(stamps.ticks)
    kept = len(np.unique(column.codes[timed]))
    return one_at_a_time and (kept > 1 or bool(re.search("freq|period", column.key)))


def _thirteenth_is_total(axis: TimeAxis, rows: np.ndarray, measures: list[np.ndarray]) -> bool:
    """Whether, in some column, most rows for month 13 sum up their year. True if there are none."""
    texts, which = _spellings(axis, rows)
    matches = [_THIRTEENTH.fullmatch(ungrouped(text)) for text in texts]
    years = np.array([int(match[1]) if match else 0 for match in matches])[which]
    rows, years = rows[years > 0], years[years > 0]
    if not len(rows) or not measures:
        return True
    stamps = axis.stamps
    timed = np.flatnonzero(stamps.codes >= 0)
    own_years = (months_of(stamps.wall // stamps.day) // 12 + 1970)[stamps.codes[timed]]
    size = max(years.max(), own_years.max()) + 1
    total_counts, counts = np.bincount(years, None, size), np.bincount(own_years, None, size)
    complete = (total_counts > 0) & (counts == 12 * total_counts)
    if not complete.any():
        return True
    for values in measures:
        totals = np.bincount(years, np.nan_to_num(values[rows]), size)[complete]
        sums = np.bincount(own_years, np.nan_to_num(values[timed]), size)[complete]
        if np.ptp(np.nan_to_num(values)) > 0 and any(
            np.mean(np.isclose(totals, sums / divisor, TOTAL_TOLERANCE)) >= 0.7
            for divisor in (1, 12)
        ):
            return True
    return False
