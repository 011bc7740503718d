"""The paper's method, which a format 1 scenario gets unless it asks for more."""

import itertools
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.model.errors import InputError
from orchestrator.runs.result import stored_of
from orchestrator.scenario.profiles import Profiles
from orchestrator.scenario.scenario import resolve
from orchestrator.studies.common.planning.costs import annuity, catalogue
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.hardening import exact, thinning
from orchestrator.studies.hardening.builds import Build
from orchestrator.studies.hardening.options import ASSETS, Options
from orchestrator.studies.hardening.problem import Problem
from orchestrator.studies.hardening.run import plan_hardening
from orchestrator.studies.hardening.search import plans_of, points_of, search, without_islands
from orchestrator.studies.hardening.sizing import Outages
from orchestrator.studies.storm.run import storm
from tests import planning_cases as cases
from tests.planning_cases import BATTERY, COSTS, DAY, random_tree
from tests.random_feeders import der, feeder_of, line, load, random_feeder

QUICK = {"engine": "opendss", "workers": 1}
SMALL_SEARCH = {"population": 24, "generations": 15}
STORM = cases.STORM | {"samples": 2}  # these tests are of the closed form, so the full model need not draw many


def scenario_of(folder, feeder, **keys):
    return cases.scenario_of(folder, feeder, **{"storm": STORM} | keys)


def problem_of(scenario):
    table = catalogue(resolve(scenario), ASSETS)
    studied, prices = StudiedCase.of(scenario, None), dict(zip(table["asset"], table["annual_cost"], strict=True))
    return Problem.of(Options.by_line(studied, prices), studied.storm)


def front_of(scenario):
    return search(problem_of(scenario), resolve(scenario).spec.plan.hardening, 0)


@pytest.fixture(scope="module")
def synthetic74(tmp_path_factory):
    folder = shutil.copytree(
        Path(__file__).parents[3] / "scenarios" / "synthetic74", tmp_path_factory.mktemp("s") / "in"
    )
    text = (folder / "scenario.yaml").read_text()
    (folder / "scenario.yaml").write_text(re.sub(r"samples: \d+", "samples: 4", text))
    return plan_hardening(folder / "scenario.yaml", plans="H700", workers=1)


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_front_equals_brute_force(seed, tmp_path):
    feeder = random_tree(seed, 5, switches=seed % 3)
    lengths_km = {each.name: each.length_km for each in feeder.lines}
    every = [
        (400 * len(switches) + 1500 * sum(map(lengths_km.get, buried)), cases.enumerated_ens(feeder, switches, buried))
        for switches in cases.subsets([each.name for each in feeder.lines if not each.switch])
        for buried in cases.subsets(lengths_km)
    ]
    front = front_of(scenario_of(tmp_path, feeder, costs=COSTS))
    assert front.method == "exact"
    np.testing.assert_allclose(front.points, cases.pareto_points(every), atol=1e-6)


def test_synthetic74_gives_the_reference_front(synthetic74, data):
    """The reference is ours, from a separate program; it is printed to six decimals."""
    expected = pd.read_csv(data / "synthetic74_exact_front.csv")
    np.testing.assert_allclose(synthetic74.front[["annual_cost", "ens_kwh"]], expected, rtol=0, atol=1e-5)


def test_synthetic74_has_the_references_probabilities(data):
    tree, studied = pd.read_csv(data / "synthetic74_tree.csv"), StudiedCase.of("synthetic74", None)
    assert [studied.storm.failure_probability(each) for each in studied.feeder.lines] == pytest.approx(
        list(tree["fail_prob"])
    )


def test_the_recommendations_are_what_their_names_say(synthetic74):
    front = synthetic74.front
    row = {role: each for each in front.itertuples() for role in each.recommended.split()}
    assert row["budget_20000"].ens_kwh == front[front["annual_cost"] <= 20000]["ens_kwh"].min()
    valued = synthetic74.plans.set_index("plan")
    assert row["best_value"].plan == valued["net_annual_benefit"].idxmax()
    assert list(valued["closed_form_benefit"]) == pytest.approx(
        list(20 * 0.2 * front.set_index("plan")["avoided_kwh"][valued.index])
    )
    assert (
        row["knee"].Index == (front["annual_cost"] / front["annual_cost"].max() + front["ens_kwh"] / 70358.908).idxmin()
    )
    knee = row["knee"]
    assert knee.storms_per_year_to_pay * 20 * (70358.908 - knee.ens_kwh) == pytest.approx(knee.annual_cost)
    assert knee.capital_cost == pytest.approx(14520 * len(knee.switches.split()) + 170751 * knee.underground_km)
    solved = front[front["verified_by"] != ""]
    assert set(solved["plan"]) == {"H700", *(each.plan for each in row.values())}
    assert set(solved["verified_by"]) == {"opendss gridlabd"} and solved["feasible"].all()


def test_a_written_plan_is_a_case_that_gives_the_same_energy(synthetic74, tmp_path):
    synthetic74.write(tmp_path / "results")
    path = shutil.move(tmp_path / "results", tmp_path / "moved") / "plans.yaml"
    again = storm(path, case="H700", samples=2, engine="native", workers=1).storm
    assert again["ens_kwh"][0] == pytest.approx(synthetic74.front["ens_kwh"][700])
    assert fo.study(path, case="H12", **QUICK).cases["feasible_networks"].tolist() == [1]


def true_error(points, whole):
    return ((points[:, None] - whole) / np.ptp(whole, axis=0)).max(axis=2).min(axis=0).max()


@pytest.mark.parametrize("seed", range(6))
def test_a_thinned_front_is_within_the_error_asked(seed, tmp_path):
    problem = problem_of(scenario_of(tmp_path, random_tree(seed, 40, switches=2 * seed), costs=COSTS))
    whole = without_islands(problem, 0.01).points
    choices, error = thinning.Thinning(exact.Programme(problem), 0.01).front()
    points = points_of(problem, plans_of(choices))
    assert len(points) < len(whole) / 2
    assert 0.002 < true_error(points, whole) <= error == 0.01


def test_a_thinning_that_is_cut_short_states_the_error_that_it_proved(tmp_path, monkeypatch):
    scenario = scenario_of(tmp_path, random_tree(0, 20), costs=COSTS)
    whole = front_of(scenario).points
    monkeypatch.setattr(exact, "_MOST_POINTS_HELD", 100)
    monkeypatch.setattr(thinning, "_MOST_ROUNDS", 3)
    result = plan_hardening(scenario, **QUICK)
    assert stored_of(result).details["method"] == "thinned"
    assert (
        0.002
        < true_error(result.front[["annual_cost", "ens_kwh"]].to_numpy(), whole)
        <= stored_of(result).details["error"]
        < 0.2
    )
    assert any("could be proven to" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_the_genetic_front_reaches_99_percent_of_brute_force(seed, tmp_path):
    feeder = random_tree(seed, 5, switches=1)
    feeder = replace(feeder, ders=(der(3, 40),) * (seed % 2))
    hardening = {
        "underground": [each.name for each in feeder.lines[3:]],
        "outside_ties": [{"bus": "5", "length_km": 0.3, "kw": 120}],
        "der_shares": [0.5, 1],
        "island_hours": 6,
        "search": {"population": 40, "generations": 25},
    }
    costs = COSTS | BATTERY | {"tie_km": COSTS["underground_km"]}
    scenario = scenario_of(tmp_path, feeder, costs=costs, plan={"hardening": hardening})
    problem = problem_of(scenario)
    genes = np.array(list(itertools.product(*(range(most + 1) for most in problem.options.highest.ravel()))), np.int8)
    plans = genes.reshape(-1, *problem.options.highest.shape)
    plans = plans[((plans[:, :, 3] == 0) | (plans[:, :, 0] > 0) | problem.options.tree.switched).all(axis=1)]
    every = points_of(problem, plans)
    corner = np.max(cases.pareto_points(every), axis=0) * 1.01
    best = cases.hypervolume(every, corner)
    assert cases.hypervolume(front_of(scenario).points, corner) >= 0.99 * best
    assert cases.hypervolume(without_islands(problem, 0.01).points, corner) < 0.97 * best


def test_a_plan_with_islands_equals_enumeration(tmp_path):
    feeder = feeder_of(
        [line(0, 1), line(1, 2), line(2, 3), line(1, 4)], [load(2, 100), load(3, 60), load(4, 50)], [der(3, 42)]
    )
    hardening = {"outside_ties": [{"bus": "4", "length_km": 2, "kw": 500}], "der_shares": [0.5], "island_hours": 8}
    costs = COSTS | BATTERY | {"tie_km": {"capital": 0, "annuity": 70}}
    scenario = scenario_of(tmp_path, feeder, costs=costs, plan={"hardening": hardening})
    problem = problem_of(scenario)
    plan, node = 0 * problem.options.highest, problem.options.tree.node_of
    plan[node["2"]], plan[node["4"]] = (1, 0, 0, 1), (1, 0, 1, 0)
    # The generator carries 40 of 160 kW with its margin. The battery holds 4 of 8 hours of the other 120 kW.
    outcome = problem.outcome(plan)
    assert outcome.ens_kwh == pytest.approx(cases.enumerated_ens(feeder, {"1-2", "1-4"}, unserved={"2": 0.375, "4": 0}))
    assert outcome.annual_cost == pytest.approx(2 * 400 + 2 * 70 + 480)
    ders = Build(StudiedCase.of(scenario, None), problem.options, plan).case.ders
    assert [(each.name, each.kw, each.energy_kwh) for each in ders] == [("tie-4", 500, None), ("battery-2", 126, 480)]


@pytest.mark.parametrize("share", [0.4, 0.9, 1.0])
def test_no_cheaper_mix_on_a_grid_serves_the_share(share):
    outages = Outages.of(Profiles(*list(zip(*DAY, strict=True))[1:]), 48, 0.9)
    mix = outages.cheapest(share, 150, 22)
    cost = 150 * mix.pv_kw + 22 * mix.battery_kwh
    assert mix.unserved == pytest.approx(1 - share, abs=1e-6) and mix.pv_kw > 0
    for pv_kw in np.linspace(0, (0.995 * cost - 22) / 150, 30):  # each with an hour of battery or more
        assert outages.unserved(pv_kw, (0.995 * cost - 150 * pv_kw) / 22) > 1 - share


def test_the_papers_annuities_and_table_4(data):
    """Tables 3 and 4 of Int. J. Electr. Power Energy Syst. 141 (2022) 108116, whose annuities are whole euros."""
    rates = pd.read_csv(data / "hurricane_table3_costs.csv", index_col="asset")
    ours = {name: annuity(row.capex_eur, row.life_years, 0.075) for name, row in rates.iterrows()}
    for name in ("rcs", "undergrounding", "battery"):
        assert ours[name] == pytest.approx(rates.at[name, "published_annuity_eur"], abs=1)
    assert ours["pv"] == pytest.approx(122.46, abs=0.01)  # the paper prints 81
    table = catalogue(resolve("ieee123-storm"), ("switch", "underground_km", "battery_kwh", "pv_kw"))
    assert list(table["annuity"]) == pytest.approx(list(ours.values()))
    assert annuity(100, 4, 0) == 25


def test_table_4_at_the_papers_own_rates(data, tmp_path):
    rates = pd.read_csv(data / "hurricane_table3_costs.csv")
    assets = ("switch", "underground_km", "battery_kwh", "pv_kw")
    costs = {
        asset: {"capital": row.capex_eur, "annuity": row.published_annuity_eur, "upkeep": row.published_om_eur}
        for asset, row in zip(assets, rates.itertuples(), strict=True)
    }
    prices = catalogue(resolve(scenario_of(tmp_path, random_tree(0, 2), costs=costs)), assets)["annual_cost"].to_numpy()
    solutions = pd.read_csv(data / "hurricane_table4_solutions.csv")
    ours = solutions[["rcs", "underground_km", "battery_kwh", "pv_kw"]].to_numpy() @ prices / 1000
    np.testing.assert_allclose(ours, solutions["published_keur"], rtol=0.01)


def test_islands_of_an_unbalanced_feeder_hold_in_both_simulators(tmp_path):
    costs = {"switch": COSTS["switch"], "pv_kw": {"capital": 1, "annuity": 2}} | BATTERY
    plan = {"hardening": {"search": SMALL_SEARCH, "budgets": [1e9], "der_shares": [1]}}
    scenario = scenario_of(tmp_path, random_feeder(7, ders=0), profiles=DAY, costs=costs, plan=plan)
    result = plan_hardening(scenario, workers=1)
    islands = result.checks[result.checks["state"].str.startswith("island")]
    assert len(islands) > 2 and (islands["shed_kw"] == 0).all() and (islands["served_kw"] > 0).all()
    assert set(result.checks["verified_by"]) == {"opendss gridlabd"} and result.checks["feasible"].all()
    assert result.front["pv_kw"].iloc[-1] > 0
    result.write(tmp_path / "results")
    written = fo.load_scenario(tmp_path / "results" / "plans.yaml").feeder(result.front["plan"].iloc[-1])
    assert sum(each.energy_kwh or 0 for each in written.ders) == pytest.approx(
        result.front["battery_kwh"].iloc[-1], abs=1
    )


def test_a_plan_whose_island_fails_gives_way_to_the_next(tmp_path):
    """The tie can give enough, but the thin line from its bus cannot carry it."""
    lines = [line(0, 1, length_km=1), line(1, 2, length_km=0.1), line(2, 3, length_km=0.01, rating_a=10)]
    hardening = {"switches": ["1-2"], "outside_ties": [{"bus": "3", "length_km": 1, "kw": 900}], "budgets": [1000]}
    costs = {"switch": COSTS["switch"], "tie_km": {"capital": 1, "annuity": 100}}
    result = plan_hardening(
        scenario_of(
            tmp_path, feeder_of(lines, [load(1, 50), load(2, 300)]), costs=costs, plan={"hardening": hardening}
        ),
        **QUICK,
    )
    assert result.front["outside_ties"].tolist() == ["", "", "3"]
    assert result.front["verdict"].tolist()[1:] == ["feasible", "island_short"]
    assert "it holds 0 of 300 kW; with more, line 2-3 carries 44 A" in result.front["reason"][2]
    assert "budget_1000" in result.front["recommended"][1]
    assert any("H2 fails in the simulators" in text and "H1 takes its place" in text for text in result.warnings)


def test_the_sweep_equals_separate_runs(tmp_path):
    feeder, sweep = random_tree(3, 9), {"wind_m_s": [68, 74], "repair_h_per_km": [5, 15]}
    swept = plan_hardening(
        scenario_of(tmp_path, feeder, costs=COSTS, plan={"hardening": {"sweep": sweep}}), **QUICK
    ).sweep
    other = STORM | {"wind_m_s": 74, "repair_h_per_km": 15}
    front = plan_hardening(scenario_of(tmp_path, feeder, costs=COSTS, storm=other), **QUICK).front
    rows = swept.query("wind_m_s == 74 and repair_h_per_km == 15").set_index("plan")["ens_kwh"]
    assert rows["nothing"] == pytest.approx(front["ens_kwh"][0])
    assert rows["own_knee"] == pytest.approx(front.query("recommended == 'knee'")["ens_kwh"].item())


def test_a_budget_too_small_and_a_plan_that_is_not_there(tmp_path):
    scenario = scenario_of(tmp_path, random_tree(0, 4), costs=COSTS, plan={"hardening": {"budgets": [3]}})
    with pytest.raises(InputError, match=r"scenario.yaml:\d+: a budget of 3 a year buys nothing: the cheapest plan"):
        plan_hardening(scenario, **QUICK)
    with pytest.raises(InputError, match='the front has no plan "H999"'):
        plan_hardening(scenario, budgets=[1000], plans=["H999"], **QUICK)
