"""What each column is for."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from seriesdata.calendars import months_of
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import vocabulary
from seriesdata.reading.ids import id_sets
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.regions import country_column
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.times.axis import TimeAxis, given_columns, says_no_id
from seriesdata.reading.times.parts import RANGES
from seriesdata.reading.wording import counted, listed, quoted

MAX_RANKED = 200


@dataclass(frozen=True)
class ColumnRoles:
    """The columns that serve as ids, values and covariates."""

    ids: list[Column]
    values: list[Column]  # several: each is a series of its own
    known: list[Column]
    past: list[Column]
    static: list[Column]
    unused: list[Column]  # whatever an option could still put to use
    described: dict[str, str] = field(default_factory=dict)  # by name, for `inspect`
    notes: tuple[Note, ...] = ()


def possible_ids(
    table: RawTable, axis: TimeAxis, options: ReadOptions, numbers: NumberParser
) -> tuple[Iterator[list[Column]], list[Column]]:
    """The sets of columns that could be the ids, the likeliest first; and the columns left open."""
    given, _, free = _settled(table, axis, options, numbers)
    if given["id"] or says_no_id(table, options):
        return iter([given["id"]]), []
    always = [column for column in free if column.key in vocabulary.ALWAYS_IDS]
    others = [column for column in free if column not in always]
    needed = [] if given["value"] else [column for column in free if numbers(column).numeric]
    found = id_sets(always, others, axis.stamps, numbers, needed, bool(options.aggregate))
    return ([c for c in free if c in ids] for ids in found), [] if always else others


def find_roles(
    table: RawTable, axis: TimeAxis, options: ReadOptions, numbers: NumberParser, ids: list[Column]
) -> ColumnRoles:
    """What each column is for, given the ids."""
    given, role_of, free = _settled(table, axis, options, numbers)
    measures = [column for column in free if numbers(column).numeric]
    notes: list[Note] = []
    values = given["value"]
    if not values and (options.aggregate != "count" or len(measures) == 1):
        values, notes = _values(table, [c for c in measures if c not in ids], ids, numbers)
    role_of |= dict.fromkeys(ids, "id") | dict.fromkeys(values, "value")
    if country := country_column(table, options.country, numbers):
        role_of.setdefault(country, "country")
    counting = options.aggregate == "count"
    for column in [] if counting else values:
        _check_numbers(table, column, numbers)
    notes += numbers.notes(values)

    unused = [column for column in free if column not in role_of]
    described = {column.name: role_of.get(column, "not used") for column in table.columns}
    known, past, static = given["known"], given["past"], given["static"]
    return ColumnRoles(ids, values, known, past, static, unused, described, tuple(notes))


def _settled(
    table: RawTable, axis: TimeAxis, options: ReadOptions, numbers: NumberParser
) -> tuple[dict[str, list[Column]], dict[Column, str], list[Column]]:
    """The columns that the user names, by role; the roles that are settled; the other columns."""
    given = {
        role: given_columns(table, options, role)
        for role in ("id", "value", "known", "past", "static")
    }
    role_of = _given_roles(axis, given)
    for column in table.columns:
        if column not in role_of and (why := _why_unused(column, table, axis, numbers)):
            role_of[column] = why
    return given, role_of, [column for column in table.columns if column not in role_of]


def _given_roles(axis: TimeAxis, given: dict[str, list[Column]]) -> dict[Column, str]:
    role_of = dict.fromkeys(axis.columns, "time")
    for role, columns in given.items():
        for column in columns:
            # An id may be a static covariate too, and a part of the time a known one.
            shared = (role_of.get(column), role) in (("id", "static"), ("time", "known"))
            if column in role_of and not shared:
                raise InputError(
                    f"{quoted(column.name)} is both the {role_of[column]} column and {flag(role)}. "
                    "Give each column one role."
                )
            role_of.setdefault(column, role)
    return role_of


def _why_unused(
    column: Column, table: RawTable, axis: TimeAxis, numbers: NumberParser
) -> str | None:
    if column.key in vocabulary.ALWAYS_IDS:
        return None
    found = numbers(column)
    if not found.present and found.clean and len(column.distinct) < 2:
        return "empty"
    if column.key in vocabulary.VALUE_NAMES or not found.numeric:
        return None
    others = len(table.columns) - len(axis.columns) - 1
    if others and len(axis.columns) > 1 and _restates_date(axis, found.values):
        return "part of the time"
    if not found.whole:
        return None
    first = column is table.columns[0] and (column.unnamed or table.is_file)
    named = column.key in vocabulary.ROW_NAMES or column.name == "#"
    if others and first and column.unnamed and not table.columns[1].unnamed:
        return "row number"  # pandas' index, which repeats after a concat
    if others and (first or named) and len(column.distinct) == len(table):
        low, high = np.nanmin(found.values), np.nanmax(found.values)
        if named or column.unnamed or (low in (0, 1) and high - low == len(table) - 1):
            return "row number"
    if others and axis.stamps.kind == "date" and _is_part_of_time(column, axis, found.values):
        return "part of the time"
    return None


def _restates_date(axis: TimeAxis, values: np.ndarray) -> bool:
    """A column such as 1958.21 or 195803 beside the year and the month."""
    stamps = axis.stamps
    if stamps.kind != "date":
        return False
    rows = np.linspace(0, len(values) - 1, 50).astype(int)
    years = months_of(stamps.wall[stamps.codes[rows]] // stamps.day) // 12 + 1970
    with np.errstate(invalid="ignore"):
        same = any(np.array_equal(values[rows] // scale, years) for scale in (1, 100, 10_000))
    return same and np.ptp(years) > 0


def _is_part_of_time(column: Column, axis: TimeAxis, values: np.ndarray) -> bool:
    """A column such as `month` beside a full date."""
    ranges = {name: RANGES[part] for part, names in vocabulary.PARTS.items() for name in names}
    ranges |= dict.fromkeys(vocabulary.WEEKDAY_NAMES, (0, 7))
    if column.key not in ranges or len(column.key) < 3 or column.key == "min":
        return False
    by_time = np.zeros(len(axis.stamps.ticks))
    by_time[axis.stamps.codes] = values
    follows = np.array_equal(by_time[axis.stamps.codes], values)
    return follows and values.min() >= 0 and values.max() <= ranges[column.key][1]


def _values(
    table: RawTable, measures: list[Column], ids: list[Column], numbers: NumberParser
) -> tuple[list[Column], list[Note]]:
    if not measures:
        raise InputError(
            f"There is no numeric column to forecast among {listed(table.names, 12)}. Name it "
            f"with {flag('value')}, or give {flag('aggregate', 'count')} to count the rows in "
            "each period." + table.layout_hint
        )

    def is_label(column: Column) -> bool:
        coded = column.words[-1:] in (("id",), ("code",)) and numbers(column).whole
        placed = column.key in vocabulary.ID_NAMES | vocabulary.PLACE_NAMES
        if placed and len(column.distinct) == 1:  # the one store, or where the one station is
            return True
        return coded or numbers(column).padded or pa.types.is_boolean(column.type)

    measures = [column for column in measures if not is_label(column)] or measures
    if len(measures) == 1:
        return measures, []
    for name in vocabulary.VALUE_NAMES:
        if named := [column for column in measures if column.key == name]:
            text = f"The value is {quoted(named[0].name)}. {flag('value')} chooses another."
            return named[:1], [Note("value-column", text)]
    likeliest = quoted(_likeliest_target(measures, numbers).name)
    if ids:
        raise InputError(
            f"Several columns could be the value: {listed((c.name for c in measures), 20)}. "
            f"Choose with {flag('value')}, such as {flag('value', likeliest)}."
        )
    text = (
        f"Each of the {len(measures):,} numeric columns is a series. {flag('value')} chooses "
        f"among them, as in {flag('value', likeliest)}."
    )
    return measures, [Note("value-column", text)]


def _likeliest_target(measures: list[Column], numbers: NumberParser) -> Column:
    """By its name; failing that, one that is not a flag, and that lacks its last values."""

    def rank(column: Column) -> tuple[bool, int, bool, bool]:
        words = set(column.words)
        tiers = [bool(words & tier) for tier in vocabulary.TARGET_WORDS]
        values = numbers(column).values
        is_flag = len(np.unique(values[:1000])) <= 2
        is_driver = bool(words & vocabulary.DRIVER_WORDS)
        return is_driver, [*tiers, True].index(True), is_flag, not np.isnan(values[-1])

    return min(measures[:MAX_RANKED], key=rank)


def _check_numbers(table: RawTable, column: Column, numbers: NumberParser) -> None:
    found = numbers(column)
    if not found.clean:
        row = found.unread[0]
        cell = quoted(column.cell(row))
        more = f", nor are {counted(len(found.unread) - 1, 'more cell')}" * (len(found.unread) > 1)
        step = (
            f"If it stands for a missing value, give {flag('missing', cell)}; otherwise correct it."
        )
        raise InputError(
            f"{cell} in {table.place(row)} of column {quoted(column.name)} is not a number{more}. "
            + (step if found.numeric else f"Choose a numeric column with {flag('value')}.")
        )
