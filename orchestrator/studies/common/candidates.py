"""The networks of one case or contingency, with all that the graph alone says of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from orchestrator.model.errors import InputError, count_of, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.scenario.resolved import Outage, ResolvedScenario
from orchestrator.scoring.supply_metrics import state_metrics
from orchestrator.scoring.topology_metrics import topology_metrics
from orchestrator.topology.enumeration import (
    Network,
    PathRules,
    PossibleNetwork,
    blocking_keys,
    nearest_networks,
    networks,
    path_sources,
    present_supply,
    supply_paths,
)
from orchestrator.topology.graph import SiteGraph, Switching
from orchestrator.topology.meshes import meshed_networks

MOST_BUS_SOLVES = 100_000  # networks times buses, in one group: a few minutes in both simulators


@dataclass(frozen=True)
class Candidate:
    name: str
    state: State
    possible: tuple[PossibleNetwork, ...]
    metrics: Mapping[str, float]  # those that do not depend on which possible networks pass
    loops: int = 0  # that it adds to the normal state's


@dataclass(frozen=True)
class Group:
    """The candidates of one case, intact or after an outage."""

    case: str
    outage: Outage | None
    feeder: Feeder
    candidates: tuple[Candidate, ...]
    warnings: tuple[str, ...]

    def within(self, max_operations: int | None) -> Group:
        """Without the candidates that need more switch operations than this."""
        if max_operations is None:
            return self
        present = self.outage.start if self.outage else self.feeder.open_switches
        near = (each for each in self.candidates if len(each.state.open_switches ^ present) <= max_operations)
        return replace(self, candidates=tuple(near))


@dataclass
class Enumerator:
    """Enumerates groups. A set of closed switches keeps one name, and one set of graph metrics, in all of them."""

    scenario: ResolvedScenario
    max_operations: int | None = None  # networks this near are enumerated however many they are
    _names: dict[frozenset[str], str] = field(default_factory=dict)
    _metrics: dict[frozenset[object], dict[str, float]] = field(default_factory=dict)

    def group(self, case: str, outage: Outage | None = None) -> Group:
        scenario, feeder = self.scenario, self.scenario.feeder(case)
        critical = scenario.rules.critical
        damaged, present = (outage.damaged, outage.start) if outage else (frozenset[str](), feeder.open_switches)
        if not critical:
            return Group(case, outage, feeder, (), ())
        graph = SiteGraph(feeder, damaged)
        switching = Switching(graph, present, self._held(feeder, outage))
        links, sources = [*switching.fixed, *switching.movable], path_sources(graph)
        blocked = {load: blocking_keys(graph, links, load, sources, critical, scenario.path_rules) for load in critical}
        try:
            # Damage may cut a load off, and the others still need a plan. An intact feeder must serve them all.
            cut_off = [load for load in critical if blocked[load] != ()]
            found, notes = ([], []) if cut_off and not outage else self._networks(switching, cut_off)
        except InputError as error:
            raise scenario.error(f"in {case}, {error}", "critical_loads") from None
        reasons = [_why_pathless(load, keys) for load, keys in blocked.items() if keys != ()]
        if not outage and all(network.open_switches != present for network in found):
            reasons = reasons or _why_not_normal(switching, critical, scenario.path_rules)
            found.insert(0, Network(present, present_supply(switching, critical)))
        elif not found and not reasons:
            reasons.append("every choice of paths closes a loop or uses one DER for two loads; see paths.share_ders")
        where = f"contingency {outage.name}" if outage else case
        candidates = tuple(
            Candidate(
                name=self._name(feeder, network),
                state=State(open_switches=network.open_switches, damaged=damaged),
                possible=network.possible,
                metrics=self._topology(graph, network, intact=not outage)
                | state_metrics(graph, critical, network.open_switches, present, scenario.restoration.meshed),
                loops=network.loops,
            )
            for network in found
        )
        warnings = [f"in {where}, {reason}" for reason in (*reasons, *notes)]
        if followers := len(graph.sources) - len(sources):
            warnings += [] if outage else [f"no path ends at the {followers:,} DERs that cannot form an island"]
        return Group(case, outage, feeder, candidates, tuple(warnings))

    def _held(self, feeder: Feeder, outage: Outage | None) -> frozenset[str]:
        """A network of the intact feeder is planned work, for which there is a crew."""
        rules = self.scenario.restoration
        if not outage or not rules.remote_only:
            return rules.stuck
        return rules.immovable | {each.name for each in feeder.switches if each.device and each.device.manual}

    def _networks(self, switching: Switching, cut_off: Sequence[str]) -> tuple[list[Network], list[str]]:
        """With a note if some are left out."""
        critical, rules = self.scenario.rules.critical, self._path_rules(switching, cut_off)
        if not (loads := [load for load in critical if load not in cut_off]):
            return [], []
        most = MOST_BUS_SOLVES // len(switching.graph.feeder.buses)
        found, notes = self._radial(switching, loads, rules, most)
        if not rules.meshed:
            return found, notes
        meshes, ties = meshed_networks(switching, loads, rules, most, self.max_operations or 1)
        if ties is not None and (self.max_operations is None or ties < self.max_operations):
            notes.append(
                "there are too many meshed networks or paths in them, so only those that close at most "
                f"{count_of(ties, 'tie')} are studied; --max-operations sets another bound"
            )
        return [*found, *meshes], notes

    def _radial(
        self, switching: Switching, loads: Sequence[str], rules: PathRules, most: int
    ) -> tuple[list[Network], list[str]]:
        found, ties = nearest_networks(switching, loads, rules, most)
        if ties is None:
            return found, []
        if (operations := self.max_operations) is None:
            return found, [
                f"there are too many networks to solve, so only those whose paths close at most "
                f"{count_of(ties, 'open switch', 'open switches')} are studied; --max-operations sets another bound"
            ]
        known, ties = {network.open_switches for network in found}, max(ties, operations)
        wider = networks(switching, list(supply_paths(switching, loads, rules, ties).values()), rules, ties)
        near = (each for each in wider if len(each.open_switches ^ switching.present) <= operations)
        return [*found, *(each for each in near if each.open_switches not in known)], []

    def _path_rules(self, switching: Switching, cut_off: Sequence[str]) -> PathRules:
        rules = replace(self.scenario.path_rules, meshed=self.scenario.restoration.meshed)
        if not rules.through_critical_loads:
            rules = replace(rules, no_transit=rules.no_transit.union(cut_off))
        if self.scenario.spec.paths.open_next == "first_listed":
            return rules
        return replace(rules, open_first=(*rules.open_first, *switching.by_load_carried()))

    def _name(self, feeder: Feeder, network: Network) -> str:
        switches = {switch.name for switch in feeder.switches}
        given = self.scenario.network_names
        everywhere = {switch.name for case in self.scenario.cases for switch in self.scenario.feeder(case).switches}
        for name, open_switches in given.items():
            if open_switches in (network.open_switches, network.open_switches | (everywhere - switches)):
                return name
        closed = frozenset(switches - network.open_switches)
        if closed not in self._names:
            taken = {*given, *self._names.values()}
            self._names[closed] = next(
                name for number in range(1, len(taken) + 2) if (name := f"N{number}") not in taken
            )
        return self._names[closed]

    def _topology(self, graph: SiteGraph, network: Network, *, intact: bool) -> dict[str, float]:
        links = graph.closed_links(network.open_switches)
        sites = graph.supplied_sites(links)
        if intact:  # a source on standby, such as a neighbour, is no island
            part = graph.parts(links)
            loaded = {part[graph.feeder.site[bus]] for bus in graph.feeder.load_kva_by_bus}
            sites = {site for site in sites if part[site] in loaded}
        live = graph.graph(links)
        live.remove_nodes_from(set(live) - sites)
        key = frozenset(map(frozenset, live.edges))
        if key not in self._metrics:
            self._metrics[key] = topology_metrics(live, self.scenario.spec.scoring.convention)
        return self._metrics[key]


_CROSSED = {
    "through_sources": "the bus of a DER or source",
    "through_critical_loads": "another critical load",
    "no_transit": "a barred bus",
}


def _crossing(keys: Sequence[str]) -> str:
    return f"crosses {listing(_CROSSED[key] for key in keys)}; see {listing(f'paths.{key}' for key in keys)}"


def _why_pathless(load: str, keys: Sequence[str] | None) -> str:
    if keys is None:
        return f"critical load {load} has no path to any source"
    return f"every path of critical load {load} {_crossing(keys)}"


def _why_not_normal(switching: Switching, critical: Sequence[str], rules: PathRules) -> list[str]:
    """The rules that keep the paths from suggesting the normal state. Any other cause shows in its verdict."""
    graph, by_keys = switching.graph, defaultdict(list)
    links = graph.closed_links(switching.present)
    for load in critical:
        if keys := blocking_keys(graph, links, load, graph.grid_sources, critical, rules):
            by_keys[keys].append(load)
    return [
        f"the normal state is studied although its path from the grid to critical load {listing(loads)} "
        + _crossing(keys)
        for keys, loads in by_keys.items()
    ]
