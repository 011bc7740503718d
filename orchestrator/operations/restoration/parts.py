"""How much one connected part of a feeder can serve, by power flows in the native engine.

Parts do not affect each other, so each is solved alone, and once for all the states and outages that have it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from orchestrator.model.elements import Der
from orchestrator.model.state import Dispatch, State
from orchestrator.operations.islands import Units
from orchestrator.operations.limits import Place, Rules
from orchestrator.operations.restoration.relief import Relief
from orchestrator.operations.screening import Screen, Screened
from orchestrator.operations.shedding import MOST_BUSES_TRIED_EXHAUSTIVELY, Demand, Kept, Value, largest_holding
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.zones import Gate, Zone, Zones
from orchestrator.topology.graph import by_forming_rank

_LANES = 8  # the engine solves this many states for the price of one
_MOST_ROUNDS = 60
_MOST_REMEMBERED = 20_000
_NO_LOAD = 1e-6
_TOLERANCE_PU = 1e-7


class Part(NamedTuple):
    zones: tuple[Zone, ...]
    closed: tuple[Gate, ...]

    @property
    def on_grid(self) -> bool:
        return any(zone.sources for zone in self.zones)

    @property
    def can_form(self) -> bool:
        return any(by_forming_rank(zone.ders) for zone in self.zones)


class Reading(NamedTuple):
    """One power flow's outcome."""

    code: str
    place: Place | None
    excess: float
    losses_kw: float

    @property
    def feasible(self) -> bool:
        return self.code == "feasible"


@dataclass(frozen=True)
class Served:
    """A part that holds. An island that serves nothing is left dead."""

    kept: Kept
    value: Value
    shed: Kept = frozenset()  # live buses whose load is off
    off: frozenset[str] = frozenset()  # capacitors and DERs
    sources: tuple[str, ...] = ()  # keys
    former: str | None = None
    dispatch: tuple[Dispatch, ...] = ()
    losses_kw: float = 0.0


@dataclass
class _Known:
    buses: list[str]  # with load, less those found to lack a phase
    base: State
    units: Units | None
    first: Reading | None = None  # with all of `buses` served
    lacking_phase: Kept = frozenset()
    off: frozenset[str] | None = None  # what is turned off against overvoltage, once that is decided
    served: Served | None = None
    short_of: Value | None = None  # no way to hold is worth this much
    readings: dict[Kept, Reading] = field(default_factory=dict)


class Parts:
    def __init__(self, zones: Zones, rules: Rules, switching: SwitchingRules) -> None:
        self._zones, self._rules, self._switching = zones, rules, switching
        self.feeder = feeder = zones.feeder
        self.demand = Demand.of(feeder, rules)
        self.flows = 0
        self.damaged: frozenset[str] = frozenset()  # of the outage at hand; only what touches a part matters to it
        self.load_keys: dict[str, list[str]] = defaultdict(list)
        for load in feeder.loads:
            self.load_keys[load.bus].append(load.key)
        self._all_open = feeder.open_switches | {name for gate in zones.gates for name in gate.switches}
        self._der_order = {der.name: index for index, der in enumerate(feeder.ders)}
        self._known: dict[Part, _Known] = {}
        self._nothing = Served(frozenset(), self.demand.value(()))

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.feeder, self._rules, allow_unfed=True, tolerance_pu=_TOLERANCE_PU)

    @cached_property
    def _relief(self) -> Relief:
        return Relief(self._zones, self.demand)

    def probe(self, parts: Iterable[Part]) -> None:
        """Solve together, without shedding, those of these parts that are new."""
        if len(self._known) > _MOST_REMEMBERED * 100 / max(len(self.demand.kva), 100):
            self._known.clear()
        new = [(part, self._new(part)) for part in dict.fromkeys(parts) if part not in self._known]
        if not new:
            return
        # An island is solved unloaded here, only to find the loads that lack a phase.
        states = [replace(known.base, load_scale=_NO_LOAD) if known.units else known.base for _, known in new]
        found = self._screen.run(states, dead_loads=True)
        self.flows += len(new)
        for row, (part, known) in enumerate(new):
            self._known[part] = known
            known.first = self._reading(found, row)
            if known.first.code == "lost_phase":
                assert found.dead_loads is not None
                dead = {self.feeder.loads[index].bus for index in found.dead_loads[row].nonzero()[0]}
                known.lacking_phase = frozenset(dead.intersection(known.buses))
                known.buses = [bus for bus in known.buses if bus not in dead]
            elif not known.units:
                known.readings[frozenset(known.buses)] = known.first

    def first_reading(self, part: Part) -> Reading:
        reading = self._get(part).first
        assert reading
        return reading

    def why_not(self, part: Part, bus: str) -> str:
        """Why a part that reaches this bus does not serve it."""
        known = self._get(part)
        if known.lacking_phase and (bus in known.lacking_phase or self._switching.shedding == "zone"):
            return "lost_phase: the switching that reaches it does not carry every phase that is needed"
        rank = self.demand.tier[bus]
        wanted = [
            each
            for each in known.buses
            if self._switching.shedding == "zone" or each == bus or self.demand.tier[each] <= rank
        ]
        if known.units:
            load_kva, (most_kw, most_kva) = self.demand.total_kva(wanted), known.units.capacity
            whose = "its" if len(wanted) == 1 else "its and the other loads'"
            if load_kva.real > most_kw:
                return f"der_kw: {whose} {load_kva.real:.0f} kW exceed the {most_kw:g} kW of the DERs in reach"
            if abs(load_kva) > most_kva:
                return f"der_kva: {whose} {abs(load_kva):.0f} kVA exceed the {most_kva:g} kVA of the DERs in reach"
        reading = self._read(known, [frozenset(wanted)])[0]
        if reading.feasible:
            return "shed: serving it would cost more load of the same or a higher priority"
        return f"{reading.code}: serving it " + (
            f"breaks the limit at {reading.place[1]}" if reading.place else "gives no solution"
        )

    def served(self, part: Part, at_least: Value = ()) -> Served | None:
        """The most that the part holds. None if that is under `at_least`, or if it is on the grid and never holds."""
        known = self._get(part)
        if known.served is None and (known.short_of is None or at_least < known.short_of):
            kept = self._kept(part, known, at_least)
            if kept is None and known.units and at_least <= self._nothing.value:
                kept = frozenset()
            if kept is None:
                known.short_of = at_least
            else:
                known.served = self._served(part, known, kept)
            known.readings = {}
        return known.served if known.served and known.served.value >= at_least else None

    def _get(self, part: Part) -> _Known:
        if part not in self._known:
            self.probe([part])
        return self._known[part]

    def _new(self, part: Part) -> _Known:
        own = {source.key for zone in part.zones for source in zone.sources}
        state = State(
            open_switches=self._all_open - {name for gate in part.closed for name in gate.switches},
            damaged=self.damaged,
            disconnected=frozenset(source.key for source in self.feeder.sources if source.key not in own),
        )
        buses = [bus for zone in part.zones for bus in zone.load_buses]
        if own:
            return _Known(buses, state, None)
        ders: list[Der] = sorted(
            (der for zone in part.zones for der in zone.ders), key=lambda der: self._der_order[der.name]
        )
        former = by_forming_rank(ders)[0]
        # A follower on a phase that the former lacks is dead, and gives nothing.
        followers = [
            der
            for der in ders
            if der is not former and (len(former.phases) == 3 or set(der.phases) <= set(former.phases))
        ]
        units = Units(former, tuple(followers))
        off = state.disconnected | {key for zone in part.zones for key in zone.capacitors}
        return _Known(
            buses,
            replace(state, disconnected=off, formers=frozenset({former.name}), dispatch=units.dispatch(0j)),
            units,
        )

    def _kept(self, part: Part, known: _Known, at_least: Value) -> Kept | None:
        everything = frozenset(known.buses)
        if self.demand.value(everything) < at_least:
            return None
        if not known.units and known.off is None:
            known.off = self._against_overvoltage(part, known)
        if self._switching.shedding == "zone":
            fits = not known.units or self.demand.fits(everything, known.units.capacity)
            return (
                everything if fits and not known.lacking_phase and self._read(known, [everything])[0].feasible else None
            )
        if known.units:
            return largest_holding(
                self.demand,
                self._nearest_first(part, known, known.units.former),
                known.units.capacity,
                lambda kept: self._read(known, [kept])[0].feasible,
                at_least,
            )
        if self._read(known, [everything])[0].feasible:
            return everything
        if len(known.buses) > MOST_BUSES_TRIED_EXHAUSTIVELY:
            return self._relieved(part, known, at_least)
        choices = [kept for kept in self.demand.subsets(known.buses) if self.demand.value(kept) >= at_least]
        return next(
            (kept for kept, reading in zip(choices, self._read(known, choices), strict=True) if reading.feasible), None
        )

    def _nearest_first(self, part: Part, known: _Known, former: Der) -> list[str]:
        wanted = set(known.buses)
        return [bus for bus in self._relief.tree(part.zones, known.base, [former.bus]) if bus in wanted]

    def _against_overvoltage(self, part: Part, known: _Known) -> frozenset[str]:
        """Shedding cannot cure an overvoltage. Turning off the part's capacitors, its DERs or both may."""
        everything, base = frozenset(known.buses), known.base
        banks = frozenset(key for zone in part.zones for key in zone.capacitors)
        ders = frozenset(der.key for zone in part.zones for der in zone.ders)
        for off in dict.fromkeys((frozenset[str](), banks, ders, banks | ders)):
            if off:
                known.base, known.readings = replace(base, disconnected=base.disconnected | off), {}
            place = self._read(known, [everything])[0].place
            if not place or place[0] != "overvoltage":
                return off
        known.base, known.readings = base, {}
        return frozenset()

    def _relieved(self, part: Part, known: _Known, at_least: Value) -> Kept | None:
        """Shed the loads that most relieve the worst breach, a few at a time, until none is left."""
        tree = self._relief.tree(part.zones, known.base, [source.bus for zone in part.zones for source in zone.sources])
        kept = frozenset(known.buses)
        reading, step = self._read(known, [kept])[0], max(len(kept) // (8 * _LANES), 1)
        for _ in range(_MOST_ROUNDS):
            order = self._relief.shedding_order(
                tree, kept, reading.place[0] if reading.place else reading.code, reading.place
            )
            trials = [
                kept.difference(order[:count])
                for count in range(step, min(_LANES * step, len(order) + step - 1) + 1, step)
            ]
            if not trials or self.demand.value(kept) <= at_least:
                return None
            aim = reading.place and reading.place[::2]
            for trial, outcome in zip(trials, self._read(known, trials), strict=True):
                if outcome.feasible and step > 1:
                    step = max(step // _LANES, 1)
                    break
                kept, reading = trial, outcome
                if reading.feasible:
                    return kept if self.demand.value(kept) >= at_least else None
                if (reading.place and reading.place[::2]) != aim:
                    break
        return None

    def _served(self, part: Part, known: _Known, kept: Kept) -> Served:
        if known.units and not kept:
            return self._nothing
        shed = known.lacking_phase.union(known.buses) - kept
        served = Served(kept, self.demand.value(kept), shed, losses_kw=self._read(known, [kept])[0].losses_kw)
        if not known.units:
            return replace(
                served,
                off=known.off or frozenset(),
                sources=tuple(source.key for zone in part.zones for source in zone.sources),
            )
        off = frozenset(key for zone in part.zones for key in zone.capacitors)
        return replace(
            served, off=off, former=known.units.former.name, dispatch=known.units.dispatch(self.demand.total_kva(kept))
        )

    def _read(self, known: _Known, choices: Sequence[Kept]) -> list[Reading]:
        if new := [kept for kept in choices if kept not in known.readings]:
            everything = known.lacking_phase.union(known.buses)
            states = [
                replace(
                    known.base,
                    disconnected=known.base.disconnected.union(*(self.load_keys[bus] for bus in everything - kept)),
                    dispatch=known.units.dispatch(self.demand.total_kva(kept)) if known.units else (),
                )
                for kept in new
            ]
            found = self._screen.run(states)
            self.flows += len(new)
            known.readings |= {kept: self._reading(found, row) for row, kept in enumerate(new)}
        return [known.readings[kept] for kept in choices]

    def _reading(self, found: Screened, row: int) -> Reading:
        place = self._screen.place(int(found.worst[row])) if not found.feasible[row] and found.worst[row] >= 0 else None
        return Reading(found.code[row], place, float(found.excess[row]), float(found.losses_kw[row]))
