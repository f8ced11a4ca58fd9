"""What averaging each two models' forecasts gained on a task.

The gain is the mean of the logarithms of their `sql`, less the logarithm of their average's. It
is large where their errors differ. The forecasts are too large to ship, but these numbers are not.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trainers.base.interface import DECILES

DTYPE = "<f2"
MAX_VALUES = 2000  # of a task's test values, drawn at random
LEAST_LOSS = 1e-3  # so that two perfect forecasts gain nothing


@dataclass(frozen=True, eq=False)
class PairGains:
    """One task's row of the table `pairs`."""

    models: tuple[str, ...]
    gains: np.ndarray  # (models, models); NaN for two that were not measured together

    @classmethod
    def of_forecasts(
        cls, quantiles: Mapping[str, np.ndarray], actual: np.ndarray, scale: np.ndarray
    ) -> "PairGains":
        """Each two are compared on the cases that both forecast, which are the last of them.

        Args:
            quantiles: By model, (its cases, horizon, deciles).
            actual: (cases, horizon).
            scale: (cases,).
        """
        made = list(quantiles.values())
        counts = np.array([len(own) for own in made])
        gains = np.zeros((len(made), len(made)))
        for count in np.unique(counts):  # the pairs of models with more cases are done again
            among = np.flatnonzero(counts >= count)
            latest = [made[i][-count:] for i in among]
            gains[np.ix_(among, among)] = _gains(latest, actual[-count:], scale[-count:])
        return cls(tuple(quantiles), gains)

    def updated(self, newer: "PairGains") -> "PairGains":
        models = tuple(dict.fromkeys((*self.models, *newer.models)))
        gains = np.where(np.eye(len(models)), 0, np.nan)
        for part in (self, newer):
            places = [models.index(name) for name in part.models]
            gains[np.ix_(places, places)] = part.gains
        return PairGains(models, gains)

    @classmethod
    def of_row(cls, models: str, packed: bytes) -> "PairGains":
        names = tuple(json.loads(models))
        gains = np.zeros((len(names), len(names)), np.float16)
        gains[np.tril_indices(len(names), -1)] = np.frombuffer(packed, DTYPE)
        return cls(names, gains + gains.T)

    def row(self) -> dict[str, str | bytes]:
        lower = self.gains[np.tril_indices(len(self.models), -1)]
        names = json.dumps(self.models, separators=(",", ":"))
        return {"models": names, "gains": lower.astype(DTYPE).tobytes()}


def _gains(quantiles: list[np.ndarray], actual: np.ndarray, scale: np.ndarray) -> np.ndarray:
    known = np.isfinite(actual / scale[:, None])
    cases, steps = np.nonzero(known)
    if not len(cases):
        return np.where(np.eye(len(quantiles)), 0, np.nan)
    drawn = np.random.default_rng(0).permutation(len(cases))[:MAX_VALUES]
    cases, steps = cases[drawn], steps[drawn]
    weights = 1 / known.sum(axis=1)[cases]
    weights *= 2 / weights.sum() / scale[cases] / len(DECILES)
    errors = np.array([actual[cases, steps, None] - made[cases, steps] for made in quantiles])
    errors *= weights[:, None]

    def log_loss(missed: np.ndarray) -> np.ndarray:
        return np.log((DECILES * missed - np.minimum(missed, 0)).sum(axis=(1, 2)) + LEAST_LOSS)

    logs, gains = log_loss(errors), np.zeros((len(errors), len(errors)))
    for i, own in enumerate(errors):
        gains[i, :i] = (logs[i] + logs[:i]) / 2 - log_loss((own + errors[:i]) / 2)
    return gains + gains.T
