"""`whichcast backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.api.functions import backtest_request, measured
from recommender.backtesting.request import BacktestRequest
from recommender.cli import options
from recommender.cli.backtest_output import show_backtest
from recommender.cli.downloads import download_typed
from recommender.cli.inputs import reads_file
from recommender.cli.output import print_result, progress, say, write_report
from recommender.cli.paths import NamedFile
from trainers.scoring.units import duration

if TYPE_CHECKING:
    from recommender.backtesting.planning import BacktestPlan
    from seriesdata.reading import Reading


@click.command("backtest")
@reads_file
@options.of(BacktestRequest)
@options.output(
    "Write each forecast and its actual to this .csv, .tsv, .parquet, .json or .xlsx file."
)
@options.report
@options.form("json", "csv")
def command(
    reading: "Reading", output: Path | None, report: Path | None, form: str, **asked: Any
) -> None:
    """Measure models on the end of FILE, beside their estimates."""
    from recommender.backtesting.planning import plan_backtest
    from recommender.backtesting.result import predictions_of
    from seriesdata.writing_parts import write_parts

    request = backtest_request(asked)
    _guard_forecast_files(reading)
    download_typed(asked["models"])
    plan = plan_backtest(reading, request)
    if output:
        _check_output(output, plan.prediction_rows)
    say(_announcement(plan, request.jobs))
    with progress(len(plan.models) * len(plan.tasks)) as advance:
        result = measured(plan, request, lambda run: advance(1, run.model.name))
    if output:
        write_parts(predictions_of(result).frames(), output)
        say(f"Wrote the predictions to {output}.")
    if report:
        write_report(result, report)
    print_result(result, form, lambda: show_backtest(reading, result, request.by))
    if request.record:
        say(f"Recorded. Next: whichcast db fit --db {request.record}")


def _guard_forecast_files(reading: "Reading") -> None:
    """No output may be one of them. Only the data shows which of --against are not columns."""
    ctx = click.get_current_context()
    [option] = [param for param in ctx.command.params if param.name == "against"]
    for path in {forecast.path for forecast in reading.dated_forecasts} - {None}:
        NamedFile("read").convert(path, option, ctx)


def _check_output(output: Path, rows: int) -> None:
    from seriesdata.errors import InputError
    from seriesdata.writing import SHEET_ROWS, check_target
    from seriesdata.writing_parts import WHOLE_FORMS

    if check_target(output) in WHOLE_FORMS and rows > SHEET_ROWS:
        raise InputError(
            f"There will be {rows:,} predictions, and a {output.suffix} file takes at most "
            f"{SHEET_ROWS:,}. Write .csv or .parquet."
        )


def _announcement(plan: "BacktestPlan", jobs: int) -> str:
    from seriesdata.reading.wording import counted

    splits = counted(plan.windows, "window" if plan.rolling else "fold")
    work = f"{counted(len(plan.models), 'model')} on {splits}"
    unknown = sum(not plan.estimates(model) for model in plan.models) - bool(plan.auto)
    more = f", plus {counted(unknown, 'model')} with no estimate" if unknown else ""
    if plan.auto and plan.auto.budget:
        more += f", plus up to {duration(plan.auto.budget)} for each training of auto"
    expected = duration(max(plan.expected_seconds() / jobs, 1))
    return f"Measuring {work}: about {expected} after start-up{more}."
