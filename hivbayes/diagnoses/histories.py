"""What a register says of the course of infection: the pace of progression by age, and the delay by tests."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hivbayes.diagnoses.options import PACE, DiagnosesOptions
from hivbayes.diagnoses.records import Records
from hivbayes.distributions.priors import lognormal
from hivbayes.tables.people import DAYS_A_YEAR

# Spectrum's mean years from infection to a CD4 count under 200, at the middle of its four age groups.
AGES, YEARS_TO_200 = (20, 30, 40, 52), (11.3, 9.5, 7.7, 6.1)
REFERENCE_AGE = 30  # the age at infection that the constants suit
YEARS_INFECTED = 3  # age at diagnosis less age at infection
FIRST_RISK_AGE, LONGEST_WINDOW = 16, 17.98
LEAST_HISTORIES = 20


@dataclass(frozen=True)
class Suggestion:
    """Options that the data settle, with a sentence for the methods, and any warning."""

    part: str
    options: dict[str, object]
    method: str
    warning: str = ""


def settle(records: Records, options: DiagnosesOptions) -> tuple[DiagnosesOptions, list[Suggestion]]:
    settled = []
    for suggest in (by_negative_tests, by_age):
        if suggestion := suggest(records, options):
            options = options.model_copy(update=suggestion.options)
            settled.append(suggestion)
    return options, settled


def pace_at(ages: np.ndarray) -> float:
    """The geometric mean of the factor on progression, for people diagnosed at these ages."""
    logs = np.interp(np.append(ages - YEARS_INFECTED, REFERENCE_AGE), AGES, np.log(YEARS_TO_200))
    return float(np.exp(logs[-1] - logs[:-1].mean()))


def middle_age(label: str) -> float | None:
    """Of an age group such as 25-34, 50+ or <25."""
    numbers = [int(number) for number in re.findall(r"\d+", label)]
    if len(numbers) == 1 and not label.strip().isdigit():
        return numbers[0] + (-4 if re.search("<|≤|under|below|less|до", label.lower()) else 8)
    return (numbers[0] + numbers[-1] + 1) / 2 if len(numbers) in (1, 2) else None


def by_age(records: Records, options: DiagnosesOptions) -> Suggestion | None:
    if not options.age_progression or options.pace or options.progression_sd is not None or options.delay:
        return None
    if records.people is not None and "age" in records.people:
        ages = records.people["age"].dropna().to_numpy() + 0.5
    else:
        ages = np.array([age for age in [middle_age(records.age_group)] if age is not None])
    if not ages.size:
        return None
    pace, children = round(pace_at(ages), 3), (ages < 15).mean()
    return Suggestion(
        "ages",
        {"pace": str(lognormal(pace, PACE.second))},
        f"For ages at diagnosis averaging {ages.mean():.0f}, progression was taken to be {pace:.2f} times as "
        f"fast as for infection at {REFERENCE_AGE}, following Spectrum's age groups (Glaubius et al. 2021).",
        f"{children:.0%} of these diagnoses are of children, whom the model's stages do not describe."
        if children > 0.05
        else "",
    )


def windows(people: pd.DataFrame) -> pd.Series:
    """The years before diagnosis within which each person was infected; NaN where that is unknown."""
    years = people.get("years_since_negative", pd.Series(np.nan, people.index))
    if "last_negative_date" in people:
        years = years.fillna((people["diagnosis_date"] - people["last_negative_date"]).clip(0) / DAYS_A_YEAR)
    if "ever_tested" in people:
        at_risk = (people.get("age", years * np.nan) - FIRST_RISK_AGE).clip(0).fillna(LONGEST_WINDOW)
        years = years.fillna(at_risk.where(people["ever_tested"] == 0))
    return years.clip(upper=LONGEST_WINDOW)


def has_histories(records: Records) -> bool:
    return records.people is not None and bool(
        {"last_negative_date", "years_since_negative"} & {*records.people}
    )


def by_negative_tests(records: Records, options: DiagnosesOptions) -> Suggestion | None:
    """Infection is uniform between the last negative test and the diagnosis (Fellows et al. 2015)."""
    if records.people is None or not (options.negative_tests and has_histories(records)):
        return None
    people = records.people[records.people["series"] != "previously_diagnosed"]
    halves = windows(people).dropna() / 2
    if options.delay or "cd4" in people or len(halves) < LEAST_HISTORIES:
        why = (
            "--delay is given"
            if options.delay
            else "CD4 counts show the delay"
            if "cd4" in people
            else "they are too few"
        )
        return Suggestion("", {}, "", f"The last negative tests are not used, since {why}.")
    if not 0.75 <= (delay := float(halves.mean())) <= 10:
        raise records.error(
            f"the last negative tests give a mean delay of {delay:.2f} years, and the model needs 0.75 to "
            "10. Mark those who never tested with 0 in a column `ever_tested`, or give --delay."
        )
    unknown = 1 - len(halves) / len(people)
    return Suggestion(
        "last negative tests",
        {"delay": delay, "delay_sd": float(np.hypot(delay / 5, halves.sem()))},
        "Infection was taken to be uniform between the last negative test and diagnosis, for the "
        f"{len(halves):,} people whose history of tests is known (Fellows et al. 2015).",
        f"{unknown:.0%} of the people have no known history of tests, and are taken to be like the others. "
        "If many of them never tested, the delay is too short and the undiagnosed too few: mark them with "
        "0 in `ever_tested`."
        if unknown > 0.1
        else "",
    )
