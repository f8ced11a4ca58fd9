"""`whichcast forecast`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli import inputs, options
from recommender.cli.output import console, plain_table, print_json, print_notes
from recommender.preferences import SELECTIONS
from seriesdata.errors import InputError
from seriesdata.safety import printable

if TYPE_CHECKING:
    import pandas as pd

    from recommender.forecasting.ensemble import Ensemble
    from recommender.forecasting.request import Output
    from seriesdata.reading import Reading
    from trainers.interface import Forecast

SHOWN_ROWS = 60
FILE = click.Path(dir_okay=False, path_type=Path)


def _take_saved(ctx: click.Context, param: click.Parameter, path: Path | None) -> "Ensemble | None":
    """The saved forecaster's settings become the defaults of the other options."""
    if path is None:
        return None
    from recommender.forecasting.saving import read_saved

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
@inputs.reads_file
@click.option(
    "--budget",
    type=click.FloatRange(0, 1e8, min_open=True),
    metavar="SECONDS",
    help="Finish within this time.  [default: 30, or no limit with --model]",
)
@click.option("--model", help="Use this one model or method, in place of an ensemble.")
@click.option(
    "--select",
    type=click.Choice(SELECTIONS),
    default="advice",
    show_default=True,
    help="How to weigh the models: as advised, or by trying them on the data's end.",
)
@options.prefer
@options.limits
@click.option(
    "--quantiles", metavar="P,Q", help="The quantile levels to give.  [default: the deciles]"
)
@click.option(
    "--point",
    type=click.Choice(["median", "mean"]),
    default="median",
    show_default=True,
    help="What the column `forecast` holds. Means add up to totals.",
)
@click.option(
    "-o", "--output", type=FILE, help="Write to this .csv, .tsv, .parquet, .json or .xlsx file."
)
@click.option("--save", type=FILE, help="Keep the trained models in this file.")
@click.option(
    "--load",
    type=FILE,
    is_eager=True,
    callback=_take_saved,
    help="Forecast with the models that --save kept, in place of training.",
)
@options.lookback
@options.device
@click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    help="How many processes to train in.  [default: the cores, at most 4]",
)
@options.scheduler
@options.db
@options.seed
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "csv"]),
    help="How to print the result.  [default: a table in a terminal, else csv]",
)
def command(
    reading: "Reading",
    quantiles: str | None,
    point: str,
    output: Path | None,
    save: Path | None,
    load: "Ensemble | None",
    form: str | None,
    **asked: Any,
) -> None:
    """Train the best models for FILE within a budget, and write their forecast."""
    from recommender.forecasting.ensemble import tabulated
    from recommender.forecasting.request import Output
    from seriesdata.writing import check_target, write_table

    columns = Output.of(quantiles, point)
    if output:
        check_target(output)
    if save:
        check_target(save, "parquet")  # any name will do, but its folder must take a file
    notes: tuple[str, ...]
    if load:
        _refuse_training_options(load, reading, asked)
        ensemble, forecast, notes = load, load.predict(reading, columns), ()
    else:
        ensemble, forecast, notes = _trained(reading, columns, asked)
    frame, more = tabulated(forecast, reading, columns)
    all_notes = [*reading.notes, *notes, *more]
    if save:
        _save(ensemble, frame, columns, asked, save)
    if output:
        write_table(frame, output)
    if form == "json":
        members = [{"model": name, "weight": w} for name, w in ensemble.weights.items()]
        document = {"dataset": reading.summary(), "notes": all_notes, "members": members}
        print_json(document if output else document | {"forecasts": _records(frame)})
        return
    print_notes(all_notes)
    if not asked["model"]:
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in ensemble.weights.items())
        _say(f"Forecast by {shares}.")
    if output:
        _say(f"Wrote {len(frame):,} rows to {output}.")
    elif form == "table" or (form is None and console().is_terminal):
        _show(frame, [str(level) for level in columns.levels])
    else:
        write_table(frame, None, "csv")


def _say(line: str) -> None:
    click.echo(printable(line), err=True)


def _trained(
    reading: "Reading", columns: "Output", asked: dict[str, Any]
) -> tuple["Ensemble", "Forecast", tuple[str, ...]]:
    from recommender.forecasting.request import Request
    from recommender.forecasting.training import train

    request = Request(**asked)
    reading.require_future()
    outcome = train(reading, request, columns, click.get_current_context().obj, _say)
    assert outcome.forecast is not None
    return outcome.ensemble, outcome.forecast, outcome.notes


def _refuse_training_options(loaded: "Ensemble", reading: "Reading", asked: dict[str, Any]) -> None:
    if any(asked[name] for name in ("model", "prefer", "limits", "lookback")):
        raise InputError(
            "--load trains nothing, so --model, --prefer, --max and --lookback cannot act. "
            "Leave out either."
        )
    if reading.horizon != loaded.setup.horizon:
        raise InputError(
            f"The saved forecaster has the horizon {loaded.setup.horizon}, not {reading.horizon}. "
            "Leave out --horizon, or train a new one."
        )


def _save(
    ensemble: "Ensemble",
    frame: "pd.DataFrame",
    columns: "Output",
    asked: dict[str, Any],
    path: Path,
) -> None:
    from recommender.forecasting.saving import Saved, write_saved

    given = click.get_current_context().params
    settings = {name: given[name] for name in inputs.NAMES if given[name] != ()} | asked
    write_saved(
        Saved(ensemble, settings | {"quantiles": columns.levels, "point": columns.point}, frame),
        path,
    )


def _records(frame: "pd.DataFrame") -> list[dict[str, object]]:
    from seriesdata.writing import json_text

    return json.loads(json_text(frame))


def _show(frame: "pd.DataFrame", levels: list[str]) -> None:
    """The first rows, with only the outermost quantiles, so that it fits a terminal."""
    keys = list(frame.columns[: -len(levels) - 1])
    numbers = list(dict.fromkeys(["forecast", levels[0], levels[-1]]))
    first = frame.head(SHOWN_ROWS)
    table = plain_table(*(printable(str(name)) for name in (*keys, *numbers)))
    typical = float(first[numbers].abs().stack().median())
    decimals = min(max(3 - math.floor(math.log10(typical or 1)), 0), 12)
    for labels, values in zip(first[keys].astype(str).values, first[numbers].values, strict=True):
        table.add_row(*map(printable, labels), *(f"{value:,.{decimals}f}" for value in values))
    console().print(table)
    click.echo(f"{len(first)} of {len(frame):,} rows. -o FILE writes them in full.", err=True)
