"""A forecast's page, workbook and figure. Nothing is worked out until one is asked for."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from recommender.forecasting.assembling import FitResult
from recommender.forecasting.request import OutputColumns
from recommender.report.page import Page, about_data, drawn_times, rounded, series_ends
from recommender.report.summary import Summary, summarise
from recommender.report.summary.phrases import decimals, number
from recommender.report.summary.result import point_forecast
from recommender.report.summary.sentences import DRIVERS, answer
from seriesdata.notes import Note
from seriesdata.reading import Reading
from trainers.base.interface import Forecast

MAX_SERIES = 50
MAX_NUMBERS = 40_000  # in all the embedded series, which keeps the page small
MAX_LINES = 10  # in each of the page's tables


@dataclass(frozen=True, eq=False)
class ForecastReport:
    """A forecast of each series and step at the levels `output.needed`, ready to be shown."""

    reading: Reading
    outcome: FitResult
    output: OutputColumns
    notes: tuple[Note, ...]

    @property
    def forecast(self) -> Forecast:
        assert self.outcome.forecast is not None
        return self.outcome.forecast

    @property
    def points(self) -> np.ndarray:
        """(series, horizon) medians or means, as the user asked."""
        return point_forecast(self.forecast, self.output, self.output.point)

    @property
    def shown_steps(self) -> int:
        """How much of the history a chart shows."""
        return int(np.clip(6 * self.reading.horizon, 60, 400))

    @property
    def bands(self) -> dict[str, tuple[int, int]]:
        """By name, the outermost pair of quantiles, and a pair halfway in if there is one."""
        levels = self.output.needed
        pairs = [(i, len(levels) - 1 - i) for i in sorted({0, len(levels) // 4})]
        return {
            f"{100 * levels[low]:g}% to {100 * levels[high]:g}%": (low, high)
            for low, high in pairs
            if low < high
        }

    @cached_property
    def summary(self) -> Summary:
        ensemble = self.outcome.ensemble
        return summarise(self.reading, ensemble, self.forecast, self.output, self.notes)

    @property
    def method(self) -> str:
        """What the figures are, in a sentence or two."""
        text = f"Each period's forecast is the {self.output.point}."
        if self.summary.point != self.output.point:
            text += (
                " The summary adds up means, since medians do not add up, so it can differ from "
                "the sum of those forecasts."
            )
        return text

    def publish(self, path: str | PathLike[str] | None) -> str:
        summary = self.summary
        search = self.outcome.search if "trials" in (self.outcome.search or {}) else None
        flagged = summary.to_look_at(MAX_LINES)
        series = self._drawn_series([line.index for line in flagged])
        total = self._drawn_total()
        facts = {
            "answer": answer(summary),
            "flagged": flagged,
            "more_flagged": len(summary.reasons) > len(flagged),
            "largest": summary.largest(MAX_LINES),
            "number": lambda value: number(value, max(decimals(value), 0)),
            "total": total,
            "members": self.outcome.ensemble.members,
            "effects": summary.effects,
            "about_effects": DRIVERS,
            "series": series,
            "method": self.method,
            "search": search,
        }
        data = {"series": series, "total": total, "bands": list(self.bands), "search": search}
        scripts = ("forecast", "search") if search else ("forecast",)
        page = Page("forecast", scripts, about_data(self.reading, self.notes) | facts, data)
        return page.publish(path)

    def _drawn_series(self, first: list[int]) -> list[dict[str, Any]]:
        """Those series, and then others that are spread evenly over the panel."""
        count, shown = len(self.reading.panel), self.shown_steps
        most = int(np.clip(MAX_NUMBERS // (2 * shown + 6 * self.reading.horizon), 1, MAX_SERIES))
        first = first[:most]
        others = np.setdiff1d(np.arange(count), first)
        spaced = np.linspace(0, len(others) - 1, min(most - len(first), len(others))).astype(int)
        series = series_ends(self.reading, [*first, *others[spaced]], shown)
        for drawn in series:
            quantiles = self.forecast.quantiles[drawn["number"]]
            drawn["forecast"] = rounded(self.points[drawn["number"]])
            drawn["bands"] = [[rounded(quantiles[:, i]) for i in at] for at in self.bands.values()]
        return series

    def _drawn_total(self) -> dict[str, Any] | None:
        total, members = self.summary.total, self.summary.additivity.members
        if total is None or len(members) == 1:
            return None
        history = self.summary.history(self.shown_steps)
        return {
            "times": drawn_times(self.reading, members[0], len(history)),
            "values": rounded(history),
            "forecast": rounded(total.by_step),
            "bands": [[rounded(edge) for edge in total.band.T]],
        }
