"""From a table to a reading: time, roles, grid, panel, horizon."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.panel import Panel
from seriesdata.reading import past_forecasts
from seriesdata.reading.assembly import AssembledPanel, assemble
from seriesdata.reading.covariates import (
    covariates_on,
    future_rows,
    static_covariates,
)
from seriesdata.reading.encoders import CovariateEncoder
from seriesdata.reading.horizons import given_seasons, with_future
from seriesdata.reading.ids import SeriesIndex, id_candidates, with_labels_filled
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.placement import place_rows
from seriesdata.reading.plausibility import stale_notes, unlikely_notes
from seriesdata.reading.regions import countries_of, country_column
from seriesdata.reading.reshaping import to_long
from seriesdata.reading.result import InputSchema, Reading
from seriesdata.reading.roles import ColumnRoles, find_roles
from seriesdata.reading.rows import (
    Coded,
    TypedRows,
    covariate_cells,
    label_of,
    plain_options,
    times_of,
)
from seriesdata.reading.sentinels import sentinel_notes
from seriesdata.reading.spelling import with_one_spelling
from seriesdata.reading.table import Column, RawTable, by_row, words_of
from seriesdata.reading.times.axis import TimeAxis, fallback_time, find_time
from seriesdata.reading.times.grid import IrregularTimes, TimeGrid, find_grid
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.times.untimed import timed_rows
from seriesdata.reading.times.zones import on_local_clock
from seriesdata.reading.unused import unused_notes
from seriesdata.reading.wording import listed


def interpret(
    table: RawTable,
    name: str,
    given: ReadOptions,
    future: RawTable | None,
    against: Sequence[str] = (),
    keep_rows: bool = False,
) -> Reading:
    """The panel in a table. `future` holds known covariates for the steps ahead."""
    options, against = past_forecasts.reserved(table, given, against)
    table, written, options = _timed(table, options)
    axis = written
    if options.timezone is not None:
        axis = replace(written, stamps=on_local_clock(written, options.timezone))
    table = with_labels_filled(table, axis)
    if against and "value" in table.fixed_options:
        raise InputError(
            "--against needs a table with a row for each time, and the forecast beside the "
            "actual value. Give the data in that form."
        )
    numbers = NumberParser(table, options.decimal, options.missing)
    roles, groups, grid = _series(table, axis, options, numbers)
    roles, forecast_columns = past_forecasts.set_apart(roles, against)
    if not axis.columns:
        written = axis = TimeAxis((), _ages(groups).with_notes(*axis.stamps.notes))
        grid = find_grid(axis.stamps, groups.owners, options)
    labels = groups.labels(roles.ids) or [""]
    names = [column.name for column in roles.values] or ["count"]
    values = _values(table, roles, options, numbers)
    placement = place_rows(table, axis.stamps, groups.owners, grid, values, options)
    notes = [*table.notes, *axis.stamps.notes, *roles.notes]
    notes += unused_notes(roles.unused, groups, numbers)

    known, past, static = (
        [CovariateEncoder(table, column, numbers) for column in columns]
        for columns in (roles.known, roles.past, roles.static)
    )
    notes += [note for encoder in (*known, *past, *static) for note in encoder.notes]
    ahead = None
    if future is not None:  # first, since it may bring labels that the history lacks
        if not known:
            raise InputError("--future gives values of known covariates. Name those with --known.")
        ahead = future_rows(future, axis, roles, known, labels, grid, options)
    countries = None
    if options.country is not None:
        countries, country_notes = countries_of(table, options.country, groups, labels, numbers)
        notes += country_notes
    frame = Panel(
        np.array(labels, object),
        np.empty(0),
        placement.offsets,
        placement.starts,
        grid.calendar,
        known=covariates_on(placement, known),
        past=covariates_on(placement, past),
        static=static_covariates(static, groups, labels),
        countries=countries,
    )
    # Future values that go no further than the table's own last rows take their place.
    ends_in_plan = ahead is None or bool(np.all(ahead.positions < frame.ends[ahead.owners]))
    ends_in_plan = ends_in_plan and bool(known or against)
    assembled = assemble(frame, placement, names, values, options, ends_in_plan)
    forecasts = {}
    for column in forecast_columns:
        cells = past_forecasts.forecast_numbers(table, column, numbers)
        forecasts[column.name] = past_forecasts.on_panel(
            cells, values[0], placement, assembled, options.aggregate
        )
    notes += [note for note in numbers.notes(forecast_columns) if note not in notes]
    notes += [*grid.notes, *placement.notes, *assembled.notes, *sentinel_notes(values)]

    panel, horizon, horizon_notes = with_future(assembled, ahead, axis.stamps, options)
    seasons = given_seasons(panel, axis.stamps, options)
    layout = _layout(table, axis, roles, groups, grid, assembled)
    reading = Reading(panel, name, horizon, seasons, layout=layout, past_forecasts=forecasts)
    notes += [*horizon_notes, *stale_notes(reading), *unlikely_notes(reading, given)]
    notes.sort(key=lambda note: note.code != "unlikely-reading")
    rows = None
    if keep_rows:
        others = {encoder.name: covariate_cells(encoder) for encoder in (*known, *past, *static)}
        if country := country_column(table, options.country, numbers):
            others[country.name] = Coded(pd.Index(countries), groups.owners)
        rows = _typed_rows(written, layout, roles, values, others, options)
    return replace(reading, notes=tuple(notes), rows=rows)


def _typed_rows(
    axis: TimeAxis,
    layout: InputSchema,
    roles: ColumnRoles,
    values: list[np.ndarray],
    others: dict[str, Coded | np.ndarray],
    options: ReadOptions,
) -> TypedRows:
    """Numbers are copied, since they may be views of a frame that its owner goes on to change."""
    columns: dict[Any, Coded | np.ndarray] = {label_of(c): Coded.of(c) for c in roles.ids}
    taken = {*others, *(column.name for column in (*roles.ids, *roles.values))}
    time = f"{layout.time}_" if str(layout.time) in taken else layout.time
    columns[time] = times_of(axis.stamps, layout.time_dtype)
    columns |= {c.name: numbers.copy() for c, numbers in zip(roles.values, values, strict=False)}
    named = set(map(str, columns))
    columns |= {name: cells for name, cells in others.items() if name not in named}
    spelled: dict[str, Any] = {
        role: [c.name for c in getattr(roles, role)] for role in ("known", "past", "static")
    }
    plain = plain_options(replace(options, **spelled), str(time), roles.ids, roles.values)
    if axis.stamps.kind == "step" and not options.freq:
        plain = replace(plain, freq="step")
    dayfirst = axis.stamps.dayfirst if options.dayfirst is None else options.dayfirst
    return TypedRows(columns, replace(plain, dayfirst=dayfirst))


def _timed(table: RawTable, options: ReadOptions) -> tuple[RawTable, TimeAxis, ReadOptions]:
    """The table in a form with a time for each row, and the options as they apply to that."""
    if not len(table):
        raise InputError(f"There are no rows below the header ({listed(table.names)}). Add some.")
    table = to_long(table, options)
    options = _with_fixed_options(table, options)
    numbers = NumberParser(table, options.decimal)
    axis = find_time(table, options, numbers) or fallback_time(table, options, numbers)
    table, axis = timed_rows(table, axis, numbers)
    return table, axis, options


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
                    f"--{name} names {listed(given)}, but the data is read as {form}, where there "
                    f"is no such {name} column to choose. Leave out --{name}."
                )
        if name in ("time", "value") or not given:
            changes[name] = fixed
    return replace(options, **changes)


def _series(
    table: RawTable, axis: TimeAxis, options: ReadOptions, numbers: NumberParser
) -> tuple[ColumnRoles, SeriesIndex, TimeGrid]:
    roles = find_roles(table, axis, options, numbers)
    ids, notes = with_one_spelling(roles.ids, axis.stamps)
    roles = replace(roles, ids=ids, notes=(*roles.notes, *notes))
    groups = SeriesIndex.of(roles.ids, len(table))
    grid: TimeGrid | IrregularTimes
    try:
        grid = find_grid(axis.stamps, groups.owners, options)
    except IrregularTimes as error:
        grid = error
    patchy = isinstance(grid, IrregularTimes) or grid.density < 0.7
    if patchy and not (roles.ids or options.id or options.aggregate):
        # Sensors that report a moment apart never share a time, yet each one is regular.
        for column in id_candidates(roles.spare, numbers)[:4]:
            apart = SeriesIndex.of([column], len(table))
            try:
                own = find_grid(axis.stamps, apart.owners, options)
            except InputError:
                continue
            if own.density >= 0.8 and len(table) >= 4 * len(apart.rows) and not own.binned:
                roles = find_roles(table, axis, replace(options, id=[column.name]), numbers)
                return roles, apart, own
    if isinstance(grid, IrregularTimes):
        raise grid
    return roles, groups, grid


def _ages(groups: SeriesIndex) -> Timestamps:
    """Each row's number within its series."""
    order = np.argsort(groups.owners, kind="stable")
    counts = np.bincount(groups.owners)
    ages = np.empty(len(order), np.int32)
    ages[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    return Timestamps(ages, np.arange(counts.max()), kind="step")


def _values(
    table: RawTable, roles: ColumnRoles, options: ReadOptions, numbers: NumberParser
) -> list[np.ndarray]:
    if options.aggregate == "count":
        ones = [np.where(numbers.says_missing(column), np.nan, 1.0) for column in roles.values]
        filled = [by_row(one, c.codes, np.nan) for one, c in zip(ones, roles.values, strict=True)]
        return filled or [np.ones(len(table))]
    return [numbers.measured(column) for column in roles.values]


def _layout(
    table: RawTable,
    axis: TimeAxis,
    roles: ColumnRoles,
    groups: SeriesIndex,
    grid: TimeGrid,
    assembled: AssembledPanel,
) -> InputSchema:
    ids = [
        replace(column.take(groups.rows[assembled.groups]), unnamed=False) for column in roles.ids
    ]
    if len(roles.values) > 1:
        taken = {axis.name, *(column.name for column in ids)}
        name = next(name for name in ("series", "column", "series_name") if name not in taken)
        names = pa.array([column.name for column in roles.values]).take(assembled.columns)
        ids.append(Column(name, names, unnamed=True))
    single = axis.columns[0] if len(axis.columns) == 1 else None
    written = axis.stamps.written
    if written and grid.binned and grid.calendar.unit != "time":
        written = None  # local days and months keep their own dates
    return InputSchema(
        tuple(ids),
        single.label if single and single.label is not None else axis.name,
        single and single.dtype,
        axis.stamps.scale,
        None if grid.origins is None else grid.origins[assembled.groups],
        None if grid.days is None else grid.days[assembled.groups],
        roles.described,
        table.facts,
        written,
    )
