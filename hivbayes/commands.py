"""The analyses by name. Each is the `COMMAND` of a module that is imported only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from hivbayes.errors import unknown_name

if TYPE_CHECKING:
    from hivbayes.results import Command


class Entry(NamedTuple):
    package: str
    purpose: str


COMMANDS = {
    "backcalc": Entry("backcalc", "infections from AIDS cases"),
    "incubation": Entry("incubation", "the incubation law from censored and truncated times"),
    "diagnoses": Entry("diagnoses", "infections and the undiagnosed from HIV diagnoses and CD4 counts"),
    "behaviour": Entry("behaviour", "rates of risk behaviour from respondents' own words"),
    "transmission": Entry("transmission", "transmission between risk groups, with forecasts and scenarios"),
    "venue": Entry("transmission.venue", "population shares from a sample taken at high-risk venues"),
    "risk-index": Entry("transmission.risk_index", "regions' force of infection and its social index"),
    "workbook": Entry("national.workbook", "people living with HIV from group sizes and prevalence"),
    "epimodel": Entry("national.epimodel", "infections, cases and deaths from one prevalence estimate"),
    "delphi": Entry("national.delphi", "pooled expert opinion"),
    "epp": Entry("national.epp", "prevalence and incidence from sentinel sites and surveys"),
    "spectrum": Entry("national.spectrum", "a projection by age and sex from incidence"),
    "aem": Entry("national.aem", "infections by group and route from behaviour"),
}


def find_command(name: str) -> "Command[Any, Any]":
    if name not in COMMANDS:
        raise unknown_name("command", name, COMMANDS)
    return import_module(f"hivbayes.{COMMANDS[name].package}.fit").COMMAND
