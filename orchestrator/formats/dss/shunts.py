"""Loads, DERs and capacitors, from OpenDSS's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from orchestrator.formats.dss.neutrals import Neutrals
from orchestrator.formats.dss.script import Script
from orchestrator.formats.dss.syntax import is_yes, items
from orchestrator.formats.dss.wiring import GROUND, SPARE, STAR, Point, Record, Wiring, admittance, is_delta, terminals
from orchestrator.formats.legs import grouped_legs
from orchestrator.model.demand import COLLAPSE_PU, demand_kva
from orchestrator.model.elements import (
    ABC,
    SQRT3,
    Branch,
    Capacitor,
    CapacitorControl,
    Der,
    Leg,
    Load,
    LoadModel,
)
from orchestrator.model.errors import InputError

_MODELS: dict[int, LoadModel] = {
    1: "power",
    2: "impedance",
    3: "quadratic",
    4: "exponential",
    5: "current",
    6: "power",
    7: "quadratic",
    8: "zip",
}
_UNEVEN = 0.001  # of a leg's output
_NOISE_KVA = 1e-4
_TECHNOLOGIES: dict[str, Literal["generator", "pv", "storage"]] = {"pvsystem": "pv", "storage": "storage"}


class Shunts:
    def __init__(self, script: Script, wiring: Wiring, neutrals: Neutrals, load_scale: float) -> None:
        self._neutrals = neutrals
        self._script, self._wiring, self._load_scale, self._notes = script, wiring, load_scale, script.notes

    def loads(self, name: str, record: Record) -> Iterator[Load]:
        model, terms = _MODELS[record["model"]], record["terms"]
        if model == "zip" and len(terms) < 6:
            raise InputError("has model 8 but no zipv")
        kva = complex(record["kw"], record["kvar"]) * (self._load_scale if record["variable"] else 1)
        stated, key, (end,) = self._script.stated, f"load.{record['name']}", terminals(record)
        customers, load_class = stated.number(key, "numcust"), stated.number(key, "class")
        floating = record["phases"] == 3 and record["conn"] == "wye" and self._wiring[end[-1]] == STAR
        loads = [
            Load(
                **place,
                kw=kva.real * share,
                kvar=kva.imag * share,
                model=model,
                coefficients=tuple(terms[:6]),
                v_min_pu=record["limits_pu"][0],
                v_max_pu=record["limits_pu"][1],
                customers=Load.customers if customers is None else round(customers),
                customer_class=None if load_class is None else str(round(load_class)),
            )
            for place, share in self._places(name, record, floating)
        ]
        for applies, what in (
            (floating, "an ungrounded wye is approximated as a delta"),
            (
                record["model"] in (6, 7),
                "load models 6 and 7 are read as 1 and 3, which differ outside the voltage limits",
            ),
            (
                record["v_low_pu"] != COLLAPSE_PU or any(terms[6:]),
                f"vlowpu and ZIP cut-offs are not kept; loads are impedances under {COLLAPSE_PU} pu",
            ),
        ):
            if applies:
                self._notes.add(what, name, self._misread_kva(record, loads), "kVA apart as solved")
        yield from loads

    def _misread_kva(self, record: Record, loads: list[Load]) -> float:
        (end,), volts = terminals(record), self._wiring.volts
        theirs_kva = (
            sum(volts.get(point, 0j) * amps.conjugate() for point, amps in zip(end, record["currents_a"], strict=True))
            / 1000
        )
        neutral_v = self._neutrals.terminal_v(end[-1]) if self._wiring[end[-1]] == GROUND else 0j
        voltages_v = {
            (load.bus, self._wiring[point]): volts.get(point, 0j) - neutral_v for load in loads for point in end
        }
        return round(float(abs(theirs_kva - sum(demand_kva(load, voltages_v) for load in loads))), 4)

    def motors(self, name: str, record: Record) -> Iterator[Load]:
        self._notes.add("an induction machine is read as the constant power that it draws when solved", name)
        for place, kva in self._as_solved(name, record, Load.kind):
            yield Load(**place, kw=kva.real, kvar=kva.imag)

    def ders(self, key: str, name: str, record: Record) -> Iterator[Der]:
        kind, rated_kva = key.partition(".")[0], float(record["kva"])
        stated_kw = float(record.get("pmpp") or record.get("kwrated") or self._script.peak_kw.get(key) or rated_kva)
        forming = record.get("controlmode", "").lower() == "gfm" or record.get("model") == "3"
        self._notes.add(
            "DERs keep the output that OpenDSS solves for them, and form an island only if the model has them hold "
            "voltage (generator model 3, or ControlMode=GFM)"
        )
        pieces = self._as_solved(name, record, Der.kind)
        moved_kva = sum(abs(kva) for _, kva in pieces)
        for place, kva in pieces:
            share = abs(kva) / moved_kva if moved_kva else 1 / len(pieces)
            yield Der(
                **place,
                rated_kw=(min(stated_kw, rated_kva) if kind != "generator" else stated_kw) * share,
                rated_kva=(rated_kva if kind != "generator" else max(rated_kva, stated_kw)) * share,
                kw=round(-kva.real, 6) + 0.0,
                kvar=round(-kva.imag, 6) + 0.0,
                grid_forming=forming and "part_of" not in place,
                technology=_TECHNOLOGIES.get(kind, "generator"),
                energy_kwh=float(record["kwhrated"]) * share or None if kind == "storage" else None,
            )

    def _as_solved(self, name: str, record: Record, kind: str) -> list[tuple[dict[str, Any], complex]]:
        """The kVA that it draws: what all its legs have in common, and as parts of that, what each has beyond it."""
        (end,), currents_a = terminals(record), record["currents_a"]
        floating = self._floats(record)
        if floating:
            self._notes.add("a wye unit with no way back from ground is read as the delta that it then is", name)
        pairs, places = _legs(record, floating), list(self._places(name, record, floating))
        volts = [self._neutrals.terminal_v(point) for point in end]
        if len(pairs) == 3 and pairs[0][1] == 1:  # a delta, with no current circulating in it
            currents_a = [(currents_a[first] - currents_a[second]) / 3 for first, second in pairs]
        elif len(pairs) == 2 and pairs[0][1] == 1:
            currents_a = [currents_a[0], -currents_a[2]]
        legs_kva = [
            (volts[x] - volts[y]) * amps.conjugate() / 1000 for (x, y), amps in zip(pairs, currents_a, strict=False)
        ]
        even_kva = sum(legs_kva) / len(legs_kva)
        whole = len(places) == 1 and places[0][1] == 1
        if len(pairs) == 3 and pairs[0][1] == 1 and whole:
            legs_kva = _evenest(legs_kva, [volts[x] - volts[y] for x, y in pairs])
        if not whole or max(abs(kva - even_kva) for kva in legs_kva) <= _UNEVEN * abs(even_kva) + _NOISE_KVA:
            return [(place, sum(legs_kva) * share) for place, share in places]
        self._notes.add(
            "output that differs between a unit's legs is read as an even part, and a part for each leg", name
        )
        place, least_kva = places[0][0], min(legs_kva, key=abs)
        pieces = [(place, least_kva * len(legs_kva))]
        leg_kv = place["kv"] / (SQRT3 if len(place["phases"]) == 3 and place["connection"] == "wye" else 1)
        for pair, kva in zip(pairs, legs_kva, strict=True):
            if abs(kva - least_kva) > _NOISE_KVA:
                ((own, _),) = grouped_legs(name, place["bus"], [self._leg(end, pair)], leg_kv, alone=False)
                pieces.append((own | {"part_of": f"{kind} {name}"}, kva - least_kva))
        return pieces

    def _floats(self, record: Record) -> bool:
        """Whether it is a three-phase wye that no current can return to."""
        (end,), currents_a = terminals(record), record["currents_a"]
        if record["phases"] != 3 or is_delta(record):
            return False
        alone = abs(sum(currents_a[:3])) <= _UNEVEN * abs(currents_a[0])
        return self._wiring[end[-1]] == STAR or (alone and not self._neutrals.has_ground(end[0]))

    def _leg(self, end: list[Point], pair: tuple[int, int]) -> Leg:
        first, second = (self._wiring[end[index]] for index in pair)
        return (second, None) if first == GROUND else (first, None if second == GROUND else second)

    def _places(self, name: str, record: Record, floating: bool) -> Iterator[tuple[dict[str, Any], float]]:
        """Where the element is, as one of ours or several, each with its share of the power."""
        (end,), count, leg_kv = terminals(record), record["phases"], float(record["kv"])
        if not leg_kv > 0:
            raise InputError("needs a kV above zero")
        if count in (2, 3) and not floating and not is_delta(record):
            leg_kv /= SQRT3
        legs: list[Leg] = []
        for pair in _legs(record, floating):
            labels = {self._wiring[end[index]] for index in pair}
            if labels & {"", STAR}:
                raise InputError(f"is on {record['buses'][0]}, a connection that cannot be represented")
            if len(labels) == 1:
                self._notes.add("a leg that joins a conductor to itself draws nothing and is left out", name)
            elif SPARE in labels:
                self._notes.add("a leg on a wire that nothing feeds draws nothing and is left out", name)
            else:
                legs.append(self._leg(end, pair))
        for place, members in grouped_legs(name, self._script.spelled(f"bus.{end[0][0]}"), legs, leg_kv):
            yield place, members / count

    def impedances(self, name: str, record: Record, kv_ln: Mapping[str, float]) -> Iterator[Capacitor | Load]:
        """A capacitor, reactor or fault on one bus, from its admittance between each pair of conductors."""
        points = [point for end in terminals(record) for point in end]
        labels = [self._wiring[point] for point in points]
        if "" in labels:
            raise InputError(f"is on {record['buses'][0]}, a connection that cannot be represented")
        nodes = sorted(set(labels) - {GROUND, SPARE}, key=lambda label: (label == STAR, label))
        incidence = np.array([[label == node for node in nodes] for label in labels], dtype=float)
        y = incidence.T @ admittance(record) @ incidence
        if STAR in nodes and y[-1, -1]:
            y = y - np.outer(y[:, -1], y[-1]) / y[-1, -1]
        nodes = [node for node in nodes if node != STAR]
        if not nodes:
            return
        bus = self._script.spelled(f"bus.{points[0][0]}")
        by_leg: dict[Leg, complex] = {(node, None): y[row].sum() for row, node in enumerate(nodes)}
        for row, column in ((0, 1), (1, 2), (2, 0)):
            if max(row, column) < len(nodes):
                by_leg[nodes[row], nodes[column]] = -y[row, column]
        alike: dict[tuple[bool, complex], list[Leg]] = {}
        for leg, siemens in by_leg.items():
            if abs(siemens) > 1e-5 * np.abs(y).max():
                alike.setdefault((bool(leg[1]), complex(f"{siemens:.9e}")), []).append(leg)
        states = items(record.get("states", "1"))
        if len(states) > 1:
            self._notes.add("a capacitor with several steps is read as one, of the steps that are on", name)
        for (delta, siemens), legs in alike.items():
            leg_kv = kv_ln.get(bus, 1.0) * ((SQRT3 if legs[0][0] in ABC else 2) if delta else 1)
            stated_kv = float(record.get("kv", 0)) / (1 if delta or record["phases"] == 1 else SQRT3)
            leg_kv = stated_kv if abs(stated_kv / leg_kv - 1) < 0.2 else leg_kv
            leg_kva = siemens.conjugate() * leg_kv**2 * 1000
            for place, members in grouped_legs(name, bus, legs, leg_kv, alone=len(alike) == 1):
                kw, kvar = round(leg_kva.real * members, 6), round(leg_kva.imag * members, 6)
                bank = Capacitor(**place, kvar=-kvar, closed="1" in states and not record["open"])
                if kvar < 0:
                    yield bank
                if (kw > 1e-6 * abs(kvar) or kvar > 0) and "1" in states and not record["open"]:
                    self._notes.add("a shunt reactor, fault or filter loss is read as an impedance load", name)
                    load = Load(**place, kw=kw, kvar=max(kvar, 0), model="impedance", customers=0)
                    yield replace(load, name=f"{load.name} shunt", part_of=bank.key if kvar < 0 else None)

    def control(
        self, bank: Capacitor, control: Record, watched: Record | None, branches: Sequence[Branch]
    ) -> CapacitorControl | None:
        """`branches` are those that the watched element became, or for another kind of element those at its bus."""
        mode = control["type"].lower()
        if watched and 0 < int(control["terminal"]) <= len(watched["buses"]):
            end = terminals(watched)[int(control["terminal"]) - 1]
            number = control["ctphase" if mode == "current" else "ptphase"]
            bus = self._script.spelled(f"bus.{end[0][0]}")
            phase = self._wiring[end[min(int(number), watched["phases"]) - 1 if number.isdecimal() else 0]]
            branch = next((each for each in branches if bus in each.buses), None)
            if branch and mode in ("voltage", "current", "kvar") and phase in ABC:
                if not number.isdecimal() or control["vbus"]:
                    self._notes.add("a capacitor control measures one phase, at its monitored terminal", bank.name)
                volts, overridden = float(control["ptratio"]), is_yes(control["voltoverride"])
                if bank.connection == "delta" and (mode == "voltage" or overridden):
                    self._notes.add(
                        "a delta capacitor's control measures to neutral, at its settings over √3", bank.name
                    )
                    volts /= SQRT3
                scale = {"voltage": volts, "current": float(control["ctratio"]), "kvar": 1.0}[mode]
                return CapacitorControl(
                    mode=mode,
                    branch=branch.key,
                    bus=bus,
                    phase=phase,
                    on=float(control["onsetting"]) * scale,
                    off=float(control["offsetting"]) * scale,
                    override_min_v=float(control["vmin"]) * volts if overridden else None,
                    override_max_v=float(control["vmax"]) * volts if overridden else None,
                    delay_s=float(control["delay"]),
                )
        self._notes.add("a capacitor controlled by time or power factor stays as it is solved", bank.name)
        return None


def _legs(record: Record, floating: bool) -> list[tuple[int, int]]:
    """The two conductors that each leg joins."""
    count, width = record["phases"], record["conductors"]
    if floating:
        return [(index, (index + 1) % count) for index in range(count)]
    if is_delta(record):
        return [(index, (index + 1) % width) for index in range(count)]
    return [(index, width - 1) for index in range(count)]


def _evenest(legs_kva: list[complex], legs_v: list[complex]) -> list[complex]:
    """A current that circulates in a delta changes nothing outside it, so take the one that evens the legs most."""
    even_kva, size = sum(legs_kva) / len(legs_kva), sum(abs(volts) ** 2 for volts in legs_v)
    if not size:
        return legs_kva
    shift = sum((kva - even_kva) * volts.conjugate() for kva, volts in zip(legs_kva, legs_v, strict=True)) / size
    return [kva - shift * volts for kva, volts in zip(legs_kva, legs_v, strict=True)]
