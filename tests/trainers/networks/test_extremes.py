"""Every network at the edges of what it may be asked."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch

from panels import seasonal
from seriesdata.panel import Covariates
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.catalogue.networks import MODELS
from trainers.fitting.fitted import FittedModel

METHODS = [*dict.fromkeys(model.method for model in MODELS), "nbeats-interpretable"]


def with_every_covariate(panel, horizon):
    rng = np.random.default_rng(0)
    rows, names = len(panel.values), tuple("abcdef")
    return replace(
        panel,
        known=Covariates(names, rng.random((rows, 6))),
        future=rng.random((len(panel), horizon, 6)),
        past=Covariates(names, rng.random((rows, 6))),
        static=Covariates(names, rng.random((len(panel), 6))),
    )


CASES = {
    "four values": (seasonal(1, 4), Setup(1)),
    "horizon beyond the history": (seasonal(2, 10), Setup(40, (12, 365))),
    "look-back of one": (seasonal(2, 40), Setup(3, (12,), lookback=1)),
    "every covariate": (with_every_covariate(seasonal(3, 90), 5), Setup(5, (12,), lookback=37)),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", METHODS)
def test_forecasts_silently_and_leaves_the_global_generator_alone(method, case):
    panel, setup = CASES[case]
    model = catalogue.find(method)
    model = replace(model, settings={**model.settings, "steps": 2})
    before = torch.get_rng_state()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        forecast = FittedModel(model, setup, panel).trainer.predict(panel, np.array([0.1, 0.9]))
    assert forecast.quantiles.shape == (len(panel), setup.horizon, 2)
    assert np.isfinite(forecast.quantiles).all()
    assert np.isfinite(forecast.mean).all()
    assert torch.equal(torch.get_rng_state(), before)
