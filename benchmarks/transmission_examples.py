"""Write the simulated example files of `transmission`, `venue` and `risk-index` into data/."""

from pathlib import Path

import numpy as np
import pandas as pd

from hivbayes.transmission.risk_index.simulate import simulate as simulate_regions
from hivbayes.transmission.simulate import simulate, simulate_register
from hivbayes.transmission.stages import AUTHORS_VALUES, SixState
from hivbayes.transmission.venue.simulate import simulate as simulate_venue

DATA = Path(__file__).resolve().parents[1] / "data"


def six_state_files(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The author's values from 1994: people living with HIV, and venue samples of 1,000 at a bias of 4."""
    dynamics = SixState()
    values = AUTHORS_VALUES | {"population": 100_000, "initial_infected": 2}
    states = dynamics.precise.solve(*dynamics.arguments(values), np.arange(18.0))[1:, :6]
    living = states[2:, 2:].sum(axis=1)
    series = pd.DataFrame(
        {"year": range(1996, 2011), "living_with_hiv": random.negative_binomial(100, 100 / (100 + living))}
    )
    rows = {"state": np.repeat(["susceptible", "acute", "chronic"], 2), "risk": ["high", "low"] * 3}
    samples = [
        simulate_venue(pd.DataFrame({"year": year, **rows, "count": states[year - 1994]}), seed=random)
        for year in (2000, 2005, 2010)
    ]
    return {
        "transmission_six_state": series,
        "transmission_venues": pd.concat(samples),
        "venue": samples[1].drop(columns="year"),
    }


def main() -> None:
    groups = {
        "group": ["general", "clients", "injectors"],
        "size": [1_900_000, 80_000, 20_000],
        "exit_rate": [0.02, 0.02, 0.05],
        "mixing_general": [0.5, 0.3, 0.0],
        "mixing_clients": [0.4, 0.4, 0.1],
        "mixing_injectors": [0.1, 0.3, 0.9],
        "move_general": [0.0, 0.1, 0.05],
    }
    files = six_state_files(np.random.default_rng(0)) | {
        "transmission": simulate(0).frame,
        "transmission_register": simulate_register(8, years=range(2005, 2020)).frame,
        "transmission_groups": pd.DataFrame(groups),
        "risk_index": simulate_regions(0)[0],
    }
    for name, frame in files.items():
        frame.to_csv(DATA / f"simulated_{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
