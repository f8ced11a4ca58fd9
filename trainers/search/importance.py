"""Which settings mattered in a search: fANOVA (Hutter et al. 2014), as in Deng et al., 4.2."""

from collections.abc import Mapping, Sequence

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from trainers.base.process_settings import no_warnings
from trainers.scoring.objectives import MIN_ERROR
from trainers.search import space

MIN_TRIALS = 10  # of a family
MAX_LOSS_RATIO = 1.5  # to the family's median, or one disaster would decide what mattered


def importance(trials: Sequence[tuple[space.Point, float]]) -> dict[str, float]:
    """The share of each setting that was varied in the spread of the losses, largest first.

    `trials` are points with their losses. A family counts by how much its losses differ.
    """
    variation: dict[str, float] = {}
    for family in space.FAMILIES:
        own = [trial for trial in trials if space.family_of(trial[0]) == family]
        if len(own) < MIN_TRIALS:
            continue
        logs = np.log([max(loss, MIN_ERROR) for _, loss in own])
        logs = np.minimum(logs, np.median(logs) + np.log(MAX_LOSS_RATIO))
        shares = _fanova(space.FAMILIES[family], [point for point, _ in own], logs)
        variation |= {name: share * len(logs) * logs.var() for name, share in shares.items()}
    total = sum(variation.values())
    names = sorted(variation, key=lambda name: -variation[name])
    return {name: float(variation[name] / total) for name in names}


def _fanova(
    dimensions: Mapping[str, space.Dimension], points: Sequence[space.Point], losses: np.ndarray
) -> dict[str, float]:
    """A setting that does not apply to a point counts as having its usual value there."""
    varied = {
        name: dimension
        for name, dimension in dimensions.items()
        if len({point[name] for point in points if name in point}) > 1
    }
    if not varied or np.ptp(losses) == 0:
        return {}
    distributions = {name: _distribution(dimension) for name, dimension in varied.items()}
    study = optuna.create_study()
    for point, loss in zip(points, losses.tolist(), strict=True):
        params = {name: point.get(name, dimension.usual) for name, dimension in varied.items()}
        study.add_trial(optuna.create_trial(value=loss, params=params, distributions=distributions))
    with no_warnings():
        evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=32, max_depth=5, seed=0)
        return optuna.importance.get_param_importances(study, evaluator=evaluator)


def _distribution(dimension: space.Dimension) -> BaseDistribution:
    if dimension.choices:
        return CategoricalDistribution(dimension.choices)
    return FloatDistribution(*dimension.span, log=True)
