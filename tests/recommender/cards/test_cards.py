import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from metadb.meta_dataset import load_meta_dataset
from recommender.cards.library_lines import library_lines
from recommender.cards.track_record import track_record
from recommender.cli import main
from trainers import catalogue

# The lines of a network's or a regressor's variants differ only in numbers.
WRAPPERS = {
    model.name if model.kind == "statistical" else model.method: model
    for model in reversed(catalogue.BUILT_IN)
    if library_lines(model)
}


def whichcast(*arguments):
    return CliRunner().invoke(main, ["models", *arguments])


def test_a_card_has_the_record_the_settings_and_the_costs_and_ends_with_the_lines():
    card = json.loads(whichcast("croston-tsb", "--format", "json").stdout)
    assert card["settings"]["variant"] == "tsb"
    assert "zero_share" in [c["feature"] for c in card["record"]["does_well"]]
    cost = card["record"]["costs"]["predict_seconds"]
    assert 0 < cost["low"] < cost["median"] < cost["high"]
    shown = whichcast("croston-tsb").stdout
    assert "many zeros" in shown and "time to predict" in shown
    assert " 0% or more" not in shown
    assert shown.rstrip().endswith(card["lines"]["code"])


def test_a_planted_strength_is_found_and_noise_shows_none():
    measured = load_meta_dataset()
    losses = np.ones_like(measured.values["sql"])
    losses[:, 0] = np.exp(np.random.default_rng(0).normal(0, 0.05, len(losses)))
    noise = track_record(replace(measured, values={**measured.values, "sql": losses}), 0)
    assert noise.does_well == noise.does_badly == []
    trend = measured.features["trend_strength"]
    losses[trend >= np.nanquantile(trend, 2 / 3), 0] *= 0.7
    planted = track_record(replace(measured, values={**measured.values, "sql": losses}), 0)
    assert planted.does_well[0].text.startswith("strong trend")
    assert planted.does_well[0].relative_loss == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["etss"], "ets"),
        (["--download"], "needs a model's name"),
        (["ets", "--download"], "no weights"),
        (["ets", "--format", "csv"], "table or json"),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, said):
    result = whichcast(*arguments)
    assert result.exit_code != 0 and said in result.stderr


def test_every_statistical_model_and_foundation_model_has_lines():
    wrapping = [m for m in catalogue.BUILT_IN if m.kind == "statistical" or m.weights]
    assert all(map(library_lines, wrapping))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", WRAPPERS.values(), ids=WRAPPERS)
def test_the_lines_run_in_the_library(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if model.kind == "network":
        model = replace(model, settings={**model.settings, "steps": 1, "batch_size": 2})
    if model.weights:
        from foundation_weights import write_tiny

        # The library takes a folder of the repository's name in place of a download.
        monkeypatch.setenv("HF_HUB_OFFLINE", "1")
        write_tiny(tmp_path / "amazon", model.name)
    names = {}
    exec(library_lines(model).code, names)
    forecast = names["forecast"]
    values = np.ravel(forecast.iloc[:, -1] if isinstance(forecast, pd.DataFrame) else forecast)
    assert values.shape == (6,) and np.isfinite(values).all()
    if model.kind in ("statistical", "regressor"):
        np.testing.assert_allclose(values, 193, rtol=0.2)
