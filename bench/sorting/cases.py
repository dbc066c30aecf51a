"""The simulated data of the sorting benchmarks, their score and a peer."""

from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture

from neurofast.sorting import confusion_table, simulate_spikes
from neurofast.sorting._simulate import example_templates

SAMPLING_RATE = 25_000.0
THESIS_NOISE = 0.1
_SMALL_PEAK = 0.875  # beside a peak of 1; the first stage then scores about 86% on simulation 2
_TABLES = {
    1: dict(delta=0.8, recovery_rate=[100, 100, 150], mean_interval=[0.15, 0.17, 0.2]),
    2: dict(delta=0.5, recovery_rate=[180, 150, 150], mean_interval=[0.02, 0.035, 0.2]),
}


def percent_right(truth, labels):
    table = confusion_table(truth, labels)
    return 100 * table.trace() / table.sum()


def principal_components(waveforms, n_components):
    return PCA(n_components, random_state=0).fit_transform(waveforms.reshape(len(waveforms), -1))


def mixture_by_bic(waveforms, n_components):
    features = principal_components(waveforms, n_components)
    fits = [GaussianMixture(k, random_state=0).fit(features) for k in range(1, 9)]
    return min(fits, key=lambda fit: fit.bic(features)).predict(features)


def thesis_simulation(number, seed, noise=THESIS_NOISE):
    """The data of the thesis's Table 2 (simulation 1) or Table 3 (simulation 2)."""
    templates = example_templates()
    templates[0] *= _SMALL_PEAK / -templates[0].min()
    return simulate_spikes(
        templates,
        n_spikes=[35, 35, 30],
        noise=noise,
        recovery_jitter=10,
        random_state=seed,
        **_TABLES[number],
    )


def twins(seed):
    """Two bursting units of one shape, with peaks 1 and 0.65."""
    shape = example_templates()[1]
    return simulate_spikes(
        [shape, 0.65 * shape],
        n_spikes=500,
        mean_interval=0.15,
        burst_probability=0.6,
        burst_interval=0.006,
        refractory=0.002,
        delta=0.65,
        recovery_rate=60,
        noise=0.12,
        random_state=seed,
    )
