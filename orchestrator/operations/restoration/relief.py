"""Which loads to shed on the grid to cure a breach: those whose current causes most of it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from orchestrator.model.elements import ABC, SPLIT, Branch, Line, Transformer
from orchestrator.model.state import State
from orchestrator.operations.limits import Place
from orchestrator.operations.shedding import Demand, Kept
from orchestrator.operations.zones import Zone, Zones
from orchestrator.topology.energisation import trace

Tree = dict[str, tuple[str, str] | None]  # each bus, parents first, with its parent and the branch from it
_WORTHWHILE = 0.25  # a load with less than this share of the best relief is not shed for that breach


class Relief:
    def __init__(self, zones: Zones, demand: Demand) -> None:
        self._zones, self._demand = zones, demand
        feeder = zones.feeder
        self._impedance_pu = {branch.key: self._impedance(branch) for branch in feeder.branches}
        self._primary: dict[str, str] = {}  # the phase that feeds each split-phase bus
        for (bus, phase), (_, (before, before_phase)) in trace(feeder.branches, feeder.sources).feed.items():
            if phase in SPLIT:
                self._primary[bus] = self._primary.get(before, before_phase)
        self._kw: dict[tuple[str, str], float] = defaultdict(float)
        for load in feeder.loads:
            for phase in load.phases:
                self._kw[load.bus, self._primary.get(load.bus, phase)] += load.kw / len(load.phases)

    def tree(self, zones: Sequence[Zone], state: State, roots: Sequence[str]) -> Tree:
        inside = {bus for zone in zones for bus in zone.buses}
        tree: Tree = dict.fromkeys(roots)
        queue = list(tree)
        for bus in queue:
            for other, branch in self._zones.neighbours[bus]:
                if other not in tree and other in inside and branch.key not in state.damaged:  # noqa: SIM102
                    if not isinstance(branch, Line) or branch.name not in state.open_switches:
                        tree[other] = (bus, branch.key)
                        queue.append(other)
        return tree

    def shedding_order(self, tree: Tree, kept: Kept, code: str, place: Place | None) -> list[str]:
        """Lowest priority first, and within a priority the most relief for each kW first."""
        if code not in ("not_converged", "undervoltage", "overload", "unbalance"):
            return []
        kind, key, phase = place or ("", "", "")
        target = key.removeprefix("bus ")
        way = set()
        while kind in ("undervoltage", "unbalance") and (step := tree.get(target)):
            way.add(step[1])
            target = step[0]
        shared: dict[str, float] = {}
        for bus, step in tree.items():
            if not step:
                shared[bus] = 0.0
            elif kind == "overload":
                shared[bus] = 1.0 if step[1] == key else shared[step[0]]
            else:
                shared[bus] = shared[step[0]] + (self._impedance_pu[step[1]] if step[1] in way or not place else 0)
        phase = self._primary.get(key.removeprefix("bus "), phase)
        loads = [(bus, kw) for bus in shared if bus in kept and (kw := self._demand.kva[bus].real) > 0]
        relief = {bus: shared[bus] * self._kw.get((bus, phase), 0) / kw for bus, kw in loads} if phase in ABC else {}
        if not any(relief.values()):
            relief = {bus: shared[bus] for bus, _ in loads}
        least = _WORTHWHILE * max(relief.values(), default=0)
        return sorted(
            (bus for bus, value in relief.items() if value > least),
            key=lambda bus: (-self._demand.tier[bus], -round(relief[bus], 12), self._demand.kva[bus].real),
        )

    def _impedance(self, branch: Branch) -> float:
        """On a base of 1 MVA a phase."""
        if isinstance(branch, Transformer):
            return branch.x_pct[0] * 10 * len(branch.windings[0].legs) / branch.kva
        if not isinstance(branch, Line) or not branch.code:
            return 0.0
        own_ohm = abs(complex(branch.code.r_ohm_per_km[0][0], branch.code.x_ohm_per_km[0][0])) * branch.length_km
        return own_ohm / self._zones.feeder.bus[branch.from_bus].kv_ln ** 2
