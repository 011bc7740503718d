"""Seeded random feeders with what few models have, and GridLAB-D has no object for."""

import itertools
import random
from dataclasses import replace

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
    Regulator,
    Source,
    Transformer,
    Winding,
)
from orchestrator.model.feeder import Feeder
from orchestrator.model.validation import problems
from tests.random_feeders import (
    KV_LN,
    REGULATOR_FEATURES,
    TRANSFORMER_FEATURES,
    TRIPLEX,
    line,
    random_feeder,
    rich_feeder,
)

LOW_KV_LN = 0.416 / SQRT3
KINDS = {}


def rare_feeder(kind, seed):
    parts = _Parts(random.Random(f"{kind} {seed}"), random_feeder(seed, buses=4, switches=0, ties=0, laterals=False))
    KINDS[kind](parts, parts.rng)
    assert not list(problems(parts.feeder))
    return parts.feeder


def kind(build):
    KINDS[build.__name__] = build
    return build


class _Parts:
    def __init__(self, rng, feeder):
        self.rng, self.feeder, self.high = rng, feeder, feeder.bus["3"]
        self._numbers = itertools.count()

    def add(self, field, element):
        self.feeder = replace(self.feeder, **{field: (*getattr(self.feeder, field), element)})
        return element

    def name(self):
        return f"x{next(self._numbers)}"

    def bus(self, phases, kv_ln=LOW_KV_LN):
        return self.add("buses", Bus(name=self.name(), phases=tuple(phases), kv_ln=kv_ln))

    def place(self, bus, phases, connection=None):
        """Two phases are one leg between them, unless a connection is given."""
        phases = tuple(phases)
        connection = connection or ("delta" if len(phases) == 2 else "wye")
        return {"bus": bus.name, "phases": phases, "connection": connection, "kv": bus.nameplate_kv(phases, connection)}

    def unit(self, *terminals, kva=75, **options):
        windings = tuple(Winding(**self.place(*each), r_pct=self.rng.uniform(0.3, 1)) for each in terminals)
        x_pct = (self.rng.uniform(2, 5),) if len(windings) == 2 else (2.04, 2.04, 1.36)
        core = self.rng.choice([{}, {"no_load_loss_pct": 0.2, "magnetizing_pct": 0.5}])
        fields = {"windings": windings, "kva": kva, "x_pct": x_pct, **core, **options}
        return self.add("transformers", Transformer(name=self.name(), **fields))

    def load(self, *terminal, **options):
        kw, model = self.rng.uniform(2, 12), self.rng.choice(["power", "impedance", "current"])
        fields = {"kw": kw, "kvar": kw / 3, "model": model, **self.place(*terminal), **options}
        return self.add("loads", Load(name=self.name(), **fields))

    def der(self, *terminal, kw):
        return self.add("ders", Der(name=self.name(), rated_kw=kw, rated_kva=kw, kw=kw, **self.place(*terminal)))

    def span(self, start, code=None, length_km=0.03):
        end = self.bus(start.phases, start.kv_ln)
        self.join(start, end, code, length_km)
        return end

    def join(self, start, end, code=None, length_km=0.03):
        code = code or (TRIPLEX.on(start.phases) if start.phases[0] in SPLIT else line(0, 1, start.phases).code)
        ends = {"from_bus": start.name, "to_bus": end.name}
        self.add("lines", Line(name=self.name(), **ends, phases=code.phases, code=code, length_km=length_km))

    def earthing(self, start, ohm):
        code = LineCode.symmetric(self.name(), start.phases, ohm + self.rng.choice([1e-6, 1e-6 + 1e-6j]), ohm)
        return self.span(start, code, 1.0)

    def primary(self):
        return self.high, self.rng.sample(ABC, self.rng.randint(1, 2))

    def service(self, primary=None, **options):
        low = self.bus(SPLIT, 0.12)
        self.unit(primary or self.primary(), (low, ["s1"]), (low, ["s2"]), kva=50, **options)
        return low

    def house(self, start):
        end = self.span(start)
        for phases in (["s1"], ["s2"], SPLIT):
            if set(phases) <= set(end.phases):
                self.load(end, phases)
        return end


def _changed_transformers(parts, rng, change):
    feeder = rich_feeder(rng.randrange(1000), TRANSFORMER_FEATURES, buses=4, switches=0, ties=0)
    parts.feeder = replace(feeder, transformers=tuple(map(change, feeder.transformers)))


@kind
def no_resistance(parts, rng):
    _changed_transformers(parts, rng, lambda u: replace(u, windings=tuple(replace(w, r_pct=0) for w in u.windings)))


@kind
def no_reactance(parts, rng):
    _changed_transformers(parts, rng, lambda unit: replace(unit, x_pct=(0.0,) * len(unit.x_pct)))


@kind
def two_phase_delta(parts, rng):
    first, second = rng.sample(ABC, 2)
    low = parts.bus(sorted((first, second)))
    for primary, phase in zip(
        rng.choice([([first], [second, first]), ([first, second], [second])]), low.phases, strict=True
    ):
        parts.unit((parts.high, primary), (low, phase))
        parts.load(low, phase)


@kind
def single_phase_bank(parts, rng):
    """Each unit from any phase or pair to a phase of its own."""
    low = parts.bus(sorted(rng.sample(ABC, rng.randint(1, 3))))
    end = parts.span(low)
    for phase in low.phases:
        terminals = [parts.primary(), (low, phase)]
        parts.unit(*terminals[:: rng.choice([1, 1, -1])])
        parts.load(end, phase)


@kind
def single_phase_to_delta(parts, rng):
    low = parts.bus(sorted(pair := rng.sample(ABC, 2)))
    parts.unit(parts.primary(), (low, pair))
    parts.load(parts.span(low), pair)


@kind
def open_delta_bank(parts, rng):
    low, high, pairs = (
        parts.bus(ABC),
        rng.choice([("a", "b"), ("b", "c"), ("c", "a"), ("ab", "bc")]),
        rng.choice([("ab", "bc"), ("bc", "ca"), ("ca", "ab")]),
    )
    for primary, pair in zip(high, pairs, strict=True):
        parts.unit((parts.high, primary), (low, pair))
    parts.load(low, ABC, "delta")
    parts.load(low, pairs[0])


@kind
def rolled_phases(parts, rng):
    low, (primary, secondary) = parts.bus(ABC), rng.choices(["wye", "delta"], k=2)
    parts.unit(
        (parts.high, rng.sample(ABC, 3), primary), (low, rng.sample(ABC, 3), secondary), leads=rng.random() < 0.3
    )
    parts.load(low, ABC, secondary)
    parts.load(low, "a" if secondary == "wye" else "ab")


@kind
def three_single_windings(parts, rng):
    first, second = parts.bus(rng.choice(ABC)), parts.bus(rng.choice(ABC))
    parts.unit(parts.primary(), (first, first.phases), (second, second.phases))
    parts.load(first, first.phases)
    parts.load(second, second.phases)


@kind
def delta_regulators(parts, rng):
    features = [each for each in REGULATOR_FEATURES if "delta" in each]
    feeder = rich_feeder(rng.randrange(1000), features, buses=4, switches=0, ties=0)
    ohms = rng.choice([{"r_ohm": 1e-6, "x_ohm": 0.0}, {"r_ohm": 0.0}, {"x_ohm": 0.0}, {"r_ohm": 0.0, "x_ohm": 0.0}])
    parts.feeder = replace(feeder, regulators=tuple(replace(unit, **ohms) for unit in feeder.regulators))


@kind
def split_phase_source(parts, rng):
    tap = Bus(name="tap", phases=SPLIT, kv_ln=0.12)
    ohms = rng.choice([{}, {"z1_ohm": 0.01 + 0.02j, "z0_ohm": 0.01 + 0.02j}])
    source = Source(name="grid", bus="tap", phases=SPLIT, angle_deg=rng.choice([0, -120]), **ohms)
    parts.feeder = Feeder(name="service", buses=(tap,), sources=(source,))
    parts.house(tap)


@kind
def ders_behind_delta(parts, rng):
    low = parts.bus(ABC)
    parts.unit((parts.high, ABC, rng.choice(["wye", "delta"])), (low, ABC, "delta"), kva=750)
    for pair in rng.sample(["ab", "bc", "ca"], rng.randint(1, 3)):
        parts.der(low, pair, kw=rng.uniform(50, 220))


@kind
def wye_loads_behind_delta(parts, rng):
    low = parts.bus(ABC)
    parts.unit((parts.high, ABC, rng.choice(["wye", "delta"])), (low, ABC, "delta"))
    parts.load(low, ABC, model="impedance")
    parts.load(low, ABC, v_min_pu=0.95, v_max_pu=1.05, kw=1, kvar=0.3)
    parts.load(low, "ab")


@kind
def earthed_star_point(parts, rng):
    star = parts.bus(ABC)
    parts.unit((parts.high, ABC, rng.choice(["wye", "delta"])), (star, ABC), kva=300)
    low = parts.earthing(star, rng.choice([0.3, 0.2j, 0.05 + 0.3j]))
    parts.load(low, rng.choice(ABC))
    parts.load(low, ABC)


@kind
def earthed_regulators(parts, rng):
    before, after = parts.earthing(parts.high, 15), parts.bus(ABC, KV_LN)
    for phase in ABC:
        ends = {"from_bus": before.name, "to_bus": after.name, "phases": (phase,)}
        parts.add("regulators", Regulator(name=phase, **ends, r_ohm=0.04, x_ohm=0.3, tap=rng.randint(-8, 8)))
    end = parts.earthing(after, 15)
    parts.load(end, rng.choice(ABC))
    parts.load(end, ABC, "delta", kw=200)


@kind
def uneven_centre_tap(parts, rng):
    """One of the three star impedances is negative."""
    parts.house(parts.service(x_pct=rng.choice([(1.0, 3.0, 1.5), (3.0, 1.0, 1.5), (1.2, 1.2, 3.0), (2.0, 2.0, 0.0)])))


@kind
def service_without_centre_tap(parts, rng):
    low = parts.bus(phases := rng.choice([("s1",), ("s2",), SPLIT]), 0.12)
    if phases == SPLIT and rng.random() < 0.5:
        parts.unit(parts.primary(), (low, SPLIT))
        parts.load(low, SPLIT)
        return
    primary = parts.primary()
    for phase in phases:
        parts.unit(primary, (low, [phase]))
    parts.house(low)


@kind
def transformer_on_a_service(parts, rng):
    house, shed = parts.house(parts.service()), parts.bus(rng.choice(ABC))
    parts.unit((house, rng.choice([["s1"], ["s2"], SPLIT])), (shed, shed.phases))
    parts.load(shed, shed.phases)


@kind
def regulator_on_a_service(parts, rng):
    low, output = parts.service(), parts.bus(SPLIT, 0.12)
    ends = {"from_bus": low.name, "to_bus": output.name, "phases": SPLIT}
    parts.add("regulators", Regulator(name="boost", **ends, r_ohm=0.001, x_ohm=0.002, tap=rng.randint(-8, 8)))
    parts.house(output)


@kind
def banked_services(parts, rng):
    primary = parts.primary()
    parts.join(parts.house(parts.service(primary)), parts.house(parts.service(primary)))


@kind
def one_leg_of_a_service(parts, rng):
    low, end = parts.service(), parts.bus([rng.choice(SPLIT)], 0.12)
    parts.join(low, end, TRIPLEX.on(end.phases))
    parts.load(end, end.phases)
    parts.der(low, rng.choice([["s1"], ["s2"], SPLIT]), kw=4)
    parts.add("capacitors", Capacitor(name="small", kvar=3, **parts.place(low, SPLIT, rng.choice(["wye", "delta"]))))


@kind
def odd_lines(parts, rng):
    """A resistor, a reactor and a series capacitor, and then conductors that are listed out of order."""
    bus = parts.high
    for ohm in (0.2, 0.3j, -0.2j):
        bus = parts.span(bus, LineCode.symmetric(parts.name(), ABC, ohm), 1.0)
    phases = rng.choice(["cab", "ca", "ba", "acb"])
    end = parts.bus(sorted(phases), KV_LN)
    parts.join(bus, end, line(0, 1, phases).code, 2.0)
    parts.load(end, phases[0], kw=150)
    parts.load(end, phases[:2], kw=80)
    parts.load(end, phases[:2], "wye", kw=0, kvar=0)


@kind
def deep_sag(parts, rng):
    low = parts.bus(ABC)
    parts.unit((parts.high, ABC, "delta"), (low, ABC), kva=500)
    end = parts.span(low, LineCode.symmetric("main", ABC, 1.2 + 0.2j, 0.6 + 0.1j), 0.6)
    limits = {"v_min_pu": rng.choice([0.6, 0.7, 0.8, 0.95]), "v_max_pu": 1.05}
    parts.load(end, rng.choice(["a", "b", "ab"]), kw=rng.uniform(14, 30), model="power", **limits)
