"""Hodgkin-Huxley cells with current synapses. Units are mV, ms, µA/cm² and mS/cm²."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_standard_exponential

from subnormals cimport nf_flush_subnormals, nf_restore_subnormals

import numpy as np

LOWEST_VOLTAGE, HIGHEST_VOLTAGE = -120.0, 70.0

cdef double LOWEST = LOWEST_VOLTAGE, HIGHEST = HIGHEST_VOLTAGE
cdef double G_SODIUM = 120, G_POTASSIUM = 36, G_LEAK = 0.3
cdef double E_SODIUM = 50, E_POTASSIUM = -77, E_LEAK = -54.387
cdef double REST = -65, THRESHOLD = -40
cdef double DELAY = 1, TAU_EXCITATION = 3, TAU_INHIBITION = 6


@cython.final
cdef class Cells:
    """Gates move exactly and the voltage by Crank-Nicolson, on staggered steps: second order.

    table[voltage, 6] holds the gain and then the retention of m, h and n over one step.
    """

    cdef const double[:, ::1] weights, table
    cdef double[:, ::1] gates
    cdef double[::1] voltage, excitation, inhibition, next_input
    cdef unsigned char[:, ::1] in_flight  # [step % delay, cell] spikes that have yet to arrive
    cdef double table_scale, dt, input_rate, input_weight
    cdef int64_t step
    cdef object generator
    cdef bitgen_t* bits

    def __init__(
        self, weights, table, double voltage_step, double dt, double inputs_per_step,
        double input_weight, generator,
    ):
        n_cells = len(weights)
        self.weights, self.table, self.table_scale, self.dt = weights, table, 1 / voltage_step, dt
        self.input_rate, self.input_weight = inputs_per_step, input_weight
        at_rest = table[round((REST - LOWEST) / voltage_step)]
        self.gates = np.tile(at_rest[:3] / (1 - at_rest[3:]), (n_cells, 1))
        self.voltage = np.full(n_cells, REST)
        self.excitation, self.inhibition = np.zeros((2, n_cells))
        self.next_input = generator.standard_exponential(n_cells)
        self.in_flight = np.zeros((round(DELAY / dt), n_cells), np.uint8)
        self.generator = generator
        self.bits = <bitgen_t*>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")

    def advance(self, int64_t n_steps):
        """Run n_steps more steps, and return the spikes' times (in steps) and cells."""
        cdef int64_t i, j, slot, n_spikes = 0, n_cells = self.voltage.shape[0]
        cdef int64_t end = self.step + n_steps
        cdef double[::1] times = np.empty(n_cells * (n_steps // 2 + 1))
        cdef int32_t[::1] cells = np.empty(times.shape[0], np.int32)
        cdef double fast = exp(-self.dt / TAU_EXCITATION), slow = exp(-self.dt / TAU_INHIBITION)
        cdef double before, part
        cdef unsigned mode
        with self.generator.bit_generator.lock, nogil:
            mode = nf_flush_subnormals()
            while self.step < end:
                slot = self.step % self.in_flight.shape[0]
                for j in range(n_cells):
                    if self.in_flight[slot, j]:
                        self.in_flight[slot, j] = False
                        for i in range(n_cells):
                            self.excitation[i] += max(self.weights[i, j], 0)
                            self.inhibition[i] += min(self.weights[i, j], 0)
                for i in range(n_cells):
                    self.next_input[i] -= self.input_rate
                    while self.next_input[i] < 0:
                        self.excitation[i] += self.input_weight
                        self.next_input[i] += random_standard_exponential(self.bits)
                    before = self.voltage[i]
                    self.integrate(i, self.excitation[i] + self.inhibition[i])
                    self.excitation[i] *= fast
                    self.inhibition[i] *= slow
                    if before < THRESHOLD <= self.voltage[i]:
                        part = (THRESHOLD - before) / (self.voltage[i] - before)
                        times[n_spikes] = self.step + part
                        cells[n_spikes], self.in_flight[slot, i] = i, True
                        n_spikes += 1
                self.step += 1
            nf_restore_subnormals(mode)
        return np.array(times[:n_spikes]), np.array(cells[:n_spikes])

    cdef inline void integrate(self, int64_t i, double current) noexcept nogil:
        cdef double v = self.voltage[i], position = (v - LOWEST) * self.table_scale
        cdef int64_t k, row = <int64_t>position
        cdef double part = position - row, sodium, potassium, total
        cdef const double* low = &self.table[row, 0]
        cdef double* gates = &self.gates[i, 0]
        for k in range(3):
            gates[k] = low[k] + part * (low[k + 6] - low[k]) + gates[k] * (
                low[k + 3] + part * (low[k + 9] - low[k + 3])
            )
        sodium = G_SODIUM * gates[0] * gates[0] * gates[0] * gates[1]
        potassium = G_POTASSIUM * (gates[2] * gates[2]) * (gates[2] * gates[2])
        total = sodium + potassium + G_LEAK
        current += sodium * E_SODIUM + potassium * E_POTASSIUM + G_LEAK * E_LEAK
        v += self.dt * (current - total * v) / (1 + 0.5 * self.dt * total)
        self.voltage[i] = v if LOWEST < v < HIGHEST else (HIGHEST if v > 0 else LOWEST)
