"""Branch exchange on the loss model, compiled.

With every load's current fixed, closing a tie and opening a switch on its loop adds one circulating current c, the
opposite of that switch's. Losses then change by c* R c + 2 Re(c* G), where R is the loop's resistance and G the sum of
its resistive drops. So one walk around a loop prices every exchange on it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from orchestrator.engines.native.jit import cached, compiled

Array = Any
ROOT = 0  # the node behind every source
_NO_CURRENT = 1e-6
_REGULATOR_RANGE_PU = 0.1
_EXCESS_PU, _EXCESS_SHARE = 0.01, 0.1  # one unit of excess, as the screen counts it


class LossModel(NamedTuple):
    """Currents are in kVA at 1 pu, each against its own phase's voltage. Impedances are in pu for each kVA."""

    ends: Array  # by edge
    first: Array  # by node, into `beside`
    beside: Array  # edges
    switched: Array  # by edge
    moved_if_closed: Array  # by edge: the operations that closing it adds, or takes back if negative
    phases: Array  # by edge, as bits
    resistance: Array  # by edge, 3 by 3
    impedance: Array
    rise_pu: Array  # by edge, and by the end from which it is fed
    held_pu: Array  # by edge, loading and phase: a regulator's output; 0 for any other
    drawn: Array  # by node, loading and phase, as are the next two
    low_pu: Array
    high_pu: Array
    most: Array  # current, by edge, loading and phase
    share: Array  # by loading, as is the next
    limited: Array


class Tree(NamedTuple):
    closed: Array  # by edge
    parent: Array  # by node, as are the next five
    edge: Array  # to the parent
    current: Array  # from the parent
    voltage_pu: Array
    order: Array
    seen: Array
    loop: Array  # the nodes whose edges are on a tie's loop, up from its first end and then from its second
    change_kw: Array  # for each of them, if that edge opens
    resistance: Array  # of the loop
    drop: Array


def new_tree(model: LossModel, closed: Array) -> Tree:
    """`settle` fills it in."""
    count = len(model.drawn)
    parent, edge, order, seen, loop = np.zeros((5, count), np.int64)
    return Tree(
        np.array(closed, bool),
        parent,
        edge,
        np.zeros(model.drawn.shape, complex),
        np.zeros(model.drawn.shape),
        order,
        seen,
        loop,
        np.zeros(count),
        np.zeros((3, 3), complex),
        np.zeros(model.drawn.shape[1:], complex),
    )


@compiled
def _excess(model: LossModel, tree: Tree) -> float:
    """Walks out from the root, setting each node's parent and voltage, and sums what passes a limit."""
    total, count = 0.0, 1
    tree.order[0], tree.edge[ROOT] = ROOT, -1
    for position in range(len(tree.order)):
        near = tree.order[position]
        for entry in range(model.first[near], model.first[near + 1]):
            edge = model.beside[entry]
            if not tree.closed[edge] or edge == tree.edge[near]:
                continue
            side = 0 if model.ends[edge, 0] == near else 1
            node = model.ends[edge, 1 - side]
            tree.order[count], tree.parent[node], tree.edge[node] = node, near, edge
            count += 1
            for loading in range(len(model.share)):
                for phase in range(3 if model.limited[loading] else 0):
                    v_pu = tree.voltage_pu[near, loading, phase]
                    for other in range(3):
                        v_pu -= (model.impedance[edge, phase, other] * tree.current[node, loading, other]).real
                    if side == 0 and model.held_pu[edge, loading, phase] > 0:
                        v_pu = min(model.held_pu[edge, loading, phase], v_pu + _REGULATOR_RANGE_PU)
                    else:
                        v_pu += model.rise_pu[edge, side]
                    tree.voltage_pu[node, loading, phase] = v_pu
                    past_pu = max(model.low_pu[node, loading, phase] - v_pu, v_pu - model.high_pu[node, loading, phase])
                    total += max(past_pu, 0.0) / _EXCESS_PU
                    current, most = tree.current[node, loading, phase], model.most[edge, loading, phase]
                    if current.real**2 + current.imag**2 > most**2:
                        total += (abs(current) / most - 1) / _EXCESS_SHARE
    return total


@compiled
def _price_loop(model: LossModel, tree: Tree, tie: int) -> tuple[int, int]:
    """Fills `loop` and `change_kw`. Returns how many of the loop's nodes are above the tie's first end, and in all."""
    tree.seen[ROOT] += 1
    node = model.ends[tie, 0]
    while node != ROOT:
        tree.seen[node], node = tree.seen[ROOT], tree.parent[node]
    top = model.ends[tie, 1]
    while tree.seen[top] != tree.seen[ROOT]:
        top = tree.parent[top]
    for phase in range(3):
        for other in range(3):
            tree.resistance[phase, other] = model.resistance[tie, phase, other]
        for loading in range(len(model.share)):
            tree.drop[loading, phase] = 0
    count, split, phases = 0, 0, model.phases[tie]
    for side in range(2):
        split, node, sign = count, model.ends[tie, side], 2.0 * side - 1
        while node != top:
            edge = tree.edge[node]
            phases &= model.phases[edge]
            for phase in range(3):
                for other in range(3):
                    ohm = model.resistance[edge, phase, other]
                    if ohm.real != 0:
                        tree.resistance[phase, other] += ohm
                        for loading in range(len(model.share)):
                            tree.drop[loading, phase] += sign * ohm * tree.current[node, loading, other]
            tree.loop[count], node = node, tree.parent[node]
            count += 1
    for position in range(count):
        node, sign = tree.loop[position], 2.0 if position < split else -2.0
        change_kw = 0.0 if model.switched[tree.edge[node]] else math.inf
        for loading in range(len(model.share) if change_kw == 0 else 0):
            for phase in range(3):
                current = tree.current[node, loading, phase]
                if not phases >> phase & 1 and abs(current.real) + abs(current.imag) > _NO_CURRENT:
                    change_kw = math.inf  # a load would lose that phase
                drop = sign * tree.drop[loading, phase]
                for other in range(3):
                    drop += tree.resistance[phase, other] * tree.current[node, loading, other]
                change_kw += model.share[loading] * (current.real * drop.real + current.imag * drop.imag)
        tree.change_kw[position] = change_kw
    return split, count


@compiled
def _exchange(model: LossModel, tree: Tree, tie: int, near: int, cut: int, top: int) -> None:
    """Closes the tie, and opens the edge above `cut`, which is between the tie's end `near` and the loop's top."""
    far = model.ends[tie, 0] + model.ends[tie, 1] - near
    for loading in range(len(model.share)):
        for phase in range(3):
            moved = tree.current[cut, loading, phase]
            for side in range(2):
                node = far if side else tree.parent[cut]
                while node != top:
                    tree.current[node, loading, phase] += moved if side else -moved
                    node = tree.parent[node]
            node, entering = near, moved
            while node != cut:
                entering, tree.current[node, loading, phase] = moved - tree.current[node, loading, phase], entering
                node = tree.parent[node]
            tree.current[cut, loading, phase] = entering
    tree.closed[tie], tree.closed[tree.edge[cut]] = True, False
    node, parent, edge = near, far, tie
    while parent != cut:
        above, its_edge = tree.parent[node], tree.edge[node]
        tree.parent[node], tree.edge[node] = parent, edge
        node, parent, edge = above, node, its_edge


@cached
def settle(model: LossModel, tree: Tree) -> float:
    """Finds the tree's currents and voltages, and returns its excess."""
    _excess(model, tree)
    for position in range(len(tree.order) - 1, 0, -1):
        node = tree.order[position]
        for loading in range(len(model.share)):
            for phase in range(3):
                tree.current[node, loading, phase] += model.drawn[node, loading, phase]
                tree.current[tree.parent[node], loading, phase] += tree.current[node, loading, phase]
    return _excess(model, tree)


@cached
def price_exchanges(model: LossModel, tree: Tree, tie: int) -> int:
    """As `_price_loop`, for a settled tree."""
    return _price_loop(model, tree, tie)[1]


@cached
def anneal(
    model: LossModel,
    tree: Tree,
    ties: Array,
    spare_operations: int,
    excess_kw: float,
    temperatures_kw: Array,
    draws: Array,
    best: Array,
) -> None:
    """Moves these open edges of a settled tree, leaving in `best` the closed edges of the best that it passes through.

    Each step takes a tie, and draws where its loop is to be open, by the losses. `excess_kw` is the price of a unit of
    excess; if there is one, the move must then pass Metropolis's test on that.
    """
    excess = _excess(model, tree) if excess_kw else 0.0
    losses_kw, least_kw = 0.0, excess_kw * excess
    for step in range(len(temperatures_kw)):
        slot, temperature_kw = int(draws[step, 0] * len(ties)), temperatures_kw[step]
        tie = ties[slot]
        split, count = _price_loop(model, tree, tie)
        # While a limit is broken, some moves are drawn blind, so that those that add losses to mend it are tried.
        blind, chosen, total, lowest_kw = excess > 0 and step % 2 == 0, -1, 0.0, 0.0
        for position in range(count):
            if model.moved_if_closed[tie] - model.moved_if_closed[tree.edge[tree.loop[position]]] > spare_operations:
                tree.change_kw[position] = math.inf
            lowest_kw = min(lowest_kw, tree.change_kw[position])
        for choosing in range(2):
            wanted, total = total * draws[step, 1], 0.0 if blind else math.exp(lowest_kw / temperature_kw)
            for position in range(count):
                uphill = (tree.change_kw[position] - lowest_kw) / temperature_kw
                if uphill < (math.inf if blind else 20):
                    if choosing and total <= wanted:
                        chosen = position
                    total += 1.0 if blind else math.exp(-uphill)
        if chosen < 0:
            continue
        cut, near = tree.loop[chosen], model.ends[tie, 0 if chosen < split else 1]
        opened, change_kw, top = tree.edge[cut], tree.change_kw[chosen], tree.parent[tree.loop[count - 1]]
        _exchange(model, tree, tie, near, cut, top)
        if excess_kw:
            after = _excess(model, tree)
            uphill = (excess_kw * (after - excess) + (change_kw if blind else 0.0)) / temperature_kw
            if uphill > 0 and draws[step, 2] > math.exp(-uphill):
                _exchange(model, tree, opened, cut, near, top)
                continue
            excess = after
        ties[slot], losses_kw = opened, losses_kw + change_kw
        spare_operations -= model.moved_if_closed[tie] - model.moved_if_closed[opened]
        if losses_kw + excess_kw * excess < least_kw:
            least_kw = losses_kw + excess_kw * excess
            for edge in range(len(best)):
                best[edge] = tree.closed[edge]
