"""Results on standard output; notes and progress on standard error.

rich is imported only where it draws, since `recommend` has no time for it.
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli import streams
from recommender.reportable import Publishable, Reportable
from seriesdata.safety import printable

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from recommender.advice.result import Advice
    from recommender.backtesting.result import Backtest
    from seriesdata.reading import Reading

RULED_HEAD = "    \n    \n ── \n    \n    \n    \n    \n    \n"
PROGRESS_LINES = 20
UNLIKELY = "unlikely-reading"


def console(stderr: bool = False) -> "Console":
    """A console that reads no markup. Pass users' text through `printable` first."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(line: str) -> None:
    click.echo(printable(line), err=True)


def print_doubts(reading: "Reading", named: bool) -> None:
    """Say that a reading is unlikely, before any work is done on it."""
    for note in reading.notes:
        if note.code == UNLIKELY:
            say(f"Note: {reading.name}: {note}" if named else f"Note: {note}")


def print_notes(notes: Iterable[str]) -> None:
    """All but those that `print_doubts` has printed."""
    for note in notes:
        if getattr(note, "code", None) == UNLIKELY:
            continue
        text = f"Note: {printable(note)}"
        if sys.stderr and sys.stderr.isatty():
            console(stderr=True).print(text, style="dim")
        else:
            click.echo(text, err=True)


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def print_csv(frame: "pd.DataFrame") -> None:
    from seriesdata.writing import write_table

    labels = (column.unique() for _, column in frame.items() if column.dtype.kind in "OUT")
    if streams.carry_exactly("".join(map(str, chain(frame.columns, *labels)))):
        say("Note: The table is in UTF-8, since this system's encoding lacks some of its letters.")
    write_table(frame, None, "csv")


def write_report(shown: Reportable | Publishable, path: Path) -> None:
    publish = shown.to_html if isinstance(shown, Reportable) else shown.publish
    publish(path)
    say(f"Wrote the report to {path}.")


def print_result(result: "Advice | Backtest", form: str, show_table: Callable[[], None]) -> None:
    if form == "json":
        print_json(result.to_dict())
        return
    # A table ends with the verdict on the user's own forecasts.
    print_notes(note for note in result.notes if form == "csv" or note.code != "against-verdict")
    if form == "csv":
        print_csv(result.to_frame())
    else:
        show_table()


def heading(reading: "Reading") -> "Text":
    from rich.text import Text

    panel = reading.panel
    facts = (
        f": {len(panel):,} series, {reading.totals.count:,} values, "
        f"frequency {panel.calendar.freq}, horizon {reading.horizon}"
    )
    return Text.assemble((printable(reading.name), "bold"), facts)


def plain_table(*headers: str, numeric: bool = True) -> "Table":
    """Columns are right-aligned numbers, except for `model`, or all text."""
    from rich.box import Box
    from rich.table import Table

    table = Table(box=Box(RULED_HEAD), show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for header in headers:
        right = numeric and header != "model"
        table.add_column(
            header, justify="right" if right else "left", no_wrap=right, overflow="fold"
        )
    return table


@contextmanager
def progress(total: int) -> Iterator[Callable[[int, str], None]]:
    """A function to call with how many more are done, and the latest. A log gets a few lines."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    errors = console(stderr=True)
    columns = (BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal)
    task = bar.add_task("", total=total)
    stride = max(total // PROGRESS_LINES, 10)

    def advance(count: int, latest: str) -> None:
        bar.advance(task, count)
        done = int(bar.tasks[0].completed)
        if bar.disable and done // stride > (done - count) // stride:
            click.echo(f"{done:,} of {total:,} done ({printable(latest)})", err=True)

    if bar.disable:
        yield advance
    else:
        with bar:
            yield advance
