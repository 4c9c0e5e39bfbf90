"""Draw syntrophic communities backwards, from their equilibrium."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import Array, Seed, count, flag, generator
from ..results import Estimate
from ._feasibility_kernel import count_feasible
from .community import Community
from .metaparameters import Metaparameters, ensemble
from .model import Syntrophy

_FAILURES = {
    "death": "a negative death rate, as release costs more than a species gains (lower alpha0)",
    "energy": "the energy constraint, as release exceeds what is not turned into biomass "
    "(lower alpha0 or sigma0)",
    "decay": "a negative decay rate, as more is eaten than supplied (lower S0 or gamma0)",
    "supply": "a negative supply, as more is released than removed (lower alpha0 or raise m0)",
}
_KEYS_AT_ONCE = 1 << 16


def draw_community(
    food: ArrayLike,
    meta: Metaparameters,
    release_network: ArrayLike | None = None,
    *,
    seed: Seed = None,
    attempts: int = 1000,
    exponential_supply: bool = False,
    rescale_release: bool = False,
) -> Community:
    r"""Draw one feasible community, with every species present at its equilibrium.

    Feasible means that no rate is negative and that the energy constraint holds. Draws that are
    not are thrown away. The community need not be stable.

    Parameters
    ----------
    food : array_like, shape (n_species, n_resources)
        :math:`G`. Every positive entry is a link.
    meta : Metaparameters
        The means and spreads.
    release_network : array_like, shape (n_species, n_resources), optional
        :math:`A`. An entry between 0 and 1 is the probability of a link, drawn anew for each
        community. None means every link.
    seed : int or Generator, optional
        The source of randomness.
    attempts : int
        The largest number of draws at the given :math:`\alpha_0`.
    exponential_supply : bool
        Draw each supply from the exponential law of mean :math:`l_0`, on condition that it covers
        the net demand. No decay rate is then negative, and the mean supply exceeds :math:`l_0` by
        that demand. `meta` must have no ``m0``.
    rescale_release : bool
        If every attempt fails, make as many again with less release: all rates of a draw are
        scaled by one factor, uniform between 0 and the most (up to 1) that its species can afford.
        The rates that were used are in ``community.model.release``.

    Raises
    ------
    ValueError
        If no draw is feasible. The message names the constraints that failed.
    """
    switches = exponential_supply, rescale_release
    return next(communities(food, meta, release_network, seed, attempts, *switches))


def communities(
    food: ArrayLike,
    meta: Metaparameters,
    release_network: ArrayLike | None,
    seed: Seed,
    attempts: int,
    exponential_supply: bool = False,
    rescale_release: bool = False,
) -> Iterator[Community]:
    """Yield the draws of `draw_community` without end, and validate its arguments only once."""
    links, chances, layout = ensemble(food, meta, release_network)
    n_species, n_resources = layout.shape
    attempts, rng = count("attempts", attempts), generator(seed)
    exponential_supply = flag("exponential_supply", exponential_supply)
    limit = 2 * attempts if flag("rescale_release", rescale_release) else attempts
    if exponential_supply and meta.m0 is not None:
        raise ValueError(
            f"exponential_supply needs a supply that is drawn; got m0 = {meta.m0:g} in meta, "
            "with which it is solved for"
        )

    def about(mean: float, shape: int | tuple[int, int], spread: float = meta.epsilon) -> Array:
        return mean * rng.uniform(1 - spread, 1 + spread, shape)

    failures: Counter[str] = Counter()
    attempt = 0
    while attempt < limit:
        R, S = about(meta.R0, n_resources), about(meta.S0, n_species)
        sigma = about(meta.sigma0, layout.shape, meta.sigma_spread)
        gamma = about(meta.gamma0, layout.shape) * links
        if meta.budget_constraint:
            gamma *= meta.gamma0 * n_resources / gamma.sum(axis=1, keepdims=True)
        alpha = about(meta.alpha0, layout.shape) * (rng.random(layout.shape) < chances)
        # What each budget of a species leaves for release.
        gain = (sigma * gamma) @ R
        spare = {"death": gain} if meta.costly_release else {}
        if meta.energy_constraint:
            spare["energy"] = ((1 - sigma) * gamma) @ R
        if attempt >= attempts:
            alpha *= rng.random() * _affordable(alpha.sum(axis=1), spare.values())
        released, demand = alpha.sum(axis=1), (S @ gamma) * R - S @ alpha
        if meta.m0 is not None:
            decay = about(meta.m0, n_resources)
            supply = decay * R + demand
        else:
            if exponential_supply:
                # An exponential number known to exceed a floor is that floor plus a fresh one.
                supply = np.maximum(demand, 0) + rng.exponential(meta.l0, n_resources)
            else:
                supply = about(meta.l0, n_resources)
            decay = (supply - demand) / R
        death = gain - meta.costly_release * released
        margins = {name: most - released for name, most in spare.items()}
        margins |= {"decay": decay, "supply": supply}
        failed = [name for name, margin in margins.items() if margin.min() < 0]
        if failed:
            failures.update(failed)
            attempt += 1
            continue
        # Every other number enters one of these three.
        if not np.isfinite(np.concatenate([supply, decay, death])).all():
            raise ValueError("meta must give finite rates; its means make them overflow")
        # The constructors would check all this again, which costs as much as the draw.
        model, community = Syntrophy.__new__(Syntrophy), Community.__new__(Community)
        model._set(consumption=gamma, release=alpha, efficiency=sigma)
        model._set(supply=supply, decay=decay, death=death)
        model._set(release_cost=None if meta.costly_release else np.zeros(layout.shape))
        model._set(species_names=layout.species_names, resource_names=layout.resource_names)
        community._set(model=model, resources=R, species=S)
        yield community
        attempt, failures = 0, Counter()
    causes = "; ".join(f"{n} failed on {_FAILURES[name]}" for name, n in failures.most_common())
    raise ValueError(f"no feasible community in {limit} draws: {causes}")


def _affordable(released: Array, budgets: Iterable[Array]) -> float:
    """Return the largest factor on `released`, from 0 to 1, that keeps it within every budget."""
    some = released > 0
    factors = [(budget[some] / released[some]).min(initial=1.0) for budget in budgets]
    return max(min(factors, default=1.0), 0.0)


def feasible_fraction(
    food: ArrayLike,
    meta: Metaparameters,
    release_network: ArrayLike | None = None,
    *,
    draws: int = 10_000,
    seed: Seed = None,
) -> Estimate:
    """Estimate the probability that one draw of `draw_community` is feasible.

    The ensemble is that of `draw_community` with its switches off, and `draws` is the size of the
    sample. The error is the binomial one. It is zero when all draws agree: the probability is then
    within ``3 / draws`` of 0 or 1, with 95% confidence.
    """
    links, chances, _ = ensemble(food, meta, release_network)
    draws = count("draws", draws)
    rng = generator(seed)
    feasible = 0
    for done in range(0, draws, _KEYS_AT_ONCE):
        keys = rng.integers(2**64, size=min(_KEYS_AT_ONCE, draws - done), dtype=np.uint64)
        feasible += count_feasible(keys, links, chances, meta)
    value = feasible / draws
    return Estimate(value, float(np.sqrt(value * (1 - value) / draws)))
