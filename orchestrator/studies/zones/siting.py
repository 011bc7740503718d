"""Stage 2: where in its zone each step of gas and PV stands, for the least losses within the limits."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.engines.fault_levels import FaultLevels
from orchestrator.engines.panel import Panel, make_engine
from orchestrator.hazards.tree import Floats, Indices
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.limits import Rules
from orchestrator.operations.screening import Screen
from orchestrator.scenario.plans.zones import ZonesSpec
from orchestrator.scenario.sections import Changes, DerSpec
from orchestrator.studies.common.planning import checking
from orchestrator.studies.common.planning.studied_case import FLAT, Grid, checked_hours
from orchestrator.topology.circuit import energise

Steps = tuple[int, ...]  # at each slot

MOST_SITINGS_TRIED_EXHAUSTIVELY = 2_000
_MOST_FULL_CHECKS = 200  # of islands and fault levels, which are slow
POWER_FACTOR = 0.8


@dataclass(frozen=True)
class Slot:
    """A site for one kind of unit."""

    zone: int
    bus: str
    technology: str
    step_kw: float  # what one step can give
    output: float  # the share of that which it gives on the grid

    def der(self, feeder: Feeder, steps: int) -> DerSpec:
        gas, kw = self.technology == "gas", round(steps * self.step_kw, 3)
        return DerSpec(
            name=checking.unused_name(feeder, f"{self.technology}-{self.bus}"),
            bus=self.bus,
            kw=kw,
            kva=round(kw / POWER_FACTOR, 3),
            output_kw=None if self.output == 1 else round(self.output * kw, 3),
            technology="generator" if gas else "pv",
            grid_forming=gas,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    head: Indices
    switches: list[str]
    slots: tuple[Slot, ...]
    totals: Mapping[tuple[int, str], int]  # steps, by zone and technology

    def changes(self, feeder: Feeder, steps: Steps) -> Changes:
        ders = [slot.der(feeder, count) for slot, count in zip(self.slots, steps, strict=True) if count]
        return Changes(switches=self.switches, ders=ders)


@dataclass(frozen=True, kw_only=True)
class Siting:
    steps: Steps
    losses_kw: float  # the mean over a day
    proven: bool
    faults_ka: Mapping[str, tuple[float, float]]  # by bus, without and with the new units


def sited(_: Panel, shared: tuple[Grid, Rules, ZonesSpec], task: Task) -> Siting:
    with FaultLevels(shared[2].gas_reactance_pu, shared[2].inverter_fault_pu) as faults:
        return Siter(*shared, task, faults).best()


def fault_breaches(spec: ZonesSpec, faults_ka: Mapping[str, tuple[float, float]]) -> Iterator[tuple[float, str]]:
    """Each broken limit: by what share, and a sentence."""
    for bus, (before_ka, after_ka) in faults_ka.items():
        if spec.fault_rating_ka and after_ka > spec.fault_rating_ka:
            yield after_ka / spec.fault_rating_ka - 1, f"bus {bus} has {after_ka:.2f} kA, over {spec.fault_rating_ka:g}"
        rise_pct = 100 * (after_ka / before_ka - 1)
        if spec.fault_rise_pct is not None and rise_pct > spec.fault_rise_pct + 1e-6:
            yield (
                (rise_pct - spec.fault_rise_pct) / 100,
                f"bus {bus} gains {rise_pct:.1f}%, over {spec.fault_rise_pct:g}%",
            )


class Siter:
    def __init__(self, grid: Grid, rules: Rules, spec: ZonesSpec, task: Task, faults: FaultLevels) -> None:
        self._grid, self._rules, self._spec, self._task, self._faults = grid, rules, spec, task, faults
        self._most = spec.most_steps
        self._groups: dict[tuple[int, str], list[int]] = defaultdict(list)
        for index, slot in enumerate(task.slots):
            self._groups[slot.zone, slot.technology].append(index)
        self._screen = Screen(self._built((self._most,) * len(task.slots)), rules)
        self._native = make_engine("native")
        self._excess: dict[Steps, float] = {}
        self._islands: dict[tuple[int, Steps], float] = {}
        feeder = self._built((0,) * len(task.slots))
        watched = [source.bus for source in feeder.sources] + [slot.bus for slot in task.slots]
        watched += [bus for switch in feeder.switches for bus in switch.buses]
        self._watched = [bus for bus in dict.fromkeys(watched) if bus in grid.tree.node_of]
        self._before_ka = self._levels_ka(feeder)

    def best(self, most_sitings: int = MOST_SITINGS_TRIED_EXHAUSTIVELY) -> Siting:
        """Of all sitings if they are few; else by moving steps between two sites for as long as that helps."""
        every = list(itertools.islice(self._every(), most_sitings + 1))
        exhaustive, best = len(every) <= most_sitings, (math.inf, math.inf, every[0])
        sitings = every if exhaustive else [self._even()]
        while True:
            before = best
            # What the grid shows is a lower bound, so the slow checks stop at the first siting that cannot win.
            for excess, losses_kw, steps in sorted(zip(*self.on_grid(sitings), sitings, strict=True)):
                if (excess, losses_kw) >= best[:2] or len(self._excess) >= _MOST_FULL_CHECKS:
                    break
                best = min(best, (excess + self.off_grid_excess(steps), losses_kw, steps))
            if exhaustive or best == before or not (sitings := list(self._moves(best[2]))):
                break
        return Siting(
            steps=best[2],
            losses_kw=best[1] if best[1] < math.inf else math.nan,
            proven=exhaustive and len(self._excess) < _MOST_FULL_CHECKS,
            faults_ka=self._faults_ka(best[2]),
        )

    def on_grid(self, sitings: list[Steps]) -> tuple[list[float], list[float]]:
        """How far each passes a limit in the hours that are checked, and its mean losses over a day."""
        profiles, feeder = self._grid.profiles or FLAT, self._screen.feeder
        hourly = np.array([profiles.load, profiles.pv])
        day = [hourly[:, hour::24].mean(axis=1) for hour in range(min(24, hourly.shape[1]))]
        extremes = [hourly[:, hour - profiles.first_hour] for hour in checked_hours(profiles, feeder)]
        load, sun = np.array(day + extremes).T
        standing = self._grid.feeder.ders
        output_kw = np.array(sitings).reshape(len(sitings), -1) * [
            slot.step_kw * slot.output for slot in self._task.slots
        ]
        output_kva = np.hstack((np.tile([complex(der.kw, der.kvar) for der in standing], (len(sitings), 1)), output_kw))
        dispatch_kva = np.repeat(output_kva[:, None, :], len(load), axis=1)
        for column, der in enumerate(feeder.ders):
            if der.technology == "pv" and self._grid.profiles:
                rated_kw = der.rated_kw if column < len(standing) else output_kw[:, column - len(standing), None]
                dispatch_kva[:, :, column] = rated_kw * sun + 1j * der.kvar
        count = len(sitings) * len(load)
        found = self._screen.run_arrays(
            np.tile(np.array([switch.closed for switch in feeder.switches], bool), (count, 1)),
            load_scale=np.tile(load, len(sitings)),
            dispatch_kva=dispatch_kva.reshape(count, len(feeder.ders)),
        )
        excess: Floats = found.excess.reshape(len(sitings), -1)[:, len(day) :].max(axis=1)
        losses_kw = found.losses_kw.reshape(len(sitings), -1)[:, : len(day)].mean(axis=1)
        return np.minimum(excess, 1e9).round(6).tolist(), np.nan_to_num(losses_kw, nan=math.inf).round(6).tolist()

    def off_grid_excess(self, steps: Steps) -> float:
        """How far the islands and the fault levels pass their limits, on the scale of `Screened.excess`."""
        if steps not in self._excess:
            limited = self._spec.fault_rating_ka or self._spec.fault_rise_pct is not None
            breaches = fault_breaches(self._spec, self._faults_ka(steps) if limited else {})
            zones = dict.fromkeys(zone for zone, _ in self._groups)
            islands = sum(self._island_excess(zone, steps) for zone in zones)
            self._excess[steps] = round(10 * max((share for share, _ in breaches), default=0.0) + islands, 6)
        return self._excess[steps]

    def _island_excess(self, zone: int, steps: Steps) -> float:
        own = tuple(count * (slot.zone == zone) for slot, count in zip(self._task.slots, steps, strict=True))
        if (zone, own) not in self._islands:
            trials = checking.island_trials(self._grid, self._built(own), self._task.head, [zone])
            self._islands[zone, own] = float(not all(map(self._holds, trials)))
        return self._islands[zone, own]

    def _holds(self, trial: checking.Trial) -> bool:
        state, failures = checking.held(trial, self._rules, lambda each: self._native.solve(each.live, controls=True))
        return not failures and bool(Screen(trial.feeder, self._rules).run([state]).feasible[0])

    def _built(self, steps: Steps) -> Feeder:
        return checking.built(self._grid.feeder, self._task.changes(self._grid.feeder, steps))

    def _levels_ka(self, feeder: Feeder) -> dict[str, float]:
        return self._faults.levels_ka(energise(feeder, State.switched(feeder)).live, self._watched)

    def _faults_ka(self, steps: Steps) -> dict[str, tuple[float, float]]:
        return {bus: (self._before_ka[bus], ka) for bus, ka in self._levels_ka(self._built(steps)).items()}

    def _every(self) -> Iterator[Steps]:
        """Slots are listed group by group."""
        groups = [(self._task.totals[key], len(slots)) for key, slots in self._groups.items()]
        ways = [
            list(itertools.islice(_shares(*group, self._most), MOST_SITINGS_TRIED_EXHAUSTIVELY + 1)) for group in groups
        ]
        return (tuple(itertools.chain(*each)) for each in itertools.product(*ways))

    def _even(self) -> Steps:
        return tuple(
            (self._task.totals[key] + place) // len(slots)
            for key, slots in self._groups.items()
            for place in range(len(slots))
        )

    def _moves(self, steps: Steps) -> Iterator[Steps]:
        for slots in self._groups.values():
            for source, target in itertools.permutations(slots, 2):
                for count in range(1, 1 + min(steps[source], self._most - steps[target])):
                    moved = list(steps)
                    moved[source], moved[target] = steps[source] - count, steps[target] + count
                    yield tuple(moved)


def _shares(total: int, slots: int, most: int) -> Iterator[Steps]:
    """Every way to share steps among slots."""
    if not slots:
        yield ()
        return
    for first in range(max(total - most * (slots - 1), 0), min(total, most) + 1):
        for rest in _shares(total - first, slots - 1, most):
            yield (first, *rest)
