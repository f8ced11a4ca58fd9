"""What the learners make of one panel, whatever the user prefers."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from featurizers import MetaFeatures, profile
from recommender.advice.foundation_costs import with_least_costs
from recommender.advice.pairing import choose_means
from recommender.advice.preferences import Preferences
from recommender.advice.thin_evidence import widened
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.pairs import Members, estimate_means, with_means
from recommender.metalearning.serialization import load_learners
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.base.cores import limited_threads


@dataclass(frozen=True, eq=False)
class Assessment:
    """A panel with its features, and what a database's learners estimate from them."""

    reading: Reading
    db: Path | None
    learners: Learners
    features: MetaFeatures
    _effects: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, reading: Reading, db: Path | None, which: str = "fast") -> "Assessment":
        learners = load_learners(db, which)
        with limited_threads(1):
            features = profile(reading.panel, reading.horizon, reading.seasons, which)
        return cls(reading, db, learners, features)

    def of_part(self, part: Panel, share: float) -> "Assessment":
        """Of a sample of some of the series. The drivers are taken to act as in the whole."""
        reading, whole = self.reading, self.features.features
        own = profile(part, reading.horizon, reading.seasons, with_drivers=False)
        sizes = {name: max(share * whole[name], own.features[name]) for name in ("series", "rows")}
        features = replace(own, features={**whole, **own.features, **sizes})
        return Assessment(replace(reading, panel=part), self.db, self.learners, features)

    def with_pairs(self, preferences: Preferences) -> "Assessment":
        """With the means of models that are candidates under these preferences."""
        return self.with_means(choose_means(self.learners, self.estimates, preferences))

    def with_means(self, means: list[Members]) -> "Assessment":
        return replace(self, learners=with_means(self.learners, means)) if means else self

    @cached_property
    def estimates(self) -> ModelEstimates:
        learners, reading = self.learners, self.reading
        singles = widened(learners.estimate(self.features), learners)
        singles = with_least_costs(singles, learners, reading.panel, reading.horizon)
        return estimate_means(learners, singles)

    def effects(self, objective: str) -> np.ndarray:
        """(models, features): on a log scale, what takes each estimate from its usual value."""
        if objective not in self._effects:
            self._effects[objective] = self.learners.effects(objective, self.estimates)
        return self._effects[objective]
