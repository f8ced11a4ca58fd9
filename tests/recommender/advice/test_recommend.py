"""`recommend` on the shipped database, as a command and as a function."""

import io
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import whichcast
from files import csv_of, frame_of, refusal, run, run_json
from panels import MONTHLY, random_walks, seasonal
from seriesdata import extras
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.scoring.objectives import OBJECTIVES

SLOW_IMPORTS = {"torch", "gluonts", "shap", "tsfresh", "statsforecast"}
SLOW_IMPORTS |= {"sklearn", "lightgbm", "scipy", "sqlite_utils", "distributed"}


@pytest.fixture
def sales(tmp_path):
    return csv_of(seasonal(noise=5), tmp_path / "sales.csv")


def order(panel, **wishes):
    return [item.model for item in whichcast.recommend(frame_of(panel), k=999, **wishes)]


def test_the_json_keeps_the_contract(sales):
    found = run_json("recommend", sales, "--horizon", 6)
    assert found["dataset"].items() >= {"series": 8, "observations": 768, "horizon": 6}.items()
    items = found["recommendations"]
    assert [item["rank"] for item in items] == [1, 2, 3, 4, 5]
    assert [item["score"] for item in items] == sorted((i["score"] for i in items), reverse=True)
    assert len({catalogue.find(item["model"]).method for item in items}) == 5
    for item in items:
        assert set(OBJECTIVES) - {"memory_bytes"} <= set(item["estimates"]) <= set(OBJECTIVES)
        for name, estimate in item["estimates"].items():
            if name == "memory_bytes" and estimate["value"] is None:
                continue
            assert estimate["low"] <= estimate["value"] <= estimate["high"]
            assert 0 < estimate["index"] <= 1
        assert len(item["reasons"]) >= 2
        assert not any("_" in reason for reason in item["reasons"])
        why = item["explanation"]
        product = why["usual"] * math.prod(why["factors"].values())
        assert product == pytest.approx(item["estimates"][why["objective"]]["value"])


@pytest.mark.slow
def test_the_table_fits_80_columns_and_the_csv_reads_back(sales, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = run("recommend", sales, "-k", 999).stdout
    assert max(map(len, shown.splitlines())) <= 80
    assert "…" not in shown
    frame = pd.read_csv(io.StringIO(run("recommend", sales, "--format", "csv").stdout))
    assert list(frame["model"]) == [item.model for item in whichcast.recommend(sales)]


def test_the_advice_follows_the_data():
    cyclic, wandering = order(seasonal(noise=3)), order(random_walks())
    assert cyclic.index("seasonal-naive") < cyclic.index("naive")
    assert wandering.index("naive") < wandering.index("seasonal-naive")
    assert wandering.index("naive") < cyclic.index("naive") - 10
    assert order(seasonal(), strategy="fixed") == order(random_walks(), strategy="fixed")


def test_estimates_are_in_the_datas_own_units():
    panel = seasonal(noise=5)
    best = whichcast.recommend(frame_of(panel))[0].estimates
    assert 4 < best["rmse"].value < 8  # nothing can beat the noise, and a good model comes close
    assert 0.5 < best["mase"].value < 1.1


def test_preferences_and_limits_act(sales):
    def first(**wishes):
        return whichcast.recommend(sales, **wishes)[0].estimates

    assert first(prefer="small")["size_bytes"].index == 1
    assert first(weights={"fit_seconds": 1, "mase": 0.1})["fit_seconds"].index == 1
    limited = whichcast.recommend(sales, k=99, limits={"parameters": 50})
    assert all(item.estimates["parameters"].value <= 50 for item in limited)
    explained = [whichcast.recommend(sales, prefer=p)[0].explanation for p in ("balanced", "speed")]
    assert [why.objective for why in explained] == ["mase", "fit_seconds"]
    assert "adds nothing" in " ".join(whichcast.recommend(sales, prefer="green").notes)


def test_pareto_offers_the_accurate_and_the_quick(sales):
    first, second = whichcast.recommend(sales, strategy="pareto", k=2)
    assert first.estimates["sql"].index > 0.85
    assert second.estimates["predict_seconds"].value < first.estimates["predict_seconds"].value


def test_pareto_obeys_the_preference(sales):
    accurate, small = (
        whichcast.recommend(sales, strategy="pareto", prefer=prefer)[0].estimates["size_bytes"]
        for prefer in ("accuracy", "small")
    )
    assert small.index == 1 > accurate.index


@pytest.mark.slow
def test_the_full_features_have_learners_too(sales):
    fast, full = (run_json("recommend", sales, "--features", which) for which in ("fast", "full"))
    errors = [found["recommendations"][0]["estimates"]["mase"]["value"] for found in (fast, full)]
    assert errors[0] != errors[1] == pytest.approx(errors[0], rel=0.2)


def test_row_order_and_threads_change_nothing_and_the_frame_is_untouched():
    frame = frame_of(seasonal(series=70, noise=5))
    frames = [frame.sample(frac=1, random_state=seed) for seed in range(4)]
    before = frames[0].copy()
    with ThreadPoolExecutor(4) as threads:
        answers = [advice.recommendations for advice in threads.map(whichcast.recommend, frames)]
    assert answers == [whichcast.recommend(frame).recommendations] * 4
    pd.testing.assert_frame_equal(frames[0], before)


@pytest.mark.parametrize(
    "series", [[[5.0] * 40], [[0.0] * 40], [[0.0] * 39 + [7.0]], [[1.0, 2.0], np.arange(40.0)]]
)
def test_awkward_series_get_finite_advice(series, tmp_path):
    path = csv_of(Panel.from_series(series, calendar=MONTHLY), tmp_path / "odd.csv")
    assert len(run_json("recommend", path)["recommendations"]) == 5


@pytest.mark.slow
def test_a_model_whose_extra_is_missing_is_ranked_and_marked(sales, monkeypatch):
    monkeypatch.setattr(extras, "installed", lambda extra: extra != "deep")
    by_name = {item.model: item.install for item in whichcast.recommend(sales, k=999)}
    assert (by_name["mlp"], by_name["naive"]) == ("pip install '.[deep]'", None)
    results = run_json("backtest", sales, "--models", "naive,mlp")["results"]
    assert [row["status"] for row in results] == ["ok", "skipped: needs pip install '.[deep]'"]
    assert "pip install '.[deep]'" in refusal("forecast", sales, "--model", "mlp")


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", [["recommend"], ["forecast", "--model", "pretrained"], ["inspect"]]
)
def test_the_quick_commands_import_nothing_slow(sales, arguments):
    script = (
        "import sys; from recommender.cli import main; main(sys.argv[1:], standalone_mode=False); "
        "print(*sys.modules)"
    )
    shown = subprocess.check_output([sys.executable, "-c", script, *arguments, sales], text=True)
    assert not SLOW_IMPORTS & set(shown.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no file"),
        ("", "empty"),
        (
            "name,sold\n" + "".join(f"{c}x,{i * 7 % 5}.5\n" for i, c in enumerate("abcdefgh")),
            "--time",
        ),
        ("date,note\n" + "".join(f"2024-0{m}-01,fine\n" for m in range(1, 9)), "num"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "bad.csv").write_text(text)
    assert cause in refusal("recommend", tmp_path / "bad.csv")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--horizon", 500], "--horizon"),
        (["--weight", "mse=1"], "Unknown objective 'mse'. Did you mean"),
        (["--weight", "mase=-1"], "zero or more"),
        (["--weight", "mase=0"], "Every weight is zero"),
        (["--max", "mase"], "has no '='"),
        (["--max", "mase=nan"], "'nan'"),
        (["--max", "mase=0.001"], "The closest are"),
    ],
)
def test_a_bad_wish_is_refused_with_its_cause(sales, arguments, cause):
    assert cause in refusal("recommend", sales, *arguments)


@pytest.mark.parametrize(
    "wishes", [{"k": 0}, {"k": 2.5}, {"prefer": "cheap"}, {"horizn": 3}, {"features": "all"}]
)
def test_the_library_refuses_alike(sales, wishes):
    [(name, value)] = wishes.items()
    with pytest.raises(whichcast.InputError, match=f"{name}|{value}"):
        whichcast.recommend(sales, **wishes)


def test_the_catalogue_lists_every_model():
    listed = run_json("models")["models"]
    assert len(listed) == len({row["name"] for row in listed}) >= 60
    for row in listed:
        assert catalogue.find(row["method"])
        needs_weights = bool(row["weights"])
        assert row["installed"] == (extras.installed(row["extra"]) and not needs_weights)


def test_other_tools_names_for_a_measure_are_taken(sales):
    assert whichcast.recommend(sales, weights={"WAPE": 1, "wql": 3}).weights == {
        "nd": 0.25,
        "ncrps": 0.75,
    }
    assert "ncrps" in refusal("recommend", sales, "--weight", "crps=1", "--weight", "wql=1")


@pytest.mark.slow
def test_advice_from_one_task_says_so_and_is_unsure(sales, tmp_path):
    db = tmp_path / "thin.sqlite"
    run("db", "build", sales, "--tasks", 1, "--models", "naive,pretrained", "--db", db)
    run("db", "fit", "--db", db)
    advice = whichcast.recommend(frame_of(random_walks()), db=db)
    assert "thin-database" in [note.code for note in advice.notes]
    assert all(item.estimates["mase"].high > 3 * item.estimates["mase"].low for item in advice)
    assert "thin-database" not in [note.code for note in whichcast.recommend(sales).notes]


def test_percent_errors_on_values_near_zero_get_a_note():
    def codes(values):
        return [note.code for note in whichcast.recommend(values, prefer="balanced").notes]

    wave = np.sin(np.arange(96) / 2)
    assert "near-zero" in codes(wave)
    assert "near-zero" not in codes(wave + 5)
