"""The vector path of the semblance scan: a numba intrinsic that stacks a block of samples.

Moveout grows by at most one sample per sample, so the inputs of a block of consecutive outputs lie
within one contiguous load. A lane permute then stands in for the far slower gather instruction.
"""

from functools import cache
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FUSE = ("contract",)


@cache
def native_lanes() -> int:
    """Floats in the widest register that numba's target can permute, or 0 if it has none."""
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    enabled = features.split(",")
    return 16 if "+avx512f" in enabled else 8 if "+avx2" in enabled else 0


class _Vectors:
    """Vector instructions of one width."""

    def __init__(self, builder: ir.IRBuilder, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.floats, self.ints = ir.VectorType(_FLOAT, lanes), ir.VectorType(_INT, lanes)

    def spread(self, scalar: Any) -> Any:
        empty = ir.VectorType(scalar.type, self.lanes)(ir.Undefined)
        first = self.builder.insert_element(empty, scalar, _INT(0))
        return self.builder.shuffle_vector(first, empty, self.ints(0))

    def load(self, pointer: Any, index: Any) -> Any:
        return self.builder.load(self._address(pointer, index), align=4)

    def store(self, value: Any, pointer: Any, index: Any) -> None:
        self.builder.store(value, self._address(pointer, index), align=4)

    def permute(self, values: Any, indices: Any) -> Any:
        """LLVM folds this whole pattern into one vpermps."""
        result = self.floats(ir.Undefined)
        for lane in map(_INT, range(self.lanes)):
            index = self.builder.extract_element(indices, lane)
            value = self.builder.extract_element(values, index)
            result = self.builder.insert_element(result, value, lane)
        return result

    def call(self, name: str, values: Any) -> Any:
        kind, name = ir.FunctionType(self.floats, [self.floats]), f"llvm.{name}.v{self.lanes}f32"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [values])

    def _address(self, pointer: Any, index: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(pointer, [index]), self.floats.as_pointer())


def _stack_block(  # type: ignore[no-untyped-def]
    typing_context, lanes, traces, delays, counts, times, first, stretch, sums
):
    """Write the sum, the sum of squares and the live count of `lanes` outputs, from `first` on.

    Times are in samples. `traces` (trace, sample) is sampled at `times`, and `delays` holds each
    trace's (offset / velocity)^2 and two spare entries. Of the two `counts`, the first says how
    many traces the stretch mute spares in the whole block, and the second how many are stacked.
    Each of those must reach the block's first output more than `lanes` samples before its end.
    """
    if not isinstance(lanes, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        _, *arguments = (
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        _emit_block(_Vectors(builder, lanes.literal_value), *arguments)

    return types.void(lanes, traces, delays, counts, times, first, stretch, sums), generate


stack_block: Any = intrinsic(prefer_literal=True)(_stack_block)


def _emit_block(vector: _Vectors, *arguments: Any) -> None:
    traces, delays, counts, times, first, stretch, sums = arguments
    code, zero, word = vector.builder, vector.floats(0.0), first.type
    time, origin = vector.load(times.data, first), vector.spread(code.load(times.data))
    latest = code.fmul(time, vector.spread(stretch))
    total, squares = cgutils.alloca_once_value(code, zero), cgutils.alloca_once_value(code, zero)
    live = cgutils.alloca_once_value(code, vector.ints(0))

    def arrival_at(k: Any) -> Any:
        delay = vector.spread(code.load(code.gep(delays.data, [k])))
        return vector.call("sqrt", code.fadd(code.fmul(time, time), delay))

    # Each square root is begun two traces early, so that nothing waits for it.
    coming = [cgutils.alloca_once_value(code, arrival_at(word(k))) for k in range(2)]

    def add_trace(k: Any, may_be_muted: bool) -> None:
        arrival = code.load(coming[0])
        code.store(code.load(coming[1]), coming[0])
        code.store(arrival_at(code.add(k, word(2))), coming[1])
        position = code.fsub(arrival, origin)
        base = code.extract_element(position, _INT(0))
        ahead = code.fsub(position, vector.call("trunc", vector.spread(base)))
        # Rounding can carry the last lane one past the load. Its fraction then exceeds 1.
        lane, last = code.fptosi(ahead, vector.ints), vector.ints(vector.lanes - 1)
        lane = code.select(code.icmp_signed(">", lane, last), last, lane)
        fraction = code.fsub(ahead, code.sitofp(lane, vector.floats))

        row = code.mul(k, code.extract_value(traces.shape, 1))
        start = code.add(row, code.fptosi(base, word))
        left = vector.permute(vector.load(traces.data, start), lane)
        right = vector.permute(vector.load(traces.data, code.add(start, word(1))), lane)
        rise = code.fmul(fraction, code.fsub(right, left), flags=_FUSE)
        value = code.fadd(left, rise, flags=_FUSE)
        if may_be_muted:
            value = code.select(code.fcmp_ordered("<=", arrival, latest), value, zero)

        square = code.fmul(value, value, flags=_FUSE)
        alive = code.zext(code.fcmp_ordered("!=", value, zero), vector.ints)
        code.store(code.fadd(code.load(total), value), total)
        code.store(code.fadd(code.load(squares), square, flags=_FUSE), squares)
        code.store(code.add(code.load(live), alive), live)

    spared, stacked = cgutils.unpack_tuple(code, counts)
    for start, stop, may_be_muted in ((word(0), spared, False), (spared, stacked, True)):
        with cgutils.for_range(code, stop, start) as loop:
            add_trace(loop.index, may_be_muted)

    results = code.load(total), code.load(squares), code.sitofp(code.load(live), vector.floats)
    for row, result in enumerate(results):
        start = code.add(code.mul(word(row), code.extract_value(sums.shape, 1)), first)
        vector.store(result, sums.data, start)
