"""Which means of models join the candidates: the best pairs, and any named or backtested."""

from collections.abc import Sequence

import numpy as np

from recommender.advice.preferences import ACCURACY, Preferences
from recommender.advice.ranking import awaits_weights
from recommender.advice.scoring import LEVEL_MARGIN, combined_error
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.neighbours import wins_nearby
from recommender.metalearning.pairs import Members, gains_among, mean_error, measured_losses
from trainers.catalogue.entry import PLUS
from trainers.catalogue.filters import grouped, named_means

PAIRS = 3  # that can run now, and as many that await weights


def choose_means(
    learners: Learners,
    estimates: ModelEstimates,
    preferences: Preferences,
    downloaded: bool = False,
) -> list[Members]:
    """Weights and limits have no say, so that more weight on a cost never gives a costlier choice.

    With `downloaded`, every foundation model counts as if its weights were here.
    """
    named = named_means(preferences.models, learners.models)
    if preferences.strategy == "fixed":
        return named
    pool = np.array(grouped(preferences.models, learners.models)) & ~estimates.unmeasured
    measured = {frozenset(model.name.split(PLUS)) for model in learners.models}
    taken = measured | {frozenset(learners.models[i].name for i in own) for own in named}
    for recorded in learners.own_runs.recorded_means if learners.own_runs else ():
        members = frozenset(learners.models[i].name for i in recorded)
        if estimates.correction and pool[list(recorded)].all() and members not in taken:
            named.append(_in_order(learners, recorded))
            taken.add(members)
    found: dict[bool, list[Members]] = {False: [], True: []}
    encoding = learners.encoding
    distances = learners.neighbours.distances(encoding, encoding.standardised(estimates.features))
    for pair in _promising_pairs(learners, estimates, pool):
        models = [learners.models[i] for i in pair]
        alike = found[not downloaded and any(map(awaits_weights, models))]
        is_new = frozenset(model.name for model in models) not in taken
        if len(alike) < PAIRS and is_new and _has_paid(learners, estimates, pair, distances):
            alike.append(pair)
    return [*named, *found[False], *found[True]]


def _promising_pairs(
    learners: Learners, estimates: ModelEstimates, pool: np.ndarray
) -> list[Members]:
    """Those that should clearly beat both members, the best first."""
    pairs = learners.pairs[pool[learners.pairs].all(axis=1)]
    singles = combined_error(estimates.values, ACCURACY) * estimates.risk
    gains = gains_among(learners, range(len(singles)))[tuple(pairs.T)]
    errors = mean_error(singles[pairs.T], gains)
    gaining = errors * np.exp(LEVEL_MARGIN) < singles[pairs].min(axis=1)
    best_first = pairs[gaining][np.argsort(errors[gaining], kind="stable")]
    return [_in_order(learners, pair) for pair in best_first.tolist()]


def _has_paid(
    learners: Learners, estimates: ModelEstimates, pair: Members, distances: np.ndarray
) -> bool:
    """Whether it beat its better member on half the nearest tasks, if any measured it."""
    losses = learners.neighbours.losses
    if losses is None:
        return True
    better = min(pair, key=estimates.values["sql"].__getitem__)
    wins, count = wins_nearby(losses[:, better] - measured_losses(learners, pair), distances)
    return 2 * wins >= count


def _in_order(learners: Learners, members: Sequence[int]) -> Members:
    """As a mean's name lists them: our pretrained network first, and a foundation model last."""

    def place(i: int) -> tuple[bool, bool, int]:
        model = learners.models[i]
        return bool(model.downloads), model.kind != "pretrained", i

    return tuple(sorted(members, key=place))
