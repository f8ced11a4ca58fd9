"""A task's features as the table `features` holds them: by name, with a prefix for each role."""

import time
from collections.abc import Collection
from importlib.util import find_spec

from featurizers import SETS, MetaFeatures, added_by_full, profile
from metadb.meta_dataset import ANCHOR, LATER, SECONDS, earlier_windows
from trainers.base.interface import Setup
from trainers.scoring.task import Task

NEWEST_FEATURE = "covariate_variation"  # every panel has it, so only older tasks lack it


def missing_features(task: Task, stored: Collection[str] = ()) -> dict[str, float]:
    """Those that are not `stored`. They see only what precedes the windows that they are for."""
    found: dict[str, float] = {}
    if NEWEST_FEATURE not in stored:
        started = time.thread_time()
        found |= _named(profile(task.training, task.horizon, task.seasons))
        found[SECONDS] = time.thread_time() - started
        if task.windows > 1:
            later = task.windows - earlier_windows(task.windows)
            halfway = Task(task.panel, task.horizon, later, task.seasons).training
            found |= _named(profile(halfway, task.horizon, task.seasons), LATER)
    only_full = set(SETS["full"]) - set(SETS["fast"])
    if only_full.isdisjoint(stored) and find_spec("tsfresh"):
        found |= added_by_full(task.training, Setup(task.horizon, task.seasons))
    return found


def _named(seen: MetaFeatures, prefix: str = "") -> dict[str, float]:
    anchors = {ANCHOR + name: value for name, value in seen.anchors.items()}
    return {prefix + name: value for name, value in {**seen.features, **anchors}.items()}
