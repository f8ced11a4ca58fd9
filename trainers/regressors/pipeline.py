"""A regressor as a forecaster: transform, windows, one learner for each fold, and quantiles.

History is cut into three stretches of time. Each learner leaves one out, which tells it when to
stop and yields errors out of sample; the forecast is the mean of the three.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

from seriesdata.errors import InputError
from seriesdata.gaps import filled
from seriesdata.panel import Panel
from trainers.base.cores import limited_threads
from trainers.base.covariates import CovariateScaler, calendar_features
from trainers.base.interface import Forecast, Trainer
from trainers.regressors.calibration import ErrorFeatures, ErrorModel
from trainers.regressors.lookback import lookback
from trainers.regressors.remainder import AfterLinear
from trainers.regressors.tabular import Arrays, TabularModel, add_prefix, strip_prefix
from trainers.regressors.transforms import Transform, box_cox_power
from trainers.regressors.windows import DesignMatrix, LagWindows, StandardisedPanel, WindowSpec

LEARNERS = {
    "linear": "linear:Linear",
    "lightgbm": "boosting:Boosting",
    "random-forest": "forest:Forest",
    "svr": "kernel:SupportVectors",
}
FOLDS = 3
MAX_SERIES = 2000
MAX_HISTORY = 4000
CALIBRATION_ROWS = 12_000
CHUNK_ROWS = 100_000


class PreparedPanel:
    """A panel made ready for cutting windows from."""

    def __init__(self, transform: Transform, spec: WindowSpec, scaler: CovariateScaler) -> None:
        self.transform, self.spec = transform, spec
        whole = transform.panel
        self.raw = StandardisedPanel(whole)
        self.history = (
            self.raw if transform.kind == "none" else StandardisedPanel(transform.forward())
        )
        self.inputs = scaler.transform(whole, spec.horizon)

    def paths(
        self, origins: np.ndarray, regress: Callable[[DesignMatrix], np.ndarray]
    ) -> np.ndarray:
        """(origins, horizon) forecasts in the data's units."""
        steps = np.tile(np.arange(1, self.spec.horizon + 1), (len(origins), 1))
        windows = LagWindows(self.history, self.spec, origins, steps)
        paths = windows.restored(regress(windows.rows(self.inputs)))
        return self.transform.inverse(paths, origins)


class WindowRegressor(Trainer):
    """A tabular model that forecasts each step ahead directly, from lag windows.

    Settings: `learner`, `transform`, `window`, `lags`, `rows` (the most that it learns from),
    `after_linear`, and those of the learner.
    """

    spec: WindowSpec
    power: float
    scaler: CovariateScaler
    folds: list[Arrays]
    calibration: ErrorModel

    def fit(self, panel: Panel) -> None:
        with limited_threads(1), np.errstate(all="ignore"):
            self._fit(panel.sample(MAX_SERIES, self.setup.seed).tail(self._history()))

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        size = max(CHUNK_ROWS // max(self.setup.horizon, 32), 1)
        chunks = np.split(np.arange(len(panel)), np.arange(size, len(panel), size))
        recent = panel.tail(self._history())
        with limited_threads(1), np.errstate(all="ignore"):
            parts = [self._predict(recent.take(chunk), levels) for chunk in chunks]
        quantiles = np.concatenate([part.quantiles for part in parts])
        return Forecast(quantiles, np.concatenate([part.mean for part in parts]))

    def state(self) -> dict[str, np.ndarray]:
        sizes = np.array([self.spec.lookback, self.spec.calendar, len(self.folds)])
        state = {"sizes": sizes, "power": np.array([self.power])}
        for fold, learned in enumerate(self.folds):
            state |= add_prefix(f"fold{fold}", learned)
        return state | self.scaler.state() | self.calibration.state()

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        steps, calendar, folds = state["sizes"].tolist()
        self.spec, self.power = self._spec(steps, bool(calendar)), float(state["power"][0])
        self.folds = [strip_prefix(f"fold{fold}", state) for fold in range(folds)]
        self.scaler = CovariateScaler.from_state(state)
        self.calibration = ErrorModel.from_state(state)

    def parameters(self) -> int:
        return sum(map(self._learner().parameters, self.folds))

    def _fit(self, panel: Panel) -> None:
        whole = filled(panel, self.setup.season)
        panel = learnable(panel)
        dated = calendar_features(panel.calendar, panel.starts[:1]).size > 0
        self.spec = self._spec(lookback(whole, self.setup), dated)
        self.power = box_cox_power(whole) if self.settings["transform"] == "box-cox" else 0.0
        self.scaler = CovariateScaler.fit(panel)
        prepared, learner = self._prepared(whole), self._learner()
        rng = np.random.default_rng(self.setup.seed)
        origins = _origins(panel, self.spec)
        rows, targets = _sample(prepared, panel, origins, self.settings["rows"], rng)
        folds = _folds(panel, targets)
        self.folds = []
        for fold in range(folds[targets].max() + 1):
            held = folds[targets] == fold
            if self.folds and self.setup.out_of_time():
                break
            trained_on = held if held.all() else ~held
            self.folds.append(learner.fit(rows.take(trained_on), rows.take(held)))
        most = min(CALIBRATION_ROWS, self.settings["rows"]) // self.setup.horizon
        self._calibrate(prepared, panel, rng.permutation(origins)[: max(most, 60)], folds)

    def _calibrate(
        self, prepared: PreparedPanel, panel: Panel, origins: np.ndarray, folds: np.ndarray
    ) -> None:
        last = panel.offsets[panel.owners[origins] + 1, None] - 1
        ahead = origins[:, None] + np.arange(1, self.setup.horizon + 1)
        inside, ahead = ahead <= last, np.minimum(ahead, last)
        # A path is forecast by the learner that left out its middle, and judged where it did.
        path_folds = np.minimum(folds[ahead[:, self.setup.horizon // 2]], len(self.folds) - 1)
        point = np.empty(ahead.shape)
        for fold in np.unique(path_folds):
            regress = partial(self._learner().predict, self.folds[fold])
            point[path_folds == fold] = prepared.paths(origins[path_folds == fold], regress)
        held_out = inside & (folds[ahead] == path_folds[:, None])
        errors = np.where(held_out, panel.values[ahead] - point, np.nan)
        self.calibration = ErrorModel.fit(
            ErrorFeatures.of(prepared.raw, self.spec, origins, point), errors
        )

    def _predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        prepared, learner = self._prepared(filled(panel, self.setup.season)), self._learner()
        origins = panel.offsets[1:] - 1
        point = prepared.paths(
            origins, lambda rows: np.mean([learner.predict(f, rows) for f in self.folds], axis=0)
        )
        return self.calibration.around(
            point, ErrorFeatures.of(prepared.raw, self.spec, origins, point), levels
        )

    def _history(self) -> int:
        given = self.setup.lookback if isinstance(self.setup.lookback, int) else 0
        return max(MAX_HISTORY, 3 * max(given, self.setup.horizon, *self.setup.seasons))

    def _spec(self, steps: int, calendar: bool) -> WindowSpec:
        window = self.settings["window"]
        seasons = tuple(season for season in self.setup.seasons if season > 1)
        return WindowSpec(
            window, steps, self.settings["lags"], self.setup.horizon, seasons, calendar
        )

    def _prepared(self, whole: Panel) -> PreparedPanel:
        transform = Transform.of(self.settings["transform"], whole, self.power, self.setup.season)
        return PreparedPanel(transform, self.spec, self.scaler)

    def _learner(self) -> TabularModel:
        module, name = LEARNERS[self.settings["learner"]].split(":")
        learner_class = getattr(import_module(f"trainers.regressors.{module}"), name)
        learner = learner_class(self.setup, self.settings)
        return AfterLinear(learner) if self.settings.get("after_linear") else learner


def learnable(panel: Panel) -> Panel:
    """The panel with a gap wherever cross-validation withholds a value."""
    if panel.withheld is None:
        return panel
    return replace(panel, values=np.where(panel.withheld, np.nan, panel.values), withheld=None)


def _origins(panel: Panel, spec: WindowSpec) -> np.ndarray:
    """Rows with some history behind them and an observed value within the horizon."""
    least = np.minimum(max([spec.context // 2, *spec.seasons]), panel.lengths // 3)
    seen = np.cumsum(~np.isnan(panel.values))
    ends = np.minimum(np.arange(len(seen)) + spec.horizon, panel.offsets[panel.owners + 1] - 1)
    followed = seen[ends] > seen
    settled = followed & (panel.ages >= least[panel.owners])
    return np.flatnonzero(settled if settled.any() else followed)


def _sample(
    prepared: PreparedPanel, panel: Panel, origins: np.ndarray, most: int, rng: np.random.Generator
) -> tuple[DesignMatrix, np.ndarray]:
    """At most about `most` rows whose targets were observed, and where those lie in the panel."""
    horizon = prepared.spec.horizon
    each = int(np.clip(most // len(origins), min(2, horizon), horizon))
    if len(origins) * each > most:
        lateness = panel.ages[origins] / panel.lengths[panel.owners[origins]]
        chances = 0.2 + lateness
        origins = rng.choice(origins, most // each, replace=False, p=chances / chances.sum())
    # Evenly spaced steps from a random start, so that each is as likely as any other.
    start = rng.integers(horizon, size=(len(origins), 1))
    steps = (start + np.arange(each) * horizon // each) % horizon + 1
    rows = LagWindows(prepared.history, prepared.spec, origins, steps).rows(prepared.inputs)
    targets = np.minimum(origins[:, None] + steps, len(panel.values) - 1).ravel()
    kept = np.isfinite(rows.targets) & ~np.isnan(panel.values[targets])
    if not kept.any():
        raise InputError("The series have too few values between their gaps to learn from.")
    rows = rows.take(kept)
    return replace(rows, weights=rows.weights / rows.weights.mean()), targets[kept]


def _folds(panel: Panel, targets: np.ndarray) -> np.ndarray:
    """For each row of the panel, its stretch of time: 0 is the latest, and none lacks targets."""
    back = panel.lengths[panel.owners] - panel.ages
    edges = np.unique(np.quantile(back[targets], np.arange(1, FOLDS) / FOLDS, method="lower"))
    return np.searchsorted(edges[edges < back[targets].max()], back)
