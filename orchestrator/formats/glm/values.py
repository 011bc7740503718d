"""An object of a user's GridLAB-D model, and its properties as numbers."""

from __future__ import annotations

import ast
import cmath
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from orchestrator.model.errors import Fault, InputError

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_QUANTITY = re.compile(
    rf"([+-]?{_NUMBER})(?:\s*([+-])\s*([+-]?{_NUMBER})([ijdr])|([ij])\b)?\s*([A-Za-z%][\w/%]*)?", re.ASCII
)
_METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "kft": 304.8, "in": 0.0254, "yd": 0.9144}
_METRES |= {"mile": 1609.344, "mi": 1609.344}
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_BASES = {
    "V": "V",
    "A": "A",
    "VA": "VA",
    "W": "VA",
    "VAr": "VA",
    "VAR": "VA",
    "Ohm": "Ohm",
    "ohm": "Ohm",
    "F": "F",
    "S": "S",
}
_UNITS = {prefix + base: (kind, size) for base, kind in _BASES.items() for prefix, size in _PREFIXES.items()}
_UNITS |= {name: ("m", size) for name, size in _METRES.items()}
_UNITS |= {
    "s": ("s", 1.0),
    "min": ("s", 60.0),
    "h": ("s", 3600.0),
    "pu": ("pu", 1.0),
    "%": ("pu", 0.01),
    "Hz": ("Hz", 1.0),
}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_LARGEST = 1e15


@dataclass(eq=False)
class GlmObject:
    glm_class: str
    number: str  # after the colon in `object node:12`
    index: int
    place: tuple[str, int]
    properties: dict[str, str] = field(default_factory=dict)
    remark: str = ""  # ours: what GridLAB-D has no property for

    @property
    def handle(self) -> str:
        """A reference to it that no name can be."""
        return f"{{{self.index}}}"

    @property
    def name(self) -> str:
        return self.properties.get("name") or f"{self.glm_class}_{self.number or f'at_{self.index}'}"

    def __contains__(self, name: str) -> bool:
        return name in self.properties

    def error(self, problem: str) -> InputError:
        return InputError(Fault(f"{self.glm_class} {self.name} {problem}", *self.place))

    def word(self, name: str, default: str = "") -> str:
        return self.properties.get(name, default).upper()

    def phasor(self, name: str, unit: str = "pu", default: complex | None = 0j) -> complex:
        """In `unit`, which is also the one that GridLAB-D assumes. With no default, the property is required."""
        if name not in self.properties:
            if default is None:
                raise self.error(f"has no {name}")
            return default
        try:
            return quantity(self.properties[name], unit)
        except ValueError as error:
            raise self.error(f'has {name} "{self.properties[name][:40]}", {error}') from None

    def real(self, name: str, unit: str = "pu", default: float | None = 0.0) -> float:
        return self.phasor(name, unit, default).real

    def positive(self, name: str, unit: str, default: float | None = None) -> float:
        if not (value := self.real(name, unit, default)) > 1 / _LARGEST:
            raise self.error(f"needs a {name} above zero")
        return value


def quantity(text: str, unit: str) -> complex:
    if text.startswith("(") and ")" in text:
        formula, _, written = text.rpartition(")")
        text = f"{_evaluated(formula + ')')!r}{written}"
    if not (match := _QUANTITY.fullmatch(text)):
        raise ValueError("which is not a number; a schedule, player or random value has no place in one snapshot")
    first, sign, second, form, imaginary, written = match.groups()
    value = complex(0, float(first)) if imaginary else complex(float(first))
    if form:
        part = float(second) * (-1 if sign == "-" else 1)
        if math.isfinite(part + value.real) and form in "dr":
            value = cmath.rect(value.real, math.radians(part) if form == "d" else part)
        else:
            value = complex(value.real, part)
    if not (abs(value.real) < _LARGEST and abs(value.imag) < _LARGEST):
        raise ValueError("which is too large")
    if not written or written == unit:
        return value
    given, wanted = ([_UNITS.get(part, ("?", 1.0)) for part in each.split("/")] for each in (written, unit))
    if [kind for kind, _ in given] != [kind for kind, _ in wanted]:
        raise ValueError(f"whose unit cannot be turned into {unit}")
    scales = [have / want for (_, have), (_, want) in zip(given, wanted, strict=True)]
    return value * scales[0] / math.prod(scales[1:])


def _evaluated(formula: str) -> float:
    def value(node: ast.AST) -> float:
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return float(str(node.value))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return -value(node.operand)
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        raise SyntaxError

    try:
        if not re.fullmatch(r"[\d\s.eE()+*/-]{1,200}", formula):
            raise SyntaxError
        return value(ast.parse(formula, mode="eval").body)
    except (SyntaxError, ArithmeticError):
        raise ValueError("which is not plain arithmetic on numbers") from None
