"""How often `db compare` finds a difference where there is none.

Each trial draws families and models of the shipped database, and inverts all the errors of each
family with a chance of one half. That flips the sign of every difference between two models.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import whichcast
from benchmarks.markdown import table
from recommender.comparison.result import basis_of
from recommender.comparison.selection import Selection, ran_widely
from recommender.comparison.standings import standings

TRIALS = 500
FAMILIES = (3, 10, 30, None)
MODELS = (2, 5, 30)


def run(mirror: Path | None) -> str:
    shipped = basis_of(whichcast.Database().compare()).selection
    rng = np.random.default_rng(0)
    rows = []
    for families in FAMILIES:
        rates = [
            np.nanmean([trial(shipped, families, models, rng) for _ in range(TRIALS)], axis=0)
            for models in MODELS
        ]
        cells = [*(beaten for beaten, _ in rates), np.mean([missed for _, missed in rates])]
        rows.append([families or "all", *(f"{rate:.1%}" for rate in cells)])
    headers = [f"any of {models} models beaten" for models in MODELS]
    return table(["families", *headers, "an interval excludes 1"], rows)


def trial(
    shipped: Selection, families: int | None, models: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Whether any model was told from the best, and the share of intervals that exclude 1."""
    names = rng.permutation(shipped.tasks["family"].unique())[:families]
    drawn = shipped.of_tasks(shipped.tasks["family"].isin(names).to_numpy())
    signs = drawn.tasks["family"].map(
        dict(zip(names, rng.choice([-1, 1], len(names)), strict=True))
    )
    wide = np.flatnonzero(ran_widely(np.isfinite(drawn.errors).sum(axis=0)))
    chosen = rng.choice(wide, models, replace=False)
    with np.errstate(divide="ignore"):
        flipped = replace(
            drawn,
            models=tuple(drawn.models[i] for i in chosen),
            errors=drawn.errors[:, chosen] ** signs.to_numpy()[:, None],
            baseline_errors=drawn.baseline_errors ** signs.to_numpy(),
            **{name: getattr(drawn, name)[:, chosen] for name in ("seconds", "memory", "failed")},
        )
    found = standings(flipped)
    missed = (found["ratio_low"] > 1) | (found["ratio_high"] < 1)
    return float(not found["tied_with_best"].all()), missed[found["model"] != drawn.baseline].mean()
