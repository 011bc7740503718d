"""What can feed load that a fault has cut off: ties, and DERs that form islands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orchestrator.hazards.tree import Floats, Indices
from orchestrator.model.elements import Line
from orchestrator.operations.outages.stages import Situation, Stage
from orchestrator.operations.stores import Stores
from orchestrator.studies.common.value.faults import FaultYear
from orchestrator.studies.hardening.devices import Devices, nearest
from orchestrator.studies.hardening.options import DER, TIE, Options, Plan
from orchestrator.studies.hardening.periods import BY_HAND

_MOST_PROBES = 2  # faults on the way to each end of a tie, where the base's own year has none


class Backup(NamedTuple):
    node: int  # that it feeds
    kw: float
    far: int = 0  # the node that feeds it; the grid if it is its own supply
    switch: int = 0  # the node of its switch; the grid if it needs no crew
    kwh: float = np.inf
    sun_kw: float = 0.0  # on average


@dataclass(frozen=True, eq=False)
class Backups:
    options: Options
    standing: list[Backup]
    mean_sun: float

    @classmethod
    def of(cls, options: Options, devices: Devices, base: FaultYear, mean_sun: float) -> Backups:
        tree, feeder = options.tree, base.response.problem.feeder
        stored_kwh, transfers = Stores(feeder.ders).left_kwh, _Transfers(options, devices, base)
        found = [
            Backup(
                node, min(der.available_kw, transfers.reach_kw(node, der.phases)), kwh=stored_kwh.get(der.name, np.inf)
            )
            for der in feeder.ders
            if der.grid_forming and (node := tree.node_of.get(der.bus))
        ]
        for switch, place in enumerate(options.places):
            if place.gear and not place.gear[0].closed:
                ends = [tree.node_of[bus] for bus in place.gear[0].buses]
                for near, far in (ends, ends[::-1]):
                    found.append(Backup(near, transfers.capacity_kw(place.gear, near, far), far, switch))
        return cls(options, [each for each in found if each.kw > 0], mean_sun)

    def under(self, plan: Plan) -> Floats:
        """A row of `Backup` for each."""
        options, found = self.options, list(self.standing)
        found += [Backup(node, options.tie_kw[node]) for node in np.flatnonzero(plan[:, TIE]).tolist()]
        if plan[:, DER].any():
            load_kw = np.multiply(*options.islands(plan))
            for node in np.flatnonzero(plan[:, DER] * load_kw).tolist():
                pv_kw, kwh, kw = load_kw[node] * options.mix_amounts[plan[node, DER]]
                found.append(Backup(node, kw, kwh=kwh, sun_kw=self.mean_sun * pv_kw))
        return np.array(found, float).reshape(-1, len(Backup._fields))


class _Transfers:
    """Reads what each tie can carry from the plans that the full model makes for the base."""

    def __init__(self, options: Options, devices: Devices, base: FaultYear) -> None:
        self._tree, self._base = options.tree, base
        self._below_kw = options.tree.sum_below(options.rated_kw)
        self._head = nearest(options.tree, devices.bounds(options.nothing[:, 0], BY_HAND)[0])
        self._zone_kw = np.bincount(self._head, options.rated_kw, len(options.tree))
        self._blocks = base.customers.blocks
        self._node_of_block = np.array([options.tree.node_of.get(bus, 0) for bus in self._blocks.bus], np.intp)
        self._stages = {each.key: zone.stage for zone in base.zones if zone.stage for each in zone.members}

    def reach_kw(self, node: int, phases: tuple[str, ...]) -> float:
        """The load that a supply with these phases could pick up."""
        reached_kw = 0.0
        for each in self._way_up(node):
            if not {phase for line in self._tree.lines[each] for phase in line.phases} <= set(phases):
                break
            reached_kw = self._below_kw[each]
        return float(reached_kw)

    def capacity_kw(self, gang: tuple[Line, ...], near: int, far: int) -> float:
        """The most that it was seen to restore, if it ever left load dark; and otherwise its rating."""
        tree, kv_ln = self._tree, self._base.response.problem.feeder.bus[gang[0].from_bus].kv_ln
        phases = tuple(phase for line in gang for phase in line.phases)
        rated_kw = sum((line.rating_a or np.inf) * kv_ln * len(line.phases) for line in gang)
        most_kw, restored_kw, is_short = min(self.reach_kw(near, phases), rated_kw), 0.0, False
        if not self._base.limited:
            return self.reach_kw(near, phases)
        cut_off = [
            node
            for node in self._way_up(near)
            if self._head[node] == node and not (faulted := self._head[tree.parent[node]]) <= far < tree.end[faulted]
            if self._below_kw[node]
        ]
        probed = cut_off[:: -(len(cut_off) // _MOST_PROBES + 1)]  # from the one that cuts off most
        for node in cut_off:
            if stage := self._stage(int(self._head[tree.parent[node]]), node in probed):
                lost = stage.lost[self._is_below(self._node_of_block[stage.lost], node)]
                lost_kw = self._blocks.watts[lost].sum() / 1000
                is_short |= lost_kw > 1e-3 * self._below_kw[node]
                if gang[0].name not in stage.open_switches:
                    restored_kw = max(restored_kw, self._below_kw[node] - lost_kw)
        # One that restored nothing might do so for a smaller zone.
        return min(most_kw, restored_kw or self._zone_kw[self._head[near]] / 2) if is_short else most_kw

    def _stage(self, zone: int, may_solve: bool) -> Stage | None:
        keys = [line.key for node in np.flatnonzero(self._head == zone) for line in self._tree.lines[node]]
        if known := next((self._stages[key] for key in keys if key in self._stages), None):
            return known
        return self._base.response.operator().stage(Situation(frozenset(keys[-1:]))) if keys and may_solve else None

    def _is_below(self, nodes: Indices, top: int) -> Indices:
        return np.flatnonzero((top <= nodes) & (nodes < self._tree.end[top]))

    def _way_up(self, node: int) -> list[int]:
        way = []
        while node:
            way.append(node)
            node = int(self._tree.parent[node])
        return way
