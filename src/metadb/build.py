"""The resumable build: measure each model on each task, unless the database already has it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

from featurizers import profile
from metadb.store import Provenance, Store
from metadb.tasks import cut_task
from seriesdata import corpus
from seriesdata.panel import Panel
from trainers.catalogue import Model
from trainers.interface import Setup
from trainers.measuring.pool import Job, run_jobs
from trainers.measuring.runs import Run, related
from trainers.pretrained.weights import check_available
from trainers.task import Task


@dataclass(frozen=True)
class Source:
    """A dataset to cut tasks from, loaded only when its turn comes."""

    provenance: Provenance
    load: Callable[[], Panel]
    horizon: int
    seasons: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Plan:
    sources: Sequence[Source]
    models: Sequence[Model]
    variants: int = 1
    timeout: float = 300.0
    retry: bool = False  # measure again what failed before
    seed: int = 0


@dataclass(frozen=True)
class Step:
    """Runs that the build is done with: one just measured, or several that need no work."""

    dataset: str
    count: int
    run: Run | None = None
    note: str = ""


def corpus_sources(names: Sequence[str], mirror: Path | None) -> list[Source]:
    """These corpus datasets, or all that may be learned from."""
    sources = []
    for dataset in [corpus.dataset(name) for name in names] or corpus.datasets():
        check_available(dataset.family)  # a landmark needs weights that never saw the family
        provenance = Provenance(*(getattr(dataset, field.name) for field in fields(Provenance)))
        load = partial(corpus.load, dataset.name, mirror)
        sources.append(Source(provenance, load, dataset.horizon))
    return sources


def own_provenance(name: str) -> Provenance:
    """A user's file is a family of its own."""
    return Provenance(name, name, about="The user's own data.")


def build(store: Store, plan: Plan, processes: int, report: Callable[[Step], None]) -> None:
    """Each run is stored as it finishes, so a build that is killed loses only those under way."""
    places: WeakKeyDictionary[Task, tuple[str, int]] = WeakKeyDictionary()

    def jobs() -> Iterator[Job]:
        seen = set()
        for variant in range(plan.variants):
            for source in plan.sources:
                name = source.provenance.name
                task = cut_task(name, source.load(), source.horizon, variant, source.seasons)
                if task is None:
                    note = f"{name} has too few changing values for task {variant + 1}."
                    report(Step(name, len(plan.models), note=note))
                    continue
                number = store_task(store, source.provenance, variant, task)
                done = store.measured(number, failures_too=not plan.retry)
                wanted = [m for m in plan.models if done.get(m.name) != m.revision]
                wanted = [] if number in seen else wanted
                seen.add(number)
                places[task] = name, number
                report(Step(name, len(plan.models) - len(wanted)))
                setup = Setup(task.horizon, task.seasons, plan.seed)
                for group in related(wanted):
                    yield Job(task, tuple(group), setup, plan.timeout)

    with closing(run_jobs(jobs(), processes)) as runs:
        for task, run in runs:
            name, number = places[task]
            store.add_run(number, run)
            report(Step(name, 1, run))


def store_task(store: Store, provenance: Provenance, variant: int, task: Task) -> int:
    """The task's number in the database. Its features see only what precedes the test windows."""
    features = profile(task.training, task.horizon, task.seasons)
    return store.add_task(provenance, variant, task, features)
