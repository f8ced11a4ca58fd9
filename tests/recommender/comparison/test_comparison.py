"""Comparing models on databases whose runs are made up."""

import io
from math import nan

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import whichcast
from databases import database_of
from files import query, refusal, run, run_json
from recommender.comparison.statistics import p_values
from trainers import catalogue

BASELINE = "seasonal-naive"


@pytest.fixture
def compare(tmp_path):
    def made_up(errors, tasks=None, costs=None, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.sqlite"
        return whichcast.Database(database_of(path, errors, tasks, costs)).compare(**options)

    return made_up


def by_model(comparison):
    return {row["model"]: row for row in comparison.results}


def test_the_figures_are_those_of_the_textbook(compare):
    baseline = np.array([1, 20, 3, 400, 5, 6.0])
    ratios = {"ets": [0.5, 0.6, 0.9, 1.1, 0.7, 0.8], "theta": [0.7, 0.6, 1.2, 1.3, 0.8, 1.0]}
    errors = {name: baseline * ratio for name, ratio in ratios.items()} | {BASELINE: baseline}
    costs = {"ets": {"fit_seconds": 2, "predict_seconds": 1, "memory_bytes": 2e8}}
    found = compare(errors, costs=costs)
    assert [row["model"] for row in found.results] == ["ets", "theta", BASELINE]
    ranks = stats.rankdata(list(errors.values()), axis=0).mean(axis=1)
    assert [row["mean_rank"] for row in found.results] == pytest.approx(ranks)
    ets, theta, _ = found.results
    interval = np.exp(stats.ttest_1samp(np.log(ratios["ets"]), 0).confidence_interval())
    assert [ets["ratio_low"], ets["ratio_high"]] == pytest.approx(interval)
    assert ets["ratio"] == pytest.approx(stats.gmean(ratios["ets"]))
    assert (ets["wins"], theta["wins"], ets["compared"]) == (5, 3, 6)
    assert (ets["seconds"], ets["memory_bytes"], theta["seconds"]) == (3, 2e8, None)
    assert "26% less than seasonal-naive's" in found.verdict
    pair = compare(errors, models="ets,theta").results[1]
    expected = stats.ttest_rel(np.log(errors["ets"]), np.log(errors["theta"])).pvalue
    assert pair["p_value"] == pytest.approx(expected, abs=0.01)


def test_a_model_gains_nothing_by_missing_the_hard_tasks(compare):
    found = compare(
        {
            BASELINE: [1.0] * 6,
            "ets": [0.4] * 4 + [1.5] * 2,
            "theta": [0.5] * 4 + [nan, None],
            "arima": [0.3] + [None] * 5,
            "ces": [nan] * 6,
        }
    )
    assert [row["model"] for row in found.results] == ["ets", "theta", BASELINE, "arima", "ces"]
    theta, arima, ces = (by_model(found)[name] for name in ("theta", "arima", "ces"))
    assert (theta["compared"], theta["failures"], theta["ratio_to_best"]) == (4, 1, 1.25)
    assert (arima["few_tasks"], ces["failures"], ces["ratio"]) == (True, 6, None)
    assert "ets has the least quantile loss of the 3 most tested models" in found.verdict
    assert "theta looks better against the baseline, but has 25% more" in found.verdict
    assert "arima ran on too few tasks to rank, but has 25% less" in found.verdict


@pytest.mark.parametrize("models", [None, "vendor.csv,naive,ets"])
def test_a_seldom_run_model_competes_if_it_is_named_or_is_the_only_rival(compare, models):
    errors = {"naive": [2.0] * 5, "vendor.csv": [0.5] + [None] * 4}
    found = compare(errors | ({"ets": [1.0] * 5} if models else {}), models=models)
    assert (found.best, found.baseline) == ("vendor.csv", "naive")
    assert "could be luck" in found.verdict


def test_neither_a_blow_up_nor_a_family_of_many_tasks_rules_a_mean(compare):
    blown = compare({BASELINE: [1.0] * 11, "ets": [0.8] * 10 + [1e30], "theta": [0.0] + [1.2] * 10})
    assert (blown.best, blown.results[0]["capped"]) == ("ets", 1)
    assert blown.results[0]["ratio"] == pytest.approx((0.8**10 * 5) ** (1 / 11))
    tasks = [{"family": "large", "own": False}] * 20 + [{"own": False}]
    found = compare({BASELINE: [1.0] * 21, "ets": [0.5] * 20 + [2.0]}, tasks)
    assert (found.families, by_model(found)["ets"]["ratio"]) == (2, pytest.approx(1))


def test_only_a_steady_lead_over_several_sources_is_told_from_luck(compare):
    noise = np.random.default_rng(0).lognormal(0, 0.1, (3, 12))
    errors = dict(zip((BASELINE, "ets", "theta"), noise * [[1], [0.6], [0.6]], strict=True))
    found = compare(errors)
    assert [row["tied_with_best"] for row in found.results] == [True, True, False]
    assert f"could be luck: {found.results[1]['model']} cannot be told" in found.verdict
    assert "unlikely to be luck" in compare(errors, models=["ets", BASELINE]).verdict
    alone = compare(errors, [{"dataset": "one"}] * 12)
    assert all(row["tied_with_best"] and row["ratio_low"] is None for row in alone.results)
    assert "one source cannot show" in alone.verdict


def test_false_alarms_keep_their_rate_among_models_that_are_alike_and_miss_families():
    """A plain t-test for each of the 15 pairs would raise far more."""
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(20, 3)).repeat(2, axis=1) + rng.normal(0, 0.2, (20, 6))
    logs[:5, 0] = nan
    gaps = (logs[:, :, None] - logs[:, None]).reshape(20, -1)
    alarms = [p_values(gaps * rng.choice([-1, 1], (20, 1))).min() <= 0.05 for _ in range(200)]
    assert 0.02 <= np.mean(alarms) <= 0.08


def test_a_foundation_models_runs_on_what_it_may_have_seen_are_left_out(compare):
    seen = min(catalogue.find("chronos-2").weights.seen_families)
    tasks = [{"family": seen, "own": False}, {"own": False}]
    found = compare({BASELINE: [1.0, 1.0], "chronos-2": [0.3, 0.9]}, tasks)
    assert (found.results[0]["ratio"], found.results[0]["tasks"]) == (pytest.approx(0.9), 1)


def test_the_baseline_and_the_error_give_way_to_what_was_measured(compare):
    errors = {"ets": [1.0, 2.0], "vendor.csv": [2.0, 4.0]}
    found = compare(errors, costs={"vendor.csv": {"sql": None}})
    assert (found.baseline, found.objective, found.results[0]["ratio"]) == (
        "vendor.csv",
        "mase",
        0.5,
    )
    forced = compare(errors, costs={"vendor.csv": {"sql": None}}, objective="sql")
    assert (list(by_model(forced)), forced.notes[0].code) == (["ets"], "model-without-runs")
    assert compare(errors, baseline="ets", models="vendor.csv").results[0]["ratio"] == 2


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    tasks = [{"dataset": "a, b", "freq": "B"}, {"freq": "W-SUN"}, {"freq": "D"}]
    tasks += [{"own": False, "freq": "15min", "family": "meters"}, {"own": False, "freq": "5min"}]
    errors = {
        BASELINE: [1.0] * 5,
        "ets": [0.9, 0.5, 0.8, 2, 2],
        "ets-simple": [1.1] * 5,
        "=cmd\x1b[2J": [3.0] * 5,
        "theta": [None] * 3 + [0.7] * 2,
    }
    return database_of(tmp_path_factory.mktemp("mixed") / "db.sqlite", errors, tasks)


@pytest.mark.parametrize(
    ("options", "datasets"),
    [
        ({}, {"a, b", "set1", "set2"}),
        ({"datasets": "all"}, {"a, b", "set1", "set2", "set3", "set4"}),
        ({"datasets": "a, b"}, {"a, b"}),
        ({"datasets": "set1, meters"}, {"set1", "set3"}),
        ({"freq": "daily"}, {"a, b", "set2"}),
        ({"freq": ["D", "W"]}, {"set1", "set2"}),
        ({"datasets": "all", "freq": "15min"}, {"set3"}),
        ({"datasets": "all", "freq": "sub-hourly"}, {"set3", "set4"}),
    ],
)
def test_it_covers_ones_own_datasets_unless_told_otherwise(mixed, options, datasets):
    assert set(whichcast.Database(mixed).compare(**options).datasets) == datasets


def test_a_models_name_is_that_model_alone_and_one_without_runs_is_noted(mixed):
    found = whichcast.Database(mixed).compare(models="ets,theta,baseline")
    assert list(by_model(found)) == ["ets", BASELINE]
    assert [note.code for note in found.notes] == ["own-datasets-only", "model-without-runs"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--datasets set11", "Did you mean 'set1'?"),
        ("--freq hourly", "weekly (W-SUN), or give --datasets all"),
        ("--freq often", "Unknown frequency 'often'"),
        ("--models arima", "no runs of arima"),
        ("--models theta", "None of those models has a successful run"),
        ("--baseline theta", "Unknown baseline for these tasks 'theta'"),
        ("--objective fit_seconds", "which is a cost"),
    ],
)
def test_what_cannot_be_compared_is_refused(mixed, arguments, said):
    assert said in refusal("db", "compare", "--db", mixed, *arguments.split())


def test_the_command_prints_what_the_library_gives(mixed, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    found, command = whichcast.Database(mixed).compare(), ["db", "compare", "--db", mixed]
    assert run_json(*command)["results"] == list(found.results)
    table = pd.read_csv(io.StringIO(run(*command, "--format", "csv").stdout))
    assert list(table["ratio"]) == pytest.approx(list(found.to_frame()["ratio"]))
    shown = run(*command).stdout
    assert "ets = 0.711 0.33-1.54 3/3 1.0" in " ".join(shown.split())
    assert "\x1b" not in shown


def test_runs_that_were_not_measured_alike_are_noted(tmp_path):
    path = database_of(tmp_path / "db.sqlite", {BASELINE: [1.0, 1.0], "ets": [0.5, 0.6]})
    assert whichcast.Database(path).compare().notes == ()
    query(path, "UPDATE runs SET protocol = 1, revision = 0 WHERE model = 'ets' AND task = 0")
    [note] = whichcast.Database(path).compare().notes
    assert (note.code, note[:15], "one: 'ets'" in note) == ("stale-runs", "1 of the 4 runs", True)
