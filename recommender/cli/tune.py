"""`whichcast tune`."""

from pathlib import Path
from typing import Any

import click

from recommender.api.fitted_state import FittedState
from recommender.cli import options
from recommender.cli.forecast_output import ForecastCall, writes_forecast
from recommender.cli.inputs import takes_file
from recommender.forecasting.request import ForecastRequest, SearchOptions
from recommender.forecasting.tuning import Tuning
from seriesdata.writing import check_target


@click.command("tune")
@takes_file
@options.of(SearchOptions)
@options.of(ForecastRequest, without=["model", "select", "validation", "prefer", "lookback"])
@writes_forecast
def command(file: str, fidelity: str, study: Path | None, **given: Any) -> None:
    """Search for networks that suit FILE, and forecast with the best ensemble."""
    if study:
        check_target(study, "json")
    call = ForecastCall.of(given)
    source = call.open(file, in_memory=True)
    source.reading.require_future()
    call.finish(FittedState.fit(source, call.arguments, Tuning(fidelity, study), call.job()))
