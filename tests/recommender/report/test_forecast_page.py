"""The forecast's page, in headless Chromium. Its figures are checked against the CSV's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from browsing import (
    HOSTILE,
    PHONE,
    assert_figures,
    assert_text_stays_text_and_fits,
    hover_text,
    leave_and_come_back,
    opened,
    point_at,
    rows_of,
    visit,
)
from files import run
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest, OutputColumns
from recommender.report.forecast_report import ForecastReport
from seriesdata.reading import read

pytestmark = pytest.mark.slow

HORIZON = 14
LONG = "a very long name " * 10 + "one"
SHOPS = ["York", "York East", "Zürich", HOSTILE, LONG, *(f"shop {i}" for i in range(19))]
PLAN = f"promo {HOSTILE}"


def sales():
    """Each shop sells more than the one before, and a promotion adds half. Twelve never change."""
    rng, days = np.random.default_rng(0), pd.date_range("2025-01-01", periods=120 + HORIZON)
    frames = []
    for i, shop in enumerate(SHOPS):
        promo = (np.arange(len(days)) + i) % 9 == 0
        sold = rng.normal(100 * (i + 1), i + 1, len(days)) * (1 + promo / 2)
        sold = np.full(len(days), 100.0 * (i + 1)) if i >= 12 else sold.round()
        sold[-HORIZON:] = np.nan
        columns = {"shop": shop, "region": ("North", "South")[i % 2], "day": days, "sold": sold}
        frames.append(pd.DataFrame(columns | {PLAN: promo.astype(int) * (i < 12)}))
    return pd.concat(frames, ignore_index=True)


def forecast(folder, frame, *options):
    frame.to_csv(folder / "in.csv", index=False)
    outputs = ["-o", folder / "out.csv", "--report", folder / "page.html"]
    run("forecast", folder / "in.csv", "--horizon", HORIZON, "--id", "shop", *options, *outputs)
    return pd.read_csv(folder / "out.csv", parse_dates=["day"])


@pytest.fixture(scope="module")
def planned(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    options = ["--known", PLAN, "--static", "region", "--model", "pretrained", "--explain"]
    table = forecast(folder, sales(), *options, "--total-by", "region", "--total-by", "all")
    with opened(browser, folder / "page.html") as page:
        yield page, table


@pytest.fixture(scope="module")
def phone(browser, tmp_path_factory):
    """Of running sums, with room for 16 series. One has a glitch, and one ended a month early."""
    folder, frame = tmp_path_factory.mktemp("phone"), sales().dropna()[["shop", "day", "sold"]]
    frame.loc[(frame["shop"] == "York") & (frame["day"] == "2025-04-22"), "sold"] = 54321
    frame = frame[(frame["shop"] != "shop 18") | (frame["day"] < "2025-04-01")]
    frame = frame[~frame["shop"].isin([f"shop {i}" for i in range(7, 13)])]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("recommender.report.forecast_charts.MAX_SERIES", 16)
        table = forecast(folder, frame, "--model", "pretrained", "--cumulative")
    with opened(browser, folder / "page.html", **PHONE) as page:
        yield page, table


def assert_steps(page, chart, rows):
    shown = rows_of(page, f"#{chart}-steps")
    assert [row[0] for row in shown] == [f"{d:%a} {d.day} {d:%b %Y}" for d in rows["day"]]
    assert_figures([" ".join(row[1:3]) for row in shown], rows[["forecast", "0.1", "0.9"]])


def test_each_series_and_total_has_the_figures_of_the_csv(planned):
    page, table = planned
    for shop in ("York", HOSTILE, LONG, "shop 18"):
        visit(page, series=shop)
        assert page.text_content("#series-title") == shop
        assert_steps(page, "series", table[table["shop"] == shop])
    assert_steps(page, "total", table[table["level"] == "all"])
    south = table.query("level == 'region' and region == 'South'")
    page.click("#groups >> text=region: South")
    assert_steps(page, "total", south)
    name, count, total, ends = rows_of(page, "#groups")[1]
    assert (name, count, page.inner_text("#total-title")) == ("region: South", "12", name)
    assert_figures([total], [south["forecast"].sum()])
    low, high = (float(end.replace(",", "")) for end in ends.split(" to "))
    assert south["0.1"].sum() < low < south["forecast"].sum() < high < south["0.9"].sum()


def test_a_search_finds_a_series_and_never_its_neighbour(planned):
    page = visit(planned[0])
    assert [row[:2] for row in rows_of(page, "#matches")[:2]] == [
        ["shop 18", "South"],
        ["shop 17", "North"],
    ]
    for typed, found in [("york", ["York", "York East"]), ("zurich", ["Zürich"])]:
        page.fill("#find", typed)
        assert [row[0] for row in rows_of(page, "#matches")] == found
        assert page.inner_text("#series-title") == found[0]
    page.fill("#find", "Yorkshire")
    assert "No series on this page matches" in page.inner_text("#matches")
    assert page.inner_text("#series-title") == "Zürich"
    page.fill("#find", "south york")
    page.press("#find", "Enter")
    assert page.inner_text("#series-title") == "York East"


def test_all_that_need_a_look_are_listed_and_link_to_their_charts(planned):
    page = visit(planned[0])
    links = page.locator("#flagged a")
    assert page.inner_text("#attention").startswith(f"{links.count()} of the 24 series")
    assert set(links.all_inner_texts()) >= set(SHOPS[12:])
    links.last.click()
    assert page.inner_text("#series-title") == links.last.inner_text()


def test_a_promotion_is_marked_with_what_it_adds(planned):
    page, table = planned
    visit(page, series="York")
    york = table[table["shop"] == "York"].set_index("day")
    plan = sales().query("shop == 'York'").set_index("day")[PLAN].tail(HORIZON)
    marks = page.evaluate("byId('series-plot').data.find(t => t.name.endsWith('planned')).x")
    assert list(pd.to_datetime(marks)) == list(plan.index[plan == 1])
    added = york[f"effect:{PLAN}"]
    assert added.sum() == pytest.approx(50, abs=2)  # on one day, half of 100
    assert f"planned for 1 day, and adds {added.sum():.1f}" in page.inner_text("#series-facts")
    point_at(page, "series-plot", marks[0], page.mouse.move)
    day, *figures = hover_text(page, "series-plot")
    assert day == "Wed 7 May 2025"
    assert [line[:9] for line in figures] == ["Forecast:", "80% range", "promo </s"]
    row = york.loc[[marks[0]], ["forecast", "0.1", "0.9", f"effect:{PLAN}"]]
    assert_figures([" ".join(line.rpartition(": ")[2] for line in figures)], row)
    whole = table.loc[table["level"] == "all", f"effect:{PLAN}"].sum()
    assert f"adds about {round(whole, -1):,.0f}" in page.inner_text("#answer")
    assert_text_stays_text_and_fits(page)


def test_back_restores_the_controls_and_the_content_together(planned):
    page, table = planned
    visit(page, series="no such series")
    assert page.inner_text("#series-title") == "shop 18"
    page.fill("#find", "York")
    page.check("#series-more input")
    page.click("#matches >> text=York East")
    leave_and_come_back(page)
    assert (page.input_value("#find"), page.inner_text("#series-title")) == ("York", "York East")
    assert page.is_checked("#series-more input")
    assert page.evaluate("byId('series-plot').data[0].y.length") == 120
    assert_steps(page, "series", table[table["shop"] == "York East"])
    page.go_back()
    assert page.inner_text("#series-title") == "York"
    assert_steps(page, "series", table[table["shop"] == "York"])


def test_a_plot_that_is_wider_than_the_paper_shrinks_whole_and_tables_unfold(planned):
    page = visit(planned[0])
    page.emulate_media(media="print")
    beyond, hidden = page.evaluate("""() => {
        const [plot, box] = [byId("total-plot"), byId("total-steps").firstChild];
        plot.style.width = "300px";
        const right = (node) => node.getBoundingClientRect().right;
        const beyond = right([...plot.querySelectorAll(".point")].at(-1)) - right(plot);
        plot.style.width = "";
        return [beyond, box.scrollHeight - box.clientHeight];
    }""")
    page.emulate_media(media="screen")
    assert beyond < 0
    assert hidden == 0


def test_a_full_page_keeps_the_largest_and_the_flagged_and_says_where_the_rest_are(phone):
    page = visit(phone[0])
    page.tap("#matches >> text=Show all")
    assert set(page.locator("#matches a").all_text_contents()) == {
        *SHOPS[:12],
        *SHOPS[18:],
    } - {"York East", "Zürich"}
    assert "holds 16 of the 18 series" in page.inner_text("main")
    assert "The others are in the forecast's table" in page.inner_text("main")
    assert_text_stays_text_and_fits(page)


def test_running_sums_are_those_of_the_csv(phone):
    page, table = phone
    visit(page, series="shop 5")
    rows = table[table["shop"] == "shop 5"]
    assert_steps(page, "series", rows)
    [total] = [row[1:3] for row in rows_of(page, "#matches") if row[0] == "shop 5"]
    assert_figures([" ".join(total)], rows[["forecast", "0.1", "0.9"]].tail(1))
    _, total, ends = rows_of(page, "#total-steps")[-1]
    assert f": {total}, with an 80% range of {ends}." in page.inner_text("#total-facts")


def test_a_series_that_ended_early_has_its_own_dates(phone):
    page = visit(phone[0], series="shop 18")
    assert "Total for 14 days (1 Apr 2025 to 14 Apr 2025)" in page.inner_text("#series-facts")
    assert "for 1 Apr 2025 to 14 Apr 2025" in rows_of(page, "#matches")[0][1]


def test_a_phone_frames_the_forecast_despite_a_glitch_and_one_tap_reads_a_day(phone):
    page = visit(phone[0], series="York")
    page.tap("#series >> text=Each day")
    point_at(page, "series-plot", "2025-05-03", page.touchscreen.tap)
    day, point, ends = rows_of(page, "#series-steps")[2]
    assert hover_text(page, "series-plot") == [day, f"Forecast: {point}", f"80% range: {ends}"]
    width, top = page.evaluate("""() => {
        const { xaxis, yaxis } = byId("series-plot")._fullLayout;
        return [xaxis.d2p("2025-05-14") - xaxis.d2p("2025-05-01"), yaxis.range[1]];
    }""")
    assert width > 130
    assert top < 300


def test_a_search_shows_its_progress_and_extreme_values_keep_their_digits(browser, tmp_path):
    values = {"huge": 1e9 + np.arange(30.0) * 10, "tiny": np.arange(30) * 1e-7 - 2e-6}
    values["wide"] = np.arange(30.0) * 1e12 + 1
    reading = read(pd.DataFrame(values, pd.date_range("2020", periods=30, freq="MS")))
    outcome = train(reading, ForecastRequest(model="drift"), OutputColumns(), 0)
    ends = [("stopped early", 3), ("ok", 2), ("crashed", None), ("ok", 2.5), ("ok", 1)]
    trials = [
        {"number": i, "about": "mlp", "status": s, "loss": v} for i, (s, v) in enumerate(ends)
    ]
    outcome = replace(outcome, search={"trials": trials, "importance": {"width": 0.7, "head": 0.3}})
    ForecastReport(reading, outcome, OutputColumns(), ()).publish(tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        sent = page.url + "#series=tiny"
        page.goto("about:blank")
        page.goto(sent)
        assert page.inner_text("#series-title") == "tiny"
        assert abs(page.locator("#series").bounding_box()["y"]) < 50
        assert page.evaluate("byId('progress').data[2].y") == [None, 2, 2, 1]
        assert page.locator("#importance").inner_text().split() == ["width", "70%", "head", "30%"]
        shown = [rows_of(visit(page, series=name), "#series-steps")[0][:2] for name in values]
    assert [row[0] for row in shown] == ["Jul 2022"] * 3
    assert [row[1] for row in shown] == ["1,000,000,300", "0.00000100", "30,000,000,000,001"]
