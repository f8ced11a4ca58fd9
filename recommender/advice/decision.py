"""The one decision: what to use, and whether training or a large model is worth its cost."""

import math
from dataclasses import dataclass

import numpy as np

from recommender.advice.ranking import Ranking, waiting_seconds
from recommender.advice.result import Training
from recommender.advice.scoring import LEVEL_MARGIN
from recommender.advice.thin_evidence import added_spread
from recommender.metalearning.learners import REFERENCE, Learners, ModelEstimates
from trainers.scoring.units import amount, duration

LIKELY = 0.65
NOTICEABLE_GAIN = 0.005


@dataclass(frozen=True)
class Challenger:
    """The most accurate model of a costlier sort, against `pretrained`."""

    model: int
    lead: float  # the logarithm of `pretrained`'s expected `sql` ÷ its own
    chance: float  # that it does better
    pays: bool


def challenger(
    learners: Learners, estimates: ModelEstimates, allowed: np.ndarray, foundation: bool
) -> Challenger | None:
    """A foundation model, or else a trained one. None if there is none, or no `pretrained`."""
    names = np.array([model.name for model in learners.models])
    sort = np.array([bool(model.downloads) == foundation for model in learners.models])
    others = np.flatnonzero(allowed & sort & (names != REFERENCE))
    if REFERENCE not in names[allowed] or len(others) == 0:
        return None
    reference = list(names).index(REFERENCE)
    logs = {
        name: np.log(np.maximum(estimates.objectives[name].value, 1e-300))
        for name in ("sql", "mase")
        if name in estimates.objectives
    }
    errors = np.mean(list(logs.values()), axis=0) - np.log(estimates.reliability)
    best = int(others[errors[others].argmin()])
    lead = float(logs["sql"][reference] - logs["sql"][best])
    # The best of many estimates is often a lucky one. On design families, a logistic curve on the
    # scale of the mean miss allows for that.
    miss = learners.regressors["sql"].reference_mae[best] + added_spread(learners, "error")
    chance = (1 + math.tanh(lead / max(miss, 1e-6) / 2)) / 2
    pays = lead > 0 and errors[reference] - errors[best] >= LEVEL_MARGIN
    return Challenger(best, lead, chance, bool(pays))


def weigh(
    learners: Learners, estimates: ModelEstimates, allowed: np.ndarray, foundation: bool = False
) -> Training | None:
    """The challenger in figures and in a sentence."""
    found = challenger(learners, estimates, allowed, foundation)
    if found is None:
        return None
    model, gain = learners.models[found.model], -math.expm1(-found.lead)
    seconds = float(waiting_seconds(estimates)[found.model])
    cost = f"in about {duration(seconds)}"
    if missing := sum(weights.size_bytes for weights in model.downloads if not weights.present):
        cost += f", after a download of {amount('size_bytes', missing)}"
    summary = (
        f"{'A large model' if foundation else 'Training'} {_verdict(found)}: {cost}, {model.name} "
        f"should have {_comparison(gain)} {REFERENCE}, and has a "
        f"{min(max(found.chance, 0.01), 0.99):.0%} chance of beating it."
    )
    return Training(model.name, gain, found.chance, seconds, summary, found.pays)


def decide(
    learners: Learners, ranking: Ranking, training: Training | None, foundation: Training | None
) -> str:
    """The first choice, and the verdicts on training and on a large model that bear on it."""
    first, *rest = ranking.chosen
    name = learners.models[first].name
    level = [learners.models[i].name for i in rest if ranking.level_with(first, i)]
    sentences = [f"Use {name}."]
    if level:
        verb = "is" if len(level) == 1 else "are"
        sentences = [f"Use {name}: {' and '.join(level[:2])} {verb} level with it, but no cheaper."]
    if training and name == (training.model if training.pays else REFERENCE):
        sentences.append(training.summary)
    if foundation and (ranking.by_accuracy or name == foundation.model):
        if foundation.pays and training and training.gain > foundation.gain - LEVEL_MARGIN:
            sentences.append(f"{foundation.model} should do no better than {training.model}.")
        else:
            sentences.append(foundation.summary)
    return " ".join(sentences)


def _verdict(found: Challenger) -> str:
    if not found.pays:
        return "is unlikely to pay"
    return "should pay" if found.chance >= LIKELY else "may pay"


def _comparison(gain: float) -> str:
    if abs(gain) < NOTICEABLE_GAIN:
        return "the same loss as"
    return f"{abs(gain):.0%} {'lower' if gain > 0 else 'higher'} quantile loss than"
