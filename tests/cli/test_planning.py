import json

import pandas as pd
import pytest

from orchestrator.studies.hardening.run import plan_hardening
from orchestrator.studies.ties.run import plan_ties
from orchestrator.studies.zones.run import plan_zones
from tests.planning_cases import BATTERY, COSTS, DAY, STORM, random_tree, write_scenario

SEARCH = {"population": 12, "generations": 4}


@pytest.fixture
def scenario(tmp_path):
    plan = {
        "ties": {"damage": ["0-1"], "construction": {"length_km": 0.4}, "count": 2, "search": SEARCH}
        | {"method": "monte_carlo", "samples": 20},
        "hardening": {"samples": 3, "search": SEARCH, "sweep": {"wind_m_s": [70]}},
        "zones": {"budgets": [30000, 90000], "gas_sites": ["4", "5"]},
    }
    keys = {"costs": COSTS | BATTERY | {"gas_kw": {"capital": 200}}, "restoration": {"isolation": "element"}}
    return write_scenario(
        tmp_path / "in", random_tree(4, 5, 2), DAY, critical_loads=["5"], plan=plan, storm=STORM, **keys
    )


@pytest.mark.parametrize(
    ("command", "function", "table"),
    [("ties", plan_ties, "ties"), ("hardening", plan_hardening, "front"), ("zones", plan_zones, "zones")],
)
def test_a_plan_on_two_workers_is_the_librarys_on_one(command, function, table, scenario, feeder_command, tmp_path):
    done = feeder_command("plan", command, scenario, "--seed", 3, "--workers", 2, "-o", "out")
    assert "Checked in OpenDSS and GridLAB-D" in done.stdout
    function(scenario, seed=3, workers=1).write(tmp_path / "library")
    for name in (f"{table}.csv", "plans.yaml"):
        assert (tmp_path / "out" / name).read_text() == (tmp_path / "library" / name).read_text()
    assert json.loads((tmp_path / "out" / "run.json").read_text())["seed"] == 3


def test_storm_and_contingencies_run_on_a_written_plan(scenario, feeder_command, tmp_path):
    plan_zones(scenario, engine="opendss", workers=1).write(tmp_path / "plans")
    on_plan = ("plans/plans.yaml", "--case", "budget_90000", "--workers", 1)
    assert "With 2 crews and switching" in feeder_command("storm", *on_plan, "--crews", 2, "-o", "storm").stdout
    assert pd.read_csv(tmp_path / "storm" / "storm.csv")["method"].tolist() == ["closed_form", "sampled", "restored"]
    feeder_command("contingencies", *on_plan, "--engine", "opendss", "-o", "outages")
    assert len(pd.read_csv(tmp_path / "outages" / "contingencies.csv")) > 1


def test_a_negative_budget_is_bad_input(scenario, feeder_command):
    assert "a budget must be 0 or more" in feeder_command("plan", "zones", scenario, "--budget=-5", expect=2).stderr
