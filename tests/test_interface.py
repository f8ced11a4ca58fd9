"""What programs may rely on. Lines may be added to frozen/interface.txt, but never taken out."""

import dataclasses
import inspect
from pathlib import Path

import click
import pytest

import whichcast
from featurizers import FEATURES
from files import csv_of, run_json
from panels import seasonal
from recommender.cli import main
from recommender.evaluation.figures import Figure, FigureTable
from recommender.evaluation.tables import PoolEvaluation
from seriesdata.panel import Covariates
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.catalogue.built_in import RETIRED

PROMISED = Path(__file__).with_name("frozen") / "interface.txt"
NAMED_BY_DATA = ("factors", "similar", "importance", "direction")
DOCUMENTS = (
    "inspect FILE",
    "recommend FILE",
    "backtest FILE --models naive",
    "forecast FILE --model naive",
    "models",
    "db info",
    "db compare --models naive",
    "db explain",
)


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "" if parameter.kind > parameter.POSITIONAL_OR_KEYWORD else f"{place}: "
        yield f"{name}({where}{parameter.replace(annotation=parameter.empty)})"


def library(_):
    results = ("Advice", "Backtest", "Comparison", "Estimate", "Recommendation")
    made_by_whichcast = (*results, "InputError")
    for name in whichcast.__all__:
        thing = getattr(whichcast, name)
        yield name
        if name not in made_by_whichcast:
            yield from parameters(name, thing)
        elif dataclasses.is_dataclass(thing):
            fields = (field.name for field in dataclasses.fields(thing))
            yield from (f"{name}.{field}" for field in fields if field[0] != "_")
        for member, method in inspect.getmembers(thing, inspect.isroutine):
            home = getattr(method, "__module__", None) or ""
            if member[0] != "_" and home.startswith(("recommender", "trainers")):
                yield from parameters(f"{name}.{member}", method)


def options(_, command=main, path="whichcast"):
    yield path
    for option in command.params:
        for flag in (*option.opts, *option.secondary_opts):
            choices = ["", *getattr(option.type, "choices", ())]
            yield from (f"{path} {flag} {choice}".strip() for choice in choices)
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from options(_, command.get_command(None, name), f"{path} {name}")


def keys(value, path):
    if isinstance(value, list):
        yield from (key for item in value for key in keys(item, f"{path}[]"))
    elif isinstance(value, dict) and not path.endswith(NAMED_BY_DATA):
        for name, item in value.items():
            yield f"{path}.{name}"
            yield from keys(item, f"{path}.{name}")


def json_keys(folder):
    sales = csv_of(seasonal(series=2), folder / "sales.csv")
    for command in DOCUMENTS:
        document = run_json(*(sales if word == "FILE" else word for word in command.split()))
        yield from keys(document, f"{command.partition(' FILE')[0]} ")
    # A real evaluation takes minutes, and prints these classes.
    pool = PoolEvaluation("", 0, 0, 0, [FigureTable("", {"WAY": {"FIGURE": Figure(0, 0, 0, 0)}})])
    yield from keys(dataclasses.asdict(pool), "db evaluate .pools[]")


def stored_names(_):
    yield from (f"model {m.name} {m.revision}" for m in (*catalogue.BUILT_IN, *RETIRED))
    yield from (f"feature {name}" for name in FEATURES)


PARTS = (library, options, json_keys, stored_names)


@pytest.mark.slow
@pytest.mark.parametrize("part", PARTS)
def test_the_interface_is_the_promised_one(part, tmp_path):
    sections = (section.splitlines() for section in PROMISED.read_text().split("\n\n"))
    promised = next(set(lines[1:]) for lines in sections if lines[0] == f"# {part.__name__}")
    found = set(part(tmp_path))
    assert sorted(promised - found) == [], "a promise is broken"
    assert sorted(found - promised) == [], f"add these to {PROMISED.name}"


@pytest.mark.parametrize(
    ("thing", "names"),
    [
        (Setup(1), "horizon seasons season seed lookback device out_of_time"),
        (seasonal(), "recent known past static future __iter__ __len__"),
        (Covariates((), None), "names values"),
    ],
    ids=["setup", "panel", "covariates"],
)
def test_a_plug_in_finds_what_its_page_promises(thing, names):
    assert set(names.split()) <= set(dir(thing))
