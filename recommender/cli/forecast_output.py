"""Handing over a forecast, for `forecast` and `tune`: its options, files and printed forms."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli import options
from recommender.cli.output import (
    console,
    plain_table,
    print_csv,
    print_json,
    print_notes,
    say,
    write_report,
)
from seriesdata.errors import InputError
from seriesdata.notes import Note, notes_document
from seriesdata.safety import printable

if TYPE_CHECKING:
    import pandas as pd

    from recommender.forecasting.assembling import FitResult
    from recommender.forecasting.ensemble import Ensemble
    from recommender.forecasting.request import OutputColumns
    from seriesdata.reading import Reading

SHOWN_ROWS = 60
OPTIONS = (
    click.option(
        "--quantiles", metavar="P,Q", help="The quantile levels to give.  [default: the deciles]"
    ),
    click.option(
        "--point",
        type=click.Choice(["median", "mean"]),
        default="median",
        show_default=True,
        help="What the column `forecast` holds. Means add up to totals.",
    ),
    click.option(
        "--explain",
        is_flag=True,
        help="Add the baseline and each driver's effect, which add up to the forecast.",
    ),
    click.option(
        "--total-by",
        multiple=True,
        metavar="COLS",
        help="Also forecast the totals over these id or static columns; all is the grand total. "
        "Repeatable. The column `forecast` is then the mean.",
    ),
    click.option(
        "--cumulative", is_flag=True, help="Make each row the sum from the first step to its own."
    ),
    click.option(
        "--samples",
        type=int,
        metavar="N",
        help="Give N joint paths in place of quantiles: at most 10,000, and 20 million rows.",
    ),
    click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="Write to this .csv, .tsv, .parquet, .json or .xlsx file. `forecast` can also write "
        "Parquet input's forecast to a folder.",
    ),
    click.option(
        "--save",
        type=options.FILE,
        callback=options.writable,
        help="Keep the trained models in this file.",
    ),
    options.report,
    click.option(
        "--format",
        "form",
        type=click.Choice(["table", "json", "csv"]),
        help="How to print the result.  [default: a table in a terminal, else csv]",
    ),
)


@dataclass(frozen=True)
class ForecastOutput:
    """Where a forecast goes, and in what form."""

    columns: "OutputColumns"
    output: Path | None
    save: Path | None
    report: Path | None
    form: str | None
    loaded: "Ensemble | None" = None  # what to save, even if some of its members ran out of time

    def write(self, reading: "Reading", outcome: "FitResult", asked: Mapping[str, Any]) -> None:
        from recommender.forecasting.table import narrowed, to_table
        from seriesdata.writing import check_target, write_table

        assert outcome.forecast is not None
        table = to_table(outcome.ensemble, outcome.forecast, reading, self.columns)
        frame, notes = table.frame, (*reading.notes, *outcome.notes, *table.notes)
        if self.save:
            alone = narrowed(outcome.forecast, self.columns)  # as `predict` gives it
            plain = to_table(outcome.ensemble, alone, reading, self.columns.plain)
            kept = (*reading.notes, *outcome.notes, *plain.notes)
            self.save_forecaster(reading, outcome.ensemble, asked, plain.frame, kept)
        outcome = replace(outcome, forecast=table.forecast)
        workbook = self.output if self.output and check_target(self.output) == "xlsx" else None
        if self.output and not workbook:
            write_table(frame, self.output)
        if workbook or self.report:
            from recommender.report.forecast_report import ForecastReport
            from recommender.report.forecast_workbook import write_workbook

            report = ForecastReport(reading, outcome, self.columns.plain, notes)
            if workbook:
                write_workbook(report, frame, self.columns, workbook)
            if self.report:
                write_report(report, self.report)
        self.tell(reading.summary(), outcome, notes, asked, len(frame) if self.output else frame)

    def save_forecaster(
        self,
        reading: "Reading",
        ensemble: "Ensemble",
        asked: Mapping[str, Any],
        frame: "pd.DataFrame | None",
        notes: tuple[Note, ...],
    ) -> None:
        from recommender.forecasting.serialization import SavedForecaster, write_saved

        if self.save:
            given = {name: value for name, value in vars(reading.options).items() if value != ()}
            output = {"quantiles": self.columns.levels, "point": self.columns.point}
            saved = SavedForecaster(
                self.loaded or ensemble, {**given, **asked, **output}, frame, notes
            )
            write_saved(saved, self.save)

    def tell(
        self,
        dataset: Mapping[str, Any],
        outcome: "FitResult",
        notes: tuple[Note, ...],
        asked: Mapping[str, Any],
        forecast: "pd.DataFrame | int",
    ) -> None:
        """What goes to the terminal. `forecast` is the table, or the rows that were written."""
        from seriesdata.reading.wording import counted

        weights = outcome.ensemble.weights
        if self.form == "json":
            members = [{"model": name, "weight": weight} for name, weight in weights.items()]
            document = {"dataset": dict(dataset), **notes_document(notes), "members": members}
            document |= {"effects": [asdict(effect) for effect in outcome.ensemble.effects]}
            document |= {"search": outcome.search} if outcome.search else {}
            print_json(
                document
                if isinstance(forecast, int)
                else document | {"forecasts": _records(forecast)}
            )
            return
        print_notes(notes)
        for effect in outcome.ensemble.effects:
            say(f"Effect of {effect.text}")
        if list(weights) != [asked.get("model")]:
            say(f"Forecast by {', '.join(f'{name} {w:.0%}' for name, w in weights.items())}.")
        if isinstance(forecast, int):
            say(f"Wrote {counted(forecast, 'row')} to {self.output}.")
        elif self.form == "table" or (self.form is None and console().is_terminal):
            levels = ["forecast"] if self.columns.samples else map(str, self.columns.levels)
            _show(forecast, list(levels))
        else:
            print_csv(forecast)


def writes_forecast(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options for handing over a forecast, and passes them on as `destination`."""

    @wraps(command)
    def with_destination(
        quantiles: str | None,
        point: str,
        explain: bool,
        total_by: tuple[str, ...],
        cumulative: bool,
        samples: int | None,
        output: Path | None,
        save: Path | None,
        report: Path | None,
        form: str | None,
        **others: Any,
    ) -> None:
        from recommender.forecasting.request import OutputColumns
        from seriesdata.writing import check_target

        if output and not others.get("partitions"):
            check_target(output)
        if samples is not None and (_typed("quantiles") or _typed("point")):
            raise InputError(
                "--samples gives paths, so --quantiles and --point cannot act. Leave out either."
            )
        if total_by and point == "median" and _typed("point"):
            raise InputError("Medians do not add up, so --total-by gives means. Leave out --point.")
        seed = others["seed"] if _typed("seed") else None
        columns = OutputColumns.of(quantiles, point, explain)
        columns = columns.with_sums(total_by, cumulative, samples, seed)
        command(destination=ForecastOutput(columns, output, save, report, form), **others)

    decorated: Callable[..., None] = with_destination
    for option in reversed(OPTIONS):
        decorated = option(decorated)
    return decorated


def _typed(option: str) -> bool:
    source = click.get_current_context().get_parameter_source(option)
    return source is click.core.ParameterSource.COMMANDLINE


def _records(frame: "pd.DataFrame") -> list[dict[str, object]]:
    from seriesdata.writing import json_text

    return json.loads(json_text(frame))


def _show(frame: "pd.DataFrame", levels: list[str]) -> None:
    """The first rows, with only the outermost quantiles, so that it fits a terminal."""
    names = list(frame.columns)
    keys, parts = names[: names.index("forecast")], names[names.index(levels[-1]) + 1 :]
    numbers = list(dict.fromkeys(["forecast", levels[0], levels[-1], *parts]))
    first = frame.head(SHOWN_ROWS)
    table = plain_table(*(printable(str(name)) for name in (*keys, *numbers)))
    typical = float(first[numbers[:3]].abs().stack().median())
    decimals = min(max(3 - math.floor(math.log10(typical or 1)), 0), 12)
    for labels, values in zip(
        first[keys].astype(str).where(first[keys].notna(), "").values,
        first[numbers].values,
        strict=True,
    ):
        table.add_row(*map(printable, labels), *(f"{value:,.{decimals}f}" for value in values))
    console().print(table)
    say(f"{len(first)} of {len(frame):,} rows. -o FILE writes them with every quantile.")
