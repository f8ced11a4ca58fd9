"""What a user who names a country is told of its holidays."""

from collections.abc import Iterator, Sequence

import numpy as np

from seriesdata.dates.anchors import has_days, years_of
from seriesdata.dates.axis import series_by_country
from seriesdata.dates.periods import local_days
from seriesdata.dates.workdays import public_year
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel


def calendar_notes(panel: Panel, horizon: int) -> Iterator[Note]:
    """Why the holidays of a country that the user gave cannot be used, in all or some years."""
    if panel.countries is None or (panel.countries == "").all():
        return
    reason = None
    if panel.preprocessing.calendar == "none":
        reason = f"{flag('calendar', 'none')} leaves them out"
    elif not panel.calendar.dated:
        reason = "the times are numbers and not dates"
    elif not has_days(panel.calendar):
        reason = "every step holds much the same ones"
    if reason:
        yield Note(
            "holidays-unused", f"The holidays of {flag('country')} are not used, since {reason}."
        )
        return
    for country, series in series_by_country(panel).items():
        edges = np.array([panel.starts[series].min(), panel.ends[series].max() + horizon - 1])
        years = years_of(*local_days(panel.calendar, edges))
        unknown = [year for year in years if country and public_year(country, year) is None]
        if unknown:
            yield Note(
                "holidays-unknown-years",
                f"The holidays of {country} are not known for {_spans(unknown)}, so those dates "
                "are taken to have none.",
                panel.ids[series],
            )


def _spans(years: Sequence[int]) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return " and ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
