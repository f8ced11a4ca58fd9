"""The performance estimators that Cerqueira, Torgo and Soares (2021, 4.4) compare."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from seriesdata.errors import InputError, unknown
from seriesdata.panel import Panel
from trainers.scoring.task import MIN_HISTORY, Task

LATER_ROWS = ("cv", "cv-blocked", "cv-modified", "cv-hv-blocked")  # these train on later rows too
SCHEMES = (
    *LATER_ROWS,
    *("holdout", "repeated-holdout"),
    *("prequential", "prequential-sliding", "prequential-trimmed", "prequential-gap"),
)
VALIDATIONS = ("rolling", *SCHEMES)
FOLDS = 10
MAX_ORIGINS = 4  # forecasts in each fold


@dataclass(frozen=True)
class Splitter:
    """A scikit-learn splitter for rows in time order, to be passed as `cv`.

    Args:
        scheme: `cv`, `cv-blocked`, `cv-modified`, `cv-hv-blocked`, `holdout`,
            `repeated-holdout`, `prequential`, `prequential-sliding`, `prequential-trimmed` or
            `prequential-gap`. The `cv` schemes also train on rows that follow the test rows.
        folds: How many blocks the rows are cut into, or how often a holdout is repeated.
        gap: The number of lags in a row. `cv-modified` and `cv-hv-blocked` do not train on rows
            that are this near to a test row.
        seed: For the schemes that draw rows at random.

    Raises:
        InputError: The scheme is unknown, or has too few folds.

    Examples:
        >>> splitter = whichcast.Splitter("prequential", folds=3)
        >>> for train, test in splitter.split(np.zeros((12, 1))):
        ...     print(train, test)
        [0 1 2 3] [4 5 6 7]
        [0 1 2 3 4 5 6 7] [ 8  9 10 11]
    """

    scheme: str
    folds: int = FOLDS
    gap: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES:
            raise unknown("validation scheme", self.scheme, SCHEMES)
        least = 3 if self.scheme == "prequential-gap" else 2
        if self.folds < least:
            raise InputError(f"{self.scheme} cannot have {self.folds} fold. Give {least} or more.")

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the splits.

        Args:
            X: Ignored.
            y: Ignored.
            groups: Ignored.

        Returns:
            How many pairs `split` yields.
        """
        return len(self._splits(max(self.folds, 10)))

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Split the rows for training and testing.

        Args:
            X: The rows, oldest first. Only their number is read.
            y: Ignored.
            groups: Ignored.

        Returns:
            For each split, the indices of its training rows and of its test rows.

        Raises:
            InputError: There are too few rows for these folds and this gap.
        """
        rows = X.shape[0] if hasattr(X, "shape") else len(X)
        splits = self._splits(rows) if rows >= max(self.folds, 10) else []
        if not splits or any(len(train) == 0 for train, _ in splits):
            raise InputError(
                f"{rows} rows are too few for {self.scheme} with {self.folds} folds and a gap of "
                f"{self.gap}. Use fewer folds, a shorter gap or another scheme."
            )
        return iter(splits)

    def _splits(self, rows: int) -> list[tuple[np.ndarray, np.ndarray]]:
        every, rng = np.arange(rows), np.random.default_rng(self.seed)
        if self.scheme in LATER_ROWS:
            order = rng.permutation(rows) if self.scheme in ("cv", "cv-modified") else every
            gap = self.gap if self.scheme in ("cv-modified", "cv-hv-blocked") else 0
            tests = [np.sort(test) for test in np.array_split(order, self.folds)]
            return [(np.setdiff1d(every, t[:, None] + np.arange(-gap, gap + 1)), t) for t in tests]
        if self.scheme == "holdout":
            return [(every[: rows * 7 // 10], every[rows * 7 // 10 :])]
        if self.scheme == "repeated-holdout":
            before, after = rows * 6 // 10, rows // 10
            cuts = rng.integers(before, rows - after + 1, self.folds)
            return [(every[cut - before : cut], every[cut : cut + after]) for cut in cuts]
        blocks = np.array_split(every, self.folds)
        if self.scheme == "prequential-sliding":
            return [(blocks[k - 1], blocks[k]) for k in range(1, self.folds)]
        skipped = int(self.scheme == "prequential-gap")
        tested = range(1 + skipped, self.folds)
        if self.scheme == "prequential-trimmed":
            tested = tested[-round(0.6 * self.folds) :]
        return [(np.concatenate(blocks[: k - skipped]), blocks[k]) for k in tested]


@dataclass(frozen=True, eq=False)
class Fold(Task):
    """One split of a panel's last steps, as a task. Steps count back from each series' end."""

    train: np.ndarray = field(kw_only=True)
    test: np.ndarray = field(kw_only=True)

    @cached_property
    def training(self) -> Panel:
        latest, earliest = int(self.train.min()), int(self.train.max())
        panel = self.panel.split(latest - 1, self.horizon)[0].tail(earliest - latest + 1)
        panel = panel.take(panel.counts > 0)
        back = panel.lengths[panel.owners] - panel.ages + latest - 1
        held = ~np.isin(back, self.train)
        return replace(panel, withheld=held if held.any() else None)

    def tests(self) -> Iterator[tuple[Panel, np.ndarray]]:
        """Forecasts from just before a few of the test steps, scored on test steps alone."""
        starts = np.sort(self.test[self.test <= self.panel.lengths.max() - MIN_HISTORY])[::-1]
        if len(starts) == 0:
            return
        count = int(np.clip(len(starts) // self.horizon, 1, MAX_ORIGINS))
        for back in starts[np.arange(count) * len(starts) // count]:
            history, actual = self.panel.split(int(back), self.horizon)
            actual[:, ~np.isin(back - np.arange(self.horizon), self.test)] = np.nan
            yield history.take(history.counts > 0), actual[history.counts > 0]


def folds_of(task: Task, splitter: Splitter) -> list[Fold]:
    """Over as many steps as most series have. A fold with too little before it is left out."""
    steps = int(np.median(task.panel.lengths))
    panel = task.panel.tail(steps)
    folds = [
        Fold(panel, task.horizon, 1, task.seasons, train=steps - train, test=steps - test)
        for train, test in splitter.split(range(steps))
    ]
    return [fold for fold in folds if fold.test.min() <= steps - MIN_HISTORY]
