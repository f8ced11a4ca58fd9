"""Which windows are trained on, and which are held out to stop training and calibrate."""

import numpy as np

from trainers.networks.windows import Batch, Windows

HELD_OUT_SHARE = 0.2  # of a series, at most
HELD_OUT_HORIZONS = 48  # wanted over all series
RECENCY = 1.5  # above 1, recent origins are drawn more often


class Sampler:
    """Draws windows whose targets lie within the first `limits` steps of each series."""

    def __init__(self, windows: Windows, limits: np.ndarray, rng: np.random.Generator) -> None:
        self._windows, self._limits, self._rng = windows, limits, rng
        # Windows that are mostly padding are unlike those that will be forecast from.
        self._earliest = np.clip(limits // 3, 1, windows.shape.context)
        self._choices = np.maximum(limits - self._earliest, 1)
        # Every series counts alike in the metrics, but a long one has more to teach.
        shares = np.cumsum(np.sqrt(self._choices))
        self._shares = shares / shares[-1]

    def draw(self, size: int) -> Batch:
        which, when = self._rng.random((2, size))
        series = np.searchsorted(self._shares, which)
        choices = self._choices[series]
        back = (when**RECENCY * choices).astype(np.int64)
        ages = self._earliest[series] + choices - 1 - back
        return self._windows.cut(series, ages, self._limits[series])


def hold_out(windows: Windows, most: int, rng: np.random.Generator) -> tuple[np.ndarray, Batch]:
    """The steps of each series left for training, and at most `most` windows that come after.

    The end of every series is held out, since related series would give away each other's.
    """
    lengths, horizon = windows.panel.lengths, windows.shape.horizon
    wanted = int(np.ceil(HELD_OUT_HORIZONS / len(lengths))) * horizon
    held = np.clip((HELD_OUT_SHARE * lengths).astype(np.int64), 1, wanted)
    limits = lengths - held
    # With enough series, only origins that have most of a horizon after them are needed.
    origins = np.maximum(held - horizon // 2, 1) if len(lengths) < most else np.ones_like(held)
    ends = np.cumsum(origins)
    chosen = rng.choice(ends[-1], min(most, ends[-1]), replace=False)
    series = np.searchsorted(ends, chosen, side="right")
    ages = limits[series] + chosen - (ends - origins)[series]
    return limits, windows.cut(series, ages, lengths[series])
