import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from neurofast import connectivity as nc
from neurofast.connectivity._simulation.hodgkin_huxley import gate_rates
from tests.connectivity.dense import BIN, counts_by_epoch


def test_spike_patterns_match_exact_enumeration():
    """Two units over three bins, as many independent copies in one network."""
    pair, rates, tau, copies = np.array([[-2, 0.8], [-1, 0.3]]), np.array([300, 200]), 0.002, 150
    model = np.kron(np.eye(copies), pair)[:, :, None], np.tile(np.log(rates), copies), [tau]
    runs = (nc.simulate_network(*model, 3 * BIN, max_rate=1e5, random_state=s) for s in range(30))
    counts = np.vstack(
        [next(counts_by_epoch(run)).reshape(3, copies, 2).swapaxes(0, 1) for run in runs]
    )

    expected, observed = [], []
    for pattern in map(np.array, itertools.product(itertools.product([0, 1], repeat=2), repeat=3)):
        trace, probability = np.zeros(2), 1
        for z in pattern:
            probability *= stats.poisson.pmf(z, BIN * rates * np.exp(pair @ trace)).prod()
            trace = np.exp(-BIN / tau) * (trace + z)
        if probability * len(counts) > 5:
            expected.append(probability * len(counts))
            observed.append((counts == pattern).all(axis=(1, 2)).sum())
    rest = [len(counts) - sum(observed)], [len(counts) - sum(expected)]
    assert stats.chisquare(observed + rest[0], expected + rest[1]).pvalue > 0.001


def test_runaway_excitation_saturates_with_a_warning():
    with pytest.warns(RuntimeWarning, match="Runaway"):
        spikes = nc.simulate_network(np.full((2, 2, 1), 50), [4, 4], [0.05], 5, random_state=0)
    assert spikes.counts / 5 == pytest.approx(1000, rel=0.06)


def test_a_fit_simulates_its_own_rates_and_a_seed_repeats(network, fitted):
    first, again = (fitted.simulate(100, random_state=3) for _ in range(2))
    assert first.counts / 100 == pytest.approx(network[0].counts / 400, rel=0.1)
    assert all(map(np.array_equal, first, again))


def test_mismatched_weights_are_refused():
    with pytest.raises(ValueError, match="coef must have shape"):
        nc.simulate_network(np.zeros((2, 3, 1)), [0, 0], [0.01], 1)


def test_hodgkin_huxley_period_matches_an_ode_solver():
    """Very many tiny inputs make a constant current, of rate x weight x 3 ms."""

    def slope(_, state):
        v, (m, h, n) = state[0], state[1:]
        opening, closing = gate_rates(v)
        ionic = 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.387)
        return [15 - ionic, *(opening * (1 - state[1:]) - closing * state[1:])]

    def crossing(_, state):
        return state[0] + 40

    crossing.direction = 1
    solution = solve_ivp(slope, (0, 80), [-65, 0.05, 0.6, 0.32], events=crossing, rtol=1e-7)
    (train,) = nc.simulate_hodgkin_huxley(
        [[0]], 1, background_rate=1e6, background_weight=0.005, dt=2e-5, random_state=0
    )
    period = np.diff(solution.t_events[0])[-1] / 1000
    assert np.diff(train)[5:].mean() == pytest.approx(period, rel=0.005)


def test_a_strong_hodgkin_huxley_synapse_makes_its_target_follow():
    pre, post = nc.simulate_hodgkin_huxley([[0, 0], [30, 0]], 10, random_state=0)
    pre = pre[pre < post[-1]]
    assert 0.001 < np.median(post[np.searchsorted(post, pre)] - pre) < 0.003
