"""Stage 1: the switches, and each zone's gas and PV, with the least risk that a budget can buy.

Risk is the expected priority-weighted load that is not served. A damaged zone loses all of its load, and a sound one
below damage loses what its own units cannot carry. For given switches the sizes are an exact knapsack.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from orchestrator.engines.native.jit import cached
from orchestrator.hazards.energy import Exposure, Zones
from orchestrator.hazards.tree import Flags, Floats, Indices, Tree, by_zone
from orchestrator.studies.common.planning.fronts import Front, undominated
from orchestrator.studies.common.planning.studied_case import ISLAND_MARGIN

Switches = frozenset[int]  # nodes
GAS, PV = range(2)

MOST_SETS_TRIED_EXHAUSTIVELY = 4096
_ANNEALING_STEPS_A_CANDIDATE = 60
_MOST_ANNEALING_STEPS = 5_000
_HEAT = (1e-2, 2e-4)  # at its start and end: the share by which a step may raise the risk


@dataclass(frozen=True, kw_only=True, eq=False)
class Choices:
    tree: Tree
    exposure: Exposure
    switchable: Flags
    load_node: Indices  # the loaded buses, from the one to keep longest
    load_kw: Floats
    priority: Floats
    load: Floats  # by hour after the storm, like the sun
    sun: Floats
    generator_kw: Floats  # by node, of what stands already
    most_steps: Indices  # for gas and for PV, by node
    step_kw: Floats  # for gas and for PV: what one step can give
    step_cost: Floats
    switch_cost: float


@dataclass(frozen=True, order=True)
class Sizing:
    risk_kw: float
    cost: float
    switches: tuple[int, ...]
    steps: dict[int, tuple[int, int]] = field(default_factory=dict, compare=False)  # of gas and PV, by zone
    proven: bool = field(default=False, compare=False)


@dataclass(frozen=True, eq=False)
class _Options:
    steps: Indices
    cost: Floats
    unserved_kw: Floats


class Sizer:
    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self._candidates: list[int] = np.flatnonzero(choices.switchable).tolist()
        weighted_kw = choices.priority * choices.load_kw * choices.load.mean()
        self.weighted_kw = np.bincount(choices.load_node, weighted_kw, len(choices.tree)).astype(float)
        self._options: dict[tuple[bytes, int, int, float], _Options] = {}

    def best_for(self, budgets: list[float], seed: int, most_sets: int = MOST_SETS_TRIED_EXHAUSTIVELY) -> list[Sizing]:
        """For rising budgets. Each search starts from the plan before, so more money is never worse."""
        found: list[Sizing] = []
        for budget in budgets:
            count, cost = len(self._candidates), self._choices.switch_cost
            sizes = range(1 + min(count, int(budget / cost + 1e-9) if cost else count))
            totals = itertools.accumulate(math.comb(count, size) for size in sizes)
            if proven := all(total <= most_sets for total in totals):
                sets = (each for size in sizes for each in itertools.combinations(self._candidates, size))
                best = min(self._scored(frozenset(each), budget) for each in sets)
            else:
                best = self._searched(budget, frozenset(found[-1].switches if found else ()), random.Random(seed))
            found.append(self.sized(frozenset(best.switches), budget, proven))
        return found

    def zones(self, switches: Switches) -> Zones:
        switched = np.zeros(len(self._choices.tree), bool)
        switched[list(switches)] = True
        return Zones.of(self._choices.tree, switched, self._choices.exposure)

    def sized(self, switches: Switches, budget: float, proven: bool = False) -> Sizing:
        front, options = self._knapsack(switches, budget)
        picks = front.options(1 + len(options))[-1, 1:]
        steps = {zone: own.steps[pick].tolist() for (zone, own), pick in zip(options.items(), picks, strict=True)}
        steps = {zone: (gas, pv) for zone, (gas, pv) in steps.items() if gas or pv}
        return Sizing(float(front.loss[-1]), float(front.cost[-1]), tuple(sorted(switches)), steps, proven)

    def _scored(self, switches: Switches, budget: float) -> Sizing:
        if len(switches) * self._choices.switch_cost > budget:
            return Sizing(math.inf, math.inf, ())
        front = self._knapsack(switches, budget)[0]
        return Sizing(float(f"{front.loss[-1]:.11g}"), float(front.cost[-1]), tuple(sorted(switches)))

    def _knapsack(self, switches: Switches, budget: float) -> tuple[Front, dict[int, _Options]]:
        """The least risk at each cost up to the budget, and the options of each zone that can have units."""
        choices, zones = self._choices, self.zones(switches)
        islanded, zone_kw = zones.sound * (1 - zones.fed), by_zone(zones.head, self.weighted_kw)
        gas, pv, standing_kw = (by_zone(zones.head, each) for each in (*choices.most_steps, choices.generator_kw))
        supplied = (gas + standing_kw > 0) & (islanded * zone_kw > 1e-12)
        risk_kw = (zone_kw * (1 - zones.sound + np.where(supplied, 0, islanded))).sum()
        cost = len(switches) * choices.switch_cost
        front = Front(np.array([cost], float), np.array([risk_kw]), picks=(np.zeros(1, np.int32),), decision=0)
        options, load_zone = {}, zones.head[choices.load_node]
        for decision, zone in enumerate(np.flatnonzero(supplied).tolist(), 1):
            own = options[zone] = self._options_of(load_zone == zone, int(gas[zone]), int(pv[zone]), standing_kw[zone])
            picks = (np.arange(len(own.cost), dtype=np.int32),)
            front = front.plus(Front(own.cost, islanded[zone] * own.unserved_kw, (), picks, decision), budget)
        return front, options

    def _options_of(self, loads: Flags, most_gas: int, most_pv: int, standing_kw: float) -> _Options:
        key = (np.packbits(loads).tobytes(), most_gas, most_pv, standing_kw)
        if key not in self._options:
            choices = self._choices
            enough_kw = ISLAND_MARGIN * choices.load_kw[loads].sum() * choices.load.max()
            most_gas = min(most_gas, math.ceil(enough_kw / choices.step_kw[GAS]))
            steps = np.indices((most_gas + 1, most_pv + 1)).reshape(2, -1).T
            firm_kw, pv_kw = (steps * choices.step_kw + [standing_kw, 0]).T
            supply_kw = firm_kw[:, None] + np.outer(pv_kw * (firm_kw > 0), choices.sun)  # PV forms no island
            unserved_kw = _unserved(
                choices.load_kw[loads], choices.priority[loads], choices.load, supply_kw / ISLAND_MARGIN
            )
            kept = undominated(steps @ choices.step_cost, unserved_kw)
            self._options[key] = _Options(steps[kept], steps[kept] @ choices.step_cost, unserved_kw[kept])
        return self._options[key]

    def _searched(self, budget: float, start: Switches, rng: random.Random) -> Sizing:
        """Simulated annealing between two descents, once from the start and once from no switch."""
        scores: dict[Switches, Sizing] = {}

        def score(switches: Switches) -> Sizing:
            if switches not in scores:
                scores[switches] = self._scored(switches, budget)
            return scores[switches]

        def descended(switches: Switches) -> Switches:
            while better := [move for move in self._moves(switches) if score(switches ^ move) < score(switches)]:
                gains = {move: score(switches ^ move) for move in better}
                for move in sorted(better, key=gains.__getitem__):
                    switches = min(switches, switches ^ move, key=score)
            return switches

        def annealed(current: Switches) -> Switches:
            best, steps = current, min(_ANNEALING_STEPS_A_CANDIDATE * len(self._candidates), _MOST_ANNEALING_STEPS)
            for heat in np.geomspace(*_HEAT, steps).tolist():
                trial = self._shaken(current, rng)
                if score(trial).risk_kw <= score(current).risk_kw * (1 + heat * rng.expovariate(1)):
                    current, best = trial, min(best, trial, key=score)
            return best

        return min(score(descended(annealed(descended(each)))) for each in (start, frozenset[int]()))

    def _shaken(self, switches: Switches, rng: random.Random) -> Switches:
        """Flip one switch, move one, or flip a run together, as only a zone of the right size may be worth a unit."""
        node, kind = rng.choice(self._candidates), rng.random()
        if kind < 0.25:
            run = set(self._candidates[(first := self._candidates.index(node)) : first + rng.randint(2, 5)])
            return switches - run if node in switches else switches | run
        if kind < 0.6 and switches and node not in switches:
            return switches ^ {node, rng.choice(sorted(switches))}
        return switches ^ {node}

    def _moves(self, switches: Switches) -> Iterator[Switches]:
        """Add or remove one switch, or move one to a line beside it."""
        parent = self._choices.tree.parent
        for node in self._candidates:
            yield frozenset({node})
        for node in sorted(switches):
            beside = (parent == node) | (parent == parent[node])
            beside[parent[node]] = True
            for other in np.flatnonzero(beside & self._choices.switchable).tolist():
                if other not in switches:
                    yield frozenset({node, other})


@cached
def _unserved(load_kw: Floats, priority: Floats, load: Floats, supply_kw: Floats) -> Floats:
    """For each row of hourly supply, the mean weighted load that is shed. A bus is served if all of it fits."""
    shed_kw = np.zeros(len(supply_kw))
    for option in range(len(supply_kw)):
        for hour in range(len(load)):
            left_kw = supply_kw[option, hour] + 1e-9
            for bus in range(len(load_kw)):
                kw = load_kw[bus] * load[hour]
                if kw <= left_kw:
                    left_kw -= kw
                else:
                    shed_kw[option] += priority[bus] * kw
    return shed_kw / len(load)
