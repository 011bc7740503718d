"""Paths from critical loads to sources, the possible networks that they form, and the switch states of those."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import networkx as nx

from orchestrator.model.elements import Der, Source
from orchestrator.model.errors import InputError
from orchestrator.topology.graph import GRID, Link, SiteGraph, Switching, by_forming_rank, dead_ends, on_loops

MAX_FOLLOWERS = 5  # DERs that cannot form; more than a few are rooftop PV, not candidates to supply a load
MAX_PATHS = 2_000  # from one load to one source
MAX_COMBINATIONS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class PathRules:
    no_transit: frozenset[str] = frozenset()  # buses at which a path may end but which it may not cross
    open_first: tuple[str, ...] = ()  # among equally good switches, the earliest here is the one left open
    through_critical_loads: bool = False
    through_sources: bool = False
    share_ders: bool = False
    meshed: bool = False  # whether a network may close loops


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
    loops: int = 0  # beyond those of the normal state


def path_sources(graph: SiteGraph) -> tuple[Source | Der, ...]:
    """Where paths end. A DER that cannot form carries no load, so paths to it only serve to say that."""
    formers = by_forming_rank(graph.ders)
    if len(graph.feeder.ders) - len(by_forming_rank(graph.feeder.ders)) <= MAX_FOLLOWERS:
        return graph.sources
    return (*graph.grid_sources, *(der for der in graph.ders if der in formers))


def supply_paths(
    switching: Switching, critical: Sequence[str], rules: PathRules, most_ties: float = math.inf
) -> dict[str, list[SupplyPath]]:
    """Every path from each critical load's bus to a source, over at most so many open switches.

    Paths differ in the switches that they need. Between two switches, each takes the shortest way. Where networks may
    be meshed, a path may come back to a zone, though not to a site, and may go either way around a normal loop.
    """
    site, part, crossable, fixed = switching.graph.feeder.site, switching.part, switching.movable, switching.fixed
    if rules.meshed:
        looped = {link for link in on_loops(switching.graph, fixed) if link.switches}
        crossable += tuple(link for link in fixed if link in looped)
        fixed = tuple(link for link in fixed if link not in looped)
        part = switching.graph.parts(fixed)
    sources, barred = path_sources(switching.graph), _barred(switching.graph, critical, rules)
    terminals = {part.get(site[bus], GRID) for bus in (*critical, *(each.bus for each in sources))}
    ends = {link: (part[link.ends[0]], part[link.ends[1]]) for link in crossable}
    exits: dict[int, list[tuple[Link, str, str]]] = defaultdict(list)
    leading_nowhere, ways = dead_ends(ends, terminals), _Ways(fixed, barred)
    for link in crossable:
        if link not in leading_nowhere:
            for near, far in (link.ends, link.ends[::-1]):
                exits[part[near]].append((link, near, far))

    def place(each: str) -> int | str:
        """What a path may enter only once."""
        return each if rules.meshed else part[each]

    def entered(entry: str, way: tuple[Link, ...]) -> set[int | str]:
        return {end for link in way for end in link.ends if end != entry} if rules.meshed else set()

    def paths(load: str) -> list[SupplyPath]:
        start = site[load]
        found: list[list[SupplyPath]] = [[] for _ in sources]
        waiting: list[tuple[str, tuple[Link, ...], frozenset[int | str], int]] = []
        if start in part:
            waiting.append((start, (), frozenset({place(start)}), 0))
        while waiting:
            entry, links, crossed, ties = waiting.pop()
            stopped = entry != start and entry in barred
            for source, own in zip(sources, found, strict=True):
                end = site[source.bus]
                way = ways.between(entry, end) if end == entry or not stopped else None
                if way is not None and crossed.isdisjoint(entered(entry, way)):
                    own.append(SupplyPath(load, source, links + way, start))
                    if len(own) > MAX_PATHS:
                        raise InputError(
                            f"critical load {load} has more than {MAX_PATHS:,} paths to {source.key}; "
                            "bar some buses with paths.no_transit"
                        )
            for link, near, far in () if stopped else exits[part[entry]]:
                more = ties + (link in switching.ties)
                allowed = place(far) not in crossed and more <= most_ties and (near == start or near not in barred)
                if allowed and (way := ways.between(entry, near)) is not None:
                    passed = entered(entry, way)
                    if crossed.isdisjoint(passed) and place(far) not in passed:
                        waiting.append((far, (*links, *way, link), crossed | passed | {place(far)}, more))
        return [path for own in found for path in sorted(own, key=lambda path: len(path.links))]

    return {load: paths(load) for load in critical}


def closed_path_counts(graph: SiteGraph, open_switches: frozenset[str], critical: Sequence[str]) -> list[int]:
    """For each critical load, the paths to any source that a state has, whatever they cross."""
    rules = PathRules(through_critical_loads=True, through_sources=True, meshed=True)
    return [len(paths) for paths in supply_paths(Switching(graph, open_switches), critical, rules, 0).values()]


def present_supply(switching: Switching, critical: Sequence[str]) -> tuple[PossibleNetwork, ...]:
    """How the grid feeds the critical loads now, whatever that crosses; nothing if one of them is off it."""
    graph, site = switching.graph, switching.graph.feeder.site
    ways, paths = _Ways(graph.closed_links(switching.present), ()), []
    for load in critical:
        found = ((source, ways.between(site[load], site[source.bus])) for source in graph.grid_sources)
        own = [SupplyPath(load, source, way, site[load]) for source, way in found if way is not None]
        if not own:
            return ()
        paths.append(min(own, key=lambda path: len(path.links)))
    return (tuple(paths),)


def blocking_keys(
    graph: SiteGraph,
    links: Sequence[Link],
    load: str,
    sources: Sequence[Source | Der],
    critical: Sequence[str],
    rules: PathRules,
) -> tuple[str, ...] | None:
    """The fewest rules that must be lifted for these links to join a load to a source; None if no lifting would do."""
    site = graph.feeder.site
    keys = ("through_sources", "through_critical_loads", "no_transit")
    for lifted in (each for size in range(len(keys) + 1) for each in itertools.combinations(keys, size)):
        eased = replace(
            rules,
            through_sources=rules.through_sources or "through_sources" in lifted,
            through_critical_loads=rules.through_critical_loads or "through_critical_loads" in lifted,
            no_transit=frozenset() if "no_transit" in lifted else rules.no_transit,
        )
        ways = _Ways(links, _barred(graph, critical, eased))
        if any(ways.between(site[load], site[source.bus]) is not None for source in sources):
            return lifted
    return None


def networks(
    switching: Switching, paths: Sequence[Sequence[SupplyPath]], rules: PathRules, most_ties: float = math.inf
) -> list[Network]:
    """Take one path for each load, over at most so many open switches in all. Complete them to a state, and group."""
    feeder, present = switching.graph.feeder, switching.present
    completion, movable = Completion(switching, rules.open_first), frozenset(switching.movable)
    switches_on = {id(path): movable.intersection(path.links) for each in paths for path in each}
    if rules.meshed:  # some paths are loops by themselves
        paths = [[path for path in each if completion.spanning(switches_on[id(path)]) is not None] for each in paths]
    states: dict[frozenset[Link], frozenset[str] | None] = {}
    grouped: dict[frozenset[str], list[PossibleNetwork]] = defaultdict(list)
    for possible in possible_networks(paths, rules):
        needed = frozenset().union(*(switches_on[id(path)] for path in possible))
        if len(needed & switching.ties) > most_ties:
            continue
        if needed not in states:
            states[needed] = completion.of(needed)
        if (state := states[needed]) is not None:
            grouped[state].append(possible)
    order = feeder.in_switch_order(switch.name for switch in feeder.switches)
    return [
        Network(state, tuple(grouped[state]))
        for state in sorted(grouped, key=lambda state: (len(state ^ present), [name not in state for name in order]))
    ]


def possible_networks(paths: Sequence[Sequence[SupplyPath]], rules: PathRules) -> Iterator[PossibleNetwork]:
    """Each way to take one path for each load."""
    if (combinations := math.prod(map(len, paths))) > MAX_COMBINATIONS:
        raise InputError(
            f"the critical loads' paths form {combinations:,} combinations, and the limit is {MAX_COMBINATIONS:,}; "
            "name fewer critical loads, or bar some buses with paths.no_transit"
        )
    for possible in itertools.product(*paths):
        ders = [path.source.name for path in possible if isinstance(path.source, Der)]
        if rules.share_ders or len(set(ders)) == len(ders):
            yield possible


def nearest_networks(
    switching: Switching, critical: Sequence[str], rules: PathRules, most_networks: int
) -> tuple[list[Network], int | None]:
    """Every network, if there are few enough. Else those over the most ties that fit, one at least, and that number."""
    kept: list[Network] = []
    for ties in range(1, max(len(switching.ties), 1) + 1):
        try:
            found = networks(switching, list(supply_paths(switching, critical, rules, ties).values()), rules, ties)
        except InputError:
            if not kept:
                raise
            return kept, ties - 1
        if kept and len(found) > max(most_networks, len(kept)):
            return kept, ties - 1
        kept = found
    return kept, None


class Completion:
    """Completes a set of closed switches to one tree of zones for each surviving part, with the fewest operations.

    Kruskal's method finds it: keep closed what is closed first. Then each tie that feeds nothing is left open.
    """

    def __init__(self, switching: Switching, open_first: Sequence[str] = ()) -> None:
        self._switching = switching
        listed = [*open_first, *(switch.name for switch in switching.graph.feeder.switches)]
        rank = {name: index for index, name in reversed(list(enumerate(listed)))}
        self._links = sorted(
            switching.movable,
            key=lambda link: (
                link in switching.ties,
                not switching.spare.isdisjoint(switching.ends[link]),  # a way through a spare zone takes two closings
                -min(rank[name] for name in link.switches),
            ),
        )

    def spanning(self, needed: frozenset[Link]) -> list[Link] | None:
        """Links that join every zone, these among them; None if these close a loop."""
        joined, tree = nx.utils.UnionFind(), []
        for link in (*needed, *(link for link in self._links if link not in needed)):
            first, second = (joined[zone] for zone in self._switching.ends[link])
            if first != second:
                joined.union(first, second)
                tree.append(link)
            elif link in needed:
                return None
        return tree

    def of(self, needed: frozenset[Link]) -> frozenset[str] | None:
        """The open switches, or None if the needed switches close a loop."""
        tree = self.spanning(needed)
        return None if tree is None else self._open_switches(tree, needed)

    def meshed(self, needed: frozenset[Link]) -> tuple[frozenset[str], int] | None:
        """The open switches and the loops, if a switch is opened only to keep two grid sources apart.

        None if there is then no loop, or if the needed switches join two sources.
        """
        switching, part = self._switching, self._switching.part
        sources = {part[switching.graph.feeder.site[source.bus]] for source in switching.graph.grid_sources}
        joined, closed, loops = nx.utils.UnionFind(), [], 0
        for link in (*needed, *(link for link in self._links if link not in needed)):
            ends = {joined[part[end]] for end in link.ends}
            if len(ends & {joined[each] for each in sources}) > 1:
                if link in needed:
                    return None
            elif len(ends) > 1 or link in needed or link not in switching.ties:
                joined.union(*ends)
                closed.append(link)
                loops += len(ends) == 1
        return (self._open_switches(closed, needed), loops) if loops else None

    def _open_switches(self, links: Sequence[Link], needed: frozenset[Link]) -> frozenset[str]:
        """With these links closed, but for the ties that feed nothing."""
        switching, closed = self._switching, set(links)
        if unasked := (closed & switching.ties) - needed:
            ends = {link: switching.ends[link] for link in links}
            zones = nx.Graph(list(ends.values()))
            on_grid = nx.node_connected_component(zones, GRID) if GRID in zones else set()
            wanted = switching.loaded | (switching.with_der - on_grid) | {end for link in needed for end in ends[link]}
            closed -= unasked & dead_ends(ends, wanted)
        closing = {name for link in closed & switching.ties for name in link.switches}
        opening = {name for link in switching.movable if link not in closed for name in link.switches}
        return (switching.present - closing) | opening


def _barred(graph: SiteGraph, critical: Sequence[str], rules: PathRules) -> set[str]:
    """The sites at which a path may end but which it may not cross."""
    buses = set(rules.no_transit)
    buses.update(() if rules.through_sources else (source.bus for source in graph.sources))
    buses.update(() if rules.through_critical_loads else critical)
    return {graph.feeder.site[bus] for bus in buses}


class _Ways:
    """The shortest ways over some links that cross no barred site."""

    def __init__(self, links: Iterable[Link], barred: Collection[str]) -> None:
        self._barred = barred
        self._beside: dict[str, list[tuple[Link, str]]] = defaultdict(list)
        self._steps: dict[str, dict[str, tuple[Link, str] | None]] = {}
        for link in links:
            for near, far in (link.ends, link.ends[::-1]):
                self._beside[near].append((link, far))

    def between(self, start: str, end: str) -> tuple[Link, ...] | None:
        if start not in self._steps:
            self._steps[start] = self._searched(start)
        return tuple(self._back(start, end))[::-1] if end in self._steps[start] else None

    def _searched(self, start: str) -> dict[str, tuple[Link, str] | None]:
        steps: dict[str, tuple[Link, str] | None] = {start: None}
        queue = [start]
        for near in queue:
            for link, far in self._beside[near]:
                if far not in steps:
                    steps[far] = (link, near)
                    if far not in self._barred:
                        queue.append(far)
        return steps

    def _back(self, start: str, site: str) -> Iterator[Link]:
        while step := self._steps[start][site]:
            link, site = step
            yield link
