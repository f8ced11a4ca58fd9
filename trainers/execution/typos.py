"""Typos in the test windows. No model could foresee one, and its error would drown all others."""

from dataclasses import replace

import numpy as np

from seriesdata.flags import flag
from seriesdata.notes import Note
from trainers.base.interface import Setup
from trainers.preprocessing.mask.outliers import glitches
from trainers.preprocessing.windows import owners_of
from trainers.preprocessing.wording import ids_of, listed_values
from trainers.scoring.task import Task

# A slipped digit is a factor of ten, less the noise. Lesser one-off peaks are mostly real.
MIN_FACTOR = 7.0


def without_typos(task: Task, steps: int | None = None) -> tuple[Task, list[Note]]:
    """The task with the typos in its windows, or in its last `steps`, left out of the scores.

    A typo is a glitch that `forecast` would set aside, so no season, holiday, covariate or other
    series explains it. It is also of another order than its neighbours, or negative in a series
    that otherwise never is. A zero is no typo, since shops close and stock runs out.
    """
    panel = task.panel
    if panel.preprocessing.outliers == "keep":
        return task, []
    with np.errstate(all="ignore"):
        found = glitches(panel, Setup(task.horizon, task.seasons))
        values = panel.values[found.rows]
        orders = np.abs(np.log(np.abs(values / found.usual)))
    series = owners_of(panel, found.rows)
    back = panel.offsets[series + 1] - found.rows
    negative = np.setdiff1d(np.flatnonzero(panel.values < 0), found.rows)
    wrong_sign = (values < 0) & ~np.isin(series, owners_of(panel, negative))
    typos = wrong_sign | (np.isfinite(orders) & (orders > np.log(MIN_FACTOR)))
    typos &= (back <= (steps or task.origins[0])) & np.isin(series, panel.drawn(len(task.scored)))
    if not typos.any():
        return task, []
    rows = found.rows[typos]
    text = (
        f"Left out of every model's score as a likely typo: {listed_values(panel, rows)}. Use "
        f"{flag('outliers', 'keep')} to score all values."
    )
    unscored = tuple(zip(series[typos].tolist(), back[typos].tolist(), strict=True))
    return replace(task, unscored=unscored), [Note("typo-not-scored", text, ids_of(panel, rows))]
