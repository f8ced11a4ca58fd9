"""Where the test windows lie: at the cutoffs of the user's forecasts, or so many steps apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel, offsets_of
from seriesdata.reading import Reading
from seriesdata.reading.wording import counted, listed
from trainers.scoring.task import MIN_HISTORY, Task, default_windows


def rolling_task(reading: Reading, windows: int | None, step: int | None) -> Task:
    """Windows `step` apart, of which the last ends with the data."""
    panel, horizon = reading.panel, reading.horizon
    if step is None:
        windows = windows or default_windows(panel, horizon)
        return Task(panel, horizon, windows, reading.given_seasons)
    if windows is None:
        room = (int(panel.lengths.max()) - MIN_HISTORY - horizon) // step + 1
        in_last_third = int(np.median(panel.lengths) / 3 - horizon) // step + 1
        wanted = max(min(default_windows(panel, horizon), in_last_third), 2)
        windows = max(min(wanted, room), 1)
    origins = tuple(range(horizon + (windows - 1) * step, horizon - 1, -step))
    return Task(panel, horizon, windows, reading.given_seasons, given_origins=origins)


def task_at_cutoffs(reading: Reading, windows: int | None) -> tuple[Task, list[Note]]:
    """A window for each cutoff that all the dated forecasts have, or for the latest `windows`.

    The series are lined up by the calendar, so that no model learns from another series' future.
    If each has cutoffs of its own, as those that end apart do, they are lined up by their last.
    """
    panel, horizon = reading.panel, reading.horizon
    series, starts = _shared_cases(reading)
    lasts = np.full(len(panel), starts.min())
    np.maximum.at(lasts, series, starts)
    if len(np.unique(starts)) <= len(np.unique(lasts[series] - starts)):
        lasts[:] = starts.max()
    ends = np.minimum(panel.ends, starts.max() + horizon)
    ends[series] = lasts[series] + horizon
    origins = np.unique(ends[series] - starts)[::-1].tolist()
    kept = tuple(origins[-(windows or len(origins)) :])
    task = Task(
        _ending_at(panel, ends), horizon, len(kept), reading.given_seasons, given_origins=kept
    )
    if windows is None or windows <= len(origins):
        return task, []
    text = (
        f"{flag('windows', windows)} has no effect here, since your forecasts have only "
        f"{counted(len(origins), 'cutoff')}."
    )
    return task, [Note("option-without-effect", text)]


def _shared_cases(reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """(cases,) the series and the starts from which all the forecasts have a value in common."""
    cells = [
        pd.DataFrame({"series": own.series, "start": own.starts, "step": own.steps})
        for own in reading.dated_forecasts
    ]
    shared = cells[0]
    for others in cells[1:]:
        shared = shared.merge(others)
    if shared.empty:
        names = listed(own.name for own in reading.dated_forecasts)
        raise InputError(
            f"{names} have no series, time and cutoff in common, so they cannot be compared. Score "
            "each by itself. If they are one model's forecasts from several dates, give the files "
            f"as one pattern: {flag('against', repr('forecasts/*.csv'))}."
        )
    cases = shared[["series", "start"]].drop_duplicates()
    return cases["series"].to_numpy(), cases["start"].to_numpy()


def _ending_at(panel: Panel, ends: np.ndarray) -> Panel:
    """Each series cut at its (series,) position, or drawn out to it by a gap.

    In such a gap, the covariates keep their last values.
    """
    if np.array_equal(ends, panel.ends):
        return panel
    lengths = np.maximum(ends - panel.starts, 0)
    offsets, owners = offsets_of(lengths), np.repeat(np.arange(len(panel)), lengths)
    ages = np.arange(offsets[-1]) - offsets[owners]
    rows = panel.offsets[owners] + np.minimum(ages, panel.lengths[owners] - 1)
    return replace(
        panel,
        values=np.where(ages < panel.lengths[owners], panel.values[rows], np.nan),
        offsets=offsets,
        known=panel.known and panel.known.take(rows),
        past=panel.past and panel.past.take(rows),
        future=None,
    )
