"""What the data is like and what error to expect of it, and the groups of a mixed panel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from featurizers import demand
from recommender.advice.assessment import Assessment
from recommender.advice.traits import SHORT, STRONG
from seriesdata.calendars import DAY, HOUR, WEEK, YEAR, Calendar
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from seriesdata.reading.wording import counted, listed, quoted
from trainers.base.interface import Setup

NOTABLE_SHARE = 0.1  # of the series
NOTABLE_VARIATION = 0.03
NAMED_DRIVERS = 2
SHARED = 0.5
MIN_GROUP = 2  # series
SPANS = {
    "hour": HOUR,
    "day": DAY,
    "week": WEEK,
    "month": YEAR / 12,
    "quarter": YEAR / 4,
    "year": YEAR,
}


@dataclass(frozen=True, eq=False)
class Group:
    """The series of one kind in a sample of a mixed panel."""

    name: str
    share: float
    panel: Panel


def heading(reading: Reading) -> str:
    """Such as `sales.csv: 108 series of 156 weeks, horizon 8.`"""
    panel, span = reading.panel, span_of(reading.panel.calendar, 1)
    span = "working day" if panel.calendar.freq == "B" else span
    length = counted(panel.lengths.max(), span or "step")
    if np.ptp(panel.lengths):
        length = f"up to {length}"
    if panel.calendar.seconds and not span:
        length += f" ({panel.calendar.freq})"
    return f"{reading.name}: {len(panel):,} series of {length}, horizon {reading.horizon}."


def describe(assessment: Assessment, wandering: bool) -> str:
    """One sentence. A series that is `wandering` at random may look as if it had a trend."""
    if is_all_zero(assessment.reading):
        return "Every value is zero."
    parts = [*_demand(assessment), *_patterns(assessment, wandering), *_drivers(assessment)]
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def is_all_zero(reading: Reading) -> bool:
    return reading.totals.mean == 0 and not np.nan_to_num(reading.panel.values).any()


def span_of(calendar: Calendar, steps: int) -> str | None:
    """The word for so many steps, such as `week`, if there is one."""
    seconds = (calendar.seconds or 0) * steps
    return next((word for word, size in SPANS.items() if abs(seconds / size - 1) < 0.02), None)


def groups_of(panel: Panel, setup: Setup) -> list[Group]:
    """Regular, intermittent and new series, if at least two of these are common."""
    sample = panel.sample(demand.SAMPLED_SERIES)
    new = sample.lengths < demand.new_below(sample, setup)
    sparse = demand.intermittent(sample) & ~new
    kinds = {"regular": ~new & ~sparse, "intermittent": sparse, "new": new}
    groups = [
        Group(name, float(chosen.mean()), sample.take(chosen))
        for name, chosen in kinds.items()
        if chosen.mean() >= NOTABLE_SHARE and chosen.sum() >= MIN_GROUP
    ]
    return groups if len(groups) > 1 else []


def _adjective(span: str) -> str:
    return "daily" if span == "day" else f"{span}ly"


def _demand(assessment: Assessment) -> Iterator[str]:
    panel = assessment.reading.panel
    share = float(demand.intermittent(panel.sample(demand.SAMPLED_SERIES)).mean())
    if share == 1:
        yield "the series is intermittent" if len(panel) == 1 else "all series are intermittent"
    elif share >= NOTABLE_SHARE:
        yield f"{min(share, 0.99):.0%} of the series are intermittent"
    features = assessment.features.features
    if features["length"] < SHORT:
        yield "short history"
    if features.get("gap_share", 0) >= NOTABLE_SHARE:
        yield f"{features['gap_share']:.0%} of the values are missing"


def _patterns(assessment: Assessment, wandering: bool) -> Iterator[str]:
    reading, features = assessment.reading, assessment.features.features
    seasons = []
    for season, name in zip(reading.seasons, ("season", "second_season"), strict=False):
        if season in assessment.features.seasons:
            degree = "strong " if features.get(f"{name}_strength", 0) >= STRONG else ""
            span = span_of(reading.panel.calendar, season)
            seasons.append(f"{degree}{_adjective(span) if span else f'{season}-step'}")
    yield f"{' and '.join(seasons) or 'no clear'} season{'s' * (len(seasons) > 1)}"
    if features.get("trend_strength", 0) >= STRONG and not wandering:
        yield "strong trend"
    if features.get("shared_surprises", 0) >= SHARED:
        yield "the series move together"


def _drivers(assessment: Assessment) -> Iterator[str]:
    known, shares = assessment.reading.panel.known, assessment.features.drivers
    ranked = sorted(shares, key=lambda name: -shares[name])
    named = [name for name in ranked[:NAMED_DRIVERS] if shares[name] >= NOTABLE_VARIATION]
    if named:
        total = sum(shares[name] for name in named)
        verb = "explains" if len(named) == 1 else "explain"
        yield f"{' and '.join(map(quoted, named))} {verb} {total:.0%} of the variation"
    estimated = "covariate_variation" in assessment.features.features
    if known and estimated and set(known.names).isdisjoint(named):
        yield f"little of the variation follows {listed(known.names, 2)}"
