"""The consumer-resource model with a steady supply."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _physiology
from .._continuous import ContinuousModel
from .._inputs import Array
from ..results import SteadyState
from ..solvers import _attractors
from ..solvers._bilinear import Bilinear
from ..solvers._metabolism import Metabolism
from . import _steady
from ._culture import Continuous

__all__ = ["Chemostat"]


@dataclass(frozen=True, eq=False, init=False)
class Chemostat(ContinuousModel):
    r"""Species that compete for resources supplied at a constant rate.

    .. math::

        \dot R_\mu &= l_\mu - m_\mu R_\mu - \sum_j \gamma_{j\mu} R_\mu S_j \\
        \dot S_i &= S_i \Big(\sum_\mu \gamma_{i\mu} R_\mu - d_i\Big)

    By default, resources are measured by the biomass that they make. Saturation, yields and
    leakage change the terms in :math:`\gamma` as they do in `SerialDilution`; see
    :doc:`physiology`. Every rate but `consumption` may be a single number. To change one, use
    ``dataclasses.replace(model, supply=...)``.

    Parameters
    ----------
    consumption : array_like, shape (n_species, n_resources)
        :math:`\gamma_{i\mu}`, in 1 / (biomass time). Entries may be negative, as in the Gaussian
        ensemble, unless there is saturation, leakage or more than one yield. A pandas table keeps
        its names.
    supply : array_like, shape (n_resources,)
        :math:`l_\mu`, in biomass / time.
    decay : array_like, shape (n_resources,)
        :math:`m_\mu`, in 1 / time.
    death : array_like, shape (n_species,)
        :math:`d_i`, in 1 / time.
    half_saturation : array_like, optional
        :math:`K_{i\mu}`, in resource. The default, infinity, is linear uptake.
    biomass_yield : array_like, optional
        :math:`y_{i\mu}`, in biomass / resource; by default 1.
    leakage : array_like, optional
        :math:`\ell_{i\mu} < 1`, the fraction of the uptake that is released. Like the last two, it
        is a number, a matrix, a column ``(n_species, 1)``, a row ``(1, n_resources)``, or a Series
        with the names of the species or of the resources.
    byproducts : array_like, shape (n_resources, n_resources), optional
        :math:`P_{\nu\mu}`, the share of :math:`\mu` in what leaks from :math:`\nu`. Rows sum to
        at most 1. For a matrix for each species, pass a stack of them or a dict by name.
    species_names, resource_names : iterable of str, optional
        By default the labels of `consumption`.
    """

    supply: Array
    decay: Array
    death: Array
    half_saturation: Array | float | None = None
    biomass_yield: Array | float | None = None
    leakage: Array | float | None = None
    byproducts: Array | None = None

    def __init__(
        self,
        consumption: ArrayLike,
        supply: ArrayLike,
        decay: ArrayLike,
        death: ArrayLike,
        *,
        half_saturation: ArrayLike | None = None,
        biomass_yield: ArrayLike | None = None,
        leakage: ArrayLike | None = None,
        byproducts: _physiology.Byproducts | None = None,
        species_names: Iterable[str] | None = None,
        resource_names: Iterable[str] | None = None,
    ) -> None:
        super().__init__(consumption, species_names, resource_names, "any")
        layout = self._layout
        self._set(
            supply=layout.per_resource("supply", supply),
            decay=layout.per_resource("decay", decay),
            death=layout.per_species("death", death),
            **_physiology.validated(layout, half_saturation, biomass_yield, leakage, byproducts),
        )
        _physiology.refuse_negative(self.consumption, self._beyond_linear)

    @property
    def _beyond_linear(self) -> list[str]:
        """The arguments that need the general solvers."""
        return _physiology.beyond_linear(self)

    @property
    def _equations(self) -> Metabolism:
        return _physiology.metabolism(self, supply=self.supply, decay=self.decay, death=self.death)

    @property
    def _plain(self) -> bool:
        return self.biomass_yield is None and not self._beyond_linear

    def _trajectory(self, R: Array, S: Array, times: Array, rtol: float) -> tuple[Array, Array]:
        if self._beyond_linear:
            return self._equations.trajectory(R, S, times, rtol)
        system = self._system
        if self.biomass_yield is not None:
            system = replace(system, uptake=system.uptake / self.biomass_yield)
        return system.trajectory(R, S, times, rtol)

    @property
    def _system(self) -> Bilinear:
        return Bilinear(
            supply=self.supply,
            decay=self.decay,
            uptake=self.consumption,
            release=None,
            gain=self.consumption,
            loss=self.death,
        )

    def derivative(self, *, resources: ArrayLike, species: ArrayLike) -> Array:
        r"""Return :math:`(\dot R, \dot S)` at a state, as one vector with the resources first."""
        R, S = self._state(resources, species, "any")
        if not self._plain:
            rates = self._equations.rates(R.copy(), S.copy())
            return np.concatenate([rates.change, S * (rates.growth - self.death)])
        change = self.supply - (self.decay + S @ self.consumption) * R
        return np.concatenate([change, S * (self.consumption @ R - self.death)])

    def jacobian(self, *, resources: ArrayLike, species: ArrayLike) -> Array:
        """Return the Jacobian of `derivative` at any state, with the resources first."""
        R, S = self._state(resources, species, "any")
        if not self._plain:
            return self._equations.jacobian(R.copy(), S.copy())
        gamma = self.consumption
        return np.block(
            [
                [-np.diag(self.decay + S @ gamma), -(gamma * R).T],
                [gamma * S[:, None], np.diag(gamma @ R - self.death)],
            ]
        )

    def steady_state(
        self, *, species: ArrayLike | None = None, explore: bool | None = None
    ) -> SteadyState:
        r"""Return the steady state that no species can invade. With linear uptake it is

        .. math::

            S^* = \arg\min_{S \ge 0} \sum_i d_i S_i
                  - \sum_\mu l_\mu \ln\Big(m_\mu + \sum_j \gamma_{j\mu} S_j\Big)

        The problem is convex, and :math:`R^*_\mu = l_\mu / (m_\mu + \sum_j \gamma_{j\mu} S^*_j)`.
        The residual is below 1e-9, and extinct species are exactly 0. Where species tie, the
        result has ``unique=False``, and identical ones get equal shares.

        With saturation, leakage or several yields there is no such minimum. The state is then
        searched for, with the same certificate, and its stability is tested. There may be others:
        `unique` and `notes` report those that the solver met.

        Parameters
        ----------
        species, explore : optional
            A guess, and whether to look for other states, as in `SerialDilution.steady_state`. The
            convex problem needs neither.

        Raises
        ------
        SolverError
            If there is no such state, as when a species eats but never dies, or a resource is
            supplied but never lost.
        """
        guess = None if species is None else self._layout.per_species("species", species)
        if self._beyond_linear:
            equations = self._equations
            released = equations.byproducts.any(axis=(0, 1))
            names = self.species_names, self.resource_names
            _steady.refuse_unbounded(self._system, *names, released)
            explore = self.n_species <= 10 if explore is None else explore
            state = _attractors.steady_state(
                Continuous, equations, guess, explore=explore, noun="steady state"
            )
            if (idle := (self.decay == 0) & ~self.consumption[state.survivors].any(axis=0)).any():
                note = _steady.idle_note(idle, self.resource_names)
                state = replace(state, unique=False, notes=(*state.notes, note))
            return replace(state, **self._names)
        R, S, residual, ties = _steady.solve(self._system, self.species_names, self.resource_names)
        washout = () if S.any() else ("No species can grow on this supply: all wash out.",)
        return SteadyState(
            resources=R,
            species=S if self.biomass_yield is None else self.biomass_yield * S,
            growth_rates=self.consumption @ R - self.death,
            residual=residual,
            unique=not ties,
            stable=True,
            notes=ties + washout,
            **self._names,
        )
