"""Surveys with known rates, whose true times are rounded into Russian and English words."""

from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd

UNITS = {
    1: ("day", "день дня дней"),
    7: ("week", "неделю недели недель"),
    30: ("month", "месяц месяца месяцев"),
    366: ("year", "год года лет"),
}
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


def in_words(times: np.ndarray, language: str, relative: bool) -> str:
    """Days before the interview as an answer: each from the interview, or from the episode before."""
    if not len(times):
        return {"en": "never", "ru": "ни разу"}[language]
    phrases = []
    for number, (time, gap) in enumerate(zip(times, np.diff(times, prepend=0), strict=True)):
        if relative and number and gap < 0.5:
            phrases.append({"en": "the same day", "ru": "в тот же день"}[language])
        elif relative and number:
            phrases.append(
                {"en": "{} before that", "ru": "за {} до этого"}[language].format(_amount(gap, language))
            )
        elif time < 2.5:
            phrases.append(NAMED_DAYS[language][round(time)])
        else:
            phrases.append(f"{_amount(time, language)} {'ago' if language == 'en' else 'назад'}")
    return ", ".join(phrases)


def simulate_answers(
    respondents: int = 300,
    *,
    median_rate: float = 0.1,
    spread: float = 0.8,
    programme_effect: float | None = None,
    waves: int = 1,
    recall_days: float | None = None,
    language: Literal["ru", "en", "both"] = "both",
    seed: int = 1,
) -> pd.DataFrame:
    """A sheet of answers about the last three episodes, with each one's `true_rate` per day.

    Rates are log-normal, with `spread` the standard deviation of their logarithm. With `programme_effect`
    every second respondent has `programme` 1 and their rate is multiplied by it: from the second wave on,
    if there are several. Waves are a year apart. Episodes beyond `recall_days` are not named.
    """
    random = np.random.default_rng(seed)
    rates = median_rate * np.exp(spread * random.standard_normal(respondents))
    rows = []
    for wave in range(waves):
        for number, own in enumerate(rates):
            treated = programme_effect is not None and number % 2 == 1 and (wave > 0 or waves == 1)
            rate = own * (programme_effect if treated and programme_effect is not None else 1)
            times = np.cumsum(random.exponential(1 / rate, 3))
            spoken = ("ru", "en")[number // 2 % 2] if language == "both" else language
            rows.append(
                {
                    "respondent": f"S{number + 1:04d}",
                    "wave": wave + 1,
                    "programme": int(treated),
                    "interview_date": str(date(2024, 3, 1) + timedelta(365 * wave + number % 28)),
                    "answer": in_words(times[times < (recall_days or np.inf)], spoken, random.random() < 0.5),
                    "true_rate": rate,
                }
            )
    unused = ["wave"] * (waves == 1) + ["programme"] * (programme_effect is None)
    return pd.DataFrame(rows).drop(columns=unused)
