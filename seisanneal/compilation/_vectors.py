"""Short vectors of single-precision numbers for compiled code, which are kept in SIMD registers.

numba vectorises only an innermost loop, and each entry into such a loop has a fixed cost. These
vectors are for work that is too short to repay it. They take the four operations of
arithmetic, also with a plain number on the right, and LLVM splits them to suit any processor. No
index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)


class _FloatVector(types.Type):
    def __init__(self, size: int) -> None:
        self.size = size
        super().__init__(f"FloatVector({size})")


@register_model(_FloatVector)
class _FloatVectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _FloatVector) -> None:
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.size))


def spread(builder: ir.IRBuilder, scalar: Any, size: int) -> Any:
    """The LLVM vector that has this value in every lane."""
    empty = ir.VectorType(scalar.type, size)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT, size)(0))


def _address(
    context: Any, builder: ir.IRBuilder, kind: Any, array: Any, size: int, start: Any = None
) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    first = data if start is None else builder.gep(data, [start])
    return builder.bitcast(first, ir.VectorType(_FLOAT, size).as_pointer())


def _is_contiguous_float32(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (types.float32, "C")


def _load(_: Any, row: Any, size: Any) -> Any:
    """The vector of the first `size` numbers of a contiguous array. `size` must be a constant."""
    if not (_is_contiguous_float32(row) and isinstance(size, types.IntegerLiteral)):
        return None

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, values[0], size.literal_value), align=4)

    return _FloatVector(size.literal_value)(row, size), generate


def _store(_: Any, row: Any, vector: Any) -> Any:
    """Write a vector to the start of a contiguous array."""
    if not (_is_contiguous_float32(row) and isinstance(vector, _FloatVector)):
        return None

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> None:
        builder.store(values[1], _address(context, builder, row, values[0], vector.size), align=4)

    return types.void(row, vector), generate


def _total(_: Any, vector: Any) -> Any:
    """The sum of the elements of a vector, added in any order."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOAT, [_FLOAT, values[0].type])
        name = f"llvm.vector.reduce.fadd.v{vector.size}f32"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [_FLOAT(-0.0), values[0]], fastmath=("reassoc",))

    return types.float32(vector), generate


def _load_at(_: Any, array: Any, start: Any, size: Any) -> Any:
    """The vector of `size` numbers of a contiguous array, from the flat index `start` on."""
    if not (_is_contiguous_float32(array) and isinstance(size, types.IntegerLiteral)):
        return None

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], size.literal_value, values[1])
        return builder.load(address, align=4)

    return _FloatVector(size.literal_value)(array, types.intp, size), generate


def _store_at(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector to a contiguous array, from the flat index `start` on."""
    if not (_is_contiguous_float32(array) and isinstance(vector, _FloatVector)):
        return None

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], vector.size, values[1])
        builder.store(values[2], address, align=4)

    return types.void(array, types.intp, vector), generate


def _each_element(name: str) -> Any:
    """The function that applies one of LLVM's functions of a number to each element."""

    def typed(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> Any:
            kind, full = values[0].type, f"llvm.{name}.v{vector.size}f32"
            function = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(kind, [kind]), full
            )
            return builder.call(function, values)

        return vector(vector), generate

    return intrinsic(typed)


def _bounded(comparison: str) -> Any:
    """The function that keeps each element that compares so with a bound, and else the bound."""

    def typed(_: Any, vector: Any, bound: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> Any:
            other = _as_vector(context, builder, values[1], bound, vector)
            return builder.select(
                builder.fcmp_ordered(comparison, values[0], other), values[0], other
            )

        return vector(vector, bound), generate

    return intrinsic(typed)


def _as_vector(context: Any, builder: ir.IRBuilder, value: Any, kind: Any, vector: Any) -> Any:
    if kind == vector:
        return value
    return spread(builder, context.cast(builder, value, kind, types.float32), vector.size)


def _fractions(_: Any, vector: Any) -> Any:
    """The fractional part of each element of a vector, none of which is negative."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> Any:
        whole = builder.fptosi(values[0], ir.VectorType(_INT, vector.size))
        return builder.fsub(values[0], builder.sitofp(whole, values[0].type))

    return vector(vector), generate


def permuted(builder: ir.IRBuilder, values: Any, indices: Any) -> Any:
    """The LLVM vector `values[indices]`. With AVX2, LLVM makes one instruction of all this."""
    result = values.type(ir.Undefined)
    for lane in map(_INT, range(values.type.count)):
        value = builder.extract_element(values, builder.extract_element(indices, lane))
        result = builder.insert_element(result, value, lane)
    return result


def _take(_: Any, vector: Any, places: Any) -> Any:
    """The elements of a vector at the whole parts of `places`, which must lie within it."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> Any:
        indices = builder.fptosi(values[1], ir.VectorType(_INT, vector.size))
        return permuted(builder, values[0], indices)

    return vector(vector, places), generate


load_at: Any = intrinsic(prefer_literal=True)(_load_at)
store_at: Any = intrinsic(_store_at)
sqrt, absolute, ceil = map(_each_element, ("sqrt", "fabs", "ceil"))
at_least, at_most = _bounded(">"), _bounded("<")
fractions: Any = intrinsic(_fractions)
take: Any = intrinsic(_take)
load: Any = intrinsic(prefer_literal=True)(_load)
store: Any = intrinsic(_store)
total: Any = intrinsic(_total)


def _define_operator(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Implement an arithmetic operator for a vector on the left, by this LLVM instruction."""

    @type_callable(operation)
    def result(_: Any) -> Any:
        return lambda left, right: (
            left if isinstance(left, _FloatVector) and _is_operand(right, left) else None
        )

    @lower_builtin(operation, _FloatVector, _FloatVector)
    @lower_builtin(operation, _FloatVector, types.Number)
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        (left, right), (vector, other) = signature.args, values
        other = _as_vector(context, builder, other, right, left)
        return getattr(builder, instruction)(vector, other, flags=("contract",))


def _is_operand(kind: Any, vector: _FloatVector) -> bool:
    return kind == vector or isinstance(kind, types.Number)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
