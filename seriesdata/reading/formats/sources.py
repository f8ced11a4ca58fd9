"""Opening what the user gives, and telling its format from its content."""

import io
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import limits
from seriesdata.reading.formats.decoding import decode
from seriesdata.reading.formats.delimited import delimited_table
from seriesdata.reading.formats.folders import Folder
from seriesdata.reading.formats.frames import arrow_table, memory_table
from seriesdata.reading.formats.queries import fetched
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import NoTable, RawTable, check_width

LARGE_BYTES = 2**17
PACKED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ\x00", b"PK\x03\x04", b"PK\x05\x06")
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
WITHOUT_BEARING = {
    "sheet": "the data is not a workbook",
    "encoding": "the text is already decoded",
    "sep": "the data is not separated text",
    "header": "the columns have their names already",
}


def load(
    source: Any, options: ReadOptions, likely_encoding: str | None = None
) -> tuple[RawTable, str]:
    """The table in a path, a pattern, `-`, an open file, a query or an object; and its name.

    Text that is not Unicode is read in `likely_encoding`, unless the options give one.
    """
    table, name = Loader(options, likely_encoding).of_source(source)
    if table.separator is None:
        table = _without_bearing(table, options, "sep")
    if not table.has_header_row:
        table = _without_bearing(table, options, "header")
    return table, name


def _without_bearing(table: RawTable, options: ReadOptions, *names: str) -> RawTable:
    """With a note on each of these options that was given, since this source has no use for it."""
    given = [name for name in names if getattr(options, name) is not None]
    texts = [f"{flag(name)} has no effect here, since {WITHOUT_BEARING[name]}." for name in given]
    return table.with_notes(*(Note("option-without-effect", text) for text in texts))


@dataclass(frozen=True)
class Loader:
    """Turns a source into a table, step by step from the outside in."""

    options: ReadOptions
    likely_encoding: str | None = None
    depth: int = 0  # how many archives lie around the file

    def of_source(self, source: Any) -> tuple[RawTable, str]:
        if isinstance(source, str) and source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError(
                    "Nothing is piped to standard input. Pipe a table in, or name a file."
                )
            return self.of_stream(sys.stdin.buffer, "standard input"), "stdin"
        if isinstance(source, str | os.PathLike):
            text = os.fsdecode(source)
            if "://" not in text and (folder := Folder.of(text)):
                size = sum(path.stat().st_size for path in folder.files)
                _check_size(text, size, limits.FILE_BYTES)
                return folder.table(self.of_path, self.options), Path(text).name
            return self.of_path(text), Path(text).name
        source = fetched(source)
        if isinstance(source, bytes | bytearray):
            source = io.BytesIO(source)
        if callable(getattr(type(source), "read", None)):
            return self.of_stream(source, "the stream"), "data"
        return _without_bearing(memory_table(source), self.options, "sheet", "encoding"), "data"

    def of_path(self, text: str) -> RawTable:
        if "://" in text:
            raise InputError(
                f"{text} is an address, and whichcast reads only files. Download it first."
            )
        try:
            path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path's own raises for ~unknown
            with path.open("rb") as file:
                if not path.is_file():
                    return self.of_stream(file, text)
                _check_size(text, path.stat().st_size, limits.FILE_BYTES)
                return self.of_file(file, text)
        except FileNotFoundError:
            raise InputError(f"There is no file {text[:200]}. Check the path.") from None
        except OSError as error:
            raise InputError(f"Cannot read {text[:200]}: {error.strerror or error}.") from error

    def of_stream(self, stream: Any, name: str) -> RawTable:
        data, decoded = io.BytesIO(), False
        while chunk := stream.read(2**22):
            decoded = isinstance(chunk, str)
            data.write(chunk.encode(errors="replace") if decoded else chunk)
            _check_size(name, data.tell(), limits.UNPACKED_BYTES)
        if decoded:
            table = Loader(replace(self.options, encoding=None)).of_file(data, name)
            return _without_bearing(table, self.options, "encoding")
        return self.of_file(data, name)

    def of_file(self, file: BinaryIO, name: str) -> RawTable:
        options = self.options
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        head = file.read(8)
        file.seek(0)
        if head.startswith((*PACKED, OLD_WORKBOOK)):
            return self._of_packed(file, name, head.startswith(OLD_WORKBOOK))
        if options.sheet is not None:
            raise InputError(
                f"{name} is not a workbook, so it has no sheets. Leave out {flag('sheet')}."
            )
        if head.startswith((b"PAR1", b"ARROW1")):
            table = _columnar(file, name, head.startswith(b"PAR1"))
            return _without_bearing(table, options, "encoding")
        if size > LARGE_BYTES and not options.encoding:
            from seriesdata.reading.formats.bulk import bulk_table

            if (found := bulk_table(file, options)) is not None:
                return found
            file.seek(0)
        text, encoding, guess = decode(file.read(), options.encoding, self.likely_encoding)
        recoded = encoding != "utf-8" or bool(options.encoding)
        table = _from_text(text, name, options, recoded)
        if guess:
            table = replace(table, guessed_encoding=encoding, notes=(guess, *table.notes))
        return replace(table, facts=(f"{encoding} text", *table.facts))

    def _of_packed(self, file: BinaryIO, name: str, old_workbook: bool) -> RawTable:
        from seriesdata.reading.formats import archives, workbooks

        if old_workbook or archives.is_workbook(file, name):
            table = workbooks.workbook_table(file, name, self.options)
            return _without_bearing(table, self.options, "encoding")
        if self.depth == 2:
            raise InputError(f"{name} is an archive within archives. Unpack it first.")

        def load_inner(content: BinaryIO, options: ReadOptions) -> RawTable:
            return replace(self, options=options, depth=self.depth + 1).of_file(content, name)

        return archives.packed_table(file, name, self.options, load_inner)


def _from_text(text: str, name: str, options: ReadOptions, recoded: bool) -> RawTable:
    start = text[:4096].lstrip()
    if not start and not text.strip():
        raise NoTable(f"{name} is empty. Give a table of times and values.")
    if start.lower().startswith(("<!doctype", "<html", "<?xml", "%pdf", "<table")):
        raise NoTable(f"{name} is a web page or a document, not a table. Export it as CSV.")
    from seriesdata.reading.formats import documents

    if parse := documents.parser_of(text):
        _check_size(name, len(text), limits.DOCUMENT_BYTES)
        try:
            return parse(text, options)
        except documents.InvalidJSON:
            if options.sep is None:  # otherwise it only begins like JSON
                raise
    if recoded and len(text) > LARGE_BYTES:
        from seriesdata.reading.formats.bulk import bulk_table

        if (found := bulk_table(io.BytesIO(text.encode(errors="replace")), options)) is not None:
            return replace(found, facts=found.facts[1:])
    if len(text) > limits.DOCUMENT_BYTES:
        raise InputError(
            f"{name} has uneven rows or cells that span lines, and the limit for such a file is "
            f"{limits.size(limits.DOCUMENT_BYTES)}. Save it again as plain CSV or as Parquet."
        )
    return delimited_table(text, options)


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
        return replace(arrow_table(table), lines=1, facts=(form,))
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
