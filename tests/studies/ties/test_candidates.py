from dataclasses import replace

import numpy as np
import pytest

import orchestrator as fo
from orchestrator.model.elements import LineCode
from orchestrator.scenario.plans.ties import TiesSpec
from orchestrator.studies.ties.candidates import Candidates
from orchestrator.studies.ties.routes import Routes
from tests.random_feeders import feeder_of, line, random_feeder

STATION = """\
New Circuit.c bus1=sub basekv=12.47
New LineCode.oh nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 units=km
New Line.breaker bus1=sub bus2=head switch=yes
New Line.main bus1=head bus2=main linecode=oh length=1 units=km
New Transformer.house buses=(main,house) kvs=(12.47,0.48) kvas=(50,50)
New Load.house bus1=house kv=0.48 kw=10
New Transformer.reg buses=(main,boosted) kvs=(12.47,12.47) kvas=(5000,5000) xhl=5
New RegControl.reg transformer=reg winding=2 vreg=120 ptratio=60
New Line.on bus1=boosted bus2=on linecode=oh length=1 units=km
{}
Set VoltageBases=[12.47 4.16 0.48]
CalcVoltageBases
"""
STEP = """\
New Transformer.{0} buses=(main,{0}0) kvs=(12.47,4.16) kvas=(500,500) conns=({1},wye)
New Line.{0} bus1={0}0 bus2={0}1 linecode=oh length=1 units=km
"""


def reach_km(feeder, bus):
    candidates = Candidates(feeder, TiesSpec())
    pairs = candidates.pairs(candidates.routes.node_of[bus], candidates.nodes(()), None)
    return {candidates.routes.bus[node]: km for node, km in zip(pairs.others, pairs.length_km, strict=True)}


def test_a_tie_joins_primary_buses_of_like_voltage_and_phase_shift(tmp_path):
    steps = (STEP.format(*each) for each in (("x", "wye"), ("y", "wye"), ("z", "delta")))
    (tmp_path / "m.dss").write_text(STATION.format("".join(steps)))
    (tmp_path / "s.yaml").write_text("format: 2\nfeeder: m.dss\n")
    feeder = fo.load_scenario(tmp_path / "s.yaml").feeder()
    assert set(reach_km(feeder, "on")) == {"main"}
    assert reach_km(feeder, "x1") == {"x0": 1, "y0": 1, "y1": 2}


@pytest.mark.parametrize(
    ("places", "km"),
    [
        ([(5, 5), (1005, 5), (1005, 1005), (5, 1005)], 0.3048 * 2**0.5),
        ([(10, 60), (10.005482, 60), (10.005482, 60.002741), (10, 60.002741)], 0.3048 * 2**0.5),
        ([(None, None)] * 4, 2 * 0.3048),
        ([(5, 5), (1005, 5), (1005, 1005), (None, None)], 2 * 0.3048),
        ([(5, 5), (1005, 5), (5, 5), (1005, 5)], 0.03),
    ],
    ids=["feet", "degrees", "none", "some", "shared pole"],
)
def test_a_ties_length_whatever_the_coordinates(places, km):
    feeder = feeder_of([line(bus, bus + 1, length_km=0.3048) for bus in range(3)])
    buses = tuple(replace(bus, x=x, y=y) for bus, (x, y) in zip(feeder.buses, places, strict=True))
    assert reach_km(replace(feeder, buses=buses), "1")["3"] == pytest.approx(km, rel=0.01)


def test_the_conductor_is_the_heaviest_common_overhead_one():
    def strung(start, name, ohm_per_km, km, underground=False):
        code = replace(LineCode.symmetric(name, ("a", "b", "c"), complex(ohm_per_km, 0.4)), underground=underground)
        return replace(line(start, start + 1, length_km=km, rating_a=100 / ohm_per_km), code=code)

    lines = [strung(0, "getaway", 0.05, 0.1), strung(1, "main", 0.2, 2), strung(2, "thin", 1, 5)]
    candidates = Candidates(
        feeder_of([*lines, strung(3, "cable", 0.1, 3, True), strung(4, "cable", 0.1, 3, True)]), TiesSpec()
    )
    node = candidates.routes.node_of
    overhead, buried = (candidates.tie(node[start], node["5"], 0b111, 1.0) for start in "14")
    assert (overhead.code, overhead.rating_a, buried.code) == ("main", 500, "cable")


@pytest.mark.parametrize("seed", range(3))
def test_forks_are_where_two_ways_part(seed):
    routes = Routes(random_feeder(seed, buses=20))
    nodes = np.arange(1, len(routes))
    for node in nodes.tolist():
        shared = [max(set(routes.way(node)) & set(routes.way(other))) for other in nodes.tolist()]
        assert routes.forks(node, nodes).tolist() == shared
