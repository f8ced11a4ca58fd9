"""The advice on each task of a database, from learners that never saw its family."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from metadb.meta_dataset import LATER, MetaDataset
from recommender.advice.pairing import choose_means
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import Ranking, rank
from recommender.advice.thin_evidence import widened
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.own_runs import OwnRuns
from recommender.metalearning.pair_runs import PairRuns
from recommender.metalearning.pairs import estimate_means, with_means
from recommender.metalearning.regressor_fitting import family_folds
from seriesdata.corpus import TEST_FOLD, fold_of
from trainers.catalogue.entry import PLUS
from trainers.scoring.metrics import nanmean

PERFECT = 0.01  # a scaled error; one ratio to an error of zero would outweigh all other tasks

Advised = tuple[Learners, ModelEstimates, Ranking]


@dataclass(frozen=True, eq=False)
class UnseenAdvice:
    """A database, with the learners that may advise on each of its tasks."""

    measured: MetaDataset
    learners: list[Learners]  # by task; one object for each fold
    _gains: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        measured: MetaDataset,
        objectives: Iterable[str],
        advance: Callable[[], None] = lambda: None,
        which: str = "fast",
    ) -> "UnseenAdvice":
        folds, fitted = family_folds(measured.families), {}
        for fold in np.unique(folds):
            learners = fit_learners(measured.of_tasks(folds != fold), which, objectives)
            fitted[fold] = replace(learners, own_runs=None)
            advance()
        return cls(measured, [fitted[fold] for fold in folds])

    @cached_property
    def estimates(self) -> list[ModelEstimates]:
        """By task, of the single models."""
        return [self.estimate(task) for task in range(len(self.learners))]

    def estimate(
        self, task: int, later: bool = False, own_runs: OwnRuns | None = None
    ) -> ModelEstimates:
        """Before the first window or the later half of them, and after any runs of the user's."""
        learners, profile = self.learners[task], self.measured.profile_of(task, later)
        return widened(learners.estimate(profile, own_runs), learners)

    def advised(
        self,
        task: int,
        words: Sequence[str],
        singles: ModelEstimates | None = None,
        paired: bool = True,
        **asked: Any,
    ) -> Advised:
        """As `recommend --models WORDS` gives it, with every extra and all weights installed."""
        learners, estimates = self.learners[task], singles or self.estimates[task]
        preferences = Preferences.of(models=words or None, **asked)
        if paired:
            learners = with_means(learners, choose_means(learners, estimates, preferences, True))
            estimates = estimate_means(learners, estimates)
        return learners, estimates, rank(learners, estimates, preferences, downloaded=True)

    def order(self, task: int, words: Sequence[str], **asked: Any) -> list[str]:
        """The names of all the candidates, as they join a growing shortlist."""
        learners, _, ranking = self.advised(task, words, **asked)
        return [learners.models[i].name for i in ranking.priority]

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """By the heading of a table's column, (tasks,) which it is about."""
        tested = np.array([fold_of(family) == TEST_FOLD for family in self.measured.families])
        return {"all families": np.ones_like(tested), "test families": tested & ~self.measured.own}

    @cached_property
    def places(self) -> dict[str, int]:
        return {model.name: i for i, model in enumerate(self.measured.models)}

    @cached_property
    def ran(self) -> np.ndarray:
        """(tasks, models) whether each was tried, even if it failed."""
        return self.measured.statuses != ""

    @cached_property
    def logs(self) -> np.ndarray:
        """(tasks, models): the logarithm of `sql`."""
        return scored(self.measured.values["sql"], self.ran)

    def losses(self, name: str) -> np.ndarray:
        """(tasks,) the logarithm of a model's or a pair's `sql`. NaN where it was not measured."""
        return self.logs[:, self._members(name)].mean(axis=1) - self._gain(name)

    def loss(self, task: int, name: str, logs: np.ndarray | None = None) -> float:
        """The same on one task, or from its (models,) `logs` on some of its windows."""
        logs = self.logs[task] if logs is None else logs
        return float(logs[self._members(name)].mean() - self._gain(name)[task])

    def first_run(self, task: int, order: Iterable[str], logs: np.ndarray | None = None) -> float:
        """The `loss` of the first of these that was measured on the task."""
        losses = (self.loss(task, name, logs) for name in order)
        return next((loss for loss in losses if not np.isnan(loss)), np.nan)

    def halves(self, task: int, pool: np.ndarray) -> tuple[np.ndarray, np.ndarray, int] | None:
        """The pool's (models,) `logs` in the earlier and the later half of its shared windows.

        Last is the number of the earlier ones. None without two, or without the later features.
        """
        measured, tried = self.measured, self.ran[task] & pool
        windows, finished = measured.by_window[task], pool & (measured.statuses[task] == "ok")
        windows = windows[~np.isnan(windows[:, finished]).any(axis=1)]
        later = measured.features.get(LATER + "series")
        if finished.sum() < 2 or len(windows) < 2 or later is None or np.isnan(later[task]):
            return None
        count = len(windows) - len(windows) // 2
        means = (
            np.where(pool, nanmean(part, axis=0), np.nan) for part in np.split(windows, [count])
        )
        first, second = (scored(row, tried) for row in means)
        return first, second, count

    def _members(self, name: str) -> list[int]:
        return [self.places[own] for own in ([name] if name in self.places else name.split(PLUS))]

    def _gain(self, name: str) -> np.ndarray:
        """(tasks,) A pair with a member that failed has none."""
        if name not in self._gains:
            members, gains = self._members(name), np.zeros(len(self.learners))
            if len(members) > 1:
                measured = PairRuns.of(self.measured, np.array([members])).gains[:, 0]
                finished = (self.measured.statuses[:, members] == "ok").all(axis=1)
                gains = np.where(finished, measured.astype(float), 0)
            self._gains[name] = gains
        return self._gains[name]


def scored(losses: np.ndarray, tried: np.ndarray) -> np.ndarray:
    """Logarithms of (..., models) scaled errors. A failed run counts as the worst of the others."""
    worst = np.fmax.reduce(losses, axis=-1, keepdims=True)
    return np.log(np.maximum(np.where(np.isnan(losses) & tried, worst, losses), PERFECT))
