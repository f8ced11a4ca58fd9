"""The small backtest that the landmarks share: a few series, each cut at several origins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.pretrained.forecaster import median_at
from trainers.scoring import metrics

CASES = 96
MAX_ORIGINS = 12
MAX_CELLS = 100_000
MIN_WIDTH, MAX_WIDTH = 512, 4096
SCORED_STEPS = 12
MAX_RATIO = 5.0
MIN_ERROR = 1e-3  # added to both sides of a ratio


@dataclass(frozen=True, eq=False)
class LandmarkCases:
    """Histories, and what followed each."""

    setup: Setup
    histories: Panel
    actual: np.ndarray  # (cases, steps)
    steps: np.ndarray  # the zero-based steps ahead that are scored
    backs: np.ndarray  # (cases,) how far from its series' end each is cut
    earlier: Panel  # the series before every origin

    @classmethod
    def of(cls, sample: Panel, setup: Setup) -> "LandmarkCases | None":
        """None if nothing can be scored."""
        reach = int(np.clip(np.median(sample.lengths) // 3, 1, setup.horizon))
        width = history_width(setup)
        series, backs = _origins(sample, reach, min(CASES, MAX_CELLS // width))
        sample = sample.tail(width + int(backs.max()))
        histories, actual = sample.take(series).split(backs, reach)
        steps = np.unique(np.linspace(0, reach - 1, SCORED_STEPS).round().astype(int))
        scored = (histories.counts > 0) & ~np.isnan(actual[:, steps]).all(axis=1)
        if not scored.any():
            return None
        histories, backs = histories.take(scored).tail(width), backs[scored]
        earlier = sample.split(int(backs.max()), 1)[0]
        cases = cls(setup, histories, actual[scored][:, steps], steps, backs, earlier)
        return cases if np.isfinite(cases.usual_error) else None

    @cached_property
    def scale(self) -> np.ndarray:
        return metrics.seasonal_scale(self.histories, self.setup.season)

    @cached_property
    def point(self) -> np.ndarray:
        """(cases, steps): the pretrained network's forecast, against which the others stand."""
        return self.network_on(self.histories)

    @cached_property
    def usual_error(self) -> float:
        return float(metrics.nanmean(self.errors(self.point)))

    def network_on(self, histories: Panel) -> np.ndarray:
        plain = replace(histories, known=None, future=None, past=None, static=None)
        return median_at(plain, self.setup, self.steps)

    def errors(self, point: np.ndarray) -> np.ndarray:
        """(cases,) the MASE of a (cases, steps) forecast."""
        return metrics.nanmean(np.abs(self.actual - point), axis=1) / self.scale

    def ratio(self, errors: np.ndarray) -> float:
        """The mean of these errors ÷ the network's."""
        mean = np.nan_to_num(metrics.nanmean(errors), nan=self.usual_error)
        found = (mean + MIN_ERROR) / (self.usual_error + MIN_ERROR)
        return float(np.clip(found, 1 / MAX_RATIO, MAX_RATIO))


def history_width(setup: Setup) -> int:
    """The steps that landmarks and statistics read: three of the longest season, within limits."""
    return int(np.clip(3 * max(setup.seasons, default=1), MIN_WIDTH, MAX_WIDTH))


def steps_needed(setup: Setup) -> int:
    """A longer history gives the same cases. Their origins lie in its later half."""
    return history_width(setup) + 2 * MAX_ORIGINS * (setup.horizon + 1)


def _origins(sample: Panel, reach: int, cases: int) -> tuple[np.ndarray, np.ndarray]:
    """For each case, its series and how far back it is cut. Fewer series get more origins."""
    series = np.unique(np.linspace(0, len(sample) - 1, cases // 2).astype(int))
    origins = min(cases // len(series), MAX_ORIGINS)
    room = max(np.median(sample.lengths) / 2 - reach, 0)
    # One more than the reach, so that the origins fall at different points of a season.
    stride = min(reach + 1, room / (origins - 1))
    backs = np.unique(reach + np.round(stride * np.arange(origins)).astype(int))
    return np.repeat(series, len(backs)), np.tile(backs, len(series))
