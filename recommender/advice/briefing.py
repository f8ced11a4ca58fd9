"""The advice in the words and figures that the command, the library and the page all show."""

from dataclasses import dataclass

import numpy as np

from recommender.advice import reasons
from recommender.advice.expectation import Expectation
from recommender.advice.installation import what_to_install
from recommender.advice.ranking import waiting_seconds
from recommender.advice.reasons import Comparison
from trainers.scoring.units import amount, duration

BLOWS_UP = "may blow up on data like yours"
UNTRIED = "never run on such data or at this size, so a guess"
MANY_TIMES = 3  # an error so many times the first's is not given in percent


@dataclass(frozen=True)
class Row:
    """One model's line of the table."""

    place: str  # empty for a model that is there only for comparison
    model: str
    cells: tuple[str, ...]  # under the headers that follow `model`
    reason: str
    install: str | None
    remarks: tuple[str, ...]  # of `BLOWS_UP` and `UNTRIED`


@dataclass(frozen=True)
class Briefing:
    """All of it is plain text, and may hold the user's own."""

    heading: str
    data: str
    decision: str
    rows: tuple[Row, ...]
    alternatives: tuple[Row, ...]
    mase: str  # what MASE means, with this data's figures
    headers: tuple[str, ...] = ("model", "error", "beats 1st", "time", "memory")
    legend: str = "+ and - are against the first's error, and wins are on similar tasks."


def row_of(comparison: Comparison, expectation: Expectation, model: int, why: str) -> Row:
    estimates, chosen, first = comparison.estimates, comparison.ranking.chosen, comparison.first
    wins = None if model == first or expectation.errorless else comparison.wins(model, first)
    memory = estimates.values.get("memory_bytes")
    if model == first or expectation.errorless:
        error = Expectation(expectation.assessment, model).error
    else:
        error = _relative(comparison.errors[model])
    remarks = {
        BLOWS_UP: reasons.may_blow_up(estimates, model),
        UNTRIED: estimates.unmeasured[model] or reasons.untried_size(estimates, model),
    }
    return Row(
        str(chosen.index(model) + 1) if model in chosen else "",
        comparison.name(model),
        (
            error,
            str(wins or ""),
            duration(waiting_seconds(estimates)[model]),
            amount("memory_bytes", np.nan if memory is None else memory[model]),
        ),
        why,
        what_to_install(comparison.learners.models[model]),
        tuple(remark for remark, applies in remarks.items() if applies),
    )


def _relative(ratio: float) -> str:
    if ratio >= MANY_TIMES:
        return f"{min(ratio, 999):.0f}×"
    return "same" if abs(ratio - 1) < 0.005 else f"{ratio - 1:+.0%}"
