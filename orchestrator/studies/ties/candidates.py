"""The buses that a tie could join, and how it would be built."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orchestrator.hazards.tree import Floats, Indices
from orchestrator.model.elements import ABC, KM_PER_UNIT, PHASE_ANGLE_DEG
from orchestrator.model.errors import InputError, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.limits import Rules
from orchestrator.operations.screening import Screen
from orchestrator.scenario.changes import with_tie
from orchestrator.scenario.planning_names import named_tie
from orchestrator.scenario.plans.ties import TiesSpec
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scenario.sections import Construction, Tie
from orchestrator.studies.common.session import Session
from orchestrator.studies.ties.conductors import LIKE_VOLTAGE, Conductors
from orchestrator.studies.ties.lengths import Lengths
from orchestrator.studies.ties.routes import Routes, phases_of

_LIKE_ANGLE_DEG = 15  # transformers shift by multiples of 30


class Pairs(NamedTuple):
    """The ties from one node."""

    others: Indices
    forks: Indices
    length_km: Floats

    def only(self, rows: Any) -> Pairs:
        return Pairs(*(column[rows] for column in self))


def length_km(made: Construction) -> float:
    return made.length_km or (made.length_ft or math.nan) * KM_PER_UNIT["ft"]


def with_ties(feeder: Feeder, ties: Iterable[Tie]) -> Feeder:
    codes = {code.name: code for code in feeder.line_codes}
    return replace(feeder, lines=(*feeder.lines, *(with_tie(feeder, tie, codes).lines[-1] for tie in ties)))


def least_of_each(groups: Indices, merit: Floats) -> Indices:
    """The row in each group whose merit is least."""
    order = np.lexsort((merit, groups))
    return np.asarray(order[np.diff(groups[order], prepend=-1) != 0])


class Candidates:
    def __init__(self, feeder: Feeder, spec: TiesSpec) -> None:
        self._needs_no_length = bool(spec.damage) and spec.construction.r_ohm is not None
        self.feeder, self.routes, self._made = feeder, Routes(feeder), spec.construction
        self.lengths, self._conductors = Lengths(self.routes), Conductors(feeder)
        self.kv_ln: Floats = np.array([1.0, *(feeder.bus[bus].kv_ln for bus in self.routes.bus[1:])])
        self._shift = _phase_shifts(self.routes)
        self._names: dict[str, tuple[int, int]] = {}

    @property
    def are_measured(self) -> bool:
        """Whether each has a length of its own."""
        return math.isnan(length_km(self._made))

    @property
    def left_out(self) -> list[str]:
        if self.are_measured and not (self.lengths.ruler or self._needs_no_length) and len(self.feeder.sources) > 1:
            return [
                "without coordinates a tie between two sources' lines has no length, so none is tried; give "
                "plan.ties.construction a length_km"
            ]
        return []

    def explain(self, session: Session) -> None:
        if self.are_measured and (self.lengths.ruler or not self._needs_no_length):
            session.assumptions += self.lengths.assumptions()
            session.warnings += self.lengths.warnings() + self.left_out
        if self._made.r_ohm is None and not self._made.code:
            session.assumptions.append(
                "A tie has the heaviest conductor that is common on the feeder's like lines. It is overhead, unless "
                "cable feeds both its ends; either way its price is costs.tie_km."
            )

    def nodes(self, named: Sequence[str]) -> Indices:
        """Those of the buses that the scenario names, whatever their class; or else the primary ones."""
        if unfed := [bus for bus in named if bus not in self.routes.node_of]:
            raise InputError(f"the grid does not feed bus {listing(unfed)} in the normal state")
        nodes = [self.routes.node_of[bus] for bus in named]
        return np.array(nodes, np.intp) if named else np.flatnonzero(self.routes.primary)

    def pairs(self, node: int, others: Indices, longest_km: float | None) -> Pairs:
        """With those of like voltage and phase shift that are within reach."""
        alike = abs(self.kv_ln[others] / self.kv_ln[node] - 1) < LIKE_VOLTAGE
        alike &= abs(np.angle(self._shift[others] / self._shift[node], deg=True)) < _LIKE_ANGLE_DEG
        others = others[alike & (others != node)]
        forks = self.routes.forks(node, others)
        found = Pairs(others, forks, self.lengths.km(node, others, forks))
        found = found.only(found.length_km <= (longest_km or math.inf))
        if not self.are_measured:
            return found._replace(length_km=np.full(len(found.others), length_km(self._made)))
        return found.only(np.isfinite(found.length_km) | self._needs_no_length)

    def tie(self, start: int, end: int, phases: int, km: float) -> Tie:
        made, routes = self._made, self.routes
        given: dict[str, Any] = {"phases": "".join(phases_of(phases))} | made.model_dump(exclude_none=True)
        if self.are_measured and math.isfinite(km) and (self.lengths.ruler or not self._needs_no_length):
            given["length_km"] = km
        if made.r_ohm is None and not made.code:
            beside = [getattr(each, "code", None) for node in (start, end) for each in routes.branches[node]]
            buried = all(code.underground for code in beside if code) and any(beside)
            keys = self._conductors.keys(self.kv_ln.item(end), phases, given.get("underground", buried))
            given = keys | given
        tie = named_tie(self.feeder, Tie(from_bus=routes.bus[start], to_bus=routes.bus[end], **given))
        while self._names.setdefault(str(tie.name), (start, end)) != (start, end):  # as a-b to c, and a to b-c
            tie = tie.model_copy(update={"name": f"new-{tie.name}"})
        return tie


def _phase_shifts(routes: Routes) -> np.ndarray:
    """Each node's, as a phasor, from a power flow without load."""
    feeder = routes.feeder
    unloaded = replace(
        State.switched(feeder),
        load_scale=0,
        disconnected=frozenset(each.key for each in (*feeder.ders, *feeder.capacitors)),
    )
    found = Screen(feeder, Rules(radial=False), solve_all=True, allow_unfed=True).run([unloaded], False, voltages=True)
    assert found.voltages_pu is not None
    shifts = np.zeros(len(routes), complex)
    for (bus, phase), voltage_pu in zip(feeder.nodes, np.nan_to_num(found.voltages_pu[0]).tolist(), strict=True):
        if phase in ABC and bus in routes.node_of:
            shifts[routes.node_of[bus]] += voltage_pu * 1j ** (-PHASE_ANGLE_DEG[phase] / 90)
    return np.where(shifts == 0, 1, shifts)


@contextmanager
def placed(scenario: ResolvedScenario, *location: str | int) -> Iterator[None]:
    """Gives an error the file and line of a key under `plan.ties`."""
    try:
        yield
    except InputError as error:
        raise scenario.error(str(error), "plan", "ties", *location) from None
