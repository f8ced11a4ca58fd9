"""The chance that a model blows up: that its loss is over twice a typical model's on the data."""

from dataclasses import dataclass

import numpy as np

BLOW_UP = 2.0
MIN_BLOW_UPS = 10  # among all the runs, to learn anything
# The inputs' scales, which set how far the penalty holds back each kind of weight.
MODEL_SCALE, SLOPE_SCALE = 0.7, 3.0


@dataclass(frozen=True, eq=False)
class BlowUps:
    """A logistic regression on the model and on its expected error, which the features make."""

    slope: float
    offsets: np.ndarray  # (models,)

    @classmethod
    def fit(cls, expected: np.ndarray, departures: np.ndarray) -> "BlowUps | None":
        """From (tasks, models) log errors: as expected out of fold, and less each task's level."""
        from scipy import sparse
        from sklearn.linear_model import LogisticRegression

        tasks, models = np.nonzero(~np.isnan(departures))
        blew_up = departures[tasks, models] > np.log(BLOW_UP)
        if blew_up.sum() < MIN_BLOW_UPS:
            return None
        identities = sparse.identity(departures.shape[1], format="csr")[models]
        inputs = sparse.hstack(
            [SLOPE_SCALE * expected[tasks, models, None], MODEL_SCALE * identities]
        )
        fitted = LogisticRegression(solver="newton-cholesky").fit(inputs.tocsr(), blew_up)
        [weights], [intercept] = fitted.coef_, fitted.intercept_
        return cls(float(SLOPE_SCALE * weights[0]), MODEL_SCALE * weights[1:] + intercept)

    def chances(self, expected: np.ndarray) -> np.ndarray:
        """(models,) from log errors like those of `fit`."""
        return (1 + np.tanh((self.offsets + self.slope * expected) / 2)) / 2
