"""Each command as a function. Its signature and its help are made from its record of options."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, Concatenate, cast

from pydantic import BaseModel

from hivbayes.backcalc.options import BackcalcOptions
from hivbayes.behaviour.options import BehaviourOptions
from hivbayes.commands import COMMANDS
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.incubation.options import IncubationOptions
from hivbayes.national.aem.options import AemOptions
from hivbayes.national.delphi.options import DelphiOptions
from hivbayes.national.epimodel.options import EpimodelOptions
from hivbayes.national.epp.options import EppOptions
from hivbayes.national.spectrum.options import SpectrumOptions
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.results import Options, Result
from hivbayes.runs.analysis import Source, analyse
from hivbayes.runs.settings import Settings
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.risk_index.options import RiskIndexOptions
from hivbayes.transmission.venue.options import VenueOptions


def _function[**P](command: str, record: Callable[P, BaseModel]) -> Callable[Concatenate[Source, P], Result]:
    """Type checkers take the options from `record`'s constructor, and `help` from its fields."""

    def fit(data: Source, *_: P.args, **options: P.kwargs) -> Result:
        if _:
            raise TypeError(f"{fit.__name__} takes its options by name, as in seed=3.")
        return analyse(command, data, **options)

    fields = cast(type[BaseModel], record).model_fields
    # The command's own options come first.
    names = sorted(fields, key=lambda name: (name in Options.model_fields, name in Settings.model_fields))
    parameters = [inspect.Parameter("data", inspect.Parameter.POSITIONAL_OR_KEYWORD)]
    lines = ["data\n    A file, or a DataFrame."]
    for name in names:
        field = fields[name]
        default: Any = (
            inspect.Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)
        )
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
        lines.append(f"{name}\n{textwrap.indent(textwrap.fill(field.description or ''), '    ')}")
    fit.__name__ = fit.__qualname__ = f"fit_{command.replace('-', '_')}"
    fit.__doc__ = "\n".join(
        [
            f"Estimate {COMMANDS[command].purpose}, as `hivbayes {command}` does.",
            "",
            "Parameters",
            "-" * 10,
            *lines,
        ]
    )
    cast(Any, fit).__signature__ = inspect.Signature(parameters, return_annotation=Result)
    return fit


class _Backcalc(BackcalcOptions, Settings): ...


class _Incubation(IncubationOptions, Settings): ...


class _Diagnoses(DiagnosesOptions, Settings): ...


class _Behaviour(BehaviourOptions, Settings): ...


class _Transmission(TransmissionOptions, Settings): ...


class _Venue(VenueOptions, Settings): ...


class _RiskIndex(RiskIndexOptions, Settings): ...


class _Workbook(WorkbookOptions, Settings): ...


class _Epimodel(EpimodelOptions, Settings): ...


class _Delphi(DelphiOptions, Settings): ...


class _Epp(EppOptions, Settings): ...


class _Spectrum(SpectrumOptions, Settings): ...


class _Aem(AemOptions, Settings): ...


fit_backcalc = _function("backcalc", _Backcalc)
fit_incubation = _function("incubation", _Incubation)
fit_diagnoses = _function("diagnoses", _Diagnoses)
fit_behaviour = _function("behaviour", _Behaviour)
fit_transmission = _function("transmission", _Transmission)
fit_venue = _function("venue", _Venue)
fit_risk_index = _function("risk-index", _RiskIndex)
fit_workbook = _function("workbook", _Workbook)
fit_epimodel = _function("epimodel", _Epimodel)
fit_delphi = _function("delphi", _Delphi)
fit_epp = _function("epp", _Epp)
fit_spectrum = _function("spectrum", _Spectrum)
fit_aem = _function("aem", _Aem)
