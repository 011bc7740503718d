import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.engines.fault_levels import FaultLevels
from orchestrator.model.elements import Source
from orchestrator.model.errors import InputError
from orchestrator.runs.result import stored_of
from orchestrator.scenario.scenario import resolve
from orchestrator.studies.common.session import running
from orchestrator.studies.zones.candidates import choices_of
from orchestrator.studies.zones.grid import PlanFaultLevels
from orchestrator.studies.zones.plans import gas_derating
from orchestrator.studies.zones.run import plan_zones, problem_in
from orchestrator.studies.zones.siting import Siter
from orchestrator.studies.zones.sizing import Sizer
from orchestrator.studies.zones.switching import SwitchSearch
from orchestrator.studies.zones.zone_model import ZonedCase, ZoneModel
from tests import planning_cases as cases
from tests.planning_cases import random_tree, scenario_of
from tests.random_feeders import der, feeder_of, line, load

QUICK = {"engine": "opendss", "workers": 1}
COSTS = {"switch": {"capital": 5000}, "gas_kw": {"capital": 200}, "pv_kw": {"capital": 60}, "losses_kwh": 0.05}
HOURS = [(0, 0.5, 0.0), (1, 1.0, 0.9)]
BUDGETS = [5000, 16000, 31000, 60000, 200000]


def every_plan(feeder, priorities, gas_sites, pv_sites):
    """The cost and the risk of each plan with steps of 50 kW, two to a site."""
    order = sorted(feeder.loads, key=lambda each: (-priorities.get(each.bus, 1), -each.kw))
    for switches in cases.subsets([each.name for each in feeder.lines if not each.switch]):
        zone, above = cases.zones_of(feeder, switches)
        damaged, islanded = dict.fromkeys(above, 0.0), dict.fromkeys(above, 0.0)
        for chance, repair_h in cases.outcomes(feeder, switches):
            for name in above:
                damaged[name] += chance * bool(repair_h[name])
                islanded[name] += chance * (not repair_h[name] and any(repair_h[other] for other in above[name]))
        for sizes in itertools.product([0, 50, 100], repeat=len(gas_sites) + len(pv_sites)):
            gas, pv = (
                dict(zip(gas_sites, sizes, strict=False)),
                dict(zip(pv_sites, sizes[len(gas_sites) :], strict=True)),
            )
            risk_kw = 0.0
            for name, (_, share, sun) in itertools.product(above, HOURS):
                gas_kw, pv_kw = (sum(kw for bus, kw in units.items() if zone[bus] == name) for units in (gas, pv))
                left_kw = (gas_kw + sun * pv_kw) / 1.05 if gas_kw else 0
                for each in (each for each in order if zone[each.bus] == name):
                    served = share * each.kw <= left_kw
                    left_kw -= served * share * each.kw
                    lost = damaged[name] + (not served) * islanded[name]
                    risk_kw += lost * priorities.get(each.bus, 1) * share * each.kw / len(HOURS)
            yield 5000 * len(switches) + 200 * sum(gas.values()) + 60 * sum(pv.values()), risk_kw


def sizer_of(scenario, budget):
    studied, spec = ZonedCase.of(scenario, None), resolve(scenario).spec.plan.zones
    model = ZoneModel.of(studied, spec)
    return Sizer(model, choices_of(studied, spec, model)[0], budget)


@pytest.mark.parametrize("seed", range(5))
def test_stage_1_equals_brute_force(seed, tmp_path):
    feeder = random_tree(seed, 6, switches=seed % 2)
    priorities, sites = {feeder.loads[-2].bus: 3}, {"gas_sites": ["4", "6"], "pv_sites": ["6"]}
    zones = {"budgets": BUDGETS, "step_kw": 50, "site_kw": 100, "hours": 2} | sites
    scenario = scenario_of(tmp_path, feeder, profiles=HOURS, priorities=priorities, costs=COSTS, plan={"zones": zones})
    every = list(every_plan(feeder, priorities, **sites))
    expected = [min(risk_kw for cost, risk_kw in every if cost <= budget) for budget in BUDGETS]
    sizers = [sizer_of(scenario, budget) for budget in BUDGETS]
    for most_sets in (4096, 0):
        found = [SwitchSearch(sizer, most_sets).best(0) for sizer in sizers]
        assert [each.score for each in found] == pytest.approx(expected)
        assert all(each.cost <= budget for each, budget in zip(found, BUDGETS, strict=True))
        assert found[-1].steps


@pytest.mark.parametrize("critical", [[], ["11"]])
def test_the_search_equals_exhaustion_on_a_larger_tree(critical, tmp_path):
    zones = {"budgets": [1], "gas_sites": ["5", "8", "11"], "step_kw": 50, "site_kw": 300}
    scenario = scenario_of(tmp_path, random_tree(8, 11), costs=COSTS, critical_loads=critical, plan={"zones": zones})
    for sizer in (sizer_of(scenario, budget) for budget in BUDGETS[1:]):
        assert SwitchSearch(sizer, 0).best(0).score == pytest.approx(SwitchSearch(sizer).best(0).score, rel=1e-10)


@pytest.fixture(scope="module")
def khorasan():
    return plan_zones("khorasan", budgets=[675000, 1350000], workers=1)


def test_khorasan_keeps_its_budgets_and_never_gets_worse(khorasan):
    plans = khorasan.zones
    built = 5000 * plans["switches"].str.split().str.len() + 200 * plans["gas_kw"] + 1000 * plans["pv_kw"]
    assert built.tolist() == plans["capital_cost"].tolist() and (built <= plans["budget"]).all()
    assert (
        plans["risk_kw"].is_monotonic_decreasing and plans["risk_kw"][0] < stored_of(khorasan).details["risk_as_is_kw"]
    )
    assert plans["feasible"].all() and set(plans["verified_by"]) == {"opendss gridlabd"}
    assert khorasan.units["nameplate_kw"].max() <= 1000
    islands = khorasan.checks[khorasan.checks["state"].str.startswith("island")]
    served_kw = islands.groupby(["plan", islands["state"].str.split().str[3]])["served_kw"].max()
    assert set(served_kw.index) == set(zip(khorasan.units["plan"], khorasan.units["zone"], strict=True))
    assert (served_kw > 0).all()


def test_a_zone_plan_runs_as_a_case(khorasan, tmp_path):
    khorasan.write(tmp_path)
    written = fo.load_scenario(tmp_path / "plans.yaml")
    assert resolve(written).planning.storm == resolve(fo.load_scenario("khorasan")).planning.storm
    assert fo.study(written, case="budget_675000", **QUICK).cases["feasible_networks"].tolist() == [1]


def test_the_papers_plans_fit_khorasans_budgets(data):
    """Tables 4 and 5 of doi:10.22109/jemt.2020.214207.1221, exactly."""
    scenario = fo.load_scenario("khorasan")
    costs, spec = resolve(scenario).spec.costs, resolve(scenario).spec.plan.zones
    plans, units = pd.read_csv(data / "khorasan_table4_stage1.csv"), pd.read_csv(data / "khorasan_table5_stage2.csv")
    sums = units.pivot_table("kw", "level", "type", aggfunc="sum", fill_value=0)
    assert sums.to_numpy().tolist() == plans[["gas_kw", "pv_kw"]].to_numpy().tolist()
    spent = plans["gas_kw"] * costs.gas_kw.capital + plans["pv_kw"] * costs.pv_kw.capital
    assert (spent + plans["switch_labels_printed"] * costs.switch.capital <= spec.budgets).all()
    assert units.groupby("type")["node"].agg(set).tolist() == [set(spec.gas_sites), set(spec.pv_sites)]
    assert sum(abs(kva) for kva in scenario.feeder().load_kva_by_bus.values()) == pytest.approx(7890, abs=0.1)


def test_gas_derating():
    assert gas_derating(0, 15) == gas_derating(-50, -10) == 1
    assert gas_derating(609.6, 15 + 100 / 9) == pytest.approx(0.924 * 0.98)


def chain(folder, **zones):
    """One switch can make a zone of buses 2 to 5, which needs 300 kW of gas."""
    lines = [line(0, 1, length_km=2), *(line(bus, bus + 1, length_km=0.4) for bus in range(1, 5))]
    feeder = feeder_of(lines, [load(2, 40), load(3, 60), load(4, 30), load(5, 140)])
    feeder = replace(feeder, sources=(Source(name="grid", bus="0", z1_ohm=0.3j, z0_ohm=0.3j),))
    zones = {"budgets": [1e6], "switches": ["1-2"], "gas_sites": ["2", "3", "4", "5"], "site_kw": 200} | zones
    return scenario_of(folder, feeder, costs=COSTS, plan={"zones": zones})


def test_stage_2_equals_brute_force(tmp_path):
    scenario = chain(tmp_path)
    result, losses_kw = plan_zones(scenario, **QUICK), {}
    for sizes in itertools.product([0, 100, 200], repeat=4):
        if sum(sizes) == 300:
            ders = tuple(der(bus, kw) for bus, kw in enumerate(sizes, 2) if kw)
            losses_kw[ders] = fo.solve(replace(scenario.feeder(), ders=ders), engine="native").losses_kw
    best = min(losses_kw, key=losses_kw.get)
    assert result.units[["bus", "nameplate_kw"]].to_numpy().tolist() == [[each.bus, each.kw] for each in best]
    (plan,) = result.zones.itertuples()
    assert plan.proven_optimal and plan.annual_loss_cost == pytest.approx(losses_kw[best] * 8760 * 0.05, rel=1e-4)
    assert result.checks["losses_kw"][0] == pytest.approx(losses_kw[best], rel=1e-4)

    sizer = sizer_of(scenario, 1e6)
    with running(resolve(scenario), {"engine": "native"}) as session, FaultLevels(0.2, 1.2) as engine:
        problem, faults = problem_in(session, sizer.model, sizer.choices), PlanFaultLevels(sizer.choices, engine)
        siter = Siter(problem, sizer, SwitchSearch(sizer).best(0), faults)
        searched = siter.plan(siter.best(most_sitings=0))
    assert [(site.bus, 100 * steps) for site, steps in searched.units] == [(each.bus, each.kw) for each in best]


def test_a_fault_limit_moves_the_units_or_leaves_them_out(tmp_path):
    (free,) = plan_zones(chain(tmp_path), **QUICK).zones.itertuples()
    (bound,) = plan_zones(chain(tmp_path, fault_rise_pct=0.95 * free.fault_rise_pct), **QUICK).zones.itertuples()
    assert bound.feasible and bound.fault_rise_pct <= 0.95 * free.fault_rise_pct and bound.losses_kw > free.losses_kw
    result = plan_zones(chain(tmp_path, fault_rating_ka=1), **QUICK)
    (plan,) = result.zones.itertuples()
    assert plan.feasible and not plan.gas_kw and any("bus 0 has 8." in warning for warning in result.warnings)


def test_standby_gas_leaves_the_losses_as_they_were(tmp_path):
    scenario = chain(tmp_path, gas_output=0)
    result = plan_zones(scenario, **QUICK)
    as_is_kw = fo.solve(scenario.feeder(), engine="native").losses_kw
    assert result.zones["gas_kw"][0] == 300
    assert [result.zones["losses_kw"][0], result.checks["losses_kw"][0]] == pytest.approx([as_is_kw] * 2, rel=1e-4)


def test_the_papers_two_terms(tmp_path):
    scenario = chain(tmp_path)
    result, lines = plan_zones(scenario, **QUICK), scenario.feeder().lines
    chances = [cases.failure_chance(each) for each in lines]
    assert result.zones["dri_load_kw"][0] == pytest.approx(np.dot(chances, [270, 270, 230, 170, 140]))
    reached_kw = sum(
        unit.available_kw * math.prod(1 - chance for chance in chances[slice(*sorted((int(unit.bus), bus)))])
        for unit in result.units.itertuples()
        for bus in range(6)
    )
    assert result.zones["gri_kw"][0] == pytest.approx(reached_kw)


def test_a_budget_too_small(tmp_path):
    with pytest.raises(InputError, match=r"yaml:\d+: a budget of 4,999 buys nothing: the cheapest item costs 5,000"):
        plan_zones(chain(tmp_path, budgets=[1e6, 4999]), **QUICK)
