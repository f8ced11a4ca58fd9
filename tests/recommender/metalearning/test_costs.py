from dataclasses import replace

import numpy as np
import pytest

from meta_datasets import KINDS, meta_dataset, profile
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.growth import Growth
from seriesdata.errors import InputError

NAMES = list(KINDS)


def test_a_fixed_part_stays_and_a_growing_part_grows():
    rng = np.random.default_rng(0)
    rows = np.exp(rng.uniform(4, 11.5, 300))
    features = {"rows": rows, "series": np.ceil(rows / rng.uniform(50, 500, 300))}
    costs = (2 + 4e-5 * rows) * rng.lognormal(0, 0.1, 300)
    growth = Growth.fit(features, costs[:, None])
    for size in (100, 1e6, 96e6):
        [expected] = growth.costs({"rows": size, "series": np.ceil(size / 200)})
        assert expected == pytest.approx(2 + 4e-5 * size, rel=0.3)
    assert [growth.is_beyond(size)[0] for size in (1e5, 1e6)] == [False, True]


@pytest.fixture(scope="module")
def chosen():
    """The ranking where memory was measured on three tasks, and never for `poor`."""
    measured = meta_dataset(tasks=40)
    memory = np.full(measured.statuses.shape, np.nan)
    memory[:3] = [1.5e9, 3e8, 2e8, 9e8, np.nan, 8e8]
    measured = replace(measured, values=measured.values | {"memory_bytes": memory})
    learners = fit_learners(measured, objectives=[n for n in measured.values if n != "size_bytes"])

    def names(**asked):
        ranking = rank(learners, learners.estimate(profile()), Preferences.of(**asked))
        return [NAMES[i] for i in ranking.chosen]

    return names


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["0.5GB", "500 mb", "480MiB", "5e8", 5e8])
def test_a_limit_on_memory_excludes_the_large_and_the_unmeasured(chosen, limit):
    assert set(chosen(limits={"memory": limit})) == {"cyclic", "sparse"}


@pytest.mark.slow
def test_an_unmeasured_cost_earns_nothing(chosen):
    order = chosen(weights={"memory": 1})
    assert (order[0], order[-1]) == ("sparse", "poor")


@pytest.mark.slow
@pytest.mark.parametrize("option", ["limits", "weights"])
def test_an_objective_that_the_database_lacks_is_refused_by_name(chosen, option):
    with pytest.raises(InputError, match="never measured size_bytes"):
        chosen(**{option: {"size_bytes": 1}})


def test_a_unit_that_is_not_the_objectives_is_refused():
    with pytest.raises(InputError, match="one of GB, MB, kB, B"):
        Preferences.of(limits={"memory": "2min"})


@pytest.mark.parametrize("sizes", [[900], [900, 8000, 57_000]])
def test_the_memory_of_imports_is_not_scaled_with_the_panel(sizes):
    rows = np.array(sizes, float)
    measured = 3e8 + 2e7 * rows / (rows + 5000) + 150 * rows
    growth = Growth.fit({"rows": rows, "series": rows / 100}, measured[:, None], memory=True)
    for size in (1e6, 1e8):
        [expected] = growth.costs({"rows": size, "series": size / 100})
        assert expected == pytest.approx(3.2e8 + 150 * size, rel=0.4)
