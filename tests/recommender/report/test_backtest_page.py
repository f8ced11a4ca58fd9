"""The backtest's page, in headless Chromium."""

import pandas as pd
import pytest

import whichcast
from browsing import (
    HOSTILE,
    PHONE,
    assert_figures,
    assert_text_stays_text_and_fits,
    leave_and_come_back,
    opened,
    rows_of,
    visit,
)
from files import frame_of
from panels import seasonal

pytestmark = pytest.mark.slow

OWN = f"plan {HOSTILE}"


@pytest.fixture(scope="module")
def tested(browser, tmp_path_factory):
    """Three windows that overlap, and room for 12 of the 14 series."""
    path = tmp_path_factory.mktemp("backtest") / "page.html"
    frame = frame_of(seasonal(series=14)).replace({"s0": HOSTILE})
    frame.loc[frame["item"] == HOSTILE, "sold"] *= 100
    frame[OWN] = frame["sold"] + 5
    options = {"horizon": 4, "windows": 3, "step": 2, "quantiles": [0.95], "against": OWN}
    result = whichcast.backtest(frame, models="naive,seasonal-naive", **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("recommender.report.backtest_page.MAX_SERIES", 12)
        result.to_html(path)
    with opened(browser, path, **PHONE) as page:
        yield page, result


def test_the_headline_names_the_measure_the_margin_and_luck(tested):
    page, result = tested
    best, second = result.results[:2]
    assert page.inner_text("h1") == f"{best['model']} had the least quantile loss of 2 models."
    assert f"{1 - best['sql'] / second['sql']:.0%} below" in page.inner_text("#verdict")
    assert "luck" in page.inner_text("#verdict")
    figures = [" ".join(row[1:3]) for row in rows_of(page, "#results")[:2]]
    assert_figures(figures, result.to_frame()[["sql", "mase"]].head(2))
    assert rows_of(page, "#levels")[0][1] == f"{best['coverage_0.95']:.1%}"


def test_the_worst_series_come_first_and_a_full_page_keeps_the_largest(tested):
    page, result = tested
    visit(page).click("#matches >> text=Show all")
    scores = result.to_frame("series").drop_duplicates("item")
    shown = rows_of(page, "#matches")
    assert [row[0] for row in shown[:6]] == list(scores["item"][:6])
    assert_figures([row[1] for row in shown[:6]], scores["mase"][:6])
    assert HOSTILE in [row[0] for row in shown]
    assert "holds 12 of the 14 series" in page.inner_text("main")
    assert_text_stays_text_and_fits(page)


def test_a_found_series_has_the_figures_of_the_csv_also_after_back(tested):
    page, result = tested
    visit(page).fill("#find", "onerror")
    page.select_option("#model", "naive")
    leave_and_come_back(page)
    assert (page.input_value("#model"), page.inner_text("#series-title")) == ("naive", HOSTILE)
    rows = result.predictions.query("item == @HOSTILE")
    rows = rows[rows["cutoff"] != sorted(set(rows["cutoff"]))[1]]  # which overlaps the others
    naive, own = (rows[rows["model"] == name].reset_index() for name in ("naive", OWN))
    expected = pd.concat([naive[["actual", "forecast", "0.1", "0.9"]], own["forecast"]], axis=1)
    assert_figures([" ".join(row[1:]) for row in rows_of(page, "#series-steps")], expected)
    assert "1 other forecast" in page.inner_text("#series-facts")
    assert OWN in page.text_content("#steps .legend")
    page.go_back()
    assert page.input_value("#model") == "seasonal-naive"
    assert page.inner_text("#series-facts").startswith("seasonal-naive:")
