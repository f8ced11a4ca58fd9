"""Naming the columns that were not used, each with the option that would use it."""

from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.ids import SeriesIndex, is_named_like_id
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.table import Column
from seriesdata.reading.times.axis import is_dated
from seriesdata.reading.wording import listed, quoted

MAX_EXAMINED = 100
MAX_NAMED = 20


def unused_notes(columns: list[Column], groups: SeriesIndex, numbers: NumberParser) -> list[Note]:
    """One note for each kind of column among these."""
    by_advice: dict[str, list[str]] = {}
    for column in columns[:MAX_EXAMINED]:
        by_advice.setdefault(_advice(column, groups, numbers), []).append(column.name)
    if rest := columns[MAX_EXAMINED:]:
        commonest = max(by_advice.values(), key=len)
        commonest.extend(column.name for column in rest)
    return [
        Note("unused-columns", f"Not used: {listed(names, MAX_NAMED)}. {advice}")
        for advice, names in by_advice.items()
    ]


def _advice(column: Column, groups: SeriesIndex, numbers: NumberParser) -> str:
    found = numbers(column)
    if len(groups.rows) > 1 and groups.is_constant(column):
        return f"{flag('static')} adds what is fixed for each series as a covariate."
    if is_dated(column):
        return f"{flag('time')} chooses another column of dates."
    if found.numeric and not is_named_like_id(column) and found.clean:
        return (
            f"{flag('known')} adds a covariate whose future values you have, {flag('past')} one "
            f"without them, and {flag('value')} forecasts it."
        )
    if found.present and not found.clean:
        cell = quoted(column.cell(found.unread[0]))
        return (
            f"It holds text such as {cell} beside numbers. {flag('missing')} names text that "
            f"stands for no value, and {flag('known')} or {flag('past')} adds it as labels."
        )
    return (
        f"{flag('id')} names columns that tell series apart; {flag('known')} and {flag('past')} "
        "add labels as covariates."
    )
