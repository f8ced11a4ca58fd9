"""Building, fitting and merging a database, for the library and the command alike."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from recommender.api.arguments import model_names, optional_path
from recommender.backtesting.request import BacktestRequest
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.options import Option, as_list, check_declared, declared
from seriesdata.reading import Reading
from trainers import catalogue

# The work is imported where it runs, so that the command's help does not wait.
if TYPE_CHECKING:
    from metadb.build import BuildPlan, BuildProgress, DatasetSource
    from recommender.api.sources import ProgressBar
    from recommender.metalearning.learners import Learners
    from trainers.execution.runs import Run

_MEASURING = declared(BacktestRequest)


@dataclass(frozen=True)
class BuildRequest:
    """The options of a build, checked."""

    models: Annotated[
        Any,
        Option(
            "The models or methods to measure.",
            "A,B|core|all",
            "Advice, registered names and other libraries' objects may be among them, as for "
            "`backtest`.",
        ),
    ] = "core"
    datasets: Annotated[Any, Option("Only these datasets of the corpus.", "A,B")] = None
    tasks: Annotated[
        int,
        Option(
            "How many tasks to cut from each dataset; half as many again if it is one of the "
            "corpus's with covariates.",
            "N",
            bounds=(1, 1_000_000),
        ),
    ] = 1
    mirror: Annotated[
        Any, Option("A folder with the corpus files, in place of downloading them.", "FOLDER")
    ] = None
    extend: Annotated[bool, Option("Take in the shipped database's tasks and runs too.")] = False
    retry: Annotated[bool, Option("Measure again the runs that failed.")] = False
    share: Annotated[
        float,
        Option(
            "Run the networks outside the core on only this share of the small tasks, and the "
            "other models outside it on three times as many.",
            "SHARE",
            bounds=(0.0, 1.0),
        ),
    ] = 1.0
    keep_forecasts: Annotated[bool, Option("Keep new runs' forecasts in a side file.")] = False
    timeout: Annotated[float, _MEASURING["timeout"].option] = _MEASURING["timeout"].default
    jobs: Annotated[int, _MEASURING["jobs"].option] = 1
    scheduler: Annotated[str | None, _MEASURING["scheduler"].option] = None
    seed: Annotated[int, _MEASURING["seed"].option] = 0

    def __post_init__(self) -> None:
        check_declared(self)
        if self.mirror is not None and not Path(self.mirror).is_dir():
            raise InputError(f"There is no folder {self.mirror}. Check {flag('mirror')}.")


def build_database(
    path: Path,
    readings: Sequence[Reading],
    request: BuildRequest,
    bar: "ProgressBar",
    tell: Callable[[Sequence[Note]], None],
) -> list[str]:
    """Measure the readings, or the corpus if there are none. It gives each new run's status."""
    from metadb.build import build
    from metadb.forecasts import forecast_file
    from metadb.merge import extending

    names = model_names(request.models if request.models is not None else BuildRequest.models)
    plan = _plan(readings, _runnable(names, tell), request)
    for reading in readings:
        tell([Note(note.code, f"{reading.name}: {note}", note.series) for note in reading.notes])
    # Named models on the whole corpus are only of use beside the shipped runs.
    whole_corpus = not readings and not request.datasets
    extend = request.extend or (whole_corpus and {"core", "all"}.isdisjoint(names))
    statuses: list[str] = []
    with (
        extending(path, extend) as store,
        forecast_file(path) if request.keep_forecasts else nullcontext() as side,
        bar(len(plan.cuts()) * len(plan.models)) as advance,
    ):

        def report(step: "BuildProgress") -> None:
            advance(step.count, step.dataset)
            tell(step.notes)
            if step.run is not None:
                statuses.append(step.run.status)
                tell(_run_notes(step.run, step.dataset))

        build(store, plan, report, side)
        if store.is_empty():
            raise InputError(
                f"No task could be cut. Give longer series or a shorter {flag('horizon')}."
            )
    return statuses


def _runnable(names: list[str], tell: Callable[[Sequence[Note]], None]) -> list[catalogue.Model]:
    if "auto" in names and not catalogue.lookup("auto"):
        raise InputError(
            f"auto is no single model, so its runs cannot be stored. Name other {flag('models')}."
        )
    chosen = catalogue.select(names)
    installed = [model for model in chosen if model.installed]
    if not installed:
        chosen[0].trainer_class()  # refuses, saying what to install
    if missing := [model.name for model in chosen if not model.installed]:
        text = f"Skipping {', '.join(missing)}: `whichcast models` says what to install."
        tell([Note("model-not-installed", text)])
    return installed


def _plan(
    readings: Sequence[Reading], models: list[catalogue.Model], request: BuildRequest
) -> "BuildPlan":
    from metadb.build import BuildPlan, corpus_sources

    sources = list(map(_own_source, readings))
    if request.datasets or not readings:
        names = [name for text in as_list(request.datasets or []) for name in text.split(",")]
        sources += corpus_sources(names, optional_path(request.mirror))
    return BuildPlan(
        sources,
        models,
        variants=request.tasks,
        timeout=request.timeout,
        retry=request.retry,
        seed=request.seed,
        share=request.share,
        processes=request.jobs,
        scheduler=request.scheduler,
    )


def _own_source(reading: Reading) -> "DatasetSource":
    from metadb.build import DatasetSource
    from metadb.datasets import own_provenance

    provenance = own_provenance(reading.name, reading.panel)
    return DatasetSource(provenance, lambda: reading.panel, reading.horizon, reading.given_seasons)


def _run_notes(run: "Run", dataset: str) -> list[Note]:
    place = f"{run.model.name} on {dataset}"
    if run.status != "ok":
        return [Note("run-failed", f"{place}: {run.status}, {run.reason}")]
    if run.fallback_share:
        text = f"{place}: {run.fallback_share:.0%} of its forecasts fell back to naive."
        return [Note("run-fell-back", text)]
    return []


def fit_database(path: Path) -> tuple["Learners", list[Note]]:
    """Fit and store the learners. It gives those of the fast features."""
    from metadb.meta_dataset import load_meta_dataset
    from metadb.revisions import stale_notes
    from metadb.store import writing
    from metadb.summary import runs_checksum
    from recommender.metalearning.fitting import fit_all
    from recommender.metalearning.serialization import serialize_learners

    with writing(path, must_exist=True) as store:
        checksum = runs_checksum(store.db.conn)
        fitted = fit_all(load_meta_dataset(path))
        store.replace_learners(serialize_learners(fitted), checksum)
    return fitted["fast"], stale_notes(path)


def merge_databases(path: Path, others: Sequence[Path], extend: bool) -> list[tuple[int, int]]:
    """The numbers of new tasks and of runs that each of the others brought."""
    from metadb.merge import contents, extending, merge

    read = [contents(other) for other in others]  # so that a bad one is refused before any change
    with extending(path, extend) as store:
        return [merge(store, rows) for rows in read]
