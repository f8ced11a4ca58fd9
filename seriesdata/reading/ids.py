"""Telling the series apart: which columns are ids, and which series each row belongs to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice, product, takewhile
from math import prod

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.table import Column, RawTable, by_row
from seriesdata.reading.times.axis import TimeAxis
from seriesdata.reading.times.stamps import Timestamps, mode_of
from seriesdata.reading.vocabulary import ID_NAMES, ID_WORDS, PARTS, VALUE_NAMES, WEEKDAY_NAMES
from seriesdata.reading.wording import listed

FEW_REPEATS = 0.05
MAX_CANDIDATES = 16
SAMPLED_ROWS = 20_000
ROWS_TRIED = 200_000_000  # summed over the sets of columns that the search tries


@dataclass(frozen=True, eq=False)
class SeriesIndex:
    """The series of a table in the order of their ids, whatever the order of its rows."""

    owners: np.ndarray  # for each row
    rows: np.ndarray  # one row of each series

    @classmethod
    def of(cls, columns: list[Column], length: int) -> "SeriesIndex":
        owners, count = np.zeros(length, np.int32), 1
        for column in columns:
            blank = int(column.codes.min() < 0)
            ranks = by_row(_ranks(column) + blank, column.codes, 0)
            size = len(column.distinct) + blank
            if count == 1:
                owners, count = ranks, size
            else:
                owners, count = _renumbered(owners * np.int64(size) + ranks, count * size)
        rows = np.zeros(count, np.int64)
        if count > 1:
            rows[owners] = np.arange(length, dtype=np.int32)
        return cls(owners, rows)

    def labels(self, columns: list[Column]) -> list[str]:
        cells = [column.cells.take(self.rows).to_pylist() for column in columns]
        return [
            "/".join("" if c is None else str(c) for c in row) for row in zip(*cells, strict=True)
        ]

    def is_constant(self, column: Column) -> bool:
        """Whether a column has one cell throughout each series, as far as a sample shows."""
        count = len(self.owners)
        rows = np.arange(min(count, SAMPLED_ROWS))
        if count > SAMPLED_ROWS:  # at random, since series may take turns
            rows = np.random.default_rng(0).integers(count, size=SAMPLED_ROWS)
        both = column.take(np.concatenate([rows, self.rows[self.owners[rows]]]))
        own, typical = np.split(both.codes, 2)
        return bool(np.all(own == typical))


def is_label(column: Column, numbers: NumberParser) -> bool:
    """Whether a column holds names or codes, rather than measurements."""
    return not _is_number(column, numbers) or is_named_like_id(column)


def is_named_like_id(column: Column) -> bool:
    innermost = column.name.rpartition(".")[2].lower()  # of a nested field, as in labels.host
    if column.key in ID_NAMES or innermost in ID_NAMES:
        return True
    return bool(column.words and column.words[-1] in ID_WORDS)


def id_candidates(columns: list[Column], numbers: NumberParser) -> list[Column]:
    """Text and integer columns whose values repeat; text first, then those named like ids."""

    def could_be(column: Column) -> bool:
        found = numbers(column)
        fractions = found.numeric and not found.whole and not is_named_like_id(column)
        timely = pa.types.is_temporal(column.type) or column.key in WEEKDAY_NAMES | PARTS["day"]
        if fractions or timely or column.key in VALUE_NAMES:
            return False
        return 1 <= len(column.distinct) <= 0.7 * len(column.cells) and np.ptp(column.codes) > 0

    found = list(islice(filter(could_be, columns), 10 * MAX_CANDIDATES))
    found.sort(
        key=lambda c: (_is_number(c, numbers) * (2 - is_named_like_id(c)), c.codes.min() < 0)
    )
    return found[:MAX_CANDIDATES]


def id_sets(
    always: list[Column],
    columns: list[Column],
    stamps: Timestamps,
    numbers: NumberParser,
    values: list[Column],
    aggregating: bool,
) -> Iterator[list[Column]]:
    """`always`, with each smallest set of `columns` that makes each time unique, or nearly so.

    There is at least one. One of `values` must be left. With `aggregating`, times may repeat.
    """
    length = len(stamps.codes)
    repeats = _repeats(always, stamps)
    if repeats == 0:
        yield always
        return
    candidates = id_candidates(columns, numbers)
    labels = [column for column in candidates if is_label(column, numbers)]
    nearly = always if repeats <= FEW_REPEATS * length else None
    tries = max(ROWS_TRIED // max(length, 100_000), 20)
    sizes = range(1, len(candidates) + 1)
    for chosen in (list(c) for size in sizes for c in combinations(candidates, size)):
        ids = [*always, *chosen]
        if tries == 0 or (nearly is not None and len(ids) > len(nearly) + 1):
            break
        if not _has_room(ids, stamps, 1 - FEW_REPEATS) or (values and set(values) <= set(ids)):
            continue
        tries -= 1
        repeats = _repeats(ids, stamps)
        if repeats > (FEW_REPEATS * length if nearly is None else 0):
            continue
        settles = nearly is not None and len(ids) > len(nearly)
        doubtful = any(column not in labels for column in chosen)
        if settles:  # a column that merely settles a few repeated times must give whole series
            least = np.inf if doubtful else 0.97
        elif doubtful or aggregating or repeats:
            least = 0.7
        else:  # payees with a few scattered payments each are a log, not a panel
            least = 0.4 if length < 10 * max(len(column.distinct) for column in ids) else 0
        if least and _regularity(ids, stamps) < least:
            continue
        if repeats == 0:
            yield ids
            yield from _substitutes(always, chosen, labels, stamps)
            return
        nearly = ids
    if nearly is not None:
        yield nearly
    else:
        yield _without_needless(always, labels, stamps) if tries == 0 else always


def _substitutes(
    always: list[Column], chosen: list[Column], labels: list[Column], stamps: Timestamps
) -> Iterator[list[Column]]:
    """The same ids with one label exchanged for another that divides the rows otherwise."""
    rows = np.random.default_rng(0).integers(len(stamps.codes), size=SAMPLED_ROWS)
    for old, new in product(chosen, (label for label in labels if label not in chosen)):
        pairs = old.codes[rows] * np.int64(len(new.distinct) + 1) + new.codes[rows]
        if len(np.unique(pairs)) == len(np.unique(old.codes[rows])):
            continue  # a name beside its code, or a region beside its shop
        ids = [*always, *(new if column is old else column for column in chosen)]
        if _has_room(ids, stamps, 1) and not _repeats(ids, stamps):
            yield ids


def _has_room(ids: list[Column], stamps: Timestamps, share: float) -> bool:
    """Whether there are enough ids and times to tell this share of the rows apart."""
    room = prod(len(column.distinct) + 1 for column in ids) * len(stamps.ticks)
    return room >= share * len(stamps.codes)


def with_labels_filled(table: RawTable, axis: TimeAxis) -> RawTable:
    """A pivot table, or a sheet with merged cells, names each series only in its first row."""
    left = list(takewhile(lambda column: column not in axis.columns, table.columns))[:4]
    left = [column for column in left if column.is_text and table.is_file]
    merged = [c for c in left if c.codes[0] >= 0 and np.mean(c.codes < 0) > 0.5]
    if not merged or not _repeats(left, axis.stamps):
        return table
    filled = {column: column.take(column.last_filled()) for column in merged}
    if _repeats([filled.get(column, column) for column in left], axis.stamps):
        return table
    table = replace(table, columns=[filled.get(column, column) for column in table.columns])
    text = f"Empty cells in {listed(c.name for c in merged)} repeat the one above."
    return table.with_notes(Note("ids-filled", text))


def _without_needless(
    always: list[Column], labels: list[Column], stamps: Timestamps
) -> list[Column]:
    """Where there are too many sets to try: all the labels, less those that add nothing."""
    if _repeats([*always, *labels], stamps):
        return always
    for column in reversed(labels):
        fewer = [label for label in labels if label is not column]
        if not _repeats([*always, *fewer], stamps):
            labels = fewer
    return [*always, *labels]


def _is_number(column: Column, numbers: NumberParser) -> bool:
    found = numbers(column)
    return found.numeric and not found.padded and found.clean


def _keys(columns: list[Column], stamps: Timestamps) -> tuple[np.ndarray, int]:
    """A number for each row's series and time, and a bound on those numbers."""
    keys, count = np.zeros(len(stamps.codes), np.int64), 1
    for column in columns:
        if count > 2**31:
            numbered, count = _renumbered(keys, count)
            keys = numbered.astype(np.int64)
        keys *= len(column.distinct) + 1
        keys += column.codes
        keys += 1
        count *= len(column.distinct) + 1
    if count > 2**31:
        numbered, count = _renumbered(keys, count)
        keys = numbered.astype(np.int64)
    keys *= len(stamps.ticks)
    keys += stamps.codes
    return keys, count * len(stamps.ticks)


def _repeats(columns: list[Column], stamps: Timestamps) -> int:
    if not columns:
        return len(stamps.codes) - len(stamps.ticks)
    keys, bound = _keys(columns, stamps)
    if bound <= 8 * len(keys):
        seen = np.zeros(bound, bool)
        seen[keys] = True
        return len(keys) - int(np.count_nonzero(seen))
    keys.sort()
    return int(np.count_nonzero(keys[1:] == keys[:-1]))


def _regularity(columns: list[Column], stamps: Timestamps) -> float:
    """The share of rows that follow their series' last row by the usual step."""
    keys = np.sort(_keys(columns, stamps)[0])[:1_000_000]
    same = np.diff(keys // len(stamps.ticks)) == 0
    steps = np.diff(keys)[same]
    if len(steps) < len(keys) / 2:
        return 0.0
    return mode_of(steps)[1]


def _renumbered(keys: np.ndarray, bound: int) -> tuple[np.ndarray, int]:
    if bound > 4 * len(keys) + 1000:
        distinct, places = np.unique(keys, return_inverse=True)
        return places.astype(np.int32), len(distinct)
    seen = np.zeros(bound, bool)
    seen[keys] = True
    return (np.cumsum(seen, dtype=np.int32) - 1)[keys], int(np.count_nonzero(seen))


def _ranks(column: Column) -> np.ndarray:
    """The order of the distinct cells. Digits sort as numbers, as they would in a frame."""
    keys = {"cell": column.distinct}
    if column.is_text and pc.all(pc.ascii_is_decimal(column.distinct)).as_py():
        keys = {"length": pc.binary_length(column.distinct), **keys}
    order = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return ranks
