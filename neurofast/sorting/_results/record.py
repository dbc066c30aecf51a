"""The result of sorting some spikes, and joining the results of separate sets."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_diag, csr_array

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._model.chain import Chain
from neurofast.sorting._spikes.events import Mask

_NEGLIGIBLE = 1e-6


@dataclass
class Sorting:
    """Spikes are in order of time."""

    times: FloatArray | None
    probability: Any  # [spike, unit]; sparse for a trace, in which few units compete for a spike
    outlier: Mask
    overlap: Mask
    projection: NDArray[np.float32]  # [spike, (two components, size)], for figures
    templates: FloatArray  # [unit, channel, sample]
    snr: FloatArray
    undetected: FloatArray  # the share of each unit's spikes that fell below the threshold
    from_noise: FloatArray  # the share of each unit's spikes that the noise made
    chain: Chain | None  # its probabilities are not used
    swap_rate: FloatArray
    unobserved: IntArray = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # samples


def sparse(probability: FloatArray) -> csr_array:
    kept = np.where(probability > _NEGLIGIBLE, probability, 0)
    return csr_array(kept / kept.sum(axis=1, keepdims=True))


def best_units(probability: Any) -> tuple[IntArray, FloatArray]:
    """Each spike's most probable unit, and that probability."""
    if isinstance(probability, np.ndarray):
        return probability.argmax(axis=1), probability.max(axis=1)
    starts = probability.indptr[:-1]
    best = np.maximum.reduceat(probability.data, starts)
    is_best = probability.data == np.repeat(best, np.diff(probability.indptr))
    units = np.where(is_best, probability.indices, probability.shape[1])
    return np.minimum.reduceat(units, starts).astype(np.int64), best


def joined(parts: list[Sorting]) -> Sorting:
    """One sorting of timed parts that share no spike and no unit."""

    def all_of(name: str) -> NDArray[Any]:
        return np.concatenate([getattr(part, name) for part in parts])

    order = np.argsort(all_of("times"), kind="stable")
    by_spike = {name: all_of(name)[order] for name in ("times", "outlier", "overlap", "projection")}
    by_unit = {name: all_of(name) for name in ("templates", "snr", "undetected", "from_noise")}
    sizes = [len(part.outlier) for part in parts]
    chains = [part.chain for part in parts if part.chain is not None]
    return Sorting(
        **by_spike,
        **by_unit,
        probability=csr_array(block_diag([csr_array(p.probability) for p in parts], "csr"))[order],
        chain=_joined_chains(chains, sizes) if chains else None,
        swap_rate=np.average([part.swap_rate for part in parts], axis=0, weights=sizes),
        unobserved=all_of("unobserved"),
    )


def _joined_chains(chains: list[Chain], sizes: list[int]) -> Chain:
    """Longer chains are thinned to the shortest; each warms up for its first third."""
    shortest = min(chains, key=lambda chain: len(chain.log_density))

    def thinned(name: str) -> list[FloatArray]:
        traces = [getattr(chain, name) for chain in chains]
        return [trace[:: len(trace) // len(shortest.log_density)] for trace in traces]

    return Chain(
        np.zeros((0, 0)),
        np.sum(thinned("log_density"), axis=0),
        np.hstack(thinned("delta")),
        np.hstack(thinned("rate")),
        shortest.n_warmup,
        float(np.average([chain.label_error for chain in chains], weights=sizes)),
    )
