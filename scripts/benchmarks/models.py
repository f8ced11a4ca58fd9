"""Each method's default model on two public datasets, with the competitions' test windows."""

import os
from pathlib import Path

from benchmarks.markdown import machine, table
from seriesdata import corpus
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.execution.jobs import Job
from trainers.execution.pool import run_jobs
from trainers.scoring.task import Task

DATASETS = {"m3_monthly": "M3", "hospital_patient_counts": "hospital"}
ALSO = ("mlp-point",)  # the best network on long panels, which is not its method's default
WHOLE = ("theta", "ets", "croston")  # the other statistical methods are slow, and get a sample
SAMPLE = 100
TIMEOUT = 3600


def run(mirror: Path | None) -> str:
    methods = dict.fromkeys(model.method for model in catalogue.BUILT_IN if not model.upstream)
    models = catalogue.select([*methods, *ALSO])
    sampled = [m for m in models if m.kind == "statistical" and m.method not in WHOLE]
    groups = {"": [m for m in models if m not in sampled]}
    groups["*"] = [catalogue.find("seasonal-naive"), *sampled]
    jobs, places = [], {}
    for name in DATASETS:
        panel, horizon = corpus.load(name, mirror), corpus.dataset(name).horizon
        for mark, group in groups.items():
            task = Task(panel.sample(SAMPLE) if mark else panel, horizon, 1, (12,))
            places[task] = name, mark
            jobs += [Job(task, (model,), Setup(horizon, (12,)), TIMEOUT) for model in group]
    runs = {(*places[task], r.model.name): r for task, r in run_jobs(jobs, os.cpu_count() or 1)}

    def cells(*key: str) -> list[str]:
        found = runs[key]
        if found.status != "ok":
            return [found.status, "", ""]
        seconds = found.values["fit_seconds"] + found.values["predict_seconds"]
        return [f"{found.values['mase']:.3f}", f"{found.coverage:.0%}", f"{seconds:.1f}"]

    rows = [
        [f"`{model.name}`{mark}", *(c for name in DATASETS for c in cells(name, mark, model.name))]
        for mark, group in groups.items()
        for model in group
    ]
    columns = [c for label in DATASETS.values() for c in (f"{label} MASE", "in 80%", "CPU s")]
    return f"{table(['model', *columns], rows)}\n\n\\* On a sample of {SAMPLE} series. {machine()}."
