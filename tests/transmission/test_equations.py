"""The equations against the papers, closed forms, SciPy and finite differences. Nothing here samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import ks_2samp

from hivbayes.transmission import sensitivity
from hivbayes.transmission.groups import Groups, GroupTable
from hivbayes.transmission.maladaptation import Maladaptation
from hivbayes.transmission.observations import observation_rows
from hivbayes.transmission.posterior import OUTPUT_LIMIT, SAMPLER_LIMIT
from hivbayes.transmission.problem import Problem
from hivbayes.transmission.stages import AUTHORS_VALUES, SixState, ThreeState
from hivbayes.transmission.venue.baseline import at_venues, corrected

ROWS = observation_rows("living_with_hiv", range(1996, 2011), 1000.0)
EIGHT = Problem.build(Maladaptation(), ROWS, 1994, 2e6, {})
SIX = Problem.build(SixState(), ROWS, 1994, 1e5, {})
BALANCED = Maladaptation(balanced=True)
both = pytest.mark.parametrize("problem", [EIGHT, SIX], ids=["eight", "six"])
positions = st.lists(st.floats(-4, 4), min_size=11, max_size=11).map(np.array)


def prior_draws(problem, count):
    return problem.values(problem.draw_prior(np.random.default_rng(0), count))


@pytest.fixture(scope="module")
def authors_run():
    dynamics = SixState(share_at_start=True)
    values = AUTHORS_VALUES | {"population": 1e5, "initial_infected": 2, "share_high_at_start": 0.1}
    initial, rates = dynamics.arguments(values)
    initial[:2] = 10_000, 89_998
    return dynamics.precise.solve(initial, rates, np.arange(301) / 12)[:, :6]


def test_six_states_match_the_printed_trajectory(reference, authors_run):
    printed = pd.read_csv(reference / "transmission" / "six_state_trajectory.csv", index_col="month")
    ours = authors_run[printed.index]
    np.testing.assert_allclose(ours, printed.iloc[:, :6], rtol=1e-5)
    four = np.hstack([ours[:, :2] + ours[:, 2:4], ours[:, 4:]])
    np.testing.assert_allclose(1e5 * at_venues(four, [1, 0, 1, 0], 4), printed.iloc[:, 6:], rtol=1e-5)


def test_the_venue_table_of_month_150_in_both_directions(authors_run):
    population, venue = [8.7566, 39.6561, 11.3584, 40.2289], [21.8443, 24.7318, 28.3349, 25.0890]
    state = authors_run[150] / 1000
    np.testing.assert_allclose([*(state[:2] + state[2:4]), *state[4:]], population, atol=1e-4)
    np.testing.assert_allclose(100 * at_venues(population, [1, 0, 1, 0], 4), venue, atol=2e-4)
    np.testing.assert_allclose(100 * corrected(venue, [1, 0, 1, 0], 4), population, atol=2e-4)


def printed_equations(y, r):
    """Equations 3 to 10, term by term."""
    sg, sb, sa, sd, ig, ib, ia, id_ = y
    groups = ("general", "bridge", "alcohol", "drugs")
    (wg, wb, wa, wd), (mg, mb, ma, md) = ([r[f"{k}_{g}"] for g in groups] for k in ("transmission", "exit"))
    (pg, pa, pd_), (cg, ca, cd) = (
        [r[f"{k}_{g}"] for g in groups if g != "bridge"] for k in ("mixing", "contacts")
    )
    (la, ld), (ba, bd) = ([r[f"{k}_{g}"] for g in groups[2:]] for k in ("onset", "recovery"))
    gamma, beta, mi = r["maladaptation"], r["readaptation"], r["hiv_mortality"]
    new_g = wg * ((1 - pg) * ig + pg * ib) * sg
    new_b = wb * (cg * pg * ig + (1 - cg * pg - ca * pa - cd * pd_) * ib + ca * pa * ia + cd * pd_ * id_) * sb
    new_a, new_d = wa * (pa * ib + (1 - pa) * ia) * sa, wd * (pd_ * ib + (1 - pd_) * id_) * sd
    return [
        r["entry_general"] - (gamma + mg) * sg + beta * sb - new_g,
        r["entry_bridge"] + gamma * sg - (beta + la + ld + mb) * sb + ba * sa + bd * sd - new_b,
        la * sb - (ba + ma) * sa - new_a,
        ld * sb - (bd + md) * sd - new_d,
        new_g - (mg + mi) * ig + beta * ib,
        new_b - (mb + mi + beta) * ib + ba * ia + bd * id_,
        new_a - (ma + mi + ba) * ia,
        new_d - (md + mi + bd) * id_,
    ]


def test_eight_equations_are_those_printed():
    dynamics, random = EIGHT.dynamics, np.random.default_rng(0)
    y, p = random.uniform(1, 9, 8), random.uniform(0.1, 0.5, len(dynamics.rate_names))
    expected = printed_equations(y, dict(zip(dynamics.rate_names, p, strict=True)))
    np.testing.assert_allclose(dynamics.equations(y, p, detail=False)[:8], expected, rtol=1e-12)


def test_compiled_eight_equations_match_scipy_on_the_printed_ones():
    values = EIGHT.values(np.linspace(1, -1, 11))
    initial, rates = EIGHT.dynamics.arguments(values)
    named = EIGHT.dynamics.rates(values)
    theirs = solve_ivp(
        lambda t, y: printed_equations(y, named), (0, 10), initial[:8], "LSODA", rtol=1e-10, atol=1e-9
    )
    np.testing.assert_allclose(
        EIGHT.dynamics.precise.solve(initial, rates, np.arange(11.0))[-1, :8], theirs.y[:, -1], rtol=1e-5
    )


@both
def test_the_integrators_are_accurate_over_the_prior_and_its_corners(problem):
    corners = np.random.default_rng(1).choice([-4.0, 4.0], (20, len(problem.free)))
    corners[:, problem.free.index("initial_infected")] /= 4
    for values in (prior_draws(problem, 100), problem.values(corners)):
        arguments = problem.dynamics.arguments
        assert problem.dynamics.precise.check(*arguments(values), problem.times, limit=OUTPUT_LIMIT).passed
        assert problem.system.check(*arguments(values, False), problem.times, limit=SAMPLER_LIMIT).passed


@both
@given(position=positions)
def test_states_stay_non_negative_and_each_infection_has_one_source(problem, position):
    dynamics, values = problem.dynamics, problem.values(position[: len(problem.free)])
    states, parts = dynamics.precise.solve(*dynamics.arguments(values), problem.times), dynamics.layout(True)
    assert states.min() >= 0
    np.testing.assert_allclose(
        states[:, parts["caused"]].sum(axis=1), states[:, parts["infections"]].sum(axis=1), rtol=1e-9
    )
    if problem is SIX:
        np.testing.assert_allclose(states[:, :6].sum(axis=1), 1e5, rtol=1e-10)


@given(position=positions)
def test_people_are_conserved_and_balanced_groups_follow_the_sub_model(position):
    values = EIGHT.values(position)
    sizes, y = np.array(BALANCED.equilibrium(values)), np.zeros(8)
    y[4:] = sizes * np.array([0.01, 0.1, 0.2, 0.5])
    y[:4] = sizes - y[4:]
    for dynamics in (EIGHT.dynamics, BALANCED):
        *changes, _, deaths = dynamics.equations(y, dynamics.arguments(values)[1], detail=False)
        assert sum(changes) == pytest.approx(-deaths, rel=1e-8)
    np.testing.assert_allclose(np.add(changes[:4], changes[4:]), -values["hiv_mortality"] * y[4:], rtol=1e-6)


def test_the_sub_model_rests_where_the_papers_first_step_has_no_error():
    values = EIGHT.values(np.linspace(-1, 1, 11)) | {"entry_share_bridge": 0.2, "exit_bridge": 0.03}
    rates = EIGHT.dynamics.rates(values)
    entry = np.array(printed_equations(np.zeros(8), rates)[:4])
    matrix = np.transpose([printed_equations(unit, rates)[:4] - entry for unit in np.eye(8)[:4]])
    rest = -np.linalg.solve(matrix, entry)
    np.testing.assert_allclose(rest, EIGHT.dynamics.equilibrium(values), rtol=1e-7)
    np.testing.assert_allclose([rest.sum(), *rest[2:]], [2e6, 40_000, 20_000], rtol=1e-7)


def test_the_prior_is_uniform_over_the_papers_allowed_mixing():
    names, costs = ["mixing_general", "mixing_alcohol", "mixing_drugs"], [0.5, 1, 1.5]
    values, box = prior_draws(EIGHT, 2000), np.random.default_rng(1).uniform(size=(20_000, 3))
    ours, allowed = np.transpose([values[name] for name in names]), box[box @ costs <= 1]
    assert (ours @ costs).max() <= 1
    assert ks_2samp(ours, allowed).statistic.max() < 0.05


def test_three_state_r0_is_the_closed_form():
    values = AUTHORS_VALUES | {"contact_rate": 12.0, "population": 1e5}
    mu, acute, chronic = 1 / 360, 1 / 4, 1 / 116
    expected = (0.015 + 0.001 * acute / (mu + chronic)) / (mu + acute)
    assert ThreeState().reproduction_number(values) == pytest.approx(expected)
    assert expected == pytest.approx(0.146, abs=5e-4)


@both
def test_an_epidemic_grows_just_when_r0_is_above_one_and_at_the_stated_rate(problem):
    dynamics, values = problem.dynamics, prior_draws(problem, 300)
    growth = dynamics.growth_rate(values)
    np.testing.assert_array_equal(growth > 0, dynamics.reproduction_number(values) > 1)
    one = {name: value[np.abs(growth - 0.6).argmin()] for name, value in values.items()} | {
        "initial_infected": 1e-7
    }
    infected = dynamics.precise.solve(*dynamics.arguments(one), np.arange(21.0))[
        :, dynamics.layout(True)["infected"]
    ]
    assert np.log(infected[20].sum() / infected[19].sum()) == pytest.approx(
        dynamics.growth_rate(one), rel=1e-2
    )


def test_n_groups_follow_system_11():
    random, n = np.random.default_rng(2), 5
    sizes, entry, exits, omega, s, i = random.uniform(1, 2, (6, n))
    mixing, moves, infected_moves = random.uniform(size=(3, n, n)) * np.array(
        [np.ones((n, n)), *[1 - np.eye(n)] * 2]
    )
    dynamics = Groups(GroupTable(tuple("abcde"), sizes, entry, exits, mixing, moves, infected_moves), "a")
    values = {name: item.prior.first for name, item in dynamics.parameters(0, ()).items()}
    values |= {f"transmission_{g}": w for g, w in zip("abcde", omega, strict=True)} | {"hiv_mortality": 0.1}
    flows = [matrix.T - np.diag(matrix.sum(axis=1) + exits) for matrix in (moves, infected_moves)]
    new = omega * (mixing @ i) * s
    ours = dynamics.equations([*s, *i], dynamics.arguments(values)[1], detail=False)
    np.testing.assert_allclose(
        ours[: 2 * n], [*(entry + flows[0] @ s - new), *(new + flows[1] @ i - 0.1 * i)]
    )


@both
def test_adjoint_sensitivities_match_finite_differences_and_the_regression(problem):
    dynamics, values = problem.dynamics, prior_draws(problem, 6)
    adjoint, steps = sensitivity.by_adjoint(dynamics, values, 20), 1e-6 * np.eye(len(dynamics.rate_names) + 1)
    above, below = (sensitivity.log_outcomes(dynamics, values, 20, sign * steps) for sign in (1, -1))
    scale = np.abs(adjoint).max(axis=1, keepdims=True)
    assert (np.abs(adjoint - (above - below) / 2e-6) / scale).max() < 1e-5
    regression = sensitivity.by_regression(dynamics, values, 20, np.random.default_rng(0))
    assert (np.abs(adjoint - regression) / scale).max() < 0.02
    # Rates that only ever appear as a product tie, so ranks are compared through the values that they pick.
    leading = np.take_along_axis(np.abs(adjoint), np.argsort(-np.abs(regression), axis=1)[:, :5], axis=1)
    np.testing.assert_allclose(leading, -np.sort(-np.abs(adjoint), axis=1)[:, :5], rtol=0.02)
