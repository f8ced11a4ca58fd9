"""Several files as one table: those in a folder, or those that a pattern matches."""

import glob
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.reading.formats.queries import joined_cells
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.reshaping import to_long
from seriesdata.reading.spelling import spelled_as
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.wording import counted, listed

PARQUET = (".parquet", ".pq")
TEXTS = (".csv", ".tsv")
TABLES = (*TEXTS, *PARQUET)
PACKINGS = (".gz", ".bz2", ".xz")
FILE_COLUMN = "file"
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# Each with what marks its folder. Only a table's own log says which of its files and rows count.
TABLE_FORMATS = {
    "Delta Lake": "_delta_log",
    "Apache Iceberg": "metadata/[v0-9]*.metadata.json*",
    "Apache Hudi": ".hoodie",
    "Apache Paimon": "snapshot/snapshot-[0-9]*",
    "DuckLake": "ducklake-*-*-*-*-*.parquet",
    "Lance": "_versions/*.manifest",
}


@dataclass(frozen=True)
class Folder:
    """The files to read, in the order of their paths."""

    root: Path
    files: tuple[Path, ...]
    left_out: tuple[Path, ...] = ()

    @classmethod
    def of(cls, text: str) -> "Folder | None":
        """None if the text is neither a folder nor a pattern. A file of that very name wins."""
        path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path's own raises for ~unknown
        if os.path.isdir(path):  # noqa: PTH112 - Path's own raises for a name that is too long
            return cls._inside(path, [path], [])
        if os.path.lexists(path) or not glob.has_magic(text):
            return None
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
        if not found:
            raise InputError(f"There is no file that matches {text[:200]}. Check the pattern.")
        root = next(parent for parent in path.parents if not glob.has_magic(str(parent)))
        folders = [match for match in found if match.is_dir()]
        return cls._inside(root, folders, [match for match in found if match.is_file()])

    @classmethod
    def _inside(cls, root: Path, folders: list[Path], named: list[Path]) -> "Folder":
        """Names that begin with . or _ are the marks and drafts of the programs that wrote them."""
        inside = {
            path
            for folder in folders
            for path in folder.rglob("*")
            if path.is_file()
            and not any(p.startswith((".", "_")) for p in path.relative_to(folder).parts)
        }
        files = {path for path in inside if _suffix(path) in TABLES} | set(named)
        _refuse_table_formats(inside | files)
        if not files:
            raise InputError(f"{root} is a folder without CSV or Parquet files. Name a file in it.")
        return cls(root, tuple(sorted(files)), tuple(sorted(inside - files)))

    @property
    def is_parquet(self) -> bool:
        return all(path.suffix.lower() in PARQUET for path in self.files)

    @property
    def notes(self) -> tuple[Note, ...]:
        names = [self.name_of(path) for path in self.left_out]
        text = (
            f"Left out {counted(len(names), 'file')}, neither CSV nor Parquet: {listed(names, 3)}."
        )
        return (Note("files-left-out", text),) if names else ()

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def keys_of(self, path: Path) -> dict[str, str | None]:
        """The columns that the folders name, as in store=12/part-0.parquet."""
        pairs = (
            part.split("=", 1) for part in path.relative_to(self.root).parts[:-1] if "=" in part
        )
        return {unquote(key): None if cell == HIVE_NULL else unquote(cell) for key, cell in pairs}

    def table(self, load: Callable[[str], RawTable], options: ReadOptions) -> RawTable:
        tables = [self._with_keys(self._loaded(path, load), path) for path in self.files]
        names = [self.name_of(path) for path in self.files]
        filled = [i for i, table in enumerate(tables) if len(table)] or [0]
        tables, names = [tables[i] for i in filled], [names[i] for i in filled]
        if any(set(table.names) != set(tables[0].names) for table in tables):
            tables = [to_long(table, options) for table in tables]  # each may have its own dates
        return _joined(tables, names).with_notes(*self.notes)

    def _loaded(self, path: Path, load: Callable[[str], RawTable]) -> RawTable:
        try:
            return load(str(path))
        except InputError as error:
            raise InputError(f"{self.name_of(path)}: {error}") from error

    def _with_keys(self, table: RawTable, path: Path) -> RawTable:
        keys = {key: cell for key, cell in self.keys_of(path).items() if key not in table.names}
        added = [Column(key, repeated(cell, len(table))) for key, cell in keys.items()]
        return replace(table, columns=[*added, *table.columns])


def _refuse_table_formats(files: set[Path]) -> None:
    """Also where the table's folder lies above the one that was named, or deep inside it."""
    homes = {home.resolve() for home in {p.parent for p in files if _suffix(p) not in TEXTS}}
    for folder in sorted({above for home in homes for above in (home, *home.parents)}):
        for name, mark in TABLE_FORMATS.items():
            if glob.glob(mark, root_dir=folder):  # noqa: PTH207 - Path's own may raise on access
                raise InputError(
                    f"{folder} is a table of {name}, which whichcast does not read: its files may "
                    "hold rows that were deleted or replaced. Read it with its own library or "
                    "with DuckDB, and pass that frame or save it as plain Parquet."
                )


def repeated(cell: str | None, count: int) -> pa.Array:
    return pa.repeat(pa.scalar(cell, pa.string()), count).dictionary_encode()


def with_file_column(table: RawTable) -> RawTable:
    """With each row's file, by its name without the suffix."""
    names, firsts = zip(*table.files, strict=True)
    stems = [name.rpartition(_suffix(Path(name)))[0] or name for name in names]
    places = np.searchsorted(firsts, table.lines) - 1
    labels = pa.array(stems if len(set(stems)) == len(stems) else names)
    cells = pa.DictionaryArray.from_arrays(pa.array(places.astype(np.int32)), labels)
    return replace(table, columns=[Column(FILE_COLUMN, cells), *table.columns])


def _suffix(path: Path) -> str:
    unpacked = path.with_suffix("") if path.suffix.lower() in PACKINGS else path
    return unpacked.suffix.lower() or "."


def _joined(tables: Sequence[RawTable], names: Sequence[str]) -> RawTable:
    first = tables[0]
    tables = [spelled_as(table, first.names) for table in tables]
    for table, name in zip(tables, names, strict=True):
        if set(table.names) != set(first.names):
            raise InputError(
                f"{name} has the columns {listed(table.names, 12)}, but {names[0]} has "
                f"{listed(first.names, 12)}. Make them alike, or name a pattern such as a-*.csv."
            )
        if table.separator != first.separator:  # and so, perhaps, the meaning of 1.234 or 01/02
            raise InputError(
                f"{name} and {names[0]} are saved in different formats. Save them alike, or name "
                "a pattern such as *.csv."
            )
    by_name = [{column.name: column.cells for column in table.columns} for table in tables]
    columns = [
        replace(c, cells=joined_cells([own[c.name] for own in by_name])) for c in first.columns
    ]
    lines = [np.asarray(table.line(np.arange(len(table)))) for table in tables]
    firsts = np.cumsum([0, *(own.max(initial=0) for own in lines[:-1])])
    notes = {
        note.code: Note(note.code, f"{name}: {note}", note.series)
        for table, name in zip(tables[::-1], names[::-1], strict=True)
        for note in table.notes
    }
    return replace(
        first,
        columns=columns,
        lines=np.concatenate([own + start for own, start in zip(lines, firsts, strict=True)]),
        facts=(counted(len(tables), "file"), *first.facts),
        notes=tuple(notes.values()),
        index=None,
        files=tuple(zip(names, firsts.tolist(), strict=True)),
    )
