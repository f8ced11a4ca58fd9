"""The options that several commands share, each declared once."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from seriesdata.errors import InputError
from seriesdata.options import Option

SECONDS = (0.001, 1e8)
JOBS = (1, 1024)


def by_objective(texts: tuple[str, ...]) -> dict[str, str]:
    """From pairs such as `fit_seconds=2`, repeated or between commas."""
    found = {}
    for pair in (pair for text in texts for pair in text.split(",")):
        name, equals, number = pair.partition("=")
        if not equals:
            raise InputError(f"{pair!r} has no '='. Write it like fit_seconds=2.")
        found[name.strip()] = number
    return found


def _steps_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


Models = Annotated[
    Any,
    Option(
        "Choose only among these models, methods, kinds (statistical, regressor, network, "
        "foundation, interpretable) or libraries (statsforecast, gluonts, scikit-learn). "
        "`upstream` is other libraries' own models. "
        "`installed` narrows the others to those that can run here.",
        "A,B",
        trains=True,
    ),
]
Prefer = Annotated[
    str | None,
    Option(
        "What to weigh in choosing models. The default is `accuracy`.",
        choices=("accuracy", "balanced", "speed", "small", "green"),
        trains=True,
    ),
]
Limits = Annotated[
    Mapping[str, float] | None,
    Option(
        "The most that an objective's estimate may be, such as fit_seconds=5 or memory=1GB.",
        "OBJ=V",
        "Give a dict.",
        flag="--max",
        repeatable=True,
        parse=by_objective,
        trains=True,
    ),
]
Database = Annotated[
    Any,
    Option(
        "A meta-database to use in place of the shipped one.",
        "FILE",
        parse=Path,
        file="read",
        stored=False,
        trains=True,
    ),
]
Validation = Annotated[
    str,
    Option(
        "How models are tried: rolling, holdout, prequential, cv, or a variant in "
        "docs/reference/validation.md.",
        "SCHEME",
        trains=True,
    ),
]
Lookback = Annotated[
    int | str | None,
    Option(
        "How many steps window models look back. `fnn` finds that by false nearest neighbours.",
        "STEPS|fnn",
        parse=_steps_or_word,
        trains=True,
    ),
]
Seed = Annotated[int, Option("Seeds the training.", "N", bounds=(0, 2**31 - 1), trains=True)]
Device = Annotated[str, Option("Where torch runs, such as cuda.", "NAME", stored=False)]
Scheduler = Annotated[
    str | None,
    Option("Work on this Dask cluster, in place of local processes.", "ADDRESS", stored=False),
]
