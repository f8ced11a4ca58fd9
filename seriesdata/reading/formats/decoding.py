"""Bytes to text."""

import json
import re

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note

OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256"]
OTHER_SCRIPTS += ["cp866", "cp874"]
SAMPLED_BYTES = 2**20
SAMPLED_CELLS = 1000


def decode(data: bytes, given: str | None, likely: str | None) -> tuple[str, str, Note | None]:
    """The text, its encoding, and a note if that is a guess. `likely` serves in place of one."""
    encoding = given or _unicode_form(data)
    try:
        return _checked(data.decode(encoding)), encoding.removesuffix("-sig"), None
    except UnicodeError as error:
        if given or not encoding.startswith("utf-8"):
            raise InputError(
                f"The file is not text in {encoding} ({error}). Save it as UTF-8, or give "
                f"{flag('encoding')}."
            ) from error
    mostly = data.decode(encoding, "surrogateescape")
    if len(re.findall("[\xa0-\ud7ff]", mostly)) >= 2 * len(re.findall("[\udc80-\udcff]", mostly)):
        text = re.sub("[\udc80-\udcff]", _as_western, mostly)
        note = (
            f"The file is UTF-8 except for a few bytes, read as cp1252. {flag('encoding')} "
            "changes that."
        )
        return _checked(text), "utf-8", Note("encoding", note)
    data = data.removeprefix(b"\xef\xbb\xbf")
    encoding = likely if likely and likely != "utf-8" else _code_page(data[:SAMPLED_BYTES])
    text = _checked(data.decode(encoding, "replace"))
    word = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text[:SAMPLED_BYTES])
    example = f", which gives {word[0]!r}" if word else ""
    note = (
        f"The file is not UTF-8, so it is read as {encoding}{example}. {flag('encoding')} changes "
        "that."
    )
    return text, encoding, Note("encoding", note)


def _unicode_form(data: bytes) -> str:
    """UTF-8, 16 or 32, by a byte-order mark or else by the zero bytes beside letters and digits."""
    form = json.detect_encoding(data)
    if form == "utf-8" and (wide := re.match(rb"(?s)(?:..){0,200}?(\d\0\d\0|\0\d\0\d)", data)):
        return json.detect_encoding(wide[1])
    return form


def _code_page(data: bytes) -> str:
    """The library tells scripts apart. Western text, with its lone accents, it mostly misreads."""
    from charset_normalizer import from_bytes

    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(len(run) for run in runs if len(run) > 2) > 0.4 * sum(map(len, runs)):
        cells = dict.fromkeys(re.split(rb"[\n,;\t]", data)[:-1])
        words = b" ".join([cell for cell in cells if not cell.isascii()][:SAMPLED_CELLS])
        if best := from_bytes(words, cp_isolation=OTHER_SCRIPTS).best():
            return best.encoding
    # An old Mac keeps its accented letters where Windows keeps its punctuation.
    mac = re.findall(rb"[A-Za-z][\x80-\x91\x93-\x95\x98-\x9f][a-z]|[\x81\x8d-\x90\x9d]", data)
    return "mac_roman" if len(mac) > len(re.findall(rb"[\xc0-\xff]", data)) else "cp1252"


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _checked(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    head = text[:4096]
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", head)) > 0.02 * len(head) + 2:
        raise InputError(
            "This is not text, nor a format that whichcast knows. Give CSV, TSV, Excel, ODS, "
            "Parquet, JSON or .tsf, plain or in gzip or zip. If it is text, give "
            f"{flag('encoding')}."
        )
    return text
