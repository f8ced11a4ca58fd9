"""Ratios of errors, summed up over datasets."""

import numpy as np


def geometric_mean(ratios: np.ndarray) -> np.ndarray:
    return np.exp(np.log(ratios).mean(axis=0))


def with_error(ratios: np.ndarray) -> str:
    """The geometric mean, and its standard error."""
    mean = geometric_mean(ratios)
    return f"{mean:.3f} ±{mean * np.log(ratios).std(ddof=1) / np.sqrt(len(ratios)):.3f}"
