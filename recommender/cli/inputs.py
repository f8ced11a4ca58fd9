"""The options for reading a file, declared once for every command that reads one."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from recommender.cli.output import print_doubts

if TYPE_CHECKING:
    from seriesdata.reading import Reading

Command = Callable[..., Any]


def _columns(text: str) -> dict[str, Any]:
    return {"multiple": True, "metavar": "COLUMN", "help": text}


# The reader checks the values, so that the library and the command line refuse alike.
READING: dict[str, dict[str, Any]] = {
    "--time": _columns("The time column, or its parts: year,month. `rows` counts the rows."),
    "--id": _columns("The columns that tell the series apart, or `none`."),
    "--value": _columns("The column to forecast. Several make a series each."),
    "--known": _columns("Covariates whose future values are known."),
    "--past": _columns("Covariates known only up to now."),
    "--static": _columns("Covariates that are fixed for each series."),
    "--future": {"metavar": "FILE", "help": "Future values of the known covariates."},
    "--freq": {"metavar": "ALIAS", "help": "The frequency, such as 15min, h, D, B, W, M, Q or Y."},
    "--horizon": {"type": int, "metavar": "STEPS", "help": "How far ahead to forecast."},
    "--season": {
        "multiple": True,
        "metavar": "STEPS",
        "help": "One or two seasons, such as 24,168. 1 means none.",
    },
    "--aggregate": {
        "metavar": "HOW",
        "help": "Combine a period's rows: sum, mean, median, min, max, first, last or count.",
    },
    "--absent": {
        "metavar": "zero|missing",
        "help": "What a period without rows means.  [default: zero under sum and count]",
    },
    "--dayfirst/--monthfirst": {"default": None, "help": "How to read 01/02/2024."},
    "--missing": {
        "multiple": True,
        "metavar": "VALUE",
        "help": "A number or word that means missing, such as -999. Repeatable.",
    },
    "--sheet": {"metavar": "NAME", "help": "The sheet of a workbook, or the file in a zip."},
    "--decimal": {"metavar": ".|,", "help": "The decimal mark, where 1.234 could be either."},
    "--encoding": {"metavar": "NAME", "help": "The text encoding, such as cp1250."},
    "--country": {
        "metavar": "CODE|COLUMN",
        "help": "Use public holidays: DE, US-CA, or a column that holds each series' code.",
    },
    "--timezone": {
        "metavar": "ZONE",
        "help": "The local clock, such as Europe/Berlin, for times in UTC or with offsets.",
    },
    "--lower": {
        "metavar": "V|none",
        "help": "The least possible value.  [default: 0 for data that was never negative]",
    },
    "--upper": {"metavar": "V", "help": "The greatest possible value, such as a capacity."},
    "--outliers": {
        "metavar": "ignore|keep",
        "help": "ignore treats glitches and an unfinished last period as gaps.  [default: ignore]",
    },
    "--calendar": {
        "metavar": "auto|none",
        "help": "none leaves out the effects of holidays and other dates.  [default: auto]",
    },
}
NAMES = [flags.partition("/")[0].removeprefix("--") for flags in READING]


def reads_file(command: Command) -> Command:
    """Adds FILE and the reading options, and calls the command with `reading` in their place."""

    @wraps(command)
    def with_reading(file: str, **given: Any) -> Any:
        [reading] = _read([file], given)
        return command(reading=reading, **given)

    return click.argument("file")(_with_options(with_reading))


def reads_file_or_partitions(command: Command) -> Command:
    """As `reads_file`, and also passes `partitions`. With those, `reading` is of their sample."""

    @wraps(command)
    def with_reading(file: str, **given: Any) -> Any:
        from recommender.cli.partitioned import partitioned
        from seriesdata.reading import ReadOptions

        options = ReadOptions(**{name: given[name] for name in NAMES})
        partitions = partitioned(file, options, given)
        if partitions is None:
            [reading] = _read([file], given)
            return command(reading=reading, partitions=None, **given)
        print_doubts(partitions.sample, named=False)
        others = {name: value for name, value in given.items() if name not in NAMES}
        return command(reading=partitions.sample, partitions=partitions, **others)

    return click.argument("file")(_with_options(with_reading))


def reads_files(command: Command) -> Command:
    """The same for any number of FILES, passed as `readings`."""

    @wraps(command)
    def with_readings(files: tuple[str, ...], **given: Any) -> Any:
        readings = _read(list(files), given)
        return command(readings=readings, **given)

    return click.argument("files", nargs=-1)(_with_options(with_readings))


def _with_options(command: Command) -> Command:
    # Click lists options in reverse of this list; the command's own should come first in --help.
    own = command.__dict__.pop("__click_params__", [])
    for flags, settings in reversed(READING.items()):
        command = click.option(flags, **settings)(command)
    command.__dict__["__click_params__"] += own
    return command


def _read(files: list[str], given: dict[str, Any]) -> list["Reading"]:
    """Takes the reading options out of `given`."""
    from seriesdata.errors import InputError
    from seriesdata.reading import ReadOptions, read

    options = ReadOptions(**{name: given.pop(name) for name in NAMES})
    against = given.pop("against", ())  # only `backtest` has it
    readings = []
    for file in files:
        try:
            readings.append(read(file, options, against))
        except InputError as error:
            if len(files) == 1:
                raise
            raise InputError(f"{file}: {error}") from error
        print_doubts(readings[-1], named=len(files) > 1)
    return readings
