"""Lines, switches, transformers and regulators, from GridLAB-D's links."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from orchestrator.formats.glm.catalogue import LINES, NODES, Catalogue, phases_of
from orchestrator.formats.glm.conductors import Constructions
from orchestrator.formats.glm.network import KM_PER_FOOT
from orchestrator.formats.glm.values import GlmObject
from orchestrator.model.elements import (
    ABC,
    NEGLIGIBLE_OHM,
    SPLIT,
    SQRT3,
    Branch,
    Device,
    Line,
    LineCode,
    Phases,
    Regulator,
    TapControl,
    Transformer,
    Winding,
    WindingConnection,
)

_CONNECT_TYPES = ("UNKNOWN", "WYE_WYE", "DELTA_DELTA", "DELTA_GWYE", "SINGLE_PHASE", "SINGLE_PHASE_CENTER_TAPPED")
_LUMPED_KM = 0.001


class Links:
    def __init__(self, catalogue: Catalogue, frequency_hz: float, kv_ln: Mapping[str, float]) -> None:
        self._catalogue, self._kv_ln = catalogue, kv_ln
        self._constructions = Constructions(catalogue, frequency_hz)
        self._lumped: dict[tuple[Phases, tuple[complex, ...]], LineCode] = {}
        # What Newton's method puts in a switch or regulator that states no impedance; the sweep puts nothing.
        self._default_ohm = catalogue.settings.real("default_resistance", "Ohm", 1e-4) * catalogue.newton

    def of(self, link: GlmObject) -> Iterator[Branch]:
        repair_h = link.real("mean_repair_time", "s") / 3600
        for branch in self._branches(link):
            yield replace(branch, repair_h=repair_h) if repair_h > 0 else branch

    def _branches(self, link: GlmObject) -> Iterator[Branch]:
        if link.glm_class not in ("transformer", "regulator"):
            yield from self._lines(link)
        elif link.word("status") == "OPEN":
            self._catalogue.notes.add("left out, as they are open", f"{link.glm_class} {link.name}")
        else:
            yield from self._transformers(link) if link.glm_class == "transformer" else self._regulators(link)

    def _lines(self, link: GlmObject) -> Iterator[Line]:
        phases, (start, end) = phases_of(link), self._catalogue.ends(link)
        name, length_km = self._catalogue.name(link), _LUMPED_KM
        if start == end:
            self._catalogue.notes.add("a link between a node and its own parent carries nothing and is left out", name)
            return
        code: LineCode | None
        if link.glm_class in LINES:
            length_km = link.real("length", "ft") * KM_PER_FOOT
            code = self._constructions.code(link) if length_km else None
        else:
            code = self._lumped_code(phases, tuple(self._lumped_ohm(link, phase) for phase in phases))
        opened = tuple(
            phase
            for phase in phases
            if link.word(f"phase_{phase.upper()}_state", link.word(f"phase_{phase.upper()}_status"))
            in ("OPEN", "BLOWN")
            or link.word("status") == "OPEN"
        )
        group = link.word("groupid")
        line = Line(
            name=name,
            from_bus=start,
            to_bus=end,
            phases=phases,
            code=code,
            length_km=length_km if code else 0.0,
            rating_a=_rating_a(link, "continuous") or (code.rating_a if code else None),
            emergency_a=_rating_a(link, "emergency") or (code.emergency_a if code else None),
            device=_device(link),
            asset_class="station" if link.glm_class == "series_reactor" else None,
            switch=bool(opened)
            or group == "SWITCH"
            or (link.glm_class not in (*LINES, "series_reactor") and group != "JOINT"),
            closed=not opened,
        )
        if opened and opened != phases:
            self._catalogue.notes.add("a switch with some phases open is read as a closed switch and an open one", name)
            rest = tuple(phase for phase in phases if phase not in opened)
            yield replace(line, phases=rest, code=code and code.on(rest), closed=True)
            line = replace(line, name=f"{name}_{''.join(opened)}", part_of=line.key)
            line = replace(line, phases=opened, code=code and code.on(opened))
        yield line

    def _lumped_ohm(self, link: GlmObject, phase: str) -> complex:
        if link.glm_class == "series_reactor":
            stem = f"phase_{phase.upper()}_"
            parts = complex(link.real(f"{stem}resistance", "Ohm"), link.real(f"{stem}reactance", "Ohm"))
            return link.phasor(f"{stem}impedance", "Ohm", parts)
        if link.glm_class == "fuse":  # GridLAB-D makes its admittance (1 + j) / R
            return (link.real("fuse_resistance", "Ohm") * self._catalogue.newton or self._default_ohm) / (1 + 1j)
        parts = complex(link.real("switch_resistance", "Ohm"), link.real("switch_reactance", "Ohm"))
        stated = link.phasor("switch_impedance", "Ohm", parts) * self._catalogue.newton
        return complex(stated.real or self._default_ohm, stated.imag or -self._default_ohm)

    def _lumped_code(self, phases: Phases, ohms: tuple[complex, ...]) -> LineCode | None:
        if max(map(abs, ohms)) < 1.5 * NEGLIGIBLE_OHM:
            return None
        if (phases, ohms) not in self._lumped:
            rows = [
                [ohm / _LUMPED_KM * (row == column) for column in phases] for row, ohm in zip(phases, ohms, strict=True)
            ]
            self._lumped[phases, ohms] = replace(
                LineCode.symmetric(f"lumped {len(self._lumped) + 1}", phases, 0),
                r_ohm_per_km=tuple(tuple(cell.real for cell in row) for row in rows),
                x_ohm_per_km=tuple(tuple(cell.imag for cell in row) for row in rows),
            )
        return self._lumped[phases, ohms]

    def _transformers(self, link: GlmObject) -> Iterator[Transformer]:
        data = self._catalogue.target(link, "configuration", "transformer_configuration")
        name, (start, end) = self._catalogue.name(link), self._catalogue.ends(link)
        if _rating_a(link, "emergency"):
            self._catalogue.notes.add("a transformer's emergency_rating is not used, as its unit is in doubt", name)
        kind = data.word("connect_type")
        kind = _CONNECT_TYPES[int(kind)] if kind in tuple("012345") else kind
        letters = tuple(phase for phase in ABC if phase.upper() in link.word("phases"))
        primary_kv, secondary_kv = (data.positive(f"{side}_voltage", "V") / 1000 for side in ("primary", "secondary"))
        kva = data.real("power_rating", "kVA") or sum(data.real(f"power{x}_rating", "kVA") for x in "ABC")
        z_pu = data.phasor("impedance", default=complex(data.real("resistance"), data.real("reactance")))
        centre_tapped = kind == "SINGLE_PHASE_CENTER_TAPPED"
        if centre_tapped and (full_load_pu := data.real("full_load_loss")):
            z_pu = complex(full_load_pu, full_load_pu * data.real("reactance_resistance_ratio", default=10.0))
        if not kva > 0 or not z_pu:
            raise data.error("needs a power_rating and an impedance")
        if kind not in _CONNECT_TYPES[1:] or len(letters) not in (
            (1,) if centre_tapped else (3,) if "DELTA" in kind else (1, 2, 3)
        ):
            raise link.error(
                f"is {kind or 'of no connect_type'} on phases {link.word('phases')}, which cannot be represented"
            )
        if centre_tapped:
            kva = data.real(f"power{letters[0].upper()}_rating", "kVA") or kva
            windings = [Winding(bus=start, phases=letters, kv=primary_kv, r_pct=0)]
            windings += [Winding(bus=end, phases=(phase,), kv=secondary_kv, r_pct=0) for phase in SPLIT]
            yield _centre_tapped(Transformer(name=name, windings=tuple(windings), kva=kva, x_pct=()), data, z_pu)
            return
        # GridLAB-D uses only the ratio of the voltages, so they may be stated between phases or to neutral.
        to_neutral = 1 / SQRT3 if primary_kv / self._kv_ln.get(start, primary_kv / SQRT3) > 1.3 else 1.0
        leg_kva = kva / len(letters)
        z_pct = 100 * z_pu * leg_kva / kva / to_neutral**2
        connections: tuple[WindingConnection, ...] = tuple(
            "delta" if part == "DELTA" else "wye" for part in kind.split("_")
        )
        for phases in [letters] if len(letters) == 3 else [(phase,) for phase in letters]:
            scale = to_neutral * (SQRT3 if len(phases) == 3 else 1)
            yield Transformer(
                name=name if phases == letters else f"{name}_{phases[0]}",
                windings=tuple(
                    Winding(
                        bus=bus, phases=phases, connection=connection, kv=round(kv * scale, 12), r_pct=z_pct.real / 2
                    )
                    for bus, kv, connection in zip((start, end), (primary_kv, secondary_kv), connections, strict=True)
                ),
                kva=leg_kva * len(phases),
                x_pct=(z_pct.imag or 1e-9,),
                leads=kind == "DELTA_GWYE" and primary_kv == secondary_kv,
            )

    def _regulators(self, link: GlmObject) -> Iterator[Regulator]:
        data = self._catalogue.target(link, "configuration", "regulator_configuration")
        name, (start, end), phases = self._catalogue.name(link), self._catalogue.ends(link), phases_of(link)
        if data.word("connect_type", "1") not in ("1", "WYE_WYE"):
            raise link.error(f"is connected {data.word('connect_type')}; only WYE_WYE regulators can be read")
        step_pu = data.positive("regulation", "pu") / data.positive("raise_taps", "pu")
        taps = {x: round(link.real(f"tap_{x.upper()}", default=data.real(f"tap_pos_{x.upper()}"))) for x in phases}
        ganged = data.word("control_level") == "BANK" and len(set(taps.values())) == 1
        for group in [phases] if ganged else [(phase,) for phase in phases]:
            tap = taps[group[0]]
            if abs(tap * step_pu) >= 1:
                raise link.error(f"is at tap {tap}, which leaves no voltage")
            type_b = data.word("Type", "B") != "A"
            if type_b and data.word("Control", "MANUAL") != "MANUAL":
                self._catalogue.notes.add("a type B regulator is read as type A, with the same ratio at its tap", name)
            yield Regulator(
                name=name if group == phases else f"{name}_{group[0]}",
                from_bus=start,
                to_bus=end,
                phases=group,
                r_ohm=max(
                    link.real("regulator_resistance", "Ohm", self._default_ohm) * self._catalogue.newton, NEGLIGIBLE_OHM
                ),
                rating_a=_rating_a(link, "continuous"),
                emergency_a=_rating_a(link, "emergency"),
                tap=tap,
                min_tap=min(-round(data.real("lower_taps", default=data.real("raise_taps"))), tap),
                max_tap=max(round(data.real("raise_taps")), tap),
                step_pu=step_pu / (1 - tap * step_pu) if type_b else step_pu,
                control=self._tap_control(link, data, group),
            )

    def _tap_control(self, link: GlmObject, data: GlmObject, phases: Phases) -> TapControl | None:
        mode = data.word("Control", "MANUAL")
        if mode == "MANUAL":
            return None
        if mode not in ("OUTPUT_VOLTAGE", "REMOTE_NODE", "LINE_DROP_COMP"):
            raise data.error(f'has Control "{mode[:40]}", which GridLAB-D does not have')
        leg = next((index for index, phase in enumerate(phases) if phase.upper() in data.word("PT_phase")), 0)
        control = TapControl(
            target_v=data.positive("band_center", "V"),
            band_v=data.positive("band_width", "V"),
            pt_ratio=1.0,
            leg=leg,
            delay_s=max(data.real("time_delay", "s"), 0.0),
        )
        if mode == "REMOTE_NODE":
            return replace(control, remote_bus=self._catalogue.bus(self._catalogue.target(link, "sense_node", *NODES)))
        if mode == "OUTPUT_VOLTAGE":
            return control
        return replace(
            control,
            pt_ratio=data.positive("power_transducer_ratio", "pu"),
            ct_primary_a=data.positive("current_transducer_ratio", "pu"),
            r_v=data.real(f"compensator_r_setting_{phases[leg].upper()}", "V"),
            x_v=data.real(f"compensator_x_setting_{phases[leg].upper()}", "V"),
        )


def _rating_a(link: GlmObject, duty: str) -> float | None:
    stated = (link.real(f"{duty}_rating{suffix}", "A") for suffix in ("", "_A", "_B", "_C"))
    return min((amps for amps in stated if amps > 0), default=None)


def _device(link: GlmObject) -> Device | None:
    if link.glm_class == "fuse":
        return Device(kind="fuse", rating_a=link.real("current_limit", "A") or None)
    if link.glm_class == "recloser":
        return Device(kind="recloser")
    return Device(kind="sectionalizer") if link.glm_class == "sectionalizer" else None


def _centre_tapped(transformer: Transformer, data: GlmObject, z_pu: complex) -> Transformer:
    halves_pu = [
        data.phasor(f"impedance{n}", default=complex(data.real(f"resistance{n}"), data.real(f"reactance{n}")))
        for n in (1, 2)
    ]
    if any(halves_pu):
        star_pu = [z_pu, *(half or max(halves_pu, key=abs) for half in halves_pu)]
    else:  # an interlaced winding
        star_pu = [complex(0.5 * z_pu.real, 0.8 * z_pu.imag), *[complex(z_pu.real, 0.4 * z_pu.imag)] * 2]
    shunt_pu = data.phasor(
        "shunt_impedance", default=complex(data.real("shunt_resistance"), data.real("shunt_reactance"))
    )
    core_pct = [100 / part if 0 < part < 1e8 else 0.0 for part in (shunt_pu.real, shunt_pu.imag)]
    if (no_load_pu := data.real("no_load_loss")) > 0:
        core_pct = [100 * no_load_pu, 100 * no_load_pu / data.positive("reactance_resistance_ratio", "pu", 10.0)]
    return replace(
        transformer,
        windings=tuple(
            replace(each, r_pct=100 * z.real) for each, z in zip(transformer.windings, star_pu, strict=True)
        ),
        x_pct=tuple(100 * (star_pu[i] + star_pu[j]).imag or 1e-9 for i, j in ((0, 1), (0, 2), (1, 2))),
        no_load_loss_pct=core_pct[0],
        magnetizing_pct=core_pct[1],
    )
