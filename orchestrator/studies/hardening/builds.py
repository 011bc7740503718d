"""A hardening plan in the feeder's own terms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.tree import by_zone
from orchestrator.model.elements import SPLIT, SQRT3, Load
from orchestrator.model.feeder import Feeder
from orchestrator.scenario.sections import Changes, DerSpec, LineChange
from orchestrator.studies.common.planning.checking import Trial, built, grid_trials, island_trials, unused_name
from orchestrator.studies.common.planning.studied_case import ISLAND_MARGIN, StudiedCase
from orchestrator.studies.hardening.problem import (
    ASSETS,
    BURY,
    DER,
    SWITCH,
    TIE,
    Outcome,
    Plan,
    Problem,
    overhead_lines,
)
from orchestrator.topology.derived import primary_phases

_TIE_POWER_FACTOR = 0.8

BURIED_ASSUMPTION = "A buried line keeps its length, impedance and rating."
TIE_ASSUMPTION = (
    "An outside tie's neighbour survives the storm. It is solved, and written in a case, as a grid-forming generator "
    "that is idle on the grid."
)


@dataclass(frozen=True, eq=False)
class Build:
    studied: StudiedCase
    problem: Problem
    plan: Plan

    @cached_property
    def outcome(self) -> Outcome:
        return self.problem.outcome(self.plan)

    @property
    def switches(self) -> list[str]:
        return [line.name for node in np.flatnonzero(self.plan[:, SWITCH]) for line in self.problem.tree.lines[node]]

    @property
    def underground(self) -> list[str]:
        lines = self.problem.tree.lines
        return [line.name for node in np.flatnonzero(self.plan[:, BURY]) for line in overhead_lines(lines[node])]

    @property
    def der_zones(self) -> list[int]:
        return [int(zone) for zone in np.flatnonzero(self.plan[:, DER] * self.outcome.der_load_kw)]

    @property
    def ties(self) -> dict[str, int]:
        """The node of each outside tie's bus."""
        nodes = {bus: self.problem.tree.node_of[bus] for bus in self.studied.names("hardening", "outside_ties")}
        return {bus: node for bus, node in nodes.items() if self.plan[node, TIE]}

    def cells(self) -> dict[str, Any]:
        amounts = dict(zip(ASSETS, self.outcome.amounts.tolist(), strict=True))
        return {
            "switch_count": int(amounts.pop("switch")),
            **amounts,
            "switches": name_list(self.switches),
            "underground": name_list(self.underground),
            "outside_ties": name_list(self.ties),
            "der_buses": name_list(self.problem.tree.bus[zone] for zone in self.der_zones),
        }

    def changes(self, description: str = "") -> Changes:
        return Changes(
            description=description,
            lines=[LineChange(line=name, underground=True) for name in self.underground],
            switches=self.switches,
            ders=list(self._ders()),
        )

    def trials(self) -> list[Trial]:
        outcome, tree = self.outcome, self.problem.tree
        feeder = built(self.studied.feeder, self.changes())
        loaded = by_zone(outcome.zones.head, self.problem.rated_kw) > 0
        zones = np.flatnonzero(loaded & (outcome.unserved < 1) & (tree.parent > 0)).tolist()
        whole = {*self.der_zones, *np.flatnonzero(outcome.unserved == 0).tolist()}
        return [
            *grid_trials(self.studied.grid.profiles, feeder),
            *island_trials(self.studied.grid, feeder, outcome.zones.head, zones, whole),
        ]

    def longest_island_h(self) -> float:
        """Of the zones with a battery, the longest mean wait for the grid when it is lost."""
        zones = self.outcome.zones
        return max((zones.wait_h[zone] / max(1 - zones.fed[zone], 1e-12) for zone in self.der_zones), default=0.0)

    def _ders(self) -> Iterator[DerSpec]:
        feeder, tree, problem = self.studied.feeder, self.problem.tree, self.problem
        for bus, node in self.ties.items():
            kw = float(problem.tie_kw[node])
            kva = kw / _TIE_POWER_FACTOR  # a neighbouring feeder, unlike a machine, takes any unbalance
            yield DerSpec(name=unused_name(feeder, f"tie-{bus}"), bus=bus, kw=kw, kva=kva, phase_kva=kva, output_kw=0)
        for zone in self.der_zones:
            bus, head = tree.bus[zone], self.outcome.zones.head
            pv_kw, battery_kwh, battery_kw = self.outcome.der_load_kw[zone] * problem.mix_amounts[self.plan[zone, DER]]
            loads = [each for each in feeder.loads if each.bus in tree.node_of and head[tree.node_of[each.bus]] == zone]
            kvar = sum(each.kvar for each in loads)
            phases = "".join(phase for line in tree.lines[zone] for phase in line.phases)
            yield DerSpec(
                name=unused_name(feeder, f"battery-{bus}"),
                bus=bus,
                phases=phases,
                kw=_rounded_up(battery_kw),
                kva=_rounded_up(ISLAND_MARGIN * math.hypot(battery_kw, ISLAND_MARGIN * problem.peak_load * kvar)),
                phase_kva=_rounded_up(ISLAND_MARGIN**2 * problem.peak_load * _heaviest_phase_kva(feeder, loads)),
                output_kw=0,
                technology="storage",
                energy_kwh=_rounded_up(battery_kwh),
            )
            if pv_kw > 1e-6:
                name = unused_name(feeder, f"pv-{bus}")
                yield DerSpec(
                    name=name, bus=bus, phases=phases, kw=_rounded_up(pv_kw), technology="pv", grid_forming=False
                )


def _heaviest_phase_kva(feeder: Feeder, loads: list[Load]) -> float:
    """The former supplies all of an island's unbalance, so it must be built for this."""
    primary, by_phase = primary_phases(feeder), dict[str, float]()
    for load in loads:
        legs = (
            len(load.phases) if load.connection == "wye" or len(load.phases) == 3 or load.phases[0] in SPLIT else SQRT3
        )
        for phase in load.phases:
            fed_from = primary.get((load.bus, phase), phase)
            by_phase[fed_from] = by_phase.get(fed_from, 0) + math.hypot(load.kw, load.kvar) / legs
    return max(by_phase.values(), default=0.0)


def _rounded_up(value: float) -> float:
    return max(math.ceil(10 * value - 1e-6), 1) / 10
