"""Flags that say when an item could not be sold. Its sales at those steps are not its demand."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seriesdata.panel import Covariates, Panel
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.effects import EffectSummary
from trainers.preprocessing.mask.masked import without
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import extremes, short_cycle, totals_by_series

SAMPLED_ROWS = 100_000
MAX_VALUES = 12  # of a covariate, each of which is tried; of any other only zero is
SHUT_SHARE = 0.1  # of the usual sales, up to which the data alone shows that a series was shut
MIN_DISPERSION = 0.2  # with which it takes two such steps to show that, however smooth the series
MIN_SERIES_SHARE = 0.05  # since among many series a few will look shut by chance
AVAILABILITY = re.compile(
    r"(is|was)?(store|shop|item)?"
    r"((in|outof)?stock(out|onhand)?|oos|inventory|(un)?availab(le|ility)|open|closed|onshelf)(flag)?"
)


@dataclass(frozen=True)
class Flag:
    """A covariate's value at which some series, or all, cannot be sold."""

    name: str
    value: float
    label: str
    share: float  # of their usual sales that the series had then, on average
    everywhere: bool
    alone: bool  # whether the covariate says nothing else, so that no later step needs it


@dataclass(frozen=True, eq=False, kw_only=True)
class Unavailable(Transformed):
    """Each flag that is set ahead leaves a share of the forecast, usually none."""

    shares: dict[str, np.ndarray]  # by covariate, (series, horizon)

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        share = self.inverse_effect(np.ones_like(forecast.mean))
        quantiles = forecast.quantiles * share[..., None]
        return replace(forecast, quantiles=quantiles, mean=forecast.mean * share)

    def inverse_effect(self, effect: np.ndarray) -> np.ndarray:
        return effect * np.prod(list(self.shares.values()), axis=0)

    def own_effects(self, point: np.ndarray) -> dict[str, np.ndarray]:
        effects = {}
        for name, share in self.shares.items():
            effects[name], point = point * (share - 1), point * share
        return effects


@dataclass(frozen=True, eq=False)
class Availability(Step):
    """The flags among the covariates, known by their names or by what they do to the sales."""

    flags: tuple[Flag, ...] = ()

    @classmethod
    def fit(cls, panel: Panel, setup: Setup) -> Self:
        if panel.known is None and panel.past is None:
            return cls()
        sample = panel.sample(max(SAMPLED_ROWS * len(panel) // max(len(panel.values), 1), 1))
        can_shut = extremes(sample)[0] == 0
        flags = []
        for table in filter(None, (sample.known, sample.past)):
            for name in table.names:
                named = bool(AVAILABILITY.fullmatch(re.sub(r"[\W_]", "", name.lower())))
                # Without a plan, only its name says that the user asks for demand.
                if named or (can_shut.any() and table is sample.known):
                    flags += _flags_of(sample, table, name, named, setup)
        return cls(tuple(flags))

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        shares: dict[str, np.ndarray] = {}
        for flag in self.flags:
            column, ahead = _column(panel, flag.name, setup.horizon)
            off = column == flag.value
            sold, expected = _sales(panel, off, setup)
            shut = flag.everywhere | (_shrunk(sold, expected, flag.share) <= SHUT_SHARE)
            left = _shrunk(sold, expected, flag.share * flag.everywhere)
            planned = (ahead == flag.value) & shut[:, None]
            shares[flag.name] = np.where(planned, left[:, None], shares.get(flag.name, 1.0))
            ever_on = totals_by_series(panel, ~off & ~np.isnan(panel.values)) > 0
            panel = without(panel, np.flatnonzero(off & np.repeat(shut & ever_on, panel.lengths)))
        spent = {flag.name for flag in self.flags if flag.alone}
        return Unavailable(_dropped(panel, spent), shares=shares) if shares else Transformed(panel)

    def summary(self, panel: Panel | None = None, horizon: int = 0) -> tuple[EffectSummary, ...]:
        """A line for each flag; with a panel, only for those that its plan sets."""
        lines = []
        for flag in self.flags:
            if panel and flag.value not in _column(panel, flag.name, horizon)[1]:
                continue
            size = flag.share - 1 if flag.everywhere else -1.0
            words = "zero" if size < -0.995 else f"{size:.0%}"
            where = "" if flag.everywhere else " in some series"
            text = f"{flag.name} = {flag.label}: {words}{where}, which is not taken for demand"
            lines.append(EffectSummary(flag.name, size, (size, size), text))
        return tuple(lines)


def _flags_of(panel: Panel, table: Covariates, name: str, named: bool, setup: Setup) -> list[Flag]:
    column = table.values[:, table.names.index(name)]
    values = np.unique(column[~np.isnan(column)])
    labels = {code: label for label, code in table.levels.get(name, {}).items()}
    tried = values if len(values) <= MAX_VALUES or labels else values[values == 0]
    flags = []
    for value in tried.tolist():
        sold, expected = _sales(panel, column == value, setup)
        if not expected.any():
            continue
        share = float(sold.sum() / expected.sum())
        # A flag's name says what it is, and the sales only which way round it is written.
        by_name = named and (share < 1 if len(values) == 2 else value == 0 and not labels)
        everywhere = bool(by_name or _shrunk(sold.sum(), expected.sum(), 1.0) <= SHUT_SHARE)
        shut = _shrunk(sold, expected, share) <= SHUT_SHARE
        somewhere = share > SHUT_SHARE and np.mean(shut[expected > 0]) >= MIN_SERIES_SHARE
        if everywhere or somewhere:
            label = labels.get(value, "blank") if labels else f"{value:g}"
            alone = everywhere and len(values) == 2
            flags.append(Flag(name, value, label, min(share, 1.0), everywhere, alone))
    return [min(flags, key=lambda flag: flag.share)] if flags and len(values) == 2 else flags


@np.errstate(all="ignore")
def _sales(panel: Panel, off: np.ndarray, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """What each series sold at the `off` rows, and what its other rows would lead one to expect.

    Both are (series,), in units that make their noise a Poisson count's. Only rows at the same
    phase of a short season are compared, so that a night is no closure.
    """
    values, owners = panel.values, panel.owners
    seen = ~np.isnan(values) & (extremes(panel)[0] >= 0)[owners]
    on, off = seen & ~off, seen & off
    cycle = short_cycle(panel, setup)
    cells, size = owners * cycle + panel.ages % cycle, len(panel) * cycle
    means = np.bincount(cells[on], values[on], size) / np.bincount(cells[on], minlength=size)
    off &= ~np.isnan(means[cells])

    def total(rows: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(owners[rows], amounts, len(panel))

    level = total(on, values[on]) / total(on, np.ones(np.count_nonzero(on)))
    variance = total(on, (values[on] - means[cells[on]]) ** 2) / total(on, values[on]) * level
    unit = np.nan_to_num(np.maximum(variance / level, MIN_DISPERSION * level))
    unit[unit == 0] = np.inf
    return total(off, values[off]) / unit, total(off, means[cells[off]]) / unit


def _shrunk(sold: np.ndarray, expected: np.ndarray, prior: float) -> np.ndarray:
    """The share that was sold, with one count of evidence for the prior."""
    return (sold + prior) / (expected + 1)


def _column(panel: Panel, name: str, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """A covariate's (rows,) history and (series, horizon) plan, NaN where not given."""
    history, ahead = np.full(len(panel.values), np.nan), np.full((len(panel), horizon), np.nan)
    for table, future in ((panel.known, panel.future), (panel.past, None)):
        if table and name in table.names:
            history = table.values[:, table.names.index(name)]
            if future is not None:
                planned = future[:, :horizon, table.names.index(name)]
                ahead[:, : planned.shape[1]] = planned
    return history, ahead


def _dropped(panel: Panel, names: set[str]) -> Panel:
    """Without these covariates."""
    (known, kept), (past, _) = (_columns_but(table, names) for table in (panel.known, panel.past))
    future = None if known is None or panel.future is None else panel.future[..., kept]
    return replace(panel, known=known, past=past, future=future) if names else panel


def _columns_but(table: Covariates | None, names: set[str]) -> tuple[Covariates | None, list[int]]:
    kept = [i for i, name in enumerate(table.names if table else ()) if name not in names]
    if table is None or not kept:
        return None, kept
    left = tuple(table.names[i] for i in kept)
    return replace(table, names=left, values=table.values[:, kept]), kept
