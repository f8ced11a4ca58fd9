"""Tasks' frequencies, in the words by which a comparison is limited."""

from seriesdata.calendars import HOUR
from seriesdata.reading.times.frequency import period_of

SUB_HOURLY, OTHER = "sub-hourly", "other"
NAMED: dict[tuple[str, float], str] = {
    ("time", HOUR): "hourly",
    ("day", 1): "daily",
    ("business", 1): "daily",
    ("day", 7): "weekly",
    ("month", 1): "monthly",
    ("month", 3): "quarterly",
    ("month", 12): "yearly",
}
WORDS = (SUB_HOURLY, *dict.fromkeys(NAMED.values()), OTHER)


def frequency_word(freq: str) -> str:
    """One of the `WORDS`, for a pandas alias."""
    unit, length = period_of(freq)
    if unit == "time" and length < HOUR:
        return SUB_HOURLY
    return NAMED.get((unit, length), OTHER)


def has_frequency(freq: str, asked: str) -> bool:
    """`asked` is a word, or an alias, of which the weekday or the edge of a month is ignored."""
    if asked.lower() in WORDS:
        return frequency_word(freq) == asked.lower()
    return period_of(freq) == period_of(asked)
