"""What every method family shares: options, sampling, convergence checks, results and their storage.

Importing this package does not import PyMC; the first call of `sample` does.
"""

from hivbayes.inference.checks import Check
from hivbayes.inference.command import Command, Plot, Section
from hivbayes.inference.estimates import describe, point_estimates, rounded, summarise
from hivbayes.inference.options import InputPath, Names, Options, PeriodOption, locate
from hivbayes.inference.result import InputFile, Result
from hivbayes.inference.sampling import Fit, Tuning, sample
from hivbayes.inference.storage import load

__all__ = [
    "Check",
    "Command",
    "Fit",
    "InputFile",
    "InputPath",
    "Names",
    "Options",
    "PeriodOption",
    "Plot",
    "Result",
    "Section",
    "Tuning",
    "describe",
    "load",
    "locate",
    "point_estimates",
    "rounded",
    "sample",
    "summarise",
]
