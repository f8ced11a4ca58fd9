"""Past forecasts over the actual values: what there is to draw of a series, and a figure of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from recommender.backtesting.breakdown import scores_by, worst_first
from recommender.backtesting.predictions import Predictions, is_point, median, times_of
from seriesdata.errors import InputError
from seriesdata.reading import Reading
from seriesdata.reading.wording import listed, quoted
from seriesdata.safety import printable

MAX_STEPS = 1500  # of one series, unless a single window is longer
MIN_CONTEXT = 24  # steps before the first window
DEFAULT_SERIES = 4
MAX_SERIES = 50
INK, ACCENT, BAND, OWN = "#1c2127", "#0b62b0", "rgba(11,98,176,0.15)", ("#b85000", "#14785a")


@dataclass(frozen=True, eq=False)
class Stretch:
    """The end of one series, with the test windows in it.

    Attributes:
        series: Its index in the panel.
        start: The position on the calendar of its first step.
        values: (steps,).
        windows: For each case that is drawn, its index, its first step here, and its length.
        hidden: How many cases are not drawn, since they lie too far back or overlap a later one.
    """

    series: int
    start: int
    values: np.ndarray
    windows: list[tuple[int, int, int]]
    hidden: int

    @classmethod
    def of(cls, predictions: Predictions, series: int) -> "Stretch":
        reading, held = predictions.reading, predictions.held
        panel, horizon = reading.panel, reading.horizon
        cases = np.flatnonzero(held.series == series)
        scored = ~np.isnan(held.actual[cases])
        cases, scored = cases[scored.any(axis=1)], scored[scored.any(axis=1)]
        starts = held.starts[cases]
        ends = starts + horizon - scored[:, ::-1].argmax(axis=1)
        end = int(ends.max())
        earliest = max(end - max(MAX_STEPS, 2 * horizon), int(panel.starts[series]))
        drawn, free = [], end
        for place in np.argsort(-starts, kind="stable"):
            if earliest <= starts[place] and ends[place] <= free:
                drawn.append(place)
                free = int(starts[place])
        first = max(free - max(2 * horizon, MIN_CONTEXT), earliest)
        windows = [
            (int(cases[i]), int(starts[i] - first), int(ends[i] - starts[i])) for i in drawn[::-1]
        ]
        values = panel.series(series)[first - panel.starts[series] :][: end - first]
        return cls(int(series), first, values, windows, len(cases) - len(windows))

    def times(self, reading: Reading) -> pd.Index:
        """(steps,) on the local clock."""
        times = times_of(reading, self.series, self.start, len(self.values))
        return times.tz_localize(None) if reading.panel.calendar.dated else times


def backtest_figure(predictions: Predictions, series: Any, model: str | None) -> Any:
    """A row for each series, with one model's forecasts and the user's own."""
    from plotly.subplots import make_subplots

    names = list(predictions.quantiles)
    if not names:
        raise InputError("No model could be measured, so there is nothing to plot.")
    model = names[0] if model is None else model
    if model not in names:
        raise InputError(f"{quoted(model)} was not measured. Choose from: {listed(names, 30)}.")
    chosen = _chosen(predictions, series, model)
    titles = [_label(predictions.reading.panel.ids[place]) for place in chosen]
    figure = make_subplots(
        len(chosen), 1, subplot_titles=titles, vertical_spacing=0.3 / len(chosen)
    )
    own = [name for name in predictions.own if name != model]
    colours = {model: ACCENT} | {name: OWN[i % len(OWN)] for i, name in enumerate(own)}
    for row, place in enumerate(chosen, 1):
        stretch = Stretch.of(predictions, place)
        times = list(stretch.times(predictions.reading))
        traces = [_line("actual", times, stretch.values, INK)]
        for name, colour in colours.items():
            quantiles = predictions.quantiles[name]
            if name != model:  # two ranges would hide each other
                quantiles = median(quantiles)[..., None]
            traces += _forecast_traces(stretch, times, name, quantiles, colour)
        for trace in traces:
            figure.add_scatter(
                **trace, legendgroup=trace["name"], showlegend=row == 1, row=row, col=1
            )
    return figure.update_layout(template="plotly_white", height=140 + 240 * len(chosen))


def _chosen(predictions: Predictions, series: Any, model: str) -> list[int]:
    """The places in the panel of the series that are named, or else of the model's worst."""
    tested = worst_first(scores_by(predictions, model, "series")).index
    if series is None:
        return list(tested[:DEFAULT_SERIES])
    places = dict(zip(predictions.reading.panel.ids[tested], tested, strict=True))
    several = isinstance(series, Iterable) and not isinstance(series, str)
    wanted = list(map(str, series if several else [series]))
    if not 1 <= len(wanted) <= MAX_SERIES:
        raise InputError(f"{len(wanted):,} series are named. Give 1 to {MAX_SERIES}.")
    for name in wanted:
        if name not in places:
            raise InputError(f"No series {quoted(name)} was tested. Choose from: {listed(places)}.")
    return [places[name] for name in wanted]


def _forecast_traces(
    stretch: Stretch, all_times: list[Any], name: str, quantiles: np.ndarray, colour: str
) -> list[dict[str, Any]]:
    """A line for the medians and an area for the 80% interval, each broken between windows."""
    x: list[Any] = []
    y: list[Any] = []
    outline_x: list[Any] = []
    outline_y: list[Any] = []
    for case, first, length in stretch.windows:
        times, window = all_times[first : first + length], quantiles[case, :length]
        x += [*times, None]
        y += [*median(window), None]
        outline_x += [*times, *times[::-1], None]
        outline_y += [*window[:, 0], *window[::-1, -1], None]
    line = _line(_label(name), x, y, colour)
    if is_point(quantiles):
        return [line]
    area: dict[str, Any] = {"name": "80% interval", "x": outline_x, "y": outline_y, "mode": "lines"}
    area |= {"fill": "toself", "fillcolor": BAND, "line": {"color": BAND}, "hoverinfo": "skip"}
    return [area, line]


def _line(name: str, x: Sequence[Any], y: Any, colour: str) -> dict[str, Any]:
    style = {"line": {"color": colour, "width": 1.5}, "marker": {"size": 3}}
    return {"name": name, "x": x, "y": y, "mode": "lines+markers", **style}


def _label(text: object) -> str:
    """Plotly reads a little HTML in its labels."""
    return escape(printable(str(text)), quote=False)
