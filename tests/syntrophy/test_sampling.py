import dataclasses

import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest, qmc

import crmlib as crm
from crmlib.syntrophy.bounds import feasible_region, worst_case_bounds

FOOD = np.array([[1, 1, 0, 0, 1], [0, 1, 1, 0, 0], [1, 1, 1, 1, 0]])
RELEASE = np.array([[0, 1, 1, 0.5, 0], [1, 0, 0.3, 1, 0], [1, 1, 1, 0, 1]])
META = crm.Metaparameters(gamma0=0.8, alpha0=0.05, sigma0=0.25, S0=0.1, R0=1.5, l0=2)
SWITCHES = [
    {},
    {"sigma0": 0.8},
    {"costly_release": False},
    {"sigma0": 0.8, "energy_constraint": False},
    {"budget_constraint": True},
    {"m0": 0.02},
]


@pytest.mark.parametrize("switches", SWITCHES)
def test_a_draw_is_an_equilibrium_on_the_network(switches):
    meta = dataclasses.replace(META, sigma_spread=0.1, **switches)
    community = crm.draw_community(FOOD, meta, RELEASE, seed=1)
    model = community.model
    change = model.derivative(resources=community.resources, species=community.species)
    np.testing.assert_allclose(change, 0, atol=1e-14)
    np.testing.assert_array_equal(model.consumption > 0, FOOD > 0)
    assert not model.release[RELEASE == 0].any()
    assert community.feasible


@pytest.mark.parametrize(
    "change",
    [
        {"alpha0": 0.24},
        {"alpha0": 0.24, "sigma0": 0.75, "sigma_spread": 0.3},
        {"alpha0": 0.7, "costly_release": False},
        {"alpha0": 0.39, "budget_constraint": True},
        {"alpha0": 0.9, "sigma0": 0.9, "energy_constraint": False},
        {"S0": 0.6, "alpha0": 0.15},
        {"alpha0": 0.8, "m0": 0.01, "costly_release": False, "energy_constraint": False},
    ],
)
def test_the_kernel_agrees_with_plain_draws(change):
    meta = dataclasses.replace(META, epsilon=0.2, **change)
    rng, feasible, n = np.random.default_rng(0), 0, 1200
    for _ in range(n):
        try:
            crm.draw_community(FOOD, meta, RELEASE, seed=rng, attempts=1)
            feasible += 1
        except ValueError:
            pass
    p = crm.feasible_fraction(FOOD, meta, RELEASE, draws=200_000, seed=0).value
    assert 0.05 < p < 0.95
    assert feasible / n == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / n))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"alpha0": 0.2}, "negative death rate"),
        ({"alpha0": 0.2, "sigma0": 0.8}, "energy constraint"),
        ({"S0": 5}, "negative decay rate"),
    ],
)
def test_the_failing_constraint_is_named(change, cause):
    with pytest.raises(ValueError, match=f"in 20 draws: 20 failed on (a|the) {cause}"):
        crm.draw_community(FOOD, dataclasses.replace(META, **change), seed=0, attempts=20)


@pytest.mark.parametrize("switches", SWITCHES[:5])
@pytest.mark.parametrize("name", ["alpha0", "S0"])
def test_degree_bounds_are_sharp_without_variance(switches, name):
    meta, release = dataclasses.replace(META, epsilon=0, **switches), RELEASE == 1
    edge = getattr(feasible_region(FOOD, meta, release), f"{name}_max")
    for factor, feasible in (0.999, True), (1.001, False):
        moved = dataclasses.replace(meta, **{name: factor * edge})
        assert crm.feasible_fraction(FOOD, moved, release, draws=1).value == feasible
        assert feasible_region(FOOD, moved, release).feasible == feasible


def test_an_exponential_supply_is_the_exponential_law_above_the_demand():
    # Far too crowded for a supply near l0. Nobody eats the last resource.
    food, meta = [[1, 1, 0]], dataclasses.replace(META, S0=3, epsilon=0)
    rng, demand = np.random.default_rng(0), 3 * (1.2 - 0.05)
    options = {"seed": rng, "attempts": 1, "exponential_supply": True}
    drawn = [crm.draw_community(food, meta, **options) for _ in range(500)]
    supplies = np.array([community.model.supply for community in drawn])
    rejection = rng.exponential(meta.l0, 20_000)
    assert ks_2samp(supplies[:, 0], rejection[rejection > demand]).pvalue > 1e-3
    assert ks_2samp(supplies[:, 2], rejection).pvalue > 1e-3
    last = drawn[-1]
    change = last.model.derivative(resources=last.resources, species=last.species)
    np.testing.assert_allclose(change, 0, atol=1e-14)


@pytest.mark.parametrize("switches", SWITCHES[:5])
def test_rescaled_release_is_uniform_up_to_the_limit(switches):
    meta, release = dataclasses.replace(META, alpha0=50, epsilon=0, **switches), RELEASE == 1
    options = {"seed": np.random.default_rng(0), "attempts": 1, "rescale_release": True}
    drawn = [crm.draw_community(FOOD, meta, release, **options) for _ in range(200)]
    rates = np.array([community.model.release[release] for community in drawn])
    assert (rates == rates[:, :1]).all()
    limit = feasible_region(FOOD, meta, release).alpha0_max
    assert kstest(rates[:, 0] / limit, "uniform").pvalue > 1e-3


def test_rescaling_leaves_a_feasible_draw_alone_and_cannot_cure_crowding():
    plain = crm.draw_community(FOOD, META, seed=3)
    same = crm.draw_community(FOOD, META, seed=3, rescale_release=True)
    np.testing.assert_array_equal(same.model.release, plain.model.release)
    crowded = dataclasses.replace(META, S0=5)
    with pytest.raises(ValueError, match="in 6 draws: 6 failed on a negative decay rate"):
        crm.draw_community(FOOD, crowded, seed=0, attempts=3, rescale_release=True)


def test_worst_case_bounds():
    full = np.ones((25, 25))
    meta = crm.Metaparameters(gamma0=1, alpha0=0, sigma0=0.2, S0=1, sigma_spread=0.1)
    assert worst_case_bounds(full, meta)[1] == pytest.approx(5.3018182e-3)
    table = dataclasses.replace(meta, sigma0=0.75, R0=300, l0=11091)
    assert worst_case_bounds(full, table) == pytest.approx((0.74074074, 1.54636364))


@pytest.mark.parametrize(
    ("network", "alpha0", "published"),
    [
        ("Nest0.15_Conn0.08", 0, 0.31797),
        ("Nest0.15_Conn0.08", 0.0026, 0.11977),
        ("Nest0.15_Conn0.08", 0.0052, 0.05154),
        ("Nest0.45_Conn0.424", 0, 0.24896),
        ("Nest0.45_Conn0.424", 0.0026, 0.21236),
        ("Nest0.45_Conn0.424", 0.0052, 0.16806),
    ],
)
def test_published_fractions(reference_data, network, alpha0, published):
    """Buchenel and Pascual-García's values, each from 100,000 draws over (gamma0, S0)."""
    food = np.loadtxt(reference_data / "food" / f"RandTrix_Nr25_Nc25_{network}.txt")
    rng = np.random.default_rng(0)

    def volume():
        points = 0.01 + 0.99 * qmc.Sobol(2, seed=rng).random(512)
        metas = (crm.Metaparameters(gamma0, alpha0, 0.25, S0) for gamma0, S0 in points)
        return np.mean([crm.feasible_fraction(food, m, draws=20, seed=rng).value for m in metas])

    volumes = [volume() for _ in range(8)]
    error = np.sqrt(np.var(volumes, ddof=1) / 8 + published * (1 - published) / 1e5)
    assert error < 0.003
    assert np.mean(volumes) == pytest.approx(published, abs=3 * error)


def test_bad_input():
    with pytest.raises(ValueError, match=r"exponential_supply needs .* got m0 = 1"):
        crm.draw_community(FOOD, dataclasses.replace(META, m0=1), exponential_supply=True)
    with pytest.raises(ValueError, match="rescale_release must be True or False"):
        crm.draw_community(FOOD, META, rescale_release="no")
    with pytest.raises(ValueError, match="species 1 has none"):
        crm.feasible_fraction([[1, 0], [0, 0]], META)
    with pytest.raises(ValueError, match=r"release_network.*transpose"):
        crm.draw_community(FOOD, META, RELEASE.T)
    with pytest.raises(ValueError, match="sigma0 must lie between 0 and 1"):
        dataclasses.replace(META, sigma0=1.5)
    with pytest.raises(ValueError, match="negative death rate of species 0"):
        crm.Community.at(consumption=[[1]], release=2, resources=1, decay=5)
    with pytest.raises(ValueError, match="finite rates"), np.errstate(over="ignore"):
        crm.draw_community(FOOD, dataclasses.replace(META, gamma0=1e300, S0=1e300, m0=1))


@pytest.mark.parametrize("switches", SWITCHES)
def test_a_draw_is_what_the_constructors_would_make(switches):
    drawn = crm.draw_community(FOOD, dataclasses.replace(META, **switches), RELEASE, seed=0)
    for one in (drawn, drawn.model):
        np.testing.assert_equal(vars(one), vars(dataclasses.replace(one)))
