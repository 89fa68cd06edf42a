"""Yearly numbers by group, route and scenario, for any number of parameter sets."""

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.national.aem import behaviour, equations, priors
from hivbayes.national.aem.behaviour import GROUPS
from hivbayes.national.aem.data import Setting
from hivbayes.national.aem.equations import ROUTES, SEX_WORKERS, WOMEN

COUNTS = ("living_with_hiv", "infections", "cumulative_infections", "cases", "deaths")
ADDITIVE = (*COUNTS, "route_infections", "child_infections", "scenario_infections", "infections_averted")
_BATCH = 250  # draws solved at once; each holds its own copy of the inputs


def counts(values: np.ndarray, frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """People at mid-year and events in the calendar year, as (set, year, group or route) arrays.

    They are NaN from where the equations cannot be solved.
    """
    people, parts = behaviour.sizes(frame), []
    seeds, schedule = equations.seeding(frame), equations.schedule(frame)
    for batch in np.array_split(values, -(-len(values) // _BATCH)):
        states = equations.SYSTEM.solve(
            equations.first_state(batch, seeds), batch[:, : priors.CONSTANTS], *schedule, strict=False
        )
        events = np.diff(states[:, ::2], axis=1)
        parts.append(
            {
                "living_with_hiv": equations.prevalence(states) * people,
                "infections": events[..., equations.INFECTIONS] * people,
                "cases": events[..., equations.CASES] * people,
                "deaths": events[..., equations.DEATHS] * people,
                "route_infections": events[..., equations.BY_ROUTE] * people.sum(axis=1, keepdims=True),
            }
        )
    result = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    mothers = result["living_with_hiv"][..., [SEX_WORKERS, WOMEN]].sum(axis=-1)
    per_mother = frame["births_per_1000_women"] / 1000 * frame["mother_to_child_pct"] / 100
    return result | {"child_infections": mothers * per_mother.to_numpy()}


def project(setting: Setting, parameters: xr.DataArray) -> xr.Dataset:
    """Every reported quantity, from `parameters` (chain, draw, parameter). Groups' sum is labelled ""."""
    values = parameters.to_numpy().reshape(-1, parameters.shape[-1])
    usual, present = counts(values, setting.inputs), [GROUPS.index(name) for name in setting.groups]
    needs = {"sex_work": "sex_workers", "sex_between_men": "msm", "needles": "pwid"}
    routes = [name for name in ROUTES if needs.get(name, "other_men") in setting.groups]
    open_routes = [ROUTES.index(name) for name in routes]

    def with_sum(by_group: np.ndarray) -> np.ndarray:
        return np.concatenate([by_group.sum(axis=-1, keepdims=True), by_group[..., present]], axis=-1)

    people = with_sum(behaviour.sizes(setting.inputs))
    usual["cumulative_infections"] = usual["infections"].cumsum(axis=1)
    numbers = {name: with_sum(usual[name]) for name in COUNTS}
    rates = {
        "prevalence_pct": 100 * numbers["living_with_hiv"] / people,
        "incidence_pct": 100 * numbers["infections"] / (people - numbers["living_with_hiv"]),
    }
    variables: dict[str, tuple[list[str], np.ndarray]] = {
        name: (["time", "group"], array) for name, array in (rates | numbers).items()
    }
    variables["route_infections"] = ["time", "route"], usual["route_infections"][..., open_routes]
    variables["child_infections"] = ["time"], usual["child_infections"]
    coords = {
        "time": setting.inputs.index.astype(str).tolist(),
        "group": ["", *setting.groups],
        "route": routes,
    }
    if setting.scenarios:
        # Each draw is compared with itself, so that what is uncertain in both futures cancels.
        changed, children = [], []
        for frame in setting.scenarios.values():
            other = counts(values, frame)
            changed.append(other["route_infections"])
            children.append((usual["child_infections"] - other["child_infections"]).sum(axis=1))
        averted = usual["route_infections"][..., None, :] - np.stack(changed, axis=2)
        by_route = np.dstack([averted.sum(axis=1)[..., open_routes], np.transpose(children)])
        variables["scenario_infections"] = ["time", "scenario"], np.stack(changed, axis=2).sum(axis=-1)
        variables["infections_averted"] = ["time", "scenario"], averted.sum(axis=-1).cumsum(axis=1)
        variables["route_infections_averted"] = ["scenario_route"], by_route.reshape(len(values), -1)
        coords["scenario"] = list(setting.scenarios)
        coords["scenario_route"] = [
            f"{name}/{route}" for name in setting.scenarios for route in (*routes, "mother_to_child")
        ]
    return xr.Dataset(
        {
            name: (["chain", "draw", *dims], array.reshape(*parameters.shape[:2], *array.shape[1:]))
            for name, (dims, array) in variables.items()
        },
        coords=coords,
    )
