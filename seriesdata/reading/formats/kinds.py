"""What one cell of text looks like: empty, a word, a number or a date."""

import re
from functools import lru_cache

from seriesdata.reading.numbers import FORMATTED, INFINITE, NIL
from seriesdata.reading.qualifiers import unqualified
from seriesdata.reading.times.spellings import is_date
from seriesdata.reading.vocabulary import MISSING

SAMPLED_COLUMNS = 40
EMPTY, TEXT, NUMBER, DATE = range(4)
_PLAIN = re.compile(r"[-+]?\d*[.,]?\d+")
_NUMBER = re.compile(f"{FORMATTED}|{NIL}|{INFINITE}")
_ISO_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d?:[\d:.+Z-]+)?|\d\d?:\d\d[\d:.]*")


@lru_cache(maxsize=1024)  # ids and dates repeat, and each is asked about several times
def kind_of(cell: str) -> int:
    if _PLAIN.fullmatch(cell):
        return NUMBER
    if len(cell) > 80 or "\t" in cell:
        return TEXT
    if MISSING.match(cell.lower()):
        return EMPTY
    if _ISO_OR_CLOCK.fullmatch(cell) or is_date(cell):
        return DATE
    if _NUMBER.match(cell):
        return NUMBER
    if not _NUMBER.match(unqualified(cell)):
        return TEXT
    # 3M and <5 are as likely to head a column as to fill one.
    return NUMBER if re.search(r"\d[.,]\d", cell) else EMPTY
