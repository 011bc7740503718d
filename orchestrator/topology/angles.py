"""The angle of each phase at no load."""

from __future__ import annotations

from orchestrator.model.elements import ABC, Branch, Node, Transformer, Winding
from orchestrator.model.elements import PHASE_ANGLE_DEG as PHASE_ANGLE_DEG
from orchestrator.topology.energisation import Trace


def nominal_angles_deg(traced: Trace) -> dict[Node, float]:
    angles: dict[Node, float] = {}
    for node, source in traced.source.items():
        if node not in traced.feed:
            angles[node] = source.angle_deg + PHASE_ANGLE_DEG[node[1]]
        else:
            branch, before = traced.feed[node]
            angles[node] = angles[before] + _shift_deg(branch, before, node)
    return angles


def _shift_deg(branch: Branch, before: Node, after: Node) -> float:
    if not isinstance(branch, Transformer):
        return PHASE_ANGLE_DEG[after[1]] - PHASE_ANGLE_DEG[before[1]]
    return _core_to_node_deg(branch, after) - _core_to_node_deg(branch, before)


def _core_to_node_deg(transformer: Transformer, node: Node) -> float:
    """How far a terminal's voltage to neutral is ahead of the voltage on the first core."""
    winding = next(each for each in transformer.windings if each.bus == node[0] and node[1] in each.phases)
    if len(winding.phases) == 3:
        step_deg = -120.0 * winding.phases.index(node[1]) * _rotation(winding)
        return step_deg - 30 * _rotation(winding) * delta_direction(transformer, winding)
    if len(winding.phases) == 1:
        return 180.0 if node[1] == "s2" else 0.0
    first, second = winding.phases
    if first not in ABC:
        return 180.0 * (node[1] == second)
    lead_deg = 30 if ABC[(ABC.index(first) + 1) % 3] == second else -30
    return -lead_deg + PHASE_ANGLE_DEG[node[1]] - PHASE_ANGLE_DEG[first]


def _rotation(winding: Winding) -> int:
    """1 if the winding's terminals are in the order a, b, c or a rotation of it."""
    return 1 if "".join(winding.phases) in "abcab" else -1


def delta_direction(transformer: Transformer, winding: Winding) -> int:
    """1 if a three-phase delta's first coil joins terminals 1 and 2, -1 if 1 and 3, and 0 for a wye.

    This is how OpenDSS makes the lower of the first two windings lag.
    """
    if winding.connection != "delta":
        return 0
    first, second = transformer.windings[:2]
    if (first.connection == "delta") == (second.connection == "delta"):
        return 1
    high = first if first.kv >= second.kv else second
    return -1 if (high.connection == "delta") != transformer.leads else 1
