"""Files that a release wrote. They are never edited or made again: a new format gets a new folder."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.runs.reading import read_folder

HERE = Path(__file__).parent
each_format = pytest.mark.parametrize("folder", sorted(HERE.glob("format*")), ids=lambda path: path.name)


def each_stored(pattern):
    paths = sorted(HERE.glob(pattern))
    assert paths, f"nothing is stored as {pattern}"
    return pytest.mark.parametrize("path", paths, ids=[path.relative_to(HERE).as_posix() for path in paths])


@each_format
def test_a_stored_scenario_still_gives_its_stored_tables(folder):
    result = fo.study(folder / "scenario.yaml", workers=1)
    for name, stored in read_folder(folder / "result").tables.items():
        # Where two engines differ most, by a billionth, is rounding.
        columns = [column for column in stored if not column.startswith("worst_")]
        ours, theirs = (table[columns].astype(object).fillna("") for table in (getattr(result, name), stored))
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, check_index_type=False, atol=1e-5, obj=name)


@each_format
def test_a_stored_result_folder_opens_whole(folder, tmp_path):
    shutil.copytree(folder / "result", tmp_path / "result")
    stored = read_folder(tmp_path / "result")
    assert {f"{name}.csv" for name in stored.tables} == {path.name for path in (folder / "result").glob("*.csv")}
    assert set(stored.tables["possible_networks"].critical_loads) == {"no"}
    assert "Choose built" in fo.write_report(tmp_path / "result").read_text(encoding="utf-8")
    assert "010" in fo.figures(tmp_path / "result")["voltage_profile"].data[0].text


@each_stored("format*/results/*")
def test_the_folder_of_each_command_opens_whole(path, tmp_path):
    shutil.copytree(path, tmp_path / "result")
    tables = read_folder(tmp_path / "result").tables
    assert {f"{name}.csv" for name in tables} == {each.name for each in path.glob("*.csv")}
    for name, table in tables.items():
        assert table.shape == pd.read_csv(path / f"{name}.csv").shape
    page = fo.write_report(tmp_path / "result").read_text(encoding="utf-8")
    assert 'id="answer"' in page
    assert all(f"{name}.csv" in page for name, table in tables.items() if len(table))
    assert ("map" in fo.figures(tmp_path / "result")) == (path / "map.json").exists()


@each_stored("format*/results/*/plans.yaml")
def test_stored_plans_open_and_solve(path):
    scenario = fo.load_scenario(path)
    assert scenario.cases[0] == "base" and len(scenario.cases) > 1
    assert all(fo.solve(scenario, case=case, engine="opendss").feasible for case in scenario.cases)
