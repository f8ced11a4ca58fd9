"""For the site: the library's keywords and their texts are put together when it is imported."""

import inspect
from operator import attrgetter
from typing import Any

import griffe

import whichcast

COMPOSED = ("recommend", "backtest", "Forecaster", "Database.build", "Database.compare")


class Composed(griffe.Extension):
    """Takes those docstrings and signatures from the running objects, and not from the source."""

    def on_object(self, *, obj: griffe.Object, **others: Any) -> None:
        name = obj.path.removeprefix(f"{obj.module.path}.")
        if name not in COMPOSED or not obj.path.startswith("recommender.api."):
            return
        running = attrgetter(name)(whichcast)
        assert obj.docstring is not None
        obj.docstring.value = inspect.cleandoc(running.__doc__)
        function = obj.members["__init__"] if obj.is_class else obj
        function.parameters = griffe.Parameters(
            *map(_parameter, inspect.signature(running).parameters.values())
        )


def _parameter(given: inspect.Parameter) -> griffe.Parameter:
    default = None if given.default is given.empty else repr(given.default)
    kind = griffe.ParameterKind[given.kind.name.lower()]
    return griffe.Parameter(given.name, annotation="Any", kind=kind, default=default)
