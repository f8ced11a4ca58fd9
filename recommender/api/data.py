"""Reading the data that a function or a command is given."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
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
    reading = read(data, picked(ReadOptions, arguments), _column_names(against), keep_rows, schema)
    return reading.with_preprocessing(preprocessing)


def _column_names(given: Any) -> list[str]:
    if given is None:
        return []
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [str(given)]
    if getattr(given, "dtype", None) is not None and np.asarray(given).dtype.kind in "fiu":
        raise InputError(
            f"{flag('against')} takes the name of a column, not its values. Add them to the data."
        )
    return list(map(str, given))
