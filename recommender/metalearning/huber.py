"""Ridge regression with Huber's loss, for many models at once, each with its own missing runs."""

from dataclasses import dataclass

import numpy as np

ROUNDS = 4
SPREADS = 2.25  # median absolute residuals, beyond which a result counts for no more
MIN_SPREAD = 0.01


@dataclass(frozen=True, eq=False)
class HuberFit:
    """A linear model of each output, which a few disasters did not decide."""

    weights: np.ndarray  # (inputs, outputs)
    intercepts: np.ndarray  # (outputs,)
    winsorised: np.ndarray  # (tasks, outputs): the targets, each drawn to within reach of the fit

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return inputs @ self.weights + self.intercepts


def huber_ridge(
    inputs: np.ndarray, targets: np.ndarray, trust: np.ndarray, penalties: np.ndarray
) -> HuberFit:
    """From (tasks, inputs), (tasks, outputs) with NaN where unknown, (tasks,) and (inputs,).

    Each round fits the winsorised targets of the last, so outputs that are known on the same
    tasks share one matrix.
    """
    weights = np.zeros((inputs.shape[1], targets.shape[1]))
    intercepts, winsorised = np.zeros(targets.shape[1]), targets.copy()
    alike: dict[bytes, list[int]] = {}
    for column, missing in enumerate(np.isnan(targets).T):
        alike.setdefault(missing.tobytes(), []).append(column)
    for columns in alike.values():
        seen = ~np.isnan(targets[:, columns[0]])
        if not seen.any():
            continue
        shares = trust[seen] / trust[seen].sum()
        centre = shares @ inputs[seen]
        rows, known = inputs[seen] - centre, targets[np.ix_(seen, columns)]
        smoother = _smoother(rows, trust[seen], penalties)
        fitted = np.median(known, axis=0)
        for _ in range(ROUNDS):
            misses = known - fitted
            reach = SPREADS * np.maximum(np.median(np.abs(misses), axis=0), MIN_SPREAD)
            drawn = fitted + np.clip(misses, -reach, reach)
            slopes, means = smoother @ drawn, shares @ drawn
            fitted = rows @ slopes + means
        weights[:, columns], intercepts[columns] = slopes, means - centre @ slopes
        winsorised[np.ix_(seen, columns)] = drawn
    return HuberFit(weights, intercepts, winsorised)


def _smoother(rows: np.ndarray, trust: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """(inputs, tasks): what takes targets to weights, by the smaller of two equal systems."""
    if len(rows) < len(penalties):
        scaled = rows / penalties
        return np.linalg.solve(scaled @ rows.T + np.diag(1 / trust), scaled).T
    weighted = rows.T * trust
    return np.linalg.inv(weighted @ rows + np.diag(penalties)) @ weighted
