import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from panels import driven, random_walks, seasonal
from seriesdata.errors import InputError
from seriesdata.panel import Covariates, Panel
from trainers.base.interface import DECILES, Setup
from trainers.base.residuals import normal_quantiles
from trainers.catalogue.networks import MODELS
from trainers.networks.calibration import QuantileCalibration
from trainers.networks.composed import DECODERS, ENCODERS
from trainers.networks.heads import HEADS
from trainers.networks.loop import TrainingLoop
from trainers.networks.network import NORMAL_KNOTS
from trainers.networks.windows import WindowShape
from trainers.scoring.metrics import coverage

SETUP = Setup(6, (12,))


def steps_taken(trainer, windows_of, panel, steps, deadline=np.inf):
    network = trainer.network
    training = TrainingLoop(network, windows_of(panel, network.shape), trainer.settings, seed=0)
    training.advance(steps, deadline)
    return training.descent.steps


@pytest.mark.slow
@pytest.mark.parametrize("first", [25, 37])
def test_training_further_equals_training_longer(train, first):
    panel = seasonal(4)
    whole = train("mlp-small", panel, SETUP, steps=80)
    resumed = train("mlp-small", panel, SETUP, steps=first)
    early = resumed.predict(panel, DECILES).quantiles
    resumed.fit_further(panel, whole.settings)
    expected = whole.predict(panel, DECILES).quantiles
    np.testing.assert_array_equal(resumed.predict(panel, DECILES).quantiles, expected)
    assert not np.allclose(early, expected)


def test_checkpoints_differ_from_their_base_only_in_steps():
    by_name = {model.name: model for model in MODELS}
    for model in (model for model in MODELS if model.continues):
        base = by_name[model.continues].settings
        assert model.settings["steps"] > base["steps"]
        assert {**model.settings, "steps": 0} == {**base, "steps": 0}


def test_training_on_noise_stops_early(train, windows_of):
    panel = Panel.from_series(np.random.default_rng(0).normal(size=(2, 80)))
    assert steps_taken(train("mlp", panel, SETUP, steps=1), windows_of, panel, 5000) < 500


def test_a_deadline_that_has_passed_allows_no_step_but_a_forecast(train, windows_of):
    panel, past = seasonal(4), time.monotonic()
    trainer = train("mlp", panel, replace(SETUP, deadline=past), steps=10**9)
    assert np.isfinite(trainer.predict(panel, DECILES).quantiles).all()
    assert steps_taken(trainer, windows_of, panel, 10**9, past) == 0


def test_threads_get_the_answers_that_their_seeds_give_alone(train):
    panel = seasonal(2)

    def forecast(seed):
        trainer = train("deepar-small", panel, replace(SETUP, seed=seed), steps=5)
        return trainer.predict(panel, DECILES).quantiles

    alone = [forecast(seed) for seed in range(2)]
    with ThreadPoolExecutor(2) as threads:
        np.testing.assert_allclose(list(threads.map(forecast, range(2))), alone, rtol=1e-5)
    assert not np.allclose(*alone)


@pytest.mark.slow
@pytest.mark.parametrize("head", HEADS)
def test_intervals_hold_what_they_promise_at_any_level(train, head):
    history, actual = random_walks(400, 70).split(6, 6)
    trainer = train("mlp-small", history, Setup(6), head=head, steps=100)
    quantiles = trainer.predict(history, np.array([0.025, 0.1, 0.9, 0.975])).quantiles
    assert coverage(actual, quantiles[..., 1], quantiles[..., 2]) == pytest.approx(0.8, abs=0.06)
    assert coverage(actual, quantiles[..., 0], quantiles[..., 3]) == pytest.approx(0.95, abs=0.04)


def test_calibration_widens_an_overconfident_network():
    target = np.random.default_rng(0).normal(0, 2, (5000, 2))
    knots = np.broadcast_to(NORMAL_KNOTS, (*target.shape, len(NORMAL_KNOTS)))
    calibration = QuantileCalibration.fit(knots, target, np.ones(target.shape, bool), target.size)
    levels = np.array([0.001, 0.3, 0.9])
    expected = 2 * normal_quantiles(levels)
    np.testing.assert_allclose(calibration.at(knots, levels)[0, 0], expected, rtol=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("encoder", ENCODERS)
def test_every_encoder_works_with_every_decoder_and_head(train, encoder, decoder):
    """The heads rotate, so that every pair of parts is tried."""
    history, actual = seasonal(2, 73).split(13, 13)
    turn = list(ENCODERS).index(encoder) + list(DECODERS).index(decoder)
    parts = {"encoder": encoder, "decoder": decoder, "head": list(HEADS)[turn % len(HEADS)]}
    trainer = train("tcn", history, Setup(13, (12,)), steps=2, **parts)
    quantiles = trainer.predict(history, DECILES).quantiles
    assert (np.diff(quantiles) > 0).all()
    assert np.abs(quantiles[..., 4] - actual).mean() < 2  # naive's is 15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mlp", "deepar", "tft"])
def test_past_and_static_covariates_reach_the_forecast(train, name):
    rng = np.random.default_rng(0)

    def drawn(rows):
        return Covariates(("x",), rng.normal(size=(rows, 1)))

    panel = replace(driven(4, 60), known=None, past=drawn(240), static=drawn(4))
    trainer = train(name, panel, SETUP, steps=10)
    usual = trainer.predict(panel, DECILES).quantiles
    for changed in (replace(panel, past=drawn(240)), replace(panel, static=drawn(4))):
        assert np.abs(trainer.predict(changed, DECILES).quantiles - usual).max() > 1e-3


def test_the_look_back_sets_the_context(train):
    trainer = train("dlinear", seasonal(2), replace(SETUP, lookback=17), steps=1)
    assert trainer.network.shape == WindowShape(17, 6, (12,))


def test_a_device_that_torch_lacks_is_named(train):
    with pytest.raises(InputError, match=r"'abacus'.*--device cpu"):
        train("mlp", seasonal(2), replace(SETUP, device="abacus"))
