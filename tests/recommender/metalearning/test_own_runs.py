"""The user's own runs move the estimates for the same data, and for no other."""

import math
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import whichcast
from files import csv_of, frame_of, run, run_json
from meta_datasets import meta_dataset, renamed
from panels import random_walks, seasonal
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.advice.thin_evidence import widened
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.own_runs import OwnRuns

FROZEN = Path(__file__).parents[2] / "frozen"
ESTIMATES = {"sql": np.ones(6)}


def correction(windows=4, **changes):
    """After a backtest in which the first model had half the error of the others, as expected."""
    task = meta_dataset(tasks=1)
    errors = np.array([[0.5, 1, 1, 1, np.nan, np.nan]])
    task = replace(
        task,
        own=np.array([True]),
        windows=np.array([windows]),
        values=dict.fromkeys(task.values, errors),
    )
    features = task.profile_of(0).features
    changed = {name: factor * features[name] for name, factor in changes.items()}
    return OwnRuns.of(task).correction(
        features | changed, ESTIMATES, 0.02 * np.eye(6), np.zeros((6, 6))
    )


def lead(found):
    return found.shifts["sql"][1] - found.shifts["sql"][0]


def test_more_windows_move_the_estimates_further_but_never_past_what_was_measured():
    leads = [lead(correction(windows)) for windows in (1, 4, 1000)]
    assert 0 < leads[0] < leads[1] < leads[2] == pytest.approx(math.log(2), rel=0.02)
    assert correction().measured.tolist() == [True] * 4 + [False] * 2


def test_later_data_is_the_same_and_data_of_another_size_is_only_similar():
    assert correction(length=1.2, value_mean=1.1).same
    larger = correction(value_mean=1000)
    assert not larger.same
    assert lead(larger) == pytest.approx(lead(correction()), rel=0.02)
    assert abs(larger.shifts["sql"][5]) < 1e-4 < 0.02 < abs(correction().shifts["sql"][5])
    assert correction(period_days=7) is None


MODELS = {  # kind, and usual log error
    "pretrained": ("pretrained", 0),
    "finetuned": ("pretrained", 0),
    "ets": ("statistical", 0.2),
    "theta": ("statistical", 0.25),
    "linear": ("regressor", 0.3),
    "mine": ("plug-in", 0),
    "ets+theta": ("average", 0),
}


def after_recording(logs, windows=4):
    """The estimates for the user's data and for other data, and the first choices there."""
    known = renamed(meta_dataset(tasks=60), MODELS, noise=0.1)
    errors, statuses = known.values["sql"], known.statuses  # every error has this one table
    errors[:, 1] = errors[:, 0] * np.random.default_rng(1).lognormal(0, 0.01, 60)
    errors[:, 5:] = np.nan
    errors[0] = known.anchors["sql"][0] * np.exp([logs.get(name, np.nan) for name in MODELS])
    statuses[np.isnan(errors)], known.own[0], known.windows[0] = "", True, windows
    learners = fit_learners(known, objectives=("sql", "mase", "fit_seconds", "predict_seconds"))
    farthest = learners.neighbours.distances(learners.encoding, learners.neighbours.points[0])
    found = [
        widened(learners.estimate(known.profile_of(i)), learners) for i in (0, farthest.argmax())
    ]
    return found, [
        learners.models[rank(learners, own, Preferences()).chosen[0]].name for own in found
    ]


def test_a_twin_that_was_not_run_moves_with_the_one_that_was():
    (own, _), _ = after_recording({"pretrained": 0.5, "ets": 0.2, "theta": 0.25}, windows=12)
    values = own.values["sql"]
    assert values[0] / values[2] > 1  # it was 0.82
    assert values[1] / values[0] == pytest.approx(1, abs=0.04)
    assert 0.35 < own.chance(1, 0) < 0.65


def test_a_plug_in_that_won_is_first_on_its_data_and_a_wide_guess_on_other_data():
    (own, other), firsts = after_recording({"pretrained": 0, "ets": 0.2, "mine": -0.3}, windows=2)
    assert firsts[0] == "mine" != firsts[1]
    assert (own.unmeasured[5], other.unmeasured[5]) == (False, True)
    ranges = other.objectives["sql"].high / other.objectives["sql"].low
    assert ranges[5] > 1.8 * ranges[:5].max()
    assert other.values["sql"][5] > other.values["sql"][0]


def test_a_recorded_mean_is_evidence_about_its_members_and_no_model_of_its_own():
    (own, _), _ = after_recording({"pretrained": 0, "linear": 0.3, "ets+theta": -0.5}, windows=12)
    values = own.values["sql"]
    assert own.correction.measured.tolist() == [True, False, True, True, True, False]
    assert max(values[2:4]) < values[0] < values[4]


def test_the_corpus_counts_as_nobodys_own():
    assert OwnRuns.of(meta_dataset(tasks=3)) is None


@pytest.mark.slow
def test_a_recorded_backtest_moves_the_next_periods_advice_and_says_so(tmp_path):
    db, models = tmp_path / "mine.sqlite", "naive,seasonal-naive,drift,mean"
    walks = [csv_of(random_walks(3, seed=seed), tmp_path / f"{seed}.csv") for seed in range(3)]
    run("db", "build", *walks, "--models", models, "--db", db)
    run("db", "fit", "--db", db)
    later = seasonal(length=108, noise=3)
    before = whichcast.recommend(frame_of(later), db=db)
    whichcast.backtest(frame_of(later.split(12, 1)[0]), models=models, record=db)
    run("db", "fit", "--db", db)
    after = whichcast.recommend(frame_of(later), db=db)

    assert before[0].model != "seasonal-naive" == after[0].model
    assert any("own runs on this data" in r for r in after[0].reasons)
    why = after[0].explanation
    product = why.usual * math.prod(why.factors.values())
    assert product == pytest.approx(after[0].estimates[why.objective].value)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 3])
def test_runs_that_came_after_the_fit_are_told_of_until_the_next_fit(tmp_path, version):
    db = shutil.copy(FROZEN / f"database-{version}.sqlite", tmp_path / "mine.sqlite")
    sales = frame_of(seasonal(series=2))

    def is_fitted():
        fitted = run_json("db", "info", "--db", db)["fitted"]
        codes = [note.code for note in whichcast.recommend(sales, db=db).notes]
        assert ("unfitted-runs" in codes) != fitted
        return fitted

    assert is_fitted()
    whichcast.backtest(sales, models="naive", record=db)
    assert not is_fitted()
    run("db", "fit", "--db", db)
    assert is_fitted()
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute("UPDATE runs SET sql = 2 * sql WHERE model = 'naive'")  # measured anew
    assert not is_fitted()
