"""From a table to a reading: time, roles, grid, panel, horizon; and the schema of all that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import past_forecasts
from seriesdata.reading.absence import infer_absent
from seriesdata.reading.assembly import AssembledPanel, assemble, on_grid
from seriesdata.reading.conforming import grid_by, time_format, timed_by
from seriesdata.reading.covariates import covariates_on, static_covariates
from seriesdata.reading.encoders import EncodedColumn, encode
from seriesdata.reading.horizons import given_seasons, with_future
from seriesdata.reading.ids import SeriesIndex, with_labels_filled
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.placement import RowPlacement, place_rows
from seriesdata.reading.plans import HistoryKeys, Plan, read_plan
from seriesdata.reading.plausibility import stale_notes, unlikely_notes
from seriesdata.reading.regions import countries_of, country_column
from seriesdata.reading.result import InputLayout, Reading
from seriesdata.reading.roles import ColumnRoles
from seriesdata.reading.rows import (
    Cells,
    Coded,
    TypedRows,
    covariate_cells,
    label_of,
    plain_options,
    times_of,
)
from seriesdata.reading.schema import Magnitude, Schema
from seriesdata.reading.sentinels import Codes, find_codes, joined_codes, without_codes
from seriesdata.reading.series import find_series
from seriesdata.reading.table import Column, RawTable, by_row
from seriesdata.reading.times.axis import TimeAxis
from seriesdata.reading.times.grid import TimeGrid, find_grid
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.times.zones import on_local_clock
from seriesdata.reading.unused import unused_notes

KINDS = ("known", "past", "static")
SAMPLED_COLUMNS = 20


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """A table whose rows each have a time and a series, and whose columns each have a role."""

    table: RawTable
    options: ReadOptions  # with what the schema and the table's form settle
    numbers: NumberParser
    written: TimeAxis  # as the table has them
    axis: TimeAxis  # on the local clock
    roles: ColumnRoles
    groups: SeriesIndex
    grid: TimeGrid
    forecast_columns: list[Column]

    @property
    def value_names(self) -> list[str]:
        return [column.name for column in self.roles.values] or ["count"]


@dataclass(frozen=True, eq=False)
class Measures:
    """The values and the covariates as numbers, each (rows,)."""

    values: list[np.ndarray]
    covariates: dict[str, EncodedColumn]

    def of_kind(self, columns: list[Column]) -> list[EncodedColumn]:
        return [self.covariates[column.name] for column in columns]


def interpret(
    table: RawTable,
    name: str,
    given: ReadOptions,
    schema: Schema,
    against: Sequence[str] = (),
    keep_rows: bool = False,
) -> Reading:
    """The panel in a table, read by `schema` as far as that goes, with the plan that is given."""
    parsed = _parsed(table, given, schema, against)
    table, options, roles, numbers = parsed.table, parsed.options, parsed.roles, parsed.numbers
    stamps, groups, grid = parsed.axis.stamps, parsed.groups, parsed.grid
    notes = [*table.notes, *stamps.notes, *roles.notes]
    notes += unused_notes(roles.unused, groups, numbers)

    as_written = _measures(parsed, schema)
    notes += [note for covariate in as_written.covariates.values() for note in covariate.notes]
    measures, codes, code_notes = _without_codes(as_written, parsed, schema)
    placement, absent, end = _placed(parsed, measures.values, schema)
    zeros_end = end if absent == "zero" else None
    filled, grid_notes = on_grid(placement, measures.values, options, zeros_end)
    span = int(placement.starts.min()), end
    found = schema.completed_by(_schema_of(parsed, measures, schema, absent, codes, span))

    plan = None
    if options.future is not None:  # before the panel, since it may bring labels of its own
        keys = HistoryKeys(roles.ids, groups, stamps, grid)
        plan = read_plan(given, [column.name for column in roles.known], keys, found)
        types = {covariate.name: covariate.type for covariate in plan.covariates}
        found = replace(found, covariates={**found.covariates, **types})
        notes += [note for note in plan.notes if note not in (*notes, *code_notes)]
    frame, country_notes = _frame(parsed, measures, placement, found, schema.same_table)
    ends_in_plan = bool(roles.known or against) and _ends_in_plan(frame, plan, end, schema)
    assembled = assemble(frame, parsed.value_names, filled, ends_in_plan)
    forecasts = {}
    for column in parsed.forecast_columns:
        cells = past_forecasts.forecast_numbers(table, column, numbers)
        forecasts[column.name] = past_forecasts.on_panel(
            cells, measures.values[0], placement, assembled, options.aggregate
        )
    notes += country_notes
    notes += [note for note in numbers.notes(parsed.forecast_columns) if note not in notes]
    notes += [*grid.notes, *placement.notes, *grid_notes, *assembled.notes, *code_notes]

    panel, horizon, zeroed, horizon_notes = with_future(assembled, plan, stamps, options, schema)
    holds_plan = assembled.ahead is not None or (schema.same_table and schema.ends_in_plan)
    reading = Reading(
        panel,
        name,
        horizon,
        given_seasons(panel, stamps, options),
        layout=_layout(table, parsed.axis, roles, groups, grid, assembled),
        past_forecasts=forecasts,
        schema=replace(found, blank_is_zero=zeroed, ends_in_plan=holds_plan and not against),
        unknown_ids=plan.strangers if plan else (),
    )
    notes += [*horizon_notes, *stale_notes(reading), *unlikely_notes(reading, given)]
    notes.sort(key=lambda note: note.code != "unlikely-reading")
    rows = _typed_rows(parsed, as_written, frame, plan, reading.layout) if keep_rows else None
    return replace(reading, notes=tuple(notes), rows=rows)


def id_names(table: RawTable, options: ReadOptions) -> list[str]:
    """The columns that tell apart the series in the first rows of a history, however few."""
    try:
        table, axis, options = timed_by(Schema(), table, options)
    except InputError:  # the dates may not show their order yet, and the ids do not depend on it
        table, axis, options = timed_by(Schema(), table, replace(options, dayfirst=True))
    numbers = NumberParser(table, options.decimal, options.missing)
    return [column.name for column in find_series(table, axis, options, numbers)[0].ids]


def end_of_values(table: RawTable, options: ReadOptions, schema: Schema) -> int | None:
    """The position after the last value in some of a history's rows; None if they have none."""
    table, axis, options = timed_by(schema, table, options)
    stamps = axis.stamps if options.timezone is None else on_local_clock(axis, options.timezone)
    numbers = NumberParser(table, options.decimal, options.missing)
    values = value_numbers(table, table.select(schema.values, flag("value")), options, numbers)
    valued = np.flatnonzero(~np.isnan(values).all(axis=0))
    if not len(valued):
        return None
    last, owner = replace(stamps, codes=stamps.codes[valued].max(keepdims=True)), np.zeros(1, int)
    unlike = InputError("The partitions' times are of different types. Save them alike.")
    grid = grid_by(schema, unlike, last, owner, options)
    return int(grid.locate(last, owner)[0][0]) + 1


def value_numbers(
    table: RawTable, columns: list[Column], options: ReadOptions, numbers: NumberParser
) -> list[np.ndarray]:
    """(rows,) for each value column. Under `count`, a cell that is filled counts as 1."""
    if options.aggregate == "count":
        ones = [np.where(numbers.says_missing(column), np.nan, 1.0) for column in columns]
        filled = [by_row(one, c.codes, np.nan) for one, c in zip(ones, columns, strict=True)]
        return filled or [np.ones(len(table))]
    return [numbers.measured(column) for column in columns]


def _parsed(
    table: RawTable, given: ReadOptions, schema: Schema, against: Sequence[str]
) -> ParsedTable:
    options, against = past_forecasts.reserved(table, given, against)
    table, written, options = timed_by(schema, table, options)
    axis = written
    if options.timezone is not None:
        axis = replace(written, stamps=on_local_clock(written, options.timezone))
    table = with_labels_filled(table, axis)
    if against and "value" in table.fixed_options:
        raise InputError(
            f"{flag('against')} needs a table with a row for each time, and the forecast beside "
            "the actual value. Give the data in that form."
        )
    numbers = NumberParser(table, options.decimal, options.missing)
    roles, groups, own = find_series(table, axis, options, numbers)
    roles, forecast_columns = past_forecasts.set_apart(roles, against)
    if not axis.columns:
        written = axis = TimeAxis((), _ages(groups).with_notes(*axis.stamps.notes))
        own = find_grid(axis.stamps, groups.owners, options)
    grid = grid_by(schema, own, axis.stamps, groups.owners, options)
    return ParsedTable(
        table, options, numbers, written, axis, roles, groups, grid, forecast_columns
    )


def _ages(groups: SeriesIndex) -> Timestamps:
    """Each row's number within its series."""
    order = np.argsort(groups.owners, kind="stable")
    counts = np.bincount(groups.owners)
    ages = np.empty(len(order), np.int32)
    ages[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    return Timestamps(ages, np.arange(counts.max()), kind="step")


def _measures(parsed: ParsedTable, schema: Schema) -> Measures:
    table, numbers = parsed.table, parsed.numbers
    covariates = {
        c.name: encode(table, c, numbers, schema.covariates.get(c.name), static=kind == "static")
        for kind in KINDS
        for c in getattr(parsed.roles, kind)
    }
    return Measures(value_numbers(table, parsed.roles.values, parsed.options, numbers), covariates)


def _without_codes(
    measures: Measures, parsed: ParsedTable, schema: Schema
) -> tuple[Measures, Codes, list[Note]]:
    """With NaN for the numbers that mean missing: those of the schema, and any that show now."""
    if not parsed.numbers.finds_codes:
        return measures, {}, []
    columns = dict(zip(parsed.value_names, measures.values, strict=True))
    columns |= {name: c.values for name, c in measures.covariates.items() if c.levels is None}
    cleaned, notes = without_codes(columns, schema.codes)
    new, doubts = find_codes(cleaned, parsed.groups.owners, ask=not schema.same_table)
    codes = joined_codes(schema.codes, new)
    if new:
        cleaned, notes = without_codes(columns, codes)
    covariates = {
        name: replace(covariate, values=cleaned.get(name, covariate.values))
        for name, covariate in measures.covariates.items()
    }
    values = [cleaned[name] for name in parsed.value_names]
    return Measures(values, covariates), codes, notes + doubts


def _placed(
    parsed: ParsedTable, values: list[np.ndarray], schema: Schema
) -> tuple[RowPlacement, str | None, int]:
    """The rows' cells, what a cell without a row means, and the position after the last value."""
    options, grid, owners = parsed.options, parsed.grid, parsed.groups.owners
    span = schema.span if schema.same_table else None
    placement = place_rows(
        parsed.table, parsed.axis.stamps, owners, grid, values, options.aggregate, span
    )
    absent = options.absent or schema.absent
    if absent is None:
        names, ask = parsed.value_names, not schema.same_table
        absent = infer_absent(placement, values, names, grid.calendar, options.aggregate, ask)
    end = placement.end_of(values)
    if span:
        end = max(end, span[1])
    if absent == "zero":
        placement = placement.up_to(end, owners)
    return placement, absent, end


def _schema_of(
    parsed: ParsedTable,
    measures: Measures,
    earlier: Schema,
    absent: str | None,
    codes: Codes,
    span: tuple[int, int],
) -> Schema:
    table, roles, marks = parsed.table, parsed.roles, parsed.numbers.marks
    measured = [c for c in (*roles.values, *roles.known, *roles.past) if c in marks]
    keeps_times = earlier.same_table and earlier.times is not None and earlier.times.columns
    times = earlier.times if keeps_times else time_format(parsed.written, earlier.times)
    return Schema(
        ids=[column.name for column in roles.ids],
        values=[column.name for column in roles.values],
        covariates={name: covariate.type for name, covariate in measures.covariates.items()},
        times=times,
        calendar=replace(parsed.grid.calendar, zone=None),
        binned=parsed.grid.binned,
        span=span,
        absent=absent,
        codes=codes,
        magnitude=Magnitude.of(measures.values[:SAMPLED_COLUMNS]),
        decimal=marks[measured[0]] if measured else parsed.options.decimal,
        separator=table.separator,
        encoding=table.guessed_encoding,
    )


def _frame(
    parsed: ParsedTable, measures: Measures, placement: RowPlacement, schema: Schema, is_part: bool
) -> tuple[Panel, list[Note]]:
    """A series for each id, with its covariates and its country but no values yet."""
    table, roles, groups, country = (
        parsed.table,
        parsed.roles,
        parsed.groups,
        parsed.options.country,
    )
    labels = groups.labels(roles.ids) or [""]
    countries = None
    notes: list[Note] = []
    if country is not None:
        countries, notes = countries_of(table, country, groups, labels, parsed.numbers)
        if not is_part and not countries.any():
            raise InputError(f"{flag('country')} names {country!r}, which is empty. Fill it in.")
    known = [replace(c, type=schema.covariates[c.name]) for c in measures.of_kind(roles.known)]
    frame = Panel(
        np.array(labels, object),
        np.empty(0),
        placement.offsets,
        placement.starts,
        parsed.grid.calendar,
        known=covariates_on(placement, known),
        past=covariates_on(placement, measures.of_kind(roles.past)),
        static=static_covariates(measures.of_kind(roles.static), groups, labels),
        countries=countries,
    )
    return frame, notes


def _ends_in_plan(frame: Panel, plan: Plan | None, end: int, schema: Schema) -> bool:
    """Whether the last rows without a value are ahead, and not a gap. A plan takes their place.

    They are a gap if the plan begins after them, or if it also covers the history before them.
    """
    if plan is None or (schema.same_table and schema.ends_in_plan):
        return True
    within = plan.positions < frame.ends[plan.owners]
    return bool(within.all() or (within.any() and plan.positions.min() >= end))


def _typed_rows(
    parsed: ParsedTable, measures: Measures, frame: Panel, plan: Plan | None, layout: InputLayout
) -> TypedRows:
    """Numbers are copied, since they may be views of a frame that its owner goes on to change."""
    roles, options, stamps = parsed.roles, parsed.options, parsed.written.stamps
    others = {name: covariate_cells(covariate) for name, covariate in measures.covariates.items()}
    if country := country_column(parsed.table, options.country, parsed.numbers):
        others[country.name] = Coded(pd.Index(frame.countries), parsed.groups.owners)
    columns: dict[Any, Cells] = {label_of(column): Coded.of(column) for column in roles.ids}
    taken = {*others, *(column.name for column in (*roles.ids, *roles.values))}
    time = f"{layout.time}_" if str(layout.time) in taken else layout.time
    columns[time] = times_of(stamps, layout.time_dtype)
    columns |= {c.name: v.copy() for c, v in zip(roles.values, measures.values, strict=False)}
    named = set(map(str, columns))
    columns |= {name: cells for name, cells in others.items() if name not in named}
    spelled: dict[str, Any] = {kind: [c.name for c in getattr(roles, kind)] for kind in KINDS}
    plain = plain_options(replace(options, **spelled), str(time), roles.ids, roles.values)
    if stamps.kind == "step" and not options.freq:
        plain = replace(plain, freq="step")
    planned: dict[Any, Cells] = {}
    if plan is not None:
        planned = {column.name: Coded.of(column) for column in plan.ids}
        planned[time] = times_of(plan.stamps)
        planned |= {covariate.name: covariate_cells(covariate) for covariate in plan.covariates}
    return TypedRows(columns, plain, stamps, planned)


def _layout(
    table: RawTable,
    axis: TimeAxis,
    roles: ColumnRoles,
    groups: SeriesIndex,
    grid: TimeGrid,
    assembled: AssembledPanel,
) -> InputLayout:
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
    return InputLayout(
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
