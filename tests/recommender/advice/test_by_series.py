from math import pi, sqrt

import numpy as np
import pandas as pd
import pytest

from recommender.advice import by_series as module
from recommender.advice.assessment import Assessment
from recommender.advice.by_series import by_series, outlook_of
from seriesdata.reading import read

DAYS = np.arange(420)


@pytest.fixture(scope="module")
def items():
    rng = np.random.default_rng(0)

    def steady():
        return rng.normal(50, 3, len(DAYS))

    columns = {
        "noise": rng.normal(100, 20, len(DAYS)),
        "typo": steady() * np.where(DAYS == 400, 100, 1),
        "weekdays": steady() * (DAYS % 7 < 5),
        "erratic": rng.lognormal(3, 1, len(DAYS)),
        "slow": 3.0 * (rng.random(len(DAYS)) < 0.3),
        "rare": 1.0 * (rng.random(len(DAYS)) < 0.04),
        "lumpy": (rng.random(len(DAYS)) < 0.2) * rng.lognormal(2, 1.2, len(DAYS)).round(),
        "launched": steady() * (DAYS >= 400),
        "short": np.where(DAYS >= 405, steady(), np.nan),
        "one value": np.where(DAYS == 419, 3, np.nan),
        "discontinued": steady() * (DAYS < 300),
        "no more rows": np.where(DAYS < 300, steady(), np.nan),
    }
    return pd.DataFrame(columns, pd.date_range("2023-01-02", periods=len(DAYS), name="ds"))


@pytest.fixture(scope="module")
def assessment(items):
    long = items.reset_index().melt("ds", var_name="unique_id", value_name="y").dropna()
    return Assessment.of(read(long), None)


def table_for(assessment, model):
    names = [known.name for known in assessment.learners.models]
    return by_series(assessment, names.index(model)).set_index("unique_id")


@pytest.fixture(scope="module")
def table(assessment):
    return table_for(assessment, "pretrained")


def test_each_series_is_of_its_kind(table):
    assert {kind: set(ids) for kind, ids in table.groupby("kind").groups.items()} == {
        "smooth": {"noise", "typo", "weekdays"},
        "erratic": {"erratic"},
        "intermittent": {"slow", "rare"},
        "lumpy": {"lumpy"},
        "new": {"launched", "short", "one value"},
        "ended": {"discontinued", "no more rows"},
    }


def test_the_shares_are_of_the_last_years_volume(table, items):
    volumes = items.tail(365).sum()
    assert table["volume_share"].to_dict() == pytest.approx((volumes / volumes.sum()).to_dict())


def test_the_expected_errors_are_near_the_true_ones_and_the_largest_come_first(table):
    errors, mean_deviation = table["expected_error"], sqrt(2 / pi)
    assert errors["noise"] == pytest.approx(20 * mean_deviation, rel=0.25)
    assert errors["typo"] == pytest.approx(3 * mean_deviation, rel=0.25)
    assert errors["rare"] == pytest.approx(0.04, rel=0.6)
    assert errors["discontinued"] == errors["no more rows"] == 0
    assert table.loc["noise", "relative_error"] == pytest.approx(errors["noise"] / 100, rel=0.05)
    assert table.loc["noise", "gain"] == pytest.approx(1 - 1 / sqrt(2), abs=0.15)
    assert errors.dropna().is_monotonic_decreasing
    assert list(errors.index[errors.isna()]) == ["one value"] == list(errors.index[-1:])


def test_the_errors_are_those_of_the_first_choice(assessment, table):
    baseline = table_for(assessment, "seasonal-naive").dropna()
    assert (baseline["gain"] == 0).all()
    saved = 1 - table["expected_error"] / baseline["expected_error"]
    assert saved["noise"] == pytest.approx(table.loc["noise", "gain"])
    assert table_for(assessment, "naive").loc["noise", "gain"] < saved["noise"] - 0.1


def test_chosen_series_in_small_blocks_get_the_same_errors(assessment, table, monkeypatch):
    monkeypatch.setattr(module, "BLOCK_ROWS", 1000)
    reading, chosen = assessment.reading, np.array([0, 3, 4, 9, 11])
    found = outlook_of(reading, chosen)
    expected = table.loc[reading.panel.ids[chosen], "expected_error"]
    np.testing.assert_allclose(found.loc[chosen, "error"], expected, rtol=0.02)


def test_series_without_a_common_end_have_not_ended(items):
    values = items["noise"].rename("y").reset_index()
    spans = (values[30 * i :][:60].assign(unique_id=f"s{i}") for i in range(12))
    found = outlook_of(read(pd.concat(spans)))
    assert set(found["kind"]) == {"smooth"}
    assert found["error"].between(10, 30).all()
