"""The vector path of the semblance scan: a numba intrinsic that stacks a block of samples.

Moveout grows by at most one sample per sample, so the inputs of a block of consecutive outputs lie
within one contiguous load. A lane permute then stands in for the far slower gather instruction.
The arrivals of a block are worked out one call ahead, so that no load waits for a square root.
"""

from functools import cache
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from seisanneal.compilation._vectors import permuted, spread

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FUSE = ("contract",)
_ROUNDING = 2.0**-21  # The span of a block is off by at most this share of its time, in float32.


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
        return spread(self.builder, scalar, self.lanes)

    def item(self, pointer: Any, index: Any) -> Any:
        return self.builder.load(self.builder.gep(pointer, [index]))

    def load(self, pointer: Any, index: Any) -> Any:
        return self.builder.load(self._address(pointer, index), align=4)

    def store(self, value: Any, pointer: Any, index: Any) -> None:
        self.builder.store(value, self._address(pointer, index), align=4)

    def call(self, name: str, values: Any) -> Any:
        kind, name = ir.FunctionType(self.floats, [self.floats]), f"llvm.{name}.v{self.lanes}f32"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [values])

    def _address(self, pointer: Any, index: Any) -> Any:
        kind = ir.VectorType(pointer.type.pointee, self.lanes).as_pointer()
        return self.builder.bitcast(self.builder.gep(pointer, [index]), kind)


def _stack_block(  # type: ignore[no-untyped-def]
    typing_context, lanes, traces, times, first, stretch, counts, delays, places, cells, sums
):
    """Write the sum, the sum of squares and the live count of `lanes` outputs, from `first` on.

    Times are in samples, and `traces` (trace, sample) is sampled at `times`. The traces are read at
    `places` (trace, lane), whose whole parts are `cells`. Both are then replaced by those of the
    next velocity, for which `delays` holds each trace's (offset / velocity)^2.

    The three `counts` say how many traces are unmuted throughout the block, how many are
    stacked, and how many the next velocity stacks. A stacked trace must reach the block's first
    output more than `lanes` samples before its end.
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

    kinds = lanes, traces, times, first, stretch, counts, delays, places, cells, sums
    return types.void(*kinds), generate


stack_block: Any = intrinsic(prefer_literal=True)(_stack_block)


def _emit_block(vector: _Vectors, *arguments: Any) -> None:
    traces, times, first, stretch, counts, delays, places, cells, sums = arguments
    code, zero, word = vector.builder, vector.floats(0.0), first.type
    time, origin = vector.load(times.data, first), vector.spread(code.load(times.data))
    # Rounding must not carry the last lane past the load. Its fraction may exceed 1 instead.
    margin = code.fmul(time, vector.floats([0.0] * (vector.lanes - 1) + [_ROUNDING]))
    latest = code.fsub(code.fmul(time, vector.spread(stretch)), origin)
    total, squares = cgutils.alloca_once_value(code, zero), cgutils.alloca_once_value(code, zero)
    live = cgutils.alloca_once_value(code, vector.ints(0))

    def add_trace(k: Any, may_be_muted: bool) -> None:
        slot = code.mul(k, word(vector.lanes))
        place, cell = vector.load(places.data, slot), vector.load(cells.data, slot)
        lane = code.sub(cell, vector.spread(vector.item(cells.data, slot)))
        fraction = code.fsub(place, code.sitofp(cell, vector.floats))

        # An atomic load is not merged with the one above, which would cost a move between units.
        base = code.load_atomic(code.gep(cells.data, [slot]), "monotonic", 4)
        start = code.add(code.mul(k, code.extract_value(traces.shape, 1)), code.sext(base, word))
        left = permuted(code, vector.load(traces.data, start), lane)
        right = permuted(code, vector.load(traces.data, code.add(start, word(1))), lane)
        rise = code.fmul(fraction, code.fsub(right, left), flags=_FUSE)
        value = code.fadd(left, rise, flags=_FUSE)
        if may_be_muted:
            value = code.select(code.fcmp_ordered("<=", place, latest), value, zero)

        square = code.fmul(value, value, flags=_FUSE)
        alive = code.zext(code.fcmp_ordered("!=", value, zero), vector.ints)
        code.store(code.fadd(code.load(total), value), total)
        code.store(code.fadd(code.load(squares), square, flags=_FUSE), squares)
        code.store(code.add(code.load(live), alive), live)

    def locate_next(k: Any) -> None:
        slot, delay = code.mul(k, word(vector.lanes)), vector.spread(vector.item(delays.data, k))
        place = code.fsub(vector.call("sqrt", code.fadd(code.fmul(time, time), delay)), origin)
        vector.store(place, places.data, slot)
        vector.store(code.fptosi(code.fsub(place, margin), vector.ints), cells.data, slot)

    unmuted, stacked, following = cgutils.unpack_tuple(code, counts)
    for start, stop, may_be_muted in ((word(0), unmuted, False), (unmuted, stacked, True)):
        with cgutils.for_range(code, stop, start) as loop:
            add_trace(loop.index, may_be_muted)
            locate_next(loop.index)
    with cgutils.for_range(code, following, stacked) as loop:
        locate_next(loop.index)

    results = code.load(total), code.load(squares), code.sitofp(code.load(live), vector.floats)
    for row, result in enumerate(results):
        start = code.add(code.mul(word(row), code.extract_value(sums.shape, 1)), first)
        vector.store(result, sums.data, start)
