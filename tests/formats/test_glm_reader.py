"""Each kind of GridLAB-D object, against GridLAB-D's own solution of the model."""

import pytest

import orchestrator as fo
from orchestrator.engines.importing import import_model
from tests.formats.checks import largest_gap_pu, noted, written

BASE = """
#define VOLTS=7200
module powerflow { solver_method NR; line_capacitance true; }
object overhead_line_conductor:1 { geometric_mean_radius 0.24 in; resistance 0.19 Ohm/km; diameter 0.7;
    rating.summer.continuous 420; }
object line_spacing { name pole; distance_AB 2; distance_BC 5; distance_AC 7; distance_AN 6; distance_BN 5;
    distance_CN 70 in; distance_AE 30; distance_BE 30; distance_CE 30; distance_NE 25; }
object line_configuration { name "over head"; spacing pole; conductor_A overhead_line_conductor:1;
    conductor_B overhead_line_conductor:1; conductor_C overhead_line_conductor:1;
    conductor_N overhead_line_conductor:1; }
object node:7 { name grid; phases ABCN; nominal_voltage ${VOLTS}; bustype SWING; }
object meter { name hill; phases "ABCN"; nominal_voltage 7.2 kV;
    object load { name mill; phases AN; nominal_voltage 7200; constant_power_A 0.7+0.2j MVA; };
}
object overhead_line { name trunk; phases ABCN; from node:7; to hill; length 3 km; configuration "over head"; }
"""


def node(name, phases="ABCN", volts=7200, kind="load", more=""):
    return f"object {kind} {{ name {name}; phases {phases}; nominal_voltage {volts}; {more} }}\n"


def transformer(to, phases, data):
    return f"""object transformer {{ name to_{to}; phases {phases}; from hill; to {to};
        configuration object transformer_configuration {{ {data} }}; }}\n"""


def cable(data):
    return (
        f"object underground_line_conductor {{ name core; conductor_gmr 0.017; conductor_diameter 0.57; "
        f"conductor_resistance 0.41; outer_diameter 1.29; insulation_relative_permitivitty 2.3; {data} }}"
        """object line_spacing { name trench; distance_AB 0.5; distance_BC 0.5; distance_AC 1; }
        object underground_line { name cable; phases ABC; from hill; to park; length 9000; configuration
            object line_configuration { conductor_A core; conductor_B core; conductor_C core; spacing trench; }; }"""
    ) + node("park", "ABC", more="constant_power_B 500000+100000j;")


ZIP = "base_power_{0} {1}; power_fraction_{0} 0.5; current_fraction_{0} 0.2; impedance_fraction_{0} 0.3; " \
    "power_pf_{0} 0.9; current_pf_{0} -0.8; impedance_pf_{0} 1;"  # fmt: skip
SERVICE = "connect_type SINGLE_PHASE_CENTER_TAPPED; power_rating 25; powerB_rating 25; primary_voltage 7200; " \
    "secondary_voltage 120; "  # fmt: skip
TRIPLEX = node("pole_top", "BS", 120, "triplex_node") + """
    object triplex_line_conductor { name al; resistance 0.97; geometric_mean_radius 0.0111; }
    object triplex_line { name drop; phases BS; from pole_top; to home; length 90;
        configuration object triplex_line_configuration { conductor_1 al; conductor_2 al; conductor_N al;
            insulation_thickness 0.08; diameter 0.368; }; }"""  # fmt: skip
STEP_DOWN = "primary_voltage 12470; secondary_voltage 480; impedance 0.01+0.05j;"
CASES = {
    "wye loads": node("a", more="parent hill; constant_current_B 20-150d; constant_impedance_C 200+50j;")
    + node("b", more="parent hill; " + ZIP.format("A", 4e5)),
    "delta loads": node("a", "ABCD", more="parent hill; constant_current_B 20-100d; constant_power_C 2e5+1e5j;")
    + node("b", more="parent hill; constant_impedance_AB 600+100j;"),
    "delta base power": node("b", "ABCD", more="parent hill; " + ZIP.format("B", 4e5)),
    "concentric neutral": cable(
        "neutral_gmr 0.002; neutral_resistance 14.9; neutral_diameter 0.064; neutral_strands 13;"
    ),
    "tape shield": cable("shield_gmr 0.036; shield_resistance 4.3; shield_diameter 0.88; shield_thickness 0.005;"),
    "two-phase wye-wye": transformer(
        "low",
        "ACN",
        "connect_type WYE_WYE; power_rating 300; " + STEP_DOWN,
    )
    + node("low", "ACN", 480, more="constant_power_A 80000+20000j;"),
    "single phase": transformer(
        "low",
        "BN",
        "connect_type SINGLE_PHASE; powerB_rating 50; primary_voltage 7200; secondary_voltage 240; "
        "resistance 0.01; reactance 0.02;",
    )
    + node("low", "BN", 240, more="constant_power_B 40000;"),
    "delta-delta with grounded loads": transformer(
        "low",
        "ABCD",
        "connect_type DELTA_DELTA; power_rating 300; " + STEP_DOWN,
    )
    + node("low", "ABCN", 277, more="constant_power_A 50000;"),
    "service": transformer("pole_top", "BS", SERVICE + "impedance 0.006+0.0136j; impedance1 0.012+0.0068j;")
    + TRIPLEX
    + node(
        "home",
        "BS",
        120,
        "triplex_load",
        "constant_power_1 3000+900j; constant_impedance_2 9+2j; " + ZIP.format("12", 9e3),
    ),
    "service by its losses": transformer(
        "pole_top", "BS", SERVICE + "full_load_loss 0.006; no_load_loss 0.001; reactance_resistance_ratio 3;"
    )
    + TRIPLEX
    + node("home", "BS", 120, "triplex_meter", "power_12 9000+2000j;"),
    "regulator and capacitor": """
        object regulator { name boost; phases ABCN; from hill; to top; configuration object regulator_configuration {
            connect_type WYE_WYE; raise_taps 16; lower_taps 16; regulation 0.1; Control OUTPUT_VOLTAGE;
            band_center 7450; band_width 100; }; }
        object capacitor { name bank; parent top; phases ABCN; phases_connected ABC; pt_phase A; nominal_voltage 7200;
            capacitor_A 0.1 MVAr; capacitor_B 0.1 MVAr; capacitor_C 50000; switchA CLOSED; switchC CLOSED;
            control VOLT; voltage_set_low 7000; voltage_set_high 7800; }
        object capacitor { name across; parent top; phases ABCD; phases_connected ABCD; nominal_voltage 7200;
            cap_nominal_voltage 12470; capacitor_A 0.2 MVAr; switchA CLOSED; }"""
    + node("top", kind="node"),
    "switches and a reactor": """
        object fuse { name f; phases AN; from hill; to a; current_limit 100; }
        object recloser { name r; phases ABCN; from hill; to b; }
        object switch { name s; phases ABCN; from b; to c; status OPEN; }
        object series_reactor { name x; phases ABCN; from b; to d; phase_A_impedance 0.1+2j; phase_B_impedance 0.1+2j;
            phase_C_impedance 0.1+3j; }"""
    + "".join(node(x, "AN" if x == "a" else "ABCN", more="constant_power_A 200000;") for x in "abcd"),
    "inverter": "object inverter { name roof; parent hill; phases ABCN; inverter_type FOUR_QUADRANT; rated_power 2e5; "
    "four_quadrant_control_mode CONSTANT_PQ; P_Out 300 kW; object solar { rated_power 400 kW; }; }",
}


def imported(folder, extra):
    return import_model(written(folder, "town.glm", BASE + extra))


@pytest.mark.parametrize("kind", CASES)
def test_the_solution_is_kept_in_both_simulators(kind, tmp_path, simulators):
    feeder, original = imported(tmp_path, CASES[kind])
    assert largest_gap_pu(original, feeder, simulators) < 2e-5


def test_controls_ratings_and_switches_come_through(tmp_path):
    feeder, _ = imported(
        tmp_path, CASES["regulator and capacitor"] + CASES["switches and a reactor"] + CASES["inverter"]
    )
    assert {line.name: line.closed for line in feeder.switches} == {"f": True, "r": True, "s": False}
    assert (feeder.find_line("trunk").rating_a, feeder.find_line("trunk").length_km) == (420, pytest.approx(3))
    assert all(unit.tap > 0 and unit.control.target_v == 7450 for unit in feeder.regulators)
    assert feeder.by_key["capacitor bank_a"].control.on == 7000
    (der,) = feeder.ders
    assert (der.name, der.technology) == ("roof", "pv")
    assert (der.kw, der.rated_kw, der.rated_kva) == pytest.approx((300, 400, 600))
    assert feeder.loads[0].bus == "hill"


def test_a_lines_own_rating_comes_before_its_conductors(tmp_path):
    feeder, _ = imported(tmp_path, "modify trunk.continuous_rating_A 0.3 kA;")
    assert (feeder.find_line("trunk").rating_a, feeder.find_line("trunk").emergency_a) == (pytest.approx(300), None)


def test_includes_and_conditions_as_windows_saves_them(tmp_path):
    written(tmp_path, "Parts Été/Base.GLM", BASE.replace("\n", "\r\n"), "utf-16")
    main = """#define LEVEL=2
        #include "parts été\\base.glm";
        #ifdef MISSING
        nonsense ${UNDEFINED}
        #else
        #if LEVEL > 1
        object load { name Café; parent hill; phases BN; constant_power_B_real (${LEVEL} * 500000); } // a comment
        #endif
        #endif
        schedule daily { * * * * * 1; }
        object recorder { parent hill; file out.csv; property voltage_A; }"""
    feeder = fo.load_feeder(written(tmp_path, "main.glm", main, "cp1252"))
    assert {load.name: load.kw for load in feeder.loads} == {"mill": 700, "Café": 1000}
    assert noted(feeder, "do not change a power flow: recorder")
    assert not list(tmp_path.rglob("*.csv"))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("object vfd { name v1; }", r"town.glm:16: 1 vfd object \(v1\) cannot be represented"),
        ("object hose { name h1; }", r'town.glm:16: 1 hose object .* no such class; did you mean "house"'),
        (
            "schedule s {\n* * * * * 1;\n}\n" + node("x", more="parent hill;\n colour red;"),
            r"town.glm:20: .* colour is not",
        ),
        (node("x", more="parent hill; groupid a\n constant_power_A 5;"), r"town.glm:17: .*is a semicolon missing"),
        ("#set powerflow::colour=red\n" + node("x", more="parent hill;"), r"town.glm:16: GridLAB-D refuses this"),
        ("#set colour=red", r"town.glm:16: GridLAB-D has no variable colour"),
        ("object player { parent mill; property constant_power_A;\n file lost.csv; }", r'town.glm:17: .* "lost.csv"'),
        (cable("").replace("phases ABC; from", "phases ABCN; from"), r"town.glm:17: .*cable: missing conductor"),
        ("filter f(z) = 1/z;", r'town.glm:16: "filter" is not a GridLAB-D statement that can be read'),
        ("object switch { name s; phases AN; from hill; to hil; }", r'town.glm:16: .*"hil", .*did you mean "hill"'),
        (node("x", more="parent hill; base_power_A evening*3;"), r"town.glm:16: .* base_power_A of x .*evening"),
        (node("x", more="parent hill; constant_power_A 3 ft;"), r"town.glm:16: .*cannot convert from ft to VA"),
        (node("hill"), r'town.glm:16: the name "hill" is already used on line 12'),
        (node("x", more="parent y;") + node("y", more="parent x;"), r"is its own parent"),
        ("object node { name x;", r"town.glm:16: this block is never closed"),
        ("#frobnicate", r"town.glm:16: #frobnicate is not a directive"),
    ],
)
def test_faults_name_their_line_and_cause(extra, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        imported(tmp_path, extra)
