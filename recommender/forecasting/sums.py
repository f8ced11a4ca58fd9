"""From an ensemble's forecast of each series to totals, running sums and sample paths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recommender.forecasting.combining import EnsembleForecast
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.past_errors import past_errors, quick_members
from recommender.forecasting.request import OutputColumns
from recommender.sums.bottom_up import bottom_up
from recommender.sums.errors import BacktestErrors
from recommender.sums.hierarchy import Hierarchy, id_columns, level_of, static_columns
from recommender.sums.histories import total_histories
from recommender.sums.marginals import Marginals
from recommender.sums.new_items import borrow, borrowed_shares
from recommender.sums.paths import cumulative_quantiles, sample_paths
from recommender.sums.reconciliation import reconcile
from recommender.sums.series_dependence import SeriesDependence
from recommender.sums.step_dependence import StepDependence
from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from seriesdata.reading.wording import listed
from trainers.execution.candidates import Candidate
from trainers.preprocessing.bounds import bounds
from trainers.preprocessing.effects import Effects

MAX_SAMPLE_ROWS = 20_000_000
MAX_LOCAL_TOTALS = 50  # a model that is estimated for each total would overrun a budget on more
BACKTEST_SECONDS = 1.0
SECONDS_PER_SUM = 1.5e-5  # for a series and step
SECONDS_PER_TOTAL = 1e-4  # for a total and step
SECONDS_PER_SAMPLE = 1.5e-6  # to draw a row and write it


def check_sums(reading: Reading, output: OutputColumns) -> None:
    """Refuses, before any training, sums that cannot be made of this data."""
    count = len(reading.panel)
    if output.total_by:
        count += Hierarchy.of(reading, output.total_by).summing.shape[0]
    rows = count * reading.horizon
    if rows * (output.samples or 0) > MAX_SAMPLE_ROWS:
        raise InputError(
            f"{output.samples:,} samples of {count:,} series and {reading.horizon} steps would "
            f"pass the limit of {MAX_SAMPLE_ROWS:,} rows. Ask for at most "
            f"{MAX_SAMPLE_ROWS // rows:,} samples, or forecast fewer series or steps."
        )


def seconds_for_sums(reading: Reading, output: OutputColumns) -> float:
    """The part of a budget to keep for them."""
    if not output.joint:
        return 0.0
    totals = Hierarchy.of(reading, output.total_by).summing.shape[0] if output.total_by else 0
    per_row = SECONDS_PER_SUM + SECONDS_PER_SAMPLE * (output.samples or 0)
    per_step = (len(reading.panel) + totals) * per_row + totals * SECONDS_PER_TOTAL
    return BACKTEST_SECONDS * (2 if totals else 1) + reading.horizon * per_step


@dataclass(frozen=True, eq=False)
class Sums:
    """What follows from one forecast, at the levels `output.needed`. Each part is made once."""

    ensemble: Ensemble
    forecast: EnsembleForecast
    reading: Reading
    output: OutputColumns

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        return Hierarchy.of(self.reading, self.output.total_by) if self.output.total_by else None

    @cached_property
    def marginals(self) -> tuple[Marginals, ...]:
        """Of the series, and then of the totals if any are asked for."""
        series, _ = self._borrowed
        if self.hierarchy is None:
            return (series,)
        summing, across = self.hierarchy.summing, self._across
        if self._reads_plan_itself:
            return series, bottom_up(series, summing, across)
        return reconcile(series, self.own_totals, summing, across)

    @cached_property
    def own_totals(self) -> Marginals:
        """Forecast without the drivers' effects, to which the series' effects are then added."""
        assert self.hierarchy
        ensemble, panel = self._totals
        summing, levels = self.hierarchy.summing, np.array(self.output.needed)
        setup = replace(ensemble.setup, horizon=max(ensemble.setup.horizon, self.reading.horizon))
        own, steps = ensemble.forecast(panel, setup, levels), slice(self.reading.horizon)
        limits = (summing @ bound for bound in self._bounds)
        totals = Marginals(levels, own.quantiles[:, steps], own.mean[:, steps], *limits)
        return totals.moved_to(totals.mean + summing @ self._effects)

    def cumulative(self, levels: list[float]) -> np.ndarray:
        """(series and totals, horizon, levels) quantiles of the running sums."""
        if self.hierarchy is None:
            return self.cumulative_series(levels)
        return np.concatenate([self.cumulative_series(levels), self.cumulative_totals(levels)])

    def cumulative_series(self, levels: list[float]) -> np.ndarray:
        return cumulative_quantiles(self.marginals[0], self._steps, levels)

    def cumulative_totals(self, levels: list[float]) -> np.ndarray:
        totals, (ensemble, panel) = self.marginals[1], self._totals
        errors = past_errors(ensemble, panel, self.reading.horizon)
        steps = StepDependence.of(errors, totals.intermittent, self._steps.typical)
        return cumulative_quantiles(totals, steps, levels)

    def paths(self, count: int) -> np.ndarray:
        """(series and totals, horizon, count). A total's path is the sum of its series' paths."""
        series, panel = self.marginals[0], self.reading.panel
        fractions = np.flatnonzero(panel.values % 1 > 0)
        whole = np.diff(np.searchsorted(fractions, panel.offsets)) == 0
        whole &= np.ceil(series.lower) <= series.upper
        seed = self.ensemble.setup.seed if self.output.seed is None else self.output.seed
        paths = sample_paths(series, (self._steps, self._across), whole, count, seed)
        if self.hierarchy is None:
            return paths
        totals = self.hierarchy.summing @ paths.reshape(len(paths), -1)
        return np.concatenate([paths, totals.reshape(-1, *paths.shape[1:])])

    def notes(self) -> list[Note]:
        notes, new = [], self.reading.panel.ids[self._borrowed[1]]
        if len(new):
            text = f"With few values, {listed(new, 3)} took the season and spread of the group."
            notes.append(Note("new-item", text, new))
        if self.output.joint and self._errors is None:
            text = (
                "The history is too short to backtest at this horizon, so the sums assume a usual "
                "dependence between steps and between series."
            )
            notes.append(Note("dependence-assumed", text))
        if self.hierarchy and self._reads_plan_itself:
            text = (
                f"{', '.join(self._reads_plan_itself)} reads the known covariates itself, and a "
                "total has none. To follow the plan, the totals are the sums of their series."
            )
            notes.append(Note("totals-bottom-up", text))
        elif self.hierarchy and self._totals[0].weights.keys() != self.ensemble.weights.keys():
            names = ", ".join(self._totals[0].weights)
            text = f"The totals were forecast by {names}, and reconciled with their series."
            notes.append(Note("totals-model", text))
        return notes

    @cached_property
    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return bounds(self.reading.panel)

    @cached_property
    def _errors(self) -> BacktestErrors | None:
        panel, _ = self.ensemble.as_trained(self.reading)
        return past_errors(self.ensemble, panel, self.reading.horizon)

    @cached_property
    def _steps(self) -> StepDependence:
        return StepDependence.of(self._errors, self.marginals[0].intermittent)

    @cached_property
    def _across(self) -> SeriesDependence:
        return SeriesDependence.of(self._errors, len(self.reading.panel))

    @property
    def _reads_plan_itself(self) -> list[str]:
        """The members whose response to the known covariates cannot be told from the rest."""
        models = [m.model for m in self.ensemble.members] if self.reading.panel.known else []
        return [m.name for m in models if "known" in m.covariates and not m.preprocessed]

    @cached_property
    def _effects(self) -> np.ndarray:
        """(series, horizon) what all drivers add to the mean."""
        mean = self.forecast.mean
        if not self.forecast.driven:
            return np.zeros_like(mean)
        parts = self.ensemble.parts(self.forecast, self.reading, "mean", mean)
        return sum(parts.values(), np.zeros_like(mean))

    @cached_property
    def _history(self) -> Panel:
        """Without the drivers' effects."""
        preprocessor = self.ensemble.preprocessor
        if not (self.forecast.driven and preprocessor):
            return self.reading.panel
        return preprocessor.prepare(*self.ensemble.as_trained(self.reading)).without_effects()

    @cached_property
    def _totals(self) -> tuple[Ensemble, Panel]:
        """What forecasts the totals, and their histories. A lone model does, if it can."""
        assert self.hierarchy
        ensemble, members = self.ensemble, self.ensemble.members
        panel = total_histories(self._history, self.hierarchy.summing, ensemble.setup.season)
        reads = any(ensemble.covariates.get(kind) for kind in members[0].model.covariates)
        too_many = members[0].model.local and len(panel) > MAX_LOCAL_TOTALS
        slow = too_many and not Candidate(members[0].model, {}).instant
        if len(members) > 1 or reads or slow:
            members = quick_members(ensemble, panel)
        preprocessor = ensemble.preprocessor and replace(ensemble.preprocessor, effects=Effects())
        return replace(ensemble, members=members, preprocessor=preprocessor), panel

    @cached_property
    def _borrowed(self) -> tuple[Marginals, np.ndarray]:
        forecast, season = self.forecast, self.ensemble.setup.season
        levels = np.array(self.output.needed)
        series = Marginals(levels, forecast.quantiles, forecast.mean, *self._bounds)
        young = borrowed_shares(self.reading.panel, season) > 0
        groupings = self._groupings() if young.any() and not young.all() else []
        if not groupings:
            return series, np.zeros(0, int)
        return borrow(series, self._history, self._effects, groupings, season)

    def _groupings(self) -> list[np.ndarray]:
        """The totals asked for. Else, for models that are preprocessed, the static labels."""
        if self.hierarchy:
            return [level.groups for level in self.hierarchy.levels]
        static = self.reading.panel.static
        if self.ensemble.preprocessor is None:
            return []
        if static and static.levels:
            labels = static_columns(static)
            return [level_of(labels, [name]).groups for name in static.levels]
        ids = id_columns(self.reading)
        named = [c.name if c.label is None else c.label for c in self.reading.layout.ids]
        several = len(named) > 1 and not any(c.unnamed for c in self.reading.layout.ids)
        return [level_of(ids, [name]).groups for name in ids.columns] if several else []
