import numpy as np
import pytest
from scipy.signal import lfilter

from leadline_solvers.statistics.series import (
    ensemble_average,
    independent_average,
    stationary_average,
    time_average,
    transient,
)

TRIALS = 400


def autoregressive(memory, length, count=TRIALS):
    """Stationary AR(1) series with mean 0 and variance 1, one a row."""
    shocks = np.random.default_rng(7).normal(size=(count, length))
    shocks[:, 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=1)


def decay(height, time, length):
    return height * np.exp(-np.arange(length) / time)


def average(series):
    return stationary_average(series[transient(series) :])


def coverage(averages):
    return np.mean([low < 0 < high for low, high in (a.interval for a in averages)])


@pytest.mark.parametrize(
    ("memory", "length"), [(0, 15), (0, 500), (-0.7, 300), (0.5, 100), (0.9, 1000), (0.99, 10_000)]
)
def test_the_interval_covers_the_mean_of_an_ar1_series_and_is_not_wide(memory, length):
    averages = [average(series) for series in autoregressive(memory, length)]
    true_error = np.sqrt((1 + memory) / (1 - memory) / length)
    assert 0.92 <= coverage(averages) <= 0.98
    assert np.mean([a.error for a in averages]) == pytest.approx(true_error, rel=0.15)


def test_a_series_only_ten_times_as_long_as_its_memory_is_nearly_covered():
    rows = autoregressive(0.9, 200)
    assert coverage(average(series) for series in rows) >= 0.89
    assert coverage(independent_average(series) for series in rows) < 0.5


@pytest.mark.parametrize(
    ("memory", "height", "time"), [(0.9, 10, 50), (0.5, -30, 60), (0, 1e9, 5), (0.9, 2, 50)]
)
def test_the_interval_covers_the_mean_after_a_transient(memory, height, time):
    rows = autoregressive(memory, 1000) + decay(height, time, 1000)
    assert 0.91 <= coverage(average(series) for series in rows) <= 0.98


def test_the_cut_follows_the_transient():
    cuts = [transient(series) for series in autoregressive(0.5, 1000, 50) + decay(20, 30, 1000)]
    assert min(cuts) >= 90 and np.median(cuts) <= 200


def test_a_stationary_series_is_rarely_cut():
    assert np.mean([transient(series) > 0 for series in autoregressive(0.5, 400)]) < 0.05


def test_a_noisier_head_stays_but_a_ringing_one_goes():
    rows = autoregressive(0, 400, 100)
    assert np.mean([transient(s * np.repeat([4, 1], 200)) > 0 for s in rows]) < 0.15
    ringing = decay(1000, 15, 400) * np.cos(np.arange(400) / 3)
    assert all(transient(series + ringing) > 80 for series in rows)


def test_a_series_that_has_not_settled_is_cut_past_its_middle():
    assert all(transient(s) > 150 for s in autoregressive(0.5, 300, 20) + decay(40, 200, 300))


def test_a_tolerance_ends_a_transient_that_no_noise_hides():
    series = decay(1, 20, 600)
    assert transient(series) > 300
    assert 80 < transient(series, tolerance=1e-3) < 250


def test_oscillation_adds_little_uncertainty():
    series = 5 * np.sin(np.arange(4000) / 3) + autoregressive(0, 4000, 1)[0]
    assert average(series).error < 2 / np.sqrt(4000)


def test_many_runs_show_a_transient_that_hides_in_each():
    ensembles = autoregressive(0, 100, 100 * 60).reshape(100, 60, 100) + decay(0.8, 5, 100)
    assert coverage(ensemble_average(list(runs)) for runs in ensembles) >= 0.88
    assert coverage(independent_average(runs.mean(axis=1)) for runs in ensembles) < 0.3


def test_runs_of_unlike_lengths_each_lose_their_own_transient():
    runs = [np.array([9.0] * 2 + [1.0] * 10), np.array([9.0] * 20 + [3.0] * 80)]
    assert ensemble_average(runs).value == 2


@pytest.mark.parametrize(("gain", "shift"), [(1e200, 0), (1e-200, 0), (-3, 1e9)])
def test_units_do_not_matter(gain, shift):
    series = autoregressive(0.5, 500, 1)[0] + decay(20, 20, 500)
    plain, scaled = average(series), average(gain * series + shift)
    assert scaled.count == plain.count
    assert scaled.error / abs(gain) == pytest.approx(plain.error, rel=1e-5)


@pytest.mark.parametrize("length", [1, 2, 7, 8, 100])
def test_a_constant_series_has_its_exact_value(length):
    series = np.full(length, 0.1)
    assert time_average(series) == 0.1
    assert average(series).interval == (None if length == 1 else (0.1, 0.1))


def test_a_short_series_counts_whole():
    assert time_average(np.array([10.0, 1.0, 1.0])) == 4
