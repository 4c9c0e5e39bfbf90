"""The equations with saturation, yields, leakage and lag: their rates, Jacobian and solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs import Array, relative_tolerance
from ..results import SolverError
from . import _saturated, _uptake
from ._bilinear import MAX_STEPS
from ._multistep import STEP_UNDERFLOW, TOO_MANY_STEPS

Indices = NDArray[np.intp]

LEAST_TOLERANCE = 3e-14  # In one step. Below it, rounding would steer the step.
_PER_STEP = 0.1  # The error allowed in one step, as a fraction of rtol.


@dataclass(frozen=True)
class Run:
    """A solution, with a row for each time. `grown` is ln S(t)/S(0), for each member."""

    resources: Array
    grown: Array
    integrals: Array  # Those of the resources, then those of the species present.
    tangents: Array  # At the last time: of (R, grown), by (ln S, varied R) at the start.


@dataclass(frozen=True)
class Blocks:
    """The derivatives of the species' growth g and of the resources' change F, by ln S and R."""

    g_S: Array
    g_R: Array
    F_S: Array
    F_R: Array


class Rates(NamedTuple):
    """The equations at a state, once the lag is over."""

    growth: Array  # Of each species, before death.
    change: Array
    flux: Array  # Each resource's gains plus losses.
    F_R: Array
    coupling: Array  # The transposed F_S, and g_R.


@dataclass(frozen=True, eq=False, kw_only=True)
class Metabolism:
    """The parameters, as `_uptake` defines them. All arrays are writable and C-ordered."""

    uptake: Array
    retained: Array
    leakage: Array
    inverse_K: Array
    byproducts: Array
    supply: Array
    decay: Array
    death: Array
    lag: Array

    @cached_property
    def everyone(self) -> Indices:
        return np.arange(len(self.uptake))

    @cached_property
    def cost(self) -> Array:
        """The resource that a unit of each species' biomass takes up, on a typical diet."""
        made = (self.uptake * self.retained).sum(axis=1)
        kept = (self.uptake * (1 - self.leakage)).sum(axis=1)
        return np.divide(kept, made, out=np.ones(made.size), where=made > 0)

    @cached_property
    def _extremes(self) -> Array:
        """For each resource: the largest gain, the largest and least 1/K, the largest release."""
        shared, inverse_K = len(self.retained) == 1, self.inverse_K
        gain = (self.uptake.max(axis=0) if shared else self.uptake) * self.retained
        released = self.byproducts.max(axis=(0, 1), initial=0)
        return np.array([gain.max(axis=0), inverse_K.max(axis=0), inverse_K.min(axis=0), released])

    def traits(self, members: Indices) -> Array:
        """Return a row for each member, with every parameter in which species can differ."""
        part = self.among(members)
        own = {name: getattr(part, name) for name in self._by_species}
        own["retained"] = part.retained * part.uptake  # A yield on no food makes no difference.
        return np.hstack([array.reshape(members.size, -1) for array in own.values()])

    def among(self, members: Indices) -> "Metabolism":
        """Return the equations of some of the species, in that order."""
        if members.size == len(self.uptake) and (members == self.everyone).all():
            return self
        own = {name: getattr(self, name).take(members, axis=0) for name in self._by_species}
        shared = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return Metabolism(**shared | own)

    @cached_property
    def _by_species(self) -> list[str]:
        optional = "retained", "leakage", "inverse_K", "byproducts"
        return ["uptake", "death", "lag", *(n for n in optional if len(getattr(self, n)) > 1)]

    def rates(self, R: Array, S: Array, by_R: bool = False, by_S: bool = False) -> Rates:
        """Return the rates when the first species have abundances `S`, and derivatives if asked."""
        growth, flows = np.empty(len(self.uptake)), np.zeros((7, R.size))
        F_R, coupling = np.empty((by_R * R.size, R.size)), np.empty((2 * by_S, S.size, R.size))
        _uptake.survey(
            self.uptake, self.retained, self.leakage, self.inverse_K, self.byproducts,
            self.supply, self.decay, R, S, growth, flows, F_R, coupling,
        )  # fmt: skip
        return Rates(growth, flows[0], flows[2], F_R.T, coupling)

    def blocks(self, R: Array, S: Array) -> Blocks:
        """Return the Jacobian in (ln S, R), once the lag is over."""
        *_, F_R, (effect, response) = self.rates(R, S, by_R=True, by_S=True)
        return Blocks(np.zeros((S.size, S.size)), response, effect.T, F_R)

    def jacobian(self, R: Array, S: Array) -> Array:
        """Return the Jacobian in (R, S), once the lag is over."""
        each, now = self.blocks(R, np.ones(S.size)), self.rates(R, S, by_R=True)
        growth = np.diag(now.growth - self.death)
        return np.block([[now.F_R, each.F_S], [S[:, None] * each.g_R, growth]])

    def run(
        self,
        R: Array,
        log_S: Array,
        members: Indices,
        times: Array,
        tolerance: float,
        *,
        unit: float = 1.0,
        integrals: bool = False,
        varied: Indices | None = None,
    ) -> Run:
        """Integrate from time 0. `log_S` is of the first `members`; the others are absent.

        Errors in ln S are measured against `unit`. Tangents are found if `varied` lists the
        resources to take them by.
        """
        nr, n, part = R.size, log_S.size, self.among(members)
        steered = nr + members.size + integrals * (nr + n)
        columns = 0 if varied is None else n + varied.size
        start = np.zeros(steered + (nr + n) * columns)
        start[:nr] = R
        if varied is not None:
            start[steered + varied * columns + np.arange(n, columns)] = 1.0
        out = np.zeros((times.size, start.size))
        status, reached, _ = _saturated.integrate(
            part.uptake, part.retained, part.leakage, part.inverse_K, part.byproducts,
            part.supply, part.decay, part.death, part.lag, self._extremes,
            log_S, start, columns, times, unit, max(tolerance, LEAST_TOLERANCE), MAX_STEPS, out,
        )  # fmt: skip
        if status == TOO_MANY_STEPS:
            raise SolverError(
                f"the integration took {MAX_STEPS} steps between two output times and reached only "
                f"t = {reached:.6g}. Ask for a shorter time, more output times or a larger rtol."
            )
        if status == STEP_UNDERFLOW:
            raise SolverError(
                f"near t = {reached:.6g} the solution changes faster than floating-point time can "
                "resolve. If a half-saturation is below about 1e-10 of the supply, raise it."
            )
        # A resource that runs out may undershoot zero, by less than the tolerance.
        return Run(
            np.maximum(out[:, :nr], 0.0),
            out[:, nr : nr + members.size],
            out[:, nr + members.size : steered],
            out[-1, steered:].reshape(nr + n, columns),
        )

    def trajectory(self, R: Array, S: Array, times: Array, rtol: float) -> tuple[Array, Array]:
        """Return resources and species at `times`, from the state `R`, `S` at time 0."""
        tolerance, present = step_tolerance(rtol), np.flatnonzero(S)
        resources, species = np.tile(R, (times.size, 1)), np.tile(S, (times.size, 1))
        if (later := times > 0).any():
            log_S = np.log(S[present])
            run = self.run(R, log_S, present, times[later], tolerance)
            resources[later], species[np.ix_(later, present)] = (
                run.resources,
                np.exp(log_S + run.grown),
            )
        return resources, species


def step_tolerance(rtol: float) -> float:
    """Return the error allowed in one step, for a user's `rtol`."""
    return _PER_STEP * relative_tolerance(rtol, least=1e-13)
