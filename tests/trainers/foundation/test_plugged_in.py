"""A foundation model that is a plug-in, alone and in a mean. Its network is one number."""

from dataclasses import replace
from hashlib import sha256

import numpy as np
import pytest
from safetensors.numpy import load_file, save

import whichcast
from files import csv_of, frame_of, refusal, run
from metadb.build import BuildPlan
from metadb.datasets import Provenance
from metadb.meta_dataset import load_meta_dataset
from metadb.store import writing
from panels import seasonal
from trainers import catalogue
from trainers.catalogue import plugins
from trainers.execution.runs import Run
from trainers.scoring.task import Task

FILES = {"config.json": b"{}", "model.safetensors": save({"share": np.array([0.25])})}


class Quarter(whichcast.Foundation):
    """Forecasts a quarter of the way up the range of the last ten values."""

    weights = whichcast.PublishedWeights(
        "acme/network",
        commit="1234",
        sha256=sha256(FILES["model.safetensors"]).hexdigest(),
        size_bytes=80_000_000,
        licence="MIT",
        maker="Acme",
        families=("m5",),
        context=10,
        horizon=64,
    )

    @staticmethod
    def load(folder, device):
        return load_file(folder / "model.safetensors")["share"][0]

    def quantiles_of(self, pipeline, batch, targets):
        return np.full((len(targets), len(self.levels), self.setup.horizon), pipeline)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    whichcast.register("quarter", Quarter)


@pytest.fixture
def fetched(folder, tmp_path, monkeypatch):
    """The repositories that were asked for."""
    asked = set()

    def write(repository, file, revision, local_dir):
        asked.add(repository)
        local_dir.mkdir(parents=True, exist_ok=True)
        (local_dir / file).write_bytes(FILES[file])

    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr("huggingface_hub.hf_hub_download", write)
    return asked


def test_it_is_downloaded_when_asked_and_then_forecasts(fetched):
    values = np.arange(30.0)
    with pytest.raises(whichcast.InputError, match="whichcast models quarter --download"):
        whichcast.Forecaster(2, model="quarter").fit(values)
    assert not fetched
    assert "80 MB, licence MIT" in run("models", "quarter", "--download").stderr
    table = whichcast.Forecaster(2, model="quarter").fit(values).predict()
    np.testing.assert_allclose(table["forecast"], 20 + 9 / 4)
    assert catalogue.find("quarter").provenance.maker == "Acme"


def test_a_mean_needs_its_members_weights_and_the_command_fetches_them(fetched, tmp_path):
    panel = seasonal(series=2)
    assert catalogue.find("naive+quarter").install_hint == "whichcast models quarter --download"
    with pytest.raises(whichcast.InputError, match="80 MB"):
        whichcast.Forecaster(2, model="naive+quarter").fit(frame_of(panel))
    sales = csv_of(panel, tmp_path / "sales.csv")
    assert "nave" in refusal("forecast", sales, "--model", "nave+quarter")
    assert not fetched
    run("forecast", sales, "--model", "naive+quarter")
    assert fetched == {"acme/network"}


def test_a_misspelt_family_is_refused():
    misspelt = type(
        "Misspelt", (Quarter,), {"weights": replace(Quarter.weights, families=("m55",))}
    )
    with pytest.raises(whichcast.InputError, match="m55"):
        whichcast.register("misspelt", misspelt)


def test_runs_on_what_a_member_has_seen_are_neither_made_nor_learned_from(tmp_path):
    models = catalogue.select("naive,quarter,naive+quarter,naive+timesfm-2.5,naive+chronos-2")
    planned = {}
    with writing(tmp_path / "runs.sqlite") as store:
        for seed, family in enumerate(["m5", "m4", "calls"]):
            task = Task(replace(seasonal(seed=seed), family=family), 6)
            planned[family] = len(BuildPlan([], models).models_for(task))
            source = Provenance(family, family, licence="open")
            number = store.add_task(source, 0, task, {"series": 8})
            for model in models:
                store.add_run(number, Run(model, "ok", values={"sql": 1.0}))
    known = load_meta_dataset(tmp_path / "runs.sqlite")
    learned = dict(zip(known.families, (known.statuses == "ok").sum(axis=1), strict=True))
    assert planned == learned == {"m5": 1, "m4": 4, "calls": 5}
