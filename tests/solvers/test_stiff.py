"""The integrator's kernels: the linear algebra, the order of each formula, and the cost."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from crmlib.solvers import _multistep, _stiff


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 7, 8, 18, 41])
def test_the_linear_solver_pivots_at_every_block_remainder(n):
    rng = np.random.default_rng(n)
    matrix, x = rng.normal(size=(n, n)), rng.normal(size=n)
    if n > 1:
        np.fill_diagonal(matrix, 0)
    factors, pivots, solution = matrix.copy(), np.zeros(n, np.int64), matrix @ x
    _stiff._factorise(factors, pivots)
    _stiff._substitute(factors, pivots, solution)
    np.testing.assert_allclose(solution, x, atol=1e-10)


def test_the_sparse_product_with_any_number_of_links_in_a_row():
    rng = np.random.default_rng(0)
    left = rng.permuted(np.tril(rng.normal(size=(11, 10)), -1), axis=1)
    right, out = rng.normal(size=(10, 7)), np.ones((11, 7))
    _stiff._sparse_product(left, right, out)
    np.testing.assert_allclose(out, left @ right, atol=1e-14)


def test_the_norm_sees_what_is_not_finite():
    x, weight = np.linspace(-3, 2, 21), np.full(21, 2.0)
    assert _multistep.norm(x, weight) == 6
    for bad in (np.nan, -np.nan, -np.inf):
        x[5] = bad
        assert _multistep.norm(x, weight) == np.inf


@pytest.mark.parametrize("ratio", [0.1, 1.7, 10.0])
def test_a_change_of_step_keeps_the_interpolating_polynomial(ratio):
    polynomial = np.polynomial.Polynomial([1, -2, 0.5, 3, -1, 0.25])

    def differences(h):
        values = polynomial(h * np.arange(-5.0, 1))
        return np.array([[np.diff(values, j)[-1]] for j in range(6)])

    table = differences(0.3)
    _multistep.rescale(table, 5, ratio, np.zeros((6, 6)))
    np.testing.assert_allclose(table, differences(0.3 * ratio), rtol=1e-8)


@pytest.mark.parametrize("order", range(1, _multistep.MAX_ORDER + 1))
def test_the_error_falls_as_the_number_of_steps_to_the_order(order):
    # Predator and prey, R' = R - RS and S' = RS - S, for long enough to outweigh the start-up.
    times, one = np.linspace(0, 60 if order > 2 else 10, 61), np.ones(1)
    start, rates = np.array([1.3, 0.0]), (0 * one, -one, np.eye(1), np.eye(1), one)

    def slope(t, y):
        return [y[0] * (1 - np.exp(y[1])), y[0] - 1]

    exact = solve_ivp(slope, times[[0, -1]], start, "DOP853", times, rtol=1e-13, atol=1e-15).y.T
    steps, errors = [], []
    for tolerance in np.geomspace(1e-4, 1e-7, 13) * 10.0**-order:
        out = np.zeros((times.size, 2))
        steps.append(_stiff.integrate(*rates, start, times, tolerance, 10**6, order, out)[2])
        errors.append(np.abs(out - exact).max())
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.45)


@pytest.mark.parametrize(
    ("supply", "decay", "loss"),
    [(2.0, 1.0, 1e-7), (1e-2, 1e-4, 1.0)],
    ids=["rates from 1e-7 to 1e7", "weakly damped oscillation"],
)
def test_late_times_cost_few_steps(supply, decay, loss):
    def steps_until(end):
        one, out = np.ones((1, 1)), np.zeros((1, 2))
        start = np.array([1.001 * loss, np.log(0.99 * (supply / loss - decay))])
        rates = np.array([supply]), np.array([decay]), one, one, np.array([loss])
        limits = 1e-8, 10**6, _multistep.MAX_ORDER
        status, _, steps, _ = _stiff.integrate(*rates, start, np.array([end]), *limits, out)
        assert status == _multistep.DONE
        return steps

    assert steps_until(1e6) < 5000
    assert steps_until(1e12) < steps_until(1e6) + 500
