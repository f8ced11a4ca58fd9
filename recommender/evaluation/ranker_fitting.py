"""Training the ranking MLP in torch, with the listwise loss of ParetoSelect's appendix D."""

from collections.abc import Sequence

import numpy as np
import torch

from metadb.meta_dataset import MetaDataset
from recommender.evaluation.ranker import RANKED, Ranker, forward
from recommender.metalearning.encoding import Encoding

WIDTH = 32
WEIGHT_DECAY = 0.01  # both as in the paper
STEPS = 500
BATCH = 32
LEARNING_RATE = 0.01
FEATURE_DROPOUT = 0.3


def fit_ranker(meta_dataset: MetaDataset, encoding: Encoding, with_features: bool = True) -> Ranker:
    """Without features it ranks alike for all data, as in the paper."""
    rng = np.random.default_rng(0)
    values = encoding.terms(meta_dataset.features_of(encoding.names))[..., 0] * with_features
    settings = torch.tensor(described(meta_dataset), dtype=torch.float32)
    measured = torch.tensor(np.stack([meta_dataset.values[name] for name in RANKED], axis=-1))

    def layer(inputs: int, outputs: int, gain: float) -> torch.Tensor:
        drawn = rng.normal(0, gain / np.sqrt(inputs), (inputs, outputs))
        return torch.tensor(drawn, dtype=torch.float32, requires_grad=True)

    of_features = layer(values.shape[1], WIDTH, 0.3 * with_features)
    of_settings = layer(settings.shape[1], WIDTH, 1.0)
    rest = layer(WIDTH, WIDTH, 1.0), layer(1, WIDTH, 0.0), layer(WIDTH, len(RANKED), 0.3)
    weights = [of_features, of_settings, *rest]
    optimiser = torch.optim.Adam(weights, LEARNING_RATE, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, STEPS)
    for _ in range(STEPS):
        tasks = rng.integers(len(values), size=BATCH)
        kept = rng.random(values[tasks].shape) >= FEATURE_DROPOUT
        inputs = torch.tensor(values[tasks] * kept / (1 - FEATURE_DROPOUT), dtype=torch.float32)
        ranks = forward(inputs, of_features, settings @ of_settings, *rest)
        list_mle(ranks, measured[tasks]).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    parts = (of_features, settings @ of_settings, rest[0], rest[1][0], rest[2])
    return Ranker(*(part.detach().double().numpy() for part in parts))


def list_mle(ranks: torch.Tensor, measured: torch.Tensor) -> torch.Tensor:
    """ListMLE with the k-th best model's term divided by k, over (tasks, models, objectives).

    Models without a measurement take no part.
    """
    ordered, order = measured.sort(dim=1, stable=True)  # NaN sorts last
    seen = ~ordered.isnan()
    merit = (-ranks).gather(1, order).masked_fill(~seen, -1e4)
    rivals = merit.flip(1).logcumsumexp(dim=1).flip(1)
    discount = 1 / torch.arange(1, ranks.shape[1] + 1)[:, None]
    return ((rivals - merit) * seen * discount).sum(dim=1).mean()


def described(meta_dataset: MetaDataset) -> np.ndarray:
    """(models, columns): flags for methods and worded settings, and standardised numbers."""
    rows = []
    for model, settings in zip(meta_dataset.models, meta_dataset.settings, strict=True):
        row = {"bias": 1.0, "local": float(model.local)}
        for key, value in {"method": model.method, "kind": model.kind, **settings}.items():
            if isinstance(value, str):
                row[f"{key}={value}"] = 1.0
            else:
                row[f"#{key}"] = float(np.arcsinh(value))
        rows.append(row)
    keys = sorted({key for row in rows for key in row})
    return np.column_stack([_column(key, rows) for key in keys])


def _column(key: str, rows: Sequence[dict[str, float]]) -> np.ndarray:
    values = np.array([row.get(key, np.nan) for row in rows])
    if key.startswith("#"):
        values = (values - np.nanmean(values)) / (np.nanstd(values) + 1e-9)
    return np.nan_to_num(values)
