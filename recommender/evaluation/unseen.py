"""The advice on each task of a database, from learners that never saw its family."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from metadb.meta_dataset import LATER, MetaDataset, earlier_windows
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.learners import Learners, ModelEstimates
from recommender.metalearning.regressor_fitting import family_folds
from seriesdata.corpus import TEST_FOLD, fold_of
from trainers.scoring.metrics import nanmean


@dataclass(frozen=True, eq=False)
class UnseenAdvice:
    """A database, with the learners that may advise on each of its tasks."""

    measured: MetaDataset
    learners: list[Learners]  # by task

    @classmethod
    def of(
        cls, measured: MetaDataset, objectives: Iterable[str], advance: Callable[[], None]
    ) -> "UnseenAdvice":
        folds, fitted = family_folds(measured.families), {}
        for fold in np.unique(folds):
            learners = fit_learners(measured.of_tasks(folds != fold), "fast", objectives)
            fitted[fold] = replace(learners, own_runs=None)
            advance()
        return cls(measured, [fitted[fold] for fold in folds])

    @cached_property
    def estimates(self) -> list[ModelEstimates]:
        return [own.estimate(self.measured.profile_of(i)) for i, own in enumerate(self.learners)]

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """By the heading of a table's column, (tasks,) which it is about."""
        tested = np.array([fold_of(family) == TEST_FOLD for family in self.measured.families])
        return {"all families": np.ones_like(tested), "test families": tested & ~self.measured.own}

    @cached_property
    def halved(self) -> np.ndarray:
        """(tasks,) which have each window's losses, and features from before the later half."""
        later = self.measured.features.get(LATER + "series", np.nan)
        return np.isfinite(self.halves).any(axis=2).all(axis=0) & np.isfinite(later)

    @cached_property
    def halves(self) -> np.ndarray:
        """(2, tasks, models): `sql` in the earlier windows, and in the later half of them."""
        by_window, windows = self.measured.by_window, self.measured.windows[:, None, None]
        later = np.arange(by_window.shape[1])[:, None] >= earlier_windows(windows)
        parts = (np.where(part, by_window, np.nan) for part in (~later, later))
        return np.array([nanmean(part, axis=1) for part in parts])

    def first_choice(
        self,
        task: int,
        among: np.ndarray,
        preferences: Preferences,
        estimates: ModelEstimates | None = None,
    ) -> int:
        """As `recommend` gives it with every weight downloaded, of the models that ran there."""
        among = among & (self.measured.statuses[task] != "")
        estimates = estimates or self.estimates[task]
        return rank(self.learners[task], estimates, preferences, among, downloaded=True).chosen[0]

    def later_choice(self, task: int, among: np.ndarray) -> tuple[int, float]:
        """The first choice before the later half of the windows, and the CPU seconds it took."""
        started = time.thread_time()
        estimates = self.learners[task].estimate(self.measured.profile_of(task, later=True))
        choice = self.first_choice(task, among, Preferences(k=1), estimates)
        return choice, time.thread_time() - started
