r"""A multistep integrator for the equations of `_uptake`.

It starts with Adams' implicit formulas, and goes over to those of backward differentiation once a
resource turns over within a step. The unknowns are :math:`R` and :math:`x_i = \ln S_i(t)/S_i(0)`.

Since :math:`\dot x` depends on :math:`R` alone, Newton's method runs on the resources only. Their
turnover rates change by orders of magnitude as a resource runs out, so they are applied afresh in
each step. What remains is the exchange between resources, by leakage and through the species. While
that is weak it is iterated, and no matrix is made. Otherwise its matrix is factorised, and serves
for many steps. Without leakage, the matrix is that of the species if they are fewer.

The derivatives of the solution by its start ride along in the same table of differences. They do
not steer the step.
"""

from typing import Any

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
from ._stiff import _factorise, _substitute
from ._uptake import awake, conversion, couple, exchange, feed, release, saturate

# Adams' formula is that the first difference of y is h times these, on the differences of f.
_MOULTON = np.array([3628800, -1814400, -302400, -151200, -95760, -68040, -51780, -41250, -33953])
_MOULTON = _MOULTON / _MOULTON[0]
_ADAMS_ERROR, _ADAMS_LEAD = np.abs(_MOULTON), np.append(1, np.cumsum(_MOULTON))
_ADAMS_ORDER = len(_MOULTON) - 1
# For each order, the step times the turnover rate up to which it is safely stable.
_ADAMS_REACH = np.minimum(1.0, 13 * 0.63 ** np.arange(_ADAMS_ORDER + 2))
_WEAK = 0.3  # The share of a change in the resources that may leak back, for it to be iterated.
_TINY = 1e-290
_STRONG = 0.2  # Growth in one step beyond which species enter Newton's matrix.
_DRIFT = 0.1  # The change in a resource's stiffness, from 0 to 1, that outdates that matrix.
_LEFT = 0.003  # The share of the error in the predicted tangents that iteration may leave.
_CONVERGED = 0.2  # The error that Newton's method may leave, over the tolerance.
_u = np.uint64


@kernel
def _blend(table: Array, order: int, share: float, difference: Array) -> None:
    """Adjust the lower rows to a change in that of the `order`, so that past slopes are kept."""
    for j in range(1, order):
        factor = share * _MOULTON[order - j]
        for p in range(len(difference)):
            table[j, p] += factor * difference[p]


@kernel
def _assemble(
    c: float,
    converted: Array,
    effect: Array,
    response: Array,
    coupled: bool,
    turnover: Array,
    damping: Array,
    matrix: Array,
) -> None:
    """Write Newton's matrix for the resources, each column multiplied by its `damping`.

    If the matrix is smaller than that, write the one for the species, and damp their `effect`.
    """
    size, nr = len(matrix), len(damping)
    for a in range(nr):
        damping[a] = 1 / (1 + c * turnover[a])
    if size < nr:
        for i in range(size if coupled else 0):
            for a in range(nr):
                effect[i, a] *= damping[a]
        if coupled:
            np.dot(response, effect.T, matrix)
        for i in range(size if coupled else 0):
            for j in range(size):
                matrix[i, j] *= -c * c
            matrix[i, i] += 1
        return
    if coupled:
        np.dot(effect.T, response, matrix)
    for a in range(nr):
        for b in range(nr):
            through_species = c * matrix[a, b] if coupled else 0.0
            matrix[a, b] = -c * (converted[b, a] + through_species) * damping[b]
        matrix[a, a] += 1


@kernel
def _substitute_columns(lu: Array, pivots: NDArray[np.int64], x: Array) -> None:
    """Do the work of `_substitute` on every column of `x`."""
    n, m = x.shape
    for i in range(n):
        if pivots[i] != i:
            for q in range(m):
                x[i, q], x[pivots[i], q] = x[pivots[i], q], x[i, q]
    known = np.zeros(m)
    for i in range(1, n):
        np.dot(lu[i, :i], x[:i], known)
        for q in range(m):
            x[i, q] -= known[q]
    for i in range(n - 1, -1, -1):
        if i < n - 1:
            np.dot(lu[i, i + 1 :], x[i + 1 :], known)
        for q in range(m):
            x[i, q] = (x[i, q] - (known[q] if i < n - 1 else 0.0)) / lu[i, i]


@kernel
def _add_product(c: float, left: Array, right: Array, out: Array) -> None:
    if left.size:
        product = np.zeros(out.shape)
        np.dot(left, right, product)
        for p in range(len(out)):
            for q in range(out.shape[1]):
                out[p, q] += c * product[p, q]


@kernel
def _scale_rows(factors: Array, matrix: Array, out: Array) -> None:
    for a in range(len(out)):
        for q in range(out.shape[1]):
            out[a, q] = factors[a] * matrix[a, q]


@kernel
def _solve_tangents(
    c: float,
    lu: Array,
    pivots: NDArray[np.int64],
    damping: Array,
    effect: Array,
    response: Array,
    by_R: Array,
    by_x: Array,
) -> None:
    """Overwrite the known part of the tangents' linear step with its solution."""
    by_species = len(lu) < len(by_R)
    if by_species:
        _add_product(c, response, by_R, by_x)
        _substitute_columns(lu, pivots, by_x)
    _add_product(c, effect.T, by_x, by_R)
    if not by_species:
        _substitute_columns(lu, pivots, by_R)
        _scale_rows(damping, by_R, by_R)
        _add_product(c, response, by_R, by_x)


@kernel
def _iterate_tangents(
    c: float,
    sweeps: int,
    byproducts: Array,
    leaking: Array,
    damping: Array,
    effect: Array,
    response: Array,
    guess: Array,
    by_R: Array,
    by_x: Array,
) -> None:
    """Do the same with no matrix, from a `guess` of the resources' part, which is overwritten."""
    _add_product(c, effect.T, by_x, by_R)
    for _ in range(sweeps):
        total, grown = by_R.copy(), np.zeros(by_x.shape)
        _add_product(c, response, guess, grown)
        _add_product(c, effect.T, grown, total)
        if len(byproducts):
            _scale_rows(leaking, guess, guess)
            _add_product(c, byproducts[0].T, guess, total)
        _scale_rows(damping, total, guess)
    _add_product(c, response, guess, by_x)


@kernel
def integrate(
    uptake: Array,
    retained: Array,
    leakage: Array,
    inverse_K: Array,
    byproducts: Array,
    supply: Array,
    decay: Array,
    death: Array,
    lag: Array,
    extremes: Array,
    log_S: Array,
    start: Array,
    columns: int,
    times: Array,
    unit: float,
    tolerance: float,
    max_steps: int,
    out: Array,
) -> tuple[int, float, int]:
    """Write the solution at `times` into `out`, and return the status, the time and the steps.

    `start` holds R; x for all species; optionally the integrals of R and of the species present;
    and `columns` tangents of R and of x for the species present. The first tangents are by `log_S`.
    An entry's error is measured against its size plus a floor, but that of x against `unit` alone.
    `extremes` has for each resource the largest gain, the largest and least 1/K, and the largest
    share in a release.
    """
    nr, nm, n = len(supply), len(uptake), len(log_S)
    steered, width = len(start) - (nr + n) * columns, len(start)
    table, work = np.zeros((_ADAMS_ORDER + 3, width)), np.zeros((len(_MOULTON), len(_MOULTON)))
    y, history, change = np.zeros(width), np.zeros(width), np.zeros(width)
    weight, update, peaks = np.zeros(steered), np.zeros(nr + n), np.zeros(3)
    R, x, step_R, step_x = y[:nr], y[nr : nr + nm], update[:nr], update[nr:]
    tangents = np.zeros((2, nr + n, columns))  # Their known part, and their prediction.
    by_R, by_x, guess = tangents[0, :nr], tangents[0, nr:], tangents[1, :nr]
    flat = tangents.reshape(2, width - steered)
    f, df = np.zeros(inverse_K.shape), np.zeros(inverse_K.shape)
    activity, growth, active = np.zeros(nm), np.zeros(nm), np.zeros(n)
    slope, turnover, damping, held_damping = np.zeros(nr), np.zeros(nr), np.zeros(nr), np.zeros(nr)
    flows, leaked, returned = np.zeros((5, nr)), np.zeros(nr), np.zeros(nr)
    flux, leaking = flows[0], flows[1]
    moved, ones, ones_R, present = np.zeros(nm), np.ones(n), np.ones(nr), activity[:n]
    effect, response = np.empty((n, nr)), np.empty((n, nr))
    leaky = len(byproducts) > 0
    shared = len(byproducts) <= 1 and (not leaky or byproducts.shape[1] == nr)
    by_species = n < nr and not leaky
    side = n if by_species else nr
    matrix, pivots = np.empty((side, side)), np.zeros(side, np.int64)
    converted = np.empty((side, side))
    # Numba aligns its own arrays, which makes their products a fifth faster.
    uptake, byproducts = uptake.copy(), byproducts.copy() if shared else byproducts
    for p in range(width):
        table[0, p] = start[p]

    # Set the floors, and a first step well inside the fastest time scale.
    end, floor, highest_level, longest_lag = times[-1], np.zeros(steered), 0.0, 0.0
    pace = 1 / end
    for k in range(nm):
        activity[k], floor[nr + k], longest_lag = 1.0, unit, max(longest_lag, lag[k])
        pace = max(pace, max(death[k] / unit, 1 / lag[k] if lag[k] else 0.0))
    awake(log_S, x, activity, active)
    for k in range(n):
        for a in range(nr):
            turnover[a] += active[k] * uptake[k, a]
    for a in range(nr):
        floor[a] = start[a] + supply[a] / (decay[a] + 1 / end)
        highest_level = max(highest_level, floor[a])
    for a in range(nr):
        gain, sharpest, mildest = extremes[0, a], extremes[1, a], extremes[2, a]
        level = floor[a] if floor[a] and not extremes[3, a] else highest_level or 1.0
        # An error below this feeds nobody within the run, and saturates nobody.
        floor[a] = level / max(level * max(gain * end / unit, sharpest), 1.0)
        rate = gain * level / (1 + start[a] * mildest)  # An empty resource saturates in no time.
        pace = max(pace, max(turnover[a] + decay[a], rate / unit))
    for q in range(steered - nr - nm):
        floor[nr + nm + q] = 1e-2 * end * (floor[q] if q < nr else np.exp(log_S[q - nr]))
    h = 0.1 * np.sqrt(tolerance) / pace

    t, ratio, rate, factored_for = 0.0, 1.0, 1.0, 0.0
    # Not literals, for which numba would compile the kernels that take them a second time.
    order: Any = np.int64(1)
    coupled: Any = np.bool_(False)
    chosen, held, age, adams, factored, stale = order, 0, 0, True, False, False
    written = steps = turns = attempts = last_cut = 0
    while written < len(times):
        if ratio != 1.0:
            if adams and chosen != order:
                _blend(table, max(order, chosen), float(chosen - order), table[max(order, chosen)])
            rescale(table, chosen, ratio, work)
            order, h, ratio, held = chosen, h * ratio, 1.0, 0
        heed(turns, uptake.size + byproducts.size + columns * matrix.size)
        attempts, turns = attempts + 1, turns + 1
        if attempts > max_steps or not t + h / 4 > t:
            return TOO_MANY_STEPS if attempts > max_steps else STEP_UNDERFLOW, t, steps

        lead, constants = (_ADAMS_LEAD[order], _ADAMS_ERROR) if adams else (LEAD[order], ERROR)
        c = h * lead
        predict(table, order, lead, y, history, change)
        for p in range(steered):
            weight[p] = 1 / (tolerance * (abs(table[0, p]) + floor[p]) + _TINY)
        for p in range(_u(nr), _u(nr + nm)):
            weight[p] = 1 / (tolerance * max(floor[p], 0.02 * abs(table[0, p])))
        for k in range(nm if t < 40 * longest_lag else 0):
            activity[k] = -np.expm1(-(t + h) / lag[k]) if t + h < 40 * lag[k] else 1.0

        # Each pass brings x into line with R, and then, until it has converged, corrects R.
        fresh, converged = False, False
        size = previous = leverage = fastest = quickest = leak = 0.0
        for iteration in range(6):
            saturate(inverse_K, R, f, df)
            aligned = coupled or iteration > 0  # Else the predicted x will do for a first pass.
            if aligned:
                feed(uptake, retained, f, growth, leaked)
                # Over a long step x is too sensitive to R for that, and keeps Newton's correction.
                for q in range(_u(n if converged else 0), _u(nm)):
                    r = _u(nr) + q
                    now = c * (activity[q] * growth[q] - death[q]) - history[r]
                    moved[q] = now - change[r]
                    x[q], change[r] = x[q] + moved[q], now
            if iteration > 0 and not coupled:
                behind = leverage * norm(ones, moved)  # What the change in x would do to R.
                converged, previous = size * rate + behind <= _CONVERGED, size + behind
            if (converged and not columns) or (iteration == 5 and not converged):
                break
            awake(log_S, x, activity, active)
            for a in range(nr):
                slope[a], turnover[a] = supply[a] - decay[a] * R[a], decay[a]
            exchange(uptake, leakage, byproducts, active, f, df, slope, turnover, flows)
            for a in range(nr):
                damping[a] = 1 / (1 + c * turnover[a])
                leaked[a] = flux[a] * damping[a]
            if converged:
                break

            if iteration == 0:
                # The highest rates of growth and turnover; the most that leaks back of a change
                # in R; and the most that a change in x does to R, over the tolerance.
                fastest, quickest = norm(present, growth), norm(turnover, ones_R)
                leak, leverage = c * norm(damping, leaking), c * norm(leaked, weight)
                drift = 0.0
                for a in range(nr if factored else 0):
                    drift = max(drift, abs(damping[a] - held_damping[a]))
                drift *= max(1.0, leak / max(1 - leak, 1e-9))  # Each round of leakage repeats it.
                strong, direct = c * fastest > _STRONG, leaky and not (shared and leak < _WEAK)
                fresh = stale or drift > _DRIFT or (strong and not coupled)
                fresh |= (direct and not factored) or (coupled and (c != factored_for or age > 20))
                # A slightly wrong matrix can keep up a ripple, and that holds the step where it is.
                fresh |= factored and age > 50
                if fresh:
                    coupled = strong or (stale and n > 0)
                    factored = coupled or direct
                    if factored and not by_species:
                        conversion(uptake, leakage, byproducts, active, df, converted)
                    if coupled:
                        couple(
                            uptake, retained, leakage, byproducts,
                            active, activity, f, df, effect, response,
                        )  # fmt: skip
                    if factored:
                        _assemble(
                            c, converted, effect, response, coupled, turnover, held_damping, matrix
                        )
                        _factorise(matrix, pivots)
                    factored_for, age, rate, stale = c, 0, 0.7, False
                if not coupled:
                    rate = drift if factored and not fresh else 0.0

            for a in range(nr):
                step_R[a] = c * slope[a] - history[a] - change[a]
            if factored and not by_species:
                _substitute(matrix, pivots, step_R)
            for a in range(nr):
                step_R[a] *= held_damping[a] if coupled else damping[a]
                leaked[a] = step_R[a]
            # What a correction leaks is a further correction, and so on.
            for sweep in range(8 if leaky and not factored else 0):
                total = 0.0
                for a in range(nr):
                    leaked[a] *= c * leaking[a]
                    total += abs(leaked[a])
                spill = total * norm(extremes[3], weight)
                if (min(spill, size * leak) if sweep else spill) < _CONVERGED / 4:
                    break
                release(byproducts[0], leaked, returned)
                for a in range(nr):
                    leaked[a] = returned[a] * damping[a]
                    step_R[a] += leaked[a]
                size = norm(leaked, weight)
            for k in range(n if coupled else 0):
                total = 0.0
                for a in range(nr):
                    total += response[k, a] * step_R[a]
                step_x[k] = c * total
            if coupled and by_species:
                _substitute(matrix, pivots, step_x)
                for k in range(n):
                    for a in range(nr):
                        step_R[a] += c * step_x[k] * effect[k, a]
            corrected = update if coupled else step_R
            for p in range(len(corrected)):
                y[p] += corrected[p]
                change[p] += corrected[p]
            size = norm(corrected, weight)
            if size == np.inf or (iteration > 0 and size > 2 * previous):
                break
            if iteration > 0 and previous < np.inf:
                rate = max(0.2 * rate, size / previous)
            converged = coupled and aligned and size * min(1.0, rate) <= _CONVERGED
            previous = size if aligned else np.inf
        if not converged:
            ratio, stale = 0.25 if fresh else 1.0, True
            continue

        for p in range(nr + nm, steered):
            q = p - nr - nm
            change[p] = c * (R[q] if q < nr else np.exp(log_S[q - nr] + y[q])) - history[p]
        to_difference = 1 / lead if adams else 1.0
        error = norm(weight, change) * to_difference * constants[order]
        if error > 1 and steps:  # The first step is short, and has no prediction to be held to.
            chosen, ratio = retreat(error, order, held)
            # At a high order, cuts in quick succession would feed on each other.
            if adams and order > 1 and steps < last_cut + order:
                chosen = order - 1
            last_cut = steps
            continue

        if columns:
            couple(uptake, retained, leakage, byproducts, active, activity, f, df, effect, response)
            for q in range(_u(width - steered)):
                r = _u(steered) + q
                flat[0, q], flat[1, q] = y[r] - history[r], y[r]
            for k in range(n):  # The derivative of ln S(0) by itself, which x leaves out.
                for a in range(nr):
                    by_R[a, k] += c * effect[k, a]
            contraction = min(leak + 2 * c * fastest * min(1.0, c * quickest), 0.9)
            sweeps = int(np.log(_LEFT) / np.log(contraction + _TINY)) + 1
            if shared and not coupled and sweeps < 10 and sweeps * columns < 3 * nr:  # It pays.
                _iterate_tangents(
                    c, sweeps, byproducts, leaking, damping, effect, response, guess, by_R, by_x
                )
                _scale_rows(ones_R, guess, by_R)
            else:
                if not by_species:
                    conversion(uptake, leakage, byproducts, active, df, converted)
                coupled, factored, factored_for, age = np.bool_(n > 0), True, c, 0
                _assemble(c, converted, effect, response, coupled, turnover, held_damping, matrix)
                _factorise(matrix, pivots)
                if by_species:
                    _scale_rows(damping, by_R, by_R)
                _solve_tangents(c, matrix, pivots, damping, effect, response, by_R, by_x)
            for q in range(_u(width - steered)):
                r = _u(steered) + q
                change[r] = flat[0, q] - y[r]

        t, steps, held, age = t + h, steps + 1, held + 1, age + 1
        if adams:
            known_error = _MOULTON[order] if steps > 1 else 0.0  # Taking it off gains an order.
            for p in range(width):
                change[p] *= to_difference
                table[0, p] += known_error * change[p]
            _blend(table, order, 1.0, change)
        advance(table, order, change)
        while written < len(times) and times[written] <= t:
            interpolate(table, order, (times[written] - t) / h, out[written])
            written, attempts = written + 1, 0

        remember(table, order, weight, 0.85 if held > 2 else 0.0, peaks)
        if adams and h * quickest > _ADAMS_REACH[order]:
            adams = order > MAX_ORDER
            chosen, ratio = (order - 1, 0.9) if adams else (order, 0.7)
        elif held > order:
            highest = MAX_ORDER
            if adams and 1.3 * h * quickest < _ADAMS_REACH[order + 1]:
                highest = _ADAMS_ORDER
            better, best, urgent = propose(peaks, constants, order, highest, error, 0.85)
            if best > (1.2 if factored else 1.1) or best < 0.9 or urgent:
                chosen, ratio = better, best
    return DONE, t, steps
