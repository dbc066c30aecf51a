import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from neurofast.sorting._matching._trace_kernel import (
    N_PHASES,
    WEIGHTS,
    add_templates,
    cut,
    filter_rows,
    sum_of_cuts,
)
from neurofast.sorting._matching.bank import DEAD_TIME, Bank, Matches, Unit, Window
from tests.sorting.recordings import PEAK, RATE, shape

seeds = st.integers(0, 10**6)
few = settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])


def noise(rng, *size):
    return rng.standard_normal(size, np.float32)


def plain_cut(trace, start, length):
    sample, phase = divmod(start, N_PHASES)
    result = np.zeros((len(trace), length))
    for k in range(length):
        if 3 <= sample + k < trace.shape[1] - 4:
            result[:, k] = trace[:, sample + k - 3 : sample + k + 5] @ WEIGHTS[phase]
    return result


@few
@given(seed=seeds, n=st.integers(1, 300), half=st.integers(0, 20))
def test_rows_are_filtered_as_by_numpy(simd, seed, n, half):
    rng = np.random.default_rng(seed)
    rows, taps, expected = noise(rng, 2, n), noise(rng, 2 * half + 1), np.zeros((2, n))
    if n > 2 * half:
        expected[:, half : n - half] = [np.correlate(row, taps) for row in rows]
    assert_allclose(filter_rows(rows, taps), expected, atol=1e-4)


@few
@given(seed=seeds, length=st.integers(1, 40))
def test_cuts_and_their_sum_are_numpys_even_beyond_the_ends(simd, seed, length):
    rng = np.random.default_rng(seed)
    trace, starts = noise(rng, 3, 60), rng.integers(-60 * N_PHASES, 80 * N_PHASES, 9)
    expected, sizes = np.array([plain_cut(trace, at, length) for at in starts]), rng.random(9)
    assert_allclose(cut(trace, starts, np.array([2, 0]), length), expected[:, [2, 0]], atol=1e-5)
    total = sum_of_cuts(trace, starts, sizes, length)
    assert_allclose(total, np.tensordot(sizes, expected, 1), atol=1e-4)


@few
@given(seed=seeds)
def test_adding_templates_is_the_transpose_of_cutting(simd, seed):
    rng = np.random.default_rng(seed)
    templates, probe, trace = noise(rng, 2, 3, 20), noise(rng, 3, 80), np.zeros((3, 80), "f4")
    starts, units = rng.integers(-30 * N_PHASES, 90 * N_PHASES, 9), rng.integers(2, size=9)
    add_templates(trace, templates, starts, units, sizes := rng.random(9))
    wide = np.pad(probe, ((0, 0), (50, 50)))
    cuts = np.array([plain_cut(wide, start + 50 * N_PHASES, 20) for start in starts])
    expected = np.einsum("i,ics,ics->", sizes, cuts, templates[units])
    assert np.vdot(trace, probe) == pytest.approx(expected, abs=1e-3)


def test_a_cut_between_samples_is_true_to_the_signal():
    sine = np.sin(0.9 * np.arange(50), dtype="f4")[None]
    found = cut(sine, np.array([10 * N_PHASES + 20]), np.array([0]), 20)[0, 0]
    assert_allclose(found, np.sin(0.9 * (10 + 20 / N_PHASES + np.arange(20))), atol=0.003)


def bank_of(*heights, **habits):
    window, units = Window.whole(RATE), []
    for k, each in enumerate(heights):
        template = np.zeros((len(each), window.length), np.float32)
        template[:, window.before - PEAK :][:, :56] = np.outer(each, shape(3 + k))
        units.append(Unit(template, 10.0, 0.08, **habits))
    return Bank(units, RATE)


def trace_of(bank, samples, units, sizes, rng, n=3000):
    trace, sizes = noise(rng, bank.templates.shape[1], n), np.asarray(sizes, float)
    positions = np.rint(np.multiply(samples, N_PHASES)).astype(np.int64)
    bank.add(trace, Matches(positions, np.asarray(units, np.int64), sizes, sizes, sizes), 1)
    return trace


def test_scores_are_the_templates_products_with_the_trace():
    bank, trace = bank_of([9, 3], [2, 7]), noise(np.random.default_rng(0), 2, 2500)
    padded = np.pad(trace, ((0, 0), (bank.window.before, bank.window.length)))
    expected = [sum(map(np.correlate, padded, template))[:2500] for template in bank.templates]
    assert_allclose(bank.scores(trace)[:, :2500], expected, atol=1e-3)


@pytest.mark.parametrize("lag", [0, 1.5, -3.2, 7, 15.4, -30])
def test_overlapping_spikes_come_apart_with_their_least_squares_sizes(simd, lag):
    bank, samples = bank_of([25, 12, 5], [8, 14, 10]), np.array([1000.3, 1000.3 + lag])
    trace = trace_of(bank, samples, [0, 1], [1.05, 0.9], np.random.default_rng(0))
    scores = bank.scores(trace)
    found = bank.match(scores, 0)
    found = found.take(np.argsort(found.units))
    assert_array_equal(found.units, [0, 1])
    assert_allclose(found.positions / N_PHASES, samples, atol=0.5)
    design = np.zeros((2, *trace.shape), np.float32)
    for k in 0, 1:
        bank.add(design[k], found.take([k])._replace(sizes=np.ones(1)), 1)
    design, prior = design.reshape(2, -1), np.diag(bank.precision)
    best = np.linalg.solve(design @ design.T + prior, design @ trace.ravel() + bank.precision)
    assert_allclose(found.sizes, best, atol=0.03)
    bank.add(trace, found, -1)
    assert (np.abs(scores - bank.scores(trace)) < 0.5 * bank.norms[:, None]).all()


def test_a_match_expects_its_units_attenuation_and_drift():
    samples, sizes = [1000, 1075], [0.7, 0.7 * (1 - 0.7 * np.exp(-0.15))]
    drift = np.array([0, 1e6]), np.array([1, 0.7])
    bank = bank_of([25, 12], delta=0.7, recovery_rate=50.0, drift=drift)
    trace = trace_of(bank, samples, [0, 0], sizes, np.random.default_rng(0))
    assert_allclose(bank.match(bank.scores(trace), 1e6).expected, sizes, atol=0.01)
    steady = bank_of([25, 12])
    assert len(steady.match(steady.scores(trace), 1e6).units) == 1


@few
@given(seed=seeds, scale=st.sampled_from([0.3, 3, 30, 1e5]), n=st.integers(1, 2000))
def test_any_trace_gives_spikes_in_order_and_outside_each_others_dead_time(simd, seed, scale, n):
    rng = np.random.default_rng(seed)
    bank = bank_of(*rng.uniform(0.5, 4, (3, 2)))
    found = bank.match(bank.scores(scale * noise(rng, 2, n)), 0)
    assert (np.diff(found.positions) >= 0).all() and (found.sizes > 0).all()
    for unit in range(3):
        gaps = np.diff(found.positions[found.units == unit]) / N_PHASES
        assert (gaps >= round(DEAD_TIME * RATE)).all()
