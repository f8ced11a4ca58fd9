import numpy as np
from numpy.testing import assert_array_equal

from metadb.tasks import cut_task
from panels import random_walks
from seriesdata.calendars import Calendar
from seriesdata.coarsening import coarsened
from seriesdata.panel import Panel

DAILY = random_walks(series=300, length=1200, calendar=Calendar("day"))


def test_the_first_task_is_the_end_of_the_data_at_its_own_horizon():
    task = cut_task("walks", DAILY, 14, 0)
    assert (task.horizon, set(task.panel.ends)) == (14, {1200})


def test_variants_vary_what_users_vary_and_are_the_same_each_time():
    tasks = [cut_task("walks", DAILY, 14, variant) for variant in range(30)]
    assert {task.panel.calendar.freq for task in tasks} == {"D", "W-SUN", "MS"}
    assert {len(task.panel) for task in tasks} == {1, 3, 12, 200}
    for varied in (lambda t: t.horizon, lambda t: t.panel.lengths[0], lambda t: t.panel.ends[0]):
        assert len({varied(task) for task in tasks}) >= 4
    assert all(task.windows > 1 for task in tasks if len(task.panel) == 1 and task.horizon < 7)
    assert cut_task("walks", DAILY, 14, 7).fingerprint() == tasks[7].fingerprint()


def test_data_that_never_moves_gives_no_task():
    assert cut_task("flat", Panel.from_series([np.ones(50)]), 5, 0) is None


def test_coarser_periods_hold_the_means_of_whole_periods():
    days = Panel.from_series([np.arange(130.0)], calendar=Calendar("day"))  # from 1 January
    monthly = next(panel for panel in coarsened(days, 2) if panel.calendar.freq == "MS")
    assert_array_equal(monthly.values, [44.5, 74, 104.5])
    assert str(monthly.calendar.times(monthly.starts)[0].date()) == "1970-02-01"
