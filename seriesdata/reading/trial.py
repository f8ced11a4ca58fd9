"""Reading a table on trial, to see how much sense it makes as time series."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from seriesdata.errors import InputError
from seriesdata.reading.ids import with_labels_filled
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.reshaping import times_across
from seriesdata.reading.sense import CODE, Sense, most_sensible, naming_of
from seriesdata.reading.series import best_grouping, timed_table
from seriesdata.reading.table import Column, NoTable, RawTable
from seriesdata.reading.times.axis import is_dated

USABLE = 0.4  # the quality of a table that is read without a look at the others in its file
ENOUGH_TIMES = 8
SAMPLED_COLUMNS = 40
SAMPLED_CELLS = 200
LIST = 0.3  # the naming of a table whose rows are things, such as a list of contents
LACKING = 0.001  # and of one without the columns that an option names
UNDECIDED = 0.3  # the regularity of times that keep no calendar until the user says more


def best_table(
    names: Sequence[str], load: Callable[[str], RawTable], options: ReadOptions
) -> tuple[str, RawTable]:
    """Of these sheets or files, the likeliest first, the one that makes most sense.

    A table that is damaged or too large is refused, and not passed over for a lesser one.
    """
    loaded = cache(load)
    histories = []

    def judge(name: str) -> Sense:
        try:
            sense = sense_of(loaded(name), options)
        except InputError as error:
            if not isinstance(error, NoTable) and 1.0 not in histories:
                raise
            return Sense(history=0.0)
        histories.append(sense.history)
        return sense

    chosen = most_sensible(names, judge, enough=USABLE)
    return chosen, loaded(chosen)


def sense_of(table: RawTable, options: ReadOptions) -> Sense:
    """How much of a history this table gives, and how regular. It is never refused."""
    head = replace(table, columns=table.columns[:SAMPLED_COLUMNS])
    head = head.take(np.arange(min(len(table), SAMPLED_CELLS)))
    numbers = NumberParser(head, options.decimal, options.missing)
    numeric = [column for column in head.columns if numbers(column).numeric]
    figures = len(table) * len(numeric) * len(table.columns) // max(len(head.columns), 1)
    counting = options.aggregate == "count"
    if not (numeric or counting):
        return Sense(history=0.0)
    regularity, times = _regularity(table, options)
    naming = LIST if not options.aggregate and _is_dated_list(head, numbers, options) else 1.0
    for names in (options.id, options.value, options.known, options.past, options.static):
        naming *= LACKING if _lacks(table, names) else 1.0
    history = min(max(times, 0.1) / ENOUGH_TIMES, 1.0)
    return Sense(regularity, naming, history, max(figures, len(table)))


def _lacks(table: RawTable, names: tuple[str, ...]) -> bool:
    """Whether the user names columns of the file, and this table has none of them."""
    return bool(set(names) - {"none", "value", "file"}) and not table.has(names)


def _regularity(table: RawTable, options: ReadOptions) -> tuple[float, int]:
    """How regular the series are, and how many times the longest has."""
    with suppress(InputError):
        long, axis, options = timed_table(table, options)
        long = with_labels_filled(long, axis)
        numbers = NumberParser(long, options.decimal, options.missing)
        grouping = best_grouping(long, axis, options, numbers)
        owners, stamps = grouping.groups.owners, axis.stamps
        times = min(int(np.bincount(owners).max()), len(stamps.ticks))
        if isinstance(grouping.grid, InputError):
            return UNDECIDED, times
        return (1 + grouping.regularity) / 2, times
    # A refusal may be a question about the right table, as when its dates can be read two ways.
    columns = table.columns[:SAMPLED_COLUMNS]
    down = [len(c.distinct) for c in columns if is_dated(c, options.time_format)]
    across = times_across(columns, options.time_format)
    return UNDECIDED, max([len(across), *down])


def _is_dated_list(table: RawTable, numbers: NumberParser, options: ReadOptions) -> bool:
    """Whether, beside its dates, each row has a name of its own. A series has one name in many."""
    dated = [column for column in table.columns if is_dated(column, options.time_format)]
    texts = [c for c in table.columns if c not in dated and not numbers(c).present]
    return bool(dated) and any(_names_each_row(column) for column in texts)


def _names_each_row(column: Column) -> bool:
    names = [str(cell) for cell in column.distinct.to_pylist()]
    return len(names) >= 0.9 * len(column.cells) and naming_of(names) >= CODE
