"""The kinds of demand in a panel, by the cut-offs of Syntetos, Boylan and Croston (2005)."""

import numpy as np

from featurizers.feature import Feature
from seriesdata.calendars import DAY
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.mask import spikes
from trainers.scoring.metrics import nanmean

SAMPLED_SERIES = 1000
RECENT_STEPS = 200
MIN_INTERVAL = 1.32  # the mean number of steps from one demand to the next
MIN_SQUARED_VARIATION = 0.49  # of the demands' sizes
SMALL_COUNT = 10
NEW_SHARE = 0.25  # of the longer series' length
MAX_NEW_CYCLES = 2

FEATURES = (
    Feature("intermittent_share", "few intermittent series", "intermittent series", "{:.0%}"),
    Feature("lumpy_share", "few lumpy series", "lumpy series", "{:.0%}"),
    Feature("erratic_share", "few erratic series", "erratic series", "{:.0%}"),
    Feature("count_share", "few series of small counts", "series of small counts", "{:.0%}"),
)


def window_of(panel: Panel) -> Panel:
    """The recent history of as many series as there is time for."""
    return panel.sample(SAMPLED_SERIES).tail(RECENT_STEPS)


def describe(sample: Panel) -> dict[str, float]:
    """Lumpy series are intermittent and vary widely in size. Erratic ones only vary."""
    recent = sample.recent(RECENT_STEPS)
    sparse, varied = _sparse(recent), _varied(recent)
    typical = nanmean(np.where(recent > 0, recent, np.nan), axis=1)
    whole = ~(np.abs(recent - recent.round()) > 0).any(axis=1)
    return {
        "intermittent_share": float(sparse.mean()),
        "lumpy_share": float((sparse & varied).mean()),
        "erratic_share": float((~sparse & varied).mean()),
        "count_share": float((whole & (typical <= SMALL_COUNT)).mean()),
    }


def intermittent(panel: Panel) -> np.ndarray:
    """(series,) which are. Zeros within a day, such as a solar panel's nights, are a season."""
    seconds = panel.calendar.seconds
    if seconds is not None and seconds < DAY:
        return np.zeros(len(panel), bool)
    return _sparse(panel.recent(RECENT_STEPS))


@np.errstate(invalid="ignore")
def kinds(panel: Panel, season: int) -> np.ndarray:
    """(series,) smooth, erratic, intermittent or lumpy; or ended, if all is zero of late.

    Zeros at fixed times, such as nights and weekends, are a season.
    """
    recent = np.abs(panel.recent(max(RECENT_STEPS, 2 * season)))
    sparse, varied = _sparse(recent) & spikes.intermittent(recent, season), _varied(recent)
    return np.select(
        [~(recent > 0).any(axis=1), sparse & varied, sparse, varied],
        ["ended", "lumpy", "intermittent", "erratic"],
        "smooth",
    )


def new_below(panel: Panel, setup: Setup) -> float:
    """The length under which a series is new: short beside the others, and in itself."""
    longer = float(np.quantile(panel.lengths, 0.9))
    return min(NEW_SHARE * longer, max(MAX_NEW_CYCLES * setup.season, 2 * setup.horizon))


def _varied(recent: np.ndarray) -> np.ndarray:
    sizes = np.where(recent > 0, recent, np.nan)
    squared_variation = nanmean((sizes / nanmean(sizes, axis=1)[:, None] - 1) ** 2, axis=1)
    return (squared_variation >= MIN_SQUARED_VARIATION) & ~(recent < 0).any(axis=1)


def _sparse(recent: np.ndarray) -> np.ndarray:
    demands = (recent > 0).sum(axis=1)
    seen = (~np.isnan(recent)).sum(axis=1)
    return (seen >= MIN_INTERVAL * demands) & (seen > 0) & ~(recent < 0).any(axis=1)
