"""The steps ahead on which the plan has something unusual, such as a promotion."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from seriesdata.panel import Panel

USUAL_SHARE = 0.5  # of a series' history, for one value to be its usual one


@dataclass(frozen=True, eq=False)
class PlanMarks:
    """Of one known covariate."""

    words: str  # such as `promo planned`
    steps: np.ndarray  # (series, horizon) of bool


def plan_marks(panel: Panel, horizon: int) -> dict[str, PlanMarks]:
    """By covariate. One that has no usual value, such as the temperature, has no marks."""
    if panel.known is None or panel.future is None:
        return {}
    marks = {}
    for place, name in enumerate(panel.known.names):
        past, ahead = panel.known.values[:, place], panel.future[:, :horizon, place]
        past_values, labelled = past[~np.isnan(past)], name in panel.known.levels
        flag = np.isin(past_values, (0, 1)).all()
        if not labelled and (flag or np.mean(past_values == 0) >= USUAL_SHARE):
            words, steps = "planned", ahead != 0
        else:
            usual = pd.Series(past).groupby(panel.owners).median().to_numpy()
            share = np.bincount(panel.owners, past == usual[panel.owners]) / panel.lengths
            words = "planned" if labelled else "not as usual"
            steps = (ahead != usual[:, None]) & (share >= USUAL_SHARE)[:, None]
        steps &= ~np.isnan(ahead)
        if steps.any():
            marks[name] = PlanMarks(f"{name} {words}", steps)
    return marks
