"""The resumable build: measure each model on each task, unless the database already has it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from metadb.datasets import Provenance
from metadb.forecasts import ForecastFile
from metadb.memory import MemorySample, is_new_size
from metadb.pairs import PairGains
from metadb.profiles import missing_features
from metadb.store import Store
from metadb.tasks import SCORED_SERIES, cut_task
from seriesdata import corpus
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Setup
from trainers.catalogue import Model
from trainers.execution.jobs import REFIT_SHARE, Job
from trainers.execution.pool import run_jobs
from trainers.execution.requests import FitRequest
from trainers.execution.runs import Run, actuals_and_scales, training_groups
from trainers.execution.typos import without_typos
from trainers.pretrained.weights import check_available
from trainers.scoring.task import Task

COVARIATE_EMPHASIS = 1.5  # models differ most where there are covariates
QUICK_MODELS_FACTOR = 3  # times the networks' share of the tasks


@dataclass(frozen=True)
class DatasetSource:
    """A dataset to cut tasks from, loaded only when its turn comes."""

    provenance: Provenance
    load: Callable[[], Panel]
    horizon: int
    seasons: tuple[int, ...] | None = None
    emphasis: float = 1.0  # multiplies the number of its tasks


@dataclass(frozen=True)
class BuildPlan:
    """What a build is to measure, and with how much time and how many processes."""

    sources: Sequence[DatasetSource]
    models: Sequence[Model]
    variants: int = 1
    timeout: float = 300.0
    retry: bool = False  # measure again what failed before
    seed: int = 0
    share: float = 1.0  # of the tasks, that get the models outside the core
    processes: int = 1
    scheduler: str | None = None

    def refit_within(self, task: Task) -> float:
        """The seconds after which a model is fitted for no earlier window."""
        return REFIT_SHARE * self.timeout

    def cuts(self) -> list[tuple[DatasetSource, int]]:
        """Each task's source and variant. Every dataset's first task comes before any second."""
        cuts = [
            (source, variant)
            for source in self.sources
            for variant in range(int(self.variants * source.emphasis))
        ]
        return sorted(cuts, key=lambda cut: cut[1] / cut[0].emphasis)

    def models_for(self, task: Task) -> list[Model]:
        """A larger share adds tasks and drops none. Large tasks come last, as they cost most."""
        draw = int(task.fingerprint(), 16) / 16 ** len(task.fingerprint())

        def wanted(model: Model) -> bool:
            if model.core or model.downloads or self.share == 1:
                return True
            share = self.share * (1 if model.kind == "network" else QUICK_MODELS_FACTOR)
            return draw < share and len(task.panel) < SCORED_SERIES

        return [m for m in self.models if wanted(m) and not m.trained_on(task.panel.family)]


@dataclass(frozen=True)
class BuildProgress:
    """Runs that the build is done with: one just measured, or several that need no work."""

    dataset: str
    count: int
    run: Run | None = None
    notes: tuple[Note, ...] = ()


@dataclass
class _OpenTask:
    """A task whose runs are under way."""

    dataset: str
    number: int
    left: int  # runs
    quantiles: dict[str, np.ndarray] = field(default_factory=dict)  # by model


def corpus_sources(names: Sequence[str], mirror: Path | None) -> list[DatasetSource]:
    """These corpus datasets, or all that may be learned from."""
    sources = []
    for dataset in [corpus.dataset(name) for name in names] or corpus.datasets():
        described = dataset.domain, dataset.about, dataset.credit, dataset.licence
        provenance = Provenance(dataset.name, dataset.family, *described)
        load = partial(corpus.load, dataset.name, mirror)
        emphasis = COVARIATE_EMPHASIS if dataset.known or dataset.past else 1
        sources.append(DatasetSource(provenance, load, dataset.horizon, emphasis=emphasis))
    return sources


def build(
    store: Store,
    plan: BuildPlan,
    report: Callable[[BuildProgress], None],
    side: ForecastFile | None = None,
) -> None:
    """Each run is stored as it finishes, so a build that is killed loses only those under way.

    A task's pairs are stored when its last run ends, and memory is measured after all runs.
    """
    open_tasks: dict[Task, _OpenTask] = {}
    sample = MemorySample()

    def jobs() -> Iterator[Job]:
        seen = set()
        for source, variant in plan.cuts():
            name = source.provenance.name
            task = cut_task(name, source.load(), source.horizon, variant, source.seasons)
            if task is None:
                text = f"{name} has too few changing values for task {variant + 1}."
                report(BuildProgress(name, len(plan.models), notes=(Note("task-skipped", text),)))
                continue
            task, typos = without_typos(task)
            number = store_task(store, source.provenance, variant, task)
            name = store.dataset_of(number)
            notes = [Note(note.code, f"{name}: {note}", note.series) for note in typos]
            if variant == 0 and name != source.provenance.name:
                notes.append(_stored_as(source, name))
            leaves = (leaf for model in plan.models for leaf in model.leaves)
            if any(leaf.kind == "pretrained" and not leaf.weights for leaf in leaves):
                check_available(task.panel.family)  # or each of their runs would be a failure
            done = store.measured(number, failures_too=not plan.retry)
            models = [] if number in seen else plan.models_for(task)
            wanted = [model for model in models if done.get(model.name) != model.revision]
            seen.add(number)
            sample.offer(number, task)
            if wanted:
                open_tasks[task] = _OpenTask(name, number, len(wanted))
            report(BuildProgress(name, len(plan.models) - len(wanted), notes=tuple(notes)))
            setup = Setup(task.horizon, task.seasons, plan.seed)
            for group in _by_kind(wanted):
                yield Job(task, tuple(group), setup, plan.timeout, True, plan.refit_within(task))

    with closing(run_jobs(jobs(), plan.processes, plan.scheduler)) as runs:
        for task, run in runs:
            state = open_tasks[task]
            if side:
                side.add(task, run)
            store.add_run(state.number, run)
            state.left -= 1
            if run.forecast:
                state.quantiles[run.model.name] = run.forecast.quantiles
            if not state.left:
                del open_tasks[task]
                if len(state.quantiles) > 1:
                    pairs = PairGains.of_forecasts(state.quantiles, *actuals_and_scales(task))
                    store.add_pairs(state.number, pairs)
            report(BuildProgress(state.dataset, 1, run))
    measure_memory(store, sample.tasks(), plan, report)


def measure_memory(
    store: Store,
    tasks: Mapping[int, Task],
    plan: BuildPlan,
    report: Callable[[BuildProgress], None],
) -> None:
    """On these tasks, by their numbers, for each model that has no figure near that size."""
    numbers: dict[FitRequest, int] = {}

    def jobs() -> Iterator[Job]:
        for number, task in tasks.items():
            request = FitRequest(task.up_to(task.origins[-1]).training, DECILES)
            numbers[request] = number
            setup, ran = Setup(task.horizon, task.seasons, plan.seed), store.measured(number, False)
            for model in plan.models:
                sizes = store.memory_sizes(model.name, model.revision)
                if ran.get(model.name) == model.revision and is_new_size(task, sizes):
                    yield Job(request, (model,), setup, plan.timeout, fresh=True)

    with closing(run_jobs(jobs(), plan.processes, plan.scheduler)) as runs:
        for request, run in runs:
            notes: tuple[Note, ...] = ()
            if run.status == "ok":
                store.add_memory(numbers[request], run)
            else:
                text = f"The memory of {run.model.name} was not measured: {run.reason}."
                notes = (Note("run-failed", text),)
            report(BuildProgress(f"memory of {run.model.name}", 0, notes=notes))


def _stored_as(source: DatasetSource, name: str) -> Note:
    panel = source.load()
    text = (
        f"{source.provenance.name} with {len(panel):,} series and {panel.counts.sum():,} values is "
        f"stored as '{name}': datasets are told apart by their data, not by their names."
    )
    return Note("dataset-renamed", text)


def _by_kind(models: Sequence[Model]) -> list[list[Model]]:
    """Each kind is one job, whose models share the screening and the effects."""
    kinds: dict[str, list[Model]] = {}
    for group in training_groups(models):
        kinds.setdefault(group[0].kind, []).extend(group)
    return list(kinds.values())


def store_task(store: Store, provenance: Provenance, variant: int, task: Task) -> int:
    """The task's number in the database. It is given any features that it lacks."""
    # Features see no test window, so it is all one to them which values are scored.
    twin = store.find_task(task) or store.find_task(replace(task, unscored=()))
    stored = store.features_of(twin) if twin else {}
    return store.add_task(provenance, variant, task, stored | missing_features(task, stored))
