"""Numbers, lengths of time and dates, as a reader who is no forecaster would write them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from recommender.report.page import times_of
from seriesdata.calendars import Calendar
from seriesdata.dates.periods import Periods, days_per_step, local_days
from seriesdata.reading import Reading
from seriesdata.reading.table import words_of
from seriesdata.reading.wording import counted

PERIODS = {"h": "hour", "min": "minute", "s": "second", "D": "day", "B": "working day"}
PERIODS |= {"W": "week", "MS": "month", "ME": "month", "QS": "quarter", "QE": "quarter"}
PERIODS |= {"Y": "year", "YS": "year", "YE": "year", "step": "step"}
BEGINNING_WORDS = {"start", "starting", "begin", "beginning", "commencing"}
ENDING_WORDS = {"end", "ending", "ended"}
MAX_PLAIN = 1e15
MAX_DECIMALS = 9


def period(calendar: Calendar) -> str:
    return PERIODS.get(calendar.freq.partition("-")[0], "period")


def periods(count: int, calendar: Calendar) -> str:
    """Such as `6 months`, or `month` for one, to follow "the next"."""
    return period(calendar) if count == 1 else counted(count, period(calendar))


def decimals(size: float, digits: int = 3) -> int:
    """The places after the point that show so many digits of a number. Negative for tens."""
    if not size or not math.isfinite(size):
        return 0
    return digits - 1 - math.floor(math.log10(abs(size)))


def number(value: float, places: int | None = None) -> str:
    """To three digits, or to so many places."""
    places = decimals(value) if places is None else places
    if abs(value) >= MAX_PLAIN or places > MAX_DECIMALS:
        return f"{value:.3g}"
    return f"{round(value, places) + 0.0:,.{max(places, 0)}f}"


def places_for(low: float, high: float) -> int:
    """Three digits, and more if a range needs them to show its width."""
    size = max(abs(low), abs(high))
    if high - low <= 1e-6 * size:
        return max(decimals(size), 0)
    return max(decimals(size), decimals(high - low, 2))


def percent(share: float) -> str:
    return f"{abs(share):,.{int(abs(share) < 0.0995)}%}"


def span(reading: Reading, series: int, first: int, last: int) -> str:
    """The dates of two steps, counted from the series' first forecast step."""
    times = times_of(reading, series, np.array([first, last]))
    calendar = reading.panel.calendar
    start, end = (_date(time, calendar) for time in times)
    dates = start if first == last else f"{start} to {end}"
    name = period(calendar)
    if _is_long(calendar):
        return f"the {name}{'s' * (first != last)} {_edge(reading)} {dates}"
    return dates


def step_names(reading: Reading, times: pd.Index) -> list[str]:
    """Each of these times as the name of a step, such as `week ending 9 Mar 2025`."""
    calendar = reading.panel.calendar
    if _is_long(calendar):
        start = f"{period(calendar)} {_edge(reading)}"
        return [f"{start} {_date(time, calendar)}" for time in times]
    if calendar.dated and calendar.unit != "month":
        return [f"{time:%a} {_date(time, calendar)}" for time in times]
    return [_date(time, calendar) for time in times]


def _is_long(calendar: Calendar) -> bool:
    """Whether a step has several days or months, of which its date names one."""
    return calendar.unit in ("month", "day") and calendar.stride > 1


def _edge(reading: Reading) -> str:
    """Whether a long step is dated by its `beginning` or its `ending`."""
    calendar, options = reading.panel.calendar, reading.options
    weekly = calendar.unit == "day" and calendar.stride % 7 == 0
    words = words_of(str(reading.layout.time))
    if options.freq and options.aggregate:  # the reader made the steps, and dated them
        if weekly:
            return "ending"
    elif BEGINNING_WORDS.intersection(words):
        return "beginning"
    elif ENDING_WORDS.intersection(words):
        return "ending"
    position = reading.panel.ends[:1]
    days_before = local_days(calendar, position) - Periods.at(calendar, position).begin
    return "ending" if 2 * days_before[0] > days_per_step(calendar) else "beginning"


def _date(time: Any, calendar: Calendar) -> str:
    if not calendar.dated:
        return f"step {time}" if calendar.unit == "step" else str(time)
    if calendar.unit == "month":
        return f"{time:%b} {time.year}"
    day = f"{time.day} {time:%b} {time.year}"
    if calendar.unit == "time":
        clock = f"{time:%H:%M:%S.%f}".rstrip("0").removesuffix(".").removesuffix(":00")
        return f"{day} {clock}"
    return day
