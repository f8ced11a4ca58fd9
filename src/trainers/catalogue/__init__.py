"""The models that can be measured and recommended. Importing this imports none of them."""

from seriesdata.errors import unknown
from trainers.catalogue import baselines, networks, plugins, pretrained, regressors, statistical
from trainers.catalogue.entry import Model

__all__ = ["Model", "find", "models"]

BUILT_IN = (
    *baselines.MODELS,
    *statistical.MODELS,
    *regressors.MODELS,
    *networks.MODELS,
    *pretrained.MODELS,
)


def models() -> dict[str, Model]:
    return {model.name: model for model in (*BUILT_IN, *plugins.registered())}


def find(name: str) -> Model:
    """A model by name. A method's name stands for its first model."""
    known = models()
    if name in known:
        return known[name]
    for model in known.values():
        if model.method == name:
            return model
    raise unknown("model", name, dict.fromkeys([*known, *(m.method for m in known.values())]))
