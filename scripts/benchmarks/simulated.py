"""Made-up panels with a known future, composed of ordinary ingredients, and their blunders.

Everything that shapes the future can be seen in the history or in the plan, so a careful
forecaster would get it right.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from dateutil.easter import easter

import whichcast
from trainers.base.interface import DECILES

# frequency: (fewest steps, most steps, horizons)
SHAPES = {
    "h": (24 * 35, 24 * 120, (24, 48, 168)),
    "D": (1150, 1900, (7, 14, 28, 60)),
    "W-MON": (160, 260, (3, 8, 13)),
    "MS": (40, 120, (6, 12)),
}


@dataclass
class World:
    times: pd.DatetimeIndex
    horizon: int
    rate: np.ndarray  # (series, times): the expected value
    noise: str
    rng: np.random.Generator
    known: dict[str, np.ndarray] = field(default_factory=dict)
    # (series, times): what a fault in the records multiplies the history by; NaN is a gap
    recorded: np.ndarray | None = None
    options: dict = field(default_factory=dict)
    ingredients: list[str] = field(default_factory=list)

    def sample(self, rate: np.ndarray) -> np.ndarray:
        if self.noise == "smooth":
            return rate * self.rng.lognormal(-0.005, 0.1, rate.shape)
        if self.noise == "lumpy":
            return self.rng.poisson(rate / 0.15) * (self.rng.random(rate.shape) < 0.15).astype(
                float
            )
        return self.rng.poisson(rate * self.rng.gamma(15, 1 / 15, rate.shape)).astype(float)

    def frame(self) -> pd.DataFrame:
        """The history, and if there are known covariates the plan's rows, with an empty `y`."""
        y = self.sample(self.rate) * self.recorded
        y[:, -self.horizon :] = np.nan
        series, steps = y.shape
        frame = pd.DataFrame(
            {
                "unique_id": np.repeat([f"s{k:02}" for k in range(series)], steps),
                "ds": np.tile(self.times, series),
                "y": y.ravel().round(2),
            }
        )
        frame = frame.assign(**{name: values.ravel() for name, values in self.known.items()})
        return frame if self.known else frame[frame.ds < self.times[-self.horizon]]

    def futures(self, count: int = 400) -> np.ndarray:
        """(count, series, horizon) draws of what happens."""
        return self.sample(
            np.broadcast_to(self.rate[:, -self.horizon :], (count, len(self.rate), self.horizon))
        )

    def runs(self, count: int, shortest: int, longest: int, margin: int) -> np.ndarray:
        """(series, times): a few runs in each series, over `margin` steps before the end."""
        flags = np.zeros(self.rate.shape, bool)
        for row in flags:
            for length in self.rng.integers(shortest, longest + 1, count):
                start = self.rng.integers(0, len(row) - self.horizon - margin - length)
                row[start : start + length] = True
        return flags

    def end_before(self, marked: np.ndarray) -> None:
        """Cut the world short, so that the horizon holds the start of a marked stretch."""
        starts = np.flatnonzero(marked[1:] & ~marked[:-1]) + 1
        starts = starts[starts < len(marked) - self.horizon]
        end = starts[-1] + self.horizon - self.rng.integers(0, max(1, self.horizon // 2))
        self.times, self.rate, self.recorded = (
            self.times[:end],
            self.rate[:, :end],
            self.recorded[:, :end],
        )
        self.known = {name: values[:, :end] for name, values in self.known.items()}


def promotion(w: World) -> None:
    """Each series responds in its own way, and now and then one loses by it."""
    on = w.rng.random(w.rate.shape) < w.rng.uniform(0.1, 0.25)
    lift = w.rng.uniform(1.3, 3) * w.rng.lognormal(0, 0.15, (len(on), 1))
    w.rate = w.rate * np.where(on, np.where(w.rng.random(lift.shape) < 0.1, 0.5, lift), 1)
    w.known["promotion"] = on.astype(int)


def price(w: World) -> None:
    level = w.rng.choice([0.7, 0.85, 1, 1, 1, 1.1], (len(w.rate), len(w.times) // 3 + 1)).repeat(
        3, axis=1
    )[:, : len(w.times)]
    w.rate = w.rate * level ** -w.rng.uniform(1, 2.5)
    w.known["price"] = (level * w.rng.uniform(1, 80, (len(level), 1))).round(2)


def useless_covariates(w: World) -> None:
    w.known["index"] = w.rng.normal(0, 1, w.rate.shape).cumsum(axis=1).round(2)
    w.known["rare_flag"] = (w.rng.random(w.rate.shape) < 0.02).astype(int)


def stock_outs(w: World) -> None:
    """Nothing sells while out of stock or not yet listed. The plan is to be in stock."""
    out = w.runs(3, 1, max(2, len(w.times) // w.rng.choice([6, 25])), 0)
    for row in out:
        if w.rng.random() < 0.3:
            row[: w.rng.integers(1, len(row) // 2)] = True
    out[1:] &= w.rng.random((len(out) - 1, 1)) < w.rng.choice([0.3, 1])
    w.rate = w.rate * ~out
    w.known["in_stock"] = ~out


def outage(w: World) -> None:
    """A meter read almost nothing for a while, and has recovered."""
    w.recorded = np.where(
        w.runs(1, 3, max(4, len(w.times) // 40), 8), w.rng.choice([0, 0.01]), w.recorded
    )


def glitches(w: World) -> None:
    w.recorded = np.where(w.runs(2, 1, 1, 0), w.rng.choice([10, 100, 1000]), w.recorded)


def gaps(w: World) -> None:
    w.recorded = np.where(w.runs(4, 1, max(2, len(w.times) // 30), 2), np.nan, w.recorded)


def old_level(w: World) -> None:
    """The level was quite another in the first part of the history."""
    w.rate[:, : int(len(w.times) * w.rng.uniform(0.1, 0.4))] *= w.rng.choice([0.02, 0.2, 5, 100])


def slow_movers(w: World) -> None:
    """Most of the range sells only now and then."""
    if w.noise != "smooth":
        slow = w.rng.random(len(w.rate)) < 0.6
        w.rate[slow] *= w.rng.uniform(0.1, 1.5, (slow.sum(), 1)) / w.rate[slow].mean(
            axis=1, keepdims=True
        )


def new_items(w: World) -> None:
    for row in w.recorded[1::2]:
        row[: -w.horizon - w.rng.integers(10, 30)] = np.nan


def short_season(w: World) -> None:
    """It sells for some weeks of each year only, and those are about to begin."""
    day = w.times.dayofyear.to_numpy() - (w.times.is_leap_year & (w.times.month > 2))
    selling = (day - w.rng.integers(0, 365)) % 365 < w.rng.integers(20, 150)
    w.rate = w.rate * selling
    w.end_before(selling)


def holiday_stretch(w: World) -> None:
    """From some days before Easter until some days after it, the level is another."""
    since = np.array([(day.date() - easter(day.year)).days for day in w.times])
    during = (since >= -w.rng.integers(2, 12)) & (since <= w.rng.integers(1, 12))
    w.rate = w.rate * np.where(during, w.rng.choice([0.3, 2.5]), 1)
    w.options["country"] = str(w.rng.choice(["DE", "GB", "PL"]))
    w.end_before(during)


def nth_weekday(w: World) -> None:
    """A peak on, say, the second Saturday of each month, or of one month of the year."""
    peak = (w.times.dayofweek == w.rng.integers(0, 7)) & (
        (w.times.day - 1) // 7 == w.rng.integers(0, 4)
    )
    if w.rng.random() < 0.5:
        peak &= w.times.month == w.rng.integers(1, 13)
    w.rate = w.rate * np.where(peak, w.rng.uniform(3, 6), 1)
    w.end_before(peak)


ANY = (
    promotion,
    price,
    useless_covariates,
    stock_outs,
    outage,
    glitches,
    gaps,
    old_level,
    slow_movers,
    new_items,
)
DATED = {"D": (short_season, holiday_stretch, nth_weekday), "W-MON": (short_season,)}


def draw(seed: int) -> World:
    rng = np.random.default_rng(seed)
    freq = str(rng.choice(list(SHAPES), p=[0.15, 0.45, 0.25, 0.15]))
    fewest, most, horizons = SHAPES[freq]
    horizon, series = int(rng.choice(horizons)), int(rng.choice([1, 3, 8, 20]))
    last = pd.Timestamp("2023-01-01") + pd.Timedelta(days=int(rng.integers(0, 900)))
    times = pd.date_range(end=last, periods=rng.integers(fewest, most) + horizon, freq=freq)
    noise = str(rng.choice(["smooth", "counts", "lumpy"], p=[0.4, 0.45, 0.15]))
    size = np.exp(
        rng.uniform(*{"smooth": (2, 10), "counts": (0, 6), "lumpy": (0, 2)}[noise])
        + rng.normal(0, 0.7, (series, 1))
    )
    season = (
        rng.uniform(0, 0.3)
        * np.sin(2 * np.pi * (times.dayofyear.to_numpy() / 365.25 + rng.random()))
        * (freq != "h")
    )
    if freq in ("h", "D"):
        season = (
            season
            + rng.normal(0, 0.15, 7)[times.dayofweek]
            + 0.4 * np.sin(2 * np.pi * times.hour.to_numpy() / 24)
        )
    drift = rng.normal(0, 0.2 / np.sqrt(len(times)), (series, len(times))).cumsum(axis=1)
    world = World(
        times,
        horizon,
        size * np.exp(season + drift),
        noise,
        rng,
        recorded=np.ones((series, len(times))),
    )

    chosen = [ANY[k] for k in rng.permutation(len(ANY))[: rng.integers(0, 3)]]
    # A dated pattern comes first, since it moves the end. It needs enough sales,
    # and every series' whole history, to be seen.
    if freq in DATED and noise != "lumpy" and size.min() > 5 and rng.random() < 0.5:
        chosen = [
            rng.choice(DATED[freq]),
            *(add for add in chosen if add not in (new_items, slow_movers)),
        ]
    for add in chosen:
        add(world)
    world.ingredients = [add.__name__ for add in chosen]
    return world


def judge(seed: int) -> pd.DataFrame:
    """A row for each series: the regret of `pretrained`, and which kinds of blunder it has.

    The regret is the expected quantile loss over that of the true quantiles.
    """
    world = draw(seed)
    options = {"value": "y", "known": list(world.known), "point": "mean", **world.options}
    forecaster = whichcast.Forecaster(world.horizon, model="pretrained", **options)
    steps = forecaster.fit(world.frame()).predict()
    shape = (len(world.rate), world.horizon, -1)
    quantiles = steps.iloc[:, -len(DECILES) :].to_numpy().reshape(shape)
    total = steps["forecast"].to_numpy().reshape(shape).sum(axis=(1, 2))
    futures = world.futures()
    true, totals = np.moveaxis(np.quantile(futures, DECILES, axis=0), 0, -1), futures.sum(axis=2)

    def loss(quantiles: np.ndarray) -> np.ndarray:
        errors = futures[..., None] - quantiles
        return np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=(0, 2, 3)) + 0.01

    # Small and lumpy counts say little about their rate, so each rule has slack for their noise.
    expected, slack = totals.mean(axis=0), 2 * totals.std(axis=0) + 1
    too_low = quantiles[..., -1] < 0.5 * true[..., 0] - 2
    too_high = quantiles[..., 0] > 2 * true[..., -1] + 2
    return pd.DataFrame(
        {
            "regret": loss(quantiles) / loss(true),
            "exploded": quantiles[..., -1].max(axis=1) > 3 * futures.max(axis=(0, 2)) + 2,
            "total off twofold": (total > 2 * expected + slack) | (total < expected / 2 - slack),
            "step missed": (too_low | too_high).any(axis=1),
        }
    )
