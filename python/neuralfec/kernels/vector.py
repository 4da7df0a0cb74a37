"""A SIMD vector type for Numba kernels, over LLVM's portable ``<lanes x element>``.

LLVM maps a vector of any length onto the registers of the CPU at hand, so one source serves
AVX-512, AVX2, SSE and NEON. Vectors exist only inside compiled code.

``+ - * / & | ^ << >>``, unary ``-``, ``abs`` and the comparisons work lane by lane. A scalar
operand is converted to the element type and repeated. Integers wrap. Comparisons give masks.
An argument called ``lanes`` is a compile-time integer, or a vector whose length is copied.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_I32 = ir.IntType(32)


class Vector(types.Type):
    """The Numba type of ``lanes`` values of type ``element``."""

    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        self.is_float = isinstance(element, types.Float)
        super().__init__(name=f"Vector({element}x{lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _count(lanes: Any) -> int:
    return int(lanes.lanes if isinstance(lanes, Vector) else lanes.literal_value)


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, len(order)), order))


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    """Return ``value`` as a vector of type ``wanted``, repeating it if it is a scalar."""
    if isinstance(given, Vector):
        return value
    scalar = context.cast(builder, value, given, wanted.element)
    one = builder.insert_element(ir.VectorType(scalar.type, 1)(ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, one, one, [0] * wanted.lanes)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call the LLVM intrinsic ``name``, overloaded on the vector type of its last argument."""
    kind = args[-1].type
    full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), args)


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Read ``lanes`` values of a C-contiguous array from flat position ``index``, unchecked."""
    result = Vector(array.dtype, _count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(result)
        return builder.load(_address(context, builder, signature, args, kind), align=1, typ=kind)

    return (result(array, index, lanes), build) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector to a C-contiguous array from flat position ``index``, unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=1)

    fits = array.layout == "C" and array.dtype == value.element
    return (types.void(array, index, value), build) if fits else None


@intrinsic(prefer_literal=True)
def splat(_: Any, value: Any, lanes: Any) -> Any:
    """Repeat a scalar. The element type is that of ``lanes`` if a vector, else the scalar's."""
    result = lanes if isinstance(lanes, Vector) else Vector(types.unliteral(value), _count(lanes))
    return result(value, lanes), lambda c, b, s, args: _spread(c, b, args[0], value, result)


@intrinsic
def width(_: Any, a: Any) -> Any:
    """Return the number of lanes."""
    return types.intp(a), lambda c, b, s, args: c.get_constant(types.intp, a.lanes)


@intrinsic
def is_float(_: Any, a: Any) -> Any:
    """Tell floats from integers. It is a constant, so the branch not taken costs nothing."""
    return types.boolean(a), lambda c, b, s, args: c.get_constant(types.boolean, a.is_float)


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    """Return the value in one lane."""
    return a.element(a, index), lambda c, b, s, args: b.extract_element(*args)


def _lanewise(emit: Callable[..., Any], *, mask: bool = False) -> Any:
    """Make a function of two operands from ``emit(builder, vector type, a, b)``."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        kinds = {x for x in (a, b) if isinstance(x, Vector)}
        if len(kinds) != 1:
            return None
        kind = kinds.pop()

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x = _spread(context, builder, args[0], a, kind)
            return emit(builder, kind, x, _spread(context, builder, args[1], b, kind))

        return (Vector(types.boolean, kind.lanes) if mask else kind)(a, b), build

    return function


def _compare(builder: Any, kind: Vector, symbol: str, a: Any, b: Any) -> Any:
    if kind.is_float:
        return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)
    return (builder.icmp_signed if kind.element.signed else builder.icmp_unsigned)(symbol, a, b)


def _bind(function: Any, *operators: Any) -> None:
    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, Vector) or isinstance(b, Vector):
            return lambda a, b: function(a, b)
        return None

    for each in operators:
        overload(each, strict=False, jit_options={"forceinline": True})(choose)


def _bind_arithmetic(name: str, on_integers: str, on_floats: str = "") -> None:
    emit = _lanewise(lambda b, k, x, y: getattr(b, on_floats if k.is_float else on_integers)(x, y))
    _bind(emit, getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__"))


def _bind_comparison(name: str, symbol: str) -> None:
    emit = _lanewise(lambda b, k, x, y: _compare(b, k, symbol, x, y), mask=True)
    _bind(emit, getattr(operator, name))


for _names in (
    ("add", "add", "fadd"),
    ("sub", "sub", "fsub"),
    ("mul", "mul", "fmul"),
    ("truediv", "", "fdiv"),
    ("and", "and_"),
    ("or", "or_"),
    ("xor", "xor"),
    ("lshift", "shl"),
):
    _bind_arithmetic(*_names)
for _pair in {
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _bind_comparison(*_pair)
_bind(
    _lanewise(lambda b, k, x, y: (b.ashr if k.element.signed else b.lshr)(x, y)),
    operator.rshift,
)

#: ``maximum(a, b)`` and ``minimum(a, b)``, lane by lane. Where either is NaN they give ``b``.
maximum = _lanewise(lambda b, k, x, y: b.select(_compare(b, k, ">", x, y), x, y))
minimum = _lanewise(lambda b, k, x, y: b.select(_compare(b, k, "<", x, y), x, y))


@overload(operator.neg, strict=False, jit_options={"forceinline": True})
def _negate(a: Any) -> Any:
    return (lambda a: a * -1) if isinstance(a, Vector) else None


@intrinsic
def _fabs(_: Any, a: Any) -> Any:
    return a(a), lambda c, b, s, args: _call(b, "fabs", args[0].type, args[0])


@overload(abs, strict=False, jit_options={"forceinline": True})
def _absolute(a: Any) -> Any:
    if not isinstance(a, Vector):
        return None
    return (lambda a: _fabs(a)) if a.is_float else (lambda a: maximum(a, -a))


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    """Return the square root of each lane."""
    return a(a), lambda c, b, s, args: _call(b, "sqrt", args[0].type, args[0])


def _operands(context: Any, builder: Any, signature: Any, args: Any, first: int) -> list[Any]:
    pairs = list(zip(args, signature.args, strict=True))[first:]
    return [_spread(context, builder, x, given, signature.return_type) for x, given in pairs]


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``, fused where the CPU can. Any two may be scalars."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _operands(context, builder, signature, args, 0)
        if not signature.return_type.is_float:
            return builder.add(builder.mul(*operands[:2]), operands[2])
        return _call(builder, "fmuladd", operands[0].type, *operands)

    return next(x for x in (a, b, c) if isinstance(x, Vector))(a, b, c), build


@intrinsic
def select(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """Return ``a`` where ``mask`` holds, else ``b``. One of the two may be a scalar."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *_operands(context, builder, signature, args, 1))

    return (a if isinstance(a, Vector) else b)(mask, a, b), build


@intrinsic
def convert(_: Any, a: Any, dtype: Any) -> Any:
    """Convert to a dtype, or to another vector's. Floats are cut toward zero, and must fit."""
    result = Vector(dtype.element if isinstance(dtype, Vector) else dtype.dtype, a.lanes)
    signed = getattr(a.element, "signed", False)
    grows = result.element.bitwidth > getattr(a.element, "bitwidth", 1)
    if a.is_float:
        name = ("fpext" if grows else "fptrunc") if result.is_float else "fptosi"
    elif result.is_float:
        name = "sitofp" if signed else "uitofp"
    else:
        name = ("sext" if signed else "zext") if grows else "trunc"

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(result)
        return args[0] if kind == args[0].type else getattr(builder, name)(args[0], kind)

    return result(a, dtype), build


@intrinsic
def view(_: Any, a: Any, dtype: Any) -> Any:
    """Read the same bits as lanes of another type."""
    result = Vector(dtype.dtype, a.lanes * a.element.bitwidth // dtype.dtype.bitwidth)
    return result(a, dtype), lambda c, b, s, args: b.bitcast(args[0], c.get_value_type(result))


@intrinsic
def bitmask(_: Any, mask: Any) -> Any:
    """Pack a mask of up to 64 lanes into a uint64, lane 0 in the lowest bit."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.uint64(mask), build


@intrinsic(prefer_literal=True)
def unpack(_: Any, word: Any, lanes: Any) -> Any:
    """Make a mask of the lowest bits of an integer: the inverse of ``bitmask``."""
    result = Vector(types.boolean, _count(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(result.lanes))
        return builder.bitcast(bits, context.get_value_type(result))

    return result(word, lanes), build


@intrinsic
def store_mask(_: Any, array: Any, index: Any, mask: Any) -> Any:
    """Write a mask as packed bits, in whole bytes, from position ``index`` of an array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.IntType(max(mask.lanes, 8))
        bits = builder.zext(builder.bitcast(args[2], ir.IntType(mask.lanes)), kind)
        builder.store(bits, _address(context, builder, signature, args, kind), align=1)

    return types.void(array, index, mask), build


@intrinsic
def count(_: Any, mask: Any) -> Any:
    """Return the number of lanes, of up to 64, in which a mask holds."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        packed = builder.bitcast(args[0], ir.IntType(mask.lanes))
        return builder.ctpop(builder.zext(packed, ir.IntType(64)))

    return types.int64(mask), build


def _rearrangement(order: Callable[[int], Any]) -> Any:
    """Make a function of one vector that picks the lanes ``order(lanes)``."""

    @intrinsic
    def function(_: Any, a: Any) -> Any:
        picks = list(order(a.lanes))
        result = Vector(a.element, len(picks))
        return result(a), lambda c, b, s, args: _shuffle(b, args[0], args[0], picks)

    return function


#: The first and the second half of a vector, and its even and odd lanes.
low = _rearrangement(lambda n: range(n // 2))
high = _rearrangement(lambda n: range(n // 2, n))
evens = _rearrangement(lambda n: range(0, n, 2))
odds = _rearrangement(lambda n: range(1, n, 2))


def _merger(order: Callable[[int], Any]) -> Any:
    """Make a function of two vectors that picks ``order(lanes)`` from the two end to end."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        picks = list(order(a.lanes))
        result = Vector(a.element, len(picks))
        return result(a, a), lambda c, builder, s, args: _shuffle(builder, args[0], args[1], picks)

    return function


#: Vectors of twice the length: ``a[0], b[0], a[1], b[1], ...``, and all of a, then all of b.
interleave = _merger(lambda n: (i // 2 + i % 2 * n for i in range(2 * n)))
concatenate = _merger(lambda n: range(2 * n))


@intrinsic
def permute(_: Any, a: Any, indices: Any) -> Any:
    """Return ``a[indices]`` for a vector of indices that is known only at run time."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = args[0]
        for i in range(a.lanes):  # LLVM knows this pattern as one permute instruction.
            value = builder.extract_element(args[0], builder.extract_element(args[1], _I32(i)))
            result = builder.insert_element(result, value, _I32(i))
        return result

    return a(a, indices), build


def _reduction(emit: Callable[..., Any]) -> Any:
    """Make a function that folds a vector, of a power of two of lanes, into a scalar."""

    @intrinsic
    def function(_: Any, a: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x = args[0]
            while (half := x.type.count // 2) > 0:
                halves = (_shuffle(builder, x, x, range(i, i + half)) for i in (0, half))
                x = emit(builder, a, *halves)
            return builder.extract_element(x, _I32(0))

        return a.element(a), build

    return function


largest = _reduction(lambda b, k, x, y: b.select(_compare(b, k, ">", x, y), x, y))
smallest = _reduction(lambda b, k, x, y: b.select(_compare(b, k, "<", x, y), x, y))
total = _reduction(lambda b, k, x, y: b.fadd(x, y) if k.is_float else b.add(x, y))
