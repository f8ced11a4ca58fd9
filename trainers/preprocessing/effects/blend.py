"""Effects that add and effects that multiply, blended into one scale and one shift."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trainers.preprocessing.effects.form import BLOCKS, Estimate, FittedForm, Form, folds_of
from trainers.preprocessing.effects.grid import Grid, quotient, series_means
from trainers.preprocessing.effects.prewhitening import Prewhitener
from trainers.preprocessing.effects.response import Response, factor_of
from trainers.preprocessing.effects.terms import Columns

SHARES = np.linspace(0, 1, 5)
# Effects that multiply stay right when the level moves, so they win where the errors cannot tell.
SHARE_PRIOR = np.array([0.5, 0.5, 0.7, 1.0, 2.0])
MIN_SHARE = 0.15  # below which a form is not worth its time
STRONG_EVIDENCE = 10.0  # nats
MIN_SCORE = 1.5  # standard errors by which weaker effects must lower the held-out errors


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
    def scale(self) -> np.ndarray:
        return _scale(np.minimum(self.logarithm, self.limit), self.share)

    @cached_property
    def shift(self) -> np.ndarray:
        return (1 - self.share) * self.scale * sum(self.adding.by_variable.values())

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


def choose_share(
    grid: Grid, forms: Sequence[FittedForm], prewhiten: Prewhitener
) -> tuple[float, np.ndarray] | None:
    """The weight of the form that multiplies, and the blend's held-out surprises.

    Weights are averaged by how likely each is to be the best, given how their errors differ from
    one stretch of history to the next. A form that gets less than `MIN_SHARE` is dropped.
    None means that the series do better with no effects.
    """
    adding = Response.of(grid.values, False, 1)
    level = quotient(series_means(grid.values), adding.unit)
    folds = folds_of(grid.width)
    plain = prewhiten(adding.values)
    left, logarithm = {False: plain, True: plain}, np.zeros_like(plain)
    kinds = {candidate.form.multiplies for candidate in forms}
    for multiplies in kinds:
        effects = np.sum(
            [c.form.weight * c.held_out for c in forms if c.form.multiplies == multiplies], axis=0
        )
        adjusted = adding.values - effects
        if multiplies:
            adjusted = (adding.values + level) / factor_of(effects) - level
            logarithm = _at_own_fold(effects, folds)
        left[multiplies] = _at_own_fold(prewhiten(adjusted), folds)

    recency = np.exp(np.linspace(-2, 0, grid.width))  # the last step counts seven times the first
    weights = quotient(recency, np.abs(plain).mean(axis=1, keepdims=True))
    begins = np.unique(np.arange(BLOCKS) * grid.width // BLOCKS)

    def blended(share: float) -> np.ndarray:
        return (1 - share) * left[False] + share * left[True]

    def losses(errors: np.ndarray) -> np.ndarray:
        return np.add.reduceat((weights * np.abs(errors)).sum(axis=0), begins)

    tried = np.array([losses(blended(share) * _scale(logarithm, share)) for share in SHARES])
    best = tried[tried.sum(axis=1).argmin()]
    # An effect that was seen once cannot show out of sample, so strong evidence need only not fail.
    strong = max(candidate.evidence for candidate in forms) > STRONG_EVIDENCE
    if _standard_errors(losses(plain) - best) < (-0.5 if strong else MIN_SCORE):
        return None
    chances = SHARE_PRIOR * np.exp(-0.5 * _standard_errors(tried - best) ** 2)
    share = float(chances @ SHARES / chances.sum())
    if len(kinds) == 1:
        share = float(forms[0].form.multiplies)
    if min(share, 1 - share) < MIN_SHARE:
        share = float(round(share))
    return share, blended(share)


def _scale(logarithm: np.ndarray, share: float) -> np.ndarray:
    return 1 / (1 - share + share / factor_of(logarithm))


def _at_own_fold(arrays: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """(series, width) from (folds, series, width): each step from the fit that did not see it."""
    return np.take_along_axis(arrays, folds[None, None], axis=0)[0]


def _standard_errors(differences: np.ndarray) -> np.ndarray:
    """By how many the mean along the last axis lies above zero."""
    error = differences.std(axis=-1) / np.sqrt(differences.shape[-1])
    return quotient(differences.mean(axis=-1), error)
