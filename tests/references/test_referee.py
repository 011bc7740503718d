"""The referee passes right orders, and finds each fault in wrong ones."""

import csv
import json

import pytest

from tests.references.circuit import Circuit
from tests.references.referee import Referee

# sub -brk_a- a0 -trunk- a1 -sw- a2 -reg- a2r -span- a3 -sw2- a4, with a fused spur and a house at a1.
# sub -brk_b- b0 -main- b1, with a fused lateral to b2. Four ties reach a3, and `direct` reaches a1.
MODEL = """
New Circuit.c bus1=sub basekv=12.47 pu=1.03 mvasc3=2000 mvasc1=2100
New LineCode.oh nphases=3 r1=0.30 x1=0.39 r0=0.60 x0=1.20 units=km normamps=340
New Line.brk_a bus1=sub bus2=a0 switch=yes
New Relay.a monitoredobj=Line.brk_a phasetrip=9000 groundtrip=9000
New Line.trunk bus1=a0 bus2=a1 linecode=oh length=1
New Line.sw bus1=a1 bus2=a2 switch=yes
New Transformer.reg buses=(a2,a2r) kvs=(12.47,12.47) kvas=(5000,5000) xhl=0.1 %loadloss=0.01
New RegControl.reg transformer=reg winding=2 vreg=125 band=1 ptratio=60
New Line.span bus1=a2r bus2=a3 linecode=oh length=1
New Line.sw2 bus1=a4 bus2=a3 linecode=oh length=0.5
New Line.spur bus1=a1.1 bus2=s1.1 phases=1 switch=yes
New Fuse.spur monitoredobj=Line.spur ratedcurrent=40
New Transformer.pole phases=1 buses=(a1.2,sec.1) kvs=(7.2,0.24) kvas=(5,5) xhl=2 %rs=(0.6,0.6)
New Line.drop bus1=sec.1 bus2=house.1 phases=1 r1=0.1 x1=0.1 r0=0.1 x0=0.1 length=0.06
New Line.brk_b bus1=sub bus2=b0 switch=yes
New Line.main bus1=b0 bus2=b1 linecode=oh length=1
New Line.twin bus1=b0 bus2=b1 linecode=oh length=1
New Line.cutout bus1=b1 bus2=b2 switch=yes
New Fuse.cutout monitoredobj=Line.cutout ratedcurrent=25
New Line.behind_fuse bus1=b2 bus2=a3 switch=yes enabled=no
New Line.long bus1=b1 bus2=a3 linecode=oh length=70 enabled=no
New Line.thin bus1=b1 bus2=a3 linecode=oh length=1 normamps=30 enabled=no
New Line.stated bus1=b1 bus2=a3 linecode=oh length=1 normamps=30 emergamps=60 enabled=no
New Line.one_phase bus1=b1.1 bus2=a3.1 phases=1 switch=yes enabled=no
New Line.direct bus1=b1 bus2=a1 switch=yes enabled=no
New Capacitor.c1 bus1=a3 kv=12.47 kvar=50
New Capacitor.big bus1=b3 kv=12.47 kvar=3000
New Line.cable bus1=b1 bus2=b3 linecode=oh length=8 enabled=no
New Load.a1 bus1=a1 kv=12.47 kw=200 pf=0.95
New Load.a2 bus1=a2 kv=12.47 kw=100 pf=0.95
New Load.a3 bus1=a3 kv=12.47 kw=600 pf=0.95
New Load.a4 bus1=a4.1 phases=1 kv=7.2 kw=150 pf=0.95
New Load.s1 bus1=s1.1 phases=1 kv=7.2 kw=50
New Load.house bus1=house.1 phases=1 kv=0.24 kw=7
New Load.b1 bus1=b1 kv=12.47 kw=300 pf=0.95
New Load.b2 bus1=b2 kv=12.47 kw=40 pf=0.95
Set VoltageBases=[12.47 0.416]
CalcVoltageBases
"""
ADDITIONS = {
    "switches": ["sw2"],
    "ties": [{"name": "tie", "from_bus": "b1", "to_bus": "a3", "r_ohm": 0.3, "x_ohm": 0.4, "rating_a": 200}],
    "ders": [
        {"name": "big", "bus": "a3", "kw": 1000, "kva": 1500, "output_kw": 0},
        {"name": "even", "bus": "a3", "kw": 900, "kva": 1000, "output_kw": 0},
        {"name": "small", "bus": "a3", "kw": 500, "kva": 1500, "output_kw": 0},
        {"name": "follower", "bus": "a2", "kw": 1200, "kva": 1500, "output_kw": 0, "grid_forming": False},
    ],
}
ALL_KW = 1447
BASELINE_KW = {"trunk": 340, "span": 597, "sw2": 1297, "drop": 1440, "pole": 1440, "reg": 597, "tie": ALL_KW}
ISOLATE = "trip brk_a; open sw"
SPAN = "trip brk_a; open sw; reclose brk_a"


def referee_of(model, additions, folder):
    (folder / "user").mkdir()
    (folder / "user" / "m.dss").write_text(model)
    return Referee(Circuit(folder / "user" / "m.dss", folder / "scratch", additions))


def codes(referee, folder, damage, order, served_kw, baseline_kw, dispatch=None, step_kw=""):
    with (folder / "steps.csv").open("w", newline="") as file:
        steps = [(*step.strip().split(" ", 1), step_kw) for step in order.split(";") if step]
        csv.writer(file).writerows([("action", "element", "served_kw"), *steps])
    outputs = [{"der": der, "kw": kw, "kvar": 0} for der, kw in (dispatch or {}).items()]
    plan = {"served_kw": served_kw, "baseline_kw": baseline_kw, "dispatch": outputs}
    (folder / "plan.json").write_text(json.dumps(plan))
    key = next(key for key in referee.circuit.branches if key.endswith(f".{damage}"))
    return {finding.code for finding in referee.findings(folder, [key])}


@pytest.fixture(scope="module")
def referee(tmp_path_factory):
    return referee_of(MODEL, ADDITIONS, tmp_path_factory.mktemp("referee"))


@pytest.fixture
def judge(referee, tmp_path):
    def judged(damage, order, served_kw, **more):
        return codes(referee, tmp_path, damage, order, served_kw, **{"baseline_kw": BASELINE_KW[damage], **more})

    return judged


@pytest.mark.parametrize(
    ("damage", "order", "served_kw"),
    [
        ("trunk", "trip brk_a", 340),
        ("trunk", f"{ISOLATE}; close tie", 1190),  # feeds the regulator backwards
        ("trunk", f"{ISOLATE}; close stated", 1190),
        ("trunk", f"{ISOLATE}; shed a3; close thin", 590),
        ("trunk", f"{ISOLATE}; start big", 1190),
        ("trunk", f'{ISOLATE}; disconnect "capacitor c1"; start big', 1190),
        ("trunk", f"{ISOLATE}; shed a4; start even", 1040),
        ("span", SPAN, 597),
        ("reg", SPAN, 597),
        ("sw2", "trip brk_a; open sw2; reclose brk_a", 1297),  # written from its far end
        ("drop", "trip pole", 1440),
        ("pole", "trip pole", 1440),
        ("tie", "", ALL_KW),
    ],
)
def test_a_right_order_passes(judge, damage, order, served_kw):
    assert judge(damage, order, served_kw) == set()


@pytest.mark.parametrize(
    ("damage", "order", "served_kw", "expected"),
    [
        ("trunk", "", ALL_KW, "damage_live damage_voltage"),
        ("trunk", "trip brk_a; close tie; open sw", 1190, "damage_live damage_voltage"),
        ("trunk", "trip brk_a; start big; open sw", 1190, "damage_live damage_voltage"),
        ("span", "trip brk_a; reclose brk_a; open sw", 597, "damage_live damage_voltage"),
        ("trunk", f"{ISOLATE}; start big; close tie; open tie", 1190, "paralleled needless"),
        ("trunk", f"{ISOLATE}; close tie; close stated", 1190, "loop needless"),
        ("trunk", ISOLATE, 340, "needless"),
        ("trunk", f"{ISOLATE}; open spur; close tie", 1190, "needless"),
        ("trunk", f"{ISOLATE}; shed a4; close tie", 1040, "needless"),
        ("trunk", f"{ISOLATE}; disconnect capacitor c1; close tie", 1190, "needless"),
        ("drop", "trip pole; open sw; close tie", 1440, "needless"),
        ("drop", "trip brk_a", 340, "below_baseline"),
        ("trunk", "trip source", 0, "below_baseline"),
        ("trunk", f"{ISOLATE}; close tie", 1200, "served_kw"),
        ("trunk", f"{ISOLATE}; close behind_fuse", 1190, "fuse_overload"),
        ("sw2", "trip brk_a; open sw2; reclose brk_a; open spur", 1247, "fuse_switched below_baseline needless"),
        ("trunk", f"{ISOLATE}; close thin", 1190, "overload"),
        ("trunk", f"{ISOLATE}; close long", 1190, "undervoltage"),
        ("trunk", "trip brk_a; close cable", 340, "overvoltage needless"),
        ("trunk", f"{ISOLATE}; close one_phase", 490, "lost_phase"),
        ("trunk", f"{ISOLATE}; start small", 1190, "former_overload"),
        ("trunk", f"{ISOLATE}; start even", 1190, "former_overload"),  # on phase a alone
        ("trunk", f"{ISOLATE}; start follower", 1190, "der_misused"),
        ("span", "trip sw", 597, "no_such_device"),
        ("span", "trip brk_a; open trunk; reclose brk_a", 340, "no_such_device below_baseline lost_phase"),
        ("trunk", "trip made_up", 340, "unknown_element"),
    ],
)
def test_a_wrong_order_is_found(judge, damage, order, served_kw, expected):
    assert judge(damage, order, served_kw) == set(expected.split())


def test_stated_figures_are_checked(judge):
    assert judge("trunk", "trip brk_a", 340, baseline_kw=597) == {"baseline_kw"}
    assert judge("trunk", "trip brk_a", 340, baseline_kw=None) == {"no_baseline_kw"}
    assert judge("trunk", "trip brk_a", 340, step_kw=ALL_KW) == {"step_kw"}


def test_an_islands_other_units_follow_the_dispatch(judge):
    order = f"{ISOLATE}; start small"
    assert judge("trunk", order, 1190, dispatch={"follower": 500}) == set()
    assert judge("trunk", order, 1190, dispatch={"follower": 1100}) == {"former_overload"}  # it would absorb


def test_a_unit_on_the_grid_is_not_turned_up(judge):
    order = f"{ISOLATE}; dispatch follower; close thin"
    assert judge("trunk", order, 1190, dispatch={"follower": 700}) == {"der_misused"}


# Two transformers in parallel, and a far load that the normal state has under 0.95 pu.
STATION = """
New Circuit.c bus1=hv basekv=115 pu=1.02 mvasc3=20000 mvasc1=21000
New Line.h1 bus1=hv bus2=p1 switch=yes
New Line.h2 bus1=hv bus2=p2 switch=yes
New Transformer.t1 buses=(p1,q1) kvs=(115,12.47) kvas=(2000,2000) xhl=1 {rating}
New Transformer.t2 buses=(p2,q2) kvs=(115,12.47) kvas=(2000,2000) xhl=1
New Line.l1 bus1=q1 bus2=bus switch=yes
New Line.l2 bus1=q2 bus2=bus switch=yes
New Line.sw bus1=bus bus2=a switch=yes
New Line.a1 bus1=a bus2=a1 r1=0.1 x1=0.1
New Line.sw2 bus1=a1 bus2=a2 switch=yes
New Line.mid bus1=bus bus2=mid r1=4 x1=0.1 r0=4 x0=0.1
New Line.far bus1=mid bus2=far r1=8 x1=0.1 r0=8 x0=0.1
New Line.tie bus1=mid bus2=a2 switch=yes enabled=no
New Load.a1 bus1=a1 kv=12.47 kw=1500 pf=1
New Load.a2 bus1=a2 kv=12.47 kw={moved_kw} pf=1
New Load.far bus1=far kv=12.47 kw=1000 pf=1 vminpu=0.8
Set VoltageBases=[115 12.47]
CalcVoltageBases
"""


@pytest.mark.parametrize(("rating", "expected"), [("", set()), ("emerghkva=3000", {"below_baseline", "needless"})])
def test_load_is_shed_only_for_an_overload_that_the_damage_causes(tmp_path, rating, expected):
    referee = referee_of(STATION.format(rating=rating, moved_kw=100), {}, tmp_path)
    order = "trip source; open h2; open l2; reclose source; open sw"
    assert codes(referee, tmp_path, "t2", order, 1000, 2600) == expected


@pytest.mark.parametrize(("moved_kw", "expected"), [(500, set()), (900, {"undervoltage"})])
def test_an_old_breach_may_worsen_by_the_margin(tmp_path, moved_kw, expected):
    referee = referee_of(STATION.format(rating="", moved_kw=moved_kw), {}, tmp_path)
    order = "trip source; open sw; open sw2; reclose source; close tie"
    assert codes(referee, tmp_path, "a1", order, 1000 + moved_kw, 1000) == expected


def test_a_plan_measured_on_the_9500_node_feeder_passes(corpus, tmp_path):
    referee = Referee(Circuit(corpus / "dss/9500-Node/Master-unbal-initial-config.dss", tmp_path / "scratch"))
    order = "trip source; open hvmv69s2b2_sw; open l5523_48332_sw; reclose source; close a8645_48332_sw"
    baseline_kw = referee.baseline_kw(["line.ln5774497-1"])
    assert codes(referee, tmp_path, "ln5774497-1", order, 11_868.8, baseline_kw) == set()
