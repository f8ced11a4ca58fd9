"""`forecast` on the datasets of AutoAI-TS's table that the corpus has."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import unseen
from benchmarks.markdown import table
from benchmarks.peers.classical import statsforecast
from benchmarks.ratios import with_error
from seriesdata import corpus
from trainers.scoring.task import Task

HORIZON = 12
ORIGINS = 5
PEERS = ("AutoARIMA", "AutoETS")
# The sMAPE that Shah et al. (2021) publish.
PAPER = {
    "a10": 8.87,
    "h02": 6.24,
    "ausbeer": 1.53,
    "qgas": 1.71,
    "qcement": 4.59,
    "elecdaily": 8.88,
    "hyndsight": 8.8,
    "auscafe": 2.03,
    "usmelec": 1.8,
    "gasoline": 2.25,
    "calls": 7.66,
}
TOOLS = ("`forecast`", *PEERS, "AutoAI-TS, as published")


class LastFifth(Task):
    """Its windows are spread evenly over the last 20% of one series."""

    @property
    def origins(self) -> list[int]:
        backs = np.linspace(self.horizon, self.panel.lengths[0] // 5, self.windows)
        return [round(back) for back in backs[::-1]]


def run(mirror: Path | None) -> str:
    rows = []
    for name, published in PAPER.items():
        panel = replace(corpus.load(name, mirror), known=None, future=None)
        task = LastFifth(panel, HORIZON, ORIGINS)
        results = [unseen.forecast(task), *(statsforecast(peer, task) for peer in PEERS)]
        rows.append([*(unseen.errors(task, r["quantiles"])["smape"] for r in results), published])
    by_dataset = (
        [name, *(f"{smape:.2f}" for smape in row)] for name, row in zip(PAPER, rows, strict=True)
    )
    print(table(["sMAPE", *TOOLS], by_dataset), end="\n\n")
    return summary(np.array(rows))


def summary(smapes: np.ndarray) -> str:
    """From the (datasets, tools) errors."""
    ours = smapes[:, 0]
    rows = [[TOOLS[0], f"{ours.mean():.2f}", "1"]]
    for tool, theirs in zip(TOOLS[1:], smapes.T[1:], strict=True):
        rows.append([tool, f"{theirs.mean():.2f}", with_error(ours / theirs)])
    return table(["", "mean sMAPE", "`forecast`'s ÷ theirs"], rows)
