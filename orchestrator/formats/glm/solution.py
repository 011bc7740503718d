"""What to ask of the model that GridLAB-D has solved, and what its answers say about the network."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Mapping

from orchestrator.formats.glm import allowed
from orchestrator.formats.glm.allowed import LINES, LINKS, LOADS, NODES
from orchestrator.formats.glm.catalogue import Catalogue, letters_of, phases_of
from orchestrator.formats.glm.network import polarity
from orchestrator.formats.glm.script import Block
from orchestrator.formats.glm.values import GlmObject, number
from orchestrator.model.demand import demand_kva
from orchestrator.model.elements import ABC, SPLIT, Node
from orchestrator.model.feeder import Feeder

LEGS = ("A", "B", "C", "AN", "BN", "CN", "AB", "BC", "CA")
TRIPLEX_LEGS = ("1", "2", "12")
_MOST_V = 1e7
_ZIP = ("power", "current", "impedance")
_RATINGS = [f"rating.{season}.{duty}" for season in ("summer", "winter") for duty in ("continuous", "emergency")]
_CELLS = [row + column for row in "123" for column in "123"]


def _each(pattern: str, letters: str | tuple[str, ...] = "ABC") -> list[str]:
    return [pattern.format(letter) for letter in letters]


def _demand(legs: tuple[str, ...]) -> list[str]:
    names = [name for model in _ZIP for name in _each(f"constant_{model}_{{}}", legs)]
    stems = ["base_power", *(f"{model}_{part}" for model in _ZIP for part in ("fraction", "pf"))]
    return names + [name for stem in stems for name in _each(f"{stem}_{{}}", legs[:3])]


_SWITCH = ["switch_impedance", *_each("phase_{}_state")]
_INVERTER = ["phases", "VA_Out", "rated_power"]
_OWN = {
    "load": _demand(LEGS),
    "pqload": _demand(LEGS),
    "triplex_load": _demand(TRIPLEX_LEGS),
    "capacitor": [
        *("phases_connected", "pt_phase", "cap_nominal_voltage", "control", "control_level", "time_delay"),
        *_each("capacitor_{}"),
        *_each("switch{}"),
        *(f"{what}_set_{end}" for what in ("voltage", "VAr", "current") for end in ("high", "low")),
    ],
    "motor": ["triplex_connection_type"],
    **{glm_class: ["length"] for glm_class in LINES},
    **dict.fromkeys(("switch", "recloser", "sectionalizer"), _SWITCH),
    "fuse": ["fuse_resistance", "current_limit", *_each("phase_{}_status")],
    "series_reactor": _each("phase_{}_impedance"),
    "regulator": ["regulator_resistance", *_each("tap_{}")],
    "regulator_configuration": [
        *("connect_type", "Type", "Control", "control_level", "PT_phase", "regulation", "raise_taps", "lower_taps"),
        *("band_center", "band_width", "time_delay", "power_transducer_ratio", "current_transducer_ratio"),
        *_each("compensator_r_setting_{}"),
        *_each("compensator_x_setting_{}"),
    ],
    "transformer_configuration": [
        *("connect_type", "primary_voltage", "secondary_voltage", "power_rating", *_each("power{}_rating")),
        *("impedance", "impedance1", "impedance2", "shunt_impedance"),
    ],
    "line_configuration": [*(f"{kind}{cell}" for kind in "zc" for cell in _CELLS), *_RATINGS],
    "triplex_line_configuration": ["z11", "z12", "z21", "z22", *_RATINGS],
    **{f"{glm_class}_conductor": _RATINGS for glm_class in LINES},
    "house": ["panel.constant_power", "panel.constant_current", "panel.constant_admittance"],
    "inverter": [*_INVERTER, "four_quadrant_control_mode"],
    "inverter_dyn": [*_INVERTER, "control_mode"],
    "diesel_dg": ["Gen_type", "Rated_VA", *_each("power_out_{}")],
    "windturb_dg": ["Rated_VA", "total_real_power", "total_reactive_power"],
    "battery": ["VA_Out", "rated_power", "battery_capacity", "use_internal_battery_model", "E_Max", "P_Max"],
    "energy_storage": ["VA_Out", "E_Max"],
    "solar": ["rated_power"],
}
# As they start, a line puts its conductors' ratings over its own, and a fuse its replacement time over its repair time.
AS_LOADED = ["mean_repair_time", *_each("continuous_rating_{}"), *_each("emergency_rating_{}")]
_LINK = [
    *("phases", "status"),
    *AS_LOADED,
    *(name for stem in ("current_in", "current_out") for name in _each(f"{stem}_{{}}")),
]
_STATIC = {*NODES, *LINKS, *allowed.LIBRARY, "fault_check", "volt_var_control"}.difference(allowed.MOTORS)


def questions(catalogue: Catalogue) -> dict[str, list[str]]:
    """The properties to read from each class."""
    found = {"powerflow": ["solver_method", "nominal_frequency", "line_capacitance"]}
    for glm_class in dict.fromkeys(each.glm_class for each in catalogue.objects):
        names = found[glm_class] = [*_OWN.get(glm_class, ()), *(_LINK if glm_class in LINKS else ())]
        if glm_class in NODES:
            legs = TRIPLEX_LEGS if glm_class.startswith("triplex") else LEGS
            names += ["phases", "nominal_voltage", "bustype", "behaving_as_swing"]
            names += _each("voltage_{}", "12" if legs == TRIPLEX_LEGS else "ABC")
            if glm_class not in LOADS:
                stated = {name for each in catalogue.of(glm_class) for name in set_properties(catalogue, each)}
                names += [
                    x for stem in ("power", "current", "shunt") for x in _each(f"{stem}_{{}}", legs) if x in stated
                ]
        if glm_class in allowed.LINE_LIBRARY:
            names += {name for each in catalogue.of(glm_class) for name, x in each.properties.items() if "random." in x}
    return found


def set_properties(catalogue: Catalogue, each: GlmObject) -> set[str]:
    """Those that the model states, or that a player sets."""
    return {*each.properties, *(x.properties.get("property", "") for x in catalogue.children(each, "player", "shaper"))}


def changes_with_time(catalogue: Catalogue) -> bool:
    """Whether anything does but the positions of regulators and capacitors."""
    return any(isinstance(each, Block) and each.kind == "schedule" for each in catalogue.script.statements) or any(
        each.glm_class not in _STATIC or not each.properties.keys().isdisjoint(("in", "out", "in_svc", "out_svc"))
        for each in catalogue.objects
    )


def take(
    catalogue: Catalogue,
    labels: Mapping[GlmObject, str],
    values: Mapping[tuple[str, str], Mapping[str, str]],
    powerflow: Mapping[str, str],
) -> None:
    catalogue.powerflow.solved |= powerflow
    by_label = {label: each for each, label in labels.items()}
    for (_, name), printed in values.items():
        for label, text in printed.items():
            if label in by_label:
                by_label[label].solved[name] = text


def voltage_v(node: GlmObject, phase: str) -> complex:
    # A motor on a triplex prints its legs as A and B.
    name = f"voltage_{phase[-1].upper()}"
    return polarity(phase) * number(node.solved.get(name) or node.word(f"voltage_{link_letter(phase)}"))


def link_letter(phase: str) -> str:
    return {"s1": "A", "s2": "B"}.get(phase) or phase.upper()


def voltages_v(catalogue: Catalogue) -> dict[Node, complex]:
    return {
        (catalogue.name(node), phase): volts if cmath.isfinite(volts := voltage_v(node, phase)) else 0j
        for node in catalogue.of(*NODES)
        if "parent" not in node
        for phase in phases_of(node)
    }


def swing_nodes(catalogue: Catalogue) -> list[GlmObject]:
    """One for each bus whose voltage GridLAB-D holds."""
    held = (
        each
        for each in catalogue.of(*NODES)
        if each.word("bustype") == "SWING"
        or (each.word("bustype") == "SWING_PQ" and each.word("behaving_as_swing") == "TRUE")
    )
    if swings := list(dict.fromkeys(map(catalogue.root, held))):
        return swings
    fed = {catalogue.end_nodes(link)[1] for link in catalogue.of(*LINKS)}
    return [root for each in catalogue.of(*NODES) if (root := catalogue.root(each)) not in fed][:1]


def open_letters(link: GlmObject) -> str:
    letters = letters_of(link)
    states = {x: link.word(f"phase_{x}_state") or link.word(f"phase_{x}_status") for x in letters}
    if opened := "".join(x for x in letters if states[x] in ("OPEN", "BLOWN")):
        return opened
    return letters if link.word("status") == "OPEN" else ""


def fed_letters(catalogue: Catalogue) -> set[tuple[GlmObject, str]]:
    """Each bus's node with each of its letters that a source reaches."""
    joined: dict[tuple[GlmObject, str], list[GlmObject]] = defaultdict(list)
    for link in catalogue.of(*LINKS):
        start, end = catalogue.end_nodes(link)
        for letter in set(letters_of(link)).difference(open_letters(link)):
            joined[start, letter].append(end)
            joined[end, letter].append(start)
    waiting = [(swing, letter) for swing in swing_nodes(catalogue) for letter in letters_of(swing)]
    fed = set(waiting)
    while waiting:
        here = waiting.pop()
        beyond = {(node, here[1]) for node in joined[here]} - fed
        fed |= beyond
        waiting += beyond
    return fed


def has_dead_nodes(catalogue: Catalogue) -> bool:
    fed = fed_letters(catalogue)
    return any((node, x) not in fed for node in catalogue.of(*NODES) if "parent" not in node for x in letters_of(node))


def is_finite(catalogue: Catalogue) -> bool:
    return all(
        cmath.isfinite(voltage_v(node, phase))
        for node, letter in fed_letters(catalogue)
        for phase in (SPLIT if "S" in node.word("phases") else letter.lower())
        if letter in node.word("phases")
    )


def is_bounded(catalogue: Catalogue) -> bool:
    """Whether no node, live or dead, has what a failed solver leaves in its memory."""
    return all(abs(voltage_v(node, x)) < _MOST_V for node in catalogue.of(*NODES) for x in phases_of(node))


def drawn_currents_a(catalogue: Catalogue) -> dict[tuple[GlmObject, str], complex]:
    """What the links leave at each phase of each bus's node, which is what all that is on it draws."""
    found: dict[tuple[GlmObject, str], complex] = defaultdict(complex)
    for link in catalogue.of(*LINKS):
        if open_letters(link) == letters_of(link):
            continue
        for node, name, sign in zip(catalogue.end_nodes(link), ("current_in", "current_out"), (-1, 1), strict=True):
            for phase in SPLIT if "S" in node.word("phases") else letters_of(link).lower():
                found[node, phase] += sign * number(link.word(f"{name}_{link_letter(phase)}"))
        if grounded_a := ground_current_a(catalogue, link):
            for phase in ABC:
                found[catalogue.end_nodes(link)[0], phase] -= grounded_a
    return found


def supply_kva(catalogue: Catalogue, feeder: Feeder) -> complex:
    """What GridLAB-D's links take from the sources' buses, with what the feeder has on those buses themselves."""
    swings, solved_v = swing_nodes(catalogue), defaultdict(complex, voltages_v(catalogue))
    buses, currents_a = {catalogue.name(swing) for swing in swings}, drawn_currents_a(catalogue)
    sent_va = -sum(voltage_v(swing, x) * currents_a[swing, x].conjugate() for swing in swings for x in phases_of(swing))
    return sent_va / 1000 + sum(demand_kva(each, solved_v) for each in feeder.shunts if each.bus in buses)


def ground_current_a(catalogue: Catalogue, link: GlmObject) -> complex:
    """What Newton's method lets each phase of a delta-wye's primary pass to ground. The link does not report it."""
    if link.glm_class != "transformer" or not catalogue.newton:
        return 0j
    data = catalogue.target(link, "configuration", "transformer_configuration")
    if data.word("connect_type") != "DELTA_GWYE":
        return 0j
    z_ohm = data.phasor("impedance") * data.positive("primary_voltage") ** 2 / 1000 / data.positive("power_rating")
    return sum(voltage_v(catalogue.end_nodes(link)[0], phase) for phase in ABC) / 3 / z_ohm
