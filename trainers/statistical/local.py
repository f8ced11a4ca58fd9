"""What all local models share: one series at a time, cleaned, capped and allowed to fail."""

import textwrap
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from seriesdata.gaps import filled
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Trainer
from trainers.base.process_settings import no_warnings
from trainers.statistical import intervals
from trainers.statistical.season_tests import usable_seasons

MAX_OFFSET = 1000  # in ranges of the series; beyond it, optimisers see a constant
MAX_HISTORY = 5000
MAX_FOR_HORIZON = 1200
MAX_REASON = 200  # characters


@dataclass(frozen=True, eq=False)
class ScaledSeries:
    """One series, of about unit size and with no gap. Its last value was observed."""

    values: np.ndarray
    seasons: tuple[int, ...]  # those that it shows, the main one first

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1


@dataclass(frozen=True, eq=False)
class LocalFit:
    """A model fitted to a series."""

    # (back, steps) to the forecast from the values but for the last `back`
    forecast: Callable[[int, int], np.ndarray]
    parameters: int
    length: int  # how many values it was fitted to
    optimism: float = 1.0  # errors ahead ÷ errors replayed, beyond what `parameters` explains
    indices: int = 0  # seasonal values that a decomposition estimated


class LocalModel(Trainer):
    """A model that is fitted to each series alone, when it forecasts.

    Settings: `history`, the most values read, unless the seasons or the horizon need more.
    """

    ORIGINS = 24
    CYCLES = 8

    _parameters = 0

    @abstractmethod
    def fit_series(self, series: ScaledSeries) -> LocalFit: ...

    @property
    def history(self) -> int:
        """How many values the model proper is fitted to: enough to replay a long horizon."""
        return max(self.settings["history"], min(4 * self.setup.horizon, MAX_FOR_HORIZON))

    def parameters(self) -> int:
        return self._parameters

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        quantiles = np.full((len(panel), self.setup.horizon, len(levels)), np.nan)
        mean = np.full((len(panel), self.setup.horizon), np.nan)
        whole = filled(panel, self.setup.season)
        self._parameters = 0
        notes = []
        errors: dict[str, Exception] = {}  # by series
        with no_warnings(), np.errstate(all="ignore"):
            for i in range(len(panel)):
                if i > 0 and self.setup.out_of_time():
                    text = f"Time ran out after {i:,} of {len(panel):,} series."
                    notes.append(Note("out-of-time", text, panel.ids[i:]))
                    break
                try:
                    quantiles[i], mean[i] = self._one(panel.series(i), whole.series(i), levels)
                except Exception as error:  # statsforecast raises Exception itself
                    errors[panel.ids[i]] = error.with_traceback(None)
        if errors:
            notes.append(failure_note(errors))
        return Forecast(quantiles, mean, tuple(notes))

    def distribution(
        self, fitted: LocalFit, actual: np.ndarray, steps: int, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(steps, levels) quantiles and the mean. `actual` is the series with its gaps."""
        point = fitted.forecast(0, steps)
        backs = intervals.origins(fitted.length, steps, self.setup.season, self.ORIGINS)
        replayed = np.array([fitted.forecast(int(back), steps) for back in backs])
        widening = fitted.optimism * intervals.optimism(fitted.length, fitted.parameters, steps)
        return intervals.around(point, replayed, backs, actual, widening, levels), point

    def _one(
        self, given: np.ndarray, whole: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        # A gap at the end is forecast across rather than filled.
        seen = np.flatnonzero(~np.isnan(given))
        gap = len(whole) - 1 - int(seen[-1])
        seasons = usable_seasons(whole[seen[0] : seen[-1] + 1], self.setup.seasons)
        wanted = min(self.CYCLES * max(seasons, default=1), MAX_HISTORY)
        kept = max(self.history, wanted, 2 * max(seasons, default=1))
        part = slice(max(seen[0], seen[-1] + 1 - kept), seen[-1] + 1)
        values, horizon = whole[part], self.setup.horizon
        if values.min() == values.max():
            return np.full((horizon, len(levels)), values[0]), np.full(horizon, values[0])
        shift, scale = _units(values)
        fitted = self.fit_series(ScaledSeries((values - shift) / scale, seasons))
        actual = (given[part] - shift) / scale
        quantiles, mean = self.distribution(fitted, actual, gap + horizon, levels)
        self._parameters += fitted.parameters + fitted.indices
        return shift + scale * quantiles[gap:], shift + scale * mean[gap:]


def failure_note(errors: Mapping[str, Exception]) -> Note:
    """The commonest error, with every series that had one."""
    reasons = Counter(f"{type(error).__name__}: {error}" for error in errors.values())
    [(reason, count)] = reasons.most_common(1)
    reason = textwrap.shorten(reason, MAX_REASON, placeholder=" …").rstrip(".")
    return Note("fit-error", f"Fitting {count:,} series raised {reason}.", errors)


def _units(values: np.ndarray) -> tuple[float, float]:
    """A shift and a scale. Zero stays put where it can, since multiplicative models need it."""
    span = np.ptp(values)
    far = np.abs(values).min() > MAX_OFFSET * span
    shift = values.min() - 10 * span if far else 0.0
    return shift, np.abs(values - shift).mean()
