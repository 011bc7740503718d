import json
import subprocess
import sys

import pandas as pd
import pytest


def test_help_imports_nothing_heavy():
    code = (
        "import sys, orchestrator.cli; print(*{'pandas', 'numpy', 'numba', 'pydantic', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""


def test_study_says_what_to_choose_and_what_failed(feeder_command, tmp_path):
    done = feeder_command("study", "ieee123-as-built", "--case", "case4", "-o", "out")
    assert "The best network of case4 is FN2_sw" in done.stdout
    assert "54-94 carries phase a only" in done.stdout
    assert "Checked in OpenDSS and GridLAB-D" in done.stdout
    assert all(line.startswith("Note: ") for line in done.stderr.splitlines())
    networks = pd.read_csv(tmp_path / "out/networks.csv", dtype=str, keep_default_na=False)
    assert set(networks.feasible) == {"true", "false"}
    assert set(networks.v_min_pu[networks.verdict == "lost_phase"]) == {""}
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert (record["format"], list(record["engines"])) == (1, ["opendss", "gridlabd"])
    assert len(record["inputs"]["scenario.yaml"]) == 64
    assert record["assumptions"]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_one_simulator_is_said_not_to_be_a_check(feeder_command, tmp_path):
    done = feeder_command(
        "solve", "ieee123", "--open", "72-67", "--close", "54-94", "--engine", "epri", "--engine", "opendss"
    )
    assert "NOT checked in two independent simulators" in done.stdout
    currents = pd.read_csv(tmp_path / "results/ieee123-solve/currents.csv")
    assert currents.query("element == '54-94'").current_a.min() > 10
    assert "67-72" not in set(currents.element)


def test_score_keeps_the_users_columns(feeder_command, tmp_path, data):
    table = pd.read_csv(data / "ieee123_table5_topology_metrics.csv").assign(Remark="=1+1")
    table.to_csv(tmp_path / "mine.csv", index=False, sep=";", decimal=",")
    assert "TRI over all rows is 0.9312" in feeder_command("score", "mine.csv", "--index", "tri", "-o", "out").stdout
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    assert list(scores.columns) == [*table.columns, "score"]
    assert set(scores.Remark) == {"'=1+1"}


def test_doctor_lists_the_engines(feeder_command):
    lines = feeder_command("doctor").stdout.splitlines()
    assert {"opendss", "gridlabd", "epri"} <= {line.split()[0] for line in lines if " works " in line}


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("study ieee132", 2, 'did you mean "ieee123"?'),
        ("study ieee123 --case case9", 2, 'no case "case9"'),
        ("solve ieee123 --open 13-153", 2, 'did you mean "13-152"?'),
        ("solve ieee123 --engine gridlab", 2, 'did you mean "gridlabd"?'),
        ("score absent.csv", 2, "absent.csv: no such file"),
        ("solve ieee123 --engine gridlabd --timeout 0.001", 3, "gave no answer within"),
    ],
)
def test_failures_have_their_exit_status_and_write_nothing(feeder_command, tmp_path, arguments, status, message):
    assert message in feeder_command(*arguments.split(), expect=status).stderr
    assert not list(tmp_path.iterdir())


def test_a_hang_is_each_candidates_result_and_the_study_still_ends(feeder_command, tmp_path):
    feeder_command(
        "study", "ieee123", "--case", "base", "--engine", "gridlabd", "--timeout", "0.001", "-o", "out", expect=3
    )
    networks = pd.read_csv(tmp_path / "out/networks.csv")
    assert list(networks.reason.str[:33]) == ["engine_failed: gridlabd timed out"] * 2
