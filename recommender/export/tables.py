"""A reading as long tables, and the options under which whichcast reads them as the same panel."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.panel import Covariates
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import Reading

ID, TIME, VALUE = "unique_id", "ds", "y"
KINDS = ("known", "past", "static")


@dataclass(frozen=True, eq=False)
class LongTables:
    """The history with a row for every series and step, and the known covariates ahead."""

    history: pd.DataFrame
    future: pd.DataFrame | None
    options: dict[str, Any]  # keywords of `Forecaster`


def long_tables(reading: Reading) -> LongTables:
    """A covariate that has the name of one of our columns gets an underscore after it."""
    panel = reading.panel
    ids = np.array(distinct_names(panel.ids), object)
    groups = {kind: found for kind in KINDS if (found := getattr(panel, kind))}
    given = [name for covariates in groups.values() for name in covariates.names]
    *renamed, country, place = distinct_names([*given, "country", "place"], (ID, TIME, VALUE))
    names = dict(zip(given, renamed, strict=True))
    keys, options = {ID: ids}, _options(reading)
    if not _in_order(list(ids)):  # the order of the series decides what a seed draws
        keys = {place: np.arange(len(panel)), ID: ids}
        options["id"] = list(keys)

    def keyed(owners: np.ndarray, times: pd.Index) -> dict[str, Any]:
        return {name: cells[owners] for name, cells in keys.items()} | {TIME: times}

    times = _times_at(reading, panel.owners, panel.starts[panel.owners] + panel.ages)
    history = keyed(panel.owners, times) | {VALUE: panel.values}
    for kind, covariates in groups.items():
        by_row = covariates.take(panel.owners) if kind == "static" else covariates
        history |= _columns(by_row, names)
        options[kind] = [names[name] for name in covariates.names]
    if panel.countries is not None:
        history[country] = panel.countries[panel.owners]
        options["country"] = country

    future = None
    if panel.known and panel.future is not None:
        owners, steps = np.divmod(np.arange(len(panel) * reading.horizon), reading.horizon)
        plan = replace(panel.known, values=panel.future[owners, steps])
        future = pd.DataFrame(keyed(owners, times_ahead(reading)) | _columns(plan, names))
    return LongTables(pd.DataFrame(history), future, options)


def times_ahead(reading: Reading) -> pd.Index:
    """The user's own time at each step of each series' forecast, (series × horizon,)."""
    owners, steps = np.divmod(np.arange(len(reading.panel) * reading.horizon), reading.horizon)
    return _times_at(reading, owners, reading.panel.ends[owners] + steps)


def _times_at(reading: Reading, owners: np.ndarray, positions: np.ndarray) -> pd.Index:
    """The user's own time at each of these (rows,) positions, of the series in `owners` (rows,)."""
    layout = reading.layout
    if layout.origins is not None and layout.days is not None:
        layout = replace(layout, origins=layout.origins[owners], days=layout.days[owners])
    times = replace(reading, layout=layout).times(positions[:, None])
    return times - pd.Timestamp(0) if getattr(layout.time_dtype, "kind", "") == "m" else times


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with underscores after any that is taken or comes again."""
    names, used = list(names), set(taken)
    given, result = set(names), []
    for name in names:
        free = name
        while free in used or (free != name and free in given):
            free += "_"
        used.add(free)
        result.append(free)
    return result


def _in_order(ids: list[str]) -> bool:
    """Whether the reader would put these ids in this order. It sorts digits as numbers."""
    digits = all(name.isascii() and name.isdecimal() for name in ids)
    return ids == sorted(ids, key=lambda name: (len(name) if digits else 0, name))


def _columns(covariates: Covariates, names: dict[str, str]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, values in zip(covariates.names, covariates.values.T, strict=True):
        columns[names[name]] = values
        if name in covariates.levels:
            labels = {number: label for label, number in covariates.levels[name].items()}
            columns[names[name]] = pd.Series(values).map(labels).astype("string")
    return columns


def _options(reading: Reading) -> dict[str, Any]:
    """All that the reader would otherwise guess again, and the user's modelling choices."""
    calendar = reading.panel.calendar
    options: dict[str, Any] = {"horizon": reading.horizon, "season": list(reading.seasons) or 1}
    options |= {"id": ID, "time": TIME, "value": VALUE, "missing": "none"}
    if calendar.unit == "step":
        options["freq"] = "step"
    if reading.layout.written is not None:
        options["timezone"] = reading.options.timezone
    usual, chosen = Preprocessing().arguments(), reading.panel.preprocessing.arguments()
    return options | {name: value for name, value in chosen.items() if value != usual[name]}
