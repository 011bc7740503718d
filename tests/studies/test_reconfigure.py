"""The brute force here shares nothing with the product: it tries every set of open switches in a plain sweep."""

import itertools
import json
import math
import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.operations.feasibility import Failure
from orchestrator.studies.reconfigure import confirming, search
from tests.random_feeders import feeder_of, line, load, rich_feeder
from tests.references.sweep import Tree, walk

QUICK = {"engine": "native", "workers": 1}
# Two ways from S. C hangs from the long one, and is better fed over the tie.
RING = ["a,S,A,4,4,0", "b,A,C,1,1,0", "d,S,D,1,1,0", "tie,D,C,1,1,1"]
ONLY_B = "restoration: {stuck: [a, d]}\n"
RING_LOADS = ["A,300,100", "C,600,200", "D,100,30"]


def scenario(folder, keys="", lines=RING, loads=RING_LOADS, sources=("S",), more="", profile=None):
    (folder / "feeder").mkdir(exist_ok=True)
    tables = {
        "lines": ["name,from,to,r_ohm,x_ohm,normally_open" + more, *lines],
        "loads": ["bus,kw,kvar", *loads],
        "sources": ["bus,kv_ll", *(f"{bus},12.47" for bus in sources)],
    }
    for name, rows in tables.items():
        (folder / "feeder" / f"{name}.csv").write_text("\n".join(rows))
    if profile:
        rows = (f"{hour},{each},{sun}" for hour, (each, sun) in enumerate(profile))
        (folder / "day.csv").write_text("\n".join(["hour,load,pv", *rows]))
        keys += "\nprofiles: day.csv"
    (folder / "scenario.yaml").write_text(f"format: 2\nfeeder: feeder\n{keys}\n")
    return folder / "scenario.yaml"


def chosen(result):
    (row,) = result.configurations[result.configurations["recommended"]].to_dict("records")
    return row


def said(result):
    return result._repr_html_().replace("&#39;", "'").replace("&#x27;", "'")


@pytest.fixture
def searching(monkeypatch):
    """As if the states were too many to solve."""
    monkeypatch.setattr(search, "_MOST_ENUMERATED", 0)
    monkeypatch.setattr(search, "_RUNS", 3)
    monkeypatch.setattr(search, "_POLISHING_RUNS", 1)


def unbalanced_feeder(seed):
    """Every line is a switch; one tie carries a single phase."""
    rng = random.Random(seed)
    pairs = [(rng.randrange(max(bus - 3, 0), bus), bus) for bus in range(1, 10)]
    ties = rng.sample([pair for pair in itertools.combinations(range(10), 2) if pair not in pairs], 3)
    lines = [
        line(*pair, "b" if pair == ties[0] else "abc", rng.uniform(0.1, 0.6), switch=True, closed=pair in pairs)
        for pair in pairs + ties
    ]
    lines = [
        replace(each, code=replace(each.code, c_nf_per_km=((0,) * len(each.phases),) * len(each.phases)))
        for each in lines
    ]
    return feeder_of(
        lines, [load(bus, rng.uniform(20, 130), rng.choice(["a", "b", "b", "c", "abc"])) for bus in range(1, 10)]
    )


def swept(feeder, opened):
    """Losses and the lowest voltage, unless a load lacks a phase."""
    buses, parents, lines = walk("0", [(each, *each.buses) for each in feeder.lines if each.name not in opened])
    live, ohm, kva = [set("abc")], np.zeros((len(lines), 3, 3), complex), np.zeros((1, len(buses), 3), complex)
    for number, (parent, each) in enumerate(zip(parents, lines, strict=True)):
        live.append(live[parent] & set(each.phases))
        own = np.ix_(*[["abc".index(phase) for phase in each.phases]] * 2)
        ohm[number][own] = (np.array(each.code.r_ohm_per_km) + 1j * np.array(each.code.x_ohm_per_km)) * each.length_km
    for each in feeder.loads:
        if each.bus not in buses or not set(each.phases) <= live[buses.index(each.bus)]:
            return None
        for phase in each.phases:
            kva[0, buses.index(each.bus), "abc".index(phase)] = complex(each.kw, each.kvar) / len(each.phases)
    v_pu, _, source_kva = Tree(parents, ohm, 4.16, 1).solve(kva)
    lowest_pu = min(v_pu[0, bus, "abc".index(phase)] for bus, phases in enumerate(live) for phase in phases)
    return (source_kva.sum() - kva.sum()).real, lowest_pu


def every_state(feeder):
    """As losses, lowest voltage, operations and open switches, least lossy first."""
    sets = map(set, itertools.combinations([each.name for each in feeder.lines], len(feeder.open_switches)))
    solved = ((swept(feeder, each), each) for each in sets)
    return sorted((*flow, len(each ^ feeder.open_switches), each) for flow, each in solved if flow)


def under(feeder, **limits):
    loaded = fo.load_scenario("bw33")
    spec = loaded._resolved.spec
    rules = replace(loaded._resolved.rules, critical=(), priorities={}, loading_pct=1000, **limits)
    return replace(loaded, _resolved=replace(loaded._resolved, spec=spec, feeders={"base": feeder}, rules=rules))


@pytest.mark.parametrize("exhaustive", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_the_answer_equals_brute_force_under_limits_and_bounds(seed, exhaustive, request):
    if not exhaustive:
        request.getfixturevalue("searching")
    feeder = unbalanced_feeder(seed)
    states = every_state(feeder)
    floor_pu = max(each[1] for each in states) - 1e-5
    for v_min_pu, most in ((0.5, None), (0.5, 2), (floor_pu, None)):
        wanted = next(each for each in states if each[1] > v_min_pu and each[2] <= (most or math.inf))
        result = fo.reconfigure(under(feeder, v_min_pu=v_min_pu), max_operations=most, seed=seed, **QUICK)
        first = result.configurations.iloc[0]
        assert set(first["open_switches"].split()) == wanted[3]
        assert first["losses_kw"] == pytest.approx(wanted[0], abs=1e-3)
        assert ("is proven best" in said(result)) == exhaustive
        assert result.configurations["switch_operations"].max() <= (most or math.inf)


@pytest.mark.parametrize("seed", [1])
def test_the_search_equals_enumeration_with_transformers_regulators_and_ders(seed, request):
    feeder = rich_feeder(seed, buses=12, switches=10, ties=4)
    every = fo.reconfigure(feeder, **QUICK).configurations
    request.getfixturevalue("searching")
    assert fo.reconfigure(feeder, **QUICK).configurations["open_switches"][0] == every["open_switches"][0]


def test_the_command_on_bw33(feeder_command, tmp_path):
    """50,751 states, 202.677 and 139.551 kW, and these open lines are the literature's."""
    (tmp_path / "s.yaml").write_text("format: 2\nfeeder: bw33\ncosts: {losses_kwh: 0.1, currency: EUR}\n")
    done = feeder_command("reconfigure", "s.yaml", "--workers", 1, "-o", "out")
    table, steps, off = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("configurations", "steps", "interruptions")
    )
    assert list(table.columns[:3]) == ["rank", "open_switches", "losses_kw"]
    assert set(table["open_switches"][0].split()) == {"7-8", "9-10", "14-15", "32-33", "25-29"}
    assert table["losses_kw"][0] == pytest.approx(139.551, abs=5e-4) and table["losses_kw"].is_monotonic_increasing
    assert {table["verified_by"][0], *steps["verified_by"]} == {"opendss gridlabd"}
    for words in ("from 202.68 to 139.55 kW", "55,298 EUR a year", "all 50,751", "Checked in OpenDSS and GridLAB-D"):
        assert words in done.stdout
    assert "these limits stay broken" in done.stderr
    assert json.loads((tmp_path / "out/run.json").read_text())["details"]["proven_optimal"]
    assert (tmp_path / "out/models/master.dss").is_file()

    feeder = fo.load_feeder("bw33")
    opened = set(feeder.open_switches)
    for step in steps.to_dict("records"):
        assert (step["element"] in opened) == (step["action"] == "close")
        opened ^= {step["element"]}
        live, *_ = walk("1", [(each, *each.buses) for each in feeder.lines if each.name not in opened])
        dark = {each.bus: each.kw for each in feeder.loads if each.bus not in live}
        assert (step["customers_off"], step["kw_off"], step["may_stop"]) == (len(dark), sum(dark.values()), not dark)
        assert set(off.loc[off["from_step"] == step["step"], "bus"].astype(str)) == set(dark)
        assert len(opened) == 5 + bool(dark)
    assert opened == set(table["open_switches"][0].split())


def test_ieee123_equals_enumeration(ieee123, request):
    every = fo.study(ieee123, case="case4", all_configurations=True, **QUICK).networks.sort_values("loss_rank")
    found = fo.reconfigure(ieee123, case="case4", **QUICK).configurations
    assert list(found["open_switches"]) == list(every["open_switches"][: len(found)])
    request.getfixturevalue("searching")
    assert chosen(fo.reconfigure(ieee123, case="case4", **QUICK))["open_switches"] == found["open_switches"][0]


def test_the_best_known_losses_of_a_published_system(data):
    found = fo.reconfigure(data / "reconfiguration/tpc84", seed=3, **QUICK)
    assert found.present["losses_kw"][0] == pytest.approx(532.01, abs=0.005)
    assert chosen(found)["losses_kw"] == pytest.approx(469.89, abs=0.005) and chosen(found)["v_min_pu"] > 0.95
    assert "is not proven best" in said(found) and found.seed == 3


@pytest.mark.parametrize(
    ("keys", "to_open"),
    [
        ("", "b"),
        ("restoration: {manual: [b]}", "b"),
        ("restoration: {stuck: [b]}", "a"),
        ("restoration: {manual: [b], remote_only: true}", "a"),
        ("devices: [{branch: b, remote: false}]\nrestoration: {remote_only: true}", "a"),
        ("devices: [{branch: b, kind: fuse}]", "a"),
        ("devices: [{branch: tie, kind: fuse}]", ""),
        ("devices: [{branch: tie, rating_a: 20}]", ""),
        ("restoration: {stuck: [tie]}", ""),
    ],
)
def test_only_what_may_move_is_moved(tmp_path, keys, to_open):
    result = fo.reconfigure(scenario(tmp_path, keys), **QUICK)
    assert chosen(result)["to_open"] == to_open
    assert ("No switching" in said(result)) == result.steps.empty == (not to_open)
    assert ("A crew must operate b" in said(result)) == (keys == "restoration: {manual: [b]}")


@pytest.mark.parametrize("exhaustive", [True, False])
def test_loops_neighbours_and_dead_load_stay_as_they_are(tmp_path, exhaustive, request):
    if not exhaustive:
        request.getfixturevalue("searching")
    lines = [*RING[:3], "d2,S,D,1,1,0", "t1,D,X,0.5,0.5,1", "t2,X,C,0.5,0.5,1", "out,A,N,0.1,0.1,1", "stub,A,M,1,1,1"]
    lines += ["off1,S,Z,0.1,0.1,1", "off2,Z,C,0.1,0.1,1"]
    keys = "neighbours: [{switch: out, kva: 5000}]"
    result = fo.reconfigure(scenario(tmp_path, keys, lines, [*RING_LOADS, "Z,50,0"]), **QUICK)
    assert (chosen(result)["to_open"], chosen(result)["to_close"]) == ("b", "t1 t2")
    assert list(result.steps["may_stop"]) == [False, False, True]
    assert any("does not feed bus Z" in each for each in result.warnings)


def test_a_feeder_without_switches(tmp_path):
    result = fo.reconfigure(feeder_of([line(0, 1)], [load(1, 50)]), **QUICK)
    assert "No switching" in said(result) and "no other radial state" in said(result)
    result.write(tmp_path / "out")


def test_a_negligible_saving_is_listed_and_not_recommended(tmp_path):
    result = fo.reconfigure(scenario(tmp_path, ONLY_B, loads=["A,3000,100", "C,0.5,0", "D,100,30"]), **QUICK)
    assert (result.configurations["to_open"][0], chosen(result)["to_open"]) == ("b", "")
    assert "which is under 0.1%" in said(result)


def test_limits_that_no_state_keeps(tmp_path):
    limits = "limits: {v_min_pu: %s, judge: %s}"
    strict = fo.reconfigure(scenario(tmp_path, limits % (0.995, "absolute")), **QUICK)
    assert not strict.configurations["recommended"].any() and strict.steps.empty and "proven" not in said(strict)
    for words in ("None of the 4 radial states", "nearest to passing opens b", "limits.judge to no_worse"):
        assert words in said(strict)
    strict.write(tmp_path / "out")
    curable = fo.reconfigure(scenario(tmp_path, limits % (0.98, "absolute")), **QUICK)
    assert chosen(curable)["to_open"] == "b" and "which the present state does not" in said(curable)
    # D is within this limit now, and no move may take it out.
    eased = fo.reconfigure(scenario(tmp_path, limits % (0.995, "no_worse")), **QUICK)
    assert chosen(eased)["to_open"] == "" and "already breaks a limit" in " ".join(eased.warnings)


def test_a_present_state_without_a_solution(tmp_path, searching):
    lines = ["a,S,A,40,40,0", *RING[1:]]
    result = fo.reconfigure(scenario(tmp_path, lines=lines, loads=["A,50,0", "C,900,300", "D,100,30"]), **QUICK)
    assert chosen(result)["to_close"] == "tie" and not result.present["feasible"][0]
    result.write(tmp_path / "out")


@pytest.mark.parametrize(
    ("keys", "sources", "actions"),
    [
        ("critical_loads: [C]", "S", ["open", "close"]),
        ("restoration: {brief_loops: true}", "S", ["close", "open"]),
        ("restoration: {brief_loops: true}", "ST", ["open", "close"]),
    ],
)
def test_brief_loops_spare_the_interruption_but_never_join_sources(tmp_path, keys, sources, actions):
    lines = [*RING[:2], f"d,{sources[-1]},D,1,1,0", RING[3]]
    engine = "opendss" if actions[0] == "close" else "native"
    result = fo.reconfigure(scenario(tmp_path, keys, lines, sources=sources), engine=engine, workers=1)
    assert list(result.steps["action"]) == actions and result.steps["feasible"].all()
    assert list(result.interruptions["bus"]) == ["C"] * (actions[0] == "open")
    assert ("Critical load C is among them" in said(result)) == ("critical" in keys)


def test_loads_that_must_change_places_are_off_together(tmp_path):
    """Neither head can carry both loads."""
    lines = ["h1,S,A,0.1,0.1,,30", "h2,S,B,0.1,0.1,,30", "ax,A,X,3,3,0,99", "by,B,Y,3,3,0,99"]
    lines += ["bx,B,X,1,1,1,99", "ay,A,Y,1,1,1,99"]
    result = fo.reconfigure(scenario(tmp_path, "", lines, ["X,500,0", "Y,500,0"], more=",rating_a"), **QUICK)
    assert list(result.steps["action"]) == ["open", "open", "close", "close"]
    assert list(result.steps["customers_off"]) == [1, 2, 1, 0]


@pytest.mark.parametrize(("rejected", "verdict"), [({"b"}, "disputed"), ({"b", "tie"}, "no_order")])
def test_a_state_that_the_simulators_reject_gives_way(tmp_path, monkeypatch, rejected, verdict):
    def judged(panel, problem, check, real=confirming.judged):
        found = real(panel, problem, check)
        return (
            replace(found, failures=(Failure("disputed", "made up"),))
            if check.state.open_switches == rejected
            else found
        )

    monkeypatch.setattr(confirming, "judged", judged)
    result = fo.reconfigure(scenario(tmp_path), **QUICK)
    table = result.configurations.set_index("open_switches")
    assert (chosen(result)["rank"], chosen(result)["to_open"], table["verdict"]["b"]) == (1, "a", verdict)
    assert "rejected 1 better state" in said(result) and "proven" not in said(result)


def test_profiles_change_the_answer_and_give_the_mean(tmp_path):
    """At its rating the PV at A feeds C; over a day it is mostly dark."""
    keys = ONLY_B + "ders: [{bus: A, kw: 1000, technology: pv, grid_forming: false}]"
    path = scenario(tmp_path, keys, profile=[(1, 0), (1, 0), (0.5, 0), (0.8, 0.5)])
    assert chosen(fo.reconfigure(path, rated=True, **QUICK))["to_open"] == ""
    result = fo.reconfigure(path, **QUICK)
    hours = pd.DataFrame({"b": False, "tie": True, "load_scale": [1, 1, 0.5, 0.8], "kw:A": [0, 0, 0, 500]})
    wanted_kw = fo.solve_many(path, hours).summary["losses_kw"].mean()
    assert (chosen(result)["to_open"], chosen(result)["losses_kw"]) == ("b", pytest.approx(wanted_kw))
    assert "hours nearest to a limit" in said(result)


def test_a_long_profile_is_sampled_and_its_odd_hour_still_counts(tmp_path, searching):
    """D's PV hides that hour 100 has the most load, which alone would overload the tie."""
    rng = random.Random(0)
    profile = [(rng.uniform(0.4, 0.9), rng.uniform(0, 1)) for _ in range(100)]
    keys = (
        ONLY_B
        + "ders: [{bus: D, kw: 400, technology: pv, grid_forming: false}]\ndevices: [{branch: tie, rating_a: 28}]"
    )
    assert chosen(fo.reconfigure(scenario(tmp_path, keys, profile=profile), **QUICK))["to_open"] == "b"
    result = fo.reconfigure(scenario(tmp_path, keys, profile=[*profile, (1, 0.9)]), **QUICK)
    assert chosen(result)["to_open"] == ""
    assert result.configurations.set_index("open_switches")["reason"]["b"].endswith("in hour 100")


@pytest.mark.parametrize("given", [{"max_operations": -2}, {"seed": -1}, {"case": "none"}])
def test_bad_arguments(given):
    with pytest.raises(fo.InputError):
        fo.reconfigure("bw33", **given)
