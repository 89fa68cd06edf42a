"""Six groups joined by five routes. The states are shares of each group, whose sizes are inputs.

Infections on a route are unprotected contacts x partners' prevalence x the uninfected share x the risk in a
contact x its cofactors. The contacts of the two sexes balance. People join a key population from the other
men or women, and go back there; uninfected entrants keep every group at its given size.
"""

from typing import Any

import numpy as np
import pandas as pd

from hivbayes.national.aem import behaviour, priors
from hivbayes.national.aem.behaviour import GROUPS, KEY_GROUPS
from hivbayes.ode import System
from hivbayes.ode.hiv_stages import STAGES, infectiousness, progress, stage_rate

ROUTES = ("sex_work", "casual", "spouse", "sex_between_men", "needles")
EXIT_RATE = 0.02  # turning 50, and deaths from other causes
SEX_WORKERS, CLIENTS, PWID, MSM, WOMEN, MEN = range(6)
HOMES = (WOMEN, MEN, MEN, MEN)

# After each group's stages come running totals: three per head of each group, then one per adult by route.
_ENDS = np.cumsum([0, 6 * STAGES, 6, 6, 6, len(ROUTES)])
INFECTED, INFECTIONS, CASES, DEATHS, BY_ROUTE = map(slice, _ENDS[:-1], _ENDS[1:])
STATES = int(_ENDS[-1])
_INPUT_ENDS = np.cumsum([6, 6, 4, 4, len(ROUTES), 3])


def yearly_inputs(frame: pd.DataFrame) -> np.ndarray:
    """A row for each year, as `_equations` unpacks it."""
    people, share = behaviour.sizes(frame), frame.filter(like="_pct").rename(columns=lambda c: c[:-4]) / 100
    growth = np.gradient(np.log(np.maximum(people, 1e-9)), axis=0)
    of_sex = np.gradient(np.log(frame[["women", "men", "men", "men", "women", "men"]].to_numpy()), axis=0)
    turnover = 1 / frame[["sex_worker_years", "client_years", "pwid_years", "msm_years"]].to_numpy()
    swelling = (growth - of_sex)[:, :4]
    unprotected = [frame[f"{route}_acts"] * (1 - share[f"{route}_condom"]) for route in (*ROUTES[:3], "msm")]
    return np.column_stack(
        [
            people / people.sum(axis=1, keepdims=True),
            np.maximum(of_sex + EXIT_RATE, 0),
            turnover + np.maximum(swelling, 0),
            (turnover + np.maximum(-swelling, 0)) * people[:, :4] / people[:, HOMES],
            *unprotected,
            frame["injections"] * share["sharing"],
            share[["sex_work_sti", "general_sti", "msm_sti"]],
            share[["pwid_clients", "msm_with_women", "circumcised", "art"]],
        ]
    )


def _hazards(p: Any, size: Any, contacts: Any, sti: Any, mixing: Any, infectious: Any) -> np.ndarray:
    """The yearly risk to an uninfected person, by route and group."""
    to_woman, to_man, anal, needle, sti_cofactor, circumcision_cofactor = p[:6]
    pwid_clients, msm_with_women, circumcised = mixing
    in_sex_work, in_general, between_men = 1 + (sti_cofactor - 1) * sti
    to_man = to_man * (1 + (circumcision_cofactor - 1) * (1 - circumcised))
    partners = {CLIENTS: 1.0, PWID: 1.0, MSM: msm_with_women, MEN: 1.0}
    hazards = np.zeros((len(ROUTES), len(GROUPS)), dtype=object)
    for route, (women, men, cofactor) in enumerate(
        [
            (SEX_WORKERS, {CLIENTS: 1.0, PWID: pwid_clients}, in_sex_work),
            (WOMEN, partners, in_general),
            (WOMEN, partners, in_general),
        ]
    ):
        per_man = 1 / (sum(weight * size[group] for group, weight in men.items()) + 1e-30)
        among_men = sum(weight * size[group] * infectious[group] for group, weight in men.items()) * per_man
        hazards[route, women] = contacts[route] * (cofactor * to_woman * among_men)
        for group, weight in men.items():
            hazards[route, group] = (
                contacts[route] * (cofactor * to_man * infectious[women] * size[women] * per_man) * weight
            )
    hazards[3, MSM] = contacts[3] * between_men * anal * infectious[MSM]
    hazards[4, PWID] = contacts[4] * needle * infectious[PWID]
    return hazards


def _equations(t: Any, y: Any, p: Any, u: Any) -> list[Any]:
    size, dilution, joining, returning, contacts, sti, (*mixing, coverage) = np.split(u, _INPUT_ENDS)
    stages = y[INFECTED].reshape(len(GROUPS), STAGES)
    prevalence = stages.sum(axis=1)
    flows = _hazards(p, size, contacts, sti, mixing, prevalence * infectiousness(coverage)) * (1 - prevalence)
    infections, rate = flows.sum(axis=0), stage_rate(p[6])
    courses = [progress(own, new, rate, coverage) for own, new in zip(stages, infections, strict=True)]
    changes, deaths, cases = (np.array(part, dtype=object) for part in zip(*courses, strict=True))
    changes = changes - stages * dilution[:, None]
    for group, home in enumerate(HOMES):
        gap = stages[home] - stages[group]
        changes[group] += gap * joining[group]
        changes[home] -= gap * returning[group]
    return [*changes.ravel(), *infections, *cases, *deaths, *(flows @ size)]


SYSTEM = System(
    _equations,
    states=STATES,
    parameters=priors.CONSTANTS,
    inputs=int(_INPUT_ENDS[-1]) + 4,
    steps=1,
    tolerance=1e-2,
    floor=1e-3,
)


def seeding(frame: pd.DataFrame) -> np.ndarray:
    """The matrix that puts the three seeds into the first stage of their groups, if those are present."""
    seeded = [SEX_WORKERS, PWID, MSM]
    present = frame[list(KEY_GROUPS)].to_numpy()[0, seeded] > 0
    return present[:, None] * np.eye(STATES)[STAGES * np.array(seeded)]


def schedule(frame: pd.DataFrame, end: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Times and inputs by half-years up to the year `end`. The odd rows of a solution are mid-years."""
    halves = 2 * len(frame.loc[:end])
    return frame.index[0] + np.arange(halves + 1) / 2, np.repeat(yearly_inputs(frame), 2, axis=0)[:halves]


def first_state(values: Any, seeds: Any) -> Any:
    """From parameters in the order of `PRIORS`, as NumPy arrays or PyTensor variables."""
    odds = values[..., priors.SEEDS]
    return (odds / (1 + odds)).dot(seeds)


def arguments(values: np.ndarray, frame: pd.DataFrame) -> tuple[np.ndarray, ...]:
    return first_state(values, seeding(frame)), values[..., : priors.CONSTANTS], *schedule(frame)


def prevalence(states: np.ndarray) -> np.ndarray:
    """By year and group, at mid-year."""
    return states[..., 1::2, INFECTED].reshape(*states.shape[:-2], -1, len(GROUPS), STAGES).sum(axis=-1)
