"""`neurofast prc`: a phase response curve from a stimulus and spikes or a voltage trace."""

from argparse import ArgumentParser, Namespace

import numpy as np

from neurofast._core.files import write_csv
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.cli._prc_input import add_prc_input, read_prc_input
from neurofast.prc import PhaseResponse
from neurofast.prc._estimator import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    add_prc_input(parser)
    add_common_options(parser)
    parser.add_argument(
        "--method", choices=METHODS, default=METHODS[0], help="estimator (default: regression)"
    )
    parser.add_argument(
        "--n-harmonics", type=int, default=20, metavar="K", help="highest harmonic (default: 20)"
    )


def run(args: Namespace) -> None:
    stimuli, spike_times = read_prc_input(args)
    folder = output_folder(args)
    fit = PhaseResponse(method=args.method, n_harmonics=args.n_harmonics, n_jobs=args.n_jobs)
    fit.fit(stimuli, spike_times)

    phase = np.arange(201) / 200
    lower, upper = fit.confidence_band(phase)
    columns = {"phase": phase, "prc": fit.predict(phase), "lower": lower, "upper": upper}
    write_csv(folder / "prc.csv", columns)
    fit.save(folder / "fit.npz")
    save_figure(fit.plot, folder / "prc.png")
    print(
        f"{fit.n_intervals_} intervals ({fit.n_excluded_} left out), period "
        f"{1e3 * fit.period_:.4g} ms, held-out R2 {fit.r2_:.3f}. Results are in {folder}."
    )
