"""Any transformer from the few that GridLAB-D has.

A connection that it lacks becomes a star: each winding reaches one inner node through its share of the impedance. A wye
winding does so through `WYE_WYE`, and a delta through `DELTA_GWYE`, of whose three cores only those needed are loaded.
Both keep a phase's letter, so a coil that lacks its core's letter is first coupled to a node that has it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

import networkx as nx

from orchestrator.formats.glm.network import LETTERS, Network
from orchestrator.formats.glm.objects import GlmNode, GlmTransformer, UnsupportedError
from orchestrator.formats.glm.services import is_centre_tapped
from orchestrator.model.elements import (
    ABC,
    SPLIT,
    SQRT3,
    Capacitor,
    Element,
    Leg,
    LineCode,
    Regulator,
    Transformer,
    Winding,
)
from orchestrator.topology.angles import delta_direction
from orchestrator.topology.circuit import ungrounded_buses

_STRAY_SHARE = 1e-6  # of the rating: the admittance that ties a floating winding to ground, as in OpenDSS
_FLOATING_PU = 1e3j  # the zero-sequence impedance of a floating wye; more is lost in rounding
_BLOCKING = 1e5  # how many times its own impedance a delta's leads put in the zero sequence
_LEAST_BLOCKING_PU = 2e-3  # with less of its own, as a regulator has, they would leak
_SMALL_PU = 1e-4 + 1e-4j  # a link's impedance where the winding's own is not positive; a line takes it back
_LEAST_PU = 1e-12  # for a resistance or reactance of zero, which GridLAB-D refuses


def _following(letter: str, steps: int) -> str:
    return LETTERS[(LETTERS.index(letter) + steps) % 3]


def star_impedances_pu(transformer: Transformer) -> list[complex]:
    r_pu = [winding.r_pct / 100 for winding in transformer.windings]
    if len(r_pu) == 2:
        return [_complex(sum(r_pu) / 2, transformer.x_pct[0] / 200)] * 2
    x12, x13, x23 = (x_pct / 200 for x_pct in transformer.x_pct)
    return list(map(_complex, r_pu, (x12 + x13 - x23, x12 + x23 - x13, x13 + x23 - x12)))


def _complex(r_pu: float, x_pu: float) -> complex:
    return complex(r_pu or _LEAST_PU, x_pu if abs(x_pu) > _LEAST_PU else _LEAST_PU)


def _is_positive(impedance: complex) -> bool:
    return impedance.real > 0 and impedance.imag > 0


def _sign(winding: Winding) -> int:
    """A winding on s2 alone starts at the neutral."""
    return -1 if winding.phases == ("s2",) else 1


def _leg_v(winding: Winding) -> float:
    return winding.leg_kv * winding.tap_pu * 1000


class Windings:
    def __init__(self, network: Network) -> None:
        self._network = network

    @cached_property
    def _grounded_behind(self) -> set[str]:
        """The transformers behind whose delta winding something returns current through the ground."""
        feeder, traced = self._network.feeder, self._network.trace
        floating = ungrounded_buses(feeder, traced)
        nodes = [
            (each.bus, each.phases[0])
            for each in feeder.shunts
            if each.connection == "wye" and not (isinstance(each, Capacitor) and len(each.phases) == 3)
        ]
        nodes += [(w.bus, w.phases[0]) for unit in feeder.transformers for w in unit.windings if w.connection == "wye"]
        return {branch.key for node in nodes if node[0] in floating for branch, _ in traced.upstream(node)}

    @cached_property
    def _balanced(self) -> set[str]:
        """Buses that can have no zero-sequence voltage, which is where `DELTA_GWYE` is right as it stands."""
        feeder = self._network.feeder
        level = nx.Graph([each.buses for each in feeder.branches if not isinstance(each, Transformer)])
        level.add_nodes_from(feeder.bus)
        skewed = {each.bus for each in feeder.shunts if each.connection == "wye"}
        skewed |= {each.bus for each in feeder.sources if each.unbalance}
        skewed |= {w.bus for unit in feeder.transformers for w in unit.windings if w.connection == "wye"}
        skewed |= {unit.to_bus for unit in feeder.regulators}
        skewed |= {line.to_bus for line in feeder.lines if line.code and not _is_transposed(line.code)}
        return {bus for buses in nx.connected_components(level) if not buses & skewed for bus in buses}

    def _may_ground(self, transformer: Transformer, winding: Winding) -> bool:
        """Whether a delta feeds a system that is joined to ground nowhere else.

        Grounding it then changes no voltage between phases, and GridLAB-D hardly converges without.
        """
        network = self._network
        feeds = [network.trace.feed.get((winding.bus, phase)) for phase in ABC]
        for feed in feeds:
            if not feed or feed[1][0] not in transformer.buses or feed[0].key in self._grounded_behind:
                return False
            if isinstance(branch := feed[0], Transformer):
                if any(each.connection != "delta" for each in branch.windings if each.bus == winding.bus):
                    return False
            elif not (isinstance(branch, Regulator) and len(branch.legs) == 3 and branch.connection == "delta"):
                return False
        return True

    def add(self, transformer: Transformer, owner: Element) -> None:
        """`owner` is the element whose currents these are."""
        if not self._add_native(transformer, owner):
            _Star(self._network, transformer, owner).build(self._may_ground)
        core_pu = complex(transformer.no_load_loss_pct, -transformer.magnetizing_pct) / 100
        if core_pu:
            second = transformer.windings[1]
            siemens = core_pu * transformer.kva * 1000 / len(second.legs) / _leg_v(second) ** 2
            legs = second.legs
            if second.connection == "floating_wye":
                legs, siemens = (("a", "b"), ("b", "c"), ("c", "a")), siemens / 3
            self._network.add_shunt(owner, "core", second.bus, dict.fromkeys(legs, siemens))

    def _add_native(self, transformer: Transformer, owner: Element) -> bool:
        network, (first, second, *more) = self._network, transformer.windings
        letters, impedances_pu = network.letters(first.bus, first.phases), star_impedances_pu(transformer)
        connections = (first.connection, second.connection)
        if first.connection == "floating_wye" or not network.two_wire.isdisjoint(transformer.buses):
            return False
        if is_centre_tapped(transformer):
            if first.connection != "wye" or f"{letters}S" != network.node(second.bus).phases:
                return False
            connect_type, letters = "SINGLE_PHASE_CENTER_TAPPED", f"{letters}S"
            impedances_pu[1:] = impedances_pu[1:] if second.phases == ("s1",) else impedances_pu[:0:-1]
        elif more or letters != network.letters(second.bus, second.phases):
            return False
        elif connections == ("wye", "wye") and (len(letters) == 1 or first.phases == second.phases):
            connect_type = "WYE_WYE"
        elif first.phases != ABC or second.phases != ABC:
            return False
        elif connections == ("delta", "wye") and _lags(transformer) and first.bus in self._balanced:
            connect_type = "DELTA_GWYE"
        elif connections == ("delta", "delta") and owner is transformer and owner.key not in self._grounded_behind:
            connect_type = "DELTA_DELTA"  # in truth wye-wye, which is the same between phases if nothing is grounded
        else:
            return False
        impedances_pu = impedances_pu if more else [sum(impedances_pu)]
        if not all(map(_is_positive, impedances_pu)):
            return False
        link = GlmTransformer(
            name=network.name(owner),
            phases=letters,
            from_node=network.node(first.bus).name,
            to_node=network.node(second.bus).name,
            connect_type=connect_type,
            kva=transformer.kva,
            primary_v=first.kv * first.tap_pu * 1000,
            secondary_v=second.kv * second.tap_pu * 1000,
            impedances_pu=tuple(impedances_pu),
        )
        network.add_transformer(link)
        for winding in transformer.windings:
            network.probe(owner.key, link.name, winding.bus, winding.phases, into=winding is first)
        return True


def _add_delta_leads(
    network: Network, owner: str, winding: Winding, coil_ohm: complex, grounded: bool = False
) -> tuple[GlmNode, str]:
    """A node for `DELTA_GWYE` to start at, and the line to it, which holds `coil_ohm` of each coil's impedance.

    That transformer draws zero-sequence current on its delta side, which no delta does. The line blocks the current,
    or has two phases only and leaves the third free to cancel it; unless the winding is to be `grounded` in this way.
    """
    node, letters = network.node(winding.bus), network.letters(winding.bus, ABC if grounded else winding.phases)
    # With dead sections comes a fault check, which takes a phase that no link brings for dead.
    idle = "".join(set(LETTERS) - set(letters)) if network.has_dead_nodes else ""
    if idle not in node.phases:
        raise UnsupportedError(
            network.feeder.bus[winding.bus], "a two-phase bus with a delta winding, beside dead sections"
        )
    guess_v = {letter: node.voltages_v[letter] for letter in letters}
    guess_v |= {letter: -sum(guess_v.values()) for letter in LETTERS if letter not in letters}
    end = network.add_node(network.part_name(owner, "terminals"), node.nominal_v, guess_v)
    name = network.part_name(owner, "leads")
    mutual_ohm = 1j * abs(coil_ohm) * _BLOCKING if len(letters) == 3 and not grounded else 0
    own_ohm = coil_ohm / len(winding.phases) + mutual_ohm
    network.add_impedance(name, node, end, LETTERS if idle else letters, own_ohm, mutual_ohm, idle)
    return end, name


def _is_transposed(code: LineCode) -> bool:
    matrices = (code.r_ohm_per_km, code.x_ohm_per_km, code.c_nf_per_km)
    return code.phases == ABC and all(len({round(sum(row), 8) for row in matrix}) == 1 for matrix in matrices)


def _lags(transformer: Transformer) -> bool:
    """Whether the shift is the one that GridLAB-D chooses from the voltage ratio."""
    first, second = transformer.windings
    return delta_direction(transformer, first) == (-1 if first.kv * first.tap_pu > second.kv * second.tap_pu else 1)


class _Star:
    def __init__(self, network: Network, transformer: Transformer, owner: Element) -> None:
        self.network, self.transformer, self.owner = network, transformer, owner
        self.name = network.name(owner)
        feeds_triplex = network.node(transformer.windings[1].bus).triplex
        self.windings = transformer.windings[:1] if feeds_triplex else transformer.windings
        self.coils = [self._coils(winding) for winding in self.windings]
        self.core_letters = self._core_letters()
        feeds_delta = any(winding.connection == "delta" for winding in self.windings[1:]) and owner is transformer
        if network.has_dead_nodes and feeds_delta and len(self.core_letters) == 1:
            raise UnsupportedError(owner, "a single-phase unit that feeds a delta, in a model with dead sections")
        self.star_v, sign = _leg_v(self.windings[0]), _sign(self.windings[0])
        self.core_kva = transformer.kva / len(self.core_letters)
        first = network.node(self.windings[0].bus).voltages_v
        guess_v = {
            x: sign * first[p] - (first[q] if q else 0)
            for x, (p, q) in zip(self.core_letters, self.coils[0], strict=True)
        }
        self.star = network.add_node(self._part("star"), self.star_v, guess_v)

    def _part(self, role: str) -> str:
        return self.network.part_name(self.name, role)

    def _legs(self, winding: Winding) -> list[Leg]:
        """The phases that each core's coil joins."""
        if len(winding.legs) == 3 and delta_direction(self.transformer, winding) < 0:
            return [(phase, winding.phases[index - 1]) for index, phase in enumerate(winding.phases)]
        return list(winding.legs)

    def _coils(self, winding: Winding) -> list[Leg]:
        letter = self.network.letter
        return [(letter((winding.bus, p)), q and letter((winding.bus, q))) for p, q in self._legs(winding)]

    def _core_letters(self) -> list[str]:
        """For each core a letter that all its coils have. Failing that, those of one winding."""
        if len(self.windings) < len(self.transformer.windings):
            return [self.network.node(self.transformer.windings[1].bus).phases[0]]
        cores = list(zip(*self.coils, strict=True))
        shared = [next((x for x in core[0] if x and all(x in coil for coil in core)), "") for core in cores]
        if all(shared) and len(set(shared)) == len(shared):
            return shared
        floating = (index for index, winding in enumerate(self.windings) if winding.connection == "floating_wye")
        return [coil[0] for coil in self.coils[next(floating, 0)]]

    def build(self, may_ground: Callable[[Transformer, Winding], bool]) -> None:
        impedances_pu = star_impedances_pu(self.transformer)
        centre_tapped = len(self.windings) < len(self.transformer.windings)
        if centre_tapped:
            impedances_pu[0] -= _SMALL_PU
        for winding, coils, z_pu in zip(self.windings, self.coils, impedances_pu, strict=False):
            grounded = winding.connection == "wye" or may_ground(self.transformer, winding)
            if self._needs_coupling(winding, coils, z_pu, grounded):
                self._add_coupled(winding, coils, z_pu)
                grounded = winding.connection == "wye"
            elif winding.connection == "delta":
                self._add_delta(winding, coils, z_pu, grounded)
            else:
                self._add_wye(winding, z_pu)
            if not grounded:
                siemens = -0.5j * _STRAY_SHARE * self.core_kva * 1000 / _leg_v(winding) ** 2
                self.network.add_shunt(self.owner, "stray", winding.bus, {(p, None): siemens for p in winding.phases})
        if centre_tapped:
            self._add_centre_tap(impedances_pu[1:])

    def _link(
        self, start: GlmNode, end: GlmNode, letters: str, kind: str, volts: tuple[float, float], z_pu: complex
    ) -> str:
        """`volts` are across one core's coils."""
        scale = SQRT3 if len(letters) == 3 else 1
        link = GlmTransformer(
            name=self._part("winding"),
            phases=letters,
            from_node=start.name,
            to_node=end.name,
            connect_type=kind,
            kva=self.core_kva * (3 if len(letters) == 3 else 1),
            primary_v=volts[0] * (1 if kind == "DELTA_GWYE" else scale),
            secondary_v=volts[1] * scale,
            impedances_pu=(z_pu,),
        )
        self.network.add_transformer(link)
        return link.name

    def _to_star(self, start: GlmNode, letters: str, start_v: float, z_pu: complex, zero_pu: complex = 0) -> str:
        """`zero_pu` is added to the zero sequence alone."""
        if _is_positive(z_pu) and not zero_pu:
            return self._link(start, self.star, letters, "WYE_WYE", (start_v, self.star_v), z_pu)
        middle = self.network.beside(self.star, letters, self._part("inside"))
        base_ohm = self.star_v**2 / self.core_kva / 1000
        mutual_ohm = zero_pu * base_ohm / 3
        own_ohm = (z_pu - _SMALL_PU) * base_ohm + mutual_ohm
        self.network.add_impedance(self._part("impedance"), middle, self.star, letters, own_ohm, mutual_ohm)
        return self._link(start, middle, letters, "WYE_WYE", (start_v, self.star_v), _SMALL_PU)

    def _add_wye(self, winding: Winding, z_pu: complex) -> None:
        network = self.network
        zero_pu = _FLOATING_PU if winding.connection == "floating_wye" else 0
        link = self._to_star(
            network.node(winding.bus), self.star.phases, _sign(winding) * _leg_v(winding), z_pu, zero_pu
        )
        network.probe(self.owner.key, link, winding.bus, winding.phases, into=True)

    def _add_delta(self, winding: Winding, coils: list[Leg], z_pu: complex, grounded: bool) -> None:
        network, leg_v = self.network, _leg_v(winding)
        groups: dict[tuple[int, int], str] = defaultdict(str)
        for letter, (first, second) in sorted(zip(self.core_letters, coils, strict=True)):
            other = second if first == letter else first
            groups[1 if other == _following(letter, 1) else -1, 1 if first == letter else -1] += letter
        first_pu = z_pu / 3 if _is_positive(z_pu) else _SMALL_PU
        coil_ohm = first_pu * leg_v**2 / self.core_kva / 1000
        for (direction, sign), letters in groups.items():
            start, entry = _add_delta_leads(network, self.name, winding, coil_ohm, grounded)
            # Stepping up puts AB on core A, and stepping down puts AC there.
            inner_v = leg_v if direction > 0 else leg_v / 2
            guess_v = {x: (v - start.voltages_v[_following(x, direction)]) for x, v in start.voltages_v.items()}
            inner = network.add_node(self._part("coil"), inner_v, {x: v * inner_v / leg_v for x, v in guess_v.items()})
            self._link(start, inner, LETTERS, "DELTA_GWYE", (leg_v, inner_v), first_pu)
            self._to_star(inner, letters, sign * inner_v, z_pu - 2 * first_pu, first_pu * (len(letters) == 3))
            network.probe(self.owner.key, entry, winding.bus, winding.phases, into=True)

    def _needs_coupling(self, winding: Winding, coils: list[Leg], z_pu: complex, grounded: bool) -> bool:
        if any(letter not in coil for letter, coil in zip(self.core_letters, coils, strict=True)):
            if winding.connection == "floating_wye":
                raise UnsupportedError(self.owner, "wound with two floating star points whose phases change places")
            if self.network.has_dead_nodes:  # their fault check takes a phase that no link brings for dead
                raise UnsupportedError(self.owner, "wound so that its phases change places, beside dead sections")
            return True
        if winding.connection != "delta" or self.network.has_dead_nodes:
            return False
        # Leads block the zero sequence in proportion to the impedance, so they need one.
        leaks = len(coils) == 3 and not grounded and (not _is_positive(z_pu) or abs(z_pu) < _LEAST_BLOCKING_PU)
        return leaks or winding.phases[0] in SPLIT

    def _add_coupled(self, winding: Winding, coils: list[Leg], z_pu: complex) -> None:
        network, leg_v = self.network, _leg_v(winding)
        small_ohm = _SMALL_PU * leg_v**2 / self.core_kva / 1000
        for letter, coil, phases in zip(self.core_letters, coils, self._legs(winding), strict=True):
            steps = [coil]
            if letter in coil:  # a node has each letter once, so the voltage goes by way of the third
                steps.append((next(x for x in LETTERS if x not in coil), None))
            node, rest_pu = network.node(winding.bus), z_pu
            for step, onto in zip(steps, [*(each[0] for each in steps[1:]), letter], strict=True):
                node, leads = self._coupled(node, step, onto, small_ohm)
                rest_pu -= _SMALL_PU * (3 if step[1] else 2)
                if step is coil:
                    network.probe(self.owner.key, leads, winding.bus, filter(None, phases), into=True)
            self._to_star(node, letter, _sign(winding) * leg_v, rest_pu)

    def _coupled(self, start: GlmNode, coil: Leg, onto: str, ohm: complex) -> tuple[GlmNode, str]:
        """A node with the coil's voltage on its phase `onto`, and the line to it. Each part of it has `ohm`."""
        signs = {letter: sign for letter, sign in zip(coil, (1, -1), strict=True) if letter}
        guess_v = {letter: start.voltages_v[letter] for letter in signs}
        guess_v[onto] = sum(sign * guess_v[letter] for letter, sign in signs.items())
        end, leads = self.network.add_node(self._part("terminals"), start.nominal_v, guess_v), self._part("leads")
        self.network.add_impedance(leads, start, end, "".join(sorted(signs)), ohm)
        self.network.add_coupling(self.name, end, signs | {onto: -1}, 1 / ohm)
        return end, leads

    def _add_centre_tap(self, halves_pu: list[complex]) -> None:
        halves = self.transformer.windings[1:]
        service = self.network.node(halves[0].bus)
        link = GlmTransformer(
            name=self.name,
            phases=service.phases,
            from_node=self.star.name,
            to_node=service.name,
            connect_type="SINGLE_PHASE_CENTER_TAPPED",
            kva=self.transformer.kva,
            primary_v=self.star_v,
            secondary_v=_leg_v(halves[0]),
            impedances_pu=(_SMALL_PU, *(halves_pu if halves[0].phases == ("s1",) else halves_pu[::-1])),
        )
        self.network.add_transformer(link)
        self.network.probe(self.owner.key, link.name, halves[0].bus, SPLIT, into=False)
