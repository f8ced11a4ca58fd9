"""The series that need a look: those in a note, with a large change, or with a wide range."""

from collections.abc import Sequence

import numpy as np

from recommender.advice.by_series import outlook_of
from recommender.report.phrases import number, percent, period, places_for
from recommender.report.summary.last_year import LastYear
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import Reading

MAX_LISTED = 10  # series to look at
LARGE_CHANGE = 0.25
WIDE_RANGE = 1.0  # the width of a step's 80% interval, as a share of the forecast
WIDER_THAN_USUAL = 2.0
MIN_PEERS = 5  # series, for their median to say what is usual
REASONS = {
    "constant-series": "never changes",
    "covariate-out-of-range": "its plan goes beyond anything in the history",
    "discontinued": "seems discontinued",
    "ends-in-gap": "its latest values are missing",
    "future-filled": "its plan has blanks",
    "ids-joined": "has several spellings",
    "implausible-forecast": "the model's forecast was implausible, so past values stand in",
    "model-failed": "the model failed, so its last value is repeated",
    "new-item": "has few values, so it took the season of its group",
    "no-country": "has no country for holidays",
    "old-level": "its level was once far higher",
    "outage": "an outage was set aside",
    "outlier": "an unusual value was set aside",
    "out-of-time": "time ran out before it was fitted",
    "restarting-total": "is a running total that restarts",
    "short-series": "has too little history",
    "shut-season": "is shut for part of the year",
    "similar-ids": "another series has nearly the same name",
    "single-spike": "never changes but for one value",
    "single-value": "has only one value",
    "stale-series": "its history ended long ago",
    "unfinished-period": "its last period looks unfinished",
    "unlikely-reading": "may be a total, or hold totals",
    "unseen-label": "its plan has a label that the history lacks",
    "weekday-given-up": "no longer sells on some weekdays",
}
Reasons = list[tuple[int, str]]  # a series' index, and why


def noted(panel: Panel, notes: Sequence[Note]) -> Reasons:
    index = {name: i for i, name in enumerate(panel.ids)}
    return [
        (index[name], REASONS.get(note.code, f"see the note {note.code}"))
        for note in notes
        for name in note.series
        if name in index
    ]


def changed(year: LastYear, band: np.ndarray | None) -> Reasons:
    """Changes that are large, and beyond the noise in the (series, horizon, 2) 80% intervals."""
    change = year.change
    large = np.abs(change) >= LARGE_CHANGE
    if band is not None:
        widths = np.diff(band[:, year.steps])[..., 0]
        large &= np.abs(year.after - year.before) > np.hypot.reduce(widths, axis=1)
    return [(int(i), on_last_year(change[i])) for i in np.flatnonzero(large)]


def on_last_year(change: float) -> str:
    return f"{'up' if change > 0 else 'down'} {percent(change)} on last year"


def launched(year: LastYear, members: np.ndarray) -> Reasons:
    """New series that by themselves make a large change in the total of the members."""
    before = year.before[members].sum()
    large = (year.new[members] >= LARGE_CHANGE * before) & (before > 0)
    return [(int(i), "is new since last year") for i in members[large]]


def uncertain(panel: Panel, mean: np.ndarray, band: np.ndarray) -> Reasons:
    """Ranges that are wide, also beside the others'. Values that cross zero have no such scale."""
    low, high = band.mean(axis=1).T
    size = mean.mean(axis=1)
    scaled = (size > 0) & (low >= 0)
    width = np.divide(high - low, size, np.zeros_like(size), where=scaled)
    usual = np.median(width[scaled]) if scaled.sum() >= MIN_PEERS else 0.0
    found = []
    for i in np.flatnonzero(width > max(WIDE_RANGE, WIDER_THAN_USUAL * usual)):
        places = places_for(low[i], high[i])
        ends = f"{number(low[i], places)} to {number(high[i], places)}"
        found.append((int(i), f"a wide range, {ends} in an average {period(panel.calendar)}"))
    return found


def largest_errors_first(reading: Reading, series: np.ndarray) -> np.ndarray:
    """These indices in the order of `recommend --by series`."""
    if len(series) < 2:
        return series
    errors = outlook_of(reading, series)["error"]
    return errors.sort_values(ascending=False, kind="stable").index.to_numpy()


def by_series(reasons: Reasons) -> dict[int, str]:
    gathered: dict[int, dict[str, None]] = {}
    for series, reason in reasons:
        gathered.setdefault(series, {})[reason] = None
    return {series: "; ".join(texts) for series, texts in gathered.items()}
