"""Each series' country, from the code or the column that --country names."""

import numpy as np

from seriesdata.countries import country_code
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.ids import SeriesIndex
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.table import Column, RawTable, by_row
from seriesdata.reading.wording import counted, listed, quoted


def country_column(table: RawTable, country: str | None, numbers: NumberParser) -> Column | None:
    """The column that --country names. One of numbers is a series named after its country."""
    if country is None or "," in country or not table.has([country]):
        return None
    [column] = table.select([country], flag("country"))
    return None if numbers(column).numeric else column


def countries_of(
    table: RawTable, country: str, groups: SeriesIndex, labels: list[str], numbers: NumberParser
) -> tuple[np.ndarray, list[Note]]:
    """(series,) codes, with "" for a series that has none, and a note on those."""
    column = country_column(table, country, numbers)
    if column is None:
        return np.full(len(labels), _given_code(table, country), object), []
    cells = zip(column.distinct.to_pylist(), numbers.says_missing(column), strict=True)
    found = [
        "" if missing else _cell_code(table, column, place, str(cell))
        for place, (cell, missing) in enumerate(cells)
    ]
    codes, places = np.unique(np.array(["", *found]), return_inverse=True)
    by_rows = by_row(places[1:], column.codes, 0)
    by_series = np.zeros(len(labels), np.int64)
    np.maximum.at(by_series, groups.owners, by_rows)
    for row in np.flatnonzero((by_rows > 0) & (by_rows != by_series[groups.owners]))[:1]:
        series = groups.owners[row]
        raise InputError(
            f"{flag('country')} names {quoted(column.name)}, but it is both {codes[by_rows[row]]} "
            f"and {codes[by_series[series]]} within one series, in {table.place(row)}. Add it to "
            f"{flag('id')}."
        )
    lacking = [labels[series] for series in np.flatnonzero(by_series == 0)]
    notes = []
    if lacking:
        text = (
            f"{quoted(column.name)} gives no country for {counted(len(lacking), 'series')} "
            f"({listed(lacking, 3)}), so no public holidays are used there."
        )
        notes.append(Note("no-country", text, lacking))
    return codes.astype(object)[by_series], notes


def _given_code(table: RawTable, country: str) -> str:
    try:
        return country_code(country)
    except InputError as error:
        texts = [column.name for column in table.columns if column.is_text]
        choices = f" Or name a column of codes, among {listed(texts, 12)}." if texts else ""
        raise InputError(f"{error}{choices}") from None


def _cell_code(table: RawTable, column: Column, place: int, cell: str) -> str:
    try:
        return country_code(cell) if cell.strip() else ""
    except InputError as error:
        where = table.place(np.argmax(column.codes == place))
        raise InputError(
            f"In {where} of {quoted(column.name)}: {error} If that series has no country, give "
            f"{flag('missing', quoted(cell))}."
        ) from None
