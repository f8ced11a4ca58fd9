"""--sep, --header and --time-format: the ways out where a guess fails."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read
from seriesdata.reading.formats import sources

POLISH = "sty lut mar kwi maj cze lip sie wrz paź lis gru"
CZECH = "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec"
RUSSIAN = "янв. февр. мар. апр. мая июн. июл. авг. сент. окт. нояб. дек."
MONTHS = pd.date_range("2023-01-01", periods=24, freq="MS")
DAYS = pd.date_range("2024-01-30", periods=24)
QUARTERS = pd.date_range("2019-01-01", periods=24, freq="QS")
MONDAYS = pd.date_range("2020-12-07", periods=24, freq="W-MON")
HOURS = pd.date_range("2024-02-01 20:00", periods=24, freq="h")
VALUES = [i + 0.5 for i in range(24)]


def months_in(names):
    return [f"{names.split()[time.month - 1]} {time.year}" for time in MONTHS]


SPELLED = {
    "fiscal quarters": ("FY%y Q%q", [f"FY{t:%y} Q{t.quarter}" for t in QUARTERS], QUARTERS),
    "days of the year": ("%Y-%j", DAYS.strftime("%Y-%j"), DAYS),
    "Polish": ("%b %Y", months_in(POLISH), MONTHS),
    "Czech": ("%B %Y", months_in(CZECH), MONTHS),
    "Russian": ("%b %Y", months_in(RUSSIAN), MONTHS),
    "weeks": ("uke %V/%Y", MONDAYS.strftime("uke %V/%G"), MONDAYS),
    "day before month": ("%Y-%d-%m %H:%M", HOURS.strftime("%Y-%d-%m %H:%M"), HOURS),
    "a lost zero": ("%d%m%Y", [str(int(f"{t:%d%m%Y}")) for t in DAYS], DAYS),
    "like a fraction": ("%y.%m", MONTHS.strftime("%y.%m"), MONTHS),
    "a weekday": (
        "%a %e %b %Y",
        [f"śr. {t.day} {months_in(POLISH)[11 + t.month]}" for t in DAYS],
        DAYS,
    ),
}


@pytest.fixture(params=[0, 2**30], ids=["large", "small"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(sources, "LARGE_BYTES", request.param)


def long(texts):
    return pd.DataFrame({"when": list(texts), "sales": VALUES})


def across(texts):
    return pd.DataFrame([["a", *VALUES], ["b", *VALUES]], columns=["shop", *texts])


def workbook(frame, **settings):
    frame.to_excel(saved := io.BytesIO(), index=False, engine="xlsxwriter", **settings)
    return saved.getvalue()


def assert_read(reading, times):
    assert reading.panel.series(0).tolist() == VALUES
    assert (reading.totals.start, reading.totals.end) == (times[0], times[-1])


def without_effect(reading):
    return [note.split()[0] for note in reading.notes if note.code == "option-without-effect"]


@pytest.mark.parametrize("name", SPELLED)
@pytest.mark.parametrize("shape", [long, across])
def test_times_are_read_in_the_given_format(read_file, either_parser, name, shape):
    time_format, texts, times = SPELLED[name]
    assert_read(read_file(shape(texts).to_csv(index=False), time_format=time_format), times)


@pytest.mark.parametrize("shape", [long, across])
def test_the_format_holds_for_workbooks_and_frames(read_file, shape):
    time_format, texts, times = SPELLED["fiscal quarters"]
    assert_read(read_file(workbook(shape(texts)), time_format=time_format), times)
    assert_read(read(shape(texts), ReadOptions(time_format=time_format)), times)


@pytest.mark.parametrize("name", ["fiscal quarters", "days of the year", "Polish"])
@pytest.mark.parametrize("shape", [long, across])
def test_a_refusal_names_the_format_that_reads_the_file(read_file, name, shape):
    time_format, texts, _ = SPELLED[name]
    with pytest.raises(InputError, match="--time-format") as refusal:
        read_file(shape(texts).to_csv(index=False))
    assert repr(time_format) in str(refusal.value)


def test_the_format_shows_where_the_body_begins(read_file):
    time_format, texts, times = SPELLED["fiscal quarters"]
    rows = long(texts).to_csv(index=False, header=False).splitlines()
    reading = read_file([",Cattle", "Kind,Actual", "Rows,24", *rows], time_format=time_format)
    assert list(reading.panel.ids) == ["Cattle"]
    assert_read(reading, times)


def test_a_format_may_span_columns_or_leave_the_clock_to_another(read_file):
    rows = [f"{t:%Y-%j},{t:%H:%M},{value}" for t, value in zip(HOURS, VALUES, strict=True)]
    for options in ({"time_format": "%Y-%j"}, {"time_format": "%Y-%j %R", "time": "day,at"}):
        assert_read(read_file(["day,at,y", *rows], **options), HOURS)


def test_a_format_keeps_offsets_years_and_early_dates(read_file):
    zoned = HOURS.tz_localize("Asia/Tokyo")
    reading = read(long(zoned.strftime("%j/%Y %H%z")), ReadOptions(time_format="%j/%Y %H%z"))
    assert_read(reading, zoned)
    years = long(f"season {year}" for year in range(1601, 1625))
    assert_read(read(years, ReadOptions(time_format="season %Y")), [1601, 1624])


@pytest.mark.parametrize(
    ("time_format", "message"),
    [
        ("%d/%m/%Y", "does not fit 'when', which holds '2024-01-30'"),
        ("DD/MM/YYYY", "no code for the year"),
        ("%Y-%M-%d", "no hour"),
        ("%Y %Q", "unknown code '%Q'"),
    ],
)
def test_a_format_that_cannot_be_obeyed_is_refused(read_file, time_format, message):
    with pytest.raises(InputError, match=message):
        read_file(long(DAYS).to_csv(index=False), time_format=time_format)


def test_a_time_that_does_not_fit_the_format_is_named(read_file):
    time_format, texts, _ = SPELLED["fiscal quarters"]
    text = long(texts).to_csv(index=False).replace("FY20 Q2", "FY20 Q7")
    with pytest.raises(InputError, match="'FY20 Q7' in line 7"):
        read_file(text, time_format=time_format)


def test_date_cells_need_no_format(read_file):
    mixed = long([*DAYS[:12], *DAYS[12:].strftime("%Y-%j")])
    assert_read(read_file(workbook(mixed), time_format="%Y-%j"), DAYS)
    for content in (workbook(long(DAYS)), long(DAYS).to_parquet()):
        assert without_effect(read_file(content, time_format="%Y-%j")) == ["--time-format"]


@pytest.mark.parametrize("sep", ["~", "¦", ":"])
def test_any_separator_can_be_given(read_file, either_parser, sep):
    text = long(DAYS).to_csv(index=False).replace(",", sep)
    with pytest.raises(InputError, match="--sep"):
        read_file(text)
    assert_read(read_file(text, sep=sep), DAYS)
    assert_read(read_file(gzip.compress(text.encode()), sep=sep), DAYS)


def test_a_separator_that_the_text_lacks_is_refused(read_file, either_parser):
    with pytest.raises(InputError, match=r"--sep is ';'.*'when,sales'"):
        read_file(long(DAYS).to_csv(index=False), sep=";")


def test_the_header_is_the_line_that_is_given(read_file, either_parser):
    preamble = ['A "title', "", *(f"2020-01-01;{i};{i}" for i in range(400))]
    lines = [*preamble, "Day,North", "Date,kWh", *long(DAYS).to_csv(index=False).split()[1:]]
    for header, name in ((403, "North"), (404, "kWh")):
        reading = read_file(lines, header=header)
        assert list(reading.panel.ids) == [name]
        assert_read(reading, DAYS)
    with pytest.raises(InputError, match="'oops' in line 429"):
        read_file([*lines, "2024-02-23,oops"], header=403)


def test_the_header_counts_the_rows_of_a_sheet_and_of_each_file(read_file, tmp_path):
    assert_read(read_file(workbook(long(DAYS), startrow=3, startcol=2), header=4), DAYS)
    (folder := tmp_path / "parts").mkdir()
    for name, part in (("a", long(DAYS)[:12]), ("b", long(DAYS)[12:])):
        (folder / f"{name}.csv").write_text("date~total\n" + part.to_csv(index=False, sep="~"))
    reading = read(folder, ReadOptions(header=2, sep="~"))
    assert (list(reading.panel.ids), without_effect(reading)) == (["sales"], [])
    assert_read(reading, DAYS)


@pytest.mark.parametrize(("header", "message"), [(2, "that row is empty"), (99, "nothing from")])
def test_a_header_that_is_not_there_is_refused(read_file, either_parser, header, message):
    with pytest.raises(InputError, match=message):
        read_file("Title\n\n" + long(DAYS).to_csv(index=False), header=header)


def test_options_that_a_source_has_no_use_for_get_a_note(read_file):
    frame, options = long(DAYS), {"sep": ";", "header": 1}
    for content in (frame.to_parquet(), frame.to_json(orient="records", date_format="iso")):
        assert without_effect(read_file(content, **options)) == ["--sep", "--header"]
    assert without_effect(read_file(workbook(frame), **options)) == ["--sep"]
    array = read(np.array(VALUES), ReadOptions(time_format="%Y", **options))
    assert without_effect(array) == ["--sep", "--header", "--time-format"]
