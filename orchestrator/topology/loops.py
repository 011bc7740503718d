"""Which loops switching has added. Those of the normal state are part of the feeder."""

from __future__ import annotations

from orchestrator.model.elements import Branch, Line, Node
from orchestrator.model.feeder import Feeder
from orchestrator.topology.circuit import Circuit
from orchestrator.topology.derived import per_feeder
from orchestrator.topology.energisation import trace


def added_loop(circuit: Circuit) -> tuple[Branch, Node, Node] | None:
    """A loop, or a way between two sources, that has a normally open switch or an island's former on it.

    Every loop is a sum of those that the trace found, so a switch that is on none of these is on none at all.
    """
    traced, ties = circuit.trace, circuit.whole.open_switches
    any_tie = any(line.closed and line.name in ties for line in circuit.live.switches)
    for branch, first, second in traced.loops:
        ends = {traced.source[first], traced.source[second]}
        if len(ends) > 1 and any(source.former for source in ends):
            return branch, first, second
        around = traced.loop_through(branch, first, second) if any_tie else ()
        if any(isinstance(each, Line) and each.name in ties for each in around):
            return branch, first, second
    return None


@per_feeder
def has_normal_loops(feeder: Feeder) -> bool:
    return bool(trace(feeder.branches, feeder.sources).loops)
