"""The side of a table with a row for each series: what names the rows, and which are totals."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from seriesdata.reading.ids import SeriesIndex, is_named_like_id
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.sense import BLANK, CODE, WORD, Sense, most_sensible
from seriesdata.reading.table import Column, RawTable, words_of
from seriesdata.reading.times.axis import is_dated
from seriesdata.reading.vocabulary import TOTALS

HEADING = "heading"
TOLERANCE = 0.001
MAX_BLOCKS = 5  # at the end of a table that could be totals; a report has one for each page
UNDER_HEADING = 0.8  # the naming of names that need their heading
SHARED_NAMES = 0.5  # the regularity of names that some rows share, which needs --aggregate


def total_rows(
    side: RawTable, matrix: np.ndarray, rows: np.ndarray, block_starts: np.ndarray
) -> np.ndarray:
    """Those of `rows` that end the table with its totals.

    Args:
        side: The columns beside the figures.
        matrix: The figures, (rows of the table, times).
        rows: The rows that have figures.
        block_starts: The rows that come first under a repeated header.
    """

    labels = [
        [str(cell).lower() for cell in column.take(rows).cells.to_pylist()]
        for column in side.columns[:3]
    ]
    end = len(rows)
    if len(block_starts):
        texts = (" ".join(cells[i] for cells in labels) for i in range(len(rows)))
        worded = np.array([bool(TOTALS.intersection(words_of(text))) for text in texts])
        for start in np.searchsorted(rows, block_starts[-MAX_BLOCKS:]).tolist():
            parts, below = matrix[rows[:start][~worded[:start]]], matrix[rows[start:]]
            if 0 < start < end and (worded[start:].all() or _sum_up(below, parts)):
                end = start
                break
    # Where each group has a row called Total, those are series like the others.
    lasts = ((cells[end - 1], cells[:end]) for cells in labels)
    if end > 2 and any(last in TOTALS and cells.count(last) == 1 for last, cells in lasts):
        end -= 1
    return rows[end:]


def _sum_up(below: np.ndarray, above: np.ndarray) -> bool:
    """Whether some rows hold the total of those above: in one row, or shared among fewer rows."""
    total, sums = np.nansum(above, axis=0), np.nan_to_num(below)
    if len(below) < len(above):
        sums = np.vstack([sums, sums.sum(axis=0)])
    alike = np.isclose(sums, total, rtol=TOLERANCE)
    return bool(len(above) > 1 and np.ptp(total) > 0 and alike.all(axis=1).any())


def named_rows(
    side: RawTable, leading: int, matrix: np.ndarray, rows: np.ndarray, options: ReadOptions
) -> tuple[list[Column], list[str]]:
    """The columns that describe `rows`, and the names of those that are their ids.

    Args:
        side: The columns beside the figures.
        leading: How many of them come before the figures.
        matrix: The figures, (rows of the table, times).
        rows: The rows that are series.
        options: What the user says.
    """
    kept = side.take(rows) if side.columns else side
    numbers = NumberParser(kept, options.decimal)
    texts = [c for c in kept.columns if len(c.distinct) and not numbers(c).numeric]
    if options.id and HEADING not in ",".join(options.id):
        return kept.columns, list(options.id)
    headings = _headings(side, matrix, rows)
    if options.id:
        return [*headings, *kept.columns], list(options.id)
    codes = [
        column
        for place, column in enumerate(kept.columns)
        if _is_code(column, place, leading, matrix[rows], numbers)
    ]
    line = Column("row number" if "series" in kept.names else "series", pa.array(side.line(rows)))

    names = [c for c in kept.columns[:leading] if c in texts and not is_dated(c)]
    naming = dict.fromkeys([*texts, *codes], CODE) | dict.fromkeys(names, WORD)
    naming |= dict.fromkeys(headings, UNDER_HEADING) | {line: BLANK}

    def candidates() -> Iterator[list[Column]]:
        yield from ([column] for column in texts)
        yield _fewest(texts, len(rows))
        yield from ([column] for column in codes)
        yield _fewest([*headings, *(names or texts)], len(rows))
        yield _fewest([*texts, *codes], len(rows))
        yield texts or [line]

    def judge(ids: list[Column]) -> Sense:
        if _tell_apart(ids, len(rows)):
            return Sense(naming=min((naming[column] for column in ids), default=CODE / 2))
        return Sense(SHARED_NAMES if ids and ids is texts else 0.0)

    ids = most_sensible(candidates(), judge)
    added = [column for column in ids if column not in kept.columns]
    return [*added, *kept.columns], [column.name for column in ids]


def _is_code(
    column: Column, place: int, leading: int, figures: np.ndarray, numbers: NumberParser
) -> bool:
    """Whether a column of numbers could name its rows, as their totals and shares do not."""
    found = numbers(column)
    if not found.numeric or TOTALS.intersection(column.words):
        return False
    if is_named_like_id(column) or found.padded:
        return True
    if np.allclose(found.values, np.nansum(figures, axis=1), rtol=TOLERANCE):
        return False
    return place < leading and (found.whole or (place == 0 and column.is_text))


def _headings(side: RawTable, matrix: np.ndarray, rows: np.ndarray) -> list[Column]:
    """A column with the heading that each of `rows` stands under, if there are headings.

    One is the text of a row without figures, or a first column that is filled once for each group.
    Headings in successive rows lie within one another.
    """
    numbers = NumberParser(side, None)
    texts = [c for c in side.columns if c.is_text and len(c.distinct) and not numbers(c).numeric]
    is_empty = np.isnan(matrix).all(axis=1)
    found: dict[int, str] = {}
    for column in reversed(texts[:4]):
        grouping = column is texts[0] and np.mean(column.codes[rows] < 0) >= 0.5
        for row in np.flatnonzero((column.codes >= 0) & (is_empty | grouping)).tolist():
            found[row] = column.cell(row)
    if HEADING in side.names or not found or (side.repeated_header and min(found) > rows[0]):
        return []
    cells: list[str | None] = [None] * len(matrix)
    path: list[str] = []
    run: list[str] = []
    for row in sorted(found):
        run.append(found[row])
        if not (is_empty[row] and row + 1 in found):
            path, run = [*path[: -len(run)], *run], []
            cells[row] = ": ".join(path)
    column = Column(HEADING, pa.array(cells, pa.string()))
    return [column.take(column.last_filled()[rows])]


def _tell_apart(columns: list[Column], count: int) -> bool:
    return len(SeriesIndex.of(columns, count).rows) == count


def _fewest(columns: list[Column], count: int) -> list[Column]:
    """Without those, from the right, that are not needed to tell the rows apart."""
    columns = list(columns)
    for column in reversed(columns) if _tell_apart(columns, count) else ():
        fewer = [other for other in columns if other is not column]
        columns = fewer if fewer and _tell_apart(fewer, count) else columns
    return columns
