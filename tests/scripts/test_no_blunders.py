"""On made-up panels with a known future, no forecast is one that anyone would reject."""

import numpy as np
import pytest

from benchmarks.simulated import judge


@pytest.mark.slow
def test_made_up_panels_get_no_explosion_and_few_blunders():
    """Release 0.2 blunders on eight of these seeds, and explodes on three."""
    judged = [judge(seed) for seed in range(50, 150)]
    assert not any(series["exploded"].any() for series in judged)
    assert sum(series.drop(columns="regret").any(axis=None) for series in judged) <= 3
    assert np.exp(np.mean([np.log(series["regret"]).mean() for series in judged])) < 1.22
