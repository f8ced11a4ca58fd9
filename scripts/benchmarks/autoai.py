"""`forecast` on the datasets of AutoAI-TS's table that the corpus has."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import unseen
from benchmarks.cases import AUTOAI
from benchmarks.markdown import table
from benchmarks.peers.classical import statsforecast
from seriesdata import corpus
from trainers.scoring.task import Task

HORIZON = 12
ORIGINS = 5
PEERS = ("AutoARIMA", "AutoETS")


class LastFifth(Task):
    """Its windows are spread evenly over the last 20% of one series."""

    @property
    def origins(self) -> list[int]:
        backs = np.linspace(self.horizon, self.panel.lengths[0] // 5, self.windows)
        return [round(back) for back in backs[::-1]]


def run(mirror: Path | None) -> str:
    rows = []
    for name, published in AUTOAI.items():
        panel = replace(corpus.load(name, mirror), known=None, future=None)
        task = LastFifth(panel, HORIZON, ORIGINS)
        results = [unseen.forecast(task), *(statsforecast(peer, task) for peer in PEERS)]
        rows.append([*(unseen.errors(task, r["quantiles"])["smape"] for r in results), published])
    labels, figures = [*(f"`{name}`" for name in AUTOAI), "mean"], [*rows, np.mean(rows, axis=0)]
    return table(
        ["sMAPE", "`forecast`", *PEERS, "AutoAI-TS, as published"],
        ([label, *(f"{x:.2f}" for x in row)] for label, row in zip(labels, figures, strict=True)),
    )
