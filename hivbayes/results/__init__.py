"""What every method family shares above sampling: options, the `Result`, its estimates and its storage."""

from hivbayes.results.command import Command, Forecast, Plot, Section
from hivbayes.results.estimates import describe, point_estimates, rounded, summarise
from hivbayes.results.loading import load
from hivbayes.results.options import (
    ForecastOptions,
    InputPath,
    Names,
    Options,
    PeriodOption,
    TableOption,
    locate,
)
from hivbayes.results.result import InputFile, Result
from hivbayes.results.saved import ResultOption, open_result
from hivbayes.results.steps import estimate

__all__ = [
    "Command",
    "Forecast",
    "ForecastOptions",
    "InputFile",
    "InputPath",
    "Names",
    "Options",
    "PeriodOption",
    "Plot",
    "Result",
    "ResultOption",
    "Section",
    "TableOption",
    "describe",
    "estimate",
    "load",
    "locate",
    "open_result",
    "point_estimates",
    "rounded",
    "summarise",
]
