"""Plans, holidays, glitches and bounds, as the user meets them."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import faulty
from files import run, run_json
from recommender.forecasting import members
from trainers import catalogue
from trainers.baselines.rules import Naive
from trainers.catalogue import plugins
from trainers.execution import executor
from trainers.execution.candidates import Candidate
from trainers.scoring.objectives import OBJECTIVES
from whichcast import Forecaster, register

DAYS = pd.date_range("2024-01-01", periods=204)
PLAN = pd.DataFrame({"day": DAYS[-4:], "offer": ["none", "flyer", "none", "tv"]})
LIFT = {"none": 1.0, "flyer": 1.3, "tv": 1.8}
RIGHT = np.outer([100, 300], PLAN["offer"].map(LIFT)).ravel()


def history():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([["a", "b"], DAYS[:-4]], names=["shop", "day"])
    frame = rows.to_frame(index=False)
    frame["offer"] = rng.choice(list(LIFT), len(frame), p=[0.7, 0.2, 0.1])
    level = frame["shop"].map({"a": 100, "b": 300}) * frame["offer"].map(LIFT)
    return frame.assign(sold=level * rng.normal(1, 0.02, len(frame)))


def offer(monkeypatch, *models):
    estimates = dict.fromkeys(OBJECTIVES, 0.01)
    found = [catalogue.find(m) if isinstance(m, str) else m for m in models]
    monkeypatch.setattr(
        members, "candidates_from", lambda *_: [Candidate(m, estimates) for m in found]
    )


def codes(forecaster):
    return [note.code for note in forecaster.notes_]


@pytest.fixture(scope="module")
def fitted():
    return Forecaster(4, model="pretrained", known="offer").fit(history(), future=PLAN)


def test_a_forecast_is_its_baseline_and_its_effects(fitted):
    table = fitted.explain()
    np.testing.assert_allclose(table["forecast"], RIGHT, rtol=0.03)
    np.testing.assert_allclose(table["baseline"], np.repeat([100, 300], 4), rtol=0.03)
    np.testing.assert_allclose(table["baseline"] + table["effect:offer"], table["forecast"])
    sizes = sorted(effect.size for effect in fitted.effects_)
    assert sizes == pytest.approx([0.3, 0.8], abs=0.03)
    assert "offer = tv: +" in fitted.to_html()


def test_a_saved_forecaster_answers_another_plan_whatever_its_spelling(fitted, tmp_path):
    fitted.save(tmp_path / "f")
    loaded = Forecaster.load(tmp_path / "f")
    recent = history().query("day > '2024-04-01'")
    forecast = loaded.predict(recent, future=PLAN.assign(offer=" TV"))
    np.testing.assert_allclose(forecast["forecast"], np.repeat([180, 540], 4), rtol=0.04)
    loaded.predict(recent, future=PLAN.assign(offer="radio"))
    assert any(n.code == "unseen-label" and "radio" in n for n in loaded.notes_)


def test_without_a_plan_pretrained_still_answers_and_says_so():
    forecaster = Forecaster(4, model="pretrained", known="offer").fit(history())
    assert forecaster.predict()["forecast"][:4].between(90, 130).all()
    assert "no-plan" in codes(forecaster)


def test_an_ensemble_is_explained_too(monkeypatch):
    offer(monkeypatch, "pretrained", "mean")
    forecaster = Forecaster(4, known="offer", select="advice", budget=600)
    table = forecaster.fit(history(), future=PLAN).explain()
    assert len(forecaster.members_) == 2
    np.testing.assert_allclose(table["effect:offer"], RIGHT - np.repeat([100, 300], 4), atol=9)


@pytest.mark.slow
def test_the_fallback_follows_the_plan(monkeypatch):
    offer(monkeypatch, faulty.entry(faulty.Raises))
    forecaster = Forecaster(4, known="offer", budget=600, jobs=1).fit(history(), future=PLAN)
    assert forecaster.members_ == {"seasonal-naive": 1}
    np.testing.assert_allclose(forecaster.predict()["forecast"], RIGHT, rtol=0.08)


@pytest.mark.slow
def test_chunks_of_a_large_panel_follow_the_plan(monkeypatch):
    monkeypatch.setattr(executor, "CHUNK", 1)
    mean = replace(catalogue.find("mean"), kind="statistical", preprocessed=True)
    monkeypatch.setitem(catalogue._BY_NAME, "mean", mean)
    forecaster = Forecaster(4, model="mean", known="offer", jobs=1)
    there = forecaster.fit(history(), future=PLAN).predict()
    np.testing.assert_allclose(there["forecast"], RIGHT, rtol=0.03)


@pytest.mark.parametrize(("preprocessed", "right"), [(False, 9000), (True, 100)])
def test_a_plug_in_gets_the_panel_as_it_is_unless_it_asks(monkeypatch, preprocessed, right):
    monkeypatch.setattr(plugins, "_registered", {})
    register("mine", type("Mine", (Naive,), {"preprocessed": preprocessed}))
    values = np.append(np.random.default_rng(0).normal(100, 1, 60), 9000)
    forecast = Forecaster(1, model="mine").fit(values).predict()
    assert forecast["forecast"][0] == pytest.approx(right, rel=0.05)


def test_a_glitch_is_set_aside_unless_kept():
    values = np.append(np.random.default_rng(0).normal(100, 1, 60), 9000)
    screened, kept = (
        Forecaster(1, model="pretrained", outliers=how).fit(values) for how in (None, "keep")
    )
    assert ("outlier" in codes(screened), "outlier" in codes(kept)) == (True, False)
    assert screened.predict()["0.9"][0] < 110 < kept.predict()["0.9"][0]


@pytest.mark.parametrize("model", ["drift", "pretrained"])
def test_bounds_hold_for_every_model(model):
    falling = 125 - 2 * np.arange(60.0) + np.random.default_rng(0).normal(0, 0.2, 60)

    def last(values, **bounds):
        return Forecaster(12, model=model, **bounds).fit(values).predict()["forecast"].iloc[-1]

    assert last(falling) >= 0
    assert last(falling, lower="none") == pytest.approx(-17, abs=4)
    assert last(falling[::-1], upper=130) == 130


def test_the_command_explains_and_sums_up(tmp_path):
    pd.concat([history(), PLAN.merge(pd.Series(["a", "b"], name="shop"), how="cross")]).to_csv(
        tmp_path / "sales.csv", index=False
    )
    arguments = ["forecast", tmp_path / "sales.csv", "--known", "offer", "--model", "pretrained"]
    shown = run(*arguments, "--explain")
    assert list(pd.read_csv(io.StringIO(shown.stdout)))[-2:] == ["baseline", "effect:offer"]
    assert "Effect of offer = tv: +" in shown.stderr
    [effect, _] = run_json(*arguments)["effects"]
    assert set(effect) == {"driver", "size", "interval", "text", "relative"}
