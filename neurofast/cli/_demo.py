"""`neurofast demo`: fit a simulated network, and compare with its true connections."""

import time
from argparse import ArgumentParser, Namespace

import numpy as np

from neurofast.cli._connect import write_network
from neurofast.cli._output import add_common_options, output_folder
from neurofast.connectivity import (
    ConnectivityGLM,
    classify,
    efficacy,
    random_network,
    simulate_network,
)

_N_UNITS, _DURATION, _RATE = 16, 1800, 20
_NAMES = {1: "excitatory", -1: "inhibitory", 0: "none"}


def add_arguments(parser: ArgumentParser) -> None:
    add_common_options(parser, default_out="demo")
    parser.add_argument("--seed", type=int, default=0, help="of the network and its spikes")


def run(args: Namespace) -> None:
    out = output_folder(args)
    coef, intercept, taus = random_network(
        _N_UNITS, n_inputs=1.5, rate=_RATE, random_state=args.seed
    )
    truth = classify(efficacy(coef, taus), 0)
    spikes = simulate_network(coef, intercept, taus, _DURATION, random_state=args.seed + 1)
    print(f"Simulated {spikes!r}")
    start = time.perf_counter()
    net = ConnectivityGLM(n_jobs=args.n_jobs).fit(spikes)
    print(f"Fitted in {time.perf_counter() - start:.1f} s\n")

    found = net.connections_
    print(f"{'pre':>4} {'post':>5}  {'true':<11} {'found':<11} {'z':>6}")
    for pre, post in np.argwhere((truth.T != 0) | (found.T != 0)):
        at = post, pre
        names = f"{_NAMES[truth[at]]:<11} {_NAMES[found[at]]:<11}"
        print(f"{pre:>4} {post:>5}  {names} {net.zscore_[at]:>6.1f}")
    right, wrong = ((found != 0) & (found == truth)).sum(), ((found != 0) & (found != truth)).sum()
    print(f"\nFound {right} of {np.count_nonzero(truth)} true connections, and {wrong} false.")
    write_network(net, out)
    print(f"Results are in {out}")
