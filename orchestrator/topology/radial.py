"""Every radial state of a feeder: the spanning trees of the graph of its zones, with the grid's sources as one."""

from __future__ import annotations

import decimal
import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from orchestrator.topology.enumeration import Completion
from orchestrator.topology.graph import Link, SiteGraph, Switching, dead_ends

_DIGITS = 50
_ROWS_AT_ONCE = 5_000


class RadialStates:
    """Only what `Switching` allows is moved, and no state closes a tie that feeds nothing.

    `ends` has the links that can move, with their zones. A tree says which of them are closed.
    """

    def __init__(self, graph: SiteGraph, present: frozenset[str], held: frozenset[str] = frozenset()) -> None:
        self._switching = switching = Switching(graph, present, held)
        ends = {link: pair for link, pair in switching.ends.items() if pair[0] != pair[1]}  # the others would loop
        stubs = dead_ends(ends, set(switching.zone.values()) - switching.spare)
        self.ends = {link: pair for link, pair in ends.items() if link not in stubs}
        completion = Completion(switching)
        self._tree = set(completion.spanning(frozenset()) or ())
        self._nearest = completion.of(frozenset()) or frozenset()
        self.nearest_tree = np.array([link in self._tree for link in self.ends], bool)
        self._idle = _IdleTies(switching, self.ends)
        switches = graph.feeder.switches
        column = {switch.name: number for number, switch in enumerate(switches)}
        self._nearest_closed = np.array([switch.name not in self._nearest for switch in switches], bool)
        self._columns = [column[name] for link in self.ends for name in link.switches]
        self._owners = [number for number, link in enumerate(self.ends) for _ in link.switches]

    def count(self) -> int:
        """By the matrix-tree theorem, with the Laplacian's determinant as the product of its pivots.

        Elimination only adds and multiplies positive weights, so the count is exact to about 45 digits.
        It includes the trees that `closed` drops for closing a tie that feeds nothing.
        """
        weights: dict[int, dict[int, decimal.Decimal]] = defaultdict(lambda: defaultdict(decimal.Decimal))
        with decimal.localcontext(prec=_DIGITS):
            for first, second in self.ends.values():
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
        switches, opened = self._switching.graph.feeder.switches, self._switching.present
        present = np.array([switch.name not in opened for switch in switches], bool)
        seen: set[bytes] = set()  # of the states that several trees give
        moves = (move for choices in self._exchanges(max_operations) for move in itertools.product(*choices))
        for size, same_size in itertools.groupby(moves, len):
            while block := list(itertools.islice(same_size, _ROWS_AT_ONCE)):
                moved = np.zeros((len(block), len(self.ends)), bool)
                np.put_along_axis(moved, np.array(block, int).reshape(len(block), size), True, axis=1)
                trees = self.nearest_tree ^ moved
                closed, kept = self.states_of(trees)
                for row in np.flatnonzero(kept & (closed[:, self._columns] != trees[:, self._owners]).any(axis=1)):
                    state = np.packbits(closed[row]).tobytes()
                    kept[row] = state not in seen
                    seen.add(state)
                if max_operations is not None:
                    kept &= (closed != present).sum(axis=1) <= max_operations
                yield closed[kept]

    def states_of(self, trees: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Each tree's closed switches, and whether every tie that it closes has a purpose."""
        links, purposeful = self._idle.left_open(trees)
        closed = np.tile(self._nearest_closed, (len(links), 1))
        closed[:, self._columns] = links[:, self._owners]
        return closed, purposeful

    def _exchanges(self, max_operations: int | None) -> Iterator[tuple[list[int], ...]]:
        """From the nearest radial state to the others: move one link of each list, some ties and as many others.

        Each tie closes one loop. Opening links leaves a tree when the sets of loops that they lie on are linearly
        independent over GF(2). Links on the same loops are interchangeable, so they are chosen as one class.
        """
        tree = nx.Graph()
        ties = []
        for number, (link, ends) in enumerate(self.ends.items()):
            if link in self._tree:
                tree.add_edge(*ends, link=number)
            else:
                ties.append((number, ends))
        loop = {
            tie: [tree.edges[pair]["link"] for pair in itertools.pairwise(nx.shortest_path(tree, *ends))]
            for tie, ends in ties
        }
        # An exchange takes two operations, unless it undoes one that the tree needs, or forks in a spare zone.
        degrees = Counter(zone for ends in self.ends.values() for zone in ends if zone in self._switching.spare)
        free = len(self._nearest ^ self._switching.present) + sum(degree > 2 for degree in degrees.values())
        most_ties = len(ties) if max_operations is None else (max_operations + free) // 2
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


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about {decimal.Decimal(count):.1e}"


class _IdleTies:
    """A spanning tree reaches every zone, even one with nothing to feed."""

    def __init__(self, switching: Switching, ends: Mapping[Link, tuple[int, int]]) -> None:
        in_use = switching.loaded | (switching.with_der - switching.spare)
        empty = sorted({zone for pair in ends.values() for zone in pair} - in_use)
        touching = [[zone in pair for zone in empty] for pair in ends.values()]
        self._touching = np.array(touching, np.float32).reshape(len(ends), len(empty))
        self._spare = np.array([zone in switching.spare for zone in empty], bool)
        self._tie = np.array([link in switching.ties for link in ends], bool)

    def left_open(self, trees: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The trees' closed links, less the ties to spare zones that lead no further; and which trees to keep.

        One that only moves an empty live zone onto a tie is not kept.
        """
        closed, feeding, kept = trees.copy(), trees.copy(), np.ones(len(trees), bool)
        while (leaves := feeding @ self._touching == 1).any():
            to_spare, to_live = (
                feeding & ((leaves & kind) @ self._touching.T > 0) for kind in (self._spare, ~self._spare)
            )
            closed &= ~to_spare
            kept &= ~(to_live & self._tie).any(axis=1)
            feeding &= ~(to_spare | to_live)
        return closed, kept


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
