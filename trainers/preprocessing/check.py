"""The last check: a forecast far outside all that its history supports is replaced."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import listed
from trainers.base.interface import Forecast, Setup
from trainers.baselines.rules import Npts
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import extremes, lowest, steps_in

MAX_SIZES = 4.0  # how far a forecast may pass the history's extremes, in the history's own size
MIN_SHARE = 0.05  # of the least that a series has sold lately, below which it is all but zero
LATELY = 8  # steps


@dataclass(frozen=True, eq=False)
class LastCheck(Step):
    """It stands around the effects and the model, since either can explode."""

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        return Checked(panel, setup=setup)


@dataclass(frozen=True, eq=False, kw_only=True)
class Checked(Transformed):
    """The series that fail are forecast from their own past values, by `npts`."""

    setup: Setup

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        failed = self._unsupported(forecast, levels)
        if not failed.any():
            return forecast
        panel = self.panel.take(failed)
        # It reads only the last steps, which may all be gaps.
        seen = np.flatnonzero(~np.isnan(panel.values))
        gaps = panel.offsets[1:] - 1 - seen[np.searchsorted(seen, panel.offsets[1:]) - 1]
        cut = gaps // self.setup.season * self.setup.season
        plain = Npts(self.setup, {}).predict(panel.split(cut, 0)[0], levels)
        quantiles, mean = forecast.quantiles.copy(), forecast.mean.copy()
        quantiles[failed], mean[failed] = plain.quantiles, plain.mean
        text = (
            f"The forecast of {listed(panel.ids)} lay far outside anything in the history, so it "
            "is drawn from past values instead, with no effects. Check the plan, or try another "
            "model."
        )
        notes = (*forecast.notes, Note("implausible-forecast", text, panel.ids))
        return replace(forecast, quantiles=quantiles, mean=mean, notes=notes)

    def _unsupported(self, forecast: Forecast, levels: np.ndarray) -> np.ndarray:
        """(series,). The tails beyond the deciles may be long, and are not judged."""
        panel = self.panel
        low, high = extremes(panel)
        reach = MAX_SIZES * np.maximum(np.abs(low), np.abs(high))
        judged = np.flatnonzero(np.abs(levels - 0.5) < 0.41)
        edges = [forecast.mean, *(forecast.quantiles[..., i] for i in {*judged[:1], *judged[-1:]})]
        top = np.max([edge.max(axis=1) for edge in edges], axis=0)
        bottom = np.min([edge.min(axis=1) for edge in edges], axis=0)
        exploded = (top > high + reach) | ((bottom < low - reach) & (low < 0))
        # A holiday may shut a series that is selling, but not for over a week.
        if self.setup.horizon > steps_in(7, panel):
            exploded |= (low >= 0) & (np.maximum(top, 0) < MIN_SHARE * lowest(panel.recent(LATELY)))
        return exploded & (reach > 0)
