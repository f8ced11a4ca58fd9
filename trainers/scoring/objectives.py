"""The one table of objectives. The schema, options, learners and output all follow from it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

# One busy core and its share of the rest of a machine. It turns CPU time into estimated energy.
WATTS = 10.0
MIN_ERROR = 1e-9  # an error of zero is raised to this before anything is divided by it
MAX_RATIO = 5  # the most that one task counts for, either way, so that no blow-up rules a mean


@dataclass(frozen=True)
class Objective:
    """Something measured in a run; lower is better."""

    name: str
    group: Literal["error", "complexity", "resources"]
    label: str
    unit: str = ""
    floor: float = 0.0  # a cost that nobody would feel; values are raised to it before indexing
    resolution: float = 0.0  # added before taking a logarithm, since a cost can be zero


OBJECTIVES = {
    objective.name: objective
    for objective in (
        Objective("sql", "error", "scaled quantile loss"),
        Objective("mase", "error", "MASE"),
        Objective("ncrps", "error", "normalised CRPS"),
        Objective("nd", "error", "normalised deviation"),
        Objective("rmse", "error", "RMSE"),
        Objective("mape", "error", "MAPE", "%"),
        Objective("smape", "error", "sMAPE", "%"),
        Objective("parameters", "complexity", "parameters", "", 10_000, 1),
        Objective("size_bytes", "complexity", "size", "B", 100_000, 8),
        # The peak of a new process that fits and forecasts. It does not follow a machine's speed.
        Objective("memory_bytes", "complexity", "memory", "B", 100e6, 1),
        Objective("fit_seconds", "resources", "time to fit", "s", 1.0, 1e-3),
        Objective("predict_seconds", "resources", "time to predict", "s", 0.05, 1e-3),
        Objective("fit_joules", "resources", "energy to fit", "J", 1.0 * WATTS, 1e-3 * WATTS),
        Objective(
            "predict_joules", "resources", "energy to predict", "J", 0.05 * WATTS, 1e-3 * WATTS
        ),
    )
}
ERRORS = tuple(name for name, objective in OBJECTIVES.items() if objective.group == "error")
# Fitting and predicting are waited and paid for together.
TOTALS = {"seconds": ("fit_seconds", "predict_seconds"), "joules": ("fit_joules", "predict_joules")}
# What a score is made of: the objectives, and those totals.
CRITERIA = OBJECTIVES | {
    "seconds": Objective("seconds", "resources", "time", "s", 1.0, 1e-3),
    "joules": Objective("joules", "resources", "energy", "J", 1.0 * WATTS, 1e-3 * WATTS),
}


def indices(name: str, values: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """The best value along the last axis ÷ each, after raising costs to their floor.

    `among` marks the values that the best is taken from. Any that are better still get 1. A value
    that is unknown gets NaN, and an infinite one 0.
    """
    floored = np.maximum(values, max(CRITERIA[name].floor, 1e-300))
    best = np.fmin.reduce(floored if among is None else floored[..., among], axis=-1, keepdims=True)
    return np.minimum(best, 1e300) / np.maximum(floored, best)
