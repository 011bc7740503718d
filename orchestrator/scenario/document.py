"""A YAML file whose scalars stay text and whose every value knows its line."""

from __future__ import annotations

import re
import typing
import unicodedata
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from orchestrator.formats.text import read_text
from orchestrator.model.errors import Fault, Faults, InputError, did_you_mean

M = TypeVar("M", bound=BaseModel)
Location = tuple[str | int, ...]

_MOST_VALUES = 500_000  # aliases can multiply a small file without bound
_MOST_DEPTH = 30
_NULLS = ("null", "Null", "NULL")
_WRONG_SHAPE = {
    "list_type": "must be a list, such as [a, b]",
    "dict_type": "must be a set of `key: value` lines",
    "model_type": "must be a set of `key: value` lines",
    "string_type": "must be a single value",
    "too_short": "must not be empty",
}


@dataclass
class _Value:
    line: int
    content: str | list[_Value] | dict[str, _Value] | None

    def plain(self) -> Any:
        if isinstance(self.content, dict):
            return {key: value.plain() for key, value in self.content.items()}
        return [value.plain() for value in self.content] if isinstance(self.content, list) else self.content

    def child(self, key: str | int) -> _Value | None:
        if isinstance(self.content, dict):
            return self.content.get(str(key))
        if isinstance(self.content, list) and isinstance(key, int) and key < len(self.content):
            return self.content[key]
        return None


class Document:
    def __init__(self, path: Path) -> None:
        self.file = str(path)
        self.faults = Faults()
        self._count = 0
        try:
            node = yaml.compose(read_text(path).replace("\xa0", " "), yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            raise InputError(self._syntax_fault(error)) from None
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(Fault(f"this is not YAML: {str(error).splitlines()[0]}", self.file)) from None
        if not isinstance(node, yaml.MappingNode):
            raise InputError(
                Fault("a scenario is a set of `key: value` lines, starting with `format: 2`", self.file, 1)
            )
        self._root = self._convert(node, 0)

    def get(self, key: str) -> Any:
        value = self._root.child(key)
        return value.plain() if value else None

    def line(self, *location: str | int) -> int:
        return self._walk(location)[-1].line

    def at(self, *location: str | int) -> AbstractContextManager[None]:
        """Record any `InputError` from the block at this value's line."""
        return self.faults.at(self.file, self.line(*location))

    def validated(self, model: type[M]) -> M:
        """Record each value that breaks the schema and go on without it, so that later checks can add their faults."""
        first_pass = True
        while True:
            try:
                return model.model_validate(self._root.plain())
            except ValidationError as error:
                details = error.errors()
            if first_pass:
                self._record(model, details)
            first_pass = False
            ways = [self._walk(detail["loc"]) for detail in details]
            if all(len(way) == 1 for way in ways):
                self.faults.raise_any()
            for parent, value in (way[-2:] for way in ways if len(way) > 1):
                if isinstance(parent.content, list):
                    parent.content = [each for each in parent.content if each is not value]
                elif isinstance(parent.content, dict):
                    parent.content = {key: each for key, each in parent.content.items() if each is not value}

    def _walk(self, location: Location) -> list[_Value]:
        way = [self._root]
        for key in location:
            if (child := way[-1].child(key)) is None:
                break
            way.append(child)
        return way

    def _record(self, model: type[BaseModel], details: list[ErrorDetails]) -> None:
        hints = {
            detail["loc"]: did_you_mean(str(detail["loc"][-1]), _keys_at(model, detail["loc"][:-1]))
            for detail in details
            if detail["type"] == "extra_forbidden"
        }
        for detail in details:
            location = detail["loc"]
            key = next(part for part in reversed(location) if isinstance(part, str) and part != "[key]")
            if detail["type"] == "extra_forbidden":
                known = ", ".join(_keys_at(model, location[:-1]))
                message = f'unknown key "{key}"{hints[location] or f"; the keys here are {known}"}'
            elif detail["type"] == "missing":
                if any(where[:-1] == location[:-1] and f'"{key}"' in hint for where, hint in hints.items()):
                    continue
                message = f'"{key}" is missing'
            else:
                message = f"{key} {_explanation(detail)}"
            self.faults.add(message, self.file, self.line(*location))

    def _convert(self, node: yaml.Node, depth: int) -> _Value:
        line = node.start_mark.line + 1
        self._count += 1
        if self._count > _MOST_VALUES or depth > _MOST_DEPTH:
            raise InputError(Fault("the file nests too deeply, or its aliases repeat too much", self.file, line))
        if isinstance(node, yaml.ScalarNode):
            empty = node.value in ("", "~") and not node.style
            return _Value(line, None if empty else unicodedata.normalize("NFC", node.value))
        if isinstance(node, yaml.SequenceNode):
            return _Value(line, [self._convert(item, depth + 1) for item in node.value])
        merged: dict[str, _Value] = {}
        own: dict[str, _Value] = {}
        for key_node, value_node in node.value:
            key, value = self._convert(key_node, depth + 1), self._convert(value_node, depth + 1)
            value.line = key.line
            if value.content in _NULLS and not value_node.style:  # as programs write an empty value
                value.content = None
            if not isinstance(key.content, str):
                self.faults.add("a key must be a single word or name", self.file, key.line)
            elif key.content == "<<" and isinstance(value.content, dict):
                merged |= value.content
            elif key.content in own:
                self.faults.add(
                    f'"{key.content}" is already given on line {own[key.content].line}', self.file, key.line
                )
            else:
                own[key.content] = value
        return _Value(line, merged | own)

    def _syntax_fault(self, error: yaml.MarkedYAMLError) -> Fault:
        problem = "a tab cannot indent YAML; use spaces" if "'\\t'" in str(error.problem) else str(error.problem)
        if error.context_mark and error.context:
            problem += f" ({error.context}, begun on line {error.context_mark.line + 1})"
        mark = error.problem_mark or error.context_mark
        return Fault(f"this is not YAML: {problem}", self.file, mark.line + 1 if mark else None)


def _explanation(detail: ErrorDetails) -> str:
    given = detail["input"]
    if detail["type"] in _WRONG_SHAPE:
        return _WRONG_SHAPE[detail["type"]]
    if detail["type"] == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    rule = re.sub(r"^Input should", "must", detail["msg"].split(", unable")[0]).replace("a valid", "a")
    if isinstance(given, str) and re.fullmatch(r"-?\d+,\d+", given):
        return f'{rule}, not "{given}"; write decimals with a point'
    return f'{rule}, not "{given}"' if isinstance(given, str) else rule


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    """The keys that the section at this location allows."""
    current: Any = model
    for part in location:
        is_section = isinstance(current, type) and issubclass(current, BaseModel)
        current = current.model_fields[part].annotation if is_section else typing.get_args(current)[-1]
        if type(None) in typing.get_args(current):
            current = typing.get_args(current)[0]
    return list(current.model_fields)
