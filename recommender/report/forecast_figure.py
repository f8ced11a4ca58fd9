"""A forecast as a plotly figure."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from recommender.report.forecast_charts import bands_of
from recommender.report.forecast_report import ForecastReport
from recommender.report.page import times_of
from seriesdata.errors import InputError
from seriesdata.panel import Panel
from seriesdata.reading.wording import listed, quoted
from seriesdata.safety import printable

DEFAULT_SERIES = 4
MAX_SERIES = 50
MAX_NAME = 120
ROW_HEIGHT = 220  # pixels
INK, ACCENT, FILLS = "#1c2127", "#0b62b0", ("rgba(11,98,176,0.15)", "rgba(11,98,176,0.3)")


def forecast_figure(report: ForecastReport, series: Any) -> go.Figure:
    """A chart for each of the series with these ids, or for the first few."""
    panel = report.reading.panel
    chosen = _chosen(panel, series)
    # Plotly reads a little HTML in its labels.
    names = [escape(printable(str(panel.ids[i]))[:MAX_NAME], quote=False) for i in chosen]
    figure = make_subplots(len(chosen), subplot_titles=names, vertical_spacing=0.3 / len(chosen))
    for row, index in enumerate(chosen, 1):
        for trace in _traces(report, index):
            trace.showlegend = row == 1 and trace.showlegend is not False
            figure.add_trace(trace, row, 1)
    title = None
    if series is None and len(chosen) < len(panel):
        title = f"The first {len(chosen)} of {len(panel):,} series"
    height = ROW_HEIGHT * (len(chosen) + 1)
    return figure.update_layout(
        title=title, template="plotly_white", height=height, legend_traceorder="normal"
    )


def _chosen(panel: Panel, series: Any) -> list[int]:
    if series is None:
        return list(range(min(len(panel), DEFAULT_SERIES)))
    several = isinstance(series, Iterable) and not isinstance(series, str)
    names = [str(name) for name in (series if several else [series])]
    if not 1 <= len(names) <= MAX_SERIES:
        raise InputError(f"series= names {len(names):,} series. Give 1 to {MAX_SERIES}.")
    index = {name: i for i, name in enumerate(panel.ids)}
    for name in names:
        if name not in index:
            raise InputError(f"There is no series {quoted(name)}. Choose from {listed(panel.ids)}.")
    return [index[name] for name in names]


def _traces(report: ForecastReport, index: int) -> list[go.Scatter]:
    values = report.reading.panel.series(index)[-report.shown_steps :]
    steps = times_of(report.reading, index, np.arange(-len(values), report.reading.horizon))
    times = (steps.astype(str) if report.reading.panel.calendar.dated else steps).tolist()
    past, ahead = times[: len(values)], times[len(values) :]
    known = np.pad(~np.isnan(values), 1)
    lonely = ~known[:-2] & ~known[2:]  # a line would not show it
    history = go.Scatter(x=past, y=values, name="history", legendgroup="history")
    traces = [history.update(mode="lines+markers", marker_size=4 * lonely, line_color=INK)]
    quantiles = report.forecast.quantiles[index]
    levels = report.output.needed
    for (name, pair), fill in zip(bands_of(levels).items(), FILLS, strict=False):
        low, high = map(levels.index, pair)
        edge = {"x": ahead, "name": name, "legendgroup": name, "line_width": 0}
        edge["mode"] = "lines" if len(ahead) > 1 else "markers"  # one step has no area to fill
        edge["marker"] = {"symbol": "line-ew-open", "color": ACCENT, "size": 10}
        traces.append(go.Scatter(y=quantiles[:, low], showlegend=False, **edge))
        traces.append(go.Scatter(y=quantiles[:, high], fill="tonexty", fillcolor=fill, **edge))
    forecast = go.Scatter(x=ahead, y=report.points[index], name="forecast", legendgroup="forecast")
    return [*traces, forecast.update(mode="lines+markers", marker_size=4, line_color=ACCENT)]
