"""A country has the holidays that most of its regions keep, however many those are."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

import whichcast
from seriesdata.dates.workdays import EPOCH, public_year

FROZEN = Path(__file__).parents[3] / "frozen"


def swiss_sales():
    """Up to the Wednesday before Easter. They fall to 40 on the days off of most cantons."""
    days = pd.date_range("2020-01-01", "2024-03-27")
    years = range(2020, 2025)
    off = [easter(year) + timedelta(offset) for year in years for offset in (-2, 1, 39, 50)]
    off += [date(year, *day) for year in years for day in ((1, 1), (8, 1), (12, 25), (12, 26))]
    sold = np.where(days.isin(pd.DatetimeIndex(off)), 40, 100) + np.arange(len(days)) * 37 % 11 - 5
    return pd.DataFrame({"day": days, "sold": sold})


@pytest.mark.parametrize(
    ("country", "day", "kept"),
    [
        ("CH", "2024-03-29", True),  # Good Friday
        ("CH", "2024-04-01", True),  # Easter Monday
        ("CH", "2024-12-26", True),
        ("CH", "2024-09-05", False),  # Geneva's fast
        ("CH-VS", "2024-03-29", False),
        ("ES", "2024-03-28", True),  # Maundy Thursday
        ("DE", "2024-01-06", False),  # of three states
    ],
)
def test_a_day_is_a_holiday_where_most_regions_keep_it(country, day, kept):
    days = [day for day, _ in public_year(country, 2024).holidays]
    assert ((date.fromisoformat(day) - EPOCH).days in days) == kept


@pytest.mark.slow
def test_good_friday_and_easter_monday_are_swiss_holidays():
    forecaster = whichcast.Forecaster(6, model="pretrained", country="CH").fit(swiss_sales())
    effect = forecaster.explain()["effect:holidays"]
    np.testing.assert_allclose(effect, [0, -60, 0, 0, -60, 0], atol=5)


def test_a_forecaster_that_knew_only_the_national_holidays_applies_its_effects_as_it_did(tmp_path):
    """Release 0.2 saved it, with Good Friday among its effects of Easter."""
    forecaster = whichcast.Forecaster.load(FROZEN / "swiss-0.2.wcast")
    stored = forecaster.predict()
    assert stored["forecast"][1] < 60
    forecaster.save(tmp_path / "again.wcast")
    for opened in (forecaster, whichcast.Forecaster.load(tmp_path / "again.wcast")):
        again = opened.predict(swiss_sales())
        pd.testing.assert_frame_equal(again, stored, rtol=1e-4, check_dtype=False)
