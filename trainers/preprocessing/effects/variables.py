"""Drivers of three kinds (numbers, labels and the calendar's events), read in one form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from seriesdata.panel import Covariates
from trainers.preprocessing.effects.grid import Grid, quotient, series_means, series_medians

RAMPS = 6
MAX_LABELS = 40  # that have an effect of their own; rarer ones share one
MARGIN = 0.5  # how far an effect is continued outside the history's range, in widths of it
BLANK = -1.0  # the code of an empty cell among labels
ABSENT = ("", "no", "n", "false", "none", "0", "off", "normal", "regular")


@dataclass(frozen=True, eq=False)
class EncodedDriver:
    """A driver on a grid, as float32 (series, steps) arrays that are zero at its baseline."""

    line: np.ndarray  # the number itself; for labels and events, whether there is any
    pieces: np.ndarray  # (pieces, series, steps): ramps between knots, or one for each label
    doubt: np.ndarray  # (series, horizon): how far off `line` may be, where it had to be guessed
    strange: np.ndarray  # (series, horizon): where the plan has what the history never had
    log: np.ndarray | None = None  # for a positive number


@dataclass(frozen=True)
class Number:
    """A numeric covariate, measured from its usual value."""

    name: str
    centre: float
    scale: float = 1.0
    local: bool = False  # whether each series has a usual value of its own
    relative: bool = False  # and a size of its own
    positive: bool = False
    knots: tuple[float, ...] = ()  # on the scale of `line`, from its lowest to its highest value
    persistence: float = 0.0  # the correlation of neighbouring steps
    lead: int = 0  # steps by which a past covariate runs ahead of the target

    @classmethod
    def of(cls, name: str, grid: Grid, lead: int = 0) -> "Number":
        raw = np.where(grid.inside, grid.covariate(name)[:, : grid.width], np.nan)
        seen = raw[~np.isnan(raw)]
        if not len(seen):
            return cls(name, 0.0)
        means = series_means(raw, seen.mean())
        within = np.sqrt(np.nanmean((raw - means) ** 2))
        often_zero = np.mean(seen == 0) >= 0.2 or np.isin(seen, (0, 1)).all()
        local = bool(means.std() > 0.5 * within)
        number = cls(
            name,
            centre=0.0 if often_zero else float(np.quantile(seen, 0.5, method="lower")),
            local=local and not often_zero,
            relative=local and bool(seen.min() >= 0),
            positive=bool(seen.min() > 0),
            lead=lead,
        )
        centre, size = number._units(raw)
        line = (raw - centre) / size
        seen = line[~np.isnan(line)]
        scale = float(np.abs(seen).max()) or 1.0
        line = np.nan_to_num(line - series_means(line)) / scale
        persistence = quotient(np.vdot(line[:, 1:], line[:, :-1]), np.vdot(line, line))
        knots = _knots(seen / scale)
        return replace(number, scale=scale, knots=knots, persistence=max(float(persistence), 0.0))

    def read(self, grid: Grid) -> EncodedDriver:
        raw = grid.covariate(self.name)
        centre, size = self._units(raw[:, grid.window])
        line = (raw - centre) / (size * self.scale)
        if self.lead:
            line = np.pad(line, ((0, 0), (self.lead, 0)), constant_values=np.nan)[:, : grid.steps]
        low, high = (self.knots[0], self.knots[-1]) if self.knots else (0.0, 0.0)
        reach = high - low
        excess = np.fmax(np.fmax(low - line, line - high), 0)[:, grid.width :]
        line, doubt = self._filled(np.clip(line, low - MARGIN * reach, high + MARGIN * reach), grid)
        doubt = np.hypot(doubt, np.minimum(excess, 2 * reach) / 2)
        log = None
        if self.positive:
            ratios = 1 + line * quotient(size * self.scale, centre)
            floor = np.maximum(1 + low * quotient(size * self.scale, centre), 0.01) / 2
            log = np.log(np.maximum(ratios, floor)).astype(np.float32)
        line = line.astype(np.float32)
        return EncodedDriver(line, self._ramps(line), doubt, excess > MARGIN * reach + 1e-9, log)

    def _units(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each series' usual value and size, as (series, 1)."""
        centre, size = np.full((len(history), 1), self.centre), np.ones((len(history), 1))
        if self.local:
            centre = series_medians(history, self.centre)
        if self.relative:
            # A series that has only had zeros takes the panel's size.
            sizes = np.where(history != 0, np.abs(history), np.nan)
            size = series_means(sizes, series_means(sizes.reshape(1, -1), 1.0))
        return centre, size

    def _filled(self, line: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Gaps return from the last value to what is usual at their phase; and the doubt ahead."""
        missing = np.isnan(line)
        if not missing.any():
            return line, np.zeros((len(grid), grid.horizon))
        usual = grid.by_phase(line[:, : grid.width], grid.timescales.short)
        usual *= (line[:, grid.window] == 0).mean(axis=1, keepdims=True) <= 0.5
        steps = np.arange(grid.steps)
        last = np.maximum.accumulate(np.where(missing, 0, steps), axis=1)
        departures = line - usual
        kept = self.persistence ** (steps - last)
        guess = usual + kept * np.nan_to_num(np.take_along_axis(departures, last, axis=1))
        spread = np.sqrt(series_means(departures[:, grid.window] ** 2))
        return np.where(missing, guess, line), spread * np.sqrt(1 - kept[:, grid.width :] ** 2)

    def _ramps(self, line: np.ndarray) -> np.ndarray:
        """Each rises from one knot to the next, and the outer two go on beyond the history."""
        if len(self.knots) < 3:
            return np.zeros((0, *line.shape), np.float32)
        knots = np.array(self.knots, np.float32)[:, None, None]
        lower, upper = knots[:-1].copy(), knots[1:].copy()
        lower[0], upper[-1] = -np.inf, np.inf
        ramps = np.clip(line, lower, upper) - np.clip(np.float32(0), lower, upper)
        return ramps / np.sqrt(np.diff(knots, axis=0))


@dataclass(frozen=True)
class Labels:
    """A text covariate. Its labels are categories, matched by their text."""

    name: str
    reference: str  # the baseline: the label that says "nothing", or else the commonest
    labels: tuple[str, ...]  # the others that the history had, the commonest first

    @classmethod
    def of(cls, name: str, table: Covariates) -> "Labels":
        column = table.values[:, table.names.index(name)]
        codes, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        texts = label_texts(table.levels[name])
        found = [texts.get(code, "") for code in codes[np.argsort(-counts, kind="stable")]]
        absent = [label for label in found if folded(label) in ABSENT]
        reference = [*absent, *found, ""][0]
        return cls(name, reference, tuple(label for label in found if label != reference))

    @property
    def width(self) -> int:
        return min(len(self.labels), MAX_LABELS)

    def read(self, grid: Grid) -> EncodedDriver:
        """A label that the history never had gets no effect, and the doubt of a whole one."""
        raw = grid.covariate(self.name)
        places = self.places(raw, grid.panel.known)
        own = np.arange(1, self.width + 1)
        pieces = (places == own[:, None, None]).astype(np.float32)
        unknown = places[:, grid.width :] < 0
        strange = unknown & (raw[:, grid.width :] > BLANK)
        return EncodedDriver(
            (places > 0).astype(np.float32), pieces, unknown.astype(float), strange
        )

    def places(self, codes: np.ndarray, table: Covariates | None) -> np.ndarray:
        """For each code: 0 for the reference, 1 and up for `labels`, and -1 for anything else."""
        if table is None or self.name not in table.levels:
            return np.full(codes.shape, -1)
        order = {folded(label): i for i, label in enumerate((self.reference, *self.labels))}
        texts = label_texts(table.levels[self.name])
        lookup = np.full(int(max(texts)) + 3, -1)
        for code, text in texts.items():
            lookup[int(code) + 1] = order.get(folded(text), -1)
        indices = np.nan_to_num(codes + 1, nan=len(lookup)).astype(np.int64)
        return lookup.take(indices, mode="clip")


def folded(label: str) -> str:
    return "".join(label.casefold().split())


def label_texts(levels: Mapping[str, float]) -> dict[float, str]:
    """The first spelling of each code."""
    return {BLANK: ""} | {code: text for text, code in reversed(list(levels.items()))}


def _knots(values: np.ndarray) -> tuple[float, ...]:
    """Every value if there are few; else between quantiles and even steps, so tails get some."""
    ordered = np.sort(values)
    distinct = ordered[np.concatenate([[True], np.diff(ordered) > 1e-6])]
    if len(distinct) <= RAMPS + 1:
        return tuple(distinct.tolist())
    shares = np.linspace(0, 1, RAMPS + 1)
    low, high = np.quantile(distinct, (0.01, 0.99))
    knots = 0.7 * np.quantile(distinct, shares) + 0.3 * (low + shares * (high - low))
    knots[0], knots[-1] = distinct[0], distinct[-1]
    return tuple(knots.tolist())
