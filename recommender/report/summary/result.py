"""The summary's figures: the total, last year, past errors, and a line for each series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from recommender.forecasting.combining import EnsembleForecast
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.horizon_total import horizon_total
from recommender.forecasting.past_errors import past_errors
from recommender.forecasting.request import OutputColumns
from recommender.report.phrases import span
from recommender.report.summary import attention
from recommender.report.summary.additivity import Additivity, Quantity, additivity
from recommender.report.summary.asked_sums import RANGE, AskedSums
from recommender.report.summary.last_year import LastYear, last_year
from recommender.sums.errors import BacktestErrors
from recommender.sums.marginals import Marginals
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.base.interface import Forecast
from trainers.preprocessing.bounds import bounds
from trainers.preprocessing.effects import EffectSummary

MAX_LACKING = 0.02  # of the total's size, for a period of its history to be drawn
BLOCK_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Total:
    """The sum of the series that add up: over the horizon for a flow, else at its last step."""

    value: float
    low: float
    high: float
    by_step: np.ndarray  # (horizon,)
    band: np.ndarray  # (horizon, 2) the 80% interval of each step
    running: np.ndarray  # (horizon, 2) and of the sum up to it


@dataclass(frozen=True)
class SeriesLine:
    """One series in a table. Figures that are not known are None."""

    index: int
    name: str
    forecast: float
    last_year: float | None
    change: float | None
    reason: str
    dates: str  # of `forecast`, if they are not those of most series


@dataclass(frozen=True, eq=False)
class Summary:
    """What a forecast comes to."""

    reading: Reading
    ensemble: Ensemble
    additivity: Additivity
    point: str  # what the figures are: `mean` wherever they are added, else as the user asked
    by_series: np.ndarray  # (series,) over the horizon for a flow, else at its last step
    total: Total | None
    year: LastYear | None
    errors: BacktestErrors | None
    reasons: dict[int, str]  # why to look at a series, by its index
    note_codes: frozenset[str]
    effects: tuple[EffectSummary, ...]  # those whose occasions lie in the horizon
    parts: Mapping[str, np.ndarray]  # by driver, (series, horizon) what it adds to the means
    sums: AskedSums

    @property
    def summed(self) -> bool:
        """Whether the steps are added up."""
        return self.additivity.quantity is Quantity.FLOW

    @property
    def like_last_year(self) -> bool:
        """Whether `year` is about the same steps as `by_series`."""
        return self.year is not None and self.year.steps[-1] == self.reading.horizon - 1

    def to_look_at(self, most: int) -> list[SeriesLine]:
        flagged = np.array(sorted(self.reasons), int)
        return self._lines(attention.largest_errors_first(self.reading, flagged)[:most])

    def largest(self, most: int, among: Sequence[int] | None = None) -> list[SeriesLine]:
        """By the forecast or by last year, so that a large series that has stopped counts."""
        chosen = np.arange(len(self.by_series)) if among is None else np.sort(among)
        sizes = np.fmax(np.abs(self.by_series), np.abs(self._compared[0]))[chosen]
        return self._lines(chosen[np.argsort(-sizes, kind="stable")[:most]])

    def history(self, steps: int) -> np.ndarray:
        """The total's last values."""
        panel = self.reading.panel
        chosen = np.isin(np.arange(len(panel)), self.additivity.members)
        steps = min(steps, int(panel.lengths[chosen].max()))
        return summed_histories(panel, sparse.csr_array(chosen[None] * 1.0), steps)[0]

    def dates_of(self, series: int) -> str:
        """Those of its figure in `by_series`, or nothing if most series have the same."""
        if self.additivity.together[series]:
            return ""
        last = self.reading.horizon - 1
        return span(self.reading, series, 0 if self.summed else last, last)

    @cached_property
    def _compared(self) -> tuple[np.ndarray, np.ndarray]:
        """(series,) last year's counterpart of `by_series`, and the change from it."""
        year = self.year
        before = change = np.full(len(self.by_series), np.nan)
        if year and self.like_last_year:
            before = np.where(year.known == 1, year.before, np.nan)
            if self.additivity.quantity is not Quantity.RATE:
                after = np.where(year.known == 1, self.by_series, year.after)
                change = replace(year, after=after).change
        return before, change

    def _lines(self, order: np.ndarray) -> list[SeriesLine]:
        before, change = self._compared
        return [
            SeriesLine(
                i,
                str(self.reading.panel.ids[i]),
                float(self.by_series[i]),
                _known(before[i]),
                _known(change[i]),
                self.reasons.get(i, ""),
                self.dates_of(i),
            )
            for i in order.tolist()
        ]


def summed_histories(panel: Panel, summing: sparse.csr_array, steps: int) -> np.ndarray:
    """(totals, steps) the last values of (totals, series) sums. NaN where gaps would make a dip."""
    sums, lacking, sizes = np.zeros((3, summing.shape[0], steps))
    by_series = summing.tocsc()
    for part, block in panel.blocks(BLOCK_ROWS, np.diff(by_series.indptr) > 0):
        values, weights = block.recent(steps), by_series[:, part]
        begun = np.arange(steps, 0, -1) <= block.lengths[:, None]
        size = np.nansum(np.abs(values), axis=1) / np.maximum((~np.isnan(values)).sum(1), 1)
        size = size[:, None] + np.finfo(float).tiny  # so that a gap among zeros counts
        sums += weights @ np.nan_to_num(values)
        lacking += weights @ (size * (begun & np.isnan(values)))
        sizes += weights @ (size * begun)
    return np.where((lacking > MAX_LACKING * sizes) | (sizes == 0), np.nan, sums)


def summarise(
    reading: Reading,
    ensemble: Ensemble,
    forecast: EnsembleForecast,
    output: OutputColumns,
    notes: Sequence[Note],
    sums: AskedSums,
) -> Summary:
    """For a forecast at the levels `output.needed`. It runs a small backtest."""
    panel, adding = reading.panel, additivity(reading, notes)
    members, summed = adding.members, adding.quantity is Quantity.FLOW
    point = "mean" if summed or len(members) > 1 else output.point
    values = point_forecast(forecast, output, point)
    band = band_of(forecast, output, panel)
    total = None
    if len(members):
        part = reading
        if len(members) < len(panel):
            part = replace(reading, panel=panel.take(members))
        own = Forecast(forecast.quantiles[members], forecast.mean[members])
        whole = horizon_total(ensemble, own, part, output)
        errors, by_step = whole.errors, values[members].sum(axis=0)
        ranges = whole.by_step.at(RANGE)[0]
        if len(panel) == 1 and band is not None:
            ranges = band[0]
        running = whole.running
        # Where the forecast's table has this total, its figures are the ones to give.
        if sums.groups and (row := sums.groups.of_all) is not None:
            ranges = sums.range_of(sums.groups.by_step)[row]
            running = sums.range_of(sums.groups.running)[row]
        elif sums.running and len(panel) == 1:
            running = sums.range_of(sums.running)[0]
        value, (low, high) = whole.mean, running[-1]
        if not summed or reading.horizon == 1:
            value, (low, high) = by_step[-1], ranges[-1]
        total = Total(float(value), float(low), float(high), by_step, ranges, running)
    else:
        errors = past_errors(ensemble, ensemble.as_trained(reading)[0], reading.horizon)
    year = last_year(panel, values, summed, notes)
    reasons = attention.noted(panel, notes)
    if year and adding.quantity is not Quantity.RATE:
        # A lone series' change is the headline's, which is told whatever its noise.
        reasons += attention.changed(year, band if len(panel) > 1 else None)
        reasons += attention.launched(year, members)
    if band is not None:
        reasons += attention.uncertain(panel, forecast.mean, band)
    by_series = values.sum(axis=1) if summed else values[:, -1]
    if sums.running and summed and output.point == "median":
        by_series = sums.running.quantiles[:, -1, sums.levels.index(0.5)]
    why = attention.by_series(reasons)
    codes = frozenset(note.code for note in notes)
    effects = _effects_ahead(ensemble, reading)
    parts = ensemble.parts(forecast, reading, "mean", forecast.mean)
    figures = by_series, total, year, errors
    return Summary(reading, ensemble, adding, point, *figures, why, codes, effects, parts, sums)


def _effects_ahead(ensemble: Ensemble, reading: Reading) -> tuple[EffectSummary, ...]:
    preprocessor = ensemble.preprocessor
    if preprocessor is None or not ensemble.effects:
        return ()
    prepared = preprocessor.prepare(*ensemble.as_trained(reading))
    flags = preprocessor.availability.summary(prepared.given, reading.horizon)
    return (*flags, *preprocessor.effects.summary_ahead(prepared.screened, reading.horizon))


def point_forecast(forecast: Forecast, output: OutputColumns, point: str) -> np.ndarray:
    """(series, horizon) means or medians."""
    return forecast.mean if point == "mean" else forecast.quantiles[..., output.needed.index(0.5)]


def band_of(forecast: Forecast, output: OutputColumns, panel: Panel) -> np.ndarray | None:
    """(series, horizon, 2) 80% intervals, if the forecast has quantiles on both sides."""
    levels = np.array(output.needed)
    if not levels[0] < 0.5 < levels[-1]:
        return None
    return Marginals(levels, forecast.quantiles, forecast.mean, *bounds(panel)).at(RANGE)


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
