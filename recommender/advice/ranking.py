"""From estimates to a shortlist: indices, the weighted score and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from metadb.meta_dataset import KnownModel
from recommender.advice import pareto
from recommender.advice.preferences import Preferences
from recommender.metalearning.learners import Learners, ModelEstimates
from seriesdata.errors import InputError
from trainers.catalogue.filters import matching
from trainers.catalogue.foundation import WEIGHTS
from trainers.execution.candidates import IMPORT_SECONDS
from trainers.scoring.objectives import indices
from trainers.scoring.units import amount

CLOSEST = 3
JUST_BELOW = 0.999
# In log error. Where the estimates differ by less, either model is about as likely to win.
LEVEL_MARGIN = 0.01
CLEARLY_SLOWER = 1.25  # a ratio of times that outweighs any difference within that margin


@dataclass(frozen=True, eq=False)
class Ranking:
    """The chosen models in order. Its arrays have an item for each of the learners' models."""

    chosen: list[int]
    runner_up: int | None  # even if only one model is chosen
    scores: np.ndarray
    parts: Mapping[str, np.ndarray]  # of the scores, by objective
    allowed: np.ndarray  # whether a model is among those to choose from, and should keep the limits
    held_back: np.ndarray  # whether its score was cut, since its weights are not here
    by_accuracy: bool

    def level_with(self, model: int, other: int) -> bool:
        return self.by_accuracy and self.scores[model] == self.scores[other]

    def rival_of(self, model: int) -> int | None:
        return self.runner_up if model == self.chosen[0] else self.chosen[0]


def rank(
    learners: Learners,
    estimates: ModelEstimates,
    preferences: Preferences,
    among: np.ndarray | None = None,
    downloaded: bool = False,
) -> Ranking:
    """`among` marks the models to choose from, in place of the preferences' words for them.

    With `downloaded`, every foundation model is ranked as if its weights were here.
    """
    k = preferences.k or len(learners.models)
    if among is None:
        among = pool_of(learners, preferences)
    values = {name: objective.value for name, objective in estimates.objectives.items()}
    allowed = within_limits(learners.models, values, preferences.limits, among)
    awaited = np.array([not downloaded and awaits_weights(model) for model in learners.models])
    parts = score_parts(learners, estimates, preferences.weights, preferences.strategy)
    plain = np.sum(list(parts.values()), axis=0)
    scores = levelled(plain, allowed & ~awaited) if preferences.by_accuracy else plain
    kept = _kept_shares(scores, awaited, allowed)
    scores = kept * scores
    parts = {name: part * scores / plain for name, part in parts.items()}
    held_back = (kept < np.exp(-LEVEL_MARGIN) * JUST_BELOW) & (preferences.strategy != "pareto")
    if preferences.strategy == "pareto":
        points = pareto.trade_offs(learners.ranks(estimates), preferences.weights)
        order = _pareto_choice(points, awaited, allowed)[: max(k, 2)]
    else:
        efforts = None
        if preferences.by_accuracy:
            # So that a few milliseconds do not put the worse of two level models first.
            behind = np.log(scores / (kept * plain)) / LEVEL_MARGIN
            efforts = effort(learners, estimates) * CLEARLY_SLOWER**behind
        order = shortlist(learners.models, np.where(allowed, scores, -np.inf), efforts, max(k, 2))
    runner_up = order[1] if len(order) > 1 else None
    return Ranking(order[:k], runner_up, scores, parts, allowed, held_back, preferences.by_accuracy)


def pool_of(learners: Learners, preferences: Preferences) -> np.ndarray:
    """Which models the user leaves to choose from."""
    return np.array(matching(preferences.models, learners.models))


def waiting_seconds(estimates: ModelEstimates) -> np.ndarray:
    """(models,) to fit and forecast once."""
    objectives = estimates.objectives
    return objectives["fit_seconds"].value + objectives["predict_seconds"].value


def effort(learners: Learners, estimates: ModelEstimates) -> np.ndarray:
    """(models,) the seconds with the imports, by which the cheaper of two level models is told."""
    imports = [IMPORT_SECONDS.get(model.extra, IMPORT_SECONDS[None]) for model in learners.models]
    return waiting_seconds(estimates) + imports


def levelled(scores: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The best model lends its score to those within the margin, then the best of the rest does."""
    scores, leader = scores.copy(), np.inf
    for i in np.flatnonzero(among)[np.argsort(-scores[among], kind="stable")]:
        if scores[i] < leader * np.exp(-LEVEL_MARGIN):
            leader = scores[i]
        scores[i] = leader
    return scores


def awaits_weights(model: KnownModel) -> bool:
    """Whether it is a foundation model whose weights are not here."""
    weights = WEIGHTS.get(model.name) if model.kind != "plug-in" else None
    return weights is not None and not weights.present


def _kept_shares(scores: np.ndarray, awaited: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Of each score. Programs run the first advice unread, so it never needs a download."""
    ready = scores[allowed & ~awaited]
    if len(ready) == 0:
        return np.ones(len(scores))
    return np.where(awaited, np.minimum(JUST_BELOW * ready.max() / scores, 1), 1)


def _pareto_choice(points: np.ndarray, awaited: np.ndarray, allowed: np.ndarray) -> list[int]:
    """It opens with the two ends of the front of the models that need no download."""

    def ordered(among: np.ndarray) -> list[int]:
        return list(np.flatnonzero(among)[pareto.pareto_order(points[among])])

    ready = allowed & ~awaited
    ends = ordered(ready)[:2] if ready.any() else []
    return list(dict.fromkeys([*ends, *ordered(allowed)]))


def score_parts(
    learners: Learners,
    estimates: ModelEstimates,
    weights: Mapping[str, float],
    strategy: str = "score",
) -> dict[str, np.ndarray]:
    """Each objective's part of AutoXPCR's compound score (Fischer and Saadallah 2024, eq. 2).

    A run that fails scores nothing, so a part is weight × index × the chance of finishing.
    """
    if strategy == "fixed":
        return {name: w * learners.regressors[name].mean_index for name, w in weights.items()}
    return {
        name: weight * indices(name, estimates.objectives[name].value) * estimates.reliability
        for name, weight in weights.items()
    }


def within_limits(
    models: Sequence[KnownModel],
    values: Mapping[str, np.ndarray],
    limits: Mapping[str, float],
    among: np.ndarray,
) -> np.ndarray:
    """Which of those are expected to keep every limit. If none is, the error names the closest."""
    if not limits:
        return among
    excess = np.max([values[name] / max(limit, 1e-12) for name, limit in limits.items()], axis=0)
    excess[~among] = np.inf
    if (excess <= 1).any():
        return excess <= 1
    closest = [
        f"{models[i].name} ({', '.join(f'{n} {amount(n, values[n][i])}' for n in limits)})"
        for i in np.argsort(excess, kind="stable")[: min(CLOSEST, among.sum())]
    ]
    asked = " and ".join(f"{name} ≤ {limit:g}" for name, limit in limits.items())
    raise InputError(
        f"No model is expected to meet {asked}. The closest are {'; '.join(closest)}. "
        "Raise a limit or leave it out."
    )


def diversified(
    models: Sequence[KnownModel], scores: np.ndarray, efforts: np.ndarray | None = None
) -> list[int]:
    """The models, best first, except that a method gets a second place only after all others."""
    order = _by_score(scores, efforts)
    best_of_method = {models[i].method: i for i in reversed(order)}
    return sorted(order, key=lambda i: best_of_method[models[i].method] != i)


def shortlist(
    models: Sequence[KnownModel], scores: np.ndarray, efforts: np.ndarray | None, k: int
) -> list[int]:
    best = set(diversified(models, scores, efforts)[:k])
    return [i for i in _by_score(scores, efforts) if i in best]


def _by_score(scores: np.ndarray, efforts: np.ndarray | None) -> list[int]:
    """Those with a score above -inf. Of equals, the one with the least effort comes first."""
    order = np.lexsort((np.zeros(len(scores)) if efforts is None else efforts, -scores))
    return [int(i) for i in order if scores[i] > -np.inf]
