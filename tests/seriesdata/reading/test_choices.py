"""Of several sheets, header rows or ids, the reader takes those that make most sense."""

import io
import json
import zipfile
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import read, trial

NAMES = ["Wheat exports", "Barley exports", "Oats in store"]


def wide(periods=30, freq="MS"):
    values = 100.5 + np.arange(periods)[:, None] % 7 + 50 * np.arange(len(NAMES))
    times = pd.date_range("2011-01-01", periods=periods, freq=freq, name="Period")
    return pd.DataFrame(values, times, NAMES).reset_index()


def workbook(**sheets):
    saved = io.BytesIO()
    with pd.ExcelWriter(saved, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return saved.getvalue()


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return packed.getvalue()


def contents(count, staggered):
    starts = pd.date_range("2001-01-01", periods=count, freq="MS")
    return pd.DataFrame(
        {
            "Item": [f"Crop number {i}" for i in range(count)],
            "From": starts if staggered else starts[0],
            "To": pd.Timestamp("2022-12-01"),
            "Rows": 264 - np.arange(count),
        }
    )


def codes(reading):
    return [note.code for note in reading.notes]


@pytest.mark.parametrize(
    "first",
    [
        contents(4, staggered=False),
        contents(40, staggered=True),
        pd.DataFrame({"Year": [2011, 2012, 2013], "Mean": [1.5, 2.5, 3.5], "Most": [2, 3, 4]})[:2],
        pd.DataFrame({"Table": range(1, 13), "Page": range(3, 27, 2)}),
        pd.DataFrame(),
    ],
)
def test_a_sheet_about_the_data_is_passed_over(read_file, first):
    reading = read_file(workbook(Front=first, Figures=wide()))
    assert reading.panel.fingerprint() == read(wide()).panel.fingerprint()
    assert "Read sheet 'Figures', not 'Front'" in reading.notes[0]


def test_the_first_good_sheet_stays_before_a_larger_one(read_file):
    assert read_file(workbook(A=wide(12), B=wide(200, "D"))).panel.calendar.freq == "MS"


def test_the_sheet_with_the_named_column_is_read(read_file):
    other = wide().rename(columns={NAMES[0]: "Rye"})
    assert list(read_file(workbook(A=wide(), B=other), value="Rye").panel.ids) == ["Rye"]


def test_a_fault_in_the_data_is_not_a_reason_to_read_a_lesser_table(read_file):
    faulty = wide(60).astype({NAMES[0]: object})
    faulty.loc[7, NAMES[0]] = "oops"
    with pytest.raises(InputError, match="'oops' in row 9"):
        read_file(workbook(Data=faulty, Summary=wide(12)))
    text = wide(60).to_csv(index=False).replace("103.5", "103,5", 1)
    with pytest.raises(InputError, match="Line 5 has 5 fields"):
        read_file(zipped(data=text, sample=wide(12).to_csv(index=False)))


def test_a_larger_list_in_a_zip_is_passed_over(read_file):
    packed = zipped(items=contents(300, False).to_csv(), data=wide().to_csv(index=False))
    assert list(read_file(packed).panel.ids) == NAMES


def test_a_plain_file_is_read_without_a_trial(read_file, monkeypatch):
    monkeypatch.setattr(trial, "timed_table", None)
    text = "Exports by crop\n\n" + wide().to_csv(index=False)
    for content in (text, workbook(Only=wide()), zipped(only=text)):
        assert list(read_file(content).panel.ids) == NAMES


BLOCKS = {
    "statistics office": [
        "Unit,Tonnes,Tonnes,Bushels",
        "Frequency,Month,Month,Month",
        "Collection Month,1,1,1",
        "Series Start,2011-01-01,2011-01-01,2011-02-01",
        "No. Obs,30,30,29",
        "Series ID,A2301X,A2302K,A2303C",
    ],
    "in German": ["Einheit,t,kg,hl", "Herkunft,Zoll,Amt,Verband", "Stand,3.5,4.5,5.5"],
    "many rows": [f"Remark {chr(65 + i)},{i},{i},{i}" for i in range(25)],
    "units alone": [",kg,t,EUR"],
}


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize(("corner", "periods"), [("", 12), ("Indicator", 30), ("", 6000)])
def test_series_keep_their_names_above_a_block_that_describes_them(
    read_file, block, corner, periods
):
    frame = wide(periods, "D")
    rows = frame.to_csv(index=False, header=False).splitlines()
    reading = read_file(["Farm survey", ",".join([corner, *NAMES]), *BLOCKS[block], *rows])
    assert list(reading.panel.ids) == NAMES
    assert reading.panel.fingerprint() == read(frame).panel.fingerprint()


@pytest.mark.parametrize(
    ("above", "header", "below"),
    [
        (["Sales,by,shop"], "Messtag,x1,x2", []),
        (["Station,Berlin", "Height,34"], "Start,EUR,USD", []),
        (["Exported,2024-05-01", ""], "id,a,b", []),
        (["Report,,"], "Messtag,North,South", [",kg,kg"]),
        ([], "Period,North,South", ["(day),(EUR),(EUR)"]),
        ([], "Messtag,101,102", ["-,-,-"]),
    ],
)
def test_titles_settings_and_units_do_not_name_the_columns(read_file, above, header, below):
    rows = [f"2020-{i + 1:02},{i}.5,7.5" for i in range(12)]
    assert list(read_file([*above, header, *below, *rows]).panel.ids) == header.split(",")[1:]


def test_a_first_row_of_figures_near_2000_is_no_header_of_years(read_file):
    rows = [f"{shop},{1980 + i},{2050 - 7 * i}" for shop in "ab" for i in range(12)]
    assert read_file(rows).totals.count == 24


def test_the_block_is_found_where_the_times_come_last(read_file):
    rows = [f"{i}.5,7.5,2020-{i + 1:02}" for i in range(12)]
    reading = read_file(["Wheat,Rye,", "Head,Head,Unit", "12,12,Count", *rows])
    assert list(reading.panel.ids) == ["Wheat", "Rye"]


def test_a_block_above_years_does_not_name_the_series(read_file):
    block = ["Unit,t,t", "First,1990,1991", "Count,20,19"]
    reading = read_file([",Wheat,Rye", *block, *(f"{1990 + i},{i}.5,7.5" for i in range(20))])
    assert (list(reading.panel.ids), reading.panel.calendar.freq) == (["Wheat", "Rye"], "Y")


LEDGER = {"Revenue": ["Fees", "Travel"], "Costs": ["Pay", "Travel", "Post"]}
MONTHS = "Jan 2031,Feb 2031,Mar 2031,Apr 2031"


@pytest.mark.parametrize(
    ("header", "heading", "row"),
    [
        (f"Account,{MONTHS},Total", "{heading},,,,,", "{name},{figures},{total}"),
        (f"Account,Year to date,{MONTHS}", "{heading},,,,,", "{name},{total},{figures}"),
        (f",{MONTHS},Mean,Share", "{heading}", "{name},{figures},{total}.25,{total}%"),
        (f"Total,{MONTHS},Account", ",,,,,{heading}", "{total},{figures},{name}"),
        (f",,{MONTHS},Total", "{heading},,,,,,", ",{name},{figures},{total}"),
    ],
)
def test_accounts_are_named_by_their_headings_and_not_their_totals(read_file, header, heading, row):
    lines, firsts = [header], {}
    for group, names in LEDGER.items():
        lines.append(heading.format(heading=group))
        for name in names:
            first = firsts[f"{group}/{name}"] = 100 * len(lines)
            figures = ",".join(str(first + i) for i in range(4))
            lines.append(row.format(name=name, figures=figures, total=4 * first + 6))
    panel = read_file(lines).panel
    assert {name: values[0] for name, values in zip(panel.ids, panel, strict=True)} == firsts


def test_rows_that_share_a_name_are_told_apart_by_a_code_or_refused(read_file):
    rows = ["Fees,1,2,3,4,10", "Post,2,3,4,5,14", "Fees,3,4,5,6,18"]
    coded = [f"{4000 + i},{row}" for i, row in enumerate(rows)]
    assert read_file([f"Konto,Name,{MONTHS},Total", *coded]).panel.ids[0] == "4000"
    with pytest.raises(InputError, match="--aggregate"):
        read_file([f"Name,{MONTHS},Total", *rows])
    summed = read_file([f"Name,{MONTHS},Total", *rows], aggregate="sum")
    assert summed.panel.series(0).tolist() == [4, 6, 8, 10]


REGIONS = ["North,1,2,3,4", "South,5,6,7,9", "West,2,2,2,2"]


@pytest.mark.parametrize("times", [MONTHS, "2001,2002,2003,2004"])
@pytest.mark.parametrize(
    "below",
    [
        ["Region,{}", "Total,8,10,12,15"],
        ["Total,8,10,12,15", "", ",{}", "Sum,8,10,12,15", "Mean,2.7,3.3,4,5", "Most,5,6,7,9"],
        ["", "Totals,{}", "All regions,8,10,12,15"],
        ["", "Summary", ",{}", "Inland,6,8,10,13", "Coast,2,2,2,2"],
        ["", "Region,{}", "Inland,6,8,10,13", "Coast,2,2,2,2", "Country,8,10,12,15"],
    ],
)
def test_totals_under_a_repeated_header_are_left_out(read_file, times, below):
    reading = read_file([f"Region,{times}", *REGIONS, *(line.format(times) for line in below)])
    assert list(reading.panel.ids) == ["North", "South", "West"]
    assert reading.panel.values.tolist() == [1, 2, 3, 4, 5, 6, 7, 9, 2, 2, 2, 2]


@pytest.mark.parametrize("times", [MONTHS, "2001,2002,2003,2004"])
@pytest.mark.parametrize("gap", [[], [""]])
def test_series_under_a_repeated_header_are_kept(read_file, times, gap):
    header = f"Region,{times}"
    reading = read_file([header, *REGIONS, *gap, header, "East,7,7,8,8", "Isles,1,1,1,2"])
    assert list(reading.panel.ids) == ["East", "Isles", "North", "South", "West"]


@pytest.mark.parametrize("times", [MONTHS, "2001,2002,2003,2004"])
def test_short_groups_above_a_repeated_header_are_no_titles(read_file, times):
    header = f"Account,{times},Total"
    groups = ["In,,,,,", "Post,1,2,3,4,10", "Out,,,,,", "Post,2,3,4,5,14", "Pay,2,2,2,2,8"]
    reading = read_file([header, *groups, ",,,,,", header, "Total,5,7,9,11,32"])
    assert list(reading.panel.ids) == ["In/Post", "Out/Pay", "Out/Post"]


def test_a_second_measure_under_a_repeated_header_is_refused(read_file):
    header = f"Region,{MONTHS}"
    with pytest.raises(InputError, match="Another table begins in line 7"):
        read_file([header, *REGIONS, "", "Costs", header, "North,1,1,1,1", "West,3,2,3,2"])


def test_a_total_in_each_group_is_kept_in_the_last_group_too(read_file):
    rows = [f"{land},{sex},1,2,3,4" for land in ("Chad", "Peru") for sex in ("Men", "Total")]
    assert read_file([f"Land,Sex,{MONTHS}", *rows]).panel.ids[-1] == "Peru/Total"


@pytest.mark.parametrize("gap", [[], [""]])
@pytest.mark.parametrize("corner", ["Period", ""])
def test_a_column_for_each_series_may_repeat_its_header_over_the_totals(read_file, gap, corner):
    below = [*gap, ",".join([corner, *NAMES]), "Total,3100.5,4600.5,6100.5", "Mean,103.5,153,203"]
    reading = read_file([*wide().to_csv(index=False).splitlines(), *below])
    assert reading.panel.fingerprint() == read(wide()).panel.fingerprint()


def scraped(offsets, step, jitter):
    """A monitoring tool's answer. Series i has the values 100 i, 100 i + 1 and so on."""
    rng = np.random.default_rng(0)
    series = []
    for i, (labels, offset) in enumerate(offsets):
        times = 1_800_000_000 + offset + step * np.arange(40) + rng.uniform(-jitter, jitter, 40)
        pairs = [[round(time, 3), str(100 * i + k)] for k, time in enumerate(times)]
        series.append({"metric": labels, "values": pairs})
    return json.dumps({"status": "success", "data": {"result": series}})


@pytest.mark.parametrize(
    ("labels", "offsets", "step", "jitter"),
    [
        ([{"pod": name} for name in "abcd"], [2.7, 10.1, 17.5, 24.9], 30, 0),
        ([{"pod": name} for name in "ab"], [0.4, 29.4], 60, 0),
        ([{"pod": name} for name in "abc"], [0.01, 7.5, 11.2], 15, 0.05),
        ([{"host": name} for name in "abcd"], [0, 15, 30, 45], 60, 0),
        ([{"pod": p, "zone": z} for p in "ab" for z in "xy"], [3, 100, 170, 280], 300, 0),
        ([{"pod": p, "kind": k} for p in "ab" for k in "xy"], [3, 3, 31.5, 31.5], 60, 0),
    ],
)
def test_series_that_are_sampled_at_their_own_moments_stay_apart(
    read_file, labels, offsets, step, jitter
):
    panel = read_file(scraped(zip(labels, offsets, strict=True), step, jitter)).panel
    assert panel.calendar.seconds == step
    assert sorted(values.tolist() for values in panel) == [
        list(range(100 * i, 100 * i + 40)) for i in range(len(labels))
    ]


def test_a_label_that_goes_round_does_not_split_a_regular_series():
    times = pd.date_range("2024-01-01", periods=90, freq="8h")
    frame = pd.DataFrame({"time": times, "shift": ["early", "late", "night"] * 30, "y": 1.5})
    assert len(read(frame).panel) == 1


def test_the_id_is_the_label_whose_series_are_regular():
    rng = np.random.default_rng(0)
    rows = [
        (day, driver, van, 1.5)
        for day in pd.date_range("2024-01-01", periods=40)
        for driver, van in zip(rng.permutation([*"ABCDE"]), ["red", "white"], strict=False)
    ]
    frame = pd.DataFrame(rows, columns=["date", "driver", "van", "y"])
    assert list(read(frame).panel.ids) == ["red", "white"]


@pytest.mark.parametrize(
    ("zone", "start", "freq"),
    [
        ("Europe/Berlin", "2023-03-20", "h"),
        ("Europe/Berlin", "2021-10-28", "15min"),
        ("Europe/Helsinki", "2022-10-25", "h"),
        ("America/New_York", "2024-03-05", "h"),
    ],
)
@pytest.mark.parametrize("spans", [True, False])
def test_only_times_beside_a_clock_change_need_name_their_zone(read_file, zone, start, freq, spans):
    times = pd.date_range(start, periods=401, freq=freq, tz=zone)
    hour = pd.Timedelta("1h")
    texts = [
        f"{t:%d.%m.%Y %H:%M}" + f" ({t:%Z})" * ((t - hour).utcoffset() != (t + hour).utcoffset())
        for t in times
    ]
    cells = [f"{a} - {b}" if spans else a for a, b in pairwise(texts)]
    reading = read_file(["MTU,Price", *(f"{c},{i}.5" for i, c in enumerate(cells))], dayfirst=True)
    assert reading.panel.values.tolist() == [i + 0.5 for i in range(400)]
    assert (reading.totals.start, reading.totals.end) == (times[0], times[-2])
