"""`feeder convert`."""

import csv
import subprocess
import sys
from dataclasses import replace

import pytest

import orchestrator as fo
from orchestrator.tools.convert import run as converting
from orchestrator.tools.convert.run import convert
from tests.formats.checks import written
from tests.formats.test_glm_reader import BASE, CASES
from tests.random_feeders import feeder_of, line, load, random_feeder, rich_feeder

MODEL = {"dss": "master.dss", "glm": "model.glm", "csv": ""}


def read_back(result, to, folder):
    result.write(folder)
    return fo.load_feeder(folder / MODEL[to])


@pytest.mark.parametrize("to", MODEL)
@pytest.mark.parametrize("seed", range(3))
def test_a_round_trip_keeps_the_solution_and_the_switches(seed, to, tmp_path):
    feeder = rich_feeder(seed) if seed else random_feeder(seed, buses=20)
    result = convert(feeder, to)
    assert result.agrees
    assert result.gap_pu < 2e-5
    again = read_back(result, to, tmp_path)
    assert {each.name: each.closed for each in again.switches} == {each.name: each.closed for each in feeder.switches}
    before, after = (fo.solve(each, engine="opendss").voltages.set_index(["bus", "phase"]) for each in (feeder, again))
    assert sorted(after.index) == sorted(before.index)
    assert (after["v_pu"] - before["v_pu"]).abs().max() < 1e-6
    assert (after["angle_deg"] - before["angle_deg"]).abs().max() < 1e-4


RUNS = {
    "dss": "from opendssdirect import dss; dss('compile master.dss'); dss.Circuit.SetActiveBus('1');"
    "assert dss.Solution.Converged(); print(dss.Bus.VMagAngle()[0])",
    "glm": "import gridlabd, os; core = gridlabd.gridlabd_core.GridLabD(); "
    "core.load_glm([os.path.abspath('model.glm')]); core.set_time_step(1); assert not core.step()[0].value;"
    "print(); print(abs(complex(core.get_property('bus_1', 'voltage_A')[1].split()[0])))",
}


@pytest.mark.parametrize("to", RUNS)
def test_a_converted_model_keeps_its_dead_section_and_runs_without_us(to, tmp_path):
    feeder = feeder_of([line(0, 1), line(1, 2, switch=True, closed=False), line(2, 3)], [load(1, 300), load(3, 90)])
    feeder = replace(feeder, buses=tuple(replace(bus, x=float(bus.name), y=2.0) for bus in feeder.buses))
    again = read_back(convert(feeder, to), to, tmp_path)
    printed = subprocess.check_output([sys.executable, "-c", RUNS[to]], cwd=tmp_path, text=True)
    v_pu = fo.solve(feeder, engine="opendss").voltages.set_index(["bus", "phase"]).at[("1", "a"), "v_pu"]
    assert float(printed.split()[-1]) == pytest.approx(v_pu * feeder.bus["1"].kv_ln * 1000, rel=1e-7)
    assert again.bus["3"].x == 3
    closed_kw = [fo.solve(each, close=["1-2"], engine="opendss").losses_kw for each in (feeder, again)]
    assert closed_kw[1] == pytest.approx(closed_kw[0], rel=1e-7)


NAMES = ["=SUM(A1)", 'a"; } #system x ${y} //', "Süd ! New Load.x", "süd ! new load.x"]


@pytest.mark.parametrize("to", MODEL)
def test_a_name_stays_a_name(to, tmp_path):
    lines = [line(start, end) for start, end in zip(["0", *NAMES], NAMES, strict=False)]
    feeder = feeder_of(lines, [load(name, 50) for name in NAMES])
    result = convert(feeder, to)
    again = read_back(result, to, tmp_path)
    assert (result.agrees, len(again.buses), len(again.loads)) == (True, 5, 4)
    if to == "csv":
        assert list(again.bus) == list(feeder.bus)
        cells = [cell for text in result.files.values() for row in csv.reader(text.splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith("=")]
        assert set(fo.solve(feeder).voltages["bus"]) == {"0", *NAMES}
    else:
        assert any("cannot spell" in warning for warning in result.warnings)


def test_controls_that_gridlabd_has_not_let_act_are_turned_off_for_opendss(tmp_path):
    waiting = "time_delay 30; tap_pos_A 0; tap_pos_B 0; tap_pos_C 0;"
    delayed = CASES["regulator and capacitor"].replace("band_width 100;", f"band_width 100; {waiting}")
    result = convert(written(tmp_path, "town.glm", BASE + delayed), "dss")
    assert result.gap_pu < 2e-5
    assert "New RegControl" in result.files["master.dss"]
    assert "written but turned off" in result.warnings[-1]


def test_a_conversion_that_changes_the_solution_says_so(monkeypatch):
    write = converting._WRITERS["dss"]
    monkeypatch.setitem(converting._WRITERS, "dss", lambda feeder, volts: write(replace(feeder, loads=()), volts))
    result = convert(feeder_of([line(0, 1)], [load(1, 900)]), "dss")
    assert not result.agrees
    assert "starting at line 0-1" in result.warnings[-1]


def test_the_command_lists_what_it_approximates(feeder_command, tmp_path):
    convert(rich_feeder(0, ["load_limits", "open_delta_regulator"]), "csv").write(tmp_path / "tables")
    done = feeder_command("convert", "tables", "--to", "glm", "-o", "out")
    assert "Solved in GridLAB-D" in done.stdout
    assert "no delta regulator" in done.stderr
    assert "match at their solved voltage only" in done.stderr
    assert (tmp_path / "out" / "model.glm").is_file()
    assert 'did you mean "glm"' in feeder_command("convert", "tables", "--to", "gml", expect=2).stderr
