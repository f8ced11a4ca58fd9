"""Every model's record in the shipped database, against `pretrained` on the same tasks."""

from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from metadb.meta_dataset import load_meta_dataset
from recommender.evaluation.figures import MAX_RATIO, mean_figure
from recommender.evaluation.unseen import PERFECT
from trainers import catalogue
from trainers.scoring.units import duration

HEADERS = ("model", "quantile loss ÷ `pretrained`'s", "median CPU time", "tasks")
# The docs show these, and the upstream models.
WELL_KNOWN = (
    *("pretrained", "finetuned", "chronos-2", "chronos-bolt-small", "timesfm-2.5"),
    *("ets", "arima", "theta", "mstl", "prophet", "linear", "lightgbm", "mlp", "deepar", "tft"),
    *("seasonal-naive", "naive"),
)


def run(mirror: Path | None) -> str:
    meta_dataset = load_meta_dataset()
    names = [model.name for model in meta_dataset.models]
    losses = np.maximum(meta_dataset.values["sql"], PERFECT)
    ratios = np.clip(losses / losses[:, [names.index("pretrained")]], 1 / MAX_RATIO, MAX_RATIO)
    seconds = meta_dataset.values["fit_seconds"] + meta_dataset.values["predict_seconds"]
    figures = [mean_figure(column, meta_dataset.families, geometric=True) for column in ratios.T]
    rows = {
        names[i]: [
            f"`{names[i]}`",
            "1" if names[i] == "pretrained" else figures[i],
            duration(np.nanmedian(seconds[:, i])),
            np.count_nonzero(np.isfinite(ratios[:, i])),
        ]
        for i in np.argsort([figure.value for figure in figures])
    }
    print(table(HEADERS, rows.values()), end="\n\n")
    shown = {*WELL_KNOWN, *(name for name, model in catalogue.models().items() if model.upstream)}
    return table(HEADERS, (row for name, row in rows.items() if name in shown))
