"""One default fit in a process of its own, so that its peak memory is known.

This module also runs under the last release.
"""

import json
import subprocess
import sys
import time
import warnings

import numpy as np
import psutil

import neurofast as nf

try:
    from neurofast.connectivity import _fitting
except ImportError:  # the release
    from neurofast.connectivity import _glm as _fitting


def timed_fit(spikes, **options):
    """The fit, its seconds, and those of them that the synapse test took."""
    stamps, fit_network = [], _fitting.fit_network

    def stamped(*arguments, **keywords):
        fits = fit_network(*arguments, **keywords)
        stamps.append(time.perf_counter())
        return fits

    _fitting.fit_network = stamped
    try:
        start = time.perf_counter()
        net = nf.ConnectivityGLM(**options).fit(spikes)
        end = time.perf_counter()
    finally:
        _fitting.fit_network = fit_network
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


def store(spikes, folder):
    """The file that `measure` reads."""
    times, window = np.concatenate(list(spikes)), [spikes.t_start, spikes.t_stop]
    np.savez(folder / "spikes.npz", times=times, ends=np.cumsum(spikes.counts), window=window)
    return str(folder / "spikes.npz")


def measure(source, n_jobs=-1, target=None):
    with np.load(source) as file:
        spikes = nf.SpikeTrains(np.split(file["times"], file["ends"][:-1]), *file["window"])
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        net, seconds, testing = timed_fit(spikes, n_jobs=n_jobs)
    result = {
        "seconds": seconds,
        "cpu": time.process_time() - start,
        "testing": testing,
        "peak": peak_bytes(),
        "passes": net.n_iter_.tolist(),
        "converged": bool(net.converged_.all()),
    }
    if target:
        net.save(target)
    return result


def measure_alone(source, n_jobs=-1, target=None):
    command = [sys.executable, __file__, json.dumps([source, n_jobs, target])]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
