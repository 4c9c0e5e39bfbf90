r"""The derivatives of a solution from `_taylor` with respect to its start.

Write :math:`x = AU = \ln(s/s_0)`. A small change of the start evolves by

.. math::

    d\,\delta V = dV \odot (\delta \ln s_0 + \delta x), \qquad
    d\,\delta x = A\,\mathrm{diag}(dU)\,(\delta \ln r_0 - A^T \delta V).

Each equation moves one variable by the other, which suits the leapfrog scheme. It needs only the
increments of :math:`U` and :math:`V`, and its error is a series in the square of the step.
"""

import numpy as np
from numpy.typing import NDArray

from .._inputs import Array
from ._jit import heed, kernel


def derivatives(A: Array, increments: Array, varied: NDArray[np.intp]) -> tuple[Array, Array]:
    """Return the derivatives of x and V at the end, by each ln s0 and then the `varied` ln r0.

    `increments` comes from `_taylor.increments`, with an even number of pieces to a step.
    """
    n, m = A.shape
    dx, dV, kick = np.zeros((3, n, n + varied.size))
    _leapfrog(A, increments, varied, dx, dV, kick, np.empty((n, m)), np.empty((n, n)))
    return dx, dV


@kernel
def _leapfrog(
    A: Array,
    increments: Array,
    varied: NDArray[np.intp],
    dx: Array,
    dV: Array,
    kick: Array,
    weighted: Array,
    coupling: Array,
) -> None:
    """Advance `dx` and `dV` from zero. The arrays after them are scratch."""
    (n, m), width = A.shape, dx.shape[1]
    for piece in range(increments.shape[0]):
        heed(piece, n * n * width)
        for i in range(n):
            change, source, target = increments[piece, i], dx[i], dV[i]
            for j in range(width):
                target[j] += change * source[j]
            target[i] += change
        if piece % 2:
            continue
        first, second = increments[piece, n:], increments[piece + 1, n:]
        for i in range(n):
            source, target = A[i], weighted[i]
            for mu in range(m):
                target[mu] = source[mu] * (first[mu] + second[mu])
        np.dot(weighted, A.T, coupling)
        np.dot(coupling, dV, kick)
        for i in range(n):
            source, target = kick[i], dx[i]
            for j in range(width):
                target[j] -= source[j]
            for j in range(varied.size):
                target[n + j] += weighted[i, varied[j]]
