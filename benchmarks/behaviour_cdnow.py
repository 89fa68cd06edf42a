"""Predict real CDNOW customers' purchase days from the dates of their last three.

python benchmarks/behaviour_cdnow.py [--poisson]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hivbayes

INTERVIEW, DAYS_AHEAD = "1997-09-30", 273
PURCHASES = Path(__file__).resolve().parents[1] / "data" / "cdnow_purchases.csv"


def main() -> None:
    days = pd.read_csv(PURCHASES, dtype=str).drop_duplicates().sort_values("date", ascending=False)
    before = days[days["date"] <= INTERVIEW].groupby("customer")["date"]
    # Each customer's record starts with a purchase, which is no random episode: a fourth day keeps it out.
    answers = before.agg(lambda dates: ", ".join(dates.head(3)))[before.size() >= 4]
    sheet = pd.DataFrame({"respondent": answers.index, "interview_date": INTERVIEW, "answer": answers.array})
    later = days[days["date"] > INTERVIEW]["customer"].value_counts().reindex(answers.index, fill_value=0)

    poisson = {"population": "lognormal", "timing": "poisson"} if "--poisson" in sys.argv else {}
    result = hivbayes.analyse("behaviour", sheet, jobs=1, progress=False, **poisson)
    print(result, f"Converged: {result.converged}", sep="\n")
    rates = result.estimates.query("quantity == 'rate'").pivot(
        index="group", columns="method", values="estimate"
    )
    rates["posterior mean"] = result.draws("rate").mean(["chain", "draw"]).to_series()
    predicted = DAYS_AHEAD * rates
    errors = np.sqrt((predicted.sub(later, axis=0) ** 2).mean())
    table = pd.DataFrame(
        {"mean": predicted.mean(), "rmse": errors, "rmse over ratio's": errors / errors["ratio"]}
    )
    print(f"{len(later)} customers, with {later.mean():.2f} later purchase days on average")
    print(table.round(3).to_string(), f"CPU time {time.process_time():.0f} s", sep="\n")


if __name__ == "__main__":
    main()
