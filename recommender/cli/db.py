"""`whichcast db`: making and studying a meta-database."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli import options, studies
from recommender.cli.downloads import download_typed
from recommender.cli.inputs import reads_files
from recommender.cli.output import console, plain_table, print_json, print_notes, progress
from recommender.cli.paths import NamedFile
from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.safety import printable
from trainers.scoring.units import amount

if TYPE_CHECKING:
    from metadb.build import BuildProgress, DatasetSource
    from seriesdata.reading import Reading

own_db = click.option(
    "--db",
    type=NamedFile("extended"),
    default="whichcast.sqlite",
    show_default=True,
    help="The meta-database to write to.",
)
extend_option = click.option(
    "--extend", is_flag=True, help="Take in the shipped database's tasks and runs too."
)


@click.group("db", commands=[studies.evaluate, studies.explain])
def command() -> None:
    """Build and study a meta-database."""


@command.command()
@reads_files
@own_db
@click.option(
    "--models",
    default="core",
    show_default=True,
    metavar="A,B|core|all",
    help="The models or methods to measure.",
)
@click.option("--datasets", metavar="A,B", help="Only these datasets of the corpus.")
@click.option(
    "--tasks",
    type=click.IntRange(1),
    default=1,
    show_default=True,
    help="How many tasks to cut from each dataset; half as many again if it is one of the corpus's "
    "with covariates.",
)
@click.option(
    "--mirror",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder with the corpus files, in place of downloading them.",
)
@extend_option
@click.option("--retry", is_flag=True, help="Measure again the runs that failed.")
@click.option(
    "--share",
    type=click.FloatRange(0, 1),
    default=1.0,
    help="Run the networks outside the core on only this share of the small tasks, and the other "
    "models outside it on three times as many.  [default: all]",
)
@click.option("--keep-forecasts", is_flag=True, help="Keep new runs' forecasts in a side file.")
@options.measuring
def build(
    readings: list["Reading"],
    db: Path,
    models: str,
    datasets: str | None,
    tasks: int,
    mirror: Path | None,
    extend: bool,
    retry: bool,
    share: float,
    keep_forecasts: bool,
    timeout: float,
    jobs: int,
    scheduler: str | None,
    seed: int,
) -> None:
    """Measure models on your FILES, or else on the public corpus. Run it again to resume."""
    from metadb import build as building
    from metadb import merge as merging
    from metadb.forecasts import forecast_file
    from seriesdata.reading.wording import counted
    from trainers import catalogue

    download_typed(models)
    chosen = catalogue.select(models)
    installed = [model for model in chosen if model.installed]
    if not installed:
        chosen[0].trainer_class()  # refuses, saying what to install
    for reading in readings:
        print_notes([f"{reading.name}: {note}" for note in reading.notes])
    missing = [model.name for model in chosen if not model.installed]
    if missing:
        text = f"Skipping {', '.join(missing)}: `whichcast models` says what to install."
        print_notes([Note("model-not-installed", text)])
    sources = [_own_source(reading) for reading in readings]
    if datasets or not readings:
        sources += building.corpus_sources(datasets.split(",") if datasets else [], mirror)
    # Named models on the whole corpus are only of use beside the shipped runs.
    whole_corpus = not readings and not datasets
    if whole_corpus and {"core", "all"}.isdisjoint(models.split(",")):
        extend = True
    plan = building.BuildPlan(
        sources, installed, tasks, timeout, retry, seed, share, jobs, scheduler
    )
    total = len(plan.cuts()) * len(installed)
    measured = []
    with (
        merging.extending(db, extend) as store,
        forecast_file(db) if keep_forecasts else nullcontext() as side,
        progress(total) as advance,
    ):

        def report(step: "BuildProgress") -> None:
            advance(step.count, step.dataset)
            print_notes(step.notes)
            run = step.run
            if run is None:
                return
            measured.append(run.status)
            if run.status != "ok":
                text = f"{run.model.name} on {step.dataset}: {run.status}, {run.reason}"
                print_notes([Note("run-failed", text)])
            elif run.fallback_share:
                text = (
                    f"{run.model.name} on {step.dataset}: {run.fallback_share:.0%} of its "
                    "forecasts fell back to naive."
                )
                print_notes([Note("run-fell-back", text)])

        building.build(store, plan, report, side)
        if store.is_empty():
            raise InputError("No task could be cut. Give longer series or a shorter --horizon.")
    failed = len(measured) - measured.count("ok")
    click.echo(
        f"Measured {counted(len(measured), 'run')}, of which {failed:,} failed. "
        f"Next: whichcast db fit --db {printable(str(db))}",
        err=True,
    )


def _own_source(reading: "Reading") -> "DatasetSource":
    from metadb.build import DatasetSource
    from metadb.datasets import own_provenance

    provenance = own_provenance(reading.name, reading.panel)
    return DatasetSource(provenance, lambda: reading.panel, reading.horizon, reading.given_seasons)


@command.command()
@own_db
def fit(db: Path) -> None:
    """Fit the learners on a database's runs, so that it can give advice."""
    from metadb.meta_dataset import load_meta_dataset
    from metadb.revisions import stale_notes
    from metadb.store import writing
    from recommender.metalearning.fitting import fit_all
    from recommender.metalearning.serialization import serialize_learners
    from seriesdata.reading.wording import counted

    with writing(db, must_exist=True) as store:
        fitted = fit_all(load_meta_dataset(db))
        store.replace_learners(serialize_learners(fitted))
    print_notes(stale_notes(db))
    learners = fitted["fast"]
    click.echo(
        f"Fitted {len(learners.regressors)} regressors on {counted(learners.tasks, 'task')} and "
        f"{counted(len(learners.models), 'model')}. "
        f"Next: whichcast recommend FILE --db {printable(str(db))}",
        err=True,
    )


@command.command()
@click.argument("others", nargs=-1, required=True, type=NamedFile("read"))
@own_db
@extend_option
def merge(others: tuple[Path, ...], db: Path, extend: bool) -> None:
    """Add the tasks and runs of OTHERS to a database."""
    from metadb import merge as merging
    from seriesdata.reading.wording import counted

    contents = [merging.contents(other) for other in others]
    with merging.extending(db, extend) as store:
        for other, rows in zip(others, contents, strict=True):
            tasks, runs = merging.merge(store, rows)
            added = f"{counted(tasks, 'new task')}, {counted(runs, 'run')}"
            click.echo(f"{printable(str(other))}: {added}.", err=True)
    click.echo(f"Next: whichcast db fit --db {printable(str(db))}", err=True)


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
