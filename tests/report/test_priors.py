"""Prior sensitivity, on posteriors that are known exactly."""

from dataclasses import replace

import arviz_stats
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hivbayes.report import draw_figure, render_report
from hivbayes.report.priors import prior_sections

SAMPLE = ("chain", "draw")


def analysis(result, headline):
    (section,) = prior_sections(result, headline)
    rows = {row[0]: row[3:] for table in section.tables.values() for row in table.to_numpy()}
    return " ".join(section.text), rows


def with_groups(result, coords=None, **groups):
    datasets = {name: xr.Dataset(variables).assign_coords(coords) for name, variables in groups.items()}
    return replace(result, posterior=xr.DataTree.from_dict(datasets))


@pytest.mark.parametrize(
    ("prior", "reading"), [((1, 0.001), "data"), ((100, 2), "both"), ((114_000, 1000), "prior")]
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_vague_a_conflicting_and_an_overwhelming_prior_are_told_apart(exact, prior, reading):
    result = exact.fit(prior=prior)
    *figures, found = analysis(result, "infections")[1]["rate"]
    wanted = [arviz_stats.psense(result.posterior, group=group)["rate"] for group in ("prior", "likelihood")]
    assert figures == pytest.approx(np.array(wanted), abs=6e-4)
    assert found == reading


def test_the_periods_without_data_are_named_as_driven_by_the_prior(exact):
    """Each year has a standard normal prior, and all but three are measured as 0 with an error of 0.1."""
    random, seen = np.random.default_rng(0), ~np.isin(np.arange(8), [2, 6, 7])
    curve, dims = random.normal(0, np.where(seen, 101**-0.5, 1), (4, 1000, 8)), (*SAMPLE, "time")
    result = with_groups(
        exact.fit(),
        {"time": [str(year) for year in range(2000, 2008)]},
        posterior={"infections": (dims, curve)},
        prior={"infections": (dims, random.normal(size=(1, 400, 8)))},
        log_prior={"infections": (SAMPLE, stats.norm.logpdf(curve).sum(axis=-1), {"hierarchical": 1})},
        log_likelihood={"cases": (dims, seen * stats.norm.logpdf(0, curve, 0.1))},
    )
    text, _ = analysis(result, "infections")
    assert (
        "the prior drives the estimate in 2002, 2006 to 2007; the data drive the estimate elsewhere" in text
    )
    (axes,) = draw_figure(result, "prior").axes
    assert list(axes.lines[-1].get_xdata()) == [2002, 2006, 2007]


def test_many_latent_values_do_not_blame_the_prior_and_a_flat_prior_is_not_excused(exact):
    """Measurements of 500 people fix their mean. Nothing measures `unseen`, whose prior is uniform."""
    random, size, error = np.random.default_rng(0), 500, 0.2
    data = random.normal(1, np.hypot(1, error), size)
    precision = 0.01 + size / (1 + error**2)
    mean = random.normal(data.sum() / (1 + error**2) / precision, precision**-0.5, (4, 500, 1))
    people = random.normal((mean + data / error**2) / (1 + error**-2), (1 + error**-2) ** -0.5)
    dims, unseen = (*SAMPLE, "person"), random.random((4, 500))
    result = with_groups(
        exact.fit(),
        posterior={"mean": (SAMPLE, mean[..., 0]), "unseen": (SAMPLE, unseen), "people": (dims, people)},
        prior={"mean": (SAMPLE, random.normal(0, 10, (1, 400))), "unseen": (SAMPLE, random.random((1, 400)))},
        log_prior={
            "mean": (SAMPLE, stats.norm.logpdf(mean[..., 0], 0, 10)),
            "unseen": (SAMPLE, 0 * unseen),
            "people": (SAMPLE, stats.norm.logpdf(people, mean).sum(axis=-1)),
        },
        log_likelihood={"data": (dims, stats.norm.logpdf(data, people, error))},
    )
    text, rows = analysis(result, "mean")
    assert (rows["mean"][-1], rows["unseen"][-1]) == ("data", "prior")
    assert "Mean: the data drive the estimate." in text
    assert "but that of people" in text


def test_the_page_survives_prior_draws_that_overflow_and_is_the_same_each_time(exact):
    result = exact.fit(prior=(1, 0.001))
    result.posterior["prior"]["infections"][0, :40] = np.inf
    result.posterior["prior"]["infections"][0, 40:60] = np.nan
    files = render_report(result)
    assert {"figures/prior.pdf", "figures/prior-parameters.pdf"} <= set(files)
    assert b"to 1e+300)" in files["report.html"]
    assert b"Kallioinen N" in files["methods.txt"]
    assert render_report(result) == files


def test_a_result_without_prior_draws_has_no_such_section(exact):
    assert not list(prior_sections(exact.fit(), "infections"))


def test_the_predictive_panel_shows_the_observations_and_not_the_missing_cells(exact):
    result = exact.fit(prior=(1, 0.001))
    result.posterior["log_likelihood"]["cases"][..., 3] = 0
    dots = draw_figure(result, "diagnostics").axes[2].collections[-1].get_offsets()
    assert list(dots[:, 1]) == list(np.delete(exact.counts, 3))
