"""Reading a table by a schema: its roles, its decimal mark, its times and its calendar.

The user's options come first, then what the table itself shows beyond doubt, then the schema. The
empty schema of a first reading leaves everything to the table.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from seriesdata.calendars import TICKS_PER_SECOND, Calendar
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser, decimal_evidence
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.schema import Magnitude, Schema, TimeFormat
from seriesdata.reading.series import find_axis, timed_table
from seriesdata.reading.spelling import spelled_as
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.times.axis import TimeAxis
from seriesdata.reading.times.grid import TimeGrid, with_own_anchors
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import listed, quoted

PLAIN_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:]+)?")  # reads alike in any company
SPREAD_EXAMPLES = 24
LAST_EXAMPLES = 60
CLEARLY_BETTER = 1.5
REGULAR = 0.8  # the density at which times keep a frequency of their own
MAX_COLUMNS = 200


def timed_by(
    schema: Schema, table: RawTable, given: ReadOptions, follows: bool = False
) -> tuple[RawTable, TimeAxis, ReadOptions]:
    """The table with a time for each row, and the options with what the schema settles.

    `follows` says that the rows should lie at the end of the history, as a plan's or an update's.
    """
    table = spelled_as(table, list(schema.covariates))
    settled = _roles(schema, table, given)
    if given.decimal is None and (mark := _decimal_mark(schema, table)):
        settled["decimal"] = mark
    options = replace(given, **settled) if settled else given
    return timed_table(table, options, partial(_axis, schema, follows))


def _roles(schema: Schema, table: RawTable, given: ReadOptions) -> dict[str, Any]:
    """Those that the user leaves open and the table has. A wide table may bring more series."""
    values = schema.values if schema.same_table or len(schema.values) == 1 else ()
    taken = {*given.time, *given.id, *given.value, *given.known, *given.past}
    free = set(table.names) - taken
    return {
        role: names
        for role, names in (("id", schema.ids), ("value", values))
        if names and not getattr(given, role) and role not in table.fixed_options
        if free.issuperset(names)
    }


def _decimal_mark(schema: Schema, table: RawTable) -> str | None:
    """For a table in which every number with a mark, such as 1.208, reads in two ways."""
    if schema.magnitude is None:
        return None
    sizes = {name: kind.magnitude for name, kind in schema.covariates.items() if not kind.levels}
    others = {*schema.ids, *schema.covariates, *(schema.times.columns if schema.times else ())}
    # Under a header of times, or of new series, any other column may hold values.
    values = set(schema.values) & set(table.names) or set(table.names) - others
    sizes |= dict.fromkeys(values, schema.magnitude)
    columns = [column for column in table.columns if column.name in sizes][:MAX_COLUMNS]
    evident, ambiguous = decimal_evidence(columns)
    if evident or not ambiguous:
        return None
    if schema.same_table:
        return schema.decimal
    column, texts = next(iter(ambiguous.items()))
    shown = {_mark_by_size(found, sizes[c.name]) for c, found in ambiguous.items()} - {None}
    if schema.decimal and table.separator == schema.separator:
        shown.add(schema.decimal)
    elif not shown and (size := sizes[column.name]) and size.whole and "," in texts[0]:
        shown.add(".")
    elif not shown and (size := sizes[column.name]) and size.whole and table.separator == ";":
        shown.add(",")
    if len(shown) == 1:
        return shown.pop()
    if not shown and (schema.decimal is None or (schema.decimal == "." and "." in texts[0])):
        return None
    raise InputError(
        f"Numbers such as {texts[0]} in {quoted(column.name)} can be read two ways, and the "
        f"history does not show which. Give {flag('decimal', '.')} or {flag('decimal', ',')}."
    )


def _mark_by_size(texts: list[str], size: Magnitude | None) -> str | None:
    """The one decimal mark under which these numbers are about as large as the history's."""
    thousands = np.array([float(text.replace(".", "").replace(",", "")) for text in texts])
    fitting = [
        mark
        for mark in ".,"
        if size and size.admits(thousands / [1000 if mark in text else 1 for text in texts])
    ]
    return fitting[0] if len(fitting) == 1 else None


def time_format(axis: TimeAxis, earlier: TimeFormat | None) -> TimeFormat:
    """How these times are written, with examples unless each cell speaks for itself."""
    stamps, columns = axis.stamps, axis.columns
    dayfirst = earlier.dayfirst if earlier and stamps.dayfirst is None else stamps.dayfirst
    written = TimeFormat([column.name for column in columns], stamps.kind == "step", dayfirst)
    if not columns or (len(columns) == 1 and _is_plain(columns[0], stamps)):
        return written
    places = np.arange(len(stamps.ticks))
    spread = np.linspace(0, places[-1], SPREAD_EXAMPLES).astype(int)
    chosen = np.union1d(spread, places[-LAST_EXAMPLES:])
    rows = np.zeros(len(places), np.int32)
    rows[stamps.codes] = np.arange(len(stamps.codes), dtype=np.int32)
    examples = [_texts(column.take(rows[chosen]).cells).to_pylist() for column in columns]
    return replace(written, examples=examples, ticks=stamps.ticks[chosen].tolist())


def _is_plain(column: Column, stamps: Timestamps) -> bool:
    if pa.types.is_temporal(column.type) or (stamps.kind == "step" and stamps.scale == 1):
        return True
    return bool(PLAIN_TIME.fullmatch(str(column.cell(0)))) and stamps.dayfirst is None


def _texts(cells: Any) -> pa.Array:
    return cells.cast(pa.string())


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to read a table's times, and how well that suits the history's calendar."""

    axis: TimeAxis
    exact: bool  # whether all the times lie on the calendar
    fill: float  # the share of the periods between the first and the last that they have
    adjoins: bool  # whether they have the history's last period, or the next

    @classmethod
    def of(cls, axis: TimeAxis, schema: Schema) -> "Candidate":
        stamps = replace(axis.stamps, codes=np.arange(len(axis.stamps.ticks)))
        calendar = _calendar(schema, stamps)
        if calendar is None or schema.span is None:
            return cls(axis, False, 0.0, False)
        positions, distances = TimeGrid(calendar, schema.binned).locate(stamps, stamps.codes)
        fill = len(np.unique(positions)) / (np.ptp(positions) + 1)
        adjoins = np.isin(positions - schema.span[1], (-1, 0)).any()
        return cls(axis, schema.binned or distances is None, fill, bool(adjoins))

    @property
    def fit(self) -> float:
        return self.fill if self.exact else self.fill / 10


def _axis(
    schema: Schema, follows: bool, table: RawTable, options: ReadOptions, numbers: NumberParser
) -> TimeAxis:
    """In the history's format, unless the table is clearly in another."""
    written = schema.times
    if written is None:
        return find_axis(table, options, numbers)
    changes: dict[str, Any] = {}
    if written.columns and not options.time and set(written.columns) <= set(table.names):
        changes["time"] = written.columns
    if written.steps and options.freq != "step" and (changes or options.time or follows):
        changes["freq"] = "step"
    if options.dayfirst is None and written.dayfirst is not None:
        changes["dayfirst"] = written.dayfirst
    alike = replace(options, **changes) if changes else options
    usual = _attempt(_beside_examples, written, table, alike, numbers)
    if usual and usual.stamps.codes.min() >= 0:
        is_settled = schema.same_table or options.dayfirst is not None
        if is_settled or usual.stamps.dayfirst is None:
            return usual

    own = replace(options, time_format=None) if follows or schema.same_table else options
    orders = (True, False) if options.dayfirst is None else (options.dayfirst,)
    others = [_attempt(find_axis, table, replace(own, dayfirst=o), numbers) for o in orders]
    axes = [axis for axis in (usual, *others) if axis]
    most = max((_timed_count(axis) for axis in axes), default=0)
    by_times: dict[bytes, Candidate] = {}
    for axis in axes:
        if _timed_count(axis) == most > 0:
            by_times.setdefault(axis.stamps.ticks.tobytes(), Candidate.of(axis, schema))
    was_shown = bool(written.examples) or written.dayfirst is not None
    chosen = _likeliest(list(by_times.values()), usual if was_shown else None, follows)
    return chosen or find_axis(table, options, numbers)


def _attempt(find: Any, *arguments: Any) -> TimeAxis | None:
    with suppress(InputError):
        return find(*arguments)
    return None


def _timed_count(axis: TimeAxis) -> int:
    return int(np.count_nonzero(axis.stamps.codes >= 0))


def _likeliest(found: list[Candidate], usual: TimeAxis | None, follows: bool) -> TimeAxis | None:
    """None if the history gives no hint. `usual` is the reading in its own format."""
    if len(found) < 2:
        return found[0].axis if found else None
    best = max(candidate.fit for candidate in found)
    fitting = [candidate for candidate in found if CLEARLY_BETTER * candidate.fit > best]
    first = found[0]
    if first.axis is not usual:
        chosen = [candidate for candidate in fitting if follows and candidate.adjoins] or fitting
        return _with_order_note(chosen[0].axis) if len(chosen) == 1 else None
    rivals = [
        other
        for other in fitting
        if other is not first
        and (not follows or other.adjoins > first.adjoins or other.exact > first.exact)
    ]
    if rivals and first not in fitting:
        return _with_order_note(rivals[0].axis)
    if rivals and follows and rivals[0].axis.stamps.dayfirst is not None:
        raise InputError(
            f"The dates in {listed(c.name for c in usual.columns)} begin at "
            f"{usual.stamps.shown(0)} if they are written as in the history, but "
            f"{rivals[0].axis.stamps.shown(0)} would continue it. Give {flag('dayfirst')} or "
            f"{flag('monthfirst')}."
        )
    return usual


def _with_order_note(axis: TimeAxis) -> TimeAxis:
    text = (
        f"The times in {listed(column.name for column in axis.columns)} are read as beginning "
        f"at {axis.stamps.shown(0)}, which fits the history best. {flag('dayfirst')} or "
        f"{flag('monthfirst')} says how."
    )
    return replace(axis, stamps=axis.stamps.with_notes(Note("time-format", text)))


def _beside_examples(
    written: TimeFormat, table: RawTable, options: ReadOptions, numbers: NumberParser
) -> TimeAxis | None:
    """The times as if they stood below the history's; None if that would change the history's."""
    columns = table.select(options.time, flag("time")) if table.has(options.time) else []
    is_typed = len(columns) == 1 and pa.types.is_temporal(columns[0].type)
    if not written.examples or is_typed or {c.name for c in columns} != set(written.columns):
        return find_axis(table, options, numbers)
    examples = dict(zip(written.columns, written.examples, strict=True))
    longer = {_below(examples[column.name], column): column for column in columns}
    both = RawTable(list(longer))
    bare = ReadOptions(
        time=both.names,
        freq=options.freq,
        dayfirst=options.dayfirst,
        time_format=options.time_format,
    )
    axis = find_axis(both, bare, NumberParser(both, options.decimal))
    stamps, count = axis.stamps, len(written.ticks)
    codes = stamps.codes[:count]
    if codes.min() < 0 or not np.array_equal(stamps.ticks[codes], written.ticks):
        return None
    stamps = replace(stamps.take(np.arange(count, len(both))), notes=())
    return TimeAxis(tuple(longer[column] for column in axis.columns), stamps)


def _below(examples: Any, column: Column) -> Column:
    """A column of text with the examples first. Only its distinct cells are copied."""
    texts = pa.concat_arrays([pa.array(examples, pa.string()), _texts(column.distinct)])
    coded = texts.dictionary_encode()
    places = np.append(coded.indices.fill_null(-1).to_numpy(), np.int32(-1))
    codes = np.concatenate([places[: len(examples)], places[len(examples) :][column.codes]])
    cells = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), coded.dictionary)
    return replace(column, cells=cells)


def grid_by(
    schema: Schema,
    own: TimeGrid | InputError,
    stamps: Timestamps,
    owners: np.ndarray,
    options: ReadOptions,
) -> TimeGrid:
    """The history's calendar, unless the times clearly keep another, which is their `own`."""
    calendar = _calendar(schema, stamps)
    if calendar is not None and (schema.same_table or not _stands(own, calendar, schema, options)):
        grid = TimeGrid(calendar, schema.binned)
        if not grid.binned:
            grid = with_own_anchors(grid, stamps, owners)
        if schema.same_table or grid.binned or grid.locate(stamps, owners)[1] is None:
            return grid
    if isinstance(own, InputError):
        raise own
    return own


def _stands(
    own: TimeGrid | InputError, calendar: Calendar, schema: Schema, options: ReadOptions
) -> bool:
    """Whether a later history's own grid is beyond doubt. A few rows, or weekdays, are not."""
    if isinstance(own, InputError):
        return False
    if (own.calendar.unit, own.calendar.stride) == (calendar.unit, calendar.stride):
        return own.binned == schema.binned or bool(options.freq and not own.binned)
    if options.freq:
        return True
    is_longer = (own.calendar.seconds or own.calendar.stride) > 1.5 * (
        calendar.seconds or calendar.stride
    )
    return is_longer and not own.binned and own.density >= REGULAR


def _calendar(schema: Schema, stamps: Timestamps) -> Calendar | None:
    """The schema's, in the zone and the resolution of these times; None if they cannot keep it."""
    calendar = schema.calendar
    if calendar is None or stamps.kind != ("date" if calendar.dated else calendar.unit):
        return None
    if not calendar.dated:
        return calendar
    second = TICKS_PER_SECOND[calendar.resolution]
    names = ("stride", "origin") if calendar.unit == "time" else ("clock",)
    ticks: dict[str, Any] = {n: getattr(calendar, n) * stamps.second // second for n in names}
    if ticks.get("stride") == 0:
        return None
    return replace(calendar, **ticks, zone=stamps.zone, resolution=stamps.resolution)
