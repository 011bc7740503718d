"""The class of each branch: station, subtransmission, primary or service."""

from __future__ import annotations

from collections.abc import Mapping

from orchestrator.model.elements import SPLIT, SQRT3, AssetClass, Bus, Line, Transformer
from orchestrator.model.feeder import Feeder
from orchestrator.topology.energisation import trace

_SERVICE_KV, _SUBTRANSMISSION_KV = 1.0, 38.0


def nominal_kv(bus: Bus) -> float:
    """Between phases, as voltage levels are named."""
    return bus.kv_ln * (2 if bus.phases[0] in SPLIT else SQRT3)


def asset_classes(feeder: Feeder) -> Mapping[str, AssetClass]:
    """By key: the class that is stated, or else the one that a branch's voltage and place give it."""
    kv = {bus.name: nominal_kv(bus) for bus in feeder.buses}
    spans = [line for line in feeder.lines if line.code and line.length_km]
    low_voltage_only = not any(_SERVICE_KV < kv[line.from_bus] <= _SUBTRANSMISSION_KV for line in spans)
    classes: dict[str, AssetClass] = {}
    for line in feeder.lines:
        if kv[line.from_bus] <= _SERVICE_KV and not low_voltage_only:
            classes[line.key] = "service"
        elif not line.code or not line.length_km:
            classes[line.key] = "station"
        else:
            classes[line.key] = "subtransmission" if kv[line.from_bus] > _SUBTRANSMISSION_KV else "primary"
    below_primary: set[str] = set()
    for (bus, _), (branch, (before, _)) in trace(feeder.branches, feeder.sources).feed.items():
        if before in below_primary or (isinstance(branch, Line) and classes[branch.key] == "primary"):
            below_primary.add(bus)
    for unit in (*feeder.transformers, *feeder.regulators):
        low_kv = min(kv[bus] for bus in unit.buses)
        if low_kv <= _SERVICE_KV and not low_voltage_only and isinstance(unit, Transformer):
            classes[unit.key] = "service"
        else:
            classes[unit.key] = "primary" if below_primary.intersection(unit.buses) else "station"
    return {branch.key: branch.asset_class or classes[branch.key] for branch in feeder.branches}
