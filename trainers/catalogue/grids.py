"""ParetoSelect's grids for DeepAR and TFT: three sizes by three context lengths, and their means.

The sizes and lengths are those of Borchert et al. (2022), table 2.
"""

from collections.abc import Mapping
from dataclasses import replace

from trainers.catalogue.entry import Model, Setting, hyper_ensemble
from trainers.catalogue.networks import DEEPAR, TFT

CONTEXT_MULTIPLES = (1, 2, 4)
MAX_CONTEXT_UNIT = 32  # steps; a cap that ignored the multiple would make long contexts alike


def _grid(base: Model, sizes: Mapping[str, Mapping[str, Setting]]) -> list[Model]:
    models = []
    for size, capacity in sizes.items():
        for multiple in CONTEXT_MULTIPLES:
            context = {"context_multiple": multiple, "longest_context": multiple * MAX_CONTEXT_UNIT}
            about = f"{base.about.removesuffix('.')}; {size}, with a context of {multiple}×."
            name = f"{base.name}-{size}-x{multiple}"
            settings = {**base.settings, **capacity, **context}
            models.append(replace(base, name=name, about=about, settings=settings))
    ensemble = hyper_ensemble(f"{base.name}-ensemble", models)
    about = f"The average of {base.name}'s three sizes at three context lengths."
    return [*models, replace(ensemble, about=about)]


MODELS = [
    *_grid(
        DEEPAR,
        {
            "small": {"layers": 1, "width": 20, "steps": 150},
            "medium": {"layers": 2, "width": 40, "steps": 150},
            "large": {"layers": 4, "width": 80, "steps": 150, "learning_rate": 0.003},
        },
    ),
    *_grid(
        TFT,
        {
            "small": {"width": 16, "heads": 2},
            "medium": {"width": 32, "heads": 4, "learning_rate": 0.005},
            "large": {"width": 64, "heads": 8, "learning_rate": 0.003},
        },
    ),
]
