import math
import sqlite3
import subprocess
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from faulty import wait_until
from files import COMMAND, csv_of, frame_of, query, refusal, run_json
from in_process import Brief, work_in_process
from offers import candidate, offer
from panels import driven, seasonal
from recommender.forecasting import tuning
from recommender.forecasting.estimating import estimate_candidates
from recommender.forecasting.fitting import fit_effects
from recommender.forecasting.planning import plan_forecast
from recommender.forecasting.progress import Reporter
from recommender.forecasting.request import ForecastRequest
from seriesdata import extras
from seriesdata.reading import Reading
from trainers.base.interface import Forecast
from trainers.execution.runs import Run, actuals_and_scales
from trainers.scoring.task import Task
from trainers.search.halving import Search
from whichcast import Forecaster, InputError

HISTORY, ACTUAL = seasonal(series=6, length=72, noise=2).split(6, 6)
AMPLE = 3000


class Planted(Brief):
    """Trials take a second of processor time, and only `autoregressive` changes their loss."""

    def runs_of(self, job):
        if not isinstance(job.work, Task):
            return super().runs_of(job)
        [model], actual = job.models, actuals_and_scales(job.work)[0]
        values = {"sql": 2 - model.settings.get("autoregressive", 0), "fit_seconds": 1}
        forecast = Forecast(np.dstack([actual] * 9), actual)
        return [Run(model, "ok", values=values, forecast=forecast)]


def end_search_when(monkeypatch, done):
    """In place of waiting for the budget to end. `done` takes the study."""
    run = Search.run

    def search(self, workers, until):
        run(self, workers, lambda: -math.inf if done(self.study) else until())

    monkeypatch.setattr(Search, "run", search)


@pytest.fixture
def short_search(monkeypatch):
    end_search_when(monkeypatch, lambda study: all(study.best(1, f) for f in study.families))
    return work_in_process(monkeypatch, Brief())


def tuned(**options):
    return Forecaster(6, budget=AMPLE, **options).tune(frame_of(HISTORY))


def error_of(forecaster):
    return np.abs(forecaster.predict()["forecast"] - ACTUAL.ravel()).mean()


def finished(study):
    with suppress(sqlite3.OperationalError):
        return (
            query(study, "SELECT number FROM trials WHERE state = 'COMPLETE'")
            if study.exists()
            else []
        )
    return []


@pytest.mark.slow
def test_a_killed_study_resumes_and_is_refused_for_other_data(tmp_path, short_search):
    sales, study = csv_of(HISTORY, tmp_path / "sales.csv"), tmp_path / "my study.sqlite"
    tune = ["tune", sales, "--horizon", "6", "--study", study, "--jobs", "1", "--budget", "200"]
    with subprocess.Popen([*COMMAND, *tune]) as process:
        try:
            wait_until(lambda: finished(study), seconds=300)
        finally:
            process.kill()
    before = {number for (number,) in finished(study)}

    found = run_json(*tune, "--save", tmp_path / "f", "--report", tmp_path / "page.html")["search"]
    assert before < {trial["number"] for trial in found["trials"] if trial["status"] == "ok"}
    assert set(found) == {"trials", "importance"}
    assert set(found["trials"][0]) == {"number", "about", "status", "loss", "settings"}
    assert error_of(Forecaster.load(tmp_path / "f")) < 2.2  # seasonal naive has 2.6
    assert "The settings that mattered" in (tmp_path / "page.html").read_text()

    assert "other data" in refusal("tune", sales, "--horizon", 5, "--study", study)
    assert "other fidelity" in refusal(*tune, "--fidelity", "epochs")


@pytest.mark.slow
def test_the_papers_own_search_has_networks_alone_which_are_saved_like_any_model(
    tmp_path, short_search
):
    forecaster = tuned(models="network")
    assert {model.kind for job in short_search.jobs for model in job.models} == {"network"}
    seeds = [f"trial-0-seed-{seed}" for seed in (1, 2, 3)]
    assert forecaster.members_ == dict.fromkeys(["trial-0", *seeds], 0.25)
    assert error_of(forecaster) < 2.2
    forecaster.save(tmp_path / "f")
    again = Forecaster.load(tmp_path / "f").predict(frame_of(HISTORY))
    pd.testing.assert_frame_equal(again, forecaster.predict(), rtol=1e-4)


@pytest.mark.parametrize(
    ("models", "families", "others"),
    [
        ("lightgbm", {"lightgbm"}, set()),
        ("finetuned,linear-log", {"finetuned"}, {"linear-log"}),
        (["network", "seasonal-naive"], {"network"}, {"seasonal-naive"}),
    ],
)
@pytest.mark.slow
def test_models_narrows_the_search_and_the_untuned_members(short_search, models, families, others):
    tuned(models=models, limits={"fit_seconds": 1})  # a limit spares it further seeds
    tried = [model for job in short_search.jobs for model in job.models]
    assert {m.settings["family"] for m in tried if m.method == "searched"} == families
    untuned = [model for model in tried if model.method != "searched"]
    assert {m.name for m in untuned if not {m.kind, m.method} & families} <= others


@pytest.mark.slow
def test_no_model_from_outside_joins_where_those_named_are_too_slow(monkeypatch, short_search):
    offer(monkeypatch, candidate("lightgbm", fit_seconds=AMPLE))
    assert all(name.startswith("trial-") for name in tuned(models="lightgbm").members_)


@pytest.mark.slow
def test_a_trial_over_a_limit_on_its_error_is_no_member(short_search):
    forecaster = tuned(models="network", limits={"mase": 0.01})
    assert list(forecaster.members_) == ["seasonal-naive"]
    assert {"no-trial", "fallback-model"} <= {note.code for note in forecaster.notes_}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"models": "statistical"}, "nothing to search. Add one of network, finetuned, lightgbm"),
        ({"models": "deepar"}, "nothing to search"),
        ({"models": "netwrok"}, "network"),
        ({"models": "network", "db": "mine.sqlite"}, "db.* cannot act"),
        ({"model": "mlp"}, r"leave out model\b"),
        ({"lookback": 12}, "leave out lookback"),
        ({"select": "advice"}, "leave out select"),
        ({"validation": "holdout"}, "leave out validation"),
        ({"prefer": "speed"}, "leave out prefer"),
    ],
)
def test_an_argument_that_cannot_act_on_a_search_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        tuned(**options)


@pytest.mark.slow
def test_the_library_hears_of_the_one_setting_that_matters(monkeypatch):
    work_in_process(monkeypatch, Planted())
    end_search_when(monkeypatch, lambda study: len(study.ended()) >= 20)
    heard = []
    Forecaster(6, budget=AMPLE, models="network").tune(frame_of(HISTORY), callback=heard.append)
    assert any(str(line).startswith("What mattered most: autoregressive ") for line in heard)


@pytest.mark.slow
@pytest.mark.parametrize(("slowdown", "least", "most"), [(1, 5, 12), (4, 14, 22)])
def test_a_busy_machine_keeps_more_time_to_train_the_members_again(
    monkeypatch, slowdown, least, most
):
    clock, left = [time.monotonic()], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    end = clock[0] + 60

    class Busy(Planted):
        def runs_of(self, job):
            if isinstance(job.work, Task):
                clock[0] += slowdown
            elif not left:
                left.append(end - clock[0])
            return super().runs_of(job)

    work_in_process(monkeypatch, Busy())
    Forecaster(6, budget=60, models="network", jobs=1).tune(frame_of(HISTORY))
    assert least < left[0] < most


def test_the_effects_take_the_form_that_the_backtest_prefers(monkeypatch):
    def scored(models, task, setup):
        loss = {"add": 0.99, "multiply": 0.9}.get(setup.effects, 1)
        return [Run(models[0], "ok", values={"sql": loss})]

    monkeypatch.setattr(tuning, "measure", scored)
    panel = driven()  # At unlike levels, an equal jump shows that the effect adds.
    reading = Reading(replace(panel, values=panel.values + 200 * panel.owners), "driven", 6)
    request = ForecastRequest(model="pretrained")
    estimated = estimate_candidates(reading, request)
    plan = fit_effects(plan_forecast(reading, estimated, request, None, time.monotonic()))
    settled = tuning._with_best_form(plan, Task(reading.panel, 6), Reporter())
    shares = [one.work.preprocessor.effects.mixture.share for one in (plan, settled)]
    assert shares[0] < shares[1] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["--budget", 3], "too little"), (["--horizon", 32], "--horizon")]
)
def test_a_hopeless_search_is_refused(tmp_path, arguments, cause):
    assert cause in refusal("tune", csv_of(HISTORY, tmp_path / "a.csv"), *arguments)


def test_another_file_is_not_taken_for_a_study(tmp_path):
    sales = csv_of(HISTORY, tmp_path / "a.csv")
    query(tmp_path / "other.sqlite", "CREATE TABLE mine (x)")
    other = csv_of(HISTORY, tmp_path / "b.csv")
    assert "not a study" in refusal("tune", sales, "--study", tmp_path / "other.sqlite")
    assert "not a database" in refusal("tune", sales, "--study", other)
    assert other.read_bytes() == sales.read_bytes()


def test_without_the_extra_a_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "installed", lambda extra: extra != "deep")
    assert "pip install '.[deep]'" in refusal("tune", csv_of(HISTORY, tmp_path / "a.csv"))
