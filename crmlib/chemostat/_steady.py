"""The chemostat's steady state: the cases around the convex problem, and ties between species."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs import Array, Names
from ..results import SolverError
from ..solvers._bilinear import CERTIFIED, Bilinear
from ..solvers._complementarity import minimise
from ..solvers._jit import interpreted, sparing

# Relative growth rates and singular values below this are zero, up to rounding.
_TIE = 1e-11


def solve(
    system: Bilinear, species_names: Names, resource_names: Names
) -> tuple[Array, Array, float, tuple[str, ...]]:
    """Return resources, species, the certificate, and the reasons why the state is not unique."""
    supplied = system.supply > 0
    C = np.ascontiguousarray(system.uptake[:, supplied])
    l, m, d = system.supply[supplied], system.decay[supplied], system.loss.copy()
    refuse_unbounded(system, species_names, resource_names)
    R, S, r = np.zeros(supplied.size), _start(C, l, m, d), np.zeros(l.size)
    if l.size:
        (interpreted(minimise) if sparing.get() else minimise)(C, l, m, d, S, r)
    R[supplied] = r
    residual, notes = system.residual(R, S), []
    if residual < CERTIFIED:
        tied = (S > 0) | (system.imbalance(R, S)[1] > -_TIE)
        if not _settle_ties(C, m, S, tied):
            notes.append(
                "Other abundances give the same resources, because some species are identical, "
                "lie on an exact trade-off, or neither eat nor die. This is the most even state."
            )
        residual = system.residual(R, S)
    if not residual < CERTIFIED:
        raise SolverError(
            f"no steady state was found (residual {residual:.1e}). Either species with no death "
            "rate grow without bound together, or the rates span too many orders of magnitude. "
            "Make every death and decay rate positive, or use simulate."
        )
    if not supplied.all():
        turnover = system.decay + S @ system.uptake
        runaway = ~supplied & (turnover < -_TIE * (S @ np.abs(system.uptake)))
        if runaway.any():
            raise SolverError(
                f"resource {_label(runaway, resource_names)} has no supply, yet negative "
                "consumption would multiply any trace of it, so the state depends on the start. "
                "Give it a small positive supply, or use simulate."
            )
        if (idle := ~supplied & (turnover == 0)).any():
            notes.append(f"{idle_note(idle, resource_names)} It is set to zero here.")
    return R, S, residual, tuple(notes)


def idle_note(idle: NDArray[np.bool_], names: Names) -> str:
    which = _label(idle, names)
    return f"Resource {which} is neither supplied nor lost, so whatever is left of it stays."


def refuse_unbounded(
    system: Bilinear, species_names: Names, resource_names: Names, released: ArrayLike = False
) -> None:
    """Raise if it is plain that a resource or a species grows without bound.

    `released` marks the resources that cells may make.
    """
    supplied = system.supply > 0
    if not system.decay.all():
        piling = supplied & (system.decay == 0) & (system.uptake.max(axis=0) <= 0)
        if piling.any():
            raise SolverError(
                f"there is no steady state: resource {_label(piling, resource_names)} is supplied, "
                "but neither decays nor is eaten. Give it a positive decay."
            )
    if not system.loss.all():
        C = system.uptake[:, supplied | np.asarray(released)]
        immortal = (system.loss == 0) & (C >= 0).all(axis=1) & C.any(axis=1)
        if immortal.any():
            raise SolverError(
                f"there is no steady state: species {_label(immortal, species_names)} eats and "
                "never dies, so it grows without bound. Give it a positive death rate."
            )


def _label(mask: NDArray[np.bool_], names: Names) -> str:
    index = int(np.argmax(mask))
    return str(index) if names is None else repr(names[index])


def _start(C: Array, l: Array, m: Array, d: Array) -> Array:
    """Return abundances at which every resource is lost at a positive rate."""
    S = np.zeros(d.size)
    if m.all():
        return S
    lifetime = 1 / np.where(d > 0, d, d.max() or 1.0)
    for a in np.flatnonzero(m == 0):
        if S @ C[:, a] <= 0:
            best = np.argmax(C[:, a] * lifetime)
            S[best] += l[a] * lifetime[best]
    if (S @ C)[m == 0].min() <= 1e-6 * (S @ np.abs(C))[m == 0].max() and C.min() < 0:
        from scipy.optimize import linprog

        needs = C[:, m == 0] / np.abs(C[:, m == 0]).max(axis=0)
        found = linprog(np.ones(d.size), A_ub=-needs.T, b_ub=-np.ones(needs.shape[1]))
        if not found.success:
            raise SolverError(
                "there is no steady state: no community removes all the resources that do not "
                "decay, because negative consumption produces them. Give them a positive decay."
            )
        S = np.maximum(found.x, 0.0) * l.sum() / (found.x @ (1 / lifetime))
    produced = -(S @ C)[m > 0] / m[m > 0]
    return S / max(1.0, 2 * produced.max(initial=0.0))


def _settle_ties(C: Array, m: Array, S: Array, tied: NDArray[np.bool_]) -> bool:
    """Return whether `S` is the only solution. If not, overwrite it with the most even one.

    Solutions differ only in how the species that break even share the same total uptake. Taking
    the one of least norm makes the choice independent of their order.
    """
    if not tied.any():
        return True
    # A species that breaks even at zero abundance may be left at the solver's error. If it
    # moves no resource by more than a tie, it cannot invade the others either.
    gross = m + S @ np.abs(C)
    S[tied] *= (S[tied, None] * np.abs(C[tied]) > _TIE * gross).any(axis=1)
    rows = C[tied] / gross
    lengths = np.linalg.norm(rows, axis=1)
    inert = lengths == 0
    members, lengths = np.flatnonzero(tied)[~inert], lengths[~inert]
    rows = rows[~inert] / lengths[:, None]
    if _independent(rows):
        return not inert.any()

    from scipy.optimize import linprog, nnls

    left, values, _ = np.linalg.svd(rows, full_matrices=False)
    basis = left[:, values > _TIE].T
    x = S[members] * lengths
    size = np.linalg.norm(x) or 1.0
    total = basis @ x / size
    # A heavy weight holds the uptake in place, and a projection removes what error is left.
    system = np.vstack([1e6 * basis, np.eye(x.size)])
    even = nnls(system, np.concatenate([1e6 * total, np.zeros(x.size)]), maxiter=30 * x.size)[0]
    even[even < 1e-10] = 0.0
    even[even > 0] += np.linalg.lstsq(basis[:, even > 0], total - basis @ even, 1e-6)[0]
    if even.min() >= 0 and np.abs((even * size - x) @ rows).max() < 10 * _TIE:
        S[members] = even * size / lengths
    absent = S[members] == 0
    if inert.any() or not _independent(rows[~absent]):
        return False
    room = linprog(-absent.astype(float), A_eq=basis, b_eq=total)
    return bool(room.success and -room.fun < 1e-7)


def _independent(rows: Array) -> bool:
    """Return whether these rows, each of unit length, are linearly independent."""
    if len(rows) > rows.shape[1]:
        return False
    try:  # Ten times cheaper than singular values, and enough unless the answer is close.
        np.linalg.cholesky(rows @ rows.T - 1e-10 * np.eye(len(rows)))
    except np.linalg.LinAlgError:
        return bool(np.linalg.svd(rows, compute_uv=False)[-1] > _TIE)
    return True
