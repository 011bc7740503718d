import json
import math
import shlex
import shutil
from dataclasses import replace

import networkx as nx
import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.engines import panel as panels
from orchestrator.engines.opendss import OpenDss
from orchestrator.formats.bundled import bundled_scenarios
from orchestrator.formats.dss.writer import DssModel
from orchestrator.formats.tables.writer import table_files
from tests.random_feeders import der, feeder_of, line, load


def scenario_of(tmp_path, feeder, text=""):
    if not isinstance(feeder, str):
        (tmp_path / "net").mkdir()
        for name, content in table_files(feeder).items():
            (tmp_path / "net" / name).write_text(content, encoding="utf-8")
    (tmp_path / "s.yaml").write_text(f"format: 1\nfeeder: {feeder if isinstance(feeder, str) else 'net'}\n{text}")
    return fo.load_scenario(tmp_path / "s.yaml")


CASE6 = """\
ties: [{from_bus: 36, to_bus: 57, code: 1, length_ft: 500}, {from_bus: 55, to_bus: 81, code: 1, length_ft: 500}]
ders: [{bus: 49, kw: 300, kva: 375}, {bus: 56, kw: 300, kva: 375}, {bus: 21, kw: 300, kva: 375}]
critical_loads: [48, 76]
limits: {loading_pct: 125}
"""


def replay(feeder, result, damage):
    """Follow steps.csv on the whole feeder in OpenDSS, with the damaged lines left in, as an operator would."""
    from opendssdirect import dss

    model = DssModel(feeder)
    dss.Basic.AllowChangeDir(False)
    commands, sources = [], {"150": "source"}
    closed = {each.name for each in feeder.lines if each.closed}
    for step in result.steps.itertuples():
        for name in shlex.split(step.element):
            if step.action in ("open", "close"):
                commands.append(f"Line.{name}.enabled={step.action == 'close'}")
                closed ^= {name}
            elif step.action in ("trip", "reclose"):
                commands.append(f"Vsource.source.enabled={step.action == 'reclose'}")
                sources = {"150": "source"} if step.action == "reclose" else {}
            elif step.action == "shed":
                commands += [f"{model.full_name(each)}.enabled=no" for each in feeder.loads if each.bus == name]
            else:
                commands += [f"New Vsource.former{name} bus1={name} basekv=4.16 z1=[0 1e-6] z0=[0 1e-6]"]
                commands += [f"Generator.{name}.enabled=no"]
                sources[name] = f"former{name}"
        graph = nx.Graph(each.buses[:2] for each in feeder.branches if each.kind != "line" or each.name in closed)
        parts = [nx.node_connected_component(graph, bus) for bus in sources]
        live = set().union(*parts)
        assert sum(map(len, parts)) == len(live), "two sources are joined"
        assert not live or nx.is_forest(graph.subgraph(live))
        assert not live & {bus for name in damage for bus in feeder.find_line(name).buses}, "damage is energised"
        if not live:
            continue
        islanded = set().union(*(part for bus, part in zip(sources, parts, strict=True) if bus != "150"))
        depth = nx.multi_source_dijkstra_path_length(graph, set(sources))
        state = [f"{model.full_name(each)}.enabled=no" for each in feeder.capacitors if each.bus in islanded]
        state += [
            f"{model.full_name(each)}.enabled=no"
            for each in (*feeder.branches, *feeder.shunts)
            if not live.issuperset(getattr(each, "buses", None) or [each.bus])
        ]
        for unit in feeder.regulators:
            if unit.to_bus not in live or depth[unit.to_bus] < depth[unit.from_bus]:
                state += [f"RegControl.{unit.name}.enabled=no", f"Edit Transformer.{unit.name} wdg=2 tap=1"]
        for order in result.plan["dispatch"]:
            if order["der"] in islanded:
                state.append(f"Edit Generator.{order['der']} kw={order['kw']} kvar={order['kvar']}")
        script = model.text(controls=True).replace("\nSolve\n", "\n")
        dss.Text.Commands("\n".join([script, *commands, *state, "Solve"]))
        assert dss.Solution.Converged()
        voltages = [
            v
            for node, v in zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True)
            if node.split(".")[0] in live - {"610"}
        ]
        if "610" in live:  # it is ungrounded, so its limits are between phases
            dss.Circuit.SetActiveBus("610")
            parts_pu = dss.Bus.puVLL()
            voltages += map(math.hypot, parts_pu[::2], parts_pu[1::2])
        assert 0.95 <= min(voltages) <= max(voltages) <= 1.05
        assert min(voltages) == pytest.approx(step.v_min_pu, abs=1e-5)
        assert max(dss.PDElements.AllPctNorm()[: len(closed & {each.name for each in feeder.lines})]) <= 125
        for bus in sources.keys() - {"150"}:
            dss.Circuit.SetActiveElement(f"Vsource.{sources[bus]}")
            assert -dss.CktElement.TotalPowers()[0] <= 300.1
    assert {each.name for each in feeder.switches} - closed == set(result.plan["open_switches"])


@pytest.mark.parametrize("damage", [["52-53"], ["7-8"], ["67-97"], ["72-76", "101-105"], ["40-42", "53-54"]])
def test_steps_replayed_in_opendss_break_no_rule(tmp_path, damage):
    scenario = scenario_of(tmp_path, "ieee123", CASE6)
    result = fo.restore(scenario, damage=damage, alternatives=0, workers=1)
    assert result.plan["verified_by"] == ["opendss", "gridlabd"]
    assert result.steps.feasible.all()
    moves = list(result.steps.action[result.steps.action.isin(["open", "close"])])
    assert moves == sorted(moves, reverse=True)
    assert len(moves) == result.plan["switch_operations"]
    replay(scenario.feeder(), result, damage)


def test_a_one_phase_tie_is_not_said_to_restore_three_phases():
    plan = fo.restore("ieee123-as-built", damage="72-76", workers=1).plan
    assert plan["to_close"] == ["54-94"]
    assert plan["critical_served_kw"] == 210
    assert plan["critical_loads_lost"]["76"].startswith("lost_phase")
    assert fo.restore("ieee123", damage="72-76", workers=1).plan["shed_kw"] == 0


RING = feeder_of(
    [line(0, 1, switch=True), line(1, 2), line(2, 3, switch=True), line(3, 4), line(0, 4, switch=True, closed=False)],
    [load(2, 100), load(4, 300)],
)


@pytest.mark.parametrize(
    ("text", "damage", "reason"),
    [
        ("", "3-4", "damaged: no switch parts it from the damage"),
        ("restoration: {isolation: element}", "3-4 0-4", "cut_off"),
        ("restoration: {stuck: [0-4]}", "1-2", "switch_immovable"),
        ("restoration: {stuck: [2-3]}", "1-2", "damaged"),
        ("restoration: {manual: [0-4], remote_only: true}", "1-2", "switch_immovable"),
        ("limits: {loading_pct: 8}", "1-2", "overload: serving it breaks the limit at line 0-4"),
        ("ders: [{bus: 3, kw: 200}]", "source grid", "der_kw: its 300 kW exceed the 200 kW"),
    ],
)
def test_a_critical_load_that_cannot_be_saved_has_its_reason(tmp_path, text, damage, reason):
    result = fo.restore(
        scenario_of(tmp_path, RING, f"critical_loads: [4]\n{text}"), damage=damage, engine="opendss", workers=1
    )
    assert result.plan["critical_loads_lost"]["4"].startswith(reason)
    assert result.lost_loads.reason.iloc[0].startswith(reason)


def test_a_manual_switch_is_marked_and_a_remote_one_preferred(tmp_path):
    feeder = replace(RING, lines=(*RING.lines, line(0, 3, length_km=2, switch=True, closed=False)))
    result = fo.restore(scenario_of(tmp_path, feeder, "restoration: {manual: [0-4, 2-3]}"), damage="1-2", workers=1)
    assert list(zip(result.steps.element, result.steps.manual, strict=True)) == [
        ("grid", False),
        ("0-1", False),
        ("2-3", True),
        ("grid", False),
        ("0-3", False),
    ]
    assert list(result.plans.to_close[:2]) == ["0-3", "0-4"]


TWO_FEEDS = feeder_of(
    [line(0, 1, switch=True, rating_a=30), line(1, 2, switch=True), line(0, 2, switch=True, closed=False, rating_a=30)],
    [load(1, 150), load(2, 150)],
    [der(1, 200)],
)


@pytest.mark.parametrize(
    ("rules", "actions", "least_served_kw"),
    [
        ("{}", ["open", "close"], 150),
        ("{brief_loops: true}", ["close", "open"], 300),
        ("{meshed: true}", ["close"], 300),
    ],
)
def test_load_is_moved_with_a_break_a_brief_loop_or_a_mesh(tmp_path, rules, actions, least_served_kw):
    result = fo.restore(scenario_of(tmp_path, TWO_FEEDS, f"restoration: {rules}"), damage="der 1", workers=1)
    assert list(result.steps.action) == actions
    assert result.steps.feasible.all()
    assert (result.steps.served_kw.min(), result.plan["served_kw"]) == (least_served_kw, 300)


class Objecting(OpenDss):
    """Finds no solution while the tie 0-4 is closed."""

    def solve(self, feeder, **options):
        flow = super().solve(feeder, **options)
        objects = any(each.name == "0-4" and each.closed for each in feeder.lines)
        return replace(flow, status="not_converged", message="did not converge") if objects else flow


def test_a_plan_that_a_simulator_rejects_gives_way_to_the_next(tmp_path, monkeypatch):
    monkeypatch.setitem(panels.ENGINES, "epri", Objecting)
    feeder = replace(RING, lines=(*RING.lines, line(0, 3, length_km=2, switch=True, closed=False)))
    result = fo.restore(scenario_of(tmp_path, feeder), damage="1-2", engine=["opendss", "epri"], workers=1)
    assert (result.plan["to_close"], result.plan["served_kw"]) == (["0-3"], 300)
    assert list(result.plans.verdict[:2]) == ["disputed", "feasible"]


def test_the_command_writes_the_plan_and_prints_the_order(feeder_command, tmp_path):
    done = feeder_command("restore", "ieee123", "--case", "case6", "--damage", "18-13", "-o", "out")
    assert "Switching order" in done.stdout
    plan = json.loads((tmp_path / "out/plan.json").read_text())
    assert (plan["served_kw"], plan["critical_served_kw"], plan["shed_kw"], plan["proven_optimal"]) == (
        3490,
        455,
        0,
        True,
    )
    assert list(pd.read_csv(tmp_path / "out/steps.csv").action) == ["close"]
    assert 'did you mean "13-18"' in feeder_command("restore", "ieee123", "--damage", "13-188", expect=2).stderr


def test_single_outages_are_ranked_and_the_worst_confirmed():
    result = fo.contingencies("ieee123", case="case6", confirm=8, workers=1)
    table = result.contingencies
    assert len(table) == 270
    keys = list(zip(table.critical_kw_lost, table.kw_lost, table.switch_operations, strict=True))
    assert keys == sorted(keys, reverse=True)
    assert set(table.verified_by[:8]) == {"opendss gridlabd"}
    assert table.verified_by.iloc[-1] == "native"
    points = result.single_points.groupby("critical_load").damage.agg(set)
    assert points.to_dict() == {"48": {"47", "48", "47-48"}, "76": {"76"}}
    feeder = fo.load_scenario("ieee123").feeder("case6")
    assert len({feeder.find_element(name).key for name in table.damage}) == 270


def test_pairs_and_lists_of_outages(tmp_path):
    scenario = scenario_of(tmp_path, RING, "critical_loads: [4]\nrestoration: {isolation: element}")
    pairs = fo.contingencies(scenario, depth=2, kinds=["line"], confirm=0, workers=1).contingencies
    assert len(pairs) == 5 + 10
    assert set(pairs.damage[pairs.critical_kw_lost > 0]) == {f"{name} 0-4" for name in ("0-1", "1-2", "2-3", "3-4")}
    (tmp_path / "list.csv").write_text("Damage;note\n2-1 0-4;x\nline 3-4;y\n")
    listed = fo.contingencies(scenario, outages=tmp_path / "list.csv", workers=1).contingencies
    assert list(zip(listed.damage, listed.kw_lost, strict=True)) == [("1-2 0-4", 400), ("3-4", 0)]
    (tmp_path / "list.csv").write_text("damage\n1-2\n1-22\n")
    with pytest.raises(fo.InputError, match=r"list\.csv:3: .*1-22"):
        fo.contingencies(scenario, outages=tmp_path / "list.csv")
    with pytest.raises(fo.InputError, match="--kind"):
        fo.contingencies("ieee123", depth=4)


@pytest.mark.parametrize("engine", ["opendss", "gridlabd", "native"])
def test_an_island_lasts_as_long_as_its_energy(tmp_path, engine):
    """A load at the battery's own bus has no losses, so the hours follow by hand."""
    (tmp_path / "day.csv").write_text("hour,load,pv\n0,1,0\n1,1,0\n2,0.5,1\n3,1,0\n4,1,0\n5,1,0\n")
    text = """\
ders:
  - {name: battery, bus: 1, kw: 120, kva: 150, technology: storage, energy_kwh: 250, output_kw: 0}
  - {name: sun, bus: 1, kw: 130, kva: 150, technology: pv, grid_forming: false}
critical_loads: [1]
profiles: day.csv
paths: {through_sources: true}
restoration: {isolation: element}
"""
    scenario = scenario_of(tmp_path, feeder_of([line(0, 1, switch=True)], [load(1, 100)]), text)
    result = fo.hourly(scenario, damage="0-1", engine=engine, workers=1)
    # 250 kWh, less 100 twice, plus the 80 that the sun has spare, less 100, leaves 30 for the fifth hour.
    assert list(result.islands.hours) == pytest.approx([4.3, 4.3], abs=1e-3)
    assert list(result.hourly_networks.usable) == [True] * 4 + [False] * 2
    assert list(result.hourly_paths.usable_paths) == [1] * 4 + [0] * 2
    assert fo.restore(scenario, damage="0-1", hour=3, engine=engine, workers=1).islands.hours[0] == pytest.approx(
        2.5, abs=1e-3
    )


def test_the_usable_paths_of_the_bundled_scenario_vary_with_the_hour(tmp_path):
    for name in ("ieee123", "ieee123-restoration"):
        scenario = shutil.copytree(bundled_scenarios()[name].parent, tmp_path / name)
    day = pd.read_csv(scenario / "profiles.csv", index_col="hour")
    day.loc[[3, 17]].reset_index(drop=True).to_csv(scenario / "profiles.csv", index_label="hour")
    usable = fo.hourly(scenario, engine="native", workers=1).hourly_paths.groupby("hour").usable_paths.sum()
    assert usable[0] > usable[1] > 0
