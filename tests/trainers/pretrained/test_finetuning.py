import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import torch

from panels import MONTHLY, driven, random_walks, seasonal
from seriesdata.panel import Covariates, Panel
from trainers import catalogue
from trainers.base.interface import DECILES, Setup
from trainers.fitting.fitted import FittedModel
from trainers.pretrained.learning import BETAS, Adam
from trainers.scoring import metrics

SETUP = Setup(6, (12,))
FINETUNED, PRETRAINED = catalogue.find("finetuned"), catalogue.find("pretrained")
BRIEF = replace(FINETUNED, settings={"steps": 5})


def loss(model, panel, setup=SETUP):
    history, actual = panel.split(setup.horizon, setup.horizon)
    forecast = FittedModel(model, setup, history).predict(history)
    assert not any("failed" in note for note in forecast.notes)
    return metrics.quantile_loss(actual, forecast.quantiles).mean()


@pytest.mark.slow
def test_it_learns_a_rule_that_the_panel_shares():
    values = np.random.default_rng(0).normal(size=(100, 80))
    for time_step in range(3, 80):
        values[:, time_step] -= 0.95 * values[:, time_step - 3]
    panel, setup = Panel.from_series(values), Setup(3)
    assert loss(FINETUNED, panel, setup) < 0.8 * loss(PRETRAINED, panel, setup)


@pytest.mark.slow
def test_it_learns_a_rule_that_shows_only_in_the_newest_values():
    values = np.random.default_rng(0).normal(size=(400, 80))
    for time_step in range(67, 80):
        values[:, time_step] = 0.2 * values[:, time_step] - 1.5 * values[:, time_step - 3]
    panel, setup = Panel.from_series(values), Setup(3)
    assert loss(FINETUNED, panel, setup) < 0.87 * loss(PRETRAINED, panel, setup)


@pytest.mark.slow
def test_it_is_no_worse_where_there_is_nothing_to_learn():
    panel = random_walks(series=60)
    noise = np.random.default_rng(1).normal(size=(len(panel.values), 3))
    panel = replace(panel, known=Covariates(("a", "b", "c"), noise))
    assert loss(FINETUNED, panel) < 1.03 * loss(PRETRAINED, panel)


def test_each_series_gets_its_own_response_to_a_known_covariate():
    panel = driven()
    response = np.where(panel.owners % 2, -60, 0) * panel.known.values[:, 0]
    panel = replace(panel, values=panel.values + response)
    assert loss(BRIEF, panel) < 0.2 * loss(PRETRAINED, replace(panel, known=None))


@pytest.mark.slow
def test_given_more_steps_it_learns_from_a_past_covariate_that_leads_the_series():
    signal = np.random.default_rng(0).normal(size=(60, 81))
    past = Covariates(("orders",), signal[:, 1:].reshape(-1, 1))
    panel = Panel.from_series(100 + 10 * signal[:, :-1], calendar=MONTHLY, past=past)
    longer = replace(FINETUNED, settings={"steps": 200, "share": 1.0}, preprocessed=False)
    blind = loss(PRETRAINED, replace(panel, past=None), Setup(1))
    assert loss(longer, panel, Setup(1)) < 0.7 * blind


def test_its_state_restores_the_effect_of_covariates():
    history, _ = driven().split(6, 6)
    fitted = FittedModel(BRIEF, SETUP, history)
    twin = FittedModel.restored(BRIEF, SETUP, fitted.state(), fitted.preprocessor)
    np.testing.assert_array_equal(twin.predict(history).mean, fitted.predict(history).mean)


def test_a_state_of_the_first_revision_keeps_its_linear_effect():
    history, actual = driven().split(6, 6)
    trainer, twin = replace(FINETUNED, settings={"steps": 0}).build(SETUP), BRIEF.build(SETUP)
    trainer.fit(history)
    linear = {"effects.lags": np.array([1]), "effects.pooled": np.array([0.7])}
    twin.restore(trainer.state() | linear)
    errors = [np.abs(t.predict(history, DECILES).mean - actual).mean() for t in (twin, trainer)]
    assert errors[0] < 0.2 * errors[1]
    assert twin.state().keys() == trainer.state().keys() | linear.keys()


def test_with_no_time_left_it_forecasts_as_pretrained_does():
    late = replace(SETUP, deadline=time.monotonic() - 1)
    np.testing.assert_allclose(
        loss(FINETUNED, seasonal(), late), loss(PRETRAINED, seasonal()), 1e-4
    )


def test_three_values_are_enough():
    panel = Panel.from_series([[1.0, 2.0, 4.0]])
    assert FittedModel(BRIEF, SETUP, panel).predict(panel).notes == ()


def test_it_leaves_torchs_seed_and_the_shared_weights_alone():
    seed, before = torch.get_rng_state(), loss(PRETRAINED, seasonal())
    loss(BRIEF, seasonal())
    assert torch.equal(torch.get_rng_state(), seed)
    assert loss(PRETRAINED, seasonal()) == before


def test_withheld_values_are_not_learned():
    panel = driven()
    late = panel.ages == 149  # the last value, so no history holds it either

    def state(values):
        spoiled = replace(panel, values=values, withheld=late)
        return FittedModel(BRIEF, SETUP, spoiled).trainer.state()

    usual, other = state(panel.values), state(panel.values + 500 * late)
    assert all((usual[name] == other[name]).all() for name in usual)


@pytest.mark.slow
def test_it_goes_its_share_of_the_way_to_the_trained_weights():
    def state(share):
        model = replace(FINETUNED, settings={"steps": 8, "rate": 10.0, "share": share})
        return FittedModel(model, SETUP, seasonal()).trainer.state()["head.weight"].astype(float)

    start, half, whole = map(state, (0.0, 0.5, 1.0))
    assert np.abs(whole - start).max() > 0.005
    np.testing.assert_allclose(half, (start + whole) / 2, atol=5e-4, rtol=2e-3)


@pytest.mark.slow
def test_a_small_panel_gets_fewer_steps():
    def steps(series):
        fitted = FittedModel(FINETUNED, SETUP, random_walks(series=series))
        return fitted.trainer.checkpoint()["steps"]

    assert steps(1) == 8 < steps(12) < FINETUNED.settings["steps"]


def test_its_optimiser_takes_torchs_steps():
    ours, theirs = (torch.linspace(-1, 1, 6).requires_grad_() for _ in range(2))
    optimisers = Adam([ours]), torch.optim.Adam([theirs], betas=BETAS, fused=True)
    for rate in (0.1, 0.3, 0.2):
        for weights, optimiser in zip((ours, theirs), optimisers, strict=True):
            (weights - 3).pow(4).sum().backward()
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
    assert torch.equal(ours, theirs)


@pytest.mark.slow
@pytest.mark.needs("deep")
def test_it_does_not_wait_for_torchs_compiler_to_be_imported():
    program = (
        "import sys, numpy, whichcast;"
        "whichcast.Forecaster(2, model='finetuned').fit(numpy.arange(30.0) % 7);"
        "print('torch' in sys.modules, 'torch._dynamo' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"True", b"False"]
