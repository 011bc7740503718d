from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.model.errors import InputError
from orchestrator.operations.restoration.search import Problem, Restorer
from orchestrator.runs.result import stored_of
from orchestrator.scenario.scenario import resolve
from orchestrator.studies.storm.run import storm
from tests import planning_cases as cases
from tests.planning_cases import STORM, random_tree, scenario_of
from tests.random_feeders import der, feeder_of, line, load

QUICK = {"engine": "opendss", "workers": 1}


def certain(folder, feeder, broken, crews, **keys):
    """Every storm breaks just these lines. A kilometre takes 10 hours."""
    folder.mkdir(exist_ok=True)
    (folder / "broken.csv").write_text("line,failure_probability\n" + "".join(f"{name},1\n" for name in broken))
    spec = {"lines": "broken.csv", "repair_h_per_km": 10, "crews": crews, "samples": 2}
    return scenario_of(folder, feeder, storm=spec, **keys)


def row(result, method):
    return result.storm.set_index("method").loc[method]


def two_laterals(*more_lines, ders=()):
    """Bus 0 feeds the zones 1-2 and 3-4, each behind a bare switch."""
    heads = [replace(line(0, bus, switch=True), code=None, length_km=0) for bus in (1, 3)]
    lines = [*heads, line(1, 2, length_km=0.2), line(3, 4, length_km=0.5), *more_lines]
    return feeder_of(lines, [load(2, 100), load(4, 40), *(load(5, 60) for _ in more_lines[:1])], ders)


def test_the_intervals_cover_the_closed_form_and_the_enumerated_tail(tmp_path):
    feeder = random_tree(0, 8, switches=3)
    left, tail_kwh = 0.1, 0.0
    for chance, ens_kwh in sorted(cases.enumerated_losses(feeder), key=lambda each: -each[1]):
        tail_kwh, left = tail_kwh + min(chance, left) * ens_kwh / 0.1, max(left - chance, 0)
    zone, above = cases.zones_of(feeder)
    way = [zone["8"], *above[zone["8"]]]
    outage_chance = sum(chance for chance, repair_h in cases.outcomes(feeder) if any(map(repair_h.get, way)))
    expected_kwh = cases.enumerated_ens(feeder)

    scenario = scenario_of(tmp_path, feeder, critical_loads=["8"], storm=STORM | {"tail": 0.9})
    results = [storm(scenario, seed=seed, engine="native", workers=1) for seed in range(40)]
    assert row(results[0], "closed_form")["ens_kwh"] == pytest.approx(expected_kwh) == results[0].lines["ens_kwh"].sum()
    assert results[0].critical_loads["outage_chance"][0] == pytest.approx(outage_chance)
    runs = pd.DataFrame([{**row(each, "sampled"), **each.critical_loads.iloc[1]} for each in results])
    for low, truth, high in (
        ("ens_low_kwh", expected_kwh, "ens_high_kwh"),
        ("cvar_low_kwh", tail_kwh, "cvar_high_kwh"),
        ("outage_chance_low", outage_chance, "outage_chance_high"),
    ):
        assert ((runs[low] < truth) & (truth < runs[high])).sum() >= 34  # of 40, as 95% intervals do 997 times in 1,000
        assert (runs[high] - runs[low]).max() < 0.2 * truth


def test_one_crew_on_a_chain_is_the_zone_model(tmp_path):
    lines = [line(bus, bus + 1, switch=bus % 2 == 0) for bus in range(6)]
    scenario = scenario_of(tmp_path, feeder_of(lines, [load(bus, 10 * bus) for bus in range(1, 7)]))
    result = storm(scenario, samples=200, crews=1, engine="native", workers=1)
    columns = ["ens_kwh", "cvar_kwh"]
    assert row(result, "restored")[columns].tolist() == pytest.approx(row(result, "sampled")[columns].tolist())


def test_a_generator_and_a_profile_enter_the_closed_form(tmp_path):
    feeder = feeder_of([line(0, 1), line(1, 2, switch=True)], [load(1, 50), load(2, 200)], [der(2, 84)])
    result = storm(scenario_of(tmp_path, feeder, profiles=[(0, 0.8, 0), (1, 0.4, 0)]), samples=5000, **QUICK)
    expected = 0.6 * cases.enumerated_ens(feeder, unserved={"2": 0.5})
    assert row(result, "closed_form")["ens_kwh"] == pytest.approx(expected) == result.lines["ens_kwh"].sum()
    assert row(result, "sampled")["ens_low_kwh"] < expected < row(result, "sampled")["ens_high_kwh"]


@pytest.mark.parametrize(
    ("crews", "critical", "ens_kwh", "hours"),
    [(1, [], 100 * 2 + 40 * 7, 7), (1, ["4"], 100 * 7 + 40 * 5, 7), (2, [], 100 * 2 + 40 * 5, 5)],
)
def test_crews_take_critical_load_first_and_then_the_most_load(crews, critical, ens_kwh, hours, tmp_path):
    result = storm(certain(tmp_path, two_laterals(), ["1-2", "3-4"], crews, critical_loads=critical), **QUICK)
    assert row(result, "restored")[["ens_kwh", "hours_to_restore"]].tolist() == pytest.approx([ens_kwh, hours])
    served = result.served
    assert served["served_kw"].iloc[[0, -1]].tolist() == [0, 140] and served["hour"].iloc[-1] == hours
    assert np.trapezoid(140 - served["served_kw"], served["hour"]) == pytest.approx(ens_kwh, rel=0.02)


def test_a_tie_restores_what_the_zone_model_leaves_dark(tmp_path):
    feeder = two_laterals(line(4, 5, switch=True), line(2, 5, switch=True, closed=False))
    result = storm(certain(tmp_path, feeder, ["3-4"], 1, critical_loads=["5"]), workers=1)
    assert result.storm["ens_kwh"].tolist() == pytest.approx([500, 500, 200])
    assert result.critical_loads["outage_chance"].tolist() == pytest.approx([1, 1, 0])
    (state,) = result.restorations.itertuples()
    assert (state.open_switches, state.verified_by) == ("0-3 4-5", "opendss gridlabd")


def test_a_battery_lasts_as_long_as_its_energy(tmp_path):
    battery = der(5, 100, technology="storage", energy_kwh=120)
    feeder = two_laterals(line(4, 5, switch=True), ders=[replace(battery, kw=0)])
    result = storm(certain(tmp_path, feeder, ["3-4"], 1), **QUICK)
    assert row(result, "restored")["ens_kwh"] == pytest.approx(40 * 5 + 60 * 3)
    assert result.restorations[["drained", "mean_hours"]].to_numpy().tolist() == [["5", 3], ["", 2]]


def test_a_storm_that_breaks_nothing_says_so(tmp_path):
    result = storm(scenario_of(tmp_path, random_tree(0, 4), storm=STORM | {"wind_m_s": 20, "crews": 1}), **QUICK)
    assert result.storm["ens_kwh"].tolist() == [0, 0, 0] and "no line can fail" in result.warnings[0]
    result.write(tmp_path / "results")


def test_each_ieee123_state_is_the_searchs_own_for_its_damage():
    scenario = fo.load_scenario("ieee123-storm")
    result = storm(scenario, samples=60, engine="native", workers=1)
    restorer = Restorer(Problem(scenario.feeder(), resolve(scenario).rules, resolve(scenario).restoration))
    states = result.restorations
    assert states["kw_lost"].tolist() == [
        restorer.best(frozenset(f"line {name}" for name in damage.split())).lost.kw for damage in states["damage"]
    ]
    planned_kwh = np.mean(resolve(scenario).profiles.load) * states["kw_lost"] @ states["mean_hours"]
    assert planned_kwh < row(result, "restored")["ens_kwh"] < 1.03 * planned_kwh  # more is dark until it is switched
    assert any("CVaR rests on 3 storms" in warning for warning in result.warnings)


def test_a_seed_gives_the_same_result_on_any_number_of_workers(tmp_path):
    scenario = scenario_of(tmp_path, random_tree(2, 9, switches=7), critical_loads=["9"])
    one, two, other = (
        storm(scenario, samples=2600, crews=2, seed=seed, engine="native", workers=workers)
        for seed, workers in ((5, 1), (5, 2), (6, 1))
    )
    for name, table in stored_of(one).tables.items():
        pd.testing.assert_frame_equal(table, getattr(two, name), check_exact=True)
    assert row(one, "sampled")["ens_kwh"] != row(other, "sampled")["ens_kwh"]


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("bw33", {}, "this needs a storm section"),
        ("synthetic74", {"samples": 1}, "samples must be from 2"),
        ("synthetic74", {"crews": 0}, "crews must be at least 1"),
        ("synthetic74", {"seed": -1}, "the seed must be 0 or more"),
    ],
)
def test_bad_requests(source, arguments, message):
    with pytest.raises(InputError, match=message):
        storm(source, **arguments)
