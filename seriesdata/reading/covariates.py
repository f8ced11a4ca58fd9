"""Covariates as numbers, and the future values of those that are known in advance."""

from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.labels import folded
from seriesdata.panel import Covariates
from seriesdata.reading.encoders import CovariateEncoder
from seriesdata.reading.ids import SeriesIndex
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.placement import RowPlacement
from seriesdata.reading.roles import ColumnRoles
from seriesdata.reading.table import RawTable
from seriesdata.reading.times.axis import TimeAxis, fallback_time, find_time
from seriesdata.reading.times.grid import TimeGrid
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.times.untimed import timed_rows
from seriesdata.reading.wording import listed, quoted


@dataclass(frozen=True, eq=False)
class FutureRows:
    """The rows of a table of future values, placed on the history's grid."""

    owners: np.ndarray  # (rows,): the place of each row's id among the history's
    positions: np.ndarray  # (rows,) on the calendar
    values: np.ndarray  # (rows, known covariates)


def covariates_on(placement: RowPlacement, encoders: list[CovariateEncoder]) -> Covariates | None:
    """Numbers that share a period are averaged; of labels, the last counts."""
    filled = [placement.fill(c.values, "mean" if c.levels is None else "last") for c in encoders]
    return _covariates(encoders, filled)


def static_covariates(
    encoders: list[CovariateEncoder], groups: SeriesIndex, labels: list[str]
) -> Covariates | None:
    return _covariates(encoders, [_static_values(encoder, groups, labels) for encoder in encoders])


def _covariates(encoders: list[CovariateEncoder], columns: list[np.ndarray]) -> Covariates | None:
    if not encoders:
        return None
    levels = {
        encoder.name: dict(encoder.levels) for encoder in encoders if encoder.levels is not None
    }
    return Covariates(
        tuple(encoder.name for encoder in encoders), np.stack(columns, axis=1), levels
    )


def _static_values(encoder: CovariateEncoder, groups: SeriesIndex, labels: list[str]) -> np.ndarray:
    seen = ~np.isnan(encoder.values) if encoder.levels is None else encoder.values >= 0
    values = np.full(len(groups.rows), np.nan)
    values[groups.owners[seen]] = encoder.values[seen]
    changing = groups.owners[seen & (values[groups.owners] != encoder.values)]
    if len(changing):
        raise InputError(
            f"--static names {quoted(encoder.name)}, but it changes within series "
            f"{quoted(labels[changing.min()])}. Give it as --known or --past."
        )
    return values


def future_rows(
    table: RawTable,
    axis: TimeAxis,
    roles: ColumnRoles,
    encoders: list[CovariateEncoder],
    labels: list[str],
    grid: TimeGrid,
    options: ReadOptions,
) -> FutureRows:
    """The series, position and known covariates of each row of a table of future values."""
    if not len(table):
        raise InputError("The future values have a header but no rows. Add one for each step.")
    names = [column.name for column in axis.columns]
    table = spelled_as(table, [*names, *(c.name for c in roles.ids), *(e.name for e in encoders)])
    if lacking := [encoder.name for encoder in encoders if encoder.name not in table.names]:
        raise InputError(
            f"The future values lack {listed(lacking)}: they have only {listed(table.names, 12)}. "
            "Add it, or give it as --past."
        )
    own = ReadOptions(
        time=names if set(names) <= set(table.names) else (),
        known=[encoder.name for encoder in encoders],
        dayfirst=axis.stamps.dayfirst if options.dayfirst is None else options.dayfirst,
        freq="step" if axis.stamps.kind == "step" else None,
    )
    numbers = NumberParser(table, options.decimal, options.missing)
    found = find_time(table, own, numbers) or fallback_time(table, own, numbers)
    table, found = timed_rows(table, found, numbers)
    stamps = _like(found.stamps, axis.stamps)

    if roles.ids and all(column.name in table.names for column in roles.ids):
        ids = table.select([column.name for column in roles.ids], "--id")
        groups = SeriesIndex.of(ids, len(table))
        owners = _places(groups.labels(ids), labels)[groups.owners]
        rows = np.flatnonzero(owners >= 0)
        owners = owners[rows]
    else:  # one set of values serves every series
        rows = np.tile(np.arange(len(table)), len(labels))
        owners = np.repeat(np.arange(len(labels)), len(table))
    columns = table.select(own.known, "--known")
    values = [
        encoder.code(table, c, numbers)[rows] for encoder, c in zip(encoders, columns, strict=True)
    ]
    positions, _ = grid.locate(replace(stamps, codes=stamps.codes[rows]), owners)
    repeated = len(np.unique(np.stack([owners, stamps.codes[rows]]), axis=1).T) < len(rows)
    if repeated and not options.aggregate:
        hint = (
            f"Add the id columns {listed(c.name for c in roles.ids)} or remove"
            if roles.ids
            else "Remove"
        )
        raise InputError(f"The future values give a time more than once. {hint} the extra rows.")
    return FutureRows(owners, positions, np.stack(values, axis=1))


def spelled_as(table: RawTable, names: list[str]) -> RawTable:
    """Headers that differ from the history's only in case or spaces take its spelling."""
    columns = list(table.columns)
    for name in (name for name in names if name not in table.names):
        free = (i for i, column in enumerate(columns) if column.name not in names)
        alike = [i for i in free if folded(columns[i].name) == folded(name)]
        if len(alike) == 1:
            columns[alike[0]] = replace(columns[alike[0]], name=name)
    return replace(table, columns=columns)


def _places(wanted: list[str], labels: list[str]) -> np.ndarray:
    """The place of each id among the history's, in any spelling; -1 if it has none."""
    exact = {label: i for i, label in enumerate(labels)}
    loose = {}
    if not exact.keys() >= set(wanted):
        loose = {folded(label): i for i, label in enumerate(labels)}
    return np.array([exact[t] if t in exact else loose.get(folded(t), -1) for t in wanted])


def _like(stamps: Timestamps, model: Timestamps) -> Timestamps:
    """The same times in the resolution and zone of the history."""
    if (stamps.kind == "date") != (model.kind == "date"):
        raise InputError(
            f"The future values have times such as {stamps.shown(0)}, but the history has "
            f"{model.shown(0)}. Write them alike."
        )
    if stamps.kind != "date":
        return replace(stamps, ticks=stamps.ticks * model.scale // stamps.scale)
    ticks = stamps.ticks if model.zone else stamps.wall
    ticks = ticks.view(f"datetime64[{stamps.resolution}]").astype(f"datetime64[{model.resolution}]")
    if model.zone and not stamps.zone:
        written = model.zone if model.written is None else model.written.zone or UTC
        summer = np.ones(len(ticks), bool)
        ticks = pd.DatetimeIndex(ticks).tz_localize(written, summer, "shift_forward").asi8
    return Timestamps(stamps.codes, ticks.view(np.int64), "date", model.resolution, model.zone)
