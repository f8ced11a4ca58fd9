"""Measuring models on the user's data, on rolling windows."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from metadb.build import own_provenance, store_task
from metadb.store import writing
from recommender.advice import Advice
from recommender.arguments import read_with, whole_number
from recommender.recommending import Wishes, advise, runnable
from seriesdata import extras
from seriesdata.errors import InputError
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.catalogue import Model
from trainers.interface import Setup
from trainers.measuring.pool import Job, run_jobs
from trainers.measuring.runs import Run, related
from trainers.objectives import OBJECTIVES
from trainers.task import Task, usual_windows

SHORTLIST = 5


@dataclass(frozen=True)
class Backtest:
    """A result for each model, the lowest `sql` first; a failure is a result too."""

    results: tuple[Mapping[str, Any], ...]
    dataset: Mapping[str, Any]
    notes: tuple[str, ...]
    windows: int
    energy_estimated: bool

    def __repr__(self) -> str:
        columns = ["model", "status", "sql", "mase", "fit_seconds", "predict_seconds"]
        return self.to_frame()[columns].to_string(index=False, float_format="{:.3g}".format)

    def to_frame(self) -> pd.DataFrame:
        """A row for each model: what was measured, then what was estimated."""
        rows = [
            {key: value for key, value in result.items() if key != "estimates"}
            | {f"estimated_{name}": result["estimates"].get(name) for name in OBJECTIVES}
            | {"energy_estimated": self.energy_estimated}
            for result in self.results
        ]
        numeric = [*OBJECTIVES, "coverage", *(f"estimated_{name}" for name in OBJECTIVES)]
        return pd.DataFrame(rows).astype(dict.fromkeys(numeric, float))

    def to_dict(self) -> dict[str, Any]:
        """What `whichcast backtest --format json` prints."""
        return {
            "dataset": dict(self.dataset),
            "notes": list(self.notes),
            "windows": self.windows,
            "energy_estimated": self.energy_estimated,
            "results": [dict(result) for result in self.results],
        }


def backtest(
    data: Any,
    *,
    models: str | Iterable[str] | None = None,
    windows: int | None = None,
    timeout: float = 600.0,
    jobs: int = 1,
    scheduler: str | None = None,
    seed: int = 0,
    lookback: int | str | None = None,
    device: str = "cpu",
    db: str | PathLike[str] | None = None,
    record: str | PathLike[str] | None = None,
    **options: Any,
) -> Backtest:
    """Measure `models` (names, "all", or by default the five recommended) on `data`.

    Each model learns from what precedes the last `windows` horizons and forecasts them in turn,
    within `timeout` seconds. `record` names a database to add the runs to. `options` are those
    of `recommend`.
    """
    reading = read_with(data, options)
    plan = plan_backtest(reading, models, windows, None if db is None else Path(db))
    setup = plan.setup(whole_number("seed", seed, 0), lookback, device)
    target = None if record is None else Path(record)
    return plan.run(setup, timeout, whole_number("jobs", jobs), scheduler, target)


@dataclass(frozen=True)
class BacktestPlan:
    reading: Reading
    task: Task
    models: list[Model]
    advice: Advice  # on every model that the database knows

    def setup(self, seed: int, lookback: int | str | None, device: str) -> Setup:
        return Setup(self.task.horizon, self.task.seasons, seed, lookback, device)

    def estimates(self, model: Model) -> dict[str, float]:
        known = (item.estimates for item in self.advice if item.model == model.name)
        return {name: estimate.value for name, estimate in next(known, {}).items()}

    def expected_seconds(self) -> float:
        """CPU time, leaving out the models that the database has not measured."""
        known = [found for m in self.models if m.installed and (found := self.estimates(m))]
        return sum(e["fit_seconds"] + self.task.windows * e["predict_seconds"] for e in known)

    def run(
        self,
        setup: Setup,
        timeout: float,
        processes: int,
        scheduler: str | None = None,
        record: Path | None = None,
        report: Callable[[Run], None] = lambda run: None,
    ) -> Backtest:
        if not 0 < timeout < 1e9:
            raise InputError(f"The timeout is {timeout!r}. Give a number of seconds above zero.")
        if record and setup.lookback is not None:
            raise InputError("Runs with a look-back of your own cannot be recorded. Leave one out.")
        runs = [_skipped(model) for model in self.models if not model.installed]
        groups = related([model for model in self.models if model.installed])
        jobs = [Job(self.task, tuple(group), setup, timeout) for group in groups]
        with ExitStack() as stack:
            if record:
                store = stack.enter_context(writing(record, from_shipped=True))
                number = store_task(store, own_provenance(self.reading.name), 0, self.task)
            for _, run in stack.enter_context(closing(run_jobs(jobs, processes, scheduler))):
                runs.append(run)
                if record:
                    store.add_run(number, run)
                report(run)
        runs.sort(key=lambda run: (run.values.get("sql", float("inf")), run.model.name))
        return Backtest(
            tuple(self._result(run) for run in runs),
            self.reading.summary(),
            (*self.reading.notes, *_notes(runs)),
            self.task.windows,
            energy_estimated=any(run.environment and run.environment.watts for run in runs),
        )

    def _result(self, run: Run) -> dict[str, Any]:
        return {
            "model": run.model.name,
            "status": "ok" if run.status == "ok" else f"{run.status}: {run.reason}",
            **{name: run.values.get(name) for name in OBJECTIVES},
            "coverage": run.coverage,
            "estimates": self.estimates(run.model),
        }


def plan_backtest(
    reading: Reading, names: str | Iterable[str] | None, windows: int | None, db: Path | None
) -> BacktestPlan:
    advice = advise(reading, Wishes(k=None), db)
    models = runnable(advice, SHORTLIST) if names is None else catalogue.select(names)
    panel, horizon = reading.panel, reading.horizon
    count = usual_windows(panel, horizon) if windows is None else whole_number("windows", windows)
    task = Task(panel, horizon, count, reading.given_seasons)
    return BacktestPlan(reading, task, models, advice)


def _skipped(model: Model) -> Run:
    return Run(model, "skipped", f"needs {extras.install_hint(model.extra or '')}")


def _notes(runs: list[Run]) -> list[str]:
    """Each note once, and one note for all the models that need the same extra."""
    notes = dict.fromkeys(note for run in runs for note in run.notes)
    skipped: dict[str, list[str]] = {}
    for run in runs:
        if run.status == "skipped":
            skipped.setdefault(run.reason, []).append(run.model.name)
    return [*notes, *(f"Skipped {', '.join(names)}: {why}." for why, names in skipped.items())]
