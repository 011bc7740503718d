"""The best end states after given damage."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.limits import Rules
from orchestrator.operations.restoration.area_search import AreaSearch, Choice
from orchestrator.operations.restoration.bounds import Bounds, zone_figures
from orchestrator.operations.restoration.parts import Parts
from orchestrator.operations.shedding import Value
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.zones import Aftermath, Area, Zone, Zones

_MOST_REMEMBERED = 5_000
_latest = threading.local()


@dataclass(frozen=True, kw_only=True)
class Plan:
    state: State  # every load that is not served is disconnected in it
    isolating: frozenset[str]  # the switches that open to isolate the damage
    shed: frozenset[str]  # live buses whose load is switched off
    lost_kw_by_bus: Mapping[str, float]
    lost_kw_by_tier: Value
    kw_lost: float
    critical_kw_lost: float
    switch_operations: int
    proven_optimal: bool
    blacked_out: bool  # whether a sound grid source is left off, as no state with it keeps the limits


@dataclass(frozen=True, eq=False)
class Problem:
    """What a worker needs to restore a feeder."""

    feeder: Feeder
    rules: Rules
    switching: SwitchingRules

    def restorer(self) -> Restorer:
        """One for each thread, kept from task to task."""
        if getattr(_latest, "problem", None) is not self:
            _latest.problem, _latest.restorer = self, Restorer(self.feeder, self.rules, self.switching)
        restorer: Restorer = _latest.restorer
        return restorer


class Restorer:
    """Remembers what it has solved, so keep one for many outages. Its answers do not depend on their order."""

    def __init__(self, feeder: Feeder, rules: Rules, switching: SwitchingRules) -> None:
        self.feeder, self.switching = feeder, switching
        self.rules = replace(rules, radial=not switching.meshed)
        self._zones = Zones(feeder, switching)
        self._parts = Parts(self._zones, self.rules, switching)
        self._figures: dict[Zone, list[float]] = {}
        self._searches: dict[tuple[Area, int], AreaSearch] = {}

    @property
    def flows(self) -> int:
        """How many power flows it has solved."""
        return self._parts.flows

    def effect(self, damaged: frozenset[str]) -> Hashable:
        """Equal for outages that leave the same feeder to restore."""
        aftermath = self._zones.after(damaged)
        return aftermath.areas, aftermath.isolating

    def best(self, damaged: frozenset[str]) -> Plan:
        return self.plans(damaged, 1)[0]

    def plans(self, damaged: frozenset[str], wanted: int) -> list[Plan]:
        """Up to `wanted` plans, best first. An area in which no state holds is left dead."""
        aftermath = self._zones.after(damaged)
        searches = [self._search(area, damaged, wanted) for area in aftermath.areas]
        best = [search.best[0] for search in searches if search.best]
        others = [
            [other if each is search.best[0] else each for each in best]
            for search in searches
            for other in search.best[1:]
        ]
        proven = all(search.proven for search in searches)
        plans = [self._plan(damaged, aftermath, choices, False) for choices in others]
        plans.sort(key=lambda plan: (plan.lost_kw_by_tier, plan.switch_operations))
        return [self._plan(damaged, aftermath, best, proven), *plans][:wanted]

    def why_lost(self, damaged: frozenset[str], buses: Iterable[str], *, in_detail: bool = True) -> dict[str, str]:
        """For each of these unserved buses, a code and a sentence."""
        aftermath = self._zones.after(damaged)
        area_of = {bus: area for area in aftermath.areas for zone in area.zones for bus in zone.load_buses}
        freed = self._reachable_if_all_could_move(damaged) if self.switching.immovable else set()
        reasons = {}
        for bus in buses:
            if bus in aftermath.out:
                isolated = self.switching.isolation == "zone" and f"bus {bus}" not in damaged
                reasons[bus] = "damaged: " + (
                    "no switch parts it from the damage" if isolated else "its bus is damaged"
                )
            elif bus in freed and bus not in area_of:
                reasons[bus] = "switch_immovable: the way to a source needs a switch that is stuck or manual"
            elif bus not in area_of:
                reasons[bus] = "cut_off: no undamaged way leads to a source"
            elif in_detail and (part := self._search(area_of[bus], damaged, 1).reaching(bus)):
                reasons[bus] = self._parts.why_not(part, bus)
            else:
                reasons[bus] = "shed: serving it too would break a limit"
        return reasons

    def _reachable_if_all_could_move(self, damaged: frozenset[str]) -> set[str]:
        zones = Zones(self.feeder, replace(self.switching, stuck=frozenset(), remote_only=False))
        return {bus for area in zones.after(damaged).areas for zone in area.zones for bus in zone.load_buses}

    def _search(self, area: Area, damaged: frozenset[str], wanted: int) -> AreaSearch:
        self._parts.damaged = damaged
        if (area, wanted) not in self._searches:
            if len(self._searches) > _MOST_REMEMBERED:
                self._searches.clear()
            demand = self._parts.demand
            for zone in area.zones:
                if zone not in self._figures:
                    self._figures[zone] = zone_figures(zone, demand)
            bounds = Bounds(area, [self._figures[zone] for zone in area.zones], demand, self.switching)
            self._searches[area, wanted] = AreaSearch(area, bounds, self._parts, self.switching, wanted)
        return self._searches[area, wanted]

    def _plan(self, damaged: frozenset[str], aftermath: Aftermath, choices: Sequence[Choice], proven: bool) -> Plan:
        demand = self._parts.demand
        parts = [part for choice in choices for part in choice.parts]
        moved = {name for choice in choices for gate in choice.moved for name in gate.switches}
        kept = frozenset[str]().union(*(part.kept for part in parts))
        lost_kw = {bus: kva.real for bus, kva in demand.kva.items() if bus not in kept}
        off = {source.key for source in self.feeder.sources}.difference(*(part.sources for part in parts))
        off = off.union(*(part.off for part in parts), *(self._parts.load_keys[bus] for bus in lost_kw))
        return Plan(
            state=State(
                open_switches=(self.feeder.open_switches | aftermath.isolating) ^ moved,
                damaged=damaged,
                disconnected=frozenset(off),
                formers=frozenset(part.former for part in parts if part.former),
                dispatch=tuple(order for part in parts for order in part.dispatch),
            ),
            isolating=aftermath.isolating,
            shed=frozenset[str]().union(*(part.shed for part in parts)),
            lost_kw_by_bus=lost_kw,
            lost_kw_by_tier=demand.value(lost_kw),
            kw_lost=round(sum(lost_kw.values(), 0.0), 6),
            critical_kw_lost=round(sum((lost_kw.get(bus, 0.0) for bus in self.rules.critical), 0.0), 6),
            switch_operations=len(aftermath.isolating) + len(moved),
            proven_optimal=proven,
            blacked_out=any(
                source.key in off for area in aftermath.areas for zone in area.zones for source in zone.sources
            ),
        )
