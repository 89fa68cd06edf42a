"""Every command's model is an ordinary one, on which PyMC's own tools work."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr

import hivbayes
from hivbayes.commands import COMMANDS, find_command
from hivbayes.runs.model_file import demo_file, read_model_file

# Constraints that no distribution can state: a soft ceiling on infections before the first count; and that
# the named transmission rates, within their bounds, can give the epidemic.
CONSTRAINTS = {"diagnoses": {"lead_in"}, "transmission": {"within_reach"}}
# Each bundled analysis that has a model; and other options that give another model.
VARIANTS = {
    name: (name, {}) for name in [*COMMANDS, "michalski", "incubation-cohort"] if name != "spectrum"
} | {
    "backcalc, an uncertain law": ("backcalc", {"incubation": "weibull:shape=2.5,median=8..12"}),
    "backcalc, fixed smoothing": ("backcalc", {"smoothing": 0.5, "prior": "second-differences"}),
    "incubation, two stages": ("incubation", {"family": "two-stage"}),
    "transmission, constant rates": ("transmission", {"constant_rates": True}),
    "transmission-register": ("transmission-register", {}),
    "epp, classic": ("epp", {"curve": "classic"}),
}


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("variant", VARIANTS)
def test_pymcs_tools_work_on_the_model(variant, monkeypatch):
    name, options = VARIANTS[variant]
    file = demo_file("backcalc").with_stem(name)
    command, data, values = read_model_file(file)
    monkeypatch.chdir(file.parent)
    model = hivbayes.build_model(command, data, **values | options)

    assert [v.name for v in model.free_RVs if isinstance(v.owner.op, pm.Flat | pm.HalfFlat)] == []
    assert {model.name_of(v.name).split("::")[-1] for v in model.potentials} <= CONSTRAINTS.get(
        command, set()
    )
    assert set(model.rvs_to_initial_values.values()) == {None}

    free = [variable.name for variable in model.free_RVs]
    drawn = pm.sample_prior_predictive(8, model=model, random_seed=1)
    assert all(drawn["prior"][name].std("draw").max() > 0 for name in free)
    for variable in model.observed_RVs:
        assert (
            drawn["prior_predictive"][variable.name].shape[2:] == drawn["observed_data"][variable.name].shape
        )

    tree = xr.DataTree.from_dict({"posterior": drawn["prior"].to_dataset()[free]})
    log_prior = pm.stats.compute_log_prior(tree, model=model, progressbar=False, extend_inferencedata=False)
    assert set(log_prior.data_vars) == set(free)
    assert all(np.isfinite(values).all() for values in log_prior.data_vars.values())

    value = drawn["prior"][free[0]].to_numpy()[0, 0]
    held = pm.do(model, {free[0]: value})
    assert [variable.name for variable in held.free_RVs if variable.name == free[0]] == []
    again = pm.sample_prior_predictive(2, model=held, var_names=list(drawn["prior"].data_vars), random_seed=1)
    assert np.allclose(again["prior"][free[0]], value)

    assert hivbayes.check(command, data, **values | options, draws=10).prior["prior"].sizes["draw"] == 40


def test_only_spectrum_has_no_model():
    assert [name for name in COMMANDS if find_command(name).plan is None] == ["spectrum"]
