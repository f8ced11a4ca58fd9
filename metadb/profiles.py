"""A task's features as the table `features` holds them: by name, with a prefix for each role."""

import time
from collections.abc import Collection
from importlib.util import find_spec

from featurizers import SETS, MetaFeatures, added_by_full, profile
from metadb.meta_dataset import ANCHOR, LATER, SECONDS, earlier_windows
from trainers.base.interface import Setup
from trainers.scoring.task import Task

NEWEST_FEATURE = "screened_variation"  # every panel has it, so only older tasks lack it
LANDMARKS_OF_0_2 = "covariate_share"  # a feature that only release 0.2 stored, beside those


def missing_features(task: Task, stored: Collection[str] = ()) -> dict[str, float]:
    """Those that are not `stored`. They see only what precedes the windows that they are for."""
    found = {} if NEWEST_FEATURE in stored else _fast_features(task, LANDMARKS_OF_0_2 not in stored)
    only_full = set(SETS["full"]) - set(SETS["fast"])
    if only_full.isdisjoint(stored) and find_spec("tsfresh"):
        found |= added_by_full(task.training, Setup(task.horizon, task.seasons))
    return found


def _fast_features(task: Task, with_landmarks: bool) -> dict[str, float]:
    """Stored landmarks stand, since on the corpus new ones need the folds' weights."""
    found: dict[str, float] = {}
    histories = {"": task.training}
    if task.windows > 1:
        later = task.windows - earlier_windows(task.windows)
        histories[LATER] = task.latest(later).training
    for prefix, history in histories.items():
        started = time.thread_time()
        seen = profile(history, task.horizon, task.seasons, with_landmarks=with_landmarks)
        found |= _named(seen, prefix)
        if with_landmarks:
            found.setdefault(SECONDS, time.thread_time() - started)
    return found


def _named(seen: MetaFeatures, prefix: str = "") -> dict[str, float]:
    anchors = {ANCHOR + name: value for name, value in seen.anchors.items()}
    return {prefix + name: value for name, value in {**seen.features, **anchors}.items()}
