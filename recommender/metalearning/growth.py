"""How a cost grows with the data: a fixed part, plus parts that grow.

This is the anchor of a cost's regressor. The regressor's effects stop at the edge of what the
database has seen, and the anchor goes on.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

CAPS = (1e3, 1e4, 1e5)  # in rows, for work that levels off, as training on a sample does
ROUNDS = 8
RIDGE = 0.05  # so that parts which a few runs cannot tell apart share the cost
# Memory is measured on a few tasks, and is mostly imports. So a value is taken to need what it does
# in `scripts/benchmark memory`, unless a departure of that size mends a miss of over 2%.
BYTES_PER_VALUE, MEMORY_NOISE = 200.0, 0.02
SIZES_BEYOND = 3  # times a model's largest task, past which it counts as never run at that size


@dataclass(frozen=True, eq=False)
class Growth:
    """One cost of every model. A model on which it was never measured has NaN."""

    prices: np.ndarray  # (models, parts), none of them negative
    largest: np.ndarray  # (models,) the rows of the largest task that it was measured on

    @classmethod
    def fit(
        cls, features: Mapping[str, np.ndarray], costs: np.ndarray, memory: bool = False
    ) -> "Growth":
        """`costs` is (tasks, models), and positive or NaN."""
        amounts, measured = _parts(features), ~np.isnan(costs)
        prices = np.full((costs.shape[1], amounts.shape[1]), np.nan)
        for model in np.flatnonzero(measured.any(axis=0)):
            seen = measured[:, model]
            prices[model] = _prices(amounts[seen], costs[seen, model], memory)
        return cls(prices, np.where(measured, features["rows"][:, None], 0.0).max(axis=0))

    def costs(self, features: Mapping[str, ArrayLike]) -> np.ndarray:
        """(tasks, models), or (models,) for the features of one panel."""
        return _parts(features) @ self.prices.T

    def is_beyond(self, rows: float) -> np.ndarray:
        """(models,) whether it was measured only on much smaller panels."""
        return (self.largest > 0) & (rows > SIZES_BEYOND * self.largest)


def _parts(features: Mapping[str, ArrayLike]) -> np.ndarray:
    """(..., parts): what a model may have to pay for. Older tasks lack `columns`."""
    names = ("series", "rows", "horizon", "columns")
    given = np.broadcast_arrays(*(features.get(name, np.nan) for name in names))
    series, rows, horizon, columns = np.nan_to_num(np.array(given, float), nan=1.0)
    levelling = [rows / (rows + cap) for cap in CAPS]
    growing = [series, series * horizon, rows, rows * np.maximum(columns - 1, 0)]
    return np.stack([np.ones_like(rows), *levelling, *growing], axis=-1)


def _prices(amounts: np.ndarray, costs: np.ndarray, memory: bool) -> np.ndarray:
    """Those with the least squared error in logarithms, by damped Gauss-Newton steps."""
    from scipy.optimize import nnls

    units = np.maximum((amounts / costs[:, None]).max(axis=0), 1e-12)
    scaled, usual = amounts / units, np.zeros(len(units))
    penalties = np.full(len(units), RIDGE)
    if memory:
        by_series, by_value = slice(-4, -2), slice(-2, None)
        penalties[0], penalties[by_series], usual[by_value] = 0, 1e3, BYTES_PER_VALUE
        penalties[by_value] = MEMORY_NOISE / BYTES_PER_VALUE / units[by_value]
    expected, prices = costs, None
    for _ in range(ROUNDS):
        rows = np.vstack([scaled / expected[:, None], np.diag(penalties)])
        step = nnls(rows, np.append(1 + np.log(costs / expected), penalties * usual * units))[0]
        prices = step if prices is None else (prices + step) / 2
        expected = scaled @ prices
    assert prices is not None
    return prices / units
