"""The pairs of models that could be advised, and what averaging them gained on each task."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from metadb.meta_dataset import KnownModel, MetaDataset
from trainers.catalogue.filters import twins_of, upstream_library

BEST_OF_KIND = 4  # methods; the others' pairs would seldom be chosen, and slow every advice
MIN_RUN_SHARE = 0.25  # of the runs of the best-measured model


@dataclass(frozen=True, eq=False)
class PairRuns:
    """The table `pairs`, cut to some of them."""

    members: np.ndarray  # (pairs, 2) places among the models, the lower first
    gains: np.ndarray  # (tasks, pairs) in log `sql`; NaN where the two were not measured together

    @classmethod
    def of(cls, meta_dataset: MetaDataset, members: np.ndarray) -> "PairRuns":
        gains = np.full((len(meta_dataset.pairs), len(members)), np.nan, np.float16)
        for task, pairs in enumerate(meta_dataset.pairs):
            if pairs is not None:
                stored = {name: i for i, name in enumerate(pairs.models)}
                places = np.array([stored.get(model.name, -1) for model in meta_dataset.models])
                usable = (places >= 0) & (meta_dataset.statuses[task] == "ok")
                known = usable[members].all(axis=1)
                gains[task, known] = pairs.gains[tuple(places[members[known]].T)]
        return cls(members, gains)

    def gains_of(self, members: Sequence[int]) -> np.ndarray:
        """(tasks,) of this mean, which are NaN if it is none of these pairs."""
        pairs, wanted = self.members.tolist(), sorted(members)
        if wanted not in pairs:
            return np.full(len(self.gains), np.nan)
        return self.gains[:, pairs.index(wanted)].astype(float)


def likely_pairs(models: Sequence[KnownModel], runs: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """(pairs, 2): of the upstream models, and of the pretrained ones and each other kind's best.

    `usual` is each model's usual error. Near twins make no pair.
    """
    upstream, ours = [], []
    methods: dict[str, set[str]] = {}
    for i in np.argsort(usual, kind="stable").tolist():
        model = models[i]
        taken = methods.setdefault(model.kind, set())
        has_room = len(taken) < BEST_OF_KIND and model.method not in taken
        if upstream_library(model):
            upstream.append(i)
        elif model.kind == "pretrained":
            ours.append(i)
        elif model.kind not in ("baseline", "average") and runs[i] >= MIN_RUN_SHARE * runs.max():
            ours += [i] if has_room else []
            taken.add(model.method)
    pairs = [
        (a, b)
        for group in (upstream, ours)
        for a, b in combinations(sorted(group), 2)
        if twins_of(models[a]) != twins_of(models[b])
    ]
    return np.array(pairs, int).reshape(-1, 2)
