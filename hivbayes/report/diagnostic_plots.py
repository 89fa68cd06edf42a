"""ArviZ's rank, energy and posterior predictive plots, drawn into the panels of one figure."""

import warnings
from typing import Any

import arviz_plots
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.plotting import COLOURS, POSTERIOR, legend, panel_grid
from hivbayes.plotting.marks import tick_number
from hivbayes.report.loo import observed_cells
from hivbayes.sampling.checks import MIN_ESS

_SAMPLE = ["chain", "draw"]
_MOST_VARIABLES = 4
_MOST_OBSERVATIONS = 60


def diagnostic_figure(tree: xr.DataTree, slowest: str, level: float) -> Figure:
    likelihoods = tree["log_likelihood"].data_vars if "posterior_predictive" in tree else {}
    names = [str(name) for name, values in likelihoods.items() if observed_cells(values).any()][
        :_MOST_VARIABLES
    ]
    titles = [f"Ranks of {slowest}", "Energy", *(f"Predicted {name}" for name in names)]
    figure, (ranks, energy, *others) = panel_grid(titles, height=2.4 if len(titles) < 4 else 4.4)
    with warnings.catch_warnings(action="ignore"):
        _ranks(ranks, tree["posterior"].to_dataset()[slowest])
        _energy(energy, tree)
        for axes, name in zip(others, names, strict=True):
            _predictive(axes, tree, name, level)
    legend(figure)
    return figure


def _into(axes: Axes, data: xr.Dataset, **aesthetics: Any) -> dict[str, Any]:
    """The arguments that make an ArviZ plot draw on `axes`."""
    places = xr.DataTree(xr.Dataset({"figure": np.array(axes.figure), "plot": np.array(axes)}))
    collection = arviz_plots.PlotCollection(data, places, backend="matplotlib", **aesthetics)
    return {"plot_collection": collection, "backend": "matplotlib", "sample_dims": _SAMPLE}


def _cells(variable: xr.DataArray) -> np.ndarray:
    values = variable.transpose(*_SAMPLE, ...).to_numpy().astype(float, copy=False)
    return values.reshape(*values.shape[:2], -1)


def _ranks(axes: Axes, variable: xr.DataArray) -> None:
    """Of the cell whose chains differ most."""
    values = _cells(variable)
    spread = values.mean(axis=1).var(axis=0) / values.var(axis=(0, 1))
    varies = np.ptp(values, axis=(0, 1)) > 1e-12 * np.abs(values).max(axis=(0, 1))
    cell = values[..., np.where(varies, np.nan_to_num(spread), -1).argmax()]
    # To as many draws as the checks take for independent. ArviZ would thin stuck chains until they pass.
    cell = cell[:, :: max(1, cell.size // MIN_ESS)]
    data = xr.Dataset({"cell": (_SAMPLE, cell)}, {"chain": range(len(cell))})
    arviz_plots.plot_rank(
        xr.DataTree.from_dict({"posterior": data}),
        method="envelope",
        thin=False,
        envelope_prob=0.99,
        stats={"ecdf_pit": {"n_chains": 1, "n_simulations": 300}},  # the joint band takes seconds
        visuals={"title": False, "remove_axis": False, "ecdf_lines": {"width": 0.8}},
        **_into(axes, data, aes={"color": ["chain"]}, color=list(COLOURS)),
    )
    axes.set(xlabel="Rank among all draws", ylabel="Excess share")


def _energy(axes: Axes, tree: xr.DataTree) -> None:
    kinds = xr.Dataset({"Energy": ("energy", [0, 0])}, {"energy": ["marginal", "transition"]})
    arviz_plots.plot_energy(
        tree,
        kind="kde",
        show_bfmi=False,
        visuals={"title": False, "legend": False},
        **_into(axes, kinds, aes={"color": ["energy"]}, color=list(COLOURS[:2])),
    )
    axes.set_xlabel("Energy, centred")
    for line, label in zip(axes.lines, ("Energy", "Its change"), strict=False):
        line.set_label(label)


def _predictive(axes: Axes, tree: xr.DataTree, name: str, level: float) -> None:
    """Of observations spread evenly over the order of their predictions."""
    drawn, seen = _cells(tree["posterior_predictive"].to_dataset()[name]), tree["observed_data"][name]
    used = np.flatnonzero(observed_cells(tree["log_likelihood"].to_dataset()[name]))
    used = used[np.argsort(drawn.mean(axis=(0, 1))[used], kind="stable")]
    used = used[np.linspace(0, len(used) - 1, min(len(used), _MOST_OBSERVATIONS)).round().astype(int)]
    data = xr.Dataset({name: ([*_SAMPLE, "cell"], drawn[..., used])})
    values = seen.to_numpy().ravel()[used]
    bars = {"color": POSTERIOR, "width": min(3, 80 / len(used))}
    arviz_plots.plot_ppc_interval(
        xr.DataTree.from_dict(
            {"posterior_predictive": data, "observed_data": xr.Dataset({name: ("cell", values)})}
        ),
        ci_kind="eti",
        ci_probs=(0.5, level),
        point_estimate="median",
        visuals={"trunk": bars | {"alpha": 0.3}, "twig": bars | {"alpha": 0.6}, "prediction_markers": False}
        | {"ylabel": False, "observed_markers": {"color": "black", "marker": "o", "size": 3, "width": 0}},
        **_into(axes, data),
    )
    if values.min() >= 0 and values.max() > 100:
        axes.set_yscale(
            "function", functions=(lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda y: y * np.abs(y))
        )
        axes.set(ylim=(0, None), ylabel="Square-root scale")
    axes.set(xlabel="Observations, by prediction", xticks=[])
    axes.yaxis.set_major_formatter(tick_number)
