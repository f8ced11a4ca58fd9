"""The fitted learners of a database, and the estimates that they give for a panel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from featurizers import MetaFeatures
from featurizers.cases import CASES, MAX_ORIGINS, MAX_RATIO
from metadb.meta_dataset import KnownModel
from recommender.metalearning.encoding import Encoding
from recommender.metalearning.neighbours import ENOUGH_DATASETS, Neighbours
from recommender.metalearning.own_runs import (
    Correction,
    OwnRuns,
    departure_covariance,
    twin_correlation,
)
from recommender.metalearning.pair_runs import PairRuns, likely_pairs
from recommender.metalearning.regressor import ObjectiveRegressor
from trainers.catalogue.filters import twins_of
from trainers.scoring.objectives import ERRORS, MIN_ERROR, OBJECTIVES

SMAPE_LIMIT = 200.0
REFERENCE = "pretrained"  # the model that training has to beat
UNKNOWN_SPREAD = 0.7  # the standard deviation, in log error, of a model that ran on one dataset
# The baselines that the landmarks try on the user's own history, against the reference.
LANDMARKS = {
    "naive": "landmark_naive",
    "seasonal-naive": "landmark_seasonal_naive",
    "drift": "landmark_drift",
}
LANDMARK_LUCK = 0.25  # in log error, for one forecast
DRIVEN = ("covariate_variation", "calendar_variation")
MAX_DRIVEN = 0.95  # of the variation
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
    doubt: np.ndarray  # (models,) the mean miss in the logarithm of `sql` ÷ the reference's
    blow_up: np.ndarray  # (models,) the chance of over twice a typical model's loss
    unmeasured: np.ndarray  # (models,) whether each was never measured on similar data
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

    @cached_property
    def risk(self) -> np.ndarray:
        """(models,) the factor on each one's error that allows for runs that give no forecast."""
        return 1 / self.reliability

    def chance(self, model: int, reference: int) -> float:
        """That the model has less quantile loss than `pretrained`, whose place is `reference`.

        The best of many estimates is often a lucky one. A logistic curve on the scale of the mean
        miss allows for that.
        """
        own, other = np.log(np.maximum(self.objectives["sql"].value[[model, reference]], MIN_ERROR))
        return float(1 + np.tanh((other - own) / max(self.doubt[model], 1e-6) / 2)) / 2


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
    pair_runs: PairRuns | None = None
    outdated: bool = False  # whether the database has runs that came after the fit
    # The members of the last of `models`, which `pairs.with_means` added. They have no regressors.
    means: tuple[tuple[int, ...], ...] = ()

    @property
    def singles(self) -> tuple[KnownModel, ...]:
        """The models that were measured themselves."""
        return self.models[: len(self.models) - len(self.means)]

    @cached_property
    def pairs(self) -> np.ndarray:
        """(pairs, 2) the single models whose mean could be advised, if any gains are known."""
        if self.gains is None:
            return np.empty((0, 2), int)
        usual = next(iter(self.regressors.values())).intercepts
        return likely_pairs(self.singles, self.runs[: len(usual)], usual)

    @cached_property
    def _names(self) -> list[str]:
        """Of the single models. A plug-in is none of the built-in ones, whatever its name."""
        return ["" if model.kind == "plug-in" else model.name for model in self.singles]

    def members(self, model: int) -> tuple[int, ...]:
        """The single models that it is the mean of, or else itself."""
        place = model - len(self.singles)
        return self.means[place] if place >= 0 else (model,)

    def with_members_means(self, table: np.ndarray) -> np.ndarray:
        """(singles, ...) to (models, ...)."""
        return np.concatenate([table, *([table[list(own)].mean(axis=0)] for own in self.means)])

    @property
    def tasks(self) -> int:
        return len(self.neighbours.datasets)

    def estimate(self, profile: MetaFeatures, own_runs: OwnRuns | None = None) -> ModelEstimates:
        """Of the single models. `own_runs` stand in for those that the learners have."""
        features = np.array([profile.features.get(name, np.nan) for name in self.encoding.names])
        terms = self.encoding.terms(features[None])
        familiarity = self.neighbours.familiarity(self.encoding, features)
        objectives = {}
        for name in self.regressors:
            if name in ERRORS:
                objectives[name] = self._error(name, terms, profile, familiarity)
            else:
                objectives[name] = self._cost(name, terms, profile.features)
        statuses = self.neighbours.statuses(self.encoding, features)
        errors = {name: own.value for name, own in objectives.items() if name in ERRORS}
        correction = self._correction(own_runs or self.own_runs, profile.features, errors)
        for name, shifts in correction.shifts.items() if correction else ():
            objectives[name] = objectives[name].shifted(name, shifts)
        timing = self.regressors.get("predict_seconds")
        growth = timing.growth if timing else None
        untried = growth.is_beyond(profile.features["rows"]) if growth else None
        unmeasured = self.neighbours.unmeasured(self.encoding, features)
        if correction:
            unmeasured &= ~correction.measured
        nothing = np.zeros(len(statuses))
        return ModelEstimates(
            features,
            objectives,
            familiarity,
            statuses,
            doubt=self._doubt(correction) if "sql" in errors else nothing,
            blow_up=self._blow_up(objectives["sql"], correction) if "sql" in errors else nothing,
            unmeasured=unmeasured,
            correction=correction,
            untried_size=untried,
        )

    def effects(self, name: str, estimates: ModelEstimates) -> np.ndarray:
        """(models, features): on a log scale, what takes each estimate from its usual value."""
        effects = self.regressors[name].effects(self.encoding.terms(estimates.features))
        effects = self.with_members_means(effects)
        return effects * estimates.familiarity if name in ERRORS else effects

    def check(self) -> None:
        """Raise if the parts do not fit together, as after an edit by hand."""
        estimates = self.estimate(
            MetaFeatures({"series": 1, "rows": 1}, dict.fromkeys(ERRORS, 1.0))
        )
        lengths = map(len, estimates.values.values())
        if {len(self.runs), len(estimates.neighbour_statuses), *lengths} != {len(self.models)}:
            raise ValueError("their parts are for different numbers of models")
        tables = (self.neighbours.losses, self.gains)
        counts = {t.shape[-1] for t in tables if t is not None}
        if self.own_runs:
            counts.add(self.own_runs.errors.shape[-1] - len(self.own_runs.recorded_means))
        if counts - {len(self.models)}:
            raise ValueError("their runs are for another number of models")
        pairs = self.pair_runs
        if pairs and (
            pairs.members.max(initial=0) >= len(self.models)
            or pairs.gains.shape != (self.tasks, len(pairs.members))
        ):
            raise ValueError("their pairs are of other models or tasks")

    @cached_property
    def unknown_spread(self) -> np.ndarray:
        """(singles,) in log error: the doubt that comes from having run on few datasets."""
        counts = np.clip(self.neighbours.dataset_counts, 1, ENOUGH_DATASETS)
        return UNKNOWN_SPREAD * np.sqrt(1 / counts - 1 / ENOUGH_DATASETS)

    @cached_property
    def covariance(self) -> np.ndarray:
        """(singles, singles): how their log errors rise and fall together."""
        losses = self.neighbours.losses
        losses = None if losses is None else losses[:, : len(self.singles)]
        return departure_covariance(losses, [twins_of(model) for model in self.singles])

    def _doubt(self, correction: Correction | None) -> np.ndarray:
        """A model that the user's runs moved without measuring it may well not have moved."""
        doubt = self.regressors["sql"].reference_mae
        if correction is None or REFERENCE not in self._names:
            return doubt
        shifts = correction.shifts["sql"]
        return doubt + np.abs(shifts - shifts[self._names.index(REFERENCE)]) * ~correction.measured

    def _blow_up(self, sql: ObjectiveEstimates, correction: Correction | None) -> np.ndarray:
        regressor = self.regressors["sql"]
        if regressor.blow_ups is None:
            return np.zeros(len(sql.value))
        own = np.log(np.maximum(sql.value, MIN_ERROR) / np.maximum(sql.usual, MIN_ERROR))
        level = np.median(correction.shifts["sql"]) if correction else 0
        return regressor.blow_ups.chances(regressor.intercepts + own - level)

    def _correction(
        self, runs: OwnRuns | None, features: Mapping[str, float], errors: Mapping[str, np.ndarray]
    ) -> Correction | None:
        if runs is None or not runs.similarities(features)[0].any():
            return None
        twins, spread = [twins_of(model) for model in self.singles], self.unknown_spread
        unknown = np.outer(spread, spread) * twin_correlation(twins)
        return runs.correction(features, errors, self.covariance, unknown)

    def _error(
        self, name: str, terms: np.ndarray, profile: MetaFeatures, familiarity: float
    ) -> ObjectiveEstimates:
        """On unfamiliar data the models' own effects fade and the intervals widen."""
        regressor = self.regressors[name]
        usual = regressor.intercepts + regressor.level(terms)[0]
        usual += np.log(max(profile.anchors[name], MIN_ERROR))
        own = regressor.departures(terms)[0] * familiarity
        if regressor.floor:
            own += regressor.floor.rises(usual, usual + own)
        own -= excess_over_landmarks(self._names, usual + own, profile.features)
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
            per_series = [model.local or name.startswith("predict") for model in self.singles]
            anchor = np.where(per_series, max(features["series"] / largest, 1.0), 1.0)
        usual = np.log(anchor) + regressor.intercepts + regressor.level(terms)[0]
        margins = regressor.width(terms) * regressor.residual_quantiles
        return _in_real_units(name, usual, regressor.departures(terms)[0], margins)


def excess_over_landmarks(
    names: list[str], logs: np.ndarray, features: Mapping[str, float]
) -> np.ndarray:
    """(models,) how far each baseline's log error exceeds what the user's own history allows.

    The reference may gain what it gained there, what luck could hide in so few forecasts, and what
    the drivers explain, since the landmarks go without them.
    """
    excess = np.zeros(len(names))
    if REFERENCE not in names:
        return excess
    forecasts = min(MAX_ORIGINS * features["series"], CASES)
    driven = np.nansum([features.get(name, 0) for name in DRIVEN])
    allowance = LANDMARK_LUCK / forecasts**0.5 - np.log1p(-min(driven, MAX_DRIVEN)) / 2
    for name, landmark in LANDMARKS.items():
        ratio = features.get(landmark, np.nan)
        if name in names and ratio < MAX_RATIO:  # a larger one was cut off there
            gap = logs[names.index(name)] - logs[names.index(REFERENCE)]
            excess[names.index(name)] = max(gap - np.log(max(ratio, 1)) - allowance, 0)
    return excess


def _in_real_units(
    name: str, usual: np.ndarray, own: np.ndarray, margins: np.ndarray
) -> ObjectiveEstimates:
    """From logarithms, each (models,) but for the intervals' (models, 2) `margins`."""
    below, above = margins.T
    real = np.exp(usual + np.array([own, own + below, own + above, np.zeros_like(own)]))
    limit = SMAPE_LIMIT if name == "smape" else np.inf
    value, low, high, without_effects = np.clip(real - OBJECTIVES[name].resolution, 0, limit)
    return ObjectiveEstimates(value, low, high, without_effects)
