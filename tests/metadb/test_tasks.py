from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from metadb.tasks import cut_task
from panels import driven, random_walks
from seriesdata.calendars import Calendar
from seriesdata.coarsening import coarsened
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.execution.measuring import measure
from trainers.scoring.task import Task

DAILY = random_walks(series=300, length=1200, calendar=Calendar("day"))


def test_the_first_task_is_the_end_of_the_data_at_its_own_horizon():
    task = cut_task("walks", DAILY, 14, 0)
    assert (task.horizon, set(task.panel.ends)) == (14, {1200})


@pytest.mark.slow
def test_variants_vary_what_users_vary_and_are_the_same_each_time():
    tasks = [cut_task("walks", DAILY, 14, variant) for variant in range(60)]
    assert {task.panel.calendar.freq for task in tasks} == {"D", "W-SUN", "MS"}
    sizes = {len(task.panel) for task in tasks}
    assert {1, 12, 64, 300} <= sizes
    assert min(task.training.lengths.max() for task in tasks) <= 20
    for varied in (lambda t: t.horizon, lambda t: t.panel.lengths[0], lambda t: t.panel.ends[0]):
        assert len({varied(task) for task in tasks}) >= 4
    assert all(task.windows % 2 == 0 for task in tasks)
    assert cut_task("walks", DAILY, 14, 7).fingerprint() == tasks[7].fingerprint()


def test_a_large_task_trains_on_all_its_series_and_is_scored_on_the_same_fifty():
    task = cut_task("walks", DAILY, 14, 0)
    scored = [list(history.ids) for history, _ in task.tests()]
    assert (len(task.training) > 200, len(scored[0])) == (True, 50)
    assert scored == [scored[0]] * 4


@pytest.mark.slow
def test_a_sample_is_charged_the_costs_of_the_whole_panel():
    panel = random_walks(series=40, length=60)
    theta, setup = catalogue.select("theta"), Setup(6)
    whole, sampled = (
        next(measure(theta, Task(panel, 6, scored_series=most), setup)) for most in (None, 10)
    )
    assert sampled.values["parameters"] == whole.values["parameters"]
    assert len(sampled.losses[0]) == 10


def test_tasks_keep_their_covariates():
    panel = replace(driven(), calendar=Calendar("day"))
    assert all(cut_task("driven", panel, 6, variant).panel.known for variant in range(20))


def test_data_that_never_moves_gives_no_task():
    assert cut_task("flat", Panel.from_series([np.ones(50)]), 5, 0) is None


def test_coarser_periods_hold_the_means_of_whole_periods():
    days = Panel.from_series([np.arange(130.0)], calendar=Calendar("day"))  # from 1 January
    monthly = next(panel for panel in coarsened(days, 2) if panel.calendar.freq == "MS")
    assert_array_equal(monthly.values, [44.5, 74, 104.5])
    assert str(monthly.calendar.times(monthly.starts)[0].date()) == "1970-02-01"
