"""The equations against hand arithmetic, a closed form and conservation of people."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hivbayes.national.aem import behaviour, equations, projection, simulate

INPUTS = simulate.yearly_inputs(simulate.example_behaviour())
TRUTH = simulate.as_vector(simulate.TRUTH)


def counts(inputs, truth=TRUTH):
    return {name: values[0] for name, values in projection.counts(truth[None], inputs).items()}


def test_each_routes_infections_match_hand_arithmetic():
    # The sizes and behaviour below are those of 1985.
    worker, client, injector, msm, woman, man = shares = 0.2, 0.05, 0.3, 0.1, 0.01, 0.02
    state = np.zeros(equations.STATES)
    state[equations.INFECTED][1::4] = shares
    inputs = INPUTS.assign(circumcised_pct=40.0, art_pct=10.0)
    moment = equations.SYSTEM.solve(state, TRUTH[:7], [0, 1e-6], equations.yearly_inputs(inputs)[:1])
    to_woman, to_man = 0.0011, 0.00045 * (1 + 1.5 * 0.6)

    def per_act(woman, men):
        return to_woman * men * (1 - woman) + to_man * woman * (1 - men)

    buyers = (600_000 * client + 4_000 * injector) / 604_000
    partners = (600_000 * client + 20_000 * injector + 22_500 * msm + 4_405_000 * man) / 5_047_500
    expected = [
        40_000 * 650 * 0.9 * (1 + 12 * 0.35) * per_act(worker, buyers),
        4_960_000 * 2 * 0.7 * (1 + 12 * 0.01) * per_act(woman, partners),
        4_960_000 * 40 * 0.97 * (1 + 12 * 0.01) * per_act(woman, partners),
        75_000 * 36 * 0.8 * (1 + 12 * 0.05) * 0.009 * msm * (1 - msm),
        20_000 * 700 * 0.2 * 0.005 * injector * (1 - injector),
    ]
    assert moment[1, equations.BY_ROUTE] * 10.1e6 / 1e-6 == pytest.approx(0.93 * np.array(expected), rel=1e-4)


def test_injectors_alone_settle_where_their_reproduction_number_says():
    inputs = INPUTS.assign(**INPUTS.loc[1985]).assign(
        sex_work_acts=0.0, spouse_acts=0.0, casual_acts=0.0, msm_acts=0.0, men=1e9, pwid_years=4.0
    )
    stage = 3.672061 / 11
    leaving = 0.25 + 0.02
    infectious_years = (1 - (stage / (stage + leaving)) ** 4) / leaving
    settled = counts(inputs)["living_with_hiv"][-1, equations.PWID] / 20_000
    assert settled == pytest.approx(1 - 1 / (700 * 0.2 * 0.005 * infectious_years), abs=1e-3)


@settings(max_examples=15)
@given(st.lists(st.floats(-1, 1), min_size=11, max_size=11))
def test_people_with_hiv_are_conserved_as_groups_turn_over_grow_and_shrink(changes):
    found = counts(INPUTS, TRUTH * np.exp(changes))
    living, infections, deaths = (
        found[name].sum(axis=1) for name in ("living_with_hiv", "infections", "deaths")
    )
    net = infections - deaths - equations.EXIT_RATE * living
    assert np.abs(living[0] + np.cumsum((net[1:] + net[:-1]) / 2) - living[1:]).max() < 0.02 * living.max()
    assert found["route_infections"].sum(axis=1) == pytest.approx(infections)
    assert (found["living_with_hiv"] >= 0).all() and (
        found["living_with_hiv"] <= behaviour.sizes(INPUTS)
    ).all()


@pytest.mark.parametrize(
    ("name", "value", "route"),
    [
        ("sex_work_condom_pct", 90, "sex_work"),
        ("casual_condom_pct", 70, "casual"),
        ("spouse_condom_pct", 50, "spouse"),
        ("msm_condom_pct", 80, "sex_between_men"),
        ("sharing_pct", 3, "needles"),
    ],
)
def test_safer_behaviour_lowers_infections_on_its_own_route_first(name, value, route):
    changed = INPUTS.copy()
    changed.loc[2021:, name] = value
    ratio = counts(changed)["route_infections"] / counts(INPUTS)["route_infections"]
    own, year = equations.ROUTES.index(route), 2021 - 1985
    assert ratio[:year] == pytest.approx(1)
    assert ratio[year, own] < 0.55
    assert np.delete(ratio[year], own) == pytest.approx(1, abs=0.02)
    assert (ratio[year:] <= 1).all()


def test_childrens_infections_follow_womens_prevalence_and_fertility():
    found = counts(INPUTS)
    women = found["living_with_hiv"][10, [equations.SEX_WORKERS, equations.WOMEN]].sum()
    assert found["child_infections"][10] == pytest.approx(women * 0.06 * 0.3)


def test_the_steps_agree_with_an_adaptive_solver():
    assert equations.SYSTEM.check(*equations.arguments(TRUTH[None], INPUTS), limit=0.005).passed
