"""Each kind of OpenDSS element, against OpenDSS's own solution of the script."""

import pytest

import orchestrator as fo
from orchestrator.engines.importing import import_model
from orchestrator.formats.dss import reader
from tests.formats.checks import largest_gap_pu, noted, written

BASE = """
New Circuit.Town basekv=12.47 pu=1.02 angle=10 bus1=Grid mvasc3=300 mvasc1=250
New WireData.w gmr=0.02 rac=0.3 diam=0.7 gmrunits=ft runits=mi radunits=in normamps=500
New LineGeometry.g nconds=4 nphases=3 reduce=yes cond=1 wire=w x=-3 h=30 units=ft cond=2 wire=w x=-1 h=30
~ cond=3 wire=w x=4 h=30 cond=4 wire=w x=0 h=25
New Line.Trunk bus1=Grid bus2=Hill geometry=g length=2 units=mi
New Load.Mill bus1=Hill.1 phases=1 kv=7.2 kw=700 kvar=200
"""
EXACT = {
    "loads": """
        New Load.a bus1=hill kv=12.47 kw=300 pf=0.9 model=2
        New Load.b bus1=hill.3.1 phases=1 conn=delta kv=12.47 kw=300 pf=0.9 model=3
        New Load.c bus1=hill.1.2 phases=2 kv=12.47 kw=300 pf=0.9 model=4 cvrwatts=0.7 cvrvars=2.5
        New Load.d bus1=hill.2.3 phases=1 kv=12.47 kw=300 pf=-0.9 model=5 vminpu=1.03
        New Load.e bus1=hill kv=11 kw=300 pf=0.9 model=8 zipv=[0.2 0.3 0.5 0.6 0.1 0.3 0]
        New Load.f bus1=hill.1.2.3 phases=2 conn=delta kv=12.47 kw=300 pf=0.9 status=fixed
        New Load.g bus1=hill kv=12.47 xfkva=500 allocationfactor=0.4
        New Loadshape.peaky npts=3 interval=1 mult=[10 80 20] useactual=yes
        New Load.h bus1=hill kv=12.47 kw=1 yearly=peaky
        Set loadmult=1.2""",
    "cables": """
        New CNData.cn gmrac=0.017 rac=0.41 diam=0.57 gmrunits=ft runits=mi radunits=in diacable=1.29 k=13
        ~ gmrstrand=0.002 rstrand=14.9 diastrand=0.064 inslayer=0.22 diains=1.06
        New LineSpacing.flat nconds=2 nphases=2 x=[0 0.5] h=[-4 -4] units=ft
        New Line.cable bus1=hill.3.1 bus2=park.3.1 phases=2 spacing=flat cncables=[cn cn] length=900 units=m
        New Line.crossed bus1=park.3 bus2=lane.1 phases=1 r1=0.3 x1=0.4 length=1 units=km
        New Load.lane bus1=lane.1 phases=1 kv=7.2 kw=200""",
    "reactors and capacitors": """
        New Reactor.limiter bus1=hill bus2=works r=0.1 x=2
        New Capacitor.series bus1=works bus2=beyond cuf=2000
        New Reactor.shunt bus1=beyond kvar=300 kv=12.47
        New Capacitor.delta bus1=beyond kvar=450 kv=12.47 conn=delta
        New Capacitor.floating bus1=works bus2=works.4.4.4 kvar=300 kv=12.47
        New Capacitor.steps bus1=hill numsteps=2 kvar=[300 600] kv=12.47 states=[1 0]
        New Capacitor.off bus1=hill.2 phases=1 kvar=100 kv=7.2 states=[0]""",
    "ders": """
        New Generator.engine bus1=hill kv=12.47 kw=400 kvar=100
        New PVSystem.roof bus1=hill.2 phases=1 kv=7.2 kva=120 pmpp=100 irradiance=0.6 pf=0.95
        New Storage.bank bus1=hill kv=12.47 kwrated=200 kva=220 kwhrated=800 %stored=50 state=charging""",
    "tap changer": """
        New Transformer.ltc buses=[hill low] conns=[delta wye] kvs=[12.47 4.16] kvas=[3000 3000] xhl=6 %imag=1
        New RegControl.ltc transformer=ltc winding=2 vreg=124 band=2 ptratio=20
        New Load.low bus1=low.2 phases=1 kv=2.4 kw=500""",
    "regulator fed from its output": """
        New Transformer.back phases=1 buses=[tail.1 hill.1] kvs=[7.2 7.2] kvas=[500 500] xhl=0.1 taps=[1 0.975]
        New Load.tail bus1=tail.1 phases=1 kv=7.2 kw=100""",
    "services": """
        New Transformer.tr(r:a-b) phases=1 windings=3 buses=[hill.1.2 home.1.0 home.0.2] conns=[delta wye wye]
        ~ kvs=[12.47 .12 .12] kvas=[25 25 25] xhl=2 xht=2 xlt=1.4 %noloadloss=0.3
        New Line.drop bus1=home.1.2 bus2=house.1.2 phases=2 r1=0.3 x1=0.1 r0=0.6 x0=0.2 c1=0 c0=0 length=0.03 units=km
        New Load.oven bus1=house.1.2 phases=1 kv=0.24 kw=9 model=5
        New Load.lamp bus1=house.2 phases=1 kv=0.12 kw=3
        New Transformer.pole phases=1 buses=[hill.3 shed.1] kvs=[7.2 0.24] kvas=[25 25] xhl=2
        New Load.shed bus1=shed.1 phases=1 kv=0.24 kw=10""",
    "bank of three-winding units": "".join(
        f"""
        New Transformer.u{p} phases=1 windings=3 conns=[wye wye delta] kvs=[7.2 2.4 0.48] kvas=[500 500 150]
        ~ buses=[hill.{p} mid.{p} third.{p}.{p % 3 + 1}] xhl=7 xht=30 xlt=21
        New Load.u{p} bus1=mid.{p} phases=1 kv=2.4 kw={p}00"""
        for p in (1, 2, 3)
    )
    + "\nNew Load.third bus1=third conn=delta kv=0.48 kw=100",
    "leading wye-delta": """
        New Transformer.t buses=[hill low] conns=[wye delta] kvs=[12.47 0.48] kvas=[500 500] leadlag=lead
        New Load.low bus1=low.1.2 phases=1 conn=delta kv=0.48 kw=150""",
    "wye-delta banks that share a floating star": """
        New Transformer.t buses=[hill.1.2.3.4 low] conns=[wye delta] kvs=[12.47 0.48] kvas=[500 500] xhl=5
        New Transformer.u buses=[hill.1.2.3.4 yard] conns=[wye delta] kvs=[12.47 0.48] kvas=[300 300] xhl=3
        New Load.low bus1=low.1.2 phases=1 conn=delta kv=0.48 kw=150
        New Load.yard bus1=yard.2.3 phases=1 conn=delta kv=0.48 kw=90
        New Load.lopsided bus1=hill.1 phases=1 kv=7.2 kw=900""",
    "grounded fourth wire": """
        New Line.four bus1=hill.1.2.3.0 bus2=end.1.2.3.0 phases=4 r1=0.3 x1=0.6 r0=0.8 x0=1.9 length=1 units=km
        New Load.end bus1=end.2 phases=1 kv=7.2 kw=400""",
}


def imported(folder, extra):
    return import_model(written(folder, "town.dss", BASE + extra))


@pytest.mark.parametrize("kind", EXACT)
def test_the_solution_is_kept_in_both_simulators(kind, tmp_path, simulators):
    feeder, original = imported(tmp_path, EXACT[kind])
    assert largest_gap_pu(original, feeder, simulators) < 1e-5


def test_switches_are_found_however_they_are_written(tmp_path, simulators):
    lines = "".join(f"New Line.{x} bus1=hill bus2=at_{x} geometry=g length=0.1 units=mi\n" for x in "abcdefgh")
    feeder, original = imported(
        tmp_path,
        lines
        + """Line.a.switch=yes
        New Fuse.b monitoredobj=line.b ratedcurrent=100
        New Load.b bus1=at_b kv=12.47 kw=900
        New Recloser.c monitoredobj=line.c
        New SwtControl.d switchedobj=line.d normal=closed state=open
        Open Line.e 2
        Disable Line.f
        Open Line.g 1 2
        New Load.off bus1=hill kv=12.47 kw=900 enabled=no""",
    )
    assert {line.name: line.closed for line in feeder.switches} == dict.fromkeys("abc", True) | dict.fromkeys(
        ("d", "e", "f", "g_b"), False
    )
    assert [load.name for load in feeder.loads] == ["Mill", "b"]
    assert noted(feeder, "disabled or open: load off")
    assert noted(feeder, "not in their normal state: d")
    assert largest_gap_pu(original, feeder, simulators) < 1e-5


def test_controls_ratings_names_and_places_come_through(tmp_path):
    written(tmp_path, "xy.csv", "Grid, 1, 2\nHILL, 3.5, 4\n")
    feeder, _ = imported(
        tmp_path,
        EXACT["tap changer"]
        + EXACT["ders"]
        + """
        New Capacitor.Bank bus1=hill kvar=300 kv=12.47
        New CapControl.c capacitor=bank element=line.trunk terminal=2 type=voltage ptratio=60 on=118 off=126 ptphase=2
        Buscoords xy.csv""",
    )
    (bank,), (regulator,) = feeder.capacitors, feeder.regulators
    assert (bank.name, bank.control.branch, bank.control.bus, bank.control.phase) == ("Bank", "line Trunk", "Hill", "b")
    assert (bank.control.on, bank.control.off) == (7080, 7560)
    assert (regulator.control.target_v, regulator.to_bus) == (124, "low")
    assert regulator.tap > 0
    assert (feeder.bus["Hill"].x, feeder.bus["Hill"].y, feeder.lines[0].rating_a) == (3.5, 4, 500)
    assert feeder.lines[0].length_km == pytest.approx(3.218688)
    assert {der.name: (der.technology, round(der.kw)) for der in feeder.ders} == {
        "engine": ("generator", 400),
        "roof": ("pv", 60),
        "bank": ("storage", -200),
    }


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("New Isource.i bus1=hill amps=5", r"town.dss:8: Isource.i is of a class that cannot be represented"),
        ("New Load.x bus1=hill kww=5", r'town.dss:8: load x has no property "kww"; did you mean "kw"'),
        ("New Line.x bus1=hill bus2=y linecode=missing", r"town.dss:8: OpenDSS refuses this: .*missing"),
        ("New Transformer.T4 windings=4 buses=[hill a b c]", r"town.dss:8: transformer T4 has more than three"),
        ("New Line.x bus1=hill.1 bus2=grid.2 phases=1", r"line \w+ joins|cannot change phase|cannot be represented"),
        (
            "".join(
                f"New Transformer.u{p} phases=1 buses=[hill.{p}.4 d.{p}.{p % 3 + 1}] kvs=[7.2 .24]\n" for p in (1, 2, 3)
            ),
            r"transformer u1 has a winding on hill.1.4, a connection that cannot be represented",
        ),
        (
            "".join(f"New Transformer.{x} buses=[hill.1.2.3.4 {x}] kvs=[12.47 .48]\n" for x in "tu"),
            r"transformer t has a winding on hill.1.2.3.4, a connection that cannot be represented",
        ),
        ("New Generator.g bus1=hill kv=12.47 model=6 usermodel=evil.so", r"usermodel from a file that is not read"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(extra, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        imported(tmp_path, extra)


def test_a_model_as_windows_saves_it_reads_as_the_clean_one(tmp_path):
    head, tail = BASE.replace("Hill", "Höhe").split("New Line.Trunk")
    clean = fo.load_feeder(written(tmp_path, "clean.dss", f"{head}New Line.Trunk{tail}"))
    folder = tmp_path / "Réseau du nord"
    written(folder, "Sub Folder/Lines.DSS", f"New Line.Trunk{tail}".replace("\n", "\r\n"), "cp1252")
    written(folder, "Master.dss", f'{head}/* a\nblock */\nRedirect "sub folder\\lines.dss" ! a comment\n', "utf-16")
    run = "Compile (C:\\Users\\me\\master.dss)\nsolve\nshow voltages\nplot profile\nNew Fault.f bus1=grid\nsolve"
    before = sorted(written(folder, "Run.dss", run, "utf-8-sig").parent.rglob("*"))
    found = fo.load_feeder(folder / "Run.dss")
    assert (found.buses, found.lines, found.loads) == (clean.buses, clean.lines, clean.loads)
    assert "Höhe" in found.bus
    assert noted(found, "show and plot")
    assert sorted(folder.rglob("*")) == before


def test_fifty_hertz(tmp_path, simulators):
    feeder, original = import_model(
        written(tmp_path, "a.dss", "Set DefaultBaseFrequency=50\nClear" + BASE + EXACT["cables"])
    )
    assert feeder.frequency_hz == 50
    assert largest_gap_pu(original, feeder, simulators) < 1e-6


def test_a_solution_that_is_only_rough_is_noted_with_its_likely_cause(tmp_path, monkeypatch):
    extra = """New Transformer.t buses=[hill low] conns=[wye delta] kvs=[12.47 0.48] kvas=[500 500]
        New Load.g bus1=low kv=0.48 kw=10"""
    assert not noted(imported(tmp_path, extra)[0], "solves this model only")
    read, stalled = reader.feeder_from, {"rough": True, "tolerance_pu": 1e-4}
    monkeypatch.setattr(reader, "feeder_from", lambda script, solved: read(script, solved | stalled))
    feeder, _ = imported(tmp_path, extra)
    assert noted(feeder, "solves this model only to 0.0001 pu")
    assert noted(feeder, "no current can return: load g")
