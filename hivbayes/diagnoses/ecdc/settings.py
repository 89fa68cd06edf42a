"""The tool's XML settings. The paths that they name are never followed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hivbayes.diagnoses.options import MAX_KNOTS
from hivbayes.diagnoses.stages import FIRST_TREATMENT_YEAR
from hivbayes.errors import InputError
from hivbayes.tables.columns import listed

MAX_INTERVALS = 30
_WINDOW_TAGS = {"hiv": "FitPos", "cd4": "FitCD4", "aids": "FitAIDS", "hiv_with_aids": "FitHIVAIDS"}
_AGAIN = "Correct it, or save the model again in the ECDC tool."


@dataclass(frozen=True)
class Interval:
    """Years from `start` on, in which the baseline's diagnosis rates may jump and may change linearly."""

    start: int
    jump: bool = False
    changing: bool = False
    by_band: bool = False


@dataclass(frozen=True)
class ToolSettings:
    """What an XML file says; the defaults stand for no file. `windows` are the years fitted, by series."""

    start: int | None = None
    end: int | None = None
    windows: Mapping[str, range] = field(default_factory=dict)
    intervals: tuple[Interval, ...] = ()
    survivors_until: int | None = None
    knots: int | None = None
    starts_at_zero: bool = True
    ends_straight: bool = True
    symptom_rate: float = 0.0
    spline: str = "B-splines"
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def parse_settings(name: str, content: bytes) -> ToolSettings:
    try:
        return _settings(ElementTree.fromstring(content, forbid_dtd=True))
    except DefusedXmlException:
        raise InputError(
            f"{name} declares a document type or entities, which could name things outside it. "
            "The ECDC tool writes none: remove the <!DOCTYPE> part."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error} {_AGAIN}") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{name} is not well-formed XML ({error}). {_AGAIN}") from None


def _settings(root: Element) -> ToolSettings:
    if root.find(".//{http://www.w3.org/2001/XInclude}include") is not None:
        raise InputError("it includes another file.")
    model = root.find("IncidenceModel")
    if model is None:
        raise InputError("it has no <IncidenceModel>, so it is not the ECDC tool's settings.")
    start, end = _year(model, "MinYear"), _year(model, "MaxYear")
    if start >= end:
        raise InputError(f"<MinYear> {start} is not before <MaxYear> {end}.")
    nodes = model.findall("DiagnosisRates/Interval")
    if len(nodes) > MAX_INTERVALS:
        raise InputError(f"it has {len(nodes)} intervals, and the limit is {MAX_INTERVALS}.")
    flags = ("Jump", "ChangingInInterval", "DifferentByCD4")
    intervals = [Interval(_year(node, "StartYear"), *(_flag(node, tag) for tag in flags)) for node in nodes]
    years = [interval.start for interval in intervals]
    if years != sorted(set(years)):
        raise InputError("the intervals' <StartYear> values do not increase.")
    return ToolSettings(
        start=start,
        end=end,
        windows={
            series: range(_year(model, f"Min{tag}"), _year(model, f"Max{tag}") + 1)
            for series, tag in _WINDOW_TAGS.items()
        },
        intervals=tuple(intervals),
        survivors_until=FIRST_TREATMENT_YEAR if _text(model, "Country").upper() == "NL" else None,
        knots=int(_number(model, "KnotsCount", 0, MAX_KNOTS)) if _text(model, "KnotsCount") else None,
        starts_at_zero=_flag(model, "StartIncZero", True),
        ends_straight=_flag(model, "MaxIncCorr", True),
        symptom_rate=_number(model, "Delta4Fac", 0, 12) if _text(model, "Delta4Fac") else 0.0,
        spline=_text(model, "SplineType") or ToolSettings.spline,
        groups={
            _text(group, "Name"): tuple(
                _text(category, "Name")
                for category in group.iterfind("RiskCategories/RiskCategory")
                if _flag(category, "IsSelected")
            )
            for group in root.iterfind("Meta/RiskGroups/RiskGroup")
        },
    )


def _text(node: Element, tag: str) -> str:
    return (node.findtext(tag) or "").strip()


def _number(node: Element, tag: str, least: float, most: float) -> float:
    text = _text(node, tag)
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = float("nan")
    if not least <= number <= most:
        found = listed([text]) if text else "missing"
        raise InputError(f"<{tag}> is {found}, but must be a number from {least} to {most}.")
    return number


def _year(node: Element, tag: str) -> int:
    year = _number(node, tag, 1900, 2200)
    if not year.is_integer():
        raise InputError(f"<{tag}> is {year}, but must be a whole year.")
    return int(year)


def _flag(node: Element, tag: str, default: bool = False) -> bool:
    text = _text(node, tag).lower()
    if text not in ("", "true", "false"):
        raise InputError(f"<{tag}> is {listed([text])}, but must be true or false.")
    return text == "true" if text else default
