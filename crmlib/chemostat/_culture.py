"""A chemostat of any physiology, as the search for a steady state sees it."""

import statistics

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv

from .._inputs import Array
from ..solvers._invasion import ROUGH, Culture, Point
from ..solvers._metabolism import Blocks, Indices, Metabolism


class Continuous(Culture):
    """At every point the resources are brought into balance with the abundances."""

    def __init__(self, equations: Metabolism) -> None:
        self.equations, death, supply = equations, equations.death, equations.supply
        self.pace = statistics.median(death[death > 0].tolist() or [1.0])
        self.units = np.where(death > 0, death, self.pace)
        self.biomass = (supply.sum() or 1.0) / self.pace
        # A resource that never decays would pile up without cells. A long wait stands in for that.
        self.medium = supply / np.where(equations.decay > 0, equations.decay, 1e-3 * self.pace)
        self.lasting = not equations.decay.all()
        # Rounding may leave a trace of a resource that has no source, with nothing to balance it.
        self.trace = np.where(supply > 0, 0.0, 1e-12 * (supply.sum() or 1.0))

    def relax(self, members: Indices, S: Array, R: Array, span: float) -> tuple[Array, Array]:
        times, log_S = np.linspace(5, 10, 16) * span / self.pace, np.log(S)
        run = self.equations.run(R, log_S, members, times, ROUGH)
        return np.exp(log_S + run.grown).mean(axis=0), run.resources.mean(axis=0)

    def settled(self, present: Indices, S: Array) -> Array:
        return np.zeros(self.medium.size)

    def evaluate(self, present: Indices, S: Array, R: Array, tolerance: float) -> Point:
        # Newton's method. Uptake is concave, so a step may overshoot to zero and climb back.
        equations, R, imbalance = self.equations.among(present), np.maximum(R, 0.0), np.inf
        for _ in range(60):
            _, drift, flux, jacobian, _ = equations.rates(R, S, by_R=True)
            before, imbalance = imbalance, np.abs(drift / (flux + self.trace)).max()
            if not imbalance > max(1e-3 * tolerance, 1e-15) or before / 2 < imbalance < 1e-13:
                break
            R = np.maximum(R - dgesv(self._regular(jacobian), drift)[2], 0.0)
        else:
            imbalance = np.inf
        growth = self.equations.rates(R, S[:0]).growth - self.equations.death
        return Point(present, S, R, growth, drift, imbalance, tolerance)

    def _regular(self, F_R: Array) -> Array:
        """Give a resource that is neither eaten nor lost a rate, so that it can be solved for."""
        if self.lasting:
            np.fill_diagonal(F_R, np.where(F_R.diagonal() < 0, F_R.diagonal(), -self.pace))
        return F_R

    def varied(self, point: Point) -> Indices:
        return np.arange(point.R.size)

    def blocks(
        self, members: Indices, S: Array, R: Array, varied: Indices, tolerance: float
    ) -> Blocks:
        blocks = self.equations.among(members).blocks(R, S)
        self._regular(blocks.F_R)
        return blocks

    def outward(self, eigenvalues: NDArray[np.complex128]) -> Array:
        return eigenvalues.real
