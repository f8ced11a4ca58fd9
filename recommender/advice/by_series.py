"""Which series can be forecast: each one's kind, share of the volume and expected error.

Nothing is trained. The errors are those that the pretrained network's own quantiles imply.
"""

import numpy as np
import pandas as pd

from featurizers import demand, rules
from recommender.advice.assessment import Assessment
from recommender.advice.ranking import BASELINE
from recommender.metalearning.learners import REFERENCE
from seriesdata.gaps import filled
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from seriesdata.reading.plausibility import stale_notes
from trainers import catalogue
from trainers.base.cores import limited_threads
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.preprocessing.windows import steps_in_year, totals_by_series
from trainers.scoring.metrics import ratio
from trainers.scoring.objectives import MIN_ERROR
from trainers.scoring.task import MIN_HISTORY

LEVELS = (np.arange(9) + 0.5) / 9  # the middles of equally likely ranges; one is the median
WIDENING = 1.13  # real errors ÷ those that the quantiles imply, on the design families
MIN_RUNNING = 0.1  # of the series. With fewer, the data has no common end.
BLOCK_ROWS = 1_000_000  # steps behind and ahead that are handled at once, which bounds the memory


def by_series(assessment: Assessment, first: int) -> pd.DataFrame:
    """A row for each series, with the largest expected errors first.

    Args:
        assessment: The panel, and the learners' estimates for it.
        first: The index of the model whose errors are wanted.

    Returns:
        The columns `unique_id`; `kind`; `volume_share`, of the last year; `expected_error`, the
        mean absolute error of a step in the data's units; `relative_error`, which is that ÷ the
        values expected, and NaN where those are zero; and `gain`, the share of seasonal naive's
        error that the model saves. A series of one or two values has NaN for these three.
    """
    reading = assessment.reading
    found = outlook_of(reading)
    baseline = found["baseline_error"].to_numpy()
    if assessment.learners.models[first].name == BASELINE:
        errors = baseline
    else:
        errors = found["error"].to_numpy() * _against_network(assessment, first)
    table = pd.DataFrame(
        {
            "unique_id": reading.panel.ids,
            "kind": found["kind"],
            "volume_share": _volume_shares(reading),
            "expected_error": errors,
            "relative_error": ratio(errors, found["level"].to_numpy()),
            "gain": np.where(errors == baseline, 0, 1 - ratio(errors, baseline)),
        }
    )
    return table.sort_values("expected_error", ascending=False, kind="stable", ignore_index=True)


def outlook_of(reading: Reading, chosen: np.ndarray | None = None) -> pd.DataFrame:
    """The `outlook`, with nothing more expected of the series whose rows have stopped."""
    found = outlook(reading.panel, Setup(reading.horizon, reading.seasons), chosen)
    stopped = _stopped(reading)[found.index]
    found.loc[stopped, "kind"] = "ended"
    found.loc[stopped, ["error", "baseline_error", "level"]] = 0.0
    return found


def outlook(panel: Panel, setup: Setup, chosen: np.ndarray | None = None) -> pd.DataFrame:
    """What the pretrained network expects of each series, or of those at the `chosen` indices.

    The columns are `kind`, and the means over the horizon of its absolute `error`, of seasonal
    naive's (`baseline_error`) and of the absolute values (`level`).
    """
    chosen = np.arange(len(panel)) if chosen is None else chosen
    per_block = max(int(BLOCK_ROWS / (panel.lengths.mean() + len(LEVELS) * setup.horizon)), 1)
    new_below = demand.new_below(panel, setup)
    parts = []
    with limited_threads(1):
        sample = panel.sample(per_block)
        network = FittedModel(catalogue.find(REFERENCE), setup, sample)
        for series in np.array_split(chosen, -(-len(chosen) // per_block)):
            block = sample if len(series) == len(panel) else panel.take(series)
            parts.append(_outlook_of_block(block, network, new_below))
    return pd.concat(parts).set_axis(chosen)


def _outlook_of_block(block: Panel, network: FittedModel, new_below: float) -> pd.DataFrame:
    setup, prepared = network.setup, network.prepare(block)
    assert prepared is not None
    forecast = network.predict(block, LEVELS, prepared)
    median = forecast.quantiles[..., len(LEVELS) // 2, None]
    outcomes = forecast.quantiles.copy()
    # The last range holds the rare large values, which only the mean tells of.
    outcomes[..., -1] += len(LEVELS) * np.maximum(forecast.mean - outcomes.mean(axis=2), 0)
    outcomes = median + WIDENING * (outcomes - median)
    outcomes[block.counts < MIN_HISTORY] = np.nan
    last_season = filled(block.tail(3 * setup.season), setup.season).recent(setup.season)
    baseline = rules.seasonal_naive(last_season, np.arange(setup.horizon), setup.season)

    history = prepared.screened
    kinds = np.where(_ages(history) < new_below, "new", demand.kinds(history, setup.season))
    ended = {name for note in forecast.notes if note.code == "discontinued" for name in note.series}
    return pd.DataFrame(
        {
            "kind": np.where([name in ended for name in block.ids], "ended", kinds),
            "error": np.abs(outcomes - median).mean(axis=(1, 2)),
            "baseline_error": np.abs(outcomes - baseline[..., None]).mean(axis=(1, 2)),
            "level": np.abs(outcomes).mean(axis=(1, 2)),
        }
    )


def _ages(history: Panel) -> np.ndarray:
    """(series,) the steps since the first value. Screening leaves none before a launch."""
    seen = np.append(np.flatnonzero(~np.isnan(history.values)), len(history.values))
    return history.offsets[1:] - seen[np.searchsorted(seen, history.offsets[:-1])]


def _stopped(reading: Reading) -> np.ndarray:
    """(series,) whose rows stop long before the data's end."""
    names = {name for note in stale_notes(reading) for name in note.series}
    stale = np.array([name in names for name in reading.panel.ids])
    return stale & (np.mean(~stale) >= MIN_RUNNING)


def _volume_shares(reading: Reading) -> np.ndarray:
    """(series,) of the absolute values in the last year; in all of the data, if it is undated."""
    panel = reading.panel
    year = steps_in_year(panel)
    if year is not None:
        behind = _stopped(reading) * (panel.ends.max() - panel.ends)
        panel = panel.tail(np.maximum(round(year) - behind, 0))
    volumes = totals_by_series(panel, np.abs(np.nan_to_num(panel.values)))
    return np.nan_to_num(ratio(volumes, volumes.sum()))


def _against_network(assessment: Assessment, model: int) -> float:
    """A model's estimated error ÷ the network's.

    If the database lacks the network, its landmark stands in, and no model is taken to beat it.
    """
    names = [known.name for known in assessment.learners.models]
    errors = np.maximum(assessment.estimates.objectives["mase"].value, MIN_ERROR)
    if REFERENCE in names:
        return float(errors[model] / errors[names.index(REFERENCE)])
    return max(float(errors[model]) / max(assessment.features.anchors["mase"], MIN_ERROR), 1.0)
