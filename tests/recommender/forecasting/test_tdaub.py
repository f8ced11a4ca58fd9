import math
import re
import time
from collections import defaultdict

import numpy as np
import pytest

from faulty import entry
from files import csv_of, frame_of, run, run_json
from in_process import work_in_process
from offers import candidate, offer
from panels import MONTHLY, seasonal
from recommender.forecasting.estimating import CandidateEstimates
from recommender.forecasting.planning import plan_forecast
from recommender.forecasting.request import ForecastRequest
from recommender.forecasting.tdaub import (
    PIPELINES,
    Standing,
    allocated,
    allocations,
    ranking_note,
    t_daub,
)
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.execution.measuring import measure
from trainers.scoring.task import Task
from whichcast import Forecast, Forecaster, Trainer

AMPLE = 600
GROWTH = 1.015
GROWING = Panel.from_series([100 * GROWTH ** np.arange(300)], calendar=MONTHLY)
HISTORY = seasonal(series=2, length=120, noise=2)


class Biased(Trainer):
    """Knows the growth, and errs by the same share whatever history it has."""

    def predict(self, panel, levels):
        last = np.array([values[-1] for values in panel])[:, None]
        point = last * GROWTH ** np.arange(1, self.setup.horizon + 1) * (1 + self.settings["bias"])
        return Forecast(np.dstack([point] * len(levels)), point)


def ranked(curves, whole=1000, least=10, trainings=math.inf):
    """The ranking for these learning curves, and the allocations that each got."""
    given = defaultdict(list)

    def trial(names, steps):
        errors = {}
        for name in names:
            if sum(map(len, given.values())) < trainings:
                given[name].append(steps)
                errors[name] = curves[name](steps)
        return errors

    return t_daub(list(curves), trial, whole, least), given


def codes(notes):
    return {note.code: note for note in notes}


def test_the_pipeline_that_is_five_percent_better_wins_on_a_growing_series(monkeypatch):
    biases = {"a": 0.105, "b": 0.106, "c": 0.107, "d": 0.108, "best": 0.1}
    models = [entry(Biased, name, local=True, settings={"bias": b}) for name, b in biases.items()]
    offer(monkeypatch, *map(candidate, models))
    work_in_process(monkeypatch)
    forecaster = Forecaster(6, budget=AMPLE, select="tdaub").fit(frame_of(GROWING))
    assert set(forecaster.members_) <= {"best", "a", "b"}
    assert next(iter(forecaster.members_)) == "best"


def test_an_unchanged_forecast_has_one_error_on_every_allocation_though_a_series_has_stopped():
    stopped = np.where(np.arange(300) // 50 == 4, np.nan, 5 * np.arange(300) ** 2)[:262]
    task = Task(Panel.from_series([GROWING.values, stopped]), 12, 1, ())
    naive = [catalogue.find("seasonal-naive")]
    [usual] = measure(naive, task, Setup(12))
    for steps in (28, 288):
        [run] = measure(naive, allocated(task, steps), Setup(12))
        assert run.values["mase"] == pytest.approx(usual.values["mase"])


def test_a_pipeline_that_is_better_at_every_size_comes_first_whatever_the_curves_shape():
    rng = np.random.default_rng(0)
    for _ in range(50):
        shape = 1 + rng.uniform(0, 50) / np.arange(1, 1002) + rng.uniform(0, 0.3, 1001)
        factors = rng.permutation([1, *rng.uniform(1.05, 1.1, 7)])
        curves = {factor: (factor * shape).__getitem__ for factor in factors}
        assert ranked(curves)[0][0].model == 1


@pytest.mark.parametrize(("trainings", "steps"), [(3, 25), (20, 125), (23, 250)])
def test_when_time_runs_out_the_latest_errors_rank_and_the_note_says_so(trainings, steps):
    curves = {factor: lambda n, factor=factor: factor * (1 + 50 / n) for factor in (4, 2, 1, 3)}
    ranking = ranked(curves, trainings=trainings)[0]
    assert ranking[0] == Standing(1, steps, 1 + 50 / steps)
    assert "Time ran out" in ranking_note(ranking, 1000)
    assert "Time ran out" not in ranking_note(ranked(curves)[0], 1000)


def test_the_leaders_accelerate_and_the_others_are_spared():
    curves = {"steep": lambda n: 30 / n**0.5, "poor": lambda n: 9, "worse": lambda n: 10}
    curves |= {"flat": lambda n: 1.2, "fair": lambda n: 1.3}
    ranking, given = ranked(curves)
    assert [one.model for one in ranking] == ["steep", "flat", "fair", "poor", "worse"]
    assert ranking[0].error == pytest.approx(30 / 1000**0.5)
    fixed = [25, 50, 75, 100, 125]
    assert (given["poor"], given["steep"]) == (fixed, [*fixed, 250, 500, 1000])


def test_a_pipeline_may_fail_on_little_history_but_not_on_all():
    curves = {"late": lambda n: 1 if n > 200 else math.inf, "broken": lambda n: math.inf}
    curves |= {name: lambda n: 2 for name in "abc"}
    assert [one.model for one in ranked(curves)[0]] == ["late", "a", "b", "c"]


@pytest.mark.parametrize("whole", [3, 12, 13, 24, 25, 49, 96, 100_000])
def test_allocations_rise_to_the_whole_history(whole):
    fixed, accelerating = allocations(whole, 2)
    steps = [*fixed, *accelerating]
    assert steps == sorted(set(steps))
    assert (steps[0] >= min(12, whole), steps[-1]) == (True, whole)


@pytest.mark.slow
def test_the_ranking_and_the_look_back_are_shown(monkeypatch, tmp_path):
    offer(monkeypatch, *map(candidate, ("naive", "drift", "mean", "seasonal-naive", "linear")))
    work_in_process(monkeypatch)
    forecaster = Forecaster(6, budget=AMPLE, select="tdaub").fit(frame_of(HISTORY))
    notes = codes(forecaster.notes_)
    assert re.search(
        r": linear [\d.]+, seasonal-naive [\d.]+, .* \(on 48\)", notes["pipelines-ranked"]
    )

    command = ["forecast", csv_of(HISTORY, tmp_path / "a.csv"), "--horizon", 6, "--select", "tdaub"]
    search = run_json(*command, "--report", tmp_path / "page.html")["search"]
    assert [one["model"] for one in search["ranking"]][:2] == ["linear", "seasonal-naive"]
    assert f"is {search['lookback']} steps" in notes["lookback-found"]
    [linear] = [m for m in forecaster._state.ensemble.members if m.model.name == "linear"]
    assert linear.state["sizes"][0] == search["lookback"]
    assert "The settings that mattered" not in (tmp_path / "page.html").read_text()

    shown = " ".join(run(*command, "--lookback", 24).stderr.split())
    assert "T-Daub's ranking" in shown
    assert "look-back that was found" not in shown


def plan_of(budget, select="tdaub", **asked):
    slow = {"arima": 10, "tbats": 10}
    candidates = [
        candidate(name, 1 + i, predict_seconds=slow.get(name, 0.01))
        for i, name in enumerate(reversed(PIPELINES))
    ]
    request = ForecastRequest(budget=budget, select=select, jobs=1, **asked)
    estimated = CandidateEstimates(candidates)
    return plan_forecast(Reading(HISTORY, "a", 6), estimated, request, None, time.monotonic())


def test_a_note_names_the_pipelines_that_the_budget_leaves_out_and_a_budget_that_holds_them():
    note = codes(plan_of(30).notes)["pipelines-left-out"]
    assert "no room to try tbats, arima." in note
    enough = int(re.search(r"--budget of (\d+)", note)[1])
    assert {member.name for member in plan_of(enough).members} == set(PIPELINES)
    assert plan_of(enough).notes == ()
    assert "pipelines-left-out" in codes(plan_of(enough - 20).notes)


@pytest.mark.parametrize("select", ["tdaub", "greedy"])
def test_a_note_says_when_there_is_room_for_only_one_model(select):
    assert "selection-skipped" in codes(plan_of(1, select).notes)
