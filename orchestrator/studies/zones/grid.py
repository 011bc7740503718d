"""What a plan's units do while the grid is there: to the limits, the losses and the fault levels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from orchestrator.engines.fault_levels import FaultLevels
from orchestrator.hazards.tree import Floats
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.screening import Screen
from orchestrator.scenario.plans.zones import ZonesSpec
from orchestrator.studies.common.planning.studied_case import FLAT, checked_hours
from orchestrator.studies.zones.plans import NOTHING, Choices, Plan, Site
from orchestrator.studies.zones.problem import ZoneProblem
from orchestrator.topology.circuit import energise

Steps = tuple[int, ...]  # at each of some sites
LevelsKa = Mapping[str, tuple[float, float]]  # by bus, without and with the new units


class GridFlows:
    """For any steps at some sites."""

    def __init__(self, problem: ZoneProblem, sites: Sequence[Site]) -> None:
        choices, self._profiles = problem.choices, problem.profiles
        feeder = choices.built(Plan((), tuple((site, choices.spec.most_steps) for site in sites)))
        self._screen, self._standing = Screen(feeder, problem.grid_rules), choices.feeder.ders
        self._step_kw = [choices.step_kw(site.technology) * choices.output(site.technology) for site in sites]
        profiles = problem.profiles or FLAT
        hourly = np.array([profiles.load, profiles.pv])
        self._day = [hourly[:, hour::24].mean(axis=1) for hour in range(min(24, hourly.shape[1]))]
        self._extremes = [hourly[:, hour - profiles.first_hour] for hour in checked_hours(profiles, feeder)]
        self.excess_before = self._solved(np.zeros((1, len(sites))))[0][0]

    @property
    def node_solves(self) -> int:
        """For each siting."""
        return len(self._screen.feeder.nodes) * len(self._day + self._extremes) * any(self._step_kw)

    def of(self, sitings: Sequence[Steps]) -> tuple[list[float], list[float]]:
        """How much further than the feeder as it stands each passes a limit, and its mean losses over a day."""
        every_kw = np.array(sitings).reshape(len(sitings), -1) * self._step_kw
        output_kw, which = np.unique(every_kw, axis=0, return_inverse=True)
        excess, losses_kw = self._solved(output_kw)
        excess = np.maximum(excess - self.excess_before, 0).max(axis=1)
        return excess.round(6)[which.ravel()].tolist(), losses_kw.round(6)[which.ravel()].tolist()

    def _solved(self, output_kw: Floats) -> tuple[Floats, Floats]:
        feeder, standing, count = self._screen.feeder, self._standing, len(output_kw)
        load, sun = np.array(self._day + self._extremes).T
        output_kva = np.hstack((np.tile([complex(der.kw, der.kvar) for der in standing], (count, 1)), output_kw))
        dispatch_kva = np.repeat(output_kva[:, None, :], len(load), axis=1).astype(complex)
        for column, der in enumerate(feeder.ders):
            if der.technology == "pv" and self._profiles:
                rated_kw = der.rated_kw if column < len(standing) else output_kw[:, column - len(standing), None]
                dispatch_kva[:, :, column] = rated_kw * sun + 1j * der.kvar
        found = self._screen.run_arrays(
            np.tile(np.array([switch.closed for switch in feeder.switches], bool), (count * len(load), 1)),
            load_scale=np.tile(load, count),
            dispatch_kva=dispatch_kva.reshape(count * len(load), len(feeder.ders)),
        )
        losses_kw = found.losses_kw.reshape(count, -1)[:, : len(self._day)].mean(axis=1)
        excess = np.minimum(found.excess.reshape(count, -1)[:, len(self._day) :], 1e9)
        return excess, np.nan_to_num(losses_kw, nan=math.inf)


def losses_kw(problem: ZoneProblem, plan: Plan) -> float:
    """The mean over a day."""
    found = GridFlows(problem, [site for site, _ in plan.units]).of([tuple(steps for _, steps in plan.units)])[1][0]
    return found if found < math.inf else math.nan


def fails_no_worse(problem: ZoneProblem, plan: Plan) -> bool:
    """Whether the grid breaks a limit with nothing built, and no further with the plan."""
    flows = GridFlows(problem, [site for site, _ in plan.units])
    return bool(flows.excess_before.any()) and not flows.of([tuple(steps for _, steps in plan.units)])[0][0]


class PlanFaultLevels:
    """At the sources, the switches and the sites."""

    def __init__(self, choices: Choices, engine: FaultLevels) -> None:
        self._choices, self._engine = choices, engine
        self._before_ka: dict[str, float] = {}

    def of(self, plan: Plan) -> LevelsKa:
        choices, tree = self._choices, self._choices.tree
        watched = [source.bus for source in choices.feeder.sources] + [site.bus for site in choices.most_steps]
        switches = (*choices.feeder.switches, *(line for node in plan.switches for line in tree.lines[node]))
        watched += [bus for switch in switches for bus in switch.buses]
        watched = [bus for bus in dict.fromkeys(watched) if bus in tree.node_of]
        if new := [bus for bus in watched if bus not in self._before_ka]:
            self._before_ka |= self._levels_ka(choices.built(NOTHING), new)
        after_ka = self._levels_ka(choices.built(Plan((), plan.units)), watched) if plan.units else self._before_ka
        return {bus: (self._before_ka[bus], after_ka[bus]) for bus in watched}

    def breach(self, plan: Plan) -> tuple[float, str] | None:
        """The worst: by what share, and a sentence."""
        spec = self._choices.spec
        limited = plan.units and (spec.fault_rating_ka or spec.fault_rise_pct is not None)
        return max(_breaches(spec, self.of(plan)), default=None) if limited else None

    def _levels_ka(self, feeder: Feeder, buses: list[str]) -> dict[str, float]:
        return self._engine.levels_ka(energise(feeder, State.switched(feeder)).live, buses)


def _breaches(spec: ZonesSpec, levels_ka: LevelsKa) -> Iterator[tuple[float, str]]:
    """A limit restricts what a plan adds."""
    for bus, (before_ka, after_ka) in levels_ka.items():
        rise_pct = 100 * (after_ka / before_ka - 1)
        if spec.fault_rating_ka and after_ka > spec.fault_rating_ka and rise_pct > 1e-6:
            yield after_ka / spec.fault_rating_ka - 1, f"bus {bus} has {after_ka:.2f} kA, over {spec.fault_rating_ka:g}"
        if spec.fault_rise_pct is not None and rise_pct > spec.fault_rise_pct + 1e-6:
            sentence = f"the fault level at bus {bus} gains {rise_pct:.1f}%, over {spec.fault_rise_pct:g}%"
            yield (rise_pct - spec.fault_rise_pct) / 100, sentence
