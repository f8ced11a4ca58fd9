"""What a forecast's page can draw: the total, the totals that were asked for, and the series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from recommender.forecasting.request import OutputColumns
from recommender.report.chart_data import MAX_HISTORY, MAX_SERIES, TimeAxis, packed, places_of
from recommender.report.plan_marks import PlanMarks, plan_marks
from recommender.report.summary.additivity import Quantity
from recommender.report.summary.asked_sums import RANGE
from recommender.report.summary.result import SeriesLine, Summary, summed_histories
from seriesdata.safety import printable
from trainers.base.interface import Forecast

FLAGGED_SHARE = 0.75  # the most of a full page that goes to series that need a look
ROOMY_STEPS = 120_000  # series × horizon, beyond which a chart keeps one range and one driver
MAX_DRIVERS = 6
PLANNED_SHARE = 0.5  # of a total's series, for a step of it to be marked


def bands_of(levels: Sequence[float]) -> dict[str, tuple[float, float]]:
    """By name, the outermost pair of ascending levels, and a pair halfway in if there is one."""
    bands = {}
    for place in sorted({0, len(levels) // 4}):
        low, high = levels[place], levels[-1 - place]
        name = f"{100 * low:g}% to {100 * high:g}%"
        if np.isclose(low + high, 1):
            name = f"{100 * (high - low):g}% range"
        if low < high:
            bands[name] = low, high
    return bands


@dataclass(frozen=True, eq=False)
class Curves:
    """A forecast as it is drawn: (rows, curves, horizon) the point, then each band's two edges."""

    values: np.ndarray
    bands: list[str]

    @classmethod
    def of(
        cls,
        forecast: Forecast,
        rows: np.ndarray,
        levels: Sequence[float],
        point: str,
        bands: Mapping[str, tuple[float, float]],
    ) -> "Curves":
        """Of some rows of a forecast at these levels."""
        wanted = [0.5, *(level for pair in bands.values() for level in pair)]
        values = forecast.quantiles[rows][..., [levels.index(level) for level in wanted]]
        if point == "mean":
            values[..., 0] = forecast.mean[rows]
        return cls(values.transpose(0, 2, 1), list(bands))


@dataclass(frozen=True, eq=False)
class Drawn:
    """Series or totals, with an item for each in every field."""

    series: np.ndarray  # one of its series, whose times it has
    histories: Sequence[np.ndarray]
    ahead: Curves
    running: Curves | None
    parts: Mapping[str, np.ndarray]  # by driver, (rows, horizon) what it adds
    marks: Mapping[str, np.ndarray]  # by driver, (rows, horizon) where it is planned


@dataclass(frozen=True, eq=False)
class ForecastCharts:
    """From a forecast at the levels `output.needed`, with each driver's part of its points."""

    summary: Summary
    forecast: Forecast
    output: OutputColumns
    parts: Mapping[str, np.ndarray]

    @cached_property
    def flagged(self) -> list[SeriesLine]:
        """All that need a look, unless they would crowd out the largest."""
        fits = len(self.summary.reading.panel) <= MAX_SERIES
        return self.summary.to_look_at(MAX_SERIES if fits else int(FLAGGED_SHARE * MAX_SERIES))

    @cached_property
    def lines(self) -> list[SeriesLine]:
        """The series that the page holds, the largest first."""
        flagged, largest = {line.index for line in self.flagged}, self.summary.largest(MAX_SERIES)
        others = [line.index for line in largest if line.index not in flagged]
        return self.summary.largest(MAX_SERIES, [*flagged, *others][:MAX_SERIES])

    @cached_property
    def groups(self) -> np.ndarray:
        """The totals that the page holds: from the coarsest level down, the largest first."""
        groups = self.summary.sums.groups
        if groups is None:
            return np.zeros(0, int)
        counts = [len(level.firsts) for level in groups.hierarchy.levels]
        levels = np.repeat(np.arange(len(counts)), counts)
        held = np.argsort(-np.abs(groups.by_step.mean).sum(axis=1), kind="stable")[:MAX_SERIES]
        return held[np.lexsort((levels[held], np.repeat(counts, counts)[held]))]

    def data(self) -> dict[str, Any]:
        """For `static/forecast.js`."""
        kinds = {"series": self._series(), "groups": self._groups(), "total": self._total()}
        drawn = {name: own for name, own in kinds.items() if own}
        reading = self.summary.reading
        series = np.concatenate([own.series for own in drawn.values()])
        lengths = np.array([len(history) for own in drawn.values() for history in own.histories])
        ends = reading.panel.ends[series]
        axis = TimeAxis.of(reading, series, ends - lengths, ends + reading.horizon)
        firsts = iter(axis.firsts.tolist())
        data: dict[str, Any] = {"series": [], "groups": [], "total": []}
        facts = {
            "series": self._series_facts,
            "groups": self._group_facts,
            "total": self._total_facts,
        }
        for name, own in drawn.items():
            data[name] = [
                about | {"first": next(firsts)} | self._chart(own, row)
                for row, about in enumerate(facts[name]())
            ]
        places = {line.index: place for place, line in enumerate(self.lines)}
        return data | {
            "axis": axis.data,
            "horizon": reading.horizon,
            "flagged": [places[line.index] for line in self.flagged],
            "levels": [printable(name) for name in self._group_names],
            "drivers": [
                {"name": printable(name), "marked": printable(self._marked(name))}
                for name in self._drivers
            ],
        }

    def _chart(self, drawn: Drawn, row: int) -> dict[str, Any]:
        history, ahead = drawn.histories[row], drawn.ahead.values[row]
        places = places_of(history, ahead)
        whole = not (history % 1 > 0).any()
        chart = {
            "history": packed(history, 0 if whole else places),
            "ahead": packed(ahead, places),
            "bands": drawn.ahead.bands,
            "drivers": [],
        }
        if drawn.running:
            chart["running"] = packed(drawn.running.values[row], places)
        for place, name in enumerate(self._drivers):
            driver: dict[str, Any] = {}
            part = drawn.parts[name][row] if name in drawn.parts else np.zeros(len(ahead[0]))
            marked = np.round(part, places) != 0
            if marked.any():
                driver |= {"part": packed(part, places), "sum": float(part.sum())}
            if name in drawn.marks:
                marked = drawn.marks[name][row]
            elif name in self._known or marked.mean() > 0.5:  # it acts on most steps
                marked = np.zeros_like(marked)
            if marked.any():
                driver["marks"] = packed(marked, 0)
            if driver:
                chart["drivers"].append(driver | {"place": place})
        return chart

    def _series(self) -> Drawn:
        summary, output = self.summary, self.output
        panel, sums = summary.reading.panel, summary.sums
        held = np.array([line.index for line in self.lines])
        running = None
        if sums.running:
            running = Curves.of(sums.running, held, sums.levels, output.point, self._bands)
        return Drawn(
            held,
            [panel.series(i)[-MAX_HISTORY:] for i in held],
            Curves.of(self.forecast, held, output.needed, output.point, self._bands),
            running,
            {name: part[held] for name, part in self.parts.items()},
            {name: marks.steps[held] for name, marks in self._marks.items()},
        )

    def _groups(self) -> Drawn | None:
        sums, held = self.summary.sums, self.groups
        if sums.groups is None:
            return None
        ahead, running = (
            Curves.of(forecast, held, sums.levels, "mean", self._bands)
            for forecast in (sums.groups.by_step, sums.groups.running)
        )
        return self._sums(sums.groups.hierarchy.summing[held], ahead, running)

    def _total(self) -> Drawn | None:
        """Unless it is a series, or among the totals that were asked for."""
        summary, members = self.summary, self.summary.additivity.members
        total, groups = summary.total, summary.sums.groups
        if total is None or len(members) == 1 or (groups and groups.of_all is not None):
            return None
        summing = sparse.csr_array(np.isin(np.arange(len(summary.by_series)), members)[None] * 1.0)
        ahead, running = (
            Curves(np.vstack([means, ends.T])[None], list(bands_of(RANGE)))
            for means, ends in (
                (total.by_step, total.band),
                (total.by_step.cumsum(), total.running),
            )
        )
        return self._sums(summing, ahead, running)

    def _sums(self, summing: sparse.csr_array, ahead: Curves, running: Curves) -> Drawn:
        histories = summed_histories(self.summary.reading.panel, summing, MAX_HISTORY)
        least = PLANNED_SHARE * np.diff(summing.indptr)[:, None]
        return Drawn(
            summing.indices[summing.indptr[:-1]],
            [history[np.isfinite(history).argmax() :] for history in histories],
            ahead,
            running if self.summary.sums.running else None,
            {name: summing @ part for name, part in self.summary.parts.items()},
            {name: summing @ marks.steps >= least for name, marks in self._marks.items()},
        )

    def _series_facts(self) -> list[dict[str, Any]]:
        sums = self.summary.sums
        ranges = (
            sums.range_of(sums.running)[:, -1] if sums.running and self.summary.summed else None
        )
        return [
            {
                "name": printable(line.name),
                "value": line.forecast,
                "range": None if ranges is None else ranges[line.index].tolist(),
                "before": line.last_year,
                "change": line.change,
                "reason": line.reason,
                "dates": line.dates,
                "groups": [printable(names[line.index]) for names in self._group_names.values()],
            }
            for line in self.lines
        ]

    def _group_facts(self) -> list[dict[str, Any]]:
        summary, groups = self.summary, self.summary.sums.groups
        assert groups is not None
        whole = groups.running if summary.summed else groups.by_step
        names, ranges = groups.names, summary.sums.range_of(whole)
        members = np.split(groups.hierarchy.summing.indices, groups.hierarchy.summing.indptr[1:])
        return [
            self._sum_facts(names[i], members[i], whole.mean[i, -1], ranges[i, -1].tolist())
            for i in self.groups
        ]

    def _total_facts(self) -> list[dict[str, Any]]:
        total, members = self.summary.total, self.summary.additivity.members
        assert total is not None
        return [self._sum_facts("The total", members, total.value, [total.low, total.high])]

    def _sum_facts(
        self, name: str, members: np.ndarray, value: float, ends: list[float]
    ) -> dict[str, Any]:
        summary = self.summary
        year = summary.year.total(members) if summary.year and summary.like_last_year else None
        compared = summary.additivity.quantity is not Quantity.RATE
        return {
            "name": printable(name),
            "count": len(members),
            "value": float(value),
            "range": ends,
            "before": year.before if year and year.known == 1 else None,
            "change": year.change if year and compared else None,
            "dates": summary.dates_of(int(members[0])),
        }

    @cached_property
    def _group_names(self) -> dict[str, np.ndarray]:
        """For each level that has several totals, the name of each series' total."""
        groups, first, found = self.summary.sums.groups, 0, {}
        names = np.array(groups.names if groups else [], object)
        for level in groups.hierarchy.levels if groups else ():
            if len(level.firsts) > 1:
                found[level.name] = names[first + level.groups]
            first += len(level.firsts)
        return found

    @cached_property
    def _roomy(self) -> bool:
        return (len(self.lines) + len(self.groups)) * self.summary.reading.horizon <= ROOMY_STEPS

    @cached_property
    def _bands(self) -> dict[str, tuple[float, float]]:
        return dict(list(bands_of(self.output.needed).items())[: None if self._roomy else 1])

    @cached_property
    def _marks(self) -> dict[str, PlanMarks]:
        return plan_marks(self.summary.reading.panel, self.summary.reading.horizon)

    @cached_property
    def _drivers(self) -> list[str]:
        """Those that add or take the most, then those that are only planned."""
        sizes = {name: np.abs(part).sum() for name, part in self.parts.items() if part.any()}
        names = dict.fromkeys([*sorted(sizes, key=lambda name: -sizes[name]), *self._marks])
        return list(names)[: MAX_DRIVERS if self._roomy else 1]

    @property
    def _known(self) -> tuple[str, ...]:
        known = self.summary.reading.panel.known
        return known.names if known else ()

    def _marked(self, driver: str) -> str:
        return self._marks[driver].words if driver in self._marks else driver
