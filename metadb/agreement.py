"""How well a task's ranking of the models repeats from some windows to others."""

import numpy as np

from trainers.scoring.metrics import nanmean

MIN_MODELS = 4
MIN_WEIGHT = 0.2
UNKNOWN_WEIGHT = 0.6  # of a task with one window, or from before windows were stored


def agreement(by_window: np.ndarray) -> np.ndarray:
    """(tasks,) Spearman's correlation of the models' losses in the odd and the even windows.

    `by_window` is (tasks, windows, models). The result is NaN where it is not defined.
    """
    odd, even = (nanmean(by_window[:, first::2], axis=1) for first in (0, 1))
    return np.array([_spearman(*halves) for halves in zip(odd, even, strict=True)])


def task_weights(agreements: np.ndarray) -> np.ndarray:
    """The reliability of all windows together, by the Spearman-Brown formula."""
    positive = np.maximum(agreements, 0)
    return np.nan_to_num(np.maximum(2 * positive / (1 + positive), MIN_WEIGHT), nan=UNKNOWN_WEIGHT)


def _spearman(first: np.ndarray, second: np.ndarray) -> float:
    both = ~np.isnan(first + second)
    if both.sum() < MIN_MODELS:
        return np.nan
    a, b = (np.sign(x[both, None] - x[both]).sum(axis=1) for x in (first, second))  # centred ranks
    size = np.linalg.norm(a) * np.linalg.norm(b)
    return float(a @ b / size) if size else np.nan
