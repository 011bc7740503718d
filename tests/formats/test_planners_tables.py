"""Tables in planners' own words and units give the clean feeder, and what is not understood is never defaulted."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator as fo
from tests.formats.checks import noted
from tests.formats.test_tables import folder_of

CASES = Path(__file__).parents[1] / "cases/files"
CLEAN = {
    "sources.csv": "bus,kv_ll\n1,10\n",
    "lines.csv": "from,to,r_ohm,x_ohm,length_km,switch\n1,2,0.5,0.25,2,closed\n2,3,1,0.5,4,\n1,3,2,1,8,open\n",
    "loads.csv": "bus,kw,kvar\n2,400,300\n3,800,600\n",
}


def read(folder, **tables):
    """The clean feeder, with these tables. `|` ends a row, and `__` is the dot of a file name."""
    files = {(name.replace("__", ".") if "__" in name else f"{name}.csv"): text for name, text in tables.items()}
    files = {name: text.replace("|", "\n") for name, text in (CLEAN | files).items() if text is not None}
    return fo.load_feeder(folder_of(folder, files))


def figures(feeder):
    found = [bus.kv_ln for bus in feeder.buses]
    for line in feeder.lines:
        found += [line.switch, line.closed, line.length_km, line.code.r_ohm_per_km[0][0], line.code.x_ohm_per_km[0][0]]
    return [float(each) for each in (*found, *(part for load in feeder.loads for part in (load.kw, load.kvar)))]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return pytest.approx(figures(read(tmp_path_factory.mktemp("clean"))))


def with_states(heading, *cells):
    rows = ("1,2,0.5,0.25,2", "2,3,1,0.5,4", "1,3,2,1,8")
    return f"from,to,r_ohm,x_ohm,length_km,{heading}|" + "|".join(map(",".join, zip(rows, cells, strict=True)))


SAME = [
    {"sources": "Source Bus,Nominal Voltage (V)|1,10000"},
    {"sources": "Node,Voltage|1,10 kV"},
    {"sources": f"bus,kV L-N|1,{10 / 3**0.5}"},
    {"loads": "Bus No.,P (MW),Q (MVAr)|2,0.4,0.3|3,0.8,0.6"},
    {"loads": "Node ID,Demand [kW],Power Factor|2,400,0.8|3,800,80%"},
    {"loads": "bus,kVA,cos φ|2,500,0.8 lag|3,1000,0.8"},
    {"loads": "bus,kW,S (kVA)|2,400,500|3,800,1000"},
    {"loads": "Bus,P,Q|,(kW),(kvar)|2,400,300|3,800,600"},
    {"loads": "bus,kw,kvar|-,-,-|2,400,300|3,800,600", "sources": "bus,kv_ll,v_pu|,kV,pu|1,10,1"},
    {"loads": "bus,kw,kvar|-,kW,kvar|2,400 kW,300|3,0.8 MW,600"},
    {"loads": "bus,kw,kvar,Peak (kW),Load,Year built,Notes|2,400,300,1,Mill,1999,x|3,800,600,2,Farm,2001,"},
    {"loads": "bus,kw,kvar|2,400,300|Subtotal,400,300|3,800,600|Total load,1200,900|Source: the 2024 survey"},
    {"loads": None, "loads__txt": "Bus   P (kW)  Q (kvar)|2     400     300|3     800     600"},
    {"loads": None, "loads__txt": "bus kw kvar|2 400 300|3 800 600"},
    {"loads": None, "loads__xls": "bus\tkw\tkvar|2\t400\t300|3\t800\t600"},
    {"loads": None, "Load Data 2024__tsv": "bus\tkw\tkvar|2\t400\t300|3\t800\t600"},
    {"loads__txt": "bus,kw,kvar|2,1,1", "load": "hour,load|0,1", "pv": "time,pv|0,1", "readme__txt": "About it"},
    {"lines": with_states("Status", "N.C.", "-", "N.O.")},
    {"lines": with_states("Switch State", "NC", "In service", "NO")},
    {"lines": with_states("N/O", "no", "", "yes")},
    {"lines": with_states("Closed?", "1", "", "0")},
    {"lines": with_states("Switch,Normally Open", "Yes,0", "No,0", "Yes,1")},
    {"lines": with_states("switch,Conductor,Phases,In service", "Closed,ACSR,3-ph,1", "n/a,,ABCN,1", "OPEN,,,yes")},
    {
        "lines": "Branch No,Sending Bus,Receiving Bus,R (Ω/km),X (ohms per km),Length,Unit,switch|"
        "1,1,2,0.25,0.125,2000,m,closed|2,2,3,0.25,0.125,4,km,|3,1,3,0.25,0.125,8,km,open"
    },
    {
        "lines": "from,to,Conductor,km,switch|1,2,Dog,2,closed|2,3,Dog,4,|1,3,Dog,8,open",
        "codes": "Conductor,R (mΩ/m),X (mΩ/m)|Dog,0.25,0.125",
    },
    {
        "lines": "from,to,r_ohm,x_ohm,length_km,switch|1,2,0.5,0.25,2,closed|2,3,1,0.5,4,",
        "switches": "Bus 1,Bus 2,r_ohm,x_ohm,length_km,State|1,3,2,1,8,open",
    },
]


@pytest.mark.parametrize("tables", SAME, ids=lambda tables: str(list(tables.values())[-1])[:60])
def test_a_planners_table_gives_the_clean_feeder(tables, tmp_path, clean):
    assert figures(read(tmp_path, **tables)) == clean


KM = {"km": 1, "m": 1e-3, "metres": 1e-3, "ft": 3.048e-4, "Feet": 3.048e-4, "kft": 0.3048, "mi": 1.609344}
KM |= {"miles": 1.609344, "1000 ft": 0.3048}
FORMS = st.sampled_from(["{} ({})", "{} [{}]", "{}_{}", "{} in {}", " {}  {} ", '"{}\n({})"'])


@given(FORMS, st.sampled_from(list(KM)), st.sampled_from(list(KM)), st.sampled_from(["Ω/", "ohm/", "Ohms per "]))
def test_any_unit_in_any_spelling_gives_the_same_lines(tmp_path_factory, clean, form, length, per, ohm):
    headings = [form.format(*each) for each in (("Resistance", ohm + per), ("X", ohm + per), ("Length", length))]
    rows = (
        f"{ends},{0.25 * KM[per]:.9e},{0.125 * KM[per]:.9e},{km / KM[length]:.9e},{state}"
        for ends, km, state in (("1,2", 2, "closed"), ("2,3", 4, ""), ("1,3", 8, "open"))
    )
    feeder = read(tmp_path_factory.mktemp("units"), lines="|".join([f"from,to,{','.join(headings)},switch", *rows]))
    assert figures(feeder) == clean


@given(st.text("abcdefghijklmnopqrstuvwxyzΩ ()/", max_size=12), st.text("abcdefghijklmnopqrstuvwxyz", max_size=9))
def test_no_heading_turns_an_impedance_into_none(tmp_path_factory, first, second):
    lines = f"from,to,{first},{second},switch|1,2,0.5,0.25,closed|2,3,1,0.5,closed"
    try:
        feeder = read(tmp_path_factory.mktemp("any"), lines=lines)
    except fo.InputError:
        return
    assert all(line.code for line in feeder.lines)


REFUSED = [
    ({"lines": "from,to,Wdst,Blind,switch|1,2,1,1,closed|2,3,1,1,closed"}, r'lines.csv:1: .*impedance; "Wdst" and "Bl'),
    ({"lines": "from,to,R (pu),X (pu),switch|1,2,1,1,closed|2,3,1,1,closed"}, r'"R \(pu\)".* not understood'),
    ({"lines": "from,to,R,X|1,2,1,1|2,3,1,1"}, r'lines.csv:1: "R" has no unit'),
    ({"lines": "from,to,R (ohm/km),X (ohm/km)|1,2,1,1|2,3,1,1"}, r"no column gives the length"),
    ({"lines": "from,to,r_ohm,x_ohm,Length|1,2,1,1,1|2,3,1,1,1"}, r"has no unit.*km, m, ft, kft, mile"),
    ({"lines": "from,to,r_ohm,x_ohm,length_rod|1,2,1,1,1|2,3,1,1,1"}, r'"length_rod" was not.*km, m, ft, kft, mile'),
    ({"lines": "from,to,r_ohm,x_ohm,switch|1,2,n/a,n/a,closed|2,3,1,1,"}, r'lines.csv:2: r_ohm: "n/a" is not a number'),
    ({"ties": "from,to,Z1|2,3,0.4"}, r'ties.csv:1: no column gives r_ohm; "Z1"'),
    ({"lines": with_states("Zustand", "closed", "closed", "open")}, r'no column gives switch; "Zustand"'),
    ({"lines": with_states("NO", "0", "0", "1")}, r'no column gives switch; "NO"'),
    ({"lines": with_states("Status", "1", "1", "0")}, r'lines.csv:2: status is "1", which is not clearly open'),
    ({"lines": with_states("switch", "NO", "", "")}, r"not clearly open or closed"),
    ({"lines": with_states("In service", "1", "1", "0")}, r"lines.csv:4: the row is not in service"),
    ({"lines": with_states("Summer limit", "1", "1", "1")}, r'no column gives rating_a; "Summer limit"'),
    ({"lines": with_states("No. of phases", "3", "1", "3")}, r'no column gives phases; "No. of phases"'),
    ({"lines": with_states("Notes", '"12 in', "b", "c")}, r"lines.csv:2: a quotation mark is not closed"),
    ({"lines": with_states("Tie?", "no", "", "yes")}, r'no column gives switch; "Tie\?"'),
    ({"lines": with_states("Switch ID", "S1", "", "S2")}, r'"Switch ID"; did you mean "switch"'),
    ({"lines": with_states("Wires", "ABC", "A", "ABC")}, r'no column gives phases; "Wires"'),
    ({"lines": with_states("P (kW)", "1", "2", "3"), "loads": None}, r'no table gives the loads, and "P \(kW\)"'),
    ({"lines": "from,to,r_ohm,x_ohm,switch,Wdst|1,2,1,1,,|2,3,,,closed,0.4"}, r'an impedance; "Wdst"'),
    ({"switches": "from,to,status|2,3,open"}, r"switches.csv:2: .*2-3"),
    ({"loads": "bus,kw,Blindleistung|2,1,1"}, r'loads.csv:1: no column gives kvar; "Blindleistung"'),
    ({"loads": "bus,kw,pf|2,1,-0.9"}, r"loads.csv:2: pf is -0.9, not a power factor"),
    ({"loads": "bus,kw,kVA|2,100,500"}, r"no likely load"),
    ({"loads": "bus;kw;kvar|2;1.200;300"}, r'"1.200" is ambiguous'),
    ({"loads": "Bus,P (kW),P (MW),kvar|2,400,0.5,0"}, r'"P \(kW\)" and "P \(MW\)" both give kw'),
    ({"loads": "bus,kw,kvar|,MW,Mvar|2,1,1"}, r'"kw \(MW\)"'),
    ({"loads": None, "loads__txt": "name bus kw kvar|2 400 300"}, r"loads.txt:2: the row has 3 values"),
    ({"loads": None, "customers": "bus,kw,kvar|2,1,1"}, r"no table gives the loads, and customers.csv was not read"),
    ({"capacitors__ods": "PK"}, r"capacitors.ods: no other file gives the capacitors"),
    ({"solar": "bus,kw|2,100"}, r"solar.csv: no table gives the ders"),
    ({"ders": "bus,rated_kw,Fuel|2,100,sun"}, r'no column gives technology; "Fuel"'),
    ({"sources": "bus,kv_ll,Set voltage|1,10,1.03"}, r'no column gives v_pu; "Set voltage"'),
    ({"sources": "bus,kV|1,12470"}, r"if it is in volts"),
    *(
        (
            {"lines": f"from,to,r_ohm,x_ohm|1,2,1,1|{other},3,1,1"},
            rf'lines.csv:3: bus "{other}" is spelled "2" on line 2',
        )
        for other in ("2.0", "002")
    ),
    ({"loads": "bus,kw,kvar|002,1,1"}, r'bus "002" is not a bus of the feeder; did you mean "2"'),
    ({"lines": "from,to,r_ohm,x_ohm|1,1.23457E+11,1,1"}, r"has lost digits"),
]


@pytest.mark.parametrize(("tables", "message"), REFUSED, ids=[message[:50] for _, message in REFUSED])
def test_what_is_not_understood_is_refused_by_name(tables, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        read(tmp_path, **tables)


def test_each_heading_is_said_and_a_scenario_maps_the_rest(tmp_path, clean):
    lines = "Von,to,Wdst,X (Ω),Length (m),switch,State|1,2,0.25,0.25,2000,closed,OH|2,3,0.25,0.5,4000,,OH|1,3,0.25,1,8000,open,OH"  # noqa: E501
    folder_of(tmp_path / "net", CLEAN | {"lines.csv": lines.replace("|", "\n")})

    def mapped(columns):
        (tmp_path / "s.yaml").write_text(f"format: 2\nfeeder: net\ncolumns:\n  {columns}\n")
        return fo.load_feeder(tmp_path / "s.yaml")

    feeder = mapped("lines: {Von: from, Wdst: R (ohm/km), State: skip}")
    assert figures(feeder) == clean
    assert noted(feeder, '"Wdst" as r_ohm_per_km, "X (Ω)" as x_ohm and "Length (m)" as length_km (from m)')
    for columns, message in {
        "lines: {Vom: from}": 'maps "Vom", which is no heading here; did you mean "Von"',
        "lines: {Von: start_here}": "neither a column of this table nor skip",
        "ders: {a: bus}": "maps columns of ders, which is not here",
        "line: {a: bus}": "s.yaml:4: line must be 'buses'",
    }.items():
        with pytest.raises(fo.InputError, match=message):
            mapped(columns)


def test_sequence_impedances_charging_and_a_rating_in_mva(tmp_path):
    lines = "from,to,R1 (ohm/km),X1 (ohm/km),R0 (ohm/km),X0 (ohm/km),B (µS/km),length_km,Rating (MVA)"
    first, _ = read(tmp_path, lines=lines + "|1,2,0.2,0.4,0.5,1.3,3,2,5|2,3,0.2,0.4,0.5,1.3,3,2,5").lines
    z_ohm_per_km = np.array(first.code.r_ohm_per_km) + 1j * np.array(first.code.x_ohm_per_km)
    assert sorted(np.linalg.eigvals(z_ohm_per_km), key=abs) == pytest.approx([0.2 + 0.4j, 0.2 + 0.4j, 0.5 + 1.3j])
    assert first.code.c_nf_per_km[0][0] * 1e-9 * 2 * math.pi * 60 == pytest.approx(3e-6)
    assert first.rating_a == pytest.approx(288.675, abs=1e-3)


def test_a_power_for_each_phase_makes_a_load_of_each(tmp_path):
    loads = "bus,Conn,kW A,kW B,kW C,PF,Total kW,customers|2,Y,40,0,80,0.8,120,7|3,Delta,0,0,40,0.8 leading,40,1"
    found = [(x.bus, "".join(x.phases), x.kw, round(x.kvar), x.customers) for x in read(tmp_path, loads=loads).loads]
    assert found == [("2", "a", 40, 30, 7), ("2", "c", 80, 60, 0), ("3", "ca", 40, -30, 1)]


def test_transformers_and_ders_by_their_nameplates(tmp_path):
    feeder = read(
        tmp_path,
        buses="Name,Base kV|1,10|2,10|3,10|4,0.4",
        transformers="HV Bus,LV Bus,HV kV,LV (V),Rating (MVA),Z (%),X/R,HV Conn|3,4,10,400,0.5,5,0.75,D",
        generators="Bus,Size (MW),Type,Capacity (MWh)|2,0.5,Battery,2",
    )
    (unit,), (der,) = feeder.transformers, feeder.ders
    assert (unit.kva, *unit.x_pct, *(each.r_pct for each in unit.windings)) == pytest.approx((500, 3, 2, 2))
    assert [(each.kv, each.connection) for each in unit.windings] == [(10, "delta"), (0.4, "wye")]
    assert (der.rated_kw, der.technology, der.energy_kwh) == (500, "storage", 2000)


def test_a_negative_may_be_written_as_in_accounts(tmp_path):
    assert [load.kvar for load in read(tmp_path, loads="bus,kw,kvar|2,1,(30)|3,1,2.5-").loads] == [-30, -2.5]


def test_a_load_named_like_a_total_is_kept(tmp_path):
    loads = "name,bus,kw,kvar|Mill,2,5,1|Total Refinery,2,5,1|Max,3,5,1|Total,3,7,1"
    assert len(read(tmp_path, loads=loads).loads) == 4


def test_a_feeder_without_load_or_impedance_is_not_passed_quietly(tmp_path, feeder_command):
    feeder = read(tmp_path / "net", loads=None, lines="from,to,switch|1,2,closed")
    assert [each[:20] for each in fo.solve(feeder, engine="opendss").warnings[:2]] == [
        "the feeder has no lo",
        "no line has an imped",
    ]
    read(tmp_path / "net", lines="from,to,switch|1,2,closed|2,3,closed")
    (tmp_path / "s.yaml").write_text("format: 2\nfeeder: net\ncritical_loads: [3]\n")
    done = feeder_command("study", "s.yaml", "--engine", "opendss", "--workers", "1")
    assert "no line has an impedance" in done.stderr


def test_results_beside_the_tables_are_not_taken_for_tables(tmp_path):
    fo.convert(read(tmp_path / "a"), "csv").write(tmp_path / "net")
    feeder = fo.load_feeder(tmp_path / "net")
    (tmp_path / "s.yaml").write_text("format: 2\nfeeder: net\n")
    fo.restore(tmp_path / "s.yaml", damage="2-3", engine="opendss", workers=1).write(tmp_path / "net")
    assert (tmp_path / "net/lost_loads.csv").exists()
    assert replace(fo.load_feeder(tmp_path / "net"), notes=()) == feeder


@pytest.mark.parametrize("case", ["impedance-columns-skipped", "table-file-ignored"])
def test_the_cases_of_the_33_bus_feeder(case):
    result = fo.solve(CASES / case / "feeder", engine="opendss")
    assert (round(result.v_min_pu, 4), round(result.losses_kw, 2)) == (0.9131, 202.68)


@pytest.mark.parametrize("case", ["miles-hint", "planner-headers"])
def test_the_small_cases_solve_in_both_simulators(case):
    assert fo.solve(CASES / case / "feeder").verified_by == ("opendss", "gridlabd")


def test_the_other_cases():
    assert [line.length_km for line in fo.load_feeder(CASES / "miles-hint/feeder").lines] == [3.218688, 4.828032]
    assert [load.kw for load in fo.load_feeder(CASES / "planner-headers/feeder").loads] == [400, 900]
    assert fo.load_feeder(CASES / "nbsp-and-null/feeder").loads[0].name == "Town Hall"
    assert fo.load_scenario(CASES / "nbsp-and-null/null.yaml").cases == ("base",)
    with pytest.raises(fo.InputError, match=r'lines.csv:3: bus "n2" is spelled "N2" on line 2'):
        fo.load_feeder(CASES / "bus-spelled-twice/feeder")


@pytest.mark.parametrize("label", ["Total", "Average", "Yhteensä", ""])
def test_a_row_of_totals_is_not_scored(label, tmp_path):
    table = pd.read_csv(CASES / "score-total-row/score.csv")
    right = fo.score(table[:3]).scores.score.tolist()
    table.iloc[3] = [label, *table.iloc[:3, 1:].agg("mean" if label == "Average" else "sum").round(3)]
    table.to_csv(tmp_path / "scores.csv", index=False)
    for source in (tmp_path / "scores.csv", table, table.set_index("name")):
        result = fo.score(source)
        assert result.scores.score.tolist() == right
        assert any("line 5, which is a total" in warning for warning in result.warnings)
