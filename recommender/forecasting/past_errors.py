"""A quick backtest of bounded size, which needs no training and so serves any forecaster."""

from dataclasses import replace

import numpy as np

from recommender.forecasting.ensemble import Ensemble, Member
from recommender.forecasting.request import JOINT_LEVELS
from recommender.sums.errors import BacktestErrors
from recommender.sums.marginals import Marginals
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.execution.candidates import Candidate
from trainers.fitting.fitted import FittedModel
from trainers.scoring.task import MIN_HISTORY

STAND_IN = "pretrained"
WINDOW_RANGE = (4, 24)
MAX_CASES = 1200  # series × windows
MAX_TARGETS = 30_000  # series × windows × steps
MIN_SERIES = 4


def quick_members(ensemble: Ensemble, panel: Panel) -> tuple[Member, ...]:
    """The members that learned nothing from the history, or else the stand-in."""
    quick = tuple(member for member in ensemble.members if Candidate(member.model, {}).instant)
    if quick:
        return quick
    model = replace(catalogue.find(STAND_IN), preprocessed=False)
    state = FittedModel(model, ensemble.setup, panel.sample(MAX_CASES)).state()
    return (Member(replace(model, preprocessed=ensemble.preprocessor is not None), 1.0, state),)


def past_errors(ensemble: Ensemble, panel: Panel, horizon: int) -> BacktestErrors | None:
    """From origins in the later two thirds of the history. None if that is too short."""
    setup = replace(ensemble.setup, horizon=horizon)
    usable = np.flatnonzero(panel.counts >= horizon + 2 * MIN_HISTORY)
    if not len(usable):
        return None
    cases = min(MAX_CASES, MAX_TARGETS // horizon)
    length = int(np.median(panel.lengths[usable]))
    backs = _origins(length, horizon, int(np.clip(cases // len(usable), *WINDOW_RANGE)))
    most = min(max(cases // len(backs), MIN_SERIES), len(usable))
    series = np.sort(np.random.default_rng(0).choice(usable, most, replace=False))
    repeated = panel.take(np.tile(series, len(backs)))
    history, actual = repeated.split(np.repeat(backs, len(series)), horizon)
    begun = history.counts >= np.maximum(MIN_HISTORY, repeated.counts // 4)
    if not begun.any():
        return None
    quick = replace(ensemble, members=quick_members(ensemble, panel))
    levels = np.array(JOINT_LEVELS)
    forecast = quick.forecast(history.take(begun), setup, levels)
    unbounded = np.full(begun.sum(), np.inf)
    marginals = Marginals(levels, forecast.quantiles, forecast.mean, -unbounded, unbounded)
    held = np.clip(actual[begun], forecast.quantiles[..., 0], forecast.quantiles[..., -1])
    median = marginals.at([0.5])[..., 0]
    found = np.full((4, *actual.shape), np.nan)
    found[:, begun] = forecast.mean, median, marginals.spread, held - forecast.mean
    shape = (len(backs), len(series), horizon)
    names = tuple(quick.weights)
    return BacktestErrors(names, series, backs, actual.reshape(shape), *found.reshape(4, *shape))


def _origins(length: int, horizon: int, most: int) -> np.ndarray:
    """Steps before the end. Windows overlap, by at most two thirds, if the history is short."""
    furthest = max(min(2 * length // 3, most * horizon), horizon)
    windows = min(most, 1 + 3 * (furthest - horizon) // horizon)
    return np.unique(np.linspace(horizon, furthest, windows).round().astype(int))
