"""Whether the errors since a fit have left the range that a backtest showed before it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.past_errors import past_errors
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from seriesdata.reading.wording import counted
from trainers.execution.candidates import Candidate
from trainers.scoring.metrics import nanmean, ratio

MAX_ERROR = 10.0  # times a series' usual one, so that one series does not speak for a panel
REMEMBERED_UPDATES = 12
MIN_WINDOWS = 4
MIN_RATIO = 1.5
MIN_SCORE = 4.0  # standard errors; high, since every night is one more test
MIN_SPREAD = 0.1  # of the usual error
MIN_LEAN = 0.5  # the bias as a share of the error, at which three quarters of it lie on one side


@dataclass(frozen=True, eq=False)
class DriftMonitor:
    """The backtest's errors on a sample of the series, and those of the latest updates.

    Each error is divided by its series' mean absolute error in the backtest. The bias is the mean
    of the values less their forecasts.
    """

    ids: np.ndarray  # (series,)
    scales: np.ndarray  # (series,)
    backtest: np.ndarray  # (windows, horizon), the mean over the series
    recent: np.ndarray  # (updates, 4): the error, the backtest's mean and deviation, the bias

    @classmethod
    def of(cls, ensemble: Ensemble, reading: Reading) -> "DriftMonitor | None":
        """None if the history is too short for a backtest."""
        panel, _ = ensemble.as_trained(reading)
        past = past_errors(ensemble, panel, reading.horizon)
        if past is None or len(past.backs) < MIN_WINDOWS:
            return None
        errors = np.abs(past.actual - past.median)
        scales = nanmean(errors.swapaxes(0, 1).reshape(len(past.series), -1), axis=1)
        relative = np.minimum(ratio(errors, scales[:, None]), MAX_ERROR)
        return cls(panel.ids[past.series], scales, nanmean(relative, axis=1), np.zeros((0, 4)))

    def after(self, before: Panel, point: np.ndarray, now: Panel) -> "DriftMonitor":
        """With the errors of the (series, horizon) forecast from `before`, as `now` shows them."""
        steps = min(point.shape[1], self.backtest.shape[1])
        errors = np.full((len(self.ids), steps), np.nan)
        earlier, later = ({name: i for i, name in enumerate(p.ids)} for p in (before, now))
        for row, name in enumerate(self.ids):
            if name in earlier and name in later:
                first = max(before.ends[earlier[name]] - now.starts[later[name]], 0)
                actual = now.series(later[name])[first : first + steps]
                errors[row, : len(actual)] = actual - point[earlier[name], : len(actual)]
        sizes = np.minimum(ratio(np.abs(errors), self.scales[:, None]), MAX_ERROR)
        by_step, bias = nanmean(sizes, axis=0), nanmean(np.sign(errors) * sizes, axis=0)
        seen = np.flatnonzero(~np.isnan(by_step))
        usual = nanmean(self.backtest[:, seen], axis=1)
        usual = usual[~np.isnan(usual)]
        if len(usual) < MIN_WINDOWS:
            return self
        latest = (
            by_step[seen].mean(),
            usual.mean(),
            max(usual.std(ddof=1), MIN_SPREAD * usual.mean()),
            bias[seen].mean(),
        )
        return replace(self, recent=np.vstack([self.recent, latest])[-REMEMBERED_UPDATES:])

    def notes(self, ensemble: Ensemble) -> list[Note]:
        """A note if the mean error of the last update, or of the last few, stands out."""
        for count in range(len(self.recent), 0, -1):
            error, usual, spread = self.recent[-count:, :3].mean(axis=0)
            if error > max(MIN_RATIO * usual, usual + MIN_SCORE * spread / np.sqrt(count)) > 0:
                text = (
                    f"Over the last {counted(count, 'update')}, the errors were "
                    f"{error / usual:.1f} times those of the backtest, which is outside its range. "
                    f"{_lean(self.recent[-count:])} {_remedy(ensemble)}"
                )
                return [Note("errors-drifted", text)]
        return []

    def state(self) -> dict[str, np.ndarray]:
        ids = np.frombuffer("\0".join(self.ids).encode(errors="surrogatepass"), np.uint8)
        return {**vars(self), "ids": ids}

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "DriftMonitor":
        ids = state["ids"].tobytes().decode(errors="surrogatepass").split("\0")
        recent = np.full((len(state["recent"]), 4), np.nan)  # files of release 0.2 have no bias
        recent[:, : state["recent"].shape[1]] = state["recent"]
        return cls(np.array(ids, object), state["scales"], state["backtest"], recent)


def _lean(recent: np.ndarray) -> str:
    error, _, _, bias = recent[~np.isnan(recent[:, 3])].sum(axis=0)
    if abs(bias) <= MIN_LEAN * error:
        return "The errors lean neither way."
    return f"The forecasts were mostly too {'low' if bias > 0 else 'high'}."


def _remedy(ensemble: Ensemble) -> str:
    """A fit changes only what was learned in one."""
    if not all(Candidate(member.model, {}).untrained for member in ensemble.members):
        return "Check the new values, and fit again."
    if any(effect.size for effect in ensemble.effects):
        return "Check the new values and the plan. A new fit would estimate the effects anew."
    return (
        "Check the new values. The forecast already uses them, and nothing in it is trained; if "
        "this goes on, run a backtest to find a better model."
    )
