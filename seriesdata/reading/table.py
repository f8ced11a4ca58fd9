"""Cells in named columns: what every kind of source becomes before it is interpreted."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import limits
from seriesdata.reading.wording import listed, quoted


class NoTable(InputError):
    """A sheet or a file holds no table at all."""


@dataclass(frozen=True, eq=False)
class Column:
    """A named column of cells, as the source gave them."""

    name: str
    cells: Any  # an Arrow array, chunked or not
    unnamed: bool = False
    dtype: Any = None  # the pandas type to give back, if it came from pandas
    label: Any = None  # the name in a frame, which need not be text

    @property
    def type(self) -> pa.DataType:
        kind = self.cells.type
        return kind.value_type if pa.types.is_dictionary(kind) else kind

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.type) or pa.types.is_large_string(self.type)

    @cached_property
    def words(self) -> tuple[str, ...]:
        return words_of(self.name)

    @property
    def key(self) -> str:
        """The name without case, accents or punctuation."""
        return "".join(self.words)

    @property
    def codes(self) -> np.ndarray:
        """For each row, the place of its cell in `distinct`, or -1 if it is empty."""
        return self._coded[0]

    @property
    def distinct(self) -> pa.Array:
        return self._coded[1]

    @cached_property
    def _coded(self) -> tuple[np.ndarray, pa.Array]:
        cells = self.cells
        if pa.types.is_timestamp(cells.type) or pa.types.is_integer(cells.type):
            rising = len(cells) > 1 and pc.all(pc.less(cells[:-1], cells[1:])).as_py()
            if rising and not cells.null_count:  # spares a hash table as long as the column
                return np.arange(len(cells), dtype=np.int32), contiguous(cells)
        if not pa.types.is_dictionary(cells.type):
            cells = pc.dictionary_encode(cells)
        cells = contiguous(cells)
        indices = cells.indices.cast(pa.int32())
        codes = (indices.fill_null(-1) if indices.null_count else indices).to_numpy()
        distinct = cells.dictionary
        used = np.zeros(len(distinct) + 1, bool)
        used[codes] = True
        used = used[:-1] & distinct.is_valid().to_numpy(zero_copy_only=False)
        if self.is_text:
            used &= pc.binary_length(distinct).fill_null(0).to_numpy() > 0
        if used.all():
            return codes, distinct
        places = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
        return by_row(places, codes, -1), distinct.filter(pa.array(used))

    def last_filled(self) -> np.ndarray:
        """For each row, the nearest at or above it whose cell is not empty."""
        return np.maximum.accumulate(np.where(self.codes >= 0, np.arange(len(self.codes)), 0))

    def rows_starting(self, marks: Sequence[str]) -> np.ndarray:
        """The rows of a column of text whose cells start with one of these marks."""
        coded = pa.types.is_dictionary(self.cells.type)
        texts = contiguous(self.cells).dictionary if coded else self.cells
        found = reduce(pc.or_, (pc.starts_with(texts, mark) for mark in marks))
        if not pc.any(found).as_py():
            return np.zeros(0, np.int64)
        if coded:
            found = found.take(contiguous(self.cells).indices)
        return np.flatnonzero(found.fill_null(False).to_numpy(zero_copy_only=False))

    def cell(self, row: int) -> Any:
        return self.cells[int(row)].as_py()

    def take(self, rows: np.ndarray) -> "Column":
        return replace(self, cells=self.cells.take(pa.array(rows)))


@dataclass(frozen=True, eq=False)
class RawTable:
    """The columns of a source before they are interpreted, and where each row came from."""

    columns: list[Column]
    lines: Any = None  # where each row is in the source: an array, or the first row's number
    line_word: str = "row"
    separator: str | None = None  # of a text file
    facts: tuple[str, ...] = ()  # how it was saved, for `inspect`
    notes: tuple[Note, ...] = ()
    index: Column | None = None  # a frame's row labels, which serve as time if nothing else does
    fixed_options: dict[str, Any] = field(default_factory=dict)  # by the source itself
    time_sources: tuple[str, ...] = ()  # columns that went into the time when it was reshaped
    repeated_header: str | None = None  # where another block begins under the same header
    date_cells: bool = False  # whether dates in ISO 8601 were cells of that type, as in a workbook
    has_header_row: bool = False  # whether its names were looked for among rows
    guessed_encoding: str | None = None
    files: tuple[tuple[str, int], ...] = ()  # if several: each one's name, and the lines before it

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    @property
    def is_file(self) -> bool:
        return self.lines is not None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def layout_hint(self) -> str:
        """A sentence for a refusal, on the options that correct a wrong guess at the columns."""
        if not self.has_header_row:
            return ""
        separator = f", or the separator with {flag('sep')}" if self.separator else ""
        return f" If the columns are wrong, give the header's row with {flag('header')}{separator}."

    def line(self, row: Any) -> Any:
        return self.lines[row] if isinstance(self.lines, np.ndarray) else row + (self.lines or 0)

    def place(self, row: Any) -> str:
        line = self.line(int(row))
        for name, before in reversed(self.files):
            if line > before:
                return f"{self.line_word} {line - before} of {name}"
        return f"{self.line_word} {line}"

    def take(self, rows: np.ndarray) -> "RawTable":
        columns = [column.take(rows) for column in self.columns]
        index = self.index and self.index.take(rows)
        return replace(self, columns=columns, lines=self.line(rows), index=index)

    def with_notes(self, *notes: Note) -> "RawTable":
        return replace(self, notes=(*self.notes, *notes))

    def select(self, names: Iterable[str], option: str) -> list[Column]:
        """The columns that an option names. Case and punctuation matter only where they must."""
        found: list[Column] = []
        for name in names:
            parts = [name] if self._find(name) else [part.strip() for part in name.split(",")]
            for part in parts:
                column = self._find(part)
                if column is None:
                    near = get_close_matches(part, self.names[:1000], n=1)
                    hint = f" Did you mean {quoted(near[0])}?" if near else ""
                    raise InputError(
                        f"{option} names {quoted(part)}, but there is no such column.{hint} "
                        f"Choose from: {listed(self.names, 30)}.{self.layout_hint}"
                    )
                found.append(column)
        return list(dict.fromkeys(found))

    def has(self, names: Iterable[str]) -> bool:
        """Whether an option names any of these columns."""
        parts = (part.strip() for name in names for part in (name, *name.split(",")))
        return any(self._find(part) for part in parts)

    def _find(self, name: str) -> Column | None:
        exact = next((column for column in self.columns if column.name == name), None)
        key = "".join(words_of(name))
        if exact or not key or "," in name:
            return exact
        loose = [column for column in self.columns if column.key == key]
        return loose[0] if len(loose) == 1 else None


def named_columns(names: Sequence[str], arrays: Iterable[Any]) -> list[Column]:
    """Columns with distinct names: a blank one is numbered, a repeated one gets .1, .2 …"""
    check_width(len(names))
    given, taken = set(names), set()
    repeats: dict[str, int] = {}
    columns = []
    for number, (name, cells) in enumerate(zip(names, arrays, strict=True), 1):
        stem = unique = name or f"column{number}"
        while unique in taken or (unique != name and unique in given):
            repeats[stem] = repeats.get(stem, 0) + 1
            unique = f"{stem}.{repeats[stem]}"
        taken.add(unique)
        columns.append(Column(unique, cells, unnamed=not name or name.startswith("Unnamed: ")))
    return columns


def check_width(count: int) -> None:
    if count > limits.COLUMNS:
        raise InputError(
            f"There are {count:,} columns and the limit is {limits.COLUMNS:,}. "
            "Save the data in long form: id, time, value."
        )


def words_of(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return tuple(re.findall(r"[^\W_]+", unaccented(spaced.lower())))


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters))


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def contiguous(cells: Any) -> pa.Array:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def by_row(by_distinct: np.ndarray, codes: np.ndarray, empty: Any) -> np.ndarray:
    """What was found for each distinct cell, for each row."""
    return np.append(by_distinct, np.array(empty, by_distinct.dtype))[codes]
