"""Teaches numba the operations of `lanes.py`. LLVM maps them onto whatever vector unit the machine has.

A real value is one vector and a complex value is two. Below, either is a list of its parts.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from orchestrator.engines.native import lanes
from orchestrator.engines.native.lanes import LANES

Parts = list[Any]

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZERO = ir.Constant(_VECTOR, [0.0] * LANES)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(name=f"Lanes{parts}")


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


register_model(LanesType)(_Model)
_REAL, _COMPLEX = LanesType(1), LanesType(2)


def _widest(*kinds: Any) -> LanesType:
    return _COMPLEX if any(kind == _COMPLEX or isinstance(kind, types.Complex) for kind in kinds) else _REAL


def _unpacked(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Lanes and floating-point numbers as parts, an array as a pointer to its vectors, and an integer in 64 bits."""
    if isinstance(kind, types.Array):
        return builder.bitcast(context.make_array(kind)(context, builder, value).data, _VECTOR.as_pointer())
    if isinstance(kind, types.Integer):
        return context.cast(builder, value, kind, types.int64)
    if isinstance(kind, LanesType):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    scalars = [builder.extract_value(value, part) for part in range(2)] if isinstance(kind, types.Complex) else [value]
    first = ir.Constant(ir.VectorType(_INDEX, LANES), [0] * LANES)
    return [builder.shuffle_vector(builder.insert_element(_ZERO, each, _INDEX(0)), _ZERO, first) for each in scalars]


def _define(function: Any, result: Callable[..., Any], emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    def typed(*kinds: Any) -> Any:
        fits = any(len(each) == len(kinds) and all(map(isinstance, kinds, each)) for each in signatures)
        return result(*kinds) if fits else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = (_unpacked(context, builder, *each) for each in zip(signature.args, arguments, strict=True))
        made = emit(builder, *values)
        if isinstance(signature.return_type, LanesType):
            return cgutils.pack_array(builder, made)
        if signature.return_type == types.complex128:
            return cgutils.make_anonymous_struct(builder, made)
        return context.get_dummy_value() if made is None else made

    # numba binds arguments to the typer's own parameters, so these cannot be starred.
    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda _: typers[len(signatures[0]) - 1])
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _add(builder: Any, first: Parts, second: Parts) -> Parts:
    both = [builder.fadd(a, b, flags=_FUSED) for a, b in zip(first, second, strict=False)]
    return both + first[len(both) :] + second[len(both) :]


def _subtract(builder: Any, first: Parts, second: Parts) -> Parts:
    return _add(builder, first, [builder.fneg(part) for part in second])


def _multiply(builder: Any, first: Parts, second: Parts) -> Parts:
    products = [builder.fmul(a, b, flags=_FUSED) for a in first for b in second]
    if len(products) < 4:
        return products
    return _add(builder, products[:2], [builder.fneg(products[3]), products[2]])


def _divide(builder: Any, first: Parts, second: Parts) -> Parts:
    if len(second) == 2:
        first, second = _multiply(builder, first, _conjugate(builder, second)), _squared(builder, second)
    return _multiply(builder, first, [builder.fdiv(ir.Constant(_VECTOR, [1.0] * LANES), second[0])])


def _conjugate(builder: Any, value: Parts) -> Parts:
    return [value[0], builder.fneg(value[1])]


def _squared(builder: Any, value: Parts) -> Parts:
    return _add(builder, *([builder.fmul(part, part, flags=_FUSED)] for part in value))


def _intrinsic(name: str) -> Callable[..., Parts]:
    def emit(builder: Any, *values: Parts) -> Parts:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return [builder.call(function, [value[0] for value in values])]

    return emit


def _addresses(builder: Any, store: Any, index: Any) -> Parts:
    return [builder.gep(store, [builder.add(builder.add(index, index), index.type(part))]) for part in range(2)]


def _get(builder: Any, store: Any, index: Any) -> Parts:
    return [builder.load(address, align=8) for address in _addresses(builder, store, index)]


def _put(builder: Any, store: Any, index: Any, value: Parts) -> None:
    for address, part in zip(_addresses(builder, store, index), [*value, _ZERO], strict=False):
        builder.store(part, address, align=8)


def _pick(builder: Any, value: Parts, lane: Any) -> Any:
    scalars = [builder.extract_element(part, lane) for part in value]
    return scalars if len(scalars) == 2 else scalars[0]


def _above(builder: Any, first: Parts, second: Parts) -> Any:
    flags = builder.fcmp_ordered(">", first[0], second[0])
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


def _where(builder: Any, chosen: Any, inside: Parts, outside: Parts) -> Parts:
    flags = builder.bitcast(builder.trunc(chosen, ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))
    return [builder.select(flags, a, b) for a, b in itertools.zip_longest(inside, outside, fillvalue=_ZERO)]


_VALUES = (LanesType, types.Float, types.Complex)
_PAIRS = [pair for pair in itertools.product(_VALUES, repeat=2) if LanesType in pair]
for _operators, _emit in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv,), _divide),
):
    for _operator in _operators:
        _define(_operator, _widest, _emit, *_PAIRS)
_define(lanes.get, lambda *_: _COMPLEX, _get, (types.Array, types.Integer))
_define(lanes.put, lambda *_: types.none, _put, *((types.Array, types.Integer, kind) for kind in _VALUES))
_define(lanes.spread, _widest, lambda _, value: value, (types.Float,), (types.Complex,))
_define(
    lanes.pick, lambda kind, _: types.float64 if kind == _REAL else types.complex128, _pick, (LanesType, types.Integer)
)
_define(lanes.real, lambda _: _REAL, lambda _, value: value[:1], (LanesType,))
_define(lanes.imag, lambda _: _REAL, lambda _, value: value[1:], (LanesType,))
_define(lanes.conj, lambda _: _COMPLEX, _conjugate, (LanesType,))
_define(lanes.squared, lambda _: _REAL, _squared, (LanesType,))
_define(lanes.root, lambda _: _REAL, _intrinsic("sqrt"), (LanesType,))
_define(lanes.raised, lambda *_: _REAL, _intrinsic("pow"), (LanesType, types.Float))
_define(lanes.above, lambda *_: types.int64, _above, *_PAIRS)
_define(lanes.where, lambda _, *kinds: _widest(*kinds), _where, *((types.Integer, *pair) for pair in _PAIRS))
