"""`whichcast backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli import options
from recommender.cli.backtest_output import show_backtest
from recommender.cli.downloads import download_typed
from recommender.cli.inputs import reads_file
from recommender.cli.output import print_result, progress, say, write_report
from trainers.scoring.units import duration

if TYPE_CHECKING:
    from recommender.backtesting.planning import BacktestPlan
    from seriesdata.reading import Reading


@click.command("backtest")
@reads_file
@click.option(
    "--models",
    metavar="A,B|auto|core|all",
    help="The models or methods to measure. auto is what `forecast` would do.  "
    "[default: the five recommended]",
)
@click.option(
    "--windows",
    type=click.IntRange(1),
    help="How many horizons to hold out, or folds to make.  [default: by the data, or 10]",
)
@options.validation
@click.option(
    "--rank-by",
    type=click.Choice(["error", "rank"]),
    default="error",
    show_default=True,
    help="Order by the mean loss, or by the mean rank over the windows.",
)
@click.option(
    "--by",
    type=click.Choice(["series", "step"]),
    help="Give the errors of each series, the worst first, or of each step ahead.",
)
@click.option(
    "--against",
    multiple=True,
    metavar="COLUMN",
    help="Score your own past forecasts in this column beside the models. Repeatable.",
)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="Write each forecast and its actual to this .csv, .tsv, .parquet, .json or .xlsx file.",
)
@click.option(
    "--budget",
    type=click.FloatRange(0, 1e8, min_open=True),
    metavar="SECONDS",
    help="The time that auto may take to train, as in `forecast`.  [default: 30]",
)
@click.option(
    "--record",
    type=options.FILE,
    help="Add the runs to this meta-database; a new one starts as a copy of the shipped one.",
)
@options.lookback
@options.device
@options.timeout
@options.jobs
@options.scheduler
@options.report
@options.db
@options.seed
@options.form("json", "csv")
def command(
    reading: "Reading",
    models: str | None,
    windows: int | None,
    validation: str,
    db: Path | None,
    output: Path | None,
    report: Path | None,
    form: str,
    **asked: Any,
) -> None:
    """Measure models on the end of FILE, beside their estimates."""
    from recommender.backtesting.pipeline import run_backtest
    from recommender.backtesting.planning import plan_backtest
    from recommender.backtesting.request import BacktestRequest
    from recommender.report.backtest_page import backtest_page
    from seriesdata.writing_parts import write_parts

    request = BacktestRequest(**asked)
    download_typed(models)
    plan = plan_backtest(reading, models, validation, windows, db, request)
    if output:
        _check_output(output, plan.prediction_rows)
    say(_announcement(plan, request.jobs))
    with progress(len(plan.models) * len(plan.tasks)) as advance:
        result = run_backtest(plan, request, lambda run: advance(1, run.model.name))
    if output:
        write_parts(result._predictions.frames(), output)
        say(f"Wrote the predictions to {output}.")
    if report:
        write_report(backtest_page(result), report)
    print_result(result, form, lambda: show_backtest(reading, result, request.by))
    if request.record:
        say(f"Recorded. Next: whichcast db fit --db {request.record}")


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

    work = f"{counted(len(plan.models), 'model')} on {counted(plan.windows, 'window')}"
    unknown = sum(not plan.estimates(model) for model in plan.models) - bool(plan.auto)
    more = f", plus {counted(unknown, 'model')} with no estimate" if unknown else ""
    if plan.auto and plan.auto.budget:
        more += f", plus up to {duration(plan.auto.budget * len(plan.tasks))} to train auto"
    expected = duration(max(plan.expected_seconds() / jobs, 1))
    return f"Measuring {work}: about {expected} after start-up{more}."
