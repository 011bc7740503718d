"""The limits that a state must keep, at each bus and branch."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import networkx as nx

from orchestrator.engines.readings import device_rating_a, normal_rating_a, own_rating_a
from orchestrator.model.elements import Branch, Bus, Line, Node, Transformer
from orchestrator.model.feeder import Feeder
from orchestrator.topology.assets import asset_classes, nominal_kv
from orchestrator.topology.derived import per_feeder

Place = tuple[str, str, str]  # failure code, element key, phase

_LOW_VOLTAGE_KV = 0.6001


@dataclass(frozen=True, kw_only=True)
class EmergencyVoltages:
    """ANSI C84.1's range B."""

    v_min_pu: float = 0.95
    v_max_pu: float = 1.058
    low_voltage_v_min_pu: float = 0.917


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What a feasible state must meet, and which loads matter most."""

    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    low_voltage_v_min_pu: float | None = None  # at 600 V and under, if it differs
    loading_pct: float = 100.0
    emergency_ratings: bool = False
    service_overloads_fail: bool = True  # false where a move is judged, since no switching cures one
    unbalance_pct: float | None = None
    engine_gap_pu: float = 0.002
    radial: bool = True
    emergency: EmergencyVoltages | None = None  # what applies after damage; None keeps the normal limits
    # By how much a move may worsen a breach that is there without it.
    margin_pu: float = 0.02
    margin_pct: float = 5.0
    critical: tuple[str, ...] = ()  # buses
    priorities: Mapping[str, float] = field(default_factory=dict)  # by bus; 1 unless given
    tolerated: Mapping[Place, float] = field(default_factory=dict)  # how far past its limit each place may be

    def after_damage(self) -> Rules:
        """An emergency limit is never tighter than the normal one."""
        if not self.emergency:
            return self
        return replace(
            self,
            v_min_pu=min(self.v_min_pu, self.emergency.v_min_pu),
            v_max_pu=max(self.v_max_pu, self.emergency.v_max_pu),
            low_voltage_v_min_pu=min(self.v_min_pu, self.emergency.low_voltage_v_min_pu),
            emergency_ratings=True,
        )

    def voltage_band_pu(self, bus: Bus) -> tuple[float, float]:
        if self.low_voltage_v_min_pu is not None and nominal_kv(bus) <= _LOW_VOLTAGE_KV:
            return self.low_voltage_v_min_pu, self.v_max_pu
        return self.v_min_pu, self.v_max_pu

    def loading_limit_pct(self, feeder: Feeder, branch: Branch, node: Node) -> float:
        """Of the normal rating. A device, such as a fuse, has no emergency rating and never passes its own."""
        rating_a = normal_rating_a(branch, node)
        if not rating_a or branch.part_of or (not self.service_overloads_fail and branch.key in services(feeder)):
            return math.inf
        share = max(self.loading_pct / 100, _emergency_share(branch) if self.emergency_ratings else 0)
        own_a = (own_rating_a(branch, node) or math.inf) * share
        device_a = (device_rating_a(branch, node) or math.inf) * min(self.loading_pct / 100, 1)
        return round(100 * min(own_a, device_a) / rating_a, 9)

    def margin(self, code: str) -> float:
        """In the units of that limit. An unbalance may grow by the same share as a loading."""
        if code == "unbalance":
            return (self.unbalance_pct or 0) * self.margin_pct / 100
        return self.margin_pct if code == "overload" else self.margin_pu


def _emergency_share(branch: Branch) -> float:
    if isinstance(branch, Transformer):
        return (branch.emergency_kva or 0) / branch.kva
    return (branch.emergency_a or 0) / (branch.rating_a or math.inf)


@per_feeder
def services(feeder: Feeder) -> frozenset[str]:
    """The keys of the service assets whose loading no switching can change.

    One with a tie or a dispatchable DER behind it is not among them, as a plan could send any power through it.
    """
    classes = asset_classes(feeder)
    branches = [branch for branch in feeder.branches if classes[branch.key] == "service"]
    secondary = {
        branch.key: [bus for bus in branch.buses if not _is_primary_side(feeder, branch, bus)] for branch in branches
    }
    joined = nx.utils.UnionFind()
    for buses in secondary.values():
        joined.union(*buses)
    feeding = [der.bus for der in feeder.ders if len(der.phases) == 3 and (der.grid_forming or der.technology != "pv")]
    feeding += [bus for branch in branches if isinstance(branch, Line) and not branch.closed for bus in branch.buses]
    steered = {joined[bus] for bus in feeding}
    return frozenset(key for key, buses in secondary.items() if not any(joined[bus] in steered for bus in buses))


def _is_primary_side(feeder: Feeder, branch: Branch, bus: str) -> bool:
    return feeder.bus[bus].kv_ln > 1.01 * min(feeder.bus[each].kv_ln for each in branch.buses)
