"""Choosing among the ways in which a source could be read."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.reading.formats.folders import FILE_COLUMN, with_file_column
from seriesdata.reading.interpreting import interpret
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.placement import RepeatedTimes
from seriesdata.reading.result import Reading
from seriesdata.reading.schema import Schema
from seriesdata.reading.table import RawTable


def best_reading(
    table: RawTable,
    name: str,
    options: ReadOptions,
    schema: Schema,
    against: Sequence[str],
    keep_rows: bool,
) -> Reading:
    """If rows share their times, more ids may tell them apart: other columns, or their files."""
    unlabelled = len(table.files) > 1 and FILE_COLUMN not in table.names
    if unlabelled and FILE_COLUMN in ",".join(options.id).split(","):
        table = with_file_column(table)
    try:
        return interpret(table, name, options, schema, against, keep_rows)
    except RepeatedTimes:
        if options.id or schema.same_table:
            raise
        if schema.ids:
            with suppress(RepeatedTimes):
                return interpret(table, name, options, replace(schema, ids=()), against, keep_rows)
        if unlabelled:
            text = "The files have the same times, so each is taken as a series of its own."
            table = with_file_column(table).with_notes(Note("series-by-file", text))
            with suppress(InputError):
                by_file = replace(options, id=FILE_COLUMN)
                return interpret(table, name, by_file, schema, against, keep_rows)
        raise
