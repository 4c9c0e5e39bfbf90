r"""The search for a state that nobody can invade, in a flask or a chemostat of any physiology.

A round finds everyone's growth rate :math:`g`, admits the best invaders, and linearises :math:`g`
in their abundances and the residents', with the resources in balance. It then takes one implicit
Euler step of length :math:`\tau` in :math:`\dot S_i = S_i g_i`, as a complementarity problem, so
that losers end at exactly zero. The step grows as long as the linearisation predicts well, until it
is Newton's.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev, dgesv

from .._inputs import Array
from ._metabolism import Blocks, Indices, Metabolism
from ._pivoting import pivot

TARGET = 2e-10  # The residual to aim for. It leaves a margin for an outside integrator.
LOOSE, TIGHT = 1e-4, 1e-12  # The integrator's tolerance far from the answer, and to certify it.
ROUGH = 1e-3  # That for derivatives, and for the runs that give a start.
_ROUNDS = 80
_LONGEST = 1e11  # A step this long tells apart species whose growth rates differ by TARGET.
_TRACE = 1e-13  # The share of the biomass at which an absent species is linearised.
_MISMATCH = 0.3  # The error in a predicted growth rate beyond which a step is taken back.


@dataclass(frozen=True)
class Point:
    """A state, and how far it is from rest. `S` is of the species `present`, `growth` of all."""

    present: Indices
    S: Array
    R: Array
    growth: Array
    drift: Array  # The change of the resources, per cycle or per unit time.
    imbalance: float  # The largest relative drift.
    tolerance: float


class Culture(ABC):
    """What the search needs to know of a flask or a chemostat."""

    equations: Metabolism
    units: Array  # What each species' growth rate is measured against.
    biomass: float  # About the most that there can be, counted as the resource that it took.
    medium: Array  # The resources when there are no cells.

    @abstractmethod
    def relax(self, members: Indices, S: Array, R: Array, span: float) -> tuple[Array, Array]:
        """Follow the dynamics roughly for `span` turnovers. Return the late mean of S, and R."""

    @abstractmethod
    def settled(self, present: Indices, S: Array) -> Array:
        """Return resources from which to start with a guess of the abundances."""

    @abstractmethod
    def evaluate(self, present: Indices, S: Array, R: Array, tolerance: float) -> Point:
        """Return the growth rates and the drift at a state."""

    @abstractmethod
    def varied(self, point: Point) -> Indices:
        """Return the resources whose level answers to the abundances."""

    @abstractmethod
    def blocks(
        self, members: Indices, S: Array, R: Array, varied: Indices, tolerance: float
    ) -> Blocks:
        """Return the derivatives of growth and drift, for these members and resources."""

    @abstractmethod
    def outward(self, eigenvalues: NDArray[np.complex128]) -> Array:
        """Return the rate at which each mode of those derivatives grows."""

    def residual(self, point: Point) -> float:
        """Return the largest violation of "all is at rest, and nobody can invade"."""
        growth = point.growth / self.units
        violations = point.imbalance, growth.max(), np.abs(growth[point.present]).max(initial=0)
        return float(np.array(violations).max())

    def abundance(self, members: Indices, share: float) -> Array:
        """Return the abundances at which each member has this share of the biomass."""
        return share * self.biomass / self.equations.cost[members]


@dataclass(frozen=True)
class Linearisation:
    """The derivatives at a state, by S itself, and what is left of them with R in balance."""

    point: Point
    members: Indices
    places: Indices  # For each species of the pool, its row among the members, or -1.
    S: Array
    varied: Indices
    blocks: Blocks  # By ln S.
    balance: Array  # The change of R that removes a unit of drift.
    shift: Array  # dR/dS
    response: Array  # dg/dS

    @classmethod
    def at(cls, culture: Culture, point: Point, members: Indices) -> "Linearisation":
        """Linearise in the `members`, of which the first are the species present."""
        S = np.concatenate([point.S, culture.abundance(members[point.S.size :], _TRACE)])
        varied = culture.varied(point)
        blocks = culture.blocks(members, S, point.R, varied, ROUGH)
        identity = np.eye(varied.size)
        balance = dgesv(-blocks.F_R, identity)[2] if varied.size else identity
        shift = balance @ blocks.F_S / S
        response = blocks.g_S / S + blocks.g_R @ shift
        places = np.full(point.growth.size, -1)
        places[members] = np.arange(members.size)
        return cls(point, members, places, S, varied, blocks, balance, shift, response)


def search(
    culture: Culture, present: Indices, S: Array, R: Array, attractor: bool
) -> tuple[Point, Linearisation | None] | None:
    """Return the certified state that is reached from a start, and a linearisation near it.

    To seek an `attractor`, the steps follow the dynamics away from a saddle.
    """
    point = culture.evaluate(present, S, R, LOOSE)
    tau, bursts, linear, outdated, rejected = 10.0 if attractor else 1e4, 0, None, True, False
    for number in range(_ROUNDS):
        residual = culture.residual(point)
        if not np.isfinite(residual):
            break
        if residual < TARGET and point.tolerance == TIGHT:
            return point, linear
        growth = point.growth / culture.units
        candidates = _candidates(growth, point.present, residual)
        invaders = candidates[growth[candidates] > TARGET / 2]
        if invaders.size and growth[invaders[0]] > 1 and bursts < 4:
            # The growth rate of a fast invader falls like the logarithm of its abundance, which
            # no linearisation can follow.
            point, bursts, outdated = _let_in(culture, point, invaders), bursts + 1, True
            continue

        if linear is None or outdated or (linear.places[invaders] < 0).any():
            members = np.concatenate([point.present, candidates])
            linear = Linearisation.at(culture, point, members)
        step = _Step(culture, point, linear)
        if attractor and residual > 1e-7:
            tau = min(tau, step.longest())
        after, mismatch, motion = step.take(tau, residual)
        # A search that drags on may be going round in circles, and is held to shorter steps.
        allowed = _MISMATCH * max(0.02, 0.9 ** max(0, number - 10))
        if not mismatch < allowed:
            rejected, outdated = True, linear.point is not point
            tau = tau if outdated else min(tau / 8, 30 / residual)
            if tau < 1e-4:
                break
            continue
        longer = 2.0 if rejected else min(100.0, max(1.5, allowed / (mismatch + 1e-9)))
        outdated = mismatch > 0.1 * motion + 100 * point.tolerance or step.distance > 0.2
        if not outdated and max(mismatch, motion / 10) > 10 * point.tolerance:
            linear = step.updated(after)
        point, tau, rejected = after, min(_LONGEST, tau * longer), False
    return None


def _candidates(growth: Array, present: Indices, residual: float) -> Indices:
    """Return the absent species that grow best: few enough to be cheap, and all that soon may."""
    near = growth > -min(residual, 0.1)
    near[present] = False
    found = near.nonzero()[0]
    return found[np.argsort(-growth[found])[: 6 + present.size // 2]]


def _let_in(culture: Culture, point: Point, invaders: Indices) -> Point:
    """Add a few cells of each invader, and follow the dynamics for a while."""
    members = np.concatenate([point.present, invaders])
    S = np.concatenate([point.S, culture.abundance(invaders, 1e-3)])
    S, R = culture.relax(members, S, point.R, 4)
    kept = culture.abundance(members, _TRACE) < S
    return culture.evaluate(members[kept], S[kept], R, LOOSE)


class _Step:
    """The linearised problem at a point, from which steps of any length can be taken."""

    def __init__(self, culture: Culture, point: Point, linear: Linearisation) -> None:
        self.culture, self.point, self.linear = culture, point, linear
        members = linear.members
        self.units = culture.units[members]
        self.S = culture.abundance(members, _TRACE)
        residents = linear.places[point.present]
        self.S[residents] = point.S
        self.response = linear.response / self.units[:, None]
        self.correction = linear.balance @ point.drift[linear.varied]
        self.growth = self._balanced(point)
        self.contending = self.growth > 0
        self.contending[residents] = True
        # A rare species moves as if it were commoner, or it would take many steps to come or go.
        cost = culture.equations.cost[members]
        total = self.S @ cost if point.S.size else culture.biomass
        self.mobility = np.maximum(self.S, 0.1 * total / max(point.S.size, 1) / cost)
        self.change, self.distance = np.zeros(members.size), 0.0  # Those of the last step taken.

    def _balanced(self, point: Point) -> Array:
        """Return the members' growth rates as they would be without the drift."""
        linear = self.linear
        correction = linear.balance @ point.drift[linear.varied]
        return (point.growth[linear.members] + linear.blocks.g_R @ correction) / self.units

    def longest(self) -> float:
        """Return the step beyond which implicit Euler would be drawn to a saddle."""
        rows = self.contending.nonzero()[0]
        if not rows.size:
            return _LONGEST
        matrix = self.response[rows][:, rows] * self.mobility[rows]
        if not np.isfinite(matrix).all():
            return _LONGEST
        real, imaginary = dgeev(matrix, compute_vl=False, compute_vr=False)[:2]
        return float(0.5 / real.max(initial=0.5 / _LONGEST, where=imaginary == 0))

    def updated(self, after: Point) -> Linearisation:
        """Return the linearisation with Broyden's correction, which fits it to the last step."""
        weights = self.change / self.mobility**2
        missed = self._balanced(after) - self.growth - self.response @ self.change
        correction = np.outer(self.units * missed, weights / (weights @ self.change or 1.0))
        return replace(self.linear, response=self.linear.response + correction)

    def take(self, tau: float, residual: float) -> tuple[Point, float, float]:
        """Return the next point, the error in its predicted growth rates, and their change."""
        point, linear, S = self.point, self.linear, self.S
        change = np.zeros(0)
        if S.size:
            implicit = self.response.copy()
            implicit.ravel()[:: S.size + 1] -= 1 / (tau * self.mobility)
            change = S * pivot(implicit * S, self.growth, 0.0, self.contending)
        R = point.R + point.drift
        R[linear.varied] = point.R[linear.varied] + self.correction + linear.shift @ change
        if not (np.isfinite(change).all() and np.isfinite(R).all()):
            return point, np.inf, np.inf
        moved, alive = self.response @ change, S + change > 0
        predicted, self.change = self.growth + moved, change
        self.distance = float((np.abs(S + change - linear.S) / self.mobility).max(initial=0))
        # Integrate just well enough to see the residual that the step is expected to leave.
        expected = max(np.abs(predicted[alive]).max(initial=0), residual * max(residual, 0.01))
        tolerance = TIGHT if expected < 2 * TARGET else min(LOOSE, 0.005 * expected)
        after = self.culture.evaluate(linear.members[alive], (S + change)[alive], R, tolerance)
        error = np.abs(self._balanced(after) - predicted) / (1 + np.abs(predicted))
        mismatch = float(error.max(initial=0)) if np.isfinite(after.imbalance) else np.inf
        return after, mismatch, float(np.abs(moved).max(initial=0))
