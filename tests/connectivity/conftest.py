import pytest

from neurofast import ConnectivityGLM
from neurofast.connectivity import classify, efficacy, random_network, simulate_network


@pytest.fixture(scope="session")
def network():
    """Spikes of 8 units over 400 s, and the true signs."""
    coef, intercept, taus = random_network(8, n_inputs=1.5, rate=20, random_state=1)
    spikes = simulate_network(coef, intercept, taus, 400, random_state=2)
    return spikes, classify(efficacy(coef, taus), 0)


@pytest.fixture(scope="session")
def fitted(network):
    return ConnectivityGLM().fit(network[0])


@pytest.fixture(scope="session")
def short(network):
    return network[0].select([0, 1, 2, 3]).restrict(0, 20)
