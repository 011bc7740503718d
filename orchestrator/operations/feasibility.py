"""The one feasibility check: what the graph rules out, and then what a power flow does."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from orchestrator.engines.readings import Readings
from orchestrator.model.elements import Der, Line, Node
from orchestrator.model.errors import count_of, listing
from orchestrator.topology.circuit import Circuit
from orchestrator.topology.graph import SiteGraph

Place = tuple[str, str, str]  # failure code, element key, phase

_ROUNDING = 1e-6


class Failure(NamedTuple):
    code: str
    sentence: str

    def __str__(self) -> str:
        return f"{self.code}: {self.sentence}"


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What a feasible state must meet, and which loads matter most."""

    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    loading_pct: float = 100.0
    unbalance_pct: float | None = None
    engine_gap_pu: float = 0.002
    radial: bool = True
    critical: tuple[str, ...] = ()  # buses
    priorities: Mapping[str, float] = field(default_factory=dict)  # by bus; 1 unless given
    tolerated: Mapping[Place, float] = field(default_factory=dict)  # how far the normal state is past each limit

    def tolerating(self, normal: Readings, margin_pu: float = 0.001) -> Rules:
        """Rules under which a limit that the normal state breaks counts only if a candidate breaks it further."""
        limits_pct = {"overload": self.loading_pct, "unbalance": self.unbalance_pct or 0}
        tolerated: dict[Place, float] = {}
        for place, excess, _ in _breaches(normal, self):
            if not place[0].startswith("der_"):
                margin = margin_pu * (limits_pct[place[0]] + excess if place[0] in limits_pct else 1)
                tolerated[place] = max(tolerated.get(place, 0), excess + margin + _ROUNDING)
        return replace(self, tolerated=tolerated)


class _Breach(NamedTuple):
    place: Place
    excess: float
    sentence: str


def graph_failures(circuit: Circuit, rules: Rules) -> list[Failure]:
    failures = list(_dead_loads(circuit, rules))
    if rules.radial and circuit.trace.loops:
        failures.insert(0, _loop(circuit))
    return failures


def flow_failures(readings: Readings, rules: Rules) -> list[Failure]:
    """One failure for each kind of limit that is broken, naming the worst place."""
    by_code: dict[str, list[_Breach]] = {}
    for breach in _breaches(readings, rules):
        if breach.excess > rules.tolerated.get(breach.place, 0):
            by_code.setdefault(breach.place[0], []).append(breach)
    failures = []
    for code, breaches in by_code.items():
        worst = max(breaches, key=lambda breach: round(breach.excess, 6))
        others = len({breach.place[1] for breach in breaches}) - 1
        kind = ("other bus", "other buses") if worst.place[1].startswith("bus ") else ("other element",)
        failures.append(Failure(code, worst.sentence + (f", like {count_of(others, *kind)}" if others else "")))
    return failures


def _breaches(readings: Readings, rules: Rules) -> Iterator[_Breach]:
    for code, side, sign, limit_pu in (
        ("undervoltage", "under", -1, rules.v_min_pu),
        ("overvoltage", "over", 1, rules.v_max_pu),
    ):
        for (bus, phase), v_pu in readings.service_voltages_pu.items():
            if (excess := sign * (v_pu - limit_pu)) > _ROUNDING:
                sentence = f"bus {bus} phase {phase} is at {v_pu:.4f} pu, {side} {limit_pu:g}"
                yield _Breach((code, f"bus {bus}", phase), excess, sentence)
    for loading in readings.loadings():
        if loading.pct is not None and loading.pct > rules.loading_pct + _ROUNDING:
            key, phase = loading.branch.key, loading.node[1]
            sentence = (
                f"{key} carries {abs(loading.current_a):.0f} A on phase {phase}, "
                f"{loading.pct:.0f}% of its rating, over {rules.loading_pct:g}%"
            )
            yield _Breach(("overload", key, phase), loading.pct - rules.loading_pct, sentence)
    if rules.unbalance_pct is not None:
        for bus, unbalance_pct in readings.unbalances_pct().items():
            if unbalance_pct > rules.unbalance_pct:
                sentence = f"bus {bus} has {unbalance_pct:.2f}% voltage unbalance, over {rules.unbalance_pct:g}%"
                yield _Breach(("unbalance", f"bus {bus}", ""), unbalance_pct - rules.unbalance_pct, sentence)
    live = readings.circuit.live
    outputs = [(source.former, readings.supply_kva[source.name]) for source in live.sources if source.former]
    for der, output_kva in [*outputs, *((der, complex(der.kw, der.kvar)) for der in live.ders)]:
        yield from _der_breaches(der, output_kva)


def _der_breaches(der: Der, output_kva: complex) -> Iterator[_Breach]:
    slack_kva = 1e-4 * der.rated_kva
    if (excess := output_kva.real - der.available_kw) > slack_kva:
        sentence = f"DER {der.name} must supply {output_kva.real:.1f} kW, over its {der.available_kw:g} kW"
        yield _Breach(("der_kw", der.key, ""), excess, sentence)
    most_absorbed_kw = der.rated_kw if der.technology == "storage" else 0.0
    if (excess := -output_kva.real - most_absorbed_kw) > slack_kva:
        yield _Breach(("der_kw", der.key, ""), excess, f"DER {der.name} must absorb {-output_kva.real:.1f} kW")
    if (excess := abs(output_kva) - der.rated_kva) > slack_kva:
        sentence = f"DER {der.name} must supply {abs(output_kva):.1f} kVA, over its {der.rated_kva:g} kVA"
        yield _Breach(("der_kva", der.key, ""), excess, sentence)


def _loop(circuit: Circuit) -> Failure:
    branch, first, second = circuit.trace.loops[0]
    around = circuit.trace.loop_through(branch, first, second)
    switches = circuit.whole.in_switch_order(each.name for each in around if isinstance(each, Line))
    sources = sorted({circuit.trace.source[node].name for node in (first, second)})
    what = f"joins the sources {listing(sources)}" if len(sources) > 1 else "closes a loop"
    if not switches:
        return Failure("not_radial", f"{branch.key} {what} with no switch on the way")
    return Failure("not_radial", f"the way through {listing(switches)} {what}")


def _dead_loads(circuit: Circuit, rules: Rules) -> Iterator[Failure]:
    """Loads that are neither shed, damaged nor cut off by damage, and yet have a dead phase."""
    feeder = circuit.whole
    dead = [
        (load.bus, phase)
        for load in feeder.loads
        if circuit.left_out.get(load.key, "dead") == "dead" and (load.kw or load.kvar)
        for phase in load.phases
        if (load.bus, phase) not in circuit.trace.source
    ]
    if not dead:
        return
    graph, site = SiteGraph(feeder, circuit.state.damaged), feeder.site
    part = graph.parts(graph.closed_links(circuit.state.open_switches))
    fed_parts = {part[site[source.bus]] for source in circuit.live.sources}
    if lost := [node for node in dead if part[site[node[0]]] in fed_parts]:
        yield _lost_phase(circuit, lost, rules)
    reachable = graph.supplied_sites(graph.links) if circuit.state.damaged else set(graph.sites)
    if unfed := {bus: None for bus, _ in dead if site[bus] in reachable and part[site[bus]] not in fed_parts}:
        worst_first = sorted(unfed, key=lambda bus: bus not in rules.critical)
        yield Failure("unfed_load", f"no source feeds the load at bus {listing(worst_first)}")


def _lost_phase(circuit: Circuit, lost: list[Node], rules: Rules) -> Failure:
    buses = {bus for bus, _ in lost}
    critical = [bus for bus in rules.critical if bus in buses]
    victims = f"the load at bus {lost[0][0]} loses" if len(buses) == 1 else f"{len(buses)} loaded buses lose"
    effect = f"{victims} {listing(sorted({phase for _, phase in lost}))}"
    if critical:
        effect += f", critical load {listing(critical)} among them" if len(buses) > 1 else ", and it is critical"
    for bus, phase in lost:
        live = circuit.live.bus[bus].phases if bus in circuit.live.bus else ()
        way = [branch for branch, _ in circuit.trace.upstream((bus, live[0]))] if live else []
        if narrow := [branch for branch in way if isinstance(branch, Line) and phase not in branch.phases]:
            line = next((line for line in narrow if line.switch), narrow[0])
            carried = f"phase{'s' if len(line.phases) > 1 else ''} {listing(line.phases)}"
            return Failure("lost_phase", f"{line.name} carries {carried} only, so {effect}")
    return Failure("lost_phase", effect + (f", bus {lost[0][0]} among them" if len(buses) > 1 and not critical else ""))
