"""A forecast's page, workbook and figure. Nothing is worked out until one is asked for."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np

from recommender.forecasting.assembling import FitResult
from recommender.forecasting.combining import EnsembleForecast
from recommender.forecasting.request import OutputColumns
from recommender.forecasting.sums import Sums
from recommender.report.forecast_charts import ForecastCharts
from recommender.report.page import Page, about_data
from recommender.report.phrases import period
from recommender.report.summary import Summary, summarise
from recommender.report.summary.asked_sums import AskedSums
from recommender.report.summary.result import point_forecast
from recommender.report.summary.sentences import DRIVERS, answer
from seriesdata.notes import Note
from seriesdata.reading import Reading


@dataclass(frozen=True, eq=False)
class ForecastReport:
    """A forecast of each series and step at the levels `output.needed`, ready to be shown."""

    reading: Reading
    outcome: FitResult
    output: OutputColumns
    notes: tuple[Note, ...]
    sums: Sums | None = None  # if totals or running sums were asked for

    @property
    def forecast(self) -> EnsembleForecast:
        assert self.outcome.forecast is not None
        return self.outcome.forecast

    @property
    def points(self) -> np.ndarray:
        """(series, horizon) medians or means, as the user asked."""
        return point_forecast(self.forecast, self.output, self.output.point)

    @property
    def shown_steps(self) -> int:
        """How much of the history a figure or a workbook's chart shows."""
        return int(np.clip(6 * self.reading.horizon, 60, 400))

    @cached_property
    def summary(self) -> Summary:
        ensemble, sums = self.outcome.ensemble, AskedSums.of(self.sums)
        return summarise(self.reading, ensemble, self.forecast, self.output, self.notes, sums)

    @property
    def method(self) -> str:
        """What the figures are, in a sentence or two."""
        text = f"Each period's forecast is the {self.output.point}."
        if self.summary.point == self.output.point:
            return text
        if self.summary.sums.running:
            return f"{text} So is a series' running sum. The total of all series adds up means."
        return (
            f"{text} The summary adds up means, since medians do not add up, so it can differ from "
            "the sum of those forecasts."
        )

    def publish(self, path: str | PathLike[str] | None) -> str:
        summary, ensemble, words = self.summary, self.outcome.ensemble, answer(self.summary)
        search = self.outcome.search if "trials" in (self.outcome.search or {}) else None
        parts = summary.parts
        if self.output.point == "median" and not self.sums:
            parts = ensemble.parts(self.forecast, self.reading, "median", self.points)
        charts = ForecastCharts(summary, self.forecast, self.output, parts)
        data = charts.data() | {"search": search, "column": words.column, "summed": summary.summed}
        data["period"] = period(self.reading.panel.calendar)
        groups = summary.sums.groups
        facts = {
            "answer": words,
            "flagged": len(summary.reasons),
            "groups": len(groups.by_step.mean) if groups else 0,
            "running": summary.sums.running is not None,
            "means": summary.point != self.output.point and not summary.sums.running,
            "members": ensemble.members,
            "effects": summary.effects,
            "about_effects": DRIVERS,
            "method": self.method,
        }
        scripts = ("series", "forecast", *(["search"] if search else []))
        page = Page("forecast", scripts, about_data(self.reading, self.notes) | facts, data)
        return page.publish(path)
