"""`whichcast forecast`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from recommender.cli import options
from recommender.cli.inputs import reads_file
from recommender.cli.output import console, plain_table, print_json, print_notes
from recommender.units import duration
from seriesdata.safety import printable

if TYPE_CHECKING:
    import pandas as pd

    from seriesdata.reading import Reading
    from trainers.catalogue import Model

SHOWN_ROWS = 60


@click.command("forecast")
@reads_file
@click.option("--model", help="A model or method.  [default: the first recommended]")
@click.option(
    "--quantiles",
    default="0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9",
    metavar="P,Q",
    help="The quantile levels to give.  [default: the deciles]",
)
@click.option(
    "--point",
    type=click.Choice(["median", "mean"]),
    default="median",
    show_default=True,
    help="What the column `forecast` holds. Means add up to totals.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write to this .csv, .tsv, .parquet, .json or .xlsx file.",
)
@options.lookback
@options.device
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
    model: str | None,
    quantiles: str,
    point: str,
    output: Path | None,
    lookback: int | str | None,
    device: str,
    db: Path | None,
    seed: int,
    form: str | None,
) -> None:
    """Train a model on FILE and write its forecasts."""
    from recommender.forecasting import forecast_with, levels_from
    from seriesdata.writing import check_target, write_table
    from trainers.interface import Setup

    levels = levels_from(quantiles)
    setup = Setup(reading.horizon, reading.seasons, seed, lookback, device)
    if output:
        check_target(output)
    chosen = _announced_model(reading, model, db)
    frame, notes = forecast_with(chosen, reading, setup, levels, point)
    notes = [*reading.notes, *notes]
    if output:
        write_table(frame, output)
    if form == "json":
        document = {"dataset": reading.summary(), "notes": notes, "model": chosen.name}
        print_json(document if output else document | {"forecasts": _records(frame)})
        return
    print_notes(notes)
    if output:
        click.echo(f"Wrote {len(frame):,} rows to {printable(str(output))}.", err=True)
    elif form == "table" or (form is None and console().is_terminal):
        _show(frame, [str(level) for level in levels])
    else:
        write_table(frame, None, "csv")


def _announced_model(reading: "Reading", name: str | None, db: Path | None) -> "Model":
    """The model to use, having said how long it should take, unless it is instant."""
    from trainers import catalogue

    model = None if name is None else catalogue.find(name)
    if model is not None:
        model.trainer_class()  # refuses now if its extra is missing
        if model.kind in ("baseline", "pretrained") and model.extra is None:
            return model

    from recommender.recommending import Wishes, advise, runnable

    advice = advise(reading, Wishes(k=None), db)
    model = model or runnable(advice, 1)[0]
    for item in advice:
        if item.model == model.name:
            seconds = sum(item.estimates[f"{part}_seconds"].value for part in ("fit", "predict"))
            click.echo(
                f"Forecasting with {model.name}: about {duration(max(seconds, 1))}.", err=True
            )
    return model


def _records(frame: "pd.DataFrame") -> list[dict[str, object]]:
    from seriesdata.writing import json_text

    return json.loads(json_text(frame))


def _show(frame: "pd.DataFrame", levels: list[str]) -> None:
    """The first rows, with only the outermost quantiles, so that it fits a terminal."""
    keys = list(frame.columns[: -len(levels) - 1])
    numbers = list(dict.fromkeys(["forecast", levels[0], levels[-1]]))
    first = frame.head(SHOWN_ROWS)
    table = plain_table(*(printable(str(name)) for name in (*keys, *numbers)))
    for labels, values in zip(first[keys].astype(str).values, first[numbers].values, strict=True):
        shown = (f"{value:,.2f}" if abs(value) >= 100 else f"{value:.4g}" for value in values)
        table.add_row(*map(printable, labels), *shown)
    console().print(table)
    click.echo(f"{len(first)} of {len(frame):,} rows. -o FILE writes them in full.", err=True)
