import numpy as np
import pytest

from neurofast.sorting import SpikeSorter, simulate_spikes
from neurofast.sorting._simulate import example_templates


@pytest.fixture(scope="session")
def spikes():
    return simulate_spikes(n_spikes=120, refractory=0.002, burst_probability=0.3, random_state=1)


@pytest.fixture(scope="session")
def fitted(spikes):
    return SpikeSorter().fit(spikes.waveforms, spikes.times, sampling_rate=25_000)


@pytest.fixture(scope="session")
def recording():
    """(trace at 25 kHz, each unit's times); a tenth of the small spikes hide beside large ones."""
    rng = np.random.default_rng(0)
    large = 500 + 1000 * np.arange(99) + rng.integers(100, size=99)
    small = large + np.where(np.arange(99) % 10, 400, 16)
    trace = rng.normal(0, 0.04, 100_000)
    for samples, shape in zip((large, small), example_templates()[1:] * [[1], [0.6]], strict=True):
        trace[samples[:, None] + np.arange(-12, 28)] += shape
    return trace, [large / 25_000, small / 25_000]
