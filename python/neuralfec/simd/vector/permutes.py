"""Permutations by run-time indices, where LLVM does not find x86's instructions by itself.

It takes `permute` apart when a loop keeps the same indices, and spends nine instructions on 16-bit
lanes without AVX-512. Other CPUs get the portable form.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from neuralfec.simd.jit import register_bytes
from neuralfec.simd.vector.core import I32, address, shuffle

_REGISTER = register_bytes()
_OF_DWORDS = {8: "avx2.permd", 16: "avx512.permvar.si.512"}
_HALF, _CLEAR = 16, 0x80


def _x86(builder: Any, name: str, values: Any, indices: Any) -> Any:
    kind = indices.type
    signature = ir.FunctionType(kind, [kind, kind])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.{name}")
    result = builder.call(function, [builder.bitcast(values, kind), indices])
    return builder.bitcast(result, values.type)


def _portable(builder: Any, values: Any, indices: Any) -> Any:
    result = values
    for i in range(values.type.count):
        value = builder.extract_element(values, builder.extract_element(indices, I32(i)))
        result = builder.insert_element(result, value, I32(i))
    return result


def _dwords(builder: Any, values: Any, indices: Any) -> Any:
    lanes = values.type.count
    if _REGISTER < 32:
        return _portable(builder, values, indices)
    if 4 * lanes <= _REGISTER:
        return _x86(builder, _OF_DWORDS[lanes], values, indices)
    half, parts = lanes // 2, []
    halves = range(half), range(half, lanes)
    sources = [shuffle(builder, values, values, part) for part in halves]
    last = ir.Constant(ir.VectorType(I32, half), [half - 1] * half)
    for part in halves:
        wanted = shuffle(builder, indices, indices, part)
        lower, upper = (_dwords(builder, x, builder.and_(wanted, last)) for x in sources)
        parts.append(builder.select(builder.icmp_signed(">", wanted, last), upper, lower))
    return shuffle(builder, parts[0], parts[1], range(lanes))


@intrinsic
def follow(_: Any, values: Any, indices: Any) -> Any:
    """Return ``values[indices]`` for 8, 16 or 32 lanes of 32 bits."""
    return values(values, indices), lambda c, builder, s, args: _dwords(builder, *args)


def _by_bytes(lanes: int, bits: int) -> bool:
    return _REGISTER == 32 and (lanes, bits) == (16, 16)


def permutation_table(orders: np.ndarray, bits: int) -> np.ndarray:
    """Prepare (..., lanes) indices for `permute_by`, on lanes of so many bits."""
    if not _by_bytes(orders.shape[-1], bits):
        return orders.astype(np.uint8, order="C")
    sources = (2 * orders[..., None] + np.arange(2)).reshape(*orders.shape[:-1], -1)
    near = sources // _HALF == np.arange(2 * _HALF) // _HALF
    masks = [np.where(side, sources % _HALF, _CLEAR) for side in (near, ~near)]
    return np.concatenate(masks, axis=-1).astype(np.uint8, order="C")


@intrinsic
def permute_by(_: Any, values: Any, table: Any, row: Any) -> Any:
    """Permute by one row of a `permutation_table`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        by_bytes = _by_bytes(values.lanes, values.element.bitwidth)
        kind = ir.VectorType(ir.IntType(8), 2 * _HALF if by_bytes else values.lanes)

        def indices(part: int) -> Any:
            at = builder.mul(args[2], args[2].type(kind.count * (1 + by_bytes)))
            place = args[1], builder.add(at, at.type(part * kind.count))
            pointer = address(context, builder, signature.replace(args=(table, row)), place, kind)
            return builder.load(pointer, align=1, typ=kind)

        if not by_bytes:
            wide = ir.VectorType(ir.IntType(16), kind.count)
            return _portable(builder, args[0], builder.zext(indices(0), wide))
        swapped = shuffle(builder, args[0], args[0], np.roll(range(16), 8).tolist())
        parts = (
            _x86(builder, "avx2.pshuf.b", x, indices(i)) for i, x in enumerate((args[0], swapped))
        )
        return builder.or_(*parts)

    return values(values, table, row), build
