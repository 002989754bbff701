"""Four floats that move together in one SIMD register.

The ARMA recursions are serial in time but independent across parameter values, so
the kernels run `WIDTH` of those side by side. LLVM does not find that layout unaided.
Here it is a numba type with ordinary arithmetic, kept in arrays of shape (n, WIDTH).

Each function's Python body is its definition, and is what runs with the JIT off.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from skarma._utils.typing import Floats

WIDTH = 4
Lanes: TypeAlias = Floats


def load(array: Floats, row: int) -> Lanes:
    """Read one row of a C-contiguous (n, WIDTH) array."""
    return np.array(array[row])


def store(array: Floats, row: int, value: Lanes) -> None:
    """Write one row of a C-contiguous (n, WIDTH) array."""
    array[row] = value


def splat(value: float) -> Lanes:
    """Put one number in every lane."""
    return np.full(WIDTH, value)


def spread_lane(array: Floats, row: int, lane: int) -> Lanes:
    """Put one entry of a C-contiguous (n, WIDTH) array in every lane."""
    return splat(array[row, lane])


def sqrt(value: Lanes) -> Lanes:
    """Take the square root of each lane."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(value)


def log(value: Lanes) -> Lanes:
    """Take the logarithm of each lane."""
    return np.log(value)


def any_above(value: Lanes, bound: Lanes) -> bool:
    """Tell whether any lane exceeds its bound."""
    return bool((value > bound).any())


# The rest teaches numba the type, and the LLVM instructions for each function above.


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define(function: Any, result: Any, *kinds: type) -> Callable[[Any], Any]:
    """Teach numba the type of `function`, and register the code that emits it."""

    def infer(*given: Any) -> Any:
        return result if all(map(isinstance, given, kinds)) else None

    # numba reads the number of arguments from the typer's signature.
    typers = [lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c)]
    type_callable(function)(lambda context: typers[len(kinds) - 1])
    register: Callable[[Any], Any] = lower_builtin(function, *kinds)
    return register


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    # Loops over lanes are vectorised already. Unrolling them too would double the time to
    # compile and gain nothing, so any function that has one is optimised for size.
    builder.function.attributes.add("optsize")
    array = context.data_model_manager[signature.args[0]]
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        n_rows = builder.extract_value(array.get(builder, args[0], "shape"), 0)
        cgutils.do_boundscheck(context, builder, row, n_rows)
    data = array.get(builder, args[0], "data")
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@_define(load, _LANES, types.Array, types.Integer)
def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature, args), align=8)


@_define(store, types.none, types.Array, types.Integer, _LanesType)
def _emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _row_pointer(context, builder, signature, args), align=8)
    return context.get_dummy_value()


@_define(splat, _LANES, types.Float)
def _emit_splat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), args[0], ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@_define(spread_lane, _LANES, types.Array, types.Integer, types.Integer)
def _emit_spread_lane(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    row = _row_pointer(context, builder, signature, args)
    entries = builder.bitcast(row, _VECTOR.element.as_pointer())
    entry = builder.load(builder.gep(entries, [args[2]]))
    return _emit_splat(context, builder, signature, [entry])


@_define(any_above, types.boolean, _LanesType, _LanesType)
def _emit_any_above(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    bits = ir.IntType(WIDTH)
    mask = builder.bitcast(builder.fcmp_ordered(">", *args), bits)
    return builder.icmp_unsigned("!=", mask, bits(0))


def _define_operator(function: Any, instruction: str) -> None:
    @_define(function, _LANES, _LanesType, _LanesType)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))


def _define_intrinsic(function: Any) -> None:
    @_define(function, _LANES, _LanesType)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.{function.__name__}.v{WIDTH}f64"
        declared = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), args)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
_define_intrinsic(sqrt)
_define_intrinsic(log)
