"""The datasets that a build is given, each with its name and its own reading options."""

import os
import tomllib
from collections import Counter
from collections.abc import Generator, Iterable, Mapping, MappingView
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from pandas.api.typing import DataFrameGroupBy

from recommender.api.building import BuildRequest
from recommender.api.data import DATA_OPTIONS, Arguments, read_with
from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag
from seriesdata.options import declared
from seriesdata.reading import Reading
from seriesdata.reading.formats.queries import fetched

SOURCE_KEYS = ("data", "file", "path")
LIST_KEYS = ("datasets", "dataset")  # of a TOML file
COLLECTIONS = (list, tuple, set, Generator, map, filter, zip, MappingView, DataFrameGroupBy)


@dataclass(frozen=True)
class Dataset:
    """Data that has yet to be read. Without a name it takes its file's."""

    source: Any
    name: str | None = None
    options: Arguments = field(default_factory=dict)


def read_datasets(data: Any, arguments: Arguments) -> list[Reading]:
    """Every dataset in `data`, if any. Its own options come before the shared `arguments`."""
    shared = {
        name: arguments[name] for name in declared(*DATA_OPTIONS) if arguments.get(name) is not None
    }
    if data is None:
        if shared:
            raise InputError(
                f"{flag(next(iter(shared)))} says how to read your own data, and none is given. "
                "Name the data, or leave that out to measure the corpus."
            )
        return []
    datasets = _datasets(data, shared)
    if not datasets:
        raise InputError("No dataset is given. Give at least one file, frame or query.")
    names = Counter(dataset.name for dataset in datasets if dataset.name)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"Two datasets are named {repeated[0]!r}. Give each a name of its own.")
    readings = []
    for number, dataset in enumerate(datasets, 1):
        try:
            reading = read_with(dataset.source, dataset.options)
        except InputError as error:
            if len(datasets) == 1 and dataset.name is None:
                raise
            label = dataset.source if _is_path(dataset.source) else f"dataset {number}"
            raise InputError(f"{dataset.name or label}: {error}") from error
        readings.append(replace(reading, name=dataset.name or reading.name))
    return readings


def _datasets(data: Any, shared: Arguments) -> list[Dataset]:
    if _is_path(data) and Path(data).suffix.lower() == ".toml":
        return _listed_in(Path(data), shared)
    data = fetched(data)  # a query is a pair too
    if isinstance(data, Mapping) and not _is_entry(data):
        return [_dataset(item, shared, name) for name, item in data.items()]
    if isinstance(data, COLLECTIONS) and not _is_entry(data):
        data = list(cast(Iterable[Any], data))
        if all(isinstance(item, tuple) and len(item) == 2 and _is_table(item[1]) for item in data):
            return [_dataset(table, shared, name) for name, table in data]
        # The reader takes a list of numbers, of series or of rows as one dataset.
        if any(map(_is_whole_dataset, data)):
            return [dataset for item in data for dataset in _datasets(item, shared)]
    return [_dataset(data, shared)]


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _is_entry(data: Any) -> bool:
    """Whether it is one source with options: as a pair, or under one of the `SOURCE_KEYS`."""
    if isinstance(data, tuple):
        return len(data) == 2 and isinstance(data[1], Mapping) and not _is_entry(data[1])
    if not isinstance(data, Mapping) or data.keys().isdisjoint(SOURCE_KEYS):
        return False
    # Otherwise it names datasets, of which one is called `data`.
    others = (item for key, item in data.items() if key not in (*SOURCE_KEYS, "future", "name"))
    return not any(_is_table(item) or _is_file(item) or _is_entry(item) for item in others)


def _is_file(data: Any) -> bool:
    return _is_path(data) and os.path.isfile(data)  # noqa: PTH113 - Path's own raises if too long


def _is_table(data: Any) -> bool:
    return len(getattr(data, "shape", ())) == 2 or hasattr(data, "collect_schema")


def _is_whole_dataset(item: Any) -> bool:
    is_query = isinstance(item, tuple) and len(item) == 2 and hasattr(item[1], "close")
    is_open = hasattr(item, "read") or hasattr(item, "fetchmany")
    return _is_path(item) or _is_entry(item) or is_query or is_open or _is_table(item)


def _dataset(item: Any, shared: Arguments, name: Any = None) -> Dataset:
    if isinstance(item, tuple) and _is_entry(item):
        item = {"data": item[0], **item[1]}
    if not isinstance(item, Mapping) or not _is_entry(item):
        _refuse_bare_options(item, name)
        return Dataset(item, _checked_name(name), shared)
    options = dict(item)
    source = options.pop(next(key for key in SOURCE_KEYS if key in options))
    name = _checked_name(options.pop("name", name))
    return Dataset(source, name, {**shared, **_checked(options, name or source)})


def _refuse_bare_options(item: Any, name: Any) -> None:
    """A dict of lists is a table, but one with a single value among them can only be options."""
    if isinstance(item, Mapping) and any(isinstance(v, str | int) for v in item.values()):
        raise InputError(
            f"{name or 'A dataset'} has options but no data. Add its path or its frame under the "
            "key 'file' or 'data'."
        )


def _checked_name(name: Any) -> str | None:
    if name is not None and not str(name).strip():
        raise InputError(f"A dataset's name is {name!r}. Give it one that is not blank.")
    return None if name is None else str(name)


def _checked(options: Arguments, owner: Any) -> dict[str, Any]:
    """By their keywords, whether they were written so or as flags are."""
    known = declared(*DATA_OPTIONS)
    checked = {str(key).replace("-", "_"): value for key, value in options.items()}
    for key in checked:
        if key not in known:
            label = owner if _is_path(owner) else "A dataset"
            if key in declared(BuildRequest):
                raise InputError(f"{label}: {key} holds for a whole build. Give it as {flag(key)}.")
            raise InputError(f"{label}: {unknown('reading option', key, known)}")
    return checked


def _listed_in(path: Path, shared: Arguments) -> list[Dataset]:
    """The file's tables are datasets, and its other keys are options that yield to `shared`."""
    try:
        document = tomllib.loads(path.expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Correct it.") from error
    entries: list[tuple[str | None, Any]] = []
    defaults = {}
    for key, value in document.items():
        if key in LIST_KEYS and isinstance(value, list):
            entries += [(None, entry) for entry in value]
        elif key in LIST_KEYS and isinstance(value, dict) and not _is_entry(value):
            entries += value.items()
        elif isinstance(value, dict):
            entries.append((None if key in LIST_KEYS else key, value))
        elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
            raise InputError(f"{path} has [[{key}]]. Begin each dataset with [[datasets]].")
        else:
            defaults[key] = value
    if not entries or not defaults.keys().isdisjoint(SOURCE_KEYS):
        raise InputError(
            f'{path} must list datasets. Begin each with [[datasets]] and file = "sales.csv".'
        )
    shared = {**_beside(path, _checked(defaults, path)), **shared}
    try:
        return [_dataset(_beside(path, _entry(entry)), shared, name) for name, entry in entries]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _entry(entry: Any) -> dict[str, Any]:
    table = entry if isinstance(entry, dict) else {"file": entry}
    if not any(isinstance(table.get(key), str) for key in SOURCE_KEYS):
        raise InputError(f'The dataset {entry} names no file. Add one, as in file = "sales.csv".')
    return table


def _beside(listing: Path, entry: Arguments) -> dict[str, Any]:
    """With its paths counted from the folder of the file that lists it."""
    paths = {key: entry[key] for key in (*SOURCE_KEYS, "future") if key in entry}
    folder = listing.expanduser().parent
    return {**entry, **{key: folder / Path(str(p)).expanduser() for key, p in paths.items()}}
