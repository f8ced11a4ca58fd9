"""By how many steps a covariate runs ahead of the target, from their cross-correlation."""

import numpy as np

from trainers.preprocessing.effects.grid import quotient

MIN_EXPLAINED = 0.02  # the share of the squared surprises, over the whole horizon
MIN_SCORE = 4.5  # standard errors, since many leads are tried
CLIP = 4.0


def lead_of(cause: np.ndarray, target: np.ndarray, most: int, horizon: int = 1) -> int:
    """The lead, up to `most`, at which two (series, width) surprises are closest; 0 if none is.

    A covariate that moves with the target, or after it, has no lead. Nor has one whose lead is
    too short a part of the horizon to be of use, given how much it explains.
    """
    width = target.shape[1]
    most = min(most, width // 4)
    size = 1 << (width + most).bit_length()
    causes, targets = (_standardised(values) for values in (cause, target))
    spectrum = (np.fft.rfft(targets, size) * np.fft.rfft(causes, size).conj()).sum(axis=0)
    leads = np.arange(-most, most + 1)
    products = np.abs(np.fft.irfft(spectrum, size)[leads])
    correlations = quotient(products, np.linalg.norm(causes) * np.linalg.norm(targets))
    # Series may share their shocks, so chance is also judged by the other leads.
    chance = max(1 / np.sqrt(np.count_nonzero(targets) + 1), float(np.quantile(correlations, 0.4)))
    lead, strongest = int(leads[correlations.argmax()]), correlations.max()
    if strongest < MIN_SCORE * chance or strongest**2 * min(lead / horizon, 1) < MIN_EXPLAINED:
        return 0
    return lead


def _standardised(values: np.ndarray) -> np.ndarray:
    return np.clip(quotient(values, values.std(axis=1, keepdims=True)), -CLIP, CLIP)
