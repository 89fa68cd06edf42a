"""The one fit of this family that `make test` makes. Its chains are short, and its data simulated."""

import hivbayes


def test_short_chains_find_the_simulated_epidemic(simulation):
    result = hivbayes.fit_diagnoses(simulation.table, chains=2, tune=200, draws=100, retries=0, jobs=1)
    for name in ("infections", "undiagnosed"):
        truth = simulation.truth[name]
        found = result.select(name)["estimate"].rename(index=int)[truth.index]
        assert (found - truth).abs().sum() / truth.sum() < 0.15, name
