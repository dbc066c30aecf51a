"""Small inputs for the public entries."""

import numpy as np

import neurofast as nf
from neurofast import io, prc, sorting

RNG = np.random.default_rng(0)
TRAINS = np.sort(RNG.uniform(0, 2, (2, 40)))
TAUS, COEF, INTERCEPT = np.array([0.002, 0.01]), RNG.normal(0, 0.2, (2, 2, 2)), np.full(2, 3.0)
MODEL = {"coef": COEF, "intercept": INTERCEPT, "taus": TAUS}
GRID, FIVE = np.linspace(0.1, 0.9, 5), np.arange(5) % 2
X, Y = RNG.normal(size=(20, 4)), RNG.normal(size=20)
CELL = prc.SpikeResponseModel()
STIMULUS, SPIKE_TIMES = CELL.simulate(30, dt=2e-4, random_state=0)
SWEEP = {"stimulus": STIMULUS, "spike_times": SPIKE_TIMES, "dt": 2e-4}
WAVEFORMS, TIMES, LABELS = sorting.simulate_spikes(n_spikes=8, random_state=0)
TRACE = RNG.normal(0, 0.05, (1200, 2))
TRACE[100:1060] += np.pad(WAVEFORMS[:8], ((0, 0), (0, 80))).reshape(-1, 1)
SPIKES, SIGNAL = nf.SpikeTrains(TRAINS, 0, 2), io.as_signal(TRACE, 25_000)
