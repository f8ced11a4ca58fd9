"""`whichcast db`: making and studying a meta-database."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from recommender.api.building import BuildRequest, build_database, fit_database, merge_databases
from recommender.api.database import comparison_of
from recommender.api.datasets import read_datasets
from recommender.cli import options, studies
from recommender.cli.downloads import download_typed
from recommender.cli.inputs import takes_files
from recommender.cli.output import (
    console,
    plain_table,
    print_csv,
    print_doubts,
    print_json,
    print_notes,
    progress,
    say,
    write_report,
)
from recommender.cli.paths import NamedFile
from recommender.comparison.request import CompareRequest
from seriesdata.options import picked
from seriesdata.reading.wording import counted
from seriesdata.safety import printable
from trainers.scoring.units import amount

own_db = click.option(
    "--db",
    type=NamedFile("extended"),
    default="whichcast.sqlite",
    show_default=True,
    help="The meta-database to write to.",
)


@click.group("db", commands=[studies.evaluate, studies.explain])
def command() -> None:
    """Build and study a meta-database."""


@command.command()
@takes_files
@own_db
@options.of(BuildRequest)
def build(files: tuple[str, ...], db: Path, **asked: Any) -> None:
    """Measure models on your FILES, or else on the public corpus. Run it again to resume.

    A .toml file lists datasets, each with its name and its own reading options.
    """
    request = picked(BuildRequest, asked)
    readings = read_datasets(list(files) or None, asked)
    for reading in readings:
        print_doubts(reading, named=len(readings) > 1)
    download_typed(request.models)
    statuses = build_database(db, readings, request, progress, print_notes)
    failed = len(statuses) - statuses.count("ok")
    say(f"Measured {counted(len(statuses), 'run')}, of which {failed:,} failed. {_next_steps(db)}")


def _next_steps(db: Path) -> str:
    return f"Next: whichcast db compare --db {db}, or for advice whichcast db fit --db {db}"


@command.command()
@own_db
def fit(db: Path) -> None:
    """Fit the learners on a database's runs, so that it can give advice."""
    learners, notes = fit_database(db)
    print_notes(notes)
    say(
        f"Fitted {len(learners.regressors)} regressors on {counted(learners.tasks, 'task')} and "
        f"{counted(len(learners.models), 'model')}. Next: whichcast recommend FILE --db {db}"
    )


@command.command()
@options.db
@options.of(CompareRequest)
@options.report
@options.form("json", "csv")
def compare(db: Path | None, report: Path | None, form: str, **asked: Any) -> None:
    """Compare the models across a database's datasets."""
    from recommender.cli.comparison_output import show_comparison

    comparison = comparison_of(db, asked)
    if report:
        write_report(comparison, report)
    if form == "json":
        print_json(comparison.to_dict())
        return
    print_notes(comparison.notes)
    if form == "csv":
        print_csv(comparison.to_frame())
    else:
        show_comparison(comparison)


@command.command()
@click.argument("others", nargs=-1, required=True, type=NamedFile("read"))
@own_db
@options.of(BuildRequest, only=["extend"])
def merge(others: Sequence[Path], db: Path, extend: bool) -> None:
    """Add the tasks and runs of OTHERS to a database."""
    for other, (tasks, runs) in zip(others, merge_databases(db, others, extend), strict=True):
        say(f"{other}: {counted(tasks, 'new task')}, {counted(runs, 'run')}.")
    say(_next_steps(db))


@command.command()
@options.db
@options.form("json")
def info(db: Path | None, form: str) -> None:
    """Say what a database holds."""
    from metadb.summary import summarise

    summary = summarise(db)
    if form == "json":
        print_json(summary)
        return
    table = plain_table("meta-database", printable(summary.pop("path")), numeric=False)
    table.add_row("size", amount("size_bytes", summary.pop("bytes")))
    environments = summary.pop("environments")
    for key, value in summary.items():
        shown = ("no", "yes")[value] if isinstance(value, bool) else f"{value:,}"
        table.add_row(key.replace("_", " "), shown)
    for environment in environments:
        table.add_row("measured on", printable(_described(environment)))
    console().print(table)


def _described(environment: dict[str, Any]) -> str:
    watts = environment["watts"]
    energy = f"estimated at {watts:g} W" if watts else "measured"
    return (
        f"{environment['processor']}, {environment['system']}; {environment['versions']}; "
        f"probe {amount('fit_seconds', environment['probe_seconds'])}; energy {energy}"
    )
