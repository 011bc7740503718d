"""Every radial state of a feeder: the spanning trees of the graph of its zones, with the grid's sources as one."""

from __future__ import annotations

import decimal
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from orchestrator.topology.enumeration import Completion
from orchestrator.topology.graph import Link, SiteGraph

_DIGITS = 50
_ROWS_AT_ONCE = 5_000


class RadialStates:
    """Switches in a part that no source can reach stay as they are."""

    def __init__(self, graph: SiteGraph, present: frozenset[str]) -> None:
        self._graph, self._present = graph, present
        grid = {graph.zone[graph.feeder.site[source.bus]] for source in graph.grid_sources}
        supplied = graph.supplied_sites(graph.links)
        self._ends: dict[Link, tuple[int, int]] = {}
        for link in graph.switch_links:
            if link.ends[0] in supplied:
                first, second = (-1 if graph.zone[end] in grid else graph.zone[end] for end in link.ends)
                if first != second:  # a switch within a zone is always open
                    self._ends[link] = (first, second)
        self._nearest = Completion(graph, present).of(frozenset()) or frozenset()

    def count(self) -> int:
        """By the matrix-tree theorem, with the Laplacian's determinant as the product of its pivots.

        Elimination only adds and multiplies positive weights, so the count is exact to about 45 digits.
        """
        if self._graph.fixed_loop:
            return 0
        weights: dict[int, dict[int, decimal.Decimal]] = defaultdict(lambda: defaultdict(decimal.Decimal))
        with decimal.localcontext(prec=_DIGITS):
            for first, second in self._ends.values():
                weights[first][second] += 1
                weights[second][first] += 1
            product = decimal.Decimal(1)
            fewest = sorted((len(around), zone) for zone, around in weights.items())
            while fewest:
                degree, zone = heapq.heappop(fewest)
                if not degree or zone not in weights or degree != len(weights[zone]):
                    continue
                around = weights.pop(zone)
                pivot = sum(around.values(), decimal.Decimal(0))
                product *= pivot
                for near, weight in around.items():
                    del weights[near][zone]
                    for far in around.keys() - {near}:
                        weights[near][far] += weight * around[far] / pivot
                    heapq.heappush(fewest, (len(weights[near]), near))
            return round(product)

    def exceed(self, limit: int, max_operations: int) -> bool:
        """Whether `closed` would have to look at more than so many states."""
        sizes = (math.prod(map(len, choices)) for choices in self._exchanges(max_operations))
        return self.count() > limit and any(total > limit for total in itertools.accumulate(sizes))

    def closed(self, max_operations: int | None = None) -> Iterator[NDArray[np.bool_]]:
        """Blocks of states, a column for each of the feeder's switches. The nearest to the present state come first."""
        if self._graph.fixed_loop:
            return
        switches = self._graph.feeder.switches
        column = {switch.name: number for number, switch in enumerate(switches)}
        nearest, present = (
            np.array([switch.name not in opened for switch in switches], bool)
            for opened in (self._nearest, self._present)
        )
        owner = np.full(len(switches), len(self._ends))  # each switch's link; one past the last if it never moves
        for number, link in enumerate(self._ends):
            owner[[column[name] for name in link.switches]] = number
        moves = (move for choices in self._exchanges(max_operations) for move in itertools.product(*choices))
        for size, same_size in itertools.groupby(moves, len):
            while block := list(itertools.islice(same_size, _ROWS_AT_ONCE)):
                moved = np.zeros((len(block), len(self._ends) + 1), bool)
                np.put_along_axis(moved, np.array(block, int).reshape(len(block), size), True, axis=1)
                closed = nearest ^ moved[:, owner]
                yield closed if max_operations is None else closed[(closed != present).sum(axis=1) <= max_operations]

    def _exchanges(self, max_operations: int | None) -> Iterator[tuple[list[int], ...]]:
        """From the nearest radial state to the others: move one link of each list, some ties and as many others.

        Each tie closes one loop. Opening links leaves a tree when the sets of loops that they lie on are linearly
        independent over GF(2). Links on the same loops are interchangeable, so they are chosen as one class.
        """
        tree = nx.Graph()
        ties = []
        for number, (link, ends) in enumerate(self._ends.items()):
            if link.is_closed(self._nearest):
                tree.add_edge(*ends, link=number)
            else:
                ties.append((number, ends))
        loop = {
            tie: [tree.edges[pair]["link"] for pair in itertools.pairwise(nx.shortest_path(tree, *ends))]
            for tie, ends in ties
        }
        most_ties = len(ties) if max_operations is None else (max_operations + len(self._nearest ^ self._present)) // 2
        for size in range(min(most_ties, len(ties)) + 1):
            for closing in itertools.combinations(loop, size):
                on_loops: dict[int, int] = defaultdict(int)
                for bit, tie in enumerate(closing):
                    for number in loop[tie]:
                        on_loops[number] |= 1 << bit
                classes: dict[int, list[int]] = defaultdict(list)
                for number, loops in on_loops.items():
                    classes[loops].append(number)
                for chosen in _independent(list(classes.items()), size):
                    yield (*([tie] for tie in closing), *chosen)


def _independent(classes: Sequence[tuple[int, list[int]]], size: int) -> Iterator[tuple[list[int], ...]]:
    """Each choice of `size` classes whose bit vectors are independent."""
    if not size:
        yield ()
        return
    for index in range(len(classes) - size + 1):
        vector, members = classes[index]
        reduced = [(left, links) for other, links in classes[index + 1 :] if (left := min(other, other ^ vector))]
        for others in _independent(reduced, size - 1):
            yield (members, *others)
