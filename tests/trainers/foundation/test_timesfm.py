from dataclasses import replace

import numpy as np
import pytest

import whichcast
from files import frame_of, run_json
from foundation_weights import write_tiny_timesfm
from panels import MONTHLY, driven, seasonal
from seriesdata import corpus
from seriesdata.errors import InputError
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.foundation import timesfm

NAME = "timesfm-2.5"
STAGES_OFF = Preprocessing(lower=-np.inf, outliers="keep", calendar="none")


@pytest.fixture
def library(folder, monkeypatch):
    return write_tiny_timesfm(folder, monkeypatch)


def forecast(panel, horizon):
    panel = replace(panel, preprocessing=STAGES_OFF)
    return FittedModel(catalogue.find(NAME), Setup(horizon), panel).predict(panel)


@pytest.mark.parametrize("horizon", [6, 150])
def test_it_gives_the_forecast_of_its_model_cards_code(library, monkeypatch, horizon):
    from timesfm import ForecastConfig

    rng = np.random.default_rng(0)
    series = [rng.normal(100, 5, length) for length in (40, 200, 9, 70)]
    series[1][[50, 51, 120]] = np.nan
    options = (
        *("normalize_inputs", "use_continuous_quantile_head", "force_flip_invariance"),
        *("infer_is_positive", "fix_quantile_crossing"),
    )
    library.compile(ForecastConfig(1024, 256, **dict.fromkeys(options, True)))
    expected = library.forecast(horizon, list(series))[1][..., 1:]
    monkeypatch.setattr(timesfm, "MAX_PASS_STEPS", 450)  # so that it takes several passes
    ours = forecast(Panel.from_series(series, calendar=MONTHLY), horizon)
    np.testing.assert_allclose(ours.quantiles, expected, atol=0.01)
    assert np.ptp(expected, axis=2).mean() > 0.1


def test_it_forecasts_past_the_horizon_of_its_quantile_head(library):
    ours = forecast(seasonal(series=1), 1030)
    assert [note.code for note in ours.notes] == ["beyond-trained-horizon"]


def test_a_planned_promotion_is_followed_through_the_effects(library):
    history, _ = driven().split(6, 6)
    plans = [replace(history, future=np.full_like(history.future, on)) for on in (0, 1)]
    without, with_it = (forecast(panel, 6).quantiles[..., 4] for panel in plans)
    np.testing.assert_allclose(with_it - without, 30, atol=3)


def test_it_is_saved_by_checksum_and_refuses_damaged_weights(library, folder, tmp_path):
    frame, path = frame_of(seasonal(series=2)), tmp_path / "sales.wcast"
    fitted = whichcast.Forecaster(3, model=NAME).fit(frame)
    fitted.save(path)
    assert whichcast.Forecaster.load(path).predict(frame).equals(fitted.predict())
    (folder / NAME / "model.safetensors").write_bytes(b"cut short")
    with pytest.raises(InputError, match=f"whichcast models {NAME} --download"):
        forecast(seasonal(), 3)


def test_it_has_seen_gift_evals_pretraining_data_and_no_test_family():
    model = catalogue.find(NAME)
    assert [model.trained_on(f) for f in ("m5", "wikipedia_pageviews", "ett")] == [
        True,
        True,
        False,
    ]
    assert model.weights.seen_families < corpus.training_families("chronos-2")


def test_the_list_of_models_says_whose_each_is():
    rows = {row["name"]: row for row in run_json("models")["models"]}
    keys = "library", "maker", "licence", "download_bytes"
    assert [rows[NAME][key] for key in keys] == ["timesfm", "Google", "Apache-2.0", 925_181_104]
    assert [rows["ets"][key] for key in keys] == ["statsforecast", "Nixtla", "Apache-2.0", 0]
    assert [rows["pretrained"][key] for key in keys] == ["whichcast", "whichcast", "MIT", 0]
    assert "corpus" in rows["pretrained"]["trained_on"]
    assert rows["ets"]["trained_on"] is None
