"""JSON, JSON Lines and Monash .tsf."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.calendars import first_days, months_of
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.reading.formats.frames import cells_of, series_table
from seriesdata.reading.formats.headers import table_of_rows
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import RawTable, check_width, named_columns
from seriesdata.reading.times.frequency import named_calendar
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import quoted
from seriesdata.tsf import parse_tsf

MAX_DEPTH = 8
TSF_FREQUENCIES = {"half_hourly": "30min"}
_KEY = ""  # the column made of an object's keys has no name

Record = dict[str, Any]


class InvalidJSON(InputError):
    """Text begins like JSON, but is none."""


def parser_of(text: str) -> Callable[[str, ReadOptions], RawTable] | None:
    head = _without_wrapping(text[: 2**16])
    if re.match(r'\s*(\{\s*["}\']|\[\s*([\[{"\]\d-]|null|NaN))', head):
        return json_table
    return tsf_table if re.search(r"(?m)^@(attribute|data)\b", head) else None


def tsf_table(text: str, options: ReadOptions) -> RawTable:
    file = parse_tsf(text)
    times = None
    freq = file.frequency and TSF_FREQUENCIES.get(file.frequency, file.frequency.replace("_", ""))
    if file.starts and freq and len(file.starts) == len(file.series):
        pairs = zip(file.starts, file.series, strict=True)
        times = [_times_from(start, len(values), freq) for start, values in pairs]
    table = series_table(file.names, file.series, times)
    fixed_options = table.fixed_options | {"horizon": file.horizon or None}
    if freq and times is None:
        fixed_options["freq"] = freq
    return replace(table, fixed_options=fixed_options, facts=("Monash .tsf",))


def json_table(text: str, options: ReadOptions) -> RawTable:
    try:
        documents = _documents(_without_wrapping(text))
    except RecursionError:
        raise InputError("The JSON is nested too deeply. Give a list of records.") from None
    document = documents[0] if len(documents) == 1 else documents
    form = "JSON" if len(documents) == 1 else "JSON Lines"
    entries = document if isinstance(document, list) else [document]
    if entries and all(_is_entry(entry) for entry in entries):
        return replace(_entries(entries, options), facts=(form,))
    if isinstance(document, list) and document and all(_is_flat_list(row) for row in document):
        rows = [["" if cell is None else str(cell) for cell in row] for row in document]
        table = table_of_rows(rows, np.arange(1, len(rows) + 1), "record", None, options)
        return replace(table, facts=(form,))
    records = _records(document, 0)
    names = list(dict.fromkeys(name for record in records for name in record))
    if not names:
        raise InputError('The JSON holds no records. Give a list like [{"date": …, "value": …}].')
    check_width(len(names))
    arrays = (cells_of([record.get(name) for record in records]) for name in names)
    shown = [name.strip().encode(errors="replace").decode() for name in names]
    return RawTable(named_columns(shown, arrays), 1, "record", facts=(form,))


def _without_wrapping(text: str) -> str:
    """Comments at the top and a Markdown fence become blank lines, to keep line numbers."""
    found = re.match(r"(?:\s*(?://|```)[^\n]*\n)+", text)
    if not found:
        return text
    return "\n" * found[0].count("\n") + text[found.end() :].rstrip().removesuffix("```")


def _documents(text: str) -> list[Any]:
    decoder, space = json.JSONDecoder(strict=False), re.compile(r"[\s,\x1e]*")
    documents, position = [], 0
    try:
        while (position := space.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
    except ValueError as error:
        raise InvalidJSON(
            f"The JSON is not valid: {error}. Correct it or export it again. If it is not meant "
            f"as JSON, give its separator with {flag('sep')}."
        ) from error
    return documents


def _records(node: Any, depth: int) -> list[Record]:
    """The rows in any of the usual arrangements; an envelope's largest part is its data."""
    if depth > MAX_DEPTH or not isinstance(node, list | dict) or not node:
        return []
    if isinstance(node, list):
        if _is_flat_list(node):
            return [{"value": cell} for cell in node]
        if all(map(_is_flat_list, node)):
            width = max(map(len, node))
            names = [_KEY, *(["value"] if width == 2 else (f"column{i + 2}" for i in range(width)))]
            return [dict(zip(names, row, strict=False)) for row in node]
        if any(isinstance(item, list) for item in node):
            return max((_records(item, depth + 1) for item in node), key=len)
        return [row for item in node if isinstance(item, dict) for row in _rows_of(item, depth)]
    if _is_flat_list(node.get("columns")) and isinstance(node.get("data"), list):
        return _split(node)
    parts = list(node.values())
    if all(not isinstance(part, list | dict) for part in parts):  # {time: value}
        return [{_KEY: key, "value": value} for key, value in node.items()]
    if all(isinstance(part, dict) and _is_flat_list(list(part.values())) for part in parts):
        return _keyed(node)
    if columns := _parallel_lists(node):
        return columns
    found = {key: _records(part, depth + 1) for key, part in node.items()}
    shapes = {tuple(rows[0]) if rows else () for rows in found.values()}
    if len(found) > 1 and len(shapes) == 1:  # {series: its records}
        return [{"series": key} | row for key, rows in found.items() for row in rows]
    return max(found.values(), key=len)


def _rows_of(item: Record, depth: int) -> list[Record]:
    """One record; or, if it holds a series, a record for each time with its other fields."""
    flat = _flattened(item, 0)
    lists = {key: part for key, part in flat.items() if isinstance(part, list)}
    if not lists:
        return [flat]
    fields = {key: part for key, part in flat.items() if key not in lists}
    nested = (_records(part, depth + 1) for part in lists.values() if not _is_flat_list(part))
    inner = _parallel_lists(lists) or max(nested, key=len, default=[])
    return [fields | row for row in inner] or [fields]


def _flattened(item: Record, depth: int) -> Record:
    flat: Record = {}
    for key, part in item.items():
        if isinstance(part, dict) and depth < MAX_DEPTH:
            flat |= {f"{key}.{name}": cell for name, cell in _flattened(part, depth + 1).items()}
        else:
            flat[key] = part
    return flat


def _parallel_lists(node: Record) -> list[Record]:
    lists = {key: part for key, part in node.items() if _is_flat_list(part)}
    longest = max(map(len, lists.values()), default=0)
    lists = {key: part for key, part in lists.items() if len(part) == longest}
    if len(lists) < 2 or longest < 2:
        return []
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _keyed(node: dict[str, Record]) -> list[Record]:
    """{column: {row: cell}} or {row: {column: cell}}; rows have digits for keys, and are many."""
    inner = list(dict.fromkeys(key for part in node.values() for key in part))

    def rowlike(keys: list[str]) -> tuple[bool, int]:
        return all(key[:1].isdigit() for key in keys), len(keys)

    if rowlike(list(node)) >= rowlike(inner):
        return [{_KEY: key} | part for key, part in node.items()]
    return [{_KEY: key} | {name: part.get(key) for name, part in node.items()} for key in inner]


def _split(node: Record) -> list[Record]:
    """pandas' orient="split"."""
    names = [str(name) for name in node["columns"]]
    rows = [dict(zip(names, row, strict=False)) for row in node["data"] if isinstance(row, list)]
    index = node.get("index")
    if isinstance(index, list) and len(index) == len(rows):
        return [{_KEY: key} | row for key, row in zip(index, rows, strict=True)]
    return rows


def _is_flat_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(cell, list | dict) for cell in node)


def _is_entry(node: Any) -> bool:
    return isinstance(node, dict) and "start" in node and _is_flat_list(node.get("target"))


def _entries(entries: list[Record], options: ReadOptions) -> RawTable:
    """GluonTS's files, which keep the frequency elsewhere."""
    freq = options.freq or entries[0].get("freq")
    if not isinstance(freq, str):
        raise InputError(
            f"Each series has a start but no frequency. Give {flag('freq')}, such as D or M."
        )
    series, times = [], []
    for number, entry in enumerate(entries, 1):
        try:
            series.append(np.array(entry["target"], np.float64))
            start = pd.Timestamp(entry["start"]).tz_localize(None).to_datetime64()
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"Series {number}, which starts at {quoted(entry['start'])}, cannot be read "
                f"({error}). It needs a date in `start` and numbers in `target`."
            ) from error
        times.append(_times_from(start, len(series[-1]), freq))
    ids = [entry.get("item_id", number) for number, entry in enumerate(entries)]
    return series_table(ids, series, times)


def _times_from(start: np.datetime64, count: int, freq: str) -> np.ndarray:
    first = start.astype("datetime64[s]").astype(np.int64).reshape(1)
    calendar = named_calendar(freq, Timestamps(np.zeros(1, np.int32), first))
    day, clock = np.divmod(first, 86_400)
    origins = {
        "month": months_of(day)[0],
        "business": np.busday_count(np.datetime64("1970-01-01"), day.astype("datetime64[D]"))[0],
        "day": day[0],
    }
    in_month = int((day - first_days(months_of(day)))[0]) + 1
    origin = int(origins.get(calendar.unit, first[0]))
    calendar = replace(calendar, origin=origin, day=in_month, clock=int(clock[0]))
    return calendar.times(np.arange(count)).to_numpy()
