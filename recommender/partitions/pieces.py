"""Parquet files as pieces that each fit in memory, and the series in a piece."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from seriesdata.errors import InputError
from seriesdata.reading.formats.folders import Folder, repeated
from seriesdata.reading.formats.frames import arrow_column, row_labels, with_period_types
from seriesdata.reading.formats.queries import joined_cells
from seriesdata.reading.ids import SeriesIndex
from seriesdata.reading.wording import listed

PIECE_ROWS = 1_000_000
WHOLE_FILE_ROWS = 3 * PIECE_ROWS  # a file up to this size is not cut, so its series stay whole
MAX_GROUP_ROWS = 50 * PIECE_ROWS


@dataclass(frozen=True)
class Stretch:
    """Consecutive row groups of one file."""

    path: Path
    groups: tuple[int, ...]
    rows: int
    keys: tuple[tuple[str, str | None], ...]  # the columns that its folders name

    def read(self, columns: Sequence[str] | None) -> pa.Table:
        try:
            with ParquetFile(self.path) as file:
                names = _column_names(file)
                wanted = [name for name in names if columns is None or name in columns]
                table = file.read_row_groups(self.groups, wanted, use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(self.path, error) from error
        cells = {key: repeated(cell, self.rows) for key, cell in self.keys if key not in names}
        cells |= dict(zip(table.column_names, with_period_types(table).columns, strict=True))
        return pa.table({name: cells[name] for name in columns or cells})


@dataclass(frozen=True)
class Piece:
    """Stretches of one or more files, with about `PIECE_ROWS` rows in all."""

    stretches: tuple[Stretch, ...]

    @property
    def rows(self) -> int:
        return sum(stretch.rows for stretch in self.stretches)

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        return joined([stretch.read(columns) for stretch in self.stretches])


def pieces_of(folder: Folder) -> list[Piece]:
    """From the files' footers alone."""
    stretches, first = [], None
    for path in folder.files:
        names, sizes = _footer(path)
        keys = folder.keys_of(path)
        first = first or (path, names | keys.keys())
        if names | keys.keys() != first[1]:
            raise InputError(
                f"{folder.name_of(path)} has the columns {listed(sorted(names), 12)}, but "
                f"{folder.name_of(first[0])} has {listed(sorted(first[1]), 12)}. Make them alike."
            )
        limit = PIECE_ROWS if sum(sizes) > WHOLE_FILE_ROWS else WHOLE_FILE_ROWS
        for groups in _runs(sizes, limit):
            rows = sum(sizes[group] for group in groups)
            stretches.append(Stretch(path.absolute(), tuple(groups), rows, tuple(keys.items())))
    runs = _runs([stretch.rows for stretch in stretches], PIECE_ROWS)
    return [Piece(tuple(stretches[i] for i in run)) for run in runs]


def joined(tables: Sequence[pa.Table]) -> pa.Table:
    names = tables[0].column_names
    return pa.table({name: joined_cells([table[name] for table in tables]) for name in names})


def series_of(table: pa.Table, ids: Sequence[str]) -> tuple[np.ndarray, pa.Table]:
    """Each row's series, and a table with the ids of each series."""
    columns = [arrow_column(name, table[name]) for name in ids]
    index = SeriesIndex.of(columns, len(table))
    cells = [column.take(index.rows).cells.cast(column.type) for column in columns]
    return index.owners, pa.table(cells, list(ids))


def hashes_of(ids: pd.DataFrame, seed: int) -> np.ndarray:
    """A number for each row's ids, which is the same in any piece and on any machine."""
    texts = ids.astype(object).where(ids.notna(), "").astype(str)
    return pd.util.hash_pandas_object(texts, index=False, hash_key=f"{seed:016d}"[-16:]).to_numpy()


def _column_names(file: ParquetFile) -> list[str]:
    """Without a frame's row labels, which one file may have and the next one lack."""
    schema = file.schema_arrow
    labels = row_labels(schema)
    return [name for name in schema.names if name != labels]


def _footer(path: Path) -> tuple[set[str], list[int]]:
    try:
        with ParquetFile(path) as file:
            sizes = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
            names = set(_column_names(file))
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, error) from error
    if max(sizes, default=0) > MAX_GROUP_ROWS:
        raise InputError(
            f"{path} has a row group of {max(sizes):,} rows, and the limit is {MAX_GROUP_ROWS:,}. "
            "Save it again with smaller row groups."
        )
    return names, sizes


def _runs(sizes: Iterable[int], limit: int) -> list[list[int]]:
    """The indices of the sizes above zero, in runs that keep to the limit where they can."""
    runs: list[list[int]] = []
    total = limit
    for index, size in enumerate(sizes):
        if size and total + size > limit:
            runs.append([])
            total = 0
        if size:
            runs[-1].append(index)
            total += size
    return runs


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"Cannot read {path} as Parquet ({error}). Save it again, and see that every worker can "
        "reach it at this path."
    )
