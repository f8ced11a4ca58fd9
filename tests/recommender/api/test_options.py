"""An option is declared once, and the command and the library both follow from that."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import whichcast
from files import csv_of, refusal
from panels import seasonal
from recommender.cli import main

# What says where the result goes, or is a keyword of a method.
COMMAND_ONLY = {"file", "form", "output", "report", "save", "load", "future"}
COMMAND_ONLY |= {"explain", "total_by", "cumulative", "samples"}


def options_of(command):
    return {option.name: option for option in main.get_command(None, command).params}


@pytest.mark.parametrize(
    ("command", "function"),
    [
        ("forecast", whichcast.Forecaster),
        ("recommend", whichcast.recommend),
        ("backtest", whichcast.backtest),
    ],
)
def test_the_command_and_the_library_have_the_same_options_and_defaults(command, function):
    flags, keywords = options_of(command), dict(inspect.signature(function).parameters)
    shared = set(flags) - COMMAND_ONLY
    if keywords.pop("options", None):
        shared -= set(options_of("inspect"))
        del keywords["data"]
    assert {name: flags[name].default for name in shared} == {
        name: keyword.default for name, keyword in keywords.items()
    }


@pytest.mark.parametrize(
    ("name", "value"), [("seed", -1), ("jobs", 0), ("budget", 0.0), ("aggregate", "total")]
)
def test_both_refuse_the_same_values(name, value, tmp_path):
    sales = csv_of(seasonal(series=1), tmp_path / "sales.csv")
    assert repr(value) in refusal("forecast", sales, f"--{name}={value}")
    with pytest.raises(whichcast.InputError, match=f"{name}.*{value}"):
        whichcast.Forecaster(**{name: value}).fit(sales)


@pytest.mark.slow
def test_no_message_below_the_command_spells_out_a_flag():
    """`flag` does that, or names the keyword. Only whole commands, in backticks, have flags."""
    root = Path(whichcast.__file__).parents[1]
    writers_of_commands = {"commands.py", "advice_page.py", "calibration.py", "weights.py"}
    found = []
    for package in ("recommender", "metadb", "featurizers", "trainers", "seriesdata"):
        for path in (root / package).rglob("*.py"):
            if "cli" in path.relative_to(root).parts or path.name in writers_of_commands:
                continue
            tree = ast.parse(path.read_text(encoding="utf-8"))
            texts = (ast.unparse(node) for node in ast.walk(tree) if _is_message(node))
            found += [t for t in texts if re.search(r"[ '\"]--[a-z{]", re.sub("`[^`]*`", "", t))]
    assert found == []


def _is_message(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("InputError", "Note")
