"""What the network is shown, in training and in use alike.

Beside its inputs it gets simple forecasts, trends and error sizes to mix. Mixing them keeps the
detail of a very regular series, which a network that had to redraw the pattern would blur.
"""

from dataclasses import dataclass

import numpy as np

from seriesdata.calendars import DAY, WEEK, YEAR, Calendar
from seriesdata.panel import Panel
from trainers.pretrained.history import (
    Cases,
    History,
    Seasons,
    decays,
    earlier,
    latest,
    mean_changes,
    otherwise,
    quantiles_of,
    ratio,
    weighted_means,
)
from trainers.pretrained.profiles import Patterns

LEVEL_TIMESCALES = (0.01, 1.5, 4, 12, 40, 160)  # the first gives the last value
CHANGE_TIMESCALES = (100, 10)
LAGS = (1, 2, 4, 8, 16, 32, 64)
LEAST_NOISE = 1e-4  # of the swing


@dataclass(frozen=True, eq=False)
class Features:
    """A forecast is `base + unit * network output`. Other arrays are float32 and in that unit."""

    of_case: np.ndarray  # (cases, inputs)
    of_step: np.ndarray  # (cases, steps, inputs)
    candidates: np.ndarray  # (cases, steps, candidates): simple forecasts
    trends: np.ndarray  # (cases, steps, trends): what a trend would add to them
    scales: np.ndarray  # (cases, steps, scales): logs of likely sizes of error
    base: np.ndarray  # (cases, steps) float64
    unit: np.ndarray  # (cases, steps) float64; zero if the history is constant
    floor: np.ndarray  # (cases,): zero, or -inf for a series that goes below it
    yardstick: np.ndarray  # (cases,): the mean seasonal change, in the data's units


def describe(panel: Panel, cases: Cases, seasons: Seasons) -> Features:
    history = History.of(panel, cases, seasons)
    summary = _Summary(history, seasons, cases.steps)
    targets = _Targets(summary, cases.steps)
    origins = panel.starts[cases.series] + cases.last - panel.offsets[cases.series]
    of_case = [*summary.inputs(), *_frequency(panel.calendar, seasons, len(cases))]
    of_step = [*targets.inputs(), _dates(panel.calendar, origins[:, None] + cases.steps)]
    swing = history.swing[:, None]
    return Features(
        of_case=_joined(of_case, 1),
        of_step=_joined(of_step, 2),
        candidates=np.moveaxis(targets.candidates, 0, -1),
        trends=np.moveaxis(targets.trends, 0, -1),
        scales=np.moveaxis(targets.scales, 0, -1),
        base=history.centre[:, None] + swing * targets.base,
        unit=swing * targets.unit,
        floor=np.where(np.isnan(history.zero), -np.inf, 0.0),
        yardstick=history.swing * otherwise(summary.seasonal_changes[0, 0], summary.noise),
    )


class _Summary:
    """What holds for a case whatever the step. Arrays end in the axis of cases."""

    def __init__(self, history: History, seasons: Seasons, steps: np.ndarray) -> None:
        self.history, self.seasons = history, seasons
        self.patterns = Patterns.of(history, seasons, steps, kept=max(256, 2 * seasons[0]))
        adjusted = self.patterns.adjusted
        self.misfits = np.stack(
            [mean_changes(adjusted, lag, (max(60, seasons[0]),))[:, 0] for lag in (1, 3, 10)]
        )
        # The blend leans hard toward whichever way of adjusting leaves the calmest series.
        misfit = np.nansum(self.misfits, axis=0) + LEAST_NOISE
        self.shares = (misfit.min(axis=0) / misfit) ** 8 + 1e-9
        self.shares /= self.shares.sum(axis=0)
        self.blend = np.einsum("wc,wtc->tc", self.shares, adjusted)
        self.blend_ahead = np.einsum("wc,wcs->cs", self.shares, self.patterns.ahead)

        kernels = decays(len(self.blend), LEVEL_TIMESCALES)
        self.way_levels = weighted_means(kernels, adjusted)
        self.levels = np.einsum("wc,wlc->lc", self.shares, self.way_levels)
        ages = np.arange(len(self.blend) - 1, -1, -1, dtype=np.float32)[:, None]
        self.ages = weighted_means(kernels, ages + 0 * self.blend)
        rise, run = -np.diff(self.levels, axis=0), np.diff(self.ages, axis=0)
        self.slopes = rise / np.maximum(run, 1e-3)
        self.medians = np.concatenate([quantiles_of(self.blend[-n:], (0.5,)) for n in (5, 15)])
        self.bands = quantiles_of(self.blend[-64:], (0.5, 0, 0.1, 0.25, 0.75, 0.9, 1))
        self.raw_bands = quantiles_of(
            history.values[-256:], (0.5, 0, 0.1, 0.25, 0.75, 0.9, 0.97, 1)
        )

        changes = np.stack([mean_changes(self.blend, lag, CHANGE_TIMESCALES) for lag in LAGS])
        changes[0] = otherwise(changes[0], 1.0)
        for index in range(1, len(LAGS)):
            changes[index] = otherwise(changes[index], 1.3 * changes[index - 1])
        self.changes = changes + LEAST_NOISE
        self.noise = self.changes[0, 0]
        self.seasonal_changes = np.stack(
            [mean_changes(history.values, lag, (np.inf, max(lag, 10))) for lag in seasons]
        )

    def inputs(self) -> list[np.ndarray]:
        values, zero, span = self.history.values, self.history.zero, self.history.span
        level, noise = self.levels[1], self.noise
        wander = self.changes[2, 0]
        moves = np.diff(latest(self.blend, 65), axis=0)
        bends = mean_changes(moves, 1, CHANGE_TIMESCALES)
        recent = latest(values, 128)
        kernels = decays(len(recent), (4, 16, 100))
        at_zero = np.where(recent == recent, recent <= zero + 1e-5, np.float32("nan"))
        repeats = np.abs(np.sign(np.diff(recent, axis=0)))
        ages = np.arange(len(recent), 0, -1, dtype=np.float32)[:, None]
        return [
            _squash((latest(self.blend, 16) - level) / wander),
            _squash(recent[-8:]),
            _squash(moves[-4:] / noise),
            _squash((self.levels - level) / wander),
            _squash((self.bands - level) / wander),
            _squash(self.raw_bands),
            _squash(4 * self.slopes / noise),
            _squash(quantiles_of(moves, (0.1, 0.25, 0.5, 0.75, 0.9)) / noise),
            _log(quantiles_of(np.abs(moves), (0.5, 1)) / noise),
            _log(bends / noise),
            _log(self.changes / noise),
            _log(noise) / 2,
            2
            * _log(
                (self.misfits + LEAST_NOISE) / (self.misfits.min(axis=1)[:, None] + LEAST_NOISE)
            ),
            self.shares,
            _log(self.seasonal_changes / noise),
            weighted_means(kernels, at_zero),
            weighted_means(kernels[:, 1:], repeats),
            weighted_means(kernels[:, 1:], np.sign(np.diff(recent, axis=0))),
            at_zero[-2:],
            _log(np.where(at_zero == 0, ages, 128).min(axis=0)) / 2,
            _nearness(self.levels[[0, 2, 4]] - zero, 1.0),
            _nearness(level - zero, 10 * noise),
            np.isnan(recent[-6:-1]),
            np.isnan(recent).sum(axis=0) / 128 - np.maximum(1 - span / 128, 0),
            np.log(span) / 2 - 2,
            4 / (span + 2),
            *(
                np.minimum(np.log1p(span / s), 2.5) * (span >= s) if s else 0 * span
                for s in self.seasons
            ),
        ]


class _Targets:
    """What is known about each step ahead. Arrays end in the axes of cases and steps."""

    def __init__(self, summary: _Summary, steps: np.ndarray) -> None:
        self.summary, self.steps = summary, steps
        self.ahead = steps.astype(np.float32)
        self.changes = self._changes_at_step()
        self.unit = self.changes[0]
        self.base = summary.levels[1, :, None] + summary.blend_ahead
        short, long = summary.seasons
        # A year ago is taken as 52 weeks ago, so that the weekday is the same.
        aligned = long - long % short if long and long % short <= 0.01 * long else long
        self.short_ages, self.long_ages = self._ages(short, 7), self._ages(aligned, 3)
        self.at_short = earlier(summary.history.values, self.short_ages)
        self.at_long = earlier(summary.history.values, self.long_ages)
        self.departures = self.at_short - earlier(summary.patterns.trend, self.short_ages)
        self.usual = quantiles_of(self.departures, (0.5, 0.2, 0.8))
        self.forecasts = otherwise(self._forecasts(aligned), self.base)
        self.candidates = np.clip((self.forecasts - self.base) / self.unit, -1e4, 1e4)
        self.trends = np.clip(self._trends() / self.unit, -1e4, 1e4)
        self.scales = otherwise(np.log(self._scales() / self.unit + 0.01), 0)

    def _ages(self, season: int, cycles: int) -> np.ndarray:
        """How long ago the target's phase came in each of the last cycles."""
        if not season:
            return np.full((cycles, *self.steps.shape), -9)
        return -self.steps % season + season * np.arange(cycles)[:, None, None]

    def _changes_at_step(self) -> np.ndarray:
        """How far the adjusted series tends to move in so many steps: overall, and lately."""
        places = np.minimum(np.log2(self.ahead), len(LAGS) - 1)
        shares = np.maximum(1 - np.abs(places[..., None] - np.arange(len(LAGS), dtype="f4")), 0)
        return np.einsum("csl,ltc->tcs", shares, self.summary.changes)

    def _forecasts(self, long: int) -> np.ndarray:
        summary, history = self.summary, self.summary.history
        seasonal, zero = summary.blend_ahead, history.zero[:, None]
        levels = np.concatenate([summary.levels, summary.medians, summary.bands[:1]])[..., None]
        trend = summary.patterns.trend[-1, :, None]
        growth = np.clip(ratio(levels[[0, 2]] - zero, trend - zero), 0, 3)
        ways = summary.way_levels[:, [0, 3], :, None] + summary.patterns.ahead[:, None]
        blocks = [
            levels + seasonal,
            levels[[0, 2]] + seasonal * otherwise(growth, 1),
            ways.reshape(-1, *seasonal.shape),
            summary.raw_bands[0, :, None] + 0 * seasonal,
            np.where(summary.raw_bands[1, :, None] <= zero + 1e-5, zero, np.nan) + 0 * seasonal,
            levels[2] + self.usual[0],
            self.at_short[:2],
            quantiles_of(self.at_short[:3], (0.5,)),
            quantiles_of(self.at_short, (0.5,)),
            self._moved(self.at_short[0], summary.seasons[0]),
            self.at_long[0],
            quantiles_of(self.at_long, (0.5,)),
            self._moved(self.at_long[0], long),
        ]
        return np.concatenate([block.reshape(-1, *seasonal.shape) for block in blocks])

    def _moved(self, then: np.ndarray, season: int) -> np.ndarray:
        """The last cycle's value, moved by how the present differs from a cycle ago."""
        values, zero = self.summary.history.values, self.summary.history.zero[:, None]
        if not 0 < season < len(values):
            return np.full((3, *then.shape), np.nan, np.float32)
        before = values[:-season][-256:]
        difference = values[season:][-256:] - before
        kernels = decays(len(before), (0.5, min(max(season / 2, 3), 14)))
        shifts = weighted_means(kernels, difference)[..., None]
        level = weighted_means(kernels[1:], before + 0 * difference)[..., None]
        growth = otherwise(np.clip(ratio(then - zero, level - zero), 0, 4), 1)
        return then + np.concatenate([shifts + 0 * then, shifts[1:] * growth])

    def _trends(self) -> np.ndarray:
        slopes, ages = self.summary.slopes[..., None], self.summary.ages[..., None]
        # A smoothed level lags behind a trend by its mean age, which the last three make up.
        lagging = slopes[2:] * (self.ahead + ages[2:-1])
        return np.concatenate([0 * self.ahead[None], slopes * self.ahead, lagging])

    def _scales(self) -> np.ndarray:
        summary, one = self.summary, np.ones_like(self.ahead)
        level = summary.levels[3, :, None]
        surprises = np.abs(
            earlier(summary.blend, self.short_ages) - earlier(summary.blend, self.short_ages + 1)
        )
        seen = (surprises == surprises).sum(axis=0, dtype=np.float32)
        return np.stack(
            [
                *self.changes,
                one,
                summary.changes[0, 1, :, None] * np.sqrt(self.ahead),
                summary.seasonal_changes[0, 1, :, None] * one,
                ratio(np.nansum(surprises, axis=0), seen),
                self.usual[2] - self.usual[1],
                self.forecasts.std(axis=0),
                self.unit
                * np.clip(
                    ratio(
                        level + summary.blend_ahead - summary.history.zero[:, None],
                        level - summary.history.zero[:, None],
                    ),
                    0,
                    5,
                ),
            ]
        )

    def inputs(self) -> list[np.ndarray]:
        summary, history = self.summary, self.summary.history
        zero = history.zero[:, None]
        beside = np.array([-1, 1])[:, None, None]
        neighbours = np.concatenate([self.short_ages[:1] + beside, self.long_ages[:1] + beside])
        near = np.concatenate(
            [self.at_short[2:4], self.at_long[1:2], earlier(history.values, neighbours)]
        )
        back = self.steps * np.array([1, 2])[:, None, None]
        seen = (self.at_short == self.at_short).sum(axis=0, dtype=np.float32)
        turns = [
            2 * np.pi * (self.ahead % s) / s if s else np.nan * self.ahead for s in summary.seasons
        ]
        return [
            _squash(2 * self.candidates),
            _squash(self.trends[1:]),
            self.scales / 2,
            _squash((near - self.base) / self.unit),
            _squash((self.usual - summary.blend_ahead) / self.unit),
            _squash((self.departures[:2] - summary.blend_ahead) / self.unit),
            _squash((earlier(summary.blend, back) - summary.levels[1, :, None]) / self.unit),
            _squash(summary.patterns.ahead[[1, 4]] / self.unit),
            _squash(self.base),
            _log(self.unit / summary.noise[:, None]),
            _nearness(self.base - zero, self.unit),
            _nearness(self.base - zero, 10 * self.unit),
            ratio((self.at_short <= zero + 1e-5).sum(axis=0, dtype=np.float32), seen),
            self.at_long[0] <= zero + 1e-5,
            seen / 7,
            np.isnan(self.at_short[0]),
            np.isnan(self.at_long[0]),
            np.log(self.ahead) / 2 - 1,
            1 / self.ahead,
            np.log1p(self.ahead / history.span[:, None]),
            *(np.log1p(self.ahead / s) if s else 0 * self.ahead for s in summary.seasons),
            np.cos(turns),
        ]


def _frequency(calendar: Calendar, seasons: Seasons, cases: int) -> list[np.ndarray]:
    seconds = calendar.seconds or np.nan
    bands = np.array([0, 3000, DAY, 2 * DAY, 4 * WEEK, YEAR / 5, YEAR / 1.5, np.inf])
    within = (bands[:-1] <= seconds) & (seconds < bands[1:])
    lengths = np.minimum(np.log1p(seasons), 8) / 3
    return [np.repeat(np.concatenate([within, lengths])[:, None], cases, axis=1)]


def _dates(calendar: Calendar, positions: np.ndarray) -> np.ndarray:
    """The place in the year and week, and the days around Christmas, where periods are short."""
    marks = np.zeros((7, *positions.shape), np.float32)
    seconds = calendar.seconds or np.inf
    if not calendar.dated or seconds > WEEK:
        return marks
    days = calendar.wall_clock(positions).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    since, until = (days - years).astype(np.float32), (years + 1 - days).astype(np.float32)
    marks[0], marks[1] = np.sin(since * (2 * np.pi / 365)), np.cos(since * (2 * np.pi / 365))
    marks[2] = (until <= 8) | (since <= 1)
    if seconds < 2 * DAY:
        weekday = (days.astype(np.int64) + 3) % 7
        marks[3:] = until == 7, since == 0, weekday == 5, weekday == 6
    return marks


def _joined(blocks: list[np.ndarray], axes: int) -> np.ndarray:
    """Blocks that share their last `axes` axes, as one array with the inputs last and no NaN."""
    shape = blocks[0].shape[-axes:]
    inputs = np.concatenate([block.reshape(-1, *shape) for block in blocks], dtype=np.float32)
    return np.moveaxis(np.clip(otherwise(inputs, 0), -6, 6), 0, -1)


def _squash(values: np.ndarray) -> np.ndarray:
    return np.arcsinh(values)


def _log(ratios: np.ndarray) -> np.ndarray:
    return np.log(ratios + 1e-3)


def _nearness(height: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """Two at zero, falling to nothing far above it, where a shift should change nothing."""
    return 2 * scale / (np.maximum(height, 0) + scale)
