"""Sentences of bounded length about some of a panel's values."""

import numpy as np

from seriesdata.calendars import DAY
from seriesdata.panel import Panel
from seriesdata.reading.wording import quoted
from trainers.preprocessing.windows import owners_of, positions_of

MAX_NAMED = 5


def ids_of(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """The ids of the series that these rows belong to, each once."""
    return panel.ids[np.unique(owners_of(panel, rows))]


def listed_values(panel: Panel, rows: np.ndarray) -> str:
    """Such as `49,873 in 'north' at 2024-05-06`, for the first few rows."""
    shown = rows[:MAX_NAMED]
    places = zip(panel.values[shown], owners_of(panel, shown), times_of(panel, shown), strict=True)
    phrases = [f"{number(value)} in {quoted(panel.ids[i])} at {time}" for value, i, time in places]
    return listed(phrases, len(rows))


def listed(phrases: list[str], count: int) -> str:
    """The phrases, which are the first of `count`."""
    rest = count - len(phrases)
    return "; ".join(phrases) + (f"; and {rest:,} more" if rest else "")


def times_of(panel: Panel, rows: np.ndarray) -> list[str]:
    calendar = panel.calendar
    times = calendar.times(positions_of(panel, rows))
    if calendar.unit == "step":
        return [f"step {time}" for time in times]
    if calendar.dated and (calendar.seconds or 0) >= DAY:
        return [str(time).partition(" ")[0] for time in times]
    return [str(time) for time in times]


def number(value: float) -> str:
    return f"{value:.10g}"
