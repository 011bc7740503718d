"""Transformers and regulators, as GridLAB-D solves them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from orchestrator.formats.glm.allowed import NODES
from orchestrator.formats.glm.catalogue import Catalogue, letters_of, phases_of
from orchestrator.formats.glm.links import rating_a
from orchestrator.formats.glm.solution import ground_current_a
from orchestrator.formats.glm.values import GlmObject
from orchestrator.formats.legs import grouped_legs
from orchestrator.model.elements import (
    ABC,
    NEGLIGIBLE_OHM,
    SPLIT,
    SQRT3,
    Element,
    Load,
    Phases,
    Regulator,
    TapControl,
    Transformer,
    Winding,
    WindingConnection,
)

_CONNECTIONS: dict[str, tuple[WindingConnection, WindingConnection]] = {
    "WYE_WYE": ("wye", "wye"),
    "SINGLE_PHASE": ("wye", "wye"),
    "DELTA_DELTA": ("delta", "delta"),
    "DELTA_GWYE": ("delta", "wye"),
}
_NO_CORE_PU = 1e8  # GridLAB-D's stand-in for an infinite shunt is above this
_MOST_CORE_ERROR_PU = 1e-4  # past this a core is worth two more elements
_LEAST_GROUND_CURRENT_PU = 1e-4
_STIFF_OHM = 1e-3  # as near to ideal as every engine solves
_STIFF_KVA, _STIFF_PCT = 10_000.0, 0.01 + 0.01j


class Transformers:
    def __init__(self, catalogue: Catalogue, kv_ln: dict[str, float], solved: bool) -> None:
        """The buses that have to be made up are added to `kv_ln`, and listed with their owners in `added_buses`."""
        self._catalogue, self._notes, self._kv_ln, self._solved = catalogue, catalogue.notes, kv_ln, solved
        self.added_buses: dict[str, str] = {}
        self._core_errors_pu: dict[str, float] = {}

    def of(self, link: GlmObject) -> Iterator[Element]:
        if link.word("status") == "OPEN":
            self._notes.add("left out, as they are open", f"{link.glm_class} {link.name}")
            return
        data = self._catalogue.target(link, "configuration", f"{link.glm_class}_configuration")
        if link.glm_class == "regulator":
            yield from self._regulators(link, data)
            return
        if rating_a(link, "emergency"):
            self._notes.add("a transformer's emergency_rating is not used, as its unit is in doubt", link.name)
        kind, count = data.word("connect_type"), len(letters_of(link))
        if kind == "SINGLE_PHASE_CENTER_TAPPED" and count == 1:
            yield from self._centre_tapped(link, data)
        elif kind in _CONNECTIONS and count in ((3,) if "DELTA" in kind else (1, 2, 3)) and phases_of(link) != SPLIT:
            yield from self._bank(link, data)
        else:
            raise link.error(f"is {kind} on phases {link.properties.get('phases')}, which cannot be represented")

    def note_cores(self) -> None:
        for name in self._core_errors_pu:
            self._notes.add(
                "the core of a centre-tapped transformer is put across the first half of its secondary, which moves "
                f"that voltage by up to {max(self._core_errors_pu.values()):.0e} pu",
                name,
            )

    def _bank(self, link: GlmObject, data: GlmObject) -> Iterator[Transformer]:
        name, buses, own = self._catalogue.name(link), self._catalogue.ends(link), phases_of(link)
        kind, base_kva = data.word("connect_type"), data.positive("power_rating")
        levels_kv = [data.positive(f"{side}_voltage") / 1000 for side in ("primary", "secondary")]
        # GridLAB-D uses only the ratio of the voltages, so they may be stated between phases or to neutral.
        to_neutral = 1 / SQRT3 if levels_kv[0] / self._kv_ln.get(buses[0], levels_kv[0] / SQRT3) > 1.3 else 1.0
        leg_kva = self._leg_ratings_kva(link, data)
        core_pu = _core_pu(data) if "DELTA" not in kind and not self._catalogue.newton else 0j
        if _core_pu(data) and not core_pu:
            core_kw = _core_pu(data).real * base_kva
            self._notes.add("as GridLAB-D solves these, their cores draw nothing", f"{link.name} ({core_kw:.2g} kW)")
        whole = len(own) == 3 and len(set(leg_kva.values())) == 1
        for phases in [own] if whole else [(phase,) for phase in own]:
            rebased = leg_kva[phases[0]] / base_kva / to_neutral**2
            z_pct, core_pct = 100 * data.phasor("impedance") * rebased, 100 * core_pu / rebased
            scale = to_neutral * (SQRT3 if whole else 1)
            unit = Transformer(
                name=name if phases == own else f"{name}_{phases[0]}",
                windings=tuple(
                    Winding(bus=bus, phases=phases, connection=way, kv=round(kv * scale, 12), r_pct=z_pct.real / 2)
                    for bus, kv, way in zip(buses, levels_kv, _CONNECTIONS[kind], strict=True)
                ),
                kva=leg_kva[phases[0]] * len(phases),
                x_pct=(z_pct.imag or 1e-9,),
                no_load_loss_pct=core_pct.real,
                magnetizing_pct=abs(core_pct.imag),
                leads=kind == "DELTA_GWYE" and levels_kv[0] == levels_kv[1],
            )
            yield unit
            if kind == "DELTA_GWYE" and self._catalogue.newton:
                yield from self._newtons_ground(link, unit, z_pct)

    def _leg_ratings_kva(self, link: GlmObject, data: GlmObject) -> dict[str, float]:
        phases = phases_of(link)
        even_kva = data.positive("power_rating") / len(phases)
        if not any(f"power{letter}_rating" in data for letter in "ABC"):
            return dict.fromkeys(phases, even_kva)
        stated_kva = {phase: data.real(f"power{phase.upper()}_rating") for phase in phases}
        if len(set(stated_kva.values())) > 1 and "DELTA" in data.word("connect_type"):
            self._notes.add(
                "the unequal units of a delta bank are rated evenly", f"{link.name} ({even_kva:.4g} kVA each)"
            )
            return dict.fromkeys(phases, even_kva)
        if not all(stated_kva.values()):
            self._notes.add(
                "GridLAB-D solves a phase that has no rating, so it gets an even share of the bank's",
                f"{link.name} ({even_kva:.4g} kVA)",
            )
        return {phase: kva or even_kva for phase, kva in stated_kva.items()}

    def _newtons_ground(self, link: GlmObject, unit: Transformer, z_pct: complex) -> Iterator[Transformer]:
        """Newton's method lets current to ground through a delta primary, as a grounding bank of its size would."""
        rated_a = unit.kva / SQRT3 / unit.windings[0].kv
        current_pu = abs(ground_current_a(self._catalogue, link)) / rated_a if self._solved else 0.0
        what = "GridLAB-D's Newton solver grounds the delta of a delta-wye transformer"
        if current_pu > _LEAST_GROUND_CURRENT_PU:
            self._notes.add(
                f"{what}, so a grounding bank is put beside it, though a real one has none",
                f"{unit.name} ({100 * current_pu:.2g}% of its rated current)",
            )
            yield self._grounding_bank(unit, unit.windings[0].bus, unit.windings[0].kv, unit.kva, z_pct)
        else:
            share = f"under {100 * _LEAST_GROUND_CURRENT_PU:g}% of the rated current" if self._solved else "unknown"
            self._notes.add(f"{what}; these are read as true ones, the current to ground being {share}", unit.name)

    def _grounding_bank(self, owner: Element, bus: str, kv: float, kva: float, z_pct: complex) -> Transformer:
        name = f"{owner.name} ground"
        self.added_buses[name], self._kv_ln[name] = owner.key, self._kv_ln.get(bus, 0.0)
        wye = Winding(bus=bus, phases=ABC, kv=kv, r_pct=z_pct.real / 2)
        windings = (wye, replace(wye, bus=name, connection="delta"))
        return Transformer(name=name, part_of=owner.key, windings=windings, kva=kva, x_pct=(z_pct.imag,))

    def _centre_tapped(self, link: GlmObject, data: GlmObject) -> Iterator[Transformer | Load]:
        name, (start, end), letter = self._catalogue.name(link), self._catalogue.ends(link), letters_of(link)
        base_kva = data.positive(f"power{letter}_rating")
        kva = base_kva if f"power{letter}_rating" in data else data.positive("power_rating")
        if kva != base_kva:
            self._notes.add(
                "with no rating for its phase, GridLAB-D takes a centre-tapped transformer's impedance on a third of "
                "its power_rating, which makes it three times as large",
                name,
            )
        z_pu = data.phasor("impedance")
        if data.phasor("impedance1"):
            star_pu = [z_pu, data.phasor("impedance1"), data.phasor("impedance2") or 1e-9]
        else:  # an interlaced winding
            star_pu = [complex(0.5 * z_pu.real, 0.8 * z_pu.imag), *[complex(z_pu.real, 0.4 * z_pu.imag)] * 2]
        star_pu, core_pu = [z * kva / base_kva for z in star_pu], _core_pu(data) * base_kva / kva
        primary_kv, secondary_kv = (data.positive(f"{side}_voltage") / 1000 for side in ("primary", "secondary"))
        terminals = [(start, letter.lower(), primary_kv), *((end, phase, secondary_kv) for phase in SPLIT)]
        shunts: dict[tuple[str, float, complex], list[tuple[str, None]]] = {}
        if (error_pu := abs(core_pu * star_pu[1])) > _MOST_CORE_ERROR_PU:
            # GridLAB-D's core is at the star point, which is the same as a share of it at each terminal.
            spread = 1 + core_pu / (total_pu := sum(1 / z for z in star_pu))
            for (bus, phase, kv), z in zip(terminals, star_pu, strict=True):
                shunts.setdefault((bus, kv, core_pu / z / total_pu / spread), []).append((phase, None))
            star_pu, core_pu = [z * spread for z in star_pu], 0j
            self._notes.add("the core of a centre-tapped transformer is read as loads that are part of it", name)
        elif core_pu:
            self._core_errors_pu[name] = error_pu
        unit = Transformer(
            name=name,
            windings=tuple(
                Winding(bus=bus, phases=(phase,), kv=kv, r_pct=100 * z.real)
                for (bus, phase, kv), z in zip(terminals, star_pu, strict=True)
            ),
            kva=kva,
            x_pct=tuple(100 * (star_pu[i] + star_pu[j]).imag or 1e-9 for i, j in ((0, 1), (0, 2), (1, 2))),
            no_load_loss_pct=100 * core_pu.real,
            magnetizing_pct=100 * abs(core_pu.imag),
        )
        yield unit
        for (bus, kv, y_pu), legs in shunts.items():
            for place, count in grouped_legs(f"{name} core", bus, legs, kv, alone=False):
                drawn_kva = y_pu.conjugate() * kva * count
                yield Load(
                    **place, part_of=unit.key, kw=drawn_kva.real, kvar=drawn_kva.imag, model="impedance", customers=0
                )

    def _regulators(self, link: GlmObject, data: GlmObject) -> Iterator[Regulator | Transformer]:
        name, phases, kind = self._catalogue.name(link), phases_of(link), data.word("connect_type")
        if kind == "OPEN_DELTA_ABBC" and phases == ABC:
            yield from self._open_delta(link, data)
            return
        if kind != "WYE_WYE" or phases == SPLIT:
            raise link.error(f"is {kind} on phases {link.properties.get('phases')}, which cannot be represented")
        ganged = data.word("control_level") == "BANK" and len({link.real(f"tap_{x.upper()}") for x in phases}) == 1
        for group in [phases] if ganged else [(phase,) for phase in phases]:
            unit = self._regulator(link, data, group, group[0], name if group == phases else f"{name}_{group[0]}")
            control = self._tap_control(link, data, group)
            if control and data.word("Type") == "B":
                step_pu = _step_pu(data)
                ends = (unit.min_tap, unit.max_tap)
                error_pu = max(abs(1 + tap * unit.step_pu - 1 / max(1 - tap * step_pu, 0.5)) for tap in ends)
                self._notes.add(
                    "a type B regulator is read as type A, with the same ratio at its tap; at the end of its range "
                    "the ratios differ",
                    f"{unit.name} ({error_pu:.1g} pu)",
                )
            yield replace(unit, control=control)

    def _open_delta(self, link: GlmObject, data: GlmObject) -> Iterator[Regulator | Transformer]:
        """GridLAB-D centres the output on the ground, where a real bank would carry phase B straight through."""
        name = self._catalogue.name(link)
        if data.word("Control") != "MANUAL":
            self._notes.add("GridLAB-D has no working control for an open-delta regulator, so its taps are fixed", name)
        units = [
            replace(
                self._regulator(link, data, phases, tap_phase, f"{name}_{''.join(phases)}"),
                connection="delta",
                x_ohm=_STIFF_OHM,
            )
            for phases, tap_phase in ((("a", "b"), "a"), (("c", "b"), "b"))
        ]
        yield from units
        self._notes.add("as GridLAB-D solves it, an open-delta regulator has a grounding bank at its output", name)
        bus = units[0].to_bus
        yield self._grounding_bank(units[0], bus, SQRT3 * self._kv_ln.get(bus, 1.0), _STIFF_KVA, _STIFF_PCT)

    def _regulator(self, link: GlmObject, data: GlmObject, phases: Phases, tap_phase: str, name: str) -> Regulator:
        (start, end), step_pu = self._catalogue.ends(link), _step_pu(data)
        if abs((tap := round(link.real(f"tap_{tap_phase.upper()}"))) * step_pu) >= 1:
            raise link.error(f"is at tap {tap}, which leaves no voltage")
        return Regulator(
            name=name,
            from_bus=start,
            to_bus=end,
            phases=phases,
            r_ohm=max(link.real("regulator_resistance") * self._catalogue.newton, NEGLIGIBLE_OHM),
            rating_a=rating_a(link, "continuous"),
            emergency_a=rating_a(link, "emergency"),
            tap=tap,
            min_tap=min(-round(data.real("lower_taps")), tap),
            max_tap=max(round(data.real("raise_taps")), tap),
            step_pu=step_pu / (1 - tap * step_pu) if data.word("Type") == "B" else step_pu,
        )

    def _tap_control(self, link: GlmObject, data: GlmObject, phases: Phases) -> TapControl | None:
        if (mode := data.word("Control")) == "MANUAL":
            return None
        leg = next((index for index, phase in enumerate(phases) if phase.upper() in data.word("PT_phase")), 0)
        control = TapControl(
            target_v=data.positive("band_center"),
            band_v=data.positive("band_width"),
            pt_ratio=1.0,
            leg=leg,
            delay_s=max(data.real("time_delay"), 0.0),
        )
        if mode == "REMOTE_NODE":
            return replace(control, remote_bus=self._catalogue.bus(self._catalogue.target(link, "sense_node", *NODES)))
        if mode == "OUTPUT_VOLTAGE":
            return control
        return replace(
            control,
            pt_ratio=data.positive("power_transducer_ratio"),
            ct_primary_a=data.positive("current_transducer_ratio"),
            r_v=data.real(f"compensator_r_setting_{phases[leg].upper()}"),
            x_v=data.real(f"compensator_x_setting_{phases[leg].upper()}"),
        )


def _step_pu(data: GlmObject) -> float:
    return data.positive("regulation") / data.positive("raise_taps")


def _core_pu(data: GlmObject) -> complex:
    """The admittance of a resistance and a reactance in parallel."""
    shunt_pu = data.phasor("shunt_impedance")
    conductance, susceptance = (1 / part if 0 < part < _NO_CORE_PU else 0.0 for part in (shunt_pu.real, shunt_pu.imag))
    return complex(conductance, -susceptance)
