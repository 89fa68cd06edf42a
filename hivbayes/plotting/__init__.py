"""The look that every family's figures share."""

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
    "intervals",
    "legend",
    "new_figure",
    "observations",
    "shade_from",
    "year_axis",
]
