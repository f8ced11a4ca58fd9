"""`forecast` against AutoGluon, on datasets that nothing was tuned on."""

from pathlib import Path

import numpy as np

from benchmarks import cases, peers, unseen
from benchmarks.markdown import machine, table
from benchmarks.peers.classical import statsforecast
from benchmarks.ratios import with_error

BUDGET = 15
OURS, PEER = f"`forecast --budget {BUDGET}`", f"AutoGluon {peers.AUTOGLUON}"
ZERO = "`pretrained` alone"
WAYS = {
    OURS: lambda task: unseen.forecast(task, budget=BUDGET),
    ZERO: lambda task: unseen.forecast(task, model="pretrained"),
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
    to_peer, to_zero = (column(OURS, "sql") / column(way, "sql") for way in (PEER, ZERO))
    return (
        f"{table(headers, map(row, WAYS))}\n\n"
        f"`forecast`'s `sql` is {with_error(to_zero)} of `pretrained`'s. A few large gains weigh "
        f"on these means: on the median dataset it is {np.median(to_peer):.3f} of AutoGluon's and "
        f"{np.median(to_zero):.3f} of `pretrained`'s. On the {informed.sum()} datasets with "
        f"covariates it is {with_error(to_peer[informed])} of AutoGluon's. Its longest run "
        f"took {seconds(OURS).max():.1f} s. {machine()}."
    )
