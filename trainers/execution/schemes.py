"""The tasks that a validation scheme makes of a panel, and the models that can run on them."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.gaps import filled
from seriesdata.notes import Note
from trainers.base.interface import Setup
from trainers.catalogue import Model
from trainers.scoring.task import Task
from trainers.scoring.validation import LATER_ROWS, WITH_GAP, Splitter, folds_of, split_steps

MIN_TRAINING_SHARE = 0.1  # of the steps: one of the paper's blocks


def can_validate(model: Model, validation: str) -> bool:
    """Only the regressors on windows can train on rows that follow the test rows."""
    on_windows = (leaf.kind == "regressor" or "window" in leaf.settings for leaf in model.leaves)
    return validation not in LATER_ROWS or all(on_windows)


def validation_tasks(
    task: Task,
    validation: str,
    folds: int,
    lookback: int | str | None = None,
    max_origins: int | None = None,
) -> tuple[Sequence[Task], list[Note]]:
    """The task itself for rolling windows, and otherwise one for each of the scheme's folds.

    Args:
        task: The panel, horizon and seasons.
        validation: `rolling`, or a scheme of `Splitter`.
        folds: How many the scheme makes.
        lookback: The models' look-back, as in `Setup`. It is the gap of the schemes that have one.
        max_origins: The most forecasts of a series in all folds together.

    Returns:
        The tasks, and notes on where they fall short of the scheme.
    """
    if validation == "rolling":
        return [task], []
    splitter = Splitter(validation, folds)
    notes: list[Note] = []
    if validation in WITH_GAP:
        splitter, notes = _with_gap(splitter, task, lookback)
    tasks = folds_of(task, splitter, max_origins)
    block = max((int(fold.test.max() - fold.test.min()) + 1 for fold in tasks), default=0)
    if 0 < block < task.horizon:
        text = (
            f"{validation} tests blocks of {block} steps, so nothing further ahead is scored, "
            f"though the horizon is {task.horizon}. Use fewer {flag('windows')}, or rolling "
            "windows."
        )
        notes.append(Note("short-folds", text))
    return tasks, notes


def _with_gap(
    splitter: Splitter, task: Task, given: int | str | None
) -> tuple[Splitter, list[Note]]:
    """A look-back that the user gave is kept to. One that was found gives way if it must."""
    from trainers.regressors.lookback import lookback

    setup = Setup(task.horizon, task.seasons, lookback=given)
    wanted = lookback(filled(task.training, setup.season), setup)
    steps, gap = split_steps(task.panel), wanted
    if isinstance(given, int):
        if _least_training(splitter, steps) and not _least_training(splitter, steps, gap):
            raise InputError(
                f"{splitter.scheme} keeps a gap of {gap} steps, the look-back, around each test "
                f"value. That leaves none of the {steps} steps to learn from. Use a shorter "
                f"{flag('lookback')} or another scheme."
            )
        return replace(splitter, gap=gap), []

    def too_wide(gap: int) -> bool:
        return _least_training(splitter, steps, gap) < MIN_TRAINING_SHARE * steps

    gap = max(bisect_left(range(1, wanted + 1), True, key=too_wide), 1)
    text = (
        f"{splitter.scheme} keeps a gap of {gap} around each test value, since the regressors' "
        f"look-back of {wanted} steps would leave too little to learn from. With "
        f"{flag('lookback', gap)} the two agree."
    )
    return replace(splitter, gap=gap), [Note("short-gap", text)] if gap < wanted else []


def _least_training(splitter: Splitter, steps: int, gap: int = 0) -> int:
    """How many steps the smallest training part has."""
    try:
        return min(len(train) for train, _ in replace(splitter, gap=gap).split(range(steps)))
    except InputError:
        return 0
