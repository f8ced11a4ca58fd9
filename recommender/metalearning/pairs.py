"""Means of models, `A+B`, with estimates that follow from their members'.

Learned as models of their own, so many near copies would tilt the learners.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from metadb.meta_dataset import KnownModel
from recommender.metalearning.learners import Learners, ModelEstimates, ObjectiveEstimates
from recommender.metalearning.pooling import USUAL_GAIN, pooled_loss
from trainers.catalogue.entry import PLUS
from trainers.catalogue.filters import twins_of
from trainers.scoring.objectives import ERRORS

Members = tuple[int, ...]  # places among the learners' single models


def with_means(learners: Learners, means: Sequence[Members]) -> Learners:
    """The learners with these means after their single models."""
    if not means:
        return learners
    neighbours = learners.neighbours
    if neighbours.losses is not None:
        losses = np.column_stack(
            [neighbours.losses, *(measured_losses(learners, own) for own in means)]
        )
        neighbours = replace(neighbours, losses=losses)
    return replace(
        learners,
        models=(*learners.models, *(_known_mean(learners, own) for own in means)),
        runs=np.append(learners.runs, [learners.runs[list(own)].min() for own in means]),
        neighbours=neighbours,
        means=tuple(means),
    )


def estimate_means(learners: Learners, singles: ModelEstimates) -> ModelEstimates:
    """The single models' estimates, followed by those of the learners' means."""
    if not learners.means:
        return singles
    means = [list(own) for own in learners.means]
    gains = np.array([gain_of_mean(learners, own) for own in means])

    def extended(array: np.ndarray, combine: Callable[[np.ndarray], float]) -> np.ndarray:
        return np.append(array, [combine(array[own]) for own in means])

    def error(array: np.ndarray) -> np.ndarray:
        return np.append(array, [*map(mean_error, (array[own] for own in means), gains)])

    def objective(name: str, own: ObjectiveEstimates) -> ObjectiveEstimates:
        arrays = vars(own).values()
        if name in ERRORS:
            return ObjectiveEstimates(*map(error, arrays))
        if name == "memory_bytes":
            return ObjectiveEstimates(*(_memory(array, means, learners) for array in arrays))
        return ObjectiveEstimates(*(extended(array, np.sum) for array in arrays))

    correction, statuses = singles.correction, singles.neighbour_statuses
    if correction:
        correction = replace(
            correction,
            shifts={name: extended(row, np.mean) for name, row in correction.shifts.items()},
            measured=extended(correction.measured, np.all),
            unsettled=extended(correction.unsettled, np.mean),
        )
    least_reliable = [own[singles.reliability[own].argmin()] for own in means]
    untried = singles.untried_size
    return replace(
        singles,
        objectives={name: objective(name, own) for name, own in singles.objectives.items()},
        neighbour_statuses=[*statuses, *(statuses[i] for i in least_reliable)],
        correction=correction,
        untried_size=None if untried is None else extended(untried, np.any),
        doubt=extended(singles.doubt, np.mean),
        blow_up=extended(singles.blow_up, np.mean),
        unmeasured=extended(singles.unmeasured, np.any),
    )


def mean_error(errors: np.ndarray, gain: np.ndarray | float) -> np.ndarray:
    """From (members, ...) errors. A member that is far off leaves its share of that error."""
    geometric = np.prod(errors, axis=0) ** (1 / len(errors))
    return np.maximum(geometric * np.exp(-gain), errors.max(axis=0) / len(errors))


def gains_among(learners: Learners, models: Sequence[int]) -> np.ndarray:
    """(models, models): what averaging each two should gain, in log error."""
    if learners.gains is None:
        methods = np.array([twins_of(learners.models[i]) for i in models])
        return USUAL_GAIN * (methods[:, None] != methods)
    return learners.gains[np.ix_(models, models)].astype(float)


def gain_of_mean(learners: Learners, members: Sequence[int]) -> float:
    """What it should gain on its members' mean log error."""
    count = len(members)
    return -pooled_loss(np.zeros(count), gains_among(learners, members), np.full(count, 1 / count))


def _memory(peaks: np.ndarray, means: Sequence[list[int]], learners: Learners) -> np.ndarray:
    """The members share a process, so each library's imports are counted once."""
    shared = np.fmin.reduce(peaks)

    def together(members: list[int]) -> float:
        extras = np.array([str(learners.models[i].extra) for i in members])
        own = peaks[members] - shared
        return shared + sum(own[extras == extra].max() for extra in set(extras))

    return np.append(peaks, [together(members) for members in means])


def measured_losses(learners: Learners, members: Members) -> np.ndarray:
    """(tasks,) like a column of `Neighbours.losses`, and NaN where it was not measured."""
    neighbours = learners.neighbours
    assert neighbours.losses is not None
    gains = learners.pair_runs.gains_of(members) if learners.pair_runs else np.nan
    return neighbours.losses[:, list(members)].astype(float).mean(axis=1) - gains


def _known_mean(learners: Learners, members: Members) -> KnownModel:
    parts = [learners.models[i] for i in members]
    names, extras = [part.name for part in parts], {part.extra for part in parts} - {None}
    return KnownModel(
        name=PLUS.join(names),
        method=PLUS.join(names),
        kind="average",
        about=f"The mean of the forecasts of {', '.join(names[:-1])} and {names[-1]}.",
        extra=extras.pop() if len(extras) == 1 else None,
        local=all(part.local for part in parts),
        core=False,
        revision=sum(part.revision for part in parts),
    )
