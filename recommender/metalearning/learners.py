"""The fitted learners of a database, and the estimates that they give for a panel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from featurizers import MetaFeatures
from metadb.meta_dataset import KnownModel
from recommender.metalearning.encoding import Encoding
from recommender.metalearning.neighbours import Neighbours
from recommender.metalearning.own_runs import Correction, OwnRuns
from recommender.metalearning.regressor import ObjectiveRegressor
from trainers.scoring.objectives import ERRORS, MIN_ERROR, OBJECTIVES

SMAPE_LIMIT = 200.0
REFERENCE = "pretrained"  # the model that training has to beat
RELIABLE = 0.95  # a chance of finishing that counts as certain: one failure in 25 tasks is bad luck


@dataclass(frozen=True, eq=False)
class ObjectiveEstimates:
    """One objective's estimates for every model on one panel, in real units.

    They are NaN for a model on which this cost was never measured.
    """

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    usual: np.ndarray  # with the model's own effects left out

    def shifted(self, name: str, shifts: np.ndarray) -> "ObjectiveEstimates":
        """An error's estimates and their intervals, moved by (models,) on a log scale."""
        limit = SMAPE_LIMIT if name == "smape" else np.inf
        value, low, high = np.minimum(np.exp(shifts) * [self.value, self.low, self.high], limit)
        return replace(self, value=value, low=low, high=high)


@dataclass(frozen=True, eq=False)
class ModelEstimates:
    """All that the learners expect of their models on one panel."""

    features: np.ndarray
    objectives: Mapping[str, ObjectiveEstimates]  # without any that the database lacks
    familiarity: float  # the weight of the own effects on errors; under 1 for unusual data
    neighbour_statuses: list[str]  # for each model, its outcomes on similar tasks
    correction: Correction | None = None  # by the user's own runs, which the estimates include
    # (models,) whether each was only ever run on much smaller panels. None if that is unknown.
    untried_size: np.ndarray | None = None

    @property
    def values(self) -> dict[str, np.ndarray]:
        """By objective, (models,) what to expect."""
        return {name: own.value for name, own in self.objectives.items()}

    @cached_property
    def reliability(self) -> np.ndarray:
        """Each model's chance of finishing, as if it had also finished once more."""
        seen = self.neighbour_statuses
        chances = np.array([(own.count(".") + 1) / (len(own) + 1) for own in seen])
        return np.where(chances > RELIABLE, 1, chances)


@dataclass(frozen=True, eq=False)
class Learners:
    """Everything fitted from one meta-database, on one set of features."""

    models: tuple[KnownModel, ...]
    runs: np.ndarray  # of each model
    watts: float | None
    encoding: Encoding
    regressors: Mapping[str, ObjectiveRegressor]
    neighbours: Neighbours
    own_runs: OwnRuns | None = None
    gains: np.ndarray | None = None  # (models, models): of averaging each two
    probe_seconds: float | None = None  # the speed of the machine that the times are for
    outdated: bool = False  # whether the database has runs that came after the fit

    @property
    def tasks(self) -> int:
        return len(self.neighbours.datasets)

    def estimate(self, profile: MetaFeatures) -> ModelEstimates:
        features = np.array([profile.features.get(name, np.nan) for name in self.encoding.names])
        terms = self.encoding.terms(features[None])
        familiarity = self.neighbours.familiarity(self.encoding, features)
        objectives = {}
        for name in self.regressors:
            if name in ERRORS:
                objectives[name] = self._error(name, terms, profile.anchors[name], familiarity)
            else:
                objectives[name] = self._cost(name, terms, profile.features)
        statuses = self.neighbours.statuses(self.encoding, features)
        errors = {name: own.value for name, own in objectives.items() if name in ERRORS}
        correction = self.own_runs.correction(profile.features, errors) if self.own_runs else None
        for name, shifts in correction.shifts.items() if correction else ():
            objectives[name] = objectives[name].shifted(name, shifts)
        timing = self.regressors.get("predict_seconds")
        untried = timing and timing.growth and timing.growth.is_beyond(profile.features["rows"])
        return ModelEstimates(features, objectives, familiarity, statuses, correction, untried)

    def effects(self, name: str, estimates: ModelEstimates) -> np.ndarray:
        """(models, features): on a log scale, what takes each estimate from its usual value."""
        effects = self.regressors[name].effects(self.encoding.terms(estimates.features))
        return effects * estimates.familiarity if name in ERRORS else effects

    def check(self) -> None:
        """Raise if the parts do not fit together, as after an edit by hand."""
        estimates = self.estimate(
            MetaFeatures({"series": 1, "rows": 1}, dict.fromkeys(ERRORS, 1.0))
        )
        counts = map(len, estimates.values.values())
        if {len(self.runs), len(estimates.neighbour_statuses), *counts} != {len(self.models)}:
            raise ValueError("their parts are for different numbers of models")
        tables = (self.neighbours.losses, self.own_runs.errors if self.own_runs else None)
        if any(t is not None and t.shape[-1] != len(self.models) for t in (*tables, self.gains)):
            raise ValueError("their runs are for another number of models")

    def _error(
        self, name: str, terms: np.ndarray, anchor: float, familiarity: float
    ) -> ObjectiveEstimates:
        """On unfamiliar data the models' own effects fade and the intervals widen."""
        regressor = self.regressors[name]
        usual = regressor.intercepts + regressor.level(terms)[0]
        usual += np.log(max(anchor, MIN_ERROR))
        own = regressor.departures(terms)[0] * familiarity
        width = regressor.width(terms) * (2 - familiarity)
        margins = width * regressor.residual_quantiles
        return _in_real_units(name, usual, own, margins)

    def _cost(
        self, name: str, terms: np.ndarray, features: Mapping[str, float]
    ) -> ObjectiveEstimates:
        regressor = self.regressors[name]
        if regressor.growth:
            anchor = regressor.growth.costs(features)
        else:  # predicting, and all that a local model does, is paid for series by series
            largest = np.exp(self.encoding.high[self.encoding.names.index("series")])
            per_series = [model.local or name.startswith("predict") for model in self.models]
            anchor = np.where(per_series, max(features["series"] / largest, 1.0), 1.0)
        usual = np.log(anchor) + regressor.intercepts + regressor.level(terms)[0]
        margins = regressor.width(terms) * regressor.residual_quantiles
        return _in_real_units(name, usual, regressor.departures(terms)[0], margins)


def _in_real_units(
    name: str, usual: np.ndarray, own: np.ndarray, margins: np.ndarray
) -> ObjectiveEstimates:
    """From logarithms, each (models,) but for the intervals' (models, 2) `margins`."""
    below, above = margins.T
    real = np.exp(usual + np.array([own, own + below, own + above, np.zeros_like(own)]))
    limit = SMAPE_LIMIT if name == "smape" else np.inf
    value, low, high, without_effects = np.clip(real - OBJECTIVES[name].resolution, 0, limit)
    return ObjectiveEstimates(value, low, high, without_effects)
