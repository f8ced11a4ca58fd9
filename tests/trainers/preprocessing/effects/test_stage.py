"""The stage's promises to its callers: state, parts, notes, summaries and awkward panels."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from drivers import SETUP, deciles, flags, panel_of, sales, table
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Forecast, Setup
from trainers.preprocessing.effects import Effects
from trainers.preprocessing.effects.dates import Events
from trainers.preprocessing.effects.estimation import MAX_CELLS, sample_grid

LEVELS = {"event": {"fair": 0.0, "none": 1.0, "strike": 2.0}}


@pytest.fixture(scope="module")
def history():
    rng = np.random.default_rng(0)
    promotion, price = flags(rng, 6), rng.uniform(2, 3, (6, 400))
    event = rng.choice(3, (6, 400), p=[0.1, 0.8, 0.1])
    values = sales(rng, 6) * 1.4**promotion * np.array([1.5, 1, 0.5])[event] - 40 * (price - 3)
    known = {"promotion": promotion, "price": price, "event": event}
    panel = panel_of(values, levels=LEVELS, noise=rng.normal(size=(6, 400)), **known)
    return panel.split(14, 14)[0]


@pytest.fixture(scope="module")
def effects(history):
    return Effects.fit(history, SETUP)


def planned(history, **columns):
    future = history.future.copy()
    for name, value in columns.items():
        future[..., history.known.names.index(name)] = value
    return replace(history, future=future)


def test_the_state_is_numeric_and_gives_the_same_forecasts(history, effects):
    state = effects.state()
    assert all(array.dtype.kind in "fiu" for array in state.values())
    twin = Effects.from_state(state)
    np.testing.assert_array_equal(deciles(twin, history), deciles(effects, history))
    assert twin.summary() == effects.summary()


def test_the_baseline_and_the_parts_add_up_to_the_forecast(history, effects):
    adjustment = effects.transform(history, SETUP)
    baseline = np.full((6, 14), 500.0)
    flat = Forecast(np.repeat(baseline[..., None], 9, axis=2), baseline)
    point = adjustment.inverse_transform(flat, DECILES).mean
    parts = adjustment.parts(point)
    assert set(parts) == {"promotion", "price", "event", "noise"}
    np.testing.assert_allclose(point - sum(parts.values()), 500, rtol=1e-5)
    strike = history.future[..., 3] == 2
    assert (parts["event"][strike] < -100).all()
    assert (parts["promotion"][~strike & (history.future[..., 1] == 1)] > 100).all()


def test_another_future_is_a_what_if(history, effects):
    on, off = (deciles(effects, planned(history, promotion=p, event=1))[..., 4] for p in (1, 0))
    assert (on / off).mean() == pytest.approx(1.38, abs=0.04)


def test_a_series_is_forecast_alike_in_any_block(history, effects):
    some = np.array([4, 1])
    np.testing.assert_allclose(
        deciles(effects, history.take(some)), deciles(effects, history)[some], rtol=1e-3
    )


def test_the_summary_gives_each_effect_in_words(effects):
    lines = {line.text.partition(":")[0]: line for line in effects.summary()}
    promotion = lines["promotion"]
    assert promotion.interval[0] < promotion.size < promotion.interval[1]
    assert promotion.size == pytest.approx(0.38, abs=0.03)
    assert promotion.text.startswith(f"promotion: +{promotion.size:.0%}, ")
    assert lines["event = fair"].size == pytest.approx(0.48, abs=0.04)
    assert lines["event = strike"].size == pytest.approx(-0.48, abs=0.04)
    assert lines["noise"].text == "noise: no effect found"
    json.dumps([asdict(line) for line in lines.values()], allow_nan=False)


def test_an_ordinary_plan_gets_no_note(history, effects):
    assert effects.transform(history, SETUP).notes == ()


def test_an_unseen_label_is_named_and_forecast_as_no_event_with_wider_quantiles(history, effects):
    known = replace(history.known, levels={"event": LEVELS["event"] | {"clearance": 3.0}})
    unseen = planned(replace(history, known=known), event=3)
    (note,) = effects.transform(unseen, SETUP).notes
    assert note.code == "unseen-label"
    assert "'clearance'" in note
    strange, usual = deciles(effects, unseen), deciles(effects, planned(history, event=1))
    np.testing.assert_allclose(strange[..., 4], usual[..., 4], rtol=0.01)
    assert (np.ptp(strange, axis=2) > 2 * np.ptp(usual, axis=2)).all()


def test_labels_are_matched_by_their_text_and_not_their_code(history, effects):
    values, future = history.known.values.copy(), history.future.copy()
    values[:, 3], future[..., 3] = 2 - values[:, 3], 2 - future[..., 3]
    levels = {"event": {"Strike": 0.0, "None": 1.0, " FAIR": 2.0}}
    known = replace(history.known, values=values, levels=levels)
    recoded = replace(history, known=known, future=future)
    np.testing.assert_array_equal(deciles(effects, recoded), deciles(effects, history))


def test_a_value_far_outside_the_history_is_named_and_held_near_it(history, effects):
    typo = planned(history, price=250, event=1)
    (note,) = effects.transform(typo, SETUP).notes
    assert note.code == "covariate-out-of-range"
    assert "'price' is 250" in note
    assert note.series == tuple(history.ids)
    dearest = deciles(effects, planned(history, price=3, event=1))[..., 4]
    np.testing.assert_allclose(deciles(effects, typo)[..., 4], dearest, rtol=0.15)


def test_a_column_may_have_the_name_of_a_calendar_driver_that_does_not_act():
    rng = np.random.default_rng(0)
    panel = panel_of(sales(rng), holidays=flags(rng)).split(14, 14)[0]
    effects = Effects(variables=(Events("holidays", (), 0, shared=True),))
    adjustment = effects.transform(panel, SETUP)
    assert (adjustment.drivers, adjustment.idle) == ((), ("holidays",))


def test_withheld_values_are_not_learned(history):
    late = history.ages >= 380
    usual = Effects.fit(replace(history, withheld=late), SETUP).state()
    spoiled = replace(history, values=history.values + 500 * late, withheld=late)
    other = Effects.fit(spoiled, SETUP).state()
    assert all(np.array_equal(usual[name], other[name]) for name in usual)


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_the_units_of_the_data_do_not_matter(history, effects, factor):
    scaled = replace(history, values=factor * history.values)
    found = deciles(Effects.fit(scaled, SETUP), scaled) / factor
    np.testing.assert_allclose(found, deciles(effects, history), rtol=0.01)


def test_a_series_near_a_billion_that_moves_by_tens_keeps_its_detail():
    rng = np.random.default_rng(0)
    promotion = flags(rng, share=0.4)
    values = 1e9 + 30 * promotion + rng.normal(size=(1, 400))
    history, actual = panel_of(values, promotion=promotion).split(14, 14)
    medians = deciles(Effects.fit(history, SETUP), history)[..., 4]
    assert np.abs(medians - actual).max() < 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_awkward_series_and_covariates_give_finite_numbers(seed):
    rng = np.random.default_rng(seed)
    lengths = [0, 1, 2, 5, 30, 30, 30, *rng.integers(8, 200, 3)][rng.integers(9) :]
    promotion = [flags(rng, 1, length, 0.3)[0] for length in lengths]
    series = [(50 + rng.normal(size=len(on))) * 2**on - 60 * (seed % 3 == 0) for on in promotion]
    for values, constant in zip(series[-6:-3], (0.0, 7.0, np.nan), strict=False):
        values[:] = constant
    panel = panel_of(series)
    rows = len(panel.values)
    gappy = np.where(rng.random(rows) < 0.3, np.nan, rng.lognormal(0, 3, rows))
    known = table(
        {"label": {"a": 0.0, "b": 1.0}},
        promotion=np.concatenate(promotion),
        twin=np.concatenate(promotion),
        constant=np.ones(rows),
        empty=np.full(rows, np.nan),
        gappy=gappy,
        label=rng.choice([-1, 0, 1, np.nan], rows),
    )
    values = np.where(rng.random(rows) < 0.1, np.nan, panel.values)
    static = table(size=np.where(rng.random(len(panel)) < 0.3, np.nan, np.arange(len(panel))))
    panel = replace(panel, values=values, known=known, past=table(other=gappy), static=static)
    setup = Setup(int(rng.choice([1, 14, 300])), [(), (7,), (7, 365), (2,)][seed % 4])
    effects = Effects.fit(panel, setup)
    for later in (panel, panel.tail(1), panel.tail(3), replace(panel, known=None, past=None)):
        adjustment = effects.transform(later, setup)
        assert not np.isinf(adjustment.panel.values).any()
        assert (adjustment.panel.counts > 0).tolist() == (later.counts > 0).tolist()
        ones = np.ones((len(later), setup.horizon))
        restored = adjustment.inverse_transform(Forecast(ones[..., None] * DECILES, ones), DECILES)
        assert np.isfinite(restored.quantiles).all()
        assert all(np.isfinite(part).all() for part in adjustment.parts(restored.mean).values())


def test_one_long_series_does_not_widen_the_sample_of_many_short_ones():
    panel = panel_of([np.arange(20_000.0)] + [np.arange(10.0)] * 3000)
    assert sample_grid(panel, SETUP).values.size <= MAX_CELLS


def test_too_few_values_give_no_effects():
    panel = replace(Panel.from_series([[1.0, 2.0, 4.0]]), known=table(price=[3, 2, 1]))
    assert Effects.fit(panel, SETUP).transform(panel, SETUP).panel is panel
