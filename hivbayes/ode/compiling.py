"""Generated source -> an imported module whose machine code Numba keeps on disk."""

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile
from hashlib import sha256
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path


def module_source(template: str, generated: str) -> str:
    """The text of a template in this folder, followed by the generated functions that it calls."""
    texts = (Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("lowering.py", template))
    return "\n\n".join([*texts, generated])


def digest(source: str) -> str:
    """A name for `source` that is the same in every process."""
    return sha256(source.encode()).hexdigest()[:24]


def load(source: str) -> ModuleType:
    """Import `source` from the cache folder, or from a temporary one where that cannot be written."""
    name = f"hivbayes_ode_{digest(source)}"
    if name not in sys.modules:
        cache = Path(os.environ.get("HIVBAYES_CACHE") or user_cache_path("hivbayes"))
        try:
            path = _store(source, cache / "ode" / f"{name}.py")
        except OSError:
            folder = tempfile.mkdtemp(prefix="hivbayes-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            path = _store(source, Path(folder) / f"{name}.py")
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules.setdefault(name, module)
    return sys.modules[name]


def _store(source: str, path: Path) -> Path:
    """Write atomically, and only if need be: Numba drops its machine code when the file is touched."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(path.parent)
    if not path.is_file() or path.read_bytes() != source.encode():
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(source.encode())
        Path(draft.name).replace(path)
    return path
