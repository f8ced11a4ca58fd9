"""`forecast` on the test families, against its own members, Chronos-2 and AutoGluon.

The peers' scores are stored.
"""

from collections.abc import Mapping
from itertools import starmap
from pathlib import Path

import numpy as np

from benchmarks import references, scores, split
from benchmarks.budgeted import Scored, has_weights, scored
from benchmarks.markdown import machine, table
from benchmarks.peers import autogluon_runs
from benchmarks.scores import Score
from benchmarks.split import Case

BUDGET, LONG_BUDGET = 15, 60
OURS, PRETRAINED = f"`forecast --budget {BUDGET}`", "`pretrained` alone"
CHRONOS = "Chronos-2 alone"
AUTOGLUON = {
    autogluon_runs.PRETRAINED: f"AutoGluon {autogluon_runs.VERSION}",
    autogluon_runs.PLAIN: "AutoGluon without pretrained models",
}


def run(mirror: Path | None) -> str:
    cases = split.test_cases(mirror)
    ours = {OURS: scored(cases, budget=BUDGET), PRETRAINED: scored(cases, model="pretrained")}
    if has_weights():
        name = f"`--budget {LONG_BUDGET}`, with Chronos's weights"
        ours[name] = scored(cases, weights=True, budget=LONG_BUDGET)
    results = {name: own.scores for name, own in ours.items()}
    results[CHRONOS] = references.reference_scores(references.CHRONOS, cases)
    results |= {name: autogluon_runs.stored(key, cases) for key, name in AUTOGLUON.items()}
    counts = autogluon_runs.trained_models(autogluon_runs.PRETRAINED)
    trained = ", ".join(f"{name} on {count}" for name, count in counts.most_common())
    remarks = (
        f"AutoGluon trained {trained}. The longest {OURS} took "
        f"{max(score.seconds for score in results[OURS]):.1f} s. {machine()}."
    )
    tables = _overall(results), _against_peers(results, cases), _members(ours[OURS])
    return "\n\n".join((*tables, remarks))


def _overall(results: Mapping[str, list[Score]]) -> str:
    def row(name: str, own: list[Score]) -> list[object]:
        ratio = scores.compare(own, results[PRETRAINED])
        against = ["1", ""] if name == PRETRAINED else [ratio, ratio.far_worse]
        seconds = np.mean([score.seconds for score in own])
        return [name, *against, f"{scores.mean_coverage(own):.0%}", f"{seconds:.1f}"]

    headers = ["", "`sql` ÷ `pretrained`'s", "over 10% worse on", "80% range covers", "seconds"]
    return table(headers, (row(name, own) for name, own in results.items() if own))


def _against_peers(results: Mapping[str, list[Score]], cases: list[Case]) -> str:
    driven = {case.name for case in cases if case.dataset.known}
    autogluon = AUTOGLUON[autogluon_runs.PRETRAINED]
    rows = {
        f"{CHRONOS}, all cases": results[CHRONOS],
        "those with known covariates": [s for s in results[CHRONOS] if s.case in driven],
        "those without": [s for s in results[CHRONOS] if s.case not in driven],
        autogluon: results[autogluon],
    }
    ours = [name for name in results if name not in (CHRONOS, *AUTOGLUON.values())]

    def ratio(name: str, peer: list[Score]) -> scores.Comparison:
        ran = {score.case for score in peer}
        return scores.compare([score for score in results[name] if score.case in ran], peer)

    return table(
        ["`sql` ÷ that of", *ours],
        ([label, *(ratio(name, peer) for name in ours)] for label, peer in rows.items() if peer),
    )


def _members(ours: Scored) -> str:
    """Each model is run alone on the cases that used it, where it was expected to do best."""

    def row(name: str, cases: list[Case]) -> list[object]:
        used = {case.name for case in cases}
        together = [score for score in ours.scores if score.case in used]
        return [f"`{name}`", len(cases), scores.compare(together, scored(cases, model=name).scores)]

    members = sorted(ours.members.items(), key=lambda member: -len(member[1]))
    headers = ["member", "cases that used it", f"{OURS} ÷ that model alone, on those"]
    return table(headers, starmap(row, members))
