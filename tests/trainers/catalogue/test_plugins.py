import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import whichcast
from files import COMMAND, csv_of, query
from metadb.connection import SHIPPED
from metadb.meta_dataset import load_meta_dataset
from panels import seasonal
from recommender.metalearning.fitting import fit_learners
from trainers.baselines.rules import Naive
from trainers.catalogue import plugins

PAGE = (Path(__file__).parents[3] / "docs/how-to/add-a-model.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.mark.slow
def test_the_example_in_the_docs_is_measured_recorded_and_then_ranked(tmp_path):
    assert len(EXAMPLE.splitlines()) < 40
    csv_of(seasonal(), tmp_path / "sales.csv")
    (tmp_path / "example.py").write_text(EXAMPLE)
    shown = subprocess.check_output([sys.executable, "example.py"], cwd=tmp_path, text=True)
    assert [line.split()[:2] for line in shown.splitlines()[1:]] == [
        ["seasonal-quantiles", "ok"],
        ["naive", "ok"],
    ]
    count = "SELECT count(*) FROM runs"
    assert query(tmp_path / "mine.sqlite", count)[0][0] == query(SHIPPED, count)[0][0] + 2
    known = load_meta_dataset(tmp_path / "mine.sqlite")
    latest = np.arange(len(known.families))[-30:]  # of which the last is the example's
    learners = fit_learners(known.of_tasks(latest), objectives=["mase"])
    merit = dict(
        zip((m.name for m in learners.models), learners.regressors["mase"].intercepts, strict=True)
    )
    assert merit["seasonal-quantiles"] < merit["naive"]


@pytest.mark.slow
def test_an_entry_point_reaches_the_command_and_a_broken_one_is_named(tmp_path):
    (tmp_path / "my_package.py").write_text(EXAMPLE.partition("wc.register")[0])
    about = tmp_path / "my_package-1.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: my_package\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[whichcast.models]\nmine = my_package:SeasonalQuantiles\nbroken = my_package:Absent\n"
    )

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(
            [*COMMAND, *arguments], env=environment, capture_output=True, text=True
        )

    assert "broken (my_package:Absent) was left out" in run("models").stderr
    forecast = run("forecast", csv_of(seasonal(), tmp_path / "a.csv"), "--model", "mine")
    assert len(forecast.stdout.splitlines()) == 1 + 8 * 12


@pytest.mark.parametrize(
    ("name", "trainer", "cause"),
    [("ets", Naive, "taken"), ("My model", Naive, "cannot name"), ("mine", dict, "not a model")],
)
def test_a_bad_plug_in_is_refused(name, trainer, cause):
    with pytest.raises(whichcast.InputError, match=cause):
        whichcast.register(name, trainer)
    assert name not in [model.name for model in plugins.plugged_in()]
