"""A user's model as its own simulator solves it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from orchestrator.model.elements import Node


@dataclass(frozen=True)
class Original:
    engine: str
    voltages_v: Mapping[Node, complex] = field(default_factory=dict)  # to neutral, at each of the user's own nodes
    failure: str = ""  # why there are none
