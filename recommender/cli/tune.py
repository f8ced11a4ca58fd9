"""`whichcast tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli import options
from recommender.cli.forecast_output import ForecastOutput, writes_forecast
from recommender.cli.inputs import reads_file
from recommender.cli.output import say
from recommender.forecasting.request import FIDELITIES, ForecastRequest

if TYPE_CHECKING:
    from seriesdata.reading import Reading

NAMED_SETTINGS = 4


@click.command("tune")
@reads_file
@options.budget("600")
@click.option(
    "--fidelity",
    type=click.Choice(FIDELITIES),
    default="samples",
    show_default=True,
    help="What a cheap first trial gets less of.",
)
@click.option(
    "--study",
    type=options.FILE,
    callback=options.writable,
    help="Keep the search in this SQLite file, and go on from it.",
)
@options.limits
@options.device
@options.training_jobs
@options.scheduler
@options.db
@options.seed
@writes_forecast
def command(
    reading: "Reading", destination: ForecastOutput, fidelity: str, study: Path | None, **asked: Any
) -> None:
    """Search for networks that suit FILE, and forecast with the best ensemble."""
    from recommender.forecasting.progress import Reporter
    from recommender.forecasting.tuning import Tuning
    from seriesdata.reading.wording import counted

    reading.require_future()
    started = click.get_current_context().obj
    outcome = Tuning(fidelity, study)(
        reading, ForecastRequest(**asked), destination.columns, started, Reporter(say)
    )
    assert outcome.search is not None
    trials, importance = outcome.search["trials"], outcome.search["importance"]
    whole = sum(trial["status"] == "ok" for trial in trials)
    say(f"{counted(len(trials), 'trial')}, {whole} trained in full.")
    if importance:
        named = list(importance.items())[:NAMED_SETTINGS]
        say(f"What mattered most: {', '.join(f'{name} {share:.0%}' for name, share in named)}.")
    destination.write(reading, outcome, asked)
