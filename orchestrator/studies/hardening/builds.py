"""A hardening plan in the feeder's own terms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.tree import Floats, Indices
from orchestrator.model.elements import SPLIT, SQRT3, Line, Load
from orchestrator.model.feeder import Feeder
from orchestrator.operations.switchgear import device_of
from orchestrator.scenario.changes import changed
from orchestrator.scenario.sections import Asset, Case, DerSpec, DeviceSpec, LineChange
from orchestrator.studies.common.planning.checking import Trial, grid_trials, island_trials, unused_name
from orchestrator.studies.common.planning.studied_case import ISLAND_MARGIN, StudiedCase
from orchestrator.studies.common.value.bills import bill_of
from orchestrator.studies.hardening.options import ASSETS, BURY, DER, RECLOSER, REMOTE, SWITCH, TIE, Options, Plan
from orchestrator.topology.derived import primary_phases

_TIE_POWER_FACTOR = 0.8
_AMOUNT_COLUMNS = {"switch": "switch_count", "recloser": "recloser_count", "remote_control": "remote_control_count"}

BURIED_ASSUMPTION = (
    "A buried line keeps its length, impedance and rating, and takes the failure rate and repair time of a cable."
)
RECLOSER_ASSUMPTION = (
    "No new recloser is below a fuse, or makes more than {most} in series. It saves fuses if the device above it does. "
    "Its settings, and those of its neighbours, are not checked."
)
TIE_ASSUMPTION = (
    "An outside tie's neighbour survives the storm. It is solved, and written in a case, as a grid-forming generator "
    "that is idle on the grid."
)


@dataclass(frozen=True, eq=False)
class Build:
    studied: StudiedCase
    options: Options
    plan: Plan

    @cached_property
    def amounts(self) -> Floats:
        return self.options.amounts(self.plan)

    @cached_property
    def head(self) -> Indices:
        return self.options.tree.heads(self.plan[:, SWITCH] > 0)

    @cached_property
    def der_load_kw(self) -> Floats:
        """By zone, the rated load for which its PV and battery are sized."""
        return np.multiply(*self.options.islands(self.plan, self.head)) * (self.plan[:, DER] > 0)

    def fitted(self, device: int) -> list[Line]:
        return [
            line for node in np.flatnonzero(self.plan[:, SWITCH] == device) for line in self.options.places[node].gear
        ]

    @property
    def underground(self) -> list[str]:
        return [line.name for node in np.flatnonzero(self.plan[:, BURY]) for line in self.options.places[node].overhead]

    @property
    def der_zones(self) -> list[int]:
        return [int(zone) for zone in np.flatnonzero(self.der_load_kw)] if self.plan[:, DER].any() else []

    @property
    def ties(self) -> dict[str, int]:
        """The node of each outside tie's bus."""
        nodes = {bus: self.options.tree.node_of[bus] for bus in self.studied.names("hardening", "outside_ties")}
        return {bus: node for bus, node in nodes.items() if self.plan[node, TIE]}

    def cells(self) -> dict[str, Any]:
        amounts = dict(zip(ASSETS, self.amounts.tolist(), strict=True))
        return {
            **{
                _AMOUNT_COLUMNS.get(k, k): int(amount) if k in _AMOUNT_COLUMNS else amount
                for k, amount in amounts.items()
            },
            "switches": name_list(line.name for line in self.fitted(REMOTE)),
            "reclosers": name_list(line.name for line in self.fitted(RECLOSER)),
            "underground": name_list(self.underground),
            "outside_ties": name_list(self.ties),
            "der_buses": name_list(self.options.tree.bus[zone] for zone in self.der_zones),
        }

    @cached_property
    def feeder(self) -> Feeder:
        """Made as loading its case would make it."""
        document = self.studied.scenario.document
        assert document
        feeder = changed(self.studied.feeder, self._changes, document, ("plan", "hardening"))
        document.faults.raise_any()
        return feeder

    @cached_property
    def case(self) -> Case:
        """With a cost of its own where the prices of its parts would not give the plan's."""
        scenario, annual_cost = self.studied.scenario, float(self.amounts @ self.options.prices)
        if math.isclose(bill_of(scenario, self.studied.feeder, self.feeder).annual_cost, annual_cost, rel_tol=1e-9):
            return self._changes
        cost = Asset(capital=round(capital_cost(self.studied, self.amounts), 6), annuity=round(annual_cost, 6))
        return self._changes.model_copy(update={"cost": cost})

    def trials(self, *, with_generators: bool) -> list[Trial]:
        """On the grid, and in the islands of what it builds; `with_generators`, in those of the feeder's own too."""
        options, grid = self.options, replace(self.studied.grid, tree=self.options.tree)
        rated_kw, left = options.islands(self.plan, self.head)
        counted = (left < 1) if with_generators else np.isin(np.arange(len(left)), self.head[self.plan[:, TIE] > 0])
        zones = np.flatnonzero((counted | (self.der_load_kw > 0)) & (rated_kw > 0) & (options.tree.parent > 0))
        whole = {*self.der_zones, *np.flatnonzero(left == 0).tolist()}
        return [
            *grid_trials(grid.profiles, self.feeder),
            *island_trials(grid, self.feeder, self.head, zones.tolist(), whole),
        ]

    @cached_property
    def _changes(self) -> Case:
        remote = self.fitted(REMOTE)
        return Case(
            lines=[LineChange(line=name, underground=True) for name in self.underground],
            switches=[line.name for line in remote if not line.switch],
            ders=list(self._ders()),
            devices=[
                *(DeviceSpec(branch=self._reference(line), remote=True) for line in remote if line.switch),
                *self._reclosers(),
            ],
        )

    def _reclosers(self) -> Iterator[DeviceSpec]:
        tree, places = self.options.tree, self.options.places
        for node in np.flatnonzero(self.plan[:, SWITCH] == RECLOSER):
            above = node
            while above and not any(device_of(each).kind in ("recloser", "breaker") for each in places[above].gear):
                above = tree.parent[above]
            saves_fuses = any(device_of(each).saves_fuses for each in places[above].gear) or None
            for line in places[node].gear:
                yield DeviceSpec(branch=self._reference(line), kind="recloser", remote=True, saves_fuses=saves_fuses)

    def _reference(self, line: Line) -> str:
        shared = any(f"{kind} {line.name}" in self.studied.feeder.by_key for kind in ("transformer", "regulator"))
        return line.key if shared else line.name

    def _ders(self) -> Iterator[DerSpec]:
        feeder, tree, options = self.studied.feeder, self.options.tree, self.options
        for bus, node in self.ties.items():
            kw = float(options.tie_kw[node])
            kva = kw / _TIE_POWER_FACTOR  # a neighbouring feeder, unlike a machine, takes any unbalance
            yield DerSpec(name=unused_name(feeder, f"tie-{bus}"), bus=bus, kw=kw, kva=kva, phase_kva=kva, output_kw=0)
        for zone in self.der_zones:
            bus, head = tree.bus[zone], self.head
            pv_kw, battery_kwh, battery_kw = self.der_load_kw[zone] * options.mix_amounts[self.plan[zone, DER]]
            loads = [each for each in feeder.loads if each.bus in tree.node_of and head[tree.node_of[each.bus]] == zone]
            kvar = sum(each.kvar for each in loads)
            fed = {phase for line in options.places[zone].gear for phase in line.phases}
            phases = "".join(phase for phase in feeder.bus[bus].phases if phase in fed) or None
            yield DerSpec(
                name=unused_name(feeder, f"battery-{bus}"),
                bus=bus,
                phases=phases,
                kw=_rounded_up(battery_kw),
                kva=_rounded_up(ISLAND_MARGIN * math.hypot(battery_kw, ISLAND_MARGIN * options.peak_load * kvar)),
                phase_kva=_rounded_up(ISLAND_MARGIN**2 * options.peak_load * _heaviest_phase_kva(feeder, loads)),
                output_kw=0,
                technology="storage",
                energy_kwh=_rounded_up(battery_kwh),
            )
            if pv_kw > 1e-6:
                name = unused_name(feeder, f"pv-{bus}")
                yield DerSpec(
                    name=name, bus=bus, phases=phases, kw=_rounded_up(pv_kw), technology="pv", grid_forming=False
                )


def capital_cost(studied: StudiedCase, amounts: Floats) -> float:
    costs = studied.scenario.spec.costs
    return float(
        sum(
            amount * getattr(costs, asset).capital
            for asset, amount in zip(ASSETS, amounts, strict=True)
            if getattr(costs, asset)
        )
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
