"""Opening what the user gives, and telling its format from its content."""

import io
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.reading import limits
from seriesdata.reading.formats.decoding import decode
from seriesdata.reading.formats.delimited import delimited_table
from seriesdata.reading.formats.folders import Folder
from seriesdata.reading.formats.frames import arrow_table, memory_table
from seriesdata.reading.formats.queries import fetched
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import RawTable, check_width

LARGE_BYTES = 2**17
PACKED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ\x00", b"PK\x03\x04", b"PK\x05\x06")
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def load(source: Any, options: ReadOptions) -> tuple[RawTable, str]:
    """The table in a path, a pattern, `-`, an open file, a query or an object; and its name."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a table in, or name a file.")
        return _from_stream(sys.stdin.buffer, "standard input", options), "stdin"
    if isinstance(source, str | os.PathLike):
        text = os.fsdecode(source)
        if "://" not in text and (folder := Folder.of(text)):
            _check_size(text, sum(path.stat().st_size for path in folder.files), limits.FILE_BYTES)
            return folder.table(partial(_from_path, options=options), options), Path(text).name
        return _from_path(text, options), Path(text).name
    source = fetched(source)
    if isinstance(source, bytes | bytearray):
        source = io.BytesIO(source)
    if callable(getattr(type(source), "read", None)):
        return _from_stream(source, "the stream", options), "data"
    return _without_bearing(memory_table(source), options, "sheet", "encoding"), "data"


def _without_bearing(table: RawTable, options: ReadOptions, *names: str) -> RawTable:
    """With a note on each of these options that was given, since this source has no use for it."""
    reasons = {"sheet": "the data is not a workbook", "encoding": "the text is already decoded"}
    given = [name for name in names if getattr(options, name) is not None]
    texts = [f"--{name} has no effect here, since {reasons[name]}." for name in given]
    return table.with_notes(*(Note("option-without-effect", text) for text in texts))


def _from_path(text: str, options: ReadOptions) -> RawTable:
    if "://" in text:
        raise InputError(
            f"{text} is an address, and whichcast reads only files. Download it first."
        )
    try:
        path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path's own raises for ~unknown
        with path.open("rb") as file:
            if not path.is_file():
                return _from_stream(file, text, options)
            _check_size(text, path.stat().st_size, limits.FILE_BYTES)
            return _from_file(file, text, options)
    except FileNotFoundError:
        raise InputError(f"There is no file {text[:200]}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {text[:200]}: {error.strerror or error}.") from error


def _from_stream(stream: Any, name: str, options: ReadOptions) -> RawTable:
    data, decoded = io.BytesIO(), False
    while chunk := stream.read(2**22):
        decoded = isinstance(chunk, str)
        data.write(chunk.encode(errors="replace") if decoded else chunk)
        _check_size(name, data.tell(), limits.UNPACKED_BYTES)
    if decoded:
        table = _from_file(data, name, replace(options, encoding=None))
        return _without_bearing(table, options, "encoding")
    return _from_file(data, name, options)


def _from_file(file: BinaryIO, name: str, options: ReadOptions, depth: int = 0) -> RawTable:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(8)
    file.seek(0)
    if head.startswith((*PACKED, OLD_WORKBOOK)):
        from seriesdata.reading.formats import archives, workbooks

        if head.startswith(OLD_WORKBOOK) or archives.is_workbook(file, name):
            return _without_bearing(
                workbooks.workbook_table(file, name, options), options, "encoding"
            )
        if depth == 2:
            raise InputError(f"{name} is an archive within archives. Unpack it first.")
        inner, fact, notes = archives.unpack(file, name, options.sheet)
        options = (
            replace(options, sheet=None) if head.startswith(b"PK") and notes is None else options
        )
        table = _from_file(inner, name, options, depth + 1)
        return replace(table, facts=(fact, *table.facts)).with_notes(*notes or ())
    if options.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Leave out --sheet.")
    if head.startswith((b"PAR1", b"ARROW1")):
        return _without_bearing(
            _columnar(file, name, head.startswith(b"PAR1")), options, "encoding"
        )
    if size > LARGE_BYTES and not options.encoding:
        from seriesdata.reading.formats.bulk import bulk_table

        if (found := bulk_table(file, options)) is not None:
            return found
        file.seek(0)
    text, encoding, notes = decode(file.read(), options.encoding)
    table = _from_text(text, name, options, recoded=encoding != "utf-8" or bool(options.encoding))
    return replace(table, facts=(f"{encoding} text", *table.facts), notes=(*notes, *table.notes))


def _from_text(text: str, name: str, options: ReadOptions, recoded: bool) -> RawTable:
    start = text[:4096].lstrip()
    if not start and not text.strip():
        raise InputError(f"{name} is empty. Give a table of times and values.")
    if start.lower().startswith(("<!doctype", "<html", "<?xml", "%pdf", "<table")):
        raise InputError(f"{name} is a web page or a document, not a table. Export it as CSV.")
    from seriesdata.reading.formats import documents

    if parse := documents.parser_of(text):
        _check_size(name, len(text), limits.DOCUMENT_BYTES)
        return parse(text, options)
    if recoded and len(text) > LARGE_BYTES:
        from seriesdata.reading.formats.bulk import bulk_table

        if (found := bulk_table(io.BytesIO(text.encode(errors="replace")), options)) is not None:
            return replace(found, facts=found.facts[1:])
    if len(text) > limits.DOCUMENT_BYTES:
        raise InputError(
            f"{name} has uneven rows or cells that span lines, and the limit for such a file is "
            f"{limits.size(limits.DOCUMENT_BYTES)}. Save it again as plain CSV or as Parquet."
        )
    return delimited_table(text)


def _columnar(file: BinaryIO, name: str, parquet: bool) -> RawTable:
    form = "Parquet" if parquet else "Arrow"
    try:
        if parquet:
            from pyarrow.parquet import ParquetFile

            opened = ParquetFile(file)
            check_width(opened.metadata.num_columns)
            cells = opened.metadata.num_rows * opened.metadata.num_columns
            _check_size(f"{name}, unpacked,", 8 * cells, 2 * limits.FILE_BYTES)
            table = opened.read(use_threads=False)
        else:
            table = pa.ipc.open_file(file).read_all()
        table.validate(full=True)
        if b"pandas.period" in table.schema.serialize().to_pybytes():
            return replace(memory_table(table.to_pandas()), lines=1, facts=(form,))
        names = ["" if n.startswith("__index_level_") else n for n in table.column_names]
        found = arrow_table(table.rename_columns(names)).columns
        labels = [column for column in found if column.unnamed and pa.types.is_integer(column.type)]
        columns = [column for column in found if column not in labels]
        return RawTable(columns, 1, facts=(form,), index=labels[0] if labels else None)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} is a damaged {form} file ({error}). Save it again.") from error


def _check_size(name: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{name} is larger than the limit of {limits.size(most)}. Give a sample of the series, "
            "or split the file."
        )
