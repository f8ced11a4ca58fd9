"""Times written as numbers: steps, years, 2020.25, 202001, 20200131, serial dates, Unix stamps."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.calendars import DAY, TICKS_PER_SECOND, first_days
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.table import Column
from seriesdata.reading.times.stamps import Timestamps, civil_days, week_days
from seriesdata.reading.vocabulary import PARTS, STEP_NAMES
from seriesdata.reading.wording import quoted

SERIAL_OF_1970 = 25_569  # spreadsheets count days from 30 December 1899
SERIAL_DATES = range(29_001, 51_000)  # from about 1980 to 2040
DATE_WORDS = {"date", "datum", "fecha", "datetime", "data"}
MISTYPED = 0.02  # a few mistyped numbers do not change what a column is


def number_stamps(column: Column, values: np.ndarray, steps: bool = False) -> Timestamps | None:
    """The times of a column whose rows hold these numbers; `steps` if they are not to be dates."""
    usable = np.abs(values) < 2.0**63
    if not usable.any():
        return None
    numbers = np.zeros(len(column.distinct) + 1)
    numbers[column.codes[usable]] = values[usable]
    valid = np.zeros(len(numbers), bool)
    valid[column.codes[usable]] = True
    numbers, valid = numbers[:-1], valid[:-1]
    steps = steps or column.key in STEP_NAMES
    if np.any(numbers % 1):
        found = None if steps else _fractional_date(column, numbers, valid)
        return found or _fractional_steps(column, numbers, valid)
    integers = _exact(column, numbers)
    found = None if steps else _whole_date(column, integers, valid)
    return found or replace(Timestamps.of(column.codes, integers, valid), kind="step")


def _exact(column: Column, numbers: np.ndarray) -> np.ndarray:
    """Nanosecond stamps have more digits than a float keeps."""
    if np.abs(numbers).max() > 2**53:
        try:
            return column.distinct.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    return numbers.astype(np.int64)


def _whole_date(column: Column, numbers: np.ndarray, valid: np.ndarray) -> Timestamps | None:
    low, high = numbers[valid].min(), numbers[valid].max()
    words = set(column.words)
    counts_periods = any(words & PARTS[part] for part in ("day", "week", "month", "hour"))
    named_year = bool(words & PARTS["year"]) and high <= 9999
    if named_year or (low >= 1500 and high <= 2500 and not counts_periods):
        return replace(Timestamps.of(column.codes, numbers, valid), kind="year")
    for digits in (6, 8, 10, 12, 14):
        seconds, exists = _packed(numbers, digits)
        if digits == 6 and _are_weeks(numbers[valid], named=bool(words & PARTS["week"])):
            days, exists = week_days(*np.divmod(np.where(valid, numbers, low), 100))
            seconds = days * DAY
        wrong = valid & ~exists
        if digits <= 8 and np.count_nonzero(valid & exists) >= 0.6 * valid.sum():
            wrong &= ~_is_whole_year(numbers)
        if np.count_nonzero(wrong) <= max(MISTYPED * valid.sum(), valid.sum() >= 10):
            return Timestamps.of(column.codes, seconds, valid & exists)
    return _serial(column, numbers, valid) or _unix(column, numbers, valid)


def _is_whole_year(numbers: np.ndarray) -> np.ndarray:
    """2024, 202413 or 202400, which stand for the year's total among its months."""
    years = np.where(
        np.isin(numbers % 100, (0, 13, 99)) & (numbers > 9999), numbers // 100, numbers
    )
    return (years >= 1500) & (years <= 2500)


def separated(column: Column) -> Column | None:
    """A date column's 31012024 or 240131 as 31/01/2024 or 24-01-31, whose order is still open."""
    if not DATE_WORDS.intersection(column.words):
        return None
    texts = column.distinct.cast(pa.string())
    for width, pattern, spelling in (
        (8, r"^([0-3]\d)([0-3]\d)((?:19|20)\d\d)$", r"\1/\2/\3"),
        (6, r"^(\d\d)([0-3]\d)(\d\d)$", r"\1-\2-\3"),
    ):
        padded = pc.utf8_lpad(texts, width, "0")
        fits = pc.all(pc.match_substring_regex(padded, pattern)).as_py()
        if fits and pc.min(pc.binary_length(texts)).as_py() >= width - 1:
            dates = pc.replace_substring_regex(padded, pattern, spelling)
            return replace(column, cells=dates.take(pa.array(column.codes, mask=column.codes < 0)))
    return None


def _packed(numbers: np.ndarray, digits: int) -> tuple[np.ndarray, np.ndarray]:
    """YYYYMM up to YYYYMMDDhhmmss, in seconds."""
    fits = (numbers >= 15 * 10 ** (digits - 2)) & (numbers < 25 * 10 ** (digits - 2))
    if not fits.any():
        return numbers, fits
    full = np.where(fits, numbers, 0) * 10 ** (14 - digits) + (10**6 if digits == 6 else 0)
    month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
    days, exists = civil_days(full // 10**10, month, day)
    exists &= fits & (hour <= 24) & (minute < 60) & (second < 60)
    return days * DAY + hour * 3600 + minute * 60 + second, exists


def _are_weeks(numbers: np.ndarray, named: bool) -> bool:
    """202437 is week 37; but without the name, numbers that stop at 31 are days."""
    weeks = numbers % 100
    inside = (numbers > 190_000) & (numbers < 220_000) & (weeks <= 53)
    return bool(inside.all() and (named or (weeks.max() > 31 and weeks.min() > 0)))


def _serial(column: Column, numbers: np.ndarray, valid: np.ndarray) -> Timestamps | None:
    low, high = numbers[valid].min(), numbers[valid].max()
    surely = DATE_WORDS.intersection(column.words) and low > 10_000 and high < 80_000
    # Under another name, only a file's numbers of the usual years; a frame's stay integers.
    usual = low >= SERIAL_DATES.start and high < SERIAL_DATES.stop
    likely = usual and column.dtype is None and column.key != "ds"
    if not (surely or likely):
        return None
    seconds = np.round((numbers - SERIAL_OF_1970) * DAY).astype(np.int64)
    stamps = Timestamps.of(column.codes, seconds, valid)
    return _read_as(
        "spreadsheet serial dates", column, stamps, f" {flag('freq', 'step')} reads plain steps."
    )


def _unix(column: Column, numbers: np.ndarray, valid: np.ndarray) -> Timestamps | None:
    middle = np.median(numbers[valid])
    for resolution, second in TICKS_PER_SECOND.items():
        if 1e8 <= middle / second < 5e9 and np.abs(numbers[valid]).max() / second < 2e11:
            if numbers.dtype.kind == "f" and resolution == "s":
                numbers, resolution = numbers * 1000, "ms"
            ticks = np.round(numbers).astype(np.int64)
            stamps = replace(
                Timestamps.of(column.codes, ticks, valid), resolution=resolution, unix=True
            )
            return _read_as(
                "Unix time in UTC", column, stamps, f" {flag('freq', 'step')} reads plain steps."
            )
    return None


def _fractional_date(column: Column, numbers: np.ndarray, valid: np.ndarray) -> Timestamps | None:
    seen = np.unique(numbers[valid])
    in_fraction = np.round(numbers % 1 * 10_000, 3)  # 11.2023
    if seen[0] >= 1 and seen[-1] < 13 and np.isin(in_fraction[valid], range(1900, 2100)).all():
        months = (in_fraction.astype(np.int64) - 1970) * 12 + numbers.astype(np.int64) - 1
        return Timestamps.of(column.codes, first_days(months) * DAY, valid)
    if seen[0] < 1000 or seen[-1] > 2500 or len(seen) < 2:
        return _serial(column, numbers, valid) or _unix(column, numbers, valid)
    numbers = np.where(valid, numbers, seen[0])
    years = np.floor(numbers).astype(np.int64)
    hundredths = (numbers - years) * 100
    steps = np.diff(seen)
    step = steps[steps < 1.5 * np.median(steps)].mean()
    if np.allclose(hundredths, np.clip(np.round(hundredths), 1, 12)):  # 1871.01 to 1871.12
        days = first_days((years - 1970) * 12 + np.round(hundredths).astype(np.int64) - 1)
    elif np.allclose(hundredths, np.clip(np.round(hundredths, -1), 10, 40)):  # 1990.1 to 1990.4
        days = first_days((years - 1970) * 12 + np.round(hundredths / 10 - 1).astype(np.int64) * 3)
    elif step > 0.07:
        # The margin allows for rounding: February is 1991.08 with two decimals.
        days = first_days(np.floor(numbers * 12 + 0.1).astype(np.int64) - 1970 * 12)
    else:
        begins = first_days((years - 1970) * 12)
        exact = begins + (numbers - years) * (first_days((years - 1969) * 12) - begins)
        stride = round(step * 365.25)
        if stride == 0:
            return Timestamps.of(column.codes, np.round(exact * 1440).astype(np.int64) * 60, valid)
        # Whole weeks or days from the start, since a year of 52 or 365 steps would drift.
        counts = np.round((numbers - seen[0]) / step).astype(np.int64)
        days = round(exact.min()) + stride * counts
    stamps = Timestamps.of(column.codes, days * DAY, valid)
    return _read_as("decimal years", column, stamps)


def _read_as(meaning: str, column: Column, stamps: Timestamps, hint: str = "") -> Timestamps:
    text = f"{quoted(column.name)} is read as {meaning}, from {stamps.shown(0)}.{hint}"
    return stamps.with_notes(Note("time-format", text))


def _fractional_steps(column: Column, numbers: np.ndarray, valid: np.ndarray) -> Timestamps | None:
    if np.abs(numbers).max() > 1e12:
        return None
    steps = np.diff(np.unique(numbers[valid]))
    in_unit = max(round(1 / max(np.median(steps), 1e-6)), 1) if len(steps) else 1
    scales = (in_unit, *(10**power for power in range(1, 6)))
    exact = (n for n in scales if np.allclose(numbers * n, np.round(numbers * n), 0, 1e-3))
    scale = next(exact, 10**6)
    ticks = np.round(numbers * scale).astype(np.int64)
    return replace(Timestamps.of(column.codes, ticks, valid), kind="step", scale=scale)
