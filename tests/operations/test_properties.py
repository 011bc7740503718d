"""What must hold of restoration on any feeder."""

import random
from dataclasses import replace

import pytest

import orchestrator as fo
from orchestrator.formats.tables.writer import table_files
from orchestrator.operations.limits import EmergencyVoltages, Rules
from orchestrator.operations.restoration import area_search
from orchestrator.operations.restoration.search import Problem, Restorer
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.scenario.scenario import resolve
from tests.random_feeders import der, line, random_feeder


def stressed(seed, **sizes):
    rng = random.Random(seed)
    feeder = random_feeder(seed, **{"buses": 10, "switches": 4, "ties": 1, "ders": seed % 2, **sizes})
    feeder = replace(feeder, ders=tuple(replace(each, kw=0) for each in feeder.ders), capacitors=())
    tight = tuple(
        replace(each, rating_a=rng.choice([15, 30, 60])) if not each.closed else each for each in feeder.lines
    )
    rules = Rules(
        v_min_pu=rng.choice([0.95, 0.97]),
        emergency=rng.choice([None, EmergencyVoltages()]),
        critical=("5",),
        priorities={"2": 3},
    )
    switching = SwitchingRules(isolation=("zone", "element")[seed // 2 % 2], shedding=("zone", "load")[seed // 4 % 2])
    return Problem(replace(feeder, lines=tight), rules, switching)


def with_der(feeder, rng):
    bus = rng.choice(feeder.buses[1:])
    unit = der(bus.name, rng.choice([30, 150, 600]), bus.phases, name="new", grid_forming=rng.random() < 0.7)
    return replace(
        feeder, ders=(*feeder.ders, replace(unit, kw=0, technology=rng.choice(["generator", "pv", "storage"])))
    )


def with_switch(feeder, rng):
    chosen = rng.choice([each for each in feeder.lines if not each.switch])
    return replace(feeder, lines=tuple(replace(each, switch=True) if each is chosen else each for each in feeder.lines))


def with_tie(feeder, rng):
    joined = {frozenset(each.buses) for each in feeder.lines}
    pairs = [(a, b) for a in feeder.buses for b in feeder.buses if a.name < b.name and {a.name, b.name} not in joined]
    first, second = rng.choice([(a, b) for a, b in pairs if set(a.phases) & set(b.phases)])
    phases = sorted(set(first.phases) & set(second.phases))
    return replace(feeder, lines=(*feeder.lines, line(first.name, second.name, phases, switch=True, closed=False)))


@pytest.mark.parametrize("adding", [with_der, with_switch, with_tie])
def test_adding_to_a_feeder_never_loses_load(adding, large):
    gains = 0
    for seed in range(40 if large else 24):
        problem = stressed(seed)
        before, after = (
            Restorer(problem),
            Restorer(replace(problem, feeder=adding(problem.feeder, random.Random(seed)))),
        )
        for damaged in (frozenset({each.key}) for each in problem.feeder.lines):
            without, with_it = before.best(damaged).lost, after.best(damaged).lost
            assert with_it.by_tier <= without.by_tier, (seed, damaged)
            gains += with_it.by_tier < without.by_tier
    assert gains > 5


def test_no_plan_leaves_dark_what_the_baseline_serves():
    for seed in range(24):
        restorer = Restorer(problem := stressed(seed, ties=2))
        for plan in (restorer.best(frozenset({each.key})) for each in problem.feeder.lines):
            assert plan.lost.kw_by_bus.keys() <= plan.baseline.kw_by_bus.keys()


@pytest.mark.parametrize("seed", range(6))
def test_no_island_delivers_more_energy_than_it_has(seed, tmp_path):
    rng = random.Random(seed)
    (tmp_path / "net").mkdir()
    for name, text in table_files(random_feeder(seed, buses=6, switches=2, ties=0, ders=0, laterals=False)).items():
        (tmp_path / "net" / name).write_text(text)
    hours = [(hour, rng.uniform(0.3, 1), rng.choice([0, rng.random()])) for hour in range(8)]
    (tmp_path / "day.csv").write_text("hour,load,pv\n" + "".join("{},{},{}\n".format(*each) for each in hours))
    battery_kwh, fuel_kwh = rng.uniform(100, 400), rng.uniform(100, 400)
    (tmp_path / "s.yaml").write_text(f"""format: 2
feeder: net
critical_loads: [5]
profiles: day.csv
restoration: {{shedding: {("load", "zone")[seed % 2]}}}
ders:
  - {{name: battery, bus: 5, kw: 400, kva: 900, technology: storage, energy_kwh: {battery_kwh}, output_kw: 0}}
  - {{name: diesel, bus: 5, kw: 200, kva: 400, energy_kwh: {fuel_kwh}, output_kw: 0}}
  - {{name: sun, bus: 5, kw: 80, technology: pv, grid_forming: false}}
""")
    result = fo.hourly(tmp_path / "s.yaml", damage="source.grid", engine="native", workers=1)
    assert result.hourly_networks.served_kw.sum() > 0
    for _, rows in result.hourly_networks.groupby("network"):
        sun_kwh = 0
        for (_, _, sun), served_kwh in zip(hours, rows.served_kw.cumsum(), strict=True):
            sun_kwh += 80 * sun
            assert served_kwh <= battery_kwh + fuel_kwh + sun_kwh + 0.1
    for island in result.islands.itertuples():
        shares = [min(max(island.hours - hour, 0), 1) for hour, _, _ in hours]
        delivered_kwh = sum(share * island.rated_kw * load for share, (_, load, _) in zip(shares, hours, strict=True))
        assert delivered_kwh <= battery_kwh + fuel_kwh + 80 * sum(sun for _, _, sun in hours) + 0.1


def test_answers_do_not_depend_on_what_was_solved_before():
    scenario = resolve("ieee123")
    problem = Problem(scenario.feeder("case6"), scenario.rules, scenario.restoration)
    keys = [each.key for each in problem.feeder.branches]
    pairs = [frozenset(random.Random(seed).sample(keys, 2)) for seed in range(60)]
    pairs += [frozenset({"line 13-18", "line 52-53"}), frozenset({"line 52-53"}), frozenset({"bus 150", "der 49"})]
    forward, backward = Restorer(problem), Restorer(problem)
    assert [forward.best(pair) for pair in pairs] == [backward.best(pair) for pair in pairs[::-1]][::-1]


def test_the_search_for_many_switches_comes_close_to_the_exact_one_and_claims_no_more(monkeypatch):
    problems = [stressed(seed, buses=14, switches=11, ties=3) for seed in range(16)]
    outages = [(problem, frozenset({each.key})) for problem in problems for each in problem.feeder.lines[:5]]
    exact = [problem.restorer().best(damaged) for problem, damaged in outages]
    monkeypatch.setattr(area_search, "MOST_SWITCHES", 0)
    found = [Restorer(problem).best(damaged) for problem, damaged in outages]
    pairs = list(zip(exact, found, strict=True))
    for best, plan in pairs:
        assert plan.lost.kw - best.lost.kw <= plan.bound_kw + 1e-6
        assert plan.lost.by_tier <= plan.baseline.by_tier
    assert sum(plan.lost.by_tier <= best.lost.by_tier for best, plan in pairs) >= 0.9 * len(pairs)
    assert sum(best.lost.kw < best.baseline.kw and not plan.proven_optimal for best, plan in pairs) > 10
