import threading
from dataclasses import replace
from functools import partial
from hashlib import sha256
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from seriesdata import corpus
from seriesdata.corpus.fetch import fetch
from seriesdata.corpus.tables import read_dataset
from seriesdata.errors import InputError

TEXT = b"day,shop,sold\n2020-01-01,007,1\n2020-01-01,007,2\n2020-01-03,007,4\n2020-01-04,NA,8\n"


def entry(checksum=None):
    return corpus.Dataset(
        *("shops", "shops", "retail", "", "", ""),
        freq="D",
        horizon=1,
        layout="columns",
        files=["some one/sales.csv"],
        sha256=[checksum or sha256(TEXT).hexdigest()],
        time=["day"],
        id=["shop"],
        aggregate="sum",
        absent="zero",
    )


@pytest.fixture
def mirror(tmp_path):
    (tmp_path / "mirror/some one").mkdir(parents=True)
    (tmp_path / "mirror/some one/sales.csv").write_bytes(TEXT)
    return tmp_path / "mirror"


@pytest.fixture
def server(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("WHICHCAST_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=mirror)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}/"
        running.shutdown()


def test_a_file_is_read_as_its_entry_says(mirror):
    panel = read_dataset(entry(), fetch(entry(), mirror))
    assert {name: list(values) for name, values in zip(panel.ids, panel, strict=True)} == {
        "007": [3, 0, 4, 0],
        "NA": [8],
    }


def test_labels_keep_their_names_and_stamps_their_local_clock(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text(
        "day, shop, load, kind\n2020-07-01T00:00Z,a,1,work\n2020-07-01T01:00Z,a,2,rest\n"
    )
    hourly = replace(entry(), freq="h", known=["kind"], timezone="Europe/Amsterdam")
    panel = read_dataset(hourly, [path])
    assert panel.known.levels == {"kind": {"rest": 0, "work": 1}}
    assert list(panel.known.values[:, 0]) == [1, 0]
    assert panel.calendar.times(panel.starts)[0].hour == 2


@pytest.mark.parametrize("last", ["1", "closed"], ids=["numbers", "numbers and text"])
def test_long_numbers_keep_the_bits_that_stored_fingerprints_cover(tmp_path, last):
    texts = ["129199.99999999999", "-0.000123456789012345678", "6.3166335499999995e1", "2.5", last]
    rows = (f"2020-01-0{day},a,{text}\n" for day, text in enumerate(texts, 1))
    path = tmp_path / "sales.csv"
    path.write_text("day,shop,sold\n" + "".join(rows))
    values = read_dataset(entry(), [path]).values
    assert list(values[:4]) == [129200.0, -0.0001234567890123, 63.1663355, 2.5]


def test_sums_keep_the_bits_that_stored_fingerprints_cover(tmp_path):
    path = tmp_path / "sales.csv"
    rows = (f"2020-01-01,a,{text}\n" for text in ("0.4", "7.5", "", "7.2"))
    path.write_text("day,shop,sold\n" + "".join(rows) + "2020-01-02,a,\n2020-01-03,a,2\n")
    np.testing.assert_array_equal(
        read_dataset(entry(), [path]).values, [15.100000000000001, np.nan, 2]
    )


def test_a_changed_file_in_a_mirror_is_refused(mirror):
    with pytest.raises(InputError, match=f"has sha256 {sha256(TEXT).hexdigest()}, not 0000"):
        fetch(entry("0" * 64), mirror)


def test_a_download_is_kept_for_next_time(server, mirror):
    [first] = fetch(entry(), None, server)
    (mirror / "some one/sales.csv").unlink()
    assert fetch(entry(), None, server) == [first]
    assert first.read_bytes() == TEXT


def test_a_download_with_the_wrong_checksum_is_refused_and_not_kept(server, tmp_path):
    with pytest.raises(InputError, match="SHA256"):
        fetch(entry("0" * 64), None, server)
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_failed_download_suggests_a_mirror(server, mirror):
    (mirror / "some one/sales.csv").unlink()
    with pytest.raises(InputError, match=r"404.*--mirror"):
        fetch(entry(), None, server)


def test_tourism_can_be_loaded_but_is_never_offered_for_learning():
    assert len(corpus.load("tourism_quarterly")) == 427
    assert "tourism" not in {dataset.family for dataset in corpus.datasets()}


@pytest.mark.slow
def test_every_dataset_loads_with_room_for_its_horizon(shared):
    for dataset in corpus.datasets():
        panel = corpus.load(dataset.name, shared / "corpus/files")
        assert panel.family == dataset.family
        countries = {None} if panel.countries is None else set(panel.countries)
        assert countries == {dataset.country}
        assert panel.lengths.max() >= 2 * dataset.horizon, dataset.name
        assert not np.isinf(panel.values).any()
