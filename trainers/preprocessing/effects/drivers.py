"""Candidate drivers that need no column, in the form in which the calendar hands them over."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Driver:
    """A sparse table of slots by terms. What it does not list is zero, which is the baseline.

    Terms of the kind `events` mark or count occasions, such as each holiday or each day of the
    month. Each term may have an effect of its own, and those of one driver may share one. An
    `exposure` has one term: the logarithm of an amount over its usual value, such as a month's
    working days, to which the series may be exactly proportional.
    """

    name: str  # what the user sees, such as "holidays"
    terms: tuple[str, ...]  # each means the same in any panel, such as "Good Friday"
    slots: np.ndarray  # (entries,) of integers
    codes: np.ndarray  # (entries,) of indices into `terms`
    values: np.ndarray  # (entries,)
    kind: Literal["events", "exposure"] = "events"


@dataclass(frozen=True, eq=False)
class CalendarDrivers:
    """Drivers on one axis of slots, which series with the same dates and country share.

    Step t of series i, counted from its start and on through the horizon, is slot `first[i] + t`.
    """

    first: np.ndarray  # (series,)
    slots: int  # the length of the axis
    drivers: tuple[Driver, ...]
