"""Arrays of lanes and of extended numbers, and band storage that is indexed like a full matrix."""

import functools

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from .aliases import Number, Numbers
from .decorator import kernel
from .extended import EXTENDED, extended_type
from .lanes import WIDTH, lanes_type
from .number_type import Emitter, Typed, Values

_WORDS = {lanes_type: WIDTH, extended_type: 2, types.complex128: 2, types.float64: 1}  # of 8 bytes, in one entry
_CACHE_LINE = 64  # bytes; lanes that start on such a boundary never straddle two lines


def _array_type(kind: types.Type, ndim: int, layout: str = "C") -> types.Array:
    return types.Array(kind, ndim, layout, aligned=kind != lanes_type)


def _view(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    owner: cgutils.Structure,
    shape: Values,
    steps: list[ir.Value] | None = None,
    data: ir.Value | None = None,
) -> ir.Value:
    """The returned array, on the owner's memory. ``steps`` are strides in entries, by default those of C order."""
    result = signature.return_type
    itemsize = context.get_constant(types.intp, 8 * _WORDS[result.dtype])
    if steps is None:
        steps = [itemsize.type(1)]
        for extent in shape[:0:-1]:
            steps.insert(0, builder.mul(steps[0], extent))
    view = context.make_array(result)(context, builder)
    context.populate_array(
        view,
        data=builder.bitcast(owner.data if data is None else data, view.data.type),
        shape=shape,
        strides=[builder.mul(step, itemsize) for step in steps],
        itemsize=itemsize,
        meminfo=owner.meminfo,
    )
    return impl_ret_borrowed(context, builder, result, view._getvalue())


def _recast(array: types.Array, old: types.Type, new: types.Type, ndim: int) -> Typed:
    """A view of a contiguous array of ``old`` entries as ``new`` ones. An axis that comes or goes is the lanes'."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        owner = context.make_array(array)(context, builder, values[0])
        shape = [*cgutils.unpack_tuple(builder, owner.shape), context.get_constant(types.intp, WIDTH)]
        return _view(context, builder, signature, owner, shape[:ndim])

    return (_array_type(new, ndim)(array), generate) if array.dtype == old and array.layout == "C" else None


@intrinsic
def as_extended(context: Context, records: types.Array) -> Typed:
    """A contiguous array of dtype ``EXTENDED``, as an array of extended numbers on the same memory."""
    return _recast(records, from_dtype(EXTENDED), extended_type, records.ndim)


@intrinsic
def as_lanes(context: Context, floats: types.Array) -> Typed:
    """A contiguous float array whose last axis has length ``WIDTH``, as an array of lanes without that axis."""
    return _recast(floats, types.float64, lanes_type, floats.ndim - 1)


@intrinsic
def as_floats(context: Context, lanes: types.Array) -> Typed:
    """A contiguous array of lanes, as a float array with a last axis of length ``WIDTH``."""
    return _recast(lanes, lanes_type, types.float64, lanes.ndim + 1)


@intrinsic
def as_vector(context: Context, array: types.Array) -> Typed:
    """A contiguous array of any kind of number, flattened on the same memory."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        owner = context.make_array(array)(context, builder, values[0])
        return _view(context, builder, signature, owner, [owner.nitems])

    return (_array_type(array.dtype, 1)(array), generate) if array.layout == "C" else None


@intrinsic
def as_band(context: Context, storage: types.Array, size: types.Type, step: types.Type) -> Typed:
    """A vector as a square matrix whose entry (i, j) is ``storage[i * step + j]``.

    With ``step = lower + upper`` the entries inside that band are distinct, and ``size * (step + 1)`` hold them.
    With ``step = size`` the matrix is full. So one algorithm serves both.
    """

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        owner = context.make_array(storage)(context, builder, values[0])
        unit = values[2].type(1)
        if storage.layout != "C":
            unit = builder.sdiv(builder.extract_value(owner.strides, 0), owner.itemsize)
        return _view(context, builder, signature, owner, [values[1]] * 2, [builder.mul(values[2], unit), unit])

    return _array_type(storage.dtype, 2, "A")(storage, types.intp, types.intp), generate


@intrinsic
def _words(context: Context, like: types.Type) -> Typed:
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, _WORDS[like])


@intrinsic
def _carve(context: Context, buffer: types.Array, like: types.Type, count: types.Type) -> Typed:
    """A vector of such numbers, from the buffer's first cache line boundary on."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        owner, word = context.make_array(buffer)(context, builder, values[0]), values[2].type
        padding = builder.and_(builder.neg(builder.ptrtoint(owner.data, word)), word(_CACHE_LINE - 1))
        data = builder.gep(builder.bitcast(owner.data, ir.IntType(8).as_pointer()), [padding])
        return _view(context, builder, signature, owner, [values[2]], data=data)

    return _array_type(like, 1)(buffer, like, types.intp), generate


@kernel(inner=True)
def _buffer(like: Number, count: int, zeroed: bool) -> Numbers:
    entries = _carve(np.empty(count * _words(like) + _CACHE_LINE // 8), like, count)
    if zeroed:
        for i in range(count):
            entries[i] = 0.0
    return entries


def _allocation(like: types.Type, shape: types.BaseTuple, zeroed: bool) -> tuple[Signature, Emitter]:
    """An intrinsic's signature and code for a new array. As intrinsics, new shapes cost no compile time."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        extents = cgutils.unpack_tuple(builder, values[-1])
        allocator = types.Dispatcher(_buffer)
        call = context.typing_context.resolve_function_type(allocator, (like, types.intp, types.boolean), {})
        arguments = (values[-2], functools.reduce(builder.mul, extents), context.get_constant(types.boolean, zeroed))
        buffer = context.get_function(allocator, call)(builder, arguments)
        owner = context.make_array(call.return_type)(context, builder, buffer)
        array = _view(context, builder, signature, owner, extents)
        context.nrt.decref(builder, call.return_type, buffer)
        return array

    return _array_type(like, len(shape))(like, types.UniTuple(types.intp, len(shape))), generate


@intrinsic
def zeros(context: Context, like: types.Type, shape: types.BaseTuple) -> Typed:
    """A new array of zeros of the same kind of number as ``like``, aligned to a cache line."""
    return _allocation(like, shape, zeroed=True)


@intrinsic
def empty(context: Context, like: types.Type, shape: types.BaseTuple) -> Typed:
    """``zeros`` without the filling."""
    return _allocation(like, shape, zeroed=False)


@intrinsic
def scratch(context: Context, fixed: types.BaseTuple, like: types.Type, shape: types.BaseTuple) -> Typed:
    """A vector or square matrix of zeros, which must not outlive the calling kernel.

    A tuple's length is a compile-time constant. A kernel that takes ``fixed = (0,) * size`` is compiled for that size,
    with its loops unrolled and these arrays in registers. With ``fixed = ()`` it serves any size, from the heap.
    """

    def on_stack(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        count = len(fixed) ** len(shape)
        data = cgutils.alloca_once(builder, context.get_data_type(like), size=count)
        zero = context.cast(builder, context.get_constant(types.float64, 0), types.float64, like)
        for i in range(count):
            context.pack_value(builder, like, zero, cgutils.gep(builder, data, i))
        nobody = context.make_array(signature.return_type)(context, builder)
        extents = [context.get_constant(types.intp, len(fixed))] * len(shape)
        return _view(context, builder, signature, nobody, extents, data=data)

    signature, on_heap = _allocation(like, shape, zeroed=True)
    return signature.return_type(fixed, *signature.args), on_stack if len(fixed) else on_heap
