"""ParetoSelect's surrogate (Borchert et al. 2022, 4.2): an MLP that ranks models, in numpy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

RANKED = ("sql", "mase", "ncrps", "predict_seconds")
LEAK = 0.01


@dataclass(frozen=True, eq=False)
class Ranker:
    """Two hidden layers. The first is split into its part for the data and that for a model."""

    of_features: np.ndarray  # (features, width)
    of_models: np.ndarray  # (models, width): each model's settings, through the first layer
    hidden: np.ndarray  # (width, width)
    hidden_bias: np.ndarray  # (width,)
    head: np.ndarray  # (width, objectives)

    def ranks(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """From standardised (tasks, features), each objective's (tasks, models); low is good."""
        outputs = forward(values, *vars(self).values())
        return dict(zip(RANKED, np.moveaxis(outputs, -1, 0), strict=True))


def forward(
    values: Any, of_features: Any, of_models: Any, hidden: Any, hidden_bias: Any, head: Any
) -> Any:
    """On numpy arrays or torch tensors alike, so that training and use cannot differ."""
    first = _leaky((values @ of_features)[:, None] + of_models)
    return _leaky(first @ hidden + hidden_bias) @ head


def _leaky(x: Any) -> Any:
    return ((1 + LEAK) * x + (1 - LEAK) * abs(x)) / 2
