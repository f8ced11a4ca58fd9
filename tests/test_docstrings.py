"""The public names say what they take, and their examples run."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import whichcast
from trainers.catalogue import plugins

# These are made by whichcast, or are covered by their class's example.
WITHOUT_ARGUMENTS = (
    *("Advice", "Backtest", "Comparison", "Estimate", "Recommendation"),
    *("InputError", "Forecast"),
)


def documented():
    for name in whichcast.__all__:
        thing = getattr(whichcast, name)
        yield name, thing
        for member, method in inspect.getmembers(thing, inspect.isroutine):
            home = getattr(method, "__module__", None) or ""
            if member[0] != "_" and home.startswith(("recommender", "trainers")):
                yield f"{name}.{member}", method


DOCUMENTED = dict(documented())
WITH_EXAMPLES = [name for name, thing in DOCUMENTED.items() if ">>>" in (thing.__doc__ or "")]


def test_every_public_name_has_an_example_and_names_its_parameters():
    assert set(whichcast.__all__) <= set(WITH_EXAMPLES)
    lacking = [
        f"{name}: {parameter}"
        for name, thing in DOCUMENTED.items()
        if name not in WITHOUT_ARGUMENTS
        for parameter in inspect.signature(thing).parameters
        if parameter != "self" and f"{parameter}: " not in (inspect.getdoc(thing) or "")
    ]
    assert lacking == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
@pytest.mark.slow
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    if name == "Forecaster.tune":
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plugins, "_registered", {})
    names = {"whichcast": whichcast, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
