"""What the user cares about: weights on the objectives, and limits on them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from seriesdata.errors import InputError, unknown, whole_number
from seriesdata.flags import flag
from trainers.scoring.objectives import ERRORS, OBJECTIVES
from trainers.scoring.units import SCALES, parse_amount

ACCURACY = {"sql": 1.0, "mase": 1.0}
PRESETS = {
    "accuracy": ACCURACY,
    # AutoXPCR's weights: a third for each group, shared equally within it.
    "balanced": {
        **dict.fromkeys(("mase", "rmse", "mape"), 1 / 3),
        **dict.fromkeys(("parameters", "size_bytes"), 1 / 2),
        **dict.fromkeys(("fit_seconds", "predict_seconds", "fit_joules", "predict_joules"), 1 / 4),
    },
    "speed": ACCURACY | {"fit_seconds": 1.5, "predict_seconds": 1.5},
    "small": ACCURACY | {"parameters": 1.5, "size_bytes": 1.5},
    "green": ACCURACY | {"fit_joules": 1.5, "predict_joules": 1.5},
}
# Other names for the same measures.
ALIASES = {"wape": "nd", "wmape": "nd", "wql": "ncrps", "crps": "ncrps", "memory": "memory_bytes"}
STRATEGIES = ("score", "pareto", "fixed")


@dataclass(frozen=True)
class Preferences:
    """What is asked of the advice, checked. By default it ranks every model by accuracy."""

    k: int | None = None
    weights: Mapping[str, float] = field(default_factory=lambda: _shares(ACCURACY))
    limits: Mapping[str, float] = field(default_factory=dict)
    strategy: str = "score"
    features: str = "fast"
    models: tuple[str, ...] = ()  # words for those to choose among; none for all

    @property
    def by_accuracy(self) -> bool:
        return self.strategy == "score" and set(self.weights) <= set(ERRORS)

    @classmethod
    def of(
        cls,
        k: int | None = None,
        prefer: str | None = None,
        weights: Mapping[str, float] | None = None,
        limits: Mapping[str, float] | None = None,
        strategy: str = "score",
        features: str = "fast",
        models: str | Iterable[str] | None = None,
    ) -> "Preferences":
        """From the options of `recommend`, as the user gave them."""
        if strategy not in STRATEGIES:
            raise unknown("strategy", strategy, STRATEGIES)
        if k is not None:
            k = whole_number("k", k)
        weights, limits = weights_of(prefer, weights), checked("limit", limits)
        return cls(k, weights, limits, strategy, features, model_words(models))


def model_words(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """From a list, or from words between commas."""
    if given is None:
        return ()
    parts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    words = [word.strip() for part in parts if isinstance(part, str) for word in part.split(",")]
    if not any(words) or not all(isinstance(part, str) for part in parts):
        raise InputError(
            f"{flag('models')} is {given!r}. Give names of models, methods, kinds or libraries, "
            "such as ets,lightgbm or statistical."
        )
    return tuple(word for word in words if word)


def weights_of(prefer: str | None, changes: Mapping[str, float] | None) -> dict[str, float]:
    """Positive weights that sum to 1. Given weights stand alone, or amend a named preset."""
    if prefer is not None and prefer not in PRESETS:
        raise unknown("preference", prefer, PRESETS)
    preset = {} if changes and prefer is None else _shares(PRESETS[prefer or "accuracy"])
    weights = preset | checked("weight", changes)
    if not any(weights.values()):
        raise InputError("Every weight is zero. Give at least one objective a weight above zero.")
    return _shares(weights)


def leading(weights: Mapping[str, float]) -> str:
    """The objective to explain: the weightiest of the weightiest group. Ties go to errors."""

    def priority(name: str) -> tuple[float, bool, float, bool]:
        group = OBJECTIVES[name].group
        total = sum(w for other, w in weights.items() if OBJECTIVES[other].group == group)
        return round(total, 9), group == "error", weights[name], name == "mase"

    return max(weights, key=priority)


def objective_named(given: str) -> str:
    """The objective that a name or one of its aliases stands for, in any case."""
    name = str(given).lower()
    if name not in OBJECTIVES and name not in ALIASES:
        raise unknown("objective", given, [*OBJECTIVES, *ALIASES])
    return ALIASES.get(name, name)


def checked(kind: str, amounts: Mapping[str, float] | None) -> dict[str, float]:
    """Weights or limits by objective, each a finite number that is not negative."""
    numbers = {}
    for given, amount in (amounts or {}).items():
        name = objective_named(given)
        if name in numbers:
            raise InputError(f"{given} is {name}, which already has a {kind}. Give it one.")
        try:
            with_unit = kind == "limit" and isinstance(amount, str)
            numbers[name] = parse_amount(name, str(amount)) if with_unit else float(amount)
        except (TypeError, ValueError):
            numbers[name] = math.nan
        if not 0 <= numbers[name] < math.inf:
            units = [unit.strip() for _, unit in SCALES.get(OBJECTIVES[name].unit, ())]
            hint = f", alone or with one of {', '.join(units)}" if kind == "limit" else ""
            raise InputError(
                f"The {kind} of {name} is {amount!r}. Give a number, zero or more"
                f"{hint if units and all(units) else ''}."
            )
    return numbers


def _shares(weights: Mapping[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {name: weight / total for name, weight in weights.items() if weight > 0}
