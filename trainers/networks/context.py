"""How much history a network reads. It needs no torch, so a search can ask too."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup

MIN_CONTEXT_UNIT = 6


def context_length(settings: Mapping[str, Any], setup: Setup, panel: Panel) -> int:
    """The look-back if one is given, or else a multiple of the horizon or of a season."""
    if isinstance(setup.lookback, int):
        return setup.lookback
    most = settings["longest_context"]
    seasons = [season for season in setup.seasons if season > 1][:2]
    cycle = max((season for season in seasons if 2 * season <= most), default=1)
    unit = max(setup.horizon, cycle, MIN_CONTEXT_UNIT)
    # Inputs that are padding in most training windows would never be learned.
    learnable = max(int(0.6 * np.quantile(panel.lengths, 0.75)), 2)
    return min(round(settings["context_multiple"] * unit), most, learnable)
