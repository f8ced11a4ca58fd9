import json
import math
import sqlite3
import subprocess
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from faulty import wait_until
from files import COMMAND, csv_of, frame_of, query, refusal
from panels import driven, seasonal
from recommender import Forecaster
from recommender.forecasting import tuning
from recommender.forecasting.estimating import estimate_candidates
from recommender.forecasting.fitting import fit_effects
from recommender.forecasting.planning import plan_forecast
from recommender.forecasting.progress import Reporter
from recommender.forecasting.request import ForecastRequest
from recommender.forecasting.tuning import Tuning
from seriesdata import extras
from seriesdata.reading import Reading
from trainers.base.interface import Forecast, Setup
from trainers.execution.measuring import measure
from trainers.execution.runs import Run
from trainers.scoring.task import Task
from trainers.search import space
from trainers.search.halving import Search
from trainers.search.study import opened

HISTORY, ACTUAL = seasonal(series=6, length=72, noise=2).split(6, 6)
NETWORKS = ("network",)


def finished(study):
    with suppress(sqlite3.OperationalError):
        return (
            query(study, "SELECT number FROM trials WHERE state = 'COMPLETE'")
            if study.exists()
            else []
        )
    return []


def test_a_killed_study_resumes_and_is_refused_for_other_data(tmp_path):
    sales, study = csv_of(HISTORY, tmp_path / "sales.csv"), tmp_path / "my study.sqlite"
    tune = [*COMMAND, "tune", sales, "--horizon", "6", "--study", study, "--jobs", "1"]
    with subprocess.Popen([*tune, "--budget", "200"]) as process:
        try:
            wait_until(lambda: finished(study), seconds=300)
        finally:
            process.kill()
    before = finished(study)

    outputs = ["--save", tmp_path / "f", "--report", tmp_path / "page.html", "--format", "json"]
    done = subprocess.run(
        [*tune, "--budget", "30", *outputs], capture_output=True, text=True, check=True
    )
    assert "earlier trials" in done.stderr
    found = json.loads(done.stdout)
    assert {n for (n,) in before} <= {
        t["number"] for t in found["search"]["trials"] if t["status"] == "ok"
    }
    assert set(found["search"]) == {"trials", "importance"}
    assert set(found["search"]["trials"][0]) == {"number", "about", "status", "loss", "settings"}
    forecast = Forecaster.load(tmp_path / "f").predict()
    assert np.abs(forecast["forecast"] - ACTUAL.ravel()).mean() < 2.5
    assert "The settings that mattered" in (tmp_path / "page.html").read_text()

    assert "other data" in refusal("tune", sales, "--horizon", 5, "--study", study)
    assert "other fidelity" in refusal(
        "tune", sales, "--horizon", 6, "--study", study, "--fidelity", "epochs"
    )


class Pretending:
    """Workers whose loss is known: it depends on the learning rate, and some encoders misbehave."""

    def __init__(self, jobs):
        self.jobs = jobs

    def run(self, jobs, until):
        for _, job in zip(range(self.jobs), jobs, strict=False):
            [model] = job.models
            if model.settings["encoder"] == "tcn":
                yield job.work, Run(model, "crashed", "out of memory")
                continue
            loss = 1 + abs(math.log(model.settings["learning_rate"] / 0.004))
            forecast = (
                Forecast(np.zeros((1, 1, 9)), np.zeros((1, 1))) if job.keep_forecasts else None
            )
            values = {"sql": loss, "parameters": model.settings["width"]}
            yield job.work, Run(model, "ok", values=values, forecast=forecast)


def test_the_search_halves_survives_faults_keeps_limits_and_finds_what_matters():
    def breach(values):
        return "parameters" if values["parameters"] > 128 else None

    with opened(None, {}, 0) as study:
        search = Search(study, Task(HISTORY, 6), Setup(6), "epochs", 9, breach, print, NETWORKS)
        search.run(Pretending(130), lambda: math.inf)
        trials, [best], importance = study.ended(), study.best(1), study.importance()
    statuses = pd.Series([trial["status"] for trial in trials]).value_counts()
    assert statuses["stopped early"] > statuses["ok"] > 1
    assert 1 <= statuses["crashed: out of memory"] < len(trials) / 4
    assert all(t["settings"].get("width", 0) <= 128 for t in trials if t["status"] == "ok")
    assert best.params["learning_rate"] == pytest.approx(0.004, rel=0.3)
    assert next(iter(importance)) == "learning_rate"


def test_a_trial_finishes_though_a_better_one_failed_on_its_last_rung():
    class LeaderOverruns(Pretending):
        def run(self, jobs, until):
            for work, run in super().run(jobs, until):
                overruns = run.forecast and run.model.name == "trial-0"
                yield work, Run(run.model, "timeout", "too slow") if overruns else run

    with opened(None, {}, 0) as study:
        for rate in (0.004, 0.001):
            study.record.enqueue_trial(space.nearest({"learning_rate": rate}))
        search = Search(
            study, Task(HISTORY, 6), Setup(6), "epochs", 9, lambda _: None, print, NETWORKS
        )
        search.run(LeaderOverruns(6), lambda: math.inf)
        assert [trial["status"] for trial in study.ended()] == ["timeout: too slow", "ok"]


def test_each_family_has_trials_finish_and_hands_on_its_checkpoints():
    """Though one is far ahead on every rung."""
    losses, resumed = {"finetuned": 1, "network": 2, "lightgbm": 3}, []

    class Workers:
        def run(self, jobs, until):
            for number, job in zip(range(90), jobs, strict=False):
                [model] = job.models
                resumed.extend(model.name == name for name in job.setup.checkpoint)
                values = {"sql": losses[model.settings["family"]] + number / 1000}
                forecast = (
                    Forecast(np.zeros((1, 1, 9)), np.zeros((1, 1))) if job.keep_forecasts else None
                )
                yield (
                    job.work,
                    Run(model, "ok", values=values, forecast=forecast, state={model.name: 0}),
                )

    with opened(None, {}, 0) as study:
        Search(study, Task(HISTORY, 6), Setup(6), "epochs", 9, lambda _: None, print).run(
            Workers(), lambda: math.inf
        )
        assert [trial.params["family"] for trial in study.finalists(1)] == list(losses)
    assert resumed == [True] * 6


def test_the_effects_take_the_form_that_the_backtest_prefers(monkeypatch):
    def scored(models, task, setup):
        return [
            Run(
                models[0],
                "ok",
                values={"sql": {"add": 0.99, "multiply": 0.9}.get(setup.effects, 1)},
            )
        ]

    monkeypatch.setattr(tuning, "measure", scored)
    reading = Reading(driven(), "driven", 6)
    request = ForecastRequest(model="pretrained")
    estimated = estimate_candidates(reading, request)
    plan = plan_forecast(reading, estimated, request, None, time.monotonic())
    plan = fit_effects(plan)
    tuned = tuning._with_best_form(plan, Task(reading.panel, 6), Reporter())
    shares = [one.work.preprocessor.effects.mixture.share for one in (plan, tuned)]
    assert shares[0] < shares[1] == 1


def test_a_trial_has_its_allowance_from_when_it_begins(monkeypatch):
    clock, fitted = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(
        "trainers.execution.measuring.FittedModel",
        lambda model, setup, *_: fitted.append(setup.deadline),
    )

    class SlowToStart:
        def run(self, jobs, until):
            job = next(jobs)
            clock[0] += 60
            return [(job.work, run) for run in measure(job.models, job.work, job.setup)]

    with opened(None, {}, 0) as study:
        search = Search(
            study, Task(HISTORY, 6), Setup(6), "epochs", 18, lambda _: None, print, NETWORKS
        )
        search.run(SlowToStart(), lambda: math.inf)
    assert fitted == [60 + 18 / 9]


def test_a_searched_network_is_saved_and_loaded_like_any_model(tmp_path, monkeypatch):
    monkeypatch.setattr(
        space, "architectures", lambda: [space.nearest({"width": 16, "steps": 200})]
    )
    forecaster = Forecaster(6, budget=3000, jobs=1)
    monkeypatch.setattr(Search, "run", one_trial)
    forecaster._fit(frame_of(HISTORY), None, Tuning(networks_only=True))
    seeds = [f"trial-0-seed-{seed}" for seed in (1, 2, 3)]
    assert forecaster.members_ == dict.fromkeys(["trial-0", *seeds], 0.25)
    forecaster.save(tmp_path / "f")
    again = Forecaster.load(tmp_path / "f").predict(frame_of(HISTORY))
    pd.testing.assert_frame_equal(again, forecaster.predict(), rtol=1e-4)


def one_trial(search, workers, until, run=Search.run):
    run(search, workers, lambda: -math.inf if search.study.best(1) else until())


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["--budget", 3], "too little"), (["--horizon", 32], "--horizon")]
)
def test_a_hopeless_search_is_refused(tmp_path, arguments, cause):
    assert cause in refusal("tune", csv_of(HISTORY, tmp_path / "a.csv"), *arguments)


def test_another_file_is_not_taken_for_a_study(tmp_path):
    sales = csv_of(HISTORY, tmp_path / "a.csv")
    query(tmp_path / "other.sqlite", "CREATE TABLE mine (x)")
    before = sales.read_bytes()
    assert "not a study" in refusal("tune", sales, "--study", tmp_path / "other.sqlite")
    assert "not a database" in refusal("tune", sales, "--study", sales)
    assert sales.read_bytes() == before


def test_without_the_extra_a_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "installed", lambda extra: extra != "deep")
    assert "pip install '.[deep]'" in refusal("tune", csv_of(HISTORY, tmp_path / "a.csv"))
