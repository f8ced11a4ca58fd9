"""Running a library that seeds, warns and logs for the whole process, and leaving no trace."""

import logging
import os
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from trainers.base.process_settings import no_warnings

SEED_VARIABLES = ("PL_GLOBAL_SEED", "PL_SEED_WORKERS")  # which Lightning sets
_one_at_a_time = threading.RLock()  # two threads would draw on the same generators


@contextmanager
def isolated() -> Iterator[None]:
    """No warnings or logs within, and the global generators are put back afterwards."""
    with _one_at_a_time, no_warnings(), ExitStack() as undo:
        undo.callback(logging.disable, logging.root.manager.disable)
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            undo.callback(torch.set_num_threads, torch.get_num_threads())
        for name in SEED_VARIABLES:
            if name not in os.environ:
                undo.callback(os.environ.pop, name, None)
        logging.disable(logging.CRITICAL)
        yield
