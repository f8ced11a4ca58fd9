import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import limits, read

LONG = pd.DataFrame(
    {
        "shop": np.repeat(["Köln", "Nîmes"], 20),
        "date": np.tile(pd.date_range("2024-01-01", periods=20), 2),
        "sales": np.arange(40) + 1.125,
    }
)
WIDE = LONG.pivot(index="date", columns="shop", values="sales").rename_axis(columns=None)
TEXTS = LONG.astype({"date": str})
CSV = LONG.to_csv(index=False)


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return packed.getvalue()


def workbook(engine="xlsxwriter", **sheets):
    saved = io.BytesIO()
    with pd.ExcelWriter(saved, engine=engine) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return saved.getvalue()


def by_shop(shape):
    return {shop: shape(rows[["date", "sales"]]) for shop, rows in TEXTS.groupby("shop")}


SAVED = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "old mac": CSV.replace("\n", "\r").encode("mac_roman"),
    "declared separator": "sep=;\r\n" + LONG.to_csv(index=False, sep=";", lineterminator="\r\n"),
    "single quotes": LONG.to_csv(index=False, quotechar="'", quoting=1),
    "spaces": LONG.to_string(index=False),
    "lines quoted whole": "".join(f'"{line}"\n' for line in CSV.splitlines()),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped(Metadata="name,about\n" * 500, sales=CSV),
    "xlsx": workbook(About=pd.DataFrame({"Notes": ["Daily sales"]}), Data=LONG),
    "xlsx with serial dates": workbook(Data=LONG.assign(date=45292 + np.arange(40) % 20)),
    "ods": workbook("odf", Data=LONG),
    "parquet": LONG.to_parquet(),
    "parquet with an index": WIDE.rename_axis(None).to_parquet(),
    "parquet with periods": WIDE.to_period("D").to_parquet(),
    "json lines": LONG.to_json(orient="records", lines=True, date_format="iso"),
    **{
        f"json {orient}": LONG.to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "table")
    },
    "json wide": WIDE.to_json(date_format="iso"),
    "json rows": json.dumps([list(TEXTS), *TEXTS.to_numpy().tolist()]),
    "json envelope": json.dumps(
        {"meta": {"page": 1}, "result": {"rows": TEXTS.to_dict("records")}}
    ),
    "json lists": json.dumps({"units": {"sales": "EUR"}, "daily": TEXTS.to_dict("list")}),
    "json by series": json.dumps(by_shop(lambda rows: rows.to_dict("records"))),
    "json nested": json.dumps(
        [{"shop": k, "points": v} for k, v in by_shop(lambda rows: rows.to_dict("records")).items()]
    ),
    "tsf": "# Sales\n@attribute series_name string\n@attribute start_timestamp date\n"
    "@frequency daily\n@horizon 4\n@data\n"
    + "".join(f"{s}:2024-01-01 00-00-00:{','.join(map(str, WIDE[s]))}\n" for s in WIDE),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_content_tells_the_format(read_file, form):
    panel = read_file(SAVED[form], "export.dat").panel
    assert list(panel.ids) == ["Köln", "Nîmes"]
    assert panel.fingerprint() == read(LONG).panel.fingerprint()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Москва", "Санкт-Петербург"]),
        ("cp866", ["Москва", "Новосибирск"]),
        ("shift_jis", ["さいたま支店", "東京の本店"]),
    ],
)
def test_a_code_page_of_another_script_is_found(read_file, encoding, names):
    reading = read_file(LONG.assign(shop=np.repeat(names, 20)).to_csv(index=False).encode(encoding))
    assert list(reading.panel.ids) == names
    assert any("--encoding" in note for note in reading.notes)


def test_the_encoding_can_be_given(read_file):
    content = CSV.replace("Nîmes", "Łódź").encode("cp1250")
    assert read_file(content, encoding="cp1250").panel.ids[1] == "Łódź"


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_without_a_mark_may_begin_in_any_script(read_file, encoding):
    content = CSV.replace("shop", "店舗").encode(encoding)
    assert list(read_file(content).panel.ids) == ["Köln", "Nîmes"]


def test_one_stray_byte_does_not_garble_a_utf8_file(read_file):
    content = CSV.encode().replace("ö".encode(), b"\xf6", 1)
    assert list(read_file(content).panel.ids) == ["Köln", "Nîmes"]


def test_a_tsf_file_brings_its_horizon(read_file):
    assert read_file(SAVED["tsf"]).horizon == 4
    assert read_file(SAVED["tsf"], horizon=2).horizon == 2


def test_gluonts_lines_need_a_frequency(read_file):
    text = '{"start": "2024-01-31", "target": [1, 2, "NaN", 4]}\n'
    with pytest.raises(InputError, match="--freq"):
        read_file(text)
    assert read_file(text, freq="M").summary()["end"] == "2024-04-30"


def test_a_sheet_or_a_file_in_a_zip_can_be_chosen(read_file):
    for content, second in (
        (workbook(One=LONG, Two=LONG[:20]), "two"),
        (workbook(One=LONG, Two=LONG[:20]), 2),
        (zipped(One=CSV, Two=LONG[:20].to_csv()), "Two.csv"),
    ):
        assert any("--sheet" in note for note in read_file(content).notes)
        assert len(read_file(content, sheet=second).panel) == 1
        with pytest.raises(InputError, match=r"'Three'. Choose from: 'One"):
            read_file(content, sheet="Three")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        (",,\n,,\n", "blank rows"),
        ("date,y\n", "no rows below the header"),
        ("name,y\na,1\nb,2\nc,3\n", "no time column"),
        ("date,y\n2024-01-01,a\n2024-01-02,b\n2024-01-03,c\n", "no numeric column"),
        ("date,y\n2024-01-01,1\n2024-01-02,2\n", "too little history"),
        ("date,y\n2024-01-01,1\n2024-01-02,2,5\n2024-01-03,3\n", "Line 3 has 3 fields"),
        ("date,y\n2024-01-01,1,5\n2024-01-02,2,5\n2024-01-03,3,5\n", "Line 2 has 3 fields"),
        ("day,y\n1,1,5\n2,2,5\n3,3,5\n", "Line 2 has 3 fields"),
        (CSV.replace("Köln,2024-01-05", '"Köln,2024-01-05'), "quotation mark in line 6"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
        (bytes(range(256)) * 4, "not text"),
        ('[{"date": "2024-01-01", "y": 1}', "JSON is not valid"),
        ("[" * 100_000, "nested too deeply"),
        (SAVED["gzip"][:-30], "cannot be unpacked"),
        (SAVED["xlsx"][:-30], "cannot be unpacked"),
        (SAVED["parquet"][:-30], "damaged Parquet"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_cause(read_file, content, message):
    with pytest.raises(InputError, match=message):
        read_file(content)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no file .*absent.csv"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder without"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", CSV),
        ("UNPACKED_BYTES", SAVED["gzip"]),
        ("UNPACKED_BYTES", SAVED["zip"]),
        ("DOCUMENT_BYTES", SAVED["xlsx"]),
        ("DOCUMENT_BYTES", SAVED["json records"]),
        ("SHEET_CELLS", SAVED["xlsx"]),
        ("COLUMNS", CSV),
        ("GRID_CELLS", CSV),
        ("FORECAST_ROWS", CSV),
    ],
    ids=lambda value: value if value[:5].isupper() and isinstance(value, str) else "file",
)
def test_past_a_limit_comes_a_refusal(read_file, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=r"limit|more than|too many"):
        read_file(content)
