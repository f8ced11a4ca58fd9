"""The record of a search: an Optuna study, with the finished trials' validation forecasts."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from safetensors.numpy import load, save
from sqlalchemy import URL
from sqlalchemy.exc import SQLAlchemyError

from seriesdata.errors import InputError
from seriesdata.sqlite_files import BUSY_SECONDS, connect, sqlite_uri
from trainers.base.process_settings import no_warnings, shared_context
from trainers.search import space
from trainers.search.fidelity import RUNGS

FORMAT = 2  # 1 has networks alone, and needs no other change
NAME = "whichcast"
RANDOM_START = 8  # trials before Bayesian optimisation takes over
MIN_FOR_IMPORTANCE = 10


def name_of(trial: optuna.trial.BaseTrial) -> str:
    return f"trial-{trial.number}"


@dataclass(frozen=True)
class Study:
    """An open study: Optuna's record of the trials, and their validation forecasts."""

    record: optuna.Study
    forecasts: sqlite3.Connection

    def ask(self, family: str) -> optuna.Trial:
        """A trial that was cut short comes first, whatever its family, then the first points."""
        if not self.record.get_trials(deepcopy=False, states=[TrialState.WAITING]):
            begun = len(self._of(family))
            first = space.first_points(family)[begun : begun + 1]
            self.record.enqueue_trial(first[0] if first else {"family": family})
        trial = self.record.ask()

        def suggested(name: str, dimension: space.Dimension) -> Any:
            if dimension.choices:
                return trial.suggest_categorical(name, dimension.choices)
            suggest = trial.suggest_int if isinstance(dimension.usual, int) else trial.suggest_float
            return suggest(name, *dimension.span, log=True)

        space.point_from(suggested)
        return trial

    def keep(self, number: int, quantiles: np.ndarray) -> None:
        with self.forecasts as db:
            row = number, save({"quantiles": np.ascontiguousarray(quantiles)})
            db.execute("INSERT OR REPLACE INTO validation_forecasts VALUES (?, ?)", row)

    def finalists(self, most: int) -> list[FrozenTrial]:
        """The best so many of each family, the best of all first."""
        chosen = [trial for family in space.FAMILIES for trial in self.best(most, family)]
        return sorted(chosen, key=lambda trial: trial.values[0])

    def forecasts_of(self, trials: Iterable[FrozenTrial]) -> dict[str, np.ndarray]:
        """Their validation forecasts, by their names."""
        query = "SELECT quantiles FROM validation_forecasts WHERE trial = ?"
        rows = {name_of(t): self.forecasts.execute(query, [t.number]) for t in trials}
        return {name: load(row.fetchone()[0])["quantiles"] for name, row in rows.items()}

    def best(self, most: int, family: str | None = None) -> list[FrozenTrial]:
        finished = [trial for trial in self._of(family) if trial.state == TrialState.COMPLETE]
        return sorted(finished, key=lambda trial: trial.values[0])[:most]

    def losses(self, family: str, rung: int) -> list[float]:
        reported = (trial.intermediate_values for trial in self._of(family))
        return [losses[rung] for losses in reported if rung in losses]

    def _of(self, family: str | None) -> list[FrozenTrial]:
        trials = (trial for trial in self.record.get_trials(deepcopy=False) if trial.params)
        return [trial for trial in trials if family in (None, space.family_of(trial.params))]

    def ended(self) -> list[dict[str, Any]]:
        return [
            {
                "number": trial.number,
                "about": space.described(trial.params),
                "status": trial.user_attrs["status"],
                "loss": trial.intermediate_values.get(trial.last_step or 0),
                "settings": trial.params,
            }
            for trial in self.record.trials
            if "status" in trial.user_attrs
        ]

    def importance(self) -> dict[str, float]:
        """fANOVA on the first rung, where every trial has a loss, in the family with most trials.

        It covers the settings that all of those have.
        """
        family = max(space.FAMILIES, key=lambda name: len(self.losses(name, RUNGS[0])))
        tried = [trial for trial in self._of(family) if RUNGS[0] in trial.intermediate_values]
        losses = np.array([trial.intermediate_values[RUNGS[0]] for trial in tried])
        if len(tried) < MIN_FOR_IMPORTANCE or np.ptp(losses) == 0:
            return {}
        first_rung = optuna.create_study()
        # By rank, or the one worst trial would decide what mattered.
        for trial, rank in zip(tried, losses.argsort().argsort(), strict=True):
            made = {"params": trial.params, "distributions": trial.distributions}
            first_rung.add_trial(optuna.create_trial(value=float(rank), **made))  # type: ignore[arg-type]
        with no_warnings():
            evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=16, max_depth=5, seed=0)
            found = optuna.importance.get_param_importances(first_rung, evaluator=evaluator)
        return {name: float(share) for name, share in found.items() if name != "family"}


@contextmanager
def opened(path: Path | None, subject: Mapping[str, Any], seed: int) -> Iterator[Study]:
    """The study of `subject` at `path`, new or resumed; without a path, one in memory."""
    with ExitStack() as stack:
        stack.enter_context(_unlogged())
        try:
            db = connect(path) if path else sqlite3.connect(":memory:")
            stack.enter_context(closing(db))
            _claim(db, path, {"format": FORMAT, **subject})
            storage = stack.enter_context(_storage(path)) if path else None
            study = optuna.create_study(storage=storage, study_name=NAME, load_if_exists=True)
            seed += len(study.trials)  # or a resumed search would draw its first trials again
            study.sampler = optuna.samplers.TPESampler(n_startup_trials=RANDOM_START, seed=seed)
            _take_up_again(study)
            yield Study(study, db)
        except (sqlite3.Error, SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
            raise InputError(
                f"Cannot use {path} as a study: {str(error).splitlines()[0]}. Check the file, its "
                "folder and the disk's free space, or name another with --study."
            ) from error


@contextmanager
def _storage(path: Path) -> Iterator[optuna.storages.RDBStorage]:
    """Optuna's own tables, which it refuses rather than upgrades if an older Optuna made them."""
    options = {"uri": "true", "timeout": str(BUSY_SECONDS)}
    url = URL.create("sqlite", database=sqlite_uri(path.absolute()), query=options)
    address = url.render_as_string()
    storage = optuna.storages.RDBStorage(address, skip_compatibility_check=True)
    try:
        if storage.get_current_version() not in storage.get_all_versions():
            raise InputError(f"{path} was written by a newer Optuna. Upgrade optuna.")
        if storage.get_current_version() != storage.get_head_version():
            storage.upgrade()
        yield storage
    finally:
        storage.engine.dispose()


@shared_context
@contextmanager
def _unlogged() -> Iterator[None]:
    """Optuna logs each trial, and has one level of logging for the whole process."""
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(before)


def _claim(db: sqlite3.Connection, path: Path | None, subject: Mapping[str, Any]) -> None:
    with db:
        db.execute("BEGIN IMMEDIATE")
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        if not tables:
            db.execute("CREATE TABLE subject (key TEXT PRIMARY KEY, value)")
            db.execute("CREATE TABLE validation_forecasts (trial INTEGER PRIMARY KEY, quantiles)")
            db.executemany("INSERT INTO subject VALUES (?, ?)", subject.items())
    if tables and "subject" not in tables:
        raise InputError(
            f"{path} is not a study of `whichcast tune`. Name a new file with --study."
        )
    held = dict(db.execute("SELECT key, value FROM subject"))
    if held.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"{path} has format {held.get('format')}, not {FORMAT}. Upgrade whichcast."
        )
    differing = [key for key in subject if key != "format" and held.get(key) != subject[key]]
    if differing:
        raise InputError(
            f"{path} holds a search with other {' and '.join(differing)}. Give the same as before, "
            "or name a new file with --study."
        )
    with db:
        db.execute("UPDATE subject SET value = ? WHERE key = 'format'", [FORMAT])


def _take_up_again(study: optuna.Study) -> None:
    """Trials that were under way when the search ended start again."""
    for trial in study.get_trials(states=[TrialState.RUNNING]):
        study.tell(trial.number, state=TrialState.FAIL)
        study.enqueue_trial({**trial.params, "family": space.family_of(trial.params)})
