"""Laying rows out on the grid: one cell for each series and period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seriesdata.calendars import months_of
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import offsets_of
from seriesdata.reading import limits
from seriesdata.reading.table import RawTable
from seriesdata.reading.times.grid import TimeGrid
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import counted

FEW = 0.05
EDGE_MARGIN = 0.02  # of a period
CLOCK_CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)


class RepeatedTimes(InputError):
    """Several rows share a period, perhaps because they belong to several series."""


@dataclass(frozen=True, eq=False)
class RowPlacement:
    """Where rows go in a panel: row `rows[i]` (row i, if `rows` is None) to cell `places[i]`."""

    starts: np.ndarray  # (series,), as in a panel
    offsets: np.ndarray  # (series + 1,)
    places: np.ndarray
    rows: np.ndarray | None
    times: np.ndarray  # each row's rank in time
    notes: tuple[Note, ...] = ()

    @cached_property
    def occupied(self) -> np.ndarray:
        """(cells,) whether each has a row."""
        seen = np.zeros(self.offsets[-1], bool)
        seen[self.places] = True
        return seen

    @cached_property
    def shared(self) -> bool:
        """Whether some cells get several rows."""
        return int(np.count_nonzero(self.occupied)) < len(self.places)

    @property
    def ends(self) -> np.ndarray:
        """(series,) the position after each one's last cell."""
        return self.starts + np.diff(self.offsets)

    def end_of(self, values: list[np.ndarray]) -> int:
        """The position after the last period in which one of these (rows,) columns has a value."""
        if not np.isnan(values[0].min()):
            return int(self.ends.max())
        valued = ~np.isnan(values[0])
        for column in values[1:]:
            valued |= ~np.isnan(column)
        cells = self.places[valued if self.rows is None else valued[self.rows]]
        return int(self.positions()[cells].max(initial=self.starts.min())) + 1

    def positions(self) -> np.ndarray:
        """(cells,) on the calendar."""
        shifts = np.repeat(self.starts - self.offsets[:-1], np.diff(self.offsets))
        return np.arange(self.offsets[-1]) + shifts

    def up_to(self, end: int, owners: np.ndarray) -> "RowPlacement":
        """With cells for every series as far as the position `end`. `owners` is (table rows,)."""
        lengths = np.diff(self.offsets)
        longer = np.where(lengths > 0, np.maximum(end - self.starts, lengths), 0)
        if np.array_equal(longer, lengths):
            return self
        if longer.sum(dtype=float) > limits.GRID_CELLS:
            raise InputError(
                f"With their zeros, the series have {longer.sum(dtype=float):,.0f} periods, which "
                f"is too many. Give a coarser {flag('freq')} with {flag('aggregate')}, or "
                f"{flag('absent', 'missing')}."
            )
        offsets = offsets_of(longer)
        shifts = (offsets - self.offsets)[owners if self.rows is None else owners[self.rows]]
        return replace(self, offsets=offsets, places=self.places + shifts)

    def fill(self, values: np.ndarray, how: str = "mean") -> np.ndarray:
        """A column on the grid, with NaN where there is no row."""
        filled = np.full(self.offsets[-1], np.nan)
        values = values if self.rows is None else values[self.rows]
        if not self.shared and how != "count":
            filled[self.places] = values
            return filled
        seen = np.flatnonzero(~np.isnan(values))
        keys = [values[seen], self.places[seen]]  # sorted values add up alike in any row order
        if how in ("first", "last"):
            keys.insert(1, (self.times if self.rows is None else self.times[self.rows])[seen])
        order = seen[np.lexsort(keys)]
        values, places = values[order], self.places[order]
        if len(values):
            firsts = np.flatnonzero(np.diff(places, prepend=-1))
            filled[places[firsts]] = _reduced(values, firsts, how)
        return filled


def place_rows(
    table: RawTable,
    stamps: Timestamps,
    owners: np.ndarray,
    grid: TimeGrid,
    values: list[np.ndarray],
    aggregate: str | None,
    span: tuple[int, int] | None = None,
) -> RowPlacement:
    """Each series runs from its first row to its last.

    `span` has the first and end positions of the whole table, if these rows are only a part of it.
    """
    positions, distances = grid.locate(stamps, owners)
    count, rows, notes = int(owners.max()) + 1, None, []
    if grid.binned and aggregate and distances is not None:
        partial = _in_partial_periods(owners, positions, distances)
        if partial.all():
            raise InputError(
                f"There is too little history: no period of {grid.calendar.freq} is complete. "
                f"Give a finer {flag('freq')}."
            )
        if partial.any():
            labels = grid.calendar.times(np.unique(positions[partial])[[0, -1]]).astype(str)
            text = (
                f"Left out {counted(partial.sum(), 'row')} in an incomplete first or last period "
                f"({', '.join(dict.fromkeys(labels))}), which would look like a sudden change."
            )
            notes.append(Note("incomplete-period", text))
            rows = np.flatnonzero(~partial)
            owners, positions = owners[rows], positions[rows]
    starts = np.full(count, positions.max() + 1)
    ends = np.full(count, positions.min())
    np.minimum.at(starts, owners, positions)
    np.maximum.at(ends, owners, positions)
    lengths = np.maximum(ends - starts + 1, 0)
    width = max(len(values), 1)
    within_span = span is not None and span[0] <= starts.min() and ends.max() < span[1]
    if not within_span or lengths.sum(dtype=float) * width > limits.GRID_CELLS:
        _check_size(table, stamps, grid, lengths, width)
    offsets = offsets_of(lengths)
    positions += (offsets[:-1] - starts)[owners]
    placement = RowPlacement(starts, offsets, positions, rows, stamps.codes)
    if not aggregate and placement.shared:
        placement = _deduplicated(placement, table, stamps, owners, grid, values, distances)
    notes += placement.notes
    if distances is not None and not grid.binned:
        notes += _moved_notes(placement, stamps, grid, distances)
    return replace(placement, notes=tuple(notes)) if notes else placement


def _moved_notes(
    placement: RowPlacement, stamps: Timestamps, grid: TimeGrid, distances: np.ndarray
) -> list[Note]:
    moved = np.flatnonzero(distances)
    if placement.rows is not None:
        moved = placement.rows[distances[placement.rows] > 0]
    if not len(moved):
        return []
    text = (
        f"Moved {counted(len(moved), 'time')} such as {stamps.shown(stamps.codes[moved].min())} "
        f"to the nearest period of frequency {grid.calendar.freq}. {flag('freq')} chooses another."
    )
    return [Note("times-moved", text)]


def _reduced(values: np.ndarray, firsts: np.ndarray, how: str) -> np.ndarray:
    counts = np.diff(firsts, append=len(values))
    if how in ("sum", "mean"):
        with np.errstate(over="ignore", invalid="ignore"):
            return np.add.reduceat(values, firsts) / (counts if how == "mean" else 1)
    if how == "median":
        return values[firsts + (counts - 1) // 2] / 2 + values[firsts + counts // 2] / 2
    if how == "count":
        return counts
    return values[firsts if how in ("min", "first") else firsts + counts - 1]


def _check_size(
    table: RawTable, stamps: Timestamps, grid: TimeGrid, lengths: np.ndarray, width: int
) -> None:
    size = float(lengths.sum(dtype=float))
    sparse = size > limits.GRID_GROWTH * len(table) and size * width > limits.SMALL_GRID_CELLS
    gaps = np.diff(stamps.ticks.astype(float))
    widest = int(gaps.argmax()) if len(gaps) else 0
    before = np.count_nonzero(stamps.codes <= widest)
    few = min(before, len(table) - before) <= max(0.001 * len(table), 1) and len(gaps) >= 10
    stray = few and gaps[widest] > 5 * (gaps.sum() - gaps[widest]) and size > 3 * len(table)
    if not (sparse or stray or size * width > limits.GRID_CELLS):
        return
    problem = f"{len(table):,} rows spread over {size:,.0f} periods of {grid.calendar.freq}"
    if len(gaps) and (stray or gaps[widest] > gaps.sum() / 2):
        code, near = (widest, widest + 1) if before < len(table) / 2 else (widest + 1, widest)
        place = table.place(np.argmax(stamps.codes == code))
        raise InputError(
            f"{stamps.shown(code)} in {place} is far from the nearest other time, "
            f"{stamps.shown(near)}, so {problem}. Correct or remove that row."
        )
    raise InputError(
        f"{problem}, which is too many. Give a coarser {flag('freq')}, with {flag('aggregate')}."
    )


def _deduplicated(
    placement: RowPlacement,
    table: RawTable,
    stamps: Timestamps,
    owners: np.ndarray,
    grid: TimeGrid,
    values: list[np.ndarray],
    distances: np.ndarray | None,
) -> RowPlacement:
    """Without --aggregate, rows share a period only as strays, copies or at a clock change."""
    # Of the rows in one period, the one nearest to it is kept; each extra row is paired with it.
    crowded = np.flatnonzero(np.bincount(placement.places)[placement.places] > 1)
    away = np.zeros(len(crowded)) if distances is None else distances[crowded]
    crowded = crowded[np.lexsort([stamps.codes[crowded], away, placement.places[crowded]])]
    leads = np.diff(placement.places[crowded], prepend=-1) > 0
    nearest = crowded[leads][np.cumsum(leads) - 1]
    extra, kept = crowded[~leads], nearest[~leads]
    stray = stamps.codes[extra] != stamps.codes[kept]
    copy = ~stray
    for column in values:
        copy &= (column[extra] == column[kept]) | np.isnan(column[extra]) | np.isnan(column[kept])
    clock = ~stray & _at_clock_change(stamps, grid, stamps.codes[extra])
    # A series with many strays has a frequency of its own.
    lost = np.bincount(owners[extra[~clock]], minlength=owners.max() + 1)
    many = (lost > np.maximum(FEW * np.bincount(owners), 2))[owners[extra]]
    unsettled = ~clock & (many | ~(stray | copy) | (stray & grid.binned))
    if unsettled.any():
        first = np.flatnonzero(unsettled)[0]
        pair = sorted([kept[first], extra[first]])
        if table.repeated_header and not stray[first]:
            raise InputError(
                f"Another table begins in {table.repeated_header}, and repeats times of the "
                f"first: {table.place(pair[0])} and {table.place(pair[1])} are both at "
                f"{stamps.shown(stamps.codes[kept[first]])}. Keep one table, add a column that "
                f"tells them apart, or combine them with {flag('aggregate')}."
            )
        raise RepeatedTimes(
            f"Several rows fall in one period of frequency {grid.calendar.freq}: "
            f"{table.place(pair[0])} and {table.place(pair[1])} at "
            f"{stamps.shown(stamps.codes[kept[first]])} ({counted(len(extra), 'extra row')}). Say "
            f"how to combine them with {flag('aggregate', 'sum')}, mean, median, min, max, first, "
            f"last or count, and in what periods with {flag('freq')}. If they are different "
            f"series, give {flag('id')}."
        )
    notes = []
    for chosen, text in (
        (clock, "Averaged {} that a clock change repeats, the first at {}."),
        (
            copy & ~clock,
            f"Left out {{}} repeating another, the first at {{}}. {flag('aggregate', 'sum')} adds "
            "them.",
        ),
        (
            stray,
            f"Left out {{}} between periods, the first at {{}}. {flag('aggregate')} takes them in.",
        ),
    ):
        if chosen.any():
            first_time = stamps.shown(stamps.codes[extra[chosen]].min())
            notes.append(Note("extra-rows", text.format(counted(chosen.sum(), "row"), first_time)))
    rows = np.delete(np.arange(len(table)), extra[stray])
    places = placement.places[rows]
    return replace(placement, rows=rows, places=places, notes=tuple(notes))


def _at_clock_change(stamps: Timestamps, grid: TimeGrid, codes: np.ndarray) -> np.ndarray:
    """Clocks go back in the small hours of a Sunday in spring or autumn, once a year."""
    if grid.calendar.unit != "time" or stamps.zone is not None:
        return np.zeros(len(codes), bool)
    days, clock = np.divmod(stamps.ticks[codes], stamps.day)
    found = ((days + 3) % 7 == 6) & (clock <= 4 * 3600 * stamps.second)
    return found & np.isin(months_of(days) % 12 + 1, CLOCK_CHANGE_MONTHS)


def _in_partial_periods(
    owners: np.ndarray, positions: np.ndarray, fractions: np.ndarray
) -> np.ndarray:
    """Rows in a first period that begins later than the others do, or a last that ends sooner."""
    partial = np.zeros(len(owners), bool)
    span = int(np.ptp(positions)) + 1
    for series in (owners.astype(np.int64), np.zeros(len(owners), np.int64)):
        keys, cell = np.unique(series * span + positions - positions.min(), return_inverse=True)
        if len(keys) == len(owners):
            continue
        first = np.diff(keys // span, prepend=-1) > 0
        last = np.append(first[1:], True)
        for edge, distance in ((first, fractions), (last, 1 - fractions)):
            margin = np.ones(len(keys))
            np.minimum.at(margin, cell, distance)
            if np.count_nonzero(~edge) >= 2:
                usual = np.quantile(margin[~edge], 0.99, method="higher")
                partial |= (edge & (margin > usual + EDGE_MARGIN))[cell]
    return partial
