"""The settings and versions of a run, as sentences for a paper's methods."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neurofast._core.build import describe
from neurofast._core.version import VERSION
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from neurofast.connectivity import ConnectivityGLM
    from neurofast.rate import PSTH, SwitchingRate
    from neurofast.sorting import SpikeSorter


class Method(NamedTuple):
    text: str
    call: str = ""  # the estimator, with every setting


def sorting(sorter: "SpikeSorter", detection: dict[str, Any] | None) -> Method:
    """`detection` holds the options of `fit_trace`, where the input was a trace."""
    text = ""
    if detection:
        low, high = detection["band"]
        signs = {"both": "Peaks of either sign"}.get(
            detection["polarity"], f"{detection['polarity'].title()} peaks"
        )
        text = (
            f"The trace was filtered to {low:g}–{high:g} Hz. {signs} above "
            f"{detection['threshold']:g} standard deviations of the noise gave templates, which "
            "were matched against the whole trace. "
        )
    kinds = np.asarray(sorter.quality_).tolist()
    text += (
        "Spikes were sorted by a joint model of waveform, attenuation in bursts and interspike "
        f"intervals (after Pouzat et al., 2004; seed {sorter.random_state}), which gave "
        f"{kinds.count('good')} single unit(s), {kinds.count('mua')} multi-unit cluster(s) and "
        f"{kinds.count('noise')} cluster(s) of noise."
    )
    return Method(text, _call(sorter))


def recording(spikes: SpikeTrains) -> Method:
    return Method(
        f"The analysis covered {spikes.counts.sum():,} spikes of {spikes.n_units:,} unit(s) in "
        f"{spikes.duration:,.1f} s of recording."
    )


def rates(estimator: "SwitchingRate") -> Method:
    text = (
        "Each unit's firing rate and its change points were estimated with a switching "
        f"state-space model of up to {estimator.max_states} states (after Takiyama and Okada)."
    )
    return Method(text, _call(estimator))


def responses(fits: Mapping[str, "PSTH"]) -> Method:
    windows = "; ".join(
        f"{1000 * fit.window_[0]:.4g} to {1000 * fit.window_[1]:.4g} ms around "
        f"{fit.n_trials_.sum():,} events of “{name}”"
        for name, fit in fits.items()
    )
    fit = next(iter(fits.values()))
    text = (
        f"Peri-stimulus time histograms ({windows}) were smoothed adaptively, with "
        f"{fit.credible_level:.0%} credible bands. A unit counted as responsive at p ≤ "
        f"{fit.alpha:g} against random rotations of its spikes within trials, corrected for the "
        "number of conditions but not of units."
    )
    return Method(text, "; ".join(map(_call, fits.values())))


def network(net: "ConnectivityGLM") -> Method:
    taus = 1000 * net.taus_
    names = ", ".join(f"“{name}”" for name in net.covariate_names_)
    terms = f"It had a smooth term for each covariate ({names}), which the test allowed for. "
    text = (
        f"Spiking was modelled by a Poisson GLM in {1000 * net.bin_size_:g} ms bins, with each "
        f"unit's history filtered by {taus.size} exponentials of {taus.min():g} to {taus.max():g} "
        "ms (after Yoshimoto and Doya), under a prior learnt from the recording. "
        f"{terms if names else ''}Each ordered pair's "
        "cross-correlogram was tested for a peak or trough at delays of up to "
        f"{1000 * net.max_delay:g} ms beyond a smooth baseline, and connections were called at a "
        f"Benjamini–Hochberg false-discovery rate of {net.fdr:g}."
    )
    return Method(text, _call(net))


def software() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn"))
    return (
        f"The analysis used neurofast {VERSION} ({describe()}) with Python "
        f"{platform.python_version()}, {libraries}, on {platform.system()}."
    )


def _call(estimator: Any) -> str:
    settings = ", ".join(f"{name}={value!r}" for name, value in estimator.get_params().items())
    return f"{type(estimator).__name__}({settings})"
