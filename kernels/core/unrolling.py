"""Lets a caller's constant sizes unroll the loops of an inline kernel."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from .number_type import Typed, Values


@intrinsic
def leave_loops_to_caller(context: Context) -> Typed:
    """Keep LLVM from transforming this inline kernel's loops until it has been inlined.

    numba optimises each kernel on its own first. There LLVM splits a loop of unknown length into an unrolled part and a
    remainder, and bars the remainder from further unrolling. A caller's loop of three steps would then stay a loop, and
    keep its matrix out of registers. A function that is marked to stay small is spared, and inlining drops the mark.
    """

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.void(), generate
