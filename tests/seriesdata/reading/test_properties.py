"""Random panels come back from random forms, and damaged files never end in a traceback."""

import gzip
import io
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seriesdata.errors import InputError
from seriesdata.reading import read
from seriesdata.reading.formats import sources

IDS = ["007", "NA", "1e5", "Zoë", "a, b", 'say "hi"', "x;y", "=1+1", "North", "12"]
CLOCKS = {"15min": " %H:%M", "h": " %H:%M:%S"}
FREQUENCIES = [*CLOCKS, "D", "B", "W-TUE", "MS", "ME", "QS", "YE"]
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y"]
TEXTUAL = {"options": {"strings_to_formulas": False}}
NUMBERS = {
    "plain": "{:.2f}".format,
    "comma": lambda x: str(x).replace(".", ","),
    "grouped": "{:,.2f}".format,
    "german": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
    "money": lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}",
}


def random_panel(rng):
    """A long frame of series that start at different times and have a few gaps."""
    freq = rng.choice(FREQUENCIES)
    times = pd.date_range("1985-01-13", periods=int(rng.integers(30, 50)), freq=freq)
    parts = []
    for name in rng.choice(IDS, rng.integers(2, 5), replace=False):
        own = times[rng.integers(0, 5) :]
        own = own.delete(rng.integers(1, len(own) - 1, rng.integers(0, 3)))
        values = (rng.normal(1, 1, len(own)) * 10.0 ** rng.integers(1, 6)).round(2)
        parts.append(pd.DataFrame({"shop": str(name), "date": own, "sales": values}))
    return pd.concat(parts, ignore_index=True), freq


def saved(frame, freq, rng):
    form = rng.choice(["csv"] * 6 + ["json", "parquet", "xlsx"])
    frame = frame.sample(frac=1, random_state=rng)
    if form == "parquet":
        return frame.to_parquet()
    if form == "json":
        return frame.to_json(orient="records", date_format="iso", lines=rng.random() < 0.5).encode()
    if form == "csv":
        spelled = frame["date"].dt.strftime(rng.choice(DATES) + CLOCKS.get(freq, ""))
        frame = frame.assign(
            date=spelled, sales=frame["sales"].map(NUMBERS[rng.choice([*NUMBERS])])
        )
    layout = rng.choice(["long", "long", "wide", "across"])
    if layout == "long":
        frame = frame[rng.permutation(frame.columns)]
    else:
        down, across = ("date", "shop") if layout == "wide" else ("shop", "date")
        frame = frame.pivot(index=down, columns=across, values="sales").reset_index()
    if form == "xlsx":
        frame.to_excel(
            book := io.BytesIO(), index=False, engine="xlsxwriter", engine_kwargs=TEXTUAL
        )
        return book.getvalue()
    end = rng.choice(["\n", "\r\n", "\r"])
    text = frame.to_csv(
        sep=rng.choice([",", ";", "\t", "|"]),
        index=layout == "long" and rng.random() < 0.3,
        quoting=int(rng.integers(0, 2)),
        lineterminator=end,
        na_rep=rng.choice(["", "NA", "-"]),
    )
    title = rng.choice(["", f"Sales report{end}", f"Exported 2024-05-01, 10:00{end}{end}"])
    footnote = rng.choice(["", f"{end}Source: our own books{end}"])
    content = (title + text + footnote).encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    )
    return gzip.compress(content) if rng.random() < 0.1 else content


def read_with_either_parser(content, rng):
    with warnings.catch_warnings(), patch.object(sources, "LARGE_BYTES", rng.choice([0, 2**30])):
        warnings.simplefilter("error")
        return read(content)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_a_panel_comes_back_from_any_form(seed):
    rng = np.random.default_rng(seed)
    frame, freq = random_panel(rng)
    panel = read_with_either_parser(saved(frame, freq, rng), rng).panel
    seen = ~np.isnan(panel.values)
    times = panel.calendar.times(panel.starts[panel.owners] + panel.ages)
    found = zip(panel.ids[panel.owners][seen], times[seen], panel.values[seen], strict=True)
    assert panel.calendar.freq == freq
    assert sorted(found) == sorted(frame.itertuples(index=False, name=None))


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_row_order_never_changes_the_panel(seed):
    rng = np.random.default_rng(seed)
    frame, _ = random_panel(rng)
    first, second = read(frame), read(frame.sample(frac=1, random_state=rng))
    assert list(first.panel.ids) == list(second.panel.ids)
    assert (first.panel.fingerprint(), first.notes) == (second.panel.fingerprint(), second.notes)


def damaged(content, rng):
    scraps = [b'"', b",", b"\n", b"\x00", b"9" * 25, b"1e999", b"-", b":", b"[", b"\xff", b"0", b""]
    for _ in range(rng.integers(1, 6)):
        start = int(rng.integers(0, len(content) + 1) * rng.choice([1, 1, 0.05]))
        end = start + rng.choice(
            [0, 1, 1, 5, 200, len(content)], p=[0.3, 0.2, 0.2, 0.15, 0.1, 0.05]
        )
        scrap = scraps[rng.integers(len(scraps))] if rng.random() < 0.8 else rng.bytes(2)
        content = content[:start] + scrap + content[end:]
    return content


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_damage_gives_a_result_or_our_own_error(seed):
    rng = np.random.default_rng(seed)
    content = damaged(saved(*random_panel(rng), rng), rng)
    try:
        reading = read_with_either_parser(content, rng)
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert np.isfinite(reading.summary()["mean"])
        assert not np.isinf(reading.panel.values).any()
