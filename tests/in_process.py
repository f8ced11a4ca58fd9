"""Workers for tests that are not about processes, which take seconds to start."""

import math
from dataclasses import replace

import cloudpickle

from trainers.execution.measuring import measure
from trainers.execution.requests import FitRequest, fit_predict


class InProcess:
    """Runs a pickled copy of each job in the caller's process, and keeps the jobs."""

    def __init__(self):
        self.jobs = []

    def warm_up(self, groups):
        pass

    def run(self, jobs, until=math.inf):
        for job in jobs:
            self.jobs.append(job)
            for run in self.runs_of(cloudpickle.loads(cloudpickle.dumps(job))):
                yield job.work, run if job.keep_forecasts else replace(run, forecast=None)

    def runs_of(self, job):
        work = fit_predict if isinstance(job.work, FitRequest) else measure
        return work(job.models, job.work, job.setup)

    def close(self):
        pass


class Brief(InProcess):
    """Workers that cut every training short."""

    def runs_of(self, job):
        brief = {"steps": 5, "trees": 5, "rows": 500}
        models = [replace(model, settings={**model.settings, **brief}) for model in job.models]
        runs = super().runs_of(replace(job, models=tuple(models)))
        return [replace(run, model=model) for run, model in zip(runs, job.models, strict=True)]


def work_in_process(monkeypatch, workers=None):
    """Have `forecast` and `tune` use these workers."""
    workers = workers or InProcess()
    for module in ("fitting", "tuning"):
        monkeypatch.setattr(f"recommender.forecasting.{module}.open_pool", lambda *_: workers)
    return workers
