"""One default fit in a process of its own, so that its peak memory is known."""

import json
import sys
import time

import numpy as np
import psutil

import neurofast as nf
from neurofast.connectivity import _glm


def timed_fit(spikes, **options):
    """The fit, its seconds, and those of them that the synapse test took."""
    stamps, fit_network = [], _glm.fit_network

    def stamped(*arguments):
        fits = fit_network(*arguments)
        stamps.append(time.perf_counter())
        return fits

    _glm.fit_network = stamped
    try:
        start = time.perf_counter()
        net = nf.ConnectivityGLM(**options).fit(spikes)
        end = time.perf_counter()
    finally:
        _glm.fit_network = fit_network
    return net, end - start, end - stamps[0]


def peak_bytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Linux's ru_maxrss would include the parent's memory.
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))


if __name__ == "__main__":
    source, target = sys.argv[1:]
    with np.load(source) as file:
        spikes = nf.SpikeTrains(np.split(file["times"], file["ends"][:-1]), *file["window"])
    net, seconds, testing = timed_fit(spikes)
    peak = peak_bytes()
    net.save(target)
    print(json.dumps({"seconds": seconds, "testing": testing, "peak": peak}))
