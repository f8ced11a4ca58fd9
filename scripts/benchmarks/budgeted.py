"""`forecast` within a budget on the test cases, with or without the foundation models' weights."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from benchmarks import scores, unseen
from benchmarks.scores import Score
from benchmarks.split import Case
from trainers import catalogue


@dataclass(frozen=True)
class Scored:
    """One way to forecast, over some cases."""

    scores: list[Score]
    members: Mapping[str, list[Case]]  # the cases on which each model took part


def has_weights() -> bool:
    return catalogue.find("chronos-2").installed


def scored(
    cases: Sequence[Case], weights: bool = False, label: str = "", **options: object
) -> Scored:
    """The options are those of a `ForecastRequest`. `label` names any other circumstance."""
    found = [unseen.forecast(c.task, label=label, weights=weights, **options) for c in cases]
    results, members = [], defaultdict(list)
    for case, own in zip(cases, found, strict=True):
        results.append(scores.score_quantiles(case, own["quantiles"], float(own["seconds"])))
        for member in own["members"]:
            members[member.split()[0]].append(case)
    return Scored(results, members)
