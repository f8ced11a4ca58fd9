"""What each budget buys, on a sample of the test cases. It needs an idle machine."""

from pathlib import Path

import numpy as np

from benchmarks import scores, split
from benchmarks.budgeted import has_weights, scored
from benchmarks.markdown import machine, table
from benchmarks.peers import autogluon_runs
from benchmarks.scores import Score
from benchmarks.timing import busy

BUDGETS = (1, 5, 15, 60, 300)
COMPARED = 15  # the budget that is also tried on a busy machine, and set against AutoGluon


def run(mirror: Path | None) -> str:
    cases = autogluon_runs.in_running_order(split.test_cases(mirror))[: autogluon_runs.CURVE_CASES]
    base = scored(cases, model="pretrained").scores
    results = {f"`--budget {budget}`": scored(cases, budget=budget).scores for budget in BUDGETS}
    compared = results[f"`--budget {COMPARED}`"]
    results["no budget named"] = scored(cases).scores
    with busy():
        slowed = scored(cases, label="busy", budget=COMPARED).scores
    results[f"`--budget {COMPARED}`, every core busy"] = slowed
    for budget in BUDGETS[-2:] if has_weights() else ():
        name = f"`--budget {budget}`, with Chronos's weights"
        results[name] = scored(cases, weights=True, budget=budget).scores
    remarks = []
    for variant in (autogluon_runs.PRETRAINED, autogluon_runs.LONG):
        name = f"AutoGluon for {autogluon_runs.SECONDS[variant]} s"
        peer = autogluon_runs.stored(variant, cases)
        if len(peer) < len(cases):
            remarks.append(f"{name} has not been run on all the cases.")
            continue
        results[name] = peer
        remarks.append(f"`--budget {COMPARED}` ÷ {name}: {scores.compare(compared, peer)}.")

    def row(name: str, own: list[Score]) -> list[object]:
        seconds = [score.seconds for score in own]
        return [name, scores.compare(own, base), f"{np.mean(seconds):.1f}", f"{max(seconds):.1f}"]

    headers = ["", "`sql` ÷ `pretrained`'s", "mean seconds", "most seconds"]
    rows = (row(name, own) for name, own in results.items())
    return f"{table(headers, rows)}\n\n{' '.join(remarks)} {machine()}."
