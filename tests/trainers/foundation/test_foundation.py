"""The foundation models. They share one file, since their library takes seconds to import."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file

import whichcast
from files import csv_of, frame_of, refusal, run, run_json
from foundation_weights import write_tiny
from metadb.build import BuildPlan
from metadb.datasets import Provenance
from metadb.meta_dataset import load_meta_dataset
from metadb.store import writing
from panels import driven, seasonal
from recommender.advice.result import runnable
from recommender.backtesting.planning import plan_backtest
from recommender.backtesting.request import BacktestRequest
from seriesdata.calendars import Calendar
from seriesdata.errors import InputError
from seriesdata.panel import Covariates
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import ReadOptions, read
from trainers import catalogue
from trainers.base.interface import DECILES, Setup
from trainers.catalogue import plugins
from trainers.execution.runs import Run
from trainers.fitting.fitted import FittedModel
from trainers.foundation import trainer
from trainers.foundation.files import checksum
from trainers.foundation.quantiles import level_weights, mean_weights
from trainers.scoring.task import Task

BOLT = "chronos-bolt-tiny"
BOTH = ["chronos-2", BOLT]
STAGES_OFF = Preprocessing(lower=-np.inf, outliers="keep", calendar="none")


def forecast(name, panel, horizon=6):
    panel = replace(panel, preprocessing=STAGES_OFF)
    return FittedModel(catalogue.find(name), Setup(horizon), panel).predict(panel)


def pipeline_in(folder):
    from chronos import BaseChronosPipeline

    return BaseChronosPipeline.from_pretrained(folder)


@pytest.fixture
def sales(tmp_path):
    return csv_of(seasonal(series=2), tmp_path / "sales.csv")


@pytest.fixture
def hub_cache(tmp_path, monkeypatch):
    """Hugging Face's cache, which is empty, and its client offline."""
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    return tmp_path / "hub"


@pytest.fixture
def fetched(published, folder, hub_cache, monkeypatch):
    """The repositories that were asked for, from a hub that has the tiny weights."""
    asked = []

    def copy(repository, file, revision, local_dir):
        asked.append((repository, revision))
        local_dir.mkdir(parents=True, exist_ok=True)
        shutil.copy(published / local_dir.name / file, local_dir)

    monkeypatch.setattr("huggingface_hub.hf_hub_download", copy)
    return asked


@pytest.mark.slow
def test_chronos_2_gives_the_librarys_forecast_with_covariates_and_gaps(tiny):
    panel = driven(series=3, length=60)
    rng = np.random.default_rng(0)
    labels, visits = rng.integers(3, size=180), rng.normal(size=180)
    known = np.column_stack([panel.known.values, labels])
    panel = replace(
        panel,
        values=np.where(rng.random(180) < 0.1, np.nan, rng.normal(100, 5, 180)),  # no effects
        known=Covariates(("promotion", "display"), known, {"display": {"a": 0, "b": 1, "c": 2}}),
        past=Covariates(("visits",), visits[:, None]),
    )
    inputs = []
    for rows in np.arange(180).reshape(3, 60):
        columns = {"promotion": known[rows, 0], "display": np.array(list("abc"))[labels[rows]]}
        past = {name: column[:54] for name, column in (columns | {"visits": visits[rows]}).items()}
        ahead = {name: column[54:] for name, column in columns.items()}
        target = panel.values[rows[:54]]
        inputs.append({"target": target, "past_covariates": past, "future_covariates": ahead})
    library = pipeline_in(tiny / "chronos-2")
    together, alone = (
        np.sort(torch.cat(library.predict_quantiles(inputs, 6, cross_learning=grouped)[0]))
        for grouped in (True, False)
    )
    ours = forecast("chronos-2", panel.split(6, 6)[0]).quantiles
    np.testing.assert_allclose(ours, together, rtol=1e-4)
    assert not np.allclose(ours, alone, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:We recommend")
def test_bolt_gives_the_librarys_forecast_past_its_context_and_horizon(tiny):
    panel = seasonal(series=3, length=100).tail(np.array([100, 30, 5]))
    library = pipeline_in(tiny / BOLT)
    expected = library.predict_quantiles([torch.tensor(values) for values in panel], 20)[0]
    ours = forecast(BOLT, panel, horizon=20)
    np.testing.assert_allclose(ours.quantiles, np.sort(expected), rtol=1e-4, atol=1e-2)
    assert [note.code for note in ours.notes] == ["beyond-trained-horizon"]


@pytest.mark.parametrize("name", BOTH)
def test_a_planned_promotion_is_followed_through_the_effects(tiny, name):
    history, _ = driven().split(6, 6)
    plans = [replace(history, future=np.full_like(history.future, on)) for on in (0, 1)]
    without, with_it = (forecast(name, panel).quantiles[..., 4] for panel in plans)
    np.testing.assert_allclose(with_it - without, 30, atol=3)


def test_holidays_beside_a_covariate_do_not_widen_chronos_2s_ranges(tiny):
    days = Calendar("day")
    panel = replace(
        driven(series=4, length=1200), calendar=days, countries=np.full(4, "DE", object)
    )
    holiday = days.times(panel.ages).strftime("%m-%d").isin(["01-01", "05-01", "12-25", "12-26"])
    widths = []
    for values in (panel.values, panel.values - 50 * holiday):
        history = replace(panel, values=values).split(6, 6)[0]
        fitted = FittedModel(catalogue.find("chronos-2"), Setup(6), history)
        widths.append(np.ptp(fitted.predict(history).quantiles, axis=2).mean())
    assert {"holidays", "fixed dates"} & {line.driver for line in fitted.preprocessor.summary()}
    assert widths[1] < 1.2 * widths[0]


@pytest.mark.parametrize("name", BOTH)
def test_a_series_near_1e9_keeps_its_detail(tiny, name):
    panel = seasonal(series=2)
    shifted = forecast(name, replace(panel, values=panel.values + 1e9)).quantiles - 1e9
    np.testing.assert_allclose(shifted, forecast(name, panel).quantiles, atol=1e-2)


def test_batches_are_bounded_and_leave_torchs_generator_alone(tiny, monkeypatch):
    from chronos import Chronos2Pipeline

    sizes, predict = [], Chronos2Pipeline.predict

    def counted(self, inputs, *arguments, **options):
        sizes.append(len(inputs))
        return predict(self, inputs, *arguments, **options)

    monkeypatch.setattr(Chronos2Pipeline, "predict", counted)
    state = torch.get_rng_state()
    forecast("chronos-2", seasonal(series=130, length=24))
    monkeypatch.setattr(trainer, "MAX_BATCH_STEPS", 60)
    forecast("chronos-2", seasonal(series=5, length=24))
    assert sizes == [100, 30, 2, 2, 1]
    assert torch.equal(state, torch.get_rng_state())


def test_levels_past_the_trained_ones_keep_widening():
    scores = np.vectorize(NormalDist().inv_cdf)
    wanted = np.array([0.005, 0.1, 0.25, 0.99])
    trained = 10 + scores(DECILES)
    np.testing.assert_allclose(trained @ level_weights(DECILES, wanted), 10 + scores(wanted), 2e-3)
    assert np.exp(scores(DECILES)) @ mean_weights(DECILES) > 1.3  # the median is 1


def test_the_device_is_used_to_fit_and_after_loading(tiny, sales, tmp_path):
    path = tmp_path / "sales.wcast"
    run("forecast", sales, "--model", BOLT, "--save", path)
    for source in (["--model", BOLT], ["--load", path]):
        assert "device 'abacus'" in refusal("forecast", sales, *source, "--device", "abacus")


def test_a_folder_cannot_name_code_to_fetch(tiny):
    path = tiny / "chronos-2/config.json"
    expected = forecast("chronos-2", seasonal()).quantiles
    code = {"attn_implementation": "no such kernel", "auto_map": {"AutoConfig": "absent.Config"}}
    path.write_text(json.dumps(json.loads(path.read_text()) | code))
    (tiny / "chronos-2/adapter_config.json").write_text("{}")
    np.testing.assert_array_equal(forecast("chronos-2", seasonal()).quantiles, expected)


def test_weights_that_are_pickled_partial_or_another_models_are_refused(tiny):
    path = tiny / BOLT / "model.safetensors"
    tensors = {name: tensor.clone() for name, tensor in load_file(path).items()}
    del tensors["output_patch_embedding.output_layer.weight"]
    save_file(tensors, path)
    with pytest.raises(InputError, match="they lack output_patch_embedding"):
        forecast(BOLT, seasonal())
    shutil.copytree(tiny / "chronos-2", tiny / BOLT, dirs_exist_ok=True)
    with pytest.raises(InputError, match="those of"):
        forecast(BOLT, seasonal())
    path.rename(path.with_name("pytorch_model.bin"))
    with pytest.raises(InputError, match="needs its weights"):
        forecast(BOLT, seasonal())


def test_a_saved_forecaster_names_its_weights_by_checksum(tiny, tmp_path):
    frame, path = frame_of(seasonal(series=2)), tmp_path / "sales.wcast"
    fitted = whichcast.Forecaster(3, model="chronos-2").fit(frame)
    fitted.save(path)
    assert whichcast.Forecaster.load(path).predict(frame).equals(fitted.predict())
    assert {k: v.nbytes for k, v in forecast_state(path).items()} == {"0/sha256": 32}
    write_tiny(tiny, "chronos-2", seed=1)
    with pytest.raises(InputError, match="Put the earlier files there"):
        whichcast.Forecaster.load(path).predict(frame)
    shutil.rmtree(tiny)
    with pytest.raises(InputError, match="whichcast models chronos-2 --download"):
        whichcast.Forecaster.load(path).predict(frame)


def forecast_state(path):
    return {name: array for name, array in load_file(path).items() if name.startswith("0/")}


def test_a_typed_name_downloads_once_after_saying_the_size_and_licence(fetched, sales):
    first, second = (run("forecast", sales, "--model", BOLT) for _ in range(2))
    assert "35 MB, licence Apache-2.0" in first.stderr.splitlines()[0]
    assert "not those that the shipped database measured" in " ".join(first.stderr.split())
    assert fetched == [(f"amazon/{BOLT}", "a0e552de83495b5c28c14c71c374f3e33280b340")] * 2  # files
    assert first.stdout == second.stdout


def test_nothing_else_downloads(fetched, sales):
    command = "whichcast models chronos-bolt-small --download"
    assert command in refusal("forecast", sales, "--model", "chronos-bolt")
    assert "chronos-3" in refusal("backtest", sales, "--models", "chronos-2,chronos-3")
    with pytest.raises(InputError, match="478 MB"):
        whichcast.Forecaster(3, model="chronos-2").fit(sales)
    plan = plan_backtest(read(sales, ReadOptions()), BacktestRequest(models="all"))
    assert "needs whichcast models chronos-2 --download" in [run.reason for run in plan.skipped]
    assert fetched == []


def test_a_failed_download_says_where_to_put_the_files(folder, sales, hub_cache):
    assert str(folder / BOLT) in refusal("forecast", sales, "--model", BOLT)


@pytest.mark.parametrize("pinned", [True, False])
def test_hugging_faces_cache_serves_offline(published, folder, hub_cache, pinned):
    weights = catalogue.find(BOLT).weights
    repository, commit = hub_cache / f"models--amazon--{BOLT}", weights.commit
    if not pinned:
        commit = "0" * 40
        (repository / "refs").mkdir(parents=True)
        (repository / "refs/main").write_text(commit)
    shutil.copytree(published / BOLT, repository / "snapshots" / commit)
    run("models", BOLT, "--download")
    assert checksum(weights.folder) == checksum(published / BOLT)


def test_a_mirror_without_the_commit_serves_its_main_branch(fetched, monkeypatch):
    import huggingface_hub

    download = huggingface_hub.hf_hub_download

    def mirror(repository, file, revision, local_dir):
        if revision != "main":
            raise huggingface_hub.errors.LocalEntryNotFoundError(revision)
        download(repository, file, revision, local_dir)

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", mirror)
    assert "are not those" in " ".join(run("models", BOLT, "--download").stderr.split())
    assert catalogue.find(BOLT).weights.present


def test_advice_ranks_it_either_way_and_plans_with_it_only_if_it_is_here(folder, published, sales):
    def advised():
        advice = whichcast.recommend(sales, k=500)
        [item] = [item for item in advice if item.model == "chronos-2"]
        return item, [candidate.name for candidate in runnable(advice)]

    absent, planned = advised()
    assert absent.install == "whichcast models chronos-2 --download"
    assert "chronos-2" not in planned
    shutil.copytree(published, folder)
    present, planned = advised()
    assert (present.estimates, present.install) == (absent.estimates, None)
    assert "chronos-2" in planned


def test_its_expected_time_grows_with_the_covariates():
    frame = frame_of(seasonal(series=50, length=400))
    noise = {f"x{i}": np.random.default_rng(i).normal(size=len(frame)) for i in range(9)}

    def seconds(**options):
        advice = whichcast.recommend(frame.assign(**noise), value="sold", k=500, **options)
        return advice.to_frame().set_index("model")["predict_seconds"]["chronos-2"]

    assert seconds(past=list(noise)) > 3 * seconds(past="x0")


def test_a_plug_in_keeps_the_name(sales, fetched, monkeypatch):
    class Sevens(whichcast.Trainer):
        def predict(self, panel, levels):
            point = np.full((len(panel), self.setup.horizon), 7.0)
            return whichcast.Forecast(np.dstack([point] * len(levels)), point)

    monkeypatch.setattr(plugins, "_registered", {})
    whichcast.register("chronos-2", Sevens)
    lines = run("forecast", sales, "--model", "chronos-2").stdout.splitlines()
    assert {line.split(",")[2] for line in lines[1:]} == {"7.0"}
    assert fetched == []
    items = run_json("recommend", sales, "-k", 500)["recommendations"]
    assert "rename your plug-in" in next(i["install"] for i in items if i["model"] == "chronos-2")


def test_runs_on_families_that_it_was_trained_on_are_neither_made_nor_learned_from(tmp_path):
    models = catalogue.select("naive,chronos-2")
    sources = {
        "m4": Provenance("m4_hourly", "m4", licence="open"),
        "calls": Provenance("calls", "calls", licence="open"),
        None: Provenance("m5", "m5", own=True),  # a user's file, which only shares a name
    }
    planned = {}
    with writing(tmp_path / "runs.sqlite") as store:
        for seed, (family, source) in enumerate(sources.items()):
            task = Task(replace(seasonal(seed=seed), family=family), 6)
            planned[source.family] = len(BuildPlan([], models).models_for(task))
            number = store.add_task(source, 0, task, {"series": 8})
            for model in models:
                store.add_run(number, Run(model, "ok", values={"sql": 1.0}))
    known = load_meta_dataset(tmp_path / "runs.sqlite")
    learned = dict(zip(known.families, (known.statuses == "ok").sum(axis=1), strict=True))
    assert planned == learned == {"m4": 1, "calls": 2, "m5": 2}


def test_the_published_weights_forecast_a_season(folder, monkeypatch):
    from huggingface_hub import try_to_load_from_cache

    monkeypatch.delenv("WHICHCAST_WEIGHTS")
    weights = catalogue.find(BOLT).weights
    if not weights.present:
        cached = try_to_load_from_cache(weights.repository, "model.safetensors")
        if not isinstance(cached, str):
            pytest.skip(f"needs the published weights: {weights.command}")
        monkeypatch.setenv("WHICHCAST_WEIGHTS", str(folder))
        shutil.copytree(Path(cached).parent, weights.folder)
    history, actual = seasonal(length=240).split(12, 12)
    assert np.abs(forecast(BOLT, history, 12).quantiles[..., 4] - actual).mean() < 3  # of ±20
