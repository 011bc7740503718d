"""The bundled studies, end to end in the three simulators."""

import json
import random
import subprocess
import sys

import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.runs.runner import Runner
from orchestrator.scoring.indices import composite

ENGINES = ["opendss", "gridlabd", "epri"]


@pytest.fixture(scope="module")
def studies():
    return {name: fo.study(name, engine=ENGINES, workers=1) for name in ("ieee123", "ieee123-as-built")}


@pytest.fixture
def result(studies):
    return studies["ieee123"]


@pytest.mark.parametrize("name", ["ieee123", "ieee123-as-built"])
def test_verdicts_are_those_computed_from_epris_model(studies, data, name):
    """Computed apart from this project in opendssdirect.py; lowest voltages within 0.001 pu."""
    reference = pd.read_csv(data / "ieee123_opendss_verdicts.csv").query("scenario == @name")
    both = reference.merge(studies[name].networks, on=["case", "network", "open_switches"], suffixes=("_reference", ""))
    assert len(both) == len(reference) == 22
    assert list(both.verdict) == list(both.verdict_reference)
    assert list(both.v_min_pu) == pytest.approx(list(both.v_min_pu_reference), abs=0.001, nan_ok=True)


@pytest.mark.parametrize("name", ["ieee123", "ieee123-as-built"])
def test_engines_agree_on_every_solved_network(studies, name):
    result = studies[name]
    solved = pd.concat([result.networks, result.contingency_networks]).dropna(subset="v_min_pu")
    assert set(solved.verified_by) == {" ".join(ENGINES)}
    assert (solved.grid_forming != "").any()
    gaps = result.agreement.groupby("engine").max_pu
    assert dict(gaps.size()) == {"epri": len(solved), "gridlabd": len(solved)}
    assert gaps.max()["gridlabd"] < 1e-5
    assert gaps.max()["epri"] < 1e-8


def test_validated_indices_count_only_what_passed(result):
    cases = result.cases.set_index("case")
    assert list(cases.possible_networks) == [2, 17, 31, 42, 9, 54, 106, 147]
    for case, networks in result.networks.groupby("case"):
        assert cases.tri[case] == pytest.approx(composite(networks.tri_score[networks.feasible]))
        assert cases.fnri[case] == pytest.approx(composite(networks.fnri_score[networks.feasible]))
        assert cases.fnri_topological[case] == pytest.approx(composite(networks.fnri_score_topological))
    assert cases.fnri["case6"] < cases.fnri_topological["case6"]
    assert cases.fnri_improvement["case6"] == pytest.approx(cases.fnri["case6"] / cases.fnri["base"])


def test_supply_metrics_follow_table_12(result, data):
    published = pd.read_csv(data / "ieee123_table12_network_metrics.csv").query("network != 'FN13_sw'")
    both = published.assign(case="case" + published.case.astype(str)).merge(
        result.networks, on=["case", "network"], suffixes=("_published", "")
    )
    assert len(both) == 42
    assert list(both.so) == list(both.so_published)
    assert list(both.pnf_topological) == list(both.pnf_published)
    assert list(both.ros_topological) == pytest.approx(list(both.ros_published), abs=1e-4)


def test_a_225_kw_der_cannot_carry_bus_76(result):
    possible = result.possible_networks.query("case == 'case7'")
    der_feeds_76 = possible.sources.str.split().str[1].str.startswith("der.")
    assert list(possible.feasible) == list(~der_feeds_76)
    assert possible.reason[der_feeds_76].str.match(r"der_kw: .*76.* over its 225 kW").all()


def test_contingencies_are_ranked_with_the_switching_that_reaches_them(result):
    start = {"13-152", "67-72", "54-94", "36-57"}
    rankings = result.contingency_networks
    assert list(rankings.query("recommended").contingency) == ["I", "II", "III"]
    for row in rankings.itertuples():
        assert (start | set(row.to_open.split())) - set(row.to_close.split()) == set(row.open_switches.split())
    for _, ranking in rankings.groupby("contingency"):
        assert ranking.fnri_score.is_monotonic_decreasing
    best = rankings.query("recommended").set_index("contingency")
    assert list(best.critical_kw_lost) == [0, 0, 0]
    assert 800 < best.served_kw["I"] <= 900
    assert best.served_kw["II"] == 3490
    assert len(best.grid_forming["III"].split()) == 2


def test_results_depend_neither_on_order_nor_on_which_cases_are_solved(result, monkeypatch):
    in_order = Runner.map

    def shuffled(self, label, work, shared, tasks):
        order = random.Random(5).sample(range(len(tasks)), len(tasks))
        answers = dict(zip(order, in_order(self, label, work, shared, [tasks[index] for index in order]), strict=True))
        return [answers[index] for index in range(len(tasks))]

    monkeypatch.setattr(Runner, "map", shuffled)
    again = fo.study("ieee123", case=["case6", "base"], engine=ENGINES, workers=2)
    for name in ("cases", "networks", "contingency_networks", "possible_networks", "agreement"):
        expected = getattr(result, name).query("case in ('base', 'case6')").reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(again, name), expected, check_exact=True)


RUN_ALONE = """
import json, sys
import gridlabd
from opendssdirect import dss

dss(f'compile "{sys.argv[1]}/master.dss"')
simulation = gridlabd.GridLabD()
simulation.set_working_directory(sys.argv[1])
simulation.load(f"{sys.argv[1]}/model.glm")
simulation.set_time_step(1)
simulation.step()
volts = [abs(v) for phase in "ABC" for v in simulation.get_properties_by_class("node", f"voltage_{phase}").values()]
print(json.dumps([min(dss.Circuit.AllBusMagPu()), min(v for v in volts if v > 1000) / (4160 / 3**0.5)]))
"""


def test_kept_models_run_in_the_simulators_without_us(result, tmp_path):
    result.write(tmp_path / "out")
    everything = pd.concat([result.networks, result.contingency_networks])
    assert all((tmp_path / "out" / folder / "model.glm").is_file() for folder in everything.models)
    for row in everything.query("network == 'FN12_sw' and case == 'case6'").itertuples():
        command = [sys.executable, "-c", RUN_ALONE, str(tmp_path / "out" / row.models)]
        printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        assert json.loads(printed.splitlines()[-1]) == pytest.approx([row.v_min_pu] * 2, abs=1e-5)
