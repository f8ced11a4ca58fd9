"""Preprocessing for a model that is to find its covariates' effects itself."""

from dataclasses import replace

import numpy as np

from seriesdata.panel import Covariates
from trainers.preprocessing.chain import Prepared
from trainers.preprocessing.effects import Effects


def with_covariate_effects(prepared: Prepared, effects: Effects) -> Prepared:
    """The history with only the calendar's effects taken out.

    Its drivers stay listed, so that the shared estimates explain this model's forecast too.
    """
    panel, adjustment = prepared.screened, prepared.adjustment
    given = {name for columns in (panel.known, panel.past) if columns for name in columns.names}
    if given.isdisjoint(adjustment.drivers):
        return prepared
    if given.issuperset(adjustment.drivers):
        return replace(prepared, adjustment=replace(adjustment, panel=panel, restoration=None))
    # A covariate without values is taken to be as usual, and so has no effect.
    unknown = replace(panel, known=_blank(panel.known), past=_blank(panel.past), future=None)
    calendar = effects.remove(unknown, prepared.setup.horizon)
    panel = replace(panel, values=calendar.panel.values)
    return replace(
        prepared, adjustment=replace(adjustment, panel=panel, restoration=calendar.restoration)
    )


def _blank(columns: Covariates | None) -> Covariates | None:
    return columns and replace(columns, values=np.full_like(columns.values, np.nan))
