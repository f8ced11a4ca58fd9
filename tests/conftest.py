import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# No test sees the weights that this machine has downloaded, unless it asks for them.
os.environ["WHICHCAST_WEIGHTS"] = str(Path(__file__).with_name("no-weights"))
# Compiling the libraries' loops takes far longer than running them on the tests' small data.
os.environ["NUMBA_DISABLE_JIT"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the public data in ../shared")
    return SHARED


def pytest_collection_finish():
    """The collector would otherwise keep searching the modules of torch and the rest."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def no_memory_runs(monkeypatch):
    """They take a process for each model. A build in a fixture of wider scope still has them."""
    monkeypatch.setattr("metadb.build.measure_memory", lambda *_: None)
