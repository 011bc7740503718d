"""What faults and storms put at stake at each bus, once the feeder's own ties and islands have done what they can."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from orchestrator.hazards.tree import Flags, Floats, Indices
from orchestrator.model.elements import ABC, Line
from orchestrator.operations.outages.course import Interruptions
from orchestrator.operations.outages.stages import Stage
from orchestrator.operations.switchgear import Switchgear
from orchestrator.studies.common.session import Session
from orchestrator.studies.common.value.playing import play
from orchestrator.studies.common.value.weather import storms_over
from orchestrator.studies.common.value.worth import Exposure
from orchestrator.studies.ties.routes import Routes
from orchestrator.topology.derived import primary_phases

KWH, CRITICAL_KWH, MONEY = range(3)  # the columns of a value; that of a load is for an hour
_TYPICAL_REPAIR_H = 4.0  # a price that depends on the duration is taken at its slope up to here
_MOST_STORM_CORRECTION = 10.0


def storm_weights(exposure: Exposure) -> list[float]:
    """How often each comes. If nothing has a rate or a frequency, each storm counts once."""
    is_yearly = exposure.faults.rates.rates or any(each.per_year for each in exposure.storms)
    return [(each.per_year or 0.0) if is_yearly else 1.0 for each in exposure.storms]


def loss_of(exposure: Exposure) -> Floats:
    tolls = [(1.0, exposure.faults.toll), *zip(storm_weights(exposure), (s.mean for s in exposure.storms), strict=True)]
    return np.asarray(
        sum(weight * np.array([toll.ens_kwh, toll.critical_ens_kwh, toll.cost]) for weight, toll in tolls)
    )


class Stakes:
    """Each array is by node. Hours are those a year that switching could spare: by remote control, and by crews."""

    def __init__(self, session: Session, routes: Routes, exposure: Exposure) -> None:
        self.routes, self._session, self._exposure = routes, session, exposure
        self._response = response = exposure.faults.response
        restorer, count = response.problem.restorer(), len(routes)
        self._zones, self._blocks = restorer.zones, restorer.blocks
        self._by_element = response.problem.switching.isolation == "element"
        self._gear_of = {branch.key: each for each in self._zones.switchgear for branch in each.branches}
        gear = [self._gear_above(node) for node in range(count)]
        self.switched: Flags = np.array([bool(each and each.transfers) for each in gear])
        self.manual: Flags = np.array([bool(each and each.manual) for each in gear])
        self.tripping: Flags = np.array([bool(each and each.clears_faults) for each in gear])
        self.parted: Flags = np.array([bool(each and each.isolates) for each in gear]) | self._by_element
        self.parted |= np.array(routes.parent) == 0
        self.head = list(range(count))  # the first node of each one's zone
        for node in np.flatnonzero(~self.parted).tolist():
            self.head[node] = self.head[routes.parent[node]]

        self._node_of_block: Indices = np.array([routes.node_of.get(bus, 0) for bus in self._blocks.bus], np.intp)
        self._block_value = self._hourly_values()
        self.value = self._value_below(np.arange(len(self._blocks)))
        self._keys: dict[tuple[bool, int], str] = {}  # one of the elements that fail at each place
        faults, storms = self._hours(self._fault_hours()), self._hours(self._storm_hours())
        self.left = self.value.copy()  # what stays dark below a node when its parent's zone is faulted
        self.cut_left = self.value.copy()  # the same when only the branch above it is
        self.backed: Flags = np.zeros(count, bool)  # whether a tie that stands would pick up all below it
        self._credit_what_stands()
        own_value = self.value - self._of_children(self.value)
        self.zone_left = self._within_zone(own_value + self._of_children(self.left * self.parted[:, None]))
        self.left[~self.parted] = self.zone_left[~self.parted]
        self.backed = self._within_zone(self._of_children(self.backed.astype(float))) * ~self.parted + self.backed > 0
        self.own_hours, self.cut_hours = faults + storms * self._storm_correction(storms)
        self.zone_hours = self._within_zone(self.own_hours)  # of the faults at or below a node, in its zone

    @property
    def existing_ties(self) -> list[Line]:
        """Those that an operator may close between two fed buses."""
        lines = (line for each in self._zones.switches if not each.closed for line in each.branches)
        return [line for line in lines if isinstance(line, Line) and set(line.buses) <= self.routes.node_of.keys()]

    @cached_property
    def kva(self) -> np.ndarray:
        """The rated load at and below each node, by primary phase."""
        feeder, kva = self.routes.feeder, np.zeros((len(self.routes), len(ABC)), complex)
        primary = primary_phases(feeder)
        for load in feeder.loads:
            for phase in load.phases:
                if (fed_from := primary.get((load.bus, phase))) in ABC:
                    kva[self.routes.node_of[load.bus], ABC.index(fed_from)] += complex(load.kw, load.kvar) / len(
                        load.phases
                    )
        return self.routes.below(kva)

    @cached_property
    def fixed_share(self) -> Floats:
        """Of the load at and below a node, what cannot be shed while that node is live."""
        kw = np.zeros(len(self.routes))
        np.add.at(kw, self._node_of_block, self._block_value[:, KWH] * ~self._blocks.sheddable)
        for node in range(len(kw) - 1, 0, -1):
            kw[self.routes.parent[node]] += kw[node] * (not self.switched[node])
        return np.asarray(kw / np.maximum(self.value[:, KWH], 1e-9))

    def _gear_above(self, node: int) -> Switchgear | None:
        found = [self._gear_of.get(branch.key) for branch in self.routes.branches[node]]
        return found[0] if found and all(found) else None

    def _hourly_values(self) -> Floats:
        customers = self._exposure.faults.customers
        per_kwh = np.zeros(len(self._blocks))
        for block in range(len(per_kwh)) if not customers.unpriced else ():
            long, short = (
                customers.toll(Interruptions(np.array([block]), np.array([hours]))).cost
                for hours in (self._response.remote_h + _TYPICAL_REPAIR_H, self._response.remote_h)
            )
            per_kwh[block] = (long - short) / _TYPICAL_REPAIR_H
        return np.column_stack([customers.mean_kw, customers.mean_kw * self._blocks.critical, per_kwh * customers.fed])

    def _value_below(self, blocks: Indices) -> Floats:
        values = np.zeros((len(self.routes), 3))
        np.add.at(values, self._node_of_block[blocks], self._block_value[blocks])
        return np.asarray(self.routes.below(values).round(6))

    def _of_children(self, values: Floats) -> Floats:
        sums = np.zeros_like(values)
        np.add.at(sums, self.routes.parent[1:], values[1:])
        return sums

    def _within_zone(self, values: Floats) -> Floats:
        sums = values.copy()
        for node in np.flatnonzero(~self.parted)[::-1].tolist():
            sums[self.routes.parent[node]] += sums[node]
        return sums

    def _spared_h(self, repair_h: float) -> Floats:
        remote_h, manual_h = self._response.remote_h, self._response.manual_h
        return np.asarray(np.maximum(repair_h - np.array([remote_h, max(remote_h, manual_h)]), 0))

    def _fault_hours(self) -> Iterator[tuple[str, Floats]]:
        for rate in self._exposure.faults.rates.rates:
            yield rate.key, rate.failures_per_year * self._spared_h(rate.repair_h)

    def _storm_hours(self) -> Iterator[tuple[str, Floats]]:
        """As if each line broke alone."""
        feeder = self.routes.feeder
        storms = storms_over(self._session.scenario, feeder)
        for storm, weight in zip(storms, storm_weights(self._exposure), strict=True):
            for line in feeder.lines if weight else ():
                if line.closed:
                    yield line.key, np.full(2, weight * storm.expected_repair_h(line))

    def _hours(self, faults: Iterator[tuple[str, Floats]]) -> Floats:
        """Those that take a node's zone out, and those that take only the branch above it."""
        routes, hours = self.routes, np.zeros((2, len(self.routes), 2))
        for key, spared_h in faults:
            element = routes.feeder.by_key[key]
            buses = getattr(element, "buses", None) or (getattr(element, "bus", ""),)
            if not spared_h.any() or not (node := max(routes.node_of.get(bus, 0) for bus in buses)):
                continue
            exposed = self._gear_of[key].exposed[key] if key in self._gear_of else buses
            cuts = self._by_element or element.kind == "source" or not exposed
            node = node if cuts or routes.bus[node] in exposed else routes.parent[node]
            hours[int(cuts), node] += spared_h
            self._keys.setdefault((cuts, node if cuts else self.head[node]), key)
        return hours

    def _credit_what_stands(self) -> None:
        """By the operating model's own plan for each place that has an open switch or a former below it."""
        routes, tied, forming = self.routes, *np.zeros((2, len(self.routes)))
        for each in self._zones.switches:
            if not each.closed and self._leads_on(each):
                tied[[routes.node_of.get(bus, 0) for bus in each.buses]] = 1
        forming[[routes.node_of.get(der.bus, 0) for der in routes.feeder.ders if der.grid_forming]] = 1
        tied, forming = routes.below(tied), routes.below(forming)
        places = [place for place in self._keys if tied[place[1]] or forming[place[1]]]
        exits: dict[int, list[int]] = {}
        for node in np.flatnonzero(self.parted)[1:].tolist():
            exits.setdefault(self.head[routes.parent[node]], []).append(node)
        for (cuts, node), stage in zip(places, self._stages([self._keys[each] for each in places]), strict=True):
            if stage is None:
                continue
            # An island that runs out is not counted on here; the full valuation does count it.
            fleeting = (blocks for each in stage.islands if each.drain_kw for blocks in (each.critical, each.spared))
            lost = self._value_below(np.unique(np.concatenate([stage.lost, *fleeting])))
            if cuts:
                self.cut_left[node] = lost[node]
            for below in exits.get(node, []) * (not cuts):
                self.left[below] = lost[below]
                self.backed[below] = tied[below] and not lost[below, KWH]

    def _leads_on(self, switch: Switchgear) -> bool:
        """Whether an open switch could feed anything. At a dead stretch, another switch must meet it."""
        dead = {self._zones.zone_of[bus] for bus in switch.buses if bus not in self.routes.node_of}
        others = (each for each in self._zones.switches if each is not switch)
        return not dead or any(self._zones.zone_of[bus] in dead for each in others for bus in each.buses)

    def _stages(self, keys: list[str]) -> list[Stage | None]:
        known = {rate.key: zone.stage for zone in self._exposure.faults.zones for rate in zone.members}
        if new := [key for key in keys if not known.get(key)]:
            at_once = replace(self._response, remote_h=0.0, manual_h=0.0)
            played = play(
                self._session, "Trying existing ties", at_once, [{key: 1.0} for key in new], [1.0] * len(new), 0
            )
            for key, course in zip(new, played.courses, strict=True):
                known[key] = next((spell.stage for spell in course.spells if spell.stage), None)
        return [known.get(key) for key in keys]

    def _storm_correction(self, hours: Floats) -> float:
        """Breaks overlap, and wait for crews. The storms that were played out say by how much."""
        alone_kwh = hours[0, :, 0] @ self.zone_left[self.head, KWH] + hours[1, :, 0] @ self.cut_left[:, KWH]
        played_kwh = loss_of(self._exposure)[KWH] - self._exposure.faults.toll.ens_kwh
        if not (alone_kwh and played_kwh > 0):
            return 1.0
        return float(np.clip(played_kwh / alone_kwh, 1 / _MOST_STORM_CORRECTION, _MOST_STORM_CORRECTION))
