"""Surveys with known rates, whose true times are rounded into Russian and English words."""

from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from hivbayes.errors import InputError

UNITS = {
    1: ("day", "день дня дней"),
    7: ("week", "неделю недели недель"),
    30: ("month", "месяц месяца месяцев"),
    366: ("year", "год года лет"),
}
MONTHS = {
    "en": "January February March April May June July August September October November December",
    "ru": "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
}
USELESS = {"en": ("a few days ago, and a while before that", "don't remember"), "ru": ("давно", "не помню")}
NAMED_DAYS = {
    "en": ("today", "yesterday", "the day before yesterday"),
    "ru": ("сегодня", "вчера", "позавчера"),
}


def _amount(days: float, language: str) -> str:
    """Rounded to the nearest of the largest unit that it fills, or nearly fills."""
    unit = 1 if days < 6.5 else 7 if days < 26 else 30 if days < 345 else 366
    count, (english, russian) = max(round(days / unit), 1), UNITS[unit]
    if language == "en":
        return f"a {english}" if count == 1 else f"{count} {english}s"
    one, few, many = russian.split()
    word = many if count % 100 in range(11, 15) else {1: one, 2: few, 3: few, 4: few}.get(count % 10, many)
    return word if count == 1 else f"{count} {word}"


def _phrase(time: float, gap: float | None, language: str, interview: date | None) -> str:
    if gap is not None and gap < 0.5:
        return {"en": "the same day", "ru": "в тот же день"}[language]
    if gap is not None:
        return {"en": "{} before that", "ru": "за {} до этого"}[language].format(_amount(gap, language))
    if time < 2.5:
        return NAMED_DAYS[language][round(time)]
    if interview and time < 60_000:
        day = interview - timedelta(round(time))
        year = f" {day.year}" if day.year != interview.year else ""
        return f"{day.day} {MONTHS[language].split()[day.month - 1]}{year}"
    return f"{_amount(time, language)} {'ago' if language == 'en' else 'назад'}"


def in_words(times: np.ndarray, language: str, relative: bool, interview: date | None = None) -> str:
    """Days before the interview as an answer, each from the interview or from the episode before.

    Given the `interview`, times that count from it are dates.
    """
    if not len(times):
        return {"en": "never", "ru": "ни разу"}[language]
    gaps = [None, *(np.diff(times) if relative else [None] * (len(times) - 1))]
    return ", ".join(_phrase(time, gap, language, interview) for time, gap in zip(times, gaps, strict=True))


def simulate(
    respondents: int = 300,
    *,
    median_rate: float = 0.1,
    spread: float = 0.8,
    programme_effect: float | None = None,
    waves: int = 1,
    recall_days: float | None = None,
    useless_share: float = 0.0,
    language: Literal["ru", "en", "both"] = "both",
    seed: int = 1,
) -> pd.DataFrame:
    """A sheet of answers about the last three episodes, with each one's `true_rate` per day.

    Rates are log-normal, with `spread` the standard deviation of their logarithm. With `programme_effect`
    every second respondent has `programme` 1 and their rate is multiplied by it: from the second wave on,
    if there are several. Waves are a year apart. Episodes beyond `recall_days` are not named.
    `useless_share` of the answers, at random, are vague or not remembered.
    """
    if min(respondents, waves, median_rate) <= 0 or spread < 0 or language not in ("ru", "en", "both"):
        raise InputError("Give positive respondents, waves and median_rate, and the language ru, en or both.")
    random = np.random.default_rng(seed)
    rates = median_rate * np.exp(spread * random.standard_normal(respondents))
    rows = []
    for wave in range(waves):
        for number, own in enumerate(rates):
            treated = number % 2 == 1 and (wave > 0 or waves == 1)
            rate = own * (programme_effect if treated and programme_effect else 1)
            times = np.cumsum(random.exponential(1 / rate, 3))
            spoken = ("ru", "en")[number // 2 % 2] if language == "both" else language
            interview = date(2024, 3, 1) + timedelta(365 * wave + number % 28)
            relative, dated, useless = random.random(3) < (0.5, 0.15, useless_share)
            recalled = times[times < (recall_days or np.inf)]
            answer = in_words(recalled, spoken, relative, interview if dated else None)
            rows.append(
                {
                    "respondent": f"S{number + 1:04d}",
                    "wave": wave + 1,
                    "programme": int(treated),
                    "interview_date": str(interview),
                    "answer": USELESS[spoken][random.integers(2)] if useless else answer,
                    "true_rate": rate,
                }
            )
    unused = ["wave"] * (waves == 1) + ["programme"] * (programme_effect is None)
    return pd.DataFrame(rows).drop(columns=unused)
