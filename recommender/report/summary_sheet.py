"""The sheet that a forecast's workbook opens on, and the sheet that its chart is drawn from."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recommender.report.forecast_report import ForecastReport
from recommender.report.page import times_of
from recommender.report.summary.attention import MAX_LISTED
from recommender.report.summary.result import SeriesLine, band_of
from recommender.report.summary.sentences import DRIVERS, answer
from seriesdata.safety import printable
from seriesdata.writing import dates_look, number_format, write_sheet

if TYPE_CHECKING:
    from xlsxwriter import Workbook

WIDTHS = (24, 16, 15, 10, 39)  # of the columns, in characters
LINE_HEIGHT = 1.4  # times the font's size
MAX_ROW_HEIGHT = 409
CHART_ROWS = 16
CHART_PIXELS = (745, 310)
CHART_SHEET = "Chart data"
CHART_LABELS = 6
MAX_LARGEST = 10
INK, ACCENT, QUIET, RULE = "#1C2127", "#0B62B0", "#59626D", "#DCDFE2"
HEADLINE = {"font_size": 16, "bold": True, "font_color": ACCENT}
HEADING = {"font_size": 13, "bold": True}
SMALL = {"font_size": 10, "font_color": QUIET}
CELL = {"text_wrap": True, "valign": "top", "bottom": 1, "bottom_color": RULE}


class SummarySheet:
    """Writes the summary from the top down. Making it reserves its place among the sheets."""

    def __init__(self, book: "Workbook", report: ForecastReport) -> None:
        self.book, self.report = book, report
        self.sheet = book.add_worksheet("Summary")
        self.row = 0

    def write(self) -> None:
        report, summary = self.report, self.report.summary
        words, ensemble = answer(summary), summary.ensemble
        self._set_up()
        self._text(f"Forecast · {report.reading.name}", SMALL)
        for note in report.notes:
            if note.code == "unlikely-reading":
                self._text(note, {"bold": True, "font_color": "#B85000"})
        self._text(f"{words.headline} {words.number}".rstrip() + ".", HEADLINE)
        for sentence in words.sentences:
            self._text(sentence)
        for caveat in words.caveats:
            self._text(caveat, SMALL)
        self._chart()
        if summary.effects:
            self._heading("What drives it")
            for effect in summary.effects:
                self._text(effect.text)
            self._text(DRIVERS, SMALL)
        self._heading("What needs a look")
        self._text(words.attention)
        if len(report.reading.panel) > 1:
            self._table(summary.to_look_at(MAX_LISTED), words.column, reasons=True)
            self._heading("The largest series")
            self._table(summary.largest(MAX_LARGEST), words.column, reasons=False)
        self._heading("How it was made")
        models = ", ".join(f"{name} ({weight:.0%})" for name, weight in ensemble.weights.items())
        self._text(f"By {models}. {report.method}")
        self._text(
            "The first sheet has every figure. The sheet Notes says what was assumed.", SMALL
        )

    def _set_up(self) -> None:
        self.sheet.activate()
        self.sheet.hide_gridlines(2)
        self.sheet.fit_to_pages(1, 0)
        for place, width in enumerate(WIDTHS):
            self.sheet.set_column(place, place, width)

    def _text(self, text: str, emphasis: dict[str, Any] | None = None) -> None:
        """Across all the columns."""
        look: dict[str, Any] = {"text_wrap": True, "valign": "top", "font_size": 11}
        look |= emphasis or {}
        text, style = printable(text), self.book.add_format(look)
        size = look["font_size"]
        width = sum(WIDTHS) * 11 / size * (0.85 if look.get("bold") else 1)
        self.sheet.merge_range(self.row, 0, self.row, len(WIDTHS) - 1, "", style)
        self.sheet.write_string(self.row, 0, text, style)
        self.sheet.set_row(self.row, row_height(len(text) / width, size))
        self.row += 1

    def _heading(self, text: str) -> None:
        self.row += 1
        self._text(text, HEADING)

    def _table(self, lines: list[SeriesLine], column: str, reasons: bool) -> None:
        if not lines:
            return
        names = [f"{line.name} (for {line.dates})" if line.dates else line.name for line in lines]
        columns: dict[str, list[Any]] = {
            "Series": list(map(printable, names)),
            column: [line.forecast for line in lines],
            "A year earlier": [line.last_year for line in lines],
            "Change": [line.change and round(line.change, 2) for line in lines],
            "Why": [line.reason if reasons else None for line in lines],
        }
        filled = {name: cells for name, cells in columns.items() if set(cells) != {None}}
        for place, (name, cells) in enumerate(filled.items()):
            look: dict[str, Any] = CELL | {"align": "right"}
            if name in ("Series", "Why"):
                look = CELL | {"align": "left", "indent": int(name == "Why")}
            elif name == "Change":
                look["num_format"] = "+0%;-0%;0%"
            else:
                look["num_format"] = number_format(np.array(columns[column]))
            style, head = self.book.add_format(look), self.book.add_format(look | SMALL)
            last = len(WIDTHS) - 1 if name == "Why" else place
            for row, cell in enumerate([name, *cells], self.row):
                own = head if row == self.row else style
                for blank in range(place, last + 1):
                    self.sheet.write_blank(row, blank, None, own)
                if isinstance(cell, str):
                    self.sheet.write_string(row, last, cell, own)
                elif cell is not None and math.isfinite(cell):
                    self.sheet.write_number(row, place, cell, own)
        heights = [len(column) / WIDTHS[1]]
        for name, line in zip(names, lines, strict=True):
            why = len(line.reason) / (WIDTHS[-1] - 2) if reasons else 0
            heights.append(max(len(name) / WIDTHS[0], why, 1))
        for height in heights:
            self.sheet.set_row(self.row, row_height(height))
            self.row += 1

    def _chart(self) -> None:
        title, table = _chart_table(self.report)
        write_sheet(self.book, CHART_SHEET, table)
        self._heading(title)
        chart = self.book.add_chart({"type": "line"})
        for place, name in enumerate(table.columns[1:], 1):
            line = {"color": INK if name == "history" else ACCENT, "width": 1.5}
            if name not in ("history", "forecast"):
                line |= {"width": 0.75, "dash_type": "dash"}
            drawn = {
                "name": [CHART_SHEET, 0, place],
                "categories": [CHART_SHEET, 1, 0, len(table), 0],
                "values": [CHART_SHEET, 1, place, len(table), place],
                "line": line,
            }
            if table[name].count() == 1:  # which no line would show
                drawn["marker"] = {"type": "circle", "size": 4, "fill": {"color": line["color"]}}
            chart.add_series(drawn)
        chart.set_x_axis(_time_axis(table["period"]))
        grid = {"visible": True, "line": {"color": RULE}}
        shown = number_format(table["forecast"].to_numpy())
        chart.set_y_axis({"major_gridlines": grid, "num_format": shown, "line": {"none": True}})
        chart.set_legend({"position": "top"})
        chart.set_title({"none": True})
        chart.set_chartarea({"border": {"none": True}})
        chart.set_size(dict(zip(("width", "height"), CHART_PIXELS, strict=True)))
        self.sheet.insert_chart(self.row, 0, chart, {"description": title})
        self.row += CHART_ROWS


def row_height(lines: float, font_size: int = 11) -> float:
    """In points, for wrapped text. Not every program fits a row to its text, and none if merged."""
    return min(math.ceil(lines) * font_size * LINE_HEIGHT + 2, MAX_ROW_HEIGHT)


def _time_axis(times: pd.Series) -> dict[str, Any]:
    """An axis of dates has no unit below a day, so finer times are its categories."""
    axis = {"label_position": "low", "line": {"color": RULE}} | dates_look(times)
    if "num_format" in axis and pd.DatetimeIndex(times).is_normalized:
        return axis | {"date_axis": True}
    return axis | {"text_axis": True, "interval_unit": math.ceil(len(times) / CHART_LABELS)}


def _chart_table(report: ForecastReport) -> tuple[str, pd.DataFrame]:
    """The total's history and forecast, or else the largest series'."""
    summary, reading = report.summary, report.reading
    members, panel = summary.additivity.members, reading.panel
    band: np.ndarray | None
    if summary.total and len(members) > 1:
        title, series = "The total", members[0]
        history = summary.history(report.shown_steps)
        forecast, band = summary.total.by_step, summary.total.band
    else:
        [line] = summary.largest(1)
        title, series = line.name, line.index
        if len(panel) > 1:
            title = f"The largest series, {title}"
        history, forecast = panel.series(series)[-report.shown_steps :], report.points[series]
        band = band_of(report.forecast, report.output, panel)
        band = None if band is None else band[series]
    times = times_of(reading, series, np.arange(-len(history), reading.horizon))
    ahead = {"forecast": forecast}
    if band is not None:
        ahead |= {"low (10%)": band[:, 0], "high (90%)": band[:, 1]}
    table = pd.concat([pd.DataFrame({"history": history}), pd.DataFrame(ahead)], ignore_index=True)
    table.insert(0, "period", times)
    return title, table
