"""`neurofast connect`: connectivity from sorted spikes."""

import re
from argparse import ArgumentParser, Namespace
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require
from neurofast._core.files import write_csv
from neurofast.cli._covariates import add_covariate_input, read_covariate_input
from neurofast.cli._options import add_spike_input, read_spike_input
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.connectivity import ConnectivityGLM, CovariateResponse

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
    for part, meaning in (("coupling", "other units' spikes"), ("history", "its own spikes")):
        model.add_argument(
            f"--no-{part}", action="store_true", help=f"let no unit depend on {meaning}"
        )
    model.add_argument(
        "--contributions",
        action="store_true",
        help="also measure what each covariate, history and coupling add on held-out time (slow)",
    )
    add_covariate_input(parser)
    large = parser.add_argument_group("large recordings")
    large.add_argument("--max-memory", metavar="SIZE", help="memory budget, such as 8GB")
    large.add_argument("--checkpoint", type=Path, metavar="DIR", help="save to and resume from")
    large.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(args: Namespace) -> None:
    spikes, covariates = read_spike_input(args), read_covariate_input(args)
    out = output_folder(args)
    print(f"Read {spikes!r}")
    net = ConnectivityGLM(
        taus=args.taus,
        prior=None if args.prior == "none" else args.prior,
        detection=args.detection,
        max_memory=args.max_memory,
        n_jobs=args.n_jobs,
        coupling=not args.no_coupling,
        history=not args.no_history,
        **{name: getattr(args, name) for name in _NUMBERS},
    )
    with _client(args.scheduler) as client:
        net.fit(spikes, covariates=covariates, checkpoint=args.checkpoint, client=client)
        write_network(net, out)
        if args.contributions:
            _write_table(
                out / "contributions.csv",
                net.contributions(spikes, covariates=covariates, client=client),
            )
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
        _write_table(out / f"{name}.csv", table)
    save_figure(net.plot, out / "connectivity.png")
    for number, name in enumerate(net.covariate_names_, 1):
        stem = covariate_stem(number, name)
        write_csv(out / f"{stem}.csv", _columns(net.covariate_response(name)))
        save_figure(partial(net.plot_covariate, name), out / f"{stem}.png")


def covariate_stem(number: int, name: str) -> str:
    """A file name that is safe and distinct, whatever the covariate is called."""
    return f"covariate-{number}-{re.sub(r'[^A-Za-z0-9_]+', '-', name)[:40]}"


def _write_table(path: Path, table: Any) -> None:
    write_csv(path, {column: table[column] for column in table.dtype.names})


def _columns(response: CovariateResponse) -> dict[str, Any]:
    """A row for each unit and each point of its curves that was observed."""
    seen = ~np.isnan(response.log_gain)
    unit, *index = np.nonzero(seen)
    columns = {"unit": response.ids[unit]}
    if len(index) > len(response.axes):
        row = index.pop(0)
        columns |= {"feature": row} if response.labels is None else {"label": response.labels[row]}
    names = ["value", "second_value"] if response.kind == "tuning" else ["lag"]
    columns |= {k: axis[at] for k, axis, at in zip(names, response.axes, index, strict=False)}
    curves = ["log_gain", "lower", "upper"] + ["rate"] * (response.kind != "stimulus")
    return columns | {name: getattr(response, name)[seen] for name in curves}


def describe_network(net: ConnectivityGLM) -> str:
    signs, n_units = net.connections_, len(net.ids_)
    if not net.coupling:
        return f"{net.converged_.sum()} of {n_units} units converged, without coupling."
    text = (
        f"{net.converged_.sum()} of {n_units} units converged. Among {n_units * (n_units - 1)} "
        f"pairs, {(signs > 0).sum()} are excitatory and {(signs < 0).sum()} inhibitory"
    )
    if hasattr(net, "undetermined_"):
        text += f"; {net.undetermined_.sum()} have too few spikes to say"
    return text + "."
