"""Loads, DERs and capacitors, from OpenDSS's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from orchestrator.formats.dss.branches import admittance
from orchestrator.formats.dss.script import Script
from orchestrator.formats.dss.syntax import is_yes, items
from orchestrator.formats.dss.wiring import GROUND, STAR, Record, Wiring, terminals
from orchestrator.formats.legs import grouped_legs
from orchestrator.model.demand import COLLAPSE_PU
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
_UNEVEN = 0.005  # of a DER's output
_TECHNOLOGIES: dict[str, Literal["generator", "pv", "storage"]] = {"pvsystem": "pv", "storage": "storage"}


class Shunts:
    def __init__(self, script: Script, wiring: Wiring, load_scale: float) -> None:
        self._script, self._wiring, self._load_scale, self._notes = script, wiring, load_scale, script.notes

    def loads(self, name: str, record: Record) -> Iterator[Load]:
        model, terms = _MODELS[record["model"]], record["terms"]
        if record["model"] in (6, 7):
            self._notes.add("load models 6 and 7 are read as 1 and 3, which differ outside the voltage limits", name)
        if model == "zip" and len(terms) < 6:
            raise InputError("has model 8 but no zipv")
        if record["v_low_pu"] != COLLAPSE_PU or any(terms[6:]):
            self._notes.add(f"vlowpu and ZIP cut-offs are not kept; loads are impedances under {COLLAPSE_PU} pu", name)
        kva = complex(record["kw"], record["kvar"]) * (self._load_scale if record["variable"] else 1)
        stated, key = self._script.stated, f"load.{record['name']}"
        customers, load_class = stated.number(key, "numcust"), stated.number(key, "class")
        for place, share in self._places(name, record):
            yield Load(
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

    def motors(self, name: str, record: Record) -> Iterator[Load]:
        self._notes.add("an induction machine is read as the constant power that it draws when solved", name)
        for place, share in self._places(name, record):
            yield Load(**place, kw=record["kva_drawn"].real * share, kvar=record["kva_drawn"].imag * share)

    def ders(self, key: str, name: str, record: Record) -> Iterator[Der]:
        kind, output_kva, rated_kva = key.partition(".")[0], -record["kva_drawn"], float(record["kva"])
        stated_kw = float(record.get("pmpp") or record.get("kwrated") or self._script.peak_kw.get(key) or rated_kva)
        forming = record.get("controlmode", "").lower() == "gfm" or record.get("model") == "3"
        self._notes.add(
            "DERs keep the output that OpenDSS solves for them, and form an island only if the model has them hold "
            "voltage (generator model 3, or ControlMode=GFM)"
        )
        if record["conn"].lower() == "wye" and record["uneven_kva"] > _UNEVEN * abs(output_kva) > 0:
            self._notes.add("a DER's output differs between its legs, as outside vminpu, and is shared evenly", name)
        for place, share in self._places(name, record):
            yield Der(
                **place,
                rated_kw=(min(stated_kw, rated_kva) if kind != "generator" else stated_kw) * share,
                rated_kva=(rated_kva if kind != "generator" else max(rated_kva, stated_kw)) * share,
                kw=round(output_kva.real * share, 6) + 0.0,
                kvar=round(output_kva.imag * share, 6) + 0.0,
                grid_forming=forming,
                technology=_TECHNOLOGIES.get(kind, "generator"),
                energy_kwh=float(record["kwhrated"]) * share or None if kind == "storage" else None,
            )

    def _places(self, name: str, record: Record) -> Iterator[tuple[dict[str, Any], float]]:
        """Where the element is, as one of ours or several, each with its share of the power."""
        (end,) = terminals(record)
        labels, count = [self._wiring[point] for point in end], record["phases"]
        leg_kv = float(record["kv"])
        if not leg_kv > 0:
            raise InputError("needs a kV above zero")
        if record["conn"].lower() in ("delta", "ll"):
            pairs = [(labels[index], labels[(index + 1) % len(labels)]) for index in range(count)]
        elif labels[-1] == STAR and count == 3:
            self._notes.add("an ungrounded wye is approximated as a delta", name)
            pairs = [(labels[index], labels[(index + 1) % 3]) for index in range(3)]
        else:
            pairs = [(label, labels[-1]) for label in labels[:count]]
            leg_kv /= SQRT3 if count in (2, 3) else 1
        legs: list[Leg] = []
        for first, second in pairs:
            if {first, second} & {"", STAR}:
                raise InputError(f"is on {record['buses'][0]}, a connection that cannot be represented")
            if first == second:
                self._notes.add("a leg that joins a conductor to itself draws nothing and is left out", name)
            else:
                legs.append((second, None) if first == GROUND else (first, None if second == GROUND else second))
        for place, members in grouped_legs(name, self._script.spelled(f"bus.{end[0][0]}"), legs, leg_kv):
            yield place, members / count

    def impedances(self, name: str, record: Record, kv_ln: Mapping[str, float]) -> Iterator[Capacitor | Load]:
        """A capacitor, reactor or fault on one bus, from its admittance between each pair of conductors."""
        points = [point for end in terminals(record) for point in end]
        labels = [self._wiring[point] for point in points]
        if "" in labels:
            raise InputError(f"is on {record['buses'][0]}, a connection that cannot be represented")
        nodes = sorted(set(labels) - {GROUND}, key=lambda label: (label == STAR, label))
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
