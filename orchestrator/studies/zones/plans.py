"""What may be built, and a plan that builds some of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from orchestrator.hazards.tree import Tree
from orchestrator.model.feeder import Feeder
from orchestrator.scenario.changes import with_der, with_switch
from orchestrator.scenario.plans.zones import ZonesSpec
from orchestrator.scenario.sections import Changes, DerSpec
from orchestrator.studies.common.planning.checking import unused_name

TECHNOLOGIES = GAS, PV = ("gas", "pv")
POWER_FACTOR = 0.8
_ROUNDING = 1 + 1e-12


class Site(NamedTuple):
    """For one kind of unit."""

    bus: str
    technology: str


class Plan(NamedTuple):
    switches: tuple[int, ...] = ()  # nodes, rising
    units: tuple[tuple[Site, int], ...] = ()  # each with its steps, sorted

    def less_one(self) -> Iterator[Plan]:
        """Without one of its units, or one of its switches."""
        for unit in self.units:
            yield self._replace(units=tuple(each for each in self.units if each != unit))
        for node in self.switches:
            yield self._replace(switches=tuple(each for each in self.switches if each != node))


NOTHING = Plan()


def gas_derating(altitude_m: float, temperature_c: float) -> float:
    """3.8% for each 1,000 ft, and 1% for each 10 F above 59 F."""
    return (1 - 0.038 * max(altitude_m, 0) / 304.8) * (1 - 0.01 * max(temperature_c - 15, 0) * 1.8 / 10)


@dataclass(frozen=True, kw_only=True, eq=False)
class Choices:
    feeder: Feeder
    tree: Tree
    spec: ZonesSpec
    switches: tuple[int, ...]  # nodes
    most_steps: dict[Site, int]  # the sites, those to prefer first
    switch_cost: float
    step_cost: dict[str, float]  # by technology
    complete: bool = True  # whether these are all that the scenario allows

    def step_kw(self, technology: str) -> float:
        """What one step can give."""
        spec = self.spec
        return spec.step_kw * (gas_derating(spec.altitude_m, spec.temperature_c) if technology == GAS else 1)

    def output(self, technology: str) -> float:
        """The share of its power that a unit gives on the grid."""
        return self.spec.gas_output if technology == GAS else 1.0

    def cost(self, plan: Plan) -> float:
        units_cost = sum(steps * self.step_cost[site.technology] for site, steps in plan.units)
        return len(plan.switches) * self.switch_cost + units_cost

    def most_switches(self, budget: float) -> int:
        affordable = budget * _ROUNDING // self.switch_cost if self.switch_cost else math.inf
        return int(min(len(self.switches), affordable))

    @property
    def everything(self) -> Plan:
        return Plan(self.switches, tuple(sorted(self.most_steps.items())))

    def every_plan(self, budget: float) -> Iterator[Plan]:
        sites = sorted(self.most_steps)

        def extended(plan: Plan, first: int) -> Iterator[Plan]:
            yield plan
            for number, site in enumerate(sites[first:], first + 1):
                for steps in range(1, self.most_steps[site] + 1):
                    if self.cost(more := plan._replace(units=(*plan.units, (site, steps)))) > budget * _ROUNDING:
                        break
                    yield from extended(more, number)

        for count in range(self.most_switches(budget) + 1):
            for switches in itertools.combinations(self.switches, count):
                yield from extended(Plan(switches), 0)

    def changes(self, plan: Plan) -> Changes:
        switches = [line.name for node in plan.switches for line in self.tree.lines[node]]
        return Changes(switches=switches, ders=[self._der(*unit) for unit in plan.units])

    def built(self, plan: Plan, part: Feeder | None = None) -> Feeder:
        """The feeder as the plan's case has it; or a part of the feeder, in which all its units stand."""
        feeder, changes = part or self.feeder, self.changes(plan)
        for name in changes.switches:
            feeder = with_switch(feeder, next(line for line in feeder.lines if line.name == name))
        for der in changes.ders:
            feeder = with_der(feeder, der)
        return feeder

    def without_units(self) -> Choices:
        return replace(self, most_steps={})

    def _der(self, site: Site, steps: int) -> DerSpec:
        kw, output = round(steps * self.step_kw(site.technology), 3), self.output(site.technology)
        return DerSpec(
            name=unused_name(self.feeder, f"{site.technology}-{site.bus}"),
            bus=site.bus,
            kw=kw,
            kva=round(kw / POWER_FACTOR, 3),
            output_kw=None if output == 1 else round(output * kw, 3),
            technology="generator" if site.technology == GAS else "pv",
            grid_forming=site.technology == GAS,
        )
