"""Operations that treat every lane alike."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from neuralfec.simd.vector.core import Vector, compare, spread


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call the LLVM intrinsic ``name``, overloaded on the vector type of its last argument."""
    kind = args[-1].type
    full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), args)


def _lanewise(emit: Callable[..., Any], *, mask: bool = False) -> Any:
    """Make a function of two operands from ``emit(builder, vector type, a, b)``."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        kinds = {x for x in (a, b) if isinstance(x, Vector)}
        if len(kinds) != 1:
            return None
        kind = kinds.pop()

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x = spread(context, builder, args[0], a, kind)
            return emit(builder, kind, x, spread(context, builder, args[1], b, kind))

        return (Vector(types.boolean, kind.lanes) if mask else kind)(a, b), build

    return function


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
    emit = _lanewise(lambda b, k, x, y: compare(b, k, symbol, x, y), mask=True)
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
maximum = _lanewise(lambda b, k, x, y: b.select(compare(b, k, ">", x, y), x, y))
minimum = _lanewise(lambda b, k, x, y: b.select(compare(b, k, "<", x, y), x, y))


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
    if a.is_float:
        return lambda a: _fabs(a)  # type: ignore[call-arg]
    return lambda a: maximum(a, -a)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    """Return the square root of each lane."""
    return a(a), lambda c, b, s, args: _call(b, "sqrt", args[0].type, args[0])


def _operands(context: Any, builder: Any, signature: Any, args: Any, first: int) -> list[Any]:
    pairs = list(zip(args, signature.args, strict=True))[first:]
    return [spread(context, builder, x, given, signature.return_type) for x, given in pairs]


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
