import gc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

# Compiled models fill the heap, and searching it at the usual rate takes minutes.
gc.set_threshold(100_000, 5, 5)

settings.register_profile(
    "quick", derandomize=True, max_examples=50, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def root():
    """The checkout, which holds data/, models/ and docs/."""
    return ROOT


@pytest.fixture(scope="session")
def reference():
    """Published data that may not be redistributed, kept beside the checkout."""
    folder = ROOT.parent / "shared" / "data" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data are not redistributable and are absent here")
    return folder
