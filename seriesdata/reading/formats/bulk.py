"""Large CSV files, parsed by Arrow in blocks. It gives way to `delimited` at any oddity."""

import codecs
import re
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from seriesdata.reading.formats.blocks import first_table
from seriesdata.reading.formats.delimited import Dialect, dialect_of
from seriesdata.reading.formats.documents import parser_of
from seriesdata.reading.formats.headers import SAMPLED_ROWS, find_header, trimmed
from seriesdata.reading.ids import is_named_like_id
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import Column, RawTable, contiguous, named_columns
from seriesdata.reading.vocabulary import MISSING

HEAD_BYTES = 2**19
BLOCK_BYTES = 2**22
CHECKED_BYTES = 2**16
MAX_RAGGED = 1000
CODED = pa.dictionary(pa.int32(), pa.string())
_DECIMAL = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")
_CLOCKED = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")


def bulk_table(file: BinaryIO, options: ReadOptions) -> RawTable | None:
    """The table, if the file is UTF-8 with fields that Arrow splits as Python would."""
    head = file.read(HEAD_BYTES)
    lines = head.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)[:-1]
    if b"\x00" in head or len(lines) < 4:
        return None
    text = b"".join(lines).decode(errors="replace")
    if parser_of(text) or not _is_utf8(file):
        return None
    dialect, text = dialect_of(text, options)
    if dialect.separator == " " or f"{dialect.separator} {dialect.quote}" in text:
        return None
    above = (options.header or 1) - 1
    numbered = list(islice(dialect.rows(text), above, above + SAMPLED_ROWS))
    if len(numbered) < 4 or not dialect.separator.isascii():
        return None
    header = find_header([row for _, row in numbered], options)
    skipped = numbered[header.body - 1][0] if header.body else 0
    sample = [row for _, row in numbered[header.body :] if row]
    width = len(sample[len(sample) // 2]) if sample else 0
    if width < max(len(header.names), 2):
        return None
    names = header.names + [""] * (width - len(header.names))
    named = named_columns(names, [None] * width)
    usual = [row for row in sample if len(row) == width]
    types = [_type(c, [row[i] for row in usual], options) for i, c in enumerate(named)]
    start = 3 * head.startswith(codecs.BOM_UTF8) + sum(map(len, lines[:skipped]))

    texts = [kind if kind == CODED else pa.string() for kind in types]
    for attempt in (types, texts) if types != texts else (types,):
        file.seek(start)
        if (parsed := _parse(file, dialect, attempt)) is not None:
            break
    else:
        return None
    arrays, moved = parsed
    if any(cells.null_count < len(cells) for cells in arrays[len(header.names) :]):
        return None
    columns = [replace(column, cells=cells) for column, cells in zip(named, arrays, strict=True)]
    columns = [c for c in columns if not c.unnamed or c.cells.null_count < len(c.cells)]
    facts = ("utf-8 text", dialect.fact, *header.facts)
    numbers: Any = 1
    if moved:  # rows of another width were put last
        numbers = np.append(np.delete(np.arange(len(arrays[0])), moved), moved) + 1
    table = RawTable(columns, skipped + numbers, "line", dialect.separator, facts, header.notes)
    return first_table(replace(table, has_header_row=True))


def _is_utf8(file: BinaryIO) -> bool:
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(CHECKED_BYTES):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _type(column: Column, cells: list[str], options: ReadOptions) -> pa.DataType:
    """Only what cannot be an id, nor be read another way, is converted while parsing."""
    seen = [cell for cell in cells if not MISSING.match(cell.lower())]
    labels = ",".join((*options.id, *options.static)).lower()
    if not seen or is_named_like_id(column) or column.name.lower() in labels:
        return CODED
    if options.time_format:  # which may give any cell a meaning of its own
        return CODED if len(set(seen)) < 0.9 * len(seen) else pa.string()
    if all(map(_CLOCKED.fullmatch, seen)):
        return pa.timestamp("s")
    if all(map(_DECIMAL.fullmatch, seen)):
        decimals = {len(cell.partition(".")[2]) for cell in seen}
        plain = decimals - {0, 3} or any(re.match(r"-?(0|\d{4,})\.", cell) for cell in seen)
        if plain and options.decimal != ",":
            return pa.float64()
        return CODED if len(set(seen)) < 0.9 * len(seen) else pa.string()
    return CODED


def _parse(
    file: BinaryIO, dialect: Dialect, types: list[pa.DataType]
) -> tuple[list[Any], list[int]] | None:
    """The columns, and which rows had another width."""
    names = [str(i) for i in range(len(types))]
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip" if len(ragged) <= MAX_RAGGED else "error"

    parsing = csv.ParseOptions(
        delimiter=dialect.separator,
        quote_char=dialect.quote,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=set_aside,
    )
    converting = csv.ConvertOptions(
        check_utf8=False, column_types=dict(zip(names, types, strict=True))
    )
    reading = csv.ReadOptions(use_threads=False, block_size=BLOCK_BYTES, column_names=names)
    try:
        table = csv.read_csv(file, reading, parsing, converting)
    except pa.ArrowInvalid:
        return None
    if any("\n" in text for text in ragged.values()):
        return None
    if ragged:  # short rows and footnotes
        rows = [row for text in ragged.values() for _, row in dialect.rows(text)]
        if any(len(row) > len(types) and any(row[len(types) :]) for row in rows):
            return None
        padded = [(row + [""] * len(types))[: len(types)] for row in rows]
        try:
            arrays = [trimmed(pa.array(cells)) for cells in zip(*padded, strict=True)]
            extra = [
                a.dictionary_encode() if t == CODED else a.cast(t)
                for a, t in zip(arrays, types, strict=True)
            ]
        except pa.ArrowInvalid:
            return None
        table = pa.concat_tables([table, pa.table(extra, names)])
    columns = table.columns
    del table
    for i, cells in enumerate(columns):
        columns[i] = _tidied(cells)
        del cells
        pa.default_memory_pool().release_unused()  # or numpy could not use that memory
    return None if any(cells is None for cells in columns) else (columns, list(ragged))


def _tidied(cells: pa.ChunkedArray) -> Any:
    """In one piece and trimmed; None if a cell runs over several lines."""
    if cells.type not in (CODED, pa.string()):
        return cells.combine_chunks()
    cells = contiguous(cells) if cells.type == CODED else cells
    texts = cells.dictionary if cells.type == CODED else cells
    if pc.any(pc.match_substring(texts, "\n")).as_py():
        return None
    tidy = trimmed(texts)
    if cells.type != CODED:
        return tidy
    return cells if tidy.equals(texts) else tidy.dictionary_encode().take(cells.indices)
