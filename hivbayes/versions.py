"""The versions of the software behind a result."""

import platform
from functools import cache
from importlib.metadata import version

PACKAGES = ("hivbayes", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
