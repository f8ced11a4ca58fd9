"""Options that several commands share. Those for reading a file are in `inputs`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from recommender.advice.preferences import PRESETS

Option = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path(dir_okay=False, path_type=Path)


def _lookback(ctx: click.Context, param: click.Parameter, text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def writable(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """Refuses now, rather than after long work, a path whose folder cannot take a file."""
    if path is not None:
        from seriesdata.writing import check_target

        check_target(path, "json")
    return path


def by_objective(
    ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    found = {}
    for pair in (pair for text in pairs for pair in text.split(",")):
        name, equals, number = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"{pair!r} has no '='. Write it like fit_seconds=2.")
        found[name.strip()] = number
    return found


prefer = click.option(
    "--prefer", type=click.Choice(list(PRESETS)), help="What to weigh.  [default: accuracy]"
)
limits = click.option(
    "--max",
    "limits",
    multiple=True,
    callback=by_objective,
    metavar="OBJ=V",
    help="Keep an objective's estimate within this, such as fit_seconds=5. Repeatable.",
)
models = click.option(
    "--models",
    metavar="A,B",
    help="Choose only among these models, methods, kinds (statistical, regressor, network, "
    "interpretable) or libraries (statsforecast, gluonts). installed narrows the others.",
)
report = click.option(
    "--report",
    type=FILE,
    callback=writable,
    metavar="PAGE",
    help="Also write an HTML page, which works offline.",
)
db = click.option(
    "--db",
    type=FILE,
    help="A meta-database to use in place of the shipped one.",
)
seed = click.option(
    "--seed", type=click.IntRange(0, 2**31 - 1), default=0, metavar="N", help="Seeds training."
)
jobs = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    default=1,
    show_default=True,
    help="How many runs to measure at once.",
)
training_jobs = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    help="How many processes to train in.  [default: the cores, at most 4]",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Work on this Dask cluster, in place of local processes.",
)
features = click.option(
    "--features",
    type=click.Choice(["fast", "full"]),
    default="fast",
    show_default=True,
    help="full adds tsfresh's features, and takes some seconds.",
)
timeout = click.option(
    "--timeout",
    type=click.FloatRange(0, 1e8, min_open=True),
    default=600.0,
    show_default=True,
    metavar="SECONDS",
    help="Give up on a run after this long.",
)
lookback = click.option(
    "--lookback",
    callback=_lookback,
    metavar="STEPS|fnn",
    help="How far back window models look; fnn finds it by false nearest neighbours.",
)
device = click.option(
    "--device", default="cpu", show_default=True, help="Where torch runs, such as cuda."
)


def budget(usual: str) -> Option:
    return click.option(
        "--budget",
        type=click.FloatRange(0, 1e8, min_open=True),
        metavar="SECONDS",
        help=f"Finish within this time.  [default: {usual}]",
    )


def form(*choices: str) -> Option:
    return click.option(
        "--format",
        "form",
        type=click.Choice(["table", *choices]),
        default="table",
        show_default=True,
        help="How to print the result.",
    )


validation = click.option(
    "--validation",
    default="rolling",
    show_default=True,
    metavar="SCHEME",
    help="rolling, holdout, prequential, cv, or a variant in docs/reference/validation.md.",
)
