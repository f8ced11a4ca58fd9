"""What is asked of a comparison."""

from dataclasses import dataclass
from typing import Annotated, Any

from seriesdata.options import Option


@dataclass(frozen=True)
class CompareRequest:
    """The options of `compare`, as the user gave them."""

    models: Annotated[
        Any,
        Option(
            "Only these models, kinds or libraries. The default is all that ran.",
            "A,B",
            "Advice and other libraries' objects may be among them.",
        ),
    ] = None
    datasets: Annotated[
        Any,
        Option(
            "Only these datasets or families, or `all`. The default is your own, if there are any.",
            "A,B|all",
        ),
    ] = None
    freq: Annotated[
        Any,
        Option(
            "Only tasks of these frequencies: sub-hourly, hourly, daily, weekly, monthly, "
            "quarterly, yearly, or an alias such as 15min.",
            "A,B",
        ),
    ] = None
    baseline: Annotated[
        Any,
        Option(
            "The model to divide errors by. The default is seasonal-naive, if it ran.",
            "MODEL",
        ),
    ] = None
    objective: Annotated[
        str | None,
        Option(
            "The error to compare, such as mase. The default is the quantile loss, or MASE if a "
            "model has no quantiles.",
            "OBJ",
        ),
    ] = None
