"""Remarks in our GridLAB-D models that say which element a group of parts stands for, so that it reads back whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from orchestrator.formats.details import plain_fields, remark
from orchestrator.model.elements import Line, Phases, Regulator, Source, Transformer
from orchestrator.model.errors import InputError

Composed = Line | Transformer | Regulator | Source
_KINDS = {kind.kind: kind for kind in (Line, Transformer, Regulator, Source)}


def record(element: Composed, link: str) -> str:
    """`link` is the part by which a capacitor's control refers to the element. The element's names must be plain."""
    return f"{element.kind} {link} {remark(plain_fields(element))}"


def from_record(text: str) -> tuple[Composed, str]:
    kind, link, fields = [*text.split(" ", 2), "", ""][:3]
    try:
        element: Composed = _adapter(kind).validate_json(fields)
    except (ValueError, KeyError):
        raise InputError("this remark is damaged; it describes an element, so restore it or convert again") from None
    return element, link


@cache
def _adapter(kind: str) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(_KINDS[kind])


def respelled(
    element: Composed, name: str, bus: Callable[[str], str], phases: Callable[[str, Phases], Phases]
) -> Composed:
    """The element with the names and phases that the rest of the model has."""
    if isinstance(element, Transformer):
        windings = (replace(each, bus=bus(each.bus), phases=phases(each.bus, each.phases)) for each in element.windings)
        return replace(element, name=name, windings=tuple(windings))
    if isinstance(element, Source):
        return replace(
            element, name=name, bus=bus(element.bus), phases=phases(element.bus, element.phases), former=None
        )
    own = phases(element.from_bus, element.phases)
    element = replace(element, name=name, from_bus=bus(element.from_bus), to_bus=bus(element.to_bus), phases=own)
    if isinstance(element, Line):
        return replace(element, code=element.code and replace(element.code, name=f"of {name}", phases=own))
    control = element.control
    return replace(
        element, control=control and replace(control, remote_bus=control.remote_bus and bus(control.remote_bus))
    )
