"""The one feasibility check: what the graph rules out, and then what a power flow does."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from orchestrator.engines.readings import Readings
from orchestrator.model.elements import Branch, Der, Line, Node
from orchestrator.model.errors import count_of, listing
from orchestrator.operations.limits import Place, Rules
from orchestrator.topology.circuit import Circuit
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.loops import added_loop

ROUNDING = 1e-6
DER_SLACK = 1e-4  # of its kVA


class Failure(NamedTuple):
    code: str
    sentence: str

    def __str__(self) -> str:
        return f"{self.code}: {self.sentence}"


class Breach(NamedTuple):
    place: Place
    excess: float
    sentence: str


def graph_failures(circuit: Circuit, rules: Rules) -> list[Failure]:
    failures = list(_dead_loads(circuit, rules))
    if rules.radial and (loop := added_loop(circuit)):
        failures.insert(0, _loop(circuit, *loop))
    return failures


def flow_failures(readings: Readings, rules: Rules) -> list[Failure]:
    """One failure for each kind of limit that is broken, naming the worst place."""
    by_code: dict[str, list[Breach]] = {}
    for breach in breaches_of(readings, rules):
        if breach.excess > rules.tolerated.get(breach.place, 0):
            by_code.setdefault(breach.place[0], []).append(breach)
    failures = []
    for code, breaches in by_code.items():
        worst = max(breaches, key=lambda breach: round(breach.excess, 6))
        others = len({breach.place[1] for breach in breaches}) - 1
        kind = ("other bus", "other buses") if worst.place[1].startswith("bus ") else ("other element",)
        failures.append(Failure(code, worst.sentence + (f", like {count_of(others, *kind)}" if others else "")))
    return failures


def tolerating(rules: Rules, readings: Readings) -> Rules:
    """Rules under which a limit that this state breaks counts only where it is broken further than by the margin."""
    tolerated = dict(rules.tolerated)
    for place, excess, _ in breaches_of(readings, rules):
        if not place[0].startswith("der_"):
            tolerated[place] = max(tolerated.get(place, 0), excess + rules.margin(place[0]) + ROUNDING)
    return replace(rules, tolerated=tolerated)


def breaches_of(readings: Readings, rules: Rules) -> Iterator[Breach]:
    yield from _voltage_breaches(readings, rules)
    whole, live = readings.circuit.whole, readings.circuit.live
    least_pct = min(rules.loading_pct, 100)
    for loading in readings.loadings():
        if (pct := loading.pct) is None or pct <= least_pct:
            continue
        # What is live of a transformer may be one of its units, under another name.
        branch, phase = readings.circuit.whole_branch(loading.branch), loading.node[1]
        limit_pct = rules.loading_limit_pct(whole, branch, loading.node)
        if pct > limit_pct + ROUNDING:
            sentence = (
                f"{branch.key} carries {abs(loading.current_a):.0f} A on phase {phase}, "
                f"{pct:.0f}% of its rating, over {limit_pct:.4g}%"
            )
            yield Breach(("overload", branch.key, phase), pct - limit_pct, sentence)
    if rules.unbalance_pct is not None:
        for bus, unbalance_pct in readings.unbalances_pct().items():
            if unbalance_pct > rules.unbalance_pct and not live.bus[bus].part_of:
                sentence = f"bus {bus} has {unbalance_pct:.2f}% voltage unbalance, over {rules.unbalance_pct:g}%"
                yield Breach(("unbalance", f"bus {bus}", ""), unbalance_pct - rules.unbalance_pct, sentence)
    for source in live.sources:
        if source.former:
            nodes = [(source.bus, phase) for phase in source.phases]
            flow = readings.flow
            phase_kva = {
                node[1]: abs(flow.voltages_v[node] * flow.currents_a[source.key, node]) / 1000 for node in nodes
            }
            yield from _der_breaches(source.former, readings.supply_kva[source.name], phase_kva)
    for der in live.ders:
        yield from _der_breaches(der, complex(der.kw, der.kvar), {})


def _voltage_breaches(readings: Readings, rules: Rules) -> list[Breach]:
    under, over = [], []
    for (bus, phase), v_pu in readings.service_voltages_pu.items():
        if not rules.v_min_pu <= v_pu <= rules.v_max_pu:
            low_pu, high_pu = rules.voltage_band_pu(readings.circuit.live.bus[bus])
            where = f"bus {bus} phase {phase} is at {v_pu:.4f} pu"
            if low_pu - v_pu > ROUNDING:
                under.append(Breach(("undervoltage", f"bus {bus}", phase), low_pu - v_pu, f"{where}, under {low_pu:g}"))
            elif v_pu - high_pu > ROUNDING:
                over.append(Breach(("overvoltage", f"bus {bus}", phase), v_pu - high_pu, f"{where}, over {high_pu:g}"))
    return under + over


def _der_breaches(der: Der, output_kva: complex, phase_kva: Mapping[str, float]) -> Iterator[Breach]:
    """A DER that follows the grid is balanced, so only a former can pass its limit on one phase alone."""
    slack_kva = DER_SLACK * der.rated_kva
    if (excess := output_kva.real - der.available_kw) > slack_kva:
        sentence = f"DER {der.name} must supply {output_kva.real:.1f} kW, over its {der.available_kw:g} kW"
        yield Breach(("der_kw", der.key, ""), excess, sentence)
    most_absorbed_kw = der.rated_kw if der.technology == "storage" else 0.0
    if (excess := -output_kva.real - most_absorbed_kw) > slack_kva:
        yield Breach(("der_kw", der.key, ""), excess, f"DER {der.name} must absorb {-output_kva.real:.1f} kW")
    if (excess := abs(output_kva) - der.rated_kva) > slack_kva:
        sentence = f"DER {der.name} must supply {abs(output_kva):.1f} kVA, over its {der.rated_kva:g} kVA"
        yield Breach(("der_kva", der.key, ""), excess, sentence)
    elif phase_kva and (excess := max(phase_kva.values()) - der.most_phase_kva) > slack_kva:
        phase = max(phase_kva, key=phase_kva.__getitem__)
        sentence = (
            f"DER {der.name} must supply {phase_kva[phase]:.1f} kVA on phase {phase}, "
            f"over its {der.most_phase_kva:.4g} kVA a phase"
        )
        yield Breach(("der_kva", der.key, ""), excess, sentence)


def _loop(circuit: Circuit, branch: Branch, first: Node, second: Node) -> Failure:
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
