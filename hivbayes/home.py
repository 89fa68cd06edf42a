"""Room for the libraries' caches where the home folder is read-only, as in containers and on clusters."""

import os
from pathlib import Path


def move_caches() -> None:
    """Point PyTensor, Numba and Matplotlib at HIVBAYES_CACHE, or a temporary folder, if they need it.

    They read these settings when first imported. Whatever the user has set stays.
    """
    home = os.environ.get("HOME")
    if os.name == "nt" or home is None or _writable(Path(home, ".pytensor")):
        return
    folder = os.environ.get("HIVBAYES_CACHE", "")
    if not folder or not _writable(Path(folder)):
        import atexit
        import shutil
        import tempfile

        folder = os.environ["HIVBAYES_CACHE"] = tempfile.mkdtemp(prefix="hivbayes-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    cache, flags = Path(folder).absolute(), os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f'base_compiledir="{cache / "pytensor"}",{flags}'
    os.environ.setdefault("NUMBA_CACHE_DIR", str(cache / "numba"))
    os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
