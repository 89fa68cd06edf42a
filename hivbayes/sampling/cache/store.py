"""Machine code on disk, so that a second run need not compile.

Numba's own cache cannot hold generated functions. This one stores what Numba's would, under a key of the
caller's, with a checksum. Any fault in reading or writing it only costs a compilation.
"""

import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
from numba.core import registry, serialize
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from platformdirs import user_cache_dir

MAX_ENTRIES = 300


@dataclass(frozen=True)
class MachineCode:
    """The address of a C function, and the object that keeps its code in memory."""

    address: int
    owner: Any


def cache_folder() -> Path:
    return Path(os.environ.get("HIVBAYES_CACHE") or user_cache_dir("hivbayes")) / "compiled"


def _entry(key: str) -> Path:
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    return cache_folder() / hashlib.sha256(repr((key, processor, numba.__version__)).encode()).hexdigest()


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _machine_code(compiled: CompileResult) -> MachineCode:
    return MachineCode(
        compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name), compiled
    )


@global_compiler_lock
def load_code(key: str) -> MachineCode | None:
    """The code stored under `key`, or None if there is none that is sound."""
    with suppress(Exception):
        path = _entry(key)
        content = path.read_bytes()
        if content[:32] != _checksum(path, content[32:]):
            return None
        context = registry.cpu_target.target_context
        context.refresh()
        code = _machine_code(CompileResult._rebuild(context, *pickle.loads(content[32:])))
        with suppress(OSError):
            path.touch()
        return code
    return None


@global_compiler_lock
def compile_code(key: str, function: Callable[..., int], signature: Any) -> MachineCode:
    """Compile `function` as a C function, and store it under `key`."""
    if function.__name__.startswith("native_density"):
        logging.getLogger("hivbayes").info("Compiling the model. Later runs will skip this.")
    compiled = CFunc(function, (signature.args, signature.return_type), {}, {})._compile_uncached()
    code = _machine_code(compiled)
    if not compiled.library.has_dynamic_globals:  # such code holds addresses of this process
        with suppress(Exception):
            _store(_entry(key), serialize.dumps(compiled._reduce()))
    return code


def _store(path: Path, payload: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent.parent) as scratch:
        draft = Path(scratch) / path.name
        draft.write_bytes(_checksum(path, payload) + payload)
        draft.replace(path)
    for old in sorted(path.parent.iterdir(), key=lambda entry: entry.stat().st_mtime)[:-MAX_ENTRIES]:
        old.unlink()
