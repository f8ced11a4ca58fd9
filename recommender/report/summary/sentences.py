"""The summary in plain words. Nothing is said of a figure that could not be worked out."""

from dataclasses import dataclass

import numpy as np

from recommender.report.phrases import number, percent, period, periods, places_for, span
from recommender.report.summary.additivity import Quantity, value_names
from recommender.report.summary.attention import LARGE_CHANGE, MAX_LISTED, on_last_year
from recommender.report.summary.last_year import LastYear, TotalChange, sums_at
from recommender.report.summary.result import Summary
from recommender.sums.errors import BacktestErrors
from seriesdata.reading.wording import counted

MAX_SUBJECT = 60
LEVEL = 0.0005  # a smaller change would be written as 0.0%
NAMED_DRIVERS = 3
LEAST_ADDED = 0.005  # of the total, for a driver to be named beside it
DRIVERS = (
    "Each is the average change from the baseline, and the range that should hold it nine times "
    "in ten. They are patterns in the history, and need not be causes."
)


@dataclass(frozen=True)
class Answer:
    """The words that a report or a workbook opens with."""

    headline: str
    number: str  # ends the headline, or is empty
    sentences: tuple[str, ...]
    caveats: tuple[str, ...]
    column: str  # the heading of the series' figures
    attention: str  # how many series need a look


def answer(summary: Summary) -> Answer:
    reading, total = summary.reading, summary.total
    ahead = f"the next {periods(reading.horizon, reading.panel.calendar)}"
    length = counted(reading.horizon, period(reading.panel.calendar))
    column, each = f"Total for {ahead}" if summary.summed else f"In {length}", ahead
    if not summary.additivity.together.all():
        column = f"Total for {length}" if summary.summed else f"After {length}"
        each = f"{length} after the end of each"
    names = value_names(reading)
    subject = names[0][:MAX_SUBJECT] if len(names) == 1 and names[0] != "value" else ""
    headline, shown = f"The forecast of {len(reading.panel):,} series for {each}", ""
    sentences = list(summary.additivity.remarks[:1])
    if total:
        places = places_for(total.low, total.high)
        headline, shown = _headline(summary, subject, ahead), f"about {number(total.value, places)}"
        sentences = [_range(summary, places), _last_year(summary), _added(summary)]
    sentences.append(_past_errors(summary))
    caveats = [*(summary.additivity.remarks if total else ()), *_caveats(summary)]
    return Answer(
        headline, shown, tuple(filter(None, sentences)), tuple(caveats), column, _attention(summary)
    )


def _headline(summary: Summary, subject: str, ahead: str) -> str:
    reading, members = summary.reading, summary.additivity.members
    what = "The forecast"
    if len(members) > 1 or (summary.summed and reading.horizon > 1):
        what = "The forecast total"
    if subject:
        what += f" of “{subject}”"
    if summary.summed:
        return f"{what} for {ahead} is"
    last = reading.horizon - 1
    return f"{what} for {span(reading, members[0], last, last)} is"


def _range(summary: Summary, places: int) -> str:
    reading, total, members = summary.reading, summary.total, summary.additivity.members
    assert total is not None
    scope = []
    if len(members) > 1:
        scope.append(f"{len(members):,} series")
    if summary.summed and reading.panel.calendar.unit != "step":
        scope.append(span(reading, members[0], 0, reading.horizon - 1))
    covers = f" It covers {' in '.join(scope)}." if scope else ""
    low, high = number(total.low, places), number(total.high, places)
    if low == high:
        return f"The history gives no sign of a range around it.{covers}"
    return f"It should lie between {low} and {high}, eight times in ten.{covers}"


def _last_year(summary: Summary) -> str:
    reading, year, members = summary.reading, summary.year, summary.additivity.members
    total = year.total(members) if year else None
    if year is None or total is None:
        return ""
    first, last = int(year.steps[0]), int(year.steps[-1])
    subject = "It is"
    if last < reading.horizon - 1:
        subject = f"The forecast for {span(reading, members[0], first, last)} is"
    then = span(reading, members[0], first - year.lag, last - year.lag)
    text = f"{subject} {_compared(summary, total.before, total.after)} a year earlier"
    if total.known == 1:
        text += f" ({number(total.before, places_for(total.before, total.before))} in {then})."
    else:
        share = min(total.known, 0.99)
        text += f" ({then}), comparing only the {share:.0%} of the values that are known for then."
    if total.new_series:
        like = _compared(summary, total.before, total.like_for_like)
        text += (
            f" That includes {total.new_series:,} series that began later. Like for like, it is "
            f"{like} last year."
        )
    return text + _ended(summary, year, total)


def _ended(summary: Summary, year: LastYear, total: TotalChange) -> str:
    """Last year's figure is of the series in the total, and so lacks those that have stopped."""
    panel, adding = summary.reading.panel, summary.additivity
    positions = panel.ends[adding.members[0]] - year.lag + year.steps
    lost = sums_at(panel, np.flatnonzero(adding.ended), positions)
    if not lost.any():
        return ""
    count = np.count_nonzero(lost)
    text = (
        f" That leaves out {number(lost.sum())} from {count:,} series that "
        f"{'has' if count == 1 else 'have'} since ended."
    )
    if total.known < 1:
        return text
    whole = _compared(summary, total.before + lost.sum(), total.after)
    return f"{text} Counting {'it' if count == 1 else 'them'}, the forecast is {whole} last year."


def _added(summary: Summary) -> str:
    """What the largest drivers add to the headline's figure, in its units."""
    assert summary.total is not None
    steps, members = slice(None if summary.summed else -1, None), summary.additivity.members
    amounts = {name: float(part[members, steps].sum()) for name, part in summary.parts.items()}
    largest = sorted(amounts.items(), key=lambda pair: -abs(pair[1]))[:NAMED_DRIVERS]
    said = [
        f"“{name[:MAX_SUBJECT]}” {'adds' if added > 0 else 'takes away'} about {number(abs(added))}"
        for name, added in largest
        if abs(added) > LEAST_ADDED * abs(summary.total.value)
    ]
    return f"In that forecast, {', and '.join(said)}." if said else ""


def _compared(summary: Summary, before: float, after: float) -> str:
    """Such as `3% more than`."""
    direction = "more" if after > before else "less"
    if abs(after - before) <= LEVEL * abs(before):
        return "about the same as"
    if before > 0 and after >= 0 and summary.additivity.quantity is not Quantity.RATE:
        return f"{percent(after / before - 1)} {direction} than"
    return f"{number(abs(after - before))} {direction} than"


def _past_errors(summary: Summary) -> str:
    errors, reading = summary.errors, summary.reading
    misses = None if errors is None else np.abs(errors.actual - errors.median)
    if errors is None or misses is None or np.isnan(misses).all():
        return "The history is too short to measure how far off such a forecast would have been."
    tried = ~np.isnan(misses)
    windows, series = (int(tried.any(axis=axes).sum()) for axes in ((1, 2), (0, 2)))
    scope = len(summary.additivity.members) or len(reading.panel)
    trial = f"Tried from {counted(windows, 'earlier date')}"
    if not reading.panel.calendar.seconds:
        trial = f"Tried from {counted(windows, 'earlier step')}"
    if series < scope:
        trial += f" on {series:,} of the series"
    who = "such forecasts"
    if set(errors.models) != set(summary.ensemble.weights):
        who = f"forecasts by {' and '.join(errors.models)}"
    single = f"a single {period(reading.panel.calendar)}{' of one series' * (scope > 1)}"
    if summary.total is None:
        typical = _typical_error(errors)
        if typical is None:
            return ""
        return f"{trial}, {who} were off by {percent(typical)} in a typical series, on average."
    if errors.series_error is None or (errors.actual[tried] < 0).any():
        size = number(float(misses[tried].mean()))
        return f"{trial}, {who} were off by {size} for {single}, on average."
    parts = [f"{percent(errors.series_error)} for {single}"]
    if summary.summed and errors.total_error is not None and scope * reading.horizon > 1:
        whose = "their" if series < scope else "the"
        parts.insert(0, f"{percent(errors.total_error)} for {whose} total")
    return f"{trial}, {who} were off by {', and by '.join(parts)}, on average."


def _typical_error(errors: BacktestErrors) -> float | None:
    """The median over the series that are above zero, whose sizes may be in different units."""
    misses = np.abs(errors.actual - errors.median)
    sizes = np.sum(errors.actual, axis=(0, 2), where=~np.isnan(misses))
    valid = (sizes > 0) & ~(errors.actual < 0).any(axis=(0, 2))
    if 2 * valid.sum() < len(valid):
        return None
    return float(np.median(np.nansum(misses, axis=(0, 2))[valid] / sizes[valid]))


def _caveats(summary: Summary) -> list[str]:
    caveats = []
    errors, ensemble = summary.errors, summary.ensemble
    if errors and set(errors.models) != set(ensemble.weights):
        others = [name for name in ensemble.weights if name not in errors.models]
        caveats.append(f"The past errors were not measured for {', '.join(others)}.")
    if errors and any(effect.size for effect in ensemble.effects):
        caveats.append(
            "The drivers' effects were estimated on the whole history, which flatters the past "
            "errors."
        )
    if "outlier" in summary.note_codes:
        caveats.append(
            "The forecast sets some unusual values aside. Comparisons with the past keep them."
        )
    return caveats


def _attention(summary: Summary) -> str:
    count, series = len(summary.reasons), len(summary.reading.panel)
    if count and series == 1:
        return f"This series needs a look: {summary.reasons[0]}."
    if count > MAX_LISTED:
        return (
            f"{count:,} of the {series:,} series have something to note. Look first at the "
            f"{MAX_LISTED} at the top, which have the largest expected errors."
        )
    if count:
        return f"{count:,} of the {series:,} series {'needs' if count == 1 else 'need'} a look."
    total = summary.year.total(summary.additivity.members) if summary.year else None
    change = total.change if total and summary.additivity.quantity is not Quantity.RATE else None
    if change is not None and abs(change) >= LARGE_CHANGE:
        return f"The total is {on_last_year(change)}, though no single series stands out."
    return "Nothing stands out."
