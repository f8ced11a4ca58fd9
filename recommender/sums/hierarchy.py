"""Which series each total sums: the levels of `--total-by` as a sparse matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag
from seriesdata.panel import Covariates
from seriesdata.reading import Reading
from seriesdata.reading.wording import quoted
from seriesdata.writing import forecast_frame

if TYPE_CHECKING:
    from scipy import sparse

ALL, SERIES = "all", "series"


@dataclass(frozen=True, eq=False)
class Level:
    """The totals over some columns."""

    name: str  # as given
    columns: tuple[Any, ...]
    groups: np.ndarray  # (series,) each one's total, counted within the level
    firsts: np.ndarray  # (totals,) the first series of each


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Levels, nested or crossed. The totals are numbered level by level."""

    keys: pd.DataFrame  # a row for each series: its ids, and the static columns that are used
    levels: tuple[Level, ...]
    summing: "sparse.csr_array"  # (totals, series) of ones

    @classmethod
    def of(cls, reading: Reading, total_by: Sequence[str]) -> "Hierarchy":
        """Refuses an unknown column, and a total of series that end at different times."""
        from scipy import sparse

        ids, statics = id_columns(reading), static_columns(reading.panel.static)
        table = pd.concat([ids, statics.drop(columns=ids.columns, errors="ignore")], axis=1)
        levels: dict[frozenset[Any], Level] = {}
        for name in total_by:
            columns = _columns(name, table, reading.layout.roles)
            levels.setdefault(frozenset(columns), level_of(table, columns, name))
        for level in levels.values():
            _check_ends(level, reading)
        used = [c for c in table.columns if c in ids or any(c in columns for columns in levels)]
        summing = sparse.vstack([summing_matrix(level.groups) for level in levels.values()], "csr")
        return cls(table[used], tuple(levels.values()), sparse.csr_array(summing))

    @property
    def firsts(self) -> np.ndarray:
        return np.concatenate([level.firsts for level in self.levels])

    def labels(self) -> tuple[np.ndarray, pd.DataFrame]:
        """The level and the keys of each series, then of each total, as in SQL's ROLLUP."""
        names = [SERIES, *(level.name for level in self.levels)]
        sizes = [len(self.keys), *(len(level.firsts) for level in self.levels)]
        keys = {}
        for column, cells in self.keys.items():
            rows = [
                level.firsts if column in level.columns else np.full_like(level.firsts, -1)
                for level in self.levels
            ]
            nullable = cells.convert_dtypes() if cells.dtype.kind in "iub" else cells
            places = np.concatenate([np.arange(len(cells)), *rows])
            keys[column] = nullable.array.take(places, allow_fill=True)
        return np.repeat(np.array(names, object), sizes), pd.DataFrame(keys)


def id_columns(reading: Reading) -> pd.DataFrame:
    """A row for each series."""
    return forecast_frame(reading, {"forecast": np.zeros((len(reading.panel), 1))}).iloc[:, :-2]


def static_columns(static: Covariates | None) -> pd.DataFrame:
    """A row for each series, with labels in place of their numbers."""
    columns = {}
    for name, values in zip(static.names, static.values.T, strict=True) if static else ():
        cells = pd.Series(values)
        if static and name in static.levels:
            columns[name] = cells.map({code: text for text, code in static.levels[name].items()})
        else:
            columns[name] = cells.convert_dtypes()
    return pd.DataFrame(columns)


def level_of(table: pd.DataFrame, columns: Sequence[Any], name: str = "") -> Level:
    groups = np.zeros(len(table), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(table[column], use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return Level(name, tuple(columns), groups, np.unique(groups, return_index=True)[1])


def summing_matrix(groups: np.ndarray) -> "sparse.csr_array":
    from scipy import sparse

    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))


def _columns(name: str, table: pd.DataFrame, roles: Mapping[str, str]) -> list[Any]:
    if name == ALL:
        return []
    if name == SERIES:
        raise InputError(
            f"The level {SERIES!r} is that of the series themselves. To sum by a column of that "
            f"name, rename it. {flag('total_by', 'all')} gives the grand total."
        )
    by_name = {str(column): column for column in table.columns}
    parts = [name] if name in by_name else [part.strip() for part in name.split(",")]
    for part in parts:
        if part in by_name:
            continue
        if part in roles:
            raise InputError(
                f"{flag('total_by')} takes id and static columns, and {quoted(part)} is neither. "
                f"If each series has one value of it, add {flag('static', quoted(part))}; else "
                f"name it with {flag('id')}."
            )
        raise unknown("column to total by", part, [*by_name, ALL])
    return list(dict.fromkeys(by_name[part] for part in parts))


def _check_ends(level: Level, reading: Reading) -> None:
    panel = reading.panel
    ends = reading.times(panel.ends[:, None] - 1)
    firsts = level.firsts[level.groups]
    for series in np.flatnonzero(ends != ends[firsts])[:1]:
        one, other = (
            f"{quoted(panel.ids[i])} at {reading.last_time(i)}" for i in (firsts[series], series)
        )
        raise InputError(
            f"The total by {quoted(level.name)} would add series that end at different times: "
            f"{one} and {other}. Add rows up to one end (zeros, if nothing was sold), or leave "
            "out the series that stopped."
        )
