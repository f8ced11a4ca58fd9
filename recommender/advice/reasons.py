"""Why a model is recommended, in plain words: AutoXPCR's explanations E1 and E2."""

import math
from collections.abc import Mapping

import numpy as np

from recommender.advice.result import Explanation
from recommender.metalearning.learners import ObjectiveEstimates
from recommender.metalearning.neighbours import LETTERS
from recommender.metalearning.own_runs import Correction
from seriesdata.reading.wording import counted
from trainers.scoring.objectives import CRITERIA

MAX_FEATURES = 3
MIN_EFFECT = 0.0051
MAX_OBJECTIVES = 3
REST = "all other features together"
FAILURES = {"failed": "failed", "timeout": "ran out of time", "crashed": "crashed"}


def score_reason(parts: Mapping[str, float]) -> str:
    """E1, from each criterion's weight × index. Many criteria are summed by group."""
    total = sum(parts.values())
    shares: dict[str, float] = {}
    for name, part in parts.items():
        objective = CRITERIA[name]
        label = objective.group if len(parts) > MAX_OBJECTIVES + 1 else objective.label
        shares[label] = shares.get(label, 0) + part / total
    ordered = sorted(shares.items(), key=lambda item: -round(item[1], 2))
    return "its score is " + ", ".join(f"{share:.0%} {label}" for label, share in ordered)


def own_runs_phrase(correction: Correction) -> str:
    data = "this data" if correction.same else f"similar data, {correction.dataset}"
    return f"your own runs on {data} ({counted(correction.windows, 'window')})"


def explained(
    objective: str,
    estimates: ObjectiveEstimates,
    model: int,
    effects: np.ndarray,
    phrases: list[str | None],
    correction: Correction | None,
) -> Explanation:
    """E2: the features that moved this model's estimate most, against the other models'."""
    order = [i for i in np.argsort(-np.abs(effects), kind="stable") if phrases[i]]
    factors = {
        str(phrases[i]): float(np.exp(effects[i]))
        for i in order[:MAX_FEATURES]
        if abs(effects[i]) >= MIN_EFFECT
    }
    if correction and objective in correction.shifts:
        factors[own_runs_phrase(correction)] = float(np.exp(correction.shifts[objective][model]))
    usual, value = float(estimates.usual[model]), float(estimates.value[model])
    if min(usual, value) <= 0:
        return Explanation(objective, value, {})
    rest = value / usual / math.prod(factors.values())
    return Explanation(objective, usual, factors | {REST: rest})


def change(factor: float) -> str:
    if factor >= 2:
        return f"{factor:,.{int(factor < 10)}f}× higher"
    return f"{abs(factor - 1):.0%} {'higher' if factor > 1 else 'lower'}"


def failure_reasons(statuses: str) -> list[str]:
    counts = {words: statuses.count(LETTERS[status]) for status, words in FAILURES.items()}
    return [
        f"ranked down: it {words} on {count} of {len(statuses)} similar tasks"
        for words, count in counts.items()
        if count
    ]
