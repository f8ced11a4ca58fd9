from dataclasses import replace

import numpy as np
import pytest

from panels import seasonal
from seriesdata.panel import Covariates
from trainers.execution.runs import actuals_and_scales
from trainers.execution.typos import without_typos
from trainers.scoring.task import Task
from trainers.scoring.validation import Splitter, folds_of

CLEAN = seasonal(series=1, length=72)


def times(factor, rows, panel=CLEAN):
    values = panel.values.copy()
    values[rows] *= factor
    return replace(panel, values=values)


def unscored(panel):
    return without_typos(Task(panel, 6, 3))[0].unscored


@pytest.mark.parametrize("factor", [10, 1000, 0.01, -1])
def test_a_slipped_digit_or_sign_is_not_scored(factor):
    assert unscored(times(factor, 60)) == ((0, 12),)


def test_a_typo_in_the_last_value_is_not_scored():
    assert unscored(times(100, 71)) == ((0, 1),)


def test_a_typo_moves_no_scale_and_stays_in_the_later_histories():
    task = without_typos(Task(times(100, 56), 6, 3))[0]
    actual, scale = actuals_and_scales(task)
    assert np.argwhere(np.isnan(actual)).tolist() == [[0, 2]]
    assert scale == pytest.approx(actuals_and_scales(Task(CLEAN, 6, 3))[1], rel=0.1)
    assert [history.values.max() > 5000 for history in task.histories()] == [False, True, True]


def test_no_fold_scores_a_typo():
    task = without_typos(Task(times(100, 30), 6), 72)[0]
    actual = [actuals_and_scales(fold)[0] for fold in folds_of(task, Splitter("cv"))]
    assert np.nanmax(np.concatenate(actual)) < 2 * CLEAN.values.max()


PROMOTED = Covariates(("offer",), (np.arange(72) == 60)[:, None] * 1.0)
REAL = {
    "a one-off peak": times(4, 60),
    "a closure": times(0, 60),
    "a collapse at the end": times(0.3, 71),
    "a yearly peak": times(10, slice(0, None, 12)),
    "a promotion": replace(times(10, 60), known=PROMOTED),
    "an event in all series": times(10, slice(60, None, 72), seasonal(series=8, length=72)),
    "a lasting jump": times(10, slice(60, None)),
    "a typo before the windows": times(100, 30),
}


@pytest.mark.parametrize("name", REAL)
def test_all_else_is_scored(name):
    assert unscored(REAL[name]) == ()
