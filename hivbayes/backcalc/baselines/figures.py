"""The report's section on the classical estimates."""

from hivbayes.inference import Result, Section


def baseline_sections(result: Result) -> list[Section]:
    return []
