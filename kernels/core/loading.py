"""Saves compiled kernels, and loads them without starting numba's compiler.

numba's own cache ignores a folder that it cannot write, misses a callee that has changed in another file, and keeps an
index in which two processes can mix up their entries. Here an entry is one file, named for all that its code rests on.
"""

import hashlib
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import config, runtime, serialize, sigutils
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature

from .cache_folders import folders, remove_stale_versions
from .sources import DIGEST, digest_of_sources

_PYTHON = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
_VERSIONS = *_PYTHON, numba.__version__, llvmlite.__version__, np.__version__


class _KernelCache(NullCache):
    """One kernel's entries. A file that cannot be read or written costs a compilation, and never an answer."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def cache_path(self) -> str | None:
        return None if (folder := folders().writable) is None else str(folder)

    def _file_name(self, signature: Signature, codegen: Codegen) -> str:
        arguments = [str(kind) for kind in sigutils.normalize_signature(signature)[0]]
        key = self._name, arguments, codegen.magic_tuple(), _VERSIONS, config.BOUNDSCHECK
        return f"{'.'.join(self._name.split('.')[-2:])}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        """numba would first register every operation that it can compile, which takes a quarter of a second.

        Machine code needs the memory runtime alone. On a miss, the compiler does that registration itself.
        """
        runtime.rtsys.initialize(context)
        name = self._file_name(signature, context.codegen())
        for folder in folders().readable:
            try:
                parts = pickle.loads((folder / name).read_bytes())
            except (OSError, EOFError, pickle.UnpicklingError):
                continue
            return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Signature, compiled: CompileResult) -> None:
        """Code that holds an address of this process is not kept, nor any after the sources have changed under it."""
        folder = folders().writable
        if folder is None or compiled.library.has_dynamic_globals or digest_of_sources() != DIGEST:
            return
        remove_stale_versions()
        with suppress(OSError):
            _write_whole(folder / self._file_name(signature, compiled.codegen), serialize.dumps(compiled._reduce()))


def _write_whole(path: Path, content: bytes) -> None:
    """No other process sees a part of the file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(uuid.uuid4().hex)
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def keep_compiled(compiled: Dispatcher) -> None:
    """Give a kernel its cache. That rests on numba's internals, so it compiles in each process if they are gone."""
    if DIGEST is not None and hasattr(CompileResult, "_reduce") and hasattr(CompileResult, "_rebuild"):
        compiled._cache = _KernelCache(f"{compiled.__module__}.{compiled.__qualname__}")
