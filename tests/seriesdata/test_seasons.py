import numpy as np
import pytest

from panels import MONTHLY, random_walks, seasonal
from seriesdata.calendars import HOUR, Calendar
from seriesdata.panel import Panel
from seriesdata.seasons import find_seasons

STEPS = Calendar()


@pytest.mark.parametrize(
    ("calendar", "length", "expected"),
    [
        (MONTHLY, 60, (12,)),
        (MONTHLY, 14, ()),
        (Calendar("month", 12), 60, ()),
        (Calendar("day"), 200, (7,)),
        (Calendar("day"), 800, (7, 365)),
        (Calendar("business"), 200, (5,)),
        (Calendar("time", HOUR), 600, (24, 168)),
    ],
)
def test_the_calendar_gives_the_seasons_that_the_history_covers(calendar, length, expected):
    assert find_seasons(random_walks(length=length, calendar=calendar)) == expected


@pytest.mark.parametrize("season", [3, 7, 19, 50])
def test_plain_steps_get_the_season_that_their_values_show(season):
    panel = seasonal(series=1, length=400, season=season, noise=4, calendar=STEPS)
    assert find_seasons(panel) == (season,)


@pytest.mark.parametrize("length", [30, 200, 3000])
def test_noise_walks_and_spikes_are_not_taken_for_a_season(length):
    for seed in range(25):
        noise = np.random.default_rng(seed).normal(size=length)
        spikes = noise + 100 * np.isin(np.arange(length), [5, 15])
        for values in (noise, noise.cumsum(), spikes):
            assert find_seasons(Panel.from_series([values])) == ()
