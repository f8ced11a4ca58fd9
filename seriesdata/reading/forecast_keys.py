"""Matching the ids, times and cutoffs of a table of forecasts to those of a history."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.reading.conforming import timed_by
from seriesdata.reading.continuation import Continuation, places_among
from seriesdata.reading.forecast_columns import CUTOFF_NAMES, MODEL_NAMES
from seriesdata.reading.formats.queries import joined_cells
from seriesdata.reading.ids import SeriesIndex, is_named_like_id, with_labels_filled
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.reshaping import to_long
from seriesdata.reading.result import Reading
from seriesdata.reading.schema import Schema
from seriesdata.reading.spelling import spelled_as
from seriesdata.reading.table import Column, RawTable, by_row
from seriesdata.reading.times.axis import TimeAxis
from seriesdata.reading.times.grid import TimeGrid
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import listed, quoted
from seriesdata.safety import inert

MAX_DISTANCE = 0.1  # in periods, from a time of the history's calendar; a weekday is more


@dataclass(frozen=True, eq=False)
class ForecastKeys:
    """Where each row of a table of forecasts lies in the history. Each array is (rows,)."""

    table: RawTable  # with a row for each series and time
    columns: list[Column]  # those that give the ids, the time and the cutoff
    ids: list[Column]
    stamps: Timestamps
    series: np.ndarray  # the index in the panel, or -1
    positions: np.ndarray
    cutoffs: np.ndarray | None
    on_calendar: np.ndarray

    @classmethod
    def of(cls, table: RawTable, reading: Reading) -> "ForecastKeys":
        table = spelled_as(table, [*reading.layout.roles, str(reading.layout.time)])
        if not _time_names(table, reading):
            table = to_long(table, ReadOptions(time_format=reading.options.time_format))
        others = [name for name in _id_names(table, reading) if name]
        others += [column.name for column in table.columns if column.key in CUTOFF_NAMES]
        time = _time_names(table, reading)
        options = ReadOptions(
            time=time,
            past=[name for name in others if name not in time],
            freq=reading.options.freq,
            dayfirst=reading.options.dayfirst,
            time_format=reading.options.time_format,
        )
        try:
            table, axis = _timed(table, options, reading.schema)
        except InputError as error:
            if time:
                raise
            raise InputError(
                f"None of its columns ({listed(table.names, 12)}) is clearly the time. Call that "
                f"one {quoted(reading.layout.time)}, and write its times as the data does."
            ) from error
        table, axis = _with_series_down(with_labels_filled(table, axis), axis, reading)
        ids, series = _series_of(table, axis, reading)
        positions, on_calendar = _positions(table, axis, series, reading)
        columns, cutoffs = [*ids, *axis.columns], None
        for column in [c for c in table.columns if c.key in CUTOFF_NAMES and c not in columns][:1]:
            for row in np.flatnonzero(column.codes < 0)[:1]:
                raise InputError(f"There is no cutoff in {table.place(row)}. Fill it in.")
            alike = replace(options, time=[column.name], past=(), dayfirst=axis.stamps.dayfirst)
            timed, own = _timed(replace(table, fixed_options={}), alike, reading.schema)
            if len(timed) < len(table):
                raise InputError(f"Some cells of {quoted(column.name)} are no times. Correct them.")
            cutoffs, exact = _positions(table, own, series, reading)
            columns, on_calendar = [*columns, column], on_calendar & exact
        return cls(table, columns, ids, axis.stamps, series, positions, cutoffs, on_calendar)

    def labels(self, rows: np.ndarray) -> list[str]:
        """The distinct ids of these rows, as the table writes them."""
        ids = [column.take(rows) for column in self.ids]
        return SeriesIndex.of(ids, len(rows)).labels(ids)

    def time(self, row: int) -> str:
        return self.stamps.shown(self.stamps.codes[row])


def _own_name(name: str, table: RawTable) -> str | None:
    """Our files put `_` after a column of the user's that has the name of one of ours."""
    return next((own for own in (f"{name}_", name) if own in table.names), None)


def _id_names(table: RawTable, reading: Reading) -> list[str | None]:
    return [_own_name(column.name, table) for column in reading.layout.ids]


def _time_names(table: RawTable, reading: Reading) -> list[str]:
    written = reading.schema.times.columns if reading.schema.times else ()
    if len(written) > 1 and set(written) <= set(table.names):
        return list(written)
    found = _own_name(str(reading.layout.time), table) or _own_name("ds", table)
    return [found] if found else []


def _timed(table: RawTable, options: ReadOptions, schema: Schema) -> tuple[RawTable, TimeAxis]:
    """Whatever its name, the time is read in the history's format, unless it clearly is not."""
    times = schema.times
    if times and len(times.columns) == len(options.time) == 1:
        times = replace(times, columns=options.time)
    of_times = replace(schema, times=times, ids=(), values=(), covariates={}, magnitude=None)
    return timed_by(of_times, table, options, follows=True)[:2]


def _with_series_down(
    table: RawTable, axis: TimeAxis, reading: Reading
) -> tuple[RawTable, TimeAxis]:
    """A table that has a column for each series, with a row for each instead."""
    ids = set(reading.panel.ids)
    across = [column for column in table.columns if column.name in ids]
    if len(ids) == 1 or not across or any(_id_names(table, reading)):
        return table, axis
    rows = np.tile(np.arange(len(table)), len(across))
    long = table.take(rows)
    twins = dict(zip(table.columns, long.columns, strict=True))
    keys = [c for c in table.columns if c in axis.columns or c.key in CUTOFF_NAMES + MODEL_NAMES]
    columns = [
        Column("unique_id", pa.array(np.repeat([c.name for c in across], len(table)))),
        *(twins[column] for column in keys),
        Column("forecast", joined_cells([column.cells for column in across])),
    ]
    time = tuple(twins[column] for column in axis.columns if column in twins)
    return replace(long, columns=columns), TimeAxis(time, axis.stamps.take(rows))


def _series_of(
    table: RawTable, axis: TimeAxis, reading: Reading
) -> tuple[list[Column], np.ndarray]:
    """By the history's id columns, or else by one that has the series' names, such as unique_id."""
    panel, theirs, names = reading.panel, reading.layout.ids, _id_names(table, reading)
    if theirs and all(names):
        ids = [table.columns[table.names.index(str(name))] for name in names]
        known = pd.MultiIndex.from_arrays([column.codes for column in theirs])
        places = [
            _places(column, other.distinct.to_pylist())
            for column, other in zip(ids, theirs, strict=True)
        ]
        return ids, known.get_indexer(pd.MultiIndex.from_arrays(places))
    numbers = NumberParser(table, None)
    labels = [
        column
        for column in table.columns
        if column not in axis.columns and column.key not in CUTOFF_NAMES + MODEL_NAMES
        if is_named_like_id(column) or not numbers(column).numeric
    ]
    labels.sort(key=lambda column: not is_named_like_id(column))
    found = {column: _places(column, list(panel.ids)).clip(-1) for column in labels}
    best = max(labels, key=lambda column: np.count_nonzero(found[column] >= 0), default=None)
    if best is not None and (found[best] >= 0).any():
        return [best], found[best]
    several = best is not None and is_named_like_id(best) and len(best.distinct) > 1
    if len(panel) == 1 and not several:
        return list(filter(is_named_like_id, labels)), np.zeros(len(table), np.int64)
    if best is not None and is_named_like_id(best):
        return [best], found[best]
    wanted = f"{listed(column.name for column in theirs)}, or " if theirs else ""
    raise InputError(
        f"None of its columns ({listed(table.names, 12)}) says which series a row is for. Add "
        f"{wanted}a column unique_id with names such as {quoted(panel.ids[0])}."
    )


def _places(column: Column, known: list[object]) -> np.ndarray:
    """(rows,) each id's place among the `known`: -1 for an empty cell, and -2 for a new id."""
    texts = pd.Series(known).astype(str).drop_duplicates()
    places = places_among(column, list(texts))
    # The rest may be second spellings. In our text files, an id such as =1 has a quote before it.
    rest = Column(column.name, column.distinct.take(np.flatnonzero(places < 0)))
    escaped = texts.map(inert)
    if len(rest.cells) and escaped.is_unique:
        places[places < 0] = places_among(rest, list(escaped))[rest.codes]
    return by_row(by_row(texts.index.to_numpy(), places, -2), column.codes, -1)


def _positions(
    table: RawTable, axis: TimeAxis, series: np.ndarray, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """(rows,) on the history's calendar, and whether each time is one of that calendar's."""
    calendar, layout, schema = reading.panel.calendar, reading.layout, reading.schema
    rows = Continuation(table, axis, [], NumberParser(table, None), schema)
    stamps = rows.stamps_like(_last_stamp(reading), "Its rows")
    grid = TimeGrid(calendar, schema.binned, layout.origins, layout.days)
    positions, distances = grid.locate(stamps, series)
    # Any day names its month, and with `binned` any moment names its period.
    if distances is None or schema.binned or (calendar.unit, calendar.stride) == ("month", 1):
        return positions, np.ones(len(positions), bool)
    return positions, distances <= MAX_DISTANCE


def _last_stamp(reading: Reading) -> Timestamps:
    calendar, layout, codes = reading.panel.calendar, reading.layout, np.zeros(1, np.int32)
    last = calendar.times(reading.panel.ends.max(keepdims=True) - 1)
    if not isinstance(last, pd.DatetimeIndex):
        return Timestamps(codes, last.to_numpy(), "step", scale=layout.scale)
    clock = calendar.resolution, calendar.zone
    return Timestamps(codes, last.asi8, "date", *clock, written=layout.written)
