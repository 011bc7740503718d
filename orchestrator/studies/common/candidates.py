"""The networks of one case or contingency, with all that the graph alone says of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from orchestrator.model.errors import InputError, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.scenario.resolved import Outage, ResolvedScenario
from orchestrator.scoring.supply_metrics import state_metrics
from orchestrator.scoring.topology_metrics import topology_metrics
from orchestrator.topology.enumeration import Network, PossibleNetwork, networks, supply_paths
from orchestrator.topology.graph import SiteGraph


@dataclass(frozen=True)
class Candidate:
    name: str
    state: State
    possible: tuple[PossibleNetwork, ...]
    metrics: Mapping[str, float]  # those that do not depend on which possible networks pass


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
    _names: dict[frozenset[str], str] = field(default_factory=dict)
    _metrics: dict[frozenset[object], dict[str, float]] = field(default_factory=dict)

    def group(self, case: str, outage: Outage | None = None) -> Group:
        scenario, feeder = self.scenario, self.scenario.feeder(case)
        critical = scenario.rules.critical
        damaged, present = (outage.damaged, outage.start) if outage else (frozenset[str](), feeder.open_switches)
        graph = SiteGraph(feeder, damaged)
        try:
            paths = {} if graph.fixed_loop else supply_paths(graph, critical, scenario.path_rules)
            pathless = [load for load in paths if not paths[load]]
            # Damage may cut a load off, and the others still need a plan. An intact feeder must serve them all.
            wanted = [each for each in paths.values() if each or not outage]
            found = networks(graph, wanted, present, scenario.path_rules) if wanted else []
        except InputError as error:
            raise scenario.error(f"in {case}, {error}", "critical_loads") from None
        where = f"contingency {outage.name}" if outage else case
        candidates = tuple(
            Candidate(
                name=self._name(feeder, network),
                state=State(open_switches=network.open_switches, damaged=damaged),
                possible=network.possible,
                metrics=self._topology(graph, network) | state_metrics(graph, critical, network.open_switches, present),
            )
            for network in found
        )
        warnings = [f"in {where}, {reason}" for reason in _shortcomings(graph, pathless, bool(found) or not critical)]
        return Group(case, outage, feeder, candidates, tuple(warnings))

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

    def _topology(self, graph: SiteGraph, network: Network) -> dict[str, float]:
        links = graph.closed_links(network.open_switches)
        forest = graph.graph(links).subgraph(graph.supplied_sites(links)).copy()
        key = frozenset(map(frozenset, forest.edges))
        if key not in self._metrics:
            self._metrics[key] = topology_metrics(forest, self.scenario.spec.scoring.convention)
        return self._metrics[key]


def _shortcomings(graph: SiteGraph, pathless: list[str], any_network: bool) -> list[str]:
    supplied = graph.supplied_sites(graph.links)
    reasons = [
        f"every path of critical load {load} crosses another critical load, a source or a barred bus; "
        "see paths.through_critical_loads and paths.through_sources"
        if graph.feeder.site[load] in supplied
        else f"critical load {load} has no path to any source"
        for load in pathless
    ]
    if graph.fixed_loop:
        reasons.append(f"no state is radial: no switch can open the loop through bus {listing(graph.fixed_loop)}")
    elif not any_network and not reasons:
        reasons.append("every choice of paths closes a loop or uses one DER for two loads; see paths.share_ders")
    return reasons
