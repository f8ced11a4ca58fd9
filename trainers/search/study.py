"""The record of a search: an Optuna study, with the finished trials' validation forecasts."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from seriesdata.flags import flag
from seriesdata.sqlite_files import BUSY_SECONDS, connect, sqlite_uri
from trainers.base.process_settings import shared_context
from trainers.search import space
from trainers.search.fidelity import RUNGS
from trainers.search.importance import importance
from trainers.search.sampling import next_point, suggest_point

FORMAT = 2  # 1 has networks alone, and needs no other change
NAME = "whichcast"
LIVE = (TrialState.RUNNING, TrialState.PRUNED, TrialState.COMPLETE)  # FAIL is for one cut short


def name_of(trial: optuna.trial.BaseTrial) -> str:
    return f"trial-{trial.number}"


@dataclass(frozen=True)
class Study:
    """An open study: Optuna's record of the trials, and their validation forecasts.

    Trials of other families than `families` stay in the record, and play no part.
    """

    record: optuna.Study
    forecasts: sqlite3.Connection
    seed: int
    families: Sequence[str]

    def ask(self, family: str) -> optuna.Trial:
        """The family's next trial. One that was cut short starts again first."""
        seed = self.seed + len(self.record.get_trials(deepcopy=False))
        point = self._cut_short(family) or next_point(family, self._of(family), seed)
        self.record.enqueue_trial(point)
        trial = self.record.ask()
        suggest_point(trial)
        return trial

    def keep(self, number: int, quantiles: np.ndarray) -> None:
        with self.forecasts as db:
            row = number, save({"quantiles": np.ascontiguousarray(quantiles)})
            db.execute("INSERT OR REPLACE INTO validation_forecasts VALUES (?, ?)", row)

    def finalists(self, most: int) -> list[FrozenTrial]:
        """The best so many of each family, the best of all first."""
        chosen = [trial for family in self.families for trial in self.best(most, family)]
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
        """Those that have ended or are under way, of one family or of all that are searched."""
        families = [family] if family else self.families
        trials = self.record.get_trials(deepcopy=False, states=LIVE)
        return [t for t in trials if t.params and space.family_of(t.params) in families]

    def _cut_short(self, family: str) -> dict[str, Any] | None:
        repeated = [{**trial.params, "family": family}.items() for trial in self._of(family)]
        for trial in self.record.get_trials(deepcopy=False, states=[TrialState.FAIL]):
            point = {**trial.params, "family": space.family_of(trial.params)}
            due = point["family"] == family and "status" not in trial.user_attrs
            if due and not any(point.items() <= other for other in repeated):
                return point
        return None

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
            if "status" in trial.user_attrs and space.family_of(trial.params) in self.families
        ]

    def importance(self) -> dict[str, float]:
        """Each setting's share in the losses on the first rung, which every trial has."""
        scored = [t for t in self._of(None) if RUNGS[0] in t.intermediate_values]
        return importance([(t.params, t.intermediate_values[RUNGS[0]]) for t in scored])


@contextmanager
def opened(
    path: Path | None,
    subject: Mapping[str, Any],
    seed: int,
    families: Sequence[str] = tuple(space.FAMILIES),
) -> Iterator[Study]:
    """The study of `subject` at `path`, new or resumed; without a path, one in memory."""
    with ExitStack() as stack:
        stack.enter_context(_unlogged())
        try:
            db = connect(path) if path else sqlite3.connect(":memory:")
            stack.enter_context(closing(db))
            _claim(db, path, {"format": FORMAT, **subject})
            storage = stack.enter_context(_storage(path)) if path else None
            study = optuna.create_study(storage=storage, study_name=NAME, load_if_exists=True)
            study.sampler = optuna.samplers.RandomSampler(seed)  # for what a cut trial lacks
            _mark_cut_short(study)
            yield Study(study, db, seed, families)
        except (sqlite3.Error, SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
            raise InputError(
                f"Cannot use {path} as a study: {str(error).splitlines()[0]}. Check the file, its "
                f"folder and the disk's free space, or name another with {flag('study')}."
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
            f"{path} is not a study of `whichcast tune`. Name a new file with {flag('study')}."
        )
    held = dict(db.execute("SELECT key, value FROM subject"))
    if held.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"{path} has format {held.get('format')}, not {FORMAT}. Upgrade whichcast."
        )
    differing = [key for key in subject if key != "format" and held.get(key) != subject[key]]
    if differing:
        raise InputError(
            f"{path} holds a search with other {' and '.join(differing)}. Give the same as "
            f"before, or name a new file with {flag('study')}."
        )
    with db:
        db.execute("UPDATE subject SET value = ? WHERE key = 'format'", [FORMAT])


def _mark_cut_short(study: optuna.Study) -> None:
    """The trials that were queued or under way when the last search ended."""
    for _ in study.get_trials(states=[TrialState.WAITING]):
        suggest_point(study.ask())
    for trial in study.get_trials(states=[TrialState.RUNNING]):
        study.tell(trial.number, state=TrialState.FAIL)
