"""Slow results kept in the cache folder, so that a benchmark resumes where it stopped."""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np

import whichcast
from seriesdata.files import cache_folder, replacing

Arrays = dict[str, np.ndarray]
# What a forecast depends on; an edit anywhere else keeps the results.
SOURCES = (
    "seriesdata",
    "trainers",
    "featurizers",
    "metadb",
    "recommender/metalearning",
    "recommender/forecasting",
)


def folder() -> Path:
    """Where the results are cached."""
    path = cache_folder() / "benchmarks"
    path.mkdir(parents=True, exist_ok=True)
    return path


@cache
def code_version() -> str:
    """A digest of all that a forecast depends on."""
    root = Path(whichcast.__file__).parents[1]
    paths = sorted(path for source in SOURCES for path in (root / source).rglob("*.*"))
    files = (path.read_bytes() for path in paths if path.suffix != ".pyc")
    return sha256(b"".join(files)).hexdigest()[:12]


def cached(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """The arrays that are cached under this key, computed on first use."""
    path = folder() / f"{key}.npz"
    if not path.exists():
        arrays = compute()
        with replacing(path) as draft:
            np.savez(draft, allow_pickle=False, **arrays)
    with np.load(path) as stored:
        return dict(stored)
