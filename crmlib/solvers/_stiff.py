r"""Backward differentiation formulas of order 1 to 6 for the bilinear system of `_bilinear`.

The unknown is :math:`y = (R, \ln S)`. The formulas and the choice of step are in `_multistep`.
"""

import numpy as np
from numpy.typing import NDArray

from .._inputs import Array
from ._jit import heed, kernel
from ._multistep import (
    DONE,
    ERROR,
    LEAD,
    MAX_ORDER,
    STEP_UNDERFLOW,
    TOO_MANY_STEPS,
    advance,
    interpolate,
    norm,
    predict,
    propose,
    remember,
    rescale,
    retreat,
)

_TINY = 1e-290
# Unsigned indices spare numba the test for negative ones, which stops loops from vectorising.
_u = np.uint64


@kernel
def _factorise(a: Array, pivots: NDArray[np.int64]) -> None:
    """Overwrite `a` with its LU factors, four columns at a time, with partial pivoting."""
    n = len(a)
    for first in range(0, n, 4):
        last = min(first + 4, n)
        for k in range(first, last):
            best = k
            for i in range(k + 1, n):
                if abs(a[i, k]) > abs(a[best, k]):
                    best = i
            pivots[k] = best
            if best != k:
                for j in range(n):
                    a[k, j], a[best, j] = a[best, j], a[k, j]
            for i in range(first, k):
                factor = a[k, i]
                for q in range(_u(last), _u(n)):
                    a[k, q] -= factor * a[i, q]
            inverse = 1 / a[k, k]
            for p in range(_u(k + 1), _u(n)):
                factor = a[p, k] * inverse
                a[p, k] = factor
                for q in range(_u(k + 1), _u(last)):
                    a[p, q] -= factor * a[k, q]
        for i in range(last, n):
            k = first
            f0, f1, f2, f3 = a[i, k], a[i, k + 1], a[i, k + 2], a[i, k + 3]
            for q in range(_u(last), _u(n)):
                a[i, q] -= f0 * a[k, q] + f1 * a[k + 1, q] + f2 * a[k + 2, q] + f3 * a[k + 3, q]


@kernel
def _remainders(
    a: Array, x: Array, row: int, first: int, last: int
) -> tuple[float, float, float, float]:
    """Return four entries of ``x - a @ x`` from `row` on, summed over a range of columns."""
    x0, x1, x2, x3 = x[row], x[row + 1], x[row + 2], x[row + 3]
    for q in range(_u(first), _u(last)):
        x0 -= a[row, q] * x[q]
        x1 -= a[row + 1, q] * x[q]
        x2 -= a[row + 2, q] * x[q]
        x3 -= a[row + 3, q] * x[q]
    return x0, x1, x2, x3


@kernel
def _substitute(a: Array, pivots: NDArray[np.int64], x: Array) -> None:
    """Overwrite `x` with the solution of the system that `_factorise` has prepared."""
    n = len(x)
    for i in range(n):
        x[i], x[pivots[i]] = x[pivots[i]], x[i]
    # Four rows at a time: each row alone would wait for the sum of the one before.
    odd = n % 4
    for i in range(odd):
        for j in range(i):
            x[i] -= a[i, j] * x[j]
    for i in range(odd, n, 4):
        x0, x1, x2, x3 = _remainders(a, x, i, 0, i)
        x1 -= a[i + 1, i] * x0
        x2 -= a[i + 2, i] * x0 + a[i + 2, i + 1] * x1
        x3 -= a[i + 3, i] * x0 + a[i + 3, i + 1] * x1 + a[i + 3, i + 2] * x2
        x[i], x[i + 1], x[i + 2], x[i + 3] = x0, x1, x2, x3
    for i in range(n - 4, -1, -4):
        x0, x1, x2, x3 = _remainders(a, x, i, i + 4, n)
        x3 /= a[i + 3, i + 3]
        x2 = (x2 - a[i + 2, i + 3] * x3) / a[i + 2, i + 2]
        x1 = (x1 - a[i + 1, i + 3] * x3 - a[i + 1, i + 2] * x2) / a[i + 1, i + 1]
        x0 = (x0 - a[i, i + 3] * x3 - a[i, i + 2] * x2 - a[i, i + 1] * x1) / a[i, i]
        x[i], x[i + 1], x[i + 2], x[i + 3] = x0, x1, x2, x3
    for i in range(odd - 1, -1, -1):
        for j in range(i + 1, n):
            x[i] -= a[i, j] * x[j]
        x[i] /= a[i, i]


@kernel
def _sparse_product(left: Array, right: Array, out: Array) -> None:
    """Write ``left @ right`` into `out`, skipping the zeros of `left`."""
    columns = np.zeros(len(right) + 4, np.int64)
    for i in range(len(left)):
        n = 0
        for a in range(len(right)):
            columns[n] = a
            n += left[i, a] != 0
        for j in range(out.shape[1]):
            out[i, j] = 0.0
        for k in range(0, n, 4):
            a, b, c, d = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
            fa, fb = left[i, a], left[i, b] * (k + 1 < n)
            fc, fd = left[i, c] * (k + 2 < n), left[i, d] * (k + 3 < n)
            for j in range(out.shape[1]):
                pair = fa * right[a, j] + fb * right[b, j]
                out[i, j] += pair + fc * right[c, j] + fd * right[d, j]


@kernel
def integrate(
    supply: Array,
    decay: Array,
    links: Array,
    gain: Array,
    loss: Array,
    start: Array,
    times: Array,
    tolerance: float,
    max_steps: int,
    max_order: int,
    out: Array,
) -> tuple[int, float, int, int]:
    """Write the solution at `times` into `out`; return status, time, steps and factorisations.

    `links` is the uptake matrix, with the release matrix to its right if there is one.
    `max_steps` bounds the attempted steps between two output times. After a failure, the last row
    of `out` holds the last state reached.
    """
    ns, nr = gain.shape
    n, releases, keep_species = nr + ns, links.shape[1] > nr, ns <= nr
    table = np.zeros((MAX_ORDER + 3, n))
    work = np.zeros((MAX_ORDER + 1, MAX_ORDER + 1))
    y, history, change = np.zeros(n), np.zeros(n), np.zeros(n)
    weight, update = np.zeros(n), np.zeros(n)
    R, x, v = y[:nr], update[:nr], update[nr:]
    S, by_species, flows = np.zeros(ns), np.zeros(ns), np.zeros(links.shape[1])
    by_resource, damping, unit = np.zeros(nr), np.zeros(nr), np.zeros(nr)
    floor, harmless = np.zeros(nr), np.zeros(nr)
    effect, strongest = np.zeros((ns, nr)), np.zeros(nr)
    schur, pivots = np.zeros((min(ns, nr), min(ns, nr))), np.zeros(min(ns, nr), np.int64)

    # Start at first order, with a step well inside the fastest time scale.
    end, fastest, n_links = times[-1], 1 / times[-1], 0
    for p in range(n):
        y[p] = table[0, p] = start[p]
    for i in range(ns):
        S[i] = np.exp(y[nr + i])
    np.dot(S, links, flows)
    np.dot(gain, R, by_species)
    for i in range(ns):
        table[1, nr + i] = by_species[i] - loss[i]
        fastest = max(fastest, abs(by_species[i]) + loss[i])
    for a in range(nr):
        source = supply[a] + (flows[nr + a] if releases else 0.0)
        table[1, a] = source - (decay[a] + flows[a]) * R[a]
        fastest = max(fastest, abs(decay[a] + flows[a]))
        for i in range(ns):
            strongest[a] = max(strongest[a], abs(gain[i, a]))
            n_links += gain[i, a] != 0
        # Less than this feeds nobody within the whole run.
        harmless[a] = 1 / max(strongest[a] * end, _TINY)
    h = np.sqrt(tolerance) / fastest
    for p in range(n):
        table[1, p] *= h

    sparse = keep_species and 3 * n_links < gain.size
    transposed = np.zeros((nr, ns if sparse else 0))
    # A new step length costs a factorisation, so a large system waits for a larger gain.
    worthwhile = 1.3 if len(schur) < 50 else 1.7
    t, ratio, rate = 0.0, 1.0, 1.0
    peaks, trapped, earlier = np.zeros(3), 0.0, 0.0
    order, held, age, stale, coupled = 1, 0, 0, True, False
    written = steps = turns = attempts = factorisations = 0
    while written < len(times):
        if ratio != 1.0:
            rescale(table, order, ratio, work)
            h, ratio, held, stale = h * ratio, 1.0, 0, True
        heed(turns, gain.size)
        attempts, turns = attempts + 1, turns + 1
        if attempts > max_steps or not t + h / 4 > t:
            for p in range(n):
                out[-1, p] = table[0, p]
            status = TOO_MANY_STEPS if attempts > max_steps else STEP_UNDERFLOW
            return status, t, steps, factorisations

        c = h * LEAD[order]
        predict(table, order, LEAD[order], y, history, change)
        # Errors are relative, and every floor comes from the problem, so that units play no part.
        for a in range(nr):
            floor[a] = min(max(floor[a], 1e-8 * table[0, a]), harmless[a])
            weight[a] = 1 / (tolerance * (max(abs(table[0, a]), abs(y[a])) + floor[a]) + _TINY)
        for p in range(_u(nr), _u(n)):
            weight[p] = 1 / (tolerance * max(1.0, 0.01 * (start[p] - table[0, p])))

        # Newton's method, with the matrix [[1, -effect'], [-c gain, 1]] of an earlier step.
        fresh, converged, previous, size = stale or age >= 200, False, 0.0, 0.0
        for iteration in range(4):
            for i in range(ns):
                S[i] = np.exp(y[nr + i]) if y[nr + i] > -708 else 0.0
            np.dot(S, links, flows)
            if fresh and iteration == 0:
                for a in range(nr):
                    damping[a] = 1 / (1 + c * (decay[a] + flows[a]))
                    unit[a] = 1 / (weight[a] * tolerance)
                    by_resource[a] = 0.0
                for i in range(ns):
                    for a in range(nr):
                        net = (links[i, _u(nr + a)] if releases else 0.0) - links[i, a] * R[a]
                        effect[i, a] = c * S[i] * damping[a] * net
                        by_resource[a] += abs(effect[i, a])
                # Over a short step the Schur complement is so near 1 that it need not be formed.
                feedback = 0.0
                for a in range(nr):
                    feedback += c * strongest[a] * by_resource[a]
                coupled = feedback > 0.2
                if coupled:
                    if sparse:
                        for a in range(nr):
                            for i in range(ns):
                                transposed[a, i] = effect[i, a]
                        _sparse_product(gain, transposed, schur)
                    elif keep_species:
                        np.dot(gain, effect.T, schur)
                    else:
                        np.dot(effect.T, gain, schur)
                        for a in range(nr):
                            for b in range(nr):
                                schur[a, b] = schur[a, b] / unit[a] * unit[b]
                    for a in range(len(schur)):
                        for b in range(len(schur)):
                            schur[a, b] *= -c
                        schur[a, a] += 1
                    _factorise(schur, pivots)
                    factorisations += 1
                age, rate, stale = 0, 0.7, False

            for a in range(nr):
                source = supply[a] + (flows[_u(nr + a)] if releases else 0.0)
                slope = source - (decay[a] + flows[a]) * R[a]
                x[a] = damping[a] * (c * slope - history[a] - change[a])
                # Growth is linear in R, so one product gives both it and the eliminated block.
                by_resource[a] = R[a] + x[a] if keep_species else R[a]
            np.dot(gain, by_resource, by_species)
            for i in range(ns):
                v[i] = c * (by_species[i] - loss[i]) - history[_u(nr + i)] - change[_u(nr + i)]
            if keep_species and coupled:
                _substitute(schur, pivots, v)
            np.dot(v, effect, by_resource)
            for a in range(nr):
                x[a] += by_resource[a]
            if not keep_species:
                if coupled:
                    for a in range(nr):
                        x[a] /= unit[a]
                    _substitute(schur, pivots, x)
                    for a in range(nr):
                        x[a] *= unit[a]
                np.dot(gain, x, by_species)
                for i in range(ns):
                    v[i] += c * by_species[i]

            for p in range(n):
                y[p] += update[p]
                change[p] += update[p]
            size = norm(update, weight)
            if size == np.inf or (iteration > 0 and size > 2 * previous):
                break
            if iteration > 0:
                rate = max(0.2 * rate, size / previous)
            if size * min(1.0, 1.5 * rate) <= 0.4:
                converged = True
                break
            previous = size
        if not converged:
            ratio, stale = 0.25 if fresh else 1.0, True
            continue

        error = (size if iteration == 0 else norm(change, weight)) / (order + 1)
        if error > 1:
            order, ratio = retreat(error, order, held)
            continue

        t, steps, held, age = t + h, steps + 1, held + 1, age + 1
        advance(table, order, change)
        while written < len(times) and times[written] <= t:
            interpolate(table, order, (times[written] - t) / h, out[written])
            written, attempts = written + 1, 0

        remember(table, order, weight, 0.85 if held > 1 else 0.0, peaks)
        # A ripple of the size of the tolerance can still trap the step at the edge of stability.
        # Order 2 damps every oscillation, so we keep to it until the step has broken free.
        if not trapped / 20 < h < 10 * trapped:
            trapped = 0.0
        if steps % 2000 == 0:
            ripple = max(norm(table[3], weight), norm(table[4], weight))
            if order > 2 and h < 2 * earlier and ripple < 100:
                trapped, order, ratio, held = h, 2, 0.8 * (1 + ripple / 3) ** (-1 / 3), 0
            earlier = h
        if held > order:
            highest = 2 if trapped else max_order
            chosen, best, urgent = propose(peaks, ERROR, order, highest, error, 0.9)
            if best > worthwhile or urgent:
                order, ratio, held, stale = chosen, best, 0, True
    return DONE, t, steps, factorisations
