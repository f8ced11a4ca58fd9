"""The modelling choices that a panel carries to every model: bounds, outliers and the calendar."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.options import Option, check_declared

NO_BOUND = "none"


@dataclass(frozen=True)
class Preprocessing:
    """What the user said about bounds, outliers and the calendar, checked.

    A bound becomes a float or None. A `lower` of None is zero for a series that was never
    negative, and -inf is no bound.
    """

    lower: Annotated[
        Any,
        Option(
            "The least possible value. The default is 0 for data that was never negative, and "
            "`none` lifts that.",
            "V|none",
        ),
    ] = None
    upper: Annotated[Any, Option("The greatest possible value, such as a capacity.", "V")] = None
    outliers: Annotated[
        str | None,
        Option(
            "`ignore`, the default, treats glitches and an unfinished last period as gaps. `keep` "
            "takes all values as given.",
            choices=("ignore", "keep"),
        ),
    ] = None
    calendar: Annotated[
        str | None,
        Option(
            "`none` leaves out the effects of holidays and other dates. The default is `auto`.",
            choices=("auto", "none"),
        ),
    ] = None

    def __post_init__(self) -> None:
        check_declared(self)
        lower = None if self.lower is None else _bound(flag("lower"), self.lower, -math.inf)
        upper = math.inf if self.upper is None else _bound(flag("upper"), self.upper, math.inf)
        if lower is not None and lower >= upper:
            raise InputError(
                f"{flag('lower')} is {lower:g} and {flag('upper')} is {upper:g}. The lower must "
                "be less."
            )
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", None if upper == math.inf else upper)
        object.__setattr__(self, "outliers", self.outliers or "ignore")
        object.__setattr__(self, "calendar", self.calendar or "auto")

    def arguments(self) -> dict[str, Any]:
        """The options as a user would give them, in types that JSON holds."""
        return vars(self) | {"lower": NO_BOUND if self.lower == -math.inf else self.lower}


def _bound(name: str, given: Any, unbounded: float) -> float:
    if isinstance(given, str) and given.strip().lower() == NO_BOUND:
        return unbounded
    try:
        number = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or number == -unbounded:
        raise InputError(f"{name} is {given!r}. Give a number such as 0 or 99.5, or {NO_BOUND}.")
    return number
