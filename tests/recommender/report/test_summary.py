"""What a forecast's report and workbook say first, and `Forecaster.plot`."""

import pickle
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import whichcast
from files import run
from recommender.report.summary.sentences import answer

FORMULA = '=HYPERLINK("x") <b>'


def sales(shops=3, length=60, freq="MS"):
    rng = np.random.default_rng(0)
    dates = pd.date_range("2020-01-01", periods=length, freq=freq)
    shape = 100 + 20 * np.sin(np.arange(length) * np.pi / 6) + np.arange(length)
    return pd.concat(
        pd.DataFrame({"shop": f"s{i}", "date": dates, "sold": (i + 1) * rng.normal(shape, 3)})
        for i in range(shops)
    ).reset_index(drop=True)


def summary_of(frame, horizon=6, model="drift", **options):
    forecaster = whichcast.Forecaster(horizon, model=model, **options).fit(frame)
    summary = forecaster._page().summary
    words = answer(summary)
    return forecaster, summary, " ".join((words.headline, *words.sentences, *words.caveats))


def test_the_total_last_year_and_the_past_error_are_those_of_the_data():
    frame = sales()
    forecaster, summary, text = summary_of(frame, model="seasonal-naive", point="mean")
    total = forecaster.predict()["forecast"].sum()
    assert summary.total.low < summary.total.value == pytest.approx(total)
    assert "Jan 2025 to Jun 2025" in text
    before = frame.loc[frame["date"].between("2024-01", "2024-06"), "sold"].sum()
    assert f"about the same as a year earlier ({before:,.0f} in Jan 2024 to Jun 2024)" in text
    values = frame["sold"].to_numpy().reshape(3, 60)
    steps = 60 - summary.errors.backs[:, None] + np.arange(6)
    actual, repeated = (values[:, at].sum(axis=(0, 2)) for at in (steps, steps - 12))
    assert f"off by {np.abs(actual - repeated).sum() / actual.sum():.1%} for the total" in text
    page = forecaster.to_html()
    assert page.index("a year earlier") < page.index("What needs") < page.index("How it was made")


def test_last_year_is_compared_like_for_like():
    frame = sales()
    frame.loc[(frame["shop"] == "s2") & (frame["date"] == "2024-02-01"), "sold"] = np.nan
    forecaster, _, text = summary_of(frame, point="mean")
    before = frame.loc[frame["date"].between("2024-01", "2024-06"), "sold"].to_numpy()
    after = forecaster.predict()["forecast"].to_numpy()[~np.isnan(before)]
    assert f"{1 - after.sum() / np.nansum(before):.1%} less" in text
    assert "only the 94% of the values" in text


@pytest.mark.parametrize(
    ("frame", "horizon", "said", "unsaid"),
    [
        (sales(length=200, freq="D"), 6, "Tried from", "year earlier"),
        (sales(length=400, freq="D"), 7, "in 6 Feb 2020 to 12 Feb 2020", "only the"),
        (sales(length=7), 6, "too short to measure", "off by"),
        (sales(), 18, "The forecast for Jan 2025 to Dec 2025 is", "in Jan 2024 to Jun 2025"),
        (sales().assign(sold=lambda rows: rows["sold"] - 900), 6, "than a year earlier", "%"),
        (sales().iloc[:-9], 6, "leaves out 1 of the 3 series", "covers 3"),
        (sales(1).rename(columns={"sold": "price"}), 6, "“price” for Jun 2025", "total"),
        (sales().rename(columns={"sold": "balance"}), 6, "“balance” for Jun 2025", "the total"),
    ],
)
def test_only_what_holds_for_the_data_is_said(frame, horizon, said, unsaid):
    *_, text = summary_of(frame, horizon)
    assert said in text
    assert unsaid not in text


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (sales().rename(columns={"sold": "unit price"}), {}),
        (sales().rename(columns={"shop": "currency"}), {}),
        (sales(), {"aggregate": "mean"}),
        (sales().assign(revenue=np.arange(180) % 7), {"value": ["sold", "revenue"]}),
        (sales(2).iloc[:-9], {}),
    ],
)
def test_what_does_not_add_up_gets_no_total(frame, options):
    forecaster, summary, text = summary_of(frame, **options)
    assert summary.total is None
    assert "There is no total, since" in text
    assert 'id="total"' not in forecaster.to_html()


def test_series_with_a_note_a_large_change_or_a_wide_range_need_a_look():
    frame = sales(8)
    frame.loc[frame["shop"] == "s0", "sold"] = 5.0
    frame.loc[(frame["shop"] == "s1") & (frame["date"] >= "2024-07"), "sold"] *= 3
    frame.loc[frame["shop"] == "s2", "sold"] = np.random.default_rng(1).exponential(90, 60)
    _, summary, _ = summary_of(frame, model="pretrained")
    reasons = {line.name: line.reason for line in summary.to_look_at(9)}
    assert set(reasons) == {"s0", "s1", "s2"}
    assert "never changes" in reasons["s0"]
    assert "% on last year" in reasons["s1"]
    assert "wide range" in reasons["s2"]


def test_those_to_look_at_come_in_the_order_of_their_expected_errors():
    frame = sales(8)
    frame.loc[frame["shop"] == "s0", "sold"] = 5000.0
    frame.loc[frame["shop"] == "s2", "sold"] = np.random.default_rng(1).exponential(90, 60)
    _, summary, _ = summary_of(frame, model="pretrained")
    assert [line.name for line in summary.to_look_at(9)] == ["s2", "s0"]


def test_a_new_shop_counts_in_the_change_from_last_year():
    frame = sales(6)
    frame.loc[frame["shop"] == "s5", "sold"] *= 2.5
    frame = frame[(frame["shop"] != "s5") | (frame["date"] >= "2024-08")]
    forecaster, summary, text = summary_of(frame, model="pretrained", point="mean")
    before = frame.loc[frame["date"].between("2024-01", "2024-06"), "sold"].sum()
    shops = forecaster.predict().groupby("shop")["forecast"].sum()
    assert f"It is {shops.sum() / before - 1:.0%} more than a year earlier ({before:,.0f}" in text
    assert f"Like for like, it is {shops[:5].sum() / before - 1:.1%} more" in text
    assert summary.reasons == {5: "is new since last year"}


def test_a_shop_that_closed_counts_in_last_year_and_keeps_its_own_dates():
    frame = sales(4, 72)
    frame = frame[(frame["shop"] != "s3") | (frame["date"] < "2025-06")]
    forecaster, summary, text = summary_of(frame, point="mean")
    before = frame[frame["date"].between("2025-01", "2025-06")]
    after = forecaster.predict().query("shop != 's3'")["forecast"].sum()
    assert f"Counting it, the forecast is {1 - after / before['sold'].sum():.0%} less" in text
    assert answer(summary).column == "Total for 6 months"
    dates = {line.name: line.dates for line in summary.largest(4)}
    assert dates == {"s0": "", "s1": "", "s2": "", "s3": "Jun 2025 to Nov 2025"}


def test_series_that_ended_long_ago_get_no_total_for_the_next_months():
    frame = sales()
    *_, text = summary_of(frame[(frame["shop"] == "s0") | (frame["date"] < "2023")])
    assert "for 6 months after the end of each" in text
    assert "the next" not in text


@pytest.mark.parametrize(
    ("freq", "column", "options", "said"),
    [
        ("W-SUN", "date", {}, "weeks ending 28 Feb 2021 to 7 Mar 2021"),
        ("W-MON", "date", {}, "weeks beginning 1 Mar 2021 to 8 Mar 2021"),
        ("W-SUN", "week start", {}, "weeks beginning 28 Feb 2021"),
        ("W-WED", "WeekEnding", {}, "weeks ending 24 Feb 2021"),
        ("D", "date", {"freq": "W-TUE", "aggregate": "sum"}, "weeks ending "),
        ("QE", "date", {}, "quarters ending Mar 2035 to Jun 2035"),
        ("QS", "date", {}, "quarters beginning Jan 2035 to Apr 2035"),
    ],
)
def test_a_long_period_is_worded_by_the_day_that_dates_it(freq, column, options, said):
    frame = sales(1, freq=freq).rename(columns={"date": column})
    assert said in summary_of(frame, 2, **options)[2]


def test_last_year_is_not_compared_where_the_bulk_of_it_is_unknown():
    frame = sales(6)
    frame.loc[frame["shop"] == "s5", "sold"] *= 10
    frame.loc[(frame["shop"] == "s5") & frame["date"].between("2024-01", "2024-06"), "sold"] = None
    assert "year earlier" not in summary_of(frame)[2]


@pytest.mark.parametrize(
    ("shops", "said"),
    [(1, "This series needs a look: up 69% on last year"), (2, "The total is up 69% on last year")],
)
def test_a_large_change_in_the_headline_stands_out(shops, said):
    """Also where it is within the noise of each series."""
    values = 1000 + np.random.default_rng(0).integers(-700, 700, 60)
    values[[-12, -1]] = 1000, 1690
    frame = sales(shops).assign(sold=np.tile(values, shops))
    _, summary, text = summary_of(frame, 1, model="naive")
    assert "69% more than a year earlier" in text
    assert said in answer(summary).attention


@pytest.mark.parametrize(
    ("end", "offer", "listed"),
    [
        ("2023-12-20", 0, ["holidays (Christmas Day)", "noise"]),
        ("2024-02-01", 1, ["offer", "noise"]),
        ("2024-02-01", 0, ["noise"]),
    ],
)
def test_only_the_effects_that_lie_in_the_horizon_are_listed(tmp_path, end, offer, listed):
    rng = np.random.default_rng(0)
    days = pd.date_range(end=pd.Timestamp(end) + pd.Timedelta(days=5), periods=1500)
    offers = np.append(rng.random(1495) < 0.1, [offer] * 5).astype(int)
    dates = days.strftime("%m-%d")
    sold = (
        rng.normal(100, 2, 1500) + 40 * offers + 80 * (dates == "12-25") - 60 * (dates == "05-01")
    )
    sold[-5:] = np.nan
    frame = pd.DataFrame({"day": days, "sold": sold, "offer": offers, "noise": rng.random(1500)})
    frame.to_csv(tmp_path / "in.csv", index=False)
    options = ["--known", "offer,noise", "--country", "DE", "--model", "pretrained", "--horizon", 5]
    files = ["-o", tmp_path / "out.xlsx", "--report", tmp_path / "page.html"]
    said = run("forecast", tmp_path / "in.csv", *options, *files).stderr
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["Summary"]["A"]
    for text in ((tmp_path / "page.html").read_text("utf-8"), str([cell.value for cell in cells])):
        for subject in ("holidays (Christmas Day)", "holidays (Labor Day)", "offer", "noise"):
            assert f"{subject}: " in said
            assert any(f"{subject}: {c}" in text for c in ("+", "-", "no ")) == (subject in listed)


def workbook_of(tmp_path, frame, *options):
    frame.to_csv(tmp_path / "in.csv", index=False)
    arguments = ["forecast", tmp_path / "in.csv", "--horizon", 6, "--model", "drift", *options]
    run(*arguments, "-o", tmp_path / "out.xlsx")
    return openpyxl.load_workbook(tmp_path / "out.xlsx")


def test_the_workbook_opens_on_the_summary_and_keeps_the_long_table_first(tmp_path):
    frame = sales().replace({"s2": FORMULA}).rename(columns={"shop": "=shop"})
    book = workbook_of(tmp_path, frame)
    assert book.sheetnames == ["Sheet1", "Summary", "By period", "Notes", "Chart data"]
    assert book.active.title == "Summary"
    assert len(book.active._charts) == 1
    assert "total of “sold” for the next 6 months is about" in book.active["A2"].value
    assert FORMULA in [cell.value for cell in book.active["A"]]
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    long = pd.read_excel(tmp_path / "out.xlsx")
    expected = whichcast.Forecaster(6, model="drift").fit(tmp_path / "in.csv").predict()
    pd.testing.assert_frame_equal(long, expected, check_dtype=False)
    across = book["By period"]
    assert (across.freeze_panes, across["B1"].value) == ("B2", datetime(2025, 1, 1))
    assert across["B2"].number_format == "#,##0"
    values = [row[1:] for row in across.iter_rows(min_row=2, values_only=True)]
    np.testing.assert_allclose(np.ravel(values), long["forecast"])


@pytest.mark.parametrize(
    ("options", "sheet", "rows"),
    [
        (["--total-by", "all", "--cumulative"], "Running sums", 4),
        (["--samples", 2], "By period", 3),
    ],
)
def test_totals_and_paths_get_a_row_for_each_series_or_total(tmp_path, options, sheet, rows):
    book = workbook_of(tmp_path, sales(), *options)
    across = np.array([row[-6:] for row in book[sheet].iter_rows(min_row=2, values_only=True)])
    assert across.shape == (rows, 6)
    total = across[-1, -1] if sheet == "Running sums" else across.sum()
    assert f"about {round(total, -1):,.0f}" in book["Summary"]["A2"].value
    if sheet == "Running sums":  # the range is the table's too
        low, high = pd.read_excel(tmp_path / "out.xlsx")[["0.1", "0.9"]].iloc[-1].round(-1)
        assert f"between {low:,.0f} and {high:,.0f}" in book["Summary"]["A3"].value


def test_the_workbook_names_the_dates_of_a_series_that_ended_early(tmp_path):
    names = [cell.value for cell in workbook_of(tmp_path, sales().iloc[:-15])["Summary"]["A"]]
    assert {"s0", "s2 (for Oct 2023 to Mar 2024)"} <= set(names)
    assert "s2" not in names


def test_periods_beyond_the_last_column_are_left_to_the_long_table(tmp_path, monkeypatch):
    monkeypatch.setattr("recommender.report.forecast_workbook.SHEET_COLUMNS", 6)
    header = next(workbook_of(tmp_path, sales())["First 4 periods"].values)
    assert header == ("shop", "first period", "step 1", "step 2", "step 3", "step 4")


def test_a_plot_draws_the_forecast_of_the_chosen_series(tmp_path):
    frame = sales(6).replace({"s2": FORMULA})
    forecaster = pickle.loads(pickle.dumps(whichcast.Forecaster(6, model="drift").fit(frame)))
    assert forecaster.plot().layout.title.text == "The first 4 of 6 series"
    figure, forecast = forecaster.plot(series=FORMULA), forecaster.predict()
    own = forecast[forecast["shop"] == FORMULA]
    assert "<b>" not in figure.layout.annotations[0].text
    assert list(figure.data[-1].x) == list(own["date"].astype(str))
    np.testing.assert_allclose(figure.data[-1].y, own["forecast"])
    np.testing.assert_allclose(figure.data[2].y, own["0.9"])
    assert len(forecaster.set_params(horizon=9).plot(series="s0").data[-1].y) == 9
    with pytest.raises(whichcast.InputError, match="no series 'nine'"):
        forecaster.plot(series="nine")
    forecaster.save(tmp_path / "saved")
    loaded = whichcast.Forecaster.load(tmp_path / "saved")
    assert len(loaded.plot(frame, series=["s0", "s1"]).layout.annotations) == 2
