"""What `forecast` and `tune` share: opening the file, and handing over the forecast."""

import json
import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from recommender.api.data import Arguments
from recommender.api.fitted_state import (
    DEFAULTS,
    FittedState,
    Job,
    columns_of,
    request_of,
    threads_for,
)
from recommender.api.sources import Source
from recommender.cli import options
from recommender.cli.output import (
    console,
    plain_table,
    print_csv,
    print_doubts,
    print_json,
    print_notes,
    progress,
    say,
    write_report,
)
from recommender.cli.paths import NamedFile
from recommender.forecasting.progress import Reporter
from recommender.forecasting.request import ForecastRequest, OutputColumns, OutputOptions
from seriesdata.errors import InputError
from seriesdata.notes import Note, notes_document
from seriesdata.reading import Schema
from seriesdata.reading.wording import counted
from seriesdata.safety import printable
from seriesdata.writing import check_target, json_text, write_table

SHOWN_ROWS = 60
OPTIONS = (
    options.of(OutputOptions),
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
    options.output(
        "Write to this .csv, .tsv, .parquet, .json or .xlsx file. `forecast` can also write "
        "Parquet input's forecast to a folder."
    ),
    click.option(
        "--save",
        type=NamedFile("replaced"),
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


def writes_forecast(command: options.Command) -> options.Command:
    """Adds the options for handing over a forecast."""
    for option in reversed(OPTIONS):
        command = option(command)
    return command


@dataclass(frozen=True)
class ForecastCall:
    """A command's options: the forecaster's arguments, and where the forecast goes."""

    arguments: Arguments
    request: ForecastRequest
    columns: OutputColumns
    output: Path | None
    save: Path | None
    report: Path | None
    form: str | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "ForecastCall":
        samples, total_by = given["samples"], given["total_by"]
        if samples is not None and (options.typed("quantiles") or options.typed("point")):
            raise InputError(
                "--samples gives paths, so --quantiles and --point cannot act. Leave out either."
            )
        if total_by and given["point"] == "median" and options.typed("point"):
            raise InputError("Medians do not add up, so --total-by gives means. Leave out --point.")
        seed = given["seed"] if options.typed("seed") else None
        asked = OutputColumns(explain=given["explain"])
        columns = columns_of(given, asked.with_sums(total_by, given["cumulative"], samples, seed))
        arguments = {name: given.get(name, default) for name, default in DEFAULTS.items()}
        arguments |= {
            "future": given["future"],
            "quantiles": columns.levels,
            "point": columns.point,
        }
        destinations = (given[name] for name in ("output", "save", "report", "form"))
        return cls(arguments, request_of(arguments), columns, *destinations)

    def open(self, file: str, schema: Schema | None = None, in_memory: bool = False) -> Source:
        """The data, which stays open until the command ends."""
        context = click.get_current_context()
        whole = in_memory or self.report or self.columns.total_by or self.columns.samples
        if self.output and not whole:
            stack = context.with_resource(ExitStack())
            source = Source.streamed(file, self.output, self.arguments, schema, stack)
        else:
            source = Source.of(file, self.arguments, schema)
        context.with_resource(threads_for(self.arguments))
        print_doubts(source.reading, named=False)
        if self.output and not source.partitions:
            check_target(self.output)
        return source

    def job(self) -> Job:
        return Job(self.request, self.columns, click.get_current_context().obj, Reporter(say))

    def finish(self, state: FittedState, loaded: FittedState | None = None) -> None:
        """Write and print what was asked for. `loaded` is saved with its late members too."""
        source, prediction = state.source, state.prediction
        assert source is not None
        if self.save:
            whole = replace(state.outcome, ensemble=(loaded or state).ensemble)
            replace(state, outcome=whole).save(self.save, self.arguments, with_history=False)
        if prediction is None:
            assert self.output is not None
            written = source.write_partitions(state.ensemble, self.columns, self.output, progress)
            self._tell(state, written.dataset, (*written.notes, *state.outcome.notes), written.rows)
            return
        frame = prediction.frame
        if self.output and check_target(self.output) == "xlsx":
            from recommender.report.forecast_workbook import write_workbook

            write_workbook(prediction.page, frame, self.columns, self.output)
        elif self.output:
            write_table(frame, self.output)
        if self.report:
            write_report(prediction.page, self.report)
        shown = len(frame) if self.output else frame
        self._tell(state, source.reading.summary(), prediction.notes, shown)

    def _tell(
        self,
        state: FittedState,
        dataset: Mapping[str, Any],
        notes: tuple[Note, ...],
        forecast: pd.DataFrame | int,
    ) -> None:
        """What goes to the terminal. `forecast` is the table, or the rows that were written."""
        weights, effects, search = (
            state.ensemble.weights,
            state.ensemble.effects,
            state.outcome.search,
        )
        if self.form == "json":
            members = [{"model": name, "weight": weight} for name, weight in weights.items()]
            document = {"dataset": dict(dataset), **notes_document(notes), "members": members}
            document["effects"] = [asdict(effect) for effect in effects]
            if search:
                document["search"] = search
            if not isinstance(forecast, int):
                document["forecasts"] = json.loads(json_text(forecast))
            print_json(document)
            return
        print_notes(notes)
        for effect in effects:
            say(f"Effect of {effect.text}")
        if not (options.typed("model") and list(weights) == [self.request.model]):
            say(f"Forecast by {', '.join(f'{name} {w:.0%}' for name, w in weights.items())}.")
        if isinstance(forecast, int):
            say(f"Wrote {counted(forecast, 'row')} to {self.output}.")
        elif self.form == "table" or (self.form is None and console().is_terminal):
            levels = ["forecast"] if self.columns.samples else map(str, self.columns.levels)
            _show(forecast, list(levels))
        else:
            print_csv(forecast)


def _show(frame: pd.DataFrame, levels: list[str]) -> None:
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
