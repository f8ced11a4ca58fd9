"""The commands' options. Those that the library has too are made from their declarations."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import click

from recommender.advice.request import AdviceRequest
from recommender.cli.paths import NamedFile
from seriesdata.options import Declaration, declared

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class _Choices(click.Choice):
    """Only for the help. The library refuses other values, in the same words as in Python."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


def of(*groups: type, only: Collection[str] = (), without: Collection[str] = ()) -> Decorator:
    """Adds the options that these dataclasses declare."""

    def decorate(command: Command) -> Command:
        for name, declaration in reversed(list(declared(*groups).items())):
            if name not in without and (name in only or not only):
                command = _click_option(name, declaration)(command)
        return command

    return decorate


def _click_option(name: str, declaration: Declaration) -> Decorator:
    option, default = declaration.option, declaration.default
    kind: Any = type(option.bounds[0]) if option.bounds else option.parse
    if option.file:
        kind = NamedFile(option.file, option.parse or str)
    elif option.choices:
        kind = _Choices(option.choices)

    def library_value(ctx: click.Context, param: click.Parameter, value: Any) -> Any:
        if value is None or value == ():
            return default
        option.check(name, value)
        return option.parse(value) if option.parse and option.repeatable else value

    return click.option(
        option.flag or "--" + name.replace("_", "-"),
        name,
        type=None if option.repeatable else kind,
        default=default,
        is_flag=default is False or None,
        show_default=default is not None,
        multiple=option.repeatable,
        callback=library_value,
        metavar=option.metavar,
        help=option.help + " Repeatable." * option.repeatable,
    )


def typed(name: str) -> bool:
    """Whether the user gave this option of the running command."""
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


def writable(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """Refuses now, rather than after long work, a path whose folder cannot take a file."""
    if path is not None:
        from seriesdata.writing import check_target

        check_target(path, "json")
    return path


def form(*choices: str) -> Decorator:
    return click.option(
        "--format",
        "form",
        type=click.Choice(["table", *choices]),
        default="table",
        show_default=True,
        help="How to print the result.",
    )


def output(text: str) -> Decorator:
    return click.option("-o", "--output", type=NamedFile("replaced"), help=text)


report = click.option(
    "--report",
    type=NamedFile("replaced"),
    callback=writable,
    metavar="PAGE",
    help="Also write an HTML page, which works offline.",
)
db = of(AdviceRequest, only=["db"])
features = of(AdviceRequest, only=["features"])
