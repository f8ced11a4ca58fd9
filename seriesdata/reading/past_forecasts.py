"""Columns that hold the user's own past forecasts. They are scored, and no model sees them."""

from collections.abc import Sequence
from dataclasses import replace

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
