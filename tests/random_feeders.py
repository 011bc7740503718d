"""Seeded random feeders."""

import random
from dataclasses import replace

from orchestrator.model.elements import ABC, SQRT3, Bus, Capacitor, Der, Line, LineCode, Load, Source
from orchestrator.model.feeder import Feeder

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
