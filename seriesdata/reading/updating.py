"""Adding the newest rows, or corrections, to a history that was read before."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.reading import Reading, read
from seriesdata.reading.continuation import Continuation, load_like, places_among, unlike_times
from seriesdata.reading.encoders import encode
from seriesdata.reading.interpreting import value_numbers
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.rows import Cells, Coded, History, covariate_cells, frame_of, times_of
from seriesdata.reading.schema import CovariateType, Schema
from seriesdata.reading.table import Column, by_row
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import counted, listed, quoted

SUBJECT = "The new rows"
# The options that may be given anew with a plan, and those that may with an update.
FILE_OPTIONS = ("sheet", "header", "sep", "encoding", "decimal", "dayfirst", "time_format")
UPDATE_OPTIONS = (*FILE_OPTIONS, "missing", "absent")


def read_history(
    history: History, schema: Schema, future: Any, horizon: int | None, like: Reading | None = None
) -> Reading:
    """With its own plan, unless `future` is one. `like` has its source's name and columns."""
    future = history.plan if future is None else future
    options = replace(history.options, future=future, horizon=horizon)
    reading = read(history.frame, options, keep_rows=True, schema=schema.for_own_rows())
    # The options on how files are saved are there for the plan, and have no effect on a frame.
    notes = tuple(note for note in reading.notes if note.code != "option-without-effect")
    if like is None:
        return replace(reading, notes=notes)
    layout = replace(reading.layout, roles=like.layout.roles, facts=like.layout.facts)
    return replace(reading, name=like.name, notes=notes, layout=layout)


def updated(before: Reading, source: Any, given: ReadOptions) -> tuple[History, list[Note]]:
    """The history of `before`, which kept its rows, with those of `source`.

    A row replaces the one of its series and time, and keeps that one's cells in the columns that
    it lacks. Under `aggregate`, rows are entries of a log, and are only added.
    """
    assert before.rows is not None
    history, schema = before.rows.history().under(given, UPDATE_OPTIONS), before.schema
    options = history.options
    old, labels = history.frame, {str(label): label for label in history.frame.columns}
    time, ids = labels[options.time[0]], [labels[name] for name in schema.ids]
    rows = _new_rows(source, replace(options, time=given.time or options.time), schema)
    cells, notes = _cells(rows, options, labels)
    new = frame_of(cells).reindex(range(len(rows.table)))
    for column in rows.ids:
        label = labels[column.name]
        old[label], new[label] = _with_like_ids(old[label], column)
    if rows.axis.columns and rows.table.fixed_options.get("freq") != "step":
        new[time] = _like_times(rows, before.rows.stamps, old[time].dtype)
    else:
        new[time] = _following(old, new, time, ids)
    notes += [*_new_series(old, new, ids), *_unused(rows, before, labels)]
    both, added = _merged(old, new, time, ids, is_log=bool(options.aggregate))
    lacking = [n for n in (*options.known, *options.past) if n in labels and labels[n] not in new]
    if lacking and added:
        raise InputError(f"{SUBJECT} lack the covariate {listed(lacking)}. Add it to them.")
    return History(both, options), notes


def _new_rows(source: Any, options: ReadOptions, schema: Schema) -> Continuation:
    table = load_like(source, options, schema)
    if not len(table):
        raise InputError("There are no new rows. Give at least one.")
    rows = Continuation.of(table, options, schema)
    if lacking := [n for n in (*schema.ids, *schema.values) if n not in rows.table.names]:
        raise InputError(
            f"{SUBJECT} lack {listed(lacking)}: they have only {listed(rows.table.names, 12)}. "
            "Give them in the form of the history."
        )
    return rows


def _cells(
    rows: Continuation, options: ReadOptions, labels: dict[str, Any]
) -> tuple[dict[Any, Cells], list[Note]]:
    """The values, covariates and countries, typed as the history's are."""
    table, schema = rows.table, rows.schema
    values = [rows.column(name) for name in schema.values]
    for column in values if options.aggregate != "count" else ():
        encode(table, column, rows.numbers, CovariateType(None, schema.magnitude))  # or refuses
    numbers = value_numbers(table, values, options, rows.numbers)
    cells: dict[str, Cells] = dict(zip(schema.values, numbers, strict=False))
    notes = [*table.notes, *rows.axis.stamps.notes, *rows.numbers.notes(values)]
    for column in table.columns:
        if column.name in (*cells, *schema.ids, *options.time) or column.name not in labels:
            continue
        if column.name in schema.covariates:
            cells[column.name] = covariate_cells(rows.covariate(column.name))
        else:
            cells[column.name] = Coded.of(column)
    return {labels[name]: typed for name, typed in cells.items()}, notes


def _merged(
    old: pd.DataFrame, new: pd.DataFrame, time: Any, ids: list[Any], is_log: bool
) -> tuple[pd.DataFrame, int]:
    """Both, without the old rows that new ones replace; and how many rows replace none."""
    both = pd.concat([old, new], ignore_index=True)
    if is_log:
        return both, len(new)
    rows = np.arange(len(old), len(both))
    instants = pd.to_datetime(both[time], utc=True) if both[time].dtype == object else both[time]
    keys = both.groupby([*ids, instants], dropna=False, observed=True).ngroup().to_numpy()
    replaced = np.flatnonzero(np.isin(keys[: len(old)], keys[rows]))
    earlier = pd.Series(replaced, keys[replaced]).groupby(level=0).last()
    kept = earlier.reindex(keys[rows]).to_numpy()
    for label in old.columns.difference(new.columns, sort=False):
        both.loc[rows[kept >= 0], label] = old[label].to_numpy()[kept[kept >= 0].astype(int)]
    return both.drop(index=replaced).reset_index(drop=True), int(np.isnan(kept).sum())


def _with_like_ids(old: pd.Series, column: Column) -> tuple[pd.Series, pd.Series]:
    """Both in one type, which is the history's if the new ids fit into that."""
    known = pd.Index(old.dropna().unique())
    is_categorical = isinstance(old.dtype, pd.CategoricalDtype)
    kind = old.dtype.categories.dtype if is_categorical else old.dtype
    places = places_among(column, known)
    ids = pd.Series(column.distinct.to_pylist(), dtype=object).map(str)
    ids[places >= 0] = known.take(places[places >= 0]).astype(object)
    ids = _numbers(ids, kind, column) if pd.api.types.is_numeric_dtype(kind) else ids.astype(kind)
    rows = by_row(np.arange(len(ids)), column.codes, -1)
    new = pd.Series(ids.array.take(rows, allow_fill=bool(rows.min() < 0)))
    if not is_categorical:
        return old if old.dtype == new.dtype else old.astype(new.dtype), new
    wider = pd.CategoricalDtype(old.dtype.categories.union(ids, sort=False), old.dtype.ordered)
    return old.astype(wider), new.astype(wider)


def _numbers(ids: pd.Series, kind: Any, column: Column) -> pd.Series:
    numbers = pd.to_numeric(ids, errors="coerce")
    if numbers.hasnans:
        raise InputError(
            f"The ids in {quoted(column.name)} are numbers in the history, and the new rows have "
            f"{listed(ids[numbers.isna()], 3)}. Write them alike."
        )
    narrow = np.dtype(getattr(kind, "numpy_dtype", kind))
    fits = np.array_equal(numbers.to_numpy().astype(narrow), numbers)
    if fits:
        return numbers.astype(kind)
    return numbers if isinstance(kind, np.dtype) else numbers.convert_dtypes()


def _like_times(rows: Continuation, history: Timestamps, dtype: Any) -> pd.Series:
    own = rows.axis.stamps
    if rows.axis.columns[0].unnamed and own.kind == "step" and own.ticks[0] == 0:
        raise InputError(
            "The index of the new rows begins at 0, so they would replace the first values. Give "
            "them the index that follows the history's, or pass their values as an array."
        )
    if own.zone and not history.zone:
        raise unlike_times(SUBJECT, own, history)
    stamps = rows.stamps_like(history, SUBJECT)
    if not pd.api.types.is_object_dtype(dtype):
        return pd.Series(times_of(stamps, dtype).by_row()).astype(dtype)
    times = times_of(own if own.zone else stamps).by_row()  # as text with offsets
    return pd.Series([pd.Timestamp(time).isoformat() for time in times], dtype=object)


def _following(old: pd.DataFrame, new: pd.DataFrame, time: Any, ids: list[Any]) -> np.ndarray:
    """For rows that are only in order, such as an array's: the next steps of their series."""
    if old[time].dtype.kind not in "iu":
        raise InputError("The new values have no times, and the history has. Give them as rows.")
    if not ids:
        return old[time].max() + 1 + np.arange(len(new))
    lasts = old.groupby(ids, observed=True)[time].max().rename("last")
    if len(new[ids].drop_duplicates()) != len(lasts):
        raise InputError(
            f"The history has {len(lasts):,} series. Give a list with the new values of each."
        )
    steps = new.join(lasts, on=ids)["last"].fillna(-1) + 1 + new.groupby(ids).cumcount()
    return steps.to_numpy(np.int64)


def _new_series(old: pd.DataFrame, new: pd.DataFrame, ids: list[Any]) -> list[Note]:
    if not ids:
        return []
    known, given = (pd.MultiIndex.from_frame(rows[ids].drop_duplicates()) for rows in (old, new))
    names = ["/".join(map(str, key)) for key in given[~given.isin(known)]]
    text = f"{SUBJECT} begin {counted(len(names), 'series')}: {listed(names, 3)}."
    return [Note("new-series", text, names)] if names else []


def _unused(rows: Continuation, before: Reading, labels: dict[str, Any]) -> list[Note]:
    """A new column of a wide table is a series that `update` cannot add."""
    used = {*labels, *before.layout.roles, *(column.name for column in rows.axis.columns)}
    names = [name for name in rows.table.names if name not in used]
    if len(rows.schema.values) < 2 or not names:
        return []
    text = f"Not used: {listed(names)}. To forecast such a series too, fit again."
    return [Note("unused-columns", text)]
