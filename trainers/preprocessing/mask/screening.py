"""The history that a model is given, and the way back from its forecast."""

from dataclasses import dataclass

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.mask.causes import Outliers
from trainers.preprocessing.mask.outliers import glitches, unfinished_periods, without
from trainers.preprocessing.trends import Trends, find_trends
from trainers.preprocessing.wording import ids_of, listed_values

KEEP = "Use --outliers keep to take all values as given."


@dataclass(frozen=True, eq=False)
class Screening:
    """A panel made ready for a model. Its forecast must go through `restore`."""

    panel: Panel  # with gaps for outliers, and without steady trends; the dates are unchanged
    notes: tuple[Note, ...]
    trends: Trends

    def restore(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """A forecast of `panel` as one of the panel that was given."""
        return self.trends.restored(forecast, levels)

    def factors(self, horizon: int) -> np.ndarray:
        """What `restore` multiplies a driver's part by, as (series, horizon)."""
        return self.trends.factors(horizon)


def screen(panel: Panel, setup: Setup) -> Screening:
    """Set aside glitches, one-off spikes and an unfinished last period, and take out trends.

    Args:
        panel: The history as given. If its `preprocessing.outliers` is `keep`, no value is set
            aside.
        setup: The horizon and the seasons.

    Returns:
        The screening. Its panel is the same object if nothing was found.
    """
    notes: list[Note] = []
    with np.errstate(all="ignore"):
        if panel.preprocessing.outliers != "keep" and len(panel.values):
            spikes = glitches(panel, setup)
            unfinished = unfinished_periods(without(spikes), setup)
            notes = _notes(spikes, unfinished)
            panel = without(unfinished)
        trends = find_trends(panel, setup)
    return Screening(trends.removed(panel), tuple(notes), trends)


def _notes(spikes: Outliers, unfinished: Outliers) -> list[Note]:
    notes = []
    panel = spikes.panel
    if len(spikes):
        values = listed_values(panel, spikes.rows)
        text = f"Set aside as a glitch or a one-off spike: {values}. {KEEP}"
        notes.append(Note("outlier", text, ids_of(panel, spikes.rows)))
    if len(unfinished):
        values = listed_values(panel, unfinished.rows)
        text = f"Set aside as a last period that looks unfinished: {values}. {KEEP}"
        notes.append(Note("unfinished-period", text, ids_of(panel, unfinished.rows)))
    return notes
