"""What the data is like, in a forecaster's words, and the groups of a mixed panel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from featurizers import demand
from recommender.advice.assessment import Assessment
from recommender.advice.phrases import season_word
from recommender.advice.ranking import BASELINE
from seriesdata.panel import Panel
from seriesdata.reading.wording import listed

NOTABLE_SHARE = 0.1  # of the series
NOTABLE_VARIATION = 0.03
NAMED_DRIVERS = 2
SEASON_STRENGTHS = ((0.6, "strong "), (0.25, ""), (0.08, "weak "))
STRONG_TREND = 0.6
SHARED = 0.5
FEW_HORIZONS = 4
NEW_SHARE = 0.25  # of the longer series' length
MAX_NEW_CYCLES = 2
MIN_GROUP = 2  # series


@dataclass(frozen=True, eq=False)
class Group:
    """The series of one kind in a sample of a mixed panel."""

    name: str
    share: float
    panel: Panel


def describe(assessment: Assessment, first: int) -> str:
    """One sentence, which ends with what to expect of the first choice."""
    parts = [
        *_demand(assessment),
        *_patterns(assessment),
        *_drivers(assessment),
        _expectation(assessment, first),
    ]
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def groups_of(panel: Panel, season: int, horizon: int) -> list[Group]:
    """Regular, intermittent and new series, if at least two of these are common."""
    sample = panel.sample(demand.SAMPLED_SERIES)
    limit = min(
        NEW_SHARE * np.quantile(sample.lengths, 0.9), max(MAX_NEW_CYCLES * season, 2 * horizon)
    )
    new = sample.lengths < limit
    sparse = demand.intermittent(sample) & ~new
    kinds = {"regular": ~new & ~sparse, "intermittent": sparse, "new": new}
    groups = [
        Group(name, float(chosen.mean()), sample.take(chosen))
        for name, chosen in kinds.items()
        if chosen.mean() >= NOTABLE_SHARE and chosen.sum() >= MIN_GROUP
    ]
    return groups if len(groups) > 1 else []


def _demand(assessment: Assessment) -> Iterator[str]:
    panel = assessment.reading.panel
    share = float(demand.intermittent(panel.sample(demand.SAMPLED_SERIES)).mean())
    if share == 1:
        yield "the series is intermittent" if len(panel) == 1 else "all series are intermittent"
    elif share >= NOTABLE_SHARE:
        yield f"{min(share, 0.99):.0%} of the series are intermittent"
    features = assessment.features.features
    if features["horizons_seen"] < FEW_HORIZONS:
        yield f"a short history of {features['length']:,.0f} steps"
    if features.get("gap_share", 0) >= NOTABLE_SHARE:
        yield f"{features['gap_share']:.0%} of the values are missing"


def _patterns(assessment: Assessment) -> Iterator[str]:
    reading, features = assessment.reading, assessment.features.features
    seasons = []
    for season, name in zip(reading.seasons, ("season", "second_season"), strict=False):
        strength = features.get(f"{name}_strength", 0)
        words = [word for least, word in SEASON_STRENGTHS if strength >= least]
        if words:
            seasons.append(f"{words[0]}{season_word(reading.panel.calendar, season)} season")
    yield " and ".join(seasons) or "no clear season"
    if features.get("trend_strength", 0) >= STRONG_TREND:
        yield "strong trend"
    if features.get("shared_surprises", 0) >= SHARED:
        yield "the series move together"


def _drivers(assessment: Assessment) -> Iterator[str]:
    known, shares = assessment.reading.panel.known, assessment.features.drivers
    ranked = sorted(shares, key=lambda name: -shares[name])
    named = [name for name in ranked[:NAMED_DRIVERS] if shares[name] >= NOTABLE_VARIATION]
    if named:
        total = sum(shares[name] for name in named)
        effects = "effect of {} explains" if len(named) == 1 else "effects of {} explain"
        yield f"the {effects.format(' and '.join(named))} {total:.0%} of the variation"
    estimated = "covariate_variation" in assessment.features.features
    if known and estimated and set(known.names).isdisjoint(named):
        yield f"little of the variation follows {listed(known.names, 3)}"


def _expectation(assessment: Assessment, first: int) -> str:
    """In percent of the values, unless they go below zero, where that means nothing."""
    signed = assessment.features.features.get("negative_share", 0) > 0
    errors = assessment.estimates.objectives["mase" if signed else "nd"].value
    own = float(errors[first])
    if signed:
        text = f"expect a MASE near {own:.2f}"
    else:
        text = (
            f"expect errors near {float(f'{100 * own:.2g}'):g}%"
            if own >= 1e-4
            else "expect no error"
        )
    names = [model.name for model in assessment.learners.models]
    if BASELINE not in names or names[first] == BASELINE or own < 1e-4:
        return text
    gain = 1 - own / max(float(errors[names.index(BASELINE)]), 1e-12)
    if abs(gain) < 0.005:
        return f"{text}, as with seasonal naive"
    return f"{text}, {abs(gain):.0%} {'below' if gain > 0 else 'above'} seasonal naive's"
