"""What is reported about draws of the parameters. Arrays lead with the axes chain and draw."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.distributions.noise import draw_counts
from hivbayes.errors import InputError
from hivbayes.ode import IntegrationError
from hivbayes.transmission import drift, register
from hivbayes.transmission.data import Study
from hivbayes.transmission.matrices import stack
from hivbayes.transmission.observations import VENUE, Design, factors
from hivbayes.transmission.parameters import Values

PHASES = ("low-level", "concentrated", "generalised")
QUANTITIES = (
    *("group_size", "living_with_hiv", "prevalence_pct", "infections", "deaths", "r0", "growth_rate"),
    *("living_diagnosed", "undiagnosed", "diagnoses", "yearly_rate", "share_imported"),
    *("share_acquired", "share_transmitted", "infections_averted", "deaths_averted", "share_averted"),
)
_DRAWS = ("chain", "draw")


def trajectories(study: Study, values: Values, strict: bool = True) -> np.ndarray:
    """The states on 1 January of the first year, and at the end of every year."""
    dynamics = study.problem.dynamics
    return dynamics.precise.solve(*dynamics.course(values, len(study.years)), strict=strict)


def mean_rates(study: Study, values: Values, states: np.ndarray) -> Values:
    """The values, with drifting rates at their mean over the fitted years, weighted by the people exposed."""
    dynamics = study.problem.dynamics
    if not dynamics.parts.drift:
        return values
    parts, last = dynamics.layout(detail=True), states[..., len(study.problem.times) - 1, :]
    factor = np.nan_to_num(last[..., parts["infections"]].sum(axis=-1) / last[..., parts["unchanged"].start])
    return {**values} | {
        lever: values[lever] * drift.bounded(factor, drift.load(values, lever)) for lever in dynamics.levers
    }


def derive(study: Study, values: Values, strict: bool = True) -> xr.Dataset:
    """Every reported quantity. The group with an empty label is the whole population."""
    dynamics, states = study.problem.dynamics, trajectories(study, values, strict)
    parts, n = dynamics.layout(detail=True), len(dynamics.groups)
    groups = list(dynamics.groups) if n > 1 else []

    def by_stage(array: np.ndarray) -> np.ndarray:
        return array.reshape(*array.shape[:-1], -1, n)

    def with_total(array: np.ndarray) -> np.ndarray:
        return np.concatenate([array.sum(axis=-1, keepdims=True), array[..., : len(groups)]], axis=-1)

    def yearly(part: str) -> np.ndarray:
        return np.maximum(np.diff(states[..., parts[part]], axis=-2), 0)

    infected = with_total(by_stage(states[..., 1:, parts["infected"]]).sum(axis=-2))
    sizes = infected + with_total(states[..., 1:, parts["susceptible"]])
    dims, coords = (*_DRAWS, "time", "group"), {"time": list(map(str, study.years)), "group": ["", *groups]}
    if not study.has_hiv:
        return (
            xr.Dataset({"group_size": (dims, sizes)}, coords)
            .isel(group=slice(1, None))
            .transpose(..., "group", "time")
        )

    infections, caused = with_total(yearly("infections")), by_stage(yearly("caused"))
    sources = dict(zip(groups, np.moveaxis(caused.sum(axis=-2), -1, 0), strict=False))
    if len(dynamics.stages) > 1:
        for s, stage in enumerate(dynamics.stages):
            sources[stage] = caused[..., s, :].sum(axis=-1)
            sources |= {f"{group} {stage}": caused[..., s, g] for g, group in enumerate(groups)}
    typical = mean_rates(study, values, states)
    found = xr.Dataset(
        {
            "living_with_hiv": (dims, infected),
            "prevalence_pct": (dims, 100 * _ratio(infected, sizes)),
            "infections": (dims, infections),
            "deaths": (dims, with_total(yearly("deaths"))),
            "r0": (_DRAWS, dynamics.reproduction_number(typical)),
            "growth_rate": (_DRAWS, dynamics.growth_rate(typical)),
        },
        coords,
    )
    if dynamics.parts.register:
        undiagnosed = with_total(by_stage(states[..., 1:, parts["undiagnosed"]]).sum(axis=-2))
        found["undiagnosed"], found["living_diagnosed"] = (dims, undiagnosed), (dims, infected - undiagnosed)
        found["diagnoses"] = dims, with_total(yearly("diagnoses"))
    if dynamics.parts.drift:
        levers = stack([values[lever] for lever in dynamics.levers])[..., None, :]
        found["yearly_rate"] = (*dims[:-1], "rate"), levers * yearly("factors")
        found["share_imported"] = dims[:-1], _ratio(yearly("imported")[..., 0], infections[..., 0])
        found.coords["rate"] = list(dynamics.levers)
    if groups:
        found["share_acquired"] = (*dims[:-1], "recipient"), _ratio(infections[..., 1:], infections[..., :1])
        found.coords["recipient"] = groups
    if sources:
        shares = _ratio(stack(list(sources.values())), caused.sum(axis=(-2, -1))[..., None])
        found["share_transmitted"], found.coords["source"] = ((*dims[:-1], "source"), shares), list(sources)
    return found.transpose(..., "time").assign(_averted(study, values, states))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def _averted(study: Study, values: Values, states: np.ndarray) -> xr.Dataset:
    """Totals since each scenario's start, as the difference from the same draw without it."""
    if not study.scenarios:
        return xr.Dataset()
    dynamics, years = study.problem.dynamics, range(study.scenario_start, study.horizon + 1)
    parts, unchanged = dynamics.layout(detail=True), states[..., -len(years) - 1 :, :]
    gaps: dict[str, list[np.ndarray]] = {"infections": [], "deaths": []}
    inputs = dynamics.inputs(values, len(study.years))[..., -len(years) :, :]
    for scenario in study.scenarios:
        rates = scenario.rates(study.problem, values)
        try:
            changed = dynamics.precise.solve(unchanged[..., 0, :], rates, np.arange(len(years) + 1.0), inputs)
        except IntegrationError:
            raise InputError(
                f"Scenario {scenario.name!r} makes a rate too fast to solve. Check its units."
            ) from None
        for name, found in gaps.items():
            found.append((unchanged - changed)[..., 1:, parts[name]].sum(axis=-1))
    dims = (*_DRAWS, "scenario", "scenario_time")
    averted = xr.Dataset(
        {f"{name}_averted": (dims, np.stack(found, axis=2)) for name, found in gaps.items()},
        {"scenario": [scenario.name for scenario in study.scenarios], "scenario_time": list(map(str, years))},
    )
    expected = (unchanged[..., -1, :] - unchanged[..., 0, :])[..., parts["infections"]].sum(
        axis=-1, keepdims=True
    )
    return averted.assign(
        share_averted=(dims[:-1], _ratio(averted["infections_averted"].to_numpy()[..., -1], expected))
    )


def phase_probabilities(
    prevalence: xr.DataArray, general: str, concentrated: float, generalised: float
) -> xr.DataArray:
    """The share of draws in each phase, by year. The thresholds are prevalences in per cent."""
    groups = [str(group) for group in prevalence["group"].to_numpy()[1:]]
    widespread = prevalence.sel(group=general if groups else "", drop=True) >= generalised
    core = (prevalence.sel(group=[group for group in groups if group != general]) >= concentrated).any(
        "group"
    )
    phases = xr.concat(
        [~widespread & ~core, ~widespread & core, widespread], pd.Index(PHASES, name="phase", dtype=object)
    )
    return phases.mean(_DRAWS)


def comparison_rows(study: Study) -> pd.DataFrame:
    """Each series from its first year to the horizon; `value` is NaN where nothing was observed."""
    rows = pd.concat(
        [study.problem.observations.assign(held_out=False), study.held_out.assign(held_out=True)]
    )

    def extended() -> Iterator[pd.DataFrame]:
        for (quantity, _, _), series in rows.groupby(["quantity", "group", "stages"], sort=False):
            if quantity != VENUE:
                whole = series.set_index("year").reindex(range(series["year"].min(), study.horizon + 1))
                series = (
                    whole.ffill()
                    .assign(value=whole["value"], held_out=whole["held_out"].eq(True))
                    .reset_index()
                )
            yield series

    return pd.concat(extended(), ignore_index=True)


def expected_counts(study: Study, rows: pd.DataFrame, values: Values) -> np.ndarray:
    """The mean count of each of `rows`."""
    problem = study.problem
    design = Design.build(rows, problem.dynamics, problem.start, detail=True)
    states = trajectories(study, values)[..., : rows["year"].max() - problem.start + 2, :]
    return design.expected(states.reshape(*states.shape[:-2], -1), stack(factors(values)))


def predictions(
    study: Study, rows: pd.DataFrame, values: Values, level: float, seed: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """For each row, in its own units: the median mean, and the interval and draws of a new observation.

    A register's count is predicted from the last fitted one before it.
    """
    random, scale = np.random.default_rng([seed, 2]), rows["scale"].to_numpy(float)
    problem = replace(study.problem, observations=rows)
    mean, noise = expected_counts(study, rows, values), problem.noise(values)
    counts, own = draw_counts(random, mean, noise**-2).astype(float), problem.registered
    known = rows["value"].mask(rows["held_out"]).to_numpy(float)[own]
    kept, variance = (link[own] for link in problem.links)
    counts[..., own] = register.draw(random, mean[..., own], noise[..., own], kept, variance, known)
    most = np.where(rows["quantity"] == "prevalence_pct", 100, np.where(rows["quantity"] == VENUE, 1, np.inf))
    draws = np.minimum(counts / scale, most)
    quantiles = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=(0, 1))
    found = dict(zip(("estimate", "lower", "upper"), quantiles, strict=True))
    return pd.DataFrame({"fitted": np.median(mean, axis=(0, 1)) / scale} | found), draws
