"""Which values are set aside: the odd ones that nothing explains."""

from dataclasses import replace

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.mask import causes, ends
from trainers.preprocessing.mask.causes import Outliers
from trainers.preprocessing.mask.spikes import find_spikes, seasonal_lags

MAX_FINISHED = 0.7  # an unfinished period's value over the expected one
MAX_TOTAL_FINISHED = 0.85  # the same for the total of a panel
MIN_AGREEING = 0.65  # the share of its series that must fall short


def glitches(panel: Panel, setup: Setup) -> Outliers:
    """Glitches and one-off spikes, in the order of their rows."""
    inner = _unexplained(Outliers(panel, *find_spikes(panel, setup)), setup)
    outer = Outliers(panel, *ends.find_end_glitches(without(inner), setup))
    return _joined(inner, _unexplained(outer, setup))


def unfinished_periods(panel: Panel, setup: Setup) -> Outliers:
    """Last values that look like a part of their period, in the order of their rows."""
    together = _unfinished_together(panel, setup)
    if together is not None:
        return together
    alone = Outliers(panel, *ends.find_unfinished(panel, setup, MAX_FINISHED))
    return alone.take(~(_seasonal_fall(alone, setup) | _planned(alone)))


def without(outliers: Outliers) -> Panel:
    """Their panel with gaps in their places; the same object if there are none."""
    if not len(outliers):
        return outliers.panel
    values = outliers.panel.values.copy()
    values[outliers.rows] = np.nan
    return replace(outliers.panel, values=values)


def _unfinished_together(panel: Panel, setup: Setup) -> Outliers | None:
    """The whole last period, if the total falls short. One noisy series proves little."""
    rows = ends.ending_together(panel)
    total = ends.total_of(panel, rows, setup) if len(rows) >= ends.MIN_PANEL else None
    if total is None:
        return None
    short = Outliers(total, *ends.find_unfinished(total, setup, MAX_TOTAL_FINISHED))
    if not len(short) or _seasonal_fall(short, setup).any():
        return None
    movement = short.usual / ends.recent_levels(total, short.rows, setup)
    together = Outliers(panel, rows, movement * ends.recent_levels(panel, rows, setup))
    together = together.take(together.usual > 0)
    sample = together.take(slice(None, None, 1 + len(together) // ends.MAX_PANEL))
    if not len(sample) or np.mean(sample.excursions < 0) < MIN_AGREEING:
        return None
    return together if _planned(sample).mean() < 0.5 else None


def _unexplained(outliers: Outliers, setup: Setup) -> Outliers:
    if not len(outliers):
        return outliers
    real = causes.evenly_spaced(outliers) | causes.may_be_yearly(outliers, setup)
    outliers = outliers.take(~(real | causes.shared(outliers, setup)))
    real = causes.recurs(outliers, setup, seasonal_lags(outliers.panel, setup))
    real |= causes.driven(outliers, outliers.panel.past)
    return outliers.take(~(real | _planned(outliers)))


def _seasonal_fall(outliers: Outliers, setup: Setup) -> np.ndarray:
    # The expected value has allowed for the season already.
    return causes.recurs(outliers, setup, []) | causes.fell_last_year(outliers, setup)


def _planned(outliers: Outliers) -> np.ndarray:
    """Whether a holiday or a known covariate could have told of it beforehand."""
    return causes.on_holiday(outliers) | causes.driven(outliers, outliers.panel.known)


def _joined(first: Outliers, second: Outliers) -> Outliers:
    rows, order = np.unique(np.concatenate([first.rows, second.rows]), return_index=True)
    return Outliers(first.panel, rows, np.concatenate([first.usual, second.usual])[order])
