import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from metadb.meta_dataset import load_meta_dataset
from recommender.cards.code import UPSTREAM, lines_of
from recommender.cards.track_record import track_record
from recommender.cli import main
from trainers import catalogue
from trainers.upstream.calls import source_of

loaded_once = cache(load_meta_dataset)


@pytest.fixture(autouse=True)
def _one_load(monkeypatch):
    monkeypatch.setattr("recommender.cards.card.load_meta_dataset", loaded_once)


def whichcast(*arguments):
    return CliRunner().invoke(main, ["models", *arguments])


@pytest.mark.slow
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
    measured = loaded_once(None)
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


def card(name):
    return json.loads(whichcast(name, "--format", "json").stdout)


def test_a_card_gives_the_licence_the_maker_the_download_and_the_training_data():
    chronos = card("chronos-2")
    assert (chronos["maker"], chronos["licence"]) == ("Amazon", "Apache-2.0")
    assert 400e6 < chronos["download_bytes"] < 500e6
    assert "whichcast models chronos-2 --download" in chronos["lines"]["code"]
    shown = " ".join(whichcast("pretrained").stdout.split())
    assert "Licence: MIT" in shown and "Weights to download: none" in shown
    assert f"Trained on: {card('pretrained')['trained_on']}" in shown


def test_a_means_card_gathers_its_members_terms():
    mean = card("pretrained+chronos-2")
    assert (mean["members"], mean["licence"]) == (["pretrained", "chronos-2"], "MIT; Apache-2.0")
    assert "amazon/chronos-2" in mean["weights"]
    assert "whichcast models chronos-2 --download" in mean["lines"]["code"]


def test_our_version_of_a_method_points_to_the_upstream_model_and_shows_its_own_code():
    ours = card("deepar")
    assert (ours["upstream"], ours["nearest_upstream"]) == (False, "gluonts.DeepAR")
    assert "whichcast.Forecaster" in ours["lines"]["code"]
    shown = " ".join(whichcast("deepar").stdout.split())
    assert "gluonts.DeepAR, forecasts differently" in shown
    assert card("pretrained")["nearest_upstream"] is None


def test_each_pointer_leads_from_a_model_of_ours_to_an_upstream_one():
    for ours, theirs in UPSTREAM.items():
        assert not catalogue.find(ours).upstream and catalogue.find(theirs).upstream


def test_an_upstream_models_card_shows_the_code_that_is_measured():
    for model in catalogue.select("upstream"):
        code = lines_of(model).code
        assert code.startswith(source_of(model).strip())
        modules = set(re.findall(r"^ *(?:from|import) (\w+)", code, re.M))
        assert model.library.name in modules
        assert not modules & {"whichcast", "recommender", "trainers", "seriesdata"}
        compile(code, model.name, "exec")
