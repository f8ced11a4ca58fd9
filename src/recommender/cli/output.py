"""Results on standard output, notes on standard error."""

import json
from collections.abc import Iterable
from typing import Any

import click
from rich.console import Console

from seriesdata.safety import printable

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "csv"]),
    default="table",
    show_default=True,
    help="How to print the result.",
)


def console(stderr: bool = False) -> Console:
    """A console that reads no markup. Pass users' text through `printable` first."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_notes(notes: Iterable[str]) -> None:
    errors = console(stderr=True)
    for note in notes:
        errors.print(f"Note: {printable(note)}", style="dim", soft_wrap=not errors.is_terminal)


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))
