"""`forecast` against AutoGluon, on datasets that nothing was tuned on."""

from pathlib import Path

import numpy as np

from benchmarks import cases, peers, unseen
from benchmarks.markdown import machine, table
from benchmarks.peers.classical import statsforecast
from benchmarks.ratios import with_error

BUDGET = 15
OURS, PEER = f"`forecast --budget {BUDGET}`", f"AutoGluon {peers.AUTOGLUON}"
WAYS = {
    OURS: lambda task: unseen.forecast(task, budget=BUDGET),
    "`pretrained` alone": lambda task: unseen.forecast(task, model="pretrained"),
    PEER: peers.autogluon,
    "AutoETS": lambda task: statsforecast("AutoETS", task),
    "seasonal naive": lambda task: unseen.forecast(task, model="seasonal-naive"),
}


def run(mirror: Path | None) -> str:
    tasks = [cases.case(name, mirror) for name in cases.HELD_OUT]
    results = {way: [forecast(task) for task in tasks] for way, forecast in WAYS.items()}
    scores = {
        way: [unseen.errors(task, r["quantiles"]) for task, r in zip(tasks, found, strict=True)]
        for way, found in results.items()
    }

    def column(way: str, name: str) -> np.ndarray:
        return np.array([score[name] for score in scores[way]])

    def seconds(way: str) -> np.ndarray:
        return np.array([result["seconds"] for result in results[way]])

    def row(way: str) -> list[str]:
        sql, mase = (column(way, name) / column(PEER, name) for name in ("sql", "mase"))
        against = [with_error(sql), with_error(mase), f"{np.sum(sql < 1)} of {len(sql)}"]
        return [
            way,
            *(["1", "1", ""] if way == PEER else against),
            f"{column(way, 'coverage').mean():.0%}",
            f"{seconds(way).mean():.2f}",
            f"{seconds(way).sum() / seconds(PEER).sum():.3f}",
        ]

    headers = ["", "`sql` ÷ AutoGluon's", "`mase` ÷ AutoGluon's", "lower `sql` on"]
    headers += ["80% interval covers", "seconds a dataset", "time ÷ AutoGluon's"]
    informed = np.array([bool(task.panel.known or task.panel.past) for task in tasks])
    ours = column(OURS, "sql")
    return (
        f"{table(headers, map(row, WAYS))}\n\n"
        f"`forecast`'s `sql` is {with_error(ours / column('`pretrained` alone', 'sql'))} of "
        f"`pretrained`'s. On the {informed.sum()} datasets with covariates it is "
        f"{with_error((ours / column(PEER, 'sql'))[informed])} of AutoGluon's. Its longest run "
        f"took {seconds(OURS).max():.1f} s. {machine()}."
    )
