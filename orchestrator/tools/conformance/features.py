"""Small feeders, each of which adds one feature to another, so that a wrong answer has one cause."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from orchestrator.model.elements import (
    ABC,
    SPLIT,
    SQRT3,
    Bus,
    Capacitor,
    Der,
    Line,
    LineCode,
    Load,
    Phases,
    Regulator,
    Source,
    Transformer,
    Winding,
    WindingConnection,
)
from orchestrator.model.feeder import Feeder

_HEAD, _END, _FAR = (Bus(name=name, phases=ABC, kv_ln=12.47 / SQRT3) for name in ("head", "end", "far"))
_LOW = Bus(name="low", phases=ABC, kv_ln=0.48 / SQRT3)
_PLAIN = LineCode.symmetric("plain", ABC, 0.3 + 0.6j)


@dataclass(frozen=True)
class Feature:
    name: str
    builds_on: tuple[str, ...]  # features that its feeder has too
    feeder: Feeder


def features() -> list[Feature]:
    """Each comes after those that it builds on."""
    base = Feeder(
        name="balanced_line",
        buses=(_HEAD, _END),
        sources=(Source(name="grid", bus="head"),),
        lines=(_line(_HEAD, _END),),
        loads=(_load(_END, ABC, 2400, name="main"),),
    )
    found = {base.name: Feature(base.name, (), base)}

    def add(name: str, *builds_on: str, **changes: Any) -> None:
        """Lists add to the base feeder's elements, and tuples replace them."""
        fields: Any = {
            kind: (*getattr(base, kind), *new) if isinstance(new, list) else new for kind, new in changes.items()
        }
        found[name] = Feature(name, builds_on or (base.name,), replace(base, name=name, **fields))

    def coded(code: LineCode) -> tuple[Line, ...]:
        return (_line(_HEAD, _END, code=code),)

    one_phase, far_load = _load(_END, ("b",), 600), _load(_FAR, ABC, 900)
    coupled = replace(_PLAIN, x_ohm_per_km=((0.67, 0.31, 0.24), (0.31, 0.65, 0.26), (0.24, 0.26, 0.66)))
    cable = replace(_PLAIN, c_nf_per_km=((250.0, 0.0, 0.0), (0.0, 250.0, 0.0), (0.0, 0.0, 250.0)))
    grid = base.sources[0]
    add("source_voltage_and_angle", sources=(replace(grid, v_pu=1.04, angle_deg=25),))
    add("unbalanced_load", loads=[one_phase])
    weak = replace(grid, z1_ohm=0.2 + 1.2j, z0_ohm=0.5 + 2.5j)
    add("source_impedance", "unbalanced_load", sources=(weak,), loads=[one_phase])
    add("mutual_coupling", lines=coded(coupled))
    add("line_charging", lines=coded(cable))
    add("second_section", buses=[_FAR], lines=[_line(_END, _FAR)], loads=[far_load])
    add("reversed_line", "second_section", buses=[_FAR], lines=[_line(_FAR, _END)], loads=[far_load])
    bare = Line(name="switch", from_bus="end", to_bus="far", phases=ABC, switch=True)
    add("closed_switch", "second_section", buses=[_FAR], lines=[bare], loads=[far_load])
    for name, phases in (("one_phase_lateral", ("c",)), ("two_phase_lateral", ("a", "c"))):
        bus = replace(_FAR, phases=phases)
        lateral = _line(_END, bus, phases)
        add(name, "second_section", "unbalanced_load", buses=[bus], lines=[lateral], loads=[_load(bus, phases, 400)])

    add("constant_impedance_load", loads=[_load(_END, ABC, 1500, model="impedance")])
    add("constant_current_load", loads=[_load(_END, ABC, 1500, model="current")])
    mixed = _load(_END, ABC, 1500, model="zip", coefficients=(0.5, 0.3, 0.2, 0.1, 0.2, 0.7))
    add("zip_load", "constant_impedance_load", "constant_current_load", loads=[mixed])
    add("delta_load", loads=[_load(_END, ("c", "a"), 800, "delta")])
    rated: dict[str, Any] = {"bus": "end", "phases": ABC, "kv": 12.47}
    add("capacitor", "constant_impedance_load", capacitors=[Capacitor(name="bank", kvar=900, **rated)])
    add("reverse_power", ders=[Der(name="solar", rated_kw=4000, rated_kva=4400, kw=4000, **rated)])

    def regulator(phases: str, tap: int, **options: Any) -> Regulator:
        return Regulator(name=phases, from_bus="end", to_bus="far", phases=tuple(phases), tap=tap, **options)

    regulated: dict[str, Any] = {"buses": [_FAR], "loads": [far_load]}
    add("regulator", "second_section", regulators=[regulator("abc", 10, r_ohm=0.05, x_ohm=0.3)], **regulated)
    bank = [regulator(phase, tap) for phase, tap in zip("abc", (8, -5, 2), strict=True)]
    add("regulator_bank", "regulator", regulators=bank, **regulated)
    pair = [regulator("ab", 9, connection="delta"), regulator("cb", 4, connection="delta")]
    common = replace(bare, name="jumper", phases=("b",), switch=False)
    in_delta = [_load(_FAR, ABC, 900, "delta")]
    add(
        "open_delta_regulator",
        "regulator_bank",
        "one_phase_lateral",
        "delta_load",
        buses=[_FAR],
        regulators=pair,
        lines=[common],
        loads=in_delta,
    )

    def stepped(name: str, *builds_on: str, high: WindingConnection, low: WindingConnection, **options: Any) -> None:
        unit = _transformer(_winding(_END, ABC, high, options.pop("tap_pu", 1.0)), _winding(_LOW, ABC, low), **options)
        lopsided = _load(_LOW, ("a", "b") if low == "delta" else ("a",), 100, low)
        add(name, *builds_on, buses=[_LOW], transformers=[unit], loads=[lopsided])

    wye_wye = "wye_wye_transformer"
    stepped(wye_wye, "second_section", "unbalanced_load", high="wye", low="wye")
    stepped("transformer_tap", wye_wye, high="wye", low="wye", tap_pu=0.95)
    stepped("transformer_core", wye_wye, high="wye", low="wye", no_load_loss_pct=1.0, magnetizing_pct=3.0)
    stepped("delta_wye_transformer", wye_wye, high="delta", low="wye")
    stepped("delta_delta_transformer", wye_wye, "delta_load", high="delta", low="delta")
    stepped("wye_delta_transformer", wye_wye, "delta_load", high="wye", low="delta")
    stepped("floating_wye_delta_transformer", wye_wye, "delta_load", high="floating_wye", low="delta")
    house = Bus(name="house", phases=SPLIT, kv_ln=0.12)
    halves = (_winding(house, (phase,), "wye") for phase in SPLIT)
    service = _transformer(_winding(_END, ("a",), "wye"), *halves, kva=50, x_pct=(2.04, 2.04, 1.36))
    appliances = [_load(house, ("s1",), 12), _load(house, SPLIT, 20, "delta")]
    add("split_phase_service", wye_wye, "delta_load", buses=[house], transformers=[service], loads=appliances)

    ring = [_line(_END, _FAR), _line(_HEAD, _FAR)]
    add("mesh", "second_section", buses=[_FAR], lines=ring, loads=[far_load])
    other = replace(_HEAD, name="other")
    second = Source(name="second", bus="other", v_pu=1.02)
    add("two_islands", buses=[other, _FAR], sources=[second], lines=[_line(other, _FAR)], loads=[far_load])
    return list(found.values())


def _line(start: Bus, end: Bus, phases: Phases = ABC, code: LineCode = _PLAIN) -> Line:
    name = f"{start.name}-{end.name}"
    return Line(name=name, from_bus=start.name, to_bus=end.name, phases=phases, code=code.on(phases), length_km=4)


def _load(bus: Bus, phases: Phases, kw: float, connection: Any = "wye", **options: Any) -> Load:
    options.setdefault("name", f"{bus.name}_{''.join(phases)}")
    kv = bus.nameplate_kv(phases, connection)
    return Load(bus=bus.name, phases=phases, connection=connection, kv=kv, kw=kw, kvar=0.4 * kw, **options)


def _winding(bus: Bus, phases: Phases, connection: WindingConnection, tap_pu: float = 1.0) -> Winding:
    kv = bus.nameplate_kv(phases, connection)
    return Winding(bus=bus.name, phases=phases, connection=connection, kv=kv, r_pct=0.6, tap_pu=tap_pu)


def _transformer(*windings: Winding, **options: Any) -> Transformer:
    ratings: dict[str, Any] = {"kva": 500, "x_pct": (4.5,), **options}
    return Transformer(name="unit", windings=windings, **ratings)
