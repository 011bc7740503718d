"""OpenDSS is given the user's own statements: imports against plain OpenDSS on the untouched files."""

import array
import re
from pathlib import Path

import pytest

import orchestrator as fo
from orchestrator.formats import includes
from tests.formats.against_plain import gaps_pu, generated
from tests.formats.checks import noted, written
from tests.formats.test_dss_reader import BASE
from tests.references.plain_opendss import solutions

CASES = Path(__file__).parents[1] / "cases" / "dss"
REFUSED, OPENDSS_ONLY = "four_wire_delta.dss", "sag_gridlabd.dss"
NAMES = sorted(path.name for path in CASES.iterdir() if path.suffix != ".csv" and path.name != REFUSED)


@pytest.fixture(scope="module")
def plain_cases():
    return dict(zip(NAMES, solutions(CASES, NAMES, past_errors=True), strict=True))


@pytest.mark.parametrize("name", NAMES)
def test_each_case_has_its_simulators_answer_in_every_engine(name, plain_cases, every_engine, opendss):
    feeder, plain = fo.load_feeder(CASES / name), plain_cases[name]
    stated_kw = float(re.search(r"source (\S+) kW", (CASES / name).read_text())[1])
    assert fo.solve(feeder, engine="opendss").sources.kw.sum() == pytest.approx(stated_kw, abs=0.011, rel=2e-4)
    if name != "old_inverter_words.dss":  # which only EPRI's build reads as it is
        volts = plain.to_neutral(["end"])
        assert max(gaps_pu(feeder, volts, opendss if name == OPENDSS_ONLY else every_engine).values()) < 2e-4


def test_a_four_wire_delta_is_refused_by_name():
    with pytest.raises(fo.InputError, match=r"four_wire_delta.dss:7: transformer power .* four-wire delta"):
        fo.load_feeder(CASES / REFUSED)


def test_generated_scripts(tmp_path, opendss):
    found = dict(generated(tmp_path, range(15), opendss))
    assert len(found) > 12
    assert {seed: gap for seed, gap in found.items() if isinstance(gap, str) or gap > 2e-4} == {}


# Forms that users of other converters have reported as misread.
REPORTED = {
    "units of a code and its line": """New LineCode.c nphases=3 r1=.446 x1=.071 r0=1.5 x0=.083 units=km
        New Line.l bus1=hill bus2=end linecode=c length=1098 units=m
        New Load.end bus1=end kv=12.47 kw=900""",
    "a source with half its impedance": "Clear\nNew Circuit.c bus1=hill basekv=12.47 r1=.1 x1=.6\n"
    "New Load.l bus1=hill.2 phases=1 kv=7.2 kw=900",
    "phases in reverse, in delta": "New Load.l conn=delta bus1=hill.3.2.1 kv=12.47 kw=900 kvar=400",
    "a matrix written whole": """New LineCode.c nphases=2 units=km rmatrix=(.3 .1 | .1 .4) xmatrix=(.7 .3 | .3 .8)
        New Line.l bus1=hill.3.1 bus2=end.3.1 linecode=c length=3
        New Load.end bus1=end.3 phases=1 kv=7.2 kw=500""",
    "a code at another frequency": """New LineCode.c nphases=3 r1=.3 x1=.4 units=km basefreq=50
        New Line.l bus1=hill bus2=end linecode=c length=4
        New Load.end bus1=end kv=12.47 kw=1500""",
    "a split-phase source": """Clear
        New Circuit.c phases=2 basekv=.24 bus1=pole.1.2 r1=.01 x1=.01 r0=.01 x0=.01
        New Line.drop phases=2 bus1=pole.1.2 bus2=home.1.2 r1=.3 x1=.05 r0=.35 x0=.5 length=.1
        New Load.oven phases=1 bus1=home.1.2 kv=.24 kw=9
        New Load.lamp phases=1 bus1=home.1 kv=.12 kw=2""",
    "a load that exports": "New Load.l bus1=hill.3 phases=1 kv=7.2 kw=-800 kvar=0",
    "loads allocated from a meter": """New Load.l bus1=hill kv=12.47 xfkva=2000
        New EnergyMeter.m line.trunk 1 peakcurrent=[190 90 90]
        Solve
        AllocateLoads""",
    "rated voltages from the bases": """New Load.l bus1=hill kw=900 model=2 kv=11
        Set VoltageBases=[12.47]
        CalcV
        SetkVBase bus=hill kvll=13.2
        SetLoadAndGenkV""",
    "a battery that a day has emptied": """New Storage.s bus1=hill kv=12.47 kwrated=500 kva=500 kwhrated=900 state=dis
        Solve mode=daily number=6""",
    "an open delta of two phases": """New Transformer.t phases=2 buses=[hill.1.2.3 low.1.2.3] conns=[delta delta]
        ~ kvs=[12.47 4.16] kvas=[900 900]
        New Load.low bus1=low conn=delta kv=4.16 kw=400""",
    "a two-phase delta that leads": """New Transformer.t phases=2 buses=[hill.1.2.3 low] conns=[delta wye] leadlag=lead
        ~ kvs=[12.47 .416] kvas=[90 90]
        New Load.low bus1=low.2 phases=1 kv=.24 kw=20""",
    "a motor on unbalanced voltages": "New IndMach012.m bus1=hill kv=12.47 kw=900 kva=1200\nSet tolerance=1e-8",
}


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reported")
    paths = [written(folder, f"{index}.dss", BASE + text) for index, text in enumerate(REPORTED.values())]
    return dict(zip(REPORTED, zip(paths, solutions(folder, [path.name for path in paths]), strict=True), strict=True))


@pytest.mark.parametrize("kind", REPORTED)
def test_forms_that_other_converters_misread(kind, reported, opendss):
    path, plain = reported[kind]
    assert not plain.error
    assert gaps_pu(fo.load_feeder(path), plain.volts, opendss)["opendss"] < 2e-5


def test_data_files_are_found_and_decoded_as_on_windows(tmp_path):
    written(tmp_path, "Data Files/Höhe.CSV", "100\r\n750\r\n300\r\n", "utf-16")
    (tmp_path / "Data Files" / "b.dbl").write_bytes(array.array("d", [20, 640, 30]).tobytes())
    script = f"""{BASE}
        New Loadshape.a npts=3 interval=1 mult=(file="data files\\höhe.csv") useactual=yes
        New Loadshape.b npts=3 interval=1 dblfile="data files\\B.dbl" useactual=yes
        New Load.a bus1=hill yearly=a
        New Load.b bus1=hill yearly=b"""
    scenario = fo.solve(written(tmp_path, "a.dss", script), engine="opendss")
    assert [load.kw for load in fo.load_feeder(tmp_path / "a.dss").loads] == [700, 750, 640]
    assert set(scenario.inputs) == {"a.dss", "Data Files/Höhe.CSV", "Data Files/b.dbl"}


@pytest.mark.parametrize("form", ["mult=(file=big)", "csvfile=big", "sngfile=big", "mult=[dblfile=big]"])
def test_the_limit_on_size_covers_data_files(form, tmp_path, monkeypatch):
    monkeypatch.setattr(includes, "MAX_CHARACTERS", 10**6)
    written(tmp_path, "big", "1.0\n" * 250_000)
    with pytest.raises(fo.InputError, match=r"a.dss:8: the model is larger than the limit of 1 MB"):
        fo.load_feeder(written(tmp_path, "a.dss", f"{BASE}New Loadshape.s npts=3 {form}"))


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("Set loadmutl=2", 'not an OpenDSS option; did you mean "loadmult"'),
        ("Set mode=autoadd", "mode=autoadd is not supported"),
        ("Remove line.trunk", "rebuilds the circuit"),
        ("New EnergyMeter.m line.trunk action=reduce", "rebuilds the circuit"),
        ("Clone 2", "several circuits at once"),
        ("New Loadshape.s npts=2 csvfile=gone.csv", 'there is no file "gone.csv"'),
        ("New Loadshape.s npts=2 csvfile=empty.csv", '"empty.csv" is empty'),
        ("New Loadshape.s npts=2 pqcsvfile=semicolons.csv", "OpenDSS refuses this: .*semicolons.csv"),
        ("Edit Isource.i amps=1", "cannot be represented"),
    ],
)
def test_what_cannot_be_passed_on_is_refused(statement, message, tmp_path):
    written(tmp_path, "empty.csv", "")
    written(tmp_path, "semicolons.csv", "900;300\n1800;700\n")
    with pytest.raises(fo.InputError, match=f"a.dss:8: .*{message}"):
        fo.load_feeder(written(tmp_path, "a.dss", BASE + statement))


def test_former_names_are_read_as_todays(tmp_path):
    text = BASE + "New {}.p bus1=hill kv=12.47 kva=900 pmpp=800 {}=50 kvar=300 {}=100"
    old = fo.load_feeder(written(tmp_path, "old.dss", text.format("PVSystem2", "pctPmpp", "kvarLimit")))
    assert [(round(der.kw), round(der.kvar)) for der in old.ders] == [(400, 100)]
    assert noted(old, "pvsystem2 as pvsystem, pctPmpp as %pmpp and kvarLimit as kvarmax")


def test_a_long_series_is_left_out_and_said(tmp_path):
    feeder = fo.load_feeder(written(tmp_path, "a.dss", BASE + "Solve mode=yearly number=1000000"))
    assert noted(feeder, "too long to run") and noted(feeder, "read as a snapshot at its stated loads")


def test_an_approximation_gives_its_size(tmp_path):
    load = "New Load.l bus1=hill kv=12.47 kw=1000 kvar=0 vlowpu=1.1 vminpu=1.2 vmaxpu=1.3"  # an impedance throughout
    path = written(tmp_path, "a.dss", BASE + load)
    (note,) = (note for note in fo.load_feeder(path).notes if "vlowpu" in note)
    plain_kw, ours_kw = solutions(tmp_path, ["a.dss"])[0].source_kw, fo.solve(path, engine="opendss").sources.kw.sum()
    assert float(re.search(r"up to (\S+) kVA", note)[1]) == pytest.approx(abs(plain_kw - ours_kw), rel=0.05)


def test_a_der_with_uneven_legs_is_still_one_unit(tmp_path):
    path = CASES / "pv_unequal_legs.dss"
    assert len(fo.load_feeder(path).ders) == 2
    for engine in ("native", "opendss"):
        states = ({"damage": "der.roof"}, {"kw:roof": 0, "kvar:roof": 0})
        damaged, idle = (fo.solve_many(path, [state], engine=engine).summary.losses_kw[0] for state in states)
        assert damaged == pytest.approx(idle, rel=1e-6)
    text = f"format: 2\nfeeder: {path.as_posix()}\nexisting_ders: [{{der: roof, energy_kwh: 5}}]"
    (whole,) = fo.load_feeder(written(tmp_path, "s.yaml", text)).ders
    assert (whole.rated_kw, whole.rated_kva) == pytest.approx((100, 110))


@pytest.mark.parametrize("rounds", [10, 11])
def test_controls_that_hunt_are_left_where_opendss_stops(rounds, tmp_path):
    path = written(
        tmp_path,
        "a.dss",
        f"""{BASE}New Capacitor.c bus1=hill kv=12.47 kvar=3000
        New CapControl.c line.trunk 2 c voltage ptratio=1 on=7300 off=7350 deadtime=0
        Solve maxcontroliter={rounds}""",
    )
    result = fo.solve(path)
    assert result.import_gap_pu < 1e-5 and any("hunt" in warning for warning in result.warnings)
    assert (result.sources.kvar.sum() < 0) == (rounds == 11)  # it starts closed, and the last round does not act


def test_two_sources_in_opposition_are_a_split_phase_source(tmp_path):
    text = """New Circuit.c phases=1 basekv=.12 bus1=pole.1 r1=.01 x1=.01 r0=.01 x0=.01
        New Vsource.other like=source bus1=pole.2 angle=180
        New Load.oven phases=1 bus1=pole.1.2 kv=.24 kw=9"""
    feeder = fo.load_feeder(written(tmp_path, "a.dss", text))
    assert feeder.sources[0].phases == ("s1", "s2")
    assert fo.convert(feeder, "dss").gap_pu < 1e-8


def test_a_study_operates_whole_ders_and_states_what_that_costs(tmp_path):
    path = written(tmp_path, "s.yaml", f"format: 2\nfeeder: {(CASES / 'pv_unequal_legs.dss').as_posix()}")
    ranking = fo.contingencies(path, kinds=["der"], engine="opendss", workers=1)
    assert list(ranking.contingencies.damage) == ["der.roof"]
    assert fo.solve(path, engine="opendss").import_gap_pu < 1e-6 < 2e-4 < ranking.import_gap_pu
