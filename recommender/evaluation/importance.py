"""Which features the advice depends on over a whole database, and in which direction, by shap."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from recommender.metalearning.learners import Learners
from seriesdata.extras import require

TASKS = 60
BACKGROUND = 20
NAMED_MODELS = 2
MIN_GAP = 1e-4


@dataclass(frozen=True)
class Importance:
    """What one feature does to the models' own effects, on a log scale."""

    size: float  # the mean absolute Shapley value
    # By model: the mean Shapley value where the feature is high, less that where it is low.
    direction: Mapping[str, float]

    def most_moved(self, sign: int) -> list[str]:
        """The models whose objective a high value raises most, or with -1, lowers most."""
        moved = {name: sign * gap for name, gap in self.direction.items() if sign * gap > MIN_GAP}
        return sorted(moved, key=lambda name: -moved[name])[:NAMED_MODELS]


def importance(learners: Learners, objective: str, model: int | None) -> dict[str, Importance]:
    """By feature, the largest first. Of one model, or of all that ran on most of the tasks."""
    require("build", "`db explain`", "shap")
    import shap

    models = np.flatnonzero(learners.runs >= learners.runs.max() / 2) if model is None else [model]
    names = [learners.models[i].name for i in models]
    points = np.random.default_rng(0).permutation(learners.neighbours.points)
    explainer = shap.PermutationExplainer(
        own_effects(learners, objective, np.array(models)), points[-BACKGROUND:], seed=0
    )
    points = points[:TASKS]
    values = explainer(points, max_evals=2 * points.shape[1] + 1, silent=True).values
    by_feature = values.reshape(*points.shape, -1).swapaxes(0, 1)  # (features, tasks, models)
    found = {}
    for name, column, effects in zip(learners.encoding.names, points.T, by_feature, strict=True):
        high, gaps = column > column.mean(), np.zeros(len(names))
        if 0 < high.sum() < len(high):
            gaps = effects[high].mean(axis=0) - effects[~high].mean(axis=0)
        direction = dict(zip(names, gaps.tolist(), strict=True))
        found[name] = Importance(float(np.abs(effects).mean()), direction)
    return dict(sorted(found.items(), key=lambda pair: -pair[1].size))


def own_effects(
    learners: Learners, objective: str, models: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    regressor, encoding = learners.regressors[objective], learners.encoding

    def of_standardised(values: np.ndarray) -> np.ndarray:
        effects = regressor.departures(encoding.bent(values))
        if regressor.growth:  # whose features are all standardised as logarithms
            sizes = np.exp(values * encoding.scale + encoding.centre)
            costs = regressor.growth.costs(dict(zip(encoding.names, sizes.T, strict=True)))
            effects = effects + np.log(np.nan_to_num(costs, nan=1.0))
        return effects[:, models]

    return of_standardised
