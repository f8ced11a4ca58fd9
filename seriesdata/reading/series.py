"""Finding the series in a table: the time of each row, the ids, and the calendar that they keep."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.ids import (
    MAX_CANDIDATES,
    SeriesIndex,
    id_candidates,
    is_label,
    is_named_like_id,
)
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.reshaping import to_long
from seriesdata.reading.roles import ColumnRoles, find_roles, possible_ids
from seriesdata.reading.sense import Sense, most_sensible
from seriesdata.reading.spelling import with_one_spelling
from seriesdata.reading.table import Column, RawTable, words_of
from seriesdata.reading.times.axis import TimeAxis, fallback_time, find_time
from seriesdata.reading.times.grid import TimeGrid, find_grid
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.times.untimed import timed_rows
from seriesdata.reading.wording import listed

MAX_SPLITTERS = 4
# Rows that need no id to be told apart are split only into long series with few gaps.
MIN_SPLIT_DENSITY = 0.8
MIN_SPLIT_ROWS = 4
NEEDLESS_ID = 0.7  # the naming of such a split, unless its columns are named like ids
SECOND_CHOICE = 0.9  # that of ids which pass over a likelier column


@dataclass(frozen=True, eq=False)
class Grouping:
    """A table's rows as series, under one choice of ids."""

    ids: list[Column]
    stamps: Timestamps
    options: ReadOptions

    @cached_property
    def spelled(self) -> tuple[list[Column], list[Note]]:
        """The ids, each in one spelling, and the notes on that."""
        return with_one_spelling(self.ids, self.stamps)

    @cached_property
    def groups(self) -> SeriesIndex:
        return SeriesIndex.of(self.spelled[0], len(self.stamps.codes))

    @cached_property
    def grid(self) -> TimeGrid | InputError:
        """The calendar of these series, or why they have none."""
        try:
            return find_grid(self.stamps, self.groups.owners, self.options)
        except InputError as error:
            return error

    @property
    def regularity(self) -> float:
        return self.grid.regularity if isinstance(self.grid, TimeGrid) else 0.0


def find_axis(table: RawTable, options: ReadOptions, numbers: NumberParser) -> TimeAxis:
    """The time of each row, or a refusal."""
    return find_time(table, options, numbers) or fallback_time(table, options, numbers)


def timed_table(
    table: RawTable,
    options: ReadOptions,
    find: Callable[[RawTable, ReadOptions, NumberParser], TimeAxis] = find_axis,
) -> tuple[RawTable, TimeAxis, ReadOptions]:
    """The table in a form with a time for each row, and the options as they apply to that."""
    if not len(table):
        raise InputError(
            f"There are no rows below the header ({listed(table.names)}). Add some."
            + table.layout_hint
        )
    table = to_long(table, options)
    options = _with_fixed_options(table, options)
    numbers = NumberParser(table, options.decimal)
    table, axis = timed_rows(table, find(table, options, numbers), numbers)
    return table, axis, options


def find_series(
    table: RawTable, axis: TimeAxis, options: ReadOptions, numbers: NumberParser
) -> tuple[ColumnRoles, SeriesIndex, TimeGrid | InputError]:
    """What each column is for, each row's series, and their calendar or why they have none."""
    grouping = best_grouping(table, axis, options, numbers)
    roles = find_roles(table, axis, options, numbers, grouping.ids)
    ids, notes = grouping.spelled
    return replace(roles, ids=ids, notes=(*roles.notes, *notes)), grouping.groups, grouping.grid


def best_grouping(
    table: RawTable, axis: TimeAxis, options: ReadOptions, numbers: NumberParser
) -> Grouping:
    """The rows under the ids that give the most regular series."""
    candidates = _groupings(table, axis, options, numbers)
    grouping, _ = most_sensible(candidates, lambda pair: Sense(pair[0].regularity, pair[1]))
    return grouping


def _groupings(
    table: RawTable, axis: TimeAxis, options: ReadOptions, numbers: NumberParser
) -> Iterator[tuple[Grouping, float]]:
    """Under each smallest set of ids that tells the rows apart, then under more; with a naming."""
    id_sets, spare = possible_ids(table, axis, options, numbers)
    first = Grouping(next(id_sets), axis.stamps, options)
    splitters = _splitters(first, spare, numbers)
    yield first, SECOND_CHOICE if any(map(is_named_like_id, splitters)) else 1.0
    for ids in id_sets:
        yield Grouping(ids, axis.stamps, options), SECOND_CHOICE
    for size in range(1, len(splitters) + 1):
        for added in combinations(splitters, size):
            ids = [column for column in table.columns if column in (*first.ids, *added)]
            split = Grouping(ids, axis.stamps, options)
            if _take_turns(split, first):
                yield split, 1.0 if all(map(is_named_like_id, added)) else NEEDLESS_ID


def _splitters(grouping: Grouping, spare: list[Column], numbers: NumberParser) -> list[Column]:
    """The labels that would split these series further, as they do for sensors that take turns."""
    labels = [c for c in spare if c not in grouping.ids and is_label(c, numbers)]
    if grouping.options.aggregate or not labels:
        return []
    varying = [c for c in labels[:MAX_CANDIDATES] if not grouping.groups.is_constant(c)]
    return id_candidates(varying, numbers)[:MAX_SPLITTERS]


def _take_turns(split: Grouping, whole: Grouping) -> bool:
    """Whether these series are full, and their rows lie between one another's."""
    own, shared = split.grid, whole.grid
    if not isinstance(own, TimeGrid) or own.binned or own.density < MIN_SPLIT_DENSITY:
        return False
    if len(split.stamps.codes) < MIN_SPLIT_ROWS * len(split.groups.rows):
        return False
    if not isinstance(shared, TimeGrid) or shared.binned:
        return True
    periods = [grid.calendar.seconds or grid.calendar.stride for grid in (own, shared)]
    return periods[0] >= 1.5 * periods[1]


def _with_fixed_options(table: RawTable, options: ReadOptions) -> ReadOptions:
    """The options, with those that the table's form settles. One that contradicts it is refused."""
    changes = {}
    for name, fixed in table.fixed_options.items():
        given = getattr(options, name)
        if name in ("time", "value") and given:
            own = {words_of(text) for text in ([fixed] if isinstance(fixed, str) else fixed)}
            if name == "time":
                own |= set(map(words_of, table.time_sources))
            if not {words_of(part) for text in given for part in text.split(",")} <= own:
                form = table.facts[-1] if table.facts else "arrays of values"
                raise InputError(
                    f"{flag(name)} names {listed(given)}, but the data is read as {form}, where "
                    f"there is no such {name} column to choose. Leave out {flag(name)}."
                )
        if name in ("time", "value") or not given:
            changes[name] = fixed
    return replace(options, **changes)
