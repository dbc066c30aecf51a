"""What spike sorting does to a pair is recognised, reported, and not called."""

import csv
import warnings

import numpy as np
import pytest

from neurofast import SpikeTrains
from neurofast.cli import main
from tests.connectivity.synapses import scenarios
from tests.connectivity.synapses.scenarios import forward, refractory_train, relays, tested


def flags(net):
    return {name for name, matrix in net.artefacts_.items() if matrix[1, 0] and matrix[0, 1]}


def locked_out(pre, post, dead_time):
    after = np.clip(np.searchsorted(pre, post), 1, pre.size - 1)
    return post[np.minimum(np.abs(pre[after] - post), np.abs(post - pre[after - 1])) > dead_time]


def double_counted(offset):
    rng = np.random.default_rng(0)
    a, b = (refractory_train(rng, rate, 300) for rate in (15, 8))
    return SpikeTrains({"a": a, "b": np.append(b, a[rng.random(a.size) < 0.3] + offset)})


@pytest.mark.parametrize(
    ("dead_time", "electrodes"), [(0.001, [4, 4]), (0.001, None), (0.002, None), (0.0003, None)]
)
def test_dead_time_is_not_inhibition_and_hides_no_synapse(dead_time, electrodes):
    pre, post = scenarios.transmitting_pair(0.05, 0.004, 600, seed=1, rate=30)
    net = tested(SpikeTrains([pre, locked_out(pre, post, dead_time)], electrodes=electrodes))
    assert net.connections_.tolist() == [[0, 0], [1, 0]] and flags(net) == {"lockout"}


def test_dead_time_blinds_sparse_units_of_one_electrode():
    pre, post = relays(0, 0, 0, 60, seed=0, rate=4)
    spikes = SpikeTrains([pre, locked_out(pre, post, 0.003)], electrodes=[1, 1])
    for dead_time in (0, 0.003):
        (pair,) = tested(spikes, dead_time=dead_time).correlograms(spikes, [(0, 1)])
        assert np.abs(pair.lags[~pair.seen]).max(initial=0) == pytest.approx(dead_time, abs=0.0005)


@pytest.mark.parametrize("info", [{}, {"depth": 240.0 * np.arange(8)}])
def test_a_whole_probe_is_not_one_electrode(info):
    trains = list(relays([0.03] * 4, 0.0009, 0.0001, 600, seed=0))
    net = tested(SpikeTrains(trains, electrodes=[0] * 8, info=info))
    assert forward(net.connections_).all() and not net.artefacts_["lockout"].any()


def test_events_detected_in_both_units_are_not_a_synapse():
    pre, post = scenarios.common_input("bursts", 2, 600, seed=2)
    copies = pre[::4] + np.random.default_rng(0).normal(0.0001, 0.0001, pre[::4].size)
    with pytest.warns(UserWarning, match="share spikes"):
        assert not tested([pre, np.append(post, copies)]).connections_.any()


@pytest.mark.parametrize("offset", [0, 0.0002, -0.0005, 0.0006])
def test_spikes_counted_twice_are_named(offset):
    with pytest.warns(UserWarning, match=r"share spikes \(duplicate\): a and b\.") as raised:
        net = tested(double_counted(offset))
    assert len(raised) == 1 and "duplicate" in flags(net) and not net.connections_.any()


def test_one_cell_sorted_as_two_is_named():
    rng = np.random.default_rng(0)
    cell = refractory_train(rng, 30, 600, period=0.003)
    first = rng.random(cell.size) < 0.6
    with pytest.warns(UserWarning, match=r"sorted as two \(split\): 0 and 1\."):
        net = tested([cell[first], cell[~first], refractory_train(rng, 10, 600)])
    assert flags(net) == {"split"} and not net.connections_.any()


@pytest.mark.parametrize("jitter", [0.0005, 0.001, 0.002])
def test_synchrony_is_flagged_without_a_warning(jitter):
    with warnings.catch_warnings(action="error"):
        net = tested(relays(0.08, 0, jitter, 900, seed=0))
    assert flags(net) == {"synchrony"} and not net.connections_.any()


@pytest.mark.filterwarnings("ignore:Check the spike sorting")
def test_the_command_reports_every_pair(tmp_path):
    a, b = double_counted(0.0003)
    np.savez(tmp_path / "in.npz", times=np.append(a, b), ids=np.repeat([1, 2], [a.size, b.size]))
    assert main(["connect", str(tmp_path / "in.npz"), "--out", str(tmp_path / "out")]) == 0
    with open(tmp_path / "out/pairs.csv") as file:
        rows = [(row["sign"], row["duplicate"], row["split"]) for row in csv.DictReader(file)]
    assert rows == [("0", "True", "False")] * 2
