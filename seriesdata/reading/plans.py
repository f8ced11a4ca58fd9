"""A plan: the values that known covariates will have, from a table of their own."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.continuation import Continuation, load_like, places_among
from seriesdata.reading.encoders import EncodedColumn
from seriesdata.reading.ids import SeriesIndex
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.schema import Schema
from seriesdata.reading.sentinels import without_codes
from seriesdata.reading.table import Column, by_row
from seriesdata.reading.times.grid import TimeGrid
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import listed

SUBJECT = "The future values"
NEW_ID = -2  # -1 is an empty id, which the history may have too


@dataclass(frozen=True, eq=False)
class HistoryKeys:
    """Which series a history has, and on what grid."""

    ids: list[Column]
    groups: SeriesIndex
    stamps: Timestamps
    grid: TimeGrid


@dataclass(frozen=True, eq=False)
class Plan:
    """The rows of a plan on the history's grid. A row that serves several series is repeated."""

    owners: np.ndarray  # (rows,): the place of each row's id among the history's
    positions: np.ndarray  # (rows,) on the calendar
    values: np.ndarray  # (rows, known covariates)
    strangers: tuple[str, ...]  # some of its ids that the history lacks
    notes: list[Note]
    # The table's own rows, as they were understood.
    ids: list[Column]
    stamps: Timestamps
    covariates: list[EncodedColumn]


def read_plan(options: ReadOptions, known: list[str], keys: HistoryKeys, schema: Schema) -> Plan:
    """The table `options.future`, by the schema of the history that it continues."""
    if not known:
        raise InputError(
            f"{flag('future')} gives values of known covariates. Name those with {flag('known')}."
        )
    own = replace(options, sheet=None, id=(), value=(), past=(), static=())
    table = load_like(options.future, own, schema)
    if not len(table):
        raise InputError(f"{SUBJECT} have a header but no rows. Add one for each step.")
    if lacking := [name for name in known if name not in table.names]:
        raise InputError(
            f"{SUBJECT} lack {listed(lacking)}: they have only {listed(table.names, 12)}. Add it, "
            f"or give it as {flag('past')}."
        )
    plan = Continuation.of(table, options, schema)
    stamps = plan.stamps_like(keys.stamps, SUBJECT)
    rows, owners, strangers = _matched(plan, keys)
    covariates = [plan.covariate(name) for name in known]
    columns, notes = without_codes({c.name: c.values for c in covariates}, schema.codes)
    notes += [note for covariate in covariates for note in covariate.notes]
    notes += [note for note in plan.axis.stamps.notes if note.code == "time-format"]
    codes = stamps.codes[rows]
    pairs = owners.astype(np.int64) * len(stamps.ticks) + codes
    if not options.aggregate and pd.Index(pairs).has_duplicates:
        absent = [name for name in schema.ids if name not in table.names]
        hint = f"Add the id columns {listed(absent)} or remove" if absent else "Remove"
        raise InputError(f"{SUBJECT} give a time more than once. {hint} the extra rows.")
    positions, _ = keys.grid.locate(replace(stamps, codes=codes), owners)
    values = np.stack([column[rows] for column in columns.values()], axis=1)
    return Plan(owners, positions, values, strangers, notes, plan.ids, stamps, covariates)


def _matched(
    plan: Continuation, keys: HistoryKeys
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Pairs of a row and a series that it serves, by the id columns it has; and unknown ids."""
    rows = {"row": np.arange(len(plan.table))}
    series = {"series": np.arange(len(keys.groups.rows))}
    theirs, strangers = {column.name: column for column in keys.ids}, []
    for number, column in enumerate(c for c in plan.ids if c.name in theirs):
        known = theirs[column.name]
        places = places_among(column, known.distinct.to_pandas())
        strangers += column.distinct.take(np.flatnonzero(places < 0)[:3]).to_pylist()
        rows[f"id{number}"] = by_row(np.where(places < 0, NEW_ID, places), column.codes, -1)
        series[f"id{number}"] = known.codes[keys.groups.rows]
    how = "inner" if len(rows) > 1 else "cross"
    pairs = pd.DataFrame(rows).merge(pd.DataFrame(series), how)
    return pairs["row"].to_numpy(), pairs["series"].to_numpy(), tuple(map(str, strangers))
