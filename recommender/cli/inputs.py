"""The file that a command reads, and the options that say how."""

from collections.abc import Mapping
from functools import wraps
from typing import Any

import click

from recommender.api.data import DATA_OPTIONS, read_with
from recommender.cli import options
from recommender.cli.output import print_doubts
from recommender.cli.paths import NamedFile
from seriesdata.options import declared

SOURCE = NamedFile("read", str)  # text, since it may be a pattern or `-`


def takes_file(command: options.Command) -> options.Command:
    """Adds FILE and the options on the data."""
    return click.argument("file", type=SOURCE)(_with_options(command))


def reads_file(command: options.Command) -> options.Command:
    """As `takes_file`, but calls the command with `reading` in their place."""

    @wraps(command)
    def with_reading(file: str, **given: Any) -> Any:
        reading = read_with(file, given)
        print_doubts(reading, named=False)
        return command(reading=reading, **_others(given))

    return takes_file(with_reading)


def takes_files(command: options.Command) -> options.Command:
    """Adds any number of FILES, and the options on the data."""
    return click.argument("files", nargs=-1, type=SOURCE)(_with_options(command))


def _with_options(command: options.Command) -> options.Command:
    # Click lists options in reverse of this list; the command's own should come first in --help.
    own = command.__dict__.pop("__click_params__", [])
    command = options.of(*DATA_OPTIONS)(command)
    command.__dict__["__click_params__"] += own
    return command


def _others(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if name not in declared(*DATA_OPTIONS)}
