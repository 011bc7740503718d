"""Some damage, and how much work its ties are worth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from orchestrator.model.feeder import Feeder
from orchestrator.operations.limits import Rules
from orchestrator.operations.restoration.search import Problem
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.scenario.plans.ties import TiesSpec

# Budgets of nodes times power flows, or times searches. Each is some seconds of work.
_SOLVED_WORK, _SEARCH_WORK, _DRAW_WORK, _ASSESSED_WORK = 400_000, 30_000, 300_000, 7_000_000


@dataclass(frozen=True, kw_only=True)
class Question:
    """What a worker needs."""

    feeder: Feeder
    rules: Rules
    switching: SwitchingRules
    damage: frozenset[str]  # keys
    isolated: frozenset[str]  # those, and the buses of the faulted zone
    cut_off: tuple[str, ...]  # buses
    reachable: frozenset[str]  # those of them that a tie could feed
    new_switches: tuple[str, ...]  # lines; `feeder` has them already
    spec: TiesSpec
    seed: int

    def through_new_ties(self, feeder: Feeder, free: frozenset[str] = frozenset()) -> Problem:
        """The paper's setting: no island forms, and only these switches move. The damage is then `isolated`."""
        stuck = frozenset(switch.name for switch in feeder.switches) - free
        switching = replace(self.switching, isolation="element", stuck=stuck | self.switching.stuck)
        ders = tuple(replace(der, grid_forming=False) for der in feeder.ders)
        return Problem(replace(feeder, ders=ders), self.rules, switching)

    @cached_property
    def uncertain_loads(self) -> list[int]:
        return [index for index, load in enumerate(self.feeder.loads) if load.kw or load.kvar]

    @property
    def two_point_goes_negative(self) -> bool:
        return self.spec.load_deviation * math.sqrt(len(self.uncertain_loads)) > 1

    @property
    def method(self) -> str:
        return self.spec.method or ("monte_carlo" if self.two_point_goes_negative else "two_point")

    @property
    def draws(self) -> int:
        if not self.spec.load_deviation:
            return 1
        if self.method == "two_point":
            return 2 * len(self.uncertain_loads)
        return self.spec.samples or self._share_of(_DRAW_WORK, 50, 1000)

    @property
    def most_solved(self) -> int:
        """Ties, at mean load."""
        return self._share_of(_SOLVED_WORK, 120, 5000)

    @property
    def most_searched(self) -> int:
        """Plans whose loads or switches the restoration search chooses."""
        return self._share_of(_SEARCH_WORK, 8, 400)

    @property
    def most_assessed(self) -> int:
        """Plans, under uncertain load."""
        return self._share_of(_ASSESSED_WORK // self.draws, 8, 5000)

    def _share_of(self, work: int, least: int, most: int) -> int:
        return min(max(work // len(self.feeder.nodes), least), most)
