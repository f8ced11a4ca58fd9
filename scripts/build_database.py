"""Measures the models for the shipped database. Run it again to resume, and then `db fit`.

    python scripts/build_database.py DATABASE [--mirror FOLDER] [--stage NAME] [--jobs 2]

It is `whichcast db build` with a plan that fits the time: which models run on which tasks, and for
how many windows. A new file begins as a copy of the shipped one, whose runs it replaces.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from metadb import build, merge
from metadb.tasks import WHOLE_ROWS, WHOLE_VARIANT
from trainers import catalogue
from trainers.catalogue import Model
from trainers.scoring.task import Task

VARIANTS = 4
TIMEOUT = 3600.0
REFIT_SECONDS = 4.0  # after which a model gets no third or further window
FEW_SERIES = 12
SLOW = ("statsforecast.AutoARIMA", "prophet.Prophet")
SLOW_SHARE, NETWORK_SHARE, GRID_SHARE = 0.4, 0.06, 0.025  # of the tasks with few series
YARDSTICKS = ("naive", "seasonal-naive", "pretrained", "pretrained-mirrored")


def is_quick(model: Model) -> bool:
    upstream = model.upstream and model.kind != "network" and model.name not in SLOW
    return upstream or model.name in (*YARDSTICKS, "chronos-2")


# Each stage adds to the one before it, so the advice gains the most from the first hours.
STAGES: dict[str, Callable[[Model], bool]] = {
    "upstream": lambda model: is_quick(model) or model.name in (*SLOW, "timesfm-2.5"),
    "core": lambda model: model.core or model.upstream or bool(model.weights),
    "all": lambda model: True,
}


@dataclass(frozen=True)
class Plan(build.BuildPlan):
    """The usual tasks of every dataset, and then each family's whole one."""

    hurried: bool = False  # the slowest foundation model runs only beside the slow models

    def cuts(self) -> list[tuple[build.DatasetSource, int]]:
        sizes = {source: source.load().counts.sum() for source in self.sources}
        by_size = sorted(sizes, key=sizes.__getitem__)
        largest = {source.provenance.family: source for source in by_size}.values()
        whole = [source for source in largest if sizes[source] >= WHOLE_ROWS[0]]
        # A dataset's first task is its largest, and costs as much as three later ones.
        usual = sorted(super().cuts(), key=lambda cut: cut[1] == 0)
        return [*usual, *((source, WHOLE_VARIANT) for source in whole)]

    def refit_within(self, task: Task) -> float:
        return REFIT_SECONDS

    def models_for(self, task: Task) -> list[Model]:
        draw = int(task.fingerprint(), 16) / 16 ** len(task.fingerprint())
        whole = task.panel.counts.sum() > WHOLE_ROWS[0]

        def within(share: float) -> bool:
            return draw < share and len(task.scored) <= FEW_SERIES and not whole

        def wanted(model: Model) -> bool:
            if model.name == "timesfm-2.5" and self.hurried:
                return within(SLOW_SHARE)
            if model.core or model.weights or is_quick(model):
                return True
            if model.upstream:
                return whole or within(SLOW_SHARE if model.name in SLOW else NETWORK_SHARE)
            return within(GRID_SHARE)

        return [m for m in self.models if wanted(m) and not m.trained_on(task.panel.family)]


def report(step: build.BuildProgress) -> None:
    for note in step.notes:
        print(note, flush=True)
    if run := step.run:
        windows, loss = len(run.errors_by_window), run.values.get("sql", float("nan"))
        ending = f"{windows} windows, sql {loss:.3g}" if run.status == "ok" else run.reason
        print(time.strftime("%T"), step.dataset, run.model.name, run.status, ending, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("database", type=Path)
    parser.add_argument("--mirror", type=Path, help="a folder with the corpus files")
    parser.add_argument("--stage", choices=STAGES, default="all")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    models = [m for m in catalogue.select("all,upstream") if STAGES[options.stage](m)]
    for model in models:
        model.trainer_class()  # refuses now if an extra or weights are missing
    sources = build.corpus_sources([], options.mirror)
    hurried = options.stage == "upstream"
    plan = Plan(sources, models, VARIANTS, TIMEOUT, processes=options.jobs, hurried=hurried)
    with merge.extending(options.database, not options.database.exists()) as store:
        build.build(store, plan, report)


if __name__ == "__main__":
    main()
