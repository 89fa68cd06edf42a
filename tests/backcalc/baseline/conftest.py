from types import SimpleNamespace

import numpy as np
import pytest

from hivbayes.backcalc.kernel import Course
from hivbayes.backcalc.simulate import epidemic
from hivbayes.distributions.incubation import Law


@pytest.fixture(scope="session")
def series():
    """Simulated counts of 15 years, behind which lie 17 years of infections."""
    kernel = Course.plain(17).kernel(Law("weibull", {"shape": 2.0, "scale": 6.0}))[2:]
    truth = epidemic("peak", 17, 8000)
    counts = np.random.default_rng(1).poisson(kernel @ truth).astype(float)
    return SimpleNamespace(kernel=kernel, counts=counts, truth=truth)
