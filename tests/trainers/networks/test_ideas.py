"""The idea that defines each of our own methods, at work."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from panels import seasonal
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Setup
from trainers.networks.deeprenewal import demands
from trainers.networks.encoders import TcnEncoder, TransformerEncoder
from trainers.networks.gaussian import condition
from trainers.networks.seeding import Seeded
from trainers.networks.windows import WindowShape

SETUP = Setup(6, (12,))


@pytest.fixture(autouse=True)
def without_gradients():
    with torch.no_grad():
        yield


def with_gaps(panel, ages):
    return replace(panel, values=np.where(np.isin(panel.ages, ages), np.nan, panel.values))


@pytest.mark.slow
def test_mlp_learns_a_map_that_no_line_fits(train):
    values = [np.random.default_rng(0).uniform(0.1, 0.9, 40)]
    for _ in range(80):
        values.append(3.9 * values[-1] * (1 - values[-1]))
    history, actual = Panel.from_series(np.transpose(values)).split(1, 1)

    def error(steps):
        trainer = train("mlp", history, Setup(1), steps=steps, learning_rate=0.005)
        return np.abs(trainer.predict(history, DECILES).quantiles[..., 4] - actual).mean()

    assert error(200) < 0.4 * error(1)  # after one step there is only the linear shortcut


@pytest.mark.slow
def test_nbeats_blocks_split_trend_from_season_and_pass_on_the_rest(train, cut):
    panel = seasonal(8, 120)
    slopes = np.linspace(-2, 2, 8)
    panel = replace(panel, values=panel.values + slopes[panel.owners] * panel.ages)
    network = train("nbeats-interpretable", panel, Setup(12, (12,)), steps=100, blocks=2).network
    batch = cut(panel, network.shape, 100)
    (first, second), (trend, waves), _ = network.decompose(batch)
    torch.testing.assert_close(second, first - network.blocks[0](first, batch.static)[0])
    torch.testing.assert_close(network(batch)[:, :, 0], trend + waves)
    assert trend.diff(n=3).abs().max() < 1e-4
    assert waves.mean(1).abs().max() < 1e-4
    assert np.corrcoef(trend.mean(1), slopes)[0, 1] > 0.9
    assert (trend + waves - batch.target).abs().mean() < 0.5 * (trend - batch.target).abs().mean()


@pytest.mark.parametrize("name", ["mq-cnn", "mq-rnn"])
def test_each_fork_sees_the_values_before_it_and_none_after(train, cut, name):
    panel = seasonal(1)
    network = train(name, panel, replace(SETUP, lookback=16), steps=10).network
    moved = replace(panel, values=panel.values + 30 * (panel.ages == 61))
    outputs, targets, weights = network.forked(cut(panel, network.shape, 60))
    changes = (network.forked(cut(moved, network.shape, 60))[0] - outputs).abs().amax((1, 2))
    assert (changes > 1e-4).tolist() == [False, False, True]
    torch.testing.assert_close(targets[2, :4], targets[0, 2:])
    assert (weights > 0).sum(1).tolist() == [6, 5, 4]


def influence(encoder_class):
    """(output token, input token): whether a change to the input moves the output."""
    with Seeded(0):
        encoder = encoder_class(WindowShape(16, 1), 32, 1)
        tokens = torch.empty(1, 16, 32).normal_()
        nudges = torch.eye(16)[:, :, None] * torch.empty(32).normal_()
    return ((encoder.mix(tokens + nudges) - encoder.mix(tokens)).abs().amax(2) > 1e-4).T, encoder


def test_tcn_reaches_sixteen_steps_back_in_four_causal_layers():
    moves, encoder = influence(TcnEncoder)
    assert len(encoder.kernels) == 4
    assert torch.equal(moves, torch.ones(16, 16).tril().bool())


def test_transformer_attends_to_every_earlier_step_in_one_layer():
    moves, encoder = influence(TransformerEncoder)
    assert len(encoder.layers) == 1
    assert torch.equal(moves, torch.ones(16, 16).tril().bool())


def test_deepstate_filter_agrees_with_the_joint_normal_and_grows_unsure_in_a_gap(train, cut):
    panel = seasonal(3)
    network = train("deepstate", panel, SETUP, steps=10).network
    whole = cut(panel, network.shape, 70)
    gappy = cut(with_gaps(panel, [50, *range(62, 70)]), network.shape, 70)
    system = network.system(whole, 6)
    for batch in (whole, gappy):
        filtered, joint = network.filtered(system, batch), network.conditioned(system, batch)
        torch.testing.assert_close(filtered, joint, atol=2e-3, rtol=1e-2)
    assert (network.filtered(system, gappy)[1] > network.filtered(system, whole)[1]).all()


def test_gp_posterior_matches_scikit_learn_across_gaps():
    time = np.arange(14.0)[:, None]
    values, seen = np.sin(time[:10, 0]), np.arange(10) % 4 != 1
    kernel = RBF(2.0) + WhiteKernel(0.1)
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(time[:10][seen], values[seen])
    arrays = (kernel(time)[:10], kernel.diag(time[10:]), values, seen.astype(float))
    ours = condition(*(torch.from_numpy(array)[None] for array in arrays))
    np.testing.assert_allclose(torch.cat(ours), peer.predict(time[10:], return_std=True), atol=1e-6)


@pytest.mark.slow
def test_gp_sets_a_kernel_that_suits_each_series(train):
    noise = np.random.default_rng(0).normal(size=(400, 120))
    panel = Panel.from_series([*noise[:200], *noise[200:].cumsum(axis=1)])
    quantiles = train("gp", panel, Setup(8)).predict(panel, DECILES).quantiles
    widths = quantiles[..., -1] - quantiles[..., 0]
    growth = widths[:, -1] / widths[:, 0]
    assert np.median(growth[:200]) < 1.3 < 1.7 < np.median(growth[200:])


@pytest.mark.slow
def test_deepfactor_forecasts_a_new_series_from_the_factors_that_others_share(train):
    rng = np.random.default_rng(0)
    pattern = np.tile(rng.normal(size=12), 8)
    loadings = rng.uniform(-3, 3, (12, 1))
    panel = Panel.from_series(loadings * pattern + rng.normal(0, 0.1, (12, 96)))
    trainer = train("deepfactor", panel, SETUP, steps=120, factors=2)
    # Eight steps are less than a cycle, so half of the phases ahead are new to this series.
    newcomer = Panel.from_series([50 + 7 * pattern[:8]])
    median = trainer.predict(newcomer, DECILES).quantiles[0, :, 4]
    assert np.corrcoef(median, pattern[8:14])[0, 1] > 0.9


def test_deeprenewal_reads_a_series_as_intervals_and_sizes():
    values = torch.tensor([[0.0, 0, 5, 0, 7, 2, 0]])
    events, waited = demands(values, (values > 0).float(), torch.ones_like(values))
    assert events[0, 1:].tolist() == [[3, 5], [2, 7], [1, 2]]
    assert waited[0].tolist() == [1, 2, 3, 1, 2, 1, 1, 2]


@pytest.mark.slow
def test_deeprenewal_times_the_next_demand_from_the_last(train):
    due = (np.arange(90) + np.arange(10)[:, None]) % 5 == 0
    sizes = np.random.default_rng(0).normal(20, 1, due.shape)
    history, actual = Panel.from_series(due * sizes).split(5, 5)
    forecast = train("deeprenewal", history, Setup(5)).predict(history, DECILES)
    np.testing.assert_allclose(forecast.mean.sum(axis=1), 20, atol=5)
    # A constant rate of demand would put a fifth of it on the day that it is due.
    assert forecast.mean[actual > 0].sum() > 0.6 * forecast.mean.sum()
