"""The traits of data that may be given as reasons, and the test that each must pass first.

A trait is a reason to prefer one model to another only if, in the database, the first leads by more
on the tasks that have the trait than on the others, and wins most of those tasks.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from featurizers.seasonality import MIN_SHARE
from recommender.metalearning.learners import Learners
from trainers.scoring.objectives import MAX_RATIO

MAX_LEAD = math.log(MAX_RATIO)  # in log loss
USUAL_LEAD = math.log(1.5)  # a tighter cap, under which a few blow-ups cannot make or hide a reason
MIN_FAMILIES = 8  # with the trait, and without it
MAJORITY = 0.6  # of the tasks, for a count to support a reason
# In standard errors. It is Bonferroni's bound for 5% of false reasons where a first choice is
# compared with 12 rivals on the 6 or so traits that a panel has.
CRITICAL = 3.2
STRONG = 0.6  # the strength of a season or a trend
SHORT = 40.5  # steps of history
_SEASONS = dict.fromkeys(("seasonal_share", "second_seasonal_share"), MIN_SHARE)


@dataclass(frozen=True)
class Trait:
    """Something that a forecaster would say of data, and the bounds on features that make it so."""

    name: str
    sentence: str
    least: Mapping[str, float] = field(default_factory=dict)
    under: Mapping[str, float] = field(default_factory=dict)


# Bounds on counts lie between whole numbers, since the stored features are rounded.
TRAITS = (
    Trait(
        "strong season",
        "Your season is strong",
        {"season_strength": STRONG, "seasonal_share": MIN_SHARE},
    ),
    Trait("no season", "You have no clear season", under=_SEASONS),
    Trait("strong trend", "Your trend is strong", {"trend_strength": STRONG}),
    Trait("no trend", "Your data has no trend", under={"trend_strength": 0.05}),
    Trait("momentum", "Changes tend to continue", {"momentum": 0.2}),
    Trait("moved level", "The level has moved of late", {"recent_departure": 1.0}),
    Trait("peaks", "You have rare, high peaks", {"skew": 1.0}),
    Trait("covariates", "Your covariates matter", {"covariate_variation": 0.1}),
    Trait("short history", "Your history is short", under={"length": SHORT}),
    Trait("long history", "Your history is long", {"length": 300.5}),
    Trait("one series", "You have a single series", under={"series": 1.5}),
    Trait("little data", "You have few values in all", under={"rows": 200.5}),
    Trait("long horizon", "Your horizon has many steps", {"horizon": 20.5}),
    Trait("within a day", "You have several values a day", under={"period_days": 0.9}),
)


@dataclass(frozen=True)
class Wins:
    """On how many tasks a model had less loss than its rival, and on how many both ran."""

    won: int
    tasks: int

    @property
    def lopsided(self) -> bool:
        """Whether the count is two standard errors from a fair coin's."""
        return abs(self.won - self.tasks / 2) >= math.sqrt(self.tasks)

    def __str__(self) -> str:
        return f"{self.won} of {self.tasks}"


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the database's tasks show of any two models. Old learners show nothing."""

    learners: Learners

    def traits_of(self, features: np.ndarray) -> np.ndarray:
        """(..., features) to (..., traits): which the data has."""
        return self._held(self.learners.encoding.standardised(features, clipped=False))

    def separating(self, model: int, rival: int) -> dict[int, Wins]:
        """The traits that favour the model, by their numbers, the clearest first."""
        leads, held, families = self._compared(model, rival)
        if len(leads) == 0:
            return {}
        gaps, errors = contrast(np.clip(leads, -USUAL_LEAD, USUAL_LEAD), held, families)
        whole_gaps, whole_errors = contrast(leads, held, families)
        tasks, won = held.sum(axis=0), held[leads > 0].sum(axis=0)
        supported = (won >= MAJORITY * tasks) & (leads @ held > 0)
        supported &= won * len(leads) > (leads > 0).sum() * tasks  # more often than elsewhere
        scores = gaps / np.maximum(errors, 1e-12)
        passed = np.flatnonzero(supported & (scores >= CRITICAL) & (whole_gaps >= 2 * whole_errors))
        clearest = sorted(passed.tolist(), key=lambda trait: -scores[trait])
        return {trait: Wins(int(won[trait]), int(tasks[trait])) for trait in clearest}

    def usual_lead(self, model: int, rival: int) -> Wins | None:
        """The wins on all tasks, if the model leads by two standard errors whatever the data."""
        leads, _, families = self._compared(model, rival)
        codes = np.unique(families, return_inverse=True)[1]
        means = np.bincount(codes, leads) / np.bincount(codes)
        if len(means) < MIN_FAMILIES or (leads > 0).mean() < MAJORITY:
            return None
        error = means.std(ddof=1) / math.sqrt(len(means))
        return Wins(int((leads > 0).sum()), len(leads)) if means.mean() > 2 * error else None

    def _compared(self, model: int, rival: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The model's leads, the traits and the families of the tasks on which both ran."""
        neighbours = self.learners.neighbours
        if neighbours.losses is None or not neighbours.families:
            return np.empty(0), np.empty((0, len(TRAITS)), bool), np.empty(0, int)
        leads = leads_of(neighbours.losses[:, model], neighbours.losses[:, rival])
        both = ~np.isnan(leads)
        return leads[both], self._known_traits[both], self._families[both]

    @cached_property
    def _known_traits(self) -> np.ndarray:
        return self._held(self.learners.neighbours.points)

    @cached_property
    def _families(self) -> np.ndarray:
        return np.unique(self.learners.neighbours.families, return_inverse=True)[1]

    def _held(self, points: np.ndarray) -> np.ndarray:
        """Of standardised features. A trait with a feature that is missing does not hold."""
        encoding = self.learners.encoding
        known = [{*one.least, *one.under} <= {*encoding.names} for one in TRAITS]
        held = np.tile(known, (*points.shape[:-1], 1))
        for side, compare in (("least", np.greater_equal), ("under", np.less)):
            rows = [[getattr(one, side).get(n, np.nan) for n in encoding.names] for one in TRAITS]
            bounds = encoding.standardised(np.array(rows), clipped=False)
            for trait, feature in np.argwhere(~np.isnan(bounds)):
                held[..., trait] &= compare(points[..., feature], bounds[trait, feature])
        return held


def leads_of(own: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """From two models' log losses on each task, by how much the first leads."""
    return np.clip(rivals.astype(float) - own, -MAX_LEAD, MAX_LEAD)


def contrast(
    values: np.ndarray, held: np.ndarray, families: np.ndarray, fewest: int = MIN_FAMILIES
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of (tasks,) values where each of (tasks, traits) holds, less their mean elsewhere.

    Each comes with its standard error, from leaving out one family at a time (the jackknife). Both
    are NaN for a trait that under `fewest` families have, or lack.
    """
    member = (np.unique(families)[:, None] == families).astype(float)
    sides = np.array([held, ~held])
    counts, sums = member @ sides, member @ (sides * values[:, None])  # (2, families, traits)
    enough = ((counts > 0).sum(axis=1) >= fewest).all(axis=0)
    count, total = counts.sum(axis=1, keepdims=True), sums.sum(axis=1, keepdims=True)
    means = total / np.maximum(count, 1)
    without = (total - sums) / np.maximum(count - counts, 1)
    errors = np.sqrt((len(member) - 1) * (without[0] - without[1]).var(axis=0))
    return np.where(enough, (means[0] - means[1])[0], np.nan), np.where(enough, errors, np.nan)
