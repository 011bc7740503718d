"""Paths from critical loads to sources, the possible networks that they form, and the switch states of those."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx

from orchestrator.model.elements import Der, Source
from orchestrator.model.errors import InputError
from orchestrator.topology.graph import Link, SiteGraph

MAX_PATHS = 2_000  # from one load to one source
MAX_COMBINATIONS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class PathRules:
    no_transit: frozenset[str] = frozenset()  # buses at which a path may end but which it may not cross
    open_first: tuple[str, ...] = ()  # among equally good switches, the earliest here is the one left open
    through_critical_loads: bool = False
    through_sources: bool = False
    share_ders: bool = False


@dataclass(frozen=True)
class SupplyPath:
    load: str  # its bus
    source: Source | Der
    links: tuple[Link, ...]
    start: str  # the load's site


PossibleNetwork = tuple[SupplyPath, ...]


@dataclass(frozen=True)
class Network:
    open_switches: frozenset[str]
    possible: tuple[PossibleNetwork, ...]


def supply_paths(graph: SiteGraph, critical: Sequence[str], rules: PathRules) -> dict[str, list[SupplyPath]]:
    """Every path from each critical load's bus to a source."""
    site, sources = graph.feeder.site, graph.sources
    barred = {site[bus] for bus in rules.no_transit}
    barred |= set() if rules.through_sources else {site[source.bus] for source in sources}
    barred |= set() if rules.through_critical_loads else {site[bus] for bus in critical}
    between: dict[frozenset[str], list[Link]] = defaultdict(list)
    for link in graph.links:
        between[frozenset(link.ends)].append(link)
    terminals = {site[bus] for bus in (*critical, *(each.bus for each in sources))}
    routes = _reduced(graph.graph(graph.links), terminals | barred)

    def paths(load: str, source: Source | Der) -> Iterator[SupplyPath]:
        ends = (site[load], site[source.bus])
        allowed = routes.copy()
        allowed.remove_nodes_from(barred - set(ends))
        if ends[0] not in allowed or not nx.has_path(allowed, *ends):
            return
        for count, corners in enumerate(nx.shortest_simple_paths(_reduced(allowed, set(ends)), *ends, weight="hops")):
            if count == MAX_PATHS:
                raise InputError(
                    f"critical load {load} has more than {MAX_PATHS:,} paths to {source.key}; "
                    "bar some buses with paths.no_transit"
                )
            sites = [ends[0], *(each for pair in itertools.pairwise(corners) for each in _way(allowed, *pair)[1:])]
            for links in itertools.product(*(between[frozenset(pair)] for pair in itertools.pairwise(sites))):
                yield SupplyPath(load, source, links, ends[0])

    return {load: [path for source in sources for path in paths(load, source)] for load in critical}


def networks(
    graph: SiteGraph, paths: Sequence[Sequence[SupplyPath]], present: frozenset[str], rules: PathRules
) -> list[Network]:
    """Take one path for each load, complete them to a radial state from the `present` open switches, and group."""
    if (combinations := math.prod(map(len, paths))) > MAX_COMBINATIONS:
        raise InputError(
            f"the critical loads' paths form {combinations:,} combinations, and the limit is {MAX_COMBINATIONS:,}; "
            "name fewer critical loads, or bar some buses with paths.no_transit"
        )
    if graph.fixed_loop:
        return []
    completion = Completion(graph, present, rules.open_first)
    switches_on = {id(path): frozenset(link for link in path.links if link.switches) for each in paths for path in each}
    states: dict[frozenset[Link], frozenset[str] | None] = {}
    grouped: dict[frozenset[str], list[PossibleNetwork]] = defaultdict(list)
    for possible in itertools.product(*paths):
        ders = [path.source.name for path in possible if isinstance(path.source, Der)]
        if rules.share_ders or len(set(ders)) == len(ders):
            needed = frozenset().union(*(switches_on[id(path)] for path in possible))
            if needed not in states:
                states[needed] = completion.of(needed)
            if (state := states[needed]) is not None:
                grouped[state].append(possible)
    order = graph.feeder.in_switch_order(switch.name for switch in graph.feeder.switches)
    return [
        Network(state, tuple(grouped[state]))
        for state in sorted(grouped, key=lambda state: (len(state ^ present), [name not in state for name in order]))
    ]


class Completion:
    """Completes a set of closed switches to one tree for each surviving part, with the fewest operations.

    Every such state closes equally many switches, so Kruskal's method finds it: keep closed what is closed first.
    """

    def __init__(self, graph: SiteGraph, present: frozenset[str], open_first: Sequence[str] = ()) -> None:
        self._graph, self._present = graph, present
        listed = [*open_first, *(switch.name for switch in graph.feeder.switches)]
        rank = {name: index for index, name in reversed(list(enumerate(listed)))}
        supplied = graph.supplied_sites(graph.links)  # switches in a part without a source stay as they are
        self._links = sorted(
            (link for link in graph.switch_links if link.ends[0] in supplied),
            key=lambda link: (not link.is_closed(present), -min(rank[name] for name in link.switches)),
        )

    def of(self, needed: frozenset[Link]) -> frozenset[str] | None:
        """The open switches, or None if the needed switches close a loop."""
        zone, site = self._graph.zone, self._graph.feeder.site
        joined = nx.utils.UnionFind()
        joined.union(*(zone[site[source.bus]] for source in self._graph.grid_sources))  # they meet in the grid
        opened = set(self._present)
        for link in (*needed, *(link for link in self._links if link not in needed)):
            first, second = (joined[zone[end]] for end in link.ends)
            if first != second:
                joined.union(first, second)
                opened.difference_update(link.switches)
            elif link in needed:
                return None
            else:
                opened.update(link.switches)
        return frozenset(opened)


def _reduced(graph: nx.Graph, kept: set[str]) -> nx.Graph:
    """Strip the dead ends that lead to no kept site, and make one edge of each plain run of links."""
    waiting = list(graph)
    while waiting:
        site = waiting.pop()
        if site not in graph or site in kept:
            continue
        beside = list(graph[site])
        if len(beside) == 2 and not graph.has_edge(*beside):
            way = _way(graph, beside[0], site) + _way(graph, site, beside[1])[1:]
            graph.add_edge(*beside, way=way, hops=len(way) - 1)
            graph.remove_node(site)
        elif len(beside) <= 1:
            waiting += beside
            graph.remove_node(site)
    return graph


def _way(graph: nx.Graph, start: str, end: str) -> tuple[str, ...]:
    """The sites that an edge stands for."""
    way: tuple[str, ...] = graph.edges[start, end].get("way", (start, end))
    return way if way[0] == start else way[::-1]
