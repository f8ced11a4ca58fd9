"""A run: how one model did on one task."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from seriesdata.errors import InputError
from seriesdata.notes import Note
from trainers.base.interface import DECILES, Forecast
from trainers.catalogue import Model
from trainers.execution.environment import Environment
from trainers.execution.meter import Cost
from trainers.scoring import metrics
from trainers.scoring.objectives import ERRORS
from trainers.scoring.task import Task

Status = Literal["ok", "failed", "timeout", "crashed", "skipped"]
MAX_FALLBACK_SHARE = 0.5  # beyond it, a score is more the naive forecast's than the model's


@dataclass(frozen=True)
class Run:
    """How one model's work on one task ended, and what was measured."""

    model: Model
    status: Status
    reason: str = ""
    values: Mapping[str, float] = field(default_factory=dict)  # by objective, where defined
    coverage: float | None = None  # of the 80% interval
    notes: tuple[Note, ...] = ()
    environment: Environment | None = None
    forecast: Forecast | None = field(default=None, compare=False)  # the windows, end to end
    # Each window's `sql` by series, and its MASE.
    losses: tuple[np.ndarray, ...] = field(default=(), compare=False)
    mase_by_window: tuple[np.ndarray, ...] = field(default=(), compare=False)
    # Where it was fitted anew for each window: their errors by objective, the oldest first.
    errors_by_window: tuple[Mapping[str, float], ...] = field(default=(), compare=False)
    state: Mapping[str, np.ndarray] | None = field(default=None, compare=False)
    fallback_share: float | None = None  # of the forecasts, those that `naive` made in its place
    # (cases, horizon, levels) the quantiles at the task's `checked_levels`, if it has any.
    checked: np.ndarray | None = field(default=None, compare=False)

    @property
    def mostly_fell_back(self) -> bool:
        return (self.fallback_share or 0) > MAX_FALLBACK_SHARE

    @property
    def sql_by_window(self) -> list[float]:
        """NaN for a window that holds no values."""
        return [float(metrics.nanmean(window)) for window in self.losses]

    def judged(self) -> "Run":
        """A failure if it mostly fell back, since its scores are then the naive forecast's."""
        if not self.mostly_fell_back:
            return self
        return Run(
            self.model,
            "failed",
            f"{self.fallback_share:.0%} of its forecasts fell back to naive, since {self.reason}",
            notes=self.notes,
            environment=self.environment,
            fallback_share=self.fallback_share,
        )


def training_groups(models: Sequence[Model]) -> list[list[Model]]:
    """The models in groups that share training, each after those that it builds on."""
    by_name = {model.name: model for model in models}
    groups: list[list[Model]] = []

    def place(model: Model) -> list[Model]:
        for group in groups:
            if model in group:
                return group
        bases = [by_name[name] for name in (model.continues, *model.members) if name in by_name]
        for base in bases:
            place(base)
        joined = [group for group in groups if any(base in group for base in bases)]
        merged = [*(member for group in joined for member in group), model]
        groups[:] = [*(group for group in groups if group not in joined), merged]
        return merged

    for model in by_name.values():
        place(model)
    return groups


def failure(model: Model, error: Exception) -> Run:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Run(model, "failed", f"{kind}{error}"[:500])


def actuals_and_scales(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The values of the test windows, end to end, and the scale of each row of them."""
    actual, scale = zip(*((cases.actual, cases.scale) for cases in task.cases()), strict=True)
    return np.concatenate(actual), np.concatenate(scale)


def costs_of(
    fit: Cost, predict: Cost, windows: int, parameters: int, size_bytes: int
) -> dict[str, float]:
    """The objectives that are not errors. `predict` is the cost of all the windows."""
    return {
        "parameters": parameters,
        "size_bytes": size_bytes,
        "fit_seconds": fit.seconds,
        "predict_seconds": predict.seconds / windows,
        "fit_joules": fit.joules,
        "predict_joules": predict.joules / windows,
    }


def at_deciles(run: Run, task: Task) -> Run:
    """A run whose forecast is at all the task's levels, with those to check set apart."""
    if run.forecast is None or not task.checked_levels:
        return run
    deciles, checked = (
        run.forecast.quantiles[..., np.searchsorted(task.levels, levels)]
        for levels in (DECILES, np.array(task.checked_levels))
    )
    return replace(run, forecast=Forecast(deciles, run.forecast.mean), checked=checked)


def with_scores(run: Run, actual: np.ndarray, scale: np.ndarray, sizes: Sequence[int]) -> Run:
    """The run with the errors of its forecast, in place of any that it had.

    `actual` is (cases, horizon) and `scale` (cases,). Each window has one of `sizes` cases.
    """
    assert run.forecast is not None
    quantiles = run.forecast.quantiles
    errors = metrics.errors_of(actual, quantiles, run.forecast.mean, scale)
    if not errors:
        return Run(run.model, "failed", "the test windows hold no values")

    def by_window(losses: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.split(metrics.nanmean(losses, axis=1) / scale, np.cumsum(sizes)[:-1]))

    return replace(
        run,
        values=errors | {name: cost for name, cost in run.values.items() if name not in ERRORS},
        coverage=metrics.coverage(actual, quantiles[..., 0], quantiles[..., -1]),
        losses=by_window(metrics.quantile_loss(actual, quantiles)),
        mase_by_window=by_window(np.abs(actual - quantiles[..., metrics.MEDIAN])),
    )


def end_to_end(windows: Sequence[Forecast]) -> Forecast:
    quantiles = np.concatenate([forecast.quantiles for forecast in windows])
    return Forecast(quantiles, np.concatenate([forecast.mean for forecast in windows]))
