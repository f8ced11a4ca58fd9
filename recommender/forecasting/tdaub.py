"""T-Daub (Shah et al. 2021, algorithm 1): the newest data first, and more for the leaders."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seriesdata.flags import flag
from seriesdata.notes import Note
from trainers.scoring.metrics import seasonal_scale
from trainers.scoring.objectives import MIN_ERROR
from trainers.scoring.task import Task

# The catalogue's counterparts of the ten pipelines of AutoAI-TS, and its zero model.
PIPELINES = (
    *("auto-ensembler", "linear", "linear-log", "linear-difference", "random-forest", "svr"),
    *("holt-winters", "holt-winters-multiplicative", "arima", "tbats", "pretrained"),
)
FIXED_ALLOCATIONS = 5
MIN_ALLOCATION = 12  # steps
FIXED_SHARE = 1 / 8  # of the history, in the last fixed allocation
GROWTH = 2  # of each accelerating allocation over the one before
RUN_TO_COMPLETION = 3

# Trains the named pipelines on so many of the newest steps, and gives their errors. One that
# failed has an infinite error, and one that there was no time for has none.
Trial = Callable[[Sequence[str], int], Mapping[str, float]]
Curve = Mapping[int, float]  # a pipeline's errors, by allocation


@dataclass(frozen=True)
class Standing:
    """A pipeline's error on the largest allocation that it got."""

    model: str
    steps: int
    error: float


def t_daub(names: Sequence[str], trial: Trial, whole: int, least: int) -> list[Standing]:
    """The pipelines that gave a forecast, the best first. Allocations have `least` steps or more.

    Each pipeline climbs the same allocations, as in DAUB (Sabharwal et al. 2016), so one that is
    worse at every size never overtakes. It ends when the leaders have had the `whole` history.
    """
    fixed, accelerating = allocations(whole, least)
    curves: dict[str, dict[int, float]] = {name: {} for name in names}

    def allocate(chosen: Sequence[str], steps: int) -> bool:
        errors = trial(chosen, steps)
        for name, error in errors.items():
            curves[name][steps] = max(error, MIN_ERROR)
        return len(errors) == len(chosen)

    in_time = all(allocate(names, steps) for steps in fixed)
    while in_time:
        leaders = sorted(names, key=lambda name: _projection(curves[name], whole))
        due = {
            name: min(steps for steps in accelerating if steps not in curves[name])
            for name in leaders[:RUN_TO_COMPLETION]
            if whole not in curves[name]
        }
        if not due:
            break
        steps = next(iter(due.values()))
        in_time = allocate([name for name in due if due[name] == steps], steps)
    standings = [Standing(name, *max(curve.items())) for name, curve in curves.items() if curve]
    return sorted((s for s in standings if s.error < math.inf), key=lambda s: s.error)


def allocations(whole: int, least: int) -> tuple[list[int], list[int]]:
    """The steps of the fixed allocations, and of the accelerating ones. The last is `whole`."""
    least = max(least, MIN_ALLOCATION)
    cutoff = max(FIXED_SHARE * whole, GROWTH * least)
    first = max(cutoff / FIXED_ALLOCATIONS, least)
    evenly = np.linspace(first, cutoff, FIXED_ALLOCATIONS)
    fixed = sorted({min(round(steps), whole) for steps in evenly})
    count = math.ceil(math.log(whole / fixed[-1], GROWTH) - 1e-9)
    return fixed, [round(steps) for steps in np.geomspace(fixed[-1], whole, count + 1)[1:]]


def _projection(curve: Curve, whole: int) -> float:
    """The error to hope for on the whole history: a line in the logarithms, if that falls."""
    if whole in curve:
        return curve[whole]
    known = {steps: error for steps, error in curve.items() if error < math.inf}
    if len(known) < 2:
        return 0.0  # it may only need more history
    slope, level = np.polyfit(np.log(list(known)), np.log(list(known.values())), 1)
    return min(math.exp(level + slope * math.log(whole)), curve[max(curve)])


def whole_history(task: Task) -> int:
    """The steps of the largest allocation."""
    return int(task.training.lengths.max())


def allocated(task: Task, steps: int) -> Task:
    """The task with only so many steps of history, and with the whole history's error scale.

    Steps count back from a series' latest value, so that every allocation scores every series.
    """
    held_out = task.windows * task.horizon
    history = task.panel.split(held_out, task.horizon)[0]
    gaps = [len(values) - len(np.trim_zeros(np.isfinite(values), "b")) for values in history]
    scale = seasonal_scale(history, task.seasons[0] if task.seasons else 1)
    return replace(task, panel=task.panel.tail(np.add(gaps, steps + held_out)), scale=scale)


def ranking_note(standings: Sequence[Standing], whole: int) -> Note:
    listed = ", ".join(
        f"{one.model} {one.error:.3g}" + (f" (on {one.steps:,})" if one.steps < whole else "")
        for one in standings
    )
    text = (
        f"T-Daub's ranking, by scaled quantile loss after training on {whole:,} steps, or on "
        f"fewer where it stopped early: {listed}."
    )
    if any(one.steps < whole for one in standings[:RUN_TO_COMPLETION]):
        text += f" Time ran out before the leaders had all the history. Raise {flag('budget')}."
    return Note("pipelines-ranked", text)
