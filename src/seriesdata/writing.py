"""Writing forecasts and other tables in the user's own terms."""

import io
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.files import replacing
from seriesdata.reading import Reading
from seriesdata.reading.table import Column
from seriesdata.safety import inert, printable

FORMS = {".csv": "csv", ".txt": "csv", ".tsv": "tsv", ".json": "json", ".jsonl": "jsonl"}
FORMS |= {".parquet": "parquet", ".pq": "parquet", ".xlsx": "xlsx"}
SHEET_ROWS = 1_048_575


def forecast_frame(reading: Reading, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """The user's id and time columns, then these (series, steps) arrays: a row for each step."""
    panel, layout = reading.panel, reading.layout
    steps = next(iter(columns.values())).shape[1]
    series = np.repeat(np.arange(len(panel)), steps)
    keys = {c.name if c.label is None else c.label: _ids(c).take(series) for c in layout.ids}
    times = reading.times(panel.ends[:, None] + np.arange(steps))
    if isinstance(layout.time_dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(times, dtype=layout.time_dtype)
        times = periods if periods[:steps].is_unique else times
    elif getattr(layout.time_dtype, "kind", "") == "m":
        times = times - pd.Timestamp(0)
    keys[layout.time if layout.time not in keys else f"{layout.time}_"] = times
    # An id column that is itself called `forecast` gives way.
    keys = {f"{name}_" if name in columns else name: cells for name, cells in keys.items()}
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in columns.items()})


def check_target(target: Path, form: str | None = None) -> str:
    """The form to write. Call it before long work, to refuse a path that cannot be written."""
    form = form or FORMS.get(target.suffix.lower())
    if form not in FORMS.values():
        raise InputError(
            f"Cannot tell which format to write to {target}. "
            "End its name in .csv, .tsv, .parquet, .json, .jsonl or .xlsx."
        )
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file in it.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent}. Make it, or choose another path.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write in {target.parent}: no permission. Choose another path.")
    return str(form)


def write_table(frame: pd.DataFrame, target: Path | None, form: str | None = None) -> None:
    """Write to a file, whole or not at all; or as text to standard output if there is no target."""
    if target is None:
        text = _text(frame, form or "csv")
        sys.stdout.write(_for_terminal(text) if sys.stdout.isatty() else text)
        return
    form = check_target(target, form)
    with replacing(target) as draft:
        if form == "parquet":
            frame.rename(columns=str).to_parquet(draft, index=False)
        elif form == "xlsx":
            _write_workbook(frame, draft)
        else:
            draft.write_text(_text(frame, form), encoding="utf-8", newline="")


def json_text(frame: pd.DataFrame) -> str:
    """A list of records in strict JSON: ISO times, full precision, and null for NaN."""
    return "[\n" + ",\n".join(_json_records(frame)) + "\n]\n"


def _ids(column: Column) -> Any:
    ids = pd.Series(column.cells.cast(column.type).to_pandas())
    return (ids if column.dtype is None else ids.astype(column.dtype)).array


def _text(frame: pd.DataFrame, form: str) -> str:
    if form == "json":
        return json_text(frame)
    if form == "jsonl":
        return "".join(f"{record}\n" for record in _json_records(frame))
    if form not in ("csv", "tsv"):
        raise InputError(f"{form} cannot go to standard output. Name a file with -o.")
    safe = pd.DataFrame({i: _csv_cells(column) for i, (_, column) in enumerate(frame.items())})
    header = [inert(str(name)) for name in frame.columns]
    separator = "," if form == "csv" else "\t"
    return safe.to_csv(sep=separator, header=header, index=False, lineterminator="\n")


def _csv_cells(column: pd.Series) -> Any:
    if _is_time(column):
        return _iso(column, " ")
    if pd.api.types.is_numeric_dtype(column):
        return column.array
    codes, distinct = pd.factorize(column)
    # A bare carriage return would start a new row, and with it a cell that could be a formula.
    texts = [inert(str(cell)).replace("\r\n", "\n").replace("\r", "\n") for cell in distinct]
    return np.array([*texts, ""], object)[codes]


def _is_time(column: pd.Series) -> bool:
    return column.dtype.kind in "Mm" or isinstance(column.dtype, pd.PeriodDtype)


def _iso(column: pd.Series, between: str) -> np.ndarray:
    """Times as text; as dates alone if all are at midnight without a zone."""
    codes, distinct = pd.factorize(column)
    if isinstance(distinct, pd.DatetimeIndex):
        dates = distinct.tz is None and distinct.is_normalized
        texts = [time.isoformat() for time in distinct]
        texts = [t.partition("T")[0] if dates else t.replace("T", between) for t in texts]
    else:
        texts = [str(time) for time in distinct]
    return np.array([*texts, None], object)[codes]


def _plain_cells(column: pd.Series) -> list[Any]:
    if _is_time(column):
        return _iso(column, "T").tolist()
    missing = column.isna() | (np.isinf(column) if column.dtype.kind == "f" else False)
    return [None if gone else cell for cell, gone in zip(column.tolist(), missing, strict=True)]


def _json_records(frame: pd.DataFrame) -> list[str]:
    names = [str(name) for name in frame.columns]
    rows = zip(*(_plain_cells(column) for _, column in frame.items()), strict=True)
    encode = json.JSONEncoder(allow_nan=False, default=str).encode
    return [encode(dict(zip(names, row, strict=True))) for row in rows]


def _for_terminal(text: str) -> str:
    return "\t".join(printable(part, keep_lines=True) for part in text.split("\t"))


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    import xlsxwriter

    if len(frame) > SHEET_ROWS:
        raise InputError(
            f"{len(frame):,} rows do not fit in a sheet, which holds {SHEET_ROWS:,}. "
            "Write .csv or .parquet."
        )
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for place, (name, column) in enumerate(frame.items()):
            sheet.write_string(0, place, str(name), book.add_format({"bold": True}))
            sheet.set_column(place, place, 20 if _is_time(column) else 12)
            # A sheet has no time zones and no dates before 1900, so those are written as text.
            plain = isinstance(column.dtype, np.dtype) and column.dtype.kind == "M"
            if plain and column.notna().all() and column.dt.year.between(1901, 9999).all():
                clock = "" if pd.DatetimeIndex(column).is_normalized else " hh:mm:ss"
                style = book.add_format({"num_format": f"yyyy-mm-dd{clock}"})
                for row, time in enumerate(column, 1):
                    sheet.write_datetime(row, place, time.to_pydatetime(warn=False), style)
                continue
            for row, cell in enumerate(_plain_cells(column), 1):
                if isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 10**15):
                    sheet.write(row, place, cell)
                elif cell is not None:
                    sheet.write_string(row, place, str(cell))  # never as a formula or a link
    path.write_bytes(packed.getvalue())
