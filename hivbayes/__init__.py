"""Bayesian estimation of HIV epidemics.

    result = hivbayes.fit_backcalc("cases.csv", start=1977, out="results")

Names load on first use, so that importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hivbayes.errors import InputError
from hivbayes.home import move_caches

if TYPE_CHECKING:
    from hivbayes.report import compare, write_report
    from hivbayes.results import Result, load
    from hivbayes.runs import analyse, build_model, check, run
    from hivbayes.runs.functions import (
        fit_aem,
        fit_backcalc,
        fit_behaviour,
        fit_delphi,
        fit_diagnoses,
        fit_epimodel,
        fit_epp,
        fit_incubation,
        fit_risk_index,
        fit_spectrum,
        fit_transmission,
        fit_venue,
        fit_workbook,
    )

move_caches()

__all__ = [
    "InputError",
    "Result",
    "analyse",
    "build_model",
    "check",
    "compare",
    "fit_aem",
    "fit_backcalc",
    "fit_behaviour",
    "fit_delphi",
    "fit_diagnoses",
    "fit_epimodel",
    "fit_epp",
    "fit_incubation",
    "fit_risk_index",
    "fit_spectrum",
    "fit_transmission",
    "fit_venue",
    "fit_workbook",
    "load",
    "run",
    "write_report",
]

_HOMES = {
    "Result": "results",
    "load": "results",
    "compare": "report",
    "write_report": "report",
    "analyse": "runs",
    "build_model": "runs",
    "check": "runs",
    "run": "runs",
} | {name: "runs.functions" for name in __all__ if name.startswith("fit_")}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("hivbayes")
    if name not in _HOMES:
        raise AttributeError(f"module 'hivbayes' has no attribute {name!r}")
    return getattr(import_module(f"hivbayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
