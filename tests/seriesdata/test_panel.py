import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from panels import driven
from seriesdata.gaps import filled
from seriesdata.panel import Panel

nan = np.nan
value = st.one_of(st.floats(-1e9, 1e9), st.just(nan))
ragged = st.lists(st.lists(value, min_size=1, max_size=12), min_size=1, max_size=5)


@given(ragged, st.integers(1, 15), st.integers(1, 4))
def test_split_gives_what_slicing_each_series_would(series, back, horizon):
    history, actual = Panel.from_series(series).split(back, horizon)
    for i, values in enumerate(series):
        padded = [nan] * back + values + [nan] * horizon
        assert_array_equal(history.series(i), values[:-back])
        assert_array_equal(actual[i], padded[len(values) : len(values) + horizon])


@given(ragged, st.integers(1, 15))
def test_tail_keeps_each_series_end_in_place(series, steps):
    panel = Panel.from_series(series, starts=np.arange(len(series)) * 7)
    tail = panel.tail(steps)
    assert_array_equal(tail.ends, panel.ends)
    for i, values in enumerate(series):
        assert_array_equal(tail.series(i), values[-steps:])
        assert_array_equal(panel.recent(steps)[i], ([nan] * steps + values)[-steps:])
        assert panel.counts[i] == np.count_nonzero(~np.isnan(values))


def test_known_covariates_of_held_out_steps_become_the_future():
    panel = driven(series=3, length=20)
    history, _ = panel.take(np.array([2, 0])).split(5, 3)
    promotion = panel.known.values.reshape(3, 20)
    assert_array_equal(history.future[:, :, 0], promotion[[2, 0], 15:18])
    assert_array_equal(history.known.values.reshape(2, 15), promotion[[2, 0], :15])


def test_fingerprint_follows_values_and_times_but_not_names():
    def fingerprint(values, **fields):
        return Panel.from_series([values], **fields).fingerprint()

    assert fingerprint([1, nan, 3]) == fingerprint([1, -nan, 3], ids=["other"])
    assert fingerprint([1, nan, 3]) != fingerprint([1, 2, 3])
    assert fingerprint([1, 2, 3]) != fingerprint([1, 2, 3], starts=[1])


def test_gaps_are_filled_from_their_own_series_past():
    panel = Panel.from_series([[1, 2, 3, nan, nan, 6], [nan, 5, nan], [nan, nan]])
    assert_array_equal(filled(panel).values, [1, 2, 3, 3, 3, 6, 5, 5, 5, 0, 0])
    assert_array_equal(filled(panel, season=2).series(0), [1, 2, 3, 2, 3, 6])
