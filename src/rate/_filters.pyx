"""The bank's filters, run over given segments or as the states of a Markov chain."""

import numpy as np

from neurofast import _simd

from libc.math cimport exp
from libc.stdint cimport int64_t

from lanes cimport (
    NF_LANES,
    aligned,
    check_bank,
    nf_bank,
    nf_best,
    nf_filter,
    nf_filter_start,
    nf_lane_kernels,
    nf_lane_kernels_for,
    packed,
)
from subnormals cimport nf_flush_subnormals, nf_restore_subnormals


def segment_evidence(
    const double[:, ::1] counts,
    const double[:, ::1] exposure,
    const double[:, :, ::1] bank,
    const int64_t[::1] starts,
):
    """[3, segment, unit, lane]: each model's log evidence, and its level's mean and variance."""
    check_bank(counts, exposure, bank)
    cdef int64_t n_units = counts.shape[0], n_segments = starts.shape[0], segment, unit, t
    cdef int64_t[::1] edges = np.append(starts, counts.shape[1])
    if edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise ValueError("starts must be increasing bins.")
    result = np.zeros((3, n_segments, n_units, NF_LANES))
    cdef double[:, :, :, ::1] out = result
    cdef const nf_lane_kernels* kernels = nf_lane_kernels_for(_simd.level())
    bank_memory = packed(bank)
    cdef const nf_bank* banks = <const nf_bank*>aligned(bank_memory)
    memory = np.empty(sizeof(nf_filter) + 64, np.uint8)
    cdef nf_filter* state = <nf_filter*>aligned(memory)
    cdef int lane
    cdef double y, e
    cdef unsigned mode = nf_flush_subnormals()
    with nogil:
        for unit in range(n_units):
            for segment in range(n_segments):
                nf_filter_start(banks + unit, state)
                for t in range(edges[segment], edges[segment + 1]):
                    y, e = counts[unit, t], exposure[unit, t]
                    kernels.score(
                        banks + unit, state, NF_LANES, y, e, nf_best(y, e),
                        &out[0, segment, unit, 0],
                    )
                for lane in range(NF_LANES):
                    out[1, segment, unit, lane] = state.l[lane]
                    out[2, segment, unit, lane] = state.pll[lane]
    nf_restore_subnormals(mode)
    return result


def state_emissions(
    const double[:, ::1] counts,
    const double[:, ::1] exposure,
    const double[:, :, ::1] bank,
    const double[::1] initial,
    const double[:, ::1] transition,
):
    """[bin, state] log-likelihood of each bin given the past, where lane n is state n.

    A state's process starts afresh whenever the state is entered. Each state keeps one Gaussian,
    matched to the mixture of having stayed and having just entered.
    """
    check_bank(counts, exposure, bank)
    cdef int n = initial.shape[0], n_lanes = (n + 7) // 8 * 8, j, k
    if not 1 <= n <= NF_LANES or transition.shape[0] != n or transition.shape[1] != n:
        raise ValueError(f"Give 1 to {NF_LANES} states, and a square transition matrix.")
    cdef int64_t n_units = counts.shape[0], n_bins = counts.shape[1], unit, t
    result = np.zeros((n_bins, n))
    cdef double[:, ::1] out = result
    cdef const nf_lane_kernels* kernels = nf_lane_kernels_for(_simd.level())
    bank_memory = packed(bank)
    cdef const nf_bank* banks = <const nf_bank*>aligned(bank_memory)
    memory = np.empty(n_units * sizeof(nf_filter) + 64, np.uint8)
    cdef nf_filter* filters = <nf_filter*>aligned(memory)
    cdef double predicted[NF_LANES]
    cdef double filtered[NF_LANES]
    cdef double sums[NF_LANES]
    cdef float stay[NF_LANES]
    cdef double top, total
    cdef double y, e
    cdef unsigned mode = nf_flush_subnormals()
    with nogil:
        for unit in range(n_units):
            nf_filter_start(banks + unit, filters + unit)
        for k in range(NF_LANES):
            stay[k] = 0
            predicted[k] = initial[k] if k < n else 0
        for t in range(n_bins):
            for k in range(n_lanes):
                sums[k] = 0
            for unit in range(n_units):
                y, e = counts[unit, t], exposure[unit, t]
                kernels.mix(banks + unit, filters + unit, n_lanes, stay)
                kernels.score(banks + unit, filters + unit, n_lanes, y, e, nf_best(y, e), sums)
            for k in range(n):
                out[t, k] = sums[k]
            top, total = out[t, 0], 0
            for k in range(1, n):
                top = max(top, out[t, k])
            for k in range(n):
                filtered[k] = predicted[k] * exp(max(out[t, k] - top, -300))
                total += filtered[k]
            for k in range(n):
                predicted[k] = 0
                for j in range(n):
                    predicted[k] += filtered[j] * transition[j, k]
                stay[k] = filtered[k] * transition[k, k] / predicted[k]
                predicted[k] /= total
    nf_restore_subnormals(mode)
    return result
