"""The look that every family's figures share."""

from hivbayes.plotting.layouts import draw_forest, forest, panel_grid
from hivbayes.plotting.marks import (
    BASELINES,
    COLOURS,
    POSTERIOR,
    bands,
    baseline,
    decimal_years,
    intervals,
    legend,
    new_figure,
    observations,
    shade_from,
    year_axis,
)

__all__ = [
    "BASELINES",
    "COLOURS",
    "POSTERIOR",
    "bands",
    "baseline",
    "decimal_years",
    "draw_forest",
    "forest",
    "intervals",
    "legend",
    "new_figure",
    "observations",
    "panel_grid",
    "shade_from",
    "year_axis",
]
