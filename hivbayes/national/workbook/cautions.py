"""The Workbook's audit, which refuses what cannot be true and warns of the doubtful; its curve's limits."""

from collections.abc import Iterator

import numpy as np

from hivbayes.national.workbook.curve import FEWEST_YEARS
from hivbayes.national.workbook.data import TOTAL, Components
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.results import rounded
from hivbayes.sampling import Fit
from hivbayes.tables import Table
from hivbayes.tables.grid import row_list

WIDEST_SIZES = 10
LARGEST_JUMP = 3
_LARGEST_SCATTER = 0.12


def audit(table: Table, data: Components) -> list[str]:
    return [*_against_population(table, data), *_doubtful_ranges(data), *_uneven_regions(table)]


def _against_population(table: Table, data: Components) -> Iterator[str]:
    for label, adults in data.population.dropna(how="all").iterrows():
        inside = data.members.loc[label].to_numpy() > 0
        too_large = inside[:, None] & (data.high["size"] > adults.to_numpy())
        for part, time in np.argwhere(too_large):
            raise table.error(
                f"{data.parts[part]!r} has up to {data.high['size'][part, time]:,.0f} people, more than the "
                f"population of {adults.iloc[time]:,.0f}. Correct the size or the population.",
                row=data.rows[part, time],
                column="size_high",
            )
        middle = (data.low["size"] + data.high["size"])[inside].sum(axis=0) / 2
        if (middle > 1.001 * adults).any():
            where = "" if label == TOTAL else f" of {str(label).removesuffix('/' + TOTAL)}"
            yield (
                f"The groups{where} add up to {rounded((middle / adults).max())} times the population. "
                "People in two groups are counted twice."
            )


def _doubtful_ranges(data: Components) -> Iterator[str]:
    def rows(chosen: np.ndarray) -> str:
        return row_list(sorted(data.rows[chosen].tolist()))

    for kind, name in (("size", "size"), ("prevalence_pct", "prevalence")):
        low, high = data.low[kind], data.high[kind]
        if (exact := (low == high) & (high > 0)).any():
            yield f"The low and high {name} are equal in {rows(exact)}, so the interval takes it as exact."
        if (nobody := high == 0).any():
            yield f"The high {name} is 0 in {rows(nobody)}, which rules out any infection there."
    if (wide := data.high["size"] > WIDEST_SIZES * data.low["size"]).any():
        yield f"The high size is over {WIDEST_SIZES} times the low one in {rows(wide)}. Check for a slip."
    if 0 < data.high["prevalence_pct"].max() < 1:
        yield "Every prevalence is below 1%. If they are fractions, multiply them by 100: 0.05 means 0.05%."
    middle = data.low["size"] + data.high["size"]
    larger, smaller = np.maximum(middle[:, 1:], middle[:, :-1]), np.minimum(middle[:, 1:], middle[:, :-1])
    jumps = np.pad(larger > LARGEST_JUMP * smaller, ((0, 0), (1, 0)))
    if jumps.any():
        yield (
            f"A group's size changes more than {LARGEST_JUMP}-fold from one estimate to the next in "
            f"{rows(jumps)}. A change of definition or method would look like a trend."
        )


def _uneven_regions(table: Table) -> Iterator[str]:
    if "region" not in table:
        return
    regions = table.frame.groupby("group", sort=False)["region"].nunique()
    if partial := list(regions.index[regions < table.frame["region"].nunique()]):
        yield f"Not every region has {', '.join(partial)}. Totals leave them out where they are not listed."


def curve_limits(data: Components, fitted: np.ndarray, options: WorkbookOptions) -> Iterator[str]:
    if options.curve == "none" or len(data.years) < 2:
        return
    if len(fitted) < FEWEST_YEARS:
        yield f"No curve was fitted: it needs {FEWEST_YEARS} years with a total above 0."
        return
    if len(fitted) < len(data.years):
        yield "Years with a total of 0 were left out of the curve."
    if len(fitted) < 5:
        yield f"With {len(fitted)} years, the projection rests mostly on the curve's assumed shape."


def curve_misfit(sampled: Fit) -> Iterator[str]:
    if (
        "scatter" in sampled.posterior
        and (scatter := float(sampled.posterior["scatter"].median())) > _LARGEST_SCATTER
    ):
        yield (
            f"The totals stray from the curve by about {100 * scatter:.0f}% more than their ranges explain. "
            "A logistic curve does not describe them: do not quote its projection."
        )
