"""Drift, a register and treatment, against closed forms and the constant equations. Nothing here samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

from hivbayes.sampling.graphs import interpreter
from hivbayes.transmission import register, sensitivity
from hivbayes.transmission.data import prepare, read
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.outputs import derive, trajectories
from hivbayes.transmission.register_counts import RegisterCounts

YEARS = np.arange(2000, 2008)
REGISTER = pd.DataFrame({"year": YEARS, "living_diagnosed": 100 * 1.3 ** np.arange(8), "population": 2e6})
TREATED = REGISTER.assign(treatment_pct=50)


def study(frame=REGISTER, **values):
    options = TransmissionOptions.parse({"start": 1996} | values)
    return prepare(read(frame, options, ()), options)


def middle(found, **changes):
    values = found.problem.values(np.zeros((1, 1, len(found.problem.free))))
    return values | {name: np.full((1, 1, *np.shape(value)), value) for name, value in changes.items()}


def course(found, **changes):
    return derive(found, middle(found, **changes)).isel(chain=0, draw=0)


def test_infections_follow_the_stated_growth_whatever_the_generation_time():
    steps, found = np.random.default_rng(0).normal(size=17), study()
    stated = {"initial_infected": 10, "initial_spread": 0.5, "initial_growth": 0.6, "growth_kept": 0.8}
    wander = [sum(0.3 ** (k - j) * steps[j] for j in range(k + 1)) for k in range(17)]
    growth = 0.6 * 0.8 ** np.arange(17) + 0.1 * np.array(wander)
    expected = 5 * np.exp(np.cumsum(growth) - growth) * np.expm1(growth) / growth
    for readaptation in (0.1, 3):
        drawn = course(
            found, **stated, drift=0.1, drift_steps=steps, readaptation=readaptation, maladaptation=1
        )
        np.testing.assert_allclose(drawn["infections"].sel(group="")[2:], expected[2:], rtol=0.02)


def test_the_yearly_rates_put_into_the_papers_equations_give_the_same_epidemic():
    """Once the first cases have left the acute stage, a year's mean rate can stand for its course."""
    frame = REGISTER.rename(columns={"living_diagnosed": "living_with_hiv"})
    found = study(frame, model="three-state")
    drawn, constant = course(found), study(frame, model="three-state", constant_rates=True).problem.dynamics
    state, _ = constant.arguments(middle(found))
    state[..., :3] = trajectories(found, middle(found))[..., 2, :3]
    for rate in drawn["yearly_rate"].to_numpy()[0, 2:]:
        state = constant.precise.solve(
            state, constant.arguments(middle(found, contact_rate=rate))[1], [0, 1]
        )[..., -1, :]
    assert state[0, 0, 1:3].sum() == pytest.approx(drawn["living_with_hiv"][0, -1].item(), rel=0.03)
    assert np.ptp(drawn["yearly_rate"].to_numpy()) > 0.3 * drawn["yearly_rate"].mean()


@given(position=st.lists(st.floats(-2.5, 2.5), min_size=18, max_size=18).map(np.array))
def test_each_infection_is_passed_on_or_imported_and_rates_keep_their_bounds(position):
    problem = study(TREATED).problem
    dynamics, values, parts = problem.dynamics, problem.values(position), problem.dynamics.layout(True)
    states = dynamics.precise.solve(*dynamics.course(values, 12))
    total = {name: states[:, part].sum(axis=1) for name, part in parts.items()}
    np.testing.assert_allclose(total["caused"] + total["imported"], total["infections"], rtol=1e-9)
    np.testing.assert_array_equal(states[:, parts["twin"]], states[:, : parts["undiagnosed"].stop])
    assert states.min() >= 0 and (total["undiagnosed"] <= total["infected"]).all()
    rates = np.diff(states[:, parts["factors"]], axis=0) * [values[lever] for lever in dynamics.levers]
    assert (rates <= np.array([2.5e-8, 1e-5, 5e-7, 1e-5]) * (1 + 1e-9)).all()


def test_a_users_bound_holds_too_and_what_it_cannot_give_is_imported():
    bounds = {f"transmission_{group}": "uniform:low=0,high=1e-9" for group in ("general", "bridge", "drugs")}
    drawn = course(study(prior=bounds))
    assert drawn["yearly_rate"].sel(rate="transmission_bridge").max() <= 1e-9 * (1 + 1e-12)  # rounding
    assert drawn["share_imported"].min() > 0.9 > 0.05 > course(study())["share_imported"][-1]


def test_in_steady_growth_the_undiagnosed_share_is_the_closed_form():
    """U' = i - (d + m) U and I' = i - m I, where i grows at the rate r and all groups leave alike."""
    exits = {f"exit_{group}": 0.02 for group in ("alcohol", "drugs")}
    steady = {"initial_growth": 0.3, "growth_kept": 1, "hiv_mortality": 0.08, "years_to_diagnosis": 4}
    drawn = course(study(forecast=15), **exits, **steady).sel(group="").isel(time=-1)
    assert drawn["undiagnosed"] / drawn["living_with_hiv"] == pytest.approx(0.4 / 0.65, rel=1e-3)
    assert drawn["diagnoses"] / drawn["infections"] == pytest.approx(0.25 / 0.65, rel=1e-3)


def test_treatment_lowers_infections_and_deaths_by_its_share():
    effects = {"treated_infectivity": 0.1, "treated_mortality": 0.3, "years_to_diagnosis": 0.02}
    later = REGISTER.assign(treatment_pct=[0] * 7 + [50])
    both = [course(study(frame), **effects).sel(group="") for frame in (REGISTER, later)]
    infections = [each["infections"].sel(time="2007").item() for each in both]
    assert infections[1] / infections[0] == pytest.approx(1 - 0.5 * 0.9, rel=0.02)
    living = [each["living_with_hiv"].sel(time=["2006", "2007"]).mean() for each in both]
    rates = [float(each["deaths"].sel(time="2007") / mean) for each, mean in zip(both, living, strict=True)]
    assert rates[1] / rates[0] == pytest.approx(1 - 0.5 * 0.7, rel=0.02)


def test_coverage_rises_to_its_first_figure_and_stays_at_its_last():
    frame = REGISTER.assign(treatment_pct=[None, None, 10, None, 30, None, None, None])
    found = study(frame).problem.dynamics.parts.coverage
    np.testing.assert_allclose(found, [0, 0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.2, *[0.3] * 9])


def test_a_scenario_keeps_the_drift_and_a_rate_that_is_set_stays_there():
    levers = [f"transmission_{group}" for group in ("general", "bridge", "alcohol", "drugs")]
    stop, same = (",".join(f"{lever}{change}" for lever in levers) for change in ("=0", "*1"))
    found = study(scenario={"stop": stop, "same": same, "half": "transmission_bridge*0.5"})
    drawn = course(found).sel(time=slice("2008", None))
    stopped, unchanged, halved = drawn["infections_averted"].to_numpy()
    local = (drawn["infections"].sel(group="") * (1 - drawn["share_imported"])).cumsum()
    np.testing.assert_allclose(stopped, local, rtol=1e-4)
    assert not unchanged.any() and ((halved > 0.3 * stopped) & (halved < stopped)).all()

    fixed = study(scenario={"set": "transmission_bridge=1e-7"})
    names, constants = (
        fixed.problem.dynamics.constant_names,
        fixed.scenarios[0].rates(fixed.problem, middle(fixed)),
    )
    assert [constants[0, 0, names.index(f"drifts_{lever}")] for lever in levers] == [1, 0, 1, 1]


def test_adjoint_sensitivities_under_drift_match_finite_differences():
    found = study(TREATED)
    dynamics, values = found.problem.dynamics, middle(found)
    adjoint, steps = sensitivity.by_adjoint(dynamics, values, 17), 1e-6 * np.eye(len(dynamics.rate_names) + 1)
    above, below = (sensitivity.log_outcomes(dynamics, values, 17, sign * steps) for sign in (1, -1))
    np.testing.assert_allclose(adjoint, (above - below) / 2e-6, atol=1e-5 * np.abs(adjoint).max())
    assert adjoint[0, 0, dynamics.rate_names.index("transmission_bridge")].min() > 1


def test_a_registers_density_is_that_of_its_draws():
    """Given the count before it, a count's place in its own distribution must be uniform."""
    random, links = np.random.default_rng(0), register.links(np.array([np.inf, 1]))
    mean, grid = np.array([5000.0, 6000.0]), np.arange(2000.0, 15_000)
    counts = register.draw(random, np.tile(mean, (4000, 1)), 0.03, *links, known=[5600, np.nan])
    pairs = np.column_stack([np.full(len(grid), 5600), grid])
    density = np.exp(interpreter([], [RegisterCounts.logp(pairs, mean, 0.03, *links)])()[0][:, 1])
    assert density.sum() == pytest.approx(1, abs=1e-4)
    assert kstest(np.interp(counts[:, 1], grid, density.cumsum()), "uniform").pvalue > 0.001
    assert np.median(counts[:, 1]) > 1.08 * mean[1]


def test_a_register_seen_after_a_gap_has_the_spread_of_one_seen_every_year():
    random, mean = np.random.default_rng(1), np.full((20_000, 4), 1e6)
    known = [1.1e6, np.nan, np.nan, np.nan]
    yearly = register.draw(random, mean, 0.03, *register.links(np.array([np.inf, 1, 1, 1])), known=known)
    once = register.draw(random, mean[:, :2], 0.03, *register.links(np.array([np.inf, 3])), known=known[:2])
    first, second = (np.log(counts[:, -1] / 1e6) for counts in (yearly, once))
    assert first.mean() == pytest.approx(second.mean(), abs=0.005)
    assert first.std() == pytest.approx(second.std(), rel=0.15)


def test_a_start_means_few_infected_people_and_one_is_chosen_where_none_is_stated():
    assert study().problem.parameters["initial_infected"].prior.support == (1, 100)
    starts = [
        study(REGISTER.assign(living_diagnosed=count), start=None).problem.start for count in (5, 30_000)
    ]
    assert starts == [1998, 1984]
    own = study(start=None, prior="initial_infected=50..500").problem
    assert own.start == 1998 and own.parameters["initial_infected"].prior.kind == "lognormal"
