"""`neurofast connect`: connectivity from sorted spikes."""

from argparse import ArgumentParser, Namespace
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from neurofast._core.extras import require
from neurofast._core.files import write_csv
from neurofast.cli._options import add_spike_input, read_spike_input
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.connectivity import ConnectivityGLM

_NUMBERS = {
    "bin_size": "width of a bin in seconds",
    "ridge": "strength of the ridge prior",
    "epsilon": "threshold on the efficacy",
    "fdr": "false-discovery rate of the test",
    "max_delay": "longest synaptic delay in seconds",
    "dead_time": "dead time between units of one electrode in seconds",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_spike_input(parser)
    add_common_options(parser)
    defaults = ConnectivityGLM().get_params()
    model = parser.add_argument_group("model")
    model.add_argument(
        "--prior",
        choices=["auto", "learnt", "ard", "ridge", "none"],
        default=defaults["prior"],
        help="prior on the weights; auto learns it from the recording (default: %(default)s)",
    )
    model.add_argument("--detection", choices=["test", "efficacy"], default=defaults["detection"])
    model.add_argument("--taus", type=float, nargs="+", metavar="S", help="time constants")
    for name, meaning in _NUMBERS.items():
        model.add_argument(
            "--" + name.replace("_", "-"),
            type=float,
            default=defaults[name],
            metavar="X",
            help=f"{meaning} (default: %(default)s)",
        )
    large = parser.add_argument_group("large recordings")
    large.add_argument("--max-memory", metavar="SIZE", help="memory budget, such as 8GB")
    large.add_argument("--checkpoint", type=Path, metavar="DIR", help="save to and resume from")
    large.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(args: Namespace) -> None:
    spikes, out = read_spike_input(args), output_folder(args)
    print(f"Read {spikes!r}")
    net = ConnectivityGLM(
        taus=args.taus,
        prior=None if args.prior == "none" else args.prior,
        detection=args.detection,
        max_memory=args.max_memory,
        n_jobs=args.n_jobs,
        **{name: getattr(args, name) for name in _NUMBERS},
    )
    with _client(args.scheduler) as client:
        net.fit(spikes, checkpoint=args.checkpoint, client=client)
    write_network(net, out)
    print(describe_network(net))
    print(f"Results are in {out}")


def _client(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    return require("distributed", "dask").Client(address, set_as_default=False)


def write_network(net: ConnectivityGLM, out: Path) -> None:
    net.save(out / "fit.npz")
    tables = {"edges": net.edges(), "pairs": net.edges(all_pairs=True), "outputs": net.units()}
    for name, table in tables.items():
        write_csv(
            out / f"{name}.csv", {column: table[column] for column in table.dtype.names or ()}
        )
    save_figure(net.plot, out / "connectivity.png")


def describe_network(net: ConnectivityGLM) -> str:
    signs, n_units = net.connections_, len(net.ids_)
    text = (
        f"{net.converged_.sum()} of {n_units} units converged. Among {n_units * (n_units - 1)} "
        f"pairs, {(signs > 0).sum()} are excitatory and {(signs < 0).sum()} inhibitory"
    )
    if hasattr(net, "undetermined_"):
        text += f"; {net.undetermined_.sum()} have too few spikes to say"
    return text + "."
