"""Series whose best forecast is the distribution of their history.

In intermittent demand with no pattern, the network takes the chance gaps between rare sales for
changes of level, and its mean can then be off threefold. In a history that is mostly gaps, as an
item's with a short season, it runs the few values' slope down to zero.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from seriesdata.panel import Panel

MIN_ZERO_SHARE = 0.5
STRONG_EVIDENCE = 10.0  # a Bayes factor, on Jeffreys' scale
UNLIKELY = 0.01
CYCLE_POWER = 10.0  # at a cycle's frequency, as a multiple of the noise's
MAX_LOG = 50.0  # against overflow
MAX_SPARSE, MAX_SPARSE_SHARE = 24, 0.4  # values, and their share of the steps from first to last
SPARSE_KEPT = 10  # the latest values, since the others are long ago
WIDTH = 1200  # steps of history
BLOCK_SERIES = 256


def patternless(panel: Panel, seasons: Sequence[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In blocks, the series that are sparse, or mostly zero with no pattern, and their values."""
    width = int(panel.lengths.clip(max=WIDTH).max(initial=0))
    for first in range(0, len(panel), BLOCK_SERIES):
        series = np.arange(first, min(first + BLOCK_SERIES, len(panel)))
        values = panel.recent(width, series)
        seen = ~np.isnan(values)
        zeros, counts = (values == 0).sum(axis=1), seen.sum(axis=1)
        chosen = (MIN_ZERO_SHARE * counts <= zeros) & (zeros < counts)
        # A closing run of sales is a launch or a return, however one large sale outweighs it.
        closing = np.cumprod(values[:, ::-1] > 0, axis=1).sum(axis=1)
        chosen &= (1 - zeros / counts.clip(1)) ** closing > UNLIKELY
        if chosen.any():
            chosen[chosen] = pattern_evidence(values[chosen], seasons) < STRONG_EVIDENCE
            yield series[chosen], values[chosen]
        spans = width - seen.argmax(axis=1) - seen[:, ::-1].argmax(axis=1)
        sparse = (counts > 0) & (counts <= np.minimum(MAX_SPARSE, MAX_SPARSE_SHARE * spans))
        if (sparse := sparse & ~chosen).any():
            latest = seen[sparse].cumsum(axis=1) > counts[sparse, None] - SPARSE_KEPT
            yield series[sparse], np.where(latest, values[sparse], np.nan)


def empirical_quantiles(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(series, levels) from (series, time) values with NaN in gaps."""
    counts = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.take_along_axis(np.sort(values), (levels * counts).astype(int), axis=1)


def pattern_evidence(values: np.ndarray, seasons: Sequence[int]) -> np.ndarray:
    """(series,) the largest Bayes factor of a change, a recurrence or a cycle, against noise.

    `values` are (series, time), with NaN in gaps. They are taken as quasi-Poisson counts, after a
    root that keeps one large sale from deciding.
    """
    seen = ~np.isnan(values)
    steps = seen.sum(axis=1, keepdims=True)
    events = np.sqrt(np.abs(np.nan_to_num(values)))
    mean = events.sum(axis=1, keepdims=True) / steps
    events *= mean / events.var(axis=1, keepdims=True, where=seen)
    total = events.sum(axis=1, keepdims=True)

    change = _two_rates(events.cumsum(axis=1), seen.cumsum(axis=1), total, steps)

    # The rate is higher at some lag after a sale. A one-sided factor is twice the two-sided.
    size, lags = 2 * values.shape[1], np.arange(1, values.shape[1])
    of_events, of_seen, of_sales = (np.fft.rfft(each, size) for each in (events, seen, events > 0))
    after = np.fft.irfft(of_events * of_sales.conj())[:, lags]
    exposure = np.fft.irfft(of_seen * of_sales.conj())[:, lags].round()
    recurrence = 2 * _two_rates(after, exposure, total, steps) * (after > exposure * total / steps)

    # One frequency stands out, by Whittle's likelihood.
    periodogram = np.abs(of_events - of_seen * total / steps)[:, 1:] ** 2 / total
    logs = periodogram * CYCLE_POWER / (1 + CYCLE_POWER) - np.log1p(CYCLE_POWER)
    factors = [change.mean(axis=1, where=seen), np.exp(np.minimum(logs, MAX_LOG)).mean(axis=1)]
    for period in {1, *seasons} - {0}:
        multiples = (lags % period == 0) & (lags < steps)
        factors.append(recurrence.sum(axis=1, where=multiples) / multiples.sum(axis=1).clip(1))
    return np.max(factors, axis=0)


def _two_rates(
    events: np.ndarray, steps: np.ndarray, all_events: np.ndarray, all_steps: np.ndarray
) -> np.ndarray:
    """Schwarz's Bayes factor for some steps having another Poisson rate than the rest."""
    logs = np.zeros(events.shape)
    expected = all_events * steps / all_steps
    for found, usual in ((events, expected), (all_events - events, all_events - expected)):
        logs += found * np.log(np.maximum(found, 1e-9) / np.maximum(usual, 1e-9))
    information = expected * (1 - steps / all_steps)
    return np.exp(np.minimum(logs, MAX_LOG)) / np.sqrt(1 + information)
