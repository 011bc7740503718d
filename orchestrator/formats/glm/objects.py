"""The GridLAB-D objects that the templates print. Their phases are letters, as in `AB`, or `AS` on a triplex."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from orchestrator.model.elements import Element
from orchestrator.model.errors import EngineError

Properties = dict[str, str | float | complex]


class UnsupportedError(EngineError):
    """GridLAB-D has no objects for an element."""

    def __init__(self, element: Element, what: str) -> None:
        super().__init__(f"{element.key} is {what}, which GridLAB-D cannot represent")


@dataclass(kw_only=True)
class GlmNode:
    name: str
    phases: str
    nominal_v: float
    voltages_v: dict[str, complex]  # by A, B, C, 1 or 2; fixed at a swing bus, and otherwise the solver's first guess
    swing: bool = False
    place: tuple[float, float] | None = None

    @property
    def triplex(self) -> bool:
        return self.phases.endswith("S")


@dataclass(kw_only=True)
class GlmLink:
    name: str
    phases: str
    from_node: str
    to_node: str


@dataclass(frozen=True, kw_only=True)
class GlmLineConfiguration:
    name: str
    triplex: bool
    z_ohm_per_mile: tuple[tuple[str, complex], ...]  # each with its row and column, as "12"
    c_nf_per_mile: tuple[tuple[str, float], ...]


@dataclass(kw_only=True)
class GlmLine(GlmLink):
    glm_class: str
    configuration: GlmLineConfiguration | None  # None for a bare switch
    length_ft: float = 0.0
    rating_a: float | None = None
    switch: bool = False
    closed: bool = True


@dataclass(kw_only=True)
class GlmTransformer(GlmLink):
    connect_type: str
    kva: float
    primary_v: float
    secondary_v: float
    impedances_pu: tuple[complex, ...]

    @property
    def nameplate(self) -> tuple[object, ...]:
        return self.connect_type, self.phases, self.kva, self.primary_v, self.secondary_v, self.impedances_pu


@dataclass(kw_only=True)
class GlmRegulator(GlmLink):
    taps: dict[str, int]
    raise_taps: int
    lower_taps: int
    step_pu: float
    control: Properties = field(default_factory=dict)
    sense_node: str | None = None


@dataclass(kw_only=True)
class GlmLoad:
    name: str
    parent: GlmNode
    phases: str
    properties: dict[str, complex]
    group: str = ""


@dataclass(kw_only=True)
class GlmCapacitor:
    name: str
    parent: GlmNode
    phases: str
    rated_v: float
    leg_var: float
    closed: bool
    control: Properties = field(default_factory=dict)


class Probe(NamedTuple):
    """One term of a result: `factor` times a property of an object."""

    name: str
    property: str
    factor: complex = 1
