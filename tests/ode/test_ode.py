import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from hivbayes.ode import Formula, IntegrationError, System, compiling, maximum, minimum, normal_cdf


def chain(t, y, p, u):
    return [u[0] - p[0] * y[0], p[0] * y[0] - p[1] * y[1], p[1] * y[1]]


def every_operation(t, y, p, u):
    a, b = y
    mixed = np.array([[0.5, 0.0], [1.0, -0.2]]) @ (y * p[:2])
    return [
        u[0] * np.exp(-a) - mixed[0] + np.log1p(b**2) / (1 + t) - minimum(a, 9.0) * 0.1 + 2 ** -p[2],
        np.sqrt(a + 1)
        - b ** p[2]
        + np.tanh(mixed[1] * t) * u[1]
        + np.log(maximum(0.01, a)) / 9
        - np.expm1(-b),
    ]


CHAIN = System(chain, states=3, parameters=2, inputs=1, floor=1e-3)
MIXED = System(every_operation, states=2, parameters=3, inputs=2, steps=16, tolerance=None)
TIMES = np.array([0.0, 0.5, 1.5, 2.0])
POINT = [np.array([1.0, 0.7]), np.array([0.4, 0.9, 1.3]), np.array([[1.0, 0.2], [0.3, 0.5], [2.0, 0.1]])]
WEIGHTS = np.random.default_rng(0).normal(size=(4, 2))


@pytest.mark.parametrize("rate", [0.1, 12.0, 400.0])
def test_matches_the_closed_form_however_fast_the_rate(rate):
    t = np.arange(6.0)
    states = CHAIN.solve([1, 0, 0], [rate, 0.5], t, np.zeros((5, 1)))
    second = rate / (0.5 - rate) * (np.exp(-rate * t) - np.exp(-0.5 * t))
    np.testing.assert_allclose(states[:, :2].T, [np.exp(-rate * t), second], rtol=1e-4, atol=1e-7)


def test_generated_code_solves_the_python_equations():
    y = POINT[0]
    for k in range(3):
        y = solve_ivp(
            every_operation, TIMES[k : k + 2], y, args=(POINT[1], POINT[2][k]), rtol=1e-11, atol=1e-12
        )
        y = y.y[:, -1]
    np.testing.assert_allclose(MIXED.solve(POINT[0], POINT[1], TIMES, POINT[2])[-1], y, rtol=1e-5)


def test_gradients_match_finite_differences():
    gradients = MIXED.solve_with_pullback(POINT[0], POINT[1], TIMES, POINT[2])[1](WEIGHTS)
    for which, gradient in enumerate(gradients):
        for index in np.ndindex(gradient.shape):
            losses = []
            for shift in (1e-6, -1e-6):
                moved = [x.copy() for x in POINT]
                moved[which][index] += shift
                losses.append((MIXED.solve(moved[0], moved[1], TIMES, moved[2]) * WEIGHTS).sum())
            assert gradient[index] == pytest.approx((losses[0] - losses[1]) / 2e-6, rel=1e-6, abs=1e-8)


def test_gradient_is_stable_where_the_states_give_no_warning():
    _, pullback = CHAIN.solve_with_pullback([0, 0, 0], [100.0, 50.0], [0, 1], [[0.0]])
    assert pullback([[0, 0, 0], [1, 0, 0]])[2].item() == pytest.approx(1 / 100)


@given(
    st.lists(st.floats(0, 60), min_size=2, max_size=2), st.lists(st.floats(0, 1e4), min_size=3, max_size=3)
)
def test_flows_balance_and_stay_non_negative(rates, inflow):
    states = CHAIN.solve([5, 0, 0], rates, TIMES, np.array(inflow)[:, None])
    assert states.min() >= 0
    np.testing.assert_allclose(states[1:].sum(axis=1), 5 + np.cumsum(inflow * np.diff(TIMES)), rtol=1e-10)


def test_draws_broadcast():
    rates = np.random.default_rng(1).uniform(0.1, 3, (2, 5, 2))
    states, pullback = CHAIN.solve_with_pullback([1, 0, 0], rates, TIMES, np.ones((3, 1)))
    one, pullback_one = CHAIN.solve_with_pullback([1, 0, 0], rates[1, 3], TIMES, np.ones((3, 1)))
    np.testing.assert_array_equal(states[1, 3], one)
    for many, single in zip(pullback([0, 0, 1]), pullback_one([0, 0, 1]), strict=True):
        np.testing.assert_array_equal(many[1, 3], single)


@pytest.mark.parametrize("rate", [1e7, np.nan, -1e3])
def test_an_unsolvable_trajectory_is_never_returned_as_numbers(rate):
    arguments = ([1, 0, 0], [[1, 1], [rate, 1]], TIMES, np.ones((3, 1)))
    with pytest.raises(IntegrationError, match="1 of 2"):
        CHAIN.solve(*arguments)
    states, pullback = CHAIN.solve_with_pullback(*arguments, strict=False)
    assert np.isfinite(states[0]).all() and np.isnan(states[1, -1]).all()
    assert np.isnan(pullback(1.0)[1][1]).all()
    assert not CHAIN.check(*arguments).passed


def test_the_check_tells_coarse_steps_from_fine_ones():
    arguments = ([1, 0, 0], [[0.1, 0.1]] * 30 + [[2.5, 1.0]], TIMES, np.ones((3, 1)))
    coarse = System(chain, states=3, parameters=2, inputs=1, steps=1, tolerance=None)
    assert not coarse.check(*arguments).passed
    assert CHAIN.check(*arguments).error < 1e-4
    assert CHAIN.check(*arguments).draws == 20


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="cannot branch"):
        System(lambda t, y, p, u: [1.0 if t > 3 else 0.0], states=1)
    with pytest.raises(ValueError, match="2 rates"):
        System(lambda t, y, p, u: [y[0]], states=2)
    with pytest.raises(ValueError, match="inputs must end in"):
        CHAIN.solve([1, 0, 0], [1, 1], TIMES)
    with pytest.raises(ValueError, match="must not decrease"):
        CHAIN.solve([1, 0, 0], [1, 1], [1, 0], [[0]])


def test_an_unwritable_cache_folder_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HIVBAYES_CACHE", str(tmp_path / "file"))
    assert compiling.load("ANSWER = 41 + 1").ANSWER == 42


def test_source_is_the_same_in_a_new_process_which_imports_no_pymc():
    script = (
        "import sys; from hivbayes.ode import System, compiling;"
        "s = System(lambda t, y, p, u: [-p[0] * y[0]], states=1, parameters=1);"
        "print(compiling.digest(s.source), 'pytensor' in sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    same = System(lambda t, y, p, u: [-p[0] * y[0]], states=1, parameters=1)
    other = System(lambda t, y, p, u: [p[0] * y[0]], states=1, parameters=1)
    assert printed.split() == [compiling.digest(same.source), "False"]
    assert compiling.digest(other.source) != compiling.digest(same.source)


@pytest.mark.filterwarnings("error:Numba will use object mode")
@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_the_operation_agrees_with_the_arrays(mode):
    import pytensor
    import pytensor.tensor as pt

    variables = [pt.dvector(), pt.dvector(), pt.dmatrix()]
    states = pickle.loads(pickle.dumps(MIXED)).symbolic(variables[0], variables[1], TIMES, variables[2])
    outputs = [states, *pytensor.grad((states * WEIGHTS).sum(), variables)]
    expected, pullback = MIXED.solve_with_pullback(POINT[0], POINT[1], TIMES, POINT[2])
    results = pytensor.function(variables, outputs, mode=mode)(*POINT[:2], np.asfortranarray(POINT[2]))
    for result, value in zip(results, [expected, *pullback(WEIGHTS)], strict=True):
        np.testing.assert_allclose(result, value, rtol=1e-12)


def cubic(x, c):
    return [x[0] ** 3 + x[0] * x[1] - c[0], normal_cdf(x[0]) * x[1]]


def test_a_formula_and_its_root_match_closed_forms():
    import pytensor
    import pytensor.tensor as pt
    from scipy.stats import norm

    formula, x = Formula(cubic, arguments=2, constants=1), pt.dvector()
    root = formula.root(x, [10.0])
    result = formula.symbolic(root, [10.0])[1]
    function = pytensor.function([x], [root, result, pytensor.grad(result, x)], mode="FAST_COMPILE")
    found, value, gradient = function([-4.0, 1.0])
    np.testing.assert_allclose(found, [2, 1])
    assert value == pytest.approx(norm.cdf(2))
    np.testing.assert_allclose(gradient, [0, norm.cdf(2) - norm.pdf(2) * 2 / 13], atol=1e-12)
    assert np.isnan(function([0.0, np.nan])[0][0])
