"""Plans, updates and later histories are read as the history was, before and after saving."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from files import refusal, run
from whichcast import Forecaster, InputError

DAYS = pd.date_range("2024-01-01", periods=123)
OFFERS = np.random.default_rng(0).random(123) < 0.3
SALES = pd.DataFrame(
    {
        "store": np.repeat(["Leeds", "York"], 120),
        "day": np.tile(DAYS[:120], 2),
        "promo": np.tile(OFFERS[:120], 2).astype(int),
    }
).assign(sold=lambda rows: 100 + 50 * rows["promo"] + np.random.default_rng(1).normal(0, 2, 240))
PLAN = pd.DataFrame({"store": np.repeat(["Leeds", "York"], 3), "day": np.tile(DAYS[120:], 2)})
PLAN["promo"] = [1, 0, 1] * 2
PLANNED = [150, 100, 150] * 2


def reloaded(forecaster):
    file = io.BytesIO()
    forecaster.save(file)
    return Forecaster.load(io.BytesIO(file.getvalue()))


def text(*lines, encoding="utf-8"):
    return io.BytesIO("\n".join(lines).encode(encoding))


def naive(history, **options):
    return reloaded(Forecaster(1, model="naive", outliers="keep", **options).fit(history))


def promoted(history=SALES, future=None):
    return Forecaster(3, model="pretrained", known="promo").fit(history, future=future)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (PLAN.replace("York", "Yrok"), "none for 'York' at 2024-04-30. The plan has 'Yrok'"),
        (PLAN[PLAN["day"] == DAYS[120]], "none for 'Leeds' at 2024-05-01"),
        (PLAN.assign(day=PLAN["day"] - pd.Timedelta(days=30)), "none for 'Leeds' at 2024-04-30"),
        (PLAN.assign(day=PLAN["day"] + pd.Timedelta(days=30)), "none for 'Leeds' at 2024-04-30"),
        (PLAN[:3], "none for 'York'"),
    ],
    ids=["a misspelt id", "too short", "of the past", "too late", "one series"],
)
def test_a_plan_that_lacks_a_series_or_a_step_is_refused_after_training_too(plan, cause):
    with pytest.raises(InputError, match=cause):
        promoted().predict(future=plan)


def test_the_command_reads_by_the_saved_schema(tmp_path):
    history, plan, saved = (tmp_path / name for name in ("sales.csv", "plan.csv", "saved"))
    SALES.replace({"promo": {0: "no", 1: "yes"}}).to_csv(history, index=False)
    promoted(history).save(saved)
    PLAN.to_csv(plan, index=False)
    done = run("forecast", history, "--load", saved, "--future", plan, "--format", "csv")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(done.stdout))["forecast"], PLANNED, atol=5)
    PLAN[:3].to_csv(plan, index=False)
    assert "none for 'York'" in refusal("forecast", history, "--load", saved, "--future", plan)


@pytest.mark.parametrize("words", [("no", "yes"), (0, 1), (False, True), (None, "x")], ids=str)
def test_a_flag_may_be_spelled_in_any_way(words):
    def spelled(rows, words):
        return rows.assign(promo=[words[flag] for flag in rows["promo"]])

    forecaster = reloaded(promoted(spelled(SALES, words)))
    for other in (("N", "Y"), (0.0, 1.0), (False, True), ("nein", "Ja")):
        forecast = forecaster.predict(future=spelled(PLAN, other))
        np.testing.assert_allclose(forecast["forecast"], PLANNED, atol=5)
    forecast = forecaster.predict(spelled(SALES, ("FALSE", "TRUE")), future=PLAN)
    np.testing.assert_allclose(forecast["forecast"], PLANNED, atol=5)


def test_a_flag_is_not_taken_for_a_history_of_other_labels():
    forecaster = promoted(SALES.replace({"promo": {0: "normal", 1: "offer"}}))
    with pytest.raises(InputError, match="labels 'normal', 'offer'"):
        forecaster.predict(future=PLAN)


def test_a_plan_by_store_serves_each_of_its_items():
    items = pd.concat([SALES.assign(item="tea"), SALES.assign(item="milk")])
    forecast = promoted(items, PLAN.assign(promo=[1, 1, 1, 0, 0, 0]))
    by_store = forecast.predict().groupby("store")["forecast"]
    np.testing.assert_allclose([by_store.min(), by_store.max()], [[150, 100]] * 2, atol=5)


@pytest.mark.parametrize("kept", [0, 2], ids=["a new plan", "with its past weeks"])
def test_a_new_plan_replaces_the_one_that_the_fitted_rows_held(kept):
    forecaster = promoted(pd.concat([SALES, PLAN]))
    new = PLAN[PLAN["day"] == DAYS[120]].assign(sold=150.0)
    plan = pd.DataFrame({"day": pd.date_range(DAYS[121 - kept], periods=3 + kept), "promo": 1})
    whole = forecaster.predict(pd.concat([SALES, new]), future=plan)
    assert whole["day"][0] == DAYS[121]
    assert_frame_equal(reloaded(forecaster).update(new, future=plan), whole)


def test_a_loaded_forecaster_gives_the_totals_of_its_history_and_its_plan():
    forecaster = promoted(future=io.StringIO(PLAN.to_csv(index=False)))
    totals = forecaster.predict(total_by="all")
    np.testing.assert_allclose(totals["forecast"][-3:], [300, 200, 300], atol=9)
    assert_frame_equal(reloaded(forecaster).predict(total_by="all"), totals)


def months(*values, sep=";"):
    rows = (f"{2020 + i // 12}-{i % 12 + 1:02d}{sep}{v}" for i, v in enumerate(values * 24))
    return text(f"month{sep}sold", *list(rows)[:24])


@pytest.mark.parametrize(
    ("history", "line", "expected"),
    [
        (("1.226", "1.234,5"), "2022-01;1.208", 1208),
        (("0,5", "1.234,5"), "2022-01;1.208", 1208),
        (("0,5", "1.234,5"), "2022-01;1,208", 1.208),
        (("0,5", "1.234,5"), "2022-01;1208.5", 1208.5),
        (("1.226", "1.234,5"), '2022-01,"1,208"', 1208),
        (("1226", "1234"), "2022-01;1.208", 1208),
        (("1,2", "1,35"), "2022-01,1.208", 1.208),
        (("0,5", "1.234,5"), "2022-01,1.208", None),
        (("1,2", "1,35"), "2022-01;1.208", None),
    ],
)
def test_a_new_number_takes_the_decimal_mark_that_the_history_shows(history, line, expected):
    forecaster = naive(months(*history))
    new = ("month" + line[7] + "sold", line)
    if expected is None:
        with pytest.raises(InputError, match="two ways"):
            forecaster.update(text(*new))
        forecaster, expected = forecaster.set_params(decimal="."), 1.208
    assert forecaster.update(text(*new))["forecast"][0] == expected


def written(times, form):
    return text("time,y", *(f"{time:{form}},{i}" for i, time in enumerate(times)))


WEEKS = pd.date_range("2022-01-03", periods=110, freq="W-MON")
TO_FEBRUARY = pd.date_range("2023-11-01", "2024-02-03")


@pytest.mark.parametrize(
    ("times", "first", "later"),
    [
        (WEEKS, "%G%V", "%G%V"),  # alone, 202406 is June
        (TO_FEBRUARY, "%y-%m-%d", "%y-%m-%d"),
        (TO_FEBRUARY, "%m/%d/%Y", "%m/%d/%Y"),
        (TO_FEBRUARY, "%d.%m.%Y", "%Y-%m-%d"),
        (TO_FEBRUARY, "%Y-%m-%d", "%m/%d/%Y"),
        (TO_FEBRUARY, "%Y-%m-%d", "%d/%m/%Y"),
        (pd.date_range("2020-01", "2024-03", freq="MS"), "%d/%m/%Y", "%m/%d/%Y"),
    ],
)
def test_one_new_time_is_read_as_it_would_be_below_the_history(times, first, later):
    forecast = naive(written(times[:-1], first)).update(written(times[-1:], later))
    assert (forecast["time"][0], forecast["forecast"][0]) == (times[-1] + times.freq, 0)


def test_a_date_that_would_continue_the_history_in_the_other_order_is_asked_about():
    forecaster = naive(written(TO_FEBRUARY[:-1], "%d/%m/%Y"))
    with pytest.raises(InputError, match="2024-02-03 would continue"):
        forecaster.update(written(TO_FEBRUARY[-1:], "%m/%d/%Y"))


@pytest.mark.parametrize(
    "lines", [("Sales", "a~b", "year~y", "2021~7"), ("year~y", "2021~7"), ("Year,Y", "2021,7")]
)
def test_the_historys_header_row_and_separator_apply_where_they_fit(lines):
    history = text("Sales", "a~b", "year~y", *(f"{year}~{year % 5}" for year in range(2001, 2021)))
    forecast = naive(history, sep="~", header=3).update(text(*lines))
    assert (forecast["year"][0], forecast["forecast"][0]) == (2022, 7)


def test_ids_keep_the_historys_encoding_and_spelling():
    def rows(years, *ids):
        lines = [f"{name},{year},{year}" for name in ids for year in years]
        return text("город,year,y", *lines, encoding="cp1251")

    forecaster = naive(rows(range(2001, 2021), "Москва", "Новосибирск", "Уфа", "007"))
    forecast = forecaster.update(rows([2021], "Уфа", "7"))
    assert forecast["forecast"].tolist() == [2021, 2020, 2020, 2021]


@pytest.mark.parametrize("kind", ["int8", "Int8", "uint8[pyarrow]", "category"])
def test_a_new_id_need_not_fit_the_historys_type(kind):
    stores = pd.Series([1] * 20 + [2] * 20, dtype="int8").astype(kind)
    history = pd.DataFrame({"store": stores, "year": [*range(2001, 2021)] * 2, "sold": range(40)})
    forecast = naive(history, id="store").update(text("store,year,sold", "300,2021,5"))
    assert forecast[["store", "forecast"]].to_numpy().tolist() == [[1, 19], [2, 39], [300, 5]]


def test_absent_rows_and_codes_keep_their_meaning():
    sold = np.random.default_rng(0).poisson(0.4, 120).astype(float)
    sold[[7, 50, 119]] = -999, -999, 1
    rows = pd.DataFrame({"day": DAYS[:120], "y": sold})[sold != 0]
    forecaster = reloaded(Forecaster(1, model="mean", outliers="keep").fit(rows))
    later = pd.DataFrame({"day": DAYS[[0, 1, 3, 6, 9]], "y": [-999, 6, 6, 6, 6]})
    assert forecaster.predict(later)["forecast"][0] == pytest.approx(24 / 9)
    assert forecaster.set_params(absent="missing").predict(later)["forecast"][0] == 6


def test_a_later_history_keeps_the_frequency_and_the_roles_unless_it_clearly_has_others():
    forecaster = naive(SALES.drop(columns="promo"))
    weekdays = SALES[(SALES["day"].dt.weekday < 5) & (SALES["day"] < "2024-04-27")]
    forecast = forecaster.predict(weekdays[weekdays["store"] == "York"])
    assert forecast[["store", "day"]].to_numpy().tolist() == [["York", pd.Timestamp("2024-04-27")]]
    with pytest.raises(InputError, match="frequency D, and the data has W-MON"):
        forecaster.predict(SALES[SALES["day"].dt.weekday == 0])
    items = pd.concat([SALES.assign(item="tea"), SALES.assign(item="milk")])
    assert len(forecaster.predict(items)) == 4


def test_a_forecaster_of_format_2_takes_updates_and_plans():
    """It was fitted on a German file of monthly sales near 1.250,5, with offers as yes and no."""
    forecaster = Forecaster.load(Path(__file__).parents[2] / "frozen" / "history-0.2.wcast")
    new, plan = text("month;offer;sold", "01/02/2024;0;1.208"), text("month;offer", "01/03/2024;1")
    forecast = forecaster.update(new, future=plan)
    assert forecast["month"][0] == pd.Timestamp("2024-03-01")
    assert forecast["forecast"][0] == pytest.approx(1740, abs=70)
