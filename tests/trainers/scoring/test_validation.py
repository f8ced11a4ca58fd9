from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

from panels import seasonal
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.execution.measuring import measure
from trainers.execution.schemes import validation_tasks
from trainers.fitting.fitted import FittedModel
from trainers.regressors.lookback import lookback
from trainers.scoring.task import Task
from trainers.scoring.validation import LATER_ROWS, SCHEMES, folds_of
from whichcast import InputError, Splitter

ROWS = np.arange(100)


def splits(scheme, **arguments):
    return [(list(a), list(b)) for a, b in Splitter(scheme, **arguments).split(ROWS)]


def spans(scheme, **arguments):
    return [(a[0], a[-1], b[0], b[-1]) for a, b in splits(scheme, **arguments)]


@pytest.mark.parametrize(
    ("scheme", "peer"), [("cv-blocked", KFold(10)), ("prequential", TimeSeriesSplit(9))]
)
def test_two_schemes_equal_scikit_learns(scheme, peer):
    assert splits(scheme) == [(list(a), list(b)) for a, b in peer.split(ROWS)]


def test_forward_schemes_follow_the_paper():
    assert spans("holdout") == [(0, 69, 70, 99)]
    assert spans("prequential-sliding", folds=4) == [
        (0, 24, 25, 49),
        (25, 49, 50, 74),
        (50, 74, 75, 99),
    ]
    assert spans("prequential-gap", folds=4) == [(0, 24, 50, 74), (0, 49, 75, 99)]
    assert spans("prequential-trimmed") == spans("prequential")[-6:]
    repeated = spans("repeated-holdout")
    assert {(b - a, c - b, d - c) for a, b, c, d in repeated} == {(59, 1, 9)}
    assert len(set(repeated)) > 5


@pytest.mark.parametrize("scheme", LATER_ROWS)
def test_cross_validation_tests_each_row_once_and_keeps_its_distance(scheme):
    found = splits(scheme, gap=2)
    assert sorted(row for _, test in found for row in test) == list(ROWS)
    nearest = min(np.abs(np.subtract.outer(train, test)).min() for train, test in found)
    assert nearest == (3 if scheme in ("cv-modified", "cv-hv-blocked") else 1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_is_a_scikit_learn_splitter(scheme):
    splitter = Splitter(scheme)
    scores = cross_val_score(Ridge(), ROWS[:, None], 2 * ROWS, cv=splitter)
    assert len(scores) == splitter.get_n_splits()
    assert scores.min() > 0.9


def test_too_few_rows_are_refused():
    with pytest.raises(InputError, match="100 rows are too few for cv-modified"):
        splits("cv-modified", gap=40)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_fold_learns_its_training_steps_and_is_scored_on_its_test_steps(scheme):
    """Each value is its own row number, so the values say which rows went where."""
    task = Task(Panel.from_series([ROWS, ROWS[20:], ROWS]), horizon=3)
    folds = folds_of(task, Splitter(scheme))
    for fold, (train, test) in zip(folds, splits(scheme), strict=True):
        panel = fold.training
        learned = panel.values if panel.withheld is None else panel.values[~panel.withheld]
        assert set(learned) == set(train)
        for history, actual in fold.tests():
            assert set(actual[~np.isnan(actual)]) <= set(test)
            following = history.recent(1) + np.arange(1, 4)
            assert_array_equal(np.where(np.isnan(actual), following, actual), following)


def test_a_window_regressor_never_learns_a_withheld_value():
    """Only the last value is withheld, so no window can read it either."""
    panel = seasonal(series=40, length=40, noise=5)
    last = panel.ages == 39

    def error(withheld):
        spoiled = replace(panel, values=panel.values + 30 * last, withheld=withheld)
        fitted = FittedModel(catalogue.find("linear"), Setup(1, (12,), lookback=12), spoiled)
        return np.diff(fitted.predict(panel, np.array([0.5, 0.99])).quantiles).mean()

    assert error(last) < 0.8 * error(None)


def scored_steps(task, scheme):
    """For each value that a scheme scores: its fold's number, its row, its lead and its weight."""
    found = []
    for number, fold in enumerate(folds_of(task, Splitter(scheme))):
        for cases in fold.cases():
            [leads] = np.nonzero(~np.isnan(cases.actual[0]))
            weight = 1 / len(leads) / len(fold.origins)
            found += [(number, cases.actual[0, lead], lead, weight) for lead in leads]
    return np.array(found).T


def test_a_holdout_scores_all_its_values_one_step_ahead():
    _, rows, _, _ = scored_steps(Task(Panel.from_series([np.arange(1000)]), 1), "holdout")
    assert_array_equal(rows, np.arange(700, 1000))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_test_value_is_scored_and_every_step_ahead_weighs_alike(scheme):
    folds, rows, leads, weights = scored_steps(Task(Panel.from_series([range(500)]), 12), scheme)
    shares = np.bincount(leads.astype(int), weights) / weights.sum()
    assert shares == pytest.approx(np.full(12, 1 / 12), rel=0.2 if "cv" in scheme else 1e-9)
    for number, (_, test) in enumerate(Splitter(scheme).split(range(500))):
        assert set(test[test > 12]) <= set(rows[folds == number])


def test_a_sample_of_a_long_fold_is_spread_over_it_and_over_the_days_of_the_week():
    many = Panel.from_series(np.tile(np.arange(934.0), (30, 1)))
    _, rows, _, _ = scored_steps(Task(many, 1), "holdout")  # 40 of 281, or one in seven
    assert_array_equal(np.histogram(rows, 4, (653, 934))[0], [10] * 4)
    assert len(set(rows % 7)) == 7


@pytest.mark.parametrize(
    ("scheme", "steps"), [("prequential", 90), ("prequential-sliding", 10), ("prequential-gap", 80)]
)
def test_a_local_model_learns_from_as_many_steps_as_the_training_part_has(scheme, steps):
    fold = folds_of(Task(Panel.from_series([ROWS]), 5), Splitter(scheme))[-1]
    [run] = measure([catalogue.find("mean")], fold, Setup(5))
    assert run.forecast.mean[:, 0] == pytest.approx(np.array([90, 95]) - (steps + 1) / 2)


@pytest.mark.parametrize("name", ["theta", "pretrained"])
def test_models_that_learn_from_their_history_tell_the_forward_schemes_apart(name):
    task = Task(seasonal(series=1, length=240, noise=5), 12)
    schemes = ("prequential", "prequential-sliding", "prequential-gap")
    folds = [folds_of(task, Splitter(scheme))[-1] for scheme in schemes]
    runs = [next(measure([catalogue.find(name)], fold, Setup(12, (12,)))) for fold in folds]
    assert len({round(run.values["sql"], 6) for run in runs}) == 3


def gap_of(scheme, lookback, panel):
    folds, notes = validation_tasks(Task(panel, 3), scheme, 10, lookback)
    return np.abs(np.subtract.outer(folds[4].train, folds[4].test)).min() - 1, notes


def test_the_gap_is_the_look_back():
    panel = seasonal(series=1, length=600)
    assert gap_of("cv-hv-blocked", 48, panel) == (48, [])
    assert gap_of("cv-modified", 7, panel) == (7, [])
    assert gap_of("cv-hv-blocked", None, panel) == (lookback(panel, Setup(3, (12,))), [])


def test_a_gap_that_leaves_nothing_to_learn_is_refused_if_given_and_shortened_if_found():
    panel = seasonal(series=1, length=600)
    with pytest.raises(InputError, match=r"gap of 48 steps.*shorter --lookback"):
        gap_of("cv-modified", 48, panel)
    gap, [note] = gap_of("cv-modified", None, panel)
    assert 4 < gap < 12
    assert (note.code, f"--lookback {gap}" in note) == ("short-gap", True)


def test_blocks_that_are_shorter_than_the_horizon_are_pointed_out():
    task = Task(seasonal(length=60), 12)
    assert [note.code for note in validation_tasks(task, "prequential", 10)[1]] == ["short-folds"]
    assert validation_tasks(task, "prequential", 5)[1] == []
