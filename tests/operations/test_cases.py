"""Small feeders, each with a fault that an operator would see at once, and three plans measured in plain OpenDSS."""

from pathlib import Path

import pytest

import orchestrator as fo

CASES = Path(__file__).parents[1] / "cases" / "operating"


def restored(name, damage, **options):
    return fo.restore(CASES / name / "s.yaml", damage=damage, workers=1, **options)


@pytest.mark.parametrize(
    ("name", "damage", "to_open", "to_close", "served_kw", "baseline_kw", "shed"),
    [
        ("backfeed-fault", "span", ["span"], [], 500, 500, []),
        ("ltc-phantom-bus", "a0-a1", ["brk_a"], [], 2400, 2400, []),
        ("blackout-drops-island", "a0-a1", ["brk_a"], [], 400, 400, []),
        ("sheds-healthy-customers", "a0-a1", ["brk_a"], [], 27, 27, []),
        ("service-fault-trips-feeder", "drop", [], [], 2000, 2000, []),
        ("fuses-as-remote-switches", "trunk", ["brk", "sw"], ["tie"], 600, 0, []),
        ("fuse-rating-ignored", "a0-a1", ["brk_a"], [], 150, 150, []),
        ("critical-shed-first", "X-A", ["S-X", "A-B"], ["T-B"], 1750, 0, ["N1", "N2", "N3"]),
        ("island-one-weak-lateral", "S-A", ["A-G"], [], 800, 0, ["W"]),
        ("der-one-phase", "S-A", [], [], 0, 0, []),
        ("wye-wye-tolerated", "L2", ["L1", "L3"], ["T"], 130, 0, []),
    ],
)
def test_the_plan_is_the_operators(name, damage, to_open, to_close, served_kw, baseline_kw, shed):
    plan = (result := restored(name, damage)).plan
    assert (plan["to_open"], plan["to_close"], plan["shed_buses"]) == (to_open, to_close, shed)
    assert (plan["served_kw"], plan["baseline_kw"], plan["bound_kw"]) == (served_kw, baseline_kw, 0)
    assert plan["feasible"] and plan["proven_optimal"] and result.steps.feasible.all()
    assert plan["verified_by"] == (["opendss", "gridlabd"] if served_kw else ["graph"])
    ranked = fo.contingencies(CASES / name / "s.yaml", outages=[damage], confirm=0, workers=1).contingencies.iloc[0]
    assert (ranked.to_open.split(), ranked.to_close.split(), ranked.kw_lost) == (to_open, to_close, plan["shed_kw"])


def test_a_service_fault_blows_one_fuse():
    steps = restored("service-fault-trips-feeder", "drop").steps
    assert steps[["action", "device", "kind", "element"]].values.tolist() == [["trip", "fuse", "transformer", "pole"]]


def test_a_voltage_that_was_high_before_is_a_warning():
    assert any("over 1.05" in warning for warning in restored("blackout-drops-island", "a0-a1").warnings)


def test_a_dark_pv_is_not_the_former():
    plan = restored("pv-former-at-night", "S-A", hour=0, case="plus").plan
    assert (plan["served_kw"], plan["grid_forming"]) == (200, ["gen"])


def test_what_an_importer_added_is_never_ranked_or_named(tmp_path):
    feeder = fo.load_feeder(CASES / "ltc-phantom-bus" / "s.yaml")
    (added,) = (bus.name for bus in feeder.buses if bus.part_of)
    result = fo.contingencies(CASES / "ltc-phantom-bus" / "s.yaml", workers=1)
    assert len(result.contingencies) == sum(
        not each.part_of for each in (*feeder.buses, *feeder.branches, *feeder.sources)
    )
    assert result.contingencies.kw_lost.tolist().count(3400) == 4  # the source, the transformer and its two buses
    result.write(tmp_path)
    assert not any(added in path.read_text(encoding="utf-8") for path in tmp_path.iterdir() if path.suffix != ".sqlite")


@pytest.mark.parametrize("engine", ["opendss", "native"])
def test_what_an_importer_added_is_never_judged(engine):
    model = CASES / "ltc-phantom-bus" / "m.dss"
    solved = fo.solve(model, engine=engine)
    feeder = fo.load_feeder(model)
    (tap,) = solved.taps.tap
    assert 1.02 / (1 + tap * feeder.regulators[0].step_pu) > 1.05  # at the bus before the tap changer
    assert solved.feasible and solved.voltages.v_pu.max() == solved.v_max_pu < 1.03
    assert fo.solve_many(model, [{}], engine=engine).summary.v_max_pu.item() < 1.03


def test_a_battery_carries_only_the_hours_that_it_has_energy_for():
    hours = fo.hourly(CASES / "hourly-empty-battery" / "s.yaml", damage="S-A", workers=1).hourly_networks
    assert hours.loc[hours.usable, "hour"].tolist() == [1]
    assert hours.served_kw.sum() == 80
    assert hours.reason[2].startswith("der_energy")


def test_the_bundled_island_keeps_to_its_energy():
    hours = fo.hourly("ieee123-restoration", contingency="islanded", engine="native", workers=1).hourly_networks
    assert 3000 < hours.groupby("network").served_kw.sum().max() <= 6150


def test_the_bundled_former_keeps_to_its_rating_on_each_phase(tmp_path):
    from opendssdirect import dss

    result = fo.restore("ieee123-restoration", contingency="islanded", hour=10, alternatives=0, workers=1)
    assert result.plan["grid_forming"] == ["battery"] and result.plan["served_kw"] > 600
    result.write(tmp_path)
    dss.Basic.AllowChangeDir(False)
    dss.Text.Command(f'Redirect "{tmp_path / "models" / "master.dss"}"')
    dss.Circuit.SetActiveElement(f"Vsource.{dss.Vsources.AllNames()[0]}")
    powers = dss.CktElement.Powers()
    assert 150 < max(abs(complex(*powers[2 * phase : 2 * phase + 2])) for phase in range(3)) <= 625 / 3 + 0.1


def as_init_writes(corpus, model, tmp_path):
    fo.init(corpus / "dss" / model).write(tmp_path)
    return tmp_path / "scenario.yaml"


def test_the_measured_plan_on_the_9500_node_feeder(corpus, tmp_path):
    scenario = as_init_writes(corpus, "9500-Node/Master-unbal-initial-config.dss", tmp_path)
    plan = fo.restore(scenario, damage="LN5774497-1", alternatives=0, workers=1).plan
    assert (plan["to_close"], round(plan["served_kw"])) == (["A8645_48332_sw"], 11_869)
    assert plan["verified_by"] == ["opendss", "gridlabd"] and plan["v_min_pu"] == pytest.approx(0.918, abs=0.001)


def test_the_measured_plan_on_ckt5(corpus, tmp_path):
    scenario = as_init_writes(corpus, "ckt5/Master_ckt5.dss", tmp_path)
    plan = fo.restore(scenario, damage="44586-62239", alternatives=0, workers=1).plan
    assert (round(plan["served_kw"]), plan["shed_buses"], plan["feasible"]) == (5091, [], True)


def test_the_measured_plan_on_ieee34(corpus, tmp_path):
    scenario = as_init_writes(corpus, "34Bus/ieee34Mod1.dss", tmp_path)
    scenario.write_text(scenario.read_text() + "switches: [834-842]\n")
    result = fo.restore(scenario, damage="842-844", workers=1)
    assert result.plan["to_open"] == [fo.load_feeder(scenario).find_switch("834-842").name]
    assert "890" not in result.lost_loads.bus.tolist()
    assert result.plan["v_min_pu"] == pytest.approx(0.9235, abs=0.0005)


def test_a_slight_overload_among_hundreds_of_switches_costs_a_little_load(corpus):
    """The fault opens a loop of the primary, and takes the other way round to 102% of its rating."""
    options = {"engine": "native", "alternatives": 0, "workers": 1}
    plan = fo.restore(corpus / "dss/SMART-DS/Master.dss", damage="l(r:p9udt27436-p9udt27451)", **options).plan
    assert plan["feasible"] and 0 < plan["baseline_kw"] - plan["served_kw"] < 100
