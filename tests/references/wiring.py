"""The referee's own graph: what a state makes live, phase by phase, and the zone of a fault."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from tests.references.switching_order import State


@dataclass
class Supply:
    part: np.ndarray
    """For each node, a label that all nodes joined to it share."""
    hops: np.ndarray
    """From the nearest source or former; infinite at a dead node."""
    live: np.ndarray
    on_grid: np.ndarray
    shed: np.ndarray
    """For each load, as is `served`."""
    served: np.ndarray


def _graph(edges, size):
    return coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), shape=(size, size)).tocsr()


def _labels(edges, size):
    return connected_components(_graph(edges, size), directed=False)[1]


def _conductors(branch):
    first = branch.nodes[0]
    for other in branch.nodes[1:]:
        yield from zip(first, other, strict=True) if len(first) == len(other) else ((first[0], to) for to in other)


class Wiring:
    def __init__(self, nodes, branches, sources, loads, ders):
        self.branches, self.sources, self.loads, self.ders = branches, sources, loads, ders
        self.nodes = nodes
        self.node_at = {node: at for at, node in enumerate(nodes)}
        self.branch_at = {key: at for at, key in enumerate(branches)}
        self.bus_at = {bus: at for at, bus in enumerate(dict.fromkeys(node.split(".")[0] for node in nodes))}
        self.node_bus = np.array([self.bus_at[node.split(".")[0]] for node in nodes])
        edges = [(at, *self.index(pair)) for at, each in enumerate(branches.values()) for pair in _conductors(each)]
        self.edge_branch, self.edges = np.array(edges)[:, 0], np.array(edges)[:, 1:]
        self.load_kw = np.array([load.kw for load in loads.values()])
        self.load_nodes = np.array([self.index((load.nodes * 3)[:3]) for load in loads.values()])
        self.normal = State(open=frozenset(key for key, branch in branches.items() if branch.normally_open))
        self.normal_supply = self.supply(self.normal)
        self.source_end = {key: self.fed_end(key, self.normal_supply) for key in branches}
        # Branches are vertices too, after the buses, so that a conductor lies in the zone on its own side of a device.
        joints = [
            (len(self.bus_at) + self.branch_at[key], self.bus_at[bus])
            for key, branch in branches.items()
            for end, bus in enumerate(branch.buses)
            if end not in self.device_ends(key)
        ]
        self.zone = _labels(np.array(joints), len(self.bus_at) + len(branches))

    def index(self, nodes):
        return [self.node_at[node] for node in nodes]

    def fed_end(self, key, supply):
        hops = [min(supply.hops[at] for at in self.index(nodes)) for nodes in self.branches[key].nodes]
        return hops.index(min(hops))

    def device_ends(self, key):
        branch = self.branches[key]
        if branch.normally_open:
            return range(len(branch.buses))
        if branch.device is None:
            return ()
        return (self.source_end[key] if branch.end is None else branch.end,)

    def parted_ends(self, key):
        """Those that opening it parts from their buses."""
        if key.startswith("transformer."):
            return range(len(self.branches[key].buses))
        return self.device_ends(key) or (self.source_end[key],)

    def _closed(self, opened):
        return ~np.isin(self.edge_branch, [self.branch_at[key] for key in opened if key in self.branch_at])

    def supply(self, state):
        graph = _graph(self.edges[self._closed(state.open)], len(self.nodes))
        part = connected_components(graph, directed=False)[1]
        grid = [at for key, each in self.sources.items() if key not in state.open for at in self.index(each.nodes)]
        roots = grid + [at for key in state.formers for at in self.index(self.ders[key].nodes)]
        hops = np.full(len(self.nodes), np.inf)
        if roots:
            hops = dijkstra(graph, directed=False, indices=roots, unweighted=True, min_only=True)
        live = np.isfinite(hops)
        shed = np.array([key in state.off or f"bus.{load.bus}" in state.off for key, load in self.loads.items()])
        return Supply(part, hops, live, np.isin(part, part[grid]), shed, live[self.load_nodes].all(axis=1) & ~shed)

    def served_kw(self, supply):
        return float(self.load_kw[supply.served].sum())

    def damaged_nodes(self, damage, state):
        """The nodes to which the damaged conductors are still joined."""
        return [
            at
            for key in damage
            for end, nodes in enumerate(self.branches[key].nodes)
            if key not in state.open or end not in self.parted_ends(key)
            for at in self.index(nodes)
        ]

    def _faulted(self, damage):
        return [self.zone[len(self.bus_at) + self.branch_at[key]] for key in damage]

    def faulted_zone_is_live(self, damage, supply):
        return np.isin(self.zone[self.node_bus[supply.live]], self._faulted(damage)).any()

    def boundary(self, damage):
        """The devices and sources around the faulted zones."""
        faulted = set(self._faulted(damage))
        devices = {
            key
            for key, branch in self.branches.items()
            if branch.device and (key in damage or any(self.zone[self.bus_at[bus]] in faulted for bus in branch.buses))
        }
        return devices | {key for key, source in self.sources.items() if self.zone[self.bus_at[source.bus]] in faulted}

    def paralleled(self, state, supply):
        """Sources and formers that are joined to another, unless the normal state joins them."""
        feeding = {key: each for key, each in self.sources.items() if key not in state.open}
        feeding |= {key: self.ders[key] for key in state.formers}
        parts = {}
        for key, each in feeding.items():
            for at in self.index(each.nodes):
                origin = key if key in state.formers else self.normal_supply.part[at]
                parts.setdefault(supply.part[at], {})[origin] = key
        return sorted({key for origins in parts.values() if len(origins) > 1 for key in origins.values()})

    def added_loops(self, state, supply):
        """Normally open switches that close a live loop."""
        untied = self._closed(state.open | self.normal.open)
        part = _labels(self.edges[untied], len(self.nodes))
        found = set()
        for at in np.flatnonzero(self._closed(state.open) & ~untied):
            start, end = self.edges[at]
            if part[start] == part[end] and supply.live[start]:
                found.add(list(self.branches)[self.edge_branch[at]])
            part[part == part[start]] = part[end]
        return sorted(found)

    def lacking_a_phase(self, supply, state=None):
        """Unshed loads that a live zone leaves unserved; given the state, those of a whole live part."""
        group = self.zone
        if state:
            group = _labels(self.node_bus[self.edges[self._closed(state.open)]], len(self.bus_at))
        reached = np.isin(group[self.node_bus[self.load_nodes[:, 0]]], group[self.node_bus[supply.live]])
        return reached & ~supply.served & ~supply.shed
