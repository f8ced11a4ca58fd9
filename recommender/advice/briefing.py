"""The advice in the words and figures that the command, the library and the page all show."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from recommender.advice import reasons
from recommender.advice.expectation import Expectation
from recommender.advice.installation import what_to_install
from recommender.advice.ranking import waiting_seconds
from recommender.advice.reasons import Comparison
from trainers.scoring.units import amount, duration

BLOWS_UP = "may blow up on data like yours"
UNTRIED = "never run on such data or at this size, so a guess"
WINS = "beats 1st"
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
    headers: tuple[str, ...] = ("model", "error", WINS, "time", "memory")

    @property
    def legend(self) -> str:
        """Empty where there is nothing to explain."""
        if not any(row.cells[0].startswith(("+", "-")) for row in (*self.rows, *self.alternatives)):
            return "Wins are on similar tasks." if WINS in self.headers else ""
        wins = ", and wins are on similar tasks" if WINS in self.headers else ""
        return f"+ and - are against the first's error{wins}."

    def without_empty_columns(self) -> "Briefing":
        """Those of which nothing is known for any model."""
        columns = zip(*(row.cells for row in (*self.rows, *self.alternatives)), strict=True)
        kept = [not set(cells) <= {"", duration(np.nan)} for cells in columns]
        rows, alternatives = (
            tuple(replace(row, cells=tuple(compress(row.cells, kept))) for row in part)
            for part in (self.rows, self.alternatives)
        )
        headers = tuple(compress(self.headers, [True, *kept]))
        return replace(self, rows=rows, alternatives=alternatives, headers=headers)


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
