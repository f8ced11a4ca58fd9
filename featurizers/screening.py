"""The history without the values that the models set aside, and how much those values matter."""

from dataclasses import replace

import numpy as np

from featurizers.feature import Feature
from seriesdata.gaps import filled
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.mask.availability import Availability
from trainers.preprocessing.mask.closures import Closures
from trainers.preprocessing.mask.levels import OldLevels
from trainers.preprocessing.mask.outliers import OneOffs
from trainers.scoring.metrics import nanmean, ratio

# The notes on zeros that the forecast repeats. Those are a part of the series, and no fault.
LASTING_CLOSURES = ("shut-season", "discontinued", "weekday-given-up")

FEATURES = (
    Feature("screened_variation", "a clean history", "glitches, outages or old levels", "{:.0%}"),
)


def screened(panel: Panel, setup: Setup) -> Panel:
    """With gaps for glitches, outages and stock-outs, and with old levels scaled to the present.

    These are the steps of the models' chain that leave the recent values in the data's own units.
    """
    available = Availability.fit(panel, setup).transform(panel, setup).panel
    closures = Closures().transform(available, setup)
    lasting = {name for n in closures.notes if n.code in LASTING_CLOSURES for name in n.series}
    keeps_zeros = np.array([name in lasting for name in panel.ids], bool)[panel.owners]
    history = replace(
        available, values=np.where(keeps_zeros, available.values, closures.panel.values)
    )
    for step in (OldLevels(), OneOffs()):
        history = step.transform(history, setup).panel
    return replace(panel, values=history.values)


def describe(given: Panel, history: Panel, season: int) -> dict[str, float]:
    """The share of a series' squared changes that screening removes. Upstream models see them."""

    def squared_changes(panel: Panel) -> np.ndarray:
        changes = np.diff(filled(panel, season).values, prepend=0.0)
        return np.bincount(panel.owners, np.where(panel.ages > 0, changes, 0) ** 2, len(panel))

    kept = np.minimum(ratio(squared_changes(history), squared_changes(given)), 1)
    return {"screened_variation": float(np.nan_to_num(nanmean(1 - kept)))}
