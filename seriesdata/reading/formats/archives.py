"""gzip, bzip2, xz and zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any, BinaryIO

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import limits
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import RawTable
from seriesdata.reading.trial import best_table
from seriesdata.reading.wording import listed, quoted

STREAMS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZ": ("bzip2", bz2.open),
    b"\xfd7": ("xz", lzma.open),
}
TABLE_NAME = re.compile(r"(?i).*\.(csv|tsv|txt|dat|tsf|jsonl?|parquet|gz|xlsx?|ods)")
ABOUT_NAME = re.compile("(?i)meta|readme|licen")
MAX_TRIED = 10
DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def is_workbook(file: BinaryIO, name: str) -> bool:
    """Whether this is the zip file of a workbook, and one of a size that can be opened."""
    zipped = file.read(2) == b"PK"
    file.seek(0)
    if not zipped:
        return False
    with _undamaged(name), zipfile.ZipFile(file) as archive:
        found = not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(
            archive.namelist()
        )
        if found:
            _check_unpacked(
                name, sum(m.file_size for m in archive.infolist()), limits.DOCUMENT_BYTES
            )
    file.seek(0)
    return found


def packed_table(
    file: BinaryIO,
    name: str,
    options: ReadOptions,
    load: Callable[[BinaryIO, ReadOptions], RawTable],
) -> RawTable:
    """The table in an archive. Of several, the one that --sheet names or that makes most sense."""
    magic = file.read(2)
    file.seek(0)
    if magic in STREAMS:
        form, opener = STREAMS[magic]
        with _undamaged(name), opener(file) as stream:
            content = _read_all(stream, name)
        table = load(content, options)
        return replace(table, facts=(form, *table.facts))
    with _undamaged(name):
        archive = zipfile.ZipFile(file)
    with archive:
        members = _members(archive, name)
        if named := [m for m in members if options.sheet in (m, PurePosixPath(m).name)]:
            members, options = named[:1], replace(options, sheet=None)
        elif options.sheet is not None and len(members) > 1:
            raise InputError(
                f"{name} has no file {quoted(options.sheet)}. Choose from: {listed(members, 12)}."
            )

        def unpacked(member: str) -> RawTable:
            _check_unpacked(name, archive.getinfo(member).file_size, limits.UNPACKED_BYTES)
            with _undamaged(name), archive.open(member) as stream:
                content = _read_all(stream, name)
            return load(content, options)

        likeliest = sorted(members, key=lambda member: -archive.getinfo(member).file_size)
        likeliest.sort(key=lambda member: bool(ABOUT_NAME.match(PurePosixPath(member).name)))
        chosen, table = best_table(likeliest[:MAX_TRIED], unpacked, options)
    if len(members) > 1:
        text = (
            f"Read {quoted(chosen)} of {listed(members, 12)}. {flag('sheet', 'NAME')} chooses "
            "another."
        )
        table = table.with_notes(Note("sheet", text))
    return replace(table, facts=(f"{chosen} in a zip", *table.facts))


def _members(archive: zipfile.ZipFile, name: str) -> list[str]:
    files = [member.filename for member in archive.infolist() if not member.is_dir()]
    files = [file for file in files if not PurePosixPath(file).name.startswith(".")]
    if not files:
        raise InputError(f"{name} is an empty archive. Give one that holds a table.")
    return list(filter(TABLE_NAME.fullmatch, files)) or files


def _read_all(stream: IO[bytes], name: str) -> BinaryIO:
    content = io.BytesIO()
    while chunk := stream.read(2**22):
        content.write(chunk)
        _check_unpacked(name, content.tell(), limits.UNPACKED_BYTES)
    return content


def _check_unpacked(name: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.size(most)}. "
            "Give a sample of the series, or save it as Parquet."
        )


@contextmanager
def _undamaged(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{name} cannot be unpacked ({error}). Download or save it again, without a password."
        ) from error
