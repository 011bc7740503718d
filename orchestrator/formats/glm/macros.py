"""The macros and conditions of a GridLAB-D model."""

from __future__ import annotations

import operator
import os
import re
from collections.abc import Callable, Mapping

from orchestrator.formats.notes import Notes
from orchestrator.model.errors import InputError

_MACRO = re.compile(r"\$\{([^${}]*)\}")
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_MOST_ROUNDS = 20


class Macros:
    """As in GridLAB-D, the model's own definitions come before the caller's, and those before the environment."""

    def __init__(self, defines: Mapping[str, str], notes: Notes, count: Callable[[int], None]) -> None:
        self._given, self._values, self._notes, self._count = defines, dict(defines), notes, count

    def define(self, name: str, value: str) -> None:
        if self._given.get(name, value) != value:
            self._notes.add("the model sets these itself, so their --define does not hold from there on", name)
        self._values[name] = value

    def undefine(self, name: str) -> None:
        self._values.pop(name, None)

    def is_own(self, name: str) -> bool:
        return name in self._values

    def value(self, name: str) -> str | None:
        if name in self._values or name not in os.environ:
            return self._values.get(name)
        self._notes.add("macros taken from the environment", name)
        return os.environ[name]

    def expanded(self, line: str) -> str:
        for _ in range(_MOST_ROUNDS):
            if "${" not in line or not _MACRO.search(line):
                return line
            line = _MACRO.sub(self._replacement, line)
        raise InputError("a macro leads back to itself")

    def _replacement(self, match: re.Match[str]) -> str:
        name, has_default, default = match[1].partition(":-")
        if (value := self.value(name)) is None and not has_default:
            raise _undefined(name)
        text = default if value is None else value
        self._count(len(text) + 1)
        return text

    def holds(self, comparison: str) -> bool:
        if not (match := re.fullmatch(r"([^=!<>]*)(==|!=|<=|>=|<|>)(.*)", comparison)):
            raise InputError("#if takes a comparison, such as `#if SOLVER==NR`")
        left, right = (part.strip().strip('"') for part in (match[1], match[3]))
        compare, value = _COMPARISONS[match[2]], self.value(left)
        plain = re.fullmatch(r"[A-Za-z_][\w:.]*", match[1])  # the only form that GridLAB-D itself takes
        if plain and value is None and match[2] not in ("==", "!="):
            raise _undefined(left)
        if plain and value is None:
            self._notes.add("#if compares these as words, since no macro has their name", left)
        value = left if value is None else value
        as_text = bool(compare(value, right))
        try:
            as_numbers = bool(compare(float(value), float(right)))
        except ValueError:
            return as_text
        if plain and as_text != as_numbers:
            self._notes.add("as in GridLAB-D, #if compares letter by letter, not as numbers", comparison)
        return as_text if plain else as_numbers


def _undefined(name: str) -> InputError:
    name = name[:40]
    return InputError(
        f"the macro {name} is not defined; give --define {name}=..., set it in the environment, "
        f"or add `#define {name}=...` above this line"
    )
