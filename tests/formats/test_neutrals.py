"""Four-wire networks and earthing impedances, against plain OpenDSS with every conductor."""

import random
from dataclasses import replace

import pytest

import orchestrator as fo
from tests.formats.against_plain import gaps_pu
from tests.formats.checks import noted, written
from tests.references.plain_opendss import solutions

STREET = """Set DefaultBaseFrequency=50
New Circuit.street basekv=11 bus1=mv pu=1.02
New Transformer.t buses=[mv b0.1.2.3.4] conns=[delta wye] kvs=[11 .416] kvas=[315 315] xhl=4
New LineCode.four nphases=4 units=km rmatrix=[.37|.05 .37|.05 .05 .37|.05 .05 .05 .5]
~ xmatrix=[.77|.7 .77|.66 .7 .77|.62 .66 .7 .8] cmatrix=[0|0 0|0 0 0|0 0 0 0]
New LineCode.two nphases=2 units=km rmatrix=[1.2|.05 1.2] xmatrix=[.8|.72 .8] cmatrix=[0|0 0]
"""


def street(seed, earths):
    """`earths` gives the ohms of the rod at the transformer, and of those along the way."""
    rng, text = random.Random(seed), STREET
    for bus in range(1, 15):
        near, phase = max(0, bus - rng.randint(1, 3)), rng.randint(1, 3)
        text += f"""New Line.m{bus} b{near}.1.2.3.4 b{bus}.1.2.3.4 four {rng.uniform(0.02, 0.06)}
        New Line.d{bus} bus1=b{bus}.{phase}.4 bus2=h{bus}.{phase}.4 linecode=two length=0.02
        New Load.h{bus} bus1=h{bus}.{phase}.4 phases=1 kv=.24 kw={rng.uniform(1, 9)} vminpu=0.7\n"""
        if len(earths) > 1 and rng.random() < 0.7:
            text += (
                f"New Reactor.r{bus} phases=1 bus1={rng.choice('bh')}{bus}.4 r={earths[1] * rng.uniform(0.5, 2)} x=0\n"
            )
    return text + (f"New Reactor.rod phases=1 bus1=b0.4 r={earths[0]} x=0\n" if earths else "") + "Set tolerance=1e-6\n"


def gaps(folder, texts, panel, buses=None):
    names = [written(folder, f"{index}.dss", text).name for index, text in enumerate(texts)]
    for name, plain in zip(names, solutions(folder, names), strict=True):
        assert not plain.error
        feeder = fo.load_feeder(folder / name)
        yield feeder, max(gaps_pu(feeder, plain.to_neutral(buses), panel).values())


def test_a_neutral_with_one_earth_or_none_is_exact(tmp_path, every_engine):
    for feeder, gap_pu in gaps(tmp_path, [street(0, [1e-6]), street(1, [15]), street(2, [])], every_engine):
        assert gap_pu < 1e-6
        assert not noted(feeder, "earth")


@pytest.mark.parametrize("earths", [(10, 30), (1, 5), (1e-6, 0.5)])
def test_a_neutral_with_many_earths_is_close_and_says_so(earths, tmp_path, opendss):
    for feeder, gap_pu in gaps(tmp_path, [street(seed, earths) for seed in range(3)], opendss):
        assert gap_pu < 1e-3
        assert noted(feeder, "several earths") and noted(feeder, "V to earth")
        assert fo.solve(feeder, engine="opendss").import_gap_pu == pytest.approx(gap_pu, abs=1e-6)


@pytest.mark.parametrize("earths", [(10, 30), (1, 5)])
def test_the_share_holds_at_loads_that_it_was_not_taken_from(earths, tmp_path, opendss):
    feeder = fo.load_feeder(written(tmp_path, "peak.dss", street(0, earths)))
    written(tmp_path, "later.dss", street(0, earths) + "Set loadmult=0.6\nDisable Load.h14\n")
    loads = tuple(replace(x, kw=0.6 * x.kw, kvar=0.6 * x.kvar) for x in feeder.loads if x.name != "h14")
    (plain,) = solutions(tmp_path, ["later.dss"])
    assert gaps_pu(replace(feeder, loads=loads), plain.to_neutral(), opendss)["opendss"] < 1e-3


def test_customers_are_judged_phase_to_neutral(tmp_path):
    load = "New Line.l b0.1.2.3.4 end.1.2.3.4 four .4\nNew Load.l bus1=end.1.4 phases=1 kv=.24 kw=14"
    path = written(tmp_path, "a.dss", f"{STREET}{load} vminpu=.8\nNew Reactor.rod phases=1 bus1=b0.4 r=1 x=0")
    (plain,) = solutions(tmp_path, ["a.dss"])
    to_ground_pu, to_neutral_pu = (abs(volts["end", 1]) / (416 / 3**0.5) for volts in (plain.volts, plain.to_neutral()))
    result = fo.solve(path)
    assert to_neutral_pu < 0.95 < to_ground_pu
    assert not result.feasible and result.v_min_pu == pytest.approx(to_neutral_pu, abs=1e-6)


ROD = "New Reactor.rod phases=1 bus1=b0.4 r=0.3 x=0.1\n"
FOUR = "New Line.l bus1=b0.1.2.3.4 bus2=end.1.2.3.4 linecode=four length=.3\n"
ON_NEUTRAL = "New Load.l bus1=end.2.4 phases=1 kv=.24 kw=9 vminpu=.7\n"
ON_GROUND = ON_NEUTRAL.replace(".2.4", ".2")
# The text, and the buses whose customers are on a neutral.
FORMS = {
    "a star earthed through an impedance": (STREET + ROD + "New Line.l b0 end length=.2\n" + ON_GROUND, ()),
    "a fourth wire that nothing uses": (STREET + ROD + FOUR + ON_GROUND, ()),
    "a neutral that is a line of its own": (
        STREET
        + ROD
        + "New Line.l b0 end length=.4\nNew Line.n b0.4 end.4 phases=1 r1=.2 x1=.1 length=1\n"
        + ON_NEUTRAL,
        ("b0", "end"),
    ),
    "a spur without the neutral": (
        STREET
        + ROD
        + FOUR
        + ON_NEUTRAL
        + "New Line.s end.1.2 shop.1.2 two .1\nNew Load.s 1 shop.1.2 .416 4 conn=delta\n",
        ("b0", "end", "shop"),
    ),
    "a source on ground, and its neutral on a rod": (
        STREET.replace("basekv=11 bus1=mv", "basekv=.416 bus1=b0").replace("New Transformer", "! ")
        + ROD
        + FOUR
        + ON_NEUTRAL,
        ("b0", "end"),
    ),
    "a source's own star on a rod": (
        STREET.replace("basekv=11 bus1=mv", "basekv=.416 bus1=b0 bus2=b0.4.4.4").replace("New Transformer", "! ")
        + f"{ROD}New Line.l b0 end length=.2\n{ON_GROUND}",
        (),
    ),
    "an open four-wire tie": (
        STREET + ROD + FOUR + ON_NEUTRAL + FOUR.replace("Line.l", "Line.tie") + "Open Line.tie 2\n",
        ("b0", "end"),
    ),
    "a centre tap on its own neutral": (
        STREET.replace("New Transformer", "! ")
        + """New Transformer.t phases=1 windings=3 buses=[mv.1 b0.1.4 b0.4.2] kvs=[6.35 .12 .12]
        ~ kvas=[25 25 25] xhl=2 xht=2 xlt=1.4
        New Line.l phases=3 bus1=b0.1.2.4 bus2=end.1.2.4 r1=.6 x1=.1 r0=.8 x0=2 c1=0 c0=0 length=.05
        New Load.l bus1=end.2.4 phases=1 kv=.12 kw=4\n"""
        + ROD,
        ("b0", "end"),
    ),
    "a generator's star on a resistor": (
        STREET.replace("b0.1.2.3.4", "b0")
        + ON_GROUND.replace("end", "b0")
        + ROD
        + "New Generator.g bus1=b0.1.2.3.4 kv=.416 kw=30\n",
        (),
    ),
    "regulators whose stars are on rods": (
        STREET.replace("New Transformer", "! ")
        + "".join(
            f"New Transformer.r{p} phases=1 buses=[mv.{p}.4 up.{p}.4] kvs=[6.35 6.35] xhl=.5 taps=[1 1.0{p}]\n"
            for p in (1, 2, 3)
        )
        + """New Reactor.a phases=1 bus1=mv.4 r=5 x=0
        New Reactor.b phases=1 bus1=up.4 r=5 x=0
        New Load.l bus1=up.2 phases=1 kv=6.35 kw=150\n""",
        (),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_earthing_is_exact(form, tmp_path, every_engine):
    text, buses = FORMS[form]
    path = written(tmp_path, "a.dss", text)
    (plain,) = solutions(tmp_path, ["a.dss"])
    if "shop" in buses:
        plain.volts["shop", 4] = plain.volts["end", 4]
    feeder = fo.load_feeder(path)
    assert max(gaps_pu(feeder, plain.to_neutral(buses), every_engine).values()) < 2e-5
    assert fo.solve(feeder, engine="opendss").import_gap_pu < 2e-5


def test_customers_on_both_a_displaced_neutral_and_ground_get_their_gap_said(tmp_path):
    text = STREET + ROD + FOUR + ON_NEUTRAL + ON_GROUND.replace("Load.l", "Load.g").replace("end.2", "end.1")
    assert fo.solve(written(tmp_path, "a.dss", text), engine="opendss").import_gap_pu > 0.002
