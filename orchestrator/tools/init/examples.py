"""The elements of a model that the scenario's commented examples name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from orchestrator.model.elements import AssetClass, Line, Transformer
from orchestrator.tools.init.inferred import open_points
from orchestrator.topology.circuit import Circuit


@dataclass(frozen=True, kw_only=True)
class Examples:
    switch: Line | None  # a line that has none
    device: Line | None
    tie: tuple[str, str] | None
    neighbour: Line | None


def examples_of(circuit: Circuit, classes: Mapping[str, AssetClass]) -> Examples:
    feeder = circuit.whole
    lines = [line for line in feeder.lines if line.closed and not line.part_of]
    primary = {bus for line in feeder.lines if classes[line.key] == "primary" for bus in line.buses}
    lines.sort(key=lambda line: (primary.isdisjoint(line.buses), classes[line.key] != "primary", -len(line.phases)))
    spans = [line for line in lines if line.code and not line.switch]
    switches = [line for line in lines if line.switch and not (line.device and line.device.kind == "fuse")]
    return Examples(
        switch=next(iter(spans), None),
        device=next(iter(switches or spans), None),
        tie=_tie(circuit, primary),
        neighbour=max(open_points(feeder), key=lambda line: len(line.phases), default=None),
    )


def _tie(circuit: Circuit, primary: set[str]) -> tuple[str, str] | None:
    """The primary bus farthest from the source, and one half way there with the same voltage and phase shift."""
    feeder = circuit.whole
    behind: dict[str, str] = {}  # the last transformer on the way to each bus
    for (bus, _), (branch, (before, _)) in circuit.trace.feed.items():
        behind.setdefault(bus, branch.key if isinstance(branch, Transformer) else behind.get(before, ""))
    alike: dict[str, list[str]] = defaultdict(list)
    for bus in dict.fromkeys(bus for bus, _ in circuit.trace.source):
        if bus in primary and len(feeder.bus[bus].phases) == 3 and not feeder.bus[bus].part_of:
            alike[behind.get(bus, "")].append(bus)
    names = max(alike.values(), key=len, default=[])
    return (names[len(names) // 2 - 1], names[-1]) if len(names) > 2 else None
