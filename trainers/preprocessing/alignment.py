"""One reversible step around the effects and the model, for what is no regression term."""

from dataclasses import dataclass

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.clock import on_local_clock
from trainers.preprocessing.cumulative import as_increments
from trainers.preprocessing.effects.calendar.candidates import calendar_notes
from trainers.preprocessing.mask.seasons import without_closures
from trainers.preprocessing.step import Transform


@dataclass(frozen=True, eq=False)
class Alignment:
    """The history as a model should see it, with the same series in the same order."""

    panel: Panel
    notes: tuple[Note, ...] = ()
    transforms: tuple[Transform, ...] = ()

    def restore(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """The forecast for the original dates and values, from a finite forecast of `panel`."""
        for transform in reversed(self.transforms):
            forecast = transform.restore(forecast, levels)
        return forecast

    def restore_effect(self, effect: np.ndarray) -> np.ndarray:
        """What a driver's (series, horizon) part of a forecast of `panel` adds once restored."""
        for transform in reversed(self.transforms):
            effect = transform.restore_effect(effect)
        return effect


def align(panel: Panel, setup: Setup) -> Alignment:
    """Turn restarting totals into increments, shut seasons into gaps, and hours into local ones.

    Each series is judged by its own history. Where nothing applies, the panel is the same object.
    """
    notes = list(calendar_notes(panel, setup.horizon))
    transforms = []
    if panel.preprocessing.calendar != "none" and len(panel.values):
        for find in (as_increments, without_closures, on_local_clock):
            transform = find(panel, setup)
            if transform is not None:
                transforms.append(transform)
                notes.extend(transform.notes)
                panel = transform.panel
    return Alignment(panel, tuple(notes), tuple(transforms))
