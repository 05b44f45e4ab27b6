"""The one way in which a function becomes a kernel."""

import functools
from collections.abc import Callable
from typing import NoReturn, TypeVar, cast, overload

import numba

from .loading import keep_compiled

Function = TypeVar("Function", bound=Callable[..., object])


def _refusing(function: Function) -> Function:
    """A kernel's stand-in where numba is switched off. A program that only imports fastq can still run so."""

    @functools.wraps(function)
    def refuse(*arguments: object, **options: object) -> NoReturn:
        raise RuntimeError(
            "fastq does not support NUMBA_DISABLE_JIT, since its kernels hold machine instructions that Python "
            "cannot run; unset that environment variable"
        )

    return cast("Function", refuse)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *, contract: bool = True, reassociate: bool = False, inner: bool = False, inline: bool = False
) -> Callable[[Function], Function]: ...
def kernel(
    function: Function | None = None,
    /,
    *,
    contract: bool = True,
    reassociate: bool = False,
    inner: bool = False,
    inline: bool = False,
) -> Function | Callable[[Function], Function]:
    """Compile a function with numba: cached, free of the GIL, and with IEEE division.

    The cache is keyed on the source of every kernel, so none runs with a callee that has since changed.

    Parameters
    ----------
    contract
        Allow fused multiply-adds. Turn it off for compensated arithmetic.
    reassociate
        Allow sums to be reordered, which vectorises them. Only for sums of like-signed terms.
    inner
        Only kernels call it, never Python. It gets no wrapper and no cache entry, and so compiles sooner.
    inline
        An inner kernel that LLVM always inlines, so that constant arguments, sizes above all, unroll its loops.
    """
    flags = {name for name, wanted in (("contract", contract), ("reassoc", reassociate)) if wanted} or False
    njit = functools.partial(numba.njit, nogil=True, error_model="numpy", fastmath=flags, no_cfunc_wrapper=True)

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return _refusing(function)
        if inner or inline:
            return njit(function, no_cpython_wrapper=True, forceinline=inline)
        compiled = njit(function)
        keep_compiled(compiled)
        return compiled

    return decorate if function is None else decorate(function)
