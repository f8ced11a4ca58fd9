"""Reading the data that a function or a command is given."""

from collections.abc import Mapping
from typing import Any

from seriesdata.options import picked
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import Reading, ReadOptions, Schema, read

Arguments = Mapping[str, Any]  # options by their keywords, as the user gave them
DATA_OPTIONS = (ReadOptions, Preprocessing)  # whatever takes data takes these


def read_with(
    data: Any, arguments: Arguments, keep_rows: bool = False, schema: Schema | None = None
) -> Reading:
    """The data as the reading options say, carrying the modelling choices."""
    preprocessing, against = picked(Preprocessing, arguments), arguments.get("against")
    reading = read(data, picked(ReadOptions, arguments), against, keep_rows, schema)
    return reading.with_preprocessing(preprocessing)
