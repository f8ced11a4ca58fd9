"""Large files take another parser, which must agree with the one for small files."""

import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading.formats import sources

HOURS = pd.date_range("2024-01-01", periods=400, freq="h")
ROWS = [f"{shop},{hour},{i / 4}" for shop in (1, 2) for i, hour in enumerate(HOURS)]


@pytest.fixture(params=[0, 2**30], ids=["large", "small"], autouse=True)
def either_parser(request, monkeypatch):
    monkeypatch.setattr(sources, "LARGE_BYTES", request.param)


def test_what_the_first_rows_do_not_show_is_still_read(read_file):
    late = [f'007,{HOURS[0]},"1,200.5"', f" 007 ,{HOURS[1]}", f"007,{HOURS[2]},n/a", ""]
    reading = read_file(["Sales", "k,time,y", *ROWS, *late, f"007,{HOURS[3]},3,", "Source: us"])
    assert list(reading.panel.ids) == ["1", "2", "007"]
    np.testing.assert_array_equal(reading.panel.series(2), [1200.5, np.nan, np.nan, 3])


def test_an_error_names_the_right_line_below_short_and_blank_rows(read_file):
    with pytest.raises(InputError, match="'oops' in line 805"):
        read_file(
            ["Sales", "k,time,y", *ROWS[:500], "", "a note", *ROWS[500:], f"3,{HOURS[0]},oops"]
        )


def test_a_cell_may_span_lines(read_file):
    reading = read_file(["k,time,y", *ROWS, f'"new\nshop",{HOURS[0]},1'])
    assert reading.panel.ids[2] == "new\nshop"
