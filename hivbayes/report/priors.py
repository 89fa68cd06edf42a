"""The section that sets the prior beside the posterior, and says where the prior drives the answer."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hivbayes.plotting import (
    COLOURS,
    decimal_years,
    forest,
    intervals,
    legend,
    panel_grid,
    year_axis,
)
from hivbayes.report.loo import observed_cells
from hivbayes.report.overview import WHOLE
from hivbayes.report.power_scaling import (
    BOTH,
    DATA,
    PRIOR,
    THRESHOLD,
    UNCLEAR,
    power_scaling,
    readings,
    scaled_priors,
    time_dimension,
)
from hivbayes.report.tables import in_words, with_interval
from hivbayes.results import Plot, Result, Section

_AFTER = ["estimate", "lower", "upper"]
_BEFORE, _PLACES = ([f"{name}_{kind}" for name in _AFTER] for kind in ("before", "place"))
_MOST_CURVES = 6
_MOST_CELLS = 25
_FEW_CELLS = 3
_MOST_FOREST_ROWS = 40
_FINDINGS = {
    PRIOR: "the prior drives the estimate",
    DATA: "the data drive the estimate",
    BOTH: "prior and data both matter",
    UNCLEAR: "this check cannot tell what drives the estimate",
}
_MEANING = (
    "The prior is what the model assumed before it saw the data, such as how smoothly a curve changes. Each "
    "sensitivity says how far an estimate moves when the prior, or the data, are given a little more or less "
    f"weight; {THRESHOLD} or more counts as moving. An estimate driven by the prior owes more to the "
    "assumptions than to data of its own: say so when you quote it. Where both matter, another prior would "
    "give a somewhat different answer. The form of the model, and all that it takes as known, are not varied."
)

type Cell = tuple[str, str, str]  # variable, group, time


def has_priors(result: Result) -> bool:
    """Whether the result holds prior draws, and observations to move the posterior away from them."""
    tree = result.single_fit
    if tree is None or not {"prior", "log_prior", "log_likelihood"} <= set(tree.children):
        return False
    return any(observed_cells(values).any() for values in tree["log_likelihood"].data_vars.values())


def prior_sections(result: Result, headline: str) -> Iterator[Section]:
    tree = result.single_fit
    if tree is None or not has_priors(result):
        return
    prior, posterior = (_cells(tree[group].to_dataset(), headline) for group in ("prior", "posterior"))
    posterior = {key: draws for key, draws in posterior.items() if key in prior and _varies(draws)}
    if not posterior:
        return
    rows = _rows(tree, prior, posterior, result.level)
    percent, quantity, plots = f"{100 * result.level:g}%", in_words(headline), []
    if len(periods := rows[rows["time"] != ""]):
        caption = f"{quantity} before and after the data: medians and {percent} intervals."
        plots.append(Plot("prior", caption, partial(_curves, periods, quantity)))
    if len(single := rows[rows["time"] == ""]):
        caption = (
            f"Each posterior median and {percent} interval, placed within its prior. One that fills the grey "
            "band learnt nothing from the data, and one outside it is at odds with its prior."
        )
        plots.append(Plot("prior-parameters", caption, partial(_within_priors, single, result.level)))
    table = pd.DataFrame(
        {
            "Estimate": rows.index,
            f"Prior ({percent} interval)": [with_interval(*row) for row in rows[_BEFORE].to_numpy()],
            f"Posterior ({percent} interval)": [with_interval(*row) for row in rows[_AFTER].to_numpy()],
            "Sensitivity to the prior": rows["prior"].round(3),
            "Sensitivity to the data": rows["likelihood"].round(3),
            "Driven by": rows["reading"],
        }
    )
    main = rows["name"] == headline
    tables = {
        f"Prior sensitivity: {quantity}": table[main],
        "Prior sensitivity: single numbers": table[~main],
    }
    text = [" ".join(_findings(rows[main], quantity)), _MEANING, " ".join(_limits(tree, rows))]
    yield Section("How much rests on the prior?", list(filter(None, text)), plots, tables)


def _rows(
    tree: xr.DataTree, prior: dict[Cell, np.ndarray], posterior: dict[Cell, np.ndarray], level: float
) -> pd.DataFrame:
    """Each cell's sensitivities, its prior and posterior quantiles, and the latter's places in the prior."""
    parts, quantiles = [], [0.5, (1 - level) / 2, (1 + level) / 2]
    for over_time, cells in groupby(posterior, lambda key: bool(key[2])):
        keys = list(cells)
        parts.append(power_scaling(tree, np.stack([posterior[key] for key in keys], axis=-1), over_time))
    rows = pd.concat(parts).set_axis([", ".join(filter(None, key)) for key in posterior])
    rows[["name", "group", "time"]] = list(posterior)
    numbers = []
    for key, draws in posterior.items():
        # A vague prior may give draws that overflow, or for which a quantity is not defined.
        before, after = prior[key][~np.isnan(prior[key])].clip(-1e300, 1e300), np.quantile(draws, quantiles)
        places = 100 * np.searchsorted(np.sort(before), after, "right") / max(before.size, 1)
        numbers.append([*np.quantile(before if before.size else [np.nan], quantiles), *after, *places])
    rows[[*_BEFORE, *_AFTER, *_PLACES]] = numbers
    rows["share"] = (rows["upper_place"] - rows["lower_place"]) / (100 * level)
    return rows.assign(reading=readings(rows))


def _cells(draws: xr.Dataset, headline: str) -> dict[Cell, np.ndarray]:
    """The headline's draws, for the whole population if it has one; then those of the small variables."""
    cells = {}
    small = [
        name for name, v in draws.items() if np.prod(v.shape[2:]) <= _FEW_CELLS and not time_dimension(v)
    ]
    for name in dict.fromkeys([headline] * (headline in draws) + small):
        variable = draws[name].transpose("chain", "draw", ...)
        time = time_dimension(variable)
        others = [dim for dim in variable.dims[2:] if dim != time]
        groups = {
            "/".join(str(variable[dim].item(i)) for dim, i in zip(others, place, strict=True)): place
            for place in np.ndindex(*(variable.sizes[dim] for dim in others))
        }
        whole = next(({"": groups[group]} for group in WHOLE if group in groups and name == headline), None)
        for group, place in list((whole or groups).items())[: _MOST_CURVES if time else _MOST_CELLS]:
            values = np.atleast_3d(variable.isel(dict(zip(others, place, strict=True))).to_numpy())
            for i, period in enumerate(variable[time].to_numpy() if time else [""]):
                cells[str(name), group, str(period)] = values[..., i].astype(float)
    return cells


def _varies(draws: np.ndarray) -> bool:
    return bool(np.isfinite(draws).all() and np.ptp(draws) > 1e-12 * np.abs(draws).max())


def _findings(rows: pd.DataFrame, quantity: str) -> Iterator[str]:
    """What drives the headline, by period or by group."""
    timed = (rows["time"] != "").any()
    for group, own in rows.groupby(rows["group"] * int(timed), sort=False):
        *others, last = (reading for reading in _FINDINGS if (own["reading"] == reading).any())
        clauses = [f"{_FINDINGS[reading]} {_where(own, reading)}" for reading in others]
        clauses.append(_FINDINGS[last] + (" elsewhere" if others else " throughout" * (len(own) > 1)))
        yield f"{quantity}{f' ({group})' if group else ''}: {'; '.join(clauses)}."
    if timed and (rows["reading"] == PRIOR).any():
        yield (
            "A period driven by the prior takes its value mostly from its neighbours and the assumed shape "
            "of the curve. Periods whose sensitivity to the data is near "
            f"{THRESHOLD} may change sides with another seed."
        )


def _where(rows: pd.DataFrame, reading: str) -> str:
    chosen = rows["reading"] == reading
    if (rows["time"] == "").all():
        return f"for {', '.join(rows['group'][chosen])}"
    runs = [list(labels) for inside, labels in groupby(rows.index, chosen.get) if inside]
    return "in " + ", ".join(" to ".join(rows["time"][[run[0], run[-1]]].unique()) for run in runs)


def _limits(tree: xr.DataTree, rows: pd.DataFrame) -> Iterator[str]:
    for over_time, own in rows.groupby(rows["time"] != "", sort=False):
        scaled = scaled_priors(tree, bool(over_time))
        left = ", ".join(str(name) for name in tree["log_prior"].data_vars if name not in scaled)
        yield (
            f"For {'the periods' if over_time else 'single numbers'}, every prior is varied"
            f"{f' but that of {left}' * bool(left)}. Chance in the draws alone gives sensitivities of "
            f"about {own['prior_noise'].max():.3f} to the prior and {own['likelihood_noise'].max():.3f} to "
            "the data, and less than twice that does not count."
        )


def _curves(rows: pd.DataFrame, label: str) -> Figure:
    groups = rows.set_index("time").groupby("group", sort=False)
    figure, panels = panel_grid(
        [str(name) for name, _ in groups], label, height=2.8 if len(groups) < 4 else None
    )
    for axes, (_, own) in zip(panels, groups, strict=True):
        intervals(axes, own[_BEFORE].set_axis(_AFTER, axis=1), "Prior", colour=COLOURS[-1])
        intervals(axes, own, "Posterior")
        if len(driven := own[own["reading"] == PRIOR]):
            years = decimal_years(driven.index)
            axes.plot(years, driven["estimate"], "o", color=COLOURS[1], ms=3, label="Driven by the prior")
        year_axis(axes)
        top, prior_top = own["upper"].max(), own["upper_before"].max()
        if prior_top > 5 * top and own["estimate"].min() >= 0:
            bottom = max(own[["lower", "lower_before"]].min().min(), top / 1e4)
            axes.set(ylim=(bottom, min(1.2 * prior_top, 100 * top)), yscale="log")
    legend(figure)
    return figure


def _within_priors(rows: pd.DataFrame, level: float) -> Figure:
    places = rows[_PLACES].set_axis(_AFTER, axis=1).head(_MOST_FOREST_ROWS)
    figure = forest({"": places}, "Percentile of the prior", reference=50)
    figure.axes[0].axvspan(50 * (1 - level), 50 * (1 + level), color=COLOURS[-1], alpha=0.2, lw=0, zorder=0)
    figure.axes[0].set_xlim(-2, 102)
    return figure
