"""The order of elimination, and the room that it needs.

Buses go from the leaves inward, so a radial feeder's factors have no entry that its matrix lacks. What is left
when the leaves are gone lies on loops, and goes fewest neighbours first.
"""

from __future__ import annotations

import numpy as np

from orchestrator.engines.native.jit import allocating
from orchestrator.engines.native.layout import NONE, Array, Network, Plan


@allocating
def make_plan(net: Network, included: Array) -> Plan:
    order = _node_order(net, _bus_ranks(net, included))
    position = np.empty(len(order), np.int64)
    for place in range(len(order)):
        position[order[place]] = place
    column_first, rows = _columns(net, included, order, position)

    updates = [0][:0]
    for column in range(len(order)):
        for first in range(np.int64(column_first[column]), np.int64(column_first[column + 1])):
            for second in range(np.int64(column_first[column]), first):
                updates.append(_slot(position, column_first, rows, np.int32(rows[first]), np.int32(rows[second])))
    slots = [0][:0]
    for part in net.parts:
        for first in range(part.first, part.stop):
            for second in range(part.first, first + 1):
                nodes = net.terminals[first].node, net.terminals[second].node
                slots.append(_slot(position, column_first, rows, nodes[0], nodes[1]) if included[part.element] else 0)
    return Plan(included, order, column_first, rows, _as_indices(updates), _as_indices(slots))


@allocating
def _bus_ranks(net: Network, included: Array) -> Array:
    count = net.bus_count
    head, degree, rank = _filled(count, NONE), _filled(count, 0), _filled(count, NONE)
    neighbour, following = [0][:0], [0][:0]  # each bus's neighbours, as a linked list from its `head`
    for part in net.parts:
        if included[part.element]:
            for first in range(part.first, part.stop):
                for second in range(part.first, part.stop):
                    one, other = net.nodes[net.terminals[first].node].bus, net.nodes[net.terminals[second].node].bus
                    _meet(head, degree, neighbour, following, np.int64(one), np.int64(other))
    done, most = 0, 1
    while done < count:
        queue = [bus for bus in range(count) if rank[bus] == NONE and degree[bus] <= most]
        taken = 0
        while taken < len(queue):
            bus = queue[taken]
            taken += 1
            if rank[bus] != NONE or degree[bus] > most:
                continue
            rank[bus] = done
            done += 1
            around, link = [0][:0], head[bus]
            while link != NONE:
                if rank[neighbour[link]] == NONE:
                    around.append(neighbour[link])
                link = following[link]
            for near in around:
                degree[near] -= 1
                for far in around:
                    _meet(head, degree, neighbour, following, near, far)
                if degree[near] <= most:
                    queue.append(near)
        most += 1
    return rank


@allocating
def _meet(head: Array, degree: Array, neighbour: list[int], following: list[int], bus: int, other: int) -> None:
    link = head[bus]
    while link != NONE and neighbour[link] != other:
        link = following[link]
    if link == NONE and bus != other:
        neighbour.append(other)
        following.append(head[bus])
        head[bus] = len(neighbour) - 1
        degree[bus] += 1


@allocating
def _node_order(net: Network, rank: Array) -> Array:
    count = len(net.nodes) - 1
    place = _filled(len(rank) + 1, 0)
    for node in range(count):
        place[rank[net.nodes[node].bus] + 1] += 1
    for index in range(len(rank)):
        place[index + 1] += place[index]
    order = np.empty(count, np.uint32)
    for node in range(count):
        order[place[rank[net.nodes[node].bus]]] = node
        place[rank[net.nodes[node].bus]] += 1
    return order


@allocating
def _columns(net: Network, included: Array, order: Array, position: Array) -> tuple[Array, Array]:
    """A column has the nodes of each part whose earliest node it is, and what earlier columns pass on to it."""
    count = len(order)
    head, waiting, following = _filled(count, NONE), [0][:0], [0][:0]
    for part in net.parts:
        if included[part.element]:
            earliest = count
            for terminal in range(part.first, part.stop):
                earliest = min(earliest, position[net.terminals[terminal].node])
            for terminal in range(part.first, part.stop):
                waiting.append(position[net.terminals[terminal].node])
                following.append(head[earliest])
                head[earliest] = len(waiting) - 1
    column_first, rows, seen = [0], [0][:0], _filled(count, NONE)
    for column in range(count):
        link, earliest = head[column], count
        while link != NONE:
            if waiting[link] != column and seen[waiting[link]] != column:
                seen[waiting[link]] = column
                rows.append(np.int64(order[waiting[link]]))
                earliest = min(earliest, waiting[link])
            link = following[link]
        for entry in range(column_first[-1], len(rows)):
            waiting.append(position[rows[entry]])
            following.append(head[earliest])
            head[earliest] = len(waiting) - 1
        column_first.append(len(rows))
    return _as_indices(column_first), _as_indices(rows)


@allocating
def _slot(position: Array, column_first: Array, rows: Array, one: int, other: int) -> int:
    if one == other:
        return np.int64(one)  # type: ignore[return-value]
    row = one if position[one] > position[other] else other
    entry = np.int64(column_first[min(position[one], position[other])])
    while rows[entry] != row:
        entry += 1
    return len(position) + entry  # type: ignore[return-value]


@allocating
def _filled(count: int, value: int) -> Array:
    array = np.empty(count, np.int64)
    for index in range(count):
        array[index] = value
    return array


@allocating
def _as_indices(numbers: list[int]) -> Array:
    array = np.empty(len(numbers), np.uint32)
    for index in range(len(numbers)):
        array[index] = numbers[index]
    return array
