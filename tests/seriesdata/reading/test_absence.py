"""What a period without a row is taken for, and numbers that stand for no value."""

import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read

DAYS = 300


def table(name, *series, kept=None, freq="D"):
    """The rows of these series that are `kept`; by default, those that are not zero."""
    times = pd.date_range("2023-01-02", periods=DAYS, freq=freq)
    parts = [pd.DataFrame({"item": f"i{i}", "date": times, name: v}) for i, v in enumerate(series)]
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows[name] != 0 if kept is None else np.resize(kept, len(rows))]


def lumpy(rng, share):
    return (rng.random(DAYS) < share) * np.ceil(rng.lognormal(3.5, 0.9, DAYS))


EXPORTS = {
    "slow and fast items": lambda rng: ("y", [rng.poisson(m, DAYS) for m in (0.15, 0.4, 6)]),
    "one item under any name": lambda rng: ("Zugänge", [rng.poisson(0.3, DAYS)]),
    "few days without a sale": lambda rng: ("y", [rng.poisson(3, DAYS) for _ in range(3)]),
    "packs of twelve": lambda rng: ("y", [12 * rng.poisson(0.6, DAYS)]),
    "multiples of a price": lambda rng: ("y", [p * rng.poisson(0.5, DAYS) for p in (4.99, 17.5)]),
    "lumpy orders": lambda rng: ("qty", [lumpy(rng, 0.2), lumpy(rng, 0.5)]),
    "a few returns": lambda rng: ("y", [rng.poisson(1, DAYS) - 3 * (np.arange(DAYS) % 99 == 9)]),
    "shut on Sundays": lambda rng: (
        "sales",
        [rng.normal(200, 9, DAYS) * (np.arange(DAYS) % 7 < 6)],
    ),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_without_its_zeros_reads_as_if_it_had_them(kind):
    name, series = EXPORTS[kind](np.random.default_rng(0))
    reading = read(table(name, *series))
    end = max(np.flatnonzero(values)[-1] for values in series) + 1
    for found, values in zip(reading.panel, series, strict=True):
        np.testing.assert_array_equal(found, values[np.flatnonzero(values)[0] : end])
    [note] = [note for note in reading.notes if note.code == "absent-periods"]
    assert "as zero" in note and "--absent missing" in note
    assert np.isnan(read(table(name, *series), ReadOptions(absent="missing")).panel.values).any()


def test_an_item_whose_rows_stop_early_runs_to_the_panels_end():
    rng = np.random.default_rng(0)
    stopped = np.where(np.arange(DAYS) < 200, rng.poisson(20, DAYS), 0)
    panel = read(table("sold", stopped, rng.poisson(0.4, DAYS), rng.poisson(9, DAYS))).panel
    assert np.ptp(panel.ends) == 0
    assert panel.series(0).tolist() == stopped.tolist()


OUTAGES = (np.arange(DAYS) % 100 < 70) | (np.arange(DAYS) > 290)
GAPS = {
    "a meter": lambda rng: table("kWh", rng.lognormal(0, 1, DAYS), kept=rng.random(DAYS) < 0.5),
    "a meter of any name": lambda rng: table(
        "y", np.ceil(rng.lognormal(5, 1, DAYS)), kept=rng.random(DAYS) < 0.6, freq="h"
    ),
    "a river": lambda rng: table("y", rng.lognormal(0, 1, DAYS), kept=rng.random(DAYS) < 0.6),
    "counts with zeros": lambda rng: table(
        "sold", rng.poisson(1, DAYS), kept=rng.random(DAYS) < 0.7
    ),
    "a counter's outages": lambda rng: table("count", rng.poisson(6, DAYS) + 1, kept=OUTAGES),
    "steady sales": lambda rng: table("sales", rng.poisson(100, DAYS), kept=rng.random(DAYS) < 0.8),
    "frost": lambda rng: table("y", rng.normal(0, 5, DAYS), kept=rng.random(DAYS) < 0.5),
    "ratings": lambda rng: table("rating", rng.integers(1, 6, DAYS), kept=rng.random(DAYS) < 0.8),
}


@pytest.mark.parametrize("kind", GAPS)
def test_what_was_not_recorded_stays_a_gap(kind):
    rows = GAPS[kind](np.random.default_rng(0))
    panel = read(rows).panel
    assert panel.counts.sum() == len(rows) < len(panel.values)


def test_a_meters_outage_stays_a_gap_when_it_is_summed():
    hours = pd.date_range("2024-01-01", periods=24 * 30, freq="h")
    rows = pd.DataFrame({"time": hours, "y": 1.5})[~hours.day.isin([10, 11])]
    values = read(rows, ReadOptions(aggregate="sum", freq="D")).panel.values
    assert np.flatnonzero(np.isnan(values)).tolist() == [9, 10]


def test_where_it_could_be_either_and_matters_the_user_is_asked():
    rows = table("y", lumpy(np.random.default_rng(0), 0.3))
    with pytest.raises(InputError, match=r"--absent zero .* --absent missing"):
        read(rows)
    assert read(rows, ReadOptions(absent="missing")).panel.counts.sum() == len(rows)


def test_zeros_stop_where_the_plan_begins():
    rows = table("sold", *np.random.default_rng(0).poisson([[0.3], [9]], (2, DAYS))).assign(price=2)
    ahead = pd.date_range(rows["date"].max(), periods=4)[1:]
    plan = pd.MultiIndex.from_product([["i0", "i1"], ahead], names=["item", "date"]).to_frame()
    reading = read(pd.concat([rows, plan.assign(price=3)[1:]]), ReadOptions(known="price"))
    assert reading.times(reading.panel.ends[:, None]).tolist() == [ahead[0]] * 2
    assert reading.panel.values.sum() == rows["sold"].sum()


def station(*codes, every=20, level=8.0, spread=3.0):
    values = np.random.default_rng(0).normal(level, spread, DAYS).round(1)
    values[5::every] = np.resize(codes, len(values[5::every]))
    return table("temp", values, kept=True).drop(columns="item")


@pytest.mark.parametrize(
    "rows",
    [
        station(-999),
        station(-999, every=DAYS),
        station(-9999, -999, 9999),
        station(-99.9).astype({"temp": "float32"}),
        station(-200, level=30),
        station(-1, level=100),
        station(-999, level=5000, spread=1000),
    ],
)
def test_a_code_for_no_value_is_a_gap(rows):
    reading = read(rows)
    gaps = np.flatnonzero(np.isnan(reading.panel.values))
    assert len(gaps) in (1, 15) and all(gaps % 20 == 5)
    assert [note.code for note in reading.notes if "--missing none" in note] == [
        "missing-value-code"
    ]
    assert not np.isnan(read(rows, ReadOptions(missing="none")).panel.values).any()


def test_a_code_in_a_covariate_and_its_plan_is_a_gap():
    rows = station(-999).assign(y=5.0)
    plan = pd.DataFrame({"date": pd.date_range("2023-10-29", periods=2), "temp": [7, -999]})
    panel = read(rows, ReadOptions(known="temp", future=plan)).panel
    assert np.nanmin(panel.known.values) > -10 and panel.future.min() > -10


@pytest.mark.parametrize(
    "rows",
    [
        table("price", np.full(DAYS, 999), np.linspace(5, 9, DAYS)),
        table("price", np.where(np.arange(DAYS) % 3, 799, 999)),
        station(-9, level=0),
        station(999, every=DAYS),
    ],
)
def test_a_value_that_only_looks_like_a_code_stays(rows):
    assert not np.isnan(read(rows).panel.values).any()


def test_a_number_that_could_be_either_and_matters_is_asked_about():
    with pytest.raises(InputError, match=r"--missing=-500.* --missing none"):
        read(station(-500, level=0))
