"""`--models`: advice among the models of a fixed stack."""

import pytest

import whichcast
from files import csv_of, refusal, run_json
from panels import seasonal
from recommender.advice.installation import what_to_install
from recommender.forecasting.estimating import estimate_candidates
from recommender.forecasting.request import ForecastRequest
from seriesdata import extras
from seriesdata.reading import read
from trainers import catalogue
from trainers.catalogue import plugins
from trainers.catalogue.filters import matching


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    return csv_of(seasonal(noise=5), tmp_path_factory.mktemp("data") / "sales.csv")


def advised(sales, models):
    return {item.model for item in whichcast.recommend(sales, k=999, models=models)}


@pytest.mark.parametrize(
    ("word", "inside", "outside"),
    [
        ("theta", {"theta", "theta-dynamic"}, {"ets"}),
        ("theta-dynamic", {"theta-dynamic"}, {"theta"}),
        ("statistical", {"ets", "prophet"}, {"naive", "linear"}),
        ("StatsForecast", {"ets", "croston-tsb"}, {"prophet"}),
        ("gluonts", {"deepar-small", "tft", "dlinear"}, {"mlp", "finetuned"}),
        ("scikit-learn", {"linear", "svr"}, {"lightgbm"}),
        ("interpretable", {"linear-log", "ets", "naive"}, {"lightgbm", "pretrained"}),
        ("pretrained", {"pretrained"}, {"finetuned", "pretrained-mirrored"}),
        ("foundation", {"chronos-2", "chronos-bolt-tiny"}, {"pretrained"}),
    ],
)
def test_a_word_stands_for_its_models(sales, word, inside, outside):
    found = advised(sales, word)
    assert inside <= found
    assert not outside & found


def test_pretrained_is_that_one_model_in_advice_and_in_a_forecast(sales):
    advice = whichcast.recommend(sales, models="pretrained")
    assert [item.model for item in advice] == ["pretrained"]
    assert advice.decision.startswith("Use pretrained. ")
    assert whichcast.Forecaster(6, models="pretrained").fit(sales).members_ == {"pretrained": 1}


def test_a_word_that_stands_for_a_whole_method_says_so(sales):
    def said(notes):
        return [note for note in notes if note.code == "whole-method"]

    [note] = said(whichcast.recommend(sales, models="Linear,svr,pretrained,baseline").notes)
    assert "linear stands for all 6 models" in note
    assert "linear-log" in note
    request = ForecastRequest(models="linear")
    assert said(estimate_candidates(read(sales), request).notes) == [note]


@pytest.mark.slow
def test_words_add_up_and_installed_narrows_them(sales, monkeypatch):
    assert advised(sales, ["naive", "drift,mean"]) == {"naive", "drift", "mean"}
    monkeypatch.setattr(extras, "installed", lambda extra: False)
    assert advised(sales, "theta,svr,installed") == {"svr"}
    assert all(catalogue.find(name).extra is None for name in advised(sales, "installed"))
    assert "is installed" in refusal("recommend", sales, "--models", "theta,installed")


def test_the_whole_answer_keeps_to_the_pool(sales):
    found = run_json("recommend", sales, "--models", "statistical")
    assert (found["training"], found["foundation"]) == (None, None)
    assert "few-within-limits" not in [finding["code"] for finding in found["findings"]]
    first, second = (item["model"] for item in found["recommendations"][:2])
    assert found["decision"].startswith(f"Use {first}")
    assert second in found["recommendations"][0]["reasons"][1]
    said = refusal("recommend", sales, "--models", "mlp-small", "--max", "parameters=1")
    assert "The closest are mlp-small (" in " ".join(said.split())
    assert ";" not in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [("statistic", "Did you mean"), (",", "Give names"), ("ets,plug-in", "no runs of plug-in")],
)
def test_a_word_that_chooses_nothing_is_refused(sales, words, cause):
    assert cause in " ".join(refusal("recommend", sales, "--models", words).split())


def test_a_plug_in_keeps_a_name_that_is_also_a_groups(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    plugins.register("statistical", catalogue.find("naive").trainer_class())
    models = catalogue.select("ets,statistical")
    assert matching(["statistical"], models) == [False, True]


@pytest.mark.parametrize(
    ("words", "chosen"),
    [
        ("", "ets prophet"),
        ("all", "ets prophet"),
        ("statistical", "ets prophet"),
        ("statsforecast", "ets"),
        ("upstream", "statsforecast.AutoETS prophet.Prophet mlforecast.Ridge"),
        ("upstream,statsforecast", "statsforecast.AutoETS"),
        ("prophet,upstream,ets", "ets prophet.Prophet"),
        ("mlforecast", "mlforecast.Ridge"),
        ("statsforecast.autoets,prophet", "prophet statsforecast.AutoETS"),
        ("all,upstream", "ets prophet statsforecast.AutoETS prophet.Prophet mlforecast.Ridge"),
    ],
)
def test_upstream_models_are_chosen_only_when_asked_for(words, chosen):
    models = catalogue.select("ets,prophet,statsforecast.AutoETS,prophet.Prophet,mlforecast.Ridge")
    found = matching(words.split(",") if words else [], models)
    assert [model.name for model, one in zip(models, found, strict=True) if one] == chosen.split()


def test_an_upstream_model_that_is_not_installed_says_how(monkeypatch):
    monkeypatch.setattr(extras, "installed", lambda extra: False)
    [model] = catalogue.select("upstream,neuralforecast")
    assert matching(["upstream"], [model]) == [True]
    assert what_to_install(model) == "pip install '.[neuralforecast]'"


def test_a_librarys_name_says_that_these_are_our_versions(sales):
    notes = whichcast.recommend(sales, models="statsforecast").notes
    [note] = [note for note in notes if note.code == "our-versions"]
    assert "upstream,statsforecast" in note


@pytest.mark.parametrize("words", ["upstream", "upstream,gluonts", "statsforecast.MSTL"])
def test_upstream_models_that_were_never_measured_are_refused_as_that(words):
    with pytest.raises(whichcast.InputError, match="has no runs of"):
        matching(["ets", *words.split(",")], catalogue.select("ets"))
