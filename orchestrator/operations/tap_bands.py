"""Whether a verdict depends on where the regulators stop in their bands.

A band holds two or three taps, and which of them a regulator rests at depends on where it came from. A state far from
every limit needs no further solve. For the rest, a few likely taps are tried, so what is found is real.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

from orchestrator.engines.audit import audited
from orchestrator.engines.controls import relay_step_v, relay_voltage_v
from orchestrator.engines.panel import Panel
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.elements import Node, Regulator, Transformer
from orchestrator.model.errors import listing
from orchestrator.operations.feasibility import breaches_of, flow_failures
from orchestrator.operations.limits import Rules
from orchestrator.topology.circuit import Circuit

Taps = Mapping[str, int]  # by regulator
Names = tuple[str, ...]

_MOST_TRIALS = 4
# How far out an estimate may be: of a voltage, and of the edge of a band in taps.
_SLACK_PU, _SLACK_TAPS = 0.001, 0.25
_LOADING_PER_PU = 1.2  # the most that a current changes, as a share of itself, for a change in voltage


def reversing_taps(panel: Panel, circuit: Circuit, flows: Sequence[PowerFlow], rules: Rules) -> Taps:
    """Taps at which the controls rest too, but with the opposite verdict. Empty if none is found."""
    flow = next((each for each in flows if each.solved), None)
    if not flow or not any(unit.control for unit in circuit.live.regulators):
        return {}
    bands = _Bands(Readings(circuit, flow), rules)
    engine = next(each for each in panel.engines if each.name == flow.engine)
    for moves in islice(bands.trials(), _MOST_TRIALS):
        start = replace(flow, taps=bands.taps_after(moves))
        other = audited(circuit.live, engine.solve(start.settled(circuit.live), controls=True, near=flow))
        if other.solved and other.hunting == flow.hunting:
            moved = {name: tap for name, tap in other.taps.items() if tap != flow.taps[name]}
            if moved and bool(flow_failures(Readings(circuit, other), rules)) == bands.feasible:
                return {name: tap for name, tap in moved.items() if moves.get(name)} or moved
    return {}


def band_warnings(taps: Taps, feasible: bool, what: str = "state") -> list[str]:
    places = listing(f"{name} at tap {tap}" for name, tap in taps.items())
    sentence = (
        f"the verdict depends on where the regulators stop in their bands: with {places}, also in band, "
        f"the {what} is {'not ' * feasible}feasible"
    )
    return [sentence] if taps else []


class _Bands:
    """Estimates from one answer. A tap moves every voltage down to the next regulator, which takes it back."""

    def __init__(self, readings: Readings, rules: Rules) -> None:
        self._readings, self._rules = readings, rules
        self._broken = [
            each for each in breaches_of(readings, rules) if each.excess > rules.tolerated.get(each.place, 0)
        ]
        self.feasible = not self._broken
        settled, flow = readings.flow.settled(readings.circuit.live), readings.flow
        self._step_pu: dict[str, float] = {}
        self._reach: dict[str, dict[int, int]] = {}  # of each regulator that is in band: the taps down, and up
        for unit in settled.regulators:
            if unit.control and unit.key not in flow.hunting:
                error_v, half_v = unit.control.target_v - relay_voltage_v(unit, flow), unit.control.band_v / 2
                if abs(error_v) <= half_v:
                    down, up = (
                        int((half_v + way * error_v) / relay_step_v(settled, unit) + _SLACK_TAPS) for way in (-1, 1)
                    )
                    self._reach[unit.name] = {
                        -1: min(down, unit.tap - unit.min_tap),
                        1: min(up, unit.max_tap - unit.tap),
                    }
                    self._step_pu[unit.name] = unit.step_pu
        self._most_pu = max((self._reach_pu([name], way) for name in self._reach for way in (-1, 1)), default=0.0)
        self._governors = self._find_governors()
        self._above = {unit.name: _among(self._governors, unit.from_bus, unit.phases) for unit in settled.regulators}

    def trials(self) -> Iterator[Taps]:
        """By how many taps to move the output of some regulators, the likeliest first."""
        if not self._most_pu:
            return
        if self.feasible:
            candidates = chain(self._spoiling(), self._for_other_limits())
        elif (cure := self._cure()) is None:
            return
        elif all(each.place[0].endswith("voltage") for each in self._broken):
            candidates = chain([cure])
        else:
            candidates = chain({**moves, **cure} for moves in self._for_other_limits())
        seen: list[Taps] = []
        for moves in ({name: steps for name, steps in each.items() if steps} for each in candidates):
            if moves and moves not in seen:
                seen.append(moves)
                yield moves
        # A tap at the very edge of its band may be in it or not, by where the regulators above it are.
        for first in seen[:1]:
            above = [name for own in first for name in self._above[own] if name not in first]
            edges = (self._edge(above, way) for way in (-1, 1))
            yield from ({**edge, **first} for edge in edges if any(edge.values()))

    def taps_after(self, moves: Taps) -> Taps:
        """Each regulator takes back the move of the one above it."""
        taps = dict(self._readings.flow.taps)
        for unit in self._readings.circuit.live.regulators:
            if unit.name in self._reach:
                steps = moves.get(unit.name, 0) - sum(moves.get(name, 0) for name in self._above[unit.name][:1])
                taps[unit.name] = min(max(taps[unit.name] + steps, unit.min_tap), unit.max_tap)
        return taps

    def _find_governors(self) -> dict[Node, Names]:
        """The nearest regulators above each node that are in band."""
        live, found = self._readings.circuit.live, dict[Node, Names]()
        for node, (branch, before) in self._readings.circuit.trace.feed.items():
            if isinstance(branch, Regulator) and branch.name in self._reach:
                found[node] = (branch.name,)
            elif isinstance(branch, Transformer) and any(each.connection != "wye" for each in branch.windings):
                found[node] = _among(found, before[0], live.bus[before[0]].phases)
            elif before in found:
                found[node] = found[before]
        return found

    def _reach_pu(self, names: Iterable[str], way: int) -> float:
        return max((self._reach[name][way] * self._step_pu[name] for name in names), default=0.0)

    def _edge(self, names: Iterable[str], way: int) -> Taps:
        return {name: way * self._reach[name][way] for name in names}

    def _room_pu(self) -> dict[tuple[Names, int], float]:
        """How far the voltages behind each set of regulators may fall, and rise; negative if they must go back."""
        rules, buses, room_pu = self._rules, self._readings.circuit.live.bus, dict[tuple[Names, int], float]()
        near_pu = self._most_pu + _SLACK_PU
        safe_low_pu = max(rules.v_min_pu, rules.low_voltage_v_min_pu or 0) + near_pu
        for (bus, phase), v_pu in self._readings.service_voltages_pu.items():
            if not safe_low_pu < v_pu < rules.v_max_pu - near_pu:
                between = phase not in buses[bus].phases
                names = _among(self._governors, bus, buses[bus].phases if between else [phase])
                low_pu, high_pu = rules.voltage_band_pu(buses[bus])
                for way, code, left_pu in ((-1, "undervoltage", v_pu - low_pu), (1, "overvoltage", high_pu - v_pu)):
                    left_pu += rules.tolerated.get((code, f"bus {bus}", phase), 0)
                    room_pu[names, way] = min(left_pu, room_pu.get((names, way), math.inf))
        return room_pu

    def _spoiling(self) -> Iterator[Taps]:
        left_pu = {move: room_pu - self._reach_pu(*move) for move, room_pu in self._room_pu().items()}
        return (self._edge(*move) for move in sorted(left_pu, key=left_pu.__getitem__) if left_pu[move] < _SLACK_PU)

    def _cure(self) -> Taps | None:
        """The moves that should bring every voltage within its limits. None if one is out of reach."""
        moves: dict[str, int] = {}
        room_pu = self._room_pu()
        for (names, way), left_pu in room_pu.items():
            if left_pu < 0:
                spare_pu = min(self._reach_pu(names, -way), room_pu.get((names, -way), math.inf))
                if not self._reach_pu(names, -way) or -left_pu > spare_pu + _SLACK_PU:
                    return None
                for name in names:
                    steps = min(math.ceil((_SLACK_PU / 4 - left_pu) / self._step_pu[name]), self._reach[name][-way])
                    moves[name] = -way * max(steps, abs(moves.get(name, 0)))
        return moves

    def _for_other_limits(self) -> Iterator[Taps]:
        """The edges of the bands that bear on the loading, and the unbalance, that is nearest to its limit."""
        readings, rules = self._readings, self._rules
        circuit, share = readings.circuit, _LOADING_PER_PU * self._most_pu
        left: dict[Node, float] = {}
        for loading in readings.loadings():
            if (pct := loading.pct or 0) * (1 + share) > min(rules.loading_pct, 100):
                branch = circuit.whole_branch(loading.branch)
                limit_pct = rules.loading_limit_pct(circuit.whole, branch, loading.node)
                limit_pct += rules.tolerated.get(("overload", branch.key, loading.node[1]), 0)
                left[loading.node] = min(limit_pct / pct - 1, left.get(loading.node, math.inf))
        if left and (least := min(left.values())) < -share:
            return
        if left and least < share:
            names = self._governors.get(min(left, key=left.__getitem__)) or self._reach
            yield from (self._edge(names, way) for way in (-1, 1))
        if rules.unbalance_pct is not None:
            left_pct = {
                bus: rules.unbalance_pct + rules.tolerated.get(("unbalance", f"bus {bus}", ""), 0) - pct
                for bus, pct in readings.unbalances_pct().items()
            }
            # One phase's change makes a third as much negative sequence.
            if left_pct and abs(left_pct[bus := min(left_pct, key=left_pct.__getitem__)]) < 100 * self._most_pu / 3:
                moves = [([name], way) for name in _among(self._governors, bus, "abc") for way in (-1, 1)]
                yield from (self._edge(*move) for move in sorted(moves, key=lambda move: -self._reach_pu(*move)))


def _among(governors: Mapping[Node, Names], bus: str, phases: Iterable[str]) -> Names:
    return tuple(dict.fromkeys(name for phase in phases for name in governors.get((bus, phase), ())))
