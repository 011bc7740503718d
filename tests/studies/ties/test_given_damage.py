import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.model.errors import InputError
from orchestrator.runs.result import stored_of
from orchestrator.scenario.plans.ties import Satisfaction
from orchestrator.studies.ties import candidates
from orchestrator.studies.ties.damage import choice, mean_load
from orchestrator.studies.ties.damage.search import Search
from orchestrator.studies.ties.run import plan_ties
from orchestrator.studies.ties.summary import summarise
from tests.planning_cases import scenario_of
from tests.random_feeders import der, feeder_of, line, load

QUICK = {"engine": "opendss", "workers": 1}
NATIVE = {"engine": "native", "workers": 1}
CASES = Path(__file__).parents[2] / "cases" / "planning"


def answer(result):
    return summarise(stored_of(result)).answer


def variant(folder, feeder, ties, keys=""):
    """As in the paper, the feeder's own ties stay open."""
    ties = "{use_existing_ties: false, " + ties[1:]
    (folder / "ties.yaml").write_text(f"format: 1\nfeeder: {feeder}\n{keys}\nplan:\n  ties: {ties}\n")
    return folder / "ties.yaml"


@pytest.fixture(scope="module")
def bw33():
    return plan_ties("bw33", plans="19-14", workers=1)


@pytest.fixture(scope="module")
def reference(data):
    """Ours, from a separate power flow at mean load with the whole island restored."""
    table = pd.read_csv(data / "tie33_recomputed_mean_load.csv", dtype={"healthy_bus": str, "island_bus": str})
    return table.set_index(table["healthy_bus"] + "-" + table["island_bus"])


def test_bw33_gives_the_reference_at_mean_load(bw33, reference):
    ours = bw33.ties.set_index(bw33.ties["from_bus"] + "-" + bw33.ties["to_bus"]).loc[reference.index]
    assert len(bw33.ties) == 96 and ours["feasible"].sum() == 61
    np.testing.assert_allclose(ours["losses_at_mean_kw"], reference["NRL_kw"], rtol=0, atol=0.01)
    np.testing.assert_allclose(ours["v_min_at_mean_pu"], reference["vmin_pu"], rtol=0, atol=1e-5)
    assert ours["feasible"].equals((reference["vmin_pu"] >= 0.9).rename("feasible"))
    assert (ours["nra_kw"] + ours["shed_kw"]).tolist() == pytest.approx([555] * 96)
    assert (ours["shed_kw"] > 0).equals(~ours["feasible"].rename("shed_kw"))


def test_nrs_is_the_references_when_loads_are_certain(reference, tmp_path):
    ties = "{damage: [7, 8, 9, 10], from_buses: [19, 28, 33], construction: {r_ohm: 2, x_ohm: 2}, load_deviation: 0}"
    ours = plan_ties(variant(tmp_path, "bw33", ties, "limits: {v_min_pu: 0.5}"), **QUICK).ties
    np.testing.assert_allclose(ours["nrs"], reference["NRS_pu"][ours["from_bus"] + "-" + ours["to_bus"]], atol=1e-5)


def test_the_choice_is_checked_in_both_simulators_and_runs_as_a_case(bw33, tmp_path):
    ties = bw33.ties.set_index("plan")
    assert ties.index[ties["recommended"]].tolist() == ["26-14"]
    assert set(ties.index[ties["verified_by"] == "opendss gridlabd"]) == {"26-14", "19-14"}
    solved = bw33.checks.query("state == 'after the damage'").set_index("plan")["losses_kw"]
    np.testing.assert_allclose(solved, ties["losses_at_mean_kw"][solved.index], atol=1e-3)
    bw33.write(tmp_path)
    assert "26-14" in fo.load_scenario(tmp_path / "plans.yaml").feeder("26-14").open_switches


def test_the_pareto_set_is_what_no_feasible_tie_beats(bw33):
    feasible = bw33.ties[bw33.ties["feasible"]]
    beaten = [
        ((feasible["nrs"] < each.nrs) & (feasible["nrl_kw"] < each.nrl_kw)).any() for each in feasible.itertuples()
    ]
    assert bw33.ties.index[bw33.ties["pareto"]].equals(feasible.index[~np.array(beaten)])


def test_two_point_means_are_within_half_a_percent_of_monte_carlo(bw33, tmp_path):
    ties = (
        "{damage: [7, 8, 9, 10], from_buses: [19, 26, 28], to_buses: [12, 14], construction: {r_ohm: 2, x_ohm: 2}, "
        "method: monte_carlo, samples: 20000}"
    )
    keys = "limits: {v_min_pu: 0.9}\npriorities: {14: 4, 12: 2, 18: 2}"
    sampled = plan_ties(variant(tmp_path, "bw33", ties, keys), **QUICK).ties.set_index("plan")
    estimated = bw33.ties.set_index("plan").loc[sampled.index]
    columns = ["nrc", "nrs", "nra_kw", "nrl_kw"]
    np.testing.assert_allclose(estimated[columns], sampled[columns], rtol=0.005)
    np.testing.assert_allclose(estimated["nrl_sd_kw"], sampled["nrl_sd_kw"], rtol=0.03)
    assert sampled.at["19-14", "within_limits"] == 1 > sampled.at["28-12", "within_limits"] > 0.9


def test_the_fuzzy_choice_on_the_papers_table_2(data):
    """Tables 2 to 4 of doi:10.1049/stg2.12005. Its picks do not follow from its figures; the file has ours too."""
    paper = pd.read_csv(data / "tie33_table2.csv")
    statistics = pd.read_csv(data / "tie33_table3.csv", index_col="stat")
    np.testing.assert_allclose(paper[statistics.columns].agg(list(statistics.index)), statistics, atol=0.015)
    table = paper.rename(columns={"NRC": "nrc", "NRS": "nrs", "NRA": "nra_kw", "NRL": "nrl_kw"})
    table.index = paper["healthy_bus"].astype(str) + "-" + paper["island_bus"].astype(str)
    for row in pd.read_csv(data / "tie33_table4.csv").itertuples():
        wanted = Satisfaction(nrc=row.mu_NRC, nrs=row.mu_NRS, nra=row.mu_NRA, nrl=row.mu_NRL)
        front = table[choice.pareto(table.assign(feasible=True, tie_count=1))]
        assert choice.distances(front, wanted, 2).idxmin() == row.recomputed_pick_tau2


def test_bw69_is_the_published_feeder_and_has_a_choice():
    assert fo.solve("bw69", engine="native").losses_kw == pytest.approx(224.992, abs=0.001)
    ties = plan_ties("bw69", **NATIVE).ties
    assert len(ties) == 55 * 6 and ties["recommended"].sum() == 1


def forked(**tie):
    """Losing line 0-1 cuts off buses 1 to 3, and bus 4 stays live."""
    lines = [line(0, 1, switch=True), line(1, 2, switch=True), line(2, 3, switch=True), line(0, 4)]
    feeder = feeder_of(lines, [load(1, 100), load(2, 150, "a"), load(3, 200), load(4, 10)])
    return feeder, {
        "damage": ["0-1"],
        "candidates": [{"from_bus": "4", "to_bus": "2", "r_ohm": 0.1, "x_ohm": 0.1} | tie],
    }


def test_a_weak_tie_sheds_the_lowest_priority(tmp_path):
    feeder, ties = forked(rating_a=35)
    feeder = replace(feeder, ders=(der(1, 30, grid_forming=False),))
    scenario = scenario_of(
        tmp_path,
        feeder,
        priorities={"1": 5},
        restoration={"isolation": "element"},
        plan={"ties": ties | {"load_deviation": 0}},
    )
    (row,) = plan_ties(scenario, workers=1).ties.itertuples()
    assert (row.shed_buses, row.nra_kw, row.feasible, row.verified_by) == ("2 3", 100, True, "opendss gridlabd")
    assert row.nrc == pytest.approx(5 * (100 - 30) / 100)


def test_a_one_phase_tie_restores_one_phase_load_only(tmp_path):
    feeder, ties = forked(phases="a")
    keys = {"restoration": {"isolation": "element"}}
    (row,) = plan_ties(scenario_of(tmp_path, feeder, plan={"ties": ties}, **keys), **QUICK).ties.itertuples()
    assert (row.shed_buses, row.feasible) == ("1 3", True) and row.nra_kw == pytest.approx(150)
    strict = plan_ties(scenario_of(tmp_path, feeder, plan={"ties": ties | {"accept_shedding": False}}, **keys), **QUICK)
    assert strict.ties["verdict"].tolist() == ["lost_phase"] and not strict.ties["recommended"].any()


def test_a_tie_that_the_simulators_reject_gives_way_to_the_next(tmp_path, monkeypatch):
    """The fault put in is a screen that takes a weak tie for a strong one."""

    def flattering(feeder, ties):
        strong = {"r_ohm": 0.02, "x_ohm": 0.02}
        return candidates.with_ties(feeder, [tie.model_copy(update=strong) if tie.r_ohm > 9 else tie for tie in ties])

    monkeypatch.setattr(mean_load, "with_ties", flattering)
    weak, sound = "{from_bus: 19, to_bus: 14, r_ohm: 40, x_ohm: 40}", "{from_bus: 19, to_bus: 15, r_ohm: 2, x_ohm: 2}"
    ties = f"{{damage: [7, 8, 9, 10], candidates: [{weak}, {sound}], satisfaction: {{nrs: 0}}}}"
    result = plan_ties(variant(tmp_path, "bw33", ties, "limits: {v_min_pu: 0.9}"), **QUICK)
    assert result.ties[["verdict", "recommended"]].to_numpy().tolist() == [["undervoltage", False], ["feasible", True]]
    assert "19-14 fails in the simulators" in result.warnings[0]


def test_candidates_on_ieee123_match_phases_and_distance(tmp_path, ieee123):
    keys = "limits: {loading_pct: 150, v_min_pu: 0.9, v_max_pu: 1.06}\nrestoration: {isolation: element}"
    result = plan_ties(variant(tmp_path, "ieee123", "{damage: [18-21, 1-3], max_length_km: 0.16}", keys), workers=1)
    feeder, ties = ieee123.feeder(), result.ties
    assert ties["length_km"].max() <= 0.16
    for each in ties.itertuples():
        needed = {"c"} if each.to_bus in "3456" else {"a", "b", "c"}
        assert set(feeder.bus[each.to_bus].phases) == needed <= set(feeder.bus[each.from_bus].phases)
    assert set(ties["nra_kw"].round()) == {100, 280}
    assert ties[ties["recommended"]]["verified_by"].tolist() == ["opendss gridlabd"]


def test_nsga2_finds_the_pareto_set_of_pairs(tmp_path, monkeypatch):
    ties = (
        "{damage: [7, 8, 9, 10, 31], from_buses: [22, 25], to_buses: [11, 18, 33], construction: {r_ohm: 2, x_ohm: 2}, "
        "count: 2, load_deviation: 0}"
    )
    scenario = variant(tmp_path, "bw33", ties, "limits: {v_min_pu: 0.9}")
    found = plan_ties(scenario, **NATIVE).ties

    def every_pair(search, singles):
        pairs = itertools.product(itertools.combinations(singles, 2), range(7))
        plans = [search._cut_off.plan(pair, [0, opening]) for pair, opening in pairs]
        assert any(plan.opened for plan in plans)
        search.solve(plans, len(plans))

    monkeypatch.setattr(Search, "several", every_pair)
    every = plan_ties(scenario, **NATIVE).ties
    assert set(found[found["pareto"]]["plan"]) == set(every[every["pareto"]]["plan"])
    assert found["nra_kw"].max() == pytest.approx(555 + 270)


def test_the_tie_that_restores_the_town_is_chosen_over_the_one_to_the_barn():
    ties = plan_ties(CASES / "tie-restores-least" / "s.yaml", **NATIVE).ties.set_index("plan")
    assert ties["nra_kw"].round().to_dict() == {"b1-town": 1500, "b1-barn": 20}
    assert ties.index[ties["recommended"]].tolist() == ["b1-town"]


def test_nothing_is_built_where_an_existing_tie_restores_everything():
    result = plan_ties(CASES / "builds-needless-tie" / "s.yaml", **QUICK)
    assert answer(result)[0].startswith("Build nothing: the existing tie (tie) restores all the 1,200 kW")
    assert not result.ties["recommended"].any() and set(result.ties["from_bus"]) == {"b1"}
    assert result.checks[["plan", "served_kw", "verified_by"]].round().to_numpy().tolist() == [
        ["base", 2000, "opendss"]
    ]


def test_many_houses_get_a_primary_tie_with_its_switch_by_monte_carlo(tmp_path, monkeypatch):
    for budget in ("_SOLVED_WORK", "_ASSESSED_WORK"):  # the benchmark runs it in full
        monkeypatch.setattr(f"orchestrator.studies.ties.damage.question.{budget}", 1)
    result = plan_ties(CASES / "ties-too-slow" / "s.yaml", **NATIVE)
    (best,) = result.ties[result.ties["recommended"]].itertuples()
    assert best.gained_kw == 180 * 8 and best.nra_kw == pytest.approx(1440, rel=0.002) and best.within_limits > 0.9
    assert (
        result.ties["from_bus"].str.fullmatch(r"b[1-9]\d?").all()
        and stored_of(result).details["method"] == "monte_carlo"
    )
    assert result.ties["to_bus"].str.fullmatch(r"a[1-9]\d?").all() and result.ties["nrs"].count() == 8
    result.write(tmp_path)
    restored = fo.restore(tmp_path / "plans.yaml", case=best.plan, damage="brk_a", **NATIVE)
    assert stored_of(restored).details["plan"]["customers_lost"] == 0


def two_parts(tmp_path, far_km, small_kw=300, keys=(), **ties):
    """Losing bus 1 cuts off 500 kW at bus 2, and a smaller load at bus 3, whose tie has lower NRS and NRL."""
    lines = [line(0, 1, switch=True), line(1, 2, switch=True), line(1, 3, switch=True), line(0, 4)]
    feeder = feeder_of(lines, [load(2, 500), load(3, small_kw), load(4, 10)])
    listed = [
        {"from_bus": "4", "to_bus": bus, "code": "trunk", "length_km": km} for bus, km in (("2", far_km), ("3", 1))
    ]
    plan = {"ties": {"damage": ["1"], "candidates": listed, "satisfaction": {"nra": 0}} | ties}
    table = plan_ties(scenario_of(tmp_path, feeder, plan=plan, **dict(keys)), **NATIVE).ties
    return table["plan"][table["recommended"]].tolist()


@pytest.mark.parametrize(
    ("far_km", "more", "chosen"),
    [
        (1.1, {}, ["4-3"]),
        (1.0, {}, ["4-2"]),
        (1.0, {"keys": {"critical_loads": ["3"]}, "satisfaction": {"nra": 1, "nrs": 0, "nrl": 0}}, ["4-3"]),
        (1.1, {"small_kw": 100}, ["4-2"]),
        (1.1, {"small_kw": 100, "min_nra_kw": 0}, ["4-3"]),
        (1.1, {"min_nra_kw": 400}, ["4-2"]),
        (1.1, {"min_nra_kw": 600}, []),
        (1.1, {"keys": {"priorities": {"2": 3}}, "satisfaction": {"nra": 0, "nrc": 0}, "min_nrc": 2}, ["4-2"]),
        (1.1, {"keys": {"priorities": {"2": 3}}, "satisfaction": {"nra": 0, "nrc": 0}}, ["4-3"]),
    ],
)
def test_the_fuzzy_choice_is_only_among_plans_that_restore_enough_for_their_cost(far_km, more, chosen, tmp_path):
    assert two_parts(tmp_path, far_km, **more) == chosen


@pytest.mark.parametrize(("asked", "chosen"), [({}, "short"), ({"satisfaction": {"nrl": 1}}, "stout")])
def test_a_dearer_tie_that_restores_no_more_needs_satisfaction_levels(asked, chosen, tmp_path):
    feeder, ties = forked(name="short", length_km=1, r_ohm=1, x_ohm=1)
    ties["candidates"].append(ties["candidates"][0] | {"name": "stout", "length_km": 2, "r_ohm": 0.1, "x_ohm": 0.1})
    keys = {"restoration": {"isolation": "element"}, "plan": {"ties": ties | asked}}
    said = answer(plan_ties(scenario_of(tmp_path, feeder, **keys), **NATIVE))
    assert said[0].startswith(f"Build {chosen}:") and ("short restores as much with 1 km" in said[1]) == bool(asked)


def test_a_new_tie_counts_for_what_an_existing_one_leaves_dark(tmp_path):
    lines = [line(0, 1, switch=True), line(1, 2, switch=True), line(1, 3, switch=True), line(0, 4)]
    feeder = feeder_of([*lines, line(4, 2, switch=True, closed=False)], [load(2, 500), load(3, 40), load(4, 10)])
    result = plan_ties(scenario_of(tmp_path, feeder, plan={"ties": {"damage": ["1"]}}), **QUICK)
    assert result.ties[["to_bus", "gained_kw", "recommended"]].to_numpy().tolist() == [["2", 0, False], ["3", 40, True]]
    assert "restores 500 of the 540 kW" in answer(result)[0] and "40 kW more" in answer(result)[1]
    assert result.checks["served_kw"].round().tolist() == [510, 550, 50, 550]


def test_in_format_2_a_weak_tie_sheds_by_opening_a_switch(tmp_path):
    feeder, ties = forked(rating_a=68)
    keys = {"format": 2, "restoration": {"isolation": "element"}, "plan": {"ties": ties}}
    (row,) = plan_ties(scenario_of(tmp_path, feeder, **keys), **QUICK).ties.itertuples()
    assert (row.to_open, row.shed_buses, row.gained_kw, row.recommended) == ("1-2 2-3", "1 3", 150, True)


@pytest.mark.parametrize(
    ("ties", "message"),
    [
        ("{damage: [18]}", "this damage cuts off no load"),
        ("{damage: [7], from_buses: [9]}", "bus 9 is not live after the damage"),
        ("{damage: [7], to_buses: [2]}", "bus 2 is not among those that the damage cuts off"),
        ("{damage: [7], max_length_km: 1}", "no live primary bus within reach"),
        ("{count: 2, norm: 3}", "norm and use_existing_ties would have no effect without damage"),
        ("{damage: [7], candidates: [{from_bus: 2, to_bus: 5}]}", "both stay live"),
        ("{damage: [7], candidates: [{from_bus: 2, to_bus: 7}]}", "the damage takes out bus 7"),
    ],
)
def test_questions_without_an_answer(ties, message, tmp_path):
    with pytest.raises(InputError, match=f"ties.yaml:5: .*{message}"):
        plan_ties(variant(tmp_path, "bw33", ties), **QUICK)
