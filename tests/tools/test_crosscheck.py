"""`feeder crosscheck`."""

from dataclasses import replace

import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.engines.gridlabd import GridLabD
from orchestrator.engines.protocol import PowerFlow
from orchestrator.formats.dss import reader
from orchestrator.tools.crosscheck.run import crosscheck
from tests.formats.checks import written
from tests.formats.test_dss_reader import BASE
from tests.random_feeders import FEATURES, feeder_of, line, load, rich_feeder

CHAIN = feeder_of([line(0, 1), line(1, 2), line(2, 3), line(1, 4)], [load(3, 600), load(4, 300)])
SPUR = "New Line.Spur bus1=hill bus2=vale geometry=g length=1 units=mi\nNew Load.vale bus1=vale kv=12.47 kw=2000\n"


def test_the_simulators_agree_on_every_kind_of_element():
    result = crosscheck(rich_feeder(5, FEATURES), tolerance_pu=2e-5)
    (row,) = result.agreement.to_dict("records")
    assert result.agrees
    assert (row["engine"], row["reference"], row["parts_at"]) == ("gridlabd", "opendss", "")
    assert row["max_angle_deg"] < 1e-3
    assert row["max_current_a"] < 0.1
    for column in ("losses_kw", "source_kw", "source_kvar"):
        assert row[column] == pytest.approx(row[f"reference_{column}"], abs=0.01)


def test_an_import_fault_cannot_hide_behind_engines_that_agree(tmp_path, monkeypatch):
    path = written(tmp_path, "town.dss", BASE + SPUR)
    assert crosscheck(path, tolerance_pu=1e-6).agrees
    read = reader.feeder_from

    def misread(script, solved):
        feeder, original = read(script, solved)
        return replace(feeder, lines=(feeder.lines[0], replace(feeder.lines[1], length_km=3.0))), original

    monkeypatch.setattr(reader, "feeder_from", misread)
    rows = crosscheck(path).agreement.set_index("engine")
    assert rows["within_tolerance"].to_dict() == {"gridlabd": True, "original": False}
    assert (rows.at["original", "parts_at"], rows.at["original", "worst_bus"]) == ("line Spur", "vale")


def test_a_scenario_is_compared_with_its_original_before_its_changes(tmp_path):
    written(tmp_path, "town.dss", BASE + SPUR)
    path = written(tmp_path, "s.yaml", "format: 1\nfeeder: town.dss\nders: [{bus: vale, kw: 1500}]\n")
    assert crosscheck(path, engine="opendss").agreement.set_index("engine").at["original", "max_pu"] < 1e-6


@pytest.mark.parametrize("columns", [["bus", "phase", "v_pu"], ["bus", "phase", "v_pu", "angle_deg"]])
def test_a_users_voltages_part_at_the_element_that_their_solver_has_wrong(columns, tmp_path):
    wrong = replace(CHAIN, lines=tuple(replace(x, length_km=0.9) if x.name == "1-2" else x for x in CHAIN.lines))
    fo.solve(wrong, engine="opendss").voltages[columns].to_csv(tmp_path / "mine.csv", index=False)
    result = crosscheck(CHAIN, engine="opendss", against=tmp_path / "mine.csv")
    assert not result.agrees
    assert result.agreement.loc[0, ["engine", "parts_at"]].tolist() == ["mine.csv", "line 1-2"]
    assert crosscheck(wrong, engine="opendss", against=tmp_path / "mine.csv", tolerance_pu=1e-9).agrees


@pytest.mark.parametrize(
    ("rows", "message"),
    [("33,a,1", r'mine.csv:2: bus "33" .*did you mean "3"'), ("3,4,1", "no phase"), ("3,a,2400", "not in volts")],
)
def test_faults_in_a_users_voltages_are_named(rows, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        crosscheck(CHAIN, against=written(tmp_path, "mine.csv", f"bus,phase,v_pu\n{rows}\n"))


def test_the_exit_status_follows_the_tolerance(feeder_command, tmp_path):
    written(tmp_path, "town.dss", BASE)
    written(tmp_path, "mine.csv", "Bus;Phase;V (pu)\nHILL;1;0,95\n")
    done = feeder_command("crosscheck", "town.dss", "--against", "mine.csv", "-o", "out", expect=1)
    assert "mine.csv is off by" in done.stdout
    assert "only those are compared" in done.stderr
    assert pd.read_csv(tmp_path / "out" / "agreement.csv")["engine"].tolist() == ["gridlabd", "original", "mine.csv"]
    feeder_command("crosscheck", "town.dss", "--against", "mine.csv", "--tolerance", "0.1", "-o", "out")


@pytest.mark.parametrize("command", [fo.solve, fo.crosscheck])
def test_an_engine_that_fails_is_named_beside_the_answer_of_one_that_does_not(command, monkeypatch):
    lowest_pu = fo.solve(CHAIN, engine="opendss").v_min_pu
    diverged = PowerFlow(engine="gridlabd", status="not_converged", message="did not converge")
    monkeypatch.setattr(GridLabD, "solve", lambda *_, **__: diverged)
    with pytest.raises(fo.EngineError, match=rf"gridlabd: did not converge\nopendss solves it.* {lowest_pu:.3f} pu"):
        command(CHAIN)
