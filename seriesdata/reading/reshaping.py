"""Tables whose header holds times: a row for each series, or a row for each year."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.row_labels import named_rows, total_rows
from seriesdata.reading.table import Column, RawTable, contiguous
from seriesdata.reading.times.axis import ROW_ORDER, is_dated
from seriesdata.reading.times.parts import NONE, part_number
from seriesdata.reading.times.patterns import fitting, format_hint
from seriesdata.reading.times.spellings import is_date
from seriesdata.reading.vocabulary import PARTS, STEP_NAMES, TIME_NAMES, TIME_WORDS
from seriesdata.reading.wording import counted, left_out_note, listed, quoted

# 1990, X1990 (R), FY1990, "1990 [YR1990]" (World Bank), 199001, 19900131.
_YEAR = re.compile(
    r"(?:X|Y|YR|FY|F)? ?((?:1[5-9]|2[01])\d\d(?:[01]\d(?:[0-3]\d)?)?)(?:\.0|\*| \[.*\])?"
)
_STEP = re.compile(r"(?:d|t|w|day|week|month|period|step|time)?[ _]?(\d{1,6})", re.IGNORECASE)
_HOUR = re.compile(r"(?:(?:h|he|hr|hour)[ _]?(\d\d?)|(\d\d?:\d\d(?::\d\d)?))", re.IGNORECASE)
MIN_TIMES = 3


def time_label(name: str) -> str | None:
    """The time that a column's name stands for, if it does."""
    if year := _YEAR.fullmatch(name):
        return year[1]
    name = re.sub(r"^X(?=\d)", "", name)
    return name if not name.isdecimal() and is_date(name) else None


def times_across(columns: list[Column], time_format: str | None) -> dict[Column, str]:
    """The columns whose names are times, each with that time."""
    named = [column for column in columns if not column.unnamed]
    if time_format:
        fits = fitting([column.name for column in named], time_format)
        if fits.sum() >= MIN_TIMES:
            return {column: column.name for column, fit in zip(named, fits, strict=True) if fit}
    return {column: label for column in named if (label := time_label(column.name))}


def to_long(table: RawTable, options: ReadOptions) -> RawTable:
    """The table with a row for each time. One that has that already is returned as it is."""
    if "time" in table.fixed_options or len(table.columns) < MIN_TIMES:
        return table
    numbers = NumberParser(table, options.decimal, options.missing)
    if table.has(options.value) or options.time == (ROW_ORDER,):
        return table
    found = _by_year(table, options, numbers) or _by_day(table, options, numbers)
    if found or table.has(options.time):
        return found or table
    times = times_across(table.columns, options.time_format)
    others = [column for column in table.columns if column not in times]
    down = [c for c in others if c.unnamed and is_dated(c, options.time_format)]
    down += [c for c in others if c.key in TIME_NAMES | STEP_NAMES | PARTS["year"]]
    if any(len(column.distinct) > 1 for column in down):
        return table
    if len(times) < MIN_TIMES:
        times = _step_labels(table, numbers)
    if len(times) < MIN_TIMES:
        return table
    _check_all_read(table, times)
    return _by_series(table, times, options, numbers)


def _check_all_read(table: RawTable, times: dict[Column, str]) -> None:
    """Of months in another language, a few look English. The rest must not be passed over."""

    def shape(column: Column) -> str:
        return re.sub(r"\d", "9", re.sub(r"[^\W\d]+\.?", "a", column.name))

    worded = {shape(column) for column in times if "a" in shape(column)}
    unread = [c for c in table.columns if c not in times and shape(c) in worded] if worded else []
    # Total 2023 and Plan 2023 may stand among the months, but not in their place.
    if len({re.sub(r"\d", "", column.name) for column in unread}) >= MIN_TIMES:
        known = {re.sub(r"\d", "", column.name) for column in times}
        if 1 < len(known) < 12 and len(unread) > len(times) / 4:
            raise InputError(
                f"{quoted(unread[0].name)} in the header is not a time like "
                f"{quoted(next(iter(times)).name)}. If it is one, {format_hint()}"
            )


def _step_labels(table: RawTable, numbers: NumberParser) -> dict[Column, str]:
    """d_1, d_2 … beside a column of names, and no time down the side."""
    steps = {c: found[1] for c in table.columns if (found := _STEP.fullmatch(c.name))}
    others = [column for column in table.columns if column not in steps]
    if len(steps) < 8 or any(is_dated(c) or TIME_WORDS.intersection(c.words) for c in others):
        return {}
    return steps if any(not numbers(column).clean for column in others) else {}


def _by_series(
    table: RawTable, times: dict[Column, str], options: ReadOptions, numbers: NumberParser
) -> RawTable:
    repeats = _repeated_headers(table, list(times))
    if len(repeats):
        kept = table.take(np.delete(np.arange(len(table)), repeats))
        kept = replace(kept, repeated_header=table.place(repeats[0]))
        twins = dict(zip(table.columns, kept.columns, strict=True))
        table, times = kept, {twins[column]: label for column, label in times.items()}
        numbers = NumberParser(table, *numbers.settings)
    others = [column for column in table.columns if column not in times]
    before = table.columns[: table.columns.index(next(iter(times)))]
    # Footnotes have no figures; nor have the years that are not in yet.
    times = {c: label for c, label in times.items() if numbers(c).present or len(numbers(c).unread)}
    matrix = _figures(table, list(times), numbers)
    rows = np.flatnonzero(~np.isnan(matrix).all(axis=1))
    notes = numbers.notes(list(times))
    if len(rows) < len(table):
        text = f"Left out {counted(len(table) - len(rows), 'row')} without values."
        notes.append(Note("rows-left-out", text))
    side = replace(table, columns=others)
    totals = total_rows(side, matrix, rows, repeats - np.arange(len(repeats)))
    if len(totals):
        more = f" and {counted(len(totals) - 1, 'more row')}" if len(totals) > 1 else ""
        text = f"Left out the totals in {table.place(totals[0])}{more}."
        notes.append(Note("totals-left-out", text))
        rows = np.setdiff1d(rows, totals)
    columns, ids = named_rows(side, len(before), matrix, rows, options)
    labels = list(times.values())
    fact = f"a row for each series, with times across ({labels[0]} to {labels[-1]})"
    time = (options.time or ["year" if all(len(t) == 4 for t in labels) else "time"])[0]
    long = _stacked(table, columns, rows, matrix[rows], time, labels, fact)
    fixed_options = {"time": long.names[-2], "value": long.names[-1], "id": ids or "none"}
    return replace(long, fixed_options=fixed_options).with_notes(*notes)


def _repeated_headers(table: RawTable, times: list[Column]) -> np.ndarray:
    """The rows that hold the header's times again, as at the top of a page or over the totals."""
    same = np.ones(len(table), bool)
    for column in (times[0], times[len(times) // 2], times[-1]):
        cells = column.cells.cast(pa.string())
        same &= pc.equal(cells, column.name).fill_null(False).to_numpy(zero_copy_only=False)
        if not same.any():
            break
    return np.flatnonzero(same)


def _by_year(table: RawTable, options: ReadOptions, numbers: NumberParser) -> RawTable | None:
    """Years down the side and months or quarters across, or the other way round."""
    for part, count in (("month", 12), ("quarter", 4)):
        named = {c: n for c in table.columns[:40] if (n := part_number(c.name, part)) != NONE}
        if len(named) != count or len(set(named.values())) != count:
            continue
        others = [column for column in table.columns if column not in named]
        year = next((column for column in others if _holds_years(column, numbers)), None)
        if year is None or any(is_dated(c) or part_number(c.name, "day") != NONE for c in others):
            continue
        rows = np.flatnonzero(~np.isnan(numbers(year).values))
        table, extra = table.take(rows), len(table) - len(rows)
        numbers = NumberParser(table, *numbers.settings)
        columns = table.select([c.name for c in sorted(named, key=lambda c: named[c])], "")
        labels = [c for c in table.select([c.name for c in others], "") if c.name != year.name]
        labels, notes = _labels(labels, options, numbers)
        years = numbers(table.select([year.name], "")[0]).values.astype(np.int64)
        months = (years[:, None] - 1970) * 12 + np.arange(0, 12, 12 // count)
        fact = f"a row for each year, with {part}s across"
        long = _of_months(table, labels, _figures(table, columns, numbers), months, fact)
        if extra:
            text = f"Left out {counted(extra, 'row')} without a year."
            notes.append(left_out_note(text, extra, extra + len(rows)))
        return replace(long, time_sources=(year.name,)).with_notes(*notes, *numbers.notes(columns))
    return _by_month(table, numbers)


def _by_month(table: RawTable, numbers: NumberParser) -> RawTable | None:
    side = table.columns[0]
    years = [c for c in table.columns[1:] if (time_label(c.name) or "").isdecimal()]
    if not (side.is_text and 12 <= len(table) <= 20 and len(years) >= 2):
        return None
    months = np.array([part_number(cell or "", "month") for cell in side.cells.to_pylist()])
    named = not numbers(side).numeric or side.key in PARTS["month"]
    rows = np.flatnonzero(months != NONE)
    if not named or sorted(months[rows]) != list(range(1, 13)):
        return None
    table = replace(table, columns=years).take(rows)
    numbers = NumberParser(table, *numbers.settings)
    matrix = _figures(table, table.columns, numbers)
    starts = np.array([int(time_label(column.name) or 0) - 1970 for column in years]) * 12
    fact = "a row for each month, with years across"
    long = _of_months(table, [], matrix, starts + months[rows, None] - 1, fact)
    return replace(long, time_sources=(side.name,)).with_notes(*numbers.notes(table.columns))


def _by_day(table: RawTable, options: ReadOptions, numbers: NumberParser) -> RawTable | None:
    """Dates down the side and times of day across, as meters are exported."""
    clocks = {c: found for c in table.columns[:400] if (found := _HOUR.fullmatch(c.name))}
    if len(clocks) not in (24, 48, 96, 144, 288):
        return None
    others = [column for column in table.columns if column not in clocks]
    date = next((c for c in others if is_dated(c, options.time_format)), None)
    if date is None:
        return None
    hours = [int(found[1]) for found in clocks.values() if found[1]]
    labels = [found[2] or f"{int(found[1]) - min(hours)}:00" for found in clocks.values()]
    kept, notes = _labels(others, options, numbers)
    matrix = _figures(table, list(clocks), numbers)
    fact = "a row for each day, with times of day across"
    long = _stacked(table, kept, np.arange(len(table)), matrix, "clock", labels, fact)
    fixed_options = {"time": [date.name, long.names[-2]], "value": long.names[-1]}
    notes += numbers.notes(list(clocks))
    return replace(long, fixed_options=fixed_options).with_notes(*notes)


def _labels(
    columns: list[Column], options: ReadOptions, numbers: NumberParser
) -> tuple[list[Column], list[Note]]:
    """The columns that describe a whole row, without the row's total or mean."""
    named = (*options.id, *options.known, *options.past, *options.static)
    kept = [
        column
        for column in columns
        if not numbers(column).numeric or "id" in column.words or RawTable([column]).has(named)
    ]
    dropped = [column.name for column in columns if column not in kept]
    if not dropped:
        return kept, []
    text = (
        f"Not used: {listed(dropped)}. {flag('value')} forecasts such a column in place of the "
        "others."
    )
    return kept, [Note("unused-columns", text)]


def _holds_years(column: Column, numbers: NumberParser) -> bool:
    found = numbers(column)
    if not (found.numeric and found.whole):
        return False
    low, high = np.nanmin(found.values), np.nanmax(found.values)
    return bool(high <= 2500 and low >= (1 if column.key in PARTS["year"] else 1500))


def _of_months(
    table: RawTable, labels: list[Column], matrix: np.ndarray, months: np.ndarray, fact: str
) -> RawTable:
    """A row for each figure. Empty cells are months that the table merely has room for."""
    rows, across = np.nonzero(~np.isnan(matrix))
    dates = pa.array(months[rows, across].astype("datetime64[M]").astype("datetime64[s]"))
    columns = [column.take(rows) for column in labels]
    columns += [Column(_unused("time", labels), dates)]
    columns += [Column(_unused("value", labels), pa.array(matrix[rows, across]))]
    fixed_options = {"time": columns[-2].name, "value": columns[-1].name}
    facts = (*table.facts, fact)
    return replace(
        table, columns=columns, lines=table.line(rows), facts=facts, fixed_options=fixed_options
    )


def _stacked(
    table: RawTable,
    labels: list[Column],
    rows: np.ndarray,
    matrix: np.ndarray,
    time: str,
    times: list[str],
    fact: str,
) -> RawTable:
    down, across = np.divmod(np.arange(matrix.size, dtype=np.int32), np.int32(len(times)))
    columns = []
    for column in labels:
        codes = column.codes[down]
        cells = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), column.distinct)
        columns.append(replace(column, cells=cells))
    coded = contiguous(pa.array(times).dictionary_encode())
    columns.append(Column(_unused(time, labels), coded.take(across)))
    columns.append(Column(_unused("value", labels), pa.array(matrix.ravel())))
    lines = table.line(rows).astype(np.int32)[down]
    return replace(table, columns=columns, lines=lines, facts=(*table.facts, fact), index=None)


def _figures(table: RawTable, columns: list[Column], numbers: NumberParser) -> np.ndarray:
    if not any(numbers(column).present for column in columns):
        raise InputError(f"There are no numbers under {listed(table.names)}. Add the values.")
    for column in columns:
        for row in numbers(column).unread[:1]:
            cell = quoted(column.cell(row))
            raise InputError(
                f"{cell} in {table.place(row)} of column {quoted(column.name)} is not a number. "
                f"If it stands for a missing value, give {flag('missing', cell)}; otherwise "
                "correct it."
            )
    return np.stack([numbers.measured(column) for column in columns], axis=1)


def _unused(name: str, columns: list[Column]) -> str:
    while any(column.name == name for column in columns):
        name += "_"
    return name
