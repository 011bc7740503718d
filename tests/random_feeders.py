"""Seeded random feeders."""

import random
from dataclasses import replace

from orchestrator.model.elements import (
    ABC,
    SPLIT,
    SQRT3,
    Bus,
    Capacitor,
    CapacitorControl,
    Der,
    Line,
    LineCode,
    Load,
    Regulator,
    Source,
    TapControl,
    Transformer,
    Winding,
)
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import Dispatch, State

CODE = LineCode(
    name="trunk",
    phases=ABC,
    r_ohm_per_km=((0.29, 0.10, 0.09), (0.10, 0.30, 0.10), (0.09, 0.10, 0.28)),
    x_ohm_per_km=((0.67, 0.31, 0.24), (0.31, 0.65, 0.26), (0.24, 0.26, 0.66)),
    c_nf_per_km=((9.4, -3.0, -1.2), (-3.0, 9.9, -1.9), (-1.2, -1.9, 8.9)),
    rating_a=400,
)
KV_LN = 4.16 / SQRT3


def line(start, end, phases=ABC, length_km=0.3, **options):
    return Line(
        name=f"{start}-{end}",
        from_bus=str(start),
        to_bus=str(end),
        phases=tuple(phases),
        code=CODE.on(tuple(phases)),
        length_km=length_km,
        **{"rating_a": CODE.rating_a, **options},
    )


def _rated(bus, phases, connection="wye"):
    kv = Bus(name="", phases=ABC, kv_ln=KV_LN).nameplate_kv(tuple(phases), connection)
    return {"bus": str(bus), "phases": tuple(phases), "connection": connection, "kv": kv}


def load(bus, kw, phases=ABC, connection="wye", **options):
    return Load(**{"name": str(bus), "kw": kw, "kvar": kw / 3, **_rated(bus, phases, connection), **options})


def der(bus, kw, phases=ABC, **options):
    return Der(**{"name": str(bus), "rated_kw": kw, "rated_kva": 1.25 * kw, "kw": kw, **_rated(bus, phases), **options})


def feeder_of(lines, loads=(), ders=(), source="0", **elements):
    """Each bus gets the phases of its lines."""
    phases = {}
    for branch in (*lines, *elements.get("regulators", ())):
        for bus in branch.buses:
            phases.setdefault(bus, set()).update(branch.phases)
    return Feeder(
        name="test",
        buses=tuple(Bus(name=name, phases=tuple(sorted(found)), kv_ln=KV_LN) for name, found in phases.items()),
        sources=(Source(name="grid", bus=source),),
        lines=tuple(lines),
        loads=tuple(loads),
        ders=tuple(ders),
        **{kind: tuple(found) for kind, found in elements.items()},
    )


def random_feeder(seed, buses=8, switches=3, ties=2, ders=1, laterals=True):
    """A radial feeder from bus 0, with open ties and every simple load model."""
    rng = random.Random(seed)
    phases, lines = {0: ABC}, []
    for bus in range(1, buses):
        parent = rng.randrange(max(bus - 3, 0), bus)
        count = rng.randint(1, len(phases[parent])) if laterals and bus > 2 and rng.random() < 0.3 else None
        phases[bus] = tuple(sorted(rng.sample(phases[parent], count))) if count else phases[parent]
        lines.append(line(parent, bus, phases[bus], rng.uniform(0.05, 0.5)))
    for index in rng.sample(range(len(lines)), min(switches, len(lines))):
        lines[index] = replace(lines[index], switch=True)
    joined = {frozenset(map(int, each.buses)) for each in lines}
    pairs = [(a, b) for b in range(buses) for a in range(b) if {a, b} not in joined and set(phases[a]) & set(phases[b])]
    for a, b in rng.sample(pairs, min(ties, len(pairs))):
        shared = sorted(set(phases[a]) & set(phases[b]))
        lines.append(line(a, b, shared, rng.uniform(0.05, 0.5), switch=True, closed=False))
    loads = []
    for bus in range(1, buses):
        own = tuple(sorted(rng.sample(phases[bus], rng.randint(1, len(phases[bus])))))
        connection = "delta" if len(own) > 1 and rng.random() < 0.4 else "wye"
        model = rng.choice(["power", "impedance", "current"])
        loads.append(load(bus, rng.randint(2, 12) * 10, own, connection, model=model))
    units = [der(bus, rng.randint(1, 4) * 100, phases[bus]) for bus in rng.sample(range(1, buses), ders)]
    bus = rng.randrange(1, buses)
    return feeder_of(lines, loads, units, capacitors=[Capacitor(name="bank", kvar=60, **_rated(bus, phases[bus]))])


TRIPLEX = LineCode(
    name="triplex",
    phases=SPLIT,
    r_ohm_per_km=((0.95, 0.35), (0.35, 0.95)),
    x_ohm_per_km=((0.42, 0.30), (0.30, 0.42)),
    c_nf_per_km=((0.0, 0.0), (0.0, 0.0)),
)
TRANSFORMER_FEATURES = (
    "wye-wye",
    "delta-wye",
    "wye-delta",
    "delta-delta",
    "floating_wye-delta",
    "three_windings",
    "one_phase",
    "between_phases",
    "open_wye_open_delta",
    "centre_tap",
)
REGULATOR_FEATURES = ("ganged_regulator", "regulator_bank", "open_delta_regulator", "delta_regulator")
FEATURES = (
    *TRANSFORMER_FEATURES,
    *REGULATOR_FEATURES,
    "source_impedance",
    "bare_switch",
    "load_models",
    "load_limits",
    "capacitor_controls",
    "ders",
)


def rich_feeder(seed, features=FEATURES, buses=10, switches=4, ties=2):
    """`random_feeder` with one of each feature named; by default every kind of element that the model holds."""
    rng = random.Random(f"rich {seed}")
    feeder = random_feeder(seed, buses, switches, ties)
    trunk = [bus.name for bus in feeder.buses if bus.phases == ABC and bus.name != "0"]
    for feature in features:
        at = rng.choice(trunk)
        if feature in TRANSFORMER_FEATURES:
            added = _transformer_spur(rng, feature, at)
        elif feature in REGULATOR_FEATURES:
            added = _regulated_spur(rng, feature, at)
        else:
            feeder, added = _other_feature(rng, feature, at, feeder)
        feeder = replace(feeder, **{kind: (*getattr(feeder, kind), *found) for kind, found in added.items()})
    return feeder


def random_state(feeder, rng):
    """Any state at all: often with a loop, a dead part, damage or an island."""
    moved = {switch.name for switch in feeder.switches if rng.random() < 0.25}
    keys = [element.key for element in feeder.elements()]
    optional = [element.key for element in (*feeder.shunts, *feeder.sources)]
    return State(
        open_switches=feeder.open_switches ^ moved,
        damaged=frozenset(rng.sample(keys, rng.choice([0, 0, 1, 2]))),
        disconnected=frozenset(rng.sample(optional, rng.choice([0, 0, 1, 3]))),
        dispatch=tuple(
            Dispatch(der=unit.name, kw=rng.uniform(-0.1, 1.05) * unit.rated_kw, kvar=rng.uniform(-1, 1) * unit.rated_kw)
            for unit in feeder.ders
            if rng.random() < 0.2
        ),
        load_scale=rng.choice([1.0, rng.uniform(0.1, 1.5)]),
    )


def _load_on(bus, phases, connection, kw, **options):
    name = f"{bus.name}_{''.join(phases)}"
    rated = {"phases": tuple(phases), "connection": connection, "kv": bus.nameplate_kv(tuple(phases), connection)}
    return Load(name=name, bus=bus.name, kw=kw, kvar=kw / 3, **rated, **options)


def _transformer_spur(rng, feature, at):
    name = feature.replace("-", "_")
    high, low = Bus(name=at, phases=ABC, kv_ln=KV_LN), Bus(name=name, phases=ABC, kv_ln=0.48 / SQRT3)
    first, second, _ = rng.choice(["abc", "bca", "cab"])

    def winding(bus, phases, connection="wye", **options):
        kv = bus.nameplate_kv(tuple(phases), connection)
        return Winding(
            bus=bus.name, phases=tuple(phases), connection=connection, kv=kv, r_pct=rng.uniform(0.3, 1), **options
        )

    def unit(*windings, kva=150, name=name, **options):
        x_pct = (rng.uniform(2, 5),) if len(windings) == 2 else (2.04, 2.04, 1.36)
        core = rng.choice([{}, {"no_load_loss_pct": 0.2, "magnetizing_pct": 0.5}])
        return Transformer(name=name, windings=windings, kva=kva, x_pct=x_pct, **core, **options)

    if feature == "centre_tap":
        low, house = (Bus(name=each, phases=SPLIT, kv_ln=0.12) for each in (name, "house"))
        return {
            "buses": [low, house],
            "transformers": [unit(winding(high, first), winding(low, ["s1"]), winding(low, ["s2"]), kva=25)],
            "lines": [Line(name="drop", from_bus=name, to_bus="house", phases=SPLIT, code=TRIPLEX, length_km=0.03)],
            "loads": [
                _load_on(house, ["s1"], "wye", 2),
                _load_on(house, ["s2"], "wye", 3, model="current"),
                _load_on(house, SPLIT, "delta", 5),
            ],
        }
    if feature in ("one_phase", "between_phases"):
        low = replace(low, phases=(first,))
        primary = winding(high, first) if feature == "one_phase" else winding(high, [first, second], "delta")
        units, loads = [unit(primary, winding(low, first), kva=50)], [_load_on(low, first, "wye", 20)]
    elif feature == "open_wye_open_delta":
        units = [
            unit(winding(high, phase), winding(low, pair, "delta"), kva=50, name=f"{name}_{phase}")
            for phase, pair in (("a", "ab"), ("b", "bc"))
        ]
        loads = [_load_on(low, ABC, "delta", 30)]
    elif feature == "three_windings":
        third = Bus(name="tertiary", phases=ABC, kv_ln=0.6 / SQRT3)
        return {
            "buses": [low, third],
            "transformers": [unit(winding(high, ABC), winding(low, ABC), winding(third, ABC, "delta"), kva=300)],
            "loads": [_load_on(low, first, "wye", 20), _load_on(third, ABC, "delta", 30)],
        }
    else:
        primary, secondary = feature.split("-")
        tapped = winding(high, ABC, primary, tap_pu=rng.choice([1.0, 0.975]))
        leads = (primary == "delta") != (secondary == "delta") and rng.random() < 0.3
        units = [unit(tapped, winding(low, ABC, secondary), leads=leads)]
        lopsided = [first] if secondary == "wye" else [first, second]
        loads = [_load_on(low, ABC, secondary, 40), _load_on(low, lopsided, secondary, 10, model="impedance")]
    return {"buses": [low], "transformers": units, "loads": loads}


def _regulated_spur(rng, feature, at):
    output, end = (Bus(name=f"{feature}_{suffix}", phases=ABC, kv_ln=KV_LN) for suffix in ("out", "end"))
    connection = "delta" if "delta" in feature else "wye"
    groups = {"regulator_bank": ["a", "b", "c"], "open_delta_regulator": ["ab", "cb"]}.get(feature, ["abc"])
    units = [
        Regulator(
            name=f"{feature}_{phases}",
            from_bus=at,
            to_bus=output.name,
            phases=tuple(phases),
            connection=connection,
            r_ohm=0.002,
            x_ohm=0.01,
            rating_a=100,
            tap=rng.randint(-4, 4),
            control=TapControl(
                target_v=rng.uniform(119, 124),
                band_v=2,
                pt_ratio=20 * (SQRT3 if connection == "delta" else 1),
                ct_primary_a=100,
                delay_s=rng.choice([15, 30]),
                **rng.choice([{}, {"r_v": 1, "x_v": 2}, {"remote_bus": end.name}]),
            ),
        )
        for phases in groups
    ]
    lines = [line(output.name, end.name)]
    if feature == "open_delta_regulator":
        lines.append(Line(name="jumper", from_bus=at, to_bus=output.name, phases=("b",)))
    loads = [_load_on(end, ABC, connection, 60), _load_on(end, "ab", connection, 20)]
    return {"buses": [output, end], "regulators": units, "lines": lines, "loads": loads}


def _other_feature(rng, feature, at, feeder):
    """The feeder as the feature changes it, and the elements that it adds."""
    if feature == "source_impedance":
        grid = replace(feeder.sources[0], v_pu=1.03, angle_deg=30, z1_ohm=0.01 + 0.08j, z0_ohm=0.03 + 0.2j)
        return replace(feeder, sources=(grid,)), {}
    if feature == "bare_switch":
        switch = Line(name="bare", from_bus=at, to_bus="bare", phases=ABC, switch=True)
        return feeder, {
            "buses": [Bus(name="bare", phases=ABC, kv_ln=KV_LN)],
            "lines": [switch],
            "loads": [load("bare", 30)],
        }
    if feature == "load_models":
        laws = {"zip": (0.3, 0.2, 0.5, 0.6, -0.1, 0.5), "exponential": (0.8, 2.7), "quadratic": ()}
        return feeder, {"loads": [load(at, 30, name=law, model=law, coefficients=terms) for law, terms in laws.items()]}
    if feature == "load_limits":
        limits = {"under": {"v_min_pu": 1.1, "v_max_pu": 1.2}, "over": {"v_min_pu": 0.6, "v_max_pu": 0.8}}
        return feeder, {
            "loads": [
                load(at, 15, name=f"{side}_{model}", model=model, **pu)
                for side, pu in limits.items()
                for model in ("power", "current")
            ]
        }
    if feature == "capacitor_controls":
        head = feeder.lines[0]
        settings = {"voltage": (0.99 * 1000 * KV_LN, 1.04 * 1000 * KV_LN), "current": (90, 40), "kvar": (250, -100)}
        return feeder, {
            "capacitors": [
                Capacitor(
                    name=f"by_{mode}",
                    kvar=90,
                    closed=rng.random() < 0.5,
                    control=CapacitorControl(
                        mode=mode, branch=head.key, bus=head.from_bus, phase="a", on=on, off=off, delay_s=40 + on % 7
                    ),
                    **_rated(at, ABC, rng.choice(["wye", "delta"])),
                )
                for mode, (on, off) in settings.items()
            ]
        }
    assert feature == "ders", feature
    pv = replace(der(at, 50, "b", name="pv", technology="pv", grid_forming=False), kw=35, kvar=-8)
    battery = replace(der(at, 600, name="battery", technology="storage", energy_kwh=1200), kw=-40)
    return feeder, {"ders": [pv, battery]}
