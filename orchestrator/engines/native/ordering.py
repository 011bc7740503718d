"""The order of elimination, and the room that it needs.

Buses go from the leaves inward, so a radial feeder's factors have no entry that its matrix lacks. What is left
when the leaves are gone lies on loops, and goes fewest neighbours first.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from orchestrator.engines.native.jit import allocating, entry_point
from orchestrator.engines.native.layout import NONE, SOURCE, Array, Network, Plan

Index = Any  # of any width; compiled lists need theirs to agree, hence the casts
_WINDOW = 512


@entry_point
def make_plan(net: Network, included: Array) -> Plan:
    """For a matrix of the elements that are `included`."""
    order = _node_order(net, _bus_ranks(net, included))
    column_first, rows = _columns(net, included, order, _positions(order))
    order = _interleaved(order, column_first, rows)
    position = _positions(order)
    column_first, rows = _columns(net, included, order, position)

    updates = _empty()
    for column in range(len(order)):
        for first in range(np.int64(column_first[column]), np.int64(column_first[column + 1])):
            for second in range(np.int64(column_first[column]), first):
                updates.append(_slot(position, column_first, rows, np.int32(rows[first]), np.int32(rows[second])))
    slots = _empty()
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
    neighbour, following = _empty(), _empty()  # each bus's neighbours, as a linked list from its `head`
    for part in net.parts:
        if part.kind == SOURCE:  # the grid counts as a neighbour, so that its bus is no leaf
            degree[net.nodes[net.terminals[part.first].node].bus] += 1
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
            around, link = _empty(), head[bus]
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
def _meet(head: Array, degree: Array, neighbour: list[int], following: list[int], bus: Index, other: Index) -> None:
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
    nodes = _as_indices(list(range(len(net.nodes) - 1)))
    key = _filled(len(nodes), 0)
    for node in range(len(nodes)):
        key[node] = rank[net.nodes[node].bus]
    return _sorted_by(nodes, key, len(rank))


@allocating
def _sorted_by(items: Array, key: Array, key_count: int) -> Array:
    """A stable counting sort."""
    place = _filled(key_count + 1, 0)
    for index in range(len(items)):
        place[key[index] + 1] += 1
    for index in range(key_count):
        place[index + 1] += place[index]
    result = np.empty(len(items), np.uint32)
    for index in range(len(items)):
        result[place[key[index]]] = items[index]
        place[key[index]] += 1
    return result


@allocating
def _interleaved(order: Array, column_first: Array, rows: Array) -> Array:
    """An order with the same factors that suits the processor.

    Each subtree is kept together, for the cache. Within a window, columns that do not wait for each other are then
    put side by side, so that their arithmetic overlaps.
    """
    count, position = len(order), _positions(order)
    parent, size = _filled(count, count), _filled(count + 1, 1)
    for column in range(count):
        for entry in range(column_first[column], column_first[column + 1]):
            parent[column] = min(parent[column], position[rows[entry]])
        size[parent[column]] += size[column]
    place, free = _filled(count + 1, count), _filled(count + 1, count)
    for column in range(count - 1, -1, -1):
        place[column] = free[column] = free[parent[column]] - 1
        free[parent[column]] -= size[column]
    key = _filled(count + 1, 0)
    for column in range(count):
        key[column] = max(key[column], place[column] // _WINDOW * _WINDOW)
        key[parent[column]] = max(key[parent[column]], key[column] + 1)
    return _sorted_by(order, key, count + 1)


@allocating
def _positions(order: Array) -> Array:
    position = _filled(len(order), 0)
    for place in range(len(order)):
        position[order[place]] = place
    return position


@allocating
def _columns(net: Network, included: Array, order: Array, position: Array) -> tuple[Array, Array]:
    """A column has the nodes of each part whose earliest node it is, and what earlier columns pass on to it."""
    count = len(order)
    head, waiting, following = _filled(count, NONE), _empty(), _empty()
    for part in net.parts:
        if included[part.element]:
            earliest = count
            for terminal in range(part.first, part.stop):
                earliest = min(earliest, position[net.terminals[terminal].node])
            for terminal in range(part.first, part.stop):
                waiting.append(position[net.terminals[terminal].node])
                following.append(head[earliest])
                head[earliest] = len(waiting) - 1
    column_first, rows, seen = [0], _empty(), _filled(count, NONE)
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
def _slot(position: Array, column_first: Array, rows: Array, one: Index, other: Index) -> Index:
    if one == other:
        return np.int64(one)
    row = one if position[one] > position[other] else other
    entry = np.int64(column_first[min(position[one], position[other])])
    while rows[entry] != row:
        entry += 1
    return len(position) + entry


@allocating
def _empty() -> list[Index]:
    """numba takes a list's type from its first items."""
    return [0][:0]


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
