"""Groups sampled apart, as one posterior. They share no parameter, so draws pair in any order."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hivbayes.national.epp import projection
from hivbayes.national.epp.data import Group
from hivbayes.national.epp.options import EppOptions
from hivbayes.sampling import Check, Fit, Plan, Tuning, sample
from hivbayes.sampling.checks import check_convergence

_TUNING = Tuning("low_rank", target_accept=0.93, jitter=0.5)
_ROWS = {"sites": "site_row", "surveys": "survey_row", "survey_incidence": "incidence_row"}


def _seed(group: Group, options: EppOptions) -> int:
    """Groups with like data must not get like draws, which would widen the interval of their sum."""
    return int(np.random.SeedSequence([options.seed, zlib.crc32(group.name.encode())]).generate_state(1)[0])


def plan_groups(groups: Sequence[Group], options: EppOptions) -> Plan:
    """Of several groups, the variables are named `group1::...`, `group2::...` in the file's order."""
    import pymc as pm

    from hivbayes.national.epp.coordinates import choose_coordinates
    from hivbayes.national.epp.model import build_model

    if len(groups) == 1:
        project = partial(projection.project, groups[0], seed=_seed(groups[0], options))
        coordinates = partial(choose_coordinates, {"": groups[0]}, options)
        return Plan(build_model(groups[0], options), coordinates, _TUNING, project)
    named = {f"group{number}::": group for number, group in enumerate(groups, 1)}
    with pm.Model() as whole:
        for prefix, group in named.items():
            build_model(group, options, prefix.rstrip(":"))

    def derive(draws: xr.Dataset) -> xr.Dataset:
        parts = []
        for prefix, group in named.items():
            own = {name.removeprefix(prefix): draws[name] for name in map(str, draws) if prefix in name}
            parts.append(projection.project(group, xr.Dataset(own), _seed(group, options)))
        return _yearly(groups, parts)

    return Plan(whole, partial(choose_coordinates, named, options), _TUNING, derive)


def _sample(group: Group, options: EppOptions) -> Fit:
    return sample(plan_groups([group], options), options.model_copy(update={"seed": _seed(group, options)}))


def sample_groups(groups: Sequence[Group], options: EppOptions) -> Fit:
    """Each group has its own retries. The checks are those of the draws that are kept."""
    fits = [_sample(group, options) for group in groups]
    pooled = _pool(groups, fits)
    if all(check.passed for fit in fits for check in fit.checks) and not all(c.passed for c in pooled.checks):
        # A group's longer run was thinned to match the others, and now falls short: lengthen those instead.
        longest = max(fit.posterior.sizes["draw"] for fit in fits)
        longer = options.model_copy(update={"draws": longest})
        fits = [
            fit if fit.posterior.sizes["draw"] == longest else _sample(group, longer)
            for group, fit in zip(groups, fits, strict=True)
        ]
        pooled = _pool(groups, fits)
    return pooled


def integration_error(group: Group, fit: Fit, options: EppOptions) -> float:
    """The largest relative gap to an adaptive solver, in a few of the group's draws."""
    draws = fit.posterior.sel(fitted_group=group.name)
    course, solving = projection.arguments(group, draws.isel(chain=[0]), _seed(group, options))
    return course.system.check(*solving, draws=6).error


def _pool(groups: Sequence[Group], fits: Sequence[Fit]) -> Fit:
    def parts(name: str) -> list[xr.Dataset]:
        datasets = [fit.tree[name].to_dataset() for fit in fits]
        fewest = min(dataset.sizes.get("draw", 0) for dataset in datasets)
        return [_thin(dataset, fewest) for dataset in datasets] if fewest else datasets

    posterior = _joined(groups, parts("posterior"))
    statistics = xr.concat(parts("sample_stats"), "part")
    tree = {
        "posterior": posterior,
        "prior": _joined(groups, parts("prior")),
        "log_prior": xr.concat(parts("log_prior"), "part").sum("part", skipna=False, keep_attrs=True),
        "sample_stats": statistics[["energy", "logp", "n_steps"]]
        .sum("part")
        .assign(diverging=statistics["diverging"].any("part")),
    }
    for name in ("log_likelihood", "posterior_predictive", "prior_predictive", "observed_data"):
        joined = {
            variable: xr.concat([part[variable].drop_vars(rows) for part in parts(name)], rows)
            for variable, rows in _ROWS.items()
        }
        tree[name] = xr.Dataset({variable: values for variable, values in joined.items() if values.size})

    attempts = [
        {**attempt, "group": group.name, "failed": [_within(group.name, text) for text in attempt["failed"]]}
        for group, fit in zip(groups, fits, strict=True)
        for attempt in fit.attempts[:-1]
    ]
    last = dict(max((fit.attempts for fit in fits), key=len)[-1])
    checks = _checks(groups, fits, posterior)
    last["failed"] = [str(check) for check in checks if not check.passed]
    return Fit(xr.DataTree.from_dict(tree), checks, (*attempts, last))


def _checks(groups: Sequence[Group], fits: Sequence[Fit], posterior: xr.Dataset) -> tuple[Check, ...]:
    """The worst of each check over the groups and their sum. A group that was thinned is checked again."""
    found = []
    for group, fit in zip(groups, fits, strict=True):
        checks, kept = fit.checks, posterior.sizes["draw"]
        if fit.posterior.sizes["draw"] > kept:
            divergences = next(check.value for check in checks if check.name == "divergences")
            checks = check_convergence(_thin(fit.posterior, kept), int(divergences))
        places = [
            "/".join(filter(None, [group.name, check.where])) if check.value else "" for check in checks
        ]
        found.append([replace(check, where=place) for check, place in zip(checks, places, strict=True)])
    if posterior.sizes["group"] > len(groups):
        found.append(
            list(check_convergence(posterior[[*projection.RATES, *projection.COUNTS]].sel(group=""), 0))
        )
    return tuple(max(alike, key=_badness) for alike in zip(*found, strict=True))


def _badness(check: Check) -> tuple[bool, float]:
    return not check.passed, -check.value if check.name.startswith("ess") else check.value


def site_label(group: str, site: str) -> str:
    return f"{group}/{site}" if group else site


def _within(name: str, text: str) -> str:
    return f"{name}: {text}" if name else text


def _thin(dataset: xr.Dataset, count: int) -> xr.Dataset:
    evenly = np.arange(count) * dataset.sizes["draw"] // count
    return dataset.isel(draw=evenly).assign_coords(draw=np.arange(count))


def _yearly(groups: Sequence[Group], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Yearly quantities along `group`, with the sum under ""."""
    labels, reported = (
        [group.name for group in groups],
        projection.RATES + projection.COUNTS * groups[0].sized,
    )
    series = [{name: part[name].to_numpy() for name in reported} for part in parts]
    if groups[0].sized and len(groups) > 1:
        labels, series = ["", *labels], [dict(projection.national(series, groups)), *series]
    dims = "chain", "draw", "group", "time"
    yearly = {name: (dims, np.stack([part[name] for part in series], axis=2)) for name in reported}
    return xr.Dataset(yearly, {"group": labels, "time": groups[0].years.astype(str)})


def _joined(groups: Sequence[Group], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """The groups' draws side by side. Their parameters lie along `fitted_group`."""
    names, yearly = [group.name for group in groups], _yearly(groups, parts)
    effects = [
        part["site_effect"].assign_coords(site=[site_label(name, site) for site in part["site"].data])
        for name, part in zip(names, parts, strict=True)
    ]
    parameters = xr.concat([part.drop_dims("site").drop_vars(list(yearly)) for part in parts], "fitted_group")
    parameters = parameters.transpose("chain", "draw", ...).assign_coords(fitted_group=names)
    return parameters.assign(site_effect=xr.concat(effects, "site")).assign(yearly.data_vars)
