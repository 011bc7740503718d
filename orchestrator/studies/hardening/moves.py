"""The steps by which a search changes a plan, and the rules that every plan keeps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orchestrator.hazards.tree import Flags, Floats, Indices
from orchestrator.scenario.plans.hardening import HardeningSpec
from orchestrator.studies.hardening.devices import Devices, nearest
from orchestrator.studies.hardening.options import BURY, DER, RECLOSER, REMOTE, SWITCH, TIE, Options, Plan

_NEAR = 3  # sections
_FEW_CELLS = 16
_SHORTEST_CABLE_SHARE = 0.2  # of `shortest_section_km`, for an overhead piece that is buried from end to end


class Move(NamedTuple):
    """Sets these cells of a plan."""

    nodes: tuple[int, ...]
    columns: tuple[int, ...]
    values: tuple[int, ...]

    @classmethod
    def of(cls, *cells: tuple[int, int, int]) -> Move:
        nodes, columns, values = zip(*cells, strict=True)
        return cls(nodes, columns, values)


class Moves:
    def __init__(self, options: Options, devices: Devices, spec: HardeningSpec) -> None:
        self.options, self._devices, self._spec, self._tree = options, devices, spec, options.tree
        self._buriable = options.overhead_km > 0
        self._bare = np.array([not place.span_km for place in options.places])  # a cable runs on through these
        self._piece_km = self._run_km(self._buriable)
        self._buriable &= self._piece_km >= _SHORTEST_CABLE_SHARE * spec.shortest_section_km
        self._below_kw, self._children = self._tree.sum_below(options.rated_kw), defaultdict(list)
        for node in range(1, len(self._tree)):
            self._children[int(self._tree.parent[node])].append(node)
        self.additions = list(dict.fromkeys((*self._of_devices(), *self._of_cables())))
        # A tie may be of no use until a plan has the right switches.
        ties = {node for node, place in enumerate(options.places) if place.gear and not place.gear[0].closed}
        self.needs_others = np.array([TIE in e.columns or not ties.isdisjoint(e.nodes) for e in self.additions], bool)
        self._at = defaultdict(list)
        for number, move in enumerate(self.additions):
            for node in move.nodes if len(move.nodes) <= _NEAR else move.nodes[:1]:
                self._at[node].append(number)

    def made(self, plan: Plan, move: Move) -> Plan | None:
        """None if it changes nothing, or breaks a rule."""
        after = plan.copy()
        after[move.nodes, move.columns] = move.values
        if SWITCH in move.columns or DER in move.columns:
            after[:, DER] *= self._tree.switched | (after[:, SWITCH] > 0)
            if RECLOSER in move.values and not self._devices.can_coordinate(
                after[:, SWITCH], self._spec.reclosers_in_series
            ):
                return None
        if np.array_equal(after, plan) or (BURY in move.columns and not self._is_buildable(after[:, BURY] > 0)):
            return None
        return after

    def removals(self, plan: Plan, *, whole: bool = False, near: Move | None = None) -> list[Move]:
        """Of each cell, and of each cable. With `whole`, a large plan's cables go only as a whole."""
        cells = [(node, column, 0) for node, column in np.argwhere(plan).tolist()]
        run = self._runs(plan[:, BURY] > 0)
        cables = defaultdict(list)
        for cell in (cell for cell in cells if cell[1] == BURY):
            cables[run[cell[0]]].append(cell)
        if len(cells) > _FEW_CELLS and near:
            around = self._around(near)
            cells, cables = [cell for cell in cells if cell[0] in around], defaultdict(list)
        elif len(cells) > _FEW_CELLS and whole:
            cells = [cell for cell in cells if cell[1] != BURY]
        return list(dict.fromkeys([*(Move.of(cell) for cell in cells), *(Move.of(*own) for own in cables.values())]))

    def near(self, move: Move) -> list[int]:
        """The additions that are close to it."""
        return sorted({number for node in self._around(move) for number in self._at[node]})

    def undoes(self, number: int, removal: Move, plan: Plan) -> bool:
        """Whether an addition puts back all that was taken from the plan."""
        cells = set(zip(*self.additions[number], strict=True))
        return all((node, column, plan[node, column]) in cells for node, column, _ in zip(*removal, strict=True))

    def is_island(self, number: int) -> bool:
        return not {TIE, DER}.isdisjoint(self.additions[number].columns)

    def _around(self, move: Move) -> set[int]:
        found = edge = {move.nodes[0]}
        for _ in range(_NEAR):
            edge = {other for node in edge for other in (int(self._tree.parent[node]), *self._children[node])} - found
            found = found | edge
        return found

    def _of_devices(self) -> Iterator[Move]:
        """Each alone; and with the battery or the tie that is of no use without it."""
        options, tree = self.options, self._tree
        fitted = {
            node: [REMOTE] * bool(options.switchable[node]) + [RECLOSER] * bool(options.takes_recloser[node])
            for node in np.flatnonzero(options.highest[:, SWITCH]).tolist()
        }
        yield from (Move.of((node, SWITCH, value)) for node, values in fitted.items() for value in values)
        for node in np.flatnonzero(options.highest[:, DER]).tolist():
            for mix in range(1, len(options.mixes)):
                yield Move.of((node, DER, mix))
                yield from (Move.of((node, DER, mix), (node, SWITCH, value)) for value in fitted.get(node, [])[:1])
        ties = [((node, TIE, 1), node) for node in np.flatnonzero(options.tie_kw).tolist()]
        ties += [
            ((node, SWITCH, REMOTE), tree.node_of[bus])
            for node in fitted
            if not (line := options.places[node].gear[0]).closed
            for bus in line.buses
        ]
        for tie, node in ties:
            yield Move.of(tie)
            while node:
                yield from (Move.of((node, SWITCH, value), tie) for value in fitted.get(node, []))
                node = int(tree.parent[node])

    def _of_cables(self) -> Iterator[Move]:
        """A cable may spare little until its neighbours are buried too, so zones and trunks also go as one."""
        tree, buriable, each = self._tree, self._buriable, np.arange(len(self._tree))
        zone = nearest(tree, self._devices.present)
        groups = [each == node for node in np.flatnonzero(buriable)]
        groups += [self._lengthened(int(node)) for node in np.flatnonzero(buriable)]
        groups += [zone == head for head in np.unique(zone[buriable])]
        trunks = np.flatnonzero(buriable & (self._below_kw >= self.options.rated_kw.sum() / 10))
        for node in trunks:
            way = (each <= node) & (node < tree.end)
            groups += [way, np.isin(zone, zone[way])]
        for group in (*groups, buriable):
            if nodes := np.flatnonzero(group & buriable).tolist():
                yield Move.of(*((node, BURY, 1) for node in nodes))

    def _lengthened(self, node: int) -> Flags:
        """A section, and as many of its neighbours as make it long enough; those that carry most first."""
        tree, below_kw = self._tree, self._below_kw
        group, length_km = [node], self.options.overhead_km[node]
        while length_km < self._spec.shortest_section_km:
            beside = {other for each in group for other in (int(tree.parent[each]), *self._children[each])}
            if not (beside := {each for each in beside.difference(group) if self._buriable[each] or self._bare[each]}):
                break
            group.append(max(sorted(beside), key=below_kw.__getitem__))
            length_km += self.options.overhead_km[group[-1]]
        return np.isin(np.arange(len(tree)), group)

    def _runs(self, buried: Flags) -> Indices:
        """For each node that is buried, the first node of its cable."""
        joins = buried | (self._bare & (self._tree.parent > 0))
        return nearest(self._tree, ~(joins & joins[self._tree.parent]))

    def _run_km(self, buried: Flags) -> Floats:
        run = self._runs(buried)
        return np.bincount(run, buried * self.options.overhead_km, len(run))[run].astype(float)

    def _is_buildable(self, buried: Flags) -> bool:
        """Whether each cable is long enough, or takes the place of all the overhead line that joins it."""
        needed_km = np.minimum(self._spec.shortest_section_km, self._piece_km)
        return bool((self._run_km(buried) >= needed_km * (1 - 1e-9))[buried].all())
