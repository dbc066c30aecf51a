import numpy as np
import pytest

import neurofast as nf
from tests.connectivity.covariates import experiments


@pytest.fixture(scope="session")
def everything():
    """Three units for 24 s in two epochs, and a covariate of each form."""
    rng = np.random.default_rng(0)
    whole, clicks = experiments.clicks(3, 0.002, 25, seed=0, n_synapses=1)
    epochs = [[0, 11.0004], [12.0003, 25]]
    spikes = nf.SpikeTrains([t[(t < 11) | (t > 12.001)] for t in whole], epochs=epochs)
    frames, cues = np.arange(-0.1003, 25.1, 0.01), rng.uniform(-0.1, 25, 90)
    return spikes, {
        "click": nf.Events(clicks, (0, 0.03), labels=rng.choice(["a", "b"], clicks.size)),
        "cue": nf.Events(cues, (-0.02, 0.2), amplitudes=rng.normal(size=90)),
        "noise": nf.Stimulus(rng.normal(3, 2, (frames.size, 2)), frames, (-0.02, 0.08)),
        "heading": nf.Tuning(frames * 40 % 360, frames, period=360),
        "place": nf.Tuning(experiments.smooth_noise(rng, frames.size, 2, 30), frames),
    }


@pytest.fixture(scope="session")
def task():
    return experiments.task(6, 400, seed=0, rate=20)


@pytest.fixture(scope="session")
def encoding(task):
    return nf.ConnectivityGLM(coupling=False, history=False).fit(task[0], covariates=task[1])
