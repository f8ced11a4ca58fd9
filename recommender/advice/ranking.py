"""From estimates to a shortlist: the candidates, their scores, and the strategy's order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from metadb.meta_dataset import KnownModel
from recommender.advice import pareto
from recommender.advice.preferences import Preferences
from recommender.advice.scoring import (
    LEVEL_MARGIN,
    Field,
    Scores,
    Values,
    amounts_of,
    combined_error,
    score_models,
)
from recommender.metalearning.learners import Learners, ModelEstimates
from seriesdata.errors import InputError
from trainers import catalogue
from trainers.catalogue.entry import PLUS
from trainers.catalogue.filters import FINETUNED, matching, twins_of, upstream_library
from trainers.execution.candidates import IMPORT_SECONDS
from trainers.scoring.objectives import ERRORS
from trainers.scoring.units import amount

CLOSEST = 3
JUST_BELOW = 0.999
BASELINE = "seasonal-naive"


@dataclass(frozen=True, eq=False)
class Ranking:
    """The chosen models in order. Its arrays have an item for each of the learners' models."""

    chosen: list[int]
    priority: list[int]  # all candidates, in the order in which they join a growing shortlist
    runner_up: int | None  # even if only one model is chosen
    scores: np.ndarray
    parts: Mapping[str, np.ndarray]  # of the scores, by criterion, before any is held back
    allowed: np.ndarray  # whether a model is among those to choose from, and should keep the limits
    held_back: np.ndarray  # whether its score was cut, since its weights are not here
    by_accuracy: bool
    alternatives: list[int]  # each library's best upstream model, unless some are candidates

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
    values = known_or_endless(estimates.values, {*preferences.weights, *preferences.limits}, among)
    allowed = within_limits(learners.models, estimates.values, preferences.limits, among)
    ready = is_ready(learners, estimates, allowed, downloaded)
    if preferences.strategy == "fixed":
        scored = _fixed_scores(learners, preferences.weights)
    else:
        efforts, baseline = effort(learners, estimates), baseline_values(learners, estimates)
        field = Field(values, estimates.risk, efforts, allowed, ready, baseline)
        scored = score_models(field, preferences.weights)
    # Programs run the first advice unread, so it is never a guess and never needs a download.
    ceiling = np.where(ready, np.inf, JUST_BELOW * scored.total[ready].max())
    scores = np.minimum(scored.total, ceiling)
    held_back = scored.total * np.exp(-LEVEL_MARGIN) * JUST_BELOW > ceiling
    held_back &= [not downloaded and awaits_weights(model) for model in learners.models]
    keys = (*reversed(scored.tie_breaks), -scored.total, -scores)
    order = [int(i) for i in np.lexsort(keys) if allowed[i]]
    if preferences.strategy == "pareto":
        order = priority = _along_fronts(values, preferences.weights, order, ready)
        held_back[:] = False
    else:
        priority = diversify(learners.models, order)
    chosen = sorted(priority[:k], key=order.index)
    two_or_more = sorted(priority[: max(k, 2)], key=order.index)
    runner_up = two_or_more[1] if len(order) > 1 else None
    return Ranking(
        chosen,
        priority,
        runner_up,
        scores,
        scored.parts,
        allowed,
        held_back,
        preferences.by_accuracy,
        _alternatives(learners, estimates, preferences.weights, among),
    )


def is_ready(
    learners: Learners,
    estimates: ModelEstimates,
    among: np.ndarray | None = None,
    downloaded: bool = False,
) -> np.ndarray:
    """(models,) which of those may come first: measured on similar data, with any weights here.

    A condition that none of them meets is dropped.
    """
    ready = np.ones(len(learners.models), bool) if among is None else among
    here = np.array([downloaded or not is_awaited(model) for model in learners.models])
    for condition in (here, ~estimates.unmeasured):
        if (ready & condition).any():
            ready = ready & condition
    return ready


def _alternatives(
    learners: Learners, estimates: ModelEstimates, weights: Mapping[str, float], among: np.ndarray
) -> list[int]:
    libraries = {i: upstream_library(model) for i, model in enumerate(learners.models)}
    upstream = [i for i, library in libraries.items() if library]
    if not upstream or among[upstream].any():
        return []
    errors = combined_error(estimates.values, weights) * estimates.risk
    best: dict[str | None, int] = {}
    for i in sorted(upstream, key=lambda i: (estimates.unmeasured[i], errors[i])):
        best.setdefault(libraries[i], i)
    return sorted(best.values(), key=errors.__getitem__)


def known_or_endless(values: Values, asked: Collection[str], among: np.ndarray) -> Values:
    """A cost that was never measured counts as infinite. One that is asked about must be known."""
    for name in asked:
        if name not in values or np.isnan(values[name][among]).all():
            raise InputError(
                f"The database has never measured {name} for these models, so it cannot be weighed "
                "or limited. `whichcast db build` measures it, and `whichcast db fit` learns it."
            )
    return {name: np.where(np.isnan(row), np.inf, row) for name, row in values.items()}


def pool_of(learners: Learners, preferences: Preferences) -> np.ndarray:
    """Which models the user leaves to choose from. Means were added only if they are such."""
    pool = np.array(matching(preferences.models, learners.models))
    pool[len(learners.singles) :] = True
    return pool


def waiting_seconds(estimates: ModelEstimates) -> np.ndarray:
    """(models,) to fit and forecast once."""
    return amounts_of(estimates.values, "seconds")


def effort(learners: Learners, estimates: ModelEstimates) -> np.ndarray:
    """(models,) the seconds with the imports, by which the cheaper of two level models is told."""
    imports = [IMPORT_SECONDS.get(model.extra, IMPORT_SECONDS[None]) for model in learners.models]
    imports = [max(imports[j] for j in learners.members(i)) for i in range(len(imports))]
    return np.nan_to_num(waiting_seconds(estimates) + imports, nan=1e300)


def baseline_values(learners: Learners, estimates: ModelEstimates) -> Values | None:
    """Seasonal naive's estimates, with zero for an unknown cost, if the database has it."""
    names = [model.name for model in learners.models]
    if BASELINE not in names:
        return None
    values = {name: row[names.index(BASELINE)] for name, row in estimates.values.items()}
    return {name: np.nan_to_num(value) for name, value in values.items()}


def awaits_weights(model: KnownModel) -> bool:
    """Whether it is a foundation model whose weights are not here."""
    return not all(weights.present for weights in model.downloads)


def is_awaited(model: KnownModel) -> bool:
    """Whether it lacks weights, or is a near twin of `pretrained` and lacks its extra."""
    if awaits_weights(model):
        return True
    members = model.name.split(PLUS) if model.kind == "average" else [model.name]
    return FINETUNED in members and not catalogue.find(FINETUNED).installed


def _fixed_scores(learners: Learners, weights: Mapping[str, float]) -> Scores:
    """From each model's mean indices over the database, whatever the data."""
    counts = np.array([len(learners.members(i)) for i in range(len(learners.models))])
    means = {}
    for name, regressor in learners.regressors.items():
        shares = 1 if name in ERRORS else counts  # the costs of a mean's members add up
        means[name] = 1 / (learners.with_members_means(1 / regressor.mean_index) * shares)
    parts = {name: weight * means[name] for name, weight in weights.items()}
    return Scores(parts, (-combined_error(means, weights),))


def _along_fronts(
    values: Values, weights: Mapping[str, float], order: list[int], ready: np.ndarray
) -> list[int]:
    """Each front starts at its first in `order`. The list opens with two that need no download."""
    points = pareto.trade_offs(values, weights)

    def spread(models: list[int]) -> list[int]:
        return [models[i] for i in pareto.pareto_order(points[models])]

    opening = spread([i for i in order if ready[i]])[:2]
    return list(dict.fromkeys([*opening, *spread(order)]))


def within_limits(
    models: Sequence[KnownModel],
    values: Mapping[str, np.ndarray],
    limits: Mapping[str, float],
    among: np.ndarray,
) -> np.ndarray:
    """Which of those are known to keep every limit. If none is, the error names the closest."""
    if not limits:
        return among
    excess = np.max([values[name] / max(limit, 1e-12) for name, limit in limits.items()], axis=0)
    excess[~among | np.isnan(excess)] = np.inf
    if (excess <= 1).any():
        return excess <= 1
    closest = [
        f"{models[i].name} ({', '.join(f'{n} {amount(n, values[n][i])}' for n in limits)})"
        for i in np.lexsort((excess, ~among))[: min(CLOSEST, among.sum())]
    ]
    asked = " and ".join(f"{name} ≤ {limit:,.12g}" for name, limit in limits.items())
    raise InputError(
        f"No model is expected to meet {asked}. The closest are {'; '.join(closest)}. "
        "Raise a limit or leave it out."
    )


def diversify(models: Sequence[KnownModel], order: Sequence[int]) -> list[int]:
    """The same order, except that a variety gets a second place only after all the others."""
    varieties = {i: variety_of(models[i]) for i in order}
    best = {varieties[i]: i for i in reversed(order)}
    return sorted(order, key=lambda i: best[varieties[i]] != i)


def variety_of(model: KnownModel) -> str:
    """Near twins share one. So do the means that can run now, and those that await weights."""
    if model.kind != "average":
        return twins_of(model)
    return f"{PLUS} awaited" if awaits_weights(model) else PLUS
