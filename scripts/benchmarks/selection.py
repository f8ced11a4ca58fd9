"""The ways to weigh an ensemble's members, on the datasets that settings are chosen on."""

import math
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks import cases, unseen
from benchmarks.caching import Arrays, cached, code_version
from benchmarks.markdown import table
from benchmarks.ratios import with_error
from recommender.forecasting.estimating import estimate_candidates
from recommender.forecasting.members import Portfolio
from recommender.forecasting.planning import with_rivals
from recommender.forecasting.request import DEFAULT_BUDGET, ForecastRequest
from recommender.forecasting.selection import Selector, validation_task
from trainers.base.interface import Setup
from trainers.execution.candidates import Candidate
from trainers.execution.executor import Executor
from trainers.execution.pool import open_pool
from trainers.scoring.metrics import MEDIAN
from trainers.scoring.task import Task

DATASETS = 36
SCHEMES = ("validation", "greedy", "tdaub")
MEDIAN_ROW = "the median of the models"
WIDENINGS = np.geomspace(0.5, 2, 15)


class CachingSelector(Selector):
    """A selector whose schemes share the backtest that they all need."""

    def tried(self, members: list[Candidate], task: Task) -> dict:
        if task is not self.tasks[0]:
            return super().tried(members, task)
        if not hasattr(self, "runs"):
            self.runs = super().tried(members, task)
        return self.runs


def measured(executor: Executor, task: Task) -> Arrays:
    """The members' forecasts of the test and validation windows, and each scheme's weights."""
    request, setup = unseen.request_for(task), Setup(task.horizon, task.seasons)
    estimated = estimate_candidates(unseen.reading_of(task), request)
    terms = Portfolio(estimated.preferences.weights, {}, DEFAULT_BUDGET / 2, request.processes)
    members = with_rivals(terms, estimated.candidates, tdaub=False)
    started = time.monotonic()
    tested = Selector(executor, [task], setup, math.inf).tried(members, task)
    training = time.monotonic() - started
    members = [member for member in members if member.model.name in tested]
    found = {"names": list(tested), "tested": [run.forecast.quantiles for run in tested.values()]}
    found["expected"] = [member.estimates["sql"] for member in members]
    found["advice"] = list(terms.weights(members).values())
    selector = CachingSelector(executor, [validation_task(task.training, setup)], setup, math.inf)
    for scheme in SCHEMES:
        started = time.monotonic()
        weights = selector.weigh(scheme, members)
        found[scheme] = [weights.get(name, 0.0) for name in tested]
        found[f"{scheme} time"] = 1 + (time.monotonic() - started) / training
    found["greedy time"] = found["validation time"]
    found["validated"] = [selector.runs[name].forecast.quantiles for name in tested]
    return {key: np.array(value) for key, value in found.items()}


def forecasts(task: Task, found: Arrays) -> dict[str, np.ndarray]:
    def mean(scheme: str, members: str = "tested") -> np.ndarray:
        return np.tensordot(found[scheme] / found[scheme].sum(), found[members], 1)

    def widened(quantiles: np.ndarray, factor: float) -> np.ndarray:
        median = quantiles[..., [MEDIAN]]
        return np.maximum(median + factor * (quantiles - median), np.minimum(quantiles, 0))

    check = validation_task(task.training, Setup(task.horizon, task.seasons))
    validated = mean("advice", "validated")
    factor = min(WIDENINGS, key=lambda f: unseen.errors(check, widened(validated, f))["sql"])
    return {
        MEDIAN_ROW: np.median(found["tested"], axis=0),
        "the one expected to be best, alone": found["tested"][found["expected"].argmin()],
        **{scheme: mean(scheme) for scheme in ("advice", *SCHEMES)},
        "advice, with intervals calibrated on a backtest": widened(mean("advice"), factor),
    }


def run(mirror: Path | None) -> str:
    scores, results = [], []
    with unseen.without_weights(), closing(open_pool(ForecastRequest().processes)) as pool:
        for name in cases.development():
            task = cases.last_windows(name, mirror)
            if len(scores) < DATASETS and validation_task(task.training, Setup(task.horizon)):
                key = f"{code_version()}-selection-{task.fingerprint()}"
                results.append(cached(key, lambda task=task: measured(Executor(pool), task)))
                made = forecasts(task, results[-1])
                scores.append({scheme: unseen.errors(task, q) for scheme, q in made.items()})

    def row(scheme: str) -> list[str]:
        def against(other: str) -> str:
            ratios = np.array([score[scheme]["sql"] / score[other]["sql"] for score in scores])
            return "1" if scheme == other else with_error(ratios)

        timed = "validation time" if "backtest" in scheme else f"{scheme} time"
        return [
            f"`{scheme}`" if scheme in ("advice", *SCHEMES) else scheme,
            against(MEDIAN_ROW),
            against("advice"),
            f"{np.mean([score[scheme]['coverage'] for score in scores]):.0%}",
            f"{np.median([result.get(timed, 1) for result in results]):.1f}",
        ]

    headers = ["", "`sql` ÷ the median's", "`sql` ÷ `advice`'s", "80% interval covers"]
    return table([*headers, "time ÷ training once"], map(row, scores[0]))
