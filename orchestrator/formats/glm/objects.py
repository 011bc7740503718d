"""The GridLAB-D objects that the templates print."""

from __future__ import annotations

from dataclasses import dataclass, field

from orchestrator.model.elements import TapControl


@dataclass(kw_only=True)
class GlmNode:
    name: str
    phases: str
    nominal_v: float
    voltages_v: dict[str, complex]  # fixed at a swing bus, and otherwise the solver's first guess
    swing: bool = False


@dataclass(kw_only=True)
class GlmLink:
    name: str
    phases: str
    from_node: str
    to_node: str


@dataclass(frozen=True, kw_only=True)
class GlmLineConfiguration:
    name: str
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


@dataclass(kw_only=True)
class GlmRegulator(GlmLink):
    taps: dict[str, int]
    raise_taps: int
    lower_taps: int
    step_pu: float
    resistance_ohm: float
    ganged: bool
    controls: dict[str, TapControl] = field(default_factory=dict)


@dataclass(kw_only=True)
class GlmLoad:
    name: str
    parent: str
    phases: str
    nominal_v: float
    properties: dict[str, complex]
    group: str = ""


@dataclass(kw_only=True)
class GlmCapacitor:
    name: str
    parent: str
    phases: str
    nominal_v: float
    rated_v: float
    leg_var: float
    closed: bool


@dataclass(frozen=True)
class Probe:
    """Where a result is read: `sign` times a property of an object."""

    name: str
    property: str
    sign: int = 1
