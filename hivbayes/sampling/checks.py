"""Convergence checks: rank-normalised R-hat, bulk and tail effective sample size, and divergences."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.sampling.mixing import mixing

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Check:
    """One check: its worst value, the limit, and the variable where that value was found."""

    name: str
    value: float
    limit: float
    passed: bool
    where: str = ""

    def __str__(self) -> str:
        place = f" in {self.where}" if self.where else ""
        return f"{self.name} is {self.value:.5g}{place} (limit {self.limit:g})"


def diagnose(posterior: xr.Dataset) -> pd.DataFrame:
    """The worst R-hat and effective sample sizes of each variable.

    Cells that are constant, or undefined in every draw, are passed over. A cell that is undefined or infinite
    in only some draws has no such figures, and gets the worst that there are.
    """
    rows = {}
    for name, variable in posterior.data_vars.items():
        values = variable.transpose(..., "chain", "draw").to_numpy().astype(float, copy=False)
        values = values.reshape(-1, *values.shape[-2:])
        lowest, highest = values.min(axis=(1, 2)), values.max(axis=(1, 2))
        values = values[(lowest != highest) & ~np.isnan(values).all(axis=(1, 2))]
        if not np.isfinite(values).all():
            rows[str(name)] = [np.inf, 0.0, 0.0]
        elif (varies := np.ptp(values, axis=(1, 2)) > 1e-12 * np.abs(values).max(axis=(1, 2))).any():
            figures = mixing(values[varies])
            rows[str(name)] = [np.fmax.reduce(figures[:, 0]), *figures[:, 1:].min(axis=0)]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "ess_bulk", "ess_tail"])


def check_convergence(posterior: xr.Dataset, divergences: int) -> tuple[Check, ...]:
    """The four checks over every variable. A value that cannot be computed fails."""
    table = diagnose(posterior)
    checks = []
    for name, limit, sign in (("r_hat", MAX_RHAT, 1), ("ess_bulk", MIN_ESS, -1), ("ess_tail", MIN_ESS, -1)):
        values = table[name].dropna()
        where = "" if values.empty else str((sign * values).idxmax())
        value = float(values.get(where, np.nan))
        checks.append(Check(name, value, limit, bool(sign * value <= sign * limit), where))
    return (*checks, Check("divergences", divergences, 0, divergences == 0))
