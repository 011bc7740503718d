"""Engineering quantities from an engine's answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from orchestrator.engines.protocol import PowerFlow
from orchestrator.model.elements import SQRT3, Branch, Line, Node, Regulator, Transformer, legs_of
from orchestrator.model.feeder import Feeder
from orchestrator.topology.circuit import Circuit
from orchestrator.topology.derived import per_feeder

_TURN = complex(-0.5, SQRT3 / 2)


class Loading(NamedTuple):
    branch: Branch
    node: Node
    current_a: complex
    rating_a: float | None

    @property
    def pct(self) -> float | None:
        return 100 * abs(self.current_a) / self.rating_a if self.rating_a else None


@dataclass(frozen=True)
class Gap:
    """How far one engine's voltages are from the reference's, as complex differences in per unit."""

    engine: str
    reference: str
    max_pu: float
    mean_pu: float
    worst_bus: str
    worst_phase: str


@dataclass(frozen=True)
class Readings:
    circuit: Circuit
    flow: PowerFlow

    @cached_property
    def voltages_pu(self) -> dict[Node, complex]:
        """To neutral. On an ungrounded bus that is the centre of its phases, so line-to-line voltages are kept."""
        feeder, voltages_v = self.circuit.live, self.flow.voltages_v
        neutral_v = {
            bus: sum(voltages_v[anchor, phase] for phase in feeder.bus[anchor].phases) / len(feeder.bus[anchor].phases)
            for bus, anchor in self.circuit.ungrounded.items()
        }
        return {
            node: (voltages_v[node] - neutral_v.get(node[0], 0)) / (1000 * feeder.bus[node[0]].kv_ln)
            for node in feeder.nodes
        }

    @cached_property
    def service_voltages_pu(self) -> dict[Node, float]:
        """The magnitudes that limits apply to: between phases, such as `ab`, on an ungrounded bus.

        A bus that an importer added has none.
        """
        found: dict[Node, float] = {}
        for bus in self.circuit.live.buses:
            if bus.part_of:
                continue
            if bus.name not in self.circuit.ungrounded:
                found |= {(bus.name, phase): abs(self.voltages_pu[bus.name, phase]) for phase in bus.phases}
            elif len(bus.phases) > 1:
                per_unit = bus.kv_ln / bus.nameplate_kv(bus.phases, "delta")
                for first, second in legs_of(bus.phases, "delta"):
                    between_pu = self.voltages_pu[bus.name, first] - self.voltages_pu[bus.name, str(second)]
                    found[bus.name, f"{first}{second}"] = abs(between_pu) * per_unit
        return found

    @property
    def v_min_pu(self) -> float:
        return min(self.service_voltages_pu.values())

    @property
    def v_max_pu(self) -> float:
        return max(self.service_voltages_pu.values())

    @cached_property
    def supply_kva(self) -> dict[str, complex]:
        """What each source supplies, by its name."""
        powers_kva = self.flow.powers_kva()
        return {source.name: -powers_kva[source.key] for source in self.circuit.live.sources}

    @cached_property
    def losses_kw(self) -> float:
        powers_kva = self.flow.powers_kva()
        return sum(powers_kva.get(branch.key, 0).real for branch in self.circuit.live.branches)

    def loadings(self) -> list[Loading]:
        """The current at each end of each closed branch, against its rating."""
        return self._loadings

    @cached_property
    def _loadings(self) -> list[Loading]:
        by_key, ratings_a = self.circuit.live.by_key, _known_ratings_a(self.circuit.whole)
        found = []
        for terminal, current_a in self.flow.currents_a.items():
            branch, node = by_key[terminal[0]], terminal[1]
            if isinstance(branch, Branch):
                if terminal not in ratings_a:
                    ratings_a[terminal] = normal_rating_a(branch, node)
                found.append(Loading(branch, node, current_a, ratings_a[terminal]))
        return found

    def unbalances_pct(self) -> dict[str, float]:
        """Negative- over positive-sequence voltage at each three-phase bus."""
        found = {}
        for bus in self.circuit.live.buses:
            if len(bus.phases) == 3:
                a, b, c = (self.voltages_pu[bus.name, phase] for phase in bus.phases)
                sequences = sorted((abs(a + _TURN * b + _TURN**2 * c), abs(a + _TURN**2 * b + _TURN * c)))
                found[bus.name] = 100 * sequences[0] / sequences[1]
        return found

    def gap_from(self, reference: Readings) -> Gap:
        buses, others_pu = self.circuit.live.bus, reference.voltages_pu
        own = [node for node in self.voltages_pu if not buses[node[0]].part_of] or self.voltages_pu
        gaps_pu = {node: abs(self.voltages_pu[node] - others_pu[node]) for node in own}
        worst = max(gaps_pu, key=gaps_pu.__getitem__)
        mean_pu = sum(gaps_pu.values()) / len(gaps_pu)
        return Gap(self.flow.engine, reference.flow.engine, gaps_pu[worst], mean_pu, *worst)


@per_feeder
def _known_ratings_a(feeder: Feeder) -> dict[tuple[str, Node], float | None]:
    """By branch and node. They are the same in every state and engine."""
    return {}


def normal_rating_a(branch: Branch, node: Node) -> float | None:
    """What a loading is a share of: the lower of the ratings of the branch and of its device."""
    own_a, device_a = own_rating_a(branch, node), device_rating_a(branch, node)
    return min(own_a, device_a) if own_a and device_a else own_a or device_a


def device_rating_a(branch: Branch, node: Node) -> float | None:
    if isinstance(branch, Regulator) or not branch.device:
        return None
    at_its_end = isinstance(branch, Line) or (node[0] == branch.buses[0]) != (branch.device.end == "to")
    return branch.device.rating_a if at_its_end else None


def own_rating_a(branch: Branch, node: Node) -> float | None:
    if not isinstance(branch, Transformer):
        return branch.rating_a
    windings = [winding for winding in branch.windings if winding.bus == node[0]]
    winding = next(winding for winding in windings if node[1] in winding.phases)
    # The halves of a centre-tapped secondary share the rating.
    return branch.kva / len(windings) / (winding.kv * (SQRT3 if len(winding.phases) == 3 else 1))
