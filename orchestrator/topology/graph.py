"""The feeder as a planner draws it: sites, the links between them, and the zones between switches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from orchestrator.model.elements import SPLIT, Branch, Der, Line, Source
from orchestrator.model.feeder import Feeder
from orchestrator.topology.circuit import damaged_keys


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

    @cached_property
    def fixed_loop(self) -> list[str]:
        """The sites of a loop, or of a way between two grid sources, that no switch can open; if there is one."""
        graph = self.graph(link for link in self.links if not link.switches)
        graph.add_edges_from((0, self.feeder.site[source.bus]) for source in self.grid_sources)
        loops = nx.cycle_basis(graph)
        return [site for site in loops[0] if site != 0] if loops else []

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
