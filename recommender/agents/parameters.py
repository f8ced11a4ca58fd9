"""The declared options as a tool's parameters, in JSON's types."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from seriesdata.errors import InputError, unknown
from seriesdata.options import declared

WITHHELD = ("scheduler",)  # it would send the data over the network
JSON_TYPES: dict[Any, str] = {
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    list: "array",
    dict: "object",
}
ANY = ("string", "number", "array")
IN_WORDS = {
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a number",
    "string": "text",
    "array": "a list",
    "object": "an object",
}


@dataclass(frozen=True)
class Parameter:
    """What an agent is told about one argument, and what it may give."""

    description: str
    types: tuple[str, ...] = ("string",)
    choices: tuple[str, ...] = ()
    file: Literal["read", "extended", "new"] | None = None

    def schema(self) -> dict[str, Any]:
        """Its JSON Schema."""
        plain = {"anyOf": [{"type": "string"}, {"type": "number"}]}
        contents = {"array": {"items": plain}, "object": {"additionalProperties": plain}}
        forms = [{"type": kind, **contents.get(kind, {})} for kind in self.types]
        choices = {"enum": list(self.choices)} if self.choices else {}
        form = forms[0] if len(forms) == 1 else {"anyOf": forms}
        return {"description": self.description, **form, **choices}

    def admits(self, value: Any) -> bool:
        """By type alone. The library refuses other values, in its own words."""
        kind = JSON_TYPES[type(value)]
        parts = value.values() if kind == "object" else value if kind == "array" else ()
        if not all(type(part) in (str, int, float) for part in parts):
            return False
        return kind in self.types or (kind == "integer" and "number" in self.types)


def parameters_of(*groups: type) -> dict[str, Parameter]:
    annotations = {field.name: field.type for group in groups for field in fields(group)}
    found = {}
    for name, declaration in declared(*groups).items():
        option = declaration.option
        types = ("string",) if option.file else _types(get_args(annotations[name])[0])
        if name not in WITHHELD:
            found[name] = Parameter(option.help, types, option.choices, option.file)
    return found


def _types(annotation: Any) -> tuple[str, ...]:
    if annotation is Any:
        return ANY
    kinds = [kind for kind in get_args(annotation) or [annotation] if kind is not NoneType]
    return tuple("object" if get_origin(kind) is Mapping else JSON_TYPES[kind] for kind in kinds)


def checked(arguments: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    """The arguments that have a value, each of a type that its parameter takes."""
    for name, value in arguments.items():
        if name not in parameters:
            raise unknown("option", name, parameters)
        if value is not None and not parameters[name].admits(value):
            wanted = " or ".join(IN_WORDS[kind] for kind in parameters[name].types)
            raise InputError(f"{name} is {repr(value)[:100]}. Give {wanted}.")
    if not arguments.get("data"):
        raise InputError("No file is named. Give data, a path in the served folder.")
    return {name: value for name, value in arguments.items() if value is not None}
