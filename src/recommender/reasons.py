"""Why a model is recommended, in plain words: AutoXPCR's explanations E1 and E2."""

from collections.abc import Mapping

import numpy as np

from featurizers import FEATURES, Profile
from recommender.learning.encoding import Encoding
from seriesdata.calendars import DAY, HOUR, WEEK, YEAR, Calendar
from trainers.objectives import OBJECTIVES

MOST_FEATURES = 3
SMALLEST_EFFECT = 0.005
MOST_OBJECTIVES = 3
SPANS = {"hourly": HOUR, "daily": DAY, "weekly": WEEK, "yearly": YEAR}


def score_reason(parts: Mapping[str, float]) -> str:
    """E1, from each objective's weight × index. Many objectives are summed by group."""
    total = sum(parts.values())
    shares: dict[str, float] = {}
    for name, part in parts.items():
        objective = OBJECTIVES[name]
        label = objective.group if len(parts) > MOST_OBJECTIVES + 1 else objective.label
        shares[label] = shares.get(label, 0) + part / total
    ordered = sorted(shares.items(), key=lambda item: -round(item[1], 2))
    return "its score is " + ", ".join(f"{share:.0%} {label}" for label, share in ordered)


def feature_phrases(
    profile: Profile, encoding: Encoding, calendar: Calendar, seasons: tuple[int, ...]
) -> list[str | None]:
    """What each of the learners' features says about this panel; None if it lacks that one."""
    words = [_season_word(calendar, season) for season in seasons]
    season, second = (*words, *("seasonal", "second seasonal")[len(words) :])[:2]
    values = np.array([profile.features.get(name, np.nan) for name in encoding.names])
    phrases: list[str | None] = []
    for name, value, side in zip(
        encoding.names, values, encoding.standardised(values), strict=True
    ):
        if np.isnan(value):
            phrases.append(None)
            continue
        feature = FEATURES[name]
        phrase = (feature.high if side > 0 else feature.low).format(season=season, second=second)
        phrases.append(f"{phrase} ({feature.shown.format(value)})" if feature.shown else phrase)
    return phrases


def feature_reasons(objective: str, effects: np.ndarray, phrases: list[str | None]) -> list[str]:
    """E2: the features that moved this model's estimate most, against the other models'."""
    entry = OBJECTIVES[objective]
    subject = "error" if entry.group == "error" else entry.label
    reasons = []
    for i in np.argsort(-np.abs(effects), kind="stable")[:MOST_FEATURES]:
        change = np.expm1(effects[i])
        if phrases[i] and abs(change) >= SMALLEST_EFFECT:
            way = "higher" if change > 0 else "lower"
            reasons.append(f"{phrases[i]}: {abs(change):.0%} {way} {subject}")
    return reasons or [f"nothing in this data moves its {subject} from the usual"]


def _season_word(calendar: Calendar, season: int) -> str:
    span = (calendar.seconds or 0) * season
    words = (word for word, seconds in SPANS.items() if abs(span / seconds - 1) < 0.02)
    return next(words, f"{season}-step")
