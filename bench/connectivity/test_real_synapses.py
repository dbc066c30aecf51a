"""The synapse test on real recordings, beside the convolution test and the last release."""

import numpy as np
import pytest

import neurofast as nf
from bench.connectivity.peers import convolution_test
from bench.connectivity.planting import planted, rotated
from bench.connectivity.released import scores_and_calls
from tests.connectivity.synapses.scenarios import tested

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:Check the spike sorting")]

OURS, RELEASED, PEER = "neurofast", "neurofast 0.1.0", "convolution test"
IN_VIEW = " The defaults were chosen with this recording in view."
SHEN = "41 units recorded for an hour by R. Shen, M. Karadas and Y. Zhang. "


@pytest.fixture
def contestants(release):
    def calls(spikes):
        return {
            OURS: tested(spikes).connections_,
            RELEASED: release(scores_and_calls, list(spikes), spikes.electrodes)[1],
            PEER: convolution_test(spikes),
        }

    return calls


@pytest.fixture
def recording(data):
    def read(name):
        path = data(f"connectivity/{name}/data.npz")
        return nf.read_spikes(path), np.load(path)

    return read


def test_retina_to_lgn(table, recording, contestants):
    spikes, file = recording("retina_lgn")
    real = file["truth"] == 1
    rows = [
        {
            "method": method,
            "found, of 32": (calls[real] == 1).sum(),
            "wrong sign": (calls[real] == -1).sum(),
            "false calls": np.count_nonzero(calls[~real]),
        }
        for method, calls in contestants(spikes).items()
    ]
    table(
        "Real synapses from retina to LGN",
        rows,
        "32 pairs of the Usrey lab (P. Alexander's PairsDB), joined into one recording of 64 "
        "units. Targets: all found, no wrong sign, at most 3 false calls." + IN_VIEW,
    )
    assert rows[0]["found, of 32"] == 32 and rows[0]["false calls"] <= 3


def test_clear_peaks_and_artefacts(table, recording, contestants):
    spikes, file = recording("shen_41")
    blocks = np.arange(0, 3601, 30.0)
    epochs = np.column_stack([blocks[:-1], blocks[1:]])
    first, second = (
        contestants(nf.SpikeTrains(trains, epochs=epochs[half::2], electrodes=spikes.electrodes))
        for half in (0, 1)
        for trains in [[t[(t // 30 % 2 == half) & (t < 3600)] for t in spikes]]
    )
    rows = [
        {
            "method": method,
            "excitatory calls": (calls == 1).sum(),
            "of 21 clear peaks": (calls[file["labelled"] > 0] == 1).sum(),
            "of 14 artefacts": (calls[file["labelled_not"] > 0] == 1).sum(),
            "in one half": (first[method] == 1).sum(),
            "in the other": (second[method] == 1).sum(),
            "in both": ((first[method] == 1) & (second[method] == 1)).sum(),
        }
        for method, calls in contestants(spikes).items()
    ]
    table(
        "Clear peaks, artefacts, and agreement between halves",
        rows,
        SHEN + "The peaks and artefacts are model-labelled, among pairs that the convolution test "
        "called and 0.1.0 did not. The halves are alternate 30 s blocks. Targets: 18 clear peaks, "
        "at most 2 artefacts, 40 calls in both halves." + IN_VIEW,
    )
    ours = rows[0]
    assert ours["of 21 clear peaks"] >= 18 and ours["of 14 artefacts"] <= 2
    assert ours["in both"] >= 40


def test_planted_synapses(table, recording, contestants):
    totals = {}
    for name, seeds in (("shen_41", 9), ("nelpy_wmaze", 6)):
        for seed in range(seeds):
            spikes, signs = planted(recording(name)[0], seed)
            for method, calls in contestants(spikes).items():
                masks = calls * signs > 0, calls * signs < 0, (calls != 0) & (signs == 0)
                totals[method] = totals.get(method, 0) + np.sum(masks, axis=(1, 2))
    names = "found, of 600", "wrong sign", "false calls"
    table(
        "Synapses planted in real recordings",
        [{"method": k, **dict(zip(names, v, strict=True))} for k, v in totals.items()],
        SHEN + "These and nelpy's w-maze units lose their fine timing, and gain synapses that add "
        "0.005 to 0.05 spikes a spike or inhibit, at 1 to 3 ms. Targets: 15% more than 0.1.0, no "
        "wrong sign, at most 2% wrong calls.",
    )
    found, flipped, false = totals[OURS]
    assert found >= 1.15 * totals[RELEASED][0] and not flipped and false <= 0.02 * (found + false)


def test_controls(table, recording):
    rng, rows = np.random.default_rng(0), []
    for name in ("shen_41", "retina_lgn", "nelpy_wmaze", "cellexplorer_tagged"):
        spikes, _ = recording(name)
        calls, shifted = tested(spikes).connections_, rotated(spikes, rng)
        rows.append(
            {
                "recording": name,
                "excitatory": (calls == 1).sum(),
                "inhibitory": (calls == -1).sum(),
                "calls after shifting": np.count_nonzero(tested(shifted).connections_),
                "by the convolution test": np.count_nonzero(convolution_test(shifted)),
            }
        )
    table(
        "Real recordings, and the same with each unit shifted in time",
        rows,
        "cellexplorer_tagged (P. Petersen's CellExplorer) holds six interneurons. Targets: no "
        "excitatory call there, and none at all after shifting.",
    )
    assert not any(row["calls after shifting"] for row in rows)
    assert rows[0]["excitatory"] > 0 == rows[-1]["excitatory"]
