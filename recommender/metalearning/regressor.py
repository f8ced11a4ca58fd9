"""The regressor of one objective: a sum of effects on a log scale, so each is a true reason."""

from dataclasses import dataclass, replace

import numpy as np

from recommender.metalearning.blow_ups import BlowUps
from recommender.metalearning.growth import Growth
from recommender.metalearning.leaves import Leaves

KNEE = 0.1  # in log error behind the leader
MAX_SHARE = 0.9  # so that the models keep their order


@dataclass(frozen=True)
class Floor:
    """A bend in the estimates of a model that is usually behind, as they come near the leader's.

    A line that fits how badly such a model can do overshoots where the data suits it.
    """

    leader: int  # the well-measured model with the least usual error
    # Of the advance past the knee, and past the leader: what did not hold on held-out families.
    shares: tuple[float, float]

    @classmethod
    def fit(
        cls, leader: int, usual: np.ndarray, held_out: np.ndarray, actual: np.ndarray
    ) -> "Floor":
        """From (models,) and (tasks, models) log errors, by least squares."""
        misses = actual - held_out
        misses = misses - misses[:, [leader]]
        known = ~np.isnan(misses)
        units = (cls(leader, shares) for shares in ((1, 0), (0, 1)))
        advances = np.column_stack([unit.rises(usual, held_out)[known] for unit in units])
        moments = advances.T @ advances + KNEE**2 * np.eye(2)
        shares = np.linalg.solve(moments, advances.T @ misses[known])
        near, past = np.clip(shares, 0, MAX_SHARE).tolist()
        return cls(leader, (near, past))

    def rises(self, usual: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """What to add to (..., models) log errors. It is little for one that is usually near."""
        knees = np.clip(usual - usual[self.leader], 0, KNEE)
        gaps, (near, past) = logs - logs[..., [self.leader]], self.shares
        return knees / KNEE * (near * np.clip(knees - gaps, 0, knees) + past * np.maximum(-gaps, 0))


@dataclass(frozen=True, eq=False)
class ObjectiveRegressor:
    """Estimates one objective for every model, from a task's features.

    log(value ÷ anchor) = the model's usual level + effects on all models + its own effects.

    The anchor of an error is a landmark's error on the same data; that of a cost is what its
    `growth` gives.
    """

    learner: str  # the candidate that cross-validation chose for the own effects
    mean_index: np.ndarray  # (models,): over the database, which makes the fixed ranking
    intercepts: np.ndarray  # (models,)
    shared_weights: np.ndarray  # (features, 2)
    shared_leaves: Leaves
    own_weights: np.ndarray  # (models, features, 2)
    own_leaves: Leaves  # whose outputs are contrasts between models
    loadings: np.ndarray  # (contrasts, models)
    residual_quantiles: np.ndarray  # (models, 2): at 10% and 90%, out of fold
    width_weights: np.ndarray  # (features, 2): effects on the log of the residuals' size
    reference_mae: np.ndarray  # (models,): of its log ratio to the reference model, out of fold
    growth: Growth | None = None  # of a cost, unless release 0.2 or an earlier one fitted it
    floor: Floor | None = None  # of an error
    blow_ups: BlowUps | None = None  # of `sql`, from `intercepts` plus `departures`

    def level(self, terms: np.ndarray) -> np.ndarray:
        """(tasks, features, 2) to (tasks, 1): the effects on all models."""
        linear = np.einsum("tfk,fk->t", terms, self.shared_weights)[:, None]
        return linear + self.shared_leaves.predict(terms[..., 0], 1)

    def departures(self, terms: np.ndarray) -> np.ndarray:
        """(tasks, features, 2) to (tasks, models): each model's own effects."""
        linear = (
            terms.reshape(len(terms), -1) @ self.own_weights.reshape(len(self.own_weights), -1).T
        )
        return linear + self.own_leaves.predict(terms[..., 0], len(self.loadings)) @ self.loadings

    def effects(self, terms: np.ndarray) -> np.ndarray:
        """For one task, (models, features): the Shapley values of `departures`."""
        contrasts = self.own_leaves.contributions(terms[:, 0], len(self.loadings))
        return (self.own_weights * terms).sum(axis=-1) + self.loadings.T @ contrasts

    def width(self, terms: np.ndarray) -> np.ndarray:
        """(tasks, 1): how much wider than `residual_quantiles` the intervals are on such data."""
        return np.exp(np.einsum("tfk,fk->t", terms, self.width_weights))[:, None]

    def widened(self, more: int) -> "ObjectiveRegressor":
        """The same regressor, for terms with more features at their end."""
        rows = ((0, more), (0, 0))
        own_weights = np.pad(self.own_weights, ((0, 0), *rows))
        return replace(
            self,
            shared_weights=np.pad(self.shared_weights, rows),
            own_weights=own_weights,
            width_weights=np.pad(self.width_weights, rows),
        )
