"""Every model's record in the shipped database, against `pretrained` on the same tasks."""

from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from metadb.meta_dataset import load_meta_dataset
from recommender.evaluation.figures import mean_figure
from recommender.evaluation.unseen import PERFECT
from trainers.scoring.units import duration


def run(mirror: Path | None) -> str:
    meta_dataset = load_meta_dataset()
    names = [model.name for model in meta_dataset.models]
    losses = np.maximum(meta_dataset.values["sql"], PERFECT)
    ratios = losses / losses[:, [names.index("pretrained")]]
    seconds = meta_dataset.values["fit_seconds"] + meta_dataset.values["predict_seconds"]
    figures = [mean_figure(column, meta_dataset.families, geometric=True) for column in ratios.T]

    def rows(core: bool) -> list[list[object]]:
        return [
            [
                f"`{names[i]}`",
                np.count_nonzero(meta_dataset.statuses[:, i] != ""),
                np.count_nonzero(~np.isin(meta_dataset.statuses[:, i], ("", "ok"))),
                figures[i],
                duration(np.nanmedian(seconds[:, i])),
            ]
            for i in np.argsort([figure.value for figure in figures])
            if meta_dataset.models[i].core == core
        ]

    headers = ["tasks", "failed", "`sql` ÷ pretrained's", "median CPU time"]
    kinds = {"core model": True, "other model": False}
    return "\n\n".join(table([kind, *headers], rows(core)) for kind, core in kinds.items())
