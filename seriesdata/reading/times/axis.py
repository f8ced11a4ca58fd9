"""Finding the column, or the columns, that say when each row is."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import Column, RawTable, by_row, contiguous, matches
from seriesdata.reading.times.clocks import add_clock, clock_cells
from seriesdata.reading.times.combining import from_parts
from seriesdata.reading.times.dates import text_stamps
from seriesdata.reading.times.labels import from_labels, from_pairs
from seriesdata.reading.times.numerals import number_stamps, separated
from seriesdata.reading.times.patterns import fitting, format_hint, gives_only_years, iso_times
from seriesdata.reading.times.spellings import is_date
from seriesdata.reading.times.stamps import Timestamps, mode_of
from seriesdata.reading.vocabulary import (
    ALWAYS_IDS,
    ID_NAMES,
    ID_WORDS,
    ROW_NAMES,
    STEP_NAMES,
    TIME_NAMES,
    TIME_WORDS,
    VALUE_NAMES,
)
from seriesdata.reading.wording import listed, quoted

ROW_ORDER = "rows"
NO_ID = "none"
SAMPLED_CELLS = 24
FEW_DATES = 12
MAX_SEARCHED = 40  # columns, for one that fits --time-format


def time_hint() -> str:
    return (
        "Times may look like 2024-01-31, 31/01/2024 13:00, Jan 2024, 2024Q1, 2024-W05, 202401 or "
        f"2024. For others, {format_hint()}"
    )


@dataclass(frozen=True)
class TimeAxis:
    """The time of each row, and the columns that give it."""

    columns: tuple[Column, ...]  # none if the rows' order is the time
    stamps: Timestamps

    @property
    def name(self) -> str:
        if len(self.columns) == 1 and not self.columns[0].unnamed:
            return self.columns[0].name
        if self.columns and is_dated(self.columns[0]) and not self.columns[0].unnamed:
            return self.columns[0].name
        return "time"


def given_columns(table: RawTable, options: ReadOptions, role: str) -> list[Column]:
    """The columns that the user names for a role, such as `id`."""
    if role == "id" and says_no_id(table, options):
        return []
    return table.select(getattr(options, role), flag(role))


def says_no_id(table: RawTable, options: ReadOptions) -> bool:
    return options.id == (NO_ID,) and NO_ID not in table.names


def find_time(table: RawTable, options: ReadOptions, numbers: NumberParser) -> TimeAxis | None:
    if options.time_format:
        return _formatted(table, options, numbers)
    if _says_row_order(table, options):
        return TimeAxis((), _steps(np.arange(len(table))))
    if options.time:
        return _given(table, options, numbers)
    free = _free(table, options)
    dated = _by_precedence(list(filter(is_dated, free)))
    axis = _dated(dated, free, options, numbers) if dated else None
    count = len(axis.stamps.ticks) if axis else 0
    if axis and count != 1 and (dated[0].key in TIME_NAMES | TIME_WORDS or count > FEW_DATES):
        return axis
    # A few dates under another name may only say when the figures were last revised.
    other = _undated(free, dated, options, numbers)
    return other if other and len(other.stamps.ticks) > count else axis


def _says_row_order(table: RawTable, options: ReadOptions) -> bool:
    return options.time == (ROW_ORDER,) and ROW_ORDER not in table.names


def _free(table: RawTable, options: ReadOptions) -> list[Column]:
    """The columns that have no other role."""
    spoken_for = {
        column
        for option in ("id", "value", "known", "past", "static")
        for column in given_columns(table, options, option)
    }
    return [c for c in table.columns if c not in spoken_for and c.key not in ALWAYS_IDS]


def _formatted(table: RawTable, options: ReadOptions, numbers: NumberParser) -> TimeAxis:
    """The time in the column that fits --time-format, or in the columns that --time names."""
    pattern = str(options.time_format)
    if _says_row_order(table, options):
        return _without_format(table, options, numbers)
    columns = table.select(options.time, flag("time")) if options.time else _free(table, options)
    if len(options.time) and len(columns) > 1 and _fits(joined := _joined(columns), pattern):
        return TimeAxis(tuple(columns), _format_stamps(joined, table, options))
    tried = columns[:1] if options.time else columns[:MAX_SEARCHED]
    found = [column for column in tried if _fits(column, pattern)]
    if not found:
        return _without_format(table, options, numbers)
    column = min(_by_precedence(found), key=lambda c: not TIME_WORDS.intersection(c.words))
    axis = TimeAxis((column,), _format_stamps(column, table, options))
    axis = _with_clock(axis, columns, numbers, always=bool(options.time) and len(columns) > 1)
    if options.time and len(axis.columns) < len(columns):
        raise _unfitting(pattern, _joined(columns))
    return axis


def _without_format(table: RawTable, options: ReadOptions, numbers: NumberParser) -> TimeAxis:
    """The time where nothing fits --time-format, which is refused unless the times are no text."""
    plain, pattern = replace(options, time_format=None), str(options.time_format)
    try:
        axis = find_time(table, plain, numbers) or fallback_time(table, plain, numbers)
    except InputError:
        columns = table.select(options.time, flag("time")) or _free(table, options) or table.columns
        column = min(columns, key=lambda c: (not TIME_WORDS & {*c.words}, numbers(c).numeric))
        raise _unfitting(pattern, column) from None
    if axis.columns:
        column = axis.columns[0]
        typed = pa.types.is_temporal(column.type) or (table.date_cells and _is_iso(column).any())
        if not typed and (column.is_text or axis.stamps.kind == "date"):
            raise _unfitting(pattern, column)
    text = f"{flag('time_format')} has no effect here, since the times are not text."
    return replace(axis, stamps=axis.stamps.with_notes(Note("option-without-effect", text)))


def _unfitting(pattern: str, column: Column) -> InputError:
    return InputError(
        f"{flag('time_format', quoted(pattern))} does not fit {quoted(column.name)}, which holds "
        f"{listed(list(dict.fromkeys(_sample(column)))[:2])}. Correct the format, or name another "
        f"column with {flag('time')}."
    )


def _fits(column: Column, pattern: str) -> bool:
    """Whether a column is in this format: more of it than a stray cell would be."""
    if pa.types.is_temporal(column.type) or pa.types.is_nested(column.type):
        return False
    texts = _sample(column)
    return bool(texts) and fitting(texts, pattern).mean() >= 0.25


def _format_stamps(column: Column, table: RawTable, options: ReadOptions) -> Timestamps:
    pattern = str(options.time_format)
    texts = column.distinct.cast(pa.string())
    times = iso_times(texts, pattern)
    if table.date_cells:
        times = pc.coalesce(times, pc.if_else(pa.array(_is_iso(column)), texts, None))
    valid = times.is_valid().to_numpy(zero_copy_only=False)
    if gives_only_years(pattern):
        years = pc.utf8_slice_codeunits(times.fill_null("0"), 0, 4).cast(pa.int64()).to_numpy()
        return replace(Timestamps.of(column.codes, years, valid), kind="year")
    codes = by_row(np.where(valid, np.cumsum(valid) - 1, -1), column.codes, -1)
    cells = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), times.drop_null())
    stamps = text_stamps(Column(column.name, cells), None)
    if options.dayfirst is None:
        return stamps
    text = (
        f"{flag('dayfirst')} and {flag('monthfirst')} have no effect here, since "
        f"{flag('time_format')} gives the order."
    )
    return stamps.with_notes(Note("option-without-effect", text))


def _is_iso(column: Column) -> np.ndarray:
    return matches(column.distinct.cast(pa.string()), r"^\d{4}-\d\d-\d\d( \d\d:|$)")


def _joined(columns: list[Column]) -> Column:
    """The cells of each row, with spaces between."""
    parts = (contiguous(column.cells).cast(pa.string()) for column in columns)
    name = ",".join(column.name for column in columns)
    return Column(name, pc.binary_join_element_wise(*parts, " "))


def _sample(column: Column) -> list[str]:
    """Some of a column's filled cells, from its top to its bottom."""
    count = len(column.cells)
    rows = np.unique(np.linspace(0, count - 1, min(count, SAMPLED_CELLS)).astype(int))
    cells = column.cells.take(rows).to_pylist()
    return [str(cell).strip() for cell in cells if cell not in (None, "")]


def _undated(
    free: list[Column], dated: list[Column], options: ReadOptions, numbers: NumberParser
) -> TimeAxis | None:
    """The time from its parts, or from a column of numbers."""
    combined = from_parts(free, options, numbers)
    if combined and not combined.guessed:
        return TimeAxis(combined.columns, combined.stamps)
    numeric = _numeric([column for column in free if column not in dated], options, numbers)
    numeric = numeric and _with_clock(numeric, free, numbers)
    if combined is None:
        return numeric
    finer = numeric and len(numeric.stamps.ticks) > len(combined.stamps.ticks)
    if numeric and finer and numeric.stamps.kind == "date":
        return numeric
    return TimeAxis(combined.columns, combined.stamps)


def fallback_time(table: RawTable, options: ReadOptions, numbers: NumberParser) -> TimeAxis:
    """A column of row numbers, unnamed Unix times or a frame's index; otherwise a refusal."""
    for column in table.columns[:1]:
        found = numbers(column)
        if len(table.columns) > 1 and found.numeric and found.whole and not options.id:
            stamps = number_stamps(column, found.values, steps=True)
            numbered = stamps and np.ptp(stamps.ticks) == len(stamps.ticks) - 1
            plain = column.unnamed or column.key in (ROW_NAMES | {"x", "i", "n"}) - {"id"}
            # Under any other name, only a long run of 1, 2, 3 … can hardly be a measurement.
            plain |= table.is_file and len(table) >= 20 and not _is_measure(column)
            once = stamps and len(stamps.ticks) == np.count_nonzero(stamps.codes >= 0)
            if stamps and numbered and once and plain:
                text = f"There are no dates, so {quoted(column.name)} counts the steps."
                note = Note("time-column", f"{text} {flag('time')} names another column.")
                return TimeAxis((column,), stamps.with_notes(note))
    for column in table.columns[:MAX_SEARCHED]:
        stamps = stamps_of(column, options, numbers) if _ticks_evenly(column, numbers) else None
        if stamps and stamps.unix:
            return TimeAxis((column,), stamps)
    if table.index and _all_numeric(table.columns, numbers):
        stamps = stamps_of(table.index, options, numbers)
        if stamps is not None:
            return TimeAxis((table.index,), stamps)
    raise InputError(
        f"There is no time column among {listed(table.names, 12)}. Name it with {flag('time')}, "
        f"or give {flag('time', ROW_ORDER)} if the rows are steps in order. "
        f"{time_hint()}{table.layout_hint}"
    )


def _ticks_evenly(column: Column, numbers: NumberParser) -> bool:
    """Whether large numbers rise evenly from row to row, though each series may begin anew."""
    values = numbers(column).values[:10_000]
    if len(values) < 8 or _is_measure(column) or not np.all(values > 1e9):
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.11 * usual) >= 0.75)


def is_dated(column: Column, time_format: str | None = None) -> bool:
    if time_format and _fits(column, time_format):
        return True
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return column.cells.null_count < len(column.cells)
    if not column.is_text or not len(column.cells):
        return False
    texts = _sample(column)
    dates = sum(n for text, n in Counter(texts).items() if not text.isdecimal() and is_date(text))
    years = sum(bool(re.fullmatch(r"[12]\d{3}", text)) for text in texts)  # stacked above months
    return dates > 0 and dates >= (len(texts) - years * (dates > 1)) / 2


def stamps_of(column: Column, options: ReadOptions, numbers: NumberParser) -> Timestamps | None:
    kind = column.type
    if pa.types.is_date(kind):
        seconds = column.distinct.cast(pa.timestamp("s"), safe=False).cast(pa.int64())
        return Timestamps.of(column.codes, seconds.to_numpy())
    if pa.types.is_timestamp(kind):
        stamps = Timestamps.of(column.codes, column.distinct.cast(pa.int64()).to_numpy())
        zone = getattr(column.dtype, "tz", None) or (kind.tz and pa.lib.string_to_tzinfo(kind.tz))
        return replace(stamps, resolution=kind.unit, zone=zone)
    if paired := from_pairs(column):
        return paired
    if is_dated(column):
        return text_stamps(column, options.dayfirst)
    if not numbers(column).numeric:
        return from_labels(column)
    steps = options.freq == "step"
    found = number_stamps(column, numbers(column).values, steps)
    if found and found.kind == "step" and not steps and (dates := separated(column)):
        return text_stamps(dates, options.dayfirst) if is_dated(dates) else found
    return found


def _given(table: RawTable, options: ReadOptions, numbers: NumberParser) -> TimeAxis:
    columns = table.select(options.time, flag("time"))
    if len(columns) > 1 and (found := from_parts(columns, options, numbers)):
        for column in columns:
            if column not in found.columns and not _follows_time(column, found.stamps):
                raise InputError(
                    f"{flag('time')} names {quoted(column.name)}, which is no part of the time "
                    f"that {listed(c.name for c in found.columns)} give. If it tells series "
                    f"apart, give it as {flag('id')}."
                )
        return TimeAxis(found.columns, found.stamps)
    stamps = stamps_of(columns[0], options, numbers)
    if stamps is not None and len(stamps.ticks):
        axis = TimeAxis((columns[0],), stamps)
        if len(columns) == 1:
            return axis
        axis = _with_clock(axis, columns, numbers, always=True)
        if len(axis.columns) == len(columns):
            return axis
    examples = [" ".join(str(c.cell(row)) for c in columns) for row in range(min(len(table), 2))]
    raise InputError(
        f"{listed(c.name for c in columns)} holds {listed(examples)}, which are not times. "
        + time_hint()
    )


def _follows_time(column: Column, stamps: Timestamps) -> bool:
    """Whether a column only repeats what the time says, as a quarter does beside a month."""
    timed = stamps.codes >= 0
    by_time = np.zeros(len(stamps.ticks), np.int64)
    by_time[stamps.codes[timed]] = column.codes[timed]
    return np.array_equal(by_time[stamps.codes[timed]], column.codes[timed])


def _by_precedence(dated: list[Column]) -> list[Column]:
    """Columns with a usual name first; then those with many times; then from the left."""
    most = max((len(column.distinct) for column in dated), default=0)

    def rank(column: Column) -> tuple[bool, ...]:
        count = len(column.distinct)
        return count == 1, column.key != "ds", column.key not in TIME_NAMES, count <= most / 2

    return sorted(dated, key=rank)


def _dated(
    dated: list[Column], free: list[Column], options: ReadOptions, numbers: NumberParser
) -> TimeAxis | None:
    stamps = stamps_of(dated[0], options, numbers)
    if stamps is None:
        return None
    if others := [column.name for column in dated[1:] if len(column.distinct) > 1]:
        text = (
            f"The time is {quoted(dated[0].name)}, not {listed(others)}. {flag('time')} changes "
            "that."
        )
        stamps = stamps.with_notes(Note("time-column", text))
    return _with_clock(TimeAxis((dated[0],), stamps), free, numbers)


def _with_clock(
    axis: TimeAxis, columns: list[Column], numbers: NumberParser, always: bool = False
) -> TimeAxis:
    used, stamps = add_clock(axis.stamps, axis.columns, columns, numbers, always)
    return TimeAxis((*axis.columns, *used), stamps)


def _numeric(free: list[Column], options: ReadOptions, numbers: NumberParser) -> TimeAxis | None:
    """The best column that is named like a time, or that comes first and reads as regular dates."""
    found = []
    for place, column in enumerate(free):
        exact = column.key in TIME_NAMES | STEP_NAMES | TIME_WORDS and column.key != "data"
        named = exact or bool(TIME_WORDS.intersection(column.words)) or column.key.endswith("year")
        if not (named or (place < 3 and not _is_measure(column))):
            continue
        stamps = stamps_of(column, options, numbers)
        if stamps is None or len(stamps.ticks) < 2 - (exact and stamps.kind == "date"):
            continue
        dates = stamps.kind != "step"
        sure = exact or (named and dates and TIME_WORDS.issuperset(set(column.words) - ID_WORDS))
        if (sure and dates) or ((named or dates) and _regular(stamps, strictly=not sure)):
            # A step for every row beats a year that repeats, unless there are ids to explain that.
            counts = (
                exact and len(stamps.ticks) == len(stamps.codes) and _all_numeric(free, numbers)
            )
            clock = clock_cells(column) is not None
            rank = (column.key != "ds", clock, not counts, not dates, not exact, -len(stamps.ticks))
            found.append((rank, TimeAxis((column,), stamps)))
    return min(found, key=lambda item: item[0])[1] if found else None


def _all_numeric(columns: list[Column], numbers: NumberParser) -> bool:
    return all(numbers(column).clean for column in columns)


def _regular(stamps: Timestamps, strictly: bool) -> bool:
    """Whether these are times rather than measurements, which would not be evenly spread."""
    steps = np.diff(stamps.ticks)
    usual = np.median(steps)
    even = np.mean(np.abs(steps - usual) <= 0.11 * usual)
    if not strictly:
        return bool(even >= 0.5)
    _, alike = mode_of(np.bincount(stamps.codes[stamps.codes >= 0]))
    return bool(even >= 0.75 and alike >= 0.5 and len(steps) >= 2)


def _is_measure(column: Column) -> bool:
    return column.key in VALUE_NAMES or column.key in ID_NAMES or column.key in ID_WORDS


def _steps(numbers: np.ndarray) -> Timestamps:
    return Timestamps(numbers.astype(np.int32), numbers, kind="step")
