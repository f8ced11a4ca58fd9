"""The file that a command reads, and the options that say how."""

from collections.abc import Mapping, Sequence
from functools import wraps
from typing import Any

import click

from recommender.api.data import DATA_OPTIONS, read_with
from recommender.cli import options
from recommender.cli.output import print_doubts
from recommender.cli.paths import NamedFile
from seriesdata.errors import InputError
from seriesdata.options import declared
from seriesdata.reading import Reading

SOURCE = NamedFile("read", str)  # text, since it may be a pattern or `-`


def takes_file(command: options.Command) -> options.Command:
    """Adds FILE and the options on the data."""
    return click.argument("file", type=SOURCE)(_with_options(command))


def reads_file(command: options.Command) -> options.Command:
    """As `takes_file`, but calls the command with `reading` in their place."""

    @wraps(command)
    def with_reading(file: str, **given: Any) -> Any:
        [reading] = _read([file], given)
        return command(reading=reading, **_others(given))

    return takes_file(with_reading)


def reads_files(command: options.Command) -> options.Command:
    """The same for any number of FILES, passed as `readings`."""

    @wraps(command)
    def with_readings(files: tuple[str, ...], **given: Any) -> Any:
        return command(readings=_read(files, given), **_others(given))

    return click.argument("files", nargs=-1, type=SOURCE)(_with_options(with_readings))


def _with_options(command: options.Command) -> options.Command:
    # Click lists options in reverse of this list; the command's own should come first in --help.
    own = command.__dict__.pop("__click_params__", [])
    command = options.of(*DATA_OPTIONS)(command)
    command.__dict__["__click_params__"] += own
    return command


def _others(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if name not in declared(*DATA_OPTIONS)}


def _read(files: Sequence[str], given: Mapping[str, Any]) -> list[Reading]:
    readings = []
    for file in files:
        try:
            readings.append(read_with(file, given))
        except InputError as error:
            if len(files) == 1:
                raise
            raise InputError(f"{file}: {error}") from error
        print_doubts(readings[-1], named=len(files) > 1)
    return readings
