r"""Kernels for the equations with saturation, yields and leakage, and for their derivatives.

With :math:`f_{i\mu} = R_\mu / (1 + R_\mu / K_{i\mu})` and the activity :math:`a_i`,

.. math::

    \dot S_i / S_i &= a_i \sum_\mu r_{i\mu} C_{i\mu} f_{i\mu} - d_i \\
    \dot R_\nu &= l_\nu - m_\nu R_\nu - \sum_i a_i S_i C_{i\nu} f_{i\nu}
                  + \sum_{i\mu} a_i S_i \ell_{i\mu} C_{i\mu} f_{i\mu} P_{i\mu\nu}

:math:`C` is the `uptake`, and :math:`r` the biomass that is `retained` of a unit of it. An array
that all species share has one row, and so has a :math:`P` that is the same for every resource
eaten. Without leakage :math:`P` is empty. The species that are present come first, and have the
`active` biomass :math:`a_i S_i`. The others grow as a few cells would.
"""

import math

import numpy as np

from .._inputs import Array
from ._jit import kernel

_LN_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


@kernel
def awake(log_S: Array, x: Array, activity: Array, active: Array) -> None:
    """Write ``activity * exp(log_S + x)``. Unlike `np.exp`, this series is vectorised."""
    for k in range(len(active)):
        level = min(709.0, max(-600.0, log_S[k] + x[k]))
        doublings, series = np.rint(level / _LN_2), 0.0
        rest = level - doublings * _LN_2
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        power = np.int64((np.int64(np.int32(doublings)) + 1023) << 52).view(np.float64)
        active[k] = activity[k] * series * power * (level > -600)


@kernel
def saturate(inverse_K: Array, R: Array, f: Array, df: Array) -> None:
    """Write f and its derivative by R, in the shape of `inverse_K`."""
    for i in range(len(f)):
        for a in range(len(R)):
            # Below zero the law goes on as a line. Monod's own has a pole at -K, with positive
            # uptake beyond it, where an integrator that overshoots would stay.
            free = 1 / (1 + max(R[a], 0.0) * inverse_K[i, a])
            f[i, a], df[i, a] = R[a] * free, free * free


@kernel
def feed(uptake: Array, retained: Array, f: Array, out: Array, work: Array) -> None:
    """Write each species' gross growth rate at full activity."""
    if len(f) == len(retained) == 1 and len(uptake):
        for a in range(len(work)):
            work[a] = retained[0, a] * f[0, a]
        np.dot(uptake, work, out)
        return
    for i in range(len(uptake)):
        j, k, total = min(i, len(f) - 1), min(i, len(retained) - 1), 0.0
        for a in range(len(work)):
            total += retained[k, a] * uptake[i, a] * f[j, a]
        out[i] = total


@kernel
def _eat(
    uptake: Array, leakage: Array, active: Array, f: Array, first: int, last: int, out: Array
) -> None:
    """Write two rows: what the species from `first` to `last` take up, and what they leak.

    With the derivative of f in its place, they are the derivatives of these.
    """
    nr = out.shape[1]
    for a in range(nr):
        out[0, a], out[1, a] = 0.0, 0.0
    for i in range(first, last):
        j, k, biomass = min(i, len(f) - 1), min(i, len(leakage) - 1), active[i]
        for a in range(nr):
            amount = biomass * uptake[i, a] * f[j, a]
            out[0, a] += amount
            out[1, a] += amount * leakage[k, a]


@kernel
def release(mix: Array, leaked: Array, out: Array) -> None:
    """Write what the amounts `leaked` from each resource become."""
    if len(mix) > 1:
        np.dot(leaked, mix, out)
        return
    total = 0.0
    for a in range(len(leaked)):
        total += leaked[a]
    for a in range(len(leaked)):
        out[a] = total * mix[0, a]


@kernel
def exchange(
    uptake: Array,
    leakage: Array,
    byproducts: Array,
    active: Array,
    f: Array,
    df: Array,
    change: Array,
    turnover: Array,
    work: Array,
) -> None:
    """Add the cells' part to the `change` of each resource, and to its `turnover` rate.

    `work` has five rows as long as these, and starts as zeros. The first is left with the flux,
    eaten plus released, and the second with the derivative of each resource's leak.
    """
    n, nr, leaky = len(active), len(change), len(byproducts) > 0
    if n and len(f) == len(leakage) == 1 and len(byproducts) <= 1:  # One product does it all.
        np.dot(active, uptake[:n], work[0])
        for a in range(nr):
            work[1, a], work[0, a] = work[0, a] * df[0, a], work[0, a] * f[0, a]
            work[2, a] = work[0, a] * leakage[0, a]
        if leaky:
            release(byproducts[0], work[2], work[3])
        for a in range(nr):
            change[a] += work[3, a] - work[0, a]
            work[0, a] += work[3, a]
        for a in range(nr):
            turnover[a] += work[1, a]
            work[1, a] *= leakage[0, a]
        return
    _eat(uptake, leakage, active, df, np.int64(0), n, work)  # type: ignore[arg-type]
    for a in range(nr):
        turnover[a], work[0, a] = turnover[a] + work[0, a], 0.0
    group = 1 if len(byproducts) > 1 else max(n, 1)  # So many species share their by-products.
    for first in range(0, n, group):
        _eat(uptake, leakage, active, f, first, first + group, work[2:4])
        if leaky:
            release(byproducts[first], work[3], work[4])
        for a in range(nr):
            change[a] += work[4, a] - work[2, a]
            work[0, a] += work[4, a] + work[2, a]


@kernel
def conversion(
    uptake: Array, leakage: Array, byproducts: Array, active: Array, df: Array, out: Array
) -> None:
    """Write into ``out[a, b]`` the derivative of the release of resource b by resource a."""
    n, nr = len(active), len(out)
    work = np.zeros((2, nr))
    for a in range(nr):
        for b in range(nr):
            out[a, b] = 0.0
    group = 1 if len(byproducts) > 1 else max(n, 1)
    for first in range(0, n if len(byproducts) else 0, group):
        _eat(uptake, leakage, active, df, first, first + group, work)
        for a in range(nr):
            source, amount = min(a, byproducts.shape[1] - 1), work[1, a]
            for b in range(nr):
                out[a, b] += amount * byproducts[first, source, b]


@kernel
def couple(
    uptake: Array,
    retained: Array,
    leakage: Array,
    byproducts: Array,
    active: Array,
    activity: Array,
    f: Array,
    df: Array,
    effect: Array,
    response: Array,
) -> None:
    """Write the `effect` of each ln S on the resources, and the `response` of growth to each R."""
    n, nr = effect.shape
    leaked = response  # Its space is free until the last loop.
    for i in range(n):
        j, k = min(i, len(f) - 1), min(i, len(leakage) - 1)
        for a in range(nr):
            leaked[i, a], effect[i, a] = active[i] * uptake[i, a] * f[j, a] * leakage[k, a], 0.0
    if len(byproducts) == 1 and byproducts.shape[1] == nr and n:
        np.dot(leaked, byproducts[0], effect)
    elif len(byproducts):
        for i in range(n):
            release(byproducts[min(i, len(byproducts) - 1)], leaked[i], effect[i])
    for i in range(n):
        j, k = min(i, len(f) - 1), min(i, len(retained) - 1)
        for a in range(nr):
            effect[i, a] -= active[i] * uptake[i, a] * f[j, a]
            response[i, a] = activity[i] * retained[k, a] * uptake[i, a] * df[j, a]


@kernel
def survey(
    uptake: Array,
    retained: Array,
    leakage: Array,
    inverse_K: Array,
    byproducts: Array,
    supply: Array,
    decay: Array,
    R: Array,
    S: Array,
    growth: Array,
    flows: Array,
    by_R: Array,
    coupling: Array,
) -> None:
    """Write what the kernels above find at a state, with no lag. Empty outputs are passed over.

    `flows` gets the resources' change, turnover, and gains plus losses, and needs four rows more.
    `by_R` gets the transposed derivative of the change, and `coupling` the effect and response.
    """
    f, df, activity = np.empty(inverse_K.shape), np.empty(inverse_K.shape), np.ones(len(S))
    saturate(inverse_K, R, f, df)
    feed(uptake, retained, f, growth, flows[0])
    for a in range(len(R)):
        flows[0, a], flows[1, a] = supply[a] - decay[a] * R[a], decay[a]
    exchange(uptake, leakage, byproducts, S, f, df, flows[0], flows[1], flows[2:])
    if len(by_R):
        conversion(uptake, leakage, byproducts, S, df, by_R)
    for a in range(len(R)):
        flows[2, a] += supply[a] + decay[a] * R[a]
    for a in range(len(by_R)):
        by_R[a, a] -= flows[1, a]
    if len(coupling):
        couple(uptake, retained, leakage, byproducts, S, activity, f, df, coupling[0], coupling[1])
