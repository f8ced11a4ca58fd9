"""Reading time series as people save them.

`sources` turns a file or an object into a `RawTable` of cells; `interpreting` finds in it the time,
the ids and the values, puts them on a calendar, and notes each assumption that it makes. Its
decisions are a `Schema`, by which the same code reads plans, updates and partitions.
"""

import os
from dataclasses import replace
from typing import Any

import pyarrow as pa

from seriesdata.reading.formats.sources import load
from seriesdata.reading.layouts import best_reading
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.past_forecasts import columns_and_tables, sources_of
from seriesdata.reading.result import Reading
from seriesdata.reading.schema import Schema

__all__ = ["ReadOptions", "Reading", "Schema", "read"]


def read(
    source: Any,
    options: ReadOptions | None = None,
    against: Any = None,
    keep_rows: bool = False,
    schema: Schema | None = None,
) -> Reading:
    """Read time series from a file or from memory.

    Args:
        source: A file, a folder or a pattern such as `sales/*.csv`, `-` for standard input, an
            open file, a frame, an array, a dataset, or a pair of a query and a connection.
        options: What the user says about the columns, the frequency and the format.
        against: Columns, files or frames that hold the user's own past forecasts.
        keep_rows: Whether to keep the rows as they were understood, so that more can be added.
        schema: What an earlier reading decided, to be followed where the options are silent.

    Returns:
        The panel, with a note for each assumption that was made.

    Raises:
        InputError: If the source cannot be read, or could be read in more than one way.

    Examples:
        >>> from seriesdata.reading import read
        >>> reading = read(pd.DataFrame({"year": range(2001, 2021), "sales": range(20)}))
        >>> reading.panel.ids.tolist(), reading.panel.calendar.freq
        (['sales'], 'Y')
    """
    options, schema, own = options or ReadOptions(), schema or Schema(), sources_of(against)
    table, name = load(source, options, schema.encoding)
    columns, tables = columns_and_tables(table, own)
    reading = best_reading(table, name, options, schema, columns, keep_rows)
    del table
    path = os.fsdecode(source) if isinstance(source, str | os.PathLike) else None
    reading = replace(reading, options=options, path=path)
    if tables:
        from seriesdata.reading.forecast_files import with_forecast_files

        reading = with_forecast_files(reading, tables)
    reading.totals  # noqa: B018 (worked out now, so that no later step passes over every value)
    # Arrow keeps what the cells took, which is several times the panel's size.
    pa.default_memory_pool().release_unused()
    return reading
