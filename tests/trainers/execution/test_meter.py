"""The measured path, through CodeCarbon itself, on a made-up folder of energy counters."""

import socket
import sys
from functools import partial

import pytest

from trainers.execution import meter
from trainers.execution.meter import Cost, can_measure_energy, metered

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these counters")
WRAPS_AT = 1000  # joules


def zone(folder, number, name):
    """A function that sets this zone's counter, in joules."""
    path = folder / f"intel-rapl:{number}"
    path.mkdir()
    (path / "name").write_text(f"{name}\n")
    (path / "max_energy_range_uj").write_text(f"{WRAPS_AT * 10**6}\n")

    def count(joules):
        (path / "energy_uj").write_text(f"{joules * 10**6}\n")

    count(0)
    return count


@pytest.fixture
def powercap(tmp_path, monkeypatch):
    from codecarbon.core import cpu, hardware_cache
    from codecarbon.external import hardware

    folder = tmp_path / "powercap"
    folder.mkdir()
    monkeypatch.setattr(meter, "COUNTERS", folder)
    monkeypatch.setattr(cpu, "is_rapl_available", partial(cpu.is_rapl_available, str(folder)))
    monkeypatch.setattr(
        hardware, "IntelRAPL", lambda rapl_dir, **options: cpu.IntelRAPL(str(folder), **options)
    )
    yield folder
    meter._tracker.cache_clear()
    hardware_cache.clear_cache()


@pytest.mark.slow
def test_energy_is_what_the_packages_counted_whatever_the_users_settings(powercap, monkeypatch):
    names = {0: "package-0", 1: "package-1", "0:0": "core", 2: "psys"}
    first, second, core, platform = (zone(powercap, *item) for item in names.items())
    settings = {"PUE": "1.6", "RAPL_PREFER_PSYS": "true", "FORCE_CPU_POWER": "300"}
    settings |= {"OUTPUT_DIR": str(powercap.parent), "LIVE_OUTPUT_FILE": "live.csv"}
    for name, value in settings.items():
        monkeypatch.setenv(f"CODECARBON_{name}", value)
    connections = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: connections.append(address))
    assert can_measure_energy()

    cost = Cost()
    with metered(cost, counters=True):
        first(30), second(12), core(20), platform(90)
    assert cost.joules == pytest.approx(42, rel=1e-4)

    first(990)  # between runs, so charged to none
    with metered(cost, counters=True):
        first(5)
    assert cost.joules == pytest.approx(42 + 15, rel=1e-4)
    assert (connections, list(powercap.parent.iterdir())) == ([], [powercap])


def test_counters_of_cores_alone_are_not_taken_for_a_measurement(powercap):
    zone(powercap, "0:0", "core")
    assert not can_measure_energy()
