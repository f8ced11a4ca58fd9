"""`whichcast forecast`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli import inputs, options
from recommender.cli.downloads import download_typed
from recommender.cli.forecast_output import ForecastOutput, writes_forecast
from recommender.cli.output import say
from recommender.forecasting.request import SELECTIONS, ForecastRequest
from seriesdata.errors import InputError

if TYPE_CHECKING:
    from recommender.forecasting.ensemble import Ensemble
    from recommender.partitions.files import PartitionedPanel
    from seriesdata.reading import Reading


def _take_saved(ctx: click.Context, param: click.Parameter, path: Path | None) -> "Ensemble | None":
    """The saved forecaster's settings become the defaults of the other options."""
    if path is None:
        return None
    from recommender.forecasting.serialization import read_saved

    saved = read_saved(path)
    kept = {key: saved.settings.get(key) for key in (*inputs.NAMES, "quantiles", "point")}
    kept |= {"future": None, "horizon": saved.ensemble.setup.horizon}
    for option in ctx.command.params:
        if option.multiple and not isinstance(kept.get(option.name or ""), list | None):
            kept[option.name or ""] = [kept[option.name or ""]]
    if isinstance(kept["quantiles"], list):
        kept["quantiles"] = ",".join(map(str, kept["quantiles"]))
    ctx.default_map = {key: value for key, value in kept.items() if value is not None}
    return saved.ensemble


@click.command("forecast")
@inputs.reads_file_or_partitions
@options.budget("as long as it pays, up to 30; no limit with --model")
@click.option("--model", help="Use this one model or method, in place of an ensemble.")
@click.option(
    "--select",
    type=click.Choice(SELECTIONS),
    default="auto",
    show_default=True,
    help="How to weigh the models: as advised, or by trying them on the data's end. auto is "
    "validation on many series if --budget has room for it, and otherwise advice.",
)
@options.validation
@options.models
@options.prefer
@options.limits
@click.option(
    "--load",
    type=options.FILE,
    is_eager=True,
    callback=_take_saved,
    help="Forecast with the models that --save kept, in place of training.",
)
@options.lookback
@options.device
@options.training_jobs
@options.scheduler
@options.db
@options.seed
@writes_forecast
def command(
    reading: "Reading",
    partitions: "PartitionedPanel | None",
    destination: ForecastOutput,
    load: "Ensemble | None",
    **asked: Any,
) -> None:
    """Train the best models for FILE within a budget, and write their forecast."""
    from recommender.cli.partitioned import write_partitioned
    from recommender.forecasting.assembling import FitResult
    from recommender.forecasting.pipeline import train
    from recommender.forecasting.progress import Reporter
    from recommender.forecasting.reusing import reuse
    from recommender.forecasting.sums import check_sums
    from trainers.base.cores import allowed_cores, limited_threads

    context, columns = click.get_current_context(), destination.columns
    context.with_resource(limited_threads(asked["jobs"] or allowed_cores()))
    started = time.monotonic() if partitions else context.obj
    if load:
        load = replace(load, setup=replace(load.setup, device=asked["device"]))
        _refuse_training_options(load, reading, asked)
        check_sums(reading, columns)
        destination, outcome = replace(destination, loaded=load), FitResult(load, None, ())
        if not partitions:
            outcome = reuse(
                load, reading, ForecastRequest(**asked), columns, started, Reporter(say)
            )
        elif asked["budget"]:
            raise InputError("No budget bounds a forecast in partitions. Leave out --budget.")
    else:
        request = ForecastRequest(**asked)
        reading.require_future()
        download_typed(request.model)
        if partitions:
            request = replace(request, sampled=True)
        outcome = train(reading, request, None if partitions else columns, started, Reporter(say))
    if partitions:
        write_partitioned(partitions, outcome, destination, asked)
    else:
        destination.write(reading, outcome, asked)


def _refuse_training_options(loaded: "Ensemble", reading: "Reading", asked: dict[str, Any]) -> None:
    chooses = any(asked[name] for name in ("model", "models", "prefer", "limits", "lookback", "db"))
    if chooses or (asked["select"], asked["validation"]) != ("auto", "rolling"):
        raise InputError(
            "--load trains nothing, so --model, --models, --prefer, --max, --select, --lookback, "
            "--validation and --db cannot act. Leave out either."
        )
    if not loaded.reaches(reading.horizon):
        raise InputError(
            f"The saved forecaster was trained for {loaded.setup.horizon} steps ahead, not "
            f"{reading.horizon}. Give a shorter --horizon, or train a new one."
        )
