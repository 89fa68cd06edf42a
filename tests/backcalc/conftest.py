import numpy as np
import pytest

from hivbayes.backcalc.baseline.newton import Objective, minimise


@pytest.fixture(scope="session")
def penalised_likelihood():
    def maximum(kernel, counts, smoother, alpha):
        counts = np.asarray(counts, dtype=float)
        objective = Objective(kernel, counts, np.ones(len(counts)), poisson=True, smoother=smoother)
        optimum = minimise(objective, alpha)
        assert optimum.converged
        return objective.curve(optimum.walk)

    return maximum
