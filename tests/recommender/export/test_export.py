import io
import json
import pickle
import runpy
import subprocess
import sys
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import whichcast
from files import refusal, run, run_json
from recommender.export import requirements
from trainers.catalogue import plugins
from trainers.upstream.isolation import isolated

DECILES = [str(tenth / 10) for tenth in range(1, 10)]
IDS = ["007", "NA", "=1+1", "-5", "a\"b'c", "two\nlines", "a\rb", "1e5", " x", "é,ü", "", "$name"]
NAME = "\"\"\"')\nraise SystemExit('ran') #"
WITHOUT_US = runpy.run_path(Path(__file__).parents[3] / "scripts/check_exports.py")["WITHOUT_US"]
IMAPA = pytest.param("statsforecast.IMAPA", marks=[pytest.mark.needs("stats"), pytest.mark.slow])


def sales(times, ids=("a", "b")):
    rng = np.random.default_rng(0)
    frames = [
        pd.DataFrame({"item": name, "when": times, "sold": rng.normal(50 * i, 3, len(times))})
        for i, name in enumerate(ids, 1)
    ]
    return pd.concat(frames, ignore_index=True)


def months(count=36):
    return pd.date_range("2020-01-01", periods=count, freq="MS")


def table_of(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def result_of(folder):
    with isolated():
        runpy.run_path(str(folder / "forecast.py"), run_name="__main__")
    return table_of((folder / "forecast.csv").read_bytes().decode())


def assert_exports_what_forecast_gives(frame, tmp_path, *options):
    """Both tables, whose quantiles agree."""
    frame.to_parquet(tmp_path / "in.parquet")
    run("export", tmp_path / "in.parquet", *options, "-o", tmp_path / "out")
    exported = result_of(tmp_path / "out")
    assert list(exported) == ["unique_id", "ds", "forecast", *DECILES]
    own = table_of(run("forecast", tmp_path / "in.parquet", *options, "--format", "csv").stdout)
    figures = ["forecast", *DECILES]
    np.testing.assert_allclose(exported[figures].astype(float), own[figures].astype(float), 1e-6)
    return exported, own


@pytest.fixture
def file(tmp_path):
    sales(months()).to_csv(tmp_path / "sales.csv", index=False)
    return tmp_path / "sales.csv"


@pytest.mark.slow
def test_the_script_follows_the_covariates_the_holidays_and_the_bounds(tmp_path):
    frame = sales(pd.date_range("2023-09-01", periods=119))
    rng = np.random.default_rng(1)
    frame["y"], frame[NAME] = rng.random(len(frame)), rng.choice(["=tv", "web", None], len(frame))
    frame["ds"], frame["unique_id"] = rng.random(len(frame)), frame["item"].str.upper()
    frame["sold"] += 30 * frame["y"] + 20 * (frame[NAME] == "web")
    frame.loc[frame["when"] > "2023-12-21", "sold"] = np.nan
    frame.loc[5, "sold"] = 9000
    options = ["--time", "when", "--id", "item", "--value", "sold", "--known", "y", "--known", NAME]
    options += ["--past", "ds", "--static", "unique_id", "--country", "DE", "--upper", "125"]
    exported, _ = assert_exports_what_forecast_gives(
        frame, tmp_path, "--model", "pretrained", *options
    )
    assert len(exported) == 2 * 7 and exported["0.9"].astype(float).max() == 125
    assert pd.read_parquet(tmp_path / "out/data.parquet")["y"].max() == 9000  # not screened


@pytest.mark.parametrize("model", ["drift", IMAPA])
def test_ids_come_back_as_they_were_and_no_spreadsheet_runs_them(model, tmp_path):
    exported, own = assert_exports_what_forecast_gives(
        sales(months(12), IDS), tmp_path, "--model", model, "--id", "item", "--horizon", "1"
    )
    assert set(exported["unique_id"]) == {*IDS, "'=1+1"} - {"=1+1"}
    assert list(exported["unique_id"].str.replace("\r", "\n")) == list(own["item"])


TIMES = {
    "month ends": pd.date_range("2020-01-31", periods=30, freq="ME"),
    "the 15th": months(30) + pd.Timedelta(days=14),
    "business days": pd.bdate_range("2024-01-01", periods=29),
    "a clock change": pd.date_range(end="2024-03-31", periods=30, freq="h", tz="Europe/Berlin"),
    "steps": np.arange(0, 150, 5),
    "years": np.arange(1990, 2020),
}


@pytest.mark.parametrize("model", ["drift", IMAPA])
@pytest.mark.parametrize("kind", [*TIMES, "own weekdays", "another clock"])
def test_times_keep_their_kind_their_anchor_and_their_zone(kind, model, tmp_path):
    options = ["--model", model, "--time", "when", "--horizon", "4"]
    frame = sales(TIMES.get(kind, pd.date_range("2024-01-01", periods=30, freq="7D")))
    if kind == "own weekdays":
        frame.loc[frame["item"] == "b", "when"] += pd.Timedelta(days=3)
    if kind == "another clock":
        frame = sales(pd.date_range("2024-01-01", periods=30, freq="h", tz="UTC"))
        options += ["--timezone", "Asia/Tokyo"]
    exported, own = assert_exports_what_forecast_gives(frame, tmp_path, *options)
    assert list(exported["ds"]) == list(own["when"])


def test_series_keep_their_order_and_stay_apart_where_their_joined_ids_are_alike(tmp_path):
    frame = sales(months(), ["a/b", "a", "A"])
    frame["shop"] = frame["item"].map({"a/b": "c", "a": "b/c", "A": "d"})
    frame["bought"] = frame["sold"] - 60
    options = ["--id", "item,shop", "--value", "sold,bought", "--horizon", "2", "--upper", "95"]
    exported, _ = assert_exports_what_forecast_gives(frame, tmp_path, "--model", "npts", *options)
    assert exported["unique_id"].nunique() == 6


@pytest.mark.parametrize("model", [IMAPA])
@pytest.mark.parametrize(("lower", "least"), [([], 0), (["--lower", "2"], 2)])
def test_an_upstream_script_keeps_to_the_bounds(model, lower, least, tmp_path):
    frame = sales(months()).assign(sold=np.tile([0, 0, 1, 30, 0, 0, 0, 2, 60], 8))
    options = ["--model", model, "--horizon", "2", "--upper", "20", *lower]
    exported, _ = assert_exports_what_forecast_gives(frame, tmp_path, *options)
    figures = exported[DECILES].to_numpy(float)
    assert (figures.min(), figures.max()) == (least, 20)


@pytest.mark.slow
@pytest.mark.needs("stats")
def test_an_upstream_script_runs_where_whichcast_cannot_be_imported(tmp_path):
    frame = sales(months(40))
    frame["y"] = frame[NAME] = np.random.default_rng(1).random(len(frame))
    frame["sold"] = (frame["sold"] + 30 * frame["y"]).where(frame["when"] < "2023-01-01")
    options = ["--model", "statsforecast.AutoARIMA", "--time", "when", "--value", "sold"]
    options += ["--season", "1", "--known", "y", "--known", NAME]
    here, _ = assert_exports_what_forecast_gives(frame, tmp_path, *options)
    planned = frame[frame["sold"].isna()]
    expected = planned["item"].map({"a": 50, "b": 100}) + 30 * planned["y"]
    np.testing.assert_allclose(here["forecast"].astype(float), expected, atol=4)
    (tmp_path / "out/forecast.csv").unlink()
    subprocess.run([sys.executable, "-c", WITHOUT_US], cwd=tmp_path / "out", check=True)
    assert table_of((tmp_path / "out/forecast.csv").read_text()).equals(here)
    assert "whichcast" not in (tmp_path / "out/requirements.txt").read_text()


def test_what_an_upstream_model_ignores_is_said(tmp_path):
    sales(months()).assign(heat=np.arange(72.0)).to_csv(tmp_path / "in.csv", index=False)
    options = ["--model", "statsforecast.AutoETS", "--value", "sold", "--past", "heat"]
    said = run("export", tmp_path / "in.csv", *options, "-o", tmp_path / "out").stderr
    assert "ignores past covariates" in said
    assert "ignores past covariates" in (tmp_path / "out/forecast.py").read_text()


@pytest.mark.slow
@pytest.mark.needs("stats")
def test_a_mean_of_models_is_exported_with_its_members_extras(tmp_path):
    model = "drift+statsforecast.IMAPA"
    assert_exports_what_forecast_gives(
        sales(months()), tmp_path, "--model", model, "--horizon", "2"
    )
    assert "whichcast[stats]" in (tmp_path / "out/requirements.txt").read_text()


def test_the_data_is_parsed_and_regular(tmp_path):
    rows = [f"{day:02}.01.2024;{-999 if day == 3 else day},5" for day in range(1, 21) if day != 5]
    (tmp_path / "in.csv").write_text("\n".join(["day;sold", *rows[::-1]]))
    options = ["--model", "naive", "--missing", "-999,5", "--absent", "zero"]
    run("export", tmp_path / "in.csv", *options, "-o", tmp_path / "out")
    data = pd.read_parquet(tmp_path / "out/data.parquet")
    assert list(data["ds"]) == list(pd.date_range("2024-01-01", periods=20))
    np.testing.assert_array_equal(data["y"][:6], [1.5, 2.5, np.nan, 4.5, 0, 6.5])


def test_with_no_model_it_is_the_first_recommendation(file, tmp_path):
    asked = ["--models", "drift,mean,linear"]
    first = run_json("recommend", file, *asked)["recommendations"][0]["model"]
    run("export", file, *asked, "-o", tmp_path / "out")
    assert f"model={first!r}" in (tmp_path / "out/forecast.py").read_text()
    assert "--models cannot act" in refusal(
        "export", file, *asked, "--model", "naive", "-o", tmp_path / "other"
    )


def test_a_recommendation_exports_the_data_that_it_was_given(tmp_path):
    frame = sales(months())
    [item] = whichcast.recommend(frame, models="naive", horizon=2)
    last = frame.groupby("item")["sold"].last().repeat(2).to_numpy()
    json.dumps(asdict(item))
    assert pickle.loads(pickle.dumps(item)).export(tmp_path) == tmp_path
    np.testing.assert_allclose(result_of(tmp_path)["forecast"].astype(float), last)
    with pytest.raises(whichcast.InputError, match="already has files"):
        item.export(tmp_path)


def test_nothing_is_written_over_or_among_the_inputs(file, tmp_path):
    (tmp_path / "kept").mkdir()
    (tmp_path / "kept/.notes").write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    assert "already has files" in refusal("export", file, "-o", tmp_path / "kept")
    assert "is a file" in refusal("export", file, "-o", file)
    assert "Cannot write" in refusal("export", file, "--model", "naive", "-o", file / "inside")
    assert "into the input" in refusal("export", tmp_path, "-o", tmp_path / "out.v1")
    assert "Unknown model" in refusal("export", file, "--model", "etss", "-o", tmp_path / "out")
    assert "look-back" in refusal("export", file, "--lookback", "far", "-o", tmp_path / "out")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("exists", [False, True])
def test_a_full_disk_leaves_nothing(exists, file, tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise OSError(28, "No space left on device")

    if exists:
        (tmp_path / "out").mkdir()
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr("pathlib.Path.write_text", fail)
    assert "No space left" in refusal("export", file, "--model", "naive", "-o", tmp_path / "out")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.slow
def test_another_librarys_object_is_written_out_unless_it_holds_code(file, tmp_path, monkeypatch):
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, StandardScaler

    monkeypatch.setattr(plugins, "_registered", {})
    whichcast.register("bent", make_pipeline(FunctionTransformer(lambda x: x), Ridge()))
    assert "entry point" in refusal("export", file, "--model", "bent", "-o", tmp_path / "out")
    whichcast.register("my-ridge", make_pipeline(StandardScaler(), Ridge(alpha=30)))
    revision = plugins._registered["my-ridge"].revision
    run("export", file, "--model", "my-ridge", "-o", tmp_path / "out")
    plugins._registered.clear()
    assert result_of(tmp_path / "out")["forecast"].astype(float).notna().all()
    assert plugins._registered["my-ridge"].revision == revision  # which follows its arguments
    assert "from sklearn.linear_model import Ridge" in (tmp_path / "out/forecast.py").read_text()
    assert "scikit-learn==" in (tmp_path / "out/requirements.txt").read_text()


@pytest.mark.needs("stats")
def test_the_requirements_are_pinned_and_have_only_the_models_extra(file, tmp_path):
    run("export", file, "--model", "ets", "-o", tmp_path / "out")
    lines = (tmp_path / "out/requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if "whichcast" not in line and line[0] != "#")
    assert {"statsforecast", "coreforecast", "pandas", "pyarrow"} <= set(pins)
    assert not {"torch", "pytest"} & set(pins)
    assert all(metadata.version(name).startswith(version) for name, version in pins.items())


@pytest.mark.parametrize(
    ("record", "line"),
    [
        ({"url": "file:///clone", "dir_info": {}}, "stray[more] @ file:///clone  #"),
        (
            {"url": "https://example.org/s.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            "stray[more] @ git+https://example.org/s.git@abc  #",
        ),
        (None, "# First install stray[more] 1.0"),
    ],
)
def test_an_unpublished_package_is_never_asked_of_pypi(record, line, tmp_path, monkeypatch):
    info = tmp_path / "stray-1.0.dist-info"
    info.mkdir()
    needs = ["absent>=2", 'numpy; extra == "more"', 'pandas; extra == "other"']
    header = ["Name: stray", "Version: 1.0", *(f"Requires-Dist: {need}" for need in needs)]
    (info / "METADATA").write_text("\n".join(header))
    if record:
        (info / "direct_url.json").write_text(json.dumps(record))
    monkeypatch.syspath_prepend(tmp_path)
    _, first, *others = requirements.requirements_text(["stray[more]"], ["stray"]).splitlines()
    assert first.startswith(line)
    assert others == ["absent>=2  # not installed, so not pinned", f"numpy=={np.__version__}"]
