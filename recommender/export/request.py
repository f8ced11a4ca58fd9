"""What is asked of an export."""

from dataclasses import dataclass
from typing import Annotated

from recommender import options
from seriesdata.options import Option, check_declared


@dataclass(frozen=True)
class ExportRequest:
    """The model, and the options of its training that go into the script."""

    model: Annotated[
        str | None, Option("The model to export. The default is the first recommendation.", "NAME")
    ] = None
    lookback: options.Lookback = None
    seed: options.Seed = 0

    def __post_init__(self) -> None:
        check_declared(self)
