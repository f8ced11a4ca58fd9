"""Adding the newest rows, or corrections, to a history that was read before."""

from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.reading import Reading, read
from seriesdata.reading.covariates import spelled_as
from seriesdata.reading.encoders import CovariateEncoder
from seriesdata.reading.formats.sources import load
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.reshaping import to_long
from seriesdata.reading.rows import Coded, History, times_of
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.times.axis import NO_ID, ROW_ORDER, fallback_time, find_time
from seriesdata.reading.times.untimed import timed_rows
from seriesdata.reading.wording import counted, listed, quoted

SOURCE_OPTIONS = ("missing", "sheet", "decimal", "encoding")


def updated(history: History, source: Any, given: ReadOptions) -> tuple[History, list[Note]]:
    """The history with the rows of `source`, which is saved as the options `given` say.

    A row replaces the one of its series and time, and keeps that one's cells in the columns that
    it lacks. Under `aggregate`, rows are entries of a log, and are only added.
    """
    old, options = history.frame, history.options
    labels = {str(label): label for label in old.columns}
    time = labels[options.time[0]]
    ids = [labels[name] for name in options.id if options.id != (NO_ID,)]
    new, notes = _new_rows(history, source, given, labels)
    for label in ids:
        old, new = _with_like_ids(old, new, label)
    new[time] = (
        _like_times(new[time], old[time]) if time in new else _following(old, new, time, ids)
    )
    notes += _new_series(old, new, ids)
    both = pd.concat([old, new], ignore_index=True)
    rows = np.arange(len(old), len(both))
    replaced = np.zeros(0, int)
    if not options.aggregate:
        instants = (
            pd.to_datetime(both[time], utc=True) if both[time].dtype == object else both[time]
        )
        keys = both.groupby([*ids, instants], dropna=False, observed=True).ngroup().to_numpy()
        replaced = np.flatnonzero(np.isin(keys[: len(old)], keys[rows]))
        earlier = pd.Series(replaced, keys[replaced]).groupby(level=0).last()
        kept = earlier.reindex(keys[rows]).to_numpy()
        for label in old.columns.difference(new.columns, sort=False):
            both.loc[rows[kept >= 0], label] = old[label].to_numpy()[kept[kept >= 0].astype(int)]
        rows = rows[np.isnan(kept)]
    lacking = [n for n in (*options.known, *options.past) if n in labels and labels[n] not in new]
    if lacking and len(rows):
        raise InputError(f"The new rows lack the covariate {listed(lacking)}. Add it to them.")
    return replace(history, frame=both.drop(index=replaced).reset_index(drop=True)), notes


def read_history(
    history: History, future: Any, horizon: int | None, like: Reading | None = None
) -> Reading:
    """With the name and the columns' roles of `like`, which read the same table's source."""
    options = replace(history.options, future=future, horizon=horizon)
    reading = read(history.frame, options, keep_rows=True)
    # The options on how files are saved are there for the plan, and have no effect on a frame.
    notes = tuple(note for note in reading.notes if note.code != "option-without-effect")
    if like is None:
        return replace(reading, notes=notes)
    layout = replace(reading.layout, roles=like.layout.roles, facts=like.layout.facts)
    return replace(reading, name=like.name, notes=notes, layout=layout)


def _new_rows(
    history: History, source: Any, given: ReadOptions, labels: dict[str, Any]
) -> tuple[pd.DataFrame, list[Note]]:
    """In the history's columns. Rows that are only in order, such as an array's, have no time."""
    options, (time, *_) = history.options, history.options.time
    saved = ReadOptions(**{name: getattr(given, name) for name in SOURCE_OPTIONS})
    table = spelled_as(to_long(load(source, saved)[0], saved), list(labels))
    if not len(table):
        raise InputError("There are no new rows. Give at least one.")
    needed = [name for name in (*options.id, *options.value) if name in labels]
    if lacking := [name for name in needed if name not in table.names]:
        raise InputError(
            f"The new rows lack {listed(lacking)}: they have only {listed(table.names, 12)}. "
            "Give them in the form of the history."
        )
    numbers = NumberParser(table, saved.decimal, saved.missing)
    cells = {}
    if table.fixed_options.get("freq") != "step" and given.time != (ROW_ORDER,):
        table, cells[labels[time]] = _timed(table, history, given, numbers)
    columns = [column for column in table.columns if column.name in labels and column.name != time]
    for column in columns:
        cells[labels[column.name]] = _cells(table, column, history, labels[column.name], numbers)
    values = [column for column in columns if column.name in options.value]
    return pd.DataFrame(cells), [*table.notes, *numbers.notes(values)]


def _timed(
    table: RawTable, history: History, given: ReadOptions, numbers: NumberParser
) -> tuple[RawTable, Any]:
    options = history.options
    names = next((n for n in (given.time, options.time) if n and table.has(n)), ())
    roles = ("known", "past", "static")
    present: dict[str, Any] = {role: _present(table, getattr(options, role)) for role in roles}
    own = replace(options, time=names, **present)
    axis = find_time(table, own, numbers) or fallback_time(table, own, numbers)
    table, axis = timed_rows(table, axis, numbers)
    stamps = axis.stamps
    if axis.columns[0].unnamed and stamps.kind == "step" and stamps.ticks[0] == 0:
        raise InputError(
            "The index of the new rows begins at 0, so they would replace the first values. Give "
            "them the index that follows the history's, or pass their values as an array."
        )
    return table, times_of(stamps).by_row()


def _present(table: RawTable, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in table.names]


def _cells(
    table: RawTable, column: Column, history: History, label: Any, numbers: NumberParser
) -> Any:
    options = history.options
    if column.name in (*options.id, options.country):
        return Coded.of(column).by_row()
    if column.name in options.value and options.aggregate == "count":
        said = np.append(numbers.says_missing(column), True)[column.codes]
        return np.where(said, np.nan, 1.0)
    if history.frame[label].dtype.kind != "f":
        return pd.Series(Coded.of(column).by_row(), dtype=object).map(str, na_action="ignore")
    known = Column(column.name, pa.array(history.frame[label].dropna().unique(), pa.float64()))
    encoder = CovariateEncoder(RawTable([known]), known, NumberParser(RawTable([known]), None))
    return encoder.code(table, column, numbers)  # which refuses a cell that is no number


def _with_like_ids(old: pd.DataFrame, new: pd.DataFrame, label: Any) -> tuple[pd.DataFrame, ...]:
    """A file's ids are text, and a frame's may be numbers or categories."""
    kind = old[label].dtype
    if isinstance(kind, pd.CategoricalDtype):
        given = _like_ids(new[label], kind.categories.dtype)
        kind = pd.CategoricalDtype(kind.categories.union(given.dropna().unique(), sort=False))
        return old.astype({label: kind}), new.assign(**{label: given.astype(kind)})
    new = new.copy()
    new[label] = _like_ids(new[label], kind)
    return old, new


def _like_ids(ids: pd.Series, kind: Any) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(kind):
        return (
            ids
            if ids.dtype == kind
            else ids.astype(object).map(str, na_action="ignore").astype(kind)
        )
    try:
        return ids.astype(object).astype(kind)
    except (TypeError, ValueError):
        raise InputError(
            f"The ids in {quoted(ids.name)} are numbers in the history, and the new rows have "
            f"{listed(ids.unique(), 3)}. Write them alike."
        ) from None


def _like_times(new: pd.Series, old: pd.Series) -> pd.Series:
    is_number = pd.api.types.is_numeric_dtype
    zoned = [times.dtype == object or getattr(times.dtype, "tz", None) for times in (new, old)]
    if is_number(new) != is_number(old) or (zoned[0] and not zoned[1]):
        raise InputError(
            f"The new rows have times such as {new.iloc[0]}, but the history has {old.iloc[-1]}. "
            "Write them alike."
        )
    if isinstance(old.dtype, pd.PeriodDtype):
        return new.astype(old.dtype)
    if old.dtype.kind == "m":
        return new - pd.Timestamp(0)
    if is_number(old) or not zoned[1]:
        return new if is_number(old) else new.astype(old.dtype)
    if old.dtype == object:  # text with offsets
        zone = pd.Timestamp(old.iloc[-1]).tzinfo or UTC
        times = new if zoned[0] else new.dt.tz_localize(zone)
        return times.map(lambda time: pd.Timestamp(time).isoformat()).astype(object)
    if zoned[0]:
        return pd.to_datetime(new, utc=True).astype(old.dtype)
    summer = np.ones(len(new), bool)
    return new.dt.tz_localize(old.dt.tz, summer, "shift_forward").astype(old.dtype)


def _following(old: pd.DataFrame, new: pd.DataFrame, time: Any, ids: list[Any]) -> np.ndarray:
    """Each row takes the next step of its series."""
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
    text = f"The new rows begin {counted(len(names), 'series')}: {listed(names, 3)}."
    return [Note("new-series", text, names)] if names else []
