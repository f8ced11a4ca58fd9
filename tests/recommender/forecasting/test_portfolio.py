import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from files import csv_of, frame_of, refusal
from in_process import work_in_process
from offers import candidate, offer
from panels import seasonal
from recommender.forecasting import fitting, planning
from recommender.forecasting.estimating import CandidateEstimates, estimate_candidates
from recommender.forecasting.members import Portfolio
from recommender.forecasting.request import ForecastRequest
from recommender.forecasting.selection import Selector
from recommender.metalearning.pooling import best_weights, pooled_loss, posterior
from seriesdata.panel import Covariates, Panel
from seriesdata.reading import Reading, read
from trainers.execution import environment
from trainers.preprocessing.chain import Preprocessor
from trainers.scoring.task import Task
from whichcast import Forecaster, InputError

HISTORY, ACTUAL = seasonal(series=4, length=72, noise=2).split(6, 6)
AMPLE = 600


def chosen(candidates, seconds=math.inf, processes=1, weights=None, price=0, **limits):
    terms = Portfolio(weights or {"sql": 1}, limits, seconds, processes, price)
    return {member.name for member in terms.choose(candidates)}


def planned(reading, request):
    estimated = estimate_candidates(reading, request)
    return planning.plan_forecast(reading, estimated, request, None, time.monotonic())


def plan_of(monkeypatch, history=HISTORY, slowdown=1.0, **asked):
    monkeypatch.setattr(environment.Gauge, "slowdown", lambda *_: slowdown)
    return planned(read(frame_of(history)), ForecastRequest(jobs=1, **asked))


def test_a_worse_model_whose_errors_differ_beats_a_better_one_that_errs_alike():
    gains = {
        "pretrained": {"pretrained": 0, "linear": 0.001, "theta": 0.06},
        "linear": {"pretrained": 0.001, "linear": 0, "theta": 0.06},
        "theta": {"pretrained": 0.06, "linear": 0.06, "theta": 0},
    }
    errors = {"pretrained": 1, "linear": 1.01, "theta": 1.1}
    candidates = [replace(candidate(n, error), gains=gains[n]) for n, error in errors.items()]
    assert chosen(candidates) == {"pretrained", "theta"}


def test_the_weights_are_those_with_the_least_expected_loss():
    rng = np.random.default_rng(0)
    points, logs = rng.normal(0, 0.05, (5, 8)), rng.normal(0, 0.03, 5)
    gains = ((points[:, None] - points) ** 2).sum(axis=2)
    weights = best_weights(logs, gains)
    assert weights.sum() == pytest.approx(1)
    drawn = min(pooled_loss(logs, gains, other) for other in rng.dirichlet(np.ones(5), 2000))
    assert pooled_loss(logs, gains, weights) <= drawn


def test_the_plan_keeps_to_time_and_limits_as_a_whole():
    candidates = [
        candidate("arima", predict_seconds=40),
        candidate("lightgbm", 1.005, size_bytes=600),
        candidate("linear", 1.01, size_bytes=600),
        candidate("theta", 1.015),
        candidate("mean", 3),
    ]
    quick = {"lightgbm", "linear", "theta"}
    assert chosen(candidates, 100) == chosen(candidates, 40, processes=4) == {"arima", *quick}
    assert chosen(candidates, 30) == chosen(candidates, price=planning.PRICE) == quick
    assert chosen(candidates, 30, size_bytes=1000) == {"lightgbm", "theta"}
    assert chosen(candidates, 1) == {"mean"}
    slow = [replace(c, estimates=c.estimates | {"fit_seconds": 2}) for c in candidates[1:]]
    assert chosen(slow, 100, weights={"sql": 0.5, "fit_seconds": 0.5}) == {"lightgbm"}


def test_a_plan_needs_only_estimates():
    estimated = CandidateEstimates([candidate("linear"), candidate("mean", 3)])
    reading, request = read(frame_of(HISTORY)), ForecastRequest(db=Path("absent.sqlite"))
    plan = planning.plan_forecast(reading, estimated, request, None, time.monotonic())
    assert plan.weights == {"linear": 1}


def test_the_plan_says_when_more_time_would_not_help_and_shrinks_on_a_busy_machine(monkeypatch):
    offer(monkeypatch, candidate("pretrained"), candidate("linear", fit_seconds=20))
    idle, busy = (plan_of(monkeypatch, slowdown=times, budget=60) for times in (1, 3))
    assert [len(idle.members), len(busy.members)] == [2, 1]
    assert "More time would not help" in idle.announcement()
    assert "More time" not in busy.announcement()


@pytest.mark.parametrize(
    ("probe", "waited", "expected"),
    [(0.01, 1, 1), (0.022, 1, 1), (0.04, 1, 2), (0.02, 3, 3), (1, 1, 4)],
)
def test_slowdown_is_the_processors_times_the_wait_for_it(monkeypatch, probe, waited, expected):
    monkeypatch.setattr(environment, "_probe", lambda: probe)
    clocks = {"perf_counter": iter([0, waited]).__next__, "process_time": iter([0, 1]).__next__}
    monkeypatch.setattr(environment, "time", type("Clocks", (), clocks))
    assert environment.Gauge().slowdown(0.02) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ((900, 900, 40), {"linear", "theta"}),
        ((40, 900, 40), {"linear", "theta"}),  # the first choice always stands
        ((4, 4, 4), {"linear", "theta", "svr"}),
    ],
)
def test_a_model_that_was_seldom_measured_does_not_join(monkeypatch, runs, expected):
    names = ("linear", "theta", "svr")
    offer(monkeypatch, *(replace(candidate(n), runs=r) for n, r in zip(names, runs, strict=True)))
    assert {member.name for member in plan_of(monkeypatch, budget=AMPLE).members} == expected


@pytest.mark.slow
def test_workers_start_on_their_imports_before_the_effects_are_estimated(monkeypatch):
    offer(monkeypatch, candidate("pretrained"), candidate("linear"))
    fit, before, started = Preprocessor.fit, set(psutil.Process().children()), []

    def noted(*arguments):
        started.extend(set(psutil.Process().children()) - before)
        return fit(*arguments)

    monkeypatch.setattr(Preprocessor, "fit", noted)
    forecaster = Forecaster(6, budget=AMPLE, jobs=2).fit(frame_of(HISTORY))
    assert forecaster.members_.keys() == {"pretrained", "linear"}
    assert [worker.is_running() for worker in started] == [False]


def test_with_no_time_left_the_effects_keep_their_plain_shapes(monkeypatch):
    rng = np.random.default_rng(0)
    offers = (rng.random(8 * 200) < 0.2).astype(float)
    values = 100 + 40 * offers - 20 * np.roll(offers, 1) + rng.normal(size=len(offers))
    panel = Panel.from_series(values.reshape(8, -1), known=Covariates(("offer",), offers[:, None]))
    request = ForecastRequest(model="pretrained")
    plan = planned(Reading(panel, "offers", 6), request)

    def lags(until):
        effects = fitting.fit_effects(replace(plan, until=until)).work.preprocessor.effects
        return {term.lag for form in effects.mixture.forms for term in form.terms}

    assert lags(time.monotonic() - 1) == {0} < lags(math.inf)


def test_a_panel_in_partitions_gets_no_member_that_forecasts_slowly(monkeypatch):
    offer(monkeypatch, candidate("pretrained"), candidate("theta", predict_seconds=1))
    assert len(plan_of(monkeypatch, budget=60).members) == 2
    assert [m.name for m in plan_of(monkeypatch, budget=60, sampled=True).members] == ["pretrained"]


@pytest.mark.parametrize(
    ("series", "asked", "rounds"),
    [
        (200, {"budget": 100}, 2),
        (4, {"budget": 100}, 1),  # it would count for too little
        (200, {"budget": 50}, 1),  # it would cost a member its place
        (200, {"budget": 100, "select": "advice"}, 1),
        (200, {"budget": 100, "limits": {"size_bytes": 1e9}}, 1),
    ],
)
def test_by_default_a_backtest_takes_only_spare_time(monkeypatch, series, asked, rounds):
    offer(monkeypatch, *(candidate(name, fit_seconds=10) for name in ("linear", "lightgbm")))
    plan = plan_of(monkeypatch, seasonal(series=series, length=60), **asked)
    assert [member.rounds for member in plan.members] == [rounds, rounds]


def test_a_backtest_counts_as_far_as_its_size_and_its_surprise_warrant():
    def moved(surprise, cases):
        return posterior(np.ones(3), np.exp([surprise, 0, 0]), cases)[0] / surprise

    assert moved(0.05, 4) < 0.2 < 0.7 < moved(0.05, 100)
    assert moved(3, 4) > 0.8


def test_harder_windows_do_not_count_against_the_models_that_were_tried_on_them():
    tried = np.array([[1, 1, 1], [3, 3, np.nan]])
    np.testing.assert_allclose(posterior(np.ones(3), tried, np.array([5, 50])), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("names", "asked", "windows"),
    [
        (("pretrained", "theta", "linear"), {"budget": AMPLE}, [0, 6, 6]),  # half the history
        (("pretrained", "theta"), {"budget": 14}, [2, 2]),
        (("pretrained", "theta"), {}, [0, 0]),
        (("pretrained", "linear"), {"budget": AMPLE}, [0, 0]),
    ],
)
def test_untrained_members_are_backtested_on_as_many_windows_as_fit(
    monkeypatch, names, asked, windows
):
    offer(monkeypatch, *(candidate(name, predict_seconds=1) for name in names))
    history = seasonal(series=1, length=72)
    monkeypatch.setattr(planning, "validation_task", lambda panel, _: Task(panel, 6))
    plan = plan_of(monkeypatch, history, **asked)
    assert sorted(member.windows for member in plan.members) == windows


def test_a_long_backtest_overrules_wrong_advice_without_training_twice(monkeypatch):
    work_in_process(monkeypatch)
    offer(monkeypatch, candidate("naive"), candidate("seasonal-naive", 1.01))
    tried, windows = Selector.tried, []

    def noted(selector, members, task):
        windows.append(task.windows)
        return tried(selector, members, task)

    monkeypatch.setattr(Selector, "tried", noted)
    history = seasonal(series=1, length=150, noise=1)
    forecaster = Forecaster(6, budget=AMPLE, jobs=1).fit(frame_of(history))
    assert (windows, forecaster.members_) == ([12], {"seasonal-naive": 1})


@pytest.mark.slow
@pytest.mark.parametrize(
    "asked",
    [
        *({"select": way} for way in ("validation", "greedy", "tdaub")),
        {"validation": "prequential"},
        {"validation": "holdout", "select": "greedy"},
    ],
)
def test_trying_the_models_overrules_wrong_advice(monkeypatch, asked):
    work_in_process(monkeypatch)
    names = ["drift", "naive", "mean", "seasonal-naive", "npts", "linear"]
    offer(monkeypatch, *(candidate(name, 1 + i / 50) for i, name in enumerate(names)))
    forecaster = Forecaster(6, budget=AMPLE, jobs=1, **asked).fit(frame_of(HISTORY))
    assert sum(forecaster.members_.get(name, 0) for name in names[:3]) < 0.15
    error = np.abs(forecaster.predict()["forecast"] - ACTUAL.ravel()).mean()
    assert error < 2.3  # seasonal naive has 2.4


def test_a_model_that_the_backtest_did_not_reach_keeps_its_place(monkeypatch):
    work_in_process(monkeypatch)
    offer(monkeypatch, candidate("linear"), candidate("pretrained"))
    tried = Selector.tried
    monkeypatch.setattr(Selector, "tried", lambda self, some, task: tried(self, some[:1], task))
    forecaster = Forecaster(6, budget=AMPLE, select="validation", jobs=1).fit(frame_of(HISTORY))
    assert forecaster.members_ == pytest.approx({"linear": 0.5, "pretrained": 0.5})


def test_cross_validation_tries_only_the_models_that_can_train_on_later_rows(monkeypatch):
    offer(monkeypatch, *map(candidate, ("pretrained", "linear", "svr")))
    plan = plan_of(monkeypatch, budget=AMPLE, validation="cv")
    assert {member.name for member in plan.members} == {"linear", "svr"}
    offer(monkeypatch, candidate("pretrained"))
    with pytest.raises(InputError, match="only the window regressors"):
        plan_of(monkeypatch, validation="cv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--validation", "prequental"], "prequential"),
        (["--validation", "cv", "--select", "advice"], "cannot act"),
        (["--validation", "cv", "--model", "linear"], "nothing to choose from"),
    ],
)
def test_a_validation_that_cannot_act_is_refused(tmp_path, options, words):
    assert words in refusal("forecast", csv_of(HISTORY, tmp_path / "sales.csv"), *options)
