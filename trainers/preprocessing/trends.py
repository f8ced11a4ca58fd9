"""Steady trends, which are taken out of a model's history and put back into its forecast.

Models damp a trend, and treat zero as the floor of data that was never negative. Compound growth
and a balance that falls through zero need them to do neither.
"""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.windows import around, average, by_length, chunks, highest, lowest

MIN_VALUES = 12
MIN_GROWING = 20  # steps
WINDOW, WINDOW_SEASONS, WINDOW_HORIZONS = 60, 4, 4
PARTS = 6  # of the window
MIN_GROWTH = 1.8  # from the first part to the last
MIN_RISE = 1.2  # from the first half to the second; a quick look that spares most series
MAX_NOISE = 0.08  # the standard deviation of the residuals from the curve, in logarithms
MIN_DURBIN_WATSON = 1.3  # of those residuals; 2 for noise, less where the rate wanders
MAX_WANDERING = 0.4  # or else their standard deviation, in steps of growth
MIN_RAPID = 0.035  # the rate from which that is enough
SLOWDOWN = 0.8  # the share of the rate that a quantile loses for each unit of level under a half
MEAN_LEVELS = (np.arange(20) + 0.5) / 20
MAX_UNEVENNESS = 0.3  # of the change between any two parts, as a share of the mean change
MAX_EXPONENT = 20.0  # growth stops there, and does not overflow
CLEARANCE = 3.0  # how far a series is raised above a zero that is no bound, in its own ranges


@dataclass(frozen=True, eq=False)
class Trends:
    """What is taken out of each series. All arrays are (series,), and zero for most."""

    rates: np.ndarray  # of compound growth a step, in logarithms
    slopes: np.ndarray  # of a straight fall
    spans: np.ndarray  # the last steps, over which those have held
    shifts: np.ndarray

    @property
    def changed(self) -> np.ndarray:
        return (self.rates != 0) | (self.slopes != 0) | (self.shifts != 0)

    def factors(self, horizon: int) -> np.ndarray:
        """(series, horizon) growth of the median since each series' last step."""
        return np.exp(np.minimum(self.rates[:, None] * np.arange(1, horizon + 1), MAX_EXPONENT))

    def removed(self, panel: Panel) -> Panel:
        """The history brought to the level of its last step, and shifted."""
        series = np.flatnonzero(self.changed)
        if not len(series):
            return panel
        rows = np.flatnonzero(np.repeat(self.changed, panel.lengths))
        owners = np.repeat(series, panel.lengths[series])
        back = np.minimum(panel.offsets[owners + 1] - 1 - rows, self.spans[owners])
        values = panel.values.copy()
        values[rows] *= np.exp(self.rates[owners] * back)
        values[rows] += self.slopes[owners] * back + self.shifts[owners]
        return replace(panel, values=values)

    def restored(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        """The trends put back. Real growth often slows, so the lower quantiles grow less."""
        if not self.changed.any():
            return forecast
        horizon = forecast.mean.shape[1]
        terms = self.slopes[:, None] * np.arange(1, horizon + 1) - self.shifts[:, None]
        quantiles, mean = forecast.quantiles + terms[:, :, None], forecast.mean + terms
        growing = self.rates > 0
        factors = self.factors(horizon)[growing, :, None]
        quantiles[growing] = np.sort(quantiles[growing] * factors ** _paces(levels), axis=2)
        mean[growing] *= (factors ** _paces(MEAN_LEVELS)).mean(axis=2)
        return replace(forecast, quantiles=quantiles, mean=mean)


@np.errstate(all="ignore")
def find_trends(panel: Panel, setup: Setup) -> Trends:
    """Steady compound growth; and where the user has lifted the floor, a steady fall too."""
    widest = max(WINDOW, WINDOW_SEASONS * setup.season, WINDOW_HORIZONS * setup.horizon)
    spans = np.minimum(panel.lengths, widest)
    rates, slopes, shifts = np.zeros((3, len(panel)))
    lifted = panel.preprocessing.lower is not None and panel.preprocessing.lower < 0
    enough = panel.counts >= MIN_VALUES
    for span in np.unique(spans[enough]):
        alike = np.flatnonzero((spans == span) & enough)
        for part in chunks(len(alike), span):
            series = alike[part]
            matrix = around(panel, panel.offsets[series + 1] - 1, np.arange(1 - span, 1))
            rising = average(matrix[:, span // 2 :]) > MIN_RISE * average(matrix[:, : span // 2])
            if rising.any():
                rates[series[rising]] = _compound_rates(matrix[rising], setup.season)
            if lifted:
                slopes[series] = np.minimum(_steady_slopes(*_levels(matrix, setup.season)), 0)
    if lifted:
        for series, matrix in by_length(panel, (panel.counts > 1) & (rates == 0)):
            low, high = lowest(matrix), highest(matrix)
            shifts[series] = np.where((low >= 0) & (low < high - low), CLEARANCE * (high - low), 0)
    return Trends(rates, slopes, spans, shifts)


def _paces(levels: np.ndarray) -> np.ndarray:
    return 1 - SLOWDOWN * np.maximum(0.5 - levels, 0)


def _compound_rates(matrix: np.ndarray, season: int) -> np.ndarray:
    """Each row's growth a step in logarithms, or 0 unless it is steady and not a straight line."""
    logs = np.log(matrix)
    levels, begins = _levels(logs, season)
    rates = _steady_slopes(levels, begins)
    total = levels[:, -1:] - levels[:, :1]
    along = begins / begins[-1]
    values = np.exp(levels - levels[:, :1])
    off_curve = np.abs(values - np.exp(total * along)).sum(axis=1)
    off_line = np.abs(values - 1 - np.expm1(total) * along).sum(axis=1)
    compound = (off_curve < off_line / 2) & (total[:, 0] >= np.log(MIN_GROWTH))
    compound &= (rates > 0) & (lowest(matrix) > 0) & (matrix.shape[1] >= MIN_GROWING)
    compound[compound] = _on_course(logs[compound], rates[compound], season)
    return np.where(compound, rates, 0.0)


def _on_course(logs: np.ndarray, rates: np.ndarray, season: int) -> np.ndarray:
    """Whether each row keeps to its rate but for noise and the season, up to its last values."""
    width = logs.shape[1]
    residuals = logs - rates[:, None] * np.arange(width)
    period = season if width >= 2 * season else 1
    for phase in range(period if len(logs) else 0):
        residuals[:, phase::period] -= average(residuals[:, phase::period])[:, None]
    variance = average(residuals**2)
    noise = average(np.diff(residuals, axis=1) ** 2) >= MIN_DURBIN_WATSON * variance
    close = (np.sqrt(variance) <= MAX_WANDERING * rates) & (rates >= MIN_RAPID)
    slowing = average(residuals[:, -3:]) < -np.maximum(1.5 * np.sqrt(variance), rates / 10)
    return (noise | close) & ~slowing & (variance <= MAX_NOISE**2)


def _steady_slopes(levels: np.ndarray, begins: np.ndarray) -> np.ndarray:
    """Each row's change a step, or 0 unless it is about the same between all its parts."""
    slopes = (levels[:, -1:] - levels[:, :1]) / begins[-1]
    departures = np.abs(np.diff(levels, axis=1) / np.diff(begins) - slopes)
    steady = (departures <= MAX_UNEVENNESS * np.abs(slopes)).all(axis=1)
    return np.where(steady, slopes[:, 0], 0.0)


def _levels(matrix: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """The (rows, parts) means of evenly spaced stretches, and the step at which each begins."""
    width = matrix.shape[1]
    length = width // PARTS
    if width >= 2 * season + PARTS:
        length = season * max(round(length / season), 1)  # whole seasons, which then cancel
    begins = np.linspace(0, width - length, PARTS).round().astype(int)
    if np.isnan(matrix).any():
        # Left out, a gap would move the middle of its stretch.
        steps = np.where(np.isnan(matrix), 0, np.arange(width))
        matrix = np.take_along_axis(matrix, np.maximum.accumulate(steps, axis=1), axis=1)
    levels = [average(matrix[:, begin : begin + length]) for begin in begins]
    return np.column_stack(levels), begins
