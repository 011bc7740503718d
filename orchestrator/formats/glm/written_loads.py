"""Loads, DERs and fixed capacitors as GridLAB-D's loads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from orchestrator.formats.glm.network import Network, phasor
from orchestrator.formats.glm.objects import GlmLoad
from orchestrator.model.demand import Zip, leg_voltages_pu, leg_zip
from orchestrator.model.elements import (
    SPLIT,
    Capacitor,
    Der,
    Load,
    Node,
    Transformer,
)

# GridLAB-D states a constant current against these angles, and turns it with the voltage.
LEG_ANGLE_DEG = {"A": 0.0, "B": -120.0, "C": 120.0, "AB": 30.0, "BC": -90.0, "CA": 150.0}


class WrittenLoads:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._on_services: list[tuple[str, Zip]] = []

    def add(self, shunt: Load | Capacitor | Der, voltages_v: Mapping[Node, complex] | None) -> None:
        rated_v, node = shunt.leg_kv * 1000, self._network.node(shunt.bus)
        known = voltages_v and all((shunt.bus, phase) in voltages_v for phase in shunt.phases)
        levels_pu = leg_voltages_pu(shunt, voltages_v) if voltages_v and known else [None] * len(shunt.legs)
        if self._network.linear:
            kva = [admittance_zip(shunt, v_pu).impedance for v_pu in levels_pu]
            siemens = [1000 * each.conjugate() / rated_v**2 for each in kva]
            self._network.add_admittances(
                self._network.name(shunt), shunt.bus, dict(zip(shunt.legs, siemens, strict=True)), ""
            )
            return
        properties: dict[str, complex] = {}
        for leg, v_pu in zip(shunt.legs, levels_pu, strict=True):
            suffix = self._network.leg_suffix(shunt.bus, leg)
            impedance, current, power = parts = written_zip(shunt, v_pu)
            if isinstance(shunt, Load) and (shunt.model == "exponential" or parts != leg_zip(shunt)):
                self._network.notes.add(
                    "GridLAB-D has no exponents or voltage limits, so these loads match at their solved voltage only",
                    shunt.name,
                )
            if node.triplex:
                self._on_services.append((shunt.bus, parts))
            if power:
                properties[f"constant_power_{suffix}"] = power * 1000
            if current:
                properties[f"constant_current_{suffix}"] = (
                    current * 1000 / phasor(rated_v, LEG_ANGLE_DEG[suffix])
                ).conjugate()
            if impedance:
                properties[f"constant_impedance_{suffix}"] = rated_v**2 / (impedance * 1000).conjugate()
        if isinstance(shunt, Capacitor) and (shunt.control or not shunt.closed):
            self._network.notes.add("a delta or split-phase capacitor is a fixed load in GridLAB-D", shunt.key)
        phases = self._network.letters(shunt.bus, shunt.phases)
        group = "" if isinstance(shunt, Load) else shunt.kind
        self._network.loads.append(
            GlmLoad(name=self._network.name(shunt), parent=node, phases=phases, properties=properties, group=group)
        )

    def add_steadying(self) -> None:
        """A load and its negative at each service's primary, which draw nothing but let a heavy feeder converge.

        GridLAB-D's Newton step gives a triplex load the slope of a constant current, and reverses even that at the
        transformer's terminals. It gives `constant_power_AN` and `constant_impedance_AN` that reversed slope too, but
        `constant_power_A` and `constant_impedance_A` their true ones. So pairs of them can make up the difference.
        """
        totals_va: dict[Node, list[complex]] = defaultdict(lambda: [0j, 0j])
        for bus, parts in self._on_services:
            for index, (branch, node) in enumerate(
                self._network.trace.upstream((bus, self._network.feeder.bus[bus].phases[0]))
            ):
                if isinstance(branch, Transformer):
                    half_va = (parts.power - parts.impedance) * 500
                    if branch.windings[0].connection == "wye" and node[1] not in SPLIT:
                        totals_va[node][0] += half_va if index else parts.power * 1000
                        totals_va[node][1] += -half_va if index else parts.impedance * 1000
                    break
        primaries: dict[str, dict[str, complex]] = defaultdict(dict)
        for node, (power_va, impedance_va) in totals_va.items():
            values = {
                "power": power_va,
                "impedance": impedance_va and self._network.node(node[0]).nominal_v ** 2 / impedance_va.conjugate(),
            }
            for form, value in values.items():
                name = f"constant_{form}_{self._network.letter(node)}"
                primaries[node[0]] |= {name: value, f"{name}N": -value} if value else {}
        for bus, properties in primaries.items():
            parent = self._network.node(bus)
            name = self._network.part_name(parent.name, "steadying")
            self._network.loads.append(
                GlmLoad(name=name, parent=parent, phases=parent.phases, properties=properties, group="steadying")
            )


def written_zip(shunt: Load | Capacitor | Der, v_pu: float | None) -> Zip:
    """A leg as the model has it. A triplex's constant current does not turn with its voltage, so it is not used."""
    parts = leg_zip(shunt, v_pu)
    if shunt.phases[0] not in SPLIT or not parts.current:
        return parts
    near_pu = v_pu or 1.0
    return Zip(parts.impedance + parts.current / (2 * near_pu), 0, parts.power + parts.current * near_pu / 2)


def admittance_zip(shunt: Load | Capacitor | Der, v_pu: float | None) -> Zip:
    """A leg as a linear model has it."""
    near_pu = v_pu or 1.0
    return Zip(leg_zip(shunt, near_pu).at(near_pu) / near_pu**2, 0, 0)


def by_node(loads: Sequence[GlmLoad]) -> dict[str, dict[str, complex]]:
    """The properties of one load that draws what all of a node's do."""
    totals: dict[str, dict[str, complex]] = defaultdict(lambda: defaultdict(complex))
    for load in loads:
        own = totals[load.parent.name]
        for name, value in load.properties.items():
            own[name] += 1 / value if "impedance" in name else value
    return {
        node: {name: 1 / value if "impedance" in name else value for name, value in own.items() if value}
        for node, own in totals.items()
    }
