# Dense chunks' spikes once more, by bin and by unit: the `counts` and `runs` of lanes.h.

from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memset

from lanes cimport NF_STRETCH

import numpy as np

cdef enum:
    MOST = 65535  # units, and spikes in a stretch
    LENGTHS = 64  # longer runs are left in any order


def runs_by_unit(events):
    """The counts and then the runs of each dense chunk, and where each chunk's begin."""
    cdef const int64_t[::1] bins = events.bins, chunk_bins = events.chunk_bins
    cdef const int64_t[::1] chunk_spikes = events.chunk_spikes
    cdef const int32_t[::1] units = events.units
    cdef int64_t s, chunk, stretch, n_units = events.n_units, at = 0
    n_stretches = (np.diff(events.chunk_bins) + NF_STRETCH - 1) // NF_STRETCH
    before = np.append(0, np.cumsum(n_stretches))
    within = np.arange(before[len(n_stretches)]) - np.repeat(before[:len(n_stretches)], n_stretches)
    starts = np.repeat(events.chunk_bins[:len(n_stretches)], n_stretches) + NF_STRETCH * within
    edges = np.append(np.searchsorted(events.bins, starts), len(events.bins))
    counts = np.diff(edges)
    dense = 3 * np.diff(events.chunk_spikes) >= np.diff(events.chunk_bins)
    dense &= (np.maximum.reduceat(counts, before[:len(dense)]) <= MOST) & (n_units <= MOST)
    counts = counts[np.repeat(dense, n_stretches)]

    most = (counts + 2 * np.minimum(counts, n_units) + 1).sum()
    runs = np.zeros(np.diff(events.chunk_bins)[dense].sum() + most + 1, np.uint16)
    chunk_runs = np.zeros(len(dense) + 1, np.int64)
    cdef uint16_t[::1] out = runs
    cdef int64_t[::1] ends = chunk_runs, scratch = np.empty(n_units, np.int64)
    cdef const int64_t[::1] first_stretch = before, first_bin = starts, first_spike = edges
    cdef const unsigned char[::1] wanted = dense.view(np.uint8)
    with nogil:
        for chunk in range(chunk_bins.shape[0] - 1):
            if wanted[chunk]:
                for s in range(chunk_spikes[chunk], chunk_spikes[chunk + 1]):
                    out[at + bins[s] - chunk_bins[chunk]] += 1
                at += chunk_bins[chunk + 1] - chunk_bins[chunk]
                for stretch in range(first_stretch[chunk + 1] - 1, first_stretch[chunk] - 1, -1):
                    at += write_runs(
                        &bins[0] + first_spike[stretch], &units[0] + first_spike[stretch],
                        first_spike[stretch + 1] - first_spike[stretch], first_bin[stretch],
                        n_units, &scratch[0], &out[at],
                    )
            ends[chunk + 1] = at
    return runs[:at + 1], chunk_runs


cdef int64_t write_runs(
    const int64_t* bins, const int32_t* units, int64_t n_spikes, int64_t start, int64_t n_units,
    int64_t* place, uint16_t* out,
) noexcept nogil:
    """One stretch's runs, by a counting sort on their lengths. Returns the values written."""
    cdef int64_t first[LENGTHS + 2]
    cdef int64_t s, unit, length, at
    memset(place, 0, n_units * sizeof(int64_t))
    memset(first, 0, sizeof(first))
    for s in range(n_spikes):
        place[units[s]] += 1
    for unit in range(n_units):
        if place[unit]:
            first[min(place[unit], LENGTHS) + 1] += place[unit] + 2
    for length in range(LENGTHS + 1):
        first[length + 1] += first[length]
    for unit in range(n_units):
        length = place[unit]
        if length:
            at = first[min(length, LENGTHS)]
            first[min(length, LENGTHS)] += length + 2
            out[at], out[at + 1], place[unit] = length, unit, at + 2
    for s in range(n_spikes):
        out[place[units[s]]] = bins[s] - start
        place[units[s]] += 1
    out[first[LENGTHS + 1]] = 0
    return first[LENGTHS + 1] + 1
