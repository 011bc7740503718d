"""A user's GridLAB-D model as one that is safe to run: allow-listed objects and properties, under names of ours.

The values are passed on as written, so that GridLAB-D's reading of them checks ours.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from orchestrator.formats.glm.catalogue import LINKS, NODES, Catalogue
from orchestrator.formats.glm.network import polarity
from orchestrator.formats.glm.shunts import DEMAND
from orchestrator.formats.glm.values import GlmObject
from orchestrator.formats.templating import render
from orchestrator.model.elements import Node

_REFERENCE = re.compile(r"parent|from|to|configuration|spacing|conductor_[ABCN12]|sense_node|remote_sense(_B)?")
_PROPERTY = re.compile(
    r"phases(_connected)?|bustype|nominal_voltage|voltage_[ABCN12]|length|status|phase_[ABC]_\w+|(switch|fuse)_\w+ance|"
    r"(power|current|impedance)_(fraction|pf)_\w+|[zc][123][123]|distance_\w\w|(outer_)?diameter|geometric_mean_radius|"
    r"(conductor|neutral|shield|insulation)_\w+|(shunt_)?(resistance|reactance|impedance)[12]?|connect_type|"
    r"power[ABC]?_rating|(primary|secondary)_voltage|(no|full)_load_loss|reactance_resistance_ratio|"
    r"band_(center|width)|time_delay|dwell_time|(raise|lower)_taps|\w+_transducer_ratio|compensator_\w+|[CP]T_phase|"
    r"regulation|regulator_resistance|[Cc]ontrol|control_level|Type|tap_pos_[ABC]|pt_phase|switch[ABC]|"
    r"capacitor_[ABC]|cap_nominal_voltage|(voltage|VAr|current)_set_(high|low)"
)
_VALUE = re.compile(r"[\w .+*/|()%-]{1,200}", re.ASCII)
_SETTINGS = ("solver_method", "line_capacitance", "nominal_frequency", "default_resistance")
_SETTLED = {"regulator": "tap_{}", "capacitor": "switch{}"}


def _label(each: GlmObject) -> str:
    return f"{each.glm_class}_on_line_{each.place[1]}_{each.index}"


def safe_text(catalogue: Catalogue) -> str:
    objects = []
    for each in catalogue.objects:
        properties = {"name": _label(each)}
        for name, value in each.properties.items():
            if _REFERENCE.fullmatch(name):
                target = catalogue.find(value)
                if name == "parent" and each.glm_class in NODES:
                    target = catalogue.root(each)  # Newton's method takes no grandchildren
                if target and (name != "parent" or each.glm_class in NODES):
                    properties[name] = _label(target)
            elif (_PROPERTY.fullmatch(name) or DEMAND.fullmatch(name)) and _VALUE.fullmatch(value) and name.isascii():
                properties[name] = value
        glm_class = "meter" if each.glm_class == "substation" else each.glm_class
        if glm_class == "fuse":
            properties |= {"current_limit": "1e9", "mean_replacement_time": "3600"}
        if glm_class in NODES and "nominal_voltage" not in properties and "parent" in each:
            properties["nominal_voltage"] = str(catalogue.nominal_v(each))
        if glm_class in ("triplex_node", "triplex_meter"):
            glm_class = _as_triplex_load(properties) or glm_class
        objects.append((glm_class, properties))
    settings = {
        name: value
        for name, value in catalogue.script.settings.items()
        if name in _SETTINGS and _VALUE.fullmatch(value)
    }
    opened = any(
        value.upper() in ("OPEN", "BLOWN") for each in catalogue.of(*LINKS) for value in each.properties.values()
    )
    if catalogue.script.ours:
        opened = any(each.glm_class == "fault_check" for each in catalogue.script.objects)
    return render("glm/original.glm.j2", settings=settings, objects=objects, dead_sections=opened and catalogue.newton)


def _as_triplex_load(properties: dict[str, str]) -> str | None:
    """Version 6 no longer takes a load on a triplex node."""
    drawn = [name for name in properties if DEMAND.fullmatch(name) and name.startswith(("power", "current", "imp"))]
    for name in drawn:
        properties[f"constant_{name}"] = properties.pop(name)
    return "triplex_load" if drawn else None


class Questions:
    """What to ask of the solved model."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._voltages: dict[Node, tuple[str, str]] = {}
        self._settings: list[tuple[GlmObject, str]] = []
        for each in catalogue.of(*NODES, "regulator"):
            letters = [x for x in "ABC" if x in each.word("phases")]
            if each.glm_class in NODES and "parent" not in each:
                for phase in ("s1", "s2") if "S" in each.word("phases") else map(str.lower, letters):
                    self._voltages[catalogue.bus(each), phase] = (_label(each), f"voltage_{phase[-1].upper()}")
            if each.glm_class in _SETTLED:
                self._settings += [(each, _SETTLED[each.glm_class].format(x)) for x in letters]
        self.probes = [*self._voltages.values(), *((_label(each), name) for each, name in self._settings)]

    def answered(self, values: Sequence[complex | str]) -> dict[Node, complex]:
        """The voltages. Taps and capacitor switches are written into the objects, where the controls left them."""
        for (each, name), value in zip(self._settings, values[len(self._voltages) :], strict=True):
            each.properties[name] = value if isinstance(value, str) else str(round(value.real))
        return {node: polarity(node[1]) * complex(value) for node, value in zip(self._voltages, values, strict=False)}
