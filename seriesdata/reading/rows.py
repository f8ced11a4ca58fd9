"""A table's rows as they were understood, kept so that more rows can be added to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.reading.encoders import EncodedColumn
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import Column, by_row
from seriesdata.reading.times.axis import NO_ID
from seriesdata.reading.times.stamps import Timestamps


@dataclass(frozen=True, eq=False)
class Coded:
    """A column as its distinct cells, and each row's place among them; -1 where it is empty."""

    cells: pd.Index
    codes: np.ndarray

    @classmethod
    def of(cls, column: Column) -> "Coded":
        cells = pd.Series(column.distinct.to_pandas())
        return cls(pd.Index(cells.astype(column.dtype or cells.dtype)), column.codes)

    def by_row(self) -> Any:
        return self.cells.array.take(self.codes, allow_fill=bool((self.codes < 0).any()))


Cells = Coded | np.ndarray


@dataclass(frozen=True, eq=False)
class History:
    """A long table of typed cells, and the options under which it reads as its source did."""

    frame: pd.DataFrame
    options: ReadOptions
    plan: pd.DataFrame | None = None  # typed likewise, if one came in a table of its own

    def under(self, given: ReadOptions, names: Sequence[str]) -> "History":
        """With these options as they are given now, for a plan or an update to be read by."""
        anew = {name: getattr(given, name) for name in names}
        return replace(self, options=replace(self.options, **anew))


@dataclass(frozen=True, eq=False)
class TypedRows:
    """The columns that were used, by their labels. They become a `History` only when needed."""

    columns: dict[Any, Cells]
    options: ReadOptions
    stamps: Timestamps
    plan: dict[Any, Cells]

    def history(self) -> History:
        plan = frame_of(self.plan) if self.plan else None
        return History(frame_of(self.columns), self.options, plan)


def frame_of(columns: dict[Any, Cells]) -> pd.DataFrame:
    return pd.DataFrame({k: c.by_row() if isinstance(c, Coded) else c for k, c in columns.items()})


def label_of(column: Column) -> Any:
    return column.name if column.label is None else column.label


def plain_options(
    options: ReadOptions, time: str, ids: Sequence[Column], values: Sequence[Column]
) -> ReadOptions:
    """With every role named. How files are saved stays, for a plan or rows that come later."""
    return replace(
        options,
        time=time,
        id=[column.name for column in ids] or NO_ID,
        value=[column.name for column in values],
        future=None,
        horizon=None,
    )


def times_of(stamps: Timestamps, dtype: Any = None) -> Coded:
    """Dates with changing offsets from UTC stay text, since no pandas type holds them."""
    if stamps.kind != "date":
        ticks = stamps.ticks if stamps.scale == 1 else stamps.ticks / stamps.scale
        return Coded(pd.Index(ticks), stamps.codes)
    times = pd.DatetimeIndex(stamps.ticks.astype(f"datetime64[{stamps.resolution}]"))
    if stamps.offsets is not None and np.ptp(stamps.offsets):
        zones = (timezone(timedelta(seconds=int(o // stamps.second))) for o in stamps.offsets)
        texts = [
            t.tz_convert(z).isoformat()
            for t, z in zip(times.tz_localize("UTC"), zones, strict=True)
        ]
        return Coded(pd.Index(texts, object), stamps.codes)
    if stamps.zone is not None:
        return Coded(times.tz_localize("UTC").tz_convert(stamps.zone), stamps.codes)
    if isinstance(dtype, pd.PeriodDtype):
        return Coded(pd.PeriodIndex(times, dtype=dtype), stamps.codes)
    return Coded(
        times - pd.Timestamp(0) if getattr(dtype, "kind", "") == "m" else times, stamps.codes
    )


def covariate_cells(covariate: EncodedColumn) -> Cells:
    if covariate.levels is None:
        return covariate.values.copy()
    label_by_number = {int(number): label for label, number in covariate.levels.items()}
    labels = [label_by_number.get(n) for n in range(max(label_by_number, default=0) + 1)]
    codes = by_row(np.arange(len(labels), dtype=np.int32), covariate.values.astype(np.int32), -1)
    return Coded(pd.Index(labels, object), codes)
