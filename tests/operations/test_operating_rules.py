"""Each operating rule on a feeder small enough to work out by hand."""

import pytest

import orchestrator as fo
from orchestrator.operations.screening import Screen

HEAD = """New Circuit.c bus1=sub basekv=12.47 pu=1.03 mvasc3=2000 mvasc1=2100
New LineCode.oh nphases=3 r1=0.30 x1=0.39 r0=0.60 x0=1.20 units=km normamps=200
"""
# Two feeders from one bus: sub - a - b - c, and sub - d, with a tie from d to c.
TWO_FEEDERS = """New Line.head bus1=sub bus2=a0 switch=yes
New Line.a bus1=a0 bus2=a linecode=oh length=1 units=km
New Line.b bus1=a bus2=b linecode=oh length=1 units=km
New Line.c bus1=b bus2=c linecode=oh length=1 units=km
New Line.d bus1=sub bus2=d linecode=oh length=1 units=km
New Line.tie bus1=d bus2=c linecode=oh length=0.1 units=km enabled=no
New Load.a bus1=a kv=12.47 kw=100 pf=1 numcust=10
New Load.b bus1=b kv=12.47 kw=200 pf=1 numcust=20
New Load.c bus1=c kv=12.47 kw=400 pf=1 numcust=40
New Load.d bus1=d kv=12.47 kw=800 pf=1 numcust=80
"""
TAIL = "Set VoltageBases=[115 12.47 0.48]\nCalcVoltageBases\n"


@pytest.fixture
def scenario(tmp_path):
    def written(keys="", model=TWO_FEEDERS, head=HEAD, version=2):
        (tmp_path / "m.dss").write_text(head + model + TAIL)
        (tmp_path / "s.yaml").write_text(f"format: {version}\nfeeder: m.dss\n{keys}")
        return tmp_path / "s.yaml"

    return written


def restore(path, damage, **options):
    result = fo.restore(path, damage=damage, engine="opendss", workers=1, **options)
    assert result.plan["feasible"] and result.steps.feasible.all(), result.plan["reason"]
    return result


def order(result):
    return [f"{step.action} {step.element}" for step in result.steps.itertuples()]


def test_the_nearest_recloser_trips_and_closes_again_outside_the_zone(scenario):
    result = restore(scenario("switches: [b, c]\ndevices: [{branch: head, kind: recloser}]"), "line.b")
    assert order(result) == ["trip head", "open b", "open c", "reclose head", "close tie"]
    assert result.steps.served_kw.tolist() == [800, 800, 800, 900, 1300]
    figures = ("baseline_kw", "served_kw", "baseline_customers_lost", "customers_lost")
    assert [result.plan[name] for name in figures] == [900, 1300, 60, 20]


def test_a_plain_switch_or_sectionalizer_leaves_the_fault_to_the_source(scenario):
    result = restore(scenario("devices: [{branch: b, kind: sectionalizer}]"), "line.c")
    assert order(result) == ["trip source", "open b", "reclose source"]


@pytest.mark.parametrize(("end", "lost"), [("a", {"b"}), ("b", {"a"}), ("both", set())])
def test_a_damaged_conductor_belongs_to_the_zone_that_no_device_parts_it_from(scenario, end, lost):
    result = restore(scenario(f"switches: [c]\ndevices: [{{branch: b, end: {end}}}]"), "line.b")
    assert set(result.lost_loads.bus) == lost


def test_a_damaged_tie_costs_nothing_and_is_not_closed(scenario):
    assert order(restore(scenario("switches: [c]"), "line.tie")) == []
    assert restore(scenario("switches: [c]"), ["line.tie", "line.a"]).plan["to_close"] == []


def test_a_device_with_nothing_live_behind_it_is_left_alone(scenario):
    assert restore(scenario("switches: [c]\nrestoration: {stuck: [tie]}"), "line.a").plan["to_open"] == ["head"]


def test_a_crew_may_open_a_fuse_to_isolate_but_not_to_shed(scenario):
    fuse = "devices: [{branch: c, kind: fuse}]\n"
    steps = restore(scenario(fuse), "line.b").steps
    assert steps.loc[steps.manual, ["action", "element"]].values.tolist() == [["open", "c"]]
    assert restore(scenario(fuse + "restoration: {remote_only: true}"), "line.b").plan["to_close"] == []
    # The tie carries c's 400 kW, but not b's 200 as well.
    tight = "switches: [b]\nlines: [{line: tie, rating_a: 22}]\n"
    assert restore(scenario(tight + "devices: [{branch: c}]"), "line.a").plan["served_kw"] == 1200
    assert restore(scenario(tight + fuse), "line.a").plan["served_kw"] == 800


def test_a_fuse_has_no_allowance_past_its_rating(scenario):
    keys = "switches: [c]\nlimits: {loading_pct: 200}\ndevices: [{branch: d, kind: fuse, rating_a: %d}]"
    assert [restore(scenario(keys % amps), "line.a").plan["served_kw"] for amps in (50, 60)] == [800, 1200]


@pytest.mark.parametrize(("version", "served_kw"), [(1, 800), (2, 1200)])
def test_emergency_ratings_apply_after_damage_from_format_2(scenario, version, served_kw):
    keys = "switches: [c]\nlines: [{line: d, rating_a: 45}]\nassets: [{branch: d, emergency_a: 60}]"
    assert restore(scenario(keys, version=version), "line.a").plan["served_kw"] == served_kw


def test_a_low_voltage_bus_has_the_wider_band(scenario):
    service = """New Transformer.t buses=(c,house) kvs=(12.47,0.48) kvas=(100,100) xhl=1 %rs=({0},{0})
New Load.house bus1=house kv=0.48 kw=50 pf=1 vminpu=0.5
Edit Line.tie length=60
"""

    def closed(resistance_pct):
        plan = restore(scenario("switches: [c]", TWO_FEEDERS + service.format(resistance_pct)), "line.a").plan
        return plan["to_close"], plan["v_min_pu"]

    ties, lowest_pu = closed(4)
    assert ties == ["tie"] and 0.917 < lowest_pu < 0.95
    assert closed(6.5)[0] == []


@pytest.mark.parametrize(("c_kw", "closes"), [(25, ["tie"]), (45, [])])
def test_an_old_overload_may_worsen_by_the_margin_only(scenario, c_kw, closes):
    """Line d carries 36 A of its 30 normally; 5% of its rating is 33 kW more."""
    model = TWO_FEEDERS + f"Edit Load.c kw={c_kw} pf=1\n"
    assert (
        restore(scenario("switches: [c]\nlines: [{line: d, rating_a: 30}]", model), "line.a").plan["to_close"] == closes
    )


def test_a_service_overload_never_blocks_a_move(scenario):
    service = """New Transformer.t buses=(c,house) kvs=(12.47,0.48) kvas=(50,50) xhl=1 %rs=(0.1,0.1)
New Load.house bus1=house kv=0.48 kw=50 pf=1 vminpu=0.5
Edit Line.tie length=60
"""
    result = restore(scenario("switches: [c]", TWO_FEEDERS + service), "line.a")
    assert result.plan["to_close"] == ["tie"]
    assert any("transformer t carries" in warning for warning in result.warnings)


def test_nobody_whom_the_baseline_serves_makes_room_even_for_a_critical_load(scenario):
    keys = "switches: [c]\ncritical_loads: [c]\nlines: [{line: d, rating_a: 40}]\nrestoration: {shedding: load}"
    assert set(restore(scenario(keys), "line.a").lost_loads.bus) == {"a", "b", "c"}


def test_only_a_load_that_can_be_shed_alone_is(scenario):
    model = TWO_FEEDERS + "New Load.pumps bus1=c kv=12.47 kw=300 pf=1\n"
    keys = "switches: [c]\nlines: [{line: tie, rating_a: 22}]\n"
    assert restore(scenario(keys, model), "line.a").plan["served_kw"] == 800
    result = restore(scenario(keys + "loads: [{load: pumps, sheddable: true}]", model), "line.a")
    assert result.plan["served_kw"] == 1200 and order(result)[-2:] == ["shed pumps", "close tie"]


def test_a_three_phase_load_is_never_left_on_one_phase(scenario):
    keys = "switches: [c]\nlines: [{line: tie, phases: a}]\ncritical_loads: [c]"
    plan = restore(scenario(keys), "line.a").plan
    assert plan["to_close"] == [] and plan["critical_loads_lost"]["c"].startswith("lost_phase")


@pytest.mark.parametrize(("sheddable", "served_kw"), [("false", 800), ("true", 850)])
def test_a_tie_on_one_phase_closes_only_if_three_phase_loads_can_be_turned_off(scenario, sheddable, served_kw):
    model = TWO_FEEDERS + "New Load.house bus1=b.1 phases=1 kv=7.2 kw=50 pf=1\n"
    model = model.replace("Load.b bus1=b", "Load.b bus1=c")
    keys = f"switches: [b]\nlines: [{{line: tie, phases: a}}]\nloads: [{{load: c, sheddable: {sheddable}}}]"
    assert restore(scenario(keys, model), "line.a").plan["served_kw"] == served_kw


def test_a_der_is_turned_down_rather_than_load_lost(scenario):
    keys = "switches: [c]\nlines: [{line: tie, rating_a: 50}]\nders: [{bus: c, kw: 2500, grid_forming: false}]"
    result = restore(scenario(keys), "line.a")
    assert result.plan["served_kw"] == 1200 and order(result)[-2:] == ["dispatch c", "close tie"]
    assert 0 < result.plan["dispatch"][0]["kw"] <= 400 + 50 * 12.47 * 3**0.5 * 1.03


def test_phase_kva_lets_a_former_carry_more_on_one_phase(scenario):
    model = TWO_FEEDERS.replace("Load.c bus1=c kv=12.47", "Load.c bus1=c.1 phases=1 kv=7.2")
    keys = "switches: [c]\nrestoration: {stuck: [tie]}\nders: [{bus: c, kw: 600, output_kw: 0%s}]"
    served = [restore(scenario(keys % more, model), "line.a").plan["served_kw"] for more in ("", ", phase_kva: 450")]
    assert served == [800, 1200]


def test_an_empty_store_drops_out_and_the_island_goes_on(scenario, tmp_path):
    (tmp_path / "day.csv").write_text("hour,load\n0,1\n1,0.5\n2,0.5\n3,1\n")
    keys = """switches: [c]
restoration: {stuck: [tie]}
profiles: day.csv
ders:
  - {name: battery, bus: c, kw: 300, kva: 400, technology: storage, energy_kwh: 250, output_kw: 0}
  - {name: diesel, bus: c, kw: 300, output_kw: 0}
"""
    (island,) = restore(scenario(keys), "line.a", hour=0).islands.itertuples()
    assert island.hours == pytest.approx(3) and "battery is empty" in island.ends


def test_fuel_is_finite_without_profiles_too(scenario):
    keys = "switches: [c]\nrestoration: {stuck: [tie]}\nders: [{bus: c, kw: 500, output_kw: 0, energy_kwh: 1000}]"
    assert restore(scenario(keys), "line.a").islands.hours.tolist() == pytest.approx([2.5])


@pytest.mark.parametrize(("fuel", "formers"), [("", ["d"]), (", energy_kwh: 100", [])])
def test_the_baselines_customers_are_not_moved_onto_a_store(scenario, fuel, formers):
    """The tie is fed through a weak line, which has room for c only without the load beyond it."""
    model = TWO_FEEDERS.replace(
        "Line.d bus1=sub", "Line.weak bus1=sub bus2=e linecode=oh length=1 units=km\nNew Line.d bus1=e"
    )
    keys = "switches: [c, d]\nlines: [{line: weak, rating_a: 40}]\nders: [{bus: d, kw: 900, output_kw: 0%s}]"
    plan = restore(scenario(keys % fuel, model.replace("tie bus1=d", "tie bus1=e")), "line.a").plan
    assert plan["grid_forming"] == formers and plan["served_kw"] == (1200 if formers else 800)


OPEN_POINT = TWO_FEEDERS.replace("tie bus1=d", "tie bus1=elsewhere")


@pytest.mark.parametrize(
    ("neighbours", "served_kw"), [("[]", 800), ("[{switch: tie, kva: 450}]", 1200), ("[{switch: tie, kva: 650}]", 1400)]
)
def test_a_neighbour_gives_what_the_scenario_says(scenario, neighbours, served_kw):
    plan = restore(scenario(f"switches: [b, c]\nneighbours: {neighbours}", OPEN_POINT), "line.a").plan
    assert (plan["served_kw"], plan["to_close"]) == (served_kw, ["tie"] * (served_kw > 800))


# Two sources feed c together only if they are paralleled: either alone is too weak for it.
TWO_SOURCES = """New Line.head bus1=sub bus2=a0 switch=yes
New Line.a bus1=a0 bus2=a linecode=oh length=1 units=km
New Line.c bus1=a bus2=c switch=yes
New Vsource.other bus1=far basekv=12.47 pu=1.03 mvasc3=2000 mvasc1=2100
New Line.near bus1=sub bus2=c linecode=oh length=2 units=km normamps=12 enabled=no
New Line.far bus1=far bus2=c linecode=oh length=2 units=km normamps=12 enabled=no
New Load.c bus1=c kv=12.47 kw=400 pf=1
"""


@pytest.mark.parametrize("rules", ["{}", "{meshed: true}", "{meshed: true, brief_loops: true}"])
def test_two_sources_are_never_paralleled(scenario, rules):
    path = scenario(f"restoration: {rules}", TWO_SOURCES)
    ranked = fo.contingencies(path, outages=["line.a"], confirm=0, workers=1).contingencies
    assert (ranked.kw_lost[0], ranked.to_close[0]) == (400, "")


@pytest.mark.parametrize(("rules", "lost_kw"), [("{}", 400), ("{meshed: true}", 0)])
def test_switching_adds_a_loop_only_where_that_is_allowed(scenario, rules, lost_kw):
    path = scenario(f"restoration: {rules}", TWO_SOURCES.replace("far bus1=far", "far bus1=sub"))
    assert fo.contingencies(path, outages=["line.a"], confirm=0, workers=1).contingencies.kw_lost[0] == lost_kw


def test_a_brief_loop_never_joins_two_sources(scenario):
    """Losing the generator overloads line a, so c moves to the other source, and only with a break."""
    model = (
        TWO_SOURCES.replace("length=2 units=km normamps=12", "length=2 units=km")
        + "New Load.a bus1=a kv=12.47 kw=400 pf=1\n"
    )
    keys = "lines: [{line: a, rating_a: 25}]\nders: [{bus: a, kw: 400}]\nrestoration: {brief_loops: true, stuck: [%s]}"
    assert order(restore(scenario(keys % "near", model), "der.a")) == ["open c", "close far"]
    assert order(restore(scenario(keys % "far", model), "der.a")) == ["close near", "open c"]


STATION_HEAD = HEAD.replace("bus1=sub basekv=12.47", "bus1=hv basekv=115")
TWO_TRANSFORMERS = """New Transformer.t1 buses=(hv,sub) conns=(delta,wye) kvs=(115,12.47) kvas=(1000,1000) xhl=4
~ emerghkva=1350
New Transformer.t2 like=t1 buses=(hv,sub) emerghkva=1350
"""
SWITCHED = (
    "devices: [{branch: t1, kind: breaker, end: both}, {branch: t2, kind: breaker, end: both}]\nswitches: [b, c, d]\n"
)


def test_with_one_of_two_transformers_lost_load_is_moved_first_and_shed_last(scenario):
    path = scenario(SWITCHED + "restoration: {stuck: [tie]}", TWO_TRANSFORMERS + TWO_FEEDERS, STATION_HEAD)
    shedding = fo.restore(path, damage="transformer.t1", engine="opendss", workers=1).plan
    assert (shedding["baseline_kw"], shedding["served_kw"], shedding["to_open"]) == (1500, 1100, ["c"])
    path = scenario(SWITCHED + "neighbours: [{switch: tie, kva: 450}]", TWO_TRANSFORMERS + OPEN_POINT, STATION_HEAD)
    moving = fo.restore(path, damage="transformer.t1", engine="opendss", workers=1).plan
    assert (moving["served_kw"], moving["to_close"]) == (1500, ["tie"])
    assert shedding["feasible"] and moving["feasible"]


@pytest.mark.parametrize(("rating_a", "served_kw"), [(30, 700), (10, 1500)])
def test_load_is_shed_only_for_a_rating_that_could_be_real_and_the_plan_says_so(scenario, rating_a, served_kw):
    """Each of two cables carries 34 A, and one alone 68 A."""
    cables = "".join(f"New Line.{name} bus1=grid bus2=sub linecode=oh normamps={rating_a}\n" for name in ("u", "v"))
    keys = "switches: [b, c, d]\nrestoration: {stuck: [tie]}\ndevices: [{branch: u, kind: breaker, end: both}]"
    path = scenario(keys, cables + TWO_FEEDERS, HEAD.replace("bus1=sub", "bus1=grid"))
    result = fo.restore(path, damage="line.u", engine="opendss", workers=1)
    assert (result.plan["baseline_kw"], result.plan["served_kw"]) == (1500, served_kw)
    assert any("isolating alone would load line v" in each for each in result.warnings) == (served_kw < 1500)


def test_a_loop_of_the_normal_state_is_no_obstacle(scenario):
    cables = "New Line.d2 bus1=sub bus2=d linecode=oh length=1 units=km\n"
    path = scenario(
        "switches: [c, d, d2]", TWO_TRANSFORMERS.replace("1350", "2000") + TWO_FEEDERS + cables, STATION_HEAD
    )
    plan = restore(path, "line.a").plan
    assert (plan["to_open"], plan["to_close"], plan["served_kw"]) == (["head", "c"], ["tie"], 1200)
    assert fo.solve(path, engine="native").feasible
    assert fo.solve(path, close=["tie"], engine="native").reason.startswith("not_radial")


def test_a_small_rise_that_lost_load_causes_sheds_nobody(scenario):
    """Line d feeds a constant impedance at its rating, and the voltage rises by 2% when the other feeder is lost."""
    model = TWO_FEEDERS + "Edit Load.d model=2\nEdit Load.a kw=3000 kvar=1500\n"
    path = scenario(
        "switches: [d]\nlines: [{line: d, rating_a: 37.2}]\nrestoration: {stuck: [tie]}",
        model,
        HEAD.replace("2000", "80").replace("2100", "84"),
        1,
    )
    result = restore(path, "line.a")
    assert result.plan["served_kw"] == 800 and any("line d carries" in warning for warning in result.warnings)


def diverging(monkeypatch, when):
    run = Screen.run

    def failing(self, states, *arguments, **options):
        found = run(self, states, *arguments, **options)
        for row, state in enumerate(states):
            if when(state):
                found.converged[row], found.feasible[row], found.code[row] = False, False, "not_converged"
        return found

    monkeypatch.setattr(Screen, "run", failing)


def test_a_normal_state_without_a_solution_stops_the_search(scenario, monkeypatch):
    diverging(monkeypatch, lambda state: not state.damaged)
    with pytest.raises(fo.EngineError, match=r"no solution of .* in its normal state"):
        fo.restore(scenario(), damage="line.a", workers=1)


def test_a_baseline_without_a_solution_sheds_nothing(scenario, monkeypatch):
    diverging(monkeypatch, lambda state: bool(state.damaged))
    result = fo.restore(scenario("switches: [c, d]"), damage="line.a", engine="opendss", workers=1)
    assert result.plan["served_kw"] >= result.plan["baseline_kw"] == 800


def test_a_studys_contingency_is_isolated_too(scenario):
    keys = "switches: [b, c]\ncritical_loads: [c]\ncontingencies: {fault: {damage: [line.b]}}"
    best = fo.study(scenario(keys), engine="opendss", workers=1).contingency_networks.iloc[0]
    assert (best.to_open, best.to_close, best.served_kw, best.feasible) == ("b c", "tie", 1300, True)
