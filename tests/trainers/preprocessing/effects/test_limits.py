"""Each series gets its own effects, but none beyond what its panel's history shows."""

from dataclasses import replace

import numpy as np
import pytest

from drivers import SETUP, deciles, flags, panel_of, sales
from seriesdata.calendars import Calendar
from trainers.base.interface import Setup
from trainers.preprocessing.effects import Effects
from trainers.scoring import metrics


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def lumps(rng, rates):
    """Demand with these means that comes on 15% of the steps."""
    return rng.poisson(rates / 0.15) * (rng.random(rates.shape) < 0.15)


def lifts_ahead(effects, history):
    """Each series' factor on the last step ahead, where a promotion is planned."""
    ahead = effects.transform(history, SETUP).restoration
    usual = np.array([np.median(values) for values in history])
    return ahead.scale[:, -1] + ahead.shift[:, -1] / np.maximum(usual, 1)


def promotions(rng, series, length, share=0.2):
    planned = flags(rng, series, length, share)
    planned[:, -1] = 1
    return planned


@pytest.mark.parametrize("others", [1.5, 1.0])
@pytest.mark.parametrize("learned", [slice(None), slice(1, None)], ids=["in", "outside"])
def test_a_series_that_alone_loses_by_promotions_is_forecast_to(rng, others, learned):
    promotion = promotions(rng, 6, 400)
    lifts = np.array([0.5, others, others, others, others, 1.5])
    history, _ = panel_of(sales(rng, 6) * lifts[:, None] ** promotion, on=promotion).split(14, 14)
    effects = Effects.fit(history.take(np.arange(6)[learned]), SETUP)
    np.testing.assert_allclose(lifts_ahead(effects, history), lifts, rtol=0.07)


def test_one_lump_of_sales_does_not_set_an_effect(rng):
    promotion = promotions(rng, 30, 300)
    promotion[0, :-1] = np.arange(299) == 250
    values = lumps(rng, 2.0**promotion * rng.lognormal(0, 0.5, (30, 1)) ** promotion)
    values[0] = np.where(np.arange(300) % 50, 0, 2) + 30 * promotion[0]
    history, _ = panel_of(values, promotion=promotion).split(14, 14)
    assert 1 < lifts_ahead(Effects.fit(history, SETUP), history)[0] < 8


def test_the_lift_of_lumpy_demand_is_found_whole(rng):
    promotion = promotions(rng, 8, 1500)
    panel = panel_of(lumps(rng, 2.0**promotion), Calendar("time", 3600), promotion=promotion)
    assert Effects.fit(panel, Setup(24, (24, 168))).summary()[0].size == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("strays", [0.0, 0.02, 0.3])
@pytest.mark.parametrize("flagged", [True, False])
def test_an_item_that_sells_each_december_is_forecast_to(rng, strays, flagged):
    months = np.arange(1450).astype("datetime64[D]").astype("datetime64[M]").astype(int)
    december = (months % 12 == 11)[None]
    known = {"december": december} if flagged else {}
    history, _ = panel_of(rng.poisson(20 * december + strays), **known).split(28, 28)
    effects = Effects.fit(history, Setup(28, (7,)))
    low, median, high = deciles(effects, history, Setup(28, (7,)))[0, -14:, ::4].mean(axis=0)
    assert 8 < low < median < high < 40
    assert all(line.size < 100 and len(line.text) < 110 for line in effects.summary())


def test_drivers_that_never_met_do_not_multiply_beyond_the_history(rng):
    which = rng.integers(12, size=(3, 400))
    known = {f"offer {k}": (which == k) | (np.arange(400) == 399) for k in range(4)}
    history, _ = panel_of(sales(rng, 3) * np.where(which < 4, 5, 1), **known).split(14, 14)
    medians = deciles(Effects.fit(history, SETUP), history)[:, -1, 4]
    tops = np.array([values.max() for values in history])
    assert (tops < medians).all()
    assert (medians < 3 * tops).all()


def test_ranges_cover_holidays_that_have_no_effect_on_average(rng):
    first = np.datetime64("2021-01-01")
    days = first + np.arange(1101)
    fixed = ("01-01", "05-01", "10-03", "12-25", "12-26")
    holiday = np.array([str(day)[5:] in fixed for day in days])
    values = sales(rng, 30, 1101) * rng.lognormal(0, 0.07, (30, 1101)) ** holiday
    panel = panel_of(values)
    panel = replace(
        panel, starts=panel.starts + first.astype(int), countries=np.full(30, "DE", object)
    )
    history, actual = panel.split(14, 14)
    quantiles = deciles(Effects.fit(history, SETUP), history)
    for steps, least in ((holiday[-14:], 0.68), (~holiday[-14:], 0.72)):
        edges = quantiles[:, steps, 0], quantiles[:, steps, -1]
        assert least < metrics.coverage(actual[:, steps], *edges) < 0.9
