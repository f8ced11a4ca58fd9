"""`A+B`, and the catalogue's own averages."""

from dataclasses import replace

import numpy as np
import pytest

import whichcast
from files import frame_of
from panels import driven, seasonal
from recommender.forecasting.members import without_averages
from seriesdata import extras
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.catalogue import plugins
from trainers.execution.candidates import Candidate
from trainers.execution.measuring import measure
from trainers.execution.schemes import can_validate
from trainers.fitting.fitted import FittedModel
from trainers.scoring.task import Task

MEAN, MEMBERS = "pretrained+seasonal-naive", ["pretrained", "seasonal-naive"]
SETUP = Setup(6, (12,))


def test_each_member_has_its_own_chain_or_none():
    history, _ = driven().split(6, 6)
    alone = [FittedModel(catalogue.find(name), SETUP, history).predict(history) for name in MEMBERS]
    fitted = FittedModel(catalogue.find(MEAN), SETUP, history)
    restored = FittedModel.restored(fitted.model, SETUP, fitted.state(), fitted.preprocessor)
    for mean in (fitted.predict(history), restored.predict(history)):
        np.testing.assert_allclose(mean.quantiles, (alone[0].quantiles + alone[1].quantiles) / 2)
        assert "seasonal-naive ignores known covariates." in mean.notes


def test_a_measured_mean_is_that_of_its_members_runs():
    models = catalogue.select([*MEMBERS, MEAN])
    first, second, mean = measure(models, Task(driven(), 6, 2), SETUP, refit_within=60)
    expected = (first.forecast.quantiles + second.forecast.quantiles) / 2
    np.testing.assert_allclose(mean.forecast.quantiles, expected)
    assert mean.values["parameters"] == first.values["parameters"] + second.values["parameters"]


def test_a_mean_forecasts_and_is_saved_as_its_members(tmp_path):
    frame = frame_of(seasonal(series=2))
    alone = [whichcast.Forecaster(3, model=name).fit(frame).predict() for name in MEMBERS]
    fitted = whichcast.Forecaster(3, model=MEAN).fit(frame)
    assert fitted.members_ == dict.fromkeys(MEMBERS, 0.5)
    fitted.save(tmp_path / "mean.wcast")
    first, second = (table.select_dtypes(float) for table in alone)
    for table in (
        fitted.predict(),
        whichcast.Forecaster.load(tmp_path / "mean.wcast").predict(frame),
    ):
        np.testing.assert_allclose(table.select_dtypes(float), (first + second) / 2)


def test_a_mean_that_the_advice_chooses_shares_its_weight_out():
    mean, single = (Candidate(catalogue.find(n), {"sql": 1}) for n in (MEAN, "pretrained"))
    members, weights = without_averages([mean, single], {MEAN: 0.8, "pretrained": 0.2}, [single])
    assert [member.name for member in members] == MEMBERS
    assert weights == pytest.approx({"pretrained": 0.6, "seasonal-naive": 0.4})


@pytest.mark.slow
def test_a_built_in_average_forecasts_as_it_is_measured_and_an_old_one_as_it_did():
    def brief(model):
        return replace(model, settings={**model.settings, "steps": 3})

    pair = catalogue.find("mlp-pair")
    pair = replace(pair, parts=tuple(map(brief, pair.parts)))
    task = Task(driven(series=2), 6, 1)
    [run] = measure([pair], task, SETUP)
    fitted = FittedModel(pair, SETUP, task.training)
    np.testing.assert_allclose(fitted.predict(task.training).quantiles, run.forecast.quantiles)
    for revision in (2, 4):
        old = catalogue.at_revision("mlp-pair", revision)
        restored = FittedModel.restored(old, SETUP, fitted.state(), fitted.preprocessor)
        assert list(restored.trainer.members) == ["mlp", "mlp-small"]  # inside one chain


def test_a_mean_needs_what_each_member_needs(monkeypatch):
    monkeypatch.setattr(extras, "installed", lambda extra: False)
    mean = catalogue.find("ets + naive + chronos-bolt")
    assert mean.name == "ets+naive+chronos-bolt-small"
    assert mean.install_hint.split(" && ") == [
        extras.install_hint("stats"),
        extras.install_hint("foundation"),
        "whichcast models chronos-bolt-small --download",
    ]
    assert mean.provenance.maker == "Nixtla; whichcast; Amazon"
    assert can_validate(catalogue.find("linear+svr"), "cv")
    assert not can_validate(catalogue.find("linear+ets"), "cv")


@pytest.mark.parametrize(
    ("name", "words"),
    [("ets+", "lacks a model"), ("ets+ets", "twice"), ("ets+thetta", "theta"), ("ets+all", "all")],
)
def test_a_malformed_mean_is_refused(name, words):
    assert catalogue.lookup(name) is None
    with pytest.raises(whichcast.InputError, match=words):
        catalogue.find(name)


@pytest.mark.parametrize("name", ["upstream", "timesfm", "timesfm-2.5"])
def test_a_plug_in_keeps_a_name_that_came_later(name, monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    whichcast.register(name, catalogue.find("naive").trainer_class())
    assert [model.kind for model in catalogue.select(name)] == ["plug-in"]
    assert catalogue.find(f"{name}+drift").parts[0].kind == "plug-in"
