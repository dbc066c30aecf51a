import numpy as np
import pytest
from numpy.testing import assert_allclose

import neurofast as nf
from neurofast.prc import SpikeResponseModel, spike_times_from_voltage

neo, nap = pytest.importorskip("neo"), pytest.importorskip("pynapple")
pq, si = pytest.importorskip("quantities"), pytest.importorskip("spikeinterface.core")

DT, START = 5e-5, 7.0
STIMULUS, TIMES = SpikeResponseModel().simulate(80, random_state=0)
CLOCK = np.arange(len(STIMULUS)) * DT
LAGS = (CLOCK - TIMES[np.abs(CLOCK[:, None] - TIMES).argmin(axis=1)]) * 1e5
VOLTAGE = np.where(np.abs(LAGS) < 40, LAGS, -60)
DETECTED = spike_times_from_voltage(VOLTAGE, DT)


def coef(*given, **named):
    model = nf.PhaseResponse(n_harmonics=3, alpha=1, n_bootstrap=0)
    return model.fit(*given, **named).coef_


def assert_same(found, expected):
    assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


def analog(samples, units="pA"):
    return neo.AnalogSignal(samples, units, sampling_rate=20 * pq.kHz, t_start=START * 1000 * pq.ms)


def tsd(samples, **options):
    return nap.Tsd(START + CLOCK, samples, **options)


def recording(samples):
    return si.NumpyRecording([samples[:, None]], 1 / DT, t_starts=[START])


def test_stimuli_and_trains_bring_their_clocks():
    expected, train = coef(STIMULUS, TIMES, DT), nap.Ts(START + TIMES)
    in_ms = neo.SpikeTrain((START + TIMES) * 1000, 9000, "ms")
    segment = neo.Segment()
    segment.analogsignals.append(analog(STIMULUS))
    segment.spiketrains.append(in_ms)
    for given in [
        (analog(STIMULUS), in_ms),
        (segment, segment),
        (tsd(STIMULUS), train),
        ([tsd(STIMULUS)], [train]),
        (tsd(STIMULUS), nap.TsGroup({4: train})),
        (recording(STIMULUS), nf.SpikeTrains([START + TIMES])),
        (nf.io.as_signal(STIMULUS, 1 / DT), TIMES, DT),
    ]:
        assert_same(coef(*given), expected)
    assert_same(coef(analog(STIMULUS), TIMES, t_start=0), expected)


@pytest.mark.parametrize("wrap", [analog, tsd, recording])
def test_a_voltage_stands_for_its_spikes(wrap):
    assert_allclose(spike_times_from_voltage(wrap(VOLTAGE)), START + DETECTED, atol=1e-9)
    expected = coef(STIMULUS, DETECTED, DT)
    assert_same(coef(wrap(STIMULUS), wrap(VOLTAGE)), expected)
    assert_same(coef(STIMULUS, wrap(VOLTAGE), DT), expected)


def test_a_threshold_with_a_unit():
    found = spike_times_from_voltage(analog(VOLTAGE / 1000, "V"), threshold=-10 * pq.mV)
    assert_allclose(found, START + TIMES[1:] - 1e-4, atol=1e-9)


def test_epochs_and_segments_are_sweeps():
    parts = slice(0, 4000), slice(5000, len(CLOCK))
    trains = [TIMES[TIMES < 0.2], TIMES[TIMES > 0.25]]
    expected = coef([STIMULUS[part] for part in parts], trains, DT, t_start=[0, 0.25])
    support = nap.IntervalSet(START + np.array([[0, 0.2 - DT / 2], [0.25 - DT / 2, 9]]))
    assert_same(coef(tsd(STIMULUS).restrict(support), nap.Ts(START + TIMES)), expected)
    block = neo.Block()
    for part, train in zip(parts, trains, strict=True):
        block.segments.append(segment := neo.Segment())
        segment.analogsignals.append(analog(STIMULUS[part]))
        segment.spiketrains.append(neo.SpikeTrain(START + train - part.start * DT, 9, "s"))
    assert_same(coef(block, block), expected)


def test_a_sorting_of_several_segments():
    frames = np.rint(TIMES / DT).astype(int)
    sorting = si.NumpySorting.from_unit_dict([{"a": frames[:40]}, {"a": frames[40:]}], 1 / DT)
    both = si.NumpyRecording([STIMULUS[:, None]] * 2, 1 / DT)
    assert_same(coef(both, sorting), coef(STIMULUS, [frames[:40] * DT, frames[40:] * DT], DT))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((STIMULUS, TIMES), "give dt"),
        ((analog(STIMULUS), START + TIMES, 1e-4), "leave out dt"),
        ((analog(STIMULUS), TIMES), "stimulus lasts from 7"),
        ((analog(np.c_[STIMULUS, VOLTAGE]), START + TIMES), "one channel"),
        ((analog(STIMULUS), analog(np.c_[STIMULUS, VOLTAGE])), "several channels"),
        ((STIMULUS, nf.SpikeTrains([TIMES, TIMES]), DT), "2 units; select one"),
    ],
)
def test_misfits_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        coef(*given)
