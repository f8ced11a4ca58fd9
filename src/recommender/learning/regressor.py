"""The regressor of one objective: a sum of effects on a log scale, so each is a true reason."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Regressor:
    """log(value ÷ anchor) = the model's usual level + effects on all models + its own effects.

    The anchor of an error is a landmark's error on the same data; that of a cost is 1.
    """

    usual: np.ndarray  # (models,)
    shared: np.ndarray  # (features, 2)
    own: np.ndarray  # (models, features, 2)
    bounds: np.ndarray  # (models, 2): the 10% and 90% points of out-of-fold residuals
    noise: np.ndarray  # (features, 2): effects on the log of the residuals' size

    def predict(self, terms: np.ndarray) -> np.ndarray:
        """(tasks, features, 2) to (tasks, models)."""
        return self.usual + np.einsum("tfk,mfk->tm", terms, self.shared + self.own)

    def own_effects(self, terms: np.ndarray) -> np.ndarray:
        """For one task, (models, features): how each feature moves a model against the others."""
        return (self.own * terms).sum(axis=-1)

    def interval(self, terms: np.ndarray) -> np.ndarray:
        """(tasks, models, 2): what to add to a prediction for the ends of its 80% interval."""
        return np.exp(np.einsum("tfk,fk->t", terms, self.noise))[:, None, None] * self.bounds
