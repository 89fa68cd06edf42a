"""What each command's help opens with: examples, and the options that most users need."""

from typing import NamedTuple


class Guide(NamedTuple):
    examples: tuple[str, ...]
    options: tuple[str, ...]


GUIDES = {
    "backcalc": Guide(
        ("cases.csv", "cases.csv --start 1978 --forecast 2"), ("start", "end", "forecast", "incubation")
    ),
    "incubation": Guide(("times.csv", "times.csv --family gamma"), ("family", "study_end")),
    "diagnoses": Guide(("diagnoses.csv", "totals.csv --delay 4"), ("start", "end", "delay", "aids_until")),
    "behaviour": Guide(
        ("answers.csv", "answers.csv --covariates programme"), ("recall_days", "covariates", "threshold")
    ),
    "transmission": Guide(
        ("region.csv --population 2000000", "region.csv --population 2000000 --start 1996 --hold-out 3"),
        ("population", "start", "forecast", "model", "scenario"),
    ),
    "venue": Guide(("sample.csv --bias 4",), ("bias",)),
    "risk-index": Guide(("regions.csv",), ("predictors",)),
    "workbook": Guide(("groups.csv", "groups.csv --population 12000000"), ("population", "forecast")),
    "epimodel": Guide(("prevalence.csv --forecast 4",), ("forecast", "incubation")),
    "delphi": Guide(("opinions.csv",), ("round", "weights")),
    "epp": Guide(
        ("country.PJNZ", "sites.csv --surveys surveys.csv"), ("surveys", "art", "start", "forecast")
    ),
    "spectrum": Guide(("country.PJNZ", "epp-results --pjnz country.PJNZ"), ("pjnz", "end")),
    "aem": Guide(("prevalence.csv --behaviour behaviour.csv",), ("behaviour", "scenarios", "forecast")),
}
