"""Running jobs in worker processes, so that a hang or a crash costs one run.

The workers are plain subprocesses: multiprocessing would either import the caller's script
again or fork its threads. Deadlines are sent as they are, because `time.monotonic` is one clock
for all of a machine's processes, also on Windows and macOS.
"""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import cloudpickle

from trainers.execution.environment import Environment
from trainers.execution.jobs import Interruption, Job, Ready, WarmUp, Work, never
from trainers.execution.runs import Run, Status
from trainers.execution.worker import write

START_SECONDS = 300  # for imports and warm-up, which no run is charged for
MAX_WAIT_SECONDS = 0.5  # at a time, since on Windows Ctrl+C does not end a wait
THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")


class _Worker:
    """The parent's end of one worker process."""

    def __init__(self, inbox: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        settings = {f"{library}_NUM_THREADS": "1" for library in THREAD_VARIABLES}
        settings["VECLIB_MAXIMUM_THREADS"] = "1"
        # Python itself ignores what is not a string in sys.path, such as a Path.
        folders = [entry or os.curdir for entry in sys.path if isinstance(entry, str)]
        settings["PYTHONPATH"] = os.pathsep.join(folders)
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `stop`)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "trainers.execution.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env=os.environ | settings,
            # On each system, one of these keeps the terminal's Ctrl+C from reaching the worker.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.environment: Environment | None = None
        self.deadline = 0.0
        self.extras: set[str | None] = set()  # whose imports it has been asked for
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._relay, args=(inbox,), daemon=True).start()
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def _write(self) -> None:
        """A worker reads nothing until it has started, and the parent must not wait for that."""
        assert self.process.stdin is not None
        # A worker that has died says so through the inbox.
        with suppress(OSError), self.process.stdin as stream:
            for pickled in iter(self._outbox.get, None):
                write(stream, pickled)

    def _relay(self, inbox: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        assert self.process.stdout is not None
        with self.process.stdout as stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                inbox.put((self, pickle.load(stream)))
        inbox.put((self, None))

    def begin(self, job: Job | WarmUp, counters: bool) -> None:
        self._outbox.put(cloudpickle.dumps((job, counters)))
        self.extras.update(model.extra for model in job.models)
        self.deadline = time.monotonic() + START_SECONDS

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        code = self.process.returncode or 0
        if code < 0 and sys.platform != "win32":
            hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
            return f"the worker was ended by signal {-code} ({signal.strsignal(-code)}){hint}"
        self.log.seek(0)
        last_line = self.log.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"the worker exited with code {code}", *last_line])[:500]

    def stop(self) -> None:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        self.log.close()
        self._outbox.put(None)
        self._writer.join(MAX_WAIT_SECONDS)


class ProcessPool:
    """Workers that stay warm from one call of `run` to the next, until `close`."""

    def __init__(self, processes: int, counters: bool, interrupted: Interruption = never) -> None:
        self.processes = processes
        self._interrupted = interrupted
        self.counters = counters
        self._inbox: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Job] = {}

    def warm_up(self, groups: Iterable[WarmUp]) -> None:
        for group in islice(groups, self.processes - len(self._idle) - len(self._busy)):
            self._idle.append(_Worker(self._inbox))
            self._idle[-1].begin(group, self.counters)

    def run(self, jobs: Iterable[Job[Work]], until: float = math.inf) -> Iterator[tuple[Work, Run]]:
        fresh = iter(jobs)
        unfinished: deque[Job] = deque()
        while time.monotonic() < until and not self._interrupted():
            while len(self._busy) < self.processes:
                job = unfinished.popleft() if unfinished else next(fresh, None)
                if job is None:
                    break
                worker = self._worker_for(job)
                self._busy[worker] = job
                worker.begin(job, self.counters)
            if not self._busy:
                return
            worker, answer = self._next_answer(until)
            if answer is None:
                break
            job = self._busy[worker]
            worker.deadline = time.monotonic() + job.timeout
            if isinstance(answer, Ready):
                worker.environment = answer.environment
                continue
            rest = replace(job, models=job.models[1:])
            if answer.status in ("timeout", "crashed") or job.fresh:
                worker.stop()
                del self._busy[worker]
                unfinished.extend([rest] if rest.models else [])
            elif rest.models:
                self._busy[worker] = rest
            else:
                del self._busy[worker]
                self._idle.append(worker)
            yield job.work, replace(answer, model=job.models[0], environment=worker.environment)
        while self._busy:
            self._busy.popitem()[0].stop()

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()

    def _worker_for(self, job: Job) -> _Worker:
        """An idle one that has the job's imports, or else any idle one, or else a new one."""
        if not self._idle or job.fresh:
            return _Worker(self._inbox)
        worker = max(reversed(self._idle), key=lambda idle: job.models[0].extra in idle.extras)
        self._idle.remove(worker)
        return worker

    def _next_answer(self, until: float) -> tuple[_Worker, Run | Ready | None]:
        """What a busy worker says next, the run that it died on or overran, or None at `until`."""
        status: Status
        while True:
            worker = min(self._busy, key=lambda candidate: candidate.deadline)
            patience = max(min(worker.deadline, until) - time.monotonic(), 0)
            try:
                worker, message = self._inbox.get(timeout=min(patience, MAX_WAIT_SECONDS))
            except queue.Empty:
                if self._interrupted():
                    return worker, None
                if patience > MAX_WAIT_SECONDS:
                    continue
                if until < worker.deadline:
                    return worker, None
                status, reason = "timeout", f"not finished after {self._busy[worker].timeout:g} s"
                break
            if worker in self._busy:
                if message is not None:
                    return worker, pickle.loads(message)
                status, reason = "crashed", worker.cause_of_death()
                break
            if worker in self._idle and message is None:
                self._idle.remove(worker)
                worker.stop()
        return worker, Run(self._busy[worker].models[0], status, reason)
