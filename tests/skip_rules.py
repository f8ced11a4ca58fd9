"""A pytest plug-in that skips what this install or this system cannot run.

A test skips when it reaches an extra that is not installed, through an import or through
`extras.require`. One that meets the extra only in another process, or only in its results, is
marked `needs("stats")`. With every extra installed, nothing skips in either way.
"""

import sys
from importlib.util import find_spec

import pytest

from seriesdata import extras

ABSENT = {
    module: extra
    for extra, modules in extras.MODULES.items()
    for module in modules
    if find_spec(module) is None
}
if "statsforecast" in ABSENT and find_spec("statsmodels") is None:
    ABSENT["statsmodels"] = "stats"
_require = extras.require


def _skip(extra):
    pytest.skip(f"needs the extra '{extra}'", allow_module_level=True)


def _require_or_skip(extra, purpose, module=None):
    if ABSENT.keys() & ([module] if module else extras.MODULES[extra]):
        _skip(extra)
    _require(extra, purpose, module)


extras.require = _require_or_skip  # before any module takes it by name


def _skip_if_absent(error):
    if isinstance(error, ModuleNotFoundError):
        package = (error.name or "").partition(".")[0]
        if package in ABSENT:
            _skip(ABSENT[package])


class _Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            _skip_if_absent(error.__cause__)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return _Module.from_parent(parent, path=module_path)


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*extras): skip unless these extras are installed")
    config.addinivalue_line("markers", "slow: trains, or waits for other processes")
    config.addinivalue_line("markers", "posix: uses signals, pipes or limits that Windows lacks")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        pytest.skip("needs a POSIX system")
    for marker in item.iter_markers("needs"):
        for extra in marker.args:
            if extra in ABSENT.values():
                _skip(extra)
    return (yield from pytest_runtest_call())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ModuleNotFoundError as error:
        _skip_if_absent(error)
        raise
