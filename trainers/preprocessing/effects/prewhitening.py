"""Prewhitening leaves a series' surprises: all but its level, seasons and persistence.

A model forecasts those by itself, so only surprises say what a driver adds. The filter is linear,
and the same one is applied to the target and to the drivers. A regression of the one on the others
is then generalised least squares, in which a shared trend or season is not taken for an effect.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trainers.preprocessing.effects.grid import quotient

MIN_GAIN = 0.01  # the share of the squared surprises that a filter step must remove
CLIP = 5.0  # mean absolute surprises; larger ones would choose the steps by themselves


@dataclass(frozen=True)
class FilterStep:
    """Subtracts `gain` times the mean of `span` neighbours, which lie `stride` steps apart."""

    stride: int
    span: int
    lag: int = 0  # strides back to the nearest neighbour; 0 takes `span` of them on either side
    gain: float = 1.0

    def sums(self, values: np.ndarray) -> np.ndarray:
        """The sum over each step's neighbours, along the last axis."""
        *shape, width = values.shape
        span = max(min(self.span, (width - 1) // self.stride), 1)
        before = (span + max(self.lag, 1) - 1) * self.stride
        after = 0 if self.lag else span * self.stride
        padded = np.zeros((*shape, before + width + after), np.float32)
        padded[..., before : before + width] = values
        totals = _moving_sums(padded, span, self.stride)
        if self.lag:
            return totals[..., :width]
        return totals[..., :width] + totals[..., totals.shape[-1] - width :]


class Prewhitener:
    """Filter steps applied one after another, to arrays that have the gaps of one target.

    A straight line comes off first, since any two trends would seem to explain each other.
    """

    def __init__(self, steps: Sequence[FilterStep], seen: np.ndarray) -> None:
        self.steps = tuple(steps)
        self.seen = seen.astype(np.float32)  # (series, width)
        self._trend = _trend_axes(seen)
        self._shares = [_shares(step, self.seen) for step in steps]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """float32 surprises of (..., series, width) finite values; zero in the gaps."""
        left = np.multiply(values, self.seen, dtype=np.float32)
        for axis in self._trend:
            left -= np.einsum("...t,...t->...", left, axis)[..., None] * axis
        for step, shares in zip(self.steps, self._shares, strict=True):
            sums = step.sums(left)
            sums *= shares
            left -= sums
            if step.lag and step.stride == 1:
                left *= shares > 0  # with nothing to go by, nothing is a surprise
        return left

    @classmethod
    def fit(
        cls, values: np.ndarray, seen: np.ndarray, rounds: Sequence[Sequence[FilterStep]]
    ) -> "Prewhitener":
        """From each round of candidates, the one that leaves least of (series, width) values."""
        steps = []
        mask = seen.astype(np.float32)
        left = cls((), seen)(values)
        typical = quotient(np.abs(left).sum(axis=1), mask.sum(axis=1))[:, None]
        left = np.clip(quotient(left, typical), -CLIP, CLIP).astype(np.float32)
        for candidates in rounds:
            step, left = _best(candidates, left, mask)
            if step:
                steps.append(step)
        return cls(steps, seen)


def smoothing_rounds(cycles: Sequence[int], reach: int, lead: int) -> list[list[FilterStep]]:
    """A level and seasons from both sides of each step, and then persistence.

    Little but the drivers' quick changes is left, so the estimates are sharp and hard to confound.

    Args:
        cycles: The seasons, shortest first.
        reach: The level is the mean of so many steps on either side.
        lead: Persistence is forecast from so many steps back; 0 leaves it in.
    """
    seasons = [[FilterStep(cycle, span) for span in (3, 10)] for cycle in cycles]
    return [[FilterStep(1, reach)], *seasons, *_persistence(cycles, lead)]


def forecasting_rounds(cycles: Sequence[int], reach: int, lead: int) -> list[list[FilterStep]]:
    """A level and seasons from `lead` steps back, as in a forecast, and then persistence.

    Slow changes are left too, such as a spring that grows warmer.
    """
    rounds = [[FilterStep(1, span, lead) for span in (reach // 2, reach, 4 * reach)]]
    for cycle in cycles:
        lag = -(-lead // cycle)
        rounds.append([FilterStep(cycle, span, lag) for span in (3, 12)] + [FilterStep(cycle, 10)])
    return rounds + _persistence(cycles, lead)


def _persistence(cycles: Sequence[int], lead: int) -> list[list[FilterStep]]:
    if not lead:
        return []
    recent = [FilterStep(1, span, lead) for span in (1, 3, 12)]
    recent += [FilterStep(cycle, 1, -(-lead // cycle)) for cycle in cycles[:1]]
    return [recent, recent]


def _moving_sums(values: np.ndarray, count: int, stride: int) -> np.ndarray:
    """Sums of `count` values a stride apart, by doubling, which is faster than a running total."""
    if count == 1:
        return values
    shift = count // 2 * stride
    halves = _moving_sums(values, count // 2, stride)
    sums = halves[..., :-shift] + halves[..., shift:]
    if count % 2:
        sums = sums[..., :-stride]
        sums += values[..., 2 * shift :]
    return sums


def _trend_axes(seen: np.ndarray) -> np.ndarray:
    """(2, series, width): a constant and a straight line, orthonormal over what is seen."""
    steps = np.arange(seen.shape[1]) * seen
    middle = quotient(steps.sum(axis=1, keepdims=True), seen.sum(axis=1, keepdims=True))
    axes = np.array([seen, (steps - middle) * seen], float)
    return quotient(axes, np.linalg.norm(axes, axis=2, keepdims=True)).astype(np.float32)


def _shares(step: FilterStep, seen: np.ndarray) -> np.ndarray:
    return quotient(step.gain * seen, step.sums(seen)).astype(np.float32)


def _best(
    candidates: Iterable[FilterStep], left: np.ndarray, seen: np.ndarray
) -> tuple[FilterStep | None, np.ndarray]:
    """The step that removes most, with its least-squares gain, and what it leaves."""
    best, remainder = None, left
    least = (1 - MIN_GAIN) * float(np.vdot(left, left))
    for step in candidates:
        means = step.sums(left) * _shares(step, seen)
        gain = min(float(quotient(np.vdot(means, left), np.vdot(means, means))), 1.0)
        after = left - np.float32(gain) * means
        squares = float(np.vdot(after, after))
        if gain > 0 and squares < least:
            best, remainder, least = replace(step, gain=gain), after, squares
    return best, remainder
