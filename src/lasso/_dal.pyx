"""The dual augmented Lagrangian (DAL) lasso of Tomioka, Suzuki and Sugiyama, on a Gram matrix.

A proximal step from the centre w, of length eta, minimises the smooth dual

    phi(a) = |a - y|^2 / 2 + |soft(w + eta X'a, eta lam)|^2 / (2 eta)

by Newton's method, and moves w to that soft threshold. Every iterate has the form a = y - Xu,
so the kernel holds u and c = X'a = b - Gu, and needs only G = X'X and b = X'y.
"""

import numpy as np

cimport cholesky
from libc.math cimport fabs, pow
from libc.string cimport memcpy, memset

from blas cimport add_multiple, subtract_product

cdef double MAX_ETA = 1e12  # beyond it, 1 / eta is lost in the rounding of a unit diagonal
cdef int MAX_NEWTON_STEPS = 30  # then the proximal step is tried again, shorter
cdef int MAX_LINE_STEPS = 60
cdef int RATE_SWEEPS = 4  # over which coordinate descent's rate is measured

cpdef enum:
    SWEEPS_IN_STEP = 10  # count as one proximal step, of which max_iter allows so many


cdef struct Problem:
    Py_ssize_t p
    const double* b
    double yy
    double eta
    double* lam  # each column's penalty
    double* w
    double* u
    double* c
    double* next_u
    double* next_c
    double* work
    double* last_w  # the solution before w on the path, and its c
    double* last_c
    int* sign  # of the soft threshold: 0 outside the active set
    int* factored
    bint settled  # whether the active set stayed the same during the last solve
    cholesky.Factor factor


cdef inline double soft(double z, double lam) noexcept nogil:
    return z - min(max(z, -lam), lam)


cdef inline void copy(Problem* s, const double* source, double* target) noexcept nogil:
    memcpy(target, source, s.p * sizeof(double))


cdef void correlate(Problem* s, const double* u, double* c) noexcept nogil:
    copy(s, s.b, c)
    subtract_product(s.p, s.factor.gram, u, c)


cdef void restart(Problem* s) noexcept nogil:
    copy(s, s.w, s.u)
    correlate(s, s.u, s.c)


cdef double duality_gap(Problem* s, const double* w, const double* c) noexcept nogil:
    # The dual point is the residual, shrunk until it is feasible.
    cdef Py_ssize_t j
    cdef double shrink = 1, wb = 0, wc = 0, penalty = 0
    for j in range(s.p):
        shrink = min(s.lam[j] / fabs(c[j]), shrink)
        wb += w[j] * s.b[j]
        wc += w[j] * c[j]
        penalty += s.lam[j] * fabs(w[j])
    return 0.5 * (1 - shrink) * (1 - shrink) * max(s.yy - wb - wc, 0) + penalty - shrink * wc


cdef void factor_active_set(Problem* s) noexcept nogil:
    cdef cholesky.Factor* f = &s.factor
    cdef Py_ssize_t i, j, active = 0, changes = 0
    cdef double z, ridge = 1 / s.eta
    cdef int sign
    for j in range(s.p):
        z = s.c[j] + s.w[j] * ridge
        sign = (z > s.lam[j]) - (z < -s.lam[j])
        s.sign[j] = sign
        active += sign & 1
        changes += (sign & 1) ^ s.factored[j]
    s.settled &= changes == 0
    if ridge != f.ridge or changes > 6 + active // 16:
        f.ridge, f.size = ridge, 0
        for j in range(s.p):
            s.factored[j] = s.sign[j] != 0
            if s.factored[j]:
                f.columns[f.size] = j
                f.size += 1
        if cholesky.refactor(f):
            return
        f.size = 0
        memset(s.factored, 0, s.p * sizeof(int))
    elif changes == 0:
        return
    for i in range(f.size - 1, -1, -1):
        if s.sign[f.columns[i]] == 0:
            s.factored[f.columns[i]] = False
            cholesky.remove(f, i)
    for j in range(s.p):
        if (s.sign[j] & 1) > s.factored[j]:
            s.factored[j] = True
            cholesky.append(f, j, s.work)


cdef bint newton_point(Problem* s) noexcept nogil:
    # Minimise phi's current quadratic piece into next_u; true if that point lies on the piece.
    cdef cholesky.Factor* f = &s.factor
    cdef Py_ssize_t i, j
    cdef bint outside = False
    factor_active_set(s)
    for i in range(f.size):
        j = f.columns[i]
        s.work[i] = s.b[j] + s.w[j] * f.ridge - s.sign[j] * s.lam[j]
    cholesky.solve(f, s.work)
    memset(s.next_u, 0, s.p * sizeof(double))
    for i in range(f.size):
        j = f.columns[i]
        s.next_u[j] = s.work[i]
        outside |= s.work[i] * s.sign[j] < 0
    correlate(s, s.next_u, s.next_c)
    for j in range(s.p):
        outside |= (s.sign[j] == 0) & (fabs(s.next_c[j] + s.w[j] * f.ridge) > s.lam[j])
    return not outside


cdef double step_length(Problem* s) noexcept nogil:
    # The minimum of phi between u and next_u, where its piecewise linear slope is zero.
    cdef Py_ssize_t j
    cdef int _
    cdef double fall, excess, slope, curvature, guess, linear = 0, quadratic = 0
    cdef double t = 1, low = 0, high = 1
    for j in range(s.p):
        fall = s.c[j] - s.next_c[j]
        linear += fall * s.u[j]
        quadratic += fall * (s.next_u[j] - s.u[j])
    for _ in range(MAX_LINE_STEPS):
        slope = curvature = 0
        for j in range(s.p):
            fall = s.c[j] - s.next_c[j]
            excess = soft(s.c[j] + s.w[j] * s.factor.ridge - t * fall, s.lam[j])
            slope -= fall * excess
            curvature += fall * fall * (excess != 0)
        slope = linear + t * quadratic + s.eta * slope
        if slope > 0:
            high = t
        else:
            low = t
        guess = t - slope / (quadratic + s.eta * curvature)
        if fabs(guess - t) <= 1e-14 or high - low <= 1e-14:
            break
        t = guess if low < guess < high else 0.5 * (low + high)
    return t


cdef bint inner_is_close(Problem* s) noexcept nogil:
    # DAL's rule |grad phi| <= |w' - w| / sqrt(eta), with the proposed w' left in next_u.
    cdef Py_ssize_t j
    cdef double gradient = 0, move = 0
    for j in range(s.p):
        s.next_u[j] = s.eta * soft(s.c[j] + s.w[j] * s.factor.ridge, s.lam[j])
    correlate(s, s.next_u, s.next_c)
    for j in range(s.p):
        gradient += (s.next_u[j] - s.u[j]) * (s.c[j] - s.next_c[j])
        move += (s.next_u[j] - s.w[j]) * (s.next_u[j] - s.w[j])
    return s.eta * gradient <= move


cdef int proximal_step(Problem* s) noexcept nogil:
    # Propose the next centre in next_u. Returns the Newton steps taken, or 0 on giving up.
    cdef Py_ssize_t j
    cdef int steps
    cdef double t
    for steps in range(1, MAX_NEWTON_STEPS + 1):
        if newton_point(s):
            copy(s, s.next_u, s.u)
            copy(s, s.next_c, s.c)
            return steps
        t = step_length(s)
        for j in range(s.p):
            s.u[j] += t * (s.next_u[j] - s.u[j])
            s.c[j] += t * (s.next_c[j] - s.c[j])
        if inner_is_close(s):
            return steps
    return 0


cdef Py_ssize_t minimise(Problem* s, double tol, Py_ssize_t max_iter, double* gap) noexcept nogil:
    # Starts and ends with u = w. Returns the number of proximal steps.
    cdef Py_ssize_t n_iter
    cdef int steps
    s.settled = True
    for n_iter in range(1, max_iter + 1):
        steps = proximal_step(s)
        if steps == 0:
            s.eta = max(s.eta / 30, 1)
            restart(s)
            continue
        copy(s, s.next_u, s.w)
        gap[0] = duality_gap(s, s.w, s.next_c)
        if gap[0] <= tol:
            copy(s, s.next_u, s.u)
            copy(s, s.next_c, s.c)
            return n_iter
        s.eta = min(s.eta * (5 if steps <= 4 else 2), MAX_ETA)
    restart(s)
    gap[0] = duality_gap(s, s.w, s.c)
    return max_iter


cdef Py_ssize_t descend(Problem* s, double tol, Py_ssize_t most, double* gap) noexcept nogil:
    # Coordinate descent, while it promises to beat Newton's factorisations. Starts and ends with
    # u = w. Returns the steps that closed the gap, or 0.
    cdef Py_ssize_t j, sweeps
    cdef double new, active, budget, earlier = 0
    for sweeps in range(1, most + 1):
        active = 0
        for j in range(s.p):
            new = soft(s.c[j] + s.w[j], s.lam[j])
            if new != s.w[j]:
                add_multiple(s.p, s.w[j] - new, s.factor.gram + j * s.p, s.c)
                s.w[j] = new
            active += new != 0
        gap[0] = duality_gap(s, s.w, s.c)
        if gap[0] <= tol:
            restart(s)  # sheds the rounding that the updates gathered
            gap[0] = duality_gap(s, s.w, s.c)
            return 1 + (sweeps - 1) // SWEEPS_IN_STEP if gap[0] <= tol else 0
        if sweeps % RATE_SWEEPS == 0:
            budget = 60 + 0.8 * active * active / s.p  # DAL's cost, in sweeps
            if earlier and sweeps > budget / 5:
                if not gap[0] * pow(gap[0] / earlier, budget / RATE_SWEEPS) <= tol:
                    break
            earlier = gap[0]
    restart(s)
    return 0


cdef bint extrapolate(Problem* s, double ratio, double tol, double* gap) noexcept nogil:
    # While its signs hold, the path is a straight line: follow it, if the gap agrees.
    cdef Py_ssize_t j
    if s.settled:
        for j in range(s.p):
            s.next_u[j] = s.w[j] + ratio * (s.w[j] - s.last_w[j])
        for j in range(s.p):
            s.next_c[j] = s.c[j] + ratio * (s.c[j] - s.last_c[j])
        gap[0] = duality_gap(s, s.next_u, s.next_c)
    copy(s, s.w, s.last_w)
    copy(s, s.c, s.last_c)
    if not (s.settled and gap[0] <= tol):
        return False
    copy(s, s.next_u, s.w)
    copy(s, s.next_u, s.u)
    copy(s, s.next_c, s.c)
    return True


def dal_paths(
    const double[:, ::1] gram, const double[::1] b, double yy, const double[:, ::1] weights,
    const double[::1] lams, const double[::1] start, double eta, double tol, Py_ssize_t max_iter,
    bint sweep=False,
):
    """Minimise w'Gw / 2 - b'w + lam sum(weights |w|) along `lams`, for each row of `weights`.

    G has a unit (or zero) diagonal, the weights are positive and yy is |y|^2. A solve ends when
    its duality gap is at most `tol`, or after `max_iter` proximal steps. With `sweep`, each
    path's first solve begins with coordinate descent.
    Returns w [row, lam, column], the gaps, the numbers of steps, and the last step length eta.
    """
    cdef Py_ssize_t row, i, j, p = b.shape[0]
    if not p == gram.shape[0] == gram.shape[1] == weights.shape[1] == start.shape[0]:
        raise ValueError("gram, b, weights and start must agree in their number of columns.")
    shape = weights.shape[0], lams.shape[0]
    coefs, gaps, n_iter = np.empty((*shape, p)), np.zeros(shape), np.zeros(shape, np.intp)
    if p == 0:
        return coefs, gaps, n_iter, eta
    cdef double[:, :, ::1] coef = coefs
    cdef double[:, ::1] gap = gaps, space = np.empty((p + 10, p))
    cdef Py_ssize_t[:, ::1] steps = n_iter
    cdef Py_ssize_t[::1] columns = np.empty(p, np.intp)
    cdef int[:, ::1] flags = np.zeros((2, p), np.intc)
    cdef double ratio
    cdef Problem s = Problem(
        p=p, b=&b[0], yy=yy, eta=eta, lam=&space[0, 0], w=&space[1, 0], u=&space[2, 0],
        c=&space[3, 0], next_u=&space[4, 0], next_c=&space[5, 0], work=&space[6, 0],
        last_w=&space[7, 0], last_c=&space[8, 0], sign=&flags[0, 0], factored=&flags[1, 0],
        settled=False,
        factor=cholesky.Factor(&gram[0, 0], &space[10, 0], &space[9, 0], &columns[0], p, 0, 0),
    )
    with nogil:
        for row in range(weights.shape[0]):
            s.eta = eta
            copy(&s, &start[0], s.w)
            restart(&s)
            for i in range(lams.shape[0]):
                for j in range(p):
                    s.lam[j] = lams[i] * weights[row, j]
                ratio = (lams[i] - lams[i - 1]) / (lams[i - 1] - lams[i - 2]) if i > 1 else 0
                s.settled &= 0 < ratio <= 1.5  # a longer reach would magnify rounding errors
                if sweep and i == 0:
                    steps[row, i] = descend(&s, tol, max_iter * SWEEPS_IN_STEP, &gap[row, i])
                if not (steps[row, i] or extrapolate(&s, ratio, tol, &gap[row, i])):
                    steps[row, i] = minimise(&s, tol, max_iter, &gap[row, i])
                copy(&s, s.w, &coef[row, i, 0])
    return coefs, gaps, n_iter, s.eta
