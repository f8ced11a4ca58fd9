"""What is asked of the advice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from recommender import options
from recommender.advice.preferences import STRATEGIES, Preferences
from seriesdata.options import Option, check_declared


@dataclass(frozen=True)
class AdviceRequest:
    """The options of `recommend`, as the user gave them."""

    k: Annotated[int, Option("How many models to name.", "N", flag="-k", parse=int)] = 5
    models: options.Models = None
    prefer: options.Prefer = None
    weights: Annotated[
        Mapping[str, float] | None,
        Option(
            "A weight for an objective, such as mase=2. Weights stand alone, or amend a preference "
            "that is named too.",
            "OBJ=W",
            "Give a dict. `wape` stands for `nd`, and `wql` and `crps` for `ncrps`.",
            flag="--weight",
            repeatable=True,
            parse=options.by_objective,
        ),
    ] = None
    limits: options.Limits = None
    strategy: Annotated[
        str,
        Option(
            "Rank by the weighted score, along the trade-offs, or by the database's averages "
            "whatever the data.",
            choices=STRATEGIES,
        ),
    ] = "score"
    features: Annotated[
        str,
        Option("`full` adds tsfresh's features, and takes some seconds.", choices=("fast", "full")),
    ] = "fast"
    db: options.Database = None
    by: Annotated[
        str | None,
        Option(
            "Add a row for each series: its kind, volume, expected error and gain.",
            choices=("series",),
        ),
    ] = None
    verbose: Annotated[
        bool,
        Option("Show every reason and estimate.", in_python="It acts where the advice is printed."),
    ] = False

    @property
    def preferences(self) -> Preferences:
        """The same, checked."""
        check_declared(self)
        asked = self.weights, self.limits, self.strategy, self.features, self.models
        return Preferences.of(self.k, self.prefer, *asked)
