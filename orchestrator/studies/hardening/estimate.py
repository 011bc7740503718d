"""A closed form for what faults and storms cost under a plan. It steers the search, and decides nothing.

In each period the devices that have been operated by then cut the tree into zones. A zone is dark while anything is
broken in it or above it, unless a backup reaches it. Faults come one at a time, so their hazards add; in a storm the
lines break independently, and a zone is sound with a chance of exp(-hazard).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from orchestrator.hazards.tree import Flags, Floats, Indices, Tree
from orchestrator.operations.outages.course import Interruptions
from orchestrator.studies.common.value.customers import Customers
from orchestrator.studies.hardening.backups import Backups
from orchestrator.studies.hardening.devices import Devices, nearest
from orchestrator.studies.hardening.options import BURY, SWITCH, Options, Plan
from orchestrator.studies.hardening.periods import BY_HAND, REMOTELY, TRIPPED, Event

ASSUMPTION = (
    "The closed form that searches follows protection, switching times, crews, ties and fuel on the feeder's graph, "
    "and takes what each tie can carry from the full model's plans for the feeder as it is."
)
_MOST_HAZARD = 600.0  # keeps exp(hazard) finite


class _Zones:
    """In the tree's order. Zone 0 is the grid."""

    def __init__(self, tree: Tree, bounds: Flags, rated_kw: Floats) -> None:
        self.heads = np.flatnonzero(bounds)
        self.of_node = (np.cumsum(bounds) - 1)[nearest(tree, bounds)]
        self.parent, self.end = self.of_node[tree.parent[self.heads]], np.searchsorted(self.heads, tree.end[self.heads])
        self._order = np.argsort(self.of_node, kind="stable")
        self._starts = np.searchsorted(self.of_node[self._order], np.arange(len(self.heads)))
        self._by_end = np.argsort(self.end, kind="stable")
        self._ended = np.searchsorted(self.end[self._by_end], np.arange(len(self.heads)), side="right")
        self.kw = self.total(rated_kw)
        self.weights: dict[tuple[int, bool], Floats] = {}

    def total(self, by_node: Floats) -> Floats:
        return np.add.reduceat(by_node[self._order], self._starts)

    def from_grid(self, by_zone: Floats) -> Floats:
        """Summed over each zone and those above it."""
        left = np.vstack((0 * by_zone[:1], by_zone[self._by_end].cumsum(axis=0)))
        return np.asarray(by_zone.cumsum(axis=0) - left[self._ended])

    def below(self, zones: Indices, by_zone: Floats) -> Floats:
        """Summed over each of these zones and those below it; term by term, as the terms differ vastly in size."""
        padded = np.vstack((by_zone, 0 * by_zone[:1]))
        backwards = zones[::-1]  # so that the sums between one and the next, which are not wanted, are empty
        return np.add.reduceat(padded, np.column_stack((backwards, self.end[backwards])).ravel())[-2::-2]


class Estimate:
    """Losses are in money, or in kWh where outages have no price. The first event is the year's faults."""

    def __init__(
        self, devices: Devices, backups: Backups, customers: Customers, events: Sequence[Event], temporary: Floats
    ) -> None:
        self.options: Options = backups.options
        self.devices, self._backups, self._events, self._temporary = devices, backups, events, temporary
        self._event = np.concatenate([np.full(len(each.switching), number) for number, each in enumerate(events)])
        self._is_storm = np.array([each.is_storm for each in events])[self._event]
        self._since_h = np.concatenate([each.edges_h[:-1] - each.remote_h for each in events])
        self._length_h = np.concatenate([np.diff(each.edges_h) for each in events])
        switching = np.concatenate([each.switching for each in events])
        self._periods = {each: np.flatnonzero(switching == each) for each in (TRIPPED, REMOTELY, BY_HAND)}
        hours = np.unique(np.concatenate([[events[0].manual_h], *(each.edges_h for each in events)]))
        tolls = _tolls(self.options.tree, customers, hours)
        ends = [tolls[:, :, np.searchsorted(hours, each.edges_h[1:])] for each in events]
        self._weights = np.concatenate([np.diff(each, axis=2, prepend=0) for each in ends], axis=2)
        self._counts: Flags = np.asarray(self._weights.any(axis=1))
        self._blink_and_blown = tolls[0][:, np.searchsorted(hours, [0, events[0].manual_h])]
        self._zones = lru_cache(maxsize=24)(self._find_zones)
        self._bounded = lru_cache(maxsize=24)(self._find_bounded)
        self._broken = lru_cache(maxsize=4)(self._find_broken)

    def losses(self, plan: Plan, *, in_kwh: bool = False) -> Floats:
        """In each event."""
        broken, fitted = self._broken(plan[:, BURY].tobytes()), plan[:, SWITCH].tobytes()
        backups, lost = self._backups.under(plan), np.zeros(len(self._event))
        for switching, periods in self._periods.items():
            key = (switching, in_kwh)
            if not self._counts[int(in_kwh), periods].any():
                continue
            zones, movable = self._zones(fitted, switching)
            if key not in zones.weights:
                zones.weights[key] = zones.total(self._weights[int(in_kwh)][:, periods])
            own, is_storm = zones.total(broken[:, periods]), self._is_storm[periods]
            above = np.minimum(zones.from_grid(own), np.where(is_storm, _MOST_HAZARD, np.inf))
            lost[periods] = (zones.weights[key] * np.where(is_storm, -np.expm1(-above), above)).sum(axis=0)
            if switching != TRIPPED and len(ready := backups[movable[backups[:, 3].astype(np.intp)]]):
                lost[periods] -= self._restored(zones, movable, ready, periods, own, above, zones.weights[key])
        found = np.bincount(self._event, lost).astype(float)
        found[0] += self._of_temporary_faults(plan, in_kwh)
        return found

    def _restored(
        self,
        zones: _Zones,
        movable: Flags,
        backups: Floats,
        periods: Indices,
        own: Floats,
        above: Floats,
        weights: Floats,
    ) -> Floats:
        """By period. There is a row for each backup and each zone on its way to the grid that may be cut off."""
        near, far = zones.of_node[backups[:, [0, 2]].astype(np.intp)].T
        each, is_storm = np.arange(len(zones.heads)), self._is_storm[periods]
        backup, top = np.nonzero((each <= near[:, None]) & (near[:, None] < zones.end) & (zones.parent > 0))
        faulted = zones.parent[top]
        apart = (far[backup] < faulted) | (zones.end[faulted] <= far[backup])
        carries = (backups[:, 1] >= zones.kw[near] * (1 - 1e-9)) | (self.devices.rules.shedding == "load")
        kept = apart & carries[backup]
        if not len(top := top[kept]):
            return np.zeros(len(periods))
        backup, faulted = backup[kept], faulted[kept]
        tops, row = np.unique(top, return_inverse=True)

        sound, fed = np.exp(-own[top] * is_storm), np.exp(-above * is_storm)
        both = np.hstack((weights * fed, zones.kw[:, None] * fed))
        reach = zones.below(tops, both)[row] / np.tile(fed[top], 2)  # of a zone that is sound
        # Given that the way to the backup is sound, each zone on it brings all that it reaches.
        beside = np.vstack(((np.tile(1 - sound, 2) * reach)[::-1].cumsum(axis=0)[::-1], 0 * reach[:1]))
        reached, reached_kw = np.hsplit(reach + beside[1:] - beside[np.searchsorted(backup, backup, side="right")], 2)
        _, kw, _, _, kwh, sun_kw = backups[backup].T[:, :, None]
        served_kw = np.minimum(kw, reached_kw)
        lasts_h = kwh / np.maximum(self.options.mean_load * served_kw - sun_kw, 1e-9)
        lasting = np.clip((lasts_h - self._since_h[periods]) / self._length_h[periods], 0, 1)
        works = fed[near[backup]] / fed[faulted] * fed[far[backup]] * lasting * movable[zones.heads[top], None]
        served = np.zeros((len(tops), len(periods)))
        np.add.at(served, row, works * reached * served_kw / np.maximum(reached_kw, 1e-9))
        first = np.unique(top, return_index=True)[1]
        served = np.minimum(served, (sound * reach[:, : len(periods)])[first])
        hazard = own[zones.parent[tops]]
        return np.asarray((served * np.where(is_storm, -np.expm1(-hazard), hazard)).sum(axis=0))

    def _of_temporary_faults(self, plan: Plan, in_kwh: bool) -> float:
        if in_kwh or not self._temporary.any():
            return 0.0
        zones, _ = self._zones(plan[:, SWITCH].tobytes(), TRIPPED)
        faults = zones.total(np.where(plan[:, BURY], self._temporary[1], self._temporary[0]))
        blows = self.devices.blows_fuse(plan[:, SWITCH])[zones.heads]
        met = zones.from_grid(np.column_stack((faults * ~blows, faults * blows)))
        return float((zones.total(self._blink_and_blown) * met).sum())

    def _find_zones(self, fitted: bytes, switching: int) -> tuple[_Zones, Flags]:
        bounds, movable = self.devices.bounds(np.frombuffer(fitted, np.int8), switching)
        return self._bounded(bounds.tobytes()), movable

    def _find_bounded(self, bounds: bytes) -> _Zones:
        return _Zones(self.options.tree, np.frombuffer(bounds, bool), self.options.rated_kw)

    def _find_broken(self, buried: bytes) -> Floats:
        return np.hstack([each.broken(np.frombuffer(buried, bool)) for each in self._events])


def _tolls(tree: Tree, customers: Customers, hours: Floats) -> Floats:
    """The loss and the kWh, by node, of an interruption that lasts each of these hours."""
    node_of_block = np.array([tree.node_of.get(bus, 0) for bus in customers.blocks.bus], np.intp)
    found = np.zeros((2, len(tree), len(hours)))
    for node in np.unique(node_of_block[node_of_block > 0]):
        blocks = np.flatnonzero(node_of_block == node)
        for column, lasting_h in enumerate(hours):
            toll = customers.toll(Interruptions(blocks, np.full(len(blocks), lasting_h)))
            found[:, node, column] = toll.ens_kwh if customers.unpriced else toll.cost, toll.ens_kwh
    return found
