import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from hivbayes.diagnoses import stages
from hivbayes.diagnoses.baseline import deviance_residuals, spline_basis
from hivbayes.diagnoses.equations import MAX_YEARLY_RATE, nodes, solve, solve_yearly
from hivbayes.diagnoses.observations import observe
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.outputs import quantities

WEIGHTS = {
    1: [0, 1.998, 1.998, 2859.481, -793.306, 1733.266, 1516.904, 583.099, 814.483, 1045.867],
    2: [0, 0, 2119.708, 131.121, 658.143, 1145.016, 1046.951, 1176.543, 732.786, 492.355, 251.925],
}
four_rates = st.lists(st.floats(0, MAX_YEARLY_RATE), min_size=4, max_size=4).map(np.array)


def generator(rates):
    """Moves among primary infection and the five undiagnosed stages, and each one's rate of diagnosis."""
    found = np.array([0, *rates, 12])
    matrix = np.diag([0, *stages.PROGRESSION], 1)
    matrix[0, 1:5] = stages.LEAVING_PRIMARY * stages.FIRST_BAND
    return matrix - np.diag(matrix.sum(axis=1) + found + [0, 0, 0, 0, 0, stages.AIDS_DEATH]), found


def held(infections, rates):
    """The full model, with values that hold for a year."""
    year = nodes(len(infections)).astype(int)
    return solve(infections[year], rates[year])


@given(four_rates)
def test_constant_infections_follow_the_matrix_exponential(rates):
    matrix, _ = generator(rates)
    course = held(np.full(6, 100.0), np.tile(rates, (6, 1)))
    exact = 100 * np.linalg.solve(matrix, expm(6 * matrix) - np.eye(6))[0]
    np.testing.assert_allclose(course.undiagnosed[-1], exact, rtol=1e-6)


@given(four_rates)
def test_years_to_diagnosis_is_the_first_moment_of_the_chain(rates):
    matrix, found = generator(rates)
    stay = np.linalg.inv(-matrix[1:, 1:])
    exact = 2.9 / 12 + np.append(stages.FIRST_BAND, 0) @ stay @ stay @ found[1:]
    assert stages.years_to_diagnosis(rates) == pytest.approx(exact)


@given(st.floats(0.75, 10))
def test_a_delay_gives_the_rate_that_gives_it(years):
    assert stages.years_to_diagnosis(np.full(4, stages.rate_for_delay(years))) == pytest.approx(years)


@given(st.integers(0, 10_000))
def test_everyone_infected_is_undiagnosed_diagnosed_or_dead(seed):
    random = np.random.default_rng(seed)
    course = held(random.uniform(0, 1000, 12), random.uniform(0, 2, (12, 4)))
    left = course.diagnoses.sum(axis=1) + course.undiagnosed_deaths
    np.testing.assert_allclose(course.undiagnosed.sum(axis=1), np.cumsum(course.infections - left), rtol=1e-9)


@pytest.mark.parametrize("highest", [0.3, 1.0, MAX_YEARLY_RATE])
def test_the_posteriors_cheap_equations_agree_with_the_full_ones(highest):
    years = np.arange(40)
    infections = 1000 * (1 - np.exp(-years / 4)) * (1 + 0.5 * np.sin(years / 4))
    rates = np.outer(
        np.linspace(0.3, 1, 40) * np.where(years == 30, 0.7, 1), highest * np.array([0.4, 0.5, 0.6, 1])
    )
    cheap, full = solve_yearly(infections, rates), held(infections, rates)
    np.testing.assert_allclose(cheap.flows[5:], full.flows[5:], rtol=0.003, atol=0.05)
    np.testing.assert_allclose(
        cheap.undiagnosed[5:].sum(axis=1), full.undiagnosed[5:].sum(axis=1), rtol=0.002
    )


def test_survival_with_aids_is_exponential_and_ends_with_the_register():
    chance = stages.survival(np.array([1990, 1996, 2000]), 1996)
    assert chance[0, -1] == pytest.approx(np.exp(-6 * 0.529101))
    assert (np.diff(chance[0]) < 0).all()
    np.testing.assert_allclose(chance[1:], 1)


@pytest.mark.parametrize(("number", "deviance"), [(1, 4148.1), (2, 256.51)])
def test_the_forward_model_matches_the_ecdc_tool(reference, prepared, number, deviance):
    folder = reference / "cd4-diagnoses"
    tool = pd.read_csv(folder / f"ecdc_test{number}_tool_results.csv", index_col="year")
    data = prepared(folder / f"ecdc_test{number}.zip")
    data.counts.fillna({"hiv_with_aids": 0}, inplace=True)  # as the tool reads the years that a file lacks
    years, january = len(tool), tool.filter(like="delta").to_numpy()
    following = np.vstack([january[1:], 2 * january[-1] - january[-2]]) * (tool.index >= 1984)[:, None]
    year, part = np.divmod(nodes(years), 1)
    rates = january[year.astype(int)] + part[:, None] * (following - january)[year.astype(int)]
    course = solve(spline_basis(nodes(years), years, len(WEIGHTS[number]) - 4) @ WEIGHTS[number], rates)

    found, observations = quantities(course, january, data, DiagnosesOptions()), observe(data, as_tool=True)
    ours = {
        "new_infections": found["infections"],
        "cumulative_infections": found["cumulative_infections"],
        "living_with_hiv": found["living_with_hiv"],
        "undiagnosed": found["undiagnosed"],
        "mean_years_to_diagnosis": found["years_to_diagnosis"],
        "fit_hiv": found["diagnoses"],
        "fit_aids": course.aids,
        "fit_hiv_with_aids": course.diagnoses[:, -1] * stages.survival(data.years, 1996)[:, -1],
    }
    cells = np.zeros((years, 7))
    cells[observations.year, observations.kind] = observations.means(course)
    ours |= {f"fit_{band}": cells[:, place] for place, band in enumerate(stages.BANDS)}
    for name, values in ours.items():
        # The tool's file has six decimals.
        np.testing.assert_allclose(values, tool[name], rtol=1e-4, atol=1e-6, err_msg=name)
    assert np.sum(deviance_residuals(course, observations) ** 2) == pytest.approx(deviance, rel=1e-4)
