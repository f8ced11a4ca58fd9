"""The note on errors that have left the backtest's range says which way, and what would help."""

import numpy as np
import pytest

from files import frame_of
from panels import seasonal
from recommender.forecasting.drift import DriftMonitor
from whichcast import Forecaster

SALES = frame_of(seasonal(series=4, length=120, noise=2))
LAST = SALES["date"] == SALES["date"].max()


@pytest.mark.parametrize(
    ("model", "shift", "lean", "refit"),
    [
        ("pretrained", 25, "mostly too low", False),
        ("seasonal-naive", -25, "mostly too high", False),
        ("linear", [25, -25, 25, -25], "lean neither way", True),
    ],
)
def test_the_note_tells_the_lean_and_asks_for_a_fit_only_if_one_trains(model, shift, lean, refit):
    forecaster = Forecaster(3, model=model).fit(SALES[~LAST])
    forecaster.update(SALES[LAST].assign(sold=SALES["sold"][LAST] + shift))
    [note] = [note for note in forecaster.notes_ if note.code == "errors-drifted"]
    assert lean in note
    assert ("fit again" in note) == refit


def test_updates_that_were_stored_without_their_bias_still_count():
    monitor = DriftMonitor(np.array(["s0"], object), np.ones(1), np.ones((4, 1)), np.ones((2, 3)))
    recent = DriftMonitor.from_state(monitor.state()).recent
    np.testing.assert_array_equal(recent, [[1, 1, 1, np.nan]] * 2)
