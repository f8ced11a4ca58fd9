"""`whichcast forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from recommender.api.fitted_state import ARGUMENTS, TRAINING, FittedState
from recommender.cli import options
from recommender.cli.downloads import download_typed
from recommender.cli.forecast_output import ForecastCall, writes_forecast
from recommender.cli.inputs import takes_file
from recommender.cli.paths import NamedFile
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest
from seriesdata.errors import InputError


@click.command("forecast")
@takes_file
@options.of(ForecastRequest)
@click.option(
    "--load",
    type=NamedFile("read"),
    help="Forecast with the models that --save kept, in place of training.",
)
@writes_forecast
def command(file: str, load: Path | None, **given: Any) -> None:
    """Train the best models for FILE within a budget, and write their forecast."""
    if load is None:
        call = ForecastCall.of(given)
        source = call.open(file)
        source.reading.require_future()
        download_typed(given["model"])
        call.finish(FittedState.fit(source, call.arguments, train, call.job()))
        return
    loaded = FittedState.load(load)
    typed = {name: value for name, value in given.items() if options.typed(name)}
    _refuse_changes(loaded, typed)
    call = ForecastCall.of({**given, **loaded.arguments, **typed})
    call = replace(call, arguments=loaded.reading_arguments(call.arguments, given["future"]))
    source = call.open(file, loaded.schema)
    workers = ForecastRequest(**{name: given[name] for name in ("budget", "jobs", "scheduler")})
    state = loaded.applied_to(source, call.arguments, replace(call.job(), request=workers))
    call.finish(state, loaded)


def _refuse_changes(loaded: FittedState, typed: dict[str, Any]) -> None:
    """The seed also draws the samples, and the season may be said again."""
    changed = loaded.ignored_changes({**loaded.arguments, **typed}, new_data=True)
    idle = [name for name in TRAINING if name in (changed if name == "season" else typed)]
    if flags := [ARGUMENTS[name].option.flag or f"--{name}" for name in idle if name != "seed"]:
        raise InputError(
            f"--load trains nothing, so {', '.join(flags)} cannot act. Leave out either."
        )
    if "horizon" in changed:
        raise InputError(
            f"The saved forecaster was trained for {loaded.ensemble.setup.horizon} steps ahead, "
            f"not {typed['horizon']}. Give a shorter --horizon, or train a new one."
        )
