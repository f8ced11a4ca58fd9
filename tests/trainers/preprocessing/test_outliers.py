"""Glitches and unfinished periods are set aside; what is real is left alone."""

from dataclasses import replace

import numpy as np
import pytest
from dateutil.easter import easter
from scipy.ndimage import median_filter

from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from seriesdata.preprocessing import Preprocessing
from trainers.base.interface import Setup
from trainers.preprocessing.mask.outliers import OneOffs
from trainers.preprocessing.mask.spikes import running_median

pytestmark = pytest.mark.filterwarnings("error")

FIRST_DAY = np.datetime64("2021-01-04")
DAILY = Calendar("day", origin=int(FIRST_DAY.astype(int)))
MONTHLY = Calendar("month", origin=50 * 12)
WEEK = np.array([1.0, 0.95, 0.97, 1.0, 1.15, 1.3, 0.8])
screen = OneOffs().transform
BY_DAY, BY_MONTH = Setup(14, (7,)), Setup(12, (12,))


def days(length=400, series=1, noise=0.02):
    errors = np.random.default_rng(0).normal(1, noise, (series, length))
    return 500 * np.resize(WEEK, length) * errors


def months(length=48, series=1, noise=0.02):
    errors = np.random.default_rng(1).normal(1, noise, (series, length))
    return (300 + 60 * np.sin(np.arange(length) * np.pi / 6)) * errors


def day(date):
    return int((np.datetime64(date) - FIRST_DAY).astype(int))


def set_aside(values, setup=BY_DAY, **fields):
    """The series and step of each new gap."""
    calendar = MONTHLY if setup.season == 12 else DAILY
    panel = Panel.from_series(values, **{"calendar": calendar, **fields})
    rows = np.flatnonzero(np.isnan(screen(panel, setup).panel.values) & ~np.isnan(panel.values))
    return list(zip(panel.owners[rows].tolist(), panel.ages[rows].tolist(), strict=True))


@pytest.mark.parametrize("factor", [100, 10, 0.01, -1])
@pytest.mark.parametrize("step", [0, 1, 150, 397, 398, 399])
def test_a_glitch_is_set_aside_wherever_it_is(step, factor):
    values = days()
    values[0, step] *= factor
    first_is_partial = step == 0 and factor == 0.01  # as at a launch
    assert set_aside(values) == ([] if first_is_partial else [(0, step)])


def test_the_note_names_series_date_and_value_and_dates_do_not_move():
    values = days(series=2)
    values[1, -1] = 49872.58
    panel = Panel.from_series(values, calendar=DAILY, ids=["north", "south"])
    screening = screen(panel, BY_DAY)
    [note] = screening.notes
    assert (note.code, note.series) == ("outlier", ("south",))
    assert "49872.58 in 'south' at 2022-02-07" in note
    assert "--outliers keep" in note
    assert screening.panel.ends.tolist() == panel.ends.tolist()
    assert panel.values[-1] == 49872.58


def test_the_note_stays_short_for_many_series():
    values = days(100, series=300)
    values[np.arange(0, 300, 3), np.arange(100)] *= 100
    [note] = screen(Panel.from_series(values, calendar=DAILY), BY_DAY).notes
    assert len(note.series) == 100
    assert len(note) < 400
    assert "95 more" in note


def test_clean_data_and_kept_outliers_come_back_as_the_same_panel():
    values = days()
    clean = Panel.from_series(values, calendar=DAILY)
    values[0, [200, -1]] *= 100
    kept = Panel.from_series(values, calendar=DAILY, preprocessing=Preprocessing(outliers="keep"))
    for panel in (clean, kept):
        screening = screen(panel, BY_DAY)
        assert screening.panel is panel
        assert screening.notes == ()


def test_glitches_are_found_beside_gaps_in_series_of_any_length():
    long, short = days()[0], days(40)[0]
    long[[99, 101, 102, -2, -1]] = np.nan
    long[[100, -3]] *= 100
    short[20] *= 10
    assert set_aside([short, [], [np.nan] * 30, long, [1.0]]) == [(0, 20), (3, 100), (3, 397)]


def test_a_glitch_is_found_in_a_series_far_from_zero():
    values = days() + 1e9
    values[0, 200] += 1e5
    assert set_aside(values) == [(0, 200)]


def test_a_glitch_is_found_in_a_shop_that_is_shut_on_sundays():
    values = days()
    values[0, 6::7] = 0
    values[0, 200] *= 20
    assert set_aside(values) == [(0, 200)]


def test_a_one_off_order_goes_and_the_december_peaks_stay():
    values = months()
    values[0, 11::12] *= 3
    values[0, 41] *= 9
    assert set_aside(values, BY_MONTH) == [(0, 41)]


@pytest.mark.parametrize("factor", [0.3, 3, 100])
@pytest.mark.parametrize("since", [2, 3, 20])
def test_a_real_jump_is_left_alone(since, factor):
    values = months()
    values[0, -since:] *= factor
    assert set_aside(values, BY_MONTH) == []


@pytest.mark.parametrize(
    "steps",
    [
        [day(easter(year)) for year in (2021, 2022)],
        [day("2021-12-25"), day("2022-12-25")],
        [day("2021-05-13"), day("2022-05-02")],
        [day("2022-10-31"), day("2022-11-30")],
        [100, 300, 500],
    ],
)
@pytest.mark.parametrize("factor", [0, 5])
def test_recurring_peaks_and_closures_are_left_alone(steps, factor):
    values = days(730)
    values[0, steps[-1]] *= factor
    assert set_aside(values) == [(0, steps[-1])]
    values[0, steps[:-1]] *= factor
    assert set_aside(values) == []


def test_a_peak_seen_once_stays_if_its_date_lies_in_the_horizon():
    values = months(20)
    values[0, 11] *= 3
    assert set_aside(values, BY_MONTH) == []
    assert set_aside(values, Setup(2, (12,))) == [(0, 11)]


def test_a_peak_that_related_series_share_is_left_alone_unless_absurd():
    values = days(series=5)
    values[0, 200] *= 4
    assert set_aside(values) == [(0, 200)]
    values[1:3, 200] *= 1.4
    assert set_aside(values) == []
    values[:, 200] *= 1000
    assert set_aside(values) == [(series, 200) for series in range(5)]


@pytest.mark.parametrize(
    ("draw", "most"),
    [
        (lambda rng, size: rng.poisson(0.3, size) * rng.integers(1, 30, size), 0),
        (lambda rng, size: rng.poisson(6, size), 0),
        (lambda rng, size: rng.lognormal(3, 1, size), 3),
        (lambda rng, size: 1 + rng.pareto(2, size), 6),
    ],
)
def test_intermittent_and_heavy_tailed_demand_is_left_alone(draw, most):
    assert len(set_aside(draw(np.random.default_rng(0), (200, 200)))) <= most


@pytest.mark.parametrize(("step", "factor"), [(200, 5), (200, 0), (399, 6), (399, 0)])
def test_what_a_known_covariate_explains_is_left_alone(step, factor):
    values = days()
    values[0, step] *= factor
    columns = np.column_stack([np.arange(400.0), np.random.default_rng(2).normal(size=400)])
    assert set_aside(values, known=Covariates(("time", "noise"), columns)) == [(0, step)]
    event = (np.arange(400.0) == step)[:, None] * 1.0
    assert set_aside(values, known=Covariates(("event",), event)) == []


def test_an_everyday_promotion_does_not_excuse_a_typing_error():
    values = days()
    values[0, 200] *= 100
    promotion = (np.arange(400) % 5 == 0)[:, None] * 1.0
    assert set_aside(values, known=Covariates(("promotion",), promotion)) == [(0, 200)]


def test_a_label_explains_a_peak_only_if_it_marks_an_event():
    values = days()
    values[0, 200] *= 5
    levels = {"kind": {name: float(code) for code, name in enumerate("abcdefg")}}
    weekdays = Covariates(("kind",), np.arange(400.0)[:, None] % 7, levels)
    assert set_aside(values, known=weekdays) == [(0, 200)]
    events = np.zeros((400, 1))
    events[[190, 200, 210], 0] = 6, 1, 6
    assert set_aside(values, known=replace(weekdays, values=events)) == []


def test_a_public_holiday_explains_a_closed_day_in_its_own_country():
    values = days(330)
    values[0, day("2021-07-14")] = 0
    assert set_aside(values, countries=np.array(["FR"], object)) == []
    assert set_aside(values, countries=np.array(["DE"], object)) == [(0, day("2021-07-14"))]


@pytest.mark.parametrize("share", [0, 0.25, 0.6])
@pytest.mark.parametrize("length", [30, 48, 53])
def test_an_unfinished_last_period_is_set_aside(length, share):
    values = months(length)
    values[0, -1] *= share
    assert set_aside(values, BY_MONTH) == [(0, length - 1)]
    [note] = screen(Panel.from_series(values, calendar=MONTHLY), BY_MONTH).notes
    assert note.code == "unfinished-period"
    assert str(np.datetime64("2020-01") + length - 1) in note


@pytest.mark.parametrize("length", range(400, 407))
def test_an_unfinished_day_is_set_aside_on_any_weekday(length):
    values = days(length)
    values[0, -1] *= 0.4
    assert set_aside(values) == [(0, length - 1)]


def test_a_total_that_has_just_restarted_is_finished():
    dates = FIRST_DAY + np.arange(day("2022-03-01") + 1)
    day_of_month = (dates - dates.astype("datetime64[M]")).astype(int) + 1
    assert set_aside(day_of_month * days(len(dates)) / np.resize(WEEK, len(dates))) == []


def test_a_last_period_that_is_low_every_year_is_finished():
    values = months(44)
    values[0, 7::12] *= 0.3
    assert set_aside(values, BY_MONTH) == []


def test_a_panel_shows_an_unfinished_period_that_noise_hides_in_each_series():
    values = np.abs(months(series=60, noise=0.25))
    assert set_aside(values, BY_MONTH) == []
    values[:, -1] *= 0.6
    assert set_aside(values[:1], BY_MONTH) == []
    assert set_aside(values, BY_MONTH) == [(series, 47) for series in range(60)]


def test_a_panel_of_intermittent_items_shows_an_unfinished_period():
    rng = np.random.default_rng(3)
    values = rng.poisson(np.append(np.full(47, 1.0), 0.3), (300, 48))
    found = set_aside(values, BY_MONTH)
    assert {step for _, step in found} == {47}
    assert len(found) == 300


def test_series_without_dates_are_screened_too():
    values = days()
    values[0, 123] *= 10
    panel = replace(Panel.from_series(values), calendar=Calendar())
    assert "at step 123" in screen(panel, Setup(5)).notes[0]


def test_the_running_median_skips_gaps():
    matrix = np.random.default_rng(4).normal(size=(3, 30))
    matrix[1, [0, 7, 8, 29]] = np.nan
    for rows in (matrix, matrix[:1]):
        for row, medians in zip(rows, running_median(rows), strict=True):
            seen = ~np.isnan(row)
            assert medians[seen].tolist() == median_filter(row[seen], 5, mode="mirror").tolist()
