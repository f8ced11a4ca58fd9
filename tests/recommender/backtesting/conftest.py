import pytest

from recommender.backtesting import measuring
from trainers.execution.measuring import measure


@pytest.fixture(scope="module")
def without_workers():
    """Starting a process would be most of each test's time."""

    def in_process(jobs, *_):
        for job in jobs:
            runs = measure(job.models, job.work, job.setup, refit_within=job.refit_within)
            yield from ((job.work, run) for run in runs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(measuring, "run_jobs", in_process)
        yield
