"""Effects that add and effects that multiply, blended into one scale and one shift."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trainers.preprocessing.effects.form import Estimate, Form
from trainers.preprocessing.effects.grid import (
    Grid,
    quotient,
    series_means,
    series_medians,
    stretches,
)
from trainers.preprocessing.effects.prewhitening import Prewhitener
from trainers.preprocessing.effects.response import Response, factor_of
from trainers.preprocessing.effects.terms import Columns

SHARES = np.linspace(0, 1, 5)
# Effects that multiply stay right when the level moves, so they win where the errors cannot tell.
SHARE_PRIOR = np.array([0.5, 0.5, 0.7, 1.0, 2.0])
MIN_SHARE = 0.15  # below which a form is not worth its time


@dataclass(frozen=True, eq=False)
class Blend:
    """A value is `scale` × its adjusted value + `shift`. Arrays are (series, steps).

    The adjusted value is the weighted mean of what either form would leave, so it is right
    wherever both forms are.
    """

    adding: Estimate
    multiplying: Estimate
    share: float  # the weight of the form that multiplies
    limit: np.ndarray | float = np.inf  # (series, 1): the greatest logarithm of a factor

    @classmethod
    def of(cls, forms: Sequence[Form], share: float, columns: Columns) -> "Blend":
        grid = columns.grid
        nothing = Estimate({}, np.zeros((len(grid), grid.horizon)), np.ones((len(grid), 1)))
        means = {False: nothing, True: nothing}
        for form in forms:
            means[form.multiplies] = means[form.multiplies].plus(
                form.estimate(columns), form.weight
            )
        return cls(means[False], means[True], share)

    @property
    def variables(self) -> list[int]:
        return sorted(self.adding.by_variable | self.multiplying.by_variable)

    @cached_property
    def logarithm(self) -> np.ndarray:
        return np.asarray(sum(self.multiplying.by_variable.values()))

    @cached_property
    def added(self) -> np.ndarray:
        return np.asarray(sum(self.adding.by_variable.values()))

    @cached_property
    def scale(self) -> np.ndarray:
        factor = factor_of(np.minimum(self.logarithm, self.limit))
        return 1 / (1 - self.share + self.share / factor)

    @cached_property
    def shift(self) -> np.ndarray:
        return (1 - self.share) * self.scale * self.added

    def since(self, step: int) -> "Blend":
        """Without the steps before this one."""
        adding, multiplying = (
            replace(each, by_variable={v: a[:, step:] for v, a in each.by_variable.items()})
            for each in (self.adding, self.multiplying)
        )
        return replace(self, adding=adding, multiplying=multiplying)

    def parts(self, variable: int) -> tuple[np.ndarray, np.ndarray]:
        """A variable's part of `scale` - 1, and of `shift`."""
        tiny = np.abs(self.logarithm) < 1e-9
        rate = np.where(tiny, self.share, (self.scale - 1) / np.where(tiny, 1, self.logarithm))
        added = (1 - self.share) * self.scale * self.adding.by_variable.get(variable, 0.0)
        return rate * self.multiplying.by_variable.get(variable, 0.0), added

    def size(self, variable: int) -> np.ndarray:
        """A variable's effect on a scale that is the same for all series."""
        added = quotient(np.asarray(self.adding.by_variable.get(variable, 0.0)), self.adding.unit)
        return (1 - self.share) * added + self.share * self.multiplying.by_variable.get(variable, 0)


def errors_of(adjusted: np.ndarray, grid: Grid, prewhiten: Prewhitener) -> np.ndarray:
    """(series, width) surprises about their median, in units of each series' variation."""
    unit = Response.of(grid.values, False, 1).unit
    errors = prewhiten(np.nan_to_num(quotient(adjusted - series_means(adjusted), unit)))
    seen = ~np.isnan(grid.values)
    return seen * (errors - series_medians(np.where(seen, errors, np.nan), 0.0))


def choose_share(
    grid: Grid, added: np.ndarray, logarithm: np.ndarray, prewhiten: Prewhitener
) -> float:
    """The weight of a (series, width) effect that multiplies, beside one that adds.

    Weights are averaged by how likely each is to be the best, given how their errors differ from
    one stretch of history to the next.
    """
    factor = factor_of(logarithm)
    adding = errors_of(grid.values - added, grid, prewhiten)
    multiplying = errors_of(grid.values / factor, grid, prewhiten)
    errors = np.abs([((1 - s) * adding + s * multiplying) / (1 - s + s / factor) for s in SHARES])
    recency = np.exp(np.linspace(-2, 0, grid.width))  # the last step counts seven times the first
    by_step = recency * quotient(errors, errors.mean(axis=(0, 2))[:, None]).sum(axis=1)
    losses = np.array([np.bincount(stretches(grid.width), row) for row in by_step])
    excess = losses - losses[losses.sum(axis=1).argmin()]
    scores = quotient(excess.mean(axis=1), excess.std(axis=1) / np.sqrt(excess.shape[1]))
    share = float(np.average(SHARES, weights=SHARE_PRIOR * np.exp(-0.5 * scores**2)))
    return share if min(share, 1 - share) >= MIN_SHARE else float(round(share))
