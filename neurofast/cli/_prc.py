"""`neurofast prc`: a phase response curve from a stimulus and spikes or a voltage trace."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np
from scipy.special import exprel

from neurofast._core.checks import FloatArray
from neurofast._core.files import write_csv
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.cli._prc_input import add_prc_input, read_prc_input
from neurofast.prc import Interaction, PhaseResponse
from neurofast.prc._curves import Kind
from neurofast.prc._estimator import METHODS

_SAMPLES = 1000  # of a synaptic current, in its decay time


def add_arguments(parser: ArgumentParser) -> None:
    add_prc_input(parser)
    add_common_options(parser)
    parser.add_argument(
        "--method", choices=METHODS, default=METHODS[0], help="estimator (default: regression)"
    )
    parser.add_argument(
        "--n-harmonics", type=int, default=20, metavar="K", help="highest harmonic (default: 20)"
    )
    parser.add_argument(
        "--history",
        type=int,
        metavar="N",
        help="earlier intervals to take into account; 0 for none (default: found from the data)",
    )
    group = parser.add_argument_group("synchrony of two such cells")
    group.add_argument(
        "--synapse",
        type=float,
        nargs=3,
        metavar=("PEAK", "RISE", "DECAY"),
        help="a synaptic current: its peak in the unit of the stimulus (negative inhibits), and "
        "its two time constants in seconds",
    )
    group.add_argument(
        "--delay", type=float, metavar="S", help="from a spike to that current (default: 0)"
    )


def run(args: Namespace) -> None:
    synapse = _synapse(args)
    stimuli, spike_times = read_prc_input(args)
    folder = output_folder(args)
    fit = PhaseResponse(
        method=args.method, n_harmonics=args.n_harmonics, history=args.history, n_jobs=args.n_jobs
    )
    fit.fit(stimuli, spike_times)

    write_csv(folder / "prc.csv", _curves(fit))
    if fit.pulses_ is not None:
        write_csv(folder / "pulses.csv", {"phase": fit.pulses_[:, 0], "prc": fit.pulses_[:, 1]})
    fit.save(folder / "fit.npz")
    save_figure(fit.plot, folder / "prc.png")
    print(
        f"{fit.n_intervals_} intervals ({fit.n_excluded_} left out), period "
        f"{1e3 * fit.period_:.4g} ms, held-out R2 {fit.r2_:.3f}. Results are in {folder}."
    )
    share, (lower, upper) = fit.negative_share()
    print(
        f"Of the curve's area, {share:.0%} is negative (95% interval {lower:.0%} to {upper:.0%})."
    )
    if synapse is not None:
        _write_interaction(fit.interaction(*synapse, delay=args.delay or 0.0), folder)


def _curves(fit: PhaseResponse) -> dict[str, FloatArray]:
    phase = np.arange(201) / 200
    lower, upper = fit.confidence_band(phase)
    columns = {"phase": phase, "prc": fit.predict(phase), "lower": lower, "upper": upper}
    kinds: tuple[Kind, ...] = () if fit.history_ is None else ("second", "lasting")
    for kind in kinds:
        columns[kind] = fit.predict(phase, kind=kind)
        columns[f"{kind}_lower"], columns[f"{kind}_upper"] = fit.confidence_band(phase, kind=kind)
    return columns


def _synapse(args: Namespace) -> tuple[FloatArray, float] | None:
    """The difference of two exponentials that --synapse describes, and its dt."""
    if args.synapse is None:
        if args.delay is not None:
            raise ValueError("--delay is that of a synapse; give --synapse too.")
        return None
    peak, rise, decay = args.synapse
    if not (0 < abs(peak) < 1e60 and 0 <= rise <= decay and 1e-6 <= decay <= 1):
        raise ValueError(
            "--synapse needs a peak other than 0, a rise from 0 up to the decay, and a decay of at "
            "most 1, both in seconds."
        )
    if not 0 <= (args.delay or 0) <= 1:
        raise ValueError("--delay must be from 0 to 1, in seconds.")
    t = (np.arange(15 * _SAMPLES) + 0.5) / _SAMPLES  # in decay times
    # Written so that equal time constants give the alpha function.
    shape = np.exp(-t) * (t * exprel(t * (1 - decay / rise)) if rise > 1e-6 * decay else 1)
    return peak * shape / shape.max(), decay / _SAMPLES


def _write_interaction(found: Interaction, folder: Path) -> None:
    assert found.band is not None
    lower, upper = found.band
    columns = {"lag": found.lags, "h": found.h, "lower": lower, "upper": upper}
    write_csv(folder / "interaction.csv", columns | {"lag_rate": found.lag_rate})
    save_figure(found.plot, folder / "interaction.png")
    lags = [
        f"{lag:.2f} cycles (in {support:.0%} of the replicates)"
        for lag, support in zip(found.stable_lags, found.support, strict=True)
    ]
    print(f"Stable lags of two such cells: {', '.join(lags) or 'none'}.")
