"""Nested frozen dataclasses as numeric arrays: their outline is JSON, held as bytes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

OUTLINE = "outline"


def to_arrays(value: Any, prefix: str) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}

    def outline(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            key = f"{prefix}{len(arrays)}"
            arrays[key] = np.ascontiguousarray(item)
            return {"array": key}
        if is_dataclass(item):
            content = {field.name: outline(getattr(item, field.name)) for field in fields(item)}
            return {"class": type(item).__name__, "fields": content}
        if isinstance(item, tuple):
            return [outline(part) for part in item]
        return item.item() if isinstance(item, np.generic) else item

    text = json.dumps(outline(value), separators=(",", ":"))
    return arrays | {prefix + OUTLINE: np.frombuffer(text.encode(), np.uint8)}


def from_arrays(arrays: Mapping[str, np.ndarray], prefix: str, classes: Sequence[type]) -> Any:
    """What `to_arrays` was given. Nothing but the listed classes is ever built."""
    allowed = {kind.__name__: kind for kind in classes}

    def build(item: Any) -> Any:
        if isinstance(item, list):
            return tuple(build(part) for part in item)
        if not isinstance(item, dict):
            return item
        if "array" in item:
            return arrays[item["array"]]
        return allowed[item["class"]](**{k: build(v) for k, v in item["fields"].items()})

    return build(json.loads(arrays[prefix + OUTLINE].tobytes()))
