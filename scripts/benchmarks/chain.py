"""What each step of the chain is worth, by leaving it out; and blunders in real data."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

import numpy as np

from benchmarks import simulated, split
from benchmarks.markdown import table
from benchmarks.scores import Score, compare, score_model
from benchmarks.split import Case
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.preprocessing.bounds import Bounds
from trainers.preprocessing.chain import STEPS
from trainers.preprocessing.check import LastCheck
from trainers.preprocessing.effects import Effects
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import extremes, lowest

SEEDS = range(2000, 2300)  # the steps were designed on seeds below 1,000
STATISTICAL = ("ets", "theta", "mstl")
CUTOFFS = 12  # in each dataset, spread over the second half of its history
Result = TypeVar("Result")


def run(mirror: Path | None) -> str:
    cases = split.test_cases(mirror)
    every = [*cases, *split.design_cases(mirror)]
    return "\n\n".join([by_step(cases), statistical_models(cases), sweep(every)])


@contextmanager
def left_out(*kinds: type[Step]) -> Iterator[None]:
    with ExitStack() as stack:
        for kind in kinds:
            if kind is Effects:
                stack.enter_context(patch.object(kind, "fit", lambda panel, setup: Effects()))
            else:
                stack.enter_context(patch.object(kind, "transform", _unchanged))
        yield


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


def by_step(cases: Sequence[Case]) -> str:
    real = [partial(score_model, case, "pretrained") for case in cases]
    made_up = [partial(simulated.judge, seed) for seed in SEEDS]
    whole = {work: with_steps_used(work) for work in (*real, *made_up)}

    def row(name: str, kind: type[Step] | None) -> list[object]:
        with left_out(*[kind] if kind else []):
            again = {
                work: work() if kind in used else found for work, (found, used) in whole.items()
            }
        judged = [again[work] for work in made_up]
        regret = np.exp(np.mean([np.log(series["regret"]).mean() for series in judged]))
        blunders = sum(series.drop(columns="regret").any(axis=None) for series in judged)
        ratio = compare([again[work] for work in real], [whole[work][0] for work in real])
        changed = sum(again[work].sql != whole[work][0].sql for work in real)
        loss = f"{ratio.mean:.3f} ±{ratio.standard_error:.3f}" if kind else "1"
        return [name, loss, changed if kind else "", f"{regret:.3f}", blunders]

    rows = [row("nothing", None), *(row(f"`{k.__name__}`", k) for k in STEPS if k is not Bounds)]
    headers = [
        "left out",
        "loss on the test families",
        f"cases changed, of {len(cases)}",
        "regret on made-up panels",
        f"panels with a blunder, of {len(SEEDS)}",
    ]
    return table(headers, rows)


def statistical_models(cases: Sequence[Case]) -> str:
    """On each case's last window, and at most eight of its series."""
    tasks = (replace(c.task, panel=c.task.panel.sample(8), windows=1) for c in cases)
    small = [replace(case, task=task) for case, task in zip(cases, tasks, strict=True)]
    rows = []
    for model in STATISTICAL:
        chained = [score_model(case, model) for case in small]
        with left_out(*STEPS):
            bare = [score_model(case, model) for case in small]
        rows.append([f"`{model}`", compare(chained, bare), _worst(chained, bare)])
    return table(["model", "loss with the chain ÷ without", "the worst case"], rows)


def _worst(scores: Sequence[Score], baseline: Sequence[Score]) -> str:
    ratio, name = max((compare([score], baseline).mean, score.case) for score in scores)
    return f"{ratio:.2f} ({name})"


def sweep(cases: Sequence[Case]) -> str:
    """Each is judged by the history and by what then happened. The worst are printed."""
    counts, worst = Counter[str](), []
    for case in cases:
        panel, horizon = case.task.panel, case.task.horizon
        half = max(int(np.median(panel.lengths)) // 2, horizon)
        for back in np.unique(np.linspace(horizon, half, CUTOFFS).astype(int)).tolist():
            history, actual = panel.take(panel.lengths > back + horizon).split(back, horizon)
            usable = (history.counts > 3) & ~np.isnan(actual).all(axis=1)
            if not usable.any():
                continue
            history, actual = history.take(usable), actual[usable]
            setup = Setup(horizon, case.task.seasons)
            forecast = FittedModel(catalogue.find("pretrained"), setup, history).predict(history)
            seen = np.fmax(np.abs(extremes(history)).max(axis=0), np.nanmax(np.abs(actual), axis=1))
            top = forecast.quantiles[..., -1].max(axis=1)
            selling = np.fmin(lowest(history.recent(3)), lowest(actual))
            kinds = {"exploded": top > 3 * seen + 2, "zero": (selling > 0) & (top < 0.1 * selling)}
            counts["all"] += len(history)
            for kind, found in kinds.items():
                counts[kind] += int(found.sum())
                worst += [
                    (kind, case.name, back, history.ids[i], top[i], seen[i])
                    for i in np.flatnonzero(found)
                ]
            checked = (note for note in forecast.notes if note.code == "implausible-forecast")
            counts["checked"] += sum(len(note.series) for note in checked)
    for line in sorted(worst, key=lambda line: -line[4] / (line[5] + 1))[:20]:
        print(*line)
    return (
        f"Of {counts['all']:,} forecasts by `pretrained` of real series, at up to {CUTOFFS} "
        f"cutoffs in each of {len(cases)} datasets, {counts['exploded']} have a 0.9 quantile "
        f"above three times all that the series reached before or afterwards, and "
        f"{counts['zero']} are near zero for a series that went on selling. "
        f"The last check replaced {counts['checked']}."
    )
