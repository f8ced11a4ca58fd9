"""Each shape of effect is found, in a panel where it was planted."""

from dataclasses import replace

import numpy as np
import pytest

from drivers import SETUP, deciles, flags, gain, loss, panel_of, sales, table
from seriesdata.calendars import Calendar
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.preprocessing.effects import Effects
from trainers.scoring import metrics

HOURLY = Calendar("time", 3600)
DAY_AHEAD = Setup(48, (24, 168))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def through_the_chain(history):
    return FittedModel(catalogue.find("pretrained"), SETUP, history).predict(history).quantiles


def test_an_effect_that_multiplies_follows_the_level(rng):
    promotion = flags(rng, share=0.3)
    growth = np.linspace(1, 4, 400)
    assert loss(panel_of(sales(rng) * growth * 1.8**promotion, promotion=promotion)) < 0.04


def test_an_effect_that_adds_is_found_in_a_series_that_crosses_zero(rng):
    wind = rng.normal(size=(1, 400))
    assert gain(panel_of(rng.normal(size=(1, 400)) - 10 * wind, wind=wind)) < 0.2


def test_an_effect_may_bend(rng):
    temperature = rng.uniform(-5, 32, (1, 400))
    load = sales(rng) * (1 + 0.003 * (temperature - 15) ** 2)
    assert loss(panel_of(load, temperature=temperature)) < 0.04


def test_a_price_cut_deeper_than_any_before_follows_the_elasticity(rng):
    price = rng.choice([3.0, 3.0, 2.7, 2.4, 2.1], (1, 400))
    price[:, -14:] = 1.8
    assert loss(panel_of(sales(rng) * (price / 3) ** -3, price=price)) < 0.08


@pytest.mark.parametrize("lag", [1, -1, 5])
def test_an_effect_may_lag_or_lead(rng, lag):
    promotion = flags(rng, 4)
    promotion[:, -1] = promotion[:, 0] = 0
    values = sales(rng, 4) * 1.5**promotion * 0.6 ** np.roll(promotion, lag, axis=1)
    assert loss(panel_of(values, promotion=promotion)) < 0.035


def test_an_effect_may_depend_on_the_weekday(rng):
    rain = flags(rng, 4, share=0.4)
    values = sales(rng, 4) * np.where(np.arange(400) % 7 < 2, 0.5, 1.0) ** rain
    assert loss(panel_of(values, rain=rain)) < 0.035


def test_a_type_of_day_may_change_the_whole_pattern(rng):
    hours = np.arange(24 * 70) % 24
    working = np.repeat(flags(rng, 1, 70, 0.6), 24, axis=1)
    working[:, -48:] = np.repeat([0, 1], 24)
    rush = 20 + 200 * np.exp(-((hours - 8) ** 2) / 2) + 200 * np.exp(-((hours - 17) ** 2) / 2)
    leisure = 20 + 100 * np.exp(-((hours - 13) ** 2) / 20)
    trips = np.where(working, rush, leisure) * rng.lognormal(0, 0.05, working.shape)
    assert gain(panel_of(trips, HOURLY, working=working), DAY_AHEAD) < 0.2


def test_two_drivers_may_act_together(rng):
    east, north = rng.normal(size=(2, 1, 900))
    power = 20 + 5 * np.hypot(east, north) * (east * north > -0.5) + rng.normal(0, 0.3, east.shape)
    assert gain(panel_of(power, east=east, north=north), Setup(60)) < 0.5


def test_labels_are_categories_whatever_their_order(rng):
    codes = rng.integers(4, size=(1, 400))
    levels = {"event": {"banner": 0.0, "coupon": 1.0, "flyer": 2.0, "none": 3.0}}
    values = sales(rng) * np.array([1.6, 0.7, 2.2, 1.0])[codes]
    assert loss(panel_of(values, levels=levels, event=codes)) < 0.035


def test_each_series_has_its_own_response(rng):
    promotion = flags(rng, 8)
    lifts = np.array([2.0, 0.5] * 4)[:, None]
    assert loss(panel_of(sales(rng, 8) * lifts**promotion, promotion=promotion)) < 0.035


def test_a_series_that_never_had_a_promotion_borrows_from_its_kind(rng):
    promotion = flags(rng, 20, 150)
    promotion[:2] = 0
    promotion[:2, -14:] = 1
    kinds = np.arange(20) % 2
    values = sales(rng, 20, 150) * np.where(kinds, 2.0, 1.2)[:, None] ** promotion
    static = table({"kind": {"bread": 0.0, "beer": 1.0}}, kind=kinds)
    history, actual = replace(panel_of(values, promotion=promotion), static=static).split(14, 14)
    medians = deciles(Effects.fit(history, SETUP), history)[:2, :, 4]
    np.testing.assert_allclose(medians.mean(axis=1), actual[:2].mean(axis=1), rtol=0.08)


def test_a_past_covariate_counts_where_it_leads(rng):
    orders = rng.normal(size=(3, 407))
    panel = panel_of(100 + 10 * orders[:, :-7] + rng.normal(size=(3, 400)))
    panel = replace(panel, past=table(orders=orders[:, 7:]))
    history, actual = panel.split(14, 14)
    quantiles = deciles(Effects.fit(history, SETUP), history)
    assert np.abs(quantiles[:, :7, 4] - actual[:, :7]).mean() < 2
    widths = quantiles[..., -1] - quantiles[..., 0]
    assert widths[:, :7].max() < 6 < 20 < widths[:, 7:].min()


def test_a_past_covariate_that_only_moves_with_the_target_is_left_out(rng):
    values = sales(rng, 3)
    panel = replace(panel_of(values), past=table(visits=values * rng.lognormal(0, 0.01, (3, 400))))
    assert Effects.fit(panel, SETUP).transform(panel, SETUP).panel is panel


def test_a_shop_that_is_shut_is_forecast_as_zero_and_then_as_usual(rng):
    is_open = 1 - flags(rng, 3, share=0.15)
    is_open[:, -16:-12] = 0
    history, actual = panel_of(sales(rng, 3) * is_open, open=is_open).split(14, 14)
    quantiles = through_the_chain(history)
    assert (quantiles[actual == 0] == 0).all()
    np.testing.assert_allclose(quantiles[actual > 0, 4], actual[actual > 0], rtol=0.15)


def test_only_the_shops_that_shut_on_holidays_are_forecast_as_zero(rng):
    holiday = np.tile(flags(rng, share=0.05), (4, 1))
    holiday[:, -3] = 1
    values = sales(rng, 4) * np.array([0, 0, 1, 1.0])[:, None] ** holiday
    history, actual = panel_of(values, holiday=holiday).split(14, 14)
    medians = through_the_chain(history)[:, -3, 4]
    np.testing.assert_allclose(medians, actual[:, -3], rtol=0.15)


def test_intermittent_demand_keeps_its_zeros_and_gets_its_lift(rng):
    promotion = flags(rng, 30)
    panel = panel_of(rng.poisson(0.4 * 3**promotion), promotion=promotion)
    effects = Effects.fit(panel, SETUP)
    assert ((effects.transform(panel, SETUP).panel.values == 0) == (panel.values == 0)).all()
    assert effects.summary()[0].size == pytest.approx(2.0, abs=0.4)


def test_covariates_of_pure_noise_cost_under_one_percent(rng):
    ratios = []
    for _ in range(6):
        noise = {name: rng.normal(size=(3, 200)) for name in "abcde"}
        ratios.append(gain(panel_of(sales(rng, 3, 200, 0.1), **noise)))
    assert np.mean(ratios) < 1.01


def test_one_driver_among_sixty_is_found_with_its_bend(rng):
    columns = {f"x{i}": rng.normal(size=(1, 400)) for i in range(60)}
    values = sales(rng) * np.exp(0.2 * columns["x41"] + 0.1 * columns["x41"] ** 2)
    assert loss(panel_of(values, **columns)) < 0.05


def test_a_trend_in_common_is_not_taken_for_an_effect(rng):
    walks = rng.normal(0.3, 1, (2, 10, 300)).cumsum(axis=2)
    pairs = zip(*walks, strict=True)
    panels = [panel_of([100 + target], index=other) for target, other in pairs]
    assert sum(bool(Effects.fit(p, Setup(6)).transform(p, Setup(6)).drivers) for p in panels) <= 2


def test_intervals_are_wider_where_the_effect_itself_varies(rng):
    promotion = flags(rng, 60, 250)
    values = sales(rng, 60, 250, 0.05) * rng.lognormal(0.5, 0.2, promotion.shape) ** promotion
    history, actual = panel_of(values, promotion=promotion).split(14, 14)
    quantiles = deciles(Effects.fit(history, SETUP), history)
    for steps in (promotion[:, -14:] == 1, promotion[:, -14:] == 0):
        covered = metrics.coverage(actual[steps], quantiles[steps, 0], quantiles[steps, -1])
        assert 0.72 < covered < 0.88


def test_a_date_that_recurs_is_found_with_no_column(rng):
    dates = np.arange(800).astype("datetime64[D]")
    pay_day = dates - dates.astype("datetime64[M]") == np.timedelta64(3, "D")
    assert pay_day[-14:].any()
    assert loss(panel_of(sales(rng, 1, 800) * 2.0**pay_day)) < 0.035


def test_plain_series_are_handed_on_untouched(rng):
    for calendar, setup in ((Calendar("day"), SETUP), (Calendar("month"), Setup(12, (12,)))):
        panels = [Panel.from_series(sales(rng, 2, 800), calendar=calendar) for _ in range(5)]
        assert all(Effects.fit(p, setup).transform(p, setup).panel is p for p in panels)


def test_one_spike_is_not_a_date_that_recurs(rng):
    values = sales(rng, 1, 1100)
    values[0, 740] *= 10
    panel = panel_of(values)
    assert Effects.fit(panel, SETUP).transform(panel, SETUP).panel is panel
