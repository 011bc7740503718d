"""Users' own solvers, with the example sweep as one."""

import sys
from pathlib import Path

import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.engines.panel import Panel, engine_names
from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.tools.conformance.run import conformance
from orchestrator.tools.doctor import diagnose
from orchestrator.topology.circuit import energise
from tests.random_feeders import random_feeder, rich_feeder

SWEEP = Path(__file__).parents[2] / "examples/sweep.py"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_the_example_matches_opendss_with_controls_and_load_limits(ieee123):
    features = ["load_models", "load_limits", "regulator_bank", "delta-wye", "capacitor_controls", "bare_switch"]
    with Panel([f"{SWEEP}:solve", "opendss"]) as panel:
        for feeder in (ieee123.feeder("case1"), rich_feeder(1, features)):
            circuit = energise(feeder, State.switched(feeder))
            own, reference = (Readings(circuit, flow) for flow in panel.solve(circuit))
            assert own.gap_from(reference).max_pu < 1e-6
            assert own.losses_kw == pytest.approx(reference.losses_kw, abs=1e-3)
            assert own.flow.taps == panel.engines[1].solve(circuit.live, controls=True).taps


def test_the_example_conforms_and_says_what_it_does_not_handle():
    outcomes = conformance(f"{SWEEP}:solve").features.set_index("feature")["outcome"]
    lacking = ["wye_delta_transformer", "floating_wye_delta_transformer", "split_phase_service", "mesh"]
    assert outcomes[outcomes != "right"].to_dict() == dict.fromkeys(lacking, "unsupported")


def test_the_native_engine_conforms():
    assert set(conformance("native", tolerance_pu=1e-6).features["outcome"]) == {"right"}


@pytest.mark.parametrize(
    ("right", "planted", "features"),
    [
        ('across(ends) for ends in loads["ends"]', 'across([ends[0], -1]) for ends in loads["ends"]', ["delta_load"]),
        ("current * v_pu + power", "current + power", ["constant_current_load"]),
        ('leg / regulators["ratio"][row]', 'leg * regulators["ratio"][row]', ["regulator"]),
        ('lines["y_siemens"][row] / 2', 'lines["y_siemens"][row]', ["line_charging"]),
        ('phases @ lines["z_ohm"][row] @', 'phases @ (lines["z_ohm"][row] * np.eye(3)) @', ["mutual_coupling"]),
        (
            'np.eye(3)[lines["phases"][row]]',
            'np.eye(3)[: lines["phases"][row].sum()]',
            ["one_phase_lateral", "two_phase_lateral"],
        ),
    ],
)
def test_a_planted_fault_is_found_and_named(right, planted, features):
    assert SWEEP.read_text().count(right) == 1
    Path("faulty.py").write_text(SWEEP.read_text().replace(right, planted))
    result = conformance("faulty:solve")
    assert [*result.wrong, *result.failed] == features


def test_the_commands(feeder_command, tmp_path):
    Path("mine.py").write_text(SWEEP.read_text().replace("current * v_pu + power", "current + power"))
    done = feeder_command("conformance", "mine:solve", "-o", "out", expect=1)
    assert "It gets wrong: constant_current_load." in done.stdout
    features = pd.read_csv(tmp_path / "out/features.csv", index_col="feature")
    assert features.loc["zip_load", "detail"] == "it builds on constant_current_load"
    assert fo.solve(tmp_path / "out/models/constant_current_load", engine="opendss").losses_kw > 0
    feeder_command(
        "study", "ieee123", "--case", "base", "--engine", "opendss", "--engine", "mine.py:solve", "--workers", 2
    )
    assert set(pd.read_csv(tmp_path / "results/ieee123-study/networks.csv")["verified_by"]) == {"opendss mine.py:solve"}


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("return 1 / 0", "crashed", "raised ZeroDivisionError at bad.py:3: division by zero"),
        ("sys.exit(4)", "crashed", "raised SystemExit"),
        ("os._exit(7)", "crashed", "ended with code 7"),
        ("time.sleep(60)", "timed_out", "gave no answer within 2 s"),
        ("print('noise')", "not_converged", "did not converge"),
        ("raise NotImplementedError('cables')", "unsupported", "does not handle cables"),
        ("return {'a': 1}", "invalid", "returned a dict"),
        ("return [1, 2]", "invalid", "the shape (2,), not (8, 3)"),
        ("return model['buses']['phases'] * float('nan')", "invalid", "as the voltage at bus 0 phase a"),
        ("return model['buses']['phases'] * 1e200", "invalid", "as the voltage at bus 0 phase a"),
        ("return model['buses']['phases'] * 0", "invalid", "do not satisfy the circuit"),
        ("return model['buses']['phases'] * 2400", "invalid", "must be complex, in volts"),
    ],
)
def test_a_bad_answer_is_a_stated_result(body, status, message):
    Path("bad.py").write_text(f"import os, sys, time\ndef solve(model):\n    {body}\n")
    feeder = random_feeder(0)
    with Panel("bad:solve", timeout_s=2) as panel:
        flow = panel.solve_reference(energise(feeder, State.switched(feeder)))
    assert flow.status == status
    assert message in flow.message


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("absent:solve", fo.InputError, "neither installed nor in this folder"),
        ("absent.py:solve", fo.InputError, "does not exist"),
        ("fine:slove", fo.InputError, "which its module lacks"),
        ("fine:", fo.InputError, "not of the form module:function"),
        ("fine", fo.InputError, "module:function"),
        ("broken:solve", fo.EngineError, "importing it raised ModuleNotFoundError at broken.py:1"),
    ],
)
def test_a_solver_that_cannot_be_loaded(name, error, message):
    Path("fine.py").write_text("def solve(model): pass\n")
    Path("broken.py").write_text("import something_absent\n")
    with pytest.raises(error, match=message):
        fo.solve(random_feeder(0), engine=name)


def test_an_entry_point(tmp_path):
    (tmp_path / "site/my_flow-1.0.dist-info").mkdir(parents=True)
    (tmp_path / "site/my_flow.py").write_text(SWEEP.read_text())
    (tmp_path / "site/my_flow-1.0.dist-info/METADATA").write_text("Name: my-flow\nVersion: 1.0\n")
    (tmp_path / "site/my_flow-1.0.dist-info/entry_points.txt").write_text(
        "[feeder_orchestrator.engines]\nmine = my_flow:solve\n"
    )
    sys.path.append(str(tmp_path / "site"))
    assert "mine" in engine_names()
    assert diagnose("mine") == ("mine", True, "1.0")
