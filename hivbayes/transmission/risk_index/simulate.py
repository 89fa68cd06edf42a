"""Simulated regions with a known force of infection."""

import numpy as np
import pandas as pd

# The true force is proportional to drug addiction x STIs / alcoholism, to these powers.
POWERS = {"drug_addiction": 0.7, "alcoholism": -0.5, "sti": 0.6}


def simulate(seed: int = 0, count: int = 72, spread: float = 0.25) -> tuple[pd.DataFrame, np.ndarray]:
    """A file's rows, and each region's true force. The economic figures have no effect."""
    random = np.random.default_rng(seed)

    def around(median: float, sigma: float, digits: int) -> np.ndarray:
        return (median * random.lognormal(0, sigma, count)).round(digits)

    medians = {"drug_addiction": (15, 0.8), "alcoholism": (110, 0.4), "sti": (400, 0.4)}
    rates = {name: around(median, sigma, 1) for name, (median, sigma) in medians.items()}
    force = 3e-4 * random.gamma(spread**-2, spread**2, count)
    for name, power in POWERS.items():
        force *= (rates[name] / medians[name][0]) ** power
    population = around(1.3e6, 0.8, -3)
    infected = (population * np.minimum(force * around(8, 0.3, 3), 0.1)).round()
    frame = pd.DataFrame(
        {
            "region": [f"Simulated {number + 1}" for number in range(count)],
            "population": population.astype(int),
            "living_with_hiv": infected.astype(int),
            "new_cases": random.poisson(force * (population - infected)),
            **{f"{name}_per_100k": values for name, values in rates.items()},
            "spending_ratio": around(1.8, 0.2, 2),
            "subsistence_ratio": around(1, 0.15, 2),
            "student_share": around(0.04, 0.3, 3),
        }
    )
    return frame, force
