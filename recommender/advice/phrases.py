"""A panel's features in words."""

import numpy as np

from featurizers import FEATURES, MetaFeatures
from recommender.metalearning.encoding import Encoding
from seriesdata.calendars import DAY, HOUR, WEEK, YEAR, Calendar
from seriesdata.reading import Reading

SPANS = {"hourly": HOUR, "daily": DAY, "weekly": WEEK, "yearly": YEAR}


def feature_phrases(
    features: MetaFeatures, encoding: Encoding, reading: Reading
) -> list[str | None]:
    words = [season_word(reading.panel.calendar, season) for season in reading.seasons]
    season = words[0] if words else "seasonal"
    second = words[1] if len(words) > 1 else "second seasonal"
    values = np.array([features.features.get(name, np.nan) for name in encoding.names])
    phrases: list[str | None] = []
    for name, value, side in zip(
        encoding.names, values, encoding.standardised(values), strict=True
    ):
        if np.isnan(value) or name not in FEATURES:
            phrases.append(None)
            continue
        feature = FEATURES[name]
        phrase = (feature.high if side > 0 else feature.low).format(season=season, second=second)
        phrases.append(f"{phrase} ({feature.shown.format(value)})" if feature.shown else phrase)
    return phrases


def season_word(calendar: Calendar, season: int) -> str:
    span = (calendar.seconds or 0) * season
    words = (word for word, seconds in SPANS.items() if abs(span / seconds - 1) < 0.02)
    return next(words, f"{season}-step")
