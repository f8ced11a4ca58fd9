"""Small files in the shapes that banks, shops, statistics offices and sensors export."""

import calendar
import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from recommender.cli import main

NAN = np.nan

# name: (text, options, freq, start, {id: values})
EXPORTS = {
    "german bank statement": (
        '"Konto:";"DE12 3456 7890";\n"Von:";"01.03.2024";\n"Bis:";"06.03.2024";\n'
        '"Kontostand vom 06.03.2024:";"1.234,56 EUR";\n\n'
        '"Buchungstag";"Wertstellung";"Buchungstext";"Betrag (EUR)";\n'
        '"06.03.2024";"07.03.2024";"Miete";"-1.200,00";\n'
        '"04.03.2024";"04.03.2024";"Bäcker";"-3,50";\n'
        '"04.03.2024";"05.03.2024";"Gehalt";"2.500,00";\n'
        '"02.03.2024";"04.03.2024";"Markt";"-20,25";\n'
        '"01.03.2024";"01.03.2024";"Markt";"-10,00";\n',
        {"aggregate": "sum"},
        "D",
        "2024-03-01",
        {"Betrag (EUR)": [-10, -20.25, 0, 2496.5, 0, -1200]},
    ),
    "accounting negatives and a total": (
        'Profit and loss\nAcme Ltd\n\nMonth,Net income\nJan-24,"$1,200.50"\nFeb-24,($300.00)\n'
        'Mar-24,$ -\nApr-24,"-$1,000.00"\nTotal,($99.50)\n',
        {},
        "MS",
        "2024-01-01",
        {"Net income": [1200.5, -300, 0, -1000]},
    ),
    "yfinance with three header rows": (
        "Price,Close,Volume\nTicker,AAPL,AAPL\nDate,,\n"
        "2024-01-04,181.9,71\n2024-01-05,181.2,62\n2024-01-08,185.6,59\n2024-01-09,185.1,42\n",
        {"time": "Date"},
        "B",
        "2024-01-04",
        {"Close": [181.9, 181.2, 185.6, 185.1], "Volume": [71, 62, 59, 42]},
    ),
    "web analytics with comments": (
        "# ----------\n# All Users\n# 20240101-20240104\n# ----------\n\nDate,Sessions\n"
        '20240101,"1,204"\n20240102,980\n20240103,"1,100"\n20240104,"1,350"\n,"4,634"\n',
        {},
        "D",
        "2024-01-01",
        {"Sessions": [1204, 980, 1100, 1350]},
    ),
    "eurostat with flags": (
        "freq,unit,geo\\TIME_PERIOD\t2020 \t2021 \t2022 \t2023 \n"
        "A,PC,AT\t1.5 \t2.5 p\t: \t4.5 e\nA,PC,BE\t: c\t2 \t3 b\t4 \n",
        {},
        "Y",
        "2020",
        {"A,PC,AT": [1.5, 2.5, NAN, 4.5], "A,PC,BE": [2, 3, 4]},
    ),
    "world bank databank": (
        "Country Name,Series Name,2019 [YR2019],2020 [YR2020],2021 [YR2021],2022 [YR2022]\n"
        "Chad,GDP,1,2,3,..\nChad,Population,5,6,7,..\nPeru,GDP,8,9,10,..\nPeru,Population,..,..,..,..\n"
        ",,,,,\nData from database: World Development Indicators,,,,,\n",
        {},
        "Y",
        "2019",
        {"Chad/GDP": [1, 2, 3], "Chad/Population": [5, 6, 7], "Peru/GDP": [8, 9, 10]},
    ),
    "labour statistics with a period column": (
        "Series ID,Year,Period,Value\n"
        + "".join(f"LNS14,2023,M{month:02},3.{month}\n" for month in range(1, 5)),
        {},
        "MS",
        "2023-01-01",
        {"Value": [3.1, 3.2, 3.3, 3.4]},
    ),
    "years written once beside their months": (
        "Year;Month;Index\n2022;November;1\n;December;2\n2023;January;3\n;February;4\n;March;5\n"
        "__________\nSource: Statistical Office, 2024\n",
        {},
        "MS",
        "2022-11-01",
        {"Index": [1, 2, 3, 4, 5]},
    ),
    "months across with an annual column": (
        "Land-Ocean: Global Means\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,J-D\n"
        "2023,1,2,3,4,5,6,7,8,9,10,11,12,6.5\n2024,13,14,***,***,***,***,***,***,***,***,***,***,***\n",
        {},
        "MS",
        "2023-01-01",
        {"value": list(range(1, 15))},
    ),
    "quarters across": (
        "Year,Q1,Q2,Q3,Q4\n2021,1,2,3,4\n2022,5,6,7,8\n",
        {},
        "QS",
        "2021-01-01",
        {"value": list(range(1, 9))},
    ),
    "months down and years across": (
        "Month,2022,2023\n"
        + "".join(f"{name},{i},{i + 12}\n" for i, name in enumerate(calendar.month_abbr[1:], 1))
        + "Total,78,222\n",
        {},
        "MS",
        "2022-01-01",
        {"value": list(range(1, 25))},
    ),
    "dates across beside coordinates": (
        "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20,1/25/20\n"
        ",Chad,15.4,18.7,0,1,2,3\n,Peru,-9.2,-75,0,0,0,0\n"
        "Yukon,Canada,64.2,-135,0,0,1,1\nQuebec,Canada,52.9,-73.5,1,2,4,8\n",
        {},
        "D",
        "2020-01-22",
        {
            "/Chad": [0, 1, 2, 3],
            "/Peru": [0, 0, 0, 0],
            "Quebec/Canada": [1, 2, 4, 8],
            "Yukon/Canada": [0, 0, 1, 1],
        },
    ),
    "a plan with months across": (
        "Sales plan\n\nProduct,Jan 2024,Feb 2024,Mar 2024,Apr 2024,Total\n"
        "Tea,1,2,3,4,10\nCoffee,5,6,7,8,26\nTotal,6,8,10,12,36\n",
        {},
        "MS",
        "2024-01-01",
        {"Coffee": [5, 6, 7, 8], "Tea": [1, 2, 3, 4]},
    ),
    "numbered days across": (
        "id,dept," + ",".join(f"d_{i}" for i in range(1, 10)) + "\n"
        "A,x,1,2,3,4,5,6,7,8,9\nB,x,0,0,1,0,0,2,0,0,3\n",
        {},
        "step",
        "1",
        {"A": list(range(1, 10)), "B": [0, 0, 1, 0, 0, 2, 0, 0, 3]},
    ),
    "serial dates across": (
        "Account,45292,45323,45352,45383,45413,45444,45474,45505\nRent,1,2,3,4,5,6,7,8\n",
        {},
        "MS",
        "2024-01-01",
        {"Rent": list(range(1, 9))},
    ),
    "a meter with hours across": (
        "Date,"
        + ",".join(f"{hour:02}:00" for hour in range(24))
        + "".join(
            f"\n2024-05-0{day + 1}," + ",".join(str(24 * day + hour) for hour in range(24))
            for day in range(2)
        ),
        {},
        "h",
        "2024-05-01T00:00:00",
        {"value": list(range(48))},
    ),
    "a data logger with units below the header": (
        '"TOA5","Station1","CR1000","1234"\n"TIMESTAMP","RECORD","AirTC","RH"\n'
        '"TS","RN","Deg C","%"\n"","","Avg","Smp"\n'
        + "".join(f'"2024-06-01 00:{i}0:00",{i + 70},2{i}.5,"NAN"\n' for i in range(4)),
        {},
        "10min",
        "2024-06-01T00:00:00",
        {"AirTC": [20.5, 21.5, 22.5, 23.5]},
    ),
    "columns lined up with spaces": (
        "# Monthly mean CO2\n# contact: someone\n# year  month  average\n"
        "  1958     11   313.33\n"
        "  1958     12   314.67\n  1959      1   315.58\n  1959      2   316.49\n",
        {},
        "MS",
        "1958-11-01",
        {"average": [313.33, 314.67, 315.58, 316.49]},
    ),
    "sensors that report a moment apart": (
        "time,sensor,reading\n"
        + "".join(
            f"2024-01-01 10:0{i}:0{s},{'ab'[s > 1]},{i + s}.5\n" for i in range(4) for s in (1, 8)
        ),
        {},
        "min",
        "2024-01-01T10:00:01",
        {"a": [1.5, 2.5, 3.5, 4.5], "b": [8.5, 9.5, 10.5, 11.5]},
    ),
    "a grid operator's intervals": (
        '"MTU (CET/CEST)","Load [MW]"\n'
        + "".join(f'"13.01.2024 0{i}:00 - 13.01.2024 0{i + 1}:00","{i + 50}"\n' for i in range(4)),
        {},
        "h",
        "2024-01-13T00:00:00",
        {"Load [MW]": [50, 51, 52, 53]},
    ),
    "search trends": (
        "Category: All categories\n\nWeek,tea: (Worldwide)\n"
        "2024-01-07,40\n2024-01-14,<1\n2024-01-21,45\n2024-01-28,50\n",
        {"missing": "<1"},
        "W-SUN",
        "2024-01-07",
        {"tea: (Worldwide)": [40, NAN, 45, 50]},
    ),
    "files joined end to end": (
        "date,y\n2024-01-01,1\n2024-01-02,2\n2024-01-03,3\ndate,y\n2024-01-04,4\n",
        {},
        "D",
        "2024-01-01",
        {"y": [1, 2, 3, 4]},
    ),
    "a footnote in place of a last row": (
        '"Month","Sales"\n"1960-10",461\n"1960-11",390\n"1960-12",432\n\n'
        "Airline passengers: monthly totals in thousands. Jan 49 ? Dec 60\n",
        {},
        "MS",
        "1960-10-01",
        {"Sales": [461, 390, 432]},
    ),
    "a pivot table with merged labels": (
        "Region,Month,Units\nNorth,2024-01,1\n,2024-02,2\n,2024-03,3\n"
        "South,2024-01,4\n,2024-02,5\n,2024-03,6\nGrand Total,,21\n",
        {},
        "MS",
        "2024-01-01",
        {"North": [1, 2, 3], "South": [4, 5, 6]},
    ),
    "a table pasted from Markdown": (
        "| date | y |\n|---|---:|\n| 2024-01-01 | 1 |\n| 2024-01-02 | 2 |\n| 2024-01-03 | 3 |\n",
        {},
        "D",
        "2024-01-01",
        {"y": [1, 2, 3]},
    ),
    "row names without a header field": (
        '"date","y"\n"1",2024-01-01,5\n"2",2024-01-02,7\n"3",2024-01-03,6\n',
        {},
        "D",
        "2024-01-01",
        {"y": [5, 7, 6]},
    ),
    "no header": (
        "2024-01-01,5\n2024-01-02,7\n2024-01-03,6\n",
        {},
        "D",
        "2024-01-01",
        {"column2": [5, 7, 6]},
    ),
    "years without a header": (
        "1990,5.5\n1991,7\n1992,6\n",
        {},
        "Y",
        "1990",
        {"column2": [5.5, 7, 6]},
    ),
    "repeated names and an empty column": (
        "date,a,,a\n2024-01-01,1,,4\n2024-01-02,2,,5\n2024-01-03,3,,6\n",
        {},
        "D",
        "2024-01-01",
        {"a": [1, 2, 3], "a.1": [4, 5, 6]},
    ),
    "series named by numbers": (
        "date,101,102\n2024-01-01,1,4\n2024-01-02,2,5\n2024-01-03,3,6\n",
        {},
        "D",
        "2024-01-01",
        {"101": [1, 2, 3], "102": [4, 5, 6]},
    ),
    "a first row without figures": (
        "date,a,b\n2024-01-01,,\n2024-01-02,2,n/a\n2024-01-03,3,6\n2024-01-04,4,7\n",
        {},
        "D",
        "2024-01-02",
        {"a": [2, 3, 4], "b": [6, 7]},
    ),
    "figures that look like years": (
        "year,a,b,c\n2001,2005,2010,2020\n2002,2001,1990,2030\n2003,1999,2040,2011\n",
        {},
        "Y",
        "2001",
        {"a": [2005, 2001, 1999], "b": [2010, 1990, 2040], "c": [2020, 2030, 2011]},
    ),
    "a header of two rows": (
        ",Berlin,,Paris,\nDate,min,max,min,max\n"
        "2024-01-01,1,5,2,6\n2024-01-02,2,6,3,7\n2024-01-03,3,7,4,9\n",
        {},
        "D",
        "2024-01-01",
        {
            "Berlin min": [1, 2, 3],
            "Berlin max": [5, 6, 7],
            "Paris min": [2, 3, 4],
            "Paris max": [6, 7, 9],
        },
    ),
    "annual rows above quarterly ones": (
        '"CDID","ABMI"\n"Title","GDP"\n"Release date","10-05-2024"\n"Important notes",\n'
        '"2022","26"\n"2023","42"\n'
        + "".join(f'"{2022 + i // 4} Q{i % 4 + 1}","{i + 5}"\n' for i in range(8)),
        {},
        "QS",
        "2022-01-01",
        {"GDP": list(range(5, 13))},
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_without_help(read_file, name):
    text, options, freq, start, series = EXPORTS[name]
    reading = read_file(text, **options)
    assert (reading.summary()["freq"], reading.summary()["start"]) == (freq, start)
    assert list(reading.panel.ids) == list(series)
    for found, expected in zip(reading.panel, series.values(), strict=True):
        np.testing.assert_allclose(found, expected)


@pytest.mark.slow
def test_the_messy_public_files_give_what_is_expected(shared):
    expectations = tomllib.loads((shared / "messy" / "expected.toml").read_text())["file"]
    assert len(expectations) >= 13
    for expected in expectations:
        path = str(shared / "messy" / expected["file"])
        done = CliRunner().invoke(main, ["inspect", path, *expected["args"], "--format", "json"])
        found = json.loads(done.stdout)["dataset"]
        assert found["freq"].startswith(expected["freq"]), path
        assert found["start"].startswith(expected.get("start", "")), path
        assert found["series"] == expected["series"], path
        assert found["observations"] == expected["observations"], path
        assert found["mean"] == pytest.approx(expected["mean"], rel=1e-6), path
