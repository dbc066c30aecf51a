"""One pass of the gradient against what the CPU can multiply and add in that time."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import neurofast as nf
from neurofast import _simd
from neurofast.connectivity._design._sweep import lane_count
from neurofast.connectivity._design.binning import bin_spikes
from neurofast.connectivity._design.passes import Design

BIN, RATE, TARGET = 0.001, 5, 2.5
CASES = [(20, 1000), (100, 1000), (400, 600), (1000, 600), (2000, 300)]


def seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def row(n_units, duration):
    rng, lanes = np.random.default_rng(0), lane_count(True)
    square = rng.random((1536, 1536), np.float32)
    spikes = nf.SpikeTrains(rng.uniform(0, duration, (n_units, RATE * duration)), 0, duration)
    design = Design(bin_spikes(spikes, BIN), np.exp(-(0.5 ** np.arange(8))))
    model = np.arange(lanes), rng.normal(0, 0.01, (lanes, n_units, 8)), np.full(lanes, -5.0)
    turns = [lambda: design.evaluate(*model, "gradient", True), lambda: square @ square]
    with threadpool_limits(1):
        kernel, product = 1e9 * np.min([list(map(seconds, turns)) for _ in range(7)], axis=0)
    kernel /= lanes * design.events.n_bins
    floor = product / len(square) ** 3 * (26 + 17 * n_units * RATE * BIN)
    return {
        "units": n_units,
        "ns a unit and bin": kernel,
        "floor, ns": floor,
        "ratio": kernel / floor,
    }


@pytest.mark.parametrize("simd", ["avx2", "avx512"])
def test_kernel_against_the_arithmetic_floor(table, simd):
    if _simd.NAMES.index(simd) > _simd.level():
        pytest.skip(f"This CPU lacks {simd}.")
    cores = {"avx2": "Haswell", "avx512": "SkylakeX"}
    environment = os.environ | {"NEUROFAST_SIMD": simd, "OPENBLAS_CORETYPE": cores[simd]}
    rows = json.loads(subprocess.check_output([sys.executable, __file__], env=environment))
    table(
        f"The kernel against the arithmetic floor, {simd}",
        rows,
        "One single-precision pass for the likelihood and gradient at 5 Hz, on one core. It takes "
        "26 operations a bin and 17 a presynaptic spike. The floor prices each as one multiply-add "
        "of a large single-precision matrix product, timed in the same run on the same "
        f"instructions. Target: {TARGET} at 1,000 units.",
    )
    assert all(1 < row["ratio"] <= (TARGET if row["units"] == 1000 else np.inf) for row in rows)


if __name__ == "__main__":
    print(json.dumps([row(*case) for case in CASES]))
