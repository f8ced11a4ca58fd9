"""Putting times on the local clock that --timezone names."""

from dataclasses import replace
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.times.axis import TimeAxis
from seriesdata.reading.times.stamps import Timestamps, WrittenClock

DEFINED_YEARS = range(1678, 2262)  # in which pandas can tell a zone's clock


def on_local_clock(axis: TimeAxis, name: str) -> Timestamps:
    """The same moments in the zone of this name. Dates and local times stay, with a note."""
    stamps, zone = axis.stamps, ZoneInfo(name)
    years = 1970 + stamps.ticks[[0, -1]] // stamps.day // 365.25
    if stamps.kind != "date" or not all(year in DEFINED_YEARS for year in years):
        return _unchanged(stamps, "the times are not dates with a clock")
    # The notes on a zone that was guessed from the offsets no longer hold.
    notes = tuple(note for note in stamps.notes if note.code != "time-zone-guessed")
    local = replace(stamps, zone=zone, offsets=None, notes=notes)
    if np.ptp(stamps.wall % stamps.day) == 0 and np.any(local.wall % stamps.day):
        return _unchanged(stamps, "the times are whole days")
    if stamps.zone is not None:
        is_text = all(column.is_text for column in axis.columns)
        already = is_text and stamps.zone != UTC and np.array_equal(local.wall, stamps.wall)
        return local if already else replace(local, written=WrittenClock(stamps.zone))
    local = replace(local, written=WrittenClock(None))
    if stamps.unix:
        return local
    if _skips_with_clock(stamps, zone):
        return _unchanged(stamps, f"the times skip the hour that {name} skips, and so are local")
    text = (
        f"The times have no UTC offset, so they are taken as UTC, and {name} as the local clock. "
        f"If they are local times already, leave out {flag('timezone')}."
    )
    return local.with_notes(Note("time-zone", text))


def _unchanged(stamps: Timestamps, reason: str) -> Timestamps:
    text = f"{flag('timezone')} has no effect here, since {reason}."
    return stamps.with_notes(Note("option-without-effect", text))


def _skips_with_clock(stamps: Timestamps, zone: ZoneInfo) -> bool:
    """Whether times without a zone leave out just the hour that this zone's clock jumps over."""
    times = pd.DatetimeIndex(stamps.ticks.view(f"datetime64[{stamps.resolution}]"))
    moments = times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="NaT")
    if moments.hasnans or len(times) < 3:
        return False
    written, elapsed = np.diff(stamps.ticks), np.diff(moments.asi8)
    return bool(np.any((written > elapsed) & (elapsed == np.median(written))))
