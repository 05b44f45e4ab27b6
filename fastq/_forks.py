"""Keeps a forked child working. It has the parent's locks and settings, but not the threads that would give them back.

A fork waits for the compiler, whose half-done work would be of no use to the child. It cannot wait for the package's
own locks, under which a user's function may run for any time, so the child gets new ones.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial

_RLock = type(threading.RLock())
_changes: list[tuple[int, object, str, object]] = []  # a thread, an object, an attribute, and its former value


@contextmanager
def restored_in_children(owner: object, name: str) -> Iterator[None]:
    """A child that another thread forks meanwhile gets the attribute's present value. Call it under a lock."""
    _changes.append(change := (threading.get_ident(), owner, name, getattr(owner, name)))
    try:
        yield
    finally:
        _changes.remove(change)


def _restore_settings() -> None:
    for thread, owner, name, value in reversed(_changes):
        if thread != threading.get_ident():
            setattr(owner, name, value)
    _changes[:] = [change for change in _changes if change[0] == threading.get_ident()]


def _namespaces() -> Iterator[dict[str, object]]:
    """Those that hold locks: the package's modules, and its cached properties, each of which has one in Python 3.11."""
    for name, module in list(sys.modules.items()):
        if name.startswith("fastq.") and not name.startswith("fastq._kernels"):
            yield vars(module)
            for value in vars(module).values():
                if isinstance(value, type) and value.__module__ == name:
                    yield from (vars(member) for member in vars(value).values() if type(member) is cached_property)


def _renew_locks() -> None:
    for namespace in _namespaces():
        namespace.update({name: threading.RLock() for name, value in namespace.items() if type(value) is _RLock})


def prepare() -> None:
    """Register all this with ``os.fork``."""
    from llvmlite.binding import ffi
    from numba.core.compiler_lock import global_compiler_lock

    if not hasattr(os, "register_at_fork"):
        return
    # They are taken in reverse, as the compiler takes them. LLVM's is also held while its objects are collected.
    for lock in filter(None, [getattr(ffi.lib, "_lock", None), global_compiler_lock]):
        release = partial(lock.__exit__, None, None, None)
        os.register_at_fork(before=lock.__enter__, after_in_parent=release, after_in_child=release)
    os.register_at_fork(after_in_child=_restore_settings)
    os.register_at_fork(after_in_child=_renew_locks)
