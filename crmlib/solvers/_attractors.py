"""Where to start the search of `_invasion`, and what to say about the state that it finds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._inputs import Array
from ..results import SolverError, SteadyState
from ._invasion import LOOSE, TARGET, TIGHT, Culture, Linearisation, Point, search
from ._metabolism import Blocks, Indices, Metabolism

Vessel = Callable[[Metabolism], Culture]  # Puts a pool of species into the flask or the chemostat.

_NEUTRAL = 1e-9  # A relative growth rate this small cannot be told from zero.
_UNSTABLE = 1e-8  # Nor can this rate of a mode.
_SHARP = 1e-9  # The integrator's tolerance for derivatives that decide a close call.


@dataclass(frozen=True)
class _Rest:
    """A certified state, with the abundances of the whole pool."""

    point: Point
    linear: Linearisation | None
    S: Array
    stable: bool
    oscillates: bool


def steady_state(
    vessel: Vessel,
    equations: Metabolism,
    guess: Array | None,
    *,
    explore: bool,
    multiplier: bool = False,
    noun: str,
) -> SteadyState:
    """Return a certified state, which the notes call a `noun`."""
    culture = vessel(equations)
    # A wild step may overflow. It then certifies nothing, and is taken back.
    with np.errstate(all="ignore"):
        if guess is not None and guess.any() and not guess.all():
            # Until the residents of a guess have settled, a species that cannot invade may.
            guess = _among(vessel, equations, np.flatnonzero(guess), guess)
        rest = _classified(culture, *_find(culture, guess))
        others = _alternatives(vessel, culture, rest, explore or not rest.stable)
        if guess is None:
            rest, *others = sorted(
                [rest, *others], key=lambda one: (not one.stable, -one.S @ equations.cost)
            )
        point, notes = rest.point, []
        neutral = np.flatnonzero(np.abs(point.growth) < _NEUTRAL * culture.units)
        S, family = rest.S, _is_family(culture, rest, neutral)
    if family:
        kind = np.unique(equations.traits(neutral), axis=0, return_inverse=True)[1].ravel()
        S[neutral] = (np.bincount(kind, S[neutral]) / np.bincount(kind))[kind]
        notes.append(
            f"This {noun} is one of a family: some mix of the species that break even can replace "
            "another, as with identical species or exact trade-offs. The start decides which is "
            "reached. Identical species have equal shares here."
        )
        others = [
            other
            for other in others
            if not (other.S.any() and np.isin(other.point.present, neutral).all())
        ]
    if not rest.stable:
        notes.append(
            f"This {noun} is unstable: the community "
            + (
                "swings away from it, and may oscillate for ever."
                if rest.oscillates
                else "leaves it."
            )
        )
    for other in others:
        members = ", ".join(map(str, np.sort(other.point.present)))
        notes.append(
            f"There is another {noun} that no species can invade, with "
            + (f"the species at index {members}. It is " if members else "no cells at all. It is ")
            + ("stable: the start decides the outcome." if other.stable else "unstable.")
        )
    if not S.any():
        notes.append("Everyone washes out: no species can grow from a few cells.")
    leading = None
    if multiplier:
        modes = _modes(culture, point, np.arange(point.R.size), _SHARP / 10)
        absent = np.exp(np.delete(point.growth, point.present)).max(initial=0)
        leading = float(max(absent, 1 + culture.outward(modes).max()))
    return SteadyState(
        resources=point.R,
        species=S,
        growth_rates=point.growth,
        residual=culture.residual(point),
        unique=not (family or others),
        stable=rest.stable,
        multiplier=leading,
        notes=tuple(notes),
    )


def _abundances(culture: Culture, point: Point) -> Array:
    S = np.zeros(culture.units.size)
    S[point.present] = point.S
    return S


def _among(vessel: Vessel, equations: Metabolism, pool: Indices, guess: Array | None) -> Array:
    """Return the abundances at rest of the species in `pool`, with all others kept out."""
    S = np.zeros(len(equations.uptake))
    if pool.size:
        part = vessel(equations.among(pool))
        S[pool] = _abundances(part, _find(part, None if guess is None else guess[pool])[0])
    return S


def _alternatives(vessel: Vessel, culture: Culture, rest: _Rest, explore: bool) -> list[_Rest]:
    """Return other states: the empty one, and those met by keeping out each survivor in turn."""
    equations, found = culture.equations, [rest]

    def record(point: Point, linear: Linearisation | None) -> None:
        mass = _abundances(culture, point) @ equations.cost
        for old in found:
            gap = np.abs(point.growth - old.point.growth) / culture.units
            if gap.max() < 1e-6 and math.isclose(mass, old.S @ equations.cost, rel_tol=1e-4):
                return
        found.append(_classified(culture, point, linear))

    nobody = equations.everyone[:0], np.zeros(0), culture.medium
    if (culture.evaluate(*nobody, LOOSE).growth < 0.01 * culture.units).all():
        empty = culture.evaluate(*nobody, TIGHT)
        if culture.residual(empty) < TARGET:
            record(empty, None)
    for k in rest.point.present if explore and equations.everyone.size > 1 else ():
        try:
            record(
                *_find(culture, _among(vessel, equations, np.delete(equations.everyone, k), None))
            )
        except SolverError:  # A side search that fails takes nothing from the certified state.
            continue
    return found[1:]


def _find(culture: Culture, guess: Array | None) -> tuple[Point, Linearisation | None]:
    cause = "Newton's method did not converge from any start"
    for start in _starts(culture, guess):
        try:
            if found := search(culture, *start):
                return _without_specks(culture, found[0]), found[1]
        except SolverError as error:
            cause = str(error).rstrip(".")
    raise SolverError(
        f"no state could be certified: {cause}. The community may never come to rest, or a "
        "resource that never decays may pile up. Follow it in time, or give steady_state() other "
        "starting abundances as species="
    )


def _starts(culture: Culture, guess: Array | None) -> Iterator[tuple[Indices, Array, Array, bool]]:
    """Yield the guess; then the outcome of ever longer runs, from it or from a dense even mix."""
    everyone, R = culture.equations.everyone, culture.medium
    S = culture.abundance(everyone, 1 / everyone.size)
    if guess is not None:
        present = np.flatnonzero(guess)
        yield present, guess[present], culture.settled(present, guess[present]), False
        S = guess + 1e-3 * S
    for span in (3, 30, 300, 3000):
        S, R = culture.relax(everyone, S, R, span)
        mass = S * culture.equations.cost
        # A survivor that starves is rare in the inoculum, so the last starts leave hardly any out.
        least = 1e-6 * mass.max() + 1e-13 * culture.biomass if span < 300 else 1e-100 * mass.max()
        kept = np.flatnonzero(mass > least)
        if span == 3:  # The leaders take the place of the rest, most of whom will not return.
            kept = kept[np.argsort(-mass[kept])[: 4 + math.isqrt(everyone.size)]]
        start = kept, S[kept] * (mass.sum() / mass[kept].sum()), R
        yield *start, True
        if span > 3:
            yield *start, False
        S = np.maximum(S, culture.abundance(everyone, 1e-12))


def _without_specks(culture: Culture, point: Point) -> Point:
    """Remove the species that break even at zero abundance, and were left at the solver's error.

    Rarity only makes a species a suspect. It goes if the state without it is certified too.
    """
    kept = culture.abundance(point.present, 1e-9) < point.S
    if kept.all():
        return point
    rest = culture.evaluate(point.present[kept], point.S[kept], point.R, TIGHT)
    return rest if culture.residual(rest) < 3 * TARGET else point


def _eigenvalues(blocks: Blocks, rows: Indices, grown: Array | float = 1.0) -> np.ndarray:
    """Return the modes of some species, whose abundances have `grown` since the `blocks`."""
    top = np.hstack([blocks.g_S[rows][:, rows] * grown, blocks.g_R[rows]])
    matrix = np.vstack([top, np.hstack([blocks.F_S[:, rows] * grown, blocks.F_R])])
    return np.linalg.eigvals(matrix).astype(complex)


def _modes(culture: Culture, point: Point, varied: Indices, tolerance: float) -> np.ndarray:
    blocks = culture.blocks(point.present, point.S, point.R, varied, tolerance)
    return _eigenvalues(blocks, np.arange(point.S.size))


def _classified(culture: Culture, point: Point, linear: Linearisation | None) -> _Rest:
    """Test stability: by the search's last derivatives if they leave no doubt, else by new ones."""
    S = _abundances(culture, point)
    if not point.S.size:
        return _Rest(point, linear, S, True, False)
    if linear is not None:
        rows = linear.places[point.present]
        modes = _eigenvalues(linear.blocks, rows, point.S / linear.S[rows])
        margin = 0.3 * np.minimum(np.abs(modes), culture.units.max())
        if (culture.outward(modes) < -margin).all():
            return _Rest(point, linear, S, True, False)
    modes = _modes(culture, point, culture.varied(point), _SHARP)
    outward = culture.outward(modes)
    noise = _UNSTABLE * culture.units[point.present].min() + 1e-14 * np.abs(modes).max()
    leading = modes[outward.argmax()]
    return _Rest(
        point, linear, S, bool(outward.max() < noise), bool(leading.imag or leading.real < 0)
    )


def _is_family(culture: Culture, rest: _Rest, neutral: Indices) -> bool:
    """Say whether some change in the species that break even leaves their growth rates alone."""
    if neutral.size < 2:
        return False
    point, linear = rest.point, rest.linear
    members = np.concatenate([point.present, neutral[rest.S[neutral] == 0]])
    if linear is None or linear.places[members].min() < 0:
        linear = Linearisation.at(culture, point, members)
    rows, blocks = linear.places[members], linear.blocks
    response = (blocks.g_S / linear.S + blocks.g_R @ linear.shift)[rows][:, rows]
    response = response / culture.units[members, None] / culture.equations.cost[members]
    for axis in 0, 1:
        response /= np.maximum(np.abs(response).max(axis=axis, keepdims=True), 1e-300)
    return bool(np.linalg.matrix_rank(response, rtol=1e-12) < members.size)
