"""A flask of any physiology, as the search for a stationary cycle sees it."""

import math

import numpy as np
from numpy.typing import NDArray

from .._inputs import Array
from ..solvers._invasion import LOOSE, ROUGH, Culture, Point
from ..solvers._metabolism import Blocks, Indices, Metabolism, Run


class Passaged(Culture):
    """The state is that at the start of a cycle, and all rates are per cycle."""

    def __init__(self, equations: Metabolism, b: Array, D: float, T: float, carried: float) -> None:
        self.equations, self.b, self.carried = equations, b, carried
        self.log_D, self.times = math.log(D), np.array([T])
        self.unit = min(1.0, self.log_D)
        self.units = np.full(len(equations.uptake), self.unit)
        # Over a very long cycle, death leaves an inoculum far below what the supply could feed.
        starved = min(max(equations.death.min() * T - 15, 0.0), 500.0)
        self.biomass = (b.sum() or 1.0) / (D - 1) * math.exp(-starved)
        self.medium = b / (1 - carried)
        self.levels = np.where(b > 0, b, b.sum() or 1.0)  # What a resource's drift is held against.

    def grow(
        self, members: Indices, log_S: Array, R: Array, tolerance: float
    ) -> tuple[Array, Array]:
        """Return the members' net growth in a cycle, and the resources that carry over."""
        run = self._run(members, log_S, R, tolerance, None)
        return run.grown[0] - self.log_D, self.carried * run.resources[0]

    def _run(
        self, members: Indices, log_S: Array, R: Array, tolerance: float, varied: Indices | None
    ) -> Run:
        return self.equations.run(
            R, log_S, members, self.times, tolerance, unit=self.unit, varied=varied
        )

    def relax(self, members: Indices, S: Array, R: Array, span: float) -> tuple[Array, Array]:
        cycles = math.ceil(span / max(self.unit, 0.05))
        log_S, late, mean_S, mean_R = np.log(S), max(1, cycles // 2), 0 * S, 0 * R
        for cycle in range(cycles):
            growth, left = self.grow(members, log_S, R, ROUGH)
            log_S, R = log_S + growth, self.b + left
            if cycle >= cycles - late:  # The mean, because an oscillation circles the cycle.
                mean_S, mean_R = mean_S + np.exp(log_S) / late, mean_R + R / late
        return mean_S, mean_R

    def settled(self, present: Indices, S: Array) -> Array:
        R = self.b
        for _ in range(math.ceil(3 / max(self.unit, 0.05))):
            R = self.b + self.grow(present, np.log(S), R, LOOSE)[1]
        return R

    def evaluate(self, present: Indices, S: Array, R: Array, tolerance: float) -> Point:
        R, absent = np.maximum(R, self.b), np.ones(self.units.size, dtype=bool)
        absent[present] = False
        members, growth = np.concatenate([present, np.flatnonzero(absent)]), np.zeros(absent.size)
        growth[members], left = self.grow(members, np.log(S), R, tolerance)
        drift = self.b + left - R
        return Point(present, S, R, growth, drift, np.abs(drift / self.levels).max(), tolerance)

    def varied(self, point: Point) -> Indices:
        left = np.maximum(point.R, point.R + point.drift) - self.b
        return np.flatnonzero(left > 1e-5 * self.levels)

    def blocks(
        self, members: Indices, S: Array, R: Array, varied: Indices, tolerance: float
    ) -> Blocks:
        tangents, n = self._run(members, np.log(S), R, tolerance, varied).tangents, S.size
        growth, left = tangents[R.size :], self.carried * tangents[varied]
        return Blocks(growth[:, :n], growth[:, n:], left[:, :n], left[:, n:] - np.eye(varied.size))

    def outward(self, eigenvalues: NDArray[np.complex128]) -> Array:
        return np.abs(1 + eigenvalues) - 1
