"""Loads, DERs and capacitors, from what GridLAB-D's nodes draw."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from orchestrator.formats.glm.catalogue import LINKS, NODES, Catalogue, phases_of
from orchestrator.formats.glm.network import phasor
from orchestrator.formats.glm.values import GlmObject
from orchestrator.formats.glm.writer import LEG_ANGLE_DEG
from orchestrator.formats.legs import grouped_legs
from orchestrator.model.demand import Zip
from orchestrator.model.elements import SQRT3, Branch, Capacitor, CapacitorControl, Der, Leg, Load, LoadModel

_LEGS: dict[str, Leg] = {
    **{x.upper(): (x, None) for x in "abc"},
    **{pair.upper(): (pair[0], pair[1]) for pair in ("ab", "bc", "ca")},
    "1": ("s1", None),
    "2": ("s2", None),
    "12": ("s1", "s2"),
}
_DELTA = {"A": "AB", "B": "BC", "C": "CA"}
DEMAND = re.compile(
    r"(?:constant_)?(power|current|impedance|shunt|base_power)_?([ABC]N?|AB|BC|CA|12|1|2)(_real|_reac)?"
)
_UNITS = {"power": "VA", "base_power": "VA", "current": "A", "impedance": "Ohm", "shunt": "S"}
_MODELS: tuple[LoadModel, ...] = ("impedance", "current", "power")
_MODES: dict[str, Literal["kvar", "current"]] = {"VAR": "kvar", "VARVOLT": "kvar", "CURRENT": "current"}


def _span(suffix: str) -> float:
    """A leg's voltage over its bus's voltage to neutral."""
    return 2.0 if suffix == "12" else SQRT3 if len(suffix) == 2 else 1.0


class Shunts:
    def __init__(
        self, catalogue: Catalogue, kv_ln: Mapping[str, float], branches: Mapping[GlmObject, Sequence[Branch]]
    ) -> None:
        self._catalogue, self._kv_ln, self._branches = catalogue, kv_ln, branches

    def of(self, node: GlmObject) -> Iterator[Load | Der | Capacitor]:
        bus, name = self._catalogue.bus(node), self._catalogue.name(node)
        kv_ln = self._kv_ln.get(bus, 1.0)
        alike: dict[tuple[float, Zip], list[Leg]] = defaultdict(list)
        for suffix, parts in self._demand_kva(node, kv_ln * 1000).items():
            rounded = Zip(*(complex(round(part.real, 8), round(part.imag, 8)) for part in parts))
            if any(rounded):
                alike[_span(suffix), rounded].append(_LEGS[suffix])
        for (span, parts), legs in alike.items():
            for place, count in grouped_legs(name, bus, legs, kv_ln * span, alone=len(alike) == 1):
                yield from _drawing(node, place, Zip(*(part * count for part in parts)))
        if node.glm_class == "capacitor":
            yield from self._capacitors(node, name, bus)

    def _demand_kva(self, node: GlmObject, bus_v: float) -> dict[str, Zip]:
        """What each leg draws at the bus's nominal voltage."""
        totals: dict[str, list[complex]] = defaultdict(lambda: [0j, 0j, 0j])
        for name in node.properties:
            if not (match := DEMAND.fullmatch(name)):
                continue
            form, written, part = match.groups()
            if not (value := node.phasor(name, _UNITS[form]) * (1j if part == "_reac" else 1)):
                continue
            suffix = _DELTA.get(written, written) if "D" in node.word("phases") else written
            suffix = suffix.removesuffix("N")
            if suffix[0].isdecimal() != node.glm_class.startswith("triplex"):
                raise node.error(f"has {name}, which is no property of a {node.glm_class}")
            if not suffix[0].isdecimal() and not set(suffix) <= set(node.word("phases")):
                self._catalogue.notes.add(
                    "as in GridLAB-D, a load on a phase that its node lacks draws nothing", node.name
                )
                continue
            leg_v, total = bus_v * _span(suffix), totals[suffix]
            if form == "base_power":
                per_unit = bus_v / (self._catalogue.nominal_v(node) or bus_v)
                for index, share in enumerate(_shares(node, written)):
                    total[index] += value.real * share * per_unit ** (2 - index)
            elif form == "power":
                total[2] += value
            elif form == "current":
                total[1] += self._reference_v(node, suffix, leg_v) * value.conjugate()
            elif form == "shunt":
                total[0] += leg_v**2 * value.conjugate()
            elif part != "_reac" or name.replace(part, "_real") not in node:
                reactance = node.real(name.replace("_real", "_reac"), "Ohm") if part == "_real" else 0
                total[0] += leg_v**2 / (value + 1j * reactance).conjugate()
        return {suffix: Zip(*(part / 1000 for part in total)) for suffix, total in totals.items()}

    def _reference_v(self, node: GlmObject, suffix: str, leg_v: float) -> complex:
        """The voltage against which a constant current's angle is stated."""
        if suffix in LEG_ANGLE_DEG:
            return phasor(leg_v, LEG_ANGLE_DEG[suffix])
        self._catalogue.notes.add("a constant current on a triplex is read as turning with its voltage", node.name)
        return phasor(leg_v, next((LEG_ANGLE_DEG[x] for x in "ABC" if x in node.word("phases")), 0.0))

    def _capacitors(self, node: GlmObject, name: str, bus: str) -> Iterator[Capacitor]:
        listed = "phases_connected" if "phases_connected" in node else "phases"
        delta = "D" in node.word(listed)
        rated_v = node.real("cap_nominal_voltage", "V") or self._catalogue.nominal_v(node) * (SQRT3 if delta else 1)
        if not rated_v > 0:
            raise node.error("needs a cap_nominal_voltage")
        individual = node.word("control_level", "INDIVIDUAL") != "BANK"
        alike: dict[tuple[float, bool, CapacitorControl | None], list[Leg]] = defaultdict(list)
        for letter in map(str.upper, phases_of(node, listed)):
            if (kvar := node.real(f"capacitor_{letter}", "VA") / 1000) > 0:
                sensed = [x for x in (letter if individual else "ABC") if x in node.word("pt_phase")]
                control = self._control(node, bus, sensed[0].lower()) if sensed else None
                leg = _LEGS[_DELTA[letter] if delta else letter]
                alike[kvar, node.word(f"switch{letter}") == "CLOSED", control].append(leg)
        for (kvar, closed, control), legs in alike.items():
            for place, count in grouped_legs(name, bus, legs, rated_v / 1000, alone=len(alike) == 1):
                yield Capacitor(**place, kvar=kvar * count, closed=closed, control=control)

    def _control(self, node: GlmObject, bus: str, phase: str) -> CapacitorControl | None:
        catalogue, mode = self._catalogue, node.word("control", "MANUAL")
        if mode == "MANUAL":
            return None
        sensed = [
            catalogue.target(node, name, *NODES, *LINKS) for name in ("remote_sense", "remote_sense_B") if name in node
        ]
        low_v, high_v = node.real("voltage_set_low", "V"), node.real("voltage_set_high", "V")
        common: dict[str, Any] = {"phase": phase, "delay_s": max(node.real("time_delay", "s"), 0.0)}
        if mode == "VOLT":
            bus = next((catalogue.bus(each) for each in sensed if each.glm_class in NODES), bus)
            for branch in (each for made in self._branches.values() for each in made):
                if bus in branch.buses and phase in getattr(branch, "phases", ()):
                    return CapacitorControl(mode="voltage", branch=branch.key, bus=bus, on=low_v, off=high_v, **common)
        for branch in (each for link in sensed for each in self._branches.get(link, ())):
            phases = getattr(branch, "phases", ())
            if mode in _MODES and phase in phases:
                stem, unit, scale = ("current", "A", 1.0) if mode == "CURRENT" else ("VAr", "VA", len(phases) / 1000)
                on, off = (node.real(f"{stem}_set_{end}", unit) * scale for end in ("high", "low"))
                control = CapacitorControl(
                    mode=_MODES[mode], branch=branch.key, bus=branch.buses[0], on=on, off=off, **common
                )
                return replace(control, override_min_v=low_v, override_max_v=high_v) if mode == "VARVOLT" else control
        catalogue.notes.add("a capacitor whose control measures no line stays as it is solved", node.name)
        return None


def _shares(node: GlmObject, suffix: str) -> list[complex]:
    """The impedance, current and power parts of one volt-ampere of `base_power`."""
    fractions = [node.real(f"{model}_fraction_{suffix}") for model in _MODELS[:2]]
    shares = []
    for model, fraction in zip(_MODELS, (*fractions, 1 - sum(fractions)), strict=True):
        factor = node.real(f"{model}_pf_{suffix}", default=1.0)
        if abs(factor) > 1:
            raise node.error(f"has {model}_pf_{suffix} outside -1 to 1")
        shares.append(fraction * complex(abs(factor), math.copysign(math.sqrt(1 - factor**2), factor or 1)))
    return shares


def _drawing(node: GlmObject, place: dict[str, Any], parts: Zip) -> Iterator[Load | Der | Capacitor]:
    kva, group = complex(sum(parts)), node.word("groupid")
    present = {model: part for model, part in zip(_MODELS, parts, strict=True) if part}
    if group == "DER" and list(present) == ["power"]:
        technology: Any = node.properties.get("technology", "generator")
        rated_kw = max(abs(kva.real), node.real("rated_power", "VA") / 1000)
        yield Der(
            **place,
            rated_kw=rated_kw,
            rated_kva=max(abs(kva), rated_kw),
            kw=-kva.real,
            kvar=-kva.imag,
            grid_forming=False,
            technology=technology if technology in ("pv", "storage") else "generator",
        )
    elif group == "CAPACITOR" and list(present) == ["impedance"] and kva.imag < 0 and not kva.real:
        yield Capacitor(**place, kvar=-kva.imag)
    elif (
        len(present) > 1
        and all(part.real * kva.real >= 0 and part.imag * kva.imag >= 0 for part in parts)
        and kva.real
        and kva.imag
    ):
        shares = (*(part.real / kva.real for part in parts), *(part.imag / kva.imag for part in parts))
        yield Load(**place, kw=kva.real, kvar=kva.imag, model="zip", coefficients=shares)
    else:
        for model, part in present.items():
            load = Load(**place, kw=part.real, kvar=part.imag, model=model)
            yield load if len(present) == 1 else replace(load, name=f"{load.name}_{model}")
