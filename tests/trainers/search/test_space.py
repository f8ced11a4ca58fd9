from dataclasses import replace

import numpy as np
import pytest
import torch

from panels import driven, seasonal
from trainers.base.interface import Setup
from trainers.execution.measuring import measure
from trainers.fitting.fitted import FittedModel
from trainers.networks.loop import GradientDescent, TrainingLoop
from trainers.pretrained.finetuning import Finetuned
from trainers.scoring.task import Task
from trainers.search import fidelity, space
from trainers.search.views import altered

SETUP = Setup(14, (12,))
HISTORY, ACTUAL = seasonal(series=4).split(14, 14)
PAIRINGS = (
    space.nearest({"encoder": encoder, "decoder": decoder, "autoregressive": feeds})
    for encoder in space.SPACE["encoder"].choices
    for decoder in space.SPACE["decoder"].choices
    for feeds in space.FLAG
)
ARCHITECTURES = list({space.described(point): point for point in PAIRINGS}.values())
NBEATS = {"encoder": "nbeats", "blocks": 2, "width": 32, "learning_rate": 0.01}
TFT = {"encoder": "rnn", "decoder": "rnn"}
TFT |= dict.fromkeys(space.TFT_PARTS, True)


def fitted(point, panel=HISTORY, steps=8):
    model = space.model_at("trial", space.nearest({**point, "layers": 1, "batch_size": 24}))
    return FittedModel(replace(model, settings={**model.settings, "steps": steps}), SETUP, panel)


def error(point, **arguments):
    model = fitted(point, **arguments)
    forecast = model.predict(HISTORY)
    assert forecast.notes == ()
    assert (forecast.quantiles[..., -1] > forecast.quantiles[..., 0]).all()
    return np.abs(forecast.quantiles[..., 4] - ACTUAL).mean()


def test_the_pairings_are_those_of_the_papers_table():
    found = {
        (p["encoder"], p.get("decoder", "mlp"), p.get("autoregressive", False))
        for p in ARCHITECTURES
    }
    sequences = {
        (e, d, a)
        for e in ("rnn", "transformer")
        for d in ("mlp", "rnn", "transformer")
        for a in (False, True)
    }
    assert found == sequences | {
        ("mlp", "mlp", False),
        ("nbeats", "mlp", False),
        ("tcn", "mlp", False),
        ("tcn", "mlp", True),
    }


@pytest.mark.parametrize("head", space.SPACE["head"].choices)
@pytest.mark.parametrize("point", ARCHITECTURES, ids=space.described)
@pytest.mark.slow
def test_every_combination_trains_and_predicts(point, head):
    """Repeating the last value gives 16, and the noise alone 0.8."""
    if point["encoder"] == "nbeats":  # the others start from a ridge regression
        assert error(point | {"head": head, "learning_rate": 0.01}, steps=16) < 2.5
    else:
        assert error(point | {"head": head}, steps=2) < 1.5


@pytest.mark.parametrize("name", ["scaling", "sampling", "optimiser"])
@pytest.mark.slow
def test_each_way_to_train_learns_and_differs(name):
    errors = [error(NBEATS | {name: choice}, steps=30) for choice in space.SPACE[name].choices]
    assert max(errors) < 4 < error(NBEATS, steps=1) / 2
    assert len(set(errors)) == len(errors) or name == "sampling"  # equal series are drawn alike


@pytest.mark.parametrize("part", space.TFT_PARTS)
@pytest.mark.slow
def test_each_of_tfts_parts_is_trained(part):
    panel = driven().split(14, 14)[0]
    whole, lacking = (fitted(point, panel) for point in (TFT, TFT | {part: False}))
    assert whole.parameters() > lacking.parameters()
    assert not np.allclose(
        whole.predict(panel).quantiles, lacking.predict(panel).quantiles, 1e-9, 0
    )


@pytest.mark.parametrize(
    "point", [p for p in ARCHITECTURES if p.get("autoregressive")], ids=space.described
)
@pytest.mark.slow
def test_an_autoregressive_network_reads_earlier_steps_and_no_others(point):
    trainer = fitted(point, steps=3).trainer
    network, batch = trainer.network, trainer._training.held_out
    changed = batch.target.clone()
    changed[:, 2 * network.patch :] += 5
    with torch.no_grad():
        before, after = network(batch), network(altered(batch, target=changed))
    torch.testing.assert_close(before[:, : 3 * network.patch], after[:, : 3 * network.patch])
    assert (before[:, 3 * network.patch :] != after[:, 3 * network.patch :]).any()


@pytest.mark.parametrize("family", ["finetuned", "lightgbm"])
@pytest.mark.slow
def test_the_other_families_train_with_their_own_settings(family):
    def forecast(**changes):
        model = space.model_at("trial", space.nearest({"family": family, **changes}))
        model = fidelity.model_at_share(model, "samples", 1 / 9)
        return FittedModel(model, SETUP, seasonal(series=12, noise=3)).predict(HISTORY).quantiles

    usual = forecast()
    assert np.abs(usual[..., 4] - ACTUAL).mean() < 2
    assert not np.allclose(usual, forecast(tuning_rate=5.0, lags=6, window="plain"), 1e-6, 0)


@pytest.mark.slow
def test_a_trial_goes_on_from_its_checkpoint(monkeypatch):
    task, taken = Task(seasonal(series=4, noise=3), 14), []
    model = space.model_at("trial", space.nearest({"width": 16}))
    step = GradientDescent._step
    monkeypatch.setattr(
        GradientDescent, "_step", lambda self: taken.append(self.steps) or step(self)
    )
    monkeypatch.setattr(TrainingLoop, "fit_on_all", lambda self, network, *_: network)

    def rung(steps, checkpoint, horizon=14):
        taken.clear()
        shorter = replace(model, settings={**model.settings, "steps": steps})
        setup = replace(SETUP, checkpoint=checkpoint, horizon=horizon)
        return next(measure([shorter], replace(task, horizon=horizon), setup))

    first = rung(50, {})
    assert rung(50, first.state).values["sql"] == pytest.approx(first.values["sql"])
    assert rung(75, first.state).status == "ok"
    assert taken == list(range(50, 75))
    assert rung(75, first.state, horizon=7).status == "ok"
    assert taken == list(range(75))


@pytest.mark.slow
def test_fine_tuning_goes_on_from_its_checkpoint(monkeypatch):
    task, starts = Task(seasonal(series=4, noise=3), 14), []
    monkeypatch.setattr(
        Finetuned, "_descent", lambda _, start, __, n, ___: starts.append((start, n)) or (start, n)
    )
    model = space.model_at("trial", space.nearest({"family": "finetuned", "tuning_steps": 90}))
    [first] = measure(
        [fidelity.model_at_share(model, "epochs", 1 / 3)], task, replace(SETUP, checkpoint={})
    )
    zeroed = {name: array * (name == "steps") for name, array in first.state.items()}
    list(measure([model], task, replace(SETUP, checkpoint=zeroed)))
    assert [steps for _, steps in starts] == [30, 60]
    assert not any(array.any() for array in starts[1][0].values())


@pytest.mark.parametrize("change", [{"encoder": "os:system"}, {"width": 10**9}, {"layers": 2.0}])
def test_a_point_outside_the_space_is_refused(change):
    with pytest.raises(ValueError, match="cannot be"):
        space.model_at("trial", space.nearest({}) | change)


def test_each_fidelity_gives_a_trial_less_of_its_own_thing():
    task, model = (
        Task(seasonal(series=18, length=240), 12, 1, (12,)),
        space.model_at("t", space.nearest({})),
    )

    def sizes(name, share=1 / 3):
        cut, settings = (
            fidelity.task_at(task, name, share),
            fidelity.model_at_share(model, name, share).settings,
        )
        [(history, _)] = cut.tests()
        assert len(history) == 18
        return (
            len(cut.training),
            cut.training.lengths[0],
            cut.seasons,
            settings["steps"],
            settings["batch_size"],
        )

    assert sizes("epochs") == (18, 228, (12,), 300, 128)
    assert sizes("series") == (6, 228, (12,), 300, 128)
    assert sizes("resolution") == (18, 76, (4,), 300, 128)
    assert sizes("samples") == (18, 228, (12,), 520, 74)
    assert sizes("resolution", 1) == (18, 228, (12,), 900, 128)


def test_cheap_trials_on_a_large_panel_are_scored_on_a_proxy():
    task = Task(seasonal(series=6000, length=20), 4, 1, ())
    scored = [
        len(next(fidelity.task_at(task, "epochs", share).tests())[1]) for share in (1 / 9, 1 / 3, 1)
    ]
    assert scored == [1000, 2000, 6000]
