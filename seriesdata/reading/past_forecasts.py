"""The user's own past forecasts: where they are, and the columns of them that no model sees."""

import glob
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.reading.assembly import AssembledPanel
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.placement import RowPlacement
from seriesdata.reading.roles import ColumnRoles
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.wording import listed, quoted

ROLE = "past forecast"


@dataclass(frozen=True, eq=False)
class ForecastSource:
    """One thing that `against` names. Text is a column if the data has that one, or else a file."""

    data: Any  # text, a path or a frame
    name: str | None = None  # that the user gives it
    only_column: bool = False  # never to be looked for among files

    @property
    def path(self) -> str | None:
        return os.fsdecode(self.data) if isinstance(self.data, str | os.PathLike) else None

    @property
    def label(self) -> str:
        """What its forecasts are called. Those of a frame go by their columns alone."""
        return self.name or Path(self.path or "").name

    @property
    def full_label(self) -> str:
        return self.name or self.path or ""


def sources_of(against: Any) -> list[ForecastSource]:
    """From one item, a list of them, or a mapping of names to files and frames."""
    if against is None:
        return []
    if isinstance(against, Mapping):
        return [ForecastSource(_file_or_frame(data), str(name)) for name, data in against.items()]
    if _is_table(against) or isinstance(against, str) or not isinstance(against, Iterable):
        against = [against]
    elif getattr(against, "dtype", None) is not None and np.asarray(against).dtype.kind in "fiu":
        raise InputError(
            f"{flag('against')} takes the name of a column, not its values. Add them to the data."
        )
    return [
        item
        if isinstance(item, ForecastSource)
        else ForecastSource(item if _is_table(item) else str(item))
        for item in against
    ]


def _is_table(given: Any) -> bool:
    is_file = isinstance(given, os.PathLike) or callable(getattr(type(given), "read", None))
    return is_file or hasattr(type(given), "columns")


def _file_or_frame(given: Any) -> Any:
    if not (isinstance(given, str) or _is_table(given)):
        raise InputError(
            f"A dict for {flag('against')} gives names to files or frames, but it holds a "
            f"{type(given).__name__}. Give a frame, or a dict such as {{'vendor': frame}}."
        )
    return given


def columns_and_tables(
    table: RawTable, sources: Sequence[ForecastSource]
) -> tuple[list[str], list[ForecastSource]]:
    """The names of this table's columns that are meant, and the tables of their own."""
    columns, tables = [], []
    for source in sources:
        text = source.data
        if source.name or not isinstance(text, str):
            tables.append(source)
        elif source.only_column or text in table.names or (table.has([text]) and "/" not in text):
            columns.append(text)
        elif text == "-" or os.path.lexists(text):
            tables.append(source)
        elif (named := with_name(text)).name or looks_like_path(text):
            tables.append(named)
        else:
            columns.append(text)
    return columns, tables


def with_name(text: str) -> ForecastSource:
    """From `FILE` or `NAME=FILE`. A pattern may lead through folders such as `store=1`."""
    name, _, file = text.partition("=")
    if name and file and "/" not in name and not glob.glob(text):  # noqa: PTH207 - may be absolute
        return ForecastSource(file, name)
    return ForecastSource(text)


def looks_like_path(text: str) -> bool:
    return "/" in text or os.sep in text or "*" in text or Path(text).suffix[1:].isalpha()


def reserved(
    table: RawTable, options: ReadOptions, against: Sequence[str]
) -> tuple[ReadOptions, list[str]]:
    """Options under which these columns are taken for no time, id or value, and their names.

    They count as past covariates until the other roles are settled, and `set_apart` is called.
    """
    columns = table.select(against, flag("against"))
    if columns and options.aggregate == "count":
        raise InputError(
            f"{flag('aggregate', 'count')} counts rows, so no row holds a forecast for "
            f"{flag('against')}. Give a table with the count and its forecast for each period."
        )
    for role in ("time", "id", "value", "known", "past", "static"):
        given = [name for name in getattr(options, role) if table.has([name])]
        for column in set(table.select(given, flag(role))).intersection(columns):
            raise InputError(
                f"{quoted(column.name)} is both {flag(role)} and {flag('against')}. Give each "
                "column one role."
            )
    names = [column.name for column in columns]
    return replace(options, past=(*options.past, *names)), names


def set_apart(roles: ColumnRoles, names: Sequence[str]) -> tuple[ColumnRoles, list[Column]]:
    """The roles without the columns that were `reserved`, and those columns."""
    if names and len(roles.values) > 1:
        raise InputError(
            f"{flag('against')} needs one column of actual values, but there are "
            f"{len(roles.values):,}: {listed(column.name for column in roles.values)}. Choose "
            f"one with {flag('value')}."
        )
    past = [column for column in roles.past if column.name not in names]
    described = roles.described | dict.fromkeys(names, ROLE)
    forecasts = [column for column in roles.past if column.name in names]
    return replace(roles, past=past, described=described), forecasts


def forecast_numbers(table: RawTable, column: Column, numbers: NumberParser) -> np.ndarray:
    """(table rows,) with NaN where there is no forecast."""
    for row in numbers(column).unread[:1]:
        raise InputError(
            f"{quoted(column.cell(row))} in {table.place(row)} of {quoted(column.name)} is not a "
            f"number. {flag('against')} needs a column of forecasts: correct the cell, or name it "
            f"with {flag('missing')}."
        )
    values = numbers.measured(column)
    return np.where(np.isinf(values), np.nan, values)


def on_panel(
    forecasts: np.ndarray,
    actual: np.ndarray,
    placement: RowPlacement,
    assembled: AssembledPanel,
    aggregate: str | None,
) -> np.ndarray:
    """(panel rows,) from two (table rows,) columns. Rows that share a period combine alike."""
    filled = placement.fill(forecasts, aggregate or "mean")
    if aggregate:  # a total of some of a period's rows is no forecast of them all
        lacking = np.isnan(forecasts) & ~np.isnan(actual)
        filled[placement.fill(lacking.astype(float), "max") > 0] = np.nan
    panel, groups = assembled.panel, assembled.groups
    firsts = placement.offsets[groups] + panel.starts - placement.starts[groups]
    return filled[firsts[panel.owners] + panel.ages]
