"""The performance estimators that Cerqueira, Torgo and Soares (2021, 4.4) compare."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from seriesdata.errors import InputError, unknown
from seriesdata.panel import Panel
from trainers.scoring.metrics import seasonal_scale
from trainers.scoring.task import MIN_HISTORY, Cases, Task

LATER_ROWS = ("cv", "cv-blocked", "cv-modified", "cv-hv-blocked")  # these train on later rows too
SCHEMES = (
    *LATER_ROWS,
    *("holdout", "repeated-holdout"),
    *("prequential", "prequential-sliding", "prequential-trimmed", "prequential-gap"),
)
VALIDATIONS = ("rolling", *SCHEMES)
FOLDS = 10
WITH_GAP = ("cv-modified", "cv-hv-blocked")
MAX_FORECASTS = 1000  # of one series from one origin, in all folds together
MIN_ORIGINS = 40  # in all folds together, however many series there are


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
                f"{self.gap}. Use another number of folds, a shorter gap or another scheme."
            )
        return iter(splits)

    def _splits(self, rows: int) -> list[tuple[np.ndarray, np.ndarray]]:
        every, rng = np.arange(rows), np.random.default_rng(self.seed)
        if self.scheme in LATER_ROWS:
            order = rng.permutation(rows) if self.scheme in ("cv", "cv-modified") else every
            gap = self.gap if self.scheme in WITH_GAP else 0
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
    max_origins: int = field(kw_only=True)

    @cached_property
    def training(self) -> Panel:
        latest, earliest = int(self.train.min()), int(self.train.max())
        panel = self.panel.split(latest - 1, self.horizon)[0].tail(earliest - latest + 1)
        panel = panel.take(panel.counts > 0)
        back = panel.lengths[panel.owners] - panel.ages + latest - 1
        held = ~np.isin(back, self.train)
        return replace(panel, withheld=held if held.any() else None)

    @cached_property
    def origins(self) -> Sequence[int]:
        """Windows that cover the test steps, and give no step ahead more of them than another.

        Beyond `max_origins`, one is drawn from each of so many equal stretches: a fixed stride
        could fall on the same weekday every time.
        """
        earliest = self._earliest_origin()
        test = self.test[self.test <= earliest]
        if len(test) == 0:
            return []
        if np.ptp(self.test) < len(self.test):
            # The last window of a block overlaps the one before, so that it too is whole.
            last = min(test.min() + self.horizon - 1, test.max())
            origins = np.append(np.arange(test.max(), last, -self.horizon), last)
        else:
            # Scattered steps fall where they may in a fixed grid of windows.
            grid = np.unique(-(-test // self.horizon) * self.horizon)[::-1]
            origins = grid[grid <= earliest]
        if len(origins) <= self.max_origins:
            return origins.tolist()
        rng = np.random.default_rng(test.max())
        return [int(rng.choice(part)) for part in np.array_split(origins, self.max_origins)]

    def histories(self, local: bool = False) -> Iterator[Panel]:
        """A local model gets as many steps as the training part has, up to each origin.

        It cannot learn from one stretch and forecast from another, and gaps in place of the steps
        between them would cost it far more than an old fit costs the other models.
        """
        for history in super().histories():
            yield history.tail(self._steps_kept(history)) if local else history

    def cases(self) -> Iterator[Cases]:
        for origin, cases in zip(self.origins, super().cases(), strict=True):
            tested = np.isin(origin - np.arange(self.horizon), self.test)
            yield replace(cases, actual=np.where(tested, cases.actual, np.nan))

    def _earliest_origin(self) -> int:
        """Before it, the history is too short to forecast from."""
        panel = self.panel
        back = (panel.lengths[panel.owners] - panel.ages)[~np.isnan(panel.values)]
        return int(back.max(initial=0)) - MIN_HISTORY

    def _steps_kept(self, history: Panel) -> np.ndarray:
        """(series,) A series that has no value in so many steps keeps them all."""
        steps = len(self.train)
        return np.where(history.tail(steps).counts > 0, steps, history.lengths)


def folds_of(task: Task, splitter: Splitter, max_origins: int | None = None) -> list[Fold]:
    """Over as many steps as most series have. A fold with too little before it is left out.

    All folds share one scale, since an early origin has too little history for one of its own.
    `max_origins` is for all folds together; the default falls as the series get more.
    """
    steps = split_steps(task.panel)
    unscored = tuple(place for place in task.unscored if place[1] <= steps)
    whole = replace(task, panel=task.panel.tail(steps), unscored=unscored, windows=1)
    scale = seasonal_scale(whole.scorable(), task.seasons[0] if task.seasons else 1)
    splits = list(splitter.split(range(steps)))
    max_origins = max_origins or max(MAX_FORECASTS // len(task.panel), MIN_ORIGINS)
    folds = [
        Fold(
            whole.panel,
            task.horizon,
            given_seasons=task.seasons,
            scale=scale,
            unscored=unscored,
            train=steps - train,
            test=steps - test,
            max_origins=max(max_origins // len(splits), 1),
        )
        for train, test in splits
    ]
    return [fold for fold in folds if fold.origins]


def split_steps(panel: Panel) -> int:
    """How many of each series' last steps a scheme splits."""
    return int(np.median(panel.lengths))
