"""Draw docs/pool.png: every model's error against its time, from the shipped database."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from metadb.meta_dataset import MetaDataset, load_meta_dataset
from recommender.comparison.statistics import capped, family_means, log_errors
from trainers import catalogue
from trainers.scoring.metrics import nanmean

PICTURE = Path(__file__).parents[1] / "docs" / "pool.png"
REFERENCE = "pretrained"
NAMED = ("pretrained", "finetuned", "chronos-2", "timesfm-2.5", "seasonal-naive", "naive")
KINDS = {
    "baselines, and whichcast's versions of others": "#cbd2d9",
    "pretrained and foundation models": "#0b6bcb",
    "other libraries, as published": "#d9480f",
}
PLACES = [(x, y) for y in (0, 8, -8, 16, -16) for x in (6, -6)]  # of a label, in points


def against_reference(gaps: np.ndarray, known: MetaDataset) -> np.ndarray:
    """(models,) from the logarithms of (tasks, models) ratios, with each family counted once."""
    return np.exp(nanmean(family_means(gaps, known.families), axis=0))


def label(axes: Axes, names: list[str], points: np.ndarray) -> None:
    """Each label takes the first place beside its point that covers no other label."""
    taken = []
    for name, point in zip(names, points, strict=True):
        for x, y in PLACES:
            side = "left" if x > 0 else "right"
            text = axes.annotate(
                name, point, (x, y), textcoords="offset points", ha=side, va="center", size=8
            )
            box = text.get_window_extent()
            if not any(map(box.overlaps, taken)) or (x, y) == PLACES[-1]:
                taken.append(box)
                break
            text.remove()


def main(db: Path | None = None) -> None:
    known = load_meta_dataset(db)
    models = [catalogue.find(model.name) for model in known.models]
    reference = [[model.name for model in models].index(REFERENCE)]
    losses = log_errors(known.values["sql"])
    times = np.log(known.values["fit_seconds"] + known.values["predict_seconds"] + 1e-3)
    error = against_reference(capped(losses - losses[:, reference]), known)
    time = against_reference(times - times[:, reference], known)
    kinds = np.array([2 if m.upstream else int(m.kind == "pretrained") for m in models])

    figure, axes = plt.subplots(figsize=(9, 5), dpi=110, layout="constrained")
    for kind, (words, colour) in enumerate(KINDS.items()):
        axes.scatter(time[kinds == kind], error[kinds == kind], 22, colour, label=words)
    axes.set(xscale="log", xlabel=f"time ÷ {REFERENCE}'s", ylabel=f"error ÷ {REFERENCE}'s")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    figure.draw_without_rendering()
    named = [i for i, model in enumerate(models) if model.upstream or model.name in NAMED]
    names = [models[i].name.rpartition(".")[2] if kinds[i] == 2 else models[i].name for i in named]
    label(axes, names, np.column_stack([time, error])[named])
    figure.savefig(PICTURE)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
