"""Data that is already in memory: frames, series, arrays and GluonTS datasets."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.table import Column, RawTable, check_width, named_columns
from seriesdata.reading.vocabulary import TIME_NAMES, TIME_WORDS

# What pandas and Dask call a level of an index that has no name, once it is a column.
UNNAMED_LEVEL = re.compile(r"__index_level_\d+__|__null_dask_index__")


def is_dask_frame(data: Any) -> bool:
    """Whether this is a Dask DataFrame or Series. It does not import Dask."""
    frames = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(data, frames.DataFrame | frames.Series)


def memory_table(data: Any) -> RawTable:
    if is_dask_frame(data):
        data = computed(data)
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return _from_pandas(data)
    if isinstance(data, np.ndarray):
        return _from_array(data)
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return _with_steps(arrow_table(pa.table({"value": data})))
    if isinstance(data, pa.Table | pa.RecordBatch):
        return _with_steps(arrow_table(pa.table(data)))
    if isinstance(data, Mapping):
        return _from_mapping(data)
    import narwhals

    frame = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(frame, narwhals.Series):
        frame = frame.alias(frame.name or "value").to_frame()
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, narwhals.DataFrame):
        return _with_steps(arrow_table(frame.to_arrow()))
    if isinstance(data, Iterable):
        return _from_items(list(data))
    raise InputError(
        f"Cannot read a {type(data).__name__}. Give a path, a pandas, polars or Arrow table, "
        "a Series, an array or a GluonTS dataset."
    )


def arrow_table(table: pa.Table) -> RawTable:
    """With the periods and the index that pandas may have left in it."""
    table, index = with_period_types(table), None
    if labels := row_labels(table.schema):
        index = Column("time", table[labels], unnamed=True)
        table = table.drop_columns(labels)
    named = named_columns([_name(name) for name in table.column_names], table.columns)
    columns = [replace(arrow_column(c.name, c.cells), unnamed=c.unnamed) for c in named]
    return RawTable(columns, index=index)


def arrow_column(name: str, cells: pa.ChunkedArray) -> Column:
    if getattr(cells.type, "extension_name", None) == "pandas.period":
        periods = pd.Series(cells.to_pandas())
        return Column(name, _pandas_cells(periods), dtype=periods.dtype)
    return Column(name, _simple(cells))


def row_labels(schema: pa.Schema) -> str | None:
    """The column that holds a frame's index, if that only numbered its rows."""
    levels = [field for field in schema if UNNAMED_LEVEL.fullmatch(field.name)]
    return levels[0].name if len(levels) == 1 and pa.types.is_integer(levels[0].type) else None


def with_period_types(table: pa.Table) -> pa.Table:
    """Until pandas has told Arrow of its periods, they are integers with a remark on the field."""
    for place, field in enumerate(table.schema):
        remarks = field.metadata or {}
        if remarks.get(b"ARROW:extension:name") == b"pandas.period":
            freq = json.loads(remarks[b"ARROW:extension:metadata"])["freq"]
            kind = pa.array(pd.array([], pd.PeriodDtype(freq))).type
            table = table.set_column(place, field.name, table.column(place).cast(kind))
    return table


def series_table(
    ids: Sequence[Any], series: Sequence[np.ndarray], times: Sequence[Any] | None = None
) -> RawTable:
    """A long table of separate arrays, which count steps from 0 unless they have times."""
    if not series:
        raise InputError("There are no series. Give at least one.")
    lengths = [len(values) for values in series]
    steps = [np.arange(length) for length in lengths] if times is None else times
    labels = cells_of(list(ids)).take(np.repeat(np.arange(len(series)), lengths))
    arrays = [labels, pa.array(np.concatenate(steps)), pa.array(np.concatenate(series))]
    fixed_options = {"time": "time", "id": "item_id", "value": "target"}
    if times is None:
        fixed_options["freq"] = "step"
    return RawTable(
        named_columns(["item_id", "time", "target"], arrays), fixed_options=fixed_options
    )


def entries_table(entries: list[Mapping[str, Any]]) -> RawTable:
    """GluonTS entries: each has a `start` period, a `target` and perhaps an `item_id`."""
    ids, series, times = [], [], []
    for number, entry in enumerate(entries):
        target, start = _floats(entry["target"]), entry.get("start")
        if not isinstance(start, pd.Period):
            raise InputError(
                f"The start of entry {number} is {start!r}, which has no frequency. Give a pandas "
                f"Period, as gluonts.dataset.common.ListDataset does, or give {flag('freq')}."
            )
        name = entry.get("item_id")
        name = number if name is None else name
        periods = pd.period_range(start, periods=target.shape[-1])
        for row, values in enumerate(np.atleast_2d(target)):
            ids.append(name if target.ndim == 1 else f"{name}/{row}")
            series.append(values)
            times.append(periods.to_timestamp().to_numpy())
    return series_table(ids, series, times)


def cells_of(values: Any) -> Any:
    """An Arrow array. Values of mixed types become text, which is read as a file's would be."""
    try:
        return _simple(pa.array(values, from_pandas=True))
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        blank = (
            value is None or value is pd.NA or value != value for value in map(_scalar, values)
        )
        texts = [None if empty else str(value) for value, empty in zip(values, blank, strict=True)]
        return pa.array(
            [text and text.encode(errors="replace").decode() for text in texts], pa.string()
        )


def _scalar(value: Any) -> Any:
    return value if pd.api.types.is_scalar(value) else ""


def _simple(cells: Any) -> Any:
    """The cells in one of the few types that the reader handles."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        plain = pa.types.is_string(kind.value_type) or pa.types.is_large_string(kind.value_type)
        return cells if plain else _simple(_decoded(cells))
    if pa.types.is_string_view(kind) or pa.types.is_null(kind):
        return cells.cast(pa.large_string())
    if pa.types.is_duration(kind):
        return cells.cast(pa.int64()).cast(pa.timestamp(kind.unit))
    if pa.types.is_float16(kind):
        return cells.cast(pa.float64())
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind):
        texts = (
            c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells.to_pylist()
        )
        return pa.array([None if text is None else str(text) for text in texts], pa.string())
    return cells


def _decoded(cells: Any) -> Any:
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    return _simple(cells.dictionary).take(cells.indices)


def is_numbered(index: pd.Index) -> bool:
    """Unnamed integers are row labels, which serve as steps only if nothing else does."""
    return index.nlevels == 1 and not _name(index.name) and index.dtype.kind in "iuf"


def computed(frame: Any, client: Any = None) -> Any:
    """A Dask frame's rows, numbered anew if each partition numbers its own from 0."""
    rows = frame.compute(scheduler=client)
    if is_numbered(rows.index) and not rows.index.is_unique:
        return rows.reset_index(drop=True)
    return rows


def _from_pandas(frame: pd.DataFrame) -> RawTable:
    check_width(frame.shape[1])
    index = frame.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    numbered = is_numbered(index)
    levels = [] if numbered else [level for level in levels if not _is_copy(level, frame)]
    labels = [*(level.name for level in levels), *frame.columns]
    parts = [*levels, *(column for _, column in frame.items())]
    named = named_columns([_name(label) for label in labels], map(_pandas_cells, parts))
    columns = [
        replace(column, dtype=part.dtype, label=label if _name(label) == column.name else None)
        for column, part, label in zip(named, parts, labels, strict=True)
    ]
    if numbered:
        return RawTable(columns, index=Column("time", cells_of(index), unnamed=True))
    table = RawTable(columns)
    timely = any(column.key in TIME_NAMES | TIME_WORDS for column in columns)
    if len(levels) == 1 and index.dtype.kind in "iu" and index.is_unique and not timely:
        return replace(table, index=columns[0])
    return table


def _is_copy(level: pd.Index, frame: pd.DataFrame) -> bool:
    return level.name is not None and level.name in list(frame.columns)


def _name(label: Any) -> str:
    if isinstance(label, tuple):
        return " ".join(filter(None, map(_name, label)))
    if label is None or UNNAMED_LEVEL.fullmatch(str(label)):
        return ""
    return str(label).encode(errors="replace").decode()


def _pandas_cells(part: Any) -> Any:
    if isinstance(part.dtype, pd.PeriodDtype):
        part = pd.PeriodIndex(part).to_timestamp()
    elif isinstance(part.dtype, pd.SparseDtype):
        part = np.asarray(part)
    elif isinstance(part.dtype, pd.DatetimeTZDtype):
        part = pd.DatetimeIndex(part).tz_convert("UTC")  # Arrow cannot name every kind of zone
    elif isinstance(part.dtype, np.dtype) and part.dtype.kind in "fiu":
        part = part.to_numpy()
    return cells_of(part)


def _with_steps(table: RawTable) -> RawTable:
    steps = Column("time", pa.array(np.arange(len(table))), unnamed=True)
    return replace(table, index=table.index or steps)


def _from_array(array: np.ndarray) -> RawTable:
    if array.dtype.names:
        return _from_pandas(pd.DataFrame(array))
    if array.dtype == object and array.ndim == 1:
        return _from_items(list(array))
    values = _floats(array)
    if values.ndim == 1:
        columns = named_columns(["time", "value"], map(pa.array, (np.arange(len(values)), values)))
        return RawTable(columns, fixed_options={"time": "time", "value": "value", "freq": "step"})
    series = values.T if values.shape[0] >= values.shape[1] else values
    text = (
        f"The array's longer axis is taken as time: {len(series):,} series of "
        f"{series.shape[1]:,} steps. To say otherwise, pass a list with an array for each series."
    )
    return series_table(range(len(series)), list(series)).with_notes(Note("time-column", text))


def _from_mapping(data: Mapping[Any, Any]) -> RawTable:
    if "target" in data and "start" in data and np.ndim(data["start"]) == 0:
        return entries_table([data])
    try:
        return _from_pandas(pd.DataFrame(dict(data)))
    except (ValueError, TypeError):
        return series_table(list(data), [_floats(values, 1) for values in data.values()])


def _from_items(items: list[Any]) -> RawTable:
    if not items:
        raise InputError("The data is empty. Give at least one series.")
    if all(isinstance(item, Mapping) for item in items):
        if all(np.ndim(item.get("target")) > 0 for item in items):
            return entries_table(items)
        return _from_pandas(pd.DataFrame(items))
    if all(isinstance(item, pd.Series) for item in items):
        names = [item.name for item in items]
        keys = names if None not in names and len(set(names)) == len(names) else range(len(items))
        return memory_table(pd.concat(items, keys=keys, names=["item_id"]).rename("target"))
    if all(pd.api.types.is_scalar(item) for item in items):
        return _from_array(_floats(items))
    return series_table(range(len(items)), [_floats(item, 1) for item in items])


def _floats(values: Any, most_axes: int = 2) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        if np.asarray(values).dtype.kind in "cMm":
            raise TypeError(f"they are {np.asarray(values).dtype}")
        array = np.asarray(values, np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"The values are not numbers ({error}). Give numbers or a frame."
        ) from error
    if not 1 <= array.ndim <= most_axes or not array.size:
        raise InputError(
            f"An array has the shape {array.shape}. Give one or more series of numbers."
        )
    return array
