"""A simulation with what sorted recordings have, and steady networks at 5 Hz lack."""

import numpy as np

from neurofast import SpikeTrains
from neurofast.connectivity import classify, efficacy, random_network, simulate_network

N_DRIVERS, DRIVER_RATE, DRIVER_TAU = 4, 2.0, 0.4


def realistic_recording(n_units, duration, seed=0, n_inputs=10):
    """Spikes and the true signs. Rates span 0.03 to 30 Hz, a third of the units burst, and all
    follow a few slow fluctuations that are not recorded."""
    rng = np.random.default_rng(seed)
    synapses, _, taus = random_network(n_units, n_inputs=n_inputs, random_state=rng)
    truth, taus = classify(efficacy(synapses, taus), 0), np.append(taus, DRIVER_TAU)
    coef = np.zeros((n_units + N_DRIVERS, n_units + N_DRIVERS, taus.size))
    coef[:n_units, :n_units, :-1] = synapses
    coef[:n_units, n_units:, -1] = rng.normal(0.15, 0.25, (n_units, N_DRIVERS))
    rates = np.append(rng.permutation(np.geomspace(0.03, 30, n_units)), [DRIVER_RATE] * N_DRIVERS)
    basis = np.exp(-0.001 * np.arange(1, 2000) / taus[:, None])
    used = coef.any(axis=2)
    drive = [rates[on] @ np.expm1(w[on] @ basis).sum(1) for w, on in zip(coef, used, strict=True)]
    intercept = np.log(rates) - 0.001 * np.array(drive)
    trains = list(simulate_network(coef, intercept, taus, duration, random_state=rng))[:n_units]
    for unit in range(0, n_units, 3):
        last = trains[unit]
        for _ in range(4):
            last = last[rng.random(last.size) < 0.4]
            last = last + 0.003 + rng.exponential(0.002, last.size)
            trains[unit] = np.append(trains[unit], last[last < duration])
    return SpikeTrains(trains, 0, duration), truth
