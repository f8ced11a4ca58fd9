"""The search, on made-up losses whose truth is known."""

import math
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from in_process import InProcess
from panels import seasonal
from trainers.base.interface import Forecast, Setup
from trainers.execution.measuring import measure
from trainers.execution.runs import Run
from trainers.fitting.fitted import FittedModel
from trainers.scoring.task import Task
from trainers.search import space
from trainers.search.halving import Search
from trainers.search.importance import importance
from trainers.search.study import opened

TASK = Task(seasonal(series=4, length=240), 12, 1, (12,))
SETUP = Setup(12, (12,))
NETWORKS = ("network",)
FORECAST = Forecast(np.zeros((1, 1, 9)), np.zeros((1, 1)))


class Pretending(InProcess):
    """Workers that train nothing. `loss` takes a model's settings, and None from it is a crash."""

    def __init__(self, loss):
        super().__init__()
        self.loss = loss

    def runs_of(self, job):
        [model] = job.models
        loss = self.loss(model.settings)
        if loss is None:
            return [Run(model, "crashed", "out of memory")]
        values = {"sql": loss, "parameters": model.settings.get("width")}
        return [Run(model, "ok", values=values, forecast=FORECAST, state={model.name: 0})]


def search(study, workers, jobs, fidelity="epochs", allowance=9, breach=lambda _: None):
    def until():
        return math.inf if len(workers.jobs) < jobs else -math.inf

    Search(study, TASK, SETUP, fidelity, allowance, breach, lambda _: None).run(workers, until)


def by_rate(settings):
    return 1 + abs(math.log(settings["learning_rate"] / 0.004)) / 4


def proposed(study):
    design = space.initial_design("network")
    networks = [t["settings"] for t in study.ended() if t["settings"]["family"] == "network"]
    return [settings for settings in networks if settings not in design]


@pytest.mark.slow
def test_the_search_halves_survives_faults_keeps_limits_and_finds_what_matters():
    def breach(values):
        return "parameters" if values["parameters"] > 128 else None

    workers = Pretending(lambda s: None if s["encoder"] == "tcn" else by_rate(s))
    with opened(None, {}, 0, NETWORKS) as study:
        search(study, workers, 100, breach=breach)
        trials, [best], shares = study.ended(), study.best(1), study.importance()
    statuses = pd.Series([trial["status"] for trial in trials]).value_counts()
    assert statuses["stopped early"] > statuses["ok"] > 1
    assert 1 <= statuses["crashed: out of memory"] < len(trials) / 6  # by chance, a fifth
    assert all(t["settings"].get("width", 0) <= 128 for t in trials if t["status"] == "ok")
    assert best.params["learning_rate"] == pytest.approx(0.004, rel=0.1)
    assert shares["learning_rate"] > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "worse"),
    [
        ("autoregressive", lambda value: value is True),
        ("autoregressive", lambda value: value is not True),
        ("decoder", lambda value: value == "transformer"),
        ("temporal_fusion", lambda value: value is not True),
        ("interpretable", lambda value: value is not True),
        ("token_width", lambda value: math.log(64 / (value or 32))),
    ],
)
def test_the_one_setting_that_matters_is_found_though_only_some_networks_have_it(name, worse):
    rng = np.random.default_rng(0)
    workers = Pretending(lambda s: 1 + 0.3 * worse(s.get(name)) + rng.normal(0, 0.01))
    with opened(None, {}, 0, NETWORKS) as study:
        search(study, workers, 70)
        shares = study.importance()
    assert next(iter(shares)) == name
    assert shares[name] > 0.3  # among 21


def test_settings_that_were_never_varied_get_no_share():
    points = [
        space.nearest({"encoder": encoder, "autoregressive": feeds, "layers": layers})
        for encoder in ("mlp", "rnn", "tcn")
        for feeds in (False, True)
        for layers in (1, 2)
    ]
    shares = importance([(point, 1 + point.get("autoregressive", 0)) for point in points])
    assert shares.keys() == {"encoder", "autoregressive", "layers"}
    assert shares["autoregressive"] > 0.9
    assert importance([(point, 1.0) for point in points]) == {}
    assert importance([(point, point["layers"]) for point in points[:9]]) == {}


def test_a_setting_matters_though_another_family_has_more_trials_and_one_trial_was_a_disaster():
    rng = np.random.default_rng(0)
    trees = [space.nearest({"family": "lightgbm", "trees": 100 + 20 * i}) for i in range(40)]
    networks = [
        space.nearest({"encoder": "rnn", "autoregressive": bool(i % 2), "steps": 200 + 50 * i})
        for i in range(20)
    ]
    trials = [(point, rng.normal(0.5, 0.005)) for point in trees]
    trials += [(point, 1 + 0.3 * point["autoregressive"]) for point in networks]
    shares = importance([*trials, (networks[0] | {"steps": 425}, 1e6)])
    assert shares["autoregressive"] > 0.6 > 0.05 > shares["trees"]


@pytest.mark.parametrize(("budget", "least"), [(50, 1), (600, 4)])
def test_networks_are_proposed_on_one_core_though_every_trial_takes_all_its_time(
    monkeypatch, budget, least
):
    clock, rng = [0.0], np.random.default_rng(0)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    class Slow(Pretending):
        def runs_of(self, job):
            clock[0] += 1.3 * job.setup.allowance
            return super().runs_of(job)

    with opened(None, {}, 0) as study:
        searching = Search(study, TASK, SETUP, "samples", 0.06 * budget, lambda _: None, print)
        searching.run(Slow(lambda _: rng.uniform(1, 2)), lambda: 0.7 * budget)
        assert len(proposed(study)) >= least


def test_a_longer_search_tries_each_network_of_the_papers_table_once():
    with opened(None, {}, 0, NETWORKS) as study:
        search(study, Pretending(by_rate), 40)
        tried = [trial["settings"] for trial in study.ended()]
    assert [tried.count(point) for point in space.initial_design("network")] == [1] * 8


@pytest.mark.slow
def test_the_optimiser_learns_about_networks_though_another_family_leads(monkeypatch):
    def loss(settings):
        return by_rate(settings) if settings["family"] == "network" else 1 / len(workers.jobs)

    workers = Pretending(loss)
    monkeypatch.setattr(time, "monotonic", lambda: len(workers.jobs))
    with opened(None, {}, 0, ("network", "finetuned")) as study:
        while len(proposed(study)) < 30:
            search(study, workers, len(workers.jobs) + 40)
        latest = proposed(study)[-15:]
    assert np.median([by_rate(settings) for settings in latest]) < 1.15  # by chance, 1.23


def test_a_trial_finishes_though_a_better_one_failed_on_its_last_rung():
    class LeaderOverruns(Pretending):
        def runs_of(self, job):
            if job.keep_forecasts and job.models[0].name == "trial-0":
                return [Run(job.models[0], "timeout", "too slow")]
            return super().runs_of(job)

    with opened(None, {}, 0, NETWORKS) as study:
        search(study, LeaderOverruns(lambda s: 1 if s["encoder"] == "mlp" else 2), 6)
        assert [trial["status"] for trial in study.ended()] == ["timeout: too slow", "ok"]


def test_each_family_has_trials_finish_and_hands_on_its_checkpoints():
    """Though one is far ahead on every rung."""
    losses = {"finetuned": 1, "network": 2, "lightgbm": 3}
    workers = Pretending(lambda s: losses[s["family"]] + len(workers.jobs) / 1000)
    with opened(None, {}, 0) as study:
        search(study, workers, 20)
        assert [trial.params["family"] for trial in study.finalists(1)] == list(losses)
    resumed = [job.models[0].name == name for job in workers.jobs for name in job.setup.checkpoint]
    assert resumed == [True] * 6


@pytest.mark.slow
def test_a_trial_that_was_cut_short_starts_again_once_its_family_is_searched(tmp_path):
    def trials_after(jobs, *families):
        with opened(tmp_path / "study", {}, 0, families) as study:
            search(study, Pretending(lambda _: 1), jobs)
            return [(trial["settings"]["family"], trial["status"]) for trial in study.ended()]

    assert trials_after(2, "lightgbm") == []
    assert trials_after(3, "network") == [("network", "ok")]
    assert trials_after(3, "lightgbm") == [("lightgbm", "ok")]
    with opened(tmp_path / "study", {}, 0) as study:
        [first, _, again] = study.record.trials
        assert first.params == again.params != study.ask("lightgbm").params


def test_a_trial_has_its_allowance_from_when_it_begins(monkeypatch):
    clock, fitted = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(
        "trainers.execution.measuring.FittedModel",
        lambda model, setup, *_: fitted.append(setup.deadline),
    )

    class SlowToStart(InProcess):
        def runs_of(self, job):
            clock[0] += 60
            return measure(job.models, job.work, job.setup)

    with opened(None, {}, 0, NETWORKS) as study:
        search(study, SlowToStart(), 1, allowance=18)
    assert fitted == [60 + 18 / 9]


@pytest.mark.parametrize(
    ("family", "window_of", "windows"),
    [
        ("network", lambda trainer: trainer.network.shape.context, [4, 12, 36]),
        ("lightgbm", lambda trainer: trainer.spec.lookback, [1, 2, 6]),
    ],
)
@pytest.mark.slow
def test_at_a_lower_resolution_the_window_shrinks_too(family, window_of, windows):
    """The rungs take every ninth value, every third, and all."""
    workers = Pretending(lambda _: 1)
    with opened(None, {}, 0, (family,)) as study:
        search(study, workers, 3, "resolution")

    def window(job):
        [model] = job.models
        brief = replace(model, settings={**model.settings, "steps": 2, "trees": 2, "rows": 300})
        setup = replace(job.setup, checkpoint=None)
        return window_of(FittedModel(brief, setup, job.work.training).trainer)

    assert [window(job) for job in workers.jobs] == windows
