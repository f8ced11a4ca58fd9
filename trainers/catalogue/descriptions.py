"""Another library's model as plain data: its class, and the arguments that are not defaults.

A description names the model, and lets a saved forecaster hold it without a pickle.
"""

import inspect
import json
import re
from collections.abc import Iterator
from hashlib import sha256
from importlib import import_module
from types import CodeType, FunctionType
from typing import Any

import numpy as np

# A file may name only these packages' classes, whose arguments are never code, paths or addresses.
REBUILT_FROM = (
    "statsforecast.models",
    "statsforecast.utils",
    "sklearn.linear_model",
    *("mlforecast.forecast", "mlforecast.lag_transforms", "mlforecast.target_transforms"),
    *(
        f"sktime.forecasting.{module}"
        for module in (
            *("arima", "auto_reg", "croston", "ets", "exp_smoothing", "naive", "sarimax"),
            *("statsforecast", "structural", "theta", "trend"),
        )
    ),
)
# Beside those with `get_params`, the classes that their arguments describe: a package and a base.
MODEL_PARTS = (
    ("statsforecast", "_TS"),
    ("statsforecast", "ConformalIntervals"),
    ("mlforecast", "MLForecast"),
    ("mlforecast", "BaseTargetTransform"),
    ("mlforecast", "_BaseGroupedArrayTargetTransform"),
    ("neuralforecast", "NeuralForecast"),
    ("neuralforecast", "BaseModel"),
    ("darts", "ForecastingModel"),
)
MAX_NAME = 56  # characters, before the digest
Description = dict[str, Any]


def describe(value: Any) -> Any:
    """What JSON can hold. Anything that it cannot becomes its `label` and a `digest`."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is list:
        return [describe(item) for item in value]
    if type(value) is tuple:
        return {"tuple": [describe(item) for item in value]}
    if type(value) is dict:
        return {"dict": [[describe(key), describe(value[key])] for key in sorted(value, key=str)]}
    if _is_configured(value):
        kind = type(value)
        return {"class": f"{kind.__module__}:{kind.__qualname__}", "arguments": _arguments(value)}
    return {"label": getattr(value, "__name__", type(value).__name__), "digest": _contents(value)}


def rebuild(described: Any) -> Any:
    """The inverse of `describe`. It raises ValueError for what a file must not hold."""
    if isinstance(described, list):
        return [rebuild(item) for item in described]
    if not isinstance(described, dict):
        return described
    if "tuple" in described:
        return tuple(rebuild(described["tuple"]))
    if "dict" in described:
        return dict(rebuild(described["dict"]))
    if "class" not in described:
        raise ValueError(f"its argument {described['label']} is not plain data")
    module, _, name = described["class"].partition(":")
    listed = any(f"{module}.".startswith(f"{package}.") for package in REBUILT_FROM)
    kind = getattr(import_module(module), name, None) if listed else None
    if not (isinstance(kind, type) and kind.__module__ == module and _is_model_part(kind)):
        raise ValueError(f"a file may not name the class {name}")
    return kind(**{key: rebuild(value) for key, value in described["arguments"].items()})


def written(described: Any) -> str:
    """As it is written in Python, such as `AutoETS(season_length=12)`."""
    if isinstance(described, list):
        return f"[{', '.join(map(written, described))}]"
    if not isinstance(described, dict):
        return repr(described)
    if "tuple" in described:
        return f"({', '.join(map(written, described['tuple']))})"
    if "dict" in described:
        pairs = (f"{written(key)}: {written(value)}" for key, value in described["dict"])
        return f"{{{', '.join(pairs)}}}"
    if "class" not in described:
        return described["label"]
    arguments = (f"{key}={written(value)}" for key, value in described["arguments"].items())
    return f"{_class_name(described)}({', '.join(arguments)})"


def name_of(described: Description) -> str:
    """Such as `statsforecast-autoets-season_length-12`. A digest follows if words lose anything."""
    package = re.split("[.:]", described["class"])[0]
    words = re.findall(r"[a-z0-9_.]+", " ".join([package, *_words(described)]).lower())
    name = "-".join(words).lstrip("_.")
    numbers = all(
        type(value) in (bool, int, float) and re.fullmatch(r"[\w.]+", str(value))
        for value in described["arguments"].values()
    )
    if numbers and (len(name) <= MAX_NAME or not described["arguments"]):
        return name
    while len(name) > MAX_NAME and name.count("-") > 1:
        name = name.rpartition("-")[0]
    return f"{name}-{digest_of(described)[:6]}"


def digest_of(described: Any) -> str:
    return sha256(json.dumps(described).encode()).hexdigest()


def derives_from(kind: type, package: str, base: str) -> bool:
    """`issubclass`, without importing the package."""
    return any(c.__name__ == base and c.__module__.startswith(f"{package}.") for c in kind.__mro__)


def _is_model_part(kind: type) -> bool:
    return hasattr(kind, "get_params") or any(derives_from(kind, *base) for base in MODEL_PARTS)


def _is_configured(value: Any) -> bool:
    return not isinstance(value, type) and _is_model_part(type(value))


def _arguments(model: Any) -> dict[str, Any]:
    parameters: dict[str, inspect.Parameter] = {}
    for kind in reversed(type(model).__mro__):
        if "__init__" in vars(kind):
            parameters |= inspect.signature(vars(kind)["__init__"]).parameters
    given = _given(model)
    arguments = {}
    for name in sorted(given):
        described = describe(given[name])
        default = parameters[name].default if name in parameters else inspect.Parameter.empty
        usual = [describe(default), describe({})] if default is None else [describe(default)]
        if json.dumps(described) not in map(json.dumps, usual):
            arguments[name] = described
    return arguments


def _given(model: Any) -> dict[str, Any]:
    """All its arguments, from where its library keeps them."""
    kind = type(model)
    if derives_from(kind, "darts", "ForecastingModel"):
        return dict(model.model_params)
    if derives_from(kind, "neuralforecast", "BaseModel"):
        return dict(model.hparams)
    if derives_from(kind, "mlforecast", "MLForecast"):
        names = inspect.signature(kind).parameters
        return {name: getattr(model if name == "models" else model.ts, name) for name in names}
    return model.get_params(deep=False) if hasattr(model, "get_params") else _attributes(model)


def _attributes(model: Any) -> dict[str, Any]:
    """StatsForecast has no `get_params`, but keeps nearly every argument under its own name."""
    names = inspect.signature(type(model)).parameters
    given = {name: getattr(model, name) for name in names if hasattr(model, name)}
    if "lags" in names and derives_from(type(model), "statsforecast", "AutoRegressive"):
        given["lags"] = model.order[0]  # `fixed` holds at zero any lags that were left out
    if len(given) < len(names):  # a subclass of the user's, which only its attributes tell apart
        return dict(vars(model))
    alias = given.pop("alias", None)
    if alias is not None and alias != type(model)(**given).alias:
        given["alias"] = alias
    return given


def _contents(value: Any) -> str:
    """A function's digest is of what it does, so that it outlasts a move to another line."""
    import cloudpickle

    if derives_from(type(value), "torch", "Module"):  # a tensor's pickle holds its address
        own = {k: v for k, v in vars(value).items() if not (k.startswith("_") or callable(v))}
        tensors = {key: tensor.tolist() for key, tensor in value.state_dict().items()}
        return digest_of([repr(value), repr(own), tensors])
    if not isinstance(value, FunctionType):
        return sha256(cloudpickle.dumps(value)).hexdigest()
    code = value.__code__
    constants = [repr(constant) for constant in code.co_consts if type(constant) is not CodeType]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    used = [value.__globals__.get(name) for name in code.co_names]
    data = [item for item in (*cells, *used) if not callable(item) and not inspect.ismodule(item)]
    parts = [code.co_code.hex(), code.co_names, constants, describe([value.__defaults__, *data])]
    return digest_of(parts)


def _class_name(described: Description) -> str:
    return re.split("[.:]", described["class"])[-1]


def _words(described: Description) -> Iterator[str]:
    yield _class_name(described)
    for key, value in described["arguments"].items():
        yield f"{key} {written(value)}"
