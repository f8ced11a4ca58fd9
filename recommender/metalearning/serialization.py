"""Learners as rows of the table `learners`: JSON documents named like `fast/mase`."""

import json
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np

from featurizers import SETS
from metadb.connection import SHIPPED, reading
from metadb.meta_dataset import KnownModel
from metadb.summary import changed_since_fit
from recommender.metalearning.encoding import Encoding
from recommender.metalearning.learners import Learners
from recommender.metalearning.neighbours import Neighbours
from recommender.metalearning.own_runs import OwnRuns
from recommender.metalearning.pair_runs import PairRuns
from recommender.metalearning.regressor import ObjectiveRegressor
from seriesdata.errors import InputError, unknown
from trainers.scoring.objectives import ERRORS, OBJECTIVES

POOL_KEYS = ("models", "runs", "watts", "gains", "probe_seconds")
# Each dataclass field is stored under its own name, or under the key given here. Users' databases
# hold these keys, so a field that is renamed gets a line.
STORED_KEYS: dict[type, dict[str, str]] = {
    ObjectiveRegressor: {
        "intercepts": "usual",
        "shared_weights": "shared",
        "own_weights": "own",
        "residual_quantiles": "bounds",
        "width_weights": "noise",
        "reference_mae": "doubt",
    },
    Neighbours: {"points": "places", "max_distance": "reach"},
}


def serialize_learners(fitted: Mapping[str, Learners]) -> dict[str, Any]:
    documents = {}
    for which, learners in fitted.items():
        pool = {key: getattr(learners, key) for key in POOL_KEYS}
        keys = ("encoding", "neighbours", "own_runs", "pair_runs")
        parts = {key: getattr(learners, key) for key in keys}
        for name, part in {"pool": pool, **parts, **learners.regressors}.items():
            documents[f"{which}/{name}"] = _plain(part)
    return documents


def load_learners(path: Path | None = None, which: str = "fast") -> Learners:
    if which not in SETS:
        raise unknown("feature set", which, SETS)
    with reading(path, migrated=False) as db:
        rows = db.execute("SELECT name, content FROM learners WHERE name LIKE ?", [f"{which}/%"])
        texts = tuple(rows)
        outdated = path is not None and changed_since_fit(db)
    path = path or SHIPPED
    if not texts:
        first = "`whichcast db build` with the extra 'build', then " if which == "full" else ""
        raise InputError(
            f"{path} has no fitted learners for the {which} features. "
            f"Run {first}`whichcast db fit --db {path}`."
        )
    try:
        return replace(_parsed(texts), outdated=outdated)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"The learners in {path} are damaged ({error!r}). Run `whichcast db fit` on it."
        ) from error


@lru_cache(maxsize=4)
def _parsed(texts: tuple[tuple[str, str], ...]) -> Learners:
    documents = {name.partition("/")[2]: json.loads(text) for name, text in texts}
    pool = documents["pool"]
    objectives = [name for name in OBJECTIVES if name in ERRORS or name in documents]
    learners = Learners(
        tuple(KnownModel(**model) for model in pool["models"]),
        _array(pool["runs"]),
        pool["watts"],
        _built(Encoding, documents["encoding"]),
        {name: _built(ObjectiveRegressor, documents[name]) for name in objectives},
        _built(Neighbours, documents["neighbours"]),
        _built(OwnRuns, documents["own_runs"]) if documents.get("own_runs") else None,
        _array(pool["gains"]) if pool.get("gains") else None,
        pool.get("probe_seconds"),
        _built(PairRuns, documents["pair_runs"]) if documents.get("pair_runs") else None,
    )
    learners.check()
    return learners


_types = cache(get_type_hints)


def _key(kind: type, field: str) -> str:
    return STORED_KEYS.get(kind, {}).get(field, field)


def _plain(part: Any) -> Any:
    if isinstance(part, np.ndarray):
        dtype = "<i4" if part.dtype.kind in "iu" else f"<f{min(part.itemsize, 4)}"
        packed = b64encode(part.astype(dtype).tobytes()).decode()
        return {"shape": part.shape, "dtype": dtype, "base64": packed}
    if is_dataclass(part):
        return {_key(type(part), f.name): _plain(getattr(part, f.name)) for f in fields(part)}
    if isinstance(part, dict):
        return {key: _plain(value) for key, value in part.items()}
    return [_plain(item) for item in part] if isinstance(part, tuple) else part


def _built(kind: Any, document: Mapping[str, Any]) -> Any:
    types = _types(kind)

    def value(name: str) -> Any:
        stored = document[_key(kind, name)]
        for option in (types[name], *get_args(types[name])) if isinstance(stored, dict) else ():
            if option is np.ndarray:
                return _array(stored)
            if is_dataclass(option):
                return _built(option, stored)
        return tuple(stored) if isinstance(stored, list) else stored

    # A field with a default came later than format 1.
    stored = [
        f.name for f in fields(kind) if f.default is MISSING or _key(kind, f.name) in document
    ]
    return kind(**{name: value(name) for name in stored})


def _array(document: Mapping[str, Any]) -> np.ndarray:
    """Whole numbers stay whole, since some are indices. Formats 1 and 2 list the `values`."""
    if "values" in document:
        array = np.asarray_chkfinite(document["values"] or np.zeros(0, int))
    elif document["dtype"] in ("<i4", "<f2", "<f4"):
        array = np.frombuffer(b64decode(document["base64"], validate=True), document["dtype"])
        array = array if array.itemsize == 2 else array.astype(array.dtype.kind + "8")
    else:
        raise ValueError(f"an array has the type {document['dtype']!r}")
    return array.reshape(document["shape"])
