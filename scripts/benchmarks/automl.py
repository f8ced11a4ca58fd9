"""`forecast` on the test families, against the stored scores of Chronos-2 and AutoGluon.

It needs an idle machine, since `forecast` plans by the clock. The row with a foundation model is
measured only where Chronos-2's weights are downloaded.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import split, unseen
from benchmarks.markdown import machine, table
from benchmarks.peers import autogluon_runs
from benchmarks.references import CHRONOS, chronos_scores
from benchmarks.scores import Score, compare, mean_coverage, score_quantiles
from benchmarks.split import Case
from trainers import catalogue

BUDGET, LONG_BUDGET = 15, 60
PRETRAINED, FORECAST = "`pretrained` alone", f"`forecast --budget {BUDGET}`"
HEADERS = (
    "quantile loss",
    "÷ `pretrained`'s",
    "÷ Chronos-2's",
    "÷ AutoGluon's",
    "80% range covers",
    "seconds",
)


def run(mirror: Path | None) -> str:
    cases = split.test_cases(mirror)
    chronos = chronos_scores(cases)
    autogluon = autogluon_runs.stored(cases)
    ours = {PRETRAINED: _scores(cases, model="pretrained"), FORECAST: _scores(cases, budget=BUDGET)}
    if catalogue.find(CHRONOS).installed:
        name = f"`--budget {LONG_BUDGET}`, with foundation models"
        ours[name] = _scores(cases, weights=True, budget=LONG_BUDGET)
    rows = (
        [
            name,
            "1" if name == PRETRAINED else compare(own, ours[PRETRAINED]),
            compare(own, chronos),
            compare(own, autogluon),
            f"{mean_coverage(own):.0%}",
            f"{_mean_seconds(own):.1f}",
        ]
        for name, own in ours.items()
    )
    to_chronos, to_autogluon = compare(ours[FORECAST], chronos), compare(ours[FORECAST], autogluon)
    return (
        f"{table(HEADERS, rows)}\n\n"
        f"{FORECAST} beats Chronos-2 on {to_chronos.wins} of the {to_chronos.families} families "
        f"(median {to_chronos.median:.2f}), and AutoGluon on {to_autogluon.wins} "
        f"(median {to_autogluon.median:.2f}). AutoGluon took {_mean_seconds(autogluon):.0f} s. "
        f"{machine()}."
    )


def _scores(cases: Sequence[Case], **options: object) -> list[Score]:
    """The options are those of `unseen.forecast`."""
    scores = []
    for case in cases:
        found = unseen.forecast(case.task, **options)
        scores.append(score_quantiles(case, found["quantiles"], float(found["seconds"])))
    return scores


def _mean_seconds(scores: Sequence[Score]) -> float:
    return float(np.mean([score.seconds for score in scores]))
