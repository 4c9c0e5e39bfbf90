r"""What the multistep integrators share: a table of backward differences, and its step and order.

Row :math:`j` of the table is :math:`\nabla^j y`. The backward differentiation formula of order
:math:`k` is :math:`\sum_{j=1}^k \nabla^j y_{n+1} / j = h f(y_{n+1})`, and its error is
:math:`\nabla^{k+1} y_{n+1} / (k+1)`. The step is held constant for several steps at a time, so
that one factorisation serves them all.
"""

import numpy as np

from .._inputs import Array
from ._jit import kernel

DONE, STEP_UNDERFLOW, TOO_MANY_STEPS = 0, 1, 2
MAX_ORDER = 6
# For each order: the error over the next difference, and the weight of h f in the formula.
ERROR = 1 / np.arange(1.0, 11)
_HARMONIC = np.append(0, np.cumsum(ERROR[:-1]))
LEAD = 1 / np.maximum(_HARMONIC, 1)
_u = np.uint64


@kernel
def rescale(table: Array, order: int, ratio: float, work: Array) -> None:
    """Turn a table of backward differences into that of a step `ratio` times as long."""
    # work[i, j] starts as the j-th Newton polynomial at the i-th new node, and is differenced.
    for i in range(order + 1):
        work[i, 0] = 1.0
        for j in range(1, order + 1):
            work[i, j] = work[i, j - 1] * (j - 1 - i * ratio) / j
    for level in range(1, order + 1):
        for i in range(order, level - 1, -1):
            for j in range(order + 1):
                work[i, j] = work[i - 1, j] - work[i, j]
    for i in range(1, order + 1):
        for p in range(table.shape[1]):
            table[i, p] *= work[i, i]
        for j in range(i + 1, order + 1):
            for p in range(table.shape[1]):
                table[i, p] += work[i, j] * table[j, p]


@kernel
def norm(x: Array, weight: Array) -> float:
    """Return the largest weighted entry, or infinity if one is not finite."""
    # Positive floats sort as their bits do, with NaN last, and only an integer maximum vectorises.
    bits = _u(0)
    for p in range(len(x)):
        bits = max(bits, np.float64(abs(x[p] * weight[p])).view(np.uint64))
    largest = float(_u(bits).view(np.float64))
    return largest if largest < np.inf else np.inf


@kernel
def predict(table: Array, order: int, lead: float, y: Array, history: Array, change: Array) -> None:
    """Extrapolate to `y`. The step is then to solve ``change = lead h f(y + change) - history``."""
    for p in range(len(y)):
        y[p], history[p], change[p] = table[0, p], 0.0, 0.0
    for j in range(1, order + 1):
        share = _HARMONIC[j] * lead
        for p in range(len(y)):
            row = table[j, p]
            y[p], history[p] = y[p] + row, history[p] + share * row


@kernel
def retreat(error: float, order: int, held: int) -> tuple[int, float]:
    """Return the order and the ratio of steps with which to repeat a step that failed."""
    lowered = order > 1 and held == 0 and error > 4
    return order - lowered, max(0.1, 0.8 * error ** (-1 / (order + 1)))


@kernel
def advance(table: Array, order: int, difference: Array) -> None:
    """Move the table one step on, given the new `difference` that follows those of the order."""
    for p in range(len(difference)):
        table[order + 2, p] = difference[p] - table[order + 1, p]
        table[order + 1, p] = difference[p]
    for j in range(order, -1, -1):
        for p in range(len(difference)):
            table[j, p] += table[j + 1, p]


@kernel
def interpolate(table: Array, order: int, s: float, out: Array) -> None:
    """Add the solution at `s` steps from the last to `out`."""
    basis = 1.0
    for j in range(order + 1):
        for p in range(len(out)):
            out[p] += basis * table[j, p]
        basis *= (s + j) / (j + 1)


@kernel
def remember(table: Array, order: int, weight: Array, memory: float, peaks: Array) -> None:
    """Keep the recent peaks of the differences that give the errors at this order and those beside.

    An oscillating error passes through zero. A step that chased it would pump the oscillation.
    """
    for j in range(3):
        peaks[j] = max(norm(weight, table[order + j]), memory * peaks[j])


@kernel
def propose(
    peaks: Array, constants: Array, order: int, highest: int, error: float, safety: float
) -> tuple[int, float, bool]:
    """Return the best order, its ratio of steps, and whether the change cannot wait."""
    lower, same, higher = peaks[0], peaks[1], peaks[2]
    chosen, best = order, safety * (same * constants[order] + 1e-30) ** (-1 / (order + 1))
    # Orders above 2 amplify a weakly damped oscillation that the step no longer resolves, and
    # would hold the step there for ever. Differences that fail to shrink betray it.
    backward = constants[2] == ERROR[2]
    ringing = backward and order > 2 and same > 0.6 * lower and error > 0.01
    if order > 1:
        gained = safety * (lower * constants[order - 1] + 1e-30) ** (-1 / order)
        if gained > best or ringing:
            chosen, best = order - 1, gained
    if order < highest and chosen == order:
        gained = (safety - 0.05) * (higher * constants[order + 1] + 1e-30) ** (-1 / (order + 2))
        if gained > best and (order == 1 or not backward or higher < 0.4 * same):
            chosen, best = order + 1, gained
    return chosen, min(best, 10.0), ringing
