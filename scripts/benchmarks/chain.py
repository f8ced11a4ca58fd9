"""What each step of the chain is worth, by leaving it out."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

import numpy as np

from benchmarks import simulated, split
from benchmarks.markdown import table
from benchmarks.scores import compare, score_model
from benchmarks.split import Case
from trainers.base.interface import Setup
from trainers.preprocessing.bounds import Bounds
from trainers.preprocessing.chain import STEPS
from trainers.preprocessing.check import LastCheck
from trainers.preprocessing.effects import Effects
from trainers.preprocessing.step import Step, Transformed

SEEDS = range(2000, 2300)  # the steps were designed on seeds below 1,000
NAMES = {
    "Cumulative": "running totals",
    "LocalClock": "local clock",
    "OldLevels": "old levels",
    "OneOffs": "one-offs",
    "LastCheck": "last check",
    "LongSeasons": "long seasons",
}
Result = TypeVar("Result")


def run(mirror: Path | None) -> str:
    return by_step(split.test_cases(mirror), SEEDS)


def left_out(kind: type[Step]) -> AbstractContextManager:
    if kind is Effects:
        return patch.object(kind, "fit", lambda panel, setup: Effects())
    return patch.object(kind, "transform", _unchanged)


def _unchanged(step: Step, panel, setup: Setup) -> Transformed:
    return Transformed(panel)


def with_steps_used(work: Callable[[], Result]) -> tuple[Result, set[type[Step]]]:
    """Only where a step changed the history need the work be done again without it."""
    used = {LastCheck, Effects}

    def watched(transform, step, panel, setup):
        transformed = transform(step, panel, setup)
        if transformed.panel is not panel:
            used.add(type(step))
        return transformed

    with ExitStack() as stack:
        for kind in STEPS:
            watch = partial(watched, kind.transform)
            stack.enter_context(patch.object(kind, "transform", lambda *a, w=watch: w(*a)))
        return work(), used


def by_step(cases: Sequence[Case], seeds: Sequence[int]) -> str:
    """Steps whose absence changes no result are named under the table."""
    real = [partial(score_model, case, "pretrained") for case in cases]
    made_up = [partial(simulated.judge, seed) for seed in seeds]
    whole = {work: with_steps_used(work) for work in (*real, *made_up)}
    complete = {work: found for work, (found, _) in whole.items()}

    def figures(results: Mapping) -> list[object]:
        judged = [results[work] for work in made_up]
        regret = np.exp(np.mean([np.log(series["regret"]).mean() for series in judged]))
        blunders = sum(series.drop(columns="regret").any(axis=None) for series in judged)
        ratio = compare([results[work] for work in real], [complete[work] for work in real])
        return [str(ratio), f"{regret:.3f}", blunders]

    unchanged = figures(complete)
    rows, idle = [["nothing", "1", *unchanged[1:]]], []
    for kind in STEPS:
        if kind is Bounds:
            continue
        with left_out(kind):
            again = {work: work() for work, (_, used) in whole.items() if kind in used}
        name = NAMES.get(kind.__name__, kind.__name__.lower())
        found = figures(complete | again)
        if found == unchanged:
            idle.append(name)
        else:
            rows.append([name, *found])
    headers = [
        "left out",
        "quantile loss on real data",
        "regret on made-up panels",
        f"of {len(seeds)} with a blunder",
    ]
    return f"{table(headers, rows)}\n\nThese steps change nothing here: {', '.join(idle)}."
