import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import faulty
from faulty import entry, is_running, wait_until
from panels import seasonal
from seriesdata.errors import InputError
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.catalogue.entry import hyper_ensemble
from trainers.execution.jobs import Job
from trainers.execution.measuring import measure
from trainers.execution.meter import Cost, metered
from trainers.execution.pool import run_jobs
from trainers.execution.runs import training_groups
from trainers.fitting.fitted import FittedModel
from trainers.scoring.objectives import OBJECTIVES, WATTS
from trainers.scoring.task import Task

TASK = Task(seasonal(series=3), horizon=6, windows=2)
SETUP = Setup(6, (12,))
NAIVE = catalogue.find("naive")


def in_workers(*models, timeout=120):
    return {run.model.name: run for _, run in run_jobs([Job(TASK, models, SETUP, timeout)])}


def test_each_window_is_forecast_from_its_own_past():
    task = Task(Panel.from_series([np.arange(1.0, 21)]), horizon=2, windows=3)
    [run] = measure([NAIVE], task, Setup(2))
    assert task.training.lengths == [14]
    assert run.values["mase"] == pytest.approx(1.5)
    assert set(run.values) == set(OBJECTIVES) - {"memory_bytes"}


def test_too_many_windows_are_refused_with_the_number_that_fits():
    with pytest.raises(InputError, match="Use --windows 3"):
        Task(Panel.from_series([np.arange(21.0)]), horizon=6, windows=4)


def test_seasons_are_found_without_the_test_windows():
    noise = np.random.default_rng(0).normal(size=100)
    panel = Panel.from_series([np.concatenate([noise, np.tile([0, 50, 9, 30, 70], 40)])])
    assert Task(panel, horizon=5).seasons == (5,)
    assert Task(panel, horizon=200).seasons == ()


def test_waiting_is_not_charged_and_energy_follows_cpu_time():
    cost = Cost()
    with metered(cost, counters=False):
        time.sleep(0.5)
    assert cost.seconds < 0.4
    assert cost.joules == pytest.approx(cost.seconds * WATTS)


def test_a_checkpoint_goes_on_from_its_base_and_is_charged_for_both():
    brief = entry(faulty.Counts, "brief", settings={"steps": 10})
    long = entry(faulty.Counts, "long", settings={"steps": 30}, continues="brief")
    assert training_groups([long, NAIVE, brief]) == [[brief, long], [NAIVE]]
    first, second = measure([brief, long], TASK, SETUP)
    assert (first.values["parameters"], second.values["parameters"]) == (10, 30)
    assert second.values["fit_seconds"] >= first.values["fit_seconds"]


def test_a_hyper_ensemble_scores_the_same_with_or_without_its_members_runs():
    members = [NAIVE, catalogue.find("seasonal-naive")]
    ensemble = hyper_ensemble("both", members)
    *parts, shared = measure([*members, ensemble], TASK, SETUP)
    [alone] = measure([ensemble], TASK, SETUP)
    assert shared.values["sql"] == pytest.approx(alone.values["sql"])
    latest = list(TASK.tests())[-1][0]
    as_one = FittedModel(ensemble, SETUP, TASK.training).predict(latest)
    np.testing.assert_allclose(shared.forecast.quantiles[-3:], as_one.quantiles)
    total = sum(part.values["predict_seconds"] for part in parts)
    assert shared.values["predict_seconds"] == pytest.approx(total)


@pytest.mark.slow
@pytest.mark.posix
def test_an_error_a_crash_or_noise_costs_at_most_its_own_run():
    runs = in_workers(entry(faulty.Raises), entry(faulty.Dies), entry(faulty.Chatters), NAIVE)
    assert (runs["raises"].status, runs["raises"].reason) == ("failed", "ArithmeticError: no luck")
    assert runs["dies"].status == "crashed"
    assert "signal 9" in runs["dies"].reason
    assert runs["chatters"].status == runs["naive"].status == "ok"
    assert runs["naive"].environment.probe_seconds > 0


@pytest.mark.slow
def test_a_hang_is_ended_and_recorded(tmp_path):
    hangs = entry(faulty.Hangs, settings={"pid_file": str(tmp_path / "pid")})
    runs = in_workers(hangs, NAIVE, timeout=3)
    assert (runs["hangs"].status, runs["hangs"].reason) == ("timeout", "not finished after 3 s")
    assert runs["naive"].status == "ok"
    assert not is_running(int((tmp_path / "pid").read_text()))


@pytest.mark.slow
def test_a_killed_script_with_no_main_guard_leaves_no_worker(tmp_path):
    pid_file = tmp_path / "pid"
    script = tmp_path / "script.py"
    script.write_text(f"""
import sys
sys.path.append({str(Path(faulty.__file__).parent)!r})
import faulty, panels
from trainers.base.interface import Setup
from trainers.execution.jobs import Job
from trainers.execution.pool import run_jobs
from trainers.scoring.task import Task
hangs = faulty.entry(faulty.Hangs, settings={{"pid_file": {str(pid_file)!r}}})
list(run_jobs([Job(Task(panels.seasonal(), 6), (hangs,), Setup(6), 600)]))
""")
    with subprocess.Popen([sys.executable, script]) as parent:
        try:
            wait_until(lambda: pid_file.exists() and pid_file.read_text())
        finally:
            parent.kill()
    wait_until(lambda: not is_running(int(pid_file.read_text())), seconds=30)


@pytest.mark.parametrize(("limit", "status", "share"), [(350, "ok", 0.25), (150, "failed", 0.75)])
def test_a_run_states_its_share_of_fallbacks_and_fails_if_they_are_most(limit, status, share):
    rising = [level + np.arange(20.0) for level in (100, 200, 300, 400)]
    task = Task(Panel.from_series([*rising, np.full(20, 999.0)]), horizon=2)
    [run] = measure(
        [entry(faulty.FailsAbove, local=True, settings={"limit": limit})], task, Setup(2)
    )
    assert (run.status, run.fallback_share) == (status, share)
    assert ("sql" in run.values) == (status == "ok")


def test_a_model_that_needs_more_history_than_any_series_has_fails():
    task = Task(Panel.from_series([np.arange(9.0)]), horizon=2)
    [run] = measure([entry(faulty.Chatters, min_history=20)], task, Setup(2))
    assert run.reason.endswith("fell back to naive, since the model needs 20 values of a series")
