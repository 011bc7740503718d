"""Every result states how far the import is from the user's own file, and says "Checked" only if that is near."""

import json
import pickle
from dataclasses import replace

import pytest

import orchestrator as fo
from orchestrator.formats.dss import reader
from tests.formats.checks import written

MODEL = """New Circuit.c basekv=12.47 bus1=head pu=1.03
New Line.one bus1=head bus2=mid length=@kft units=kft
New Line.sw bus1=mid bus2=gate switch=yes
New Line.two bus1=gate bus2=tail length=@kft units=kft
New Load.mid bus1=mid kv=12.47 kw=300
New Load.tail bus1=tail kv=12.47 kw=1500
"""
LONG = MODEL.replace("@kft", "9")
SCENARIO = """format: 2
feeder: m.dss
critical_loads: [tail]
profiles: day.csv
storm: {wind_m_s: 45, fragility: {pole: {median_m_s: 63.0, beta: 0.138}}, repair_h_per_km: 10, samples: 20,
  per_year: 0.2}
costs: {discount_rate: 0.05, underground_km: {capital: 100000, life_years: 40}, lost_load_kwh: 10}
"""
STUDIES = {
    "solve": fo.solve,
    "crosscheck": fo.crosscheck,
    "study": lambda path: fo.study(path, workers=1),
    "restore": lambda path: fo.restore(path, damage="two", workers=1),
    "contingencies": lambda path: fo.contingencies(path, workers=1),
    "hourly": lambda path: fo.hourly(path, workers=1),
    "storm": lambda path: fo.storm(path, workers=1),
    "hardening": lambda path: fo.plan_hardening(path, workers=1),
}


@pytest.fixture
def misreading(monkeypatch):
    """Changes the feeder that the reader makes, and leaves the original alone."""

    def inject(change):
        read = reader.feeder_from
        monkeypatch.setattr(reader, "feeder_from", lambda *given: (change((found := read(*given))[0]), found[1]))

    return inject


def tripled_line(feeder):
    return replace(
        feeder, lines=tuple(replace(x, length_km=x.length_km * 3) if x.name == "two" else x for x in feeder.lines)
    )


def said(result, folder):
    result.write(folder)
    return json.loads((folder / "run.json").read_text(encoding="utf-8")), (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("command", STUDIES)
def test_a_misread_model_is_never_called_checked(command, tmp_path, misreading):
    written(tmp_path, "m.dss", LONG)
    written(tmp_path, "day.csv", "hour,load\n0,0.5\n1,1\n")
    misreading(tripled_line)
    record, page = said(STUDIES[command](written(tmp_path, "s.yaml", SCENARIO)), tmp_path / "out")
    # The two lengths too many drop about (P R + Q X) / V^2.
    assert record["import_gap_pu"] == pytest.approx(abs((0.058 + 0.1206j) * 18 * (1.5 - 0.81j)) / 12.47**2, rel=0.1)
    assert "Checked" not in page
    assert "NOT checked against your model in OpenDSS" in page and "they part at line two" in page
    assert "NOT checked against" in fo.write_report(tmp_path / "out").read_text("utf-8")


def test_a_faithful_import_is_checked_however_it_was_loaded_or_changed(tmp_path):
    path = written(tmp_path, "m.dss", LONG)
    record, page = said(fo.solve(tripled_line(fo.load_feeder(path)), open=["sw"]), tmp_path / "out")
    assert record["import_gap_pu"] < 1e-8
    assert "Checked in OpenDSS and GridLAB-D" in page and "of your model in OpenDSS" in page
    for result in (fo.init(path), fo.convert(path, "csv"), fo.solve_many(path, [{"load_scale": 1}], engine="gridlabd")):
        assert result.import_gap_pu < 1e-8


def test_the_scenarios_limit_decides(tmp_path, misreading):
    written(tmp_path, "m.dss", LONG)
    misreading(tripled_line)
    path = written(tmp_path, "s.yaml", "format: 2\nfeeder: m.dss\nlimits: {engine_gap_pu: 0.05}")
    assert "NOT checked against" in fo.solve(tmp_path / "m.dss")._repr_html_()
    assert "they part at" not in fo.solve(path)._repr_html_()


def test_a_misread_load_on_a_stiff_network_is_found_by_its_power(tmp_path, misreading):
    misreading(lambda feeder: replace(feeder, loads=feeder.loads[1:]))
    result = fo.solve(written(tmp_path, "m.dss", MODEL.replace("@kft", "0.1")))
    assert result.import_gap_pu < 0.002
    assert "NOT checked against your model in OpenDSS: its sources supply 1,80" in result._repr_html_()


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("New Fuse.f line.two 1 ratedcurrent=6", "fuse f tripped as OpenDSS solved the script"),
        ("Solve\nNew Fault.f bus1=mid.1\nSolve", "the script ends with fault f applied"),
    ],
)
def test_a_feeder_is_read_whole_and_sound_and_says_that_its_script_ends_otherwise(ending, cause, tmp_path):
    result = fo.solve(written(tmp_path, "m.dss", LONG + ending))
    assert result.v_min_pu > 0.95 and result.voltages.energized.all()
    assert result.import_gap_pu > 0.5
    assert cause in result._repr_html_() and "Checked" not in result._repr_html_()


def test_a_gap_that_cannot_be_measured_is_null(tmp_path):
    feeder = pickle.loads(pickle.dumps(fo.load_feeder(written(tmp_path, "m.dss", LONG))))
    record, page = said(fo.solve(feeder), tmp_path / "out")
    assert record["import_gap_pu"] is None and "Checked" not in page


def test_tables_have_no_import_to_check(tmp_path):
    record, page = said(fo.solve("bw33"), tmp_path / "out")
    assert record["import_gap_pu"] is None and "Checked in OpenDSS and GridLAB-D" in page


def test_define_reaches_the_model_from_each_place(tmp_path, feeder_command):
    path = written(tmp_path, "m.dss", MODEL)
    assert fo.load_feeder(path, define={"kft": 2}).lines[0].length_km == pytest.approx(0.6096)
    feeder_command("init", "m.dss", "--define", "kft=9", "-o", "mine")
    assert fo.load_feeder(tmp_path / "mine").lines[0].length_km == pytest.approx(2.7432)
    assert "low_voltage" not in feeder_command("solve", "mine").stdout
    assert "breaks a limit" in "".join(feeder_command("study", "mine", "--define", "kft=60", "--workers", 1).stderr)
    assert "NAME=VALUE" in feeder_command("solve", "m.dss", "--define", "kft", expect=2).stderr
