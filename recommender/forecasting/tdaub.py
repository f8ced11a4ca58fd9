"""T-Daub (Shah et al. 2021, algorithm 1): the newest data first, and more for the leader."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

# The catalogue's counterparts of the ten pipelines of AutoAI-TS, and its zero model.
PIPELINES = (
    *("auto-ensembler", "linear", "linear-log", "linear-difference", "random-forest", "svr"),
    *("holt-winters", "holt-winters-multiplicative", "arima", "tbats", "pretrained"),
)
FIXED_ALLOCATIONS = 5
FIXED_SHARE = 0.5  # of the history, in the last fixed allocation
GROWTH = 2  # of each accelerating allocation's increment
RUN_TO_COMPLETION = 3

# Trains the named models on so many of the newest steps, and gives the errors of those that ended.
Trial = Callable[[Sequence[str], int], Mapping[str, float]]


def t_daub(names: Sequence[str], trial: Trial, whole: int, least: int) -> dict[str, float]:
    """The errors of the finalists on the whole history. Where time ran out, they are projected.

    Learning curves are lines in the logarithms, so that a projected error stays positive.
    """
    curves: dict[str, dict[int, float]] = {name: {} for name in names}

    def allocate(chosen: Sequence[str], steps: int) -> bool:
        errors = trial(chosen, steps) if chosen else {}
        for name, error in errors.items():
            curves[name][steps] = max(error, 1e-12)
        return bool(errors)

    def projected(name: str) -> float:
        curve = curves[name]
        if whole in curve or len(curve) == 1:
            return curve[max(curve)]
        slope, level = np.polyfit(np.log(list(curve)), np.log(list(curve.values())), 1)
        return float(np.exp(level + slope * np.log(whole)))

    size = max(int(FIXED_SHARE * whole / FIXED_ALLOCATIONS), 1)
    for steps in sorted(
        {min(max(least, size) + i * size, whole) for i in range(FIXED_ALLOCATIONS)}
    ):
        allocate(names, steps)
    ranked = sorted((name for name in names if curves[name]), key=projected)
    while ranked and (steps := steps + (size := GROWTH * size)) < whole:
        if not allocate(ranked[:1], steps):
            break
        ranked.sort(key=projected)
    finalists = ranked[:RUN_TO_COMPLETION]
    allocate([name for name in finalists if whole not in curves[name]], whole)
    return {name: projected(name) for name in finalists}
