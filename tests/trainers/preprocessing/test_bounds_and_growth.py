"""Bounds, discontinued items and steady trends."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from chains import forecast_of, inverted
from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from seriesdata.preprocessing import Preprocessing
from trainers.base.interface import DECILES, Forecast, Setup
from trainers.preprocessing.bounds import bounds
from trainers.preprocessing.growth import Growth
from trainers.pretrained.forecaster import Pretrained

pytestmark = pytest.mark.filterwarnings("error")

WEEKLY, MONTHLY = Calendar("day", 7), Calendar("month")
BY_WEEK, BY_MONTH = Setup(13, (52,)), Setup(12, (12,))
SCORES = np.array([NormalDist().inv_cdf(level) for level in DECILES])


def normal(panel, setup, mean, deviation=10.0):
    means = np.full((len(panel), setup.horizon), float(mean))
    return Forecast(means[..., None] + deviation * SCORES, means)


def constrained(values, mean=50, setup=BY_WEEK, **fields):
    panel = Panel.from_series(values, calendar=WEEKLY, **fields)
    return inverted(panel, setup, normal(panel, setup, mean))


def by_network(values, setup=BY_MONTH, **fields):
    panel = Panel.from_series([values], calendar=MONTHLY, **fields)
    return forecast_of(panel, setup, Pretrained)


def sales(length, rate=80):
    return np.random.default_rng(0).poisson(rate, length).astype(float)


@pytest.mark.parametrize(
    ("given", "lower", "upper"),
    [
        (Preprocessing(), [0, -np.inf, 0], np.inf),
        (Preprocessing(lower=-np.inf), [-np.inf] * 3, np.inf),
        (Preprocessing(lower=2, upper=9), [2] * 3, 9),
        (Preprocessing(upper=-1), [-np.inf] * 3, -1),
    ],
)
def test_zero_is_the_floor_of_what_was_never_negative_unless_the_user_says_otherwise(
    given, lower, upper
):
    found = bounds(Panel.from_series([[1, np.nan, 0], [3, -1], []], preprocessing=given))
    assert found[0].tolist() == lower
    assert found[1].tolist() == [upper] * 3


def test_the_default_floor_clips_quantiles_and_keeps_the_mean():
    forecast = constrained([sales(60)], mean=2)
    assert forecast.quantiles[0, 0].tolist() == np.maximum(2 + 10 * SCORES, 0).tolist()
    assert forecast.mean[0, 0] == 2


def test_a_ceiling_clips_quantiles_and_the_mean_follows():
    forecast = constrained([sales(60, 50)], mean=100, preprocessing=Preprocessing(upper=100))
    assert forecast.quantiles.max() == 100
    clipped_normal = 100 - 10 * NormalDist().pdf(0)
    assert forecast.mean[0, 0] == pytest.approx(clipped_normal, abs=1.5)
    assert forecast.notes == ()


def test_history_outside_the_bounds_is_named():
    given = Preprocessing(lower=0, upper=100)
    [note] = constrained([[50, 60], [5, 140]], preprocessing=given, ids=["a", "b"]).notes
    assert (note.code, note.series) == ("history-outside-bounds", ("b",))
    assert "above --upper 100: 140 in 'b' at 1970-01-08" in note


@pytest.mark.parametrize(("selling", "idle"), [(140, 30), (60, 8), (20, 80)])
def test_a_discontinued_item_gets_no_safety_stock(selling, idle):
    ended = np.append(sales(selling), np.zeros(idle))
    forecast = constrained([sales(170), ended], ids=["kept", "ended"])
    assert not forecast.quantiles[1].any()
    assert not forecast.mean[1].any()
    assert forecast.quantiles[0].all()
    assert [(note.code, note.series) for note in forecast.notes] == [("discontinued", ("ended",))]


def test_a_seasonal_closure_is_not_the_end():
    values = np.where(np.arange(150) % 52 < 26, sales(150), 0)
    assert constrained([values]).quantiles[0, -5:].all()


def test_an_item_with_one_season_so_far_may_come_back_after_a_year():
    forecast = constrained([np.append(sales(26), np.zeros(20))])
    assert (forecast.mean[0] > 0).tolist() == [False] * 6 + [True] * 7


def test_intermittent_items_between_sales_are_not_discontinued():
    rng = np.random.default_rng(1)
    values = rng.poisson(rng.uniform(0.03, 0.7, (1000, 1)), (1000, 120))
    assert (constrained(values).mean[:, 0] == 0).sum() <= 2


@pytest.mark.parametrize("reopens", [True, False])
def test_a_closure_that_a_covariate_explains_ends_when_it_says(reopens):
    values = np.append(sales(100), np.zeros(20))
    known = Covariates(("open",), (values > 0)[:, None] * 1.0)
    future = (np.arange(13) >= 4).reshape(1, 13, 1) * float(reopens)
    assert constrained([values], known=known, future=future).mean[0, -1] == 50 * reopens


@pytest.mark.parametrize(
    ("length", "rate", "swing"), [(60, 1.06, 0), (36, 1.03, 0), (96, 1.04, 0.2), (24, 1.1, 0)]
)
def test_steady_compound_growth_goes_on(length, rate, swing):
    steps = np.arange(length + 12)
    truth = 1000 * rate**steps * (1 + swing * np.sin(steps * np.pi / 6))
    forecast = by_network(truth[:length] * np.random.default_rng(2).normal(1, 0.015, length))
    assert forecast.quantiles[0, :, 4] == pytest.approx(truth[length:], rel=0.06)
    assert (np.diff(forecast.quantiles, axis=2) >= 0).all()
    assert forecast.quantiles[0, -1, 0] < forecast.mean[0, -1] < forecast.quantiles[0, -1, -1]


@pytest.mark.parametrize(
    "values",
    [
        100 + 20 * np.arange(60.0),
        1 / (1 + np.exp(-(np.arange(60) - 55) / 8)),
        1.06 ** np.minimum(np.arange(60), 56),
        0.95 ** np.arange(60),
    ],
    ids=["straight", "saturating", "stalled", "shrinking"],
)
def test_other_trends_are_left_to_the_model(values):
    noisy = values * np.random.default_rng(3).normal(1, 0.01, 60)
    panel = Panel.from_series([noisy], calendar=MONTHLY)
    assert Growth().transform(panel, BY_MONTH).panel is panel


def test_growth_does_not_overflow_at_a_long_horizon():
    panel, setup = Panel.from_series([2.0 ** np.arange(40)]), Setup(5000)
    forecast = (
        Growth().transform(panel, setup).inverse_transform(normal(panel, setup, 100), DECILES)
    )
    assert forecast.quantiles[0, 2, 4] == pytest.approx(800)
    assert np.isfinite(forecast.quantiles).all()


@pytest.mark.parametrize(("length", "noise"), [(36, 100), (16, 100), (90, 500)])
def test_a_falling_balance_goes_through_zero_only_once_the_floor_is_lifted(length, noise):
    truth = 3000 - 1000 * (np.arange(length + 12) - length + 1.0)
    values = truth[:length] + np.random.default_rng(4).normal(0, noise, length)
    lifted = by_network(values, preprocessing=Preprocessing(lower=-np.inf))
    assert lifted.quantiles[0, :, 4] == pytest.approx(truth[length:], abs=3 * noise + 300)
    assert by_network(values).quantiles.min() >= 0


def test_a_forecast_is_not_changed_in_place():
    panel = Panel.from_series([np.append(sales(100), np.zeros(30))], calendar=WEEKLY)
    forecast = replace(normal(panel, BY_WEEK, 1), notes=("the model's own",))
    notes = inverted(panel, BY_WEEK, forecast).notes
    assert forecast.quantiles[0, 0].tolist() == (1 + 10 * SCORES).tolist()
    assert notes[-1] == "the model's own"
