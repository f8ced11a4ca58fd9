"""How a series' errors hang together across the steps ahead.

The normal scores of a series' errors are a mix of five processes, from independent noise to one
error that lasts. A mix is fitted to the variance of the scores' running sums, which is what the
quantiles of a sum depend on.
"""

from dataclasses import dataclass

import numpy as np

from recommender.sums.errors import BacktestErrors

# Noise, a short memory, a long memory, a random walk, and a lasting error.
DEFAULT_MIX = np.array([0.3, 0.15, 0.1, 0.35, 0.1])
NOISE, LASTING = np.eye(5)[0], np.array([0, 0, 0, 0.5, 0.5])
PRIOR_WINDOWS = 3.0  # the default mix counts as so many windows of one series
# How far a series' mix lies from the panel's: toward noise, or toward lasting errors.
TILTS = np.array([-1, -0.97, -0.92, -0.82, -0.65, -0.35, 0, 0.25, 0.5, 0.75, 1])
TILT_PRIOR = np.gradient(TILTS) + 0.2 * (TILTS == -1)  # even, and some series are pure noise
EM_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class StepDependence:
    """A few mixes of the processes, and the one that each series has."""

    mixes: np.ndarray  # (mixes, processes) shares of the variance
    chosen: np.ndarray  # (series,) indices of `mixes`

    @classmethod
    def of(
        cls, errors: BacktestErrors | None, kinds: np.ndarray, prior: np.ndarray = DEFAULT_MIX
    ) -> "StepDependence":
        """A series is shrunk toward those of its (series,) kind, and the panel toward `prior`."""
        if errors is None or errors.actual.shape[2] == 1 or not errors.scores.any():
            return cls(prior[None], np.zeros(len(kinds), int))
        scores = errors.scores
        power = np.mean(scores**2, axis=(0, 2))
        active = power > 0
        scores = scores[:, active] / np.sqrt(power[active, None])
        curves = _sum_variances(scores.shape[2])
        sums = np.mean(scores.cumsum(axis=2) ** 2, axis=0)
        squares = np.mean((scores**2).cumsum(axis=2), axis=0)
        windows = errors.independent_windows
        evidence = windows * np.sqrt(active.sum())  # series share their luck
        trust = evidence / (evidence + PRIOR_WINDOWS)
        pooled = trust * _fitted_mix(sums.sum(axis=0), squares.sum(axis=0), curves)
        pooled += (1 - trust) * prior
        ends = np.where(TILTS[:, None] < 0, NOISE, LASTING)
        mixes = pooled + np.abs(TILTS[:, None]) * (ends - pooled)
        own, offered = sums[:, -1] / squares[:, -1], mixes @ curves[:, -1]
        chosen, tried = np.zeros(len(kinds), int), errors.series[active]
        for kind in np.unique(kinds):
            alike = kinds[tried] == kind
            chosen[kinds == kind], chosen[tried[alike]] = _tilts(own[alike], offered, windows)
        return cls(mixes, chosen)

    @property
    def typical(self) -> np.ndarray:
        return self.mixes[self.chosen].mean(axis=0)


def memories(horizon: int) -> np.ndarray:
    """(processes, horizon) each score's correlation with that of the step before."""
    steps = np.arange(horizon)
    constant = [np.full(horizon, memory) for memory in (0.0, 0.6, 0.9)]
    return np.stack([*constant, np.sqrt(steps / (steps + 1)), np.ones(horizon)]) * (steps > 0)


def with_memory(shocks: np.ndarray, memory: np.ndarray) -> np.ndarray:
    """Independent (…, horizon, n) normal scores made, in place, into paths of one process."""
    for step in range(1, len(memory)):
        shocks[..., step, :] *= np.sqrt(1 - memory[step] ** 2)
        shocks[..., step, :] += memory[step] * shocks[..., step - 1, :]
    return shocks


def _sum_variances(horizon: int) -> np.ndarray:
    """(processes, horizon) the variance of the sum of the first n scores, over n."""
    memory = memories(horizon)
    with_earlier = np.zeros_like(memory)  # a score's covariance with the sum of those before it
    for step in range(1, horizon):
        with_earlier[:, step] = memory[:, step] * (1 + with_earlier[:, step - 1])
    return np.cumsum(1 + 2 * with_earlier, axis=1) / np.arange(1, horizon + 1)


def _fitted_mix(sums: np.ndarray, squares: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """By least squares on relative errors. The first step, weighed heavily, makes shares of it."""
    from scipy.optimize import nnls

    ratios = np.divide(sums, squares, np.ones_like(sums), where=squares > 0)
    ratios = np.maximum(ratios, 1)
    weights = np.ones(len(ratios))
    weights[0], weights[-1] = 10 * len(ratios), np.sqrt(len(ratios))
    mix, _ = nnls((curves * weights / ratios).T, weights)
    return mix / mix.sum()


def _tilts(own: np.ndarray, offered: np.ndarray, windows: float) -> tuple[int, np.ndarray]:
    """By empirical Bayes, the tilt of a series outside the backtest, and of each one in it.

    `own` are the series' variances of the sum, each a chi-square over its windows, and `offered`
    those of the tilts. EM finds how common each tilt is.
    """
    logs = -windows / 2 * (np.log(offered) + own[:, None] / offered)
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))
    shares = TILT_PRIOR
    for _ in range(EM_ROUNDS):
        posterior = likelihood * shares
        posterior /= posterior.sum(axis=1, keepdims=True)
        shares = TILT_PRIOR + posterior.sum(axis=0)
    wanted = np.vstack([shares / shares.sum(), posterior]) @ offered
    nearest = np.abs(np.log(wanted[:, None] / offered)).argmin(axis=1)
    return nearest[0], nearest[1:]
