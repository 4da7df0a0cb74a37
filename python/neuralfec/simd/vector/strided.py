"""Moving vectors to and from elements that lie evenly apart, of which the last may be missing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from neuralfec.simd.vector.core import I32, Vector, address, lane_count, shuffle


def _vector_of(array: Any, lanes: int) -> Vector:
    """A complex element takes two lanes, the real part first."""
    if array.dtype == types.complex64:
        return Vector(types.float32, 2 * lanes)
    return Vector(array.dtype, lanes)


class _Access:
    """Emits a load or a store in three cases: adjacent elements, spaced ones, and too few."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any, lanes: int) -> None:
        self._builder, self._lanes = builder, lanes
        self._word = ir.IntType(signature.args[0].dtype.bitwidth)
        self.kind = ir.VectorType(self._word, lanes)
        self._first = address(context, builder, signature, args, self._word)
        self._stride, self._count = (
            context.cast(builder, args[i], signature.args[i], types.intp) for i in (2, 3)
        )

    def load(self) -> Any:
        builder = self._builder
        result, buffer = (cgutils.alloca_once(builder, self.kind) for _ in range(2))

        def adjacent(pointer: Any) -> None:
            builder.store(builder.load(pointer, align=1, typ=self.kind), result)

        def spaced() -> None:
            vector = self.kind(ir.Undefined)
            for lane in range(self._lanes):
                vector = builder.insert_element(vector, self._read(self._element(lane)), I32(lane))
            builder.store(vector, result)

        def few() -> None:
            builder.store(self._repeated(self._read(self._first)), buffer)
            with cgutils.for_range(builder, self._count) as loop:
                builder.store(self._read(self._element(loop.index)), self._in(buffer, loop.index))
            builder.store(builder.load(buffer), result)

        self._branch(adjacent, spaced, few)
        return builder.load(result)

    def store(self, value: Any) -> None:
        builder = self._builder
        words, buffer = builder.bitcast(value, self.kind), cgutils.alloca_once(builder, self.kind)

        def spaced() -> None:
            for lane in range(self._lanes):
                builder.store(builder.extract_element(words, I32(lane)), self._element(lane), 1)

        def few() -> None:
            builder.store(words, buffer)
            with cgutils.for_range(builder, self._count) as loop:
                builder.store(
                    self._read(self._in(buffer, loop.index)), self._element(loop.index), 1
                )

        self._branch(lambda pointer: builder.store(words, pointer, align=1), spaced, few)

    def _branch(
        self, adjacent: Callable[[Any], Any], spaced: Callable[[], None], few: Callable[[], None]
    ) -> None:
        builder, number = self._builder, self._count.type
        full = builder.icmp_signed(">=", self._count, number(self._lanes))
        with builder.if_else(full, likely=True) as (enough, too_few):
            with (
                enough,
                builder.if_else(builder.icmp_signed("==", self._stride, number(1))) as (
                    near,
                    apart,
                ),
            ):
                with near:
                    adjacent(builder.bitcast(self._first, self.kind.as_pointer()))
                with apart:
                    spaced()
            with too_few:
                few()

    def _element(self, lane: Any) -> Any:
        lane = self._count.type(lane) if isinstance(lane, int) else lane
        return self._builder.gep(self._first, [self._builder.mul(lane, self._stride)])

    def _in(self, buffer: Any, lane: Any) -> Any:
        return self._builder.gep(self._builder.bitcast(buffer, self._word.as_pointer()), [lane])

    def _read(self, pointer: Any) -> Any:
        return self._builder.load(pointer, align=1, typ=self._word)

    def _repeated(self, word: Any) -> Any:
        one = self._builder.insert_element(self.kind(ir.Undefined), word, I32(0))
        return shuffle(self._builder, one, one, [0] * self._lanes)


@intrinsic(prefer_literal=True)
def load_every(_: Any, array: Any, index: Any, stride: Any, count: Any, lanes: Any) -> Any:
    """Read every ``stride``-th element from flat position ``index``, unchecked.

    Only ``count`` elements, at least one, need to exist: the lanes beyond repeat the first.
    """
    size = lane_count(lanes)
    result = _vector_of(array, size)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = _Access(context, builder, signature, args, size).load()
        return builder.bitcast(words, context.get_value_type(result))

    return (result(array, index, stride, count, lanes), build) if array.layout == "C" else None


@intrinsic
def store_pairs(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write adjacent complex64 elements from a vector that holds two lanes for each, unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, signature, args, args[2].type), align=1)

    fits = array.layout == "C" and _vector_of(array, value.lanes // 2) == value
    return (types.void(array, index, value), build) if fits else None


@intrinsic
def store_every(_: Any, array: Any, index: Any, stride: Any, count: Any, value: Any) -> Any:
    """Write the first ``count`` elements of a vector where `load_every` reads them."""
    size = value.lanes // 2 if array.dtype == types.complex64 else value.lanes

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _Access(context, builder, signature, args, size).store(args[4])

    fits = array.layout == "C" and array.mutable and _vector_of(array, size) == value
    return (types.void(array, index, stride, count, value), build) if fits else None
