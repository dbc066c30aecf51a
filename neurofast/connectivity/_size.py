"""What a fit will take of memory, known before anything is allocated."""

from dataclasses import dataclass
from typing import NamedTuple

from neurofast._core.memory import refuse_beyond
from neurofast.connectivity._covariates.term import Track
from neurofast.connectivity._design.binning import CHUNK_BINS, chunk_size_for
from neurofast.connectivity._fit.covariance import MAX_MODES
from neurofast.connectivity._run.workers import MAX_BLOCK, MIN_BLOCK
from neurofast.connectivity._synapses.network import bytes_for_test

_LARGEST_BLOCK = 200  # of covariate weights


class ExtraBytes(NamedTuple):
    """What covariates add."""

    shared: float = 0
    thread: float = 0
    unit: float = 0  # for each unit that is being fitted


def covariate_bytes(tracks: list[Track]) -> ExtraBytes:
    if not tracks:
        return ExtraBytes()
    size, rows = (sum(track.to_rows.shape[axis] for track in tracks) for axis in (1, 0))
    spans = sum(
        16 * t.spans.first.size + t.spans.rows.nbytes + t.spans.weights.nbytes for t in tracks
    )
    block = min(size, _LARGEST_BLOCK)
    return ExtraBytes(
        2 * spans + 40 * size**2 + 1200 * rows,
        4e6 + 2600 * rows + 700 * block**2 + 10_000 * size,
        8 * size * (block + 40),
    )


@dataclass(frozen=True)
class FitSize:
    n_units: int
    n_taus: int
    n_spikes: int
    n_bins: int
    exact_hessian: bool
    max_delay: float | None  # None without the synapse test
    extra: ExtraBytes = ExtraBytes()  # noqa: RUF009

    def bytes_needed(self, n_threads: int, block: int) -> float:
        """An upper estimate, beyond the caller's own spikes."""
        p, m = self.n_units, self.n_taus
        weights, block = p * m, min(block, p)
        chunk = CHUNK_BINS if self.exact_hessian else chunk_size_for(p)
        # Four times the mean, for bursts.
        chunk_spikes = min(self.n_spikes, 4 * self.n_spikes * chunk / self.n_bins)
        sweep = 64 * chunk_size_for(p) + 1e6 + 8 * m * chunk_spikes + 16 * weights * (32 + 24 * m)
        unit = 8.0 * weights * (44 + 2 * m)
        if self.extra.shared:
            sweep += self.extra.thread + 16 * p * weights / n_threads
            unit += self.extra.unit + 240 * weights
        if self.exact_hessian:
            unit += 24 * weights**2
            sweep += 96 * weights**2 + 8 * (chunk_spikes + p) * (weights + 96)
        fitting = (28 * p + 24 * MAX_MODES) * weights + n_threads * (sweep + block * unit)
        if self.max_delay is not None:
            testing = bytes_for_test(p, self.n_spikes, self.max_delay, n_threads)
            fitting = max(fitting, 8 * p * weights + testing)
        return (
            26 * self.n_spikes + fitting + self.extra.shared + 10 * self.n_spikes * any(self.extra)
        )

    def plan(self, budget: float, n_threads: int) -> tuple[int, int]:
        """The threads and the block size that fit in `budget`: blocks shrink first."""
        block = MIN_BLOCK if self.exact_hessian else MAX_BLOCK
        while self.bytes_needed(n_threads, block) > budget and block > MIN_BLOCK:
            block //= 2
        while self.bytes_needed(n_threads, block) > budget and n_threads > 1:
            n_threads -= 1
        refuse_beyond(
            budget,
            self.bytes_needed(n_threads, block),
            f"A fit of {self.n_units} units with {self.n_spikes} spikes",
            "Raise max_memory, or fit fewer units or time constants"
            + (", or use solver='lbfgs'." if self.exact_hessian else "."),
        )
        return n_threads, block
