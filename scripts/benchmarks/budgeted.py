"""`forecast` within a budget on the test cases, with or without the foundation models' weights."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from unittest.mock import patch

from benchmarks import scores, unseen
from benchmarks.caching import folder
from benchmarks.scores import Score
from benchmarks.split import Case
from trainers import catalogue
from trainers.catalogue.weights import FOLDER_VARIABLE


@dataclass(frozen=True)
class Scored:
    """One way to forecast, over some cases."""

    scores: list[Score]
    members: Mapping[str, list[Case]]  # the cases on which each model took part


def has_weights() -> bool:
    return catalogue.find("chronos-2").installed


def without_weights() -> AbstractContextManager:
    """As in a fresh install, where no foundation model is downloaded."""
    return patch.dict(os.environ, {FOLDER_VARIABLE: str(folder() / "no-weights")})


def scored(
    cases: Sequence[Case], weights: bool = False, label: str = "", **options: object
) -> Scored:
    """The options are those of a `ForecastRequest`. `label` names any other circumstance."""
    with nullcontext() if weights else without_weights():
        found = [unseen.forecast(c.task, label=f"{label} {weights}", **options) for c in cases]
    results, members = [], defaultdict(list)
    for case, own in zip(cases, found, strict=True):
        results.append(scores.score_quantiles(case, own["quantiles"], float(own["seconds"])))
        for member in own["members"]:
            members[member.split()[0]].append(case)
    return Scored(results, members)
