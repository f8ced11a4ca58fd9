"""The one decision: what to use, and whether training or a large model is worth its cost."""

import math

import numpy as np

from metadb.meta_dataset import KnownModel
from recommender.advice.expectation import Expectation
from recommender.advice.ranking import Ranking, waiting_seconds
from recommender.advice.reasons import FELT_GAP, Comparison
from recommender.advice.result import Training
from recommender.metalearning.learners import REFERENCE, Learners, ModelEstimates
from trainers.scoring.objectives import MIN_ERROR
from trainers.scoring.units import amount, duration

LIKELY = 0.65
NOTICEABLE_GAIN = 0.005


def weigh(
    learners: Learners, estimates: ModelEstimates, allowed: np.ndarray, foundation: bool = False
) -> Training | None:
    """The best use of a foundation model, or else of training, against `pretrained`.

    That may be a pair. None if there is no such model, or no `pretrained`.
    """
    names = np.array([model.name for model in learners.models])
    sort = np.array([bool(model.downloads) == foundation for model in learners.models])
    others = np.flatnonzero(allowed & sort & (names != REFERENCE))
    if REFERENCE not in names[allowed] or len(others) == 0:
        return None
    reference = list(names).index(REFERENCE)
    logs = {
        name: np.log(np.maximum(values, MIN_ERROR))
        for name, values in estimates.values.items()
        if name in ("sql", "mase")
    }
    errors = np.mean(list(logs.values()), axis=0) + np.log(estimates.risk)
    best = int(others[errors[others].argmin()])
    gain = -math.expm1(logs["sql"][best] - logs["sql"][reference])
    pays = bool(gain > 0 and errors[reference] - errors[best] >= FELT_GAP)
    chance = float(estimates.chance(best, reference))
    verdict = ("should pay" if chance >= LIKELY else "may pay") if pays else "is unlikely to pay"
    model, seconds = learners.models[best], float(waiting_seconds(estimates)[best])
    cost = "in an unknown time" if math.isnan(seconds) else f"in about {duration(seconds)}"
    if download := _download(model):
        cost += f", after a download of {download}"
    summary = (
        f"{'A large model' if foundation else 'Training'} {verdict}: {cost}, {model.name} should "
        f"have {_comparison(gain)} {REFERENCE}, and has a {min(max(chance, 0.01), 0.99):.0%} "
        "chance of beating it."
    )
    return Training(model.name, gain, chance, seconds, summary, pays)


def verdicts(
    learners: Learners, estimates: ModelEstimates, ranking: Ranking
) -> tuple[Training | None, Training | None]:
    """On training and on a large model. Of large models that are level, it is the listed one."""
    large = [i for i in ranking.priority if learners.models[i].downloads]
    allowed = ranking.allowed.copy()
    if ranking.by_accuracy:
        allowed[large[1:]] = False
    return weigh(learners, estimates, allowed), weigh(learners, estimates, allowed, foundation=True)


def decide(
    comparison: Comparison,
    expectation: Expectation,
    training: Training | None,
    foundation: Training | None,
) -> str:
    """The first choice, its error, and whether anything costlier would do better."""
    first, allowed = comparison.first, comparison.ranking.allowed
    members = len(comparison.learners.members(first))
    mean = {1: "", 2: ", the mean of the two"}.get(members, ", their mean")
    sentences = [f"Use {comparison.name(first)}{mean}.", expectation.sentence()]
    if expectation.errorless:
        sentences.append("No model can do better.")
    elif expectation.last_value_suffices(allowed):
        which = "None of these models" if comparison.preferences.models else "No model"
        sentences.append(f"{which} should do much better than the last value.")
    elif comparison.ranking.by_accuracy:
        sentences.append(_costlier(comparison, training, foundation))
    return " ".join(filter(None, sentences))


def _costlier(comparison: Comparison, training: Training | None, large: Training | None) -> str:
    """Its gains are those of the table: in the errors that the user weighs."""
    learners, first = comparison.learners, comparison.first
    names = [model.name for model in learners.models]
    untrained = names[first] == REFERENCE and training is not None and not training.pays
    if large is None:
        return "Training a model is unlikely to pay." if untrained else ""
    if learners.models[first].downloads:
        gain = 1 - 1 / comparison.errors[names.index(REFERENCE)]
        worth = f"should gain {gain:.0%} over" if gain >= FELT_GAP else "is only level with"
        return f"With the large model it {worth} {REFERENCE}."
    best = names.index(large.model)
    gain, download = 1 - comparison.errors[best], _download(learners.models[best])
    if large.pays and gain >= FELT_GAP and download:
        verb = "should" if large.chance >= LIKELY else "may"
        return f"With a {download} download, {large.model} {verb} gain {gain:.0%}."
    if large.pays:
        return "A large model should do no better."
    if untrained:
        return "Neither training nor a large model is likely to pay."
    return "A large model is unlikely to pay."


def _download(model: KnownModel) -> str | None:
    missing = sum(weights.size_bytes for weights in model.downloads if not weights.present)
    return amount("size_bytes", missing) if missing else None


def _comparison(gain: float) -> str:
    if abs(gain) < NOTICEABLE_GAIN:
        return "the same loss as"
    return f"{abs(gain):.0%} {'lower' if gain > 0 else 'higher'} quantile loss than"
