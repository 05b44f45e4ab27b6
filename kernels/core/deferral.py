"""A family of kernels that is read at its first use.

``importlib.util.LazyLoader`` does this too, but before Python 3.12.3 a second thread can meet a half-read module.
"""

import importlib.util
import sys
from types import ModuleType

from numba.core.compiler_lock import global_compiler_lock

_BEGUN: set[str] = set()


class _Deferred(ModuleType):
    def __getattribute__(self, name: str) -> object:
        if not name.startswith("__"):  # the import system asks for the path and the like
            # One lock for all families, since they import each other. It is the compiler's, since that reads them too.
            with global_compiler_lock:
                spec = self.__spec__
                assert spec is not None and spec.loader is not None
                if spec.name not in _BEGUN:
                    _BEGUN.add(spec.name)
                    try:
                        spec.loader.exec_module(self)
                    except BaseException:  # after Ctrl-C, the next use tries again
                        _BEGUN.remove(spec.name)
                        raise
                    self.__class__ = ModuleType  # type: ignore[assignment]
        return ModuleType.__getattribute__(self, name)


def defer(name: str) -> ModuleType:
    """The package of this name, known to the import system, but not yet run."""
    spec = importlib.util.find_spec(name)
    assert spec is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    module.__class__ = _Deferred
    return module
