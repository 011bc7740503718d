"""The feeder as a planner draws it: sites, the links between them, and the zones between switches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from orchestrator.model.elements import SPLIT, Branch, Der, Line, Source
from orchestrator.model.feeder import Feeder
from orchestrator.topology.circuit import damaged_keys

GRID = -1  # the zone of every grid source


@dataclass(frozen=True)
class Link:
    """The branches that join two sites as one: a line, a bank, or one-phase switches that move together."""

    ends: tuple[str, str]
    branches: tuple[str, ...]  # keys
    switches: tuple[str, ...]  # names; none if the link cannot be opened

    def is_closed(self, open_switches: frozenset[str]) -> bool:
        return not self.switches or not open_switches.issuperset(self.switches)


class SiteGraph:
    """What survives some damage."""

    def __init__(self, feeder: Feeder, damaged: frozenset[str] = frozenset()) -> None:
        self.feeder = feeder
        lost = damaged_keys(feeder, damaged)
        self.sites = tuple(dict.fromkeys(feeder.site[bus.name] for bus in feeder.buses if bus.key not in lost))
        self.links = _links(feeder, _surviving_branches(feeder, lost))
        self.grid_sources: tuple[Source, ...] = tuple(source for source in feeder.sources if source.key not in lost)
        self.ders: tuple[Der, ...] = tuple(der for der in feeder.ders if der.key not in lost)
        self.sources: tuple[Source | Der, ...] = (*self.grid_sources, *self.ders)

    @cached_property
    def switch_links(self) -> tuple[Link, ...]:
        return tuple(link for link in self.links if link.switches)

    @cached_property
    def zone(self) -> Mapping[str, int]:
        """The number of each site's zone: all that stays joined with every switch open."""
        return self.parts(link for link in self.links if not link.switches)

    def graph(self, links: Iterable[Link]) -> nx.Graph:
        graph = nx.Graph()
        graph.add_nodes_from(self.sites)
        graph.add_edges_from(link.ends for link in links if link.ends[0] != link.ends[1])
        return graph

    def parts(self, links: Iterable[Link]) -> dict[str, int]:
        """The number of the connected part that each site is in."""
        numbers = {
            site: number for number, part in enumerate(nx.connected_components(self.graph(links))) for site in part
        }
        return {site: numbers[site] for site in self.sites}

    def closed_links(self, open_switches: frozenset[str]) -> list[Link]:
        return [link for link in self.links if link.is_closed(open_switches)]

    def supplied_sites(self, links: Iterable[Link]) -> set[str]:
        """The sites that these links join to the grid, or to a DER that can form an island."""
        part = self.parts(links)
        suppliers: list[Source | Der] = [*self.grid_sources, *by_forming_rank(self.ders)]
        supplied = {part[self.feeder.site[supplier.bus]] for supplier in suppliers}
        return {site for site in self.sites if part[site] in supplied}

    def formers(self, open_switches: frozenset[str]) -> list[Der]:
        """One grid-forming DER for each part that has one and has no grid source."""
        part = self.parts(self.closed_links(open_switches))
        chosen: dict[int, Der | None] = {part[self.feeder.site[source.bus]]: None for source in self.grid_sources}
        for der in by_forming_rank(self.ders):
            chosen.setdefault(part[self.feeder.site[der.bus]], der)
        return [der for der in chosen.values() if der]


class Switching:
    """Which links may move to form a network from the `present` open switches, and the zones that they join.

    Fuses, `held` switches and those on a loop of the normal state stay as they are, as do all that no source can reach.
    The zones of the grid's sources are one, `GRID`, so a way between two of them is a loop like any other.
    """

    def __init__(self, graph: SiteGraph, present: frozenset[str], held: frozenset[str] = frozenset()) -> None:
        self.graph, self.present = graph, present
        feeder, site = graph.feeder, graph.feeder.site
        held |= {each.name for each in feeder.switches if each.part_of or (each.device and each.device.kind == "fuse")}
        usable = [link for link in graph.links if link.is_closed(present) or held.isdisjoint(link.switches)]
        closed = [link for link in usable if link.is_closed(present)]
        grid = {site[source.bus] for source in graph.grid_sources}
        loaded = {site[load.bus] for load in feeder.loads if load.kw or load.kvar}.intersection(graph.sites)
        part, supplied = graph.parts(closed), graph.supplied_sites(usable)
        in_use = {part[each] for each in grid | loaded}
        looped = on_loops(graph, [link for link in closed if link.is_closed(feeder.open_switches)])

        def moves(link: Link) -> bool:
            if not link.switches or not held.isdisjoint(link.switches) or link.ends[0] not in supplied:
                return False
            return not link.is_closed(present) or (link not in looped and part[link.ends[0]] in in_use)

        self.movable = tuple(filter(moves, usable))
        self.fixed = tuple(link for link in closed if not moves(link))
        self.part = graph.parts(self.fixed)  # as `zone`, but with the grid's sources apart
        of_grid = {self.part[each] for each in grid}
        self.zone = {each: GRID if number in of_grid else number for each, number in self.part.items()}
        self.ends = {link: (self.zone[link.ends[0]], self.zone[link.ends[1]]) for link in self.movable}
        self.loaded = {GRID} | {self.zone[each] for each in loaded}
        self.with_der = {self.zone[site[der.bus]] for der in graph.ders}
        self.spare = {self.zone[each] for each in graph.sites if part[each] not in in_use}  # no load, and off the grid

    @cached_property
    def ties(self) -> frozenset[Link]:
        return frozenset(link for link in self.movable if not link.is_closed(self.present))

    def by_load_carried(self) -> list[str]:
        """The closed switches that the grid feeds, from the one with the least load behind it."""
        feeder, tree = self.graph.feeder, nx.Graph()
        tree.add_node(GRID)
        tree.add_edges_from((*ends, {"link": link}) for link, ends in self.ends.items() if link not in self.ties)
        behind_kw: dict[int | None, float] = defaultdict(float)
        for load in feeder.loads:
            behind_kw[self.zone.get(feeder.site[load.bus])] += max(load.kw, 0)
        farthest_first = list(nx.bfs_edges(tree, GRID))[::-1]
        for near, far in farthest_first:
            behind_kw[near] += behind_kw[far]
        edges = sorted(farthest_first, key=lambda edge: round(behind_kw[edge[1]], 6))
        return [name for edge in edges for name in tree.edges[edge]["link"].switches]


def on_loops(graph: SiteGraph, links: Sequence[Link]) -> set[Link]:
    """Those of these links that lie on a loop of them, or on a way between two grid sources."""
    joined = nx.MultiGraph(link.ends for link in links)
    joined.add_edges_from((GRID, graph.feeder.site[source.bus]) for source in graph.grid_sources)
    bridges = set(map(frozenset, nx.bridges(joined)))
    return {link for link in links if frozenset(link.ends) not in bridges}


def dead_ends(ends: Mapping[Link, tuple[int, int]], kept: Collection[int]) -> set[Link]:
    """The links behind which there is no loop and none of the `kept` zones."""
    around: dict[int, set[Link]] = defaultdict(set)
    for link, pair in ends.items():
        for zone in pair:
            around[zone].add(link)
    found, waiting = set(), list(around)
    while waiting:
        zone = waiting.pop()
        if zone not in kept and len(around[zone]) == 1:
            found.add(link := around[zone].pop())
            for other in ends[link]:
                around[other].discard(link)
                waiting.append(other)
    return found


def by_forming_rank(ders: Iterable[Der]) -> list[Der]:
    """The DERs that can form an island and have power, best first: most phases, then most kVA, then first listed."""
    able = [der for der in ders if der.grid_forming and der.available_kw > 0 and der.phases[0] not in SPLIT]
    return sorted(able, key=lambda der: (-len(der.phases), -der.rated_kva))


def _surviving_branches(feeder: Feeder, lost: frozenset[str]) -> list[Branch]:
    """Damage inside a site, to a regulator say, cuts off the links that leave from behind it."""
    branches = [branch for branch in feeder.branches if branch.key not in lost]
    if not lost:
        return branches
    site = feeder.site
    inner = [branch for branch in branches if len({site[bus] for bus in branch.buses}) == 1]
    attached = {bus for branch in inner for bus in branch.buses}
    return [branch for branch in branches if all(site[bus] == bus or bus in attached for bus in branch.buses)]


def _links(feeder: Feeder, branches: Sequence[Branch]) -> tuple[Link, ...]:
    groups: dict[frozenset[str], list[list[Branch]]] = defaultdict(list)
    ends: dict[frozenset[str], tuple[str, str]] = {}
    for branch in branches:
        first, *others = (feeder.site[bus] for bus in branch.buses)
        for other in others:
            if first != other or _is_switch(branch):
                pair = frozenset((first, other))
                ends.setdefault(pair, (first, other))
                group = next((group for group in groups[pair] if all(_together(branch, each) for each in group)), None)
                if group is None:
                    groups[pair].append([branch])
                else:
                    group.append(branch)
    return tuple(
        Link(
            ends[pair],
            tuple(branch.key for branch in group),
            tuple(branch.name for branch in group) if all(map(_is_switch, group)) else (),
        )
        for pair, found in groups.items()
        for group in found
    )


def _is_switch(branch: Branch) -> bool:
    return isinstance(branch, Line) and branch.switch


def _together(first: Branch, second: Branch) -> bool:
    if not _is_switch(first) and not _is_switch(second):
        return True
    if isinstance(first, Line) and isinstance(second, Line):
        return first.closed == second.closed and not set(first.phases) & set(second.phases)
    return False
