"""A worker process: reads jobs on standard input and answers on standard output.

Messages are pickles between a parent and its own child; none is ever stored.
"""

import io
import os
import pickle
import queue
import signal
import sys
import threading
from dataclasses import replace
from importlib import import_module
from typing import IO, Any

import cloudpickle
import pandas as pd

from seriesdata.extras import importing
from seriesdata.flags import IN_LIBRARY
from seriesdata.panel import Panel
from trainers.catalogue import Model
from trainers.execution.environment import describe
from trainers.execution.jobs import Ready, WarmUp
from trainers.execution.measuring import measure, warm_up
from trainers.execution.meter import peak_memory
from trainers.execution.requests import FitRequest, fit_predict


def send(stream: IO[bytes], message: Any) -> None:
    write(stream, cloudpickle.dumps(message))


def write(stream: IO[bytes], pickled: bytes) -> None:
    """Sent as bytes within bytes, so that reading never stops at a message that won't load."""
    pickle.dump(pickled, stream)
    stream.flush()


def _listen(stream: IO[bytes], jobs: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes however the parent ends, and then so does this process, even mid-run."""
    try:
        while True:
            jobs.put(pickle.load(stream))
    finally:
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def _load_as_a_script(model: Model, panel: Panel) -> None:
    """An exported script reads a Parquet file, and for our own models imports the library."""
    if not model.upstream:
        import_module("recommender.api.forecaster")
    rows = pd.DataFrame({"series": panel.owners, "step": panel.ages, "value": panel.values})
    pd.read_parquet(io.BytesIO(rows.to_parquet()))


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)  # whatever a model prints must not get into the answers
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    environment = None
    while True:
        job, counters = pickle.loads(jobs.get())
        with importing():
            for model in job.models:
                warm_up(model, job.setup)
        if isinstance(job, WarmUp):
            continue
        IN_LIBRARY.set(job.in_library)
        if isinstance(job.work, FitRequest):
            if job.fresh:
                _load_as_a_script(job.models[0], job.work.panel)
            send(answers, Ready(None))
            runs = fit_predict(job.models, job.work, job.setup)
        else:
            environment = environment or describe(counters)
            send(answers, Ready(environment))
            runs = measure(job.models, job.work, job.setup, counters, job.refit_within)
        for run in runs:
            if job.fresh:
                run = replace(run, values={"memory_bytes": peak_memory()}, state=None)
            send(answers, run if job.keep_forecasts else replace(run, forecast=None))


if __name__ == "__main__":
    main()
