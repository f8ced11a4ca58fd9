import numpy as np
import pytest

from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Setup
from trainers.pretrained.forecaster import Mirrored, Pretrained
from trainers.pretrained.intermittent import STRONG_EVIDENCE, pattern_evidence

STEPS = np.arange(730)


def sales(chance, count=100):
    rng = np.random.default_rng(0)
    return (rng.random((count, 730)) < chance) * rng.poisson(20, (count, 730)).astype(float)


def totals(trainer, values):
    return trainer.predict(Panel.from_series(list(values)), DECILES).mean.sum(axis=1)


def fitted(kind, values):
    trainer = kind(Setup(60, (7,)), {})
    trainer.fit(Panel.from_series(list(values)))
    return trainer


@pytest.mark.parametrize("kind", [Pretrained, Mirrored])
def test_rare_sales_with_no_pattern_keep_their_mean(kind):
    values = sales(0.05, 5)
    values[:, 100:150] = np.nan
    np.testing.assert_allclose(totals(fitted(kind, values), values), 60 * np.nanmean(values, 1))


def test_noise_seldom_passes_for_a_pattern():
    assert np.mean(pattern_evidence(sales(0.05), (7, 365)) > STRONG_EVIDENCE) < 0.07


@pytest.mark.parametrize(
    "chance",
    [
        0.1 * (STEPS < 600),
        0.05 + 0.3 * (STEPS > 680),
        0.4 * (STEPS % 7 == 0),
        STEPS % 365 == 100,
        STEPS % 23 == 0,
        0.15 + 0.15 * np.sin(STEPS / 5),
    ],
    ids=["stopped", "risen", "one weekday", "one date", "regular orders", "wave"],
)
def test_a_pattern_is_left_to_the_network(chance):
    assert np.mean(pattern_evidence(sales(chance), (7, 365)) > STRONG_EVIDENCE) > 0.9


def test_only_weights_saved_by_an_earlier_release_forecast_by_the_network_alone():
    values = sales(0.05, 3)
    trainer = fitted(Pretrained, values)
    new, old = (Pretrained(trainer.setup, {}) for _ in range(2))
    new.restore(trainer.state())
    old.restore(trainer.weights)
    old.restore(old.state())
    np.testing.assert_array_equal(totals(new, values), totals(trainer, values))
    assert not np.allclose(totals(old, values), totals(trainer, values), rtol=0.1)
